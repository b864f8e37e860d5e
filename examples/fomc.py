"""Does monetary policy affect output and prices, and by how much? The FOMC, 1969-96."""

from sktscausal import ConditionalIndependenceTest, IPWImpulseResponse, MultinomialPolicyScore
from sktscausal.datasets import load_fomc

fomc = load_fomc()
X = fomc.data.join(fomc.frame[["last_cut", "last_hike", "since_1975"]])  # what the FOMC knew
y = fomc.target  # what it decided at each meeting: -1, 0 or 1
outcomes = fomc.outcomes  # 100 × log of production and prices, by month
names = {
    "outcome_names": {"industrial_production": "Industrial production, %", "cpi": "Prices, %"},
    "level_names": {-1: "Cut", 0: "Hold", 1: "Hike"},
}

responses = IPWImpulseResponse(MultinomialPolicyScore(), horizons=36, method="aipw")
responses.fit(X, y, outcomes=outcomes)
print(responses.report(**names), end="\n\n")

test = ConditionalIndependenceTest(MultinomialPolicyScore(), horizons=range(3, 37, 3))
test.fit(X, y, outcomes=outcomes)
print(test.report(**names), end="\n\n")

responses.plot(**names).figure_.savefig("fomc_responses.png", dpi=150)
print("The figure is in fomc_responses.png")

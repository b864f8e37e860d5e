"""Does monetary policy affect output and prices, and by how much? The FOMC, 1969-96."""

from sktscausal import ConditionalIndependenceTest, IPWImpulseResponse, OrderedPolicyScore
from sktscausal.datasets import load_fomc

fomc = load_fomc()
X, y, outcomes = fomc.data, fomc.target, fomc.outcomes


def show(title, table):
    print(f"\n{title}\n{table.to_string(index=False, float_format='{:.3f}'.format)}")


score = OrderedPolicyScore().fit(X, y)
show("What makes a hike more likely", score.marginal_effects(1))

test = ConditionalIndependenceTest(horizons=range(3, 37, 3))
show("Do policy surprises affect later outcomes?", test.fit(X, y, outcomes=outcomes).summary())

responses = IPWImpulseResponse(horizons=36).fit(X, y, outcomes=outcomes)
show(
    "Responses to a cut (-1) and a hike (1), percent",
    responses.summary().query("horizon % 12 == 0"),
)
show("Can the responses be believed?", responses.checks().drop(columns="detail"))

responses.plot().figure_.savefig("fomc_responses.png", dpi=150)
print("\nThe figure is in fomc_responses.png")

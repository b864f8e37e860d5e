"""
Does monetary policy matter?
============================

The study of :doc:`/guide/getting_started`, as one script: the FOMC's decisions of 1969-96.
"""

import matplotlib.pyplot as plt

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

# %%
# How large is the effect?
# ------------------------
# Every band includes zero, and all are wide. Prices tend to fall after a cut, the wrong way. That
# may be chance, or the FOMC may have known more about inflation than ``X`` holds.

responses = IPWImpulseResponse(MultinomialPolicyScore(), horizons=36, method="aipw")
responses.fit(X, y, outcomes=outcomes)
responses.plot(**names)
plt.show()

# %%
# Is there any effect?
# --------------------
# This test looks for any relation between the policy surprises and later outcomes, not only a
# shift of their mean. A few horizons stand out for prices, but with 24 tests that can be chance.

test = ConditionalIndependenceTest(MultinomialPolicyScore(), horizons=range(3, 37, 3))
test.fit(X, y, outcomes=outcomes)
test.report(**names)

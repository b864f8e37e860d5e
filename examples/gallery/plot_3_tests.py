"""
Where policy matters
====================

Test hikes and cuts apart, and see which part of the outcome's distribution is moved. The policy
score is the better one of :doc:`plot_2_policy_score`.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sktscausal import (
    ConditionalIndependenceTest,
    MultinomialPolicyScore,
    OrderedPolicyScore,
    SimsTest,
)
from sktscausal.datasets import load_fomc
from sktscausal.plotting import PValueDisplay

fomc = load_fomc()
X = fomc.data[["last_change", "inflation_q0", "growth_q0", "growth_revision_q0"]]
last = X["last_change"]
X = X.assign(last_sign=np.sign(last), last_paused=last == 0, from_1983=X.index.year >= 1983)
y, output = fomc.target, fomc.outcomes["industrial_production"]
score = MultinomialPolicyScore()
names = {
    "outcome_names": {"industrial_production": "Industrial production, %"},
    "level_names": {1: "Hike", -1: "Cut", 0: "Hold"},
}
horizons = range(3, 37, 3)

# %%
# Hikes and cuts
# --------------
# Each line tests whether the surprises of one move are related to output. Only those of cuts are,
# and only in the first nine months. These p-values are not adjusted for the number of tests.

tables = []
for level, name in {-1: "Cuts", 1: "Hikes"}.items():
    test = ConditionalIndependenceTest(score, horizons=horizons, treatments=[level])
    tables.append(test.fit(X, y, outcomes=output).summary().assign(model=name))
PValueDisplay(pd.concat(tables), treatments=[-1, 1], baseline=0, freq="M").plot(**names)
plt.show()

# %%
# Along the distribution
# ----------------------
# The process adds up the surprises, from the meetings that were followed by the lowest growth to
# those followed by the highest. The path for cuts rises until growth of about 1%, so surprise cuts
# were too frequent before *low* growth. That is the wrong sign for an effect of policy: the FOMC
# may have seen slowdowns coming that these covariates miss.

test = ConditionalIndependenceTest(score, horizons=[3]).fit(X, y, outcomes=output)
test.plot_process(**names)
plt.show()

# sphinx_gallery_thumbnail_number = 2

# %%
# A parametric check
# ------------------
# The Sims test adds future output to an ordered probit, here one that lets the chance of a pause
# vary. It agrees: after three months, tighter policy goes with *higher* output. The test takes the
# score to be right, so its p-values can be too small.

ordered = OrderedPolicyScore(scale=["last_paused", "from_1983"])
sims = SimsTest(ordered, horizons=[3, 12, 24, 36]).fit(X, y, outcomes=output)
print(sims.summary().round(3).to_string(index=False))

"""
Where policy matters
====================

Test hikes and cuts apart, and see which part of the outcome's distribution is moved. The policy
score is that of :doc:`/guide/getting_started`, whose overall test finds no clear effect.
"""

import matplotlib.pyplot as plt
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
X = fomc.data.join(fomc.frame[["last_cut", "last_hike", "since_1975"]])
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
# Each line tests whether the surprises of one move are related to later output. Those of hikes are
# not. Those of cuts reach p = 0.05 at three months, and 0.02 near three years. That is weak
# evidence, since these p-values do not allow for making 24 tests.

tables = []
for level, name in {-1: "Cuts", 1: "Hikes"}.items():
    test = ConditionalIndependenceTest(score, horizons=horizons, treatments=[level])
    tables.append(test.fit(X, y, outcomes=output).summary().assign(model=name))
PValueDisplay(pd.concat(tables), treatments=[-1, 1], baseline=0, freq="M").plot(**names)
plt.show()

# %%
# Along the distribution
# ----------------------
# Take the horizon of three years. Each path adds up the surprises, from the meetings that were
# followed by the lowest growth to those followed by the highest. Without an effect it wanders
# around zero. The path for cuts falls until growth of about 3%, so surprise cuts were rare before
# low growth. That for hikes rises there. Both are the signs that theory expects.

test = ConditionalIndependenceTest(score, horizons=[36]).fit(X, y, outcomes=output)
test.plot_process(**names)
plt.show()

# sphinx_gallery_thumbnail_number = 2

# %%
# A parametric check
# ------------------
# The :doc:`Sims test </guide/sims_granger>` adds future output to the score, and tests its
# coefficient. It needs one coefficient per covariate, so it cannot take the multinomial score. We
# give it an ordered probit on the same columns, in which the dummies also change the chance of a
# hold. It too links tighter policy to lower output after three years. But the test takes its score
# to be right, and this one fails two checks, so the p-values may be too small.

ordered = OrderedPolicyScore(scale=["last_cut", "last_hike", "since_1975"])
sims = SimsTest(ordered, horizons=[3, 12, 24, 36]).fit(X, y, outcomes=output)
print(sims.summary().round(3).to_string(index=False), end="\n\n")
print(sims.checks().drop(columns="detail").round(3).to_string(index=False))

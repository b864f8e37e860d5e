"""
The papers' test
================

The transformed test of Angrist and Kuersteiner (2011), in both scanning directions, beside the
default test. The policy score is the better one of :doc:`plot_2_policy_score`.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sktscausal import (
    ConditionalIndependenceTest,
    KhmaladzeTransformer,
    MultinomialPolicyScore,
    RosenblattTransformer,
)
from sktscausal.critical_values import WildBootstrap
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

variants = {"Default": {}}
for direction in ["ascending", "descending"]:
    variants[f"Papers', {direction}"] = {
        "rosenblatt": RosenblattTransformer("papers"),
        "khmaladze": KhmaladzeTransformer(direction=direction, rescale=False),
        "critical_values": WildBootstrap(),
    }

tables = []
for name, settings in variants.items():
    test = ConditionalIndependenceTest(score, horizons=range(3, 37, 3), random_state=0, **settings)
    tables.append(test.fit(X, y, outcomes=output).summary().assign(model=name))

# %%
# The papers' test adds up the surprises from low output to high, or from high to low. That choice
# should not matter, yet at one to two years the p-values differ severalfold. The paper does not say
# which it used; the default test has no such choice. Here only the default rejects, at three and
# six months.

PValueDisplay(pd.concat(tables), treatments=[-1, 1], baseline=0, freq="M").plot(**names)
plt.show()

"""
The papers' test
================

The transformed test of Angrist and Kuersteiner (2011), in both scanning directions, beside the
default test. The policy score is that of :doc:`/guide/getting_started`.
"""

import matplotlib.pyplot as plt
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
X = fomc.data.join(fomc.frame[["last_cut", "last_hike", "since_1975"]])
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
# The papers' test adds up the surprises from low output to high (ascending), or from high to low.
# The paper does not say which it used, and the p-values depend on the choice, here only a little.
# The default test has no such choice. None of the three rejects at 5%, at any horizon.

PValueDisplay(pd.concat(tables), treatments=[-1, 1], baseline=0, freq="M").plot(**names)
plt.show()

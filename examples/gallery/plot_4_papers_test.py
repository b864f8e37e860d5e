"""
The papers' test
================

The transformed test of Angrist and Kuersteiner (2011), in both scanning directions, beside the
default test.
"""

import matplotlib.pyplot as plt
import pandas as pd

from sktscausal import ConditionalIndependenceTest, KhmaladzeTransformer, RosenblattTransformer
from sktscausal.critical_values import WildBootstrap
from sktscausal.datasets import load_fomc
from sktscausal.plotting import PValueDisplay

fomc = load_fomc()
X, y, output = fomc.data, fomc.target, fomc.outcomes["industrial_production"]

variants = {"Default": {}}
for direction in ["ascending", "descending"]:
    variants[f"Papers', {direction}"] = {
        "rosenblatt": RosenblattTransformer("papers"),
        "khmaladze": KhmaladzeTransformer(direction=direction, rescale=False),
        "critical_values": WildBootstrap(),
    }

tables = []
for name, settings in variants.items():
    test = ConditionalIndependenceTest(horizons=range(3, 37, 3), random_state=0, **settings)
    tables.append(test.fit(X, y, outcomes=output).summary().assign(model=name))

# %%
# A descending scan of output is an ascending scan of minus output. The two should tell the same
# story, and do not. The paper does not say which it used; the default test has no such choice.
# The papers' test also takes the score to be right, and the warnings say that it is not.

figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
PValueDisplay(pd.concat(tables)).plot(ax)
plt.show()

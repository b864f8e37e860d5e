"""
Where policy matters
====================

Test hikes and cuts apart, and see which part of the outcome's distribution they move.
"""

import matplotlib.pyplot as plt

from sktscausal import ConditionalIndependenceTest, SimsTest
from sktscausal.datasets import load_fomc

fomc = load_fomc()
X, y, output = fomc.data, fomc.target, fomc.outcomes["industrial_production"]
horizons = range(3, 37, 3)

# %%
# Hikes and cuts
# --------------
# Each panel tests the surprises of one move against all other decisions.

figure, axes = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
for ax, (name, level) in zip(axes, {"Cuts": -1, "Hikes": 1}.items(), strict=True):
    test = ConditionalIndependenceTest(horizons=horizons, treatments=[level])
    test.fit(X, y, outcomes=output).plot(ax)
    ax.set_title(name)
    ax.set_ylim(0.0025, 1.3)
axes[0].get_legend().remove()
plt.show()

# %%
# Along the distribution
# ----------------------
# The process adds up the surprises, from the meetings that were followed by the lowest growth to
# those followed by the highest. The path for hikes rises above zero, so surprise hikes were too
# frequent before low growth. It peaks at the growth rate where they shift the distribution most.

test = ConditionalIndependenceTest(horizons=[24]).fit(X, y, outcomes=output)
test.plot_process()
plt.show()

# sphinx_gallery_thumbnail_number = 2

# %%
# A parametric check
# ------------------
# The Sims test adds future output to the ordered probit. A negative t says that tighter policy
# goes with lower output. It takes the score to be right, so its p-values are too small here.

sims = SimsTest(horizons=[12, 24, 36]).fit(X, y, outcomes=output)
print(sims.summary().round(3).to_string(index=False))

"""
Rare events in a panel
======================

Estimate the effect of a reform that each region makes at most once, and use the years before it as
placebos. The data are simulated. The :ref:`guide <panels>` explains the settings.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sktscausal import IPWImpulseResponse, plot_responses

# %%
# The data
# --------
# A reform raises income by 3% for good, from the year in which it is made. Fiscal strain is
# persistent, slows growth and makes a reform more likely. So does a bad year for all regions, which
# is not observed. ``openness`` makes a reform more likely too, and does nothing else.

rng = np.random.default_rng(1)
shape = n_regions, n_years = 400, 40
strain, openness, chance, noise = rng.normal(size=(4, *shape))
for year in range(1, n_years):
    strain[:, year] = 0.8 * strain[:, year - 1] + 0.6 * strain[:, year]
bad_year = rng.normal(size=n_years)

wish = 0.4 * strain + 0.2 * openness + 0.15 * bad_year + chance > 2.2
n_wishes = wish.cumsum(axis=1)
income = (noise - 0.5 * (strain + bad_year)).cumsum(axis=1) + 3 * (n_wishes > 0)

columns = {"strain": strain, "openness": openness, "reform": wish, "income": income}
years = pd.period_range("1980", periods=n_years, freq="Y")
index = pd.MultiIndex.from_product([range(n_regions), years], names=["region", "year"])
panel = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)

# Only a region that has not yet reformed is at risk. The outcome keeps all its years.
at_risk = panel[(n_wishes - wish == 0).ravel()]
X, y = at_risk[["strain", "openness"]], at_risk["reform"].astype(int)
print(f"{y.sum()} reforms in {len(y):,} years at risk")

# %%
# Before and after
# ----------------
# Each horizon is measured from the year before the reform. The earlier years are placebos: a reform
# cannot have changed them. With strain left out, they give the mistake away: the regions that
# reform were already falling behind, and the gain is too small. With both covariates, their bands
# cover zero. ``estimand="att"`` averages the effect over the reforms that were made.

settings = {"horizons": range(-6, 7), "response": "long_difference", "time_effects": True}
weighted = IPWImpulseResponse(estimand="att", **settings).fit(X, y, outcomes=panel["income"])
short = IPWImpulseResponse(estimand="att", **settings)
short.fit(X[["openness"]], y, outcomes=panel["income"])

levels = {1: "Reform", 0: "no reform"}
fits = {"Both covariates": weighted, "Strain left out": short}
plot_responses(fits, outcome_names={"income": "Income, %"}, level_names=levels)
plt.show()

# %%
# The true response falls from 3, although a reform lasts: a region that had not reformed that year
# might have done so later. The simulation knows which would have. Each estimate rests on the
# ``n_treated`` reforms that have its outcome.

first = wish & (n_wishes == 1)
truth = [0, *(3 * np.mean(n_wishes[:, h:][first[:, : n_years - h]] == 1) for h in (0, 3, 6))]

table = weighted.summary(counts=True).query("horizon in [-6, 0, 3, 6]").assign(truth=truth)
shown = ["horizon", "truth", "estimate", "std_error", "n_treated", "n_baseline"]
print(table[shown].round(3).to_string(index=False))

# %%
# The mean response from the year of the reform on:

print(weighted.aggregate(range(7), how="mean").round(3).to_string(index=False))

# %%
# Overlap and balance
# -------------------
# A reform was unlikely in almost every row. The effect on the treated needs only that rows without
# a reform can be found over the range of those with one.

weighted.plot_overlap(level_names=levels)
plt.show()

# %%
# Regions that reformed were more strained and more open. Weighting removes both differences.

weighted.plot_balance(level_names=levels)
plt.show()

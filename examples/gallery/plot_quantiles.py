"""
Effects on quantiles
====================

A tightening that leaves the mean of growth alone, but makes it riskier for a while. The data are
simulated, so the estimates can be drawn against the truth.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import signal

from sktscausal import IPWImpulseResponse, QuantileImpulseResponse

rng, n, horizons = np.random.default_rng(0), 1500, np.arange(1, 9)
outlook = rng.normal(size=n)
tighten = (0.5 * outlook + rng.normal(size=n) > 0.6).astype(int)

# A tightening sets off a shock of its own, which has a mean of zero and fades.
size, decay = 2.0, 0.6
shock = size * rng.normal(size=n)
growth = signal.lfilter([0, 1], [1, -decay], 0.5 * outlook + tighten * shock + rng.normal(size=n))

X, y = pd.DataFrame({"outlook": outlook}), pd.Series(tighten)
outcome = pd.Series(growth, name="growth")
settings = {"horizons": horizons.tolist(), "response": "level", "freq": 1}
names = {"outcome_names": {"growth": "Growth, %"}, "level_names": {1: "Tighten", 0: "Hold"}}

# %%
# The mean does not respond
# -------------------------
# The truth is zero, and the band includes it at every horizon.

IPWImpulseResponse(**settings).fit(X, y, outcomes=outcome).plot(**names)
plt.show()

# %%
# The truth
# ---------
# Draw many histories, and set one decision in each of them both ways.


def true_effect(quantiles, horizon, draws=200_000):
    outlook, surprise, own, other = np.random.default_rng(1).normal(size=(4, 20, draws))
    moved = 0.5 * outlook + surprise > 0.6
    moved[horizon - 1] = False  # row k is k + 1 periods before the outcome
    without = decay ** np.arange(20) @ (0.5 * outlook + moved * size * own + other)
    added = decay ** (horizon - 1) * size * own[horizon - 1]
    return np.quantile(without + added, quantiles) - np.quantile(without, quantiles)


# %%
# The tails do
# ------------
# At first the bottom tenth of growth falls and the top tenth rises, while the median stays put. The
# test rejects that all quantiles move alike. Each band is for one horizon, so a few miss.

model = QuantileImpulseResponse(**settings).fit(X, y, outcomes=outcome)
ax = model.plot(**names).ax_
truth = [true_effect(model.quantiles_, horizon) for horizon in horizons]
crosses = ax.plot(horizons, truth, "kx", markersize=4, zorder=4)
ax.legend(crosses[:1], ["Truth"], frameon=False, fontsize="small")
plt.show()

print(model.test_equal_effects().round(3).to_string(index=False))

# sphinx_gallery_thumbnail_number = 2

# %%
# One horizon, many quantiles
# ---------------------------

quantiles = np.arange(1, 20) / 20
model.set_params(quantiles=quantiles, horizons=[1]).fit(X, y, outcomes=outcome)
ax = model.plot(**names).ax_
ax.plot(quantiles, true_effect(quantiles, 1), "kx", markersize=4, zorder=4, label="Truth")
ax.legend(frameon=False, fontsize="small")
plt.show()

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

# %%
# The mean does not respond
# -------------------------

IPWImpulseResponse(**settings).fit(X, y, outcomes=outcome).plot()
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
# The thin black lines are the truth.

model = QuantileImpulseResponse(**settings).fit(X, y, outcomes=outcome)
display = model.plot()
truth = [true_effect(model.quantiles_, horizon) for horizon in horizons]
display.ax_.plot(horizons, truth, color="black", linewidth=0.8)
plt.show()

model.test_equal_effects()

# %%
# One horizon, many quantiles
# ---------------------------

quantiles = np.arange(1, 20) / 20
model.set_params(quantiles=quantiles, horizons=[1]).fit(X, y, outcomes=outcome)
model.plot().ax_.plot(quantiles, true_effect(quantiles, 1), color="black", linewidth=0.8)
plt.show()

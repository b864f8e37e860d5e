"""
Diagnostics and sensitivity
===========================

Five checks on the response of industrial production. The policy score is the better one of
:doc:`plot_2_policy_score`.
"""

import matplotlib.pyplot as plt
import numpy as np

from sktscausal import IPWImpulseResponse, MultinomialPolicyScore
from sktscausal.datasets import load_fomc

fomc = load_fomc()
X = fomc.data[["last_change", "inflation_q0", "growth_q0", "growth_revision_q0"]]
last = X["last_change"]
X = X.assign(last_sign=np.sign(last), last_paused=last == 0, from_1983=X.index.year >= 1983)
y, output = fomc.target, fomc.outcomes["industrial_production"]
score = MultinomialPolicyScore()
levels = {1: "Hike", -1: "Cut", 0: "Hold"}
names = {
    "outcome_names": {"industrial_production": "Industrial production, %"},
    "level_names": levels,
}
X.columns = [
    "Last move",
    "Inflation forecast",
    "Growth forecast",
    "Revision of growth",
    "Sign of the last move",
    "Last move was a hold",
    "From 1983",
]

fit = IPWImpulseResponse(score, horizons=36).fit(X, y, outcomes=output)

# %%
# Overlap
# -------
# Each move should have meetings without a change, at similar probabilities, to be compared with.
# Few of those are found where a move was very likely.

fit.plot_overlap(level_names=levels)
plt.show()

# %%
# Balance
# -------
# Weighting shrinks every difference between the meetings with a move and those without. Most stay
# outside the customary guides at ±0.1, but in so short a sample chance can explain that, as the
# table says.

fit.plot_balance(level_names=levels)
plt.show()

print(fit.checks().drop(columns="detail").round(3).to_string(index=False))

# %%
# Influential dates
# -----------------
# A bar is about how far the 24-month response would fall without that meeting. None moves it by
# much more than half a standard error.

fit.plot_influential_dates(horizon=24, **names)
plt.show()

# %%
# Placebos
# --------
# Before the decision the bands should cover zero, and they do.

fit.plot_placebo(periods=12, simultaneous=True, **names)
plt.show()

# %%
# Sensitivity
# -----------
# The solid line is the share of what is left unexplained, of both output and policy, that an
# omitted variable must explain to bring the estimate to zero. It is never much above 12%. The
# dotted line does the same for significance, and is at zero because every band includes zero.

fit.plot_sensitivity(**names)
plt.show()

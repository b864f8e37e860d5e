"""
Diagnostics and sensitivity
===========================

Five checks on the response of consumer prices.
"""

import matplotlib.pyplot as plt

from sktscausal import IPWImpulseResponse
from sktscausal.datasets import load_fomc

fomc = load_fomc()
fit = IPWImpulseResponse(horizons=36).fit(fomc.data, fomc.target, outcomes=fomc.outcomes["cpi"])

# %%
# Overlap
# -------
# Each move should have meetings without a change, at similar probabilities, to be compared with.
# Few of those are found where a move was very likely.

fit.plot_overlap()
plt.show()

# %%
# Balance
# -------
# Weighting leaves large differences. Inflation was higher before both cuts and hikes than before
# pauses, which an ordered probit cannot express. So these weights alone should not be trusted.

fit.plot_balance()
plt.show()

# %%
# Influential dates
# -----------------
# A bar is about how far the 24-month response would fall without that meeting.

fit.plot_influential_dates(horizon=24)
plt.show()

# %%
# Placebos
# --------
# Before the decision the bands should cover zero.

fit.plot_placebo(periods=12, simultaneous=True)
plt.show()

# %%
# Sensitivity
# -----------
# The innovation method estimates that prices fall after a cut. A confounder that explained this
# share of what is left of both prices and policy would remove that estimate. The dotted line is
# zero wherever the band includes zero already.

fit.set_params(method="innovation").fit(fomc.data, fomc.target, outcomes=fomc.outcomes["cpi"])
fit.plot_sensitivity()
plt.show()

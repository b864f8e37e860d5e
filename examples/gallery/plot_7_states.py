"""
States and restrictions
=======================

Let responses differ between fast and slow growth, or tie them together for precision.
"""

import matplotlib.pyplot as plt
import numpy as np

from sktscausal import IPWImpulseResponse, plot_responses
from sktscausal.datasets import load_fomc

fomc = load_fomc()
X, y, output = fomc.data, fomc.target, fomc.outcomes["industrial_production"]
settings = {"horizons": 36, "method": "innovation"}

# %%
# States
# ------
# The state is the staff's estimate of current growth, which the FOMC had before it decided.

states = np.where(X["growth_q0"] > 2.5, "fast growth", "slow growth")
by_state = IPWImpulseResponse(**settings).fit(X, y, outcomes=output, states=states)
by_state.plot()
plt.show()

print(by_state.test_state_difference().round(3).to_string(index=False))

# %%
# Restrictions
# ------------
# Symmetry makes a cut the mirror image of a hike. A function can also impose a shape: here a hump
# of height ``peak`` at month ``month``, with one value for each treatment and horizon.


def hump(parameters):
    peak, month = parameters
    time = np.arange(1, 37) / month
    path = peak * (time * np.exp(1 - time)) ** 4
    return np.concatenate([-path, path])


fits = {
    "Free": IPWImpulseResponse(**settings),
    "Symmetric": IPWImpulseResponse(restriction="symmetric", **settings),
    "Hump": IPWImpulseResponse(restriction=hump, restriction_start=[-1, 24], **settings),
}
for fit in fits.values():
    fit.fit(X, y, outcomes=output)

plot_responses(fits)
plt.show()

# %%
# The tests of the restrictions.

for name in ["Symmetric", "Hump"]:
    print(f"{name}: p = {fits[name].test_restriction()['pvalue'].item():.2f}")

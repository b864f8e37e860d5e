"""
States and restrictions
=======================

Let responses differ between fast and slow growth, or restrict their shape. The policy score is
that of :doc:`/guide/getting_started`. The method is ``"innovation"``, since ``"aipw"`` warns of
poor overlap within the states: cuts were rare in fast growth, and hikes in slow growth.
"""

import matplotlib.pyplot as plt
import numpy as np

from sktscausal import IPWImpulseResponse, MultinomialPolicyScore, plot_responses
from sktscausal.datasets import load_fomc

fomc = load_fomc()
X = fomc.data.join(fomc.frame[["last_cut", "last_hike", "since_1975"]])
y, output = fomc.target, fomc.outcomes["industrial_production"]
score = MultinomialPolicyScore()
names = {
    "outcome_names": {"industrial_production": "Industrial production, %"},
    "level_names": {1: "Hike", -1: "Cut", 0: "Hold"},
}
settings = {"policy_score": score, "horizons": 60, "method": "innovation"}

# %%
# States
# ------
# The state is the staff's estimate of current growth, which the FOMC had before it decided. The
# bands overlap throughout, and the test finds no difference.

states = np.where(X["growth_q0"] > 2.5, "Fast growth", "Slow growth")
by_state = IPWImpulseResponse(**settings).fit(X, y, outcomes=output, states=states)
by_state.plot(**names)
plt.show()

print(by_state.test_state_difference().round(3).to_string(index=False))

# %%
# Symmetry
# --------
# Making a cut the mirror image of a hike narrows the bands, and the test does not reject it. The
# band then excludes zero at some horizons. That rests on the restriction and on this method, which
# :doc:`differs from AIPW <plot_5_methods>` on the sign of the response to a cut.

fits = {
    "Free": IPWImpulseResponse(**settings),
    "Symmetric": IPWImpulseResponse(restriction="symmetric", **settings),
}
for fit in fits.values():
    fit.fit(X, y, outcomes=output)

plot_responses(fits, **names)
plt.show()

print(fits["Symmetric"].test_restriction().round(3).to_string(index=False))

# %%
# A shape of your own
# -------------------
# A function from a few parameters to the response at each horizon imposes a shape. Here the
# response to a hike is a hump that reaches ``depth`` in the month ``month``, and then fades. The
# wide band shows that these data say little about either parameter.


def hump(parameters):
    depth, month = parameters
    time = np.arange(1, 61) / month
    return depth * (time * np.exp(1 - time)) ** 4


hikes = settings | {"treatments": [1]}
fits = {
    "Free": IPWImpulseResponse(**hikes),
    "Hump": IPWImpulseResponse(restriction=hump, restriction_start=[-1, 24], **hikes),
}
for fit in fits.values():
    fit.fit(X, y, outcomes=output)

plot_responses(fits, **names)
plt.show()

depth, month = fits["Hump"].restriction_params_[0]
print(f"The hump reaches {depth:.1f}% after {month:.0f} months.")
print(fits["Hump"].test_restriction().round(3).to_string(index=False))

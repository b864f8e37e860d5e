"""
Why not a local projection?
===========================

A local projection needs the right model of the outcome. A policy score needs the right model of the
decision, which is often the simpler of the two. Here the truth is known.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from sktscausal import IPWImpulseResponse, LocalProjection, plot_responses

# %%
# The economy
# -----------
# A bank hikes when the outlook is good, cuts when it is bad, and acts partly on a whim. A hike
# lowers output by 1% and a cut raises it by 1%; a fifth of the effect fades each period. A bad
# outlook also lowers output, with the square of its depth, while a good one does nothing. The
# sample is so long that chance moves the estimates by a few hundredths only.

outlook, whim, noise = np.random.default_rng(0).normal(size=(3, 200_000))
move = np.digitize(0.8 * outlook + whim, [-0.7, 0.7]) - 1  # -1, 0 or 1
slump = 1.5 * np.minimum(outlook, 0) ** 2
output = lfilter([0, 1], [1, -0.8], noise - move - slump)

# %%
# Two estimates
# -------------
# Both methods get the outlook as it is, and neither is told of the square. The local projection
# finds that a hike is two and a half times as strong as a cut, and its bands exclude the truth.
# Weighting by the policy score, an ordered probit of the move on the outlook, recovers both.

X, outcome = pd.DataFrame({"outlook": outlook}), pd.Series(output, name="output")
settings = {"horizons": 10, "response": "level", "freq": 1}
fits = {
    "Policy score": IPWImpulseResponse(method="aipw", **settings),
    "Local projection": LocalProjection(**settings),
}
for fit in fits.values():
    fit.fit(X, move, outcomes=outcome)

display = plot_responses(
    fits, outcome_names={"output": "Output, %"}, level_names={1: "Hike", -1: "Cut", 0: "Hold"}
)
horizons = np.arange(1, 11)
for ax, sign in zip(display.axes_[0], [1, -1], strict=True):
    truth = sign * 0.8 ** (horizons - 1)
    ax.plot(horizons, truth, "ko", ms=4, zorder=4, clip_on=False, label="Truth")
display.ax_.legend(frameon=False, fontsize="small")
plt.show()

# %%
# When the local projection is as good
# ------------------------------------
# Add ``slump`` to its covariates and it is unbiased too, but that takes knowing the shape. Imposing
# symmetry, with ``policy_terms="linear"``, also comes close here, where the two biases nearly
# cancel. And the score can fail in its turn, if it is not the bank's rule. Its advantage is that
# the rule is one equation for all outcomes and horizons, and is checked without looking at them.

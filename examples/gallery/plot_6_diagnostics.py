"""
Diagnostics and sensitivity
===========================

Five :doc:`diagnostics </guide/diagnostics>` of the response of industrial production in
:doc:`/guide/getting_started`.
"""

import matplotlib.pyplot as plt

from sktscausal import IPWImpulseResponse, MultinomialPolicyScore
from sktscausal.datasets import load_fomc

fomc = load_fomc()
X = fomc.data.join(fomc.frame[["last_cut", "last_hike", "since_1975"]])
y, output = fomc.target, fomc.outcomes["industrial_production"]
score = MultinomialPolicyScore()
levels = {1: "Hike", -1: "Cut", 0: "Hold"}
names = {
    "outcome_names": {"industrial_production": "Industrial production, %"},
    "level_names": levels,
}

fit = IPWImpulseResponse(score, horizons=36, method="aipw").fit(X, y, outcomes=output)

# %%
# Overlap
# -------
# Each move should have holds, at similar probabilities, to be compared with. Few holds are found
# where a cut was very likely, and none where a hike was. Hatched meetings are trimmed: left out,
# because the move or a hold had a probability of at most 0.025.

fit.plot_overlap(level_names=levels)
plt.show()

# %%
# Balance
# -------
# After weighting, meetings with a move should look like those with a hold. Weighting shrinks the
# largest differences, but many stay outside the customary guides at ±0.1: cuts still come with
# higher inflation and lower growth. The balance check passes, since chance can explain that much in
# so short a sample. AIPW's regression of the outcome adjusts for what is left.

fit.plot_balance(level_names=levels)
plt.show()

print(fit.checks().drop(columns="detail").round(3).to_string(index=False))

# %%
# Influential dates
# -----------------
# A bar is about how far the 24-month response would fall without that meeting. The cut of
# September 1973 matters most. It pulls the response to a cut down by 0.8 of a standard error,
# which is most of that estimate.

fit.plot_influential_dates(horizon=24, **names)
plt.show()

# %%
# Placebos
# --------
# A decision cannot change the past, so before it the bands should cover zero. They do.

fit.plot_placebo(periods=12, simultaneous=True, **names)
plt.show()

# %%
# Sensitivity
# -----------
# How strong would an omitted variable have to be to bring the estimate to zero? The solid line is
# the share of the unexplained variation, in both output and policy, that it would have to explain:
# at most 16%, and often under 5%. The dotted line is the share that would make the estimate
# insignificant. It is zero, because every band includes zero already.

fit.plot_sensitivity(**names)
plt.show()

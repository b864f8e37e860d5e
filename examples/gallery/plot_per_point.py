"""
Output after one percentage point
=================================

The response of industrial production to the size of the FOMC's moves, with the regressors of Romer
and Romer (2004).
"""

import matplotlib.pyplot as plt

from sktscausal import IPWImpulseResponse, LinearPolicyScore
from sktscausal.datasets import load_fomc

fomc = load_fomc()
meetings = fomc.frame.loc[fomc.data.index]
X = meetings.filter(regex="^(OLDTARG|GRA[DY].|IGR[DY].|GRAU0)$")
change, output = meetings["DTARG"], fomc.outcomes["industrial_production"]

# %%
# The surprise is the intended change of the funds rate, less what the old rate and the staff's
# forecasts predict. The response is in percent, per percentage point of surprise.

response = IPWImpulseResponse(LinearPolicyScore(), method="innovation", horizons=48)
response.fit(X, change, outcomes=output).plot(
    outcome_names={"industrial_production": "Industrial production, %"},
    level_names={1: "A rise of one point", 0: "no change"},
)
plt.show()

print(response.summary().query("horizon in [12, 24, 36]").round(2).to_string(index=False))

# %%
# Which surprises is that an average over? Most are small, but the cut of April 1980, three points
# deeper than expected, has a fifth of the weight.

response.plot_surprise_weights().ax_.set_xlabel(
    "Surprise in percentage points (a mark for each meeting)"
)
plt.show()

dates = response.influential_dates(3, horizon=24)
print(dates.to_string(index=False, float_format="{:.2f}".format))

"""
Output after one percentage point
=================================

The response of industrial production to the size of the FOMC's moves. The covariates are those of
:doc:`/guide/getting_started`, but a size needs a linear score and the innovation method.
"""

import matplotlib.pyplot as plt

from sktscausal import IPWImpulseResponse, LinearPolicyScore
from sktscausal.datasets import load_fomc

fomc = load_fomc()
X = fomc.data.join(fomc.frame[["last_cut", "last_hike", "since_1975"]])
change, output = fomc.frame["DTARG"].loc[X.index], fomc.outcomes["industrial_production"]

# %%
# The surprise is the intended change of the funds rate, less what the covariates predict. The
# response is in percent, per percentage point of surprise. Its band excludes zero at about two
# years, where that for the average hike does not: here large moves count for more than small ones.
# It also excludes zero in the first month, with the wrong sign: the FOMC may have seen strength
# that the covariates miss.

response = IPWImpulseResponse(LinearPolicyScore(), method="innovation", horizons=48)
response.fit(X, change, outcomes=output).plot(
    outcome_names={"industrial_production": "Industrial production, %"},
    level_names={1: "A rise of one point", 0: "no change"},
)
plt.show()

print(response.summary().query("horizon in [12, 24, 36]").round(2).to_string(index=False))

# %%
# Which surprises is that an average over? Most are small, but the cut of April 1980, over three
# points deeper than expected, has a third of the weight.

response.plot_surprise_weights().ax_.set_xlabel(
    "Surprise in percentage points (a mark for each meeting)"
)
plt.show()

dates = response.influential_dates(3, horizon=24)
print(dates.to_string(index=False, float_format="{:.2f}".format))

"""
Fitting and testing the policy score
====================================

How the score of :doc:`/guide/getting_started` was found: start with an ordered probit of the FOMC's
decisions, see where it is wrong, and mend it. No outcome is used.
"""

import matplotlib.pyplot as plt

from sktscausal import MultinomialPolicyScore, OrderedPolicyScore, SpecificationTest
from sktscausal.datasets import load_fomc

fomc = load_fomc()
y = fomc.target
levels = {1: "Hike", -1: "Cut", 0: "Hold"}

# %%
# The first score
# ---------------
# The covariates are the last change of the rate and the staff's forecasts. The line is the expected
# decision: the probability of a hike, less that of a cut.

score = OrderedPolicyScore().fit(fomc.data, y)
score.plot(level_names=levels)
plt.show()

# %%
# A higher last move and good news about growth make a hike more likely. These are the covariates
# with the clearest effects on its probability:

print(score.marginal_effects(1).nsmallest(4, "pvalue").round(3).to_string(index=False))

# %%
# Where is it wrong?
# ------------------
# A surprise is a decision, counted as 0 or 1, less its probability. Under a correct score, the
# surprises added up along a covariate stay near zero. Here they do not. A small cut is followed by
# another more often than the score expects, and both paths drop at zero, because a hold tends to
# follow a hold. The warning finds the same fault, and another: holds became common over time.

first = SpecificationTest(random_state=0).fit(fomc.data, y)
display = first.plot_process("last_change", level_names=levels)
display.ax_.set_xlabel("Change at the last meeting, percentage points")
plt.show()

# %%
# A score that passes
# -------------------
# In an ordered probit, whatever makes a hike less likely makes a cut more likely. In a multinomial
# logit a column can make both less likely. We give it dummies for the direction of the last move,
# and for the era from May 1975, when holds became common. Now the paths stay nearer to zero.

X = fomc.data.join(fomc.frame[["last_cut", "last_hike", "since_1975"]])
second = SpecificationTest(MultinomialPolicyScore(), random_state=0).fit(X, y)
again = second.plot_process("last_change", level_names=levels)
again.ax_.set(xlabel=display.ax_.get_xlabel(), ylim=display.ax_.get_ylim())
plt.show()

# %%
# The first score fails all three :doc:`checks </guide/diagnostics>`, and the second passes them.
# It also has the lower AIC, a measure of misfit that charges for each parameter. The dummies were
# found in these same decisions, which flatters it: see :doc:`the steps </validation/lead_study>`.
# The p-values there differ, because a fit with monthly outcomes pools two meetings in one month.

for name, test in {"Ordered probit": first, "Multinomial, with dummies": second}.items():
    print(f"{name}: AIC {test.policy_score_.aic_:.0f}")
    print(test.checks().drop(columns="detail").round(3).to_string(index=False), end="\n\n")

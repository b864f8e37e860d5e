"""
Fitting and testing the policy score
====================================

An ordered probit of the FOMC's decisions, where it is wrong, and a score that fits better.
"""

import matplotlib.pyplot as plt
import numpy as np

from sktscausal import MultinomialPolicyScore, OrderedPolicyScore, SpecificationTest
from sktscausal.datasets import load_fomc

fomc = load_fomc()
X = fomc.data[["last_change", "inflation_q0", "growth_q0", "growth_revision_q0"]]
y = fomc.target
levels = {1: "Hike", -1: "Cut", 0: "Hold"}

# %%
# The first score
# ---------------
# The line is the expected decision: the probability of a hike, less that of a cut.

score = OrderedPolicyScore().fit(X, y)
score.plot(level_names=levels)
plt.show()

# %%
# A higher last move and good news about growth make a hike more likely.

print(score.marginal_effects(1).round(3).to_string(index=False))

# %%
# Where is it wrong?
# ------------------
# A surprise is a decision, counted as 0 or 1, less its probability. Under a correct score, the
# surprises added up along a covariate stay near zero. Here they do not. A small cut is followed by
# another more often than the score expects, and both paths drop at zero, because a pause tends to
# follow a pause. The warning finds the same fault, and another: pauses became common over time.

check = SpecificationTest(random_state=0).fit(X, y)
display = check.plot_process("last_change", level_names=levels)
display.ax_.set_xlabel("Change at the last meeting, percentage points")
plt.show()

# %%
# A better score
# --------------
# A single index cannot make both hikes and cuts less likely. A multinomial score can, given
# dummies for the last move and for the years from 1983, when pauses became common. It fits far
# better, though the test still finds some fault. Most other examples of these data use it.

richer = X.assign(
    last_sign=np.sign(X["last_change"]),
    last_paused=X["last_change"] == 0,
    from_1983=X.index.year >= 1983,
)
again = SpecificationTest(MultinomialPolicyScore(), random_state=0)
again.fit(richer, y, variables=list(X))

for name, test in {"Ordered probit": check, "Multinomial": again}.items():
    print(f"{name}, AIC {test.policy_score_.aic_:.0f}")
    print(test.summary().round(3).to_string(index=False), end="\n\n")

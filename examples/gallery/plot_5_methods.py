"""
Methods side by side
====================

Three estimators and a local projection, in one figure and in a table for a journal. The policy
score is the better one of :doc:`plot_2_policy_score`.
"""

import matplotlib.pyplot as plt
import numpy as np

from sktscausal import (
    IPWImpulseResponse,
    LocalProjection,
    MultinomialPolicyScore,
    plot_responses,
    response_table,
)
from sktscausal.datasets import load_fomc

fomc = load_fomc()
X = fomc.data[["last_change", "inflation_q0", "growth_q0", "growth_revision_q0"]]
last = X["last_change"]
X = X.assign(last_sign=np.sign(last), last_paused=last == 0, from_1983=X.index.year >= 1983)
y, output = fomc.target, fomc.outcomes["industrial_production"]
score = MultinomialPolicyScore()
names = {
    "outcome_names": {"industrial_production": "Industrial production, %"},
    "level_names": {1: "Hike", -1: "Cut", 0: "Hold"},
}

models = {
    "Innovation": IPWImpulseResponse(score, horizons=36, method="innovation"),
    "IPW": IPWImpulseResponse(score, horizons=36),
    "AIPW": IPWImpulseResponse(score, horizons=36, method="aipw"),
    "Local projection": LocalProjection(horizons=36),
}
for model in models.values():
    model.fit(X, y, outcomes=output)

# %%
# The figure
# ----------
# The four differ by less than the width of the band. With more than three lines only the first has
# one, unless ``shaded=`` names another. The band includes zero at most horizons.

plot_responses(models, **names)
plt.show()

# %%
# The table
# ---------
# It prints as text, shows itself in a notebook, and converts to LaTeX or Markdown.

print(response_table(models, horizons=[12, 24], digits=2, **names))

# %%
print(response_table(models, horizons=[24], digits=2, **names).to_latex())

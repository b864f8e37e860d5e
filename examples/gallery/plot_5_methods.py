"""
Methods side by side
====================

The three :ref:`methods <response-methods>` and a local projection, in one figure and in a table
for a journal. The first, AIPW, is the study of :doc:`/guide/getting_started`.
"""

import matplotlib.pyplot as plt

from sktscausal import (
    IPWImpulseResponse,
    LocalProjection,
    MultinomialPolicyScore,
    plot_responses,
    response_table,
)
from sktscausal.datasets import load_fomc

fomc = load_fomc()
X = fomc.data.join(fomc.frame[["last_cut", "last_hike", "since_1975"]])
y, output = fomc.target, fomc.outcomes["industrial_production"]
score = MultinomialPolicyScore()
names = {
    "outcome_names": {"industrial_production": "Industrial production, %"},
    "level_names": {1: "Hike", -1: "Cut", 0: "Hold"},
}

models = {
    "AIPW": IPWImpulseResponse(score, horizons=36, method="aipw"),
    "IPW": IPWImpulseResponse(score, horizons=36, method="ipw"),
    "Innovation": IPWImpulseResponse(score, horizons=36, method="innovation"),
    "Local projection": LocalProjection(horizons=36),
}
for model in models.values():
    model.fit(X, y, outcomes=output)

# %%
# The figure
# ----------
# With more than three lines only the first has a band, unless ``shaded=`` names another. All four
# lie within it. Yet two years after a cut they disagree on the sign, and only the local projection
# is significant. AIPW and IPW average over all meetings that are not trimmed, while the other two
# rest mostly on the close calls. Report such a disagreement; do not choose by it.

plot_responses(models, **names)
plt.show()

# %%
# The table
# ---------
# It prints as text, shows itself in a notebook, and converts to LaTeX or Markdown.

print(response_table(models, horizons=[12, 24], digits=2, **names))

# %%
print(response_table(models, horizons=[24], digits=2, **names).to_latex())

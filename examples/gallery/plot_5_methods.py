"""
Methods side by side
====================

Three estimators and a local projection, in one figure and in a table for a journal.
"""

import matplotlib.pyplot as plt

from sktscausal import IPWImpulseResponse, LocalProjection, plot_responses, response_table
from sktscausal.datasets import load_fomc

fomc = load_fomc()
models = {
    "Innovation": IPWImpulseResponse(horizons=36, method="innovation"),
    "IPW": IPWImpulseResponse(horizons=36),
    "AIPW": IPWImpulseResponse(horizons=36, method="aipw"),
    "Local projection": LocalProjection(horizons=36),
}
for model in models.values():
    model.fit(fomc.data, fomc.target, outcomes=fomc.outcomes)

# %%
# The warning of overlap is about IPW, which shrinks the response to a cut. With more than three
# lines only the first has a band.

plot_responses(models)
plt.show()

# %%
# The table
# ---------
# It prints as text, shows itself in a notebook, and converts to LaTeX or Markdown.

print(response_table(models, horizons=[12, 24], digits=2))

# %%
print(response_table(models, horizons=[24], digits=2).to_latex())

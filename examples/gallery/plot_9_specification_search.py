"""
Comparing specifications
========================

Rank named policy models by held-out likelihood, and see whether the conclusions depend on which
one is used.
"""

import matplotlib.pyplot as plt

from sktscausal import (
    ConditionalIndependenceTest,
    IPWImpulseResponse,
    MultinomialPolicyScore,
    OrderedPolicyScore,
)
from sktscausal.datasets import load_fomc
from sktscausal.model_selection import PurgedTimeSeriesSplit, SpecificationSearch

fomc = load_fomc()
X, y, output = fomc.data, fomc.target, fomc.outcomes["industrial_production"]

short = ["last_change", "inflation_q0", "growth_q0", "growth_revision_q0"]
candidates = {
    "Taylor rule": ["inflation_q0", "growth_q0"],
    "Short": short,
    "Short, multinomial": (short, MultinomialPolicyScore()),
    "All forecasts": list(X),
    "All, with ridge": OrderedPolicyScore(alpha=30),
}
cv = PurgedTimeSeriesSplit(3, min_train_size=0.5)
search = SpecificationSearch(candidates, cv=cv, random_state=0).fit(X, y)
search.plot()
plt.show()

# %%
# Being best is not being right: every candidate fails the specification test.
# :doc:`plot_2_policy_score` shows why.

columns = ["model", "held_out", "aic", "bic", "specification_pvalue", "worst_variable"]
print(search.summary()[columns].round(3).to_string(index=False))

# %%
# The test under each candidate
# -----------------------------

test = ConditionalIndependenceTest(horizons=range(6, 37, 6))
figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
search.fit_each(test, outcomes=output).plot(ax)
plt.show()

# %%
# The responses under each candidate
# ----------------------------------

search.fit_each(IPWImpulseResponse(horizons=36, method="innovation"), outcomes=output).plot()
plt.show()

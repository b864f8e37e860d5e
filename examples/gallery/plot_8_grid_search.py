"""
A Pipeline in a grid search
===========================

Lags, scaling, the policy score and the responses in one Pipeline. Cross-validation chooses the
number of lags and the score's penalty by how well they predict later decisions.
"""

import warnings

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from sktscausal import IPWImpulseResponse, OrderedPolicyScore
from sktscausal.datasets import load_fomc
from sktscausal.exceptions import DataWarning
from sktscausal.model_selection import PurgedTimeSeriesSplit
from sktscausal.preprocessing import LagTransformer

fomc = load_fomc()
X = fomc.data[["last_change", "inflation_q0", "growth_q0", "growth_revision_q0"]]

pipeline = Pipeline(
    [
        ("lags", LagTransformer(by="decision", keep_current=True)),
        ("scale", StandardScaler()),
        ("response", IPWImpulseResponse(OrderedPolicyScore(), horizons=36, method="innovation")),
    ]
).set_output(transform="pandas")

search = GridSearchCV(
    pipeline,
    {"lags__lags": [0, 1, 2], "response__policy_score__alpha": [0, 10, 100]},
    cv=PurgedTimeSeriesSplit(3, min_train_size=0.5),
)

# %%
# The first meetings have no lags, and every fit would warn that it drops them. The outcomes are
# passed whole: they are matched to each fold by date, and play no part in the choice.

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", r"\d+ of \d+ rows have missing values", DataWarning)
    search.fit(X, fomc.target, response__outcomes=fomc.outcomes)

# %%
# The held-out log likelihood per decision; higher is better.

results = pd.DataFrame(search.cv_results_["params"]).set_axis(["lags", "alpha"], axis=1)
results["held_out"] = search.cv_results_["mean_test_score"]
print(results.pivot(index="lags", columns="alpha", values="held_out").round(3))
print(search.best_params_)

# %%
# The responses under the best Pipeline, refitted to all meetings.

search.best_estimator_[-1].plot()
plt.show()

"""
Choosing a policy score
=======================

Rank models of the FOMC's decisions by how well they predict later ones, and see whether the
conclusions depend on the choice. The outcomes play no part in it.
"""

import warnings

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from sktscausal import ConditionalIndependenceTest, IPWImpulseResponse, MultinomialPolicyScore
from sktscausal.datasets import load_fomc
from sktscausal.exceptions import DataWarning, OverlapWarning
from sktscausal.model_selection import PurgedTimeSeriesSplit, SpecificationSearch
from sktscausal.preprocessing import LagTransformer

fomc = load_fomc()
X = fomc.data.join(fomc.frame[["last_cut", "last_hike", "since_1975"]])
y, output = fomc.target, fomc.outcomes["industrial_production"]
names = {
    "outcome_names": {"industrial_production": "Industrial production, %"},
    "level_names": {1: "Hike", -1: "Cut", 0: "Hold"},
}

# %%
# Named candidates
# ----------------
# A candidate is a list of columns for an ordered probit, or columns and a score. The winner is the
# score of :doc:`/guide/getting_started`; the others are poorer on purpose. The :doc:`dummies
# <plot_2_policy_score>` were chosen with all the decisions in view, which flatters them here.

candidates = {
    "Taylor rule": ["inflation_q0", "growth_q0"],
    "No dummies": list(fomc.data),
    "Dummies": list(X),
    "Dummies, multinomial": (list(X), MultinomialPolicyScore()),
}
cv = PurgedTimeSeriesSplit(3, min_train_size=0.6)
search = SpecificationSearch(candidates, cv=cv, random_state=0).fit(X, y)
search.plot()
plt.show()

# %%
# Being best is not being right, so each candidate is also tested. Only the winner passes at 5%,
# narrowly, with a p-value that is adjusted for all the columns tried.

columns = ["model", "held_out", "aic", "bic", "specification_pvalue", "worst_variable"]
print(search.summary()[columns].round(3).to_string(index=False))

# %%
# The test under each candidate
# -----------------------------
# The choice matters. Under the three scores that fail, surprises are clearly related to output two
# years later; under the winner they are not. The warnings are about the candidates that fail.

test = ConditionalIndependenceTest(horizons=range(3, 37, 3))
search.fit_each(test, outcomes=output).plot(**names)
plt.show()

# %%
# The responses under each candidate
# ----------------------------------
# The band is the winner's. The Taylor rule, which leaves out the last move and most forecasts,
# gives much larger responses than the others.

response = IPWImpulseResponse(horizons=36, method="aipw")
search.fit_each(response, outcomes=output).plot(**names)
plt.show()

# sphinx_gallery_thumbnail_number = 3

# %%
# A Pipeline in a grid search
# ---------------------------
# scikit-learn's own search tunes a whole Pipeline: here the lags of the growth forecast and the
# score's ridge penalty. The outcomes are passed whole, and matched to each fold by date. The
# folds would each warn of the first meetings, which have no lags, and of having few rows or poor
# overlap. Only their scores are used, so we silence them, and check the winner afterwards.

pipeline = Pipeline(
    [
        ("lags", LagTransformer(by="decision", columns=["growth_q0"], keep_current=True)),
        ("scale", StandardScaler()),
        ("response", response.set_params(policy_score=MultinomialPolicyScore())),
    ]
).set_output(transform="pandas")
settings = {"lags__lags": [0, 1, 2], "response__policy_score__alpha": [0.1, 1]}
grid = GridSearchCV(pipeline, settings, cv=cv)

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", r"\d+ of \d+ rows have missing values", DataWarning)
    warnings.filterwarnings("ignore", ".*a level has too few rows", DataWarning)
    warnings.filterwarnings("ignore", category=OverlapWarning)
    grid.fit(X, y, response__outcomes=output)

# %%
# The held-out log likelihood per decision; higher is better, so the lags do not help.

results = pd.DataFrame(grid.cv_results_["params"]).set_axis(["lags", "alpha"], axis=1)
results["held_out"] = grid.cv_results_["mean_test_score"]
print(results.pivot(index="lags", columns="alpha", values="held_out").round(3))

# %%
# The last step of the best Pipeline holds its responses, refitted to all meetings.

print(grid.best_estimator_[-1].checks().drop(columns="detail").round(3).to_string(index=False))

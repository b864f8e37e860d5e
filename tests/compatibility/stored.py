"""Fitted estimators of a release, with what they answered, so that later releases can be checked.

    python tests/compatibility/stored.py

adds the file of the current version. Run it with the oldest supported dependencies, whose pickles
the newer ones can read. Never replace the file of a version that has been released.
"""

import gzip
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import sktscausal as sc
from sktscausal import covariance, critical_values, model_selection, preprocessing

FOLDER = Path(__file__).parent
_WITHOUT_ARGUMENTS = [
    "summary",
    "overlap",
    "balance",
    "sensitivity",
    "influential_dates",
    "test_no_effect",
    "test_symmetry",
    "critical_value",
    "process",
    "residuals",
    "coefficients",
    "get_feature_names_out",
]


def sample():
    """Data that depend on neither the simulators nor NumPy's choice of generator."""
    rng, dates = np.random.RandomState(0), pd.date_range("1990", periods=120, freq="MS")
    X = pd.DataFrame(rng.normal(size=(120, 2)), dates, ["a", "b"])
    y = pd.Series(np.digitize(0.4 * X["a"] + rng.normal(size=120), [-0.5, 0.5]) - 1, dates)
    return X, y, (y.shift(fill_value=0) + X["b"] + rng.normal(size=120)).cumsum().rename("output")


def answers(estimator, X, y):
    """Ask a fitted estimator all that it can tell, and return plain lists by question."""
    results = {
        name: getattr(estimator, name)() for name in _WITHOUT_ARGUMENTS if hasattr(estimator, name)
    }
    if isinstance(estimator, sc.KhmaladzeTransformer):
        X = X.assign(policy=y)
    for name in ("predict", "predict_proba", "transform"):
        if hasattr(estimator, name):
            results[name] = getattr(estimator, name)(X)
    if hasattr(estimator, "score"):
        results["score"] = [estimator.score(X, y)]
    return {
        f"{name}: {label}": column.tolist()
        if column.dtype.kind in "biuf"
        else list(map(str, column))
        for name, result in results.items()
        for label, column in pd.DataFrame(result).items()
    }


def _fit_everything(X, y, outcome):
    both = {"rosenblatt": sc.RosenblattTransformer(), "khmaladze": sc.KhmaladzeTransformer()}
    test = {"horizons": 2, "random_state": 0}
    few, limit = critical_values.PolicyRedraw(19), critical_values.Asymptotic(50)
    with_outcomes = [
        sc.ConditionalIndependenceTest(critical_values=few, **test),
        sc.ConditionalIndependenceTest(critical_values=limit, **test, **both),
        sc.ConditionalIndependenceTest(critical_values=limit, statistic="ks", **test, **both),
        sc.SimsTest(horizons=2),
        sc.GrangerTest(2, lags=1),
        sc.IPWImpulseResponse(horizons=2, restriction="symmetric"),
        sc.IPWImpulseResponse(horizons=2, method="aipw", covariance=covariance.Robust()),
        sc.IPWImpulseResponse(horizons=2, method="innovation"),
        sc.QuantileImpulseResponse(horizons=2),
        sc.LocalProjection(2),
    ]
    others = [
        sc.OrderedPolicyScore(),
        sc.MultinomialPolicyScore(),
        sc.AllThresholdPolicyScore(),
        sc.SpecificationTest(critical_values=few, random_state=0),
        sc.MomentSpecificationTest(),
        sc.RosenblattTransformer(),
        preprocessing.LagTransformer(2),
        preprocessing.RecursiveDeseasonalizer(),
        preprocessing.PresentValueForecaster(1),
        model_selection.SpecificationSearch({"a": ["a"], "b": ["b"]}, random_state=0),
    ]
    return [
        *(estimator.fit(X, y, outcomes=outcome) for estimator in with_outcomes),
        *(estimator.fit(X, y) for estimator in others),
        sc.IPWImpulseResponse(horizons=2).fit(X, y, outcomes=outcome, states=X["b"] > 0),
        sc.KhmaladzeTransformer(scan="b").fit(X.assign(policy=y)),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data = sample()
    fits = [(fit, answers(fit, *data[:2])) for fit in _fit_everything(*data)]
    stored = [(repr(fit), pickle.dumps(fit), told) for fit, told in fits]
    with gzip.open(FOLDER / f"{sc.__version__}.pickle.gz", "xb") as file:
        pickle.dump(stored, file)

"""Data for the tests of policy scores."""

import numpy as np
import pandas as pd

from sktscausal import AllThresholdPolicyScore, MultinomialPolicyScore, OrderedPolicyScore

SCORES = [
    OrderedPolicyScore(),
    OrderedPolicyScore("logit"),
    MultinomialPolicyScore(),
    AllThresholdPolicyScore(alpha=0.0),
]


def ordered_sample(n=300, cuts=(-1.0, 0.2, 1.2), seed=0):
    """Correlated, uncentred covariates and monthly decisions in steps of 0.25."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 3)) @ [[1, 0.5, 0], [0, 1, 0.6], [0, 0, 2]]
    codes = np.digitize(X @ [0.7, -0.4, 0.2] + rng.normal(size=n), cuts)
    dates = pd.date_range("1980-01-01", periods=n, freq="MS" if n < 2000 else "D")
    X = pd.DataFrame(X + np.array([1, -2, 0.5]), dates, ["a", "b", "c"])
    return X, pd.Series((codes - 1) / 4, dates)


def codes_of(y):
    return np.unique(y, return_inverse=True)[1]


def jacobian(function, point, step=1e-6):
    """Central differences, with the direction of change on the last axis."""
    moves = step * np.eye(len(point))
    slopes = [(function(point + move) - function(point - move)) / (2 * step) for move in moves]
    return np.stack(slopes, axis=-1)


def limited_sample(n=300, seed=0, cuts=(-0.7, 0.6)):
    """Decisions whose spread moves with ``w``, with a floor and a ceiling that may coincide.

    The slopes of ``x`` and ``w`` are 0.8 and -0.3, and that of the log spread is 0.5.
    """
    rng = np.random.default_rng(seed)
    x, w = rng.normal(size=(2, n)) + np.array([[0.0], [0.5]])
    low, high = rng.random((2, n)) < [[0.25], [0.15]]
    y = np.digitize(0.8 * x - 0.3 * w + np.exp(0.5 * w) * rng.normal(size=n), cuts) - 1
    y = np.where((low & (y < 0)) | (high & (y > 0)), 0, y)
    dates = pd.date_range("1980-01-01", periods=n, freq="MS" if n < 2000 else "D")
    X = pd.DataFrame({"x": x, "low": low, "w": w, "high": high}, dates, dtype=float)
    return X, pd.Series(y, dates)


def limited_score(**settings):
    return OrderedPolicyScore(**{"scale": ["w"], "floor": "low", "ceiling": "high"} | settings)

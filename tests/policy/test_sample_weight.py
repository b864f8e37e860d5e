"""The scores' ``sample_weight``, beside repeated rows, removed rows and a numerical sandwich."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import log_expit, log_softmax
from scipy.stats import norm
from sklearn.base import clone

from sktscausal import AllThresholdPolicyScore, MultinomialPolicyScore, OrderedPolicyScore
from sktscausal.exceptions import DataWarning
from tests.panels import BOTH, panel, with_dummies
from tests.policy.samples import SCORES, jacobian

X, Y, _ = panel(n_units=26, n_periods=30)
W = np.random.default_rng(1).integers(0, 4, len(Y))
UNPENALISED = [
    *SCORES,
    OrderedPolicyScore(scale=["b"]),
    OrderedPolicyScore(unit_effects=True),
    MultinomialPolicyScore(time_effects=True),
]
PENALISED = [
    OrderedPolicyScore(alpha=30),
    OrderedPolicyScore(alpha=30, l1_ratio=1),
    OrderedPolicyScore(alpha=30, scale=["b"]),
    OrderedPolicyScore(alpha=30, l1_ratio=0.5, **BOTH),
    MultinomialPolicyScore(alpha=30, unit_effects=True),
    AllThresholdPolicyScore(alpha=30),
]


@pytest.mark.parametrize("score", UNPENALISED + PENALISED, ids=repr)
def test_integer_weights_repeat_rows(score):
    rows = np.arange(len(Y)).repeat(W)
    weighted, repeated = clone(score).fit(X, Y, W), clone(score).fit(X.iloc[rows], Y.iloc[rows])
    assert_allclose(weighted.summary()["estimate"], repeated.summary()["estimate"], atol=1e-6)
    assert_allclose(weighted.predict_proba(X), repeated.predict_proba(X), atol=1e-6)
    effects = [one.marginal_effects(1)["estimate"] for one in (weighted, repeated)]
    assert_allclose(*effects, atol=1e-6)
    for name in ("log_likelihood_", "pseudo_r2_", "aic_", "bic_"):
        assert getattr(weighted, name) == pytest.approx(getattr(repeated, name))


@pytest.mark.parametrize("factor", [1e-8, 1e8])
@pytest.mark.parametrize("score", UNPENALISED, ids=repr)
def test_the_scale_of_weights_the_order_of_rows_and_weightless_rows_do_not_matter(score, factor):
    rows = np.random.default_rng(0).permutation(np.flatnonzero(W))
    other = clone(score).fit(X.iloc[rows], Y.iloc[rows], factor * W[rows])
    assert_frame_equal(clone(score).fit(X, Y, W).summary(), other.summary(), atol=1e-6)


def probit_terms(point, X, codes):
    below = norm.cdf(point[-2:] - (X @ point[:-2])[:, None])
    return np.log(np.diff(below, prepend=0, append=1)[np.arange(len(X)), codes])


def multinomial_terms(point, X, codes):
    index = X @ point[:-2].reshape(2, -1).T + point[-2:]
    return log_softmax(np.pad(index, ((0, 0), (1, 0))), axis=1)[np.arange(len(X)), codes]


def all_threshold_terms(point, X, codes):
    signs = np.where(codes[:, None] > np.arange(2), 1, -1)
    return log_expit(signs * ((X @ point[:-2])[:, None] - point[-2:])).sum(axis=1)


@pytest.mark.parametrize(
    ("score", "terms"),
    [
        (OrderedPolicyScore(), probit_terms),
        (MultinomialPolicyScore(), multinomial_terms),
        (AllThresholdPolicyScore(alpha=0), all_threshold_terms),
    ],
)
def test_errors_are_the_sandwich(score, terms):
    table = clone(score).fit(X, Y, W).summary()

    def moments(point):
        return W[:, None] * jacobian(lambda at: terms(at, X.to_numpy(), Y.to_numpy() + 1), point)

    point = table["estimate"].to_numpy()
    assert_allclose(moments(point).mean(axis=0), 0, atol=1e-6)
    slope = jacobian(lambda at: moments(at).sum(axis=0), point, step=1e-3)
    influence = np.linalg.solve(slope, moments(point).T)
    assert_allclose(table["std_error"], np.linalg.norm(influence, axis=1), rtol=1e-4)


def test_weighted_errors_with_effects_are_those_with_dummies():
    absorbed = OrderedPolicyScore(unit_effects=True).fit(X, Y, W)
    explicit = OrderedPolicyScore().fit(with_dummies(X, unit_effects=True), Y, W)
    assert_frame_equal(absorbed.summary()[:2], explicit.summary()[:2], atol=1e-6)
    assert_frame_equal(absorbed.marginal_effects(1), explicit.marginal_effects(1)[:2], atol=1e-6)


@pytest.mark.parametrize(
    ("weights", "error", "message"),
    [
        (np.r_[np.nan, W[1:]], ValueError, "finite and non-negative"),
        (np.r_[np.inf, W[1:]], ValueError, "finite and non-negative"),
        (pd.Series([pd.NA, *W[1:]], Y.index, "Int64"), ValueError, "finite and non-negative"),
        (W - 1, ValueError, "such as -1"),
        (W[1:], ValueError, "one number for each"),
        (np.c_[W, W], ValueError, "one number for each"),
        (pd.Series(W, Y.index)[::-1], ValueError, "different indexes"),
        (0 * W, ValueError, "Every sample_weight is zero"),
        ("population", TypeError, "must be numbers"),
        (["heavy"] * len(W), TypeError, "must be numbers"),
        (W.astype("datetime64[D]"), TypeError, "must be numbers"),
        (W + 1j, TypeError, "must be numbers"),
    ],
)
def test_bad_weights_are_refused(weights, error, message):
    with pytest.raises(error, match=message):
        OrderedPolicyScore().fit(X, Y, weights)


def test_an_incomplete_row_needs_no_weight():
    holed = X.copy()
    holed.iloc[0, 0] = np.nan
    with pytest.warns(DataWarning, match="missing values"):
        score = OrderedPolicyScore().fit(holed, Y, np.r_[np.nan, W[1:]])
    assert_frame_equal(score.summary(), OrderedPolicyScore().fit(X[1:], Y[1:], W[1:]).summary())

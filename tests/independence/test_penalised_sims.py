"""A penalty must not leave the lead to stand in for the covariates."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.base import clone

from sktscausal import AllThresholdPolicyScore, OrderedPolicyScore, SimsTest
from sktscausal.exceptions import InferenceWarning

RIDGE = OrderedPolicyScore("logit", alpha=30)
LASSO = OrderedPolicyScore("logit", alpha=12, l1_ratio=1)


def sample(n, p, n_outcomes=1):
    """The first covariate moves the policy and every outcome; the policy moves nothing."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p))
    return X, X[:, 0] + rng.normal(size=n) > 0.5, X[:, :1] + rng.normal(size=(n, n_outcomes))


def table(score, X, y, outcomes):
    return (
        SimsTest(score, horizons=[0], response="level", freq=1)
        .fit(X, y, outcomes=outcomes)
        .summary()
    )


@pytest.mark.parametrize("score", [RIDGE, LASSO, AllThresholdPolicyScore()], ids=repr)
def test_with_rows_enough_the_penalty_is_dropped(score):
    data = sample(200, 2)
    plain = AllThresholdPolicyScore(0) if score.alpha == 1 else OrderedPolicyScore("logit")
    assert_frame_equal(table(score, *data), table(plain, *data))


@pytest.mark.parametrize("score", [RIDGE, LASSO], ids=repr)
def test_otherwise_it_is_one_step_of_weighted_least_squares(score):
    X, y, outcome = sample(100, 20)
    p = clone(score).fit(X, y).predict_proba(X)[:, 1]
    weights, controls = p * (1 - p), sm.add_constant(X)
    step = sm.WLS((y - p) / weights, np.hstack([outcome, controls]), weights).fit()
    left = sm.WLS(outcome[:, 0], controls, weights).fit().resid
    null = sm.OLS((y - p) / np.sqrt(weights), controls * np.sqrt(weights)[:, None]).fit()
    terms = left * np.sqrt(weights) * null.resid
    expected = terms.sum() / np.sqrt(np.sum(terms**2 / (1 - null.get_influence().hat_matrix_diag)))
    result = table(score, X, y, outcome)
    assert_allclose(result.loc[0, ["estimate", "statistic"]].tolist(), [step.params[0], expected])


@pytest.mark.parametrize("score", [RIDGE, LASSO, AllThresholdPolicyScore()], ids=repr)
def test_more_columns_than_rows(score):
    X, y, outcomes = sample(120, 150, 40)
    with pytest.warns(InferenceWarning, match="too many columns"):
        statistics = table(score, X, y, outcomes)["statistic"]
    assert stats.kstest(statistics, "norm").pvalue > 0.01


def test_a_weak_penalty_on_many_columns():
    statistics = table(OrderedPolicyScore("logit", alpha=0.01), *sample(80, 40, 150))["statistic"]
    assert 0.8 < np.sqrt(np.mean(statistics**2)) < 1.2


def test_a_lead_that_separates_or_adds_nothing():
    X, y, _ = sample(200, 2)
    assert table(RIDGE, X, y, y.astype(float)).loc[0, "statistic"] > 5
    X, y, _ = sample(60, 10)
    assert table(RIDGE, X, y, X[:, 0] - X[:, 1]).loc[0, "pvalue"] == 1

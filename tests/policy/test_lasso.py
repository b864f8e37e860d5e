"""The L1 and elastic-net penalties."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LogisticRegression

from sktscausal import OrderedPolicyScore
from tests.policy.samples import jacobian, limited_sample, limited_score


def sample(n, p, cuts=(-0.6, 0.6)):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1))
    y = np.digitize(X[:, 0] - X[:, 1] + rng.normal(size=n), cuts)
    return X * rng.uniform(0.1, 10, p) + 3, y


def check_optimal(gradient, params, lasso, ridge):
    """The Karush-Kuhn-Tucker conditions."""
    pull, active = gradient - ridge * params, params != 0
    assert_allclose(pull[active], (lasso * np.sign(params))[active], atol=1e-5)
    assert (np.abs(pull) <= lasso + 1e-5).all()


@pytest.mark.parametrize("l1_ratio", [0.4, 1.0])
@pytest.mark.parametrize("shape", [(120, 8), (40, 60)])
def test_against_saga(shape, l1_ratio):
    X, y = sample(*shape, cuts=[0])
    recent = tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 8)
    reference = LogisticRegression(
        C=1 / 3,
        l1_ratio=l1_ratio,
        solver="saga",
        tol=1e-10,
        max_iter=10**5,
        random_state=0,
        **({} if recent else {"penalty": "elasticnet"}),
    ).fit(stats.zscore(X), y)
    score = OrderedPolicyScore("logit", alpha=3, l1_ratio=l1_ratio).fit(X, y)
    assert_allclose(score.coef_ * X.std(axis=0), reference.coef_[0], atol=1e-6)
    assert score.n_parameters_ == np.count_nonzero(reference.coef_) + 1


@pytest.mark.parametrize(("alpha", "l1_ratio"), [(0.05, 1.0), (4, 1.0), (4, 0.5), (1e4, 1.0)])
def test_optimality_with_more_columns_than_rows(alpha, l1_ratio):
    X, y = sample(50, 80)
    X[:, -1] = X[:, 0]  # a twin
    score, Z = OrderedPolicyScore(alpha=alpha, l1_ratio=l1_ratio).fit(X, y), stats.zscore(X)

    def log_likelihood(at):
        below = stats.norm.cdf(at[80:] - (Z @ at[:80])[:, None])
        return np.log(np.diff(below, prepend=0, append=1)[np.arange(50), y]).sum()

    at = np.r_[score.coef_ * X.std(axis=0), score.thresholds_ - X.mean(axis=0) @ score.coef_]
    weights = np.r_[np.full(80, alpha), 0, 0]
    check_optimal(jacobian(log_likelihood, at), at, l1_ratio * weights, (1 - l1_ratio) * weights)


def test_optimality_with_a_scale_and_limits():
    X, y = limited_sample()
    X["noise"] = np.random.default_rng(1).normal(size=len(X))
    score = limited_score(scale=["noise", "w"], alpha=25, l1_ratio=1).fit(X, y)
    own = X[["x", "w", "noise"]].to_numpy()
    Z, mean, deviation = stats.zscore(own), own.mean(axis=0), own.std(axis=0)

    def log_likelihood(at):
        spread = np.exp(Z[:, [2, 1]] @ at[3:5])[:, None]
        below = stats.norm.cdf((at[5:] - (Z @ at[:3])[:, None]) / spread)
        cut, hike = below[:, 0] * (1 - X["low"]), (1 - below[:, 1]) * (1 - X["high"])
        return np.log(np.choose(y + 1, [cut, 1 - cut - hike, hike])).sum()

    unit, slopes = np.exp(mean[[2, 1]] @ score.scale_coef_), score.coef_[[0, 2, 4]]
    at = np.r_[
        slopes * deviation / unit,
        score.scale_coef_ * deviation[[2, 1]],
        (score.thresholds_ - mean @ slopes) / unit,
    ]
    check_optimal(jacobian(log_likelihood, at), at, np.r_[np.full(5, 25), 0, 0], 0)
    assert score.scale_coef_[0] == score.coef_[4] == 0 != score.scale_coef_[1]
    assert score.log_likelihood_ == pytest.approx(log_likelihood(at))


def test_inference_rests_on_the_active_set():
    X, y = sample(200, 10)
    score = OrderedPolicyScore(alpha=15, l1_ratio=1).fit(X, y)
    active = score.coef_ != 0
    assert 2 <= active.sum() < 10

    def log_likelihood(at):
        below = stats.norm.cdf(at[-2:] - (X[:, active] @ at[:-2])[:, None])
        return np.log(np.diff(below, prepend=0, append=1)[np.arange(200), y]).sum()

    at = np.r_[score.coef_[active], score.thresholds_]
    information = -jacobian(lambda a: jacobian(log_likelihood, a, 1e-4), at, 1e-4)
    errors = score.summary()["std_error"].to_numpy()
    assert np.isnan(errors[:10][~active]).all()
    assert_allclose(errors[~np.isnan(errors)] ** 2, np.diag(np.linalg.inv(information)), rtol=1e-3)
    assert score.aic_ == pytest.approx(2 * len(at) - 2 * log_likelihood(at))
    effects = score.marginal_effects(2)[~active]
    assert (effects["estimate"] == 0).all()
    assert effects["std_error"].isna().all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"l1_ratio": 0.5}, "Set alpha > 0"), ({"alpha": 1, "l1_ratio": 2}, r"number in \[0, 1\]")],
)
def test_refusals(settings, message):
    with pytest.raises(ValueError, match=message):
        OrderedPolicyScore(**settings).fit(*sample(50, 3))

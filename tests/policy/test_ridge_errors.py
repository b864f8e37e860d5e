"""The sandwich of a penalised score, against a numerical Hessian in the units of X."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from sktscausal import MultinomialPolicyScore, OrderedPolicyScore
from tests.policy.samples import codes_of, jacobian, ordered_sample

ALPHA = 30.0


def sandwich(probabilities, params, codes, penalty):
    """(H + P)⁻¹ H (H + P)⁻¹, for the observed information H and the penalty's Hessian P."""

    def log_likelihood(at):
        return np.log(probabilities(at)[np.arange(len(codes)), codes]).sum()

    information = -jacobian(lambda at: jacobian(log_likelihood, at, 1e-4), params, 1e-4)
    bread = np.linalg.inv(information + np.diag(penalty))
    return bread @ information @ bread


@pytest.mark.parametrize(("link", "law"), [("probit", stats.norm), ("logit", stats.logistic)])
def test_ordered_covariance_and_marginal_effects(link, law):
    X, y = ordered_sample()
    score, X = OrderedPolicyScore(link, alpha=ALPHA).fit(X, y), X.to_numpy()

    def probabilities(at):
        return np.diff(law.cdf(at[3:] - (X @ at[:3])[:, None]), prepend=0, append=1)

    def effects_on_the_lowest_level(at):
        return -law.pdf(at[3] - X @ at[:3]).mean() * at[:3]

    params, penalty = np.r_[score.coef_, score.thresholds_], np.r_[ALPHA * X.var(axis=0), 0, 0, 0]
    expected = sandwich(probabilities, params, codes_of(y), penalty)
    assert_allclose(score.covariance_, expected, atol=1e-6)
    delta = jacobian(effects_on_the_lowest_level, params)
    errors = np.sqrt(np.diag(delta @ expected @ delta.T))
    assert_allclose(score.marginal_effects(score.levels_[0])["std_error"], errors, rtol=1e-4)


def test_multinomial_covariance():
    X, y = ordered_sample(cuts=[0.3])
    score, X = MultinomialPolicyScore(alpha=ALPHA).fit(X, y), X.to_numpy()

    def probabilities(at):
        return special.expit(np.outer(X @ at[:3] + at[3], [-1, 1]))

    params, penalty = np.r_[score.coef_.ravel(), score.intercept_], np.r_[ALPHA * X.var(axis=0), 0]
    assert_allclose(
        score.covariance_, sandwich(probabilities, params, codes_of(y), penalty), atol=1e-6
    )

"""Quantities that the tests of corrections compute for themselves."""

import numpy as np
from scipy.stats import norm

from tests.policy.samples import codes_of, jacobian


def score_leverage(model, data):
    """Each row's leverage among the numerical scores of the fitted ordered probit."""
    X, codes, score = data.data.to_numpy(), codes_of(data.target), model.policy_score_

    def log_likelihoods(psi):
        slopes, thresholds = np.split(psi, [X.shape[1]])
        edges, index = np.r_[-np.inf, thresholds, np.inf], X @ slopes
        return np.log(norm.cdf(edges[codes + 1] - index) - norm.cdf(edges[codes] - index))

    scores = jacobian(log_likelihoods, np.r_[score.coef_, score.thresholds_])
    return np.diag(scores @ np.linalg.pinv(scores))

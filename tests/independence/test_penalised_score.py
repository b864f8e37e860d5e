"""Under a ridge the likelihood scores do not add up to zero, so the surprises are corrected."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sktscausal import ConditionalIndependenceTest, MomentSpecificationTest, OrderedPolicyScore
from sktscausal.critical_values import PolicyRedraw
from tests.independence import literal
from tests.policy.samples import jacobian

RIDGE = OrderedPolicyScore(alpha=30.0)
X, y, OUTCOME = literal.sample(80)


@pytest.fixture(scope="module")
def pieces():
    """Return ũ, p and G of the cut and the hike, and the expected information."""
    score = OrderedPolicyScore(alpha=RIDGE.alpha).fit(X, y)

    def probabilities(psi):
        below = stats.norm.cdf(psi[2:] - (X.to_numpy() @ psi[:2])[:, None])
        return np.diff(below, prepend=0, append=1)

    psi, chosen = np.r_[score.coef_, score.thresholds_], y.to_numpy()[:, None] == [-1, 0, 1]
    p, G = probabilities(psi), jacobian(probabilities, psi)
    information = np.einsum("tja,tjb,tj->ab", G, G, 1 / p)
    total = (G[chosen] / p[chosen][:, None]).sum(axis=0)
    corrected = chosen - p - G @ np.linalg.solve(information, total)
    return corrected[:, ::2], p[:, ::2], G[:, ::2], information


def test_the_default_statistic(pieces):
    test = ConditionalIndependenceTest(
        RIDGE, horizons=[0], response="level", critical_values=PolicyRedraw(9), random_state=0
    ).fit(X, y, outcomes=OUTCOME)
    U = OUTCOME.to_numpy()[:, None]
    expected = literal.statistic("vm", literal.indicator, U, pieces[0], center=True)
    assert_allclose(test.statistic_, expected, rtol=1e-6)


def test_the_moment_statistic(pieces):
    (corrected, p, G, information), variable = pieces, OUTCOME + X["a"]
    g = stats.zscore(variable.to_numpy())
    slope = np.einsum("t,tja->ja", g, G)
    variance = np.diag(g**2 @ p) - (p.T * g**2) @ p - slope @ np.linalg.solve(information, slope.T)
    expected = (g @ corrected) @ np.linalg.solve(variance, g @ corrected)
    test = MomentSpecificationTest(RIDGE).fit(X, y, variables=variable)
    assert_allclose(test.statistic_, expected, rtol=1e-6)

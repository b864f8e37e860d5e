"""The share of a panel's shocks that is common, and the redraws that have it."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy import stats

from sktscausal import MomentSpecificationTest, OrderedPolicyScore, SpecificationTest
from sktscausal.critical_values import PolicyRedraw
from sktscausal.datasets import make_policy_economy
from sktscausal.exceptions import InferenceWarning

N_UNITS = 10


def panel(n_periods, share):
    return make_policy_economy(
        n_periods, n_units=N_UNITS, common_share=share, horizons=None, random_state=0
    )


def edges_of(data):
    """The ends of each level's interval of the shock, by row."""
    score = OrderedPolicyScore().fit(data.data, data.target)
    return np.r_[-np.inf, score.thresholds_, np.inf] - (data.data.to_numpy() @ score.coef_)[:, None]


def share_and_z(data):
    """Match the products of the units' expected shocks to the products of their variances."""
    edges = edges_of(data)
    p = np.diff(stats.norm.cdf(edges))
    means = -np.diff(stats.norm.pdf(edges)) / p  # of a truncated normal
    shocks = means[np.arange(len(p)), data.target.to_numpy() + 1]
    products, scale = (
        np.triu(by_unit @ by_unit.T, 1).sum()
        for by_unit in np.reshape([shocks, (p * means**2).sum(axis=1)], (2, N_UNITS, -1))
    )
    return products / scale, products / np.sqrt(scale)


def test_the_share_is_recovered():
    data = panel(2000, 0.4)
    share = share_and_z(data)[0]
    assert share == pytest.approx(0.4, abs=0.05)
    with pytest.warns(InferenceWarning, match=f"share about {share:.0%} "):
        MomentSpecificationTest().fit(data.data, data.target)


def test_the_warning_starts_at_three_standard_errors():
    seen = []
    for share in np.linspace(0, 0.16, 9):
        data = panel(100, share)
        seen.append(share_and_z(data)[1])
        with pytest.warns(InferenceWarning, match="share about") if seen[-1] > 3 else nullcontext():
            MomentSpecificationTest().fit(data.data, data.target)
    assert np.histogram(seen, [2.2, 3, 4.2])[0].all()


def test_redraws_have_one_factor_with_that_share():
    n_periods, n_draws, rng = 50, 2000, np.random.default_rng(1)
    data = panel(n_periods, 0.5)
    # A variable that all units share makes the statistic's variance grow with the factor.
    variable = np.tile(rng.normal(size=n_periods), N_UNITS)
    share = share_and_z(data)[0]
    common = np.tile(rng.normal(size=(n_draws, n_periods)), N_UNITS)
    shocks = np.sqrt(share) * common + np.sqrt(1 - share) * rng.normal(size=common.shape)
    decisions = (shocks[..., None] > edges_of(data)[:, 1:-1]).sum(axis=2)
    expected = []

    class BothWays(PolicyRedraw):
        def null_distribution(self, problem, rng):
            assert np.array_equal(problem.decisions, data.target + 1)
            expected.extend(problem.statistics_for_decisions(decisions)[:, 0])
            return super().null_distribution(problem, rng)

    test = SpecificationTest(critical_values=BothWays(n_draws), random_state=0)
    draws = test.fit(data.data, data.target, variables=variable).null_distribution_.draws[:, 0]
    assert stats.ks_2samp(draws, expected).pvalue > 0.001

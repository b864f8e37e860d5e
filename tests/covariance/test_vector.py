"""Newey and West's covariance after a VAR(1)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sktscausal.covariance import Timeline, VectorNeweyWest
from tests.covariance.literal import long_run_covariance


def series(n=120, k=3):
    rng = np.random.default_rng(0)
    return lfilter([1, 0.3, 0.8], [1, -0.3], rng.normal(size=(n, k)), axis=0) @ rng.random((k, k))


def covariance(v, periods=None, units=None, **settings):
    periods = np.arange(len(v)) if periods is None else periods
    timeline = Timeline(np.zeros(len(v), dtype=int) if units is None else units, periods)
    root = VectorNeweyWest(**settings).root(v, timeline)
    return root.T @ root


@pytest.mark.parametrize("lags", ["auto", 0, 5])
def test_it_is_appendix_b2(lags):
    v = series()
    expected, bandwidth = long_run_covariance(v, None if lags == "auto" else lags)
    assert bandwidth > 3 or lags == 0  # the rule is not capped at its pilot lags
    assert_allclose(covariance(v, lags=lags), len(v) * expected)


def test_the_filter_alone_finds_the_long_run_covariance_of_a_var():
    A, shocks = np.array([[0.5, 0.4], [-0.2, 0.3]]), np.random.default_rng(0).normal(size=(9999, 2))
    v = shocks.copy()
    for t in range(1, len(v)):
        v[t] += A @ v[t - 1]
    total = np.linalg.inv(np.eye(2) - A)
    assert_allclose(covariance(v, lags=0) / len(v), total @ total.T, atol=0.25)


def test_estimates_that_others_imply_add_nothing():
    v, mix = series(), np.column_stack([np.zeros(3), np.eye(3), [1, -2, 1e6]])
    assert_allclose(covariance(v @ mix, lags=2), mix.T @ covariance(v, lags=2) @ mix)
    assert not covariance(0 * v).any()


def test_gaps_count_as_zeros_and_units_are_added_up():
    v, kept = series(), np.r_[0:40, 41:60, 90:120]
    filled = v * np.isin(np.arange(120), kept)[:, None]
    assert_allclose(covariance(v[kept], kept, lags=3), 120 * long_run_covariance(filled, 3)[0])
    share = np.random.default_rng(1).random(v.shape)
    panel = np.vstack([v * share, v * (1 - share)])
    units, periods = np.indices((2, 120)).reshape(2, -1)
    assert_allclose(covariance(panel, periods, units), covariance(v))


def test_refusals():
    covariance(series(60, 12))
    with pytest.raises(ValueError, match=r"all 13 estimates, but 60 periods allow at most 12"):
        covariance(series(60, 13))
    with pytest.raises(ValueError, match=r"root of 1\.0.*EqualWeightedCosine"):
        covariance(np.arange(100.0)[:, None])
    with pytest.raises(ValueError, match="lags must be 'auto' or"):
        covariance(series(), lags=-1)

"""Prewhitening and bandwidths as the methods page states them, on statsmodels' Bartlett sums."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.stats.sandwich_covariance import S_hac_simple

from sktscausal.covariance import NeweyWest, Timeline


def autoregression(n_rows, root, n_columns=1):
    shocks = np.random.default_rng(0).normal(size=(n_rows, n_columns))
    return lfilter([1], [1, -root], shocks, axis=0)


def panel(n_units, n_periods):
    return Timeline(*np.divmod(np.arange(n_units * n_periods), n_periods))


def bandwidth(series, most):
    """Newey and West (1994), for the Bartlett kernel."""
    n = len(series)
    products = np.array([series[lag:] @ series[: n - lag] for lag in range(most + 1)])
    slope, level = 2 * np.arange(most + 1) @ products, 2 * products.sum() - products[0]
    return min(int(1.1447 * (n * (slope / level) ** 2) ** (1 / 3)), most)


@pytest.mark.parametrize("root", [0.5, 1.0, -1.0])
def test_prewhitening_keeps_both_ends_and_caps_the_root(root):
    influence = autoregression(1000, root)
    series = influence[:, 0]
    estimated = series[1:] @ series[:-1] / (series @ series)
    assert (abs(estimated) > 0.97) == (abs(root) == 1)
    rho = np.clip(estimated, -0.97, 0.97)
    expected = S_hac_simple(np.convolve(series, [1, -rho]), 3).item() / (1 - rho) ** 2
    assert_allclose(NeweyWest(3).variances(influence, panel(1, 1000)), expected)


def test_correlations_use_the_median_bandwidth():
    influence = autoregression(400, 0.0, 31)
    lags = [bandwidth(series, int(4 * 4 ** (2 / 9))) for series in influence.T]
    assert min(lags) < np.median(lags) < max(lags)
    root = NeweyWest(prewhiten=False).root(influence, panel(1, 400))
    joint = S_hac_simple(influence, int(np.median(lags)))
    own = [S_hac_simple(*pair).item() for pair in zip(influence.T, lags, strict=True)]
    scales = np.sqrt(own / np.diag(joint))
    assert_allclose(root.T @ root, joint * np.outer(scales, scales), atol=1e-8)


def test_the_longest_bandwidth_follows_the_periods_of_one_unit():
    influence = autoregression(20 * 50, 0.9)  # so persistent that the cap binds
    most = int(4 * (50 / 100) ** (2 / 9))
    expected = sum(S_hac_simple(unit, most).item() for unit in influence.reshape(20, 50))
    assert_allclose(NeweyWest(prewhiten=False).variances(influence, panel(20, 50)), expected)

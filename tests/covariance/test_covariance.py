import numpy as np
import pytest
from arch.covariance.kernel import Bartlett
from scipy.signal import lfilter
from statsmodels.stats import sandwich_covariance as sandwich

from sktscausal.covariance import (
    Clustered,
    DriscollKraay,
    EqualWeightedCosine,
    NeweyWest,
    Robust,
    Timeline,
)

STRATEGIES = [
    Robust(),
    Clustered(),
    NeweyWest(),
    NeweyWest(3, prewhiten=False),
    DriscollKraay(),
    EqualWeightedCosine(),
]


def series(n_rows, n_columns=3, root=0.5):
    shocks = np.random.default_rng(0).normal(size=(n_rows, n_columns))
    return lfilter([1], [1, -root], shocks, axis=0)


def consecutive(n_rows):
    return Timeline(np.zeros(n_rows, dtype=int), np.arange(n_rows))


def ragged_panel(n_rows):
    """Shuffled rows with gaps, and some that share a period."""
    rng = np.random.default_rng(1)
    return Timeline(rng.integers(4, size=n_rows), rng.integers(40, size=n_rows))


def covariance(strategy, influence, timeline):
    root = strategy.root(influence, timeline)
    return root.T @ root


@pytest.mark.parametrize("lags", [0, 1, 6])
def test_newey_west_matches_statsmodels_and_arch(lags):
    influence = series(120)
    ours = covariance(NeweyWest(lags, prewhiten=False), influence, consecutive(120))
    np.testing.assert_allclose(ours, sandwich.S_hac_simple(influence, lags))
    np.testing.assert_allclose(ours / 120, Bartlett(influence, lags, center=False).cov.long_run)


def test_the_automatic_bandwidth_is_that_of_newey_and_west_with_a_cap():
    influence, most, chosen = series(400, 30, root=0.05), int(4 * 4 ** (2 / 9)), set()
    ours = NeweyWest(prewhiten=False).variances(influence, consecutive(400))
    for column, variance in zip(influence.T, ours, strict=True):
        products = np.array([column[lag:] @ column[: 400 - lag] for lag in range(most + 1)])
        slope, level = 2 * np.arange(most + 1) @ products, 2 * products.sum() - products[0]
        lags = min(int(1.1447 * (400 * (slope / level) ** 2) ** (1 / 3)), most)
        assert variance == pytest.approx(sandwich.S_hac_simple(column, lags).item())
        chosen.add(lags)
    assert len(chosen) > 2


def test_prewhitening_finds_the_long_run_variance_of_a_persistent_series():
    influence, timeline = series(20_000, root=0.9), consecutive(20_000)
    truth = 20_000 / (1 - 0.9) ** 2
    np.testing.assert_allclose(NeweyWest().variances(influence, timeline), truth, rtol=0.2)
    assert (NeweyWest(prewhiten=False).variances(influence, timeline) < 0.6 * truth).all()


def test_distances_are_in_periods_and_never_cross_units():
    influence, timeline = series(90), ragged_panel(90)
    distance = np.abs(timeline.periods[:, None] - timeline.periods)
    kernel = np.maximum(1 - distance / 4, 0)
    same_unit = timeline.units[:, None] == timeline.units
    for strategy, weights in [
        (NeweyWest(3, prewhiten=False), kernel * same_unit),
        (DriscollKraay(3), kernel),
        (Clustered(), same_unit * 4 / 3),
        (Robust(), np.eye(90)),
    ]:
        expected = influence.T @ weights @ influence
        np.testing.assert_allclose(covariance(strategy, influence, timeline), expected)


def test_prewhitening_does_not_join_the_sides_of_a_gap():
    influence, timeline = series(100), consecutive(100)
    gap = Timeline(timeline.units, timeline.periods + 1000 * (timeline.periods >= 50))
    swapped = np.roll(influence, 50, axis=0)
    np.testing.assert_allclose(
        NeweyWest().variances(influence, gap), NeweyWest().variances(swapped, gap)
    )


@pytest.mark.parametrize("strategy", STRATEGIES, ids=repr)
def test_more_estimates_than_rows(strategy):
    influence, timeline = series(60, 100), ragged_panel(60)
    influence[:, 0] = 0
    joint, variances = (
        covariance(strategy, influence, timeline),
        strategy.variances(influence, timeline),
    )
    assert np.linalg.eigvalsh(joint).min() > -1e-9 * joint.max()
    np.testing.assert_allclose(np.diag(joint), variances)
    np.testing.assert_allclose(strategy.variances(influence[:, 5:6], timeline), variances[5])
    assert variances[0] == 0


@pytest.mark.parametrize("lags", [-1, 1.5, "many", True, 10**9])
def test_bad_lags(lags):
    with pytest.raises(ValueError, match="lags"):
        NeweyWest(lags).variances(series(20), consecutive(20))

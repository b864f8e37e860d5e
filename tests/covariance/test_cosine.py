"""The cosine covariance against its formula, written out term by term."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sktscausal import GrangerTest
from sktscausal.covariance import Clustered, EqualWeightedCosine, Timeline
from sktscausal.datasets import make_policy_economy

robust_f = pytest.mark.filterwarnings("ignore:.*a robust F test rejects too often")


def noise(n_rows, n_columns=3):
    return np.random.default_rng(0).normal(size=(n_rows, n_columns))


def consecutive(n_rows):
    return Timeline(np.zeros(n_rows, dtype=int), np.arange(n_rows))


def literal(series, n_terms):
    """T times the mean of ΛΛ', where Λ_j = sqrt(2 / T) Σ_t z_t cos(π j (t - 1/2) / T)."""
    T, total = len(series), 0.0
    for j in range(1, n_terms + 1):
        projection = np.sqrt(2 / T) * np.cos(np.pi * j * (np.arange(1, T + 1) - 0.5) / T) @ series
        total += np.outer(projection, projection)
    return T * total / n_terms


def covariance(strategy, influence, timeline):
    root = strategy.root(influence, timeline)
    return root.T @ root


@pytest.mark.parametrize(("n_terms", "count"), [(1, 1), (6, 6), ("auto", 14)])
def test_a_series_follows_the_formula(n_terms, count):
    influence, timeline, strategy = noise(211), consecutive(211), EqualWeightedCosine(n_terms)
    expected = literal(influence, count)
    assert_allclose(covariance(strategy, influence, timeline), expected)
    assert_allclose(strategy.variances(influence, timeline), np.diag(expected))
    assert strategy.degrees_of_freedom(timeline) == count


@pytest.mark.parametrize(("n_periods", "count"), [(2, 1), (11, 5), (60, 9), (200, 13), (1000, 40)])
def test_the_automatic_number_of_terms(n_periods, count):
    assert EqualWeightedCosine().degrees_of_freedom(consecutive(n_periods)) == count


def test_rows_of_a_period_are_added_over_units_and_empty_periods_are_skipped():
    rng, influence = np.random.default_rng(1), noise(900)
    periods = rng.choice(
        np.cumsum(rng.integers(1, 4, size=150)) + 10**9 * (np.arange(150) > 70), 900
    )
    sums = np.array([influence[periods == period].sum(axis=0) for period in sorted(set(periods))])
    ours = covariance(
        EqualWeightedCosine(4), influence, Timeline(rng.integers(5, size=900), periods)
    )
    assert_allclose(ours, literal(sums, 4))


def test_with_every_term_it_clusters_by_period():
    influence = np.sign(noise(40)) + 0.1 * noise(40)
    influence -= influence.mean(axis=0)
    by_period = Timeline(np.arange(40), np.zeros(40, dtype=int))
    assert_allclose(
        covariance(EqualWeightedCosine(39), influence, consecutive(40)),
        covariance(Clustered(), influence, by_period),
    )


def test_a_quiet_stretch_is_shortened_as_the_methods_page_says():
    T, n_terms, reach = 120, 8, 15
    series = noise(T, 1)[:, 0] * np.where(np.arange(T) < 50, 1.0, 0.1)
    nearby = np.array([np.mean(series[max(t - reach, 0) : t + reach + 1] ** 2) for t in range(T)])
    pace, moved = np.minimum(1, 4 * nearby / np.mean(series**2)), np.zeros((T, 1))
    for t in range(T):
        moved[int(T * (pace[:t].sum() + pace[t] / 2) / pace.sum())] += series[t]
    ours = EqualWeightedCosine(n_terms).variances(series[:, None], consecutive(T))
    assert_allclose(ours, literal(moved, n_terms)[0])


@pytest.mark.parametrize("outside", [0.0, 0.03])
def test_t_holds_for_a_mean_over_a_fifth_of_the_sample(outside):
    """Cosines spread over the whole sample reject over 10% of these true nulls."""
    values = noise(300, 4000)
    values[60:] *= outside
    error = values.sum(axis=0)
    values[:60] -= error / 60
    strategy, timeline = EqualWeightedCosine(), consecutive(300)
    critical = stats.t(strategy.degrees_of_freedom(timeline)).isf(0.025)
    rejected = np.abs(error) > critical * np.sqrt(strategy.variances(values, timeline))
    assert rejected.mean() == pytest.approx(0.05, abs=0.015)


def test_an_error_depends_on_its_own_column_alone():
    influence, timeline, strategy = noise(200, 30), consecutive(200), EqualWeightedCosine()
    influence[:, 0] = influence[80:, 1] = influence[:150, 2] = 0.0
    alone = [strategy.variances(column[:, None], timeline).item() for column in influence.T]
    assert_allclose(strategy.variances(influence, timeline), alone)
    assert_allclose(np.diag(covariance(strategy, influence, timeline)), alone)
    assert not strategy.root(influence[:, :1], timeline).any()


def test_columns_that_are_quiet_for_different_times_keep_their_correlation():
    influence = noise(300, 1).repeat(2, axis=1)
    influence[240:, 1] = 0.0
    joint = covariance(EqualWeightedCosine(60), influence, consecutive(300))
    assert joint[0, 1] / np.sqrt(joint[0, 0] * joint[1, 1]) == pytest.approx(0.8**0.5, abs=0.07)


def test_blocks_of_a_very_long_series_change_next_to_nothing():
    influence = noise(100_003, 2)
    ours = EqualWeightedCosine(20).variances(influence, consecutive(len(influence)))
    # No cosine moves by more than π 20 / 4096 within a block, and the errors average out.
    assert_allclose(ours, np.diag(literal(influence, 20)), rtol=np.pi * 20 / 4096 / 20**0.5)


@pytest.mark.parametrize("n_terms", [0, -1, 1.5, "many", True, None, 20, 10**30])
def test_bad_numbers_of_terms(n_terms):
    with pytest.raises(ValueError, match="n_terms must be"):
        EqualWeightedCosine(n_terms).variances(noise(20), consecutive(20))


def test_one_period_is_refused():
    with pytest.raises(ValueError, match=r"two or more periods.*Robust"):
        EqualWeightedCosine().root(noise(20), Timeline(np.arange(20), np.zeros(20, dtype=int)))


def test_it_is_saved_by_its_public_name():
    saved = pickle.dumps(EqualWeightedCosine(7))
    assert b"_cosine" not in saved
    assert pickle.loads(saved).n_terms == 7


def test_the_wald_statistic_has_its_f_distribution():
    rng, timeline, pvalues = np.random.default_rng(0), consecutive(100), []
    for _ in range(500):
        values = rng.normal(size=(100, 4)).cumsum(axis=1)
        root, df = EqualWeightedCosine(6).wald_root(values - values.mean(axis=0), timeline)
        sums = values.sum(axis=0)
        pvalues.append(stats.f(4, df).sf(sums @ np.linalg.solve(root.T @ root, sums) / 4))
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


@robust_f
@pytest.mark.parametrize(("n_terms", "count"), [(5, 5), ("auto", 17 + 2)])
def test_granger_is_hotellings_test(n_terms, count):
    rng = np.random.default_rng(0)
    policy, outcome = rng.choice([-1, 1], size=303), rng.normal(size=303)
    test = GrangerTest(3, lags=0, freq=1, covariance=EqualWeightedCosine(n_terms))
    row = test.fit(None, policy, outcomes=outcome).summary().iloc[0]
    design = np.column_stack([np.ones(300), policy[2:-1], policy[1:-2], policy[:-3]])
    weights = np.linalg.pinv(design)
    slopes = weights @ outcome[3:]
    influence = weights[1:].T * (outcome[3:] - design @ slopes)[:, None] * np.sqrt(300 / 296)
    wald = slopes[1:] @ np.linalg.solve(literal(influence, count), slopes[1:])
    statistic = wald * (count - 2) / (count * 3)
    assert (row["df"], row["df_resid"]) == (3, count - 2)
    assert_allclose(row["statistic"], statistic)
    assert_allclose(row["pvalue"], stats.f(3, count - 2).sf(statistic))
    errors = np.sqrt(np.diag(literal(influence, 17 if n_terms == "auto" else count)))
    assert_allclose(test.coefficients()["std_error"], errors)


@robust_f
def test_granger_needs_as_many_terms_as_lags():
    data = make_policy_economy(80, random_state=0)
    test = GrangerTest(12, lags=1, covariance=EqualWeightedCosine(8))
    with pytest.raises(ValueError, match=r"too few to test 12 coefficients.*n_terms='auto'"):
        test.fit(data.data, data.target, outcomes=data.outcomes)
    test.set_params(covariance__n_terms="auto").fit(data.data, data.target, outcomes=data.outcomes)
    assert test.summary()["df_resid"].item() == 9


@pytest.mark.parametrize("step", [1, 3, 10**6])
def test_neither_other_estimates_nor_the_spacing_of_periods_change_a_variance(step):
    units, periods = np.divmod(np.arange(200), 100)
    influence = np.random.default_rng(0).normal(size=(200, 40))
    influence *= periods[:, None] > 3 * np.arange(40)  # quiet for a while, or throughout
    cosines = EqualWeightedCosine()
    alone = [cosines.variances(one[:, None], Timeline(units, periods))[0] for one in influence.T]
    together = cosines.variances(influence, Timeline(units, step * (periods - 50)))
    assert_allclose(together, alone)

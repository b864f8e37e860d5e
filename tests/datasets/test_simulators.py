import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktscausal import OrderedPolicyScore
from sktscausal.datasets import make_dynamic_logit, make_policy_economy

RICH = {"inertia": 0.8, "asymmetry": 0.4, "state_dependence": 0.5, "policy_strength": 1.0}


def assert_mean(draws, expected):
    """The mean over the last axis is within four standard errors."""
    error = draws.std(axis=-1) / np.sqrt(draws.shape[-1])
    assert (np.abs(draws.mean(axis=-1) - expected) <= 4 * error + 1e-6).all()


@pytest.mark.parametrize("slope", [1.0, 0.5])
def test_dynamic_logit_follows_its_equations(slope):
    sample = make_dynamic_logit(40_000, beta=0.5, gamma=1.0, slope=slope, random_state=0)
    lagged, y = sample.data["y_lag1"], sample.outcomes["y"]
    assert_array_equal(lagged[1:], y[:-1])
    design = np.column_stack([lagged, sample.target])
    assert_allclose(np.linalg.lstsq(design, y, rcond=None)[0], [0.5, 1], atol=0.05)
    score = OrderedPolicyScore(link="logit").fit(sample.data, sample.target)
    assert_allclose([*np.ravel(score.coef_), *score.thresholds_], [slope, 3], atol=0.08)
    assert_allclose(sample.probabilities[1], 1 / (1 + np.exp(3 - slope * lagged)))


@pytest.mark.parametrize(
    ("beta", "gamma", "slope"),
    [(0.5, 1, 1), (-0.5, 2, 1), (0.9, 1, 1), (0.9, 0, 1), (1, -1, 1), (0.9, 2, 0.5), (0.5, 2, -6)],
)
def test_dynamic_logit_truth_equals_counterfactual_simulation(beta, gamma, slope):
    rng, n = np.random.default_rng(0), 40_000

    def advance(y, forced=None):
        policy = slope * y - 3 + rng.logistic(size=n) > 0 if forced is None else forced
        return beta * y + gamma * policy + rng.normal(size=n)

    history = [np.zeros(n)]
    for _ in range(24):
        history.append(advance(history[-1]))
    start = np.array(history)[rng.integers(5, 25, n), np.arange(n)]
    worlds = [advance(start, np.array([[0], [1]]))]
    for _ in range(6):
        worlds.append(advance(worlds[-1]))
    truth = make_dynamic_logit(
        20, beta=beta, gamma=gamma, slope=slope, burn_in=5, horizons=6
    ).responses
    assert_mean(np.diff(worlds, axis=1)[:, 0], truth["response"])


def counterfactual_paths(signal, level, thresholds, lowest, rng):
    """The docstring's equations under RICH, run with and without one forced decision."""
    policy, outcome, differences = np.array([[0], [level]]), 0, []
    for _ in range(6):
        impact = policy * (1 + 0.4 * np.sign(policy)) * (1 + 0.5 * np.sign(signal))
        outcome = 0.8 * outcome + 0.5 * signal + impact
        differences.append(outcome[1] - outcome[0])
        signal = 0.7 * signal + np.sqrt(0.51) * rng.normal(size=len(signal))
        policy = lowest + np.digitize(
            signal + 0.8 * policy + rng.normal(size=len(signal)), thresholds
        )
    return np.array(differences)


@pytest.mark.parametrize("n_levels", [2, 3, 5])
def test_economy_truth_equals_counterfactual_simulation(n_levels):
    economy = make_policy_economy(n_levels=n_levels, horizons=6, random_state=0, **RICH)
    rng, n = np.random.default_rng(1), 30_000
    signal = economy.data.filter(like="x").sum(axis=1) / np.sqrt(3)
    rest = (economy.thresholds, economy.probabilities.columns[0], rng)
    for level, truth in economy.responses.groupby("treatment"):
        assert_mean(counterfactual_paths(rng.normal(size=n), level, *rest), truth["response"])
        for date in (signal.idxmin(), signal.abs().idxmin(), signal.idxmax()):
            paths = counterfactual_paths(np.full(n, signal[date]), level, *rest)
            assert_mean(paths, economy.conditional_responses.loc[date, level])


def test_true_weights_recover_the_truth_from_the_data_and_raw_means_do_not():
    economy = make_policy_economy(100_000, horizons=3, random_state=0, **RICH | {"inertia": 0.3})
    y, p, n = economy.outcomes["output"].to_numpy(), economy.probabilities, 100_000
    hike, hold = economy.target == 1, economy.target == 0
    overlap = p[1] * p[0] / (p[1] + p[0])
    for horizon in (1, 2, 3):
        change = y[horizon : n + horizon] - y[:n]
        truth = economy.conditional_responses[1, horizon]
        weighted = overlap * (hike / p[1] - hold / p[0]) * change
        assert_mean((weighted - overlap * truth).to_numpy(), 0)
    assert change[hike].mean() - change[hold].mean() > truth.mean() + 0.3


def test_economy_policy_is_the_stated_probit():
    economy = make_policy_economy(30_000, n_levels=5, random_state=0, **RICH)
    score = OrderedPolicyScore().fit(economy.data, economy.target)
    assert_allclose(np.ravel(score.coef_), economy.coef, atol=0.03)
    assert_allclose(score.thresholds_, economy.thresholds, atol=0.05)
    assert_allclose(score.predict_proba(economy.data), economy.probabilities, atol=0.03)
    assert_array_equal(economy.data["last_policy"][1:], economy.target[:-1])


def test_shares_states_and_weak_overlap():
    economy = make_policy_economy(50_000, policy_strength=2, state_dependence=1, random_state=0)
    assert_allclose(economy.probabilities.mean(), [0.25, 0.5, 0.25], atol=0.015)
    assert 0.4 < (economy.probabilities[1] < 0.025).mean() < 0.5
    assert_array_equal(economy.conditional_responses[1, 1], 2 * (economy.states == "boom"))


def test_no_effect_is_the_null():
    economy = make_policy_economy(effect=0, inertia=0.5, random_state=0)
    other_policy = make_policy_economy(effect=0, policy_strength=3, random_state=0)
    assert not economy.responses["response"].any()
    assert not economy.target.equals(other_policy.target)
    assert economy.outcomes.equals(other_policy.outcomes)


@pytest.mark.parametrize("common_share", [0, 0.6])
def test_panel(common_share):
    panel = make_policy_economy(
        4000,
        n_units=3,
        effect=0,
        confounding=0,
        inertia=0.5,
        common_share=common_share,
        random_state=0,
    )
    assert panel.data.index.names == ["unit", "date"]
    assert panel.outcomes.shape == (3 * 4036, 1)
    assert_array_equal(panel.data.loc[2, "last_policy"][1:], panel.target.loc[2][:-1])
    assert_array_equal(panel.frame["output"], panel.outcomes["output"].loc[panel.data.index])
    changes = panel.outcomes["output"].unstack("unit").diff()
    assert changes[0].corr(changes[2]) == pytest.approx(common_share, abs=0.06)


@pytest.mark.parametrize("make", [make_dynamic_logit, make_policy_economy])
def test_seeds_repeat_and_cached_truths_cannot_be_spoiled(make):
    first = make(random_state=3)
    pd.testing.assert_frame_equal(first.frame, make(random_state=3, horizons=None).frame)
    assert not first.frame.equals(make(random_state=4).frame)
    first.responses.loc[:, "response"] = 99.0
    assert (make().responses["response"] != 99).all()


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (make_dynamic_logit, {"beta": 1.5}, "beta must be"),
        (make_dynamic_logit, {"beta": 1, "gamma": 50}, "horizons=None"),
        (make_dynamic_logit, {"n_samples": 10**12}, "values to simulate"),
        (make_policy_economy, {"n_levels": 1}, "n_levels must be"),
        (make_policy_economy, {"effect": np.nan}, "effect must be"),
        (make_policy_economy, {"horizons": 10**9}, "horizons"),
    ],
)
def test_bad_arguments(make, arguments, message):
    with pytest.raises(ValueError, match=message):
        make(**arguments)

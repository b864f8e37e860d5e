"""Economies in which policy has no effect, X holds the confounders, and the score is wrong.

Each design takes a generator and returns a ``Case``. The defaults were fixed on ``TUNING``;
``HELD_OUT`` was run only afterwards, so do not tune on it.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from sktscausal import OrderedPolicyScore
from sktscausal.datasets import load_fomc

MONTHS = list(range(3, 37, 3))
N, BURN_IN, HORIZONS = 200, 50, 12


class Case(NamedTuple):
    X: pd.DataFrame
    y: pd.Series
    outcomes: pd.DataFrame | pd.Series
    horizons: int | list[int]


def ar(shocks, root):
    """Filter along the first axis to an AR(1) with the shocks' variance."""
    return lfilter([np.sqrt(1 - root**2)], [1, -root], shocks, axis=0)


@cache
def _fomc():
    data = load_fomc()
    score = OrderedPolicyScore().fit(data.data, data.target)
    return data, data.data.to_numpy() @ score.coef_, score.thresholds_


def redrawn_fomc(rng, root=0.0, era=False, effect=0.0):
    """The FOMC's covariates and the real outcomes, with decisions drawn from the fitted score."""
    data, index, (low, high) = _fomc()
    latent = index + ar(rng.normal(size=BURN_IN + len(index)), root)[BURN_IN:]
    wider = np.where(data.target.index.year < 1983, -0.35, 0.45) if era else 0.0
    y = pd.Series(1 * (latent > high + wider) - (latent < low - wider), data.target.index)
    outcomes = data.outcomes.copy()
    if effect:  # it builds up over two years, and stays
        moves = y.resample("MS").sum().reindex(outcomes.index, fill_value=0)
        outcomes["industrial_production"] -= effect * lfilter([0] + [1 / 24] * 24, [1, -1], moves)
    return Case(data.data, y, outcomes, MONTHS)


def real_decisions(rng, growth_root=0.0):
    """The FOMC's covariates and decisions, with an unrelated outcome."""
    data = _fomc()[0]
    path = ar(rng.normal(size=len(data.outcomes)), growth_root).cumsum()
    return Case(data.data, data.target, pd.Series(path, data.outcomes.index, name="walk"), MONTHS)


def _case(X, y, outcome, n=N, horizons=HORIZONS):
    rows, dates = slice(BURN_IN, BURN_IN + n), pd.period_range("1980", periods=len(y), freq="M")
    X = pd.DataFrame(X, dates).add_prefix("x")
    return Case(X[rows], pd.Series(y, dates)[rows], pd.Series(outcome, dates, name="y"), horizons)


def _covariates(rng, n=N):
    return ar(rng.normal(size=(BURN_IN + n + 24, 3)), 0.7)


def _decide(latent, width=0.75):
    return 1 * (latent > width) - (latent < -width)


def _outcome(push, rng, scale=1.0, root=0.9):
    return lfilter([0, 1], [1, -root], push + scale * rng.normal(size=len(push)))


def on_off(rng):
    """A policy that switches with probability 0.1, its lag not in X; a random walk; n = 300."""
    X = _covariates(rng, 300)
    y = (rng.integers(2) + np.cumsum(rng.random(len(X)) < 0.1)) % 2
    return _case(X, y, rng.normal(size=len(X)).cumsum(), 300, [24])


def frozen_end(rng):
    """No move in the last 60 of 450 rows, where the outcome grows 1.5 s.d. less; a dummy in X."""
    X = _covariates(rng, 450)
    late = np.arange(len(X)) >= BURN_IN + 390
    y = _decide(0.5 * X[:, 0] + rng.normal(size=len(X))) * ~late
    outcome = _outcome(0.5 * X[:, 0] - 1.5 * late, rng, root=1.0)
    return _case(np.column_stack([X, late]), y, outcome, 450)


def economy(rule, rng):
    """``rule(X, t, rng)`` gives the decisions, what moves the outcome, and its shocks' scale."""
    X = _covariates(rng)
    y, push, scale, *extra = rule(X, (np.arange(len(X)) - BURN_IN) / N, rng)
    return _case(np.column_stack([X, *extra]), y, _outcome(push, rng, scale))


def _noise(X, rng):
    return rng.normal(size=len(X))


def _square(X, t, rng):
    return _decide(0.5 * X[:, 0] + 0.5 * (X[:, 0] ** 2 - 1) + _noise(X, rng)), X[:, 0], 1.0


def _square_in_both(X, t, rng):
    bend = 0.4 * (X[:, 1] ** 2 - 1)
    return _decide(0.5 * X[:, 0] + bend + _noise(X, rng)), 0.5 * X[:, 0] + bend, 1.0


def _volatility(X, t, rng):
    return _decide(0.5 * X[:, 0] + np.exp(0.6 * X[:, 1]) * _noise(X, rng)), X[:, 0] + X[:, 1], 1.0


def _heavy_tails(X, t, rng):
    y = _decide(0.8 * X[:, 0] + rng.standard_cauchy(len(X)), 1.0)
    return y, X[:, 0] + rng.standard_t(2, len(X)), 0.0


def _trend(X, t, rng):
    return _decide(0.5 * X[:, 0] + _noise(X, rng), 1.3 - t), 0.5 * X[:, 0] + t, 1.0, t


def _interaction(X, t, rng):
    return _decide(0.8 * X[:, 0] * (1 + X[:, 1]) + _noise(X, rng)), X[:, 0] - 0.5 * X[:, 1], 1.0


def _kink_in_both(X, t, rng):
    slump = np.maximum(-X[:, 0], 0)
    return _decide(0.5 - 1.2 * slump + _noise(X, rng)), 0.4 - slump, 1.0


def _moderation(X, t, rng):
    scale = np.where(t < 0.5, 1.5, 0.5)
    return _decide(0.5 * X[:, 0] + scale * _noise(X, rng)), 0.5 * X[:, 0], scale


def _skewed_link(X, t, rng):
    return _decide(X[:, 0] + 1.5 * (rng.exponential(size=len(X)) - 1)), X[:, 0], 1.0


def _seasons(X, t, rng):
    meeting = np.arange(len(X)) % 3 == 0
    y = _decide(0.5 * X[:, 0] + _noise(X, rng), np.where(meeting, 0.2, 1.5))
    return y, 0.5 * X[:, 0] + 1.5 * meeting, 1.0, meeting


def _drifting_stance(X, t, rng):
    stance = 0.8 * ar(_noise(X, rng), 0.97)
    return _decide(0.5 * X[:, 0] + stance + _noise(X, rng)), 0.5 * X[:, 0], 1.0


def panel(rng, n_units, n_periods, common=0.0, root=0.5, horizons=4, effect=0.0, ragged=False):
    """The latent policy shock is an AR(1), and the outcome a random walk; both partly common."""
    shape = (BURN_IN + n_periods + horizons, n_units)

    def shocks():
        shared = rng.normal(size=(shape[0], 1))
        return np.sqrt(common) * shared + np.sqrt(1 - common) * rng.normal(size=shape)

    X = ar(rng.normal(size=(*shape, 2)), 0.7)
    y = _decide(0.5 * X[..., 0] + ar(shocks(), root))
    outcome = lfilter([0, 1], [1, -1], 0.5 * X[..., 0] + effect * y + shocks(), axis=0)
    times, units = np.indices(shape).reshape(2, -1)
    index = pd.MultiIndex.from_arrays([units, times], names=["unit", "time"])
    starts = BURN_IN + ragged * rng.integers(n_periods // 2, size=n_units)
    kept = (times >= starts[units]) & (times < BURN_IN + n_periods)
    X = pd.DataFrame(X.reshape(-1, 2), index).add_prefix("x")
    outcomes = pd.Series(outcome.ravel(), index, name="y")
    return Case(X[kept], pd.Series(y.ravel(), index)[kept], outcomes, horizons)


def staggered(rng):
    """Twenty units, each seen for 21 of 60 periods, with about forty moves in all."""
    X, _, outcomes, _ = panel(rng, 20, 60)
    units, times = (X.index.get_level_values(level).to_numpy() for level in (0, 1))
    age = times - BURN_IN - 2 * units
    X = X[(age >= 0) & (age < 21)]
    return Case(X, _decide(0.5 * X["x0"] + rng.normal(size=len(X)), 1.87), outcomes, [1])


def early_outcome(rng):
    """Moves become rare after row 100 of 400, and the outcome ends there."""
    X = _covariates(rng, 400)
    early = np.arange(len(X)) < BURN_IN + 100
    y = _decide(0.5 * X[:, 0] + _noise(X, rng), np.where(early, 0.75, 2.5))
    return _case(X, y, np.where(early, _outcome(0.5 * X[:, 0], rng), np.nan), 400, [1])


TUNING = {
    "FOMC, redrawn: the score is right": redrawn_fomc,
    "FOMC, redrawn with inertia": partial(redrawn_fomc, root=0.4),
    "FOMC, redrawn with more holds after 1983": partial(redrawn_fomc, era=True),
    "Real decisions, a random walk": real_decisions,
    "An on/off policy, its lag not in X": on_off,
    "No moves at the end, a dummy in X": frozen_end,
    "A square missed in the policy": partial(economy, _square),
    "A square in policy and outcome": partial(economy, _square_in_both),
    "Policy volatility moves with X": partial(economy, _volatility),
    "Heavy tails in policy and outcome": partial(economy, _heavy_tails),
    "A trend in the chance of moving": partial(economy, _trend),
    "Inertia, 15 units × 50, common shocks": partial(panel, n_units=15, n_periods=50, common=0.5),
    "Inertia, 80 units × 8": partial(panel, n_units=80, n_periods=8),
    "Rare moves, 20 staggered units: the score is right": staggered,
    "Moves become rare where the outcome ends": early_outcome,
}
HELD_OUT = {
    "Real decisions, persistent growth": partial(real_decisions, growth_root=0.9),
    "An interaction missed in the policy": partial(economy, _interaction),
    "A kink in policy and outcome": partial(economy, _kink_in_both),
    "Both volatilities fall by two thirds": partial(economy, _moderation),
    "A skewed link": partial(economy, _skewed_link),
    "Seasons in the chance of moving": partial(economy, _seasons),
    "A slowly drifting policy stance": partial(economy, _drifting_stance),
    "Inertia, 17 units × 30, unbalanced": partial(panel, n_units=17, n_periods=30, ragged=True),
    "Inertia, 60 units × 12, common shocks": partial(panel, n_units=60, n_periods=12, common=0.5),
}

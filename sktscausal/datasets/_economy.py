"""A simulated economy with an ordered policy and known responses."""

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from sktscausal._typing import Array, Seed
from sktscausal._validation import check_integer, check_number, random_generator
from sktscausal.datasets._economy_model import OUTCOME, Economy, find_truth
from sktscausal.datasets._simulation import check_size
from sktscausal.datasets._types import SimulatedEconomy

_BURN_IN = 100
_FIRST_MONTH = np.datetime64("1990-01")
_STATES = pd.CategoricalDtype(["slump", "boom"])
_RANGES = {
    "n_levels": (2, 15, "[]"),
    "baseline_share": (0, 1, "()"),
    "policy_strength": (0, 10, "[]"),
    "persistence": (-1, 1, "[]"),
    "feature_persistence": (-0.99, 0.99, "[]"),
}


def make_policy_economy(
    n_samples: int = 200,
    *,
    n_features: int = 3,
    n_levels: int = 3,
    baseline_share: float = 0.5,
    policy_strength: float = 0.5,
    inertia: float = 0.0,
    effect: float = 1.0,
    asymmetry: float = 0.0,
    state_dependence: float = 0.0,
    confounding: float = 0.5,
    persistence: float = 0.8,
    feature_persistence: float = 0.7,
    n_units: int = 1,
    common_share: float = 0.0,
    n_future: int = 36,
    horizons: int | None = 12,
    random_state: Seed = None,
) -> SimulatedEconomy:
    """Simulate a monthly economy whose covariates drive both the policy and the outcome.

    The covariates are independent AR(1) series of unit variance. Their sum, scaled to unit
    variance, is the signal s; the economy is in a boom when it is positive. With standard
    normal η and e, the policy D is an ordered probit and moves the outcome from the next month::

        D[t]   = the level in whose interval policy_strength s[t] + inertia D[t-1] + η[t] falls
        τ[t]   = effect D[t] (1 + asymmetry sign D[t]) (1 + state_dependence sign s[t])
        Y[t+1] = persistence Y[t] + confounding s[t] + τ[t] + e[t]

    Parameters
    ----------
    n_samples : int, default=200
        The number of decisions of each unit.
    n_features : int, default=3
        The number of AR(1) covariates.
    n_levels : int, default=3
        The number of levels of the policy. They are consecutive integers around the baseline, 0:
        (0, 1) for two, (-1, 0, 1) for three, (-1, 0, 1, 2) for four, and so on.
    baseline_share : float, default=0.5
        The share of decisions that are the baseline, when ``inertia`` is 0. The other levels share
        the rest equally.
    policy_strength : float, default=0.5
        How predictable policy is. 0 is a randomised experiment and 0.5 gives good overlap. At 2
        overlap is weak: nearly half of the months give a hike a probability below 0.025.
    inertia : float, default=0.0
        The weight of the last decision in the next. Unless it is 0, ``data`` has the further
        column ``last_policy``, and responses include the later moves that a move brings on.
    effect : float, default=1.0
        The effect of one step of policy on next month's outcome. At 0 the policy has no effect.
    asymmetry : float, default=0.0
        How much stronger hikes are than cuts. At 0 they mirror each other; at 1, hikes have twice
        the impact and cuts have none.
    state_dependence : float, default=0.0
        How much stronger policy is in booms than in slumps. At 0 it is the same; at 1, it has twice
        the impact in booms and none in slumps.
    confounding : float, default=0.5
        The signal's own effect on the outcome. It biases any comparison of hikes with holds that
        ignores the covariates.
    persistence : float, default=0.8
        The outcome's AR(1) coefficient, which sets how slowly effects fade. At 1 they are
        permanent.
    feature_persistence : float, default=0.7
        The AR(1) coefficient of each covariate.
    n_units : int, default=1
        The number of economies. More than one gives a panel indexed by (unit, date).
    common_share : float, default=0.0
        In a panel, the share of the variances of the shocks η and e that all units have in common.
    n_future : int, default=36
        How many months the outcome runs past the last decision.
    horizons : int or None, default=12
        The last horizon of the true responses; ``None`` leaves them out.
    random_state : int, Generator, RandomState or None, default=None
        The seed of the random shocks. Give an integer to get the same data each time.

    Returns
    -------
    Bunch
        data : DataFrame
            The covariates ``x0``, ``x1``, ...
        target : Series
            The decisions.
        outcomes : DataFrame
            The level Y, named ``output``.
        states : Series
            ``"slump"`` or ``"boom"`` at each decision.
        probabilities : DataFrame
            The true probabilities, one column per level.
        coef, thresholds : ndarray
            The true parameters of the ordered probit.
        responses : DataFrame
            The true responses that an estimator with ``response="change"`` aims at. For each
            ``outcome``, ``treatment`` and ``horizon``, the column ``response`` is the average
            effect in the population, relative to the baseline.
        conditional_responses : DataFrame
            Each row's expected response given its covariates, with columns (treatment, horizon).
            Their weighted averages are the truth for other estimands. With p the probability of the
            treatment and q that of the baseline, weight by p for ``"att"`` and by p q / (p + q) for
            ``"overlap"``. For a state, or after trimming, average over the rows that are kept.
        frame : DataFrame
            The covariates, decision and outcome of each month with a decision.
        feature_names : list of str
            The columns of ``data``.
        DESCR : str
            This description.

    Examples
    --------
    >>> from sktscausal.datasets import make_policy_economy
    >>> economy = make_policy_economy(asymmetry=0.5, horizons=2, random_state=0)
    >>> economy.responses.round(2)
      outcome  treatment  horizon  response
    0  output         -1        1      -0.5
    1  output         -1        2      -0.4
    2  output          1        1       1.5
    3  output          1        2       1.2
    """
    economy = Economy(
        n_levels=n_levels,
        baseline_share=baseline_share,
        policy_strength=policy_strength,
        inertia=inertia,
        effect=effect,
        asymmetry=asymmetry,
        state_dependence=state_dependence,
        confounding=confounding,
        persistence=persistence,
        feature_persistence=feature_persistence,
    )
    _check(economy, n_samples, n_features, n_units, n_future, common_share)
    shape = (_BURN_IN + n_samples + n_future, n_units, n_features + 4)
    check_size(shape[0] * n_units * shape[2], horizons)

    shocks = random_generator(random_state).standard_normal(shape)
    # The last two columns of the first unit are the shocks that all units share.
    noise = np.sqrt(1 - common_share) * shocks[..., -4:-2]
    noise += np.sqrt(common_share) * shocks[:, :1, -2:]
    covariates = economy.covariates(shocks[..., :-4])
    signal = covariates.sum(axis=-1) / np.sqrt(n_features)
    policy = economy.policy(signal, noise[..., 0])
    outcome = economy.outcome(signal, policy, noise[..., 1])

    X, signal = _rows(covariates, n_samples), _rows(signal, n_samples)
    target, last_policy = _rows(policy, n_samples), _rows(policy, n_samples, lag=1)
    names = [f"x{column}" for column in range(n_features)]
    coef = np.full(n_features, policy_strength / np.sqrt(n_features))
    if inertia != 0:
        X, coef = np.column_stack([X, last_policy]), np.append(coef, inertia)
        names.append("last_policy")
    index, n_months = _index(n_samples, n_units), n_samples + n_future
    table = np.column_stack([X, target, _rows(outcome, n_samples)])
    return Bunch(
        data=pd.DataFrame(X, index, names),
        target=pd.Series(target, index, name="policy"),
        outcomes=pd.DataFrame(_rows(outcome, n_months), _index(n_months, n_units), [OUTCOME]),
        states=pd.Series(
            pd.Categorical.from_codes(1 * (signal > 0), dtype=_STATES), index, name="state"
        ),
        probabilities=pd.DataFrame(
            economy.probabilities(signal, last_policy), index, economy.levels
        ),
        coef=coef,
        thresholds=economy.thresholds,
        **_true_responses(economy, horizons, signal, index),
        frame=pd.DataFrame(table, index, [*names, "policy", OUTCOME]),
        feature_names=names,
        DESCR=make_policy_economy.__doc__,
    )


def _check(
    economy: Economy,
    n_samples: int,
    n_features: int,
    n_units: int,
    n_future: int,
    common_share: float,
) -> None:
    check_integer("n_samples", n_samples, 1)
    check_integer("n_features", n_features, 1)
    check_integer("n_units", n_units, 1)
    check_integer("n_future", n_future, 0)
    check_integer("n_levels", economy.n_levels, 2)
    check_number("common_share", common_share, 0, 1, "[]")
    for name, value in vars(economy).items():
        check_number(name, value, *_RANGES.get(name, (-np.inf, np.inf, "()")))


def _rows(series: Array, n_months: int, lag: int = 0) -> Array:
    """Drop the burn-in, and stack the units one after another."""
    kept = series[_BURN_IN - lag : _BURN_IN - lag + n_months]
    return kept.swapaxes(0, 1).reshape(-1, *series.shape[2:])


def _index(n_months: int, n_units: int) -> pd.Index:
    months = (_FIRST_MONTH + np.arange(n_months)).astype("datetime64[us]")
    dates = pd.DatetimeIndex(months, name="date")
    if n_units == 1:
        return dates
    codes = np.divmod(np.arange(n_units * n_months), n_months)
    return pd.MultiIndex([np.arange(n_units), dates], codes, names=["unit", "date"])


def _true_responses(
    economy: Economy, horizons: int | None, signal: Array, index: pd.Index
) -> dict[str, pd.DataFrame | None]:
    if horizons is None:
        return {"responses": None, "conditional_responses": None}
    check_size(len(signal) * (economy.n_levels - 1) * horizons, horizons)
    truth = find_truth(economy, horizons)
    by_row = pd.DataFrame(truth.given(signal), index, truth.columns.copy(), copy=False)
    return {"responses": truth.table.copy(), "conditional_responses": by_row}

"""The Monte Carlo design of Angrist and Kuersteiner (2004)."""

from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.utils import Bunch

from sktscausal._linalg import normal_density
from sktscausal._typing import Array, Seed
from sktscausal._validation import check_integer, check_number, random_generator
from sktscausal.datasets._simulation import check_size, response_table
from sktscausal.datasets._types import Simulation

_GRID_STEP = 0.5  # the trapezoid rule converges geometrically on such smooth integrands
_LARGEST_GRID = 3000


def make_dynamic_logit(
    n_samples: int = 100,
    *,
    beta: float = 0.0,
    gamma: float = 0.0,
    alpha: float = 3.0,
    slope: float = 1.0,
    burn_in: int = 0,
    horizons: int | None = 12,
    random_state: Seed = None,
) -> Simulation:
    """Simulate the dynamic logit model of Angrist and Kuersteiner (2004, section 5).

    With standard normal e and logistic η::

        D[t] = 1{slope y[t-1] - alpha + η[t] > 0}
        y[t] = beta y[t-1] + gamma D[t] + e[t]

    Policy acts within its own period, so test it with ``horizons=[0], response="level"``.
    D = 1 is rare by design, and a short sample may not hold it at all.

    Parameters
    ----------
    n_samples : int, default=100
        The number of periods.
    beta : float, default=0.0
        The persistence of the outcome, in [-1, 1].
    gamma : float, default=0.0
        The effect of policy on impact; 0 is the null hypothesis.
    alpha : float, default=3.0
        The threshold. The paper's value gives D = 1 in about 7% of periods if ``beta`` is 0.
    slope : float, default=1.0
        How strongly policy reacts to the outcome. The paper prints 1, but the t tests of its
        Table 1 look like those of ``slope=0.5, burn_in=50``, which was found by search.
    burn_in : int, default=0
        Periods simulated from y = 0 and discarded. The paper states none. With ``beta=0.9`` and
        ``gamma`` of 1 or more, y escapes upwards and D then stays at 1, so after a long burn-in
        many samples have no other decision.
    horizons : int or None, default=12
        The last horizon of the true responses; ``None`` leaves them out.
    random_state : int, Generator, RandomState or None, default=None
        The source of the shocks.

    Returns
    -------
    Bunch
        data : DataFrame
            The one covariate, ``y_lag1``, indexed by period.
        target : Series
            The decision, 0 or 1.
        outcomes : DataFrame
            The level ``y``.
        probabilities : DataFrame
            The true probabilities of 0 and 1.
        responses : DataFrame
            ``outcome treatment horizon response``: the true average effect of D[t] on y[t+h]
            from h = 0, which ``response="level"`` and ``"long_difference"`` estimate. It
            includes feedback: a higher y makes later interventions likelier.
        frame : DataFrame
            The covariate, decision and outcome side by side.
        feature_names : list of str
            The columns of ``data``.
        DESCR : str
            This description.

    Examples
    --------
    >>> from sktscausal.datasets import make_dynamic_logit
    >>> sample = make_dynamic_logit(beta=0.5, gamma=1.0, horizons=2, random_state=0)
    >>> sample.responses.round(2)
      outcome  treatment  horizon  response
    0       y          1        0      1.00
    1       y          1        1      0.59
    2       y          1        2      0.35
    """
    check_integer("n_samples", n_samples, 1)
    check_integer("burn_in", burn_in, 0)
    check_number("beta", beta, -1, 1, "[]")
    check_number("gamma", gamma, -np.inf, np.inf, "()")
    check_number("alpha", alpha, -np.inf, np.inf, "()")
    check_number("slope", slope, -np.inf, np.inf, "()")
    check_size(n_samples + burn_in, horizons)
    responses = None
    if horizons is not None:
        responses = _true_responses(beta, gamma, alpha, slope, burn_in, n_samples, horizons).copy()

    rng = random_generator(random_state)
    hurdles = alpha - rng.logistic(size=burn_in + n_samples)
    path = [0.0]
    for hurdle, noise in zip(hurdles.tolist(), rng.normal(size=len(hurdles)).tolist(), strict=True):
        path.append(beta * path[-1] + gamma * (slope * path[-1] > hurdle) + noise)
    lagged, level = np.array(path[burn_in:-1]), np.array(path[burn_in + 1 :])
    policy = (slope * lagged > hurdles[burn_in:]).astype(np.int64)
    probabilities = expit(np.outer(slope * lagged - alpha, [-1, 1]))

    index = pd.RangeIndex(n_samples, name="period")
    return Bunch(
        data=pd.DataFrame(lagged, index, ["y_lag1"]),
        target=pd.Series(policy, index, name="policy"),
        outcomes=pd.DataFrame(level, index, ["y"]),
        probabilities=pd.DataFrame(probabilities, index),
        responses=responses,
        frame=pd.DataFrame({"y_lag1": lagged, "policy": policy, "y": level}, index),
        feature_names=["y_lag1"],
        DESCR=make_dynamic_logit.__doc__,
    )


@lru_cache(maxsize=64)
def _true_responses(
    beta: float,
    gamma: float,
    alpha: float,
    slope: float,
    burn_in: int,
    n_samples: int,
    horizons: int,
) -> pd.DataFrame:
    """Treat y as a Markov chain on a grid, and follow the difference that one decision makes."""
    if gamma == 0:
        return response_table("y", [1], range(horizons + 1), np.zeros(horizons + 1))
    step = _GRID_STEP / max(abs(slope), 1)  # a steep rule needs a finer grid
    grid = _grid(beta, gamma, burn_in + n_samples + horizons, step)
    without, with_ = (
        step * normal_density(grid - beta * grid[:, None] - effect) for effect in (0, gamma)
    )
    transition = without + expit(slope * grid - alpha)[:, None] * (with_ - without)
    difference = _occupancy(transition, grid == 0, burn_in, n_samples) @ (with_ - without)
    responses = np.empty(horizons + 1)
    for horizon in range(horizons + 1):
        responses[horizon] = difference @ grid
        difference = difference @ transition
    return response_table("y", [1], range(horizons + 1), responses)


def _grid(beta: float, gamma: float, n_periods: int, step: float) -> Array:
    """Cover the furthest that policy can push y, and eight standard deviations of noise more."""
    memory, variance = (
        n_periods if root == 1 else (1 - root**n_periods) / (1 - root)
        for root in (abs(beta), beta**2)
    )
    half = int(np.ceil((abs(gamma) * memory + 8 * np.sqrt(variance)) / step))
    if 2 * half > _LARGEST_GRID:
        raise ValueError(
            f"With beta={beta} and gamma={gamma}, y ranges too widely for its true responses to "
            "be computed at this slope. Pass horizons=None to simulate without them."
        )
    return step * np.arange(-half, half + 1)


def _occupancy(transition: Array, start: Array, burn_in: int, n_samples: int) -> Array:
    """Average the distribution of y[t-1] over the sample; it need not be stationary yet."""
    current, total = start.astype(float), np.zeros(len(start))
    for period in range(burn_in + n_samples):
        following = current @ transition
        following /= following.sum()
        if np.abs(following - current).max() < 1e-13:
            total += (burn_in + n_samples - max(period, burn_in)) * current
            break
        total += (period >= burn_in) * current
        current = following
    return total / n_samples

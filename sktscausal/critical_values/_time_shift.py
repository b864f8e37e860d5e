"""The strategy that compares the surprises with themselves at other times."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from sklearn.base import BaseEstimator

from sktscausal._linalg import Basis, ratio, slices
from sktscausal._process import TestValues
from sktscausal._storage import stored
from sktscausal._typing import Array, Regressor
from sktscausal._validation import check_draws, limits, read_outcome_model
from sktscausal.critical_values._distributions import NullDistribution, SimulatedNull
from sktscausal.critical_values._predictable import (
    Unpredicted,
    has_rows_for,
    held_out_predictions,
    regress_on,
    shared_terms,
)
from sktscausal.critical_values._problem import Problem, Strategy
from sktscausal.critical_values._resampling import PolicyRedraw
from sktscausal.critical_values._shifts import Grid, ShiftedSurprises
from sktscausal.policy import N_BLOCKS

_ROUNDING = 1e-7  # of a test function that the covariates predict exactly
# With this many surprises, a shift's own variance and the mean of all shifts' weigh the same.
_FEW_SURPRISES = 20
_ALL_TOGETHER = 0.9  # share of the surprises that is common to the units
_BLOCK_CELLS = 2**20


@stored("shift null")
class ShiftNull(SimulatedNull):
    """The statistics under each shift, with the observed ones and the surprises behind them."""

    def __init__(self, statistics: Array, surprises: list[Array | None]) -> None:
        super().__init__(statistics[1:])
        self.observed_statistics, self.observed_surprises = statistics[0], surprises


@stored("TimeShift")
class TimeShift(BaseEstimator):
    """Compare the surprises with the same surprises shifted in time.

    This is the default of :class:`~sktscausal.ConditionalIndependenceTest`, as it stays valid when
    the policy score is somewhat wrong. What ``X`` predicts is taken out of the test function. The
    sum of its products with the surprises is divided by a long-run variance, and compared with the
    same ratio when the surprises are moved round in a circle, which keeps their persistence. In a
    panel they are moved over periods and over units, all together, which keeps common shocks.

    No seed is needed. With n decisions there are only n - 1 shifts, so no p-value is below 1 / n.
    ``PolicyRedraw`` takes over under either transform or ``center=False``; with fewer than 40
    decisions, or fewer than two per covariate; and in a panel that has under a third of its cells,
    several decisions in one, or few periods and units that decide together. The test's
    ``critical_values_`` is the strategy that was used.

    Parameters
    ----------
    n_draws : int, default=999
        The most shifts to use. If there are more, a fixed random choice is taken.
    outcome_model : "linear", None or regressor, default="linear"
        What is taken out of the test function. ``"linear"`` is least squares on ``X``, the score's
        probabilities and a few curved terms. A regressor is first cross-fitted to the test
        function at each of its points, which is slow, but follows any shape and suits a wide
        ``X``. ``None`` takes out only the mean, and so trusts the score.

    Examples
    --------
    >>> from sktscausal import ConditionalIndependenceTest
    >>> from sktscausal.datasets import make_policy_economy
    >>> data = make_policy_economy(200, random_state=0)
    >>> test = ConditionalIndependenceTest(horizons=1).fit(data.data, data.target, data.outcomes)
    >>> test.critical_values_, test.pvalue_
    (TimeShift(), 0.005)
    """

    allows_persistence: ClassVar[bool] = True

    def __init__(
        self, n_draws: int = 999, *, outcome_model: Literal["linear"] | Regressor | None = "linear"
    ) -> None:
        self.n_draws = n_draws
        self.outcome_model = outcome_model

    def fallback_for(self, problem: Problem) -> tuple[Strategy, str] | None:
        """Name another strategy, if this one does not apply.

        Parameters
        ----------
        problem : Problem
            The tests.

        Returns
        -------
        (strategy, str) or None
            ``PolicyRedraw`` with as many draws, and the reason.
        """
        check_draws(self.n_draws)
        linear = read_outcome_model(self.outcome_model) == "linear"
        if not problem.tests_outcomes:
            raise ValueError(
                "TimeShift() takes out what X predicts, which is what SpecificationTest looks for. "
                "Leave critical_values out, or use PolicyRedraw()."
            )
        grid = Grid.of(problem.timeline)
        reason = grid.obstacle()
        if grid.short and problem.common_share > _ALL_TOGETHER:
            reason = "the units decide together, in too few periods to shift"
        if linear and not has_rows_for(_covariates(problem)):
            reason = "there are fewer than two decisions per covariate"
        if not problem.plain:
            reason = "the statistic is transformed or not centred"
        if reason is None:
            return None
        if not linear:
            raise ValueError(
                f"TimeShift's outcome_model cannot be used, since {reason}. Leave it out, to fall "
                "back on PolicyRedraw()."
            )
        return PolicyRedraw(self.n_draws), reason

    def null_distribution(self, problem: Problem, rng: np.random.Generator) -> NullDistribution:
        """Compute the statistics under each shift.

        Parameters
        ----------
        problem : Problem
            The tests.
        rng : numpy.random.Generator
            Used only by the fallback.

        Returns
        -------
        NullDistribution
            Joint draws, with the statistics that were observed.
        """
        if (fallback := self.fallback_for(problem)) is not None:
            return fallback[0].null_distribution(problem, rng)
        grid, n_tests = Grid.of(problem.timeline), problem.n_tests
        n_draws = min(self.n_draws, grid.size)
        limits.check_limit(n_draws * n_tests, limits.CELLS, "Draws × tests", "Use fewer.")
        model = read_outcome_model(self.outcome_model)
        tester = _Tester(
            problem,
            ShiftedSurprises.of(problem.surprises, grid, n_draws),
            _regressors(problem, grid, model),
            None if isinstance(model, str) else model,
        )
        statistics, surprises = zip(*problem.map_tests(tester), strict=True)
        return ShiftNull(np.column_stack(statistics), list(surprises))


@dataclass(frozen=True)
class _Tester:
    """What all tests share. Any ``learner`` comes before least squares on ``regressors``."""

    problem: Problem
    shifted: ShiftedSurprises
    regressors: Array
    learner: Any

    def __call__(self, values: TestValues | None) -> tuple[Array, Array | None]:
        """Return one test's statistic under each shift, and the surprises that it uses."""
        n_shifts = len(self.shifted.shifts)
        if values is None:
            return np.full(n_shifts, np.nan), None
        unpredicted = regress_on(self.regressors[values.rows], values.outcomes)
        if not unpredicted.has_spare_rows:
            return np.full(n_shifts, np.nan), None
        surprises = unpredicted.residuals(self.problem.surprises[values.rows].T).T
        left = unpredicted.residuals(self._less_learned(values).T)
        sizes = np.abs(values.of_outcomes).max(axis=0)
        varies = np.ptp(values.of_outcomes, axis=0) > _ROUNDING * sizes
        kept = np.flatnonzero(varies & (np.abs(left).max(axis=1) > _ROUNDING * sizes))
        if not len(kept):
            return np.zeros(n_shifts), surprises
        series = (left * values.of_conditioning.T)[kept]
        return self._statistics(series, values.levels[kept], values.rows, unpredicted), surprises

    def _less_learned(self, values: TestValues) -> Array:
        blocks = self.problem.timeline.take(values.rows).time_blocks(N_BLOCKS)
        if self.learner is None or np.ptp(blocks) == 0:
            return values.of_outcomes
        X = self.problem.covariates.take(values.rows, axis=0)
        return values.of_outcomes - held_out_predictions(
            self.learner, X, values.of_outcomes, blocks
        )

    def _statistics(
        self, series: Array, levels: Array, rows: Array, unpredicted: Unpredicted
    ) -> Array:
        waves = self.shifted.grid.cosines(rows)
        shape = (len(series), levels.shape[1], len(self.shifted.shifts))
        squares, variances = np.empty(shape), np.zeros(shape[2])
        for part in slices(len(series), _BLOCK_CELLS // (len(waves) * max(len(rows), shape[2]))):
            # Projecting these is the same as projecting each shift of the surprises, and cheaper.
            weighted = unpredicted.residuals((series[part, None] * waves).reshape(-1, len(rows)))
            sums = self.shifted.products(weighted, rows).reshape(-1, len(waves), *shape[1:])
            sums *= sums
            squares[part] = sums[:, 0] * levels[part, :, None]
            variances += np.einsum("vl,vls->s", levels[part], sums[:, 1:].mean(axis=1))
        variances = _steadied(variances / len(series), self.problem.surprises)
        return self.problem.norm(ratio(squares, variances))


def _steadied(variances: Array, surprises: Array) -> Array:
    """Pull each variance toward the mean of all, as one from a few rare moves is mostly noise."""
    sizes = (surprises**2).sum(axis=1)
    weight = _FEW_SURPRISES / (_FEW_SURPRISES + sizes.sum() ** 2 / (sizes @ sizes))
    return variances + weight * (variances.mean() - variances)


def _covariates(problem: Problem) -> Array:
    X, features = np.asarray(problem.covariates), problem.score_features
    return X if features is None else np.hstack([X, features])


def _regressors(problem: Problem, grid: Grid, model: Any) -> Array:
    covariates = _covariates(problem)
    terms = covariates[:, :0]
    if model is not None:
        probabilities = problem.probabilities[:, problem.treatments]
        terms = shared_terms(covariates if has_rows_for(covariates) else terms, probabilities)
    if grid.short:  # a few periods cannot average out what all units share in them
        terms = np.hstack([terms, grid.times[:, None] == np.arange(1, grid.shape[1])])
    return Basis.of(terms).apply(terms)

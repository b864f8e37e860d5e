"""One test's studentised statistic, under every shift of the surprises."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sktscausal._data import N_BLOCKS
from sktscausal._linalg import Basis, Groups, ratio, slices
from sktscausal._process import TestValues
from sktscausal._typing import Array
from sktscausal._validation import warn
from sktscausal.critical_values._predictable import (
    Unpredicted,
    groups_of,
    has_rows_for,
    held_out_predictions,
    regress_on,
    shared_terms,
)
from sktscausal.critical_values._problem import Problem
from sktscausal.critical_values._shifts import Grid, Shifted, as_slice, shifted
from sktscausal.exceptions import InferenceWarning

_ROUNDING = 1e-7  # of a test function that the covariates predict exactly
# With this many surprises, a shift's own variance and that which the score implies weigh alike.
_FEW_SURPRISES = 20
# A test with fewer of the rows is shifted within its own, as the others may be of another era.
_MOST_ROWS = 0.75
_BLOCK_CELLS = 2**20
_REUSED_CELLS = 3_500_000  # the memory of a larger array goes back to the system each time


@dataclass(frozen=True)
class _Window:
    """The ``rows`` that are shifted: their surprises, the score's variance, and the regressors."""

    rows: Array
    surprises: Shifted
    variances: Shifted
    regressors: Array
    groups: Groups | None
    steadying: float

    @classmethod
    def of(cls, problem: Problem, rows: Array, model: Any, n_shifts: int) -> Self:
        grid = Grid.of(problem.timeline.take(rows))
        surprises, p = problem.surprises[rows], problem.expected[rows]
        covariates = problem.all_covariates[as_slice(rows)]
        terms, groups = covariates[:, :0], None
        if model is not None:
            groups = groups_of(problem.groups[:, rows])
            is_affordable = isinstance(model, str) or has_rows_for(covariates, groups)
            terms = shared_terms(covariates if is_affordable else terms, p)
        if grid.short:  # a few periods cannot average out what all units share in them
            terms = np.hstack([terms, grid.times[:, None] == np.arange(1, grid.shape[1])])
        sizes = (surprises**2).sum(axis=1)
        spreads = np.ones(p.shape) if problem.continuous else p * (1 - p)
        n_surprises = ratio(sizes.sum() ** 2, sizes @ sizes)
        return cls(
            rows=rows,
            surprises=shifted(surprises, grid, n_shifts),
            variances=shifted(spreads.sum(axis=1, keepdims=True), grid, n_shifts),
            regressors=Basis.of(terms).apply(terms),
            groups=groups,
            steadying=float(_FEW_SURPRISES / (_FEW_SURPRISES + n_surprises)),
        )


@dataclass(frozen=True)
class ShiftTester:
    """What all tests share. ``model`` is the strategy's ``outcome_model``."""

    problem: Problem
    model: Any
    n_shifts: int
    whole: _Window

    @classmethod
    def of(cls, problem: Problem, model: Any, n_shifts: int) -> Self:
        """Prepare the shifts of all rows."""
        rows = np.arange(len(problem.timeline))
        return cls(problem, model, n_shifts, _Window.of(problem, rows, model, n_shifts))

    def __call__(self, values: TestValues | None) -> tuple[Array, Array | None]:
        """Return one test's statistic under each shift, and the surprises that it uses."""
        if values is None:
            return np.full(self.n_shifts, np.nan), None
        order = values.rows.argsort()
        values, window = _in_order(values, order), self.whole
        if len(values.rows) < _MOST_ROWS * len(window.rows):
            window = _Window.of(self.problem, values.rows, self.model, self.n_shifts)
        rows = np.searchsorted(window.rows, values.rows)
        groups = window.groups and window.groups.take(rows)
        unpredicted = regress_on(window.regressors[as_slice(rows)], groups, values.outcomes)
        if not unpredicted.has_spare_rows:
            return np.full(self.n_shifts, np.nan), None
        surprises = unpredicted.residuals(self.problem.surprises[values.rows].T).T
        surprises[order] = surprises.copy()
        left = unpredicted.residuals(self._less_learned(values).T)
        sizes = np.abs(values.of_outcomes).max(axis=0)
        varies = np.ptp(values.of_outcomes, axis=0) > _ROUNDING * sizes
        has_rest = varies & (np.abs(left).max(axis=1) > _ROUNDING * sizes)
        n_added = values.n_added  # the entries in a row of a matrix stay or go together
        kept = np.flatnonzero(has_rest.reshape(-1, n_added).any(axis=1).repeat(n_added))
        if not len(kept):
            if varies.any() and window.surprises.grid.short:
                _warn_if_shared(values.outcomes, window.surprises.grid.times[rows])
            return np.zeros(self.n_shifts), surprises
        series = (left * values.of_conditioning.T)[kept]
        squares = _studentised_squares(
            series, values.levels[kept], window, rows, unpredicted, n_added
        )
        return self.problem.norm(squares), surprises

    def _less_learned(self, values: TestValues) -> Array:
        if isinstance(self.model, str | None):
            return values.of_outcomes
        rows = values.rows
        blocks = self.problem.timeline.take(rows).time_blocks(N_BLOCKS)
        if np.ptp(blocks) == 0:  # one period has no time to cut
            blocks = np.arange(len(rows)) * N_BLOCKS // len(rows)
        X = self.problem.covariates.take(rows, axis=0)
        return values.of_outcomes - held_out_predictions(self.model, X, values.of_outcomes, blocks)


def _in_order(values: TestValues, order: Array) -> TestValues:
    """Put rows in time order, which a regressor may rely on, and which is the fastest to read."""
    return TestValues(
        rows=values.rows[order],
        outcomes=values.outcomes[order],
        of_outcomes=values.of_outcomes[order],
        of_conditioning=values.of_conditioning[order],
        levels=values.levels,
        n_added=values.n_added,
    )


def _studentised_squares(
    series: Array,
    levels: Array,
    window: _Window,
    rows: Array,
    unpredicted: Unpredicted,
    n_added: int,
) -> Array:
    """Return squared sums over their long-run variance, as (series, treatments, shifts)."""
    waves = window.surprises.grid.cosines(rows)
    shape = (len(series), levels.shape[1], len(window.surprises.shifts))
    squares, variances = np.empty(shape), np.zeros(shape[2])
    step = _BLOCK_CELLS // (len(waves) * max(len(rows), shape[2]))
    for part in slices(len(series), max(step // n_added, 1) * n_added):
        # Projecting these is the same as projecting each shift of the surprises, and cheaper.
        blocks = []
        for some in slices(len(waves), _REUSED_CELLS // len(rows)):
            weighted = (series[part, None] * waves[some]).reshape(-1, len(rows))
            products = window.surprises.products(unpredicted.residuals(weighted), rows)
            blocks.append(products.reshape(-1, some.stop - some.start, *shape[1:]))
        sums = np.concatenate(blocks, axis=1) if len(blocks) > 1 else blocks[0]
        if n_added > 1:  # each entry in a row of a matrix gets an equal share of the row's square
            totals = np.einsum("rlwls->rws", sums.reshape(-1, n_added, *sums.shape[1:]))
            sums[:] = totals.repeat(n_added, axis=0)[:, :, None] / np.sqrt(n_added)
        squares[part] = sums[:, 0] ** 2 * levels[part, :, None]
        over_waves = np.einsum("vwls,vwls->vls", sums[:, 1:], sums[:, 1:])
        variances += levels[part].ravel() @ over_waves.reshape(-1, shape[2])
    variances /= len(series) * (len(waves) - 1)
    # A variance from a few rare moves is mostly noise, so pull it toward what the score implies.
    implied = np.maximum(window.variances.products((series**2).sum(axis=0)[None], rows)[0, 0], 0)
    implied *= ratio(variances.sum(), implied.sum())
    variances += window.steadying * (implied - variances)
    # A shift that leaves no surprise in these rows has a sum and a variance of rounding error.
    return ratio(squares, variances * (variances > _ROUNDING * variances.mean()))


def _warn_if_shared(outcomes: Array, times: Array) -> None:
    first, period = np.unique(times, return_index=True, return_inverse=True)[1:]
    if np.array_equal(outcomes, outcomes[first[period]]):
        warn(
            "An outcome is the same for all units. With so few periods TimeShift compares the "
            "units within each, so it cannot test that outcome, and its p-value is 1. Use "
            "critical_values=PolicyRedraw().",
            InferenceWarning,
        )

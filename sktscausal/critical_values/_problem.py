"""What a strategy is given."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from sktscausal._linalg import slices
from sktscausal._parallel import count_workers, run_tasks
from sktscausal._typing import Array
from sktscausal._validation import limits
from sktscausal._validation.parameters import check_integer
from sktscausal.critical_values._common_shocks import CommonShocks
from sktscausal.critical_values._process import Process
from sktscausal.critical_values._surprises import Surprises

# Numbers in a batch of innovations: few enough for the cache, unless each batch has to rebuild
# matrices over all pairs of rows.
_BATCH_CELLS, _PAIRWISE_BATCH_CELLS = 2**18, 2**22
_SMALLEST_BATCH = 16
_LARGER_BLOCK = 2**20
_SERIAL_TASKS = 50


class Problem:
    """A family of tests, as a strategy sees it. Tests build it; users do not.

    Rows are the decisions used, in time order. Levels are numbered in policy order.

    Attributes
    ----------
    statistics : ndarray of shape (n_tests,)
        The observed statistics, NaN where nothing could be tested.
    probabilities : ndarray of shape (n_rows, n_levels)
        The fitted policy score.
    decisions : ndarray of shape (n_rows,)
        The number of the level chosen in each row.
    transformed : bool
        Whether the Khmaladze transform has removed the effect of estimating the score.
    has_gradient : bool
        Whether the score is parametric.
    """

    def __init__(
        self,
        tests: Sequence[Sequence[Process] | None],
        surprises: Surprises,
        common: CommonShocks,
        transformed: bool,
        n_jobs: int | None,
    ) -> None:
        # A test is the largest of its processes: 0 if it has none, and NaN if it is None.
        self._tests = tests
        self._surprises = surprises
        self._common = common
        self._n_jobs = n_jobs
        self.probabilities = surprises.propensity.probabilities
        self.decisions = surprises.propensity.codes
        self.transformed = transformed
        self.has_gradient = surprises.propensity.has_gradient
        self.statistics = self._evaluate(self._marks, 1)[0]

    def statistics_for_decisions(self, decisions: Array, refit: bool = False) -> Array:
        """Recompute the statistics for other decisions, with X and the outcomes held fixed.

        Each draw's innovations are scaled to the sum of squares of the observed ones.

        Parameters
        ----------
        decisions : ndarray of shape (n_draws, n_rows)
            Level numbers.
        refit : bool, default=False
            Refit the score to each draw, where a linear correction is otherwise made for it. A
            score with no gradient is always refitted.

        Returns
        -------
        ndarray of shape (n_draws, n_tests)
            The statistics.
        """
        decisions = self._one_per_row(decisions, "decisions")
        n_levels = self.probabilities.shape[1]
        if decisions.dtype.kind not in "iu" or decisions.min() < 0 or decisions.max() >= n_levels:
            raise ValueError(f"decisions must be level numbers, integers from 0 to {n_levels - 1}.")
        if refit or not self.has_gradient:
            innovations = self._surprises.refitted(decisions)
        else:
            innovations = self._surprises.corrected(decisions)
        ratios = self._surprises.variance_ratios(innovations)
        return self._evaluate(lambda process: process.marks(innovations), len(decisions), ratios)

    def statistics_for_weights(self, weights: Array) -> Array:
        """Recompute the statistics with each row's term, less the mean term, times a weight.

        Parameters
        ----------
        weights : ndarray of shape (n_draws, n_rows)
            Multipliers.

        Returns
        -------
        ndarray of shape (n_draws, n_tests)
            The statistics.
        """
        by_row = np.ascontiguousarray(self._one_per_row(weights, "weights").T)

        def weighted(process: Process) -> Array:
            own = by_row[process.rows]
            return self._marks(process) * (own - own.mean(axis=0))[:, None]

        return self._evaluate(weighted, len(weights))

    def simulate(
        self,
        draw: Callable[[Array], Array],
        n_draws: int,
        rng: np.random.Generator,
        per_row: int = 1,
    ) -> Array:
        """Run ``draw`` in batches, on the test's ``n_jobs``, with results that depend on neither.

        Parameters
        ----------
        draw : callable
            Turns uniform numbers of shape (batch, per_row × n_rows) into statistics of shape
            (batch, n_tests).
        n_draws : int
            Draws in all.
        rng : numpy.random.Generator
            The source of the seed.
        per_row : int, default=1
            Uniform numbers that one draw needs for each row.

        Returns
        -------
        ndarray of shape (n_draws, n_tests)
            The simulated statistics.
        """
        check_draws(n_draws)
        limits.check_limit(n_draws * len(self._tests), limits.CELLS, "Draws × tests", "Use fewer.")
        batches = list(slices(n_draws, self._batch_size()))
        workers = count_workers(self._n_jobs)
        # Each task carries the problem to its worker, so workers get few tasks.
        n_tasks = _SERIAL_TASKS if workers == 1 else 4 * workers
        tasks = [batches[part] for part in slices(len(batches), -(-len(batches) // n_tasks))]
        run = partial(_run_batches, draw, int(rng.integers(2**63)), per_row * len(self.decisions))
        return np.concatenate(run_tasks(run, tasks, self._n_jobs, "Null draws"))

    @cached_property
    def _processes(self) -> list[Process]:
        return [process for test in self._tests for process in test or ()]

    def _marks(self, process: Process) -> Array:
        return process.marks(self._surprises.observed(self.transformed))

    def _evaluate(
        self, marks_of: Callable[[Process], Array], n_draws: int, ratios: Array | float = 1.0
    ) -> Array:
        statistics = np.zeros((len(self._tests), n_draws))
        for largest, test in zip(statistics, self._tests, strict=True):
            if test is None:
                largest[:] = np.nan
            for process in test or ():
                np.maximum(largest, process.functional(marks_of(process), ratios), out=largest)
        return statistics.T

    def _batch_size(self) -> int:
        if not self.has_gradient:
            return _SMALLEST_BATCH
        pairwise = any(process.functional.pairwise for process in self._processes)
        cells = _PAIRWISE_BATCH_CELLS if pairwise else _BATCH_CELLS
        return max(cells // self.probabilities.size, _SMALLEST_BATCH)

    def _one_per_row(self, values: Array, name: str) -> Array:
        values = np.asarray(values)
        if values.ndim != 2 or values.shape[1] != len(self.decisions):
            raise ValueError(
                f"{name} must have the shape (n_draws, {len(self.decisions)}); got {values.shape}."
            )
        return values


def check_draws(n_draws: int) -> None:
    """Refuse a number of draws that is not a sensible count."""
    check_integer("n_draws", n_draws, 1)
    limits.check_limit(n_draws, limits.DRAWS, "n_draws", "9,999 draws resolve a p-value of 0.001.")


def _run_batches(
    draw: Callable[[Array], Array], seed: int, width: int, batches: list[slice]
) -> Array:
    """Read these draws' stretch of one stream of uniform numbers."""
    # Until glibc has seen a larger block freed, it returns each batch's memory to the system.
    np.empty(_LARGER_BLOCK)
    stream = np.random.Generator(np.random.PCG64(seed).advance(batches[0].start * width))
    return np.concatenate(
        [draw(stream.random((part.stop - part.start, width))) for part in batches]
    )

"""Build the processes of a test: one for each subject and ordering of U."""

from copy import copy
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
from sklearn.base import clone

from sktscausal._typing import Array
from sktscausal._validation import limits
from sktscausal._validation.parameters import as_list, is_integer
from sktscausal._validation.warning import warn
from sktscausal.critical_values._norms import lies_below
from sktscausal.critical_values._process import Limit, Process
from sktscausal.critical_values._statistic import Statistic
from sktscausal.exceptions import InferenceWarning
from sktscausal.transforms import KhmaladzeTransformer, RosenblattTransformer
from sktscausal.transforms._martingale import Whitened

FEWEST_ROWS = 10
ROUNDING = 1e-12
_FEWEST_BELOW = 5
_PROBES = 100


@dataclass(frozen=True)
class Subject:
    """What one row of a summary tests: columns of values, each with its rounding error."""

    values: Array
    noise: Array


@dataclass(frozen=True)
class Points:
    """U on the rows that have it, sorted by its first column. Outcomes come first."""

    rows: Array
    values: Array
    n_outcomes: int

    @property
    def constant(self) -> bool:
        """Whether the outcomes never vary."""
        outcomes = self.values[:, : self.n_outcomes]
        return bool((outcomes == outcomes[:1]).all())


@dataclass(frozen=True)
class Recipe:
    """The settings that all processes of a test share."""

    statistic: Statistic
    n_levels: int
    rosenblatt: RosenblattTransformer | None
    khmaladze: KhmaladzeTransformer | None
    whitened: Whitened | None
    orderings: Any

    @property
    def fewest_rows(self) -> int:
        """The transform fits the score's parameters again, on the rows of each process."""
        return FEWEST_ROWS + (0 if self.whitened is None else self.whitened.design.shape[2])

    def processes(self, points: Points) -> list[Process] | None:
        """Return one process per ordering; none for a constant, and None for too few rows."""
        if len(points.rows) < self.fewest_rows:
            return None
        if points.constant:
            return []
        return [self._process(points, order) for order in self.orders(points.values.shape[1])]

    def orders(self, n_columns: int) -> list[list[int]]:
        """Return the orders in which the columns of U are transformed."""
        given, chosen = list(range(n_columns)), as_list(self.orderings)
        if chosen == ["given"]:
            return [given]
        every = chosen in (["max"], ["bonferroni"])
        if not every and not (all(map(is_integer, chosen)) and sorted(chosen) == given):
            raise ValueError(
                f"orderings must be 'given', 'max', 'bonferroni' or a permutation of {given}, the "
                f"columns of U; got {self.orderings!r}."
            )
        if self.rosenblatt is None and self.khmaladze is None:
            raise ValueError(
                f"orderings={self.orderings!r} has no meaning without rosenblatt= or khmaladze=: "
                "the untransformed statistic does not depend on the order of U."
            )
        if not every:
            return [chosen]
        limits.check_limit(
            n_columns,
            limits.PERMUTED_COLUMNS,
            f"With orderings={self.orderings!r}, the number of columns in U",
            "Use fewer columns, or orderings='given'.",
        )
        return [list(order) for order in permutations(given)]

    def check_size(self, n_processes: int) -> None:
        """Refuse more transforms than memory can hold."""
        cells = 0 if self.whitened is None else 2 * n_processes * self.whitened.design.size
        limits.check_limit(cells, limits.CELLS, "The size of the transforms", "Test fewer at once.")

    def _process(self, points: Points, order: list[int]) -> Process:
        statistic, scan = self.statistic, order[0]
        sign = 1 if self.khmaladze is None else self.khmaladze._sign
        # A descending scan is the test of minus the variable, but a user's function sees it as is.
        flip = 1 if callable(statistic.test_function) else sign
        U = points.values.copy()
        U[:, scan] *= flip
        tied = 0.0
        if self.rosenblatt is not None:
            own = copy(self.rosenblatt)  # threads share the recipe
            U[:, order] = own._fit(U[:, order])._transform(U[:, order])
        columns = statistic.indicator_columns(U.shape[1], points.n_outcomes)
        _warn_if_sparse(U[:, columns.start : columns.stop])
        functional = statistic.functional(U, points.n_outcomes, scan, self.n_levels)
        if self.khmaladze is None or self.whitened is None:
            return Process(points.rows, functional)
        on_cube = self.rosenblatt is not None
        martingale = self.khmaladze._martingale(
            sign * flip * U[:, scan], self.whitened.take(points.rows), standardized=on_cube
        )
        if self.rosenblatt is None or self.rosenblatt.ties != "random":
            tied = _largest_tie(points.values if on_cube else points.values[:, [scan]])
        limit = Limit(statistic, U.shape[1], points.n_outcomes, self.n_levels, scan, len(U))
        return Process(
            points.rows, functional, martingale, martingale.spread, limit if on_cube else None, tied
        )


def find_points(subject: Subject, conditioning: Array) -> Points:
    """Join a subject to the conditioning columns, making values equal that differ by rounding."""
    rows = np.flatnonzero(~np.isnan(subject.values).any(axis=1))
    rows = rows[np.argsort(subject.values[rows, 0], kind="stable")]
    values = np.hstack([subject.values[rows], conditioning[rows]])
    noise = np.append(subject.noise, ROUNDING * np.abs(conditioning).max(axis=0))
    for column, tolerance in zip(values.T, noise, strict=True):
        order = np.argsort(column, kind="stable")
        ascending = column[order]
        starts = np.diff(ascending, prepend=-np.inf) > tolerance
        column[order] = ascending[starts][np.cumsum(starts) - 1]
    return Points(rows, values, subject.values.shape[1])


def own_copy(name: str, transformer: Any, kind: type) -> Any:
    """Clone a transformer that was passed to a test, checking its type and settings."""
    if transformer is None:
        return None
    if not isinstance(transformer, kind):
        raise TypeError(f"{name} must be None or {kind.__name__}(); got {transformer!r}.")
    own = clone(transformer)
    own._check_settings()
    return own


def _largest_tie(values: Array) -> float:
    largest = max(np.unique(column, return_counts=True)[1].max() for column in values.T)
    return float(largest / len(values)) if largest > 1 else 0.0


def _warn_if_sparse(U: Array) -> None:
    if U.shape[1] < 3:
        return
    probes = U[:: -(-len(U) // _PROBES)]
    below = lies_below(U, probes).sum() / len(probes) - 1
    if below < _FEWEST_BELOW:
        warn(
            f"U has {U.shape[1]} columns, and on average only {below:.1f} of its {len(U)} rows lie "
            "below another in all of them, so the test has little or no power. Use fewer columns "
            "(conditioning, joint), or test_function='exponential'.",
            InferenceWarning,
            topic="sparse indicators",
        )

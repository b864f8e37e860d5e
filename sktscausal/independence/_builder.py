"""Build the processes of a test: one for each subject and ordering of U."""

from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np

from sktscausal._linalg import standardize
from sktscausal._process import (
    FEWEST_ROWS,
    Domain,
    Limit,
    Points,
    Process,
    Scan,
    Statistic,
    Whitened,
    lies_below,
)
from sktscausal._typing import Array
from sktscausal._validation import as_list, is_integer, limits, warn
from sktscausal.exceptions import InferenceWarning
from sktscausal.transforms import Smoothing

_FEWEST_BELOW = 5
_PROBES = 100


@dataclass(frozen=True)
class ProcessBuilder:
    """The settings that all processes of a test share; a transform that is not used is ``None``.

    ``along`` is what is scanned: a column of U, or values for all rows, or each ordering's first.
    """

    statistic: Statistic
    n_levels: int
    smoothing: Smoothing | None
    scan: Scan | None
    whitened: Whitened | None
    orderings: Any
    along: int | Array | None = None

    @property
    def transforms(self) -> bool:
        """Whether either transform is used."""
        return self.smoothing is not None or self.scan is not None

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
        if not self.transforms:
            raise ValueError(
                f"orderings={self.orderings!r} has no meaning without rosenblatt= or khmaladze=: "
                "the untransformed statistic does not depend on the order of U."
            )
        if self.along is not None and self.smoothing is None:
            raise ValueError(
                f"orderings={self.orderings!r} has no meaning without rosenblatt=, once along has "
                "chosen what is scanned. Leave one of the two out."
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

    def scanned(self, order: list[int]) -> int | None:
        """Return the column of U that is scanned under this ordering, if any is."""
        if self.along is None:
            return order[0]
        return self.along if isinstance(self.along, int) else None

    def check_size(self, n_processes: int) -> None:
        """Refuse more transforms than memory can hold."""
        cells = 0 if self.whitened is None else 2 * n_processes * self.whitened.design.size
        limits.check_cells(cells, "The size of the transforms", "Test fewer at once.")

    def _process(self, points: Points, order: list[int]) -> Process:
        function, scanned = self.statistic.function, self.scanned(order)
        sign = 1 if self.scan is None else self.scan.sign
        # A descending scan is the test of minus the variable, but a user's function sees it as is.
        flip = sign if function.built_in else 1
        U = points.values.copy()
        if scanned is not None:
            U[:, scanned] *= flip
        if self.smoothing is not None:
            U[:, order] = self.smoothing.fit(U[:, order]).probabilities(U[:, order])
        indicators = function.indicator_columns(U.shape[1], points.n_outcomes)
        _warn_if_sparse(U[:, indicators])
        domain = self.statistic.domain(U, points.n_outcomes, scanned, self.n_levels)
        _check_has_points(domain, indicators if function.built_in else slice(None))
        functional = self.statistic.functional(domain)
        if self.scan is None or self.whitened is None:
            return Process(points.rows, functional)
        whitened, on_cube = self.whitened.take(points.rows), self.smoothing is not None
        if isinstance(self.along, np.ndarray):
            values = self.along[points.rows]
            martingale = self.scan.martingale(sign * values, whitened, on_cube)
            return Process(points.rows, functional, martingale, None, _largest_tie(values[:, None]))
        assert scanned is not None
        martingale = self.scan.martingale(sign * flip * U[:, scanned], whitened, on_cube)
        if self.smoothing is None:
            tied = _largest_tie(points.values[:, [scanned]])
            return Process(points.rows, functional, martingale, None, tied)
        tied = 0.0 if self.smoothing.random_ties else _largest_tie(points.values)
        limit = Limit(
            U.shape[1],
            self.n_levels,
            self.statistic,
            points.n_outcomes,
            scanned,
            len(U),
            self.along,
        )
        return Process(points.rows, functional, martingale, limit, tied, _largest_correlation(U))


def _check_has_points(domain: Domain, columns: slice) -> None:
    inside = domain.inside(columns)
    if inside is not None and not inside.any():
        raise ValueError(
            f"With trim={domain.trim}, no row of U is left in the region where the process is "
            "looked at. Use a smaller trim, or fewer columns; a discrete one needs ties='random'."
        )


def _largest_tie(values: Array) -> float:
    largest = max(np.unique(column, return_counts=True)[1].max() for column in values.T)
    return float(largest / len(values)) if largest > 1 else 0.0


def _largest_correlation(U: Array) -> float:
    scaled = standardize(U)
    return float(np.abs(np.triu(scaled.T @ scaled, 1)).max() / len(U))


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

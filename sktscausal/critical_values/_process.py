"""One process under test: its rows, any martingale transform, and its statistic."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sktscausal._typing import Array
from sktscausal.critical_values._statistic import Functional, Statistic


@dataclass(frozen=True)
class Limit:
    """All that the limit of a doubly transformed statistic depends on.

    ``scan`` is the scanning column of U, or ``None`` for the largest over all orderings.
    """

    statistic: Statistic
    n_columns: int
    n_outcomes: int
    n_levels: int
    scan: int | None
    n_rows: int


@dataclass(frozen=True)
class Process:
    """One outcome and horizon, under one ordering of the columns of U.

    ``transform`` maps innovations to Khmaladze residuals, and ``spread`` holds a root of each
    residual's variance. ``tied`` is the largest share of rows with one value in a column of U.
    """

    rows: Array
    functional: Functional
    transform: Callable[[Array], Array] | None = None
    spread: Array | None = None
    limit: Limit | None = None
    tied: float = 0.0

    def marks(self, innovations: Array) -> Array:
        """Take this process's marks, as a new array, from the innovations of all rows."""
        own = np.take(innovations, self.rows, axis=0)
        return own if self.transform is None else self.transform(own)

"""The mean square."""

from dataclasses import dataclass
from typing import ClassVar

from sktscausal._linalg import sum_of_rows
from sktscausal._storage import record
from sktscausal._typing import Array


@record("Cramer-von Mises")
@dataclass(frozen=True)
class CramerVonMises:
    """The integral of the squared process."""

    mean_square: ClassVar[bool] = True

    def add(self, so_far: Array, squares: Array, weights: Array) -> Array:
        return so_far + sum_of_rows(squares, weights).sum(axis=0)

    def finish(self, total: Array) -> Array:
        return total

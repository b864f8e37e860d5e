"""The supremum."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sktscausal._storage import record
from sktscausal._typing import Array


@record("Kolmogorov-Smirnov")
@dataclass(frozen=True)
class KolmogorovSmirnov:
    """The greatest length of the process."""

    mean_square: ClassVar[bool] = False

    def add(self, so_far: Array, squares: Array, weights: Array) -> Array:
        return np.maximum(so_far, squares[weights > 0].sum(axis=1).max(axis=0, initial=0))

    def finish(self, total: Array) -> Array:
        return np.sqrt(total)

"""From a test function, a norm and the points U to a statistic of the marks."""

from dataclasses import dataclass

import numpy as np

from sktscausal._linalg import sum_of_rows
from sktscausal._process.functions.protocol import BoundFunction, Domain, TestFunction
from sktscausal._process.norms.protocol import Norm
from sktscausal._storage import record
from sktscausal._typing import Array

# A process this small, for a test function of size one, is what rounding leaves of an exact zero.
_ROUNDING = 1e-7


@record("functional")
@dataclass(frozen=True)
class Functional:
    """A statistic as a function of marks of the shape (rows, levels, draws)."""

    function: BoundFunction
    norm: Norm
    center: bool

    def __call__(self, marks: Array, variance_ratios: Array | float = 1.0) -> Array:
        """Return one statistic per draw, as if its marks were rescaled. They are overwritten."""
        n_rows, _, n_draws = marks.shape
        if self.center:  # the same as centring the test function
            marks -= sum_of_rows(marks, np.full(n_rows, 1 / n_rows))
        if (factors := self.function.factors) is not None:
            marks = (factors[:, :, None, None] * marks[:, None]).reshape(n_rows, -1, n_draws)
        total = self.function.sums.total(marks, self.norm) / n_rows
        total[total <= (_ROUNDING * self.function.size) ** 2] = 0.0
        return self.norm.finish(total * variance_ratios)


@record("statistic")
@dataclass(frozen=True)
class Statistic:
    """Which statistic a test uses.

    ``transformed`` says that the marks have had the Khmaladze transform. With ``cutoff``, U lies
    in the unit cube and is integrated over it, up to ``cutoff`` in the scanning column.
    """

    function: TestFunction
    norm: Norm
    center: bool
    transformed: bool
    cutoff: float | None

    def functional(self, points: Array, n_outcomes: int, scan: int, n_levels: int) -> Functional:
        """Bind the statistic to U, whose first ``n_outcomes`` columns are outcomes."""
        tops = None
        if self.cutoff is not None:
            tops = np.where(np.arange(points.shape[1]) == scan, self.cutoff, 1.0)
        as_printed = not (self.center or self.transformed)
        domain = Domain(points, n_outcomes, n_levels, tops, self.norm.mean_square, as_printed)
        return Functional(self.function.bind(domain), self.norm, self.center)

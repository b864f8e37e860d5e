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
    ``at_points`` puts the sample's points in the place of that integral, and ``trim`` keeps v that
    far from the cube's faces.
    """

    function: TestFunction
    norm: Norm
    center: bool
    transformed: bool
    cutoff: float | None
    trim: float = 0.0
    at_points: bool = False

    def check_region(self, n_columns: int, n_outcomes: int) -> None:
        """Refuse a ``trim`` or ``at_points`` that would change nothing, or leave nothing."""
        indicators = range(n_columns)[self.function.indicator_columns(n_columns, n_outcomes)]
        if self.trim and self.function.built_in and not indicators:
            raise ValueError(
                "trim has no effect on this test_function, which has no points in the unit cube. "
                "Leave it out, or use 'indicator', or a moment with conditioning."
            )
        if self.cutoff is not None and self.trim >= self.cutoff:
            raise ValueError(
                f"trim={self.trim} leaves nothing below cutoff={self.cutoff}. Use a smaller trim."
            )
        if self.at_points and not (self.cutoff and self.norm.mean_square and indicators):
            raise ValueError(
                "integral='sample' has no effect here: only statistic='vm' of an indicator, under "
                "both transforms, is otherwise integrated exactly. Leave it out."
            )

    def domain(self, points: Array, n_outcomes: int, scan: int | None, n_levels: int) -> Domain:
        """Describe U, with ``n_outcomes`` outcomes first. ``scan`` is a column of it, or none."""
        tops = None
        if self.cutoff is not None:
            tops = np.where(np.arange(points.shape[1]) == scan, self.cutoff, 1.0)
        as_printed = not (self.center or self.transformed)
        mean_square = self.norm.mean_square
        return Domain(
            points, n_outcomes, n_levels, tops, mean_square, as_printed, self.trim, self.at_points
        )

    def functional(self, domain: Domain) -> Functional:
        """Bind the statistic to U."""
        return Functional(self.function.bind(domain), self.norm, self.center)

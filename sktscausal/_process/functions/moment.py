"""A power of the outcome."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sktscausal._linalg import standardize
from sktscausal._process.functions.indicator import conditioning_factors, indicator_sums
from sktscausal._process.functions.protocol import (
    BoundFunction,
    Domain,
    Factors,
    TestFunction,
    few_rows,
)
from sktscausal._process.points import Points
from sktscausal._storage import record
from sktscausal._typing import Array


@record("moment")
@dataclass(frozen=True)
class Moment(TestFunction):
    """A power of each standardised outcome, times the indicator of the conditioning columns."""

    order: int
    built_in: ClassVar[bool] = True
    brownian: ClassVar[bool] = False

    def indicator_columns(self, n_columns: int, n_outcomes: int) -> slice:
        return slice(n_outcomes, n_columns)

    def bind(self, domain: Domain) -> BoundFunction:
        factors = domain.points[:, : domain.n_outcomes]
        if self.order > 1 or not domain.as_printed:
            factors = self.terms(factors)
        sums = indicator_sums(domain, slice(domain.n_outcomes, None))
        return BoundFunction(sums, factors, float(np.sqrt(np.mean(factors**2))))

    def factors(self, points: Points, n_levels: int) -> Factors:
        outcomes, conditioning = np.hsplit(points.values, [points.n_outcomes])
        powers = self.terms(outcomes)
        if not conditioning.size:
            return Factors(powers)
        below = conditioning_factors(conditioning, few_rows(points)[:, points.n_outcomes :])
        return Factors(np.repeat(powers, below.shape[1], axis=1), np.tile(below, powers.shape[1]))

    def terms(self, outcomes: Array) -> Array:
        """Return the columns whose means are tested."""
        return standardize(standardize(outcomes) ** self.order)

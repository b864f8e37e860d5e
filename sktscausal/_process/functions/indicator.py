"""The indicator 1{U ≤ v}."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sktscausal._linalg import standardize
from sktscausal._process.functions.protocol import (
    BoundFunction,
    Domain,
    Factors,
    TestFunction,
    few_rows,
)
from sktscausal._process.points import Points
from sktscausal._process.sums import AtPoints, Cumulative, Quadratic, Sums, check_pairwise
from sktscausal._storage import record
from sktscausal._typing import Array


@record("indicator")
@dataclass(frozen=True)
class Indicator(TestFunction):
    """The papers' test function, which sees any change in the distribution of U."""

    built_in: ClassVar[bool] = True
    brownian: ClassVar[bool] = True

    def indicator_columns(self, n_columns: int, n_outcomes: int) -> slice:
        return slice(0, n_columns)

    def bind(self, domain: Domain) -> BoundFunction:
        return BoundFunction(indicator_sums(domain, slice(None)))

    def factors(self, points: Points, n_levels: int) -> Factors:
        U, first = points.values, points.n_outcomes
        if U.shape[1] == 1:
            return Factors(_sides_of_deciles(U[:, 0]))
        v = few_rows(points)
        below = lies_below(U[:, :first], v[:, :first]).T
        return Factors(below, conditioning_factors(U[:, first:], v[:, first:]))


def indicator_sums(domain: Domain, columns: slice) -> Sums:
    """Return the sums of the indicator of some columns of U; of none, it is a constant."""
    points = domain.points[:, columns]
    if points.shape[1] == 0:
        return Cumulative.along(np.zeros(len(points)))
    if points.shape[1] > 1:
        check_pairwise(points)
    if domain.tops is None or not domain.exact:
        if points.shape[1] == 1:
            return Cumulative.along(points[:, 0], inside=domain.inside(columns))
        return AtPoints.among(_Below(points), points, domain.inside(columns))
    # A row below the trimmed region counts in all of it, as a row at its edge does.
    points, tops = (
        np.maximum(points, domain.trim),
        np.minimum(domain.tops[columns], 1 - domain.trim),
    )
    if points.shape[1] == 1:
        return Cumulative.along(points[:, 0], tops[0])
    return Quadratic(_VolumeAbove(), np.maximum(tops - points, 0))


def lies_below(rows: Array, points: Array) -> Array:
    """Return 1{row ≤ point in every column}, with the shape (points, rows)."""
    below = np.ones((len(points), len(rows)), dtype=bool)
    for column in range(rows.shape[1]):
        below &= rows[:, column] <= points[:, column, None]
    return below.astype(float)


def conditioning_factors(rows: Array, points: Array) -> Array:
    """Return 1{row ≤ point} less half of its mean, in the shape (rows, points).

    The mean tests the average effect. At full weight it would drown effects that cancel.
    """
    below = lies_below(rows, points).T
    return below - below.mean(axis=0) / 2


def _sides_of_deciles(ascending: Array) -> Array:
    """Tell on which side of each decile a row's mid-rank lies, which treats Y and -Y alike.

    Each column has unit variance, so that the tails count as much as the middle.
    """
    twice_rank = ascending.searchsorted(ascending) + ascending.searchsorted(ascending, "right")
    sides = np.sign(np.arange(1, 10)[:, None] * len(ascending) - 5.0 * twice_rank)
    return standardize(sides.T)  # whole columns in memory are reduced several times faster


@record("rows below")
@dataclass(frozen=True)
class _Below:
    rows: Array

    def __call__(self, points: Array) -> Array:
        return lies_below(self.rows, points)


@record("volume above")
@dataclass(frozen=True)
class _VolumeAbove:
    """The volume above two rows, given each row's distances to the top."""

    def __call__(self, some: Array, every: Array) -> Array:
        volume = np.ones((len(some), len(every)))
        for few, column in zip(some.T, np.ascontiguousarray(every.T), strict=True):
            volume *= np.minimum(few[:, None], column)
        return volume

"""A test function that the user wrote."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sktscausal._process.functions.protocol import (
    BoundFunction,
    Domain,
    Factors,
    TestFunction,
    few_rows,
)
from sktscausal._process.points import Points
from sktscausal._process.sums import AtPoints
from sktscausal._storage import record
from sktscausal._typing import Array
from sktscausal._validation import limits


@record("user's function")
@dataclass(frozen=True)
class UsersFunction(TestFunction):
    """``function(U, v)``, with each row of U in turn as v."""

    function: Callable[[Array, Array], Any]
    built_in: ClassVar[bool] = False
    brownian: ClassVar[bool] = False

    def indicator_columns(self, n_columns: int, n_outcomes: int) -> slice:
        return slice(0, 0)

    def bind(self, domain: Domain) -> BoundFunction:
        points = domain.points
        limits.check_limit(
            len(points),
            limits.CALLABLE_ROWS,
            "The number of rows for a callable test_function",
            "Use a built-in one.",
        )
        phi = _CheckedValues(self.function, points, domain.n_levels)
        some = phi(points[:: -(-len(points) // 20)])
        n_entries = some.shape[1] * some.shape[3] if some.ndim == 4 else 1
        sums = AtPoints.among(phi, points, domain.inside(slice(None)), n_entries)
        return BoundFunction(sums, size=float(np.median(np.abs(some))))

    def factors(self, points: Points, n_levels: int) -> Factors:
        values = _CheckedValues(self.function, points.values, n_levels)(few_rows(points))
        if np.iscomplexobj(values):
            values = np.concatenate([values.real, values.imag], axis=int(values.ndim == 3))
        if values.ndim == 2:
            return Factors(values.T)
        if values.ndim == 4:
            columns = np.moveaxis(values, 2, 0).reshape(len(points.rows), -1)
            own_level = np.tile(np.eye(n_levels), (columns.shape[1] // n_levels, 1))
            return Factors(columns, levels=own_level, n_added=n_levels)
        own_level = np.repeat(np.eye(n_levels), values.shape[1], axis=0)
        return Factors(values.reshape(len(own_level), -1).T, levels=own_level)


@record("user's values")
@dataclass(frozen=True)
class _CheckedValues:
    function: Callable[[Array, Array], Any]
    rows: Array
    n_levels: int

    def __call__(self, points: Array) -> Array:
        values = np.array([self.function(self.rows.copy(), point.copy()) for point in points])
        n_rows, n_levels, shape = len(self.rows), self.n_levels, values.shape[1:]
        is_matrix = len(shape) == 3 and shape[::2] == (n_rows, n_levels) and shape[1] > 0
        if shape not in ((n_rows,), (n_rows, n_levels)) and not is_matrix:
            raise ValueError(
                "test_function(U, v) must return one number per row of U, one per row and "
                f"treatment, or a matrix per row with a column per treatment: shape ({n_rows},), "
                f"({n_rows}, {n_levels}) or ({n_rows}, any, {n_levels}); got {shape}."
            )
        if values.dtype.kind not in "biufc" or not np.isfinite(values).all():
            raise ValueError("test_function(U, v) must return finite numbers; check its scale.")
        values = values if np.iscomplexobj(values) else values.astype(float)
        if is_matrix:
            return np.swapaxes(values, 1, 2)
        return values if values.ndim == 2 else np.moveaxis(values, 2, 0)

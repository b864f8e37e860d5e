"""Squared norms of the process Σ_t φ(U_t, v) marks[t], taken over v.

``marks`` has the shape (rows, levels, draws), and each norm gives one number per draw. Matrices
over pairs of rows are made block by block, so memory stays linear in the rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from sktscausal._linalg import slices
from sktscausal._typing import Array

_BLOCK_CELLS = 2**22
CACHED_ROWS = 1024  # rows of a batch of draws that stay in the processor's cache
_RUN = 8
_TRIANGLE = np.tri(_RUN)


@dataclass(frozen=True)
class Cumulative:
    """φ = 1{U ≤ v} in one dimension: running sums, looked at where each run of ties ends.

    ``weights`` are the measure of each sorted row, and zero inside a run.
    """

    order: Array | None
    weights: Array
    supremum: bool

    @classmethod
    def along(cls, values: Array, supremum: bool, top: float | None) -> Self:
        """Integrate over the sample, or with ``top`` over the interval [0, top]."""
        order = None if (values[1:] >= values[:-1]).all() else np.argsort(values, kind="stable")
        ascending = values if order is None else values[order]
        ends = np.flatnonzero(np.append(ascending[1:] > ascending[:-1], True))
        weights = np.zeros(len(values))
        if top is None or supremum:
            weights[ends] = np.diff(ends, prepend=-1) / len(values)
        else:
            weights[ends] = np.diff(np.minimum(ascending[ends], top), append=top)
        return cls(order, weights, supremum)

    def __call__(self, marks: Array) -> Array:
        """Return the squared norm, overwriting ``marks``."""
        marks = marks if self.order is None else marks[self.order]
        norms, before = np.zeros(marks.shape[2]), np.zeros(marks.shape[1:])
        for part in slices(len(marks), CACHED_ROWS):
            marks[part.start] += before
            sums, weights = running_sums(marks[part]), self.weights[part]
            before = sums[-1].copy()
            squares = np.square(sums, out=sums)
            if self.supremum:
                norms = np.maximum(norms, squares[weights > 0].sum(axis=1).max(axis=0, initial=0))
            else:
                norms += sum_of_rows(squares, weights).sum(axis=0)
        return norms


@dataclass(frozen=True)
class OverPoints:
    """The mean or the largest over ``points``.

    ``phi(some points)`` has the shape (points, rows) or (levels, points, rows), and may be complex.
    """

    phi: Callable[[Array], Array]
    points: Array
    supremum: bool

    def __call__(self, marks: Array) -> Array:
        total = np.zeros(marks.shape[2])
        for block in slices(len(self.points), _BLOCK_CELLS // len(marks)):
            squares = _squared_process(self.phi(self.points[block]), marks)
            if self.supremum:
                total = np.maximum(total, squares.max(axis=0))
            else:
                total += squares.sum(axis=0) / len(self.points)
        return total


@dataclass(frozen=True)
class Quadratic:
    """An exact integral: Σ_st marks[s]' marks[t] kernel(U_s, U_t)."""

    kernel: Callable[[Array, Array], Array]
    points: Array

    def __call__(self, marks: Array) -> Array:
        flat = marks.reshape(len(marks), -1)
        total = np.zeros(flat.shape[1])
        for block in slices(len(marks), _BLOCK_CELLS // len(marks)):
            smoothed = self.kernel(self.points[block], self.points) @ flat
            total += np.einsum("tc,tc->c", flat[block], smoothed)
        return total.reshape(marks.shape[1:]).sum(axis=0)


def sum_of_rows(values: Array, weights: Array) -> Array:
    """Return a weighted sum over the first axis, by one fast matrix product."""
    return (weights @ values.reshape(len(values), -1)).reshape(values.shape[1:])


def running_sums(values: Array) -> Array:
    """Cumulate over the first axis, overwriting ``values``.

    np.cumsum walks down one column at a time. For many columns it is several times faster to add
    to each run's first row the total before it, and multiply the runs by a triangle of ones.
    """
    flat = np.ascontiguousarray(values).reshape(len(values), -1)
    if flat.shape[1] < _RUN or len(flat) <= _RUN:
        return np.cumsum(values, axis=0)
    whole = (len(flat) - 1) // _RUN * _RUN
    runs, rest = flat[:whole].reshape(-1, _RUN, flat.shape[1]), len(flat) - whole
    flat[_RUN::_RUN] += running_sums(_TRIANGLE[-1] @ runs)
    sums = np.empty(flat.shape)
    np.matmul(_TRIANGLE, runs, out=sums[:whole].reshape(runs.shape))
    np.matmul(_TRIANGLE[:rest, :rest], flat[whole:], out=sums[whole:])
    return sums.reshape(values.shape)


def lies_below(rows: Array, points: Array) -> Array:
    """Return 1{row ≤ point in every column}, with the shape (points, rows)."""
    below = np.ones((len(points), len(rows)), dtype=bool)
    for column in range(rows.shape[1]):
        below &= rows[:, column] <= points[:, column, None]
    return below.astype(float)


def _squared_process(phi: Array, marks: Array) -> Array:
    if np.iscomplexobj(phi):
        return _squared_process(phi.real.copy(), marks) + _squared_process(phi.imag.copy(), marks)
    if phi.ndim == 3:
        process = np.swapaxes(phi @ np.swapaxes(marks, 0, 1), 0, 1)
    else:
        process = (phi @ marks.reshape(len(marks), -1)).reshape(len(phi), *marks.shape[1:])
    return np.einsum("vmb,vmb->vb", process, process)

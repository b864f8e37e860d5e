"""Well-conditioned coordinates for covariates of any scale, without the redundant columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from sktscausal._linalg.arrays import column_dots, ratio, slices
from sktscausal._linalg.groups import GroupInverse, Groups
from sktscausal._linalg.symmetric import triangular_whitener, whitener
from sktscausal._storage import record
from sktscausal._typing import Array

BLOCK_ROWS = 8192
_COLLINEAR = 1e-7
_CONSTANT = 1e-13
# If their correlations have no eigenvalue below this, columns are far from collinear, and need no
# QR to be decorrelated to about 1e-9.
_WELL_APART = 1e-7


@record("design")
@dataclass(frozen=True)
class Design:
    """The map ``Z = (X - mean) @ basis``. Redundant columns of X have zero rows in ``basis``."""

    mean: Array
    scale: Array
    basis: Array

    @property
    def redundant(self) -> Array:
        """Which columns are constant, or combinations of those before them."""
        return np.logical_not(self.basis.any(axis=1))

    def apply(self, X: Array) -> Array:
        """Return Z, with whole columns in memory, as weighting its rows is then faster."""
        return (self.basis.T @ (X - self.mean).T).T


@record("basis")
@dataclass(frozen=True)
class Basis:
    """The map from covariates to whitened regressors, the first being a constant if any is."""

    design: Design
    intercept: bool

    @classmethod
    def of(cls, X: Array, intercept: bool = True) -> "Basis":
        """Find the map for these rows."""
        if intercept:
            return cls(find_design(X), True)
        scale = np.sqrt(np.mean(X**2, axis=0))
        scaled = ratio(X, scale)
        basis = ratio(whitener(scaled.T @ scaled / len(X), 1e-13), scale[:, None])
        return cls(Design(np.zeros(len(scale)), scale, basis), False)

    def apply(self, X: Array) -> Array:
        """Return the regressors."""
        whitened = self.design.apply(X)
        if not self.intercept:
            return whitened
        return np.concatenate([np.ones((1, len(X))), whitened.T]).T


def find_design(X: Array, orthonormal: bool = True, groups: Groups | None = None) -> Design:
    """Standardise the columns and, unless a penalty needs them as they are, decorrelate them.

    With ``groups`` that is done to what their effects leave of the columns.
    """
    n_rows, n_columns = X.shape
    mean = X.sum(axis=0) / n_rows
    centred = X - mean
    scale = np.sqrt(column_dots(centred, centred) / n_rows)
    (kept,) = ((scale > _CONSTANT * np.abs(mean)) & (scale < np.inf)).nonzero()
    if groups is not None:
        inverse = GroupInverse.of(groups, np.ones((1, 1, n_rows)), _CONSTANT * groups.count)
        centred -= groups.spread(inverse.solve(groups.sums(centred.T)[:, None]))[:, 0].T
    mixing = np.eye(len(kept))
    if len(kept) and (orthonormal or len(kept) < n_rows):
        kept, whitening = _independent(centred, scale * n_rows**0.5, kept)
        mixing = whitening if orthonormal else np.eye(len(kept))
    basis = np.zeros((n_columns, len(kept)))
    basis[kept] = mixing / scale[kept, None]
    return Design(mean, scale, basis)


def _independent(centred: Array, norms: Array, columns: Array) -> tuple[Array, Array]:
    """Drop columns that those before them explain; return the rest, and what decorrelates them."""
    sizes, own = norms[columns], centred if len(columns) == len(norms) else centred[:, columns]
    mixing = triangular_whitener(own.T @ own / sizes / sizes[:, None], _WELL_APART)
    if mixing is None:
        columns, triangle = _independent_by_qr(centred, norms, columns)
        mixing = lapack.dtrtri(triangle)[0] if len(columns) else triangle
    return columns, mixing


def _independent_by_qr(centred: Array, norms: Array, columns: Array) -> tuple[Array, Array]:
    """Return the columns that those before them do not explain, and their QR triangle."""
    triangle: Any = np.empty((0, len(columns)))
    for rows in slices(len(centred), BLOCK_ROWS):
        triangle = np.linalg.qr(np.vstack([triangle, centred[rows, columns]]), mode="r")
    triangle /= norms[columns]
    while True:
        explained = np.flatnonzero(np.abs(np.diag(triangle)) < _COLLINEAR)
        if not len(explained):
            return columns[: len(triangle)], triangle[:, : len(triangle)]
        # Past the first such column the factor is arbitrary, so take them out one at a time.
        columns = np.delete(columns, explained[0])
        if not len(columns):
            return columns, np.empty((0, 0))
        triangle = np.linalg.qr(np.delete(triangle, explained[0], axis=1), mode="r")

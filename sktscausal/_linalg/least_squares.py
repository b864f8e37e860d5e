"""Least squares: many regressions at once, on one design with different rows missing.

Arrays have the shape (patterns, columns, rows). The columns of a pattern are known on the same
rows, so they share a mask of shape (patterns, 1, rows) and one factorisation. That needs a
well-conditioned design, which ``Basis`` gives; ``pseudo_inverse`` solves a small, raw one.
"""

from dataclasses import dataclass

import numpy as np

from sktscausal._linalg.arrays import ratio, total
from sktscausal._typing import Array

# Variance per row below which a direction of a whitened design counts as absent.
FLAT = 1e-9
SPARE_ROWS = 10  # beyond the number of coefficients, for a variance to mean anything
# A row that is fitted almost exactly says nothing of its own error, and must not swamp the rest.
_LARGEST_LEVERAGE = 0.75


def inflation(leverage: Array) -> Array:
    """Return 1 / (1 - leverage), which turns a residual into its leave-one-out value."""
    return 1 / (1 - np.minimum(leverage, _LARGEST_LEVERAGE))


class Regressors:
    """Columns of about unit variance, and the rows that a regression on them may use."""

    def __init__(self, values: Array, rows: Array) -> None:
        self.values, self.rows = values, rows
        self._gram = _gram(values[rows])

    def on(self, known: Array) -> "LeastSquares":
        """Factorise the design once for each pattern of known rows."""
        mask = known & self.rows
        scales, vectors = np.linalg.eigh(np.stack([self._gram_of(rows) for rows in mask[:, 0]]))
        present = scales[:, None] > FLAT * len(self.rows)
        root = vectors / np.sqrt(np.where(present, scales[:, None], np.inf))
        return LeastSquares(self.values, mask, root, total(present))

    def has_spare_rows(self) -> bool:
        """Tell whether there are enough rows when none is missing."""
        plenty = np.count_nonzero(self.rows) - len(self._gram) >= SPARE_ROWS
        return bool(plenty or self.on(self.rows[None, None]).has_spare_rows.item())

    def _gram_of(self, rows: Array) -> Array:
        # A horizon usually loses a few rows only, so taking them out is cheaper than starting anew.
        return self._gram - _gram(self.values[self.rows & ~rows])


@dataclass(frozen=True)
class LeastSquares:
    """Regressions on the rows in ``mask``. ``root`` times its transpose inverts the Gram matrix."""

    design: Array
    mask: Array
    root: Array
    rank: Array

    @property
    def has_spare_rows(self) -> Array:
        """Whether slopes, if there are any, leave enough rows to show the errors."""
        return (total(self.mask) - self.rank >= SPARE_ROWS) | (self.rank <= 1)

    def coefficients(self, values: Array) -> Array:
        """Regress ``values`` on the design."""
        return self._solve(values * self.mask)

    def predict(self, coefficients: Array) -> Array:
        """Return fitted values on every row."""
        return coefficients @ self.design.T

    def residuals(self, values: Array) -> Array:
        """Return what the design leaves of ``values``; 0 outside the mask."""
        return (values - self.predict(self.coefficients(values))) * self.mask

    def implied_weights(self, loadings: Array) -> Array:
        """Return w with sum(w y) = sum(``loadings`` × fitted values of y), whatever y is."""
        return self.predict(self._solve(loadings)) * self.mask

    def leverage(self) -> Array:
        """Return the diagonal of the hat matrix; 0 outside the mask."""
        used = self.mask.any(axis=(0, 1))
        whitened = self.design[used] @ self.root
        leverage = np.zeros(self.mask.shape)
        leverage[:, 0, used] = np.einsum("ptd,ptd->pt", whitened, whitened)
        return leverage * self.mask

    def _solve(self, values: Array) -> Array:
        return values @ self.design @ self.root @ self.root.swapaxes(1, 2)


def on_all_rows(design: Array) -> LeastSquares:
    """Prepare regressions on every row of a design whose columns have about unit variance."""
    every_row = np.ones(len(design), dtype=bool)
    return Regressors(design, every_row).on(every_row[None, None])


def pseudo_inverse(design: Array, tolerance: float) -> Array:
    """Return the map from outcomes to coefficients, unaffected by the scale of the columns.

    Directions below ``tolerance`` of the largest, and columns of zeros, get no coefficient.
    """
    norms = np.linalg.norm(design, axis=0)
    return ratio(np.linalg.pinv(ratio(design, norms), tolerance), norms[:, None])


def _gram(values: Array) -> Array:
    return values.T @ values

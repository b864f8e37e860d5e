"""A fitted parametric score, as arrays."""

from dataclasses import dataclass

import numpy as np

from sktscausal._data import Table
from sktscausal._linalg import BLOCK_ROWS, Design, slices
from sktscausal._storage import record
from sktscausal._typing import Array
from sktscausal.policy._likelihood import Likelihood

# Curvature per row below which a direction counts as one of perfect prediction.
FLAT_CURVATURE = 1e-9


@record("parametric model")
@dataclass(frozen=True)
class ParametricModel:
    """Probabilities, their gradient and each row's influence, in the coordinates of ``design``.

    The likelihood knows only the levels that occurred: ``present``, out of ``n_levels``.
    ``bread`` inverts the objective's curvature outside the ``flat`` directions.
    """

    likelihood: Likelihood
    design: Design
    params: Array
    bread: Array
    flat: Array
    present: Array
    n_levels: int

    def probabilities(self, X: Table) -> Array:
        """Return probabilities in policy order, NaN for rows that lack a covariate."""
        complete = ~np.isnan(X.values).any(axis=1)
        probabilities = np.full((len(X.values), self.n_levels), np.nan)
        probabilities[complete] = self.probabilities_at(self.design.apply(X.values[complete]))
        return probabilities

    def probabilities_at(self, Z: Array) -> Array:
        """Return each row's probability of every level."""
        probabilities = np.zeros((len(Z), self.n_levels))
        for rows in slices(len(Z), BLOCK_ROWS):
            probabilities[rows, self.present] = self.likelihood.probabilities(self.params, Z[rows])
        return probabilities

    def log_gradient(self, Z: Array, level: int) -> Array:
        """Differentiate log P(level), which stays finite where the probability underflows."""
        if level not in self.present:
            return np.zeros((len(Z), len(self.params)))
        codes = np.full(len(Z), np.searchsorted(self.present, level))
        return self.likelihood.log_gradient(self.params, Z, codes)

    def row_gradients(self, Z: Array, codes: Array) -> Array:
        """Return each row's estimating equations; times ``bread``, they are its influence."""
        rows = self.likelihood.row_gradients(self.params, Z, np.searchsorted(self.present, codes))
        return rows - rows.mean(axis=0)  # a penalty leaves a mean

    def unbounded(self, to_raw: Array) -> Array:
        """Tell which rows of ``to_raw`` move along a direction of perfect prediction."""
        return np.linalg.norm(to_raw @ self.flat, axis=1) > 1e-3 * np.linalg.norm(to_raw, axis=1)


def invert_curvature(curvature: Array, n_rows: int) -> tuple[Array, Array]:
    """Return the inverse over the curved directions, and the flat directions."""
    values, vectors = np.linalg.eigh(curvature)
    curved = values > FLAT_CURVATURE * n_rows
    return (vectors[:, curved] / values[curved]) @ vectors[:, curved].T, vectors[:, ~curved]

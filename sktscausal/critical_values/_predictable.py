"""Take out of a test function what the covariates predict of it.

A wrong score leaves a function of X in the surprises. It biases the test only as far as it is
correlated with a function of X that is left in the test function. An indicator is not linear in X
even where the outcome is, so the regression has the few curved terms that matter most.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special
from sklearn.model_selection import PredefinedSplit, cross_val_predict

from sktscausal._linalg import SPARE_ROWS, LeastSquares, on_all_rows, standardize
from sktscausal._typing import Array

_ROWS_PER_PRODUCT = 10
_MOST_WITH_PRODUCTS = 60


@dataclass(frozen=True)
class Unpredicted:
    """Least squares on one test's rows: on the shared terms, and then on its own."""

    solvers: list[LeastSquares]

    @property
    def has_spare_rows(self) -> bool:
        """Whether enough rows are left to test."""
        rank = sum(solver.rank.item() for solver in self.solvers)
        return len(self.solvers[0].design) - rank >= SPARE_ROWS or rank <= 1

    def residuals(self, series: Array) -> Array:
        """Return what is left of each row of ``series``."""
        for solver in self.solvers:
            series = solver.residuals(series)[0]
        return series


def has_rows_for(covariates: Array) -> bool:
    """Tell whether a regression on the covariates leaves half of the rows to test with."""
    return 2 * covariates.shape[1] <= len(covariates)


def shared_terms(covariates: Array, probabilities: Array) -> Array:
    """Return the covariates, the score's probabilities and, if there are rows enough, products."""
    scaled = standardize(covariates)
    at_an_end = (scaled == scaled.min(axis=0)) | (scaled == scaled.max(axis=0))
    graded = scaled[:, ~at_an_end.all(axis=0)]  # a dummy is its own square
    count = graded.shape[1]
    room = min(len(scaled) / _ROWS_PER_PRODUCT, _MOST_WITH_PRODUCTS) - count
    if count * (count + 1) / 2 <= room:
        first, second = np.triu_indices(count)
        return np.hstack([covariates, probabilities, graded[:, first] * graded[:, second]])
    return np.hstack([covariates, probabilities, *([graded**2] if count <= room else [])])


def regress_on(regressors: Array, outcomes: Array) -> Unpredicted:
    """Regress on whitened ``regressors``, and on a cubic in the rank of their forecast."""
    shared = on_all_rows(regressors)
    if regressors.shape[1] == 1:
        return Unpredicted([shared])
    scores = special.ndtri(_mid_ranks(outcomes.T)).mean(axis=0)
    forecast = scores - shared.residuals(scores)[0, 0]
    # Rounding makes equal forecasts, as from dummies alone, exactly equal.
    powers = (2 * _mid_ranks(np.round(forecast, 9)[None]) - 1) ** np.arange(1, 4)[:, None]
    return Unpredicted([shared, on_all_rows(shared.residuals(powers)[0].T)])


def held_out_predictions(regressor: Any, X: Any, targets: Array, blocks: Array) -> Array:
    """Predict each column of ``targets``, in each block of time, from the other blocks."""
    folds = PredefinedSplit(blocks)
    return np.column_stack(
        [np.ravel(cross_val_predict(regressor, X, target, cv=folds)) for target in targets.T]
    )


def _mid_ranks(series: Array) -> Array:
    """Rank within each row, between 0 and 1, so that the ranks of -Y mirror those of Y."""
    ranks = np.empty(series.shape)
    for row, values in zip(ranks, series, strict=True):
        _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
        row[:] = ((np.cumsum(counts) - counts / 2) / len(values))[inverse]
    return ranks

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

from sktscausal._linalg import (
    Groups,
    LeastSquares,
    on_all_rows,
    standardize,
    with_columns,
    with_effects,
)
from sktscausal._typing import Array

_ROWS_PER_PRODUCT = 10
_MOST_WITH_PRODUCTS = 60


@dataclass(frozen=True)
class Unpredicted:
    """Least squares on one test's rows, with the shared terms and its own."""

    solver: LeastSquares

    @property
    def has_spare_rows(self) -> bool:
        """Whether enough rows are left to test."""
        return bool(self.solver.has_spare_rows.item())

    def residuals(self, series: Array) -> Array:
        """Return what is left of each row of ``series``."""
        return self.solver.residuals(series)[0]


def has_rows_for(covariates: Array, groups: Groups | None) -> bool:
    """Tell whether a regression on the covariates leaves half of the rows to test with."""
    return 2 * (covariates.shape[1] + (groups.n_effects if groups else 0)) <= len(covariates)


def groups_of(codes: Array) -> Groups | None:
    """Number the groups that have fixed effects, if there are any."""
    return Groups.of(codes) if len(codes) else None


def shared_terms(covariates: Array, probabilities: Array) -> Array:
    """Return the covariates, the score's probabilities and, if there are rows enough, products."""
    scaled = standardize(np.asfortranarray(covariates))  # by column, which is reduced faster
    at_an_end = (scaled == scaled.min(axis=0)) | (scaled == scaled.max(axis=0))
    graded = scaled[:, ~at_an_end.all(axis=0)]  # a dummy is its own square
    count = graded.shape[1]
    room = min(len(scaled) / _ROWS_PER_PRODUCT, _MOST_WITH_PRODUCTS) - count
    if count * (count + 1) / 2 <= room:
        first, second = np.triu_indices(count)
        return np.hstack([covariates, probabilities, graded[:, first] * graded[:, second]])
    return np.hstack([covariates, probabilities, *([graded**2] if count <= room else [])])


def regress_on(regressors: Array, groups: Groups | None, outcomes: Array) -> Unpredicted:
    """Regress on whitened ``regressors``, any effects, and a cubic in their forecast's rank."""
    shared = on_all_rows(with_effects(regressors, groups))
    if regressors.shape[1] == 1 and groups is None:
        return Unpredicted(shared)
    scores = special.ndtri([_mid_ranks(outcome) for outcome in outcomes.T]).mean(axis=0)
    forecast = scores - shared.residuals(scores)[0, 0]
    # Rounding makes equal forecasts, as from dummies alone, exactly equal.
    rank = 2 * _mid_ranks(np.round(forecast, 9)) - 1
    cubic = shared.residuals(np.array([rank, rank**2, rank**2 * rank]))[0]
    return Unpredicted(on_all_rows(with_columns(shared.design, cubic.T)))


def held_out_predictions(regressor: Any, X: Any, targets: Array, blocks: Array) -> Array:
    """Predict each column of ``targets``, in each block of time, from the other blocks."""
    folds = PredefinedSplit(blocks)
    return np.column_stack(
        [np.ravel(cross_val_predict(regressor, X, target, cv=folds)) for target in targets.T]
    )


def _mid_ranks(values: Array) -> Array:
    """Rank between 0 and 1, so that the ranks of -Y mirror those of Y."""
    order, ranks = values.argsort(), np.empty(len(values))
    ascending = values[order]
    ranks[order] = ascending.searchsorted(ascending) + ascending.searchsorted(ascending, "right")
    return ranks / (2 * len(values))

"""Models of the outcome given the covariates, which take predictable movements out of it."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from sklearn.base import clone

from sktscausal._data import Table, Timeline
from sktscausal._linalg import Basis
from sktscausal._storage import record
from sktscausal._typing import Array
from sktscausal.policy import N_BLOCKS


class Effect(Protocol):
    """A response as a function of the covariates."""

    def predict(self, X: Table) -> Array: ...


@record("linear effect")
@dataclass(frozen=True)
class LinearEffect:
    """The difference between two linear models."""

    basis: Basis
    coefficients: Array

    def predict(self, X: Table) -> Array:
        return self.basis.apply(X.values) @ self.coefficients


@record("learned effect")
@dataclass(frozen=True)
class LearnedEffect:
    """The difference between two regressors, each averaged over its cross-fitted copies."""

    treated: list[Any]
    control: list[Any]

    def predict(self, X: Table) -> Array:
        treated, control = (
            np.mean([_predict(model, X) for model in models], axis=0)
            for models in (self.treated, self.control)
        )
        return treated - control


@dataclass(frozen=True)
class LinearModel:
    """Least squares on ``regressors``. Without any, the outcome is left as it is."""

    basis: Basis
    regressors: Array


@dataclass(frozen=True)
class LearnedModel:
    """A scikit-learn regressor, cross-fitted over ``blocks`` unless that is ``None``."""

    regressor: Any
    X: Table
    blocks: Array | None

    def fit(self, values: Array, training: Array) -> tuple[Array, list[list[Any]]]:
        """Return predictions on every row, and the fitted copies behind each column."""
        predictions, copies = np.zeros(values.shape), []
        for pattern, column in np.ndindex(values.shape[:2]):
            predictions[pattern, column], fitted = self._fit_one(
                values[pattern, column], training[pattern, 0]
            )
            copies.append(fitted)
        return predictions, copies

    def _fit_one(self, target: Array, training: Array) -> tuple[Array, list[Any]]:
        predictions = np.zeros(len(target))
        copies: list[Any] = []
        if np.count_nonzero(training) < 2:  # such a response is not reported
            return predictions, copies
        blocks = np.zeros(len(target)) if self.blocks is None else self.blocks
        for block in np.unique(blocks):
            wanted = blocks == block
            # If all of an arm lies in this block there is nowhere else to learn from.
            rows = np.flatnonzero(training & ~wanted if (training & ~wanted).any() else training)
            copies.append(clone(self.regressor).fit(self.X.take(rows).for_sklearn(), target[rows]))
            predictions[wanted] = _predict(copies[-1], self.X.take(np.flatnonzero(wanted)))
        return predictions, copies


OutcomeModel = LinearModel | LearnedModel


def linear_model(X: Array, intercept: bool = True) -> LinearModel:
    """Return least squares on these columns."""
    basis = Basis.of(X, intercept)
    return LinearModel(basis, basis.apply(X))


def make_outcome_model(
    choice: Any, X: Table, timeline: Timeline, *, with_constant: bool = False
) -> OutcomeModel:
    """Set up the ``outcome_model`` that the user chose, adding a constant if one is needed."""
    if choice is None:
        return linear_model(X.values[:, :0], intercept=with_constant)
    if isinstance(choice, str):
        return linear_model(X.values)
    from sklearn.linear_model import LinearRegression  # slow to import, and seldom needed

    if type(choice) is LinearRegression and not choice.positive:
        return linear_model(X.values, choice.fit_intercept or with_constant)
    return LearnedModel(choice, X, timeline.time_blocks(N_BLOCKS))


def _predict(regressor: Any, X: Table) -> Array:
    return np.ravel(regressor.predict(X.for_sklearn()))

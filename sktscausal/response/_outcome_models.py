"""Models of the outcome given the covariates, which take predictable movements out of it."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.linear_model import LinearRegression

from sktscausal._linalg import ratio, whitener
from sktscausal._time.timeline import Timeline
from sktscausal._typing import Array
from sktscausal._validation.parameters import check_choice, check_methods
from sktscausal._validation.tables import Table
from sktscausal.policy._adapter import _final_step
from sktscausal.policy._design import Design, find_design
from sktscausal.policy._propensity import N_BLOCKS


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
        return np.column_stack([np.ones(len(X)), whitened]) if self.intercept else whitened


class Effect(Protocol):
    """A response as a function of the covariates."""

    def predict(self, X: Table) -> Array: ...


@dataclass(frozen=True)
class LinearEffect:
    """The difference between two linear models."""

    basis: Basis
    coefficients: Array

    def predict(self, X: Table) -> Array:
        return self.basis.apply(X.values) @ self.coefficients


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


def check_outcome_model(choice: Any) -> None:
    """Refuse what is neither ``"linear"``, ``None`` nor a regressor."""
    if isinstance(choice, str | None):
        check_choice("outcome_model", choice, ("linear", None))
        return
    check_methods("outcome_model", choice, ("fit", "predict"), "RandomForestRegressor()")
    if hasattr(choice, "__sklearn_tags__") and is_classifier(choice):
        raise TypeError(
            f"outcome_model must be a regressor; got the classifier {choice!r}. A model of the "
            "decision goes in policy_score."
        )


def linear_model(X: Array, intercept: bool = True) -> LinearModel:
    """Return least squares on these columns."""
    basis = Basis.of(X, intercept)
    return LinearModel(basis, basis.apply(X))


def make_outcome_model(choice: Any, X: Table, timeline: Timeline, method: str) -> OutcomeModel:
    """Set up the ``outcome_model`` that the user chose."""
    if choice is None:
        return linear_model(X.values[:, :0], intercept=method == "innovation")
    if isinstance(choice, str):
        return linear_model(X.values)
    if type(choice) is LinearRegression and not choice.positive:
        return linear_model(X.values, choice.fit_intercept or method == "innovation")
    model = LearnedModel(choice, X, timeline.time_blocks(N_BLOCKS))
    # A flexible model would fit each row's own response, and so hide it; a linear one hardly can.
    is_linear = type(_final_step(choice)).__module__.startswith("sklearn.linear_model")
    return replace(model, blocks=None) if is_linear and method == "ipw" else model


def _predict(regressor: Any, X: Table) -> Array:
    return np.ravel(regressor.predict(X.for_sklearn()))

"""Models of the outcome given the covariates, which take predictable movements out of it."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from sklearn.base import clone

from sktscausal._data import N_BLOCKS, NO_EFFECTS, Decisions, Effects, Sample, Table, weight_params
from sktscausal._linalg import AnyColumns, Basis, with_effects
from sktscausal._parallel import run_tasks
from sktscausal._storage import record
from sktscausal._typing import Array


class Effect(Protocol):
    """A response as a function of the covariates."""

    def predict(self, X: Table) -> Array: ...


@record("linear effect")
@dataclass(frozen=True)
class LinearEffect:
    """The difference between two linear models."""

    basis: Basis
    coefficients: Array
    effects: Effects = NO_EFFECTS

    def predict(self, X: Table) -> Array:
        """Return NaN for a new unit or period."""
        if not self.basis.intercept:  # such a model has any effects as dummies
            return self.basis.apply(self.effects.extend(X, X.index).values) @ self.coefficients
        groups = self.effects.groups(X.index)
        predicted = self.coefficients @ with_effects(self.basis.apply(X.values), groups).T
        return (
            predicted if groups is None else np.where((groups.codes < 0).any(0), np.nan, predicted)
        )


@record("learned effect")
@dataclass(frozen=True)
class LearnedEffect:
    """The difference between two regressors, each averaged over its cross-fitted copies."""

    treated: list[Any]
    control: list[Any]
    dummies: Effects = NO_EFFECTS

    def predict(self, X: Table) -> Array:
        """Return NaN for a new unit."""
        X = self.dummies.extend(X, X.index)
        rows, gaps = np.flatnonzero(~np.isnan(X.values).any(axis=1)), np.full(len(X.values), np.nan)
        if len(rows):
            treated, control = (
                np.mean([_predict(model, X.take(rows)) for model in models], axis=0)
                for models in (self.treated, self.control)
            )
            gaps[rows] = treated - control
        return gaps


@dataclass(frozen=True)
class LinearModel:
    """Least squares on ``regressors``. Without any, the outcome is left as it is."""

    basis: Basis
    regressors: AnyColumns
    effects: Effects = NO_EFFECTS


@dataclass(frozen=True)
class LearnedModel:
    """A scikit-learn regressor, cross-fitted over ``blocks`` unless that is ``None``.

    X ends with the dummies of ``dummies``.
    """

    regressor: Any
    X: Table
    blocks: Array | None
    dummies: Effects
    weights: Array | None

    def fit(self, values: Array, training: Array) -> tuple[Array, list[list[Any]]]:
        """Return predictions on every row, and the fitted copies behind each column."""
        blocks = np.zeros(values.shape[2]) if self.blocks is None else self.blocks
        tasks = [
            (pattern, column, blocks == block)
            for pattern, column in np.ndindex(values.shape[:2])
            if np.count_nonzero(training[pattern, 0]) >= 2  # else the response is not reported
            for block in np.unique(blocks)
        ]
        inputs = [(values[at, column], training[at, 0], wanted) for at, column, wanted in tasks]
        fits = run_tasks(self._fit_block, inputs, None, "Outcome models")
        predictions = np.zeros(values.shape)
        copies: list[list[Any]] = [[] for _ in np.ndindex(values.shape[:2])]
        for (pattern, column, wanted), (fitted, predicted) in zip(tasks, fits, strict=True):
            predictions[pattern, column, wanted] = predicted
            copies[pattern * values.shape[1] + column].append(fitted)
        return predictions, copies

    def _fit_block(self, task: tuple[Array, Array, Array]) -> tuple[Any, Array]:
        target, training, wanted = task
        # If all of an arm lies in this block there is nowhere else to learn from.
        rows = np.flatnonzero(training & ~wanted if (training & ~wanted).any() else training)
        weights = None if self.weights is None else self.weights[rows]
        params = weight_params(self.regressor, weights, "outcome_model")
        fitted = clone(self.regressor).fit(self.X.take(rows).for_sklearn(), target[rows], **params)
        return fitted, _predict(fitted, self.X.take(np.flatnonzero(wanted)))


OutcomeModel = LinearModel | LearnedModel


def linear_model(X: Array, intercept: bool = True) -> LinearModel:
    """Return least squares on these columns."""
    basis = Basis.of(X, intercept)
    return LinearModel(basis, basis.apply(X))


def absorbing_model(decisions: Decisions) -> LinearModel:
    """Return least squares on X and any effects."""
    model = linear_model(decisions.X.values)
    regressors = with_effects(np.asarray(model.regressors), decisions.groups)
    return LinearModel(model.basis, regressors, decisions.effects)


def make_outcome_model(choice: Any, sample: Sample, *, with_constant: bool = False) -> OutcomeModel:
    """Set up the ``outcome_model`` that the user chose, adding a constant if one is needed."""
    decisions = sample.decisions
    if choice is None:
        return linear_model(decisions.X.values[:, :0], intercept=with_constant)
    if isinstance(choice, str):
        return absorbing_model(decisions)
    from sklearn.linear_model import LinearRegression  # slow to import, and seldom needed

    plain = type(choice) is LinearRegression and not choice.positive
    if plain and (choice.fit_intercept or with_constant):
        return absorbing_model(decisions)
    if plain and not decisions.effects:
        return linear_model(decisions.X.values, intercept=False)
    X = decisions.effects.extend(decisions.X, decisions.index)
    if plain:
        return replace(linear_model(X.values, intercept=False), effects=decisions.effects)
    return LearnedModel(choice, X, sample.folds(N_BLOCKS), decisions.effects, decisions.weights)


def _predict(regressor: Any, X: Table) -> Array:
    return np.ravel(regressor.predict(X.for_sklearn()))

"""Fit an outcome model for a weighting estimator: to all kept rows, or level by level."""

from dataclasses import dataclass, field, fields, replace
from typing import Protocol

import numpy as np

from sktscausal._linalg import FLAT, SPARE_ROWS, Basis, Regressors, dot, ratio, total
from sktscausal._typing import Array
from sktscausal._validation import warn
from sktscausal.exceptions import DataWarning
from sktscausal.response._outcome_models import (
    Effect,
    LearnedEffect,
    LearnedModel,
    LinearEffect,
    LinearModel,
    OutcomeModel,
    linear_model,
)
from sktscausal.response._weights import Arms

_ROWS_PER_COEFFICIENT = 2
_EXACT_FIT = 0.99


@dataclass(frozen=True)
class OutcomeFit:
    """Predictions under the baseline, and how much higher they are under the treatment.

    The predictions of linear models by level are weighted sums of the outcome: ``weights`` is what
    they add to each row's weight in the estimate. ``sharing`` names the comparison if its two
    levels had to share their slopes.
    """

    control: Array
    gap: Array | float
    usable: Array
    weights: Array | float = 0.0
    leverage: Array | float = 0.0
    effects: list[Effect | None] = field(default_factory=list)
    sharing: str | None = None


class Adjustment(Protocol):
    """``loadings`` are what the estimate multiplies the predictions of each arm by."""

    def fit(self, values: Array, known: Array, loadings: tuple[Array, Array]) -> OutcomeFit: ...


def pooled_adjustment(model: OutcomeModel, arms: Arms, label: str) -> Adjustment:
    """Fit one ``model`` to all kept rows, whatever was decided."""
    if isinstance(model, LearnedModel):
        return _LearnedPooled(model, arms)
    return _LinearPooled(_affordable(model, arms.rows, label)[1])


def adjustment_by_level(model: OutcomeModel, arms: Arms, label: str) -> Adjustment:
    """Fit ``model`` to the treated rows and to those of the baseline."""
    if isinstance(model, LearnedModel):
        return _LearnedByLevel(model, arms)
    return _LinearByLevel(*_affordable(model, arms.either, label), arms, label)


def warn_of_shared_slopes(labels: list[str]) -> None:
    """Name, in one warning, every comparison whose two levels share their slopes."""
    if labels:
        warn(
            f"For {' and for '.join(labels)}, a level has too few rows for an outcome model of its "
            "own at some or all horizons, so the two levels share their slopes there. Name fewer "
            "outcome_covariates to give each its own.",
            DataWarning,
            topic="shared slopes",
        )


def _affordable(model: LinearModel, rows: Array, label: str) -> tuple[Basis, Regressors]:
    """Return the model's regressors on ``rows``, or a constant if those are too few."""
    regressors = Regressors(model.regressors, rows)
    if regressors.has_spare_rows():
        return model.basis, regressors
    warn(
        f"For {label}, only {np.count_nonzero(rows)} rows are left for the outcome "
        "model, so it is a constant and the weights alone remove confounding. Name fewer "
        "outcome_covariates, or merge rare levels.",
        DataWarning,
    )
    constant = linear_model(model.regressors[:, :0])
    return constant.basis, Regressors(constant.regressors, rows)


@dataclass(frozen=True)
class _LearnedPooled:
    model: LearnedModel
    arms: Arms

    def fit(self, values: Array, known: Array, loadings: tuple[Array, Array]) -> OutcomeFit:
        usable = self.arms.enough(known)
        return OutcomeFit(self.model.fit(values, known & self.arms.rows & usable)[0], 0.0, usable)


@dataclass(frozen=True)
class _LearnedByLevel:
    model: LearnedModel
    arms: Arms

    def fit(self, values: Array, known: Array, loadings: tuple[Array, Array]) -> OutcomeFit:
        usable = self.arms.enough(known)
        (treated, of_treated), (control, of_control) = (
            self.model.fit(values, known & arm & usable)
            for arm in (self.arms.treated, self.arms.control)
        )
        effects: list[Effect | None] = list(map(LearnedEffect, of_treated, of_control))
        return OutcomeFit(control, treated - control, usable, effects=effects)


@dataclass(frozen=True)
class _LinearPooled:
    regressors: Regressors

    def fit(self, values: Array, known: Array, loadings: tuple[Array, Array]) -> OutcomeFit:
        solver = self.regressors.on(known)
        return OutcomeFit(solver.predict(solver.coefficients(values)), 0.0, solver.has_spare_rows)


class _LinearByLevel:
    def __init__(self, basis: Basis, either: Regressors, arms: Arms, label: str) -> None:
        self.basis, self.either, self.arms, self.label = basis, either, arms, label
        self.kept, self.treated, self.control = (
            Regressors(either.values, rows) for rows in (arms.rows, arms.treated, arms.control)
        )

    def fit(self, values: Array, known: Array, loadings: tuple[Array, Array]) -> OutcomeFit:
        fit, slopes = self._own_slopes(values, known, loadings)
        own = fit.usable
        has_slopes = slopes.shape[-1] > 1
        if not own.all():
            fit = _where(own, fit, self._shared_slopes(values, known, loadings))
            if has_slopes and (fit.usable & ~own & self.arms.enough(known)).any():
                fit = replace(fit, sharing=self.label)
        effects: list[Effect | None] = [
            LinearEffect(self.basis, row) if varies and has_slopes else None
            for rows, varies in zip(slopes, own.flat, strict=True)
            for row in rows
        ]
        return replace(fit, effects=effects)

    def _own_slopes(
        self, values: Array, known: Array, loadings: tuple[Array, Array]
    ) -> tuple[OutcomeFit, Array]:
        treated, control = self.treated.on(known), self.control.on(known)
        leverage = treated.leverage() + control.leverage()
        # Each model must predict every kept row, and leave residuals that show its errors.
        rank = self.kept.on(known).rank
        needed = np.maximum(_ROWS_PER_COEFFICIENT * rank, rank + SPARE_ROWS)
        usable = (
            (np.minimum(treated.rank, control.rank) == rank)
            & (np.minimum(total(treated.mask), total(control.mask)) >= needed)
            & (leverage.max(axis=-1, keepdims=True) < _EXACT_FIT)
        )
        base = control.coefficients(values)
        slopes = treated.coefficients(values) - base
        weights = treated.implied_weights(loadings[0]) + control.implied_weights(loadings[1])
        gap = control.predict(slopes)
        return OutcomeFit(control.predict(base), gap, usable, weights, leverage), slopes

    def _shared_slopes(
        self, values: Array, known: Array, loadings: tuple[Array, Array]
    ) -> OutcomeFit:
        """Regress on the covariates and the treatment's dummy, by partialling out."""
        solver, dummy = self.either.on(known), self.arms.treated
        surprise = solver.residuals(dummy)
        variation = dot(surprise, surprise)
        gap_weights = ratio(surprise, variation)
        gap = dot(gap_weights, values)
        weights = solver.implied_weights(loadings[0] + loadings[1])
        return OutcomeFit(
            control=solver.predict(solver.coefficients(values - gap * dummy)),
            gap=gap,
            usable=solver.has_spare_rows & (variation > FLAT * len(dummy)),
            weights=weights + total(loadings[0] - weights * dummy) * gap_weights,
            leverage=solver.leverage() + surprise * gap_weights,
        )


def _where(condition: Array, chosen: OutcomeFit, other: OutcomeFit) -> OutcomeFit:
    names = [item.name for item in fields(OutcomeFit) if item.name not in ("effects", "sharing")]
    parts = (np.where(condition, getattr(chosen, name), getattr(other, name)) for name in names)
    return OutcomeFit(*parts)

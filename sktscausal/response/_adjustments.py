"""Fit an outcome model for a weighting estimator: to all kept rows, or level by level."""

from dataclasses import dataclass, field, fields, replace
from typing import Literal, Protocol, TypeAlias

import numpy as np

from sktscausal._linalg import FLAT, SPARE_ROWS, LeastSquares, Regressors, dot, ratio, total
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

Slopes: TypeAlias = Literal["auto", "common", "separate"]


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


def pooled_adjustment(
    model: OutcomeModel, arms: Arms, label: str, weights: Array | None
) -> Adjustment:
    """Fit one ``model`` to all kept rows, whatever was decided."""
    if isinstance(model, LearnedModel):
        return _LearnedPooled(model, arms)
    return _LinearPooled(
        Regressors(_affordable(model, arms.rows, label).regressors, arms.rows, weights)
    )


def adjustment_by_level(
    model: OutcomeModel, arms: Arms, label: str, weights: Array | None, slopes: Slopes
) -> Adjustment:
    """Fit ``model`` to the treated rows and to those of the baseline."""
    if isinstance(model, LearnedModel):
        return _LearnedByLevel(replace(model, weights=weights), arms)
    if slopes == "auto":
        model = _affordable(model, arms.either, label)
    return _LinearByLevel(model, arms, label, weights, slopes)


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


def _warn_of_guessed_terms(label: str) -> None:
    warn(
        f"For {label}, at some or all horizons one level never occurs in some unit, period or "
        "value of a dummy, so its own outcome model cannot predict there. Those rows get the "
        "level's mean effect. That is right if the score is, but another guess can give quite "
        "another response. Compare with AIPW(slopes='common').",
        DataWarning,
        topic="guessed terms",
    )


def _affordable(model: LinearModel, rows: Array, label: str) -> LinearModel:
    """Return the model, or a constant if ``rows`` are too few for it."""
    if Regressors(model.regressors, rows).has_spare_rows():
        return model
    warn(
        f"For {label}, only {np.count_nonzero(rows)} rows are left for the outcome "
        "model, so it is a constant and the weights alone remove confounding. Name fewer "
        "outcome_covariates, or merge rare levels.",
        DataWarning,
    )
    return linear_model(np.empty((len(rows), 0)))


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
        effects: list[Effect | None] = [
            LearnedEffect(*copies, self.model.dummies)
            for copies in zip(of_treated, of_control, strict=True)
        ]
        return OutcomeFit(control, treated - control, usable, effects=effects)


@dataclass(frozen=True)
class _LinearPooled:
    regressors: Regressors

    def fit(self, values: Array, known: Array, loadings: tuple[Array, Array]) -> OutcomeFit:
        solver = self.regressors.on(known)
        return OutcomeFit(solver.predict(solver.coefficients(values)), 0.0, solver.has_spare_rows)


class _LinearByLevel:
    def __init__(
        self, model: LinearModel, arms: Arms, label: str, weights: Array | None, slopes: Slopes
    ) -> None:
        self.model, self.arms, self.label, self.slopes = model, arms, label, slopes
        self.kept = Regressors(model.regressors, arms.rows)
        self.either, self.treated, self.control = (
            Regressors(model.regressors, rows, weights)
            for rows in (arms.either, arms.treated, arms.control)
        )

    def fit(self, values: Array, known: Array, loadings: tuple[Array, Array]) -> OutcomeFit:
        if self.slopes == "common":
            return self._shared_slopes(values, known, loadings)
        treated, control = self.treated.on(known), self.control.on(known)
        rank = self.kept.on(known).rank
        identified = np.minimum(treated.rank, control.rank) == rank
        if self.slopes == "separate":
            own = treated.has_spare_rows & control.has_spare_rows
            if (own & ~identified).any():
                _warn_of_guessed_terms(self.label)
            return self._own_slopes(values, treated, control, loadings, own)
        # Each model must predict every kept row, and leave residuals that show its errors.
        needed = np.maximum(_ROWS_PER_COEFFICIENT * rank, rank + SPARE_ROWS)
        own = identified & (np.minimum(total(treated.mask), total(control.mask)) >= needed)
        fit = self._own_slopes(values, treated, control, loadings, own) if own.any() else None
        if fit is not None and fit.usable.all():
            return fit
        shared = self._shared_slopes(values, known, loadings)
        sharing = shared.usable & self.arms.enough(known) & (rank > 1)
        if fit is not None:
            sharing &= ~fit.usable
            shared = replace(_where(fit.usable, fit, shared), effects=fit.effects)
        return replace(shared, sharing=self.label if sharing.any() else None)

    def _own_slopes(
        self,
        values: Array,
        treated: LeastSquares,
        control: LeastSquares,
        loadings: tuple[Array, Array],
        usable: Array,
    ) -> OutcomeFit:
        leverage = treated.leverage() + control.leverage()
        if self.slopes == "auto":
            usable = usable & (leverage.max(axis=-1, keepdims=True) < _EXACT_FIT)
        base = control.coefficients(values)
        slopes = treated.coefficients(values) - base
        weights = treated.implied_weights(loadings[0]) + control.implied_weights(loadings[1])
        effects: list[Effect | None] = [
            LinearEffect(self.model.basis, row, self.model.effects)
            if own and len(row) > 1
            else None
            for rows, own in zip(slopes, usable.flat, strict=True)
            for row in rows
        ]
        gap = control.predict(slopes)
        return OutcomeFit(control.predict(base), gap, usable, weights, leverage, effects)

    def _shared_slopes(
        self, values: Array, known: Array, loadings: tuple[Array, Array]
    ) -> OutcomeFit:
        """Regress on the covariates and the treatment's dummy, by partialling out."""
        solver, dummy = self.either.on(known), self.arms.treated
        surprise = solver.residuals(dummy)
        variation = dot(surprise * solver.weights, surprise)
        gap_weights = ratio(surprise * solver.weights, variation)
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

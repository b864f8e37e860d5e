"""The estimators of one treatment's effect, for a batch of outcome columns.

See ``_least_squares`` for the shapes. Unknown values are 0, and a row's influence is its part in
the estimate's error.
"""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from sktscausal._linalg import ratio
from sktscausal._typing import Array
from sktscausal.response._adjustments import Adjustment, Fit
from sktscausal.response._least_squares import (
    FLAT,
    Regressors,
    dot,
    inflation,
    total,
)
from sktscausal.response._outcome_models import Effect, LearnedModel
from sktscausal.response._weights import Arms, Comparison

# A surprising decision has both a large weight and a leverage near 1, so the cap is a low one.
_LARGEST_SCORE_INFLATION = 2.0


@dataclass(frozen=True)
class Estimate:
    """``bias_scale`` is the bias from a confounder of unit strength; see also ``_excess``.

    Where the response varies by row, ``effects`` gives it for each column, up to ``offset``.
    """

    value: Array
    influence: Array
    n_obs: Array
    usable: Array
    bias_scale: Array
    excess: Array
    effects: list[Effect | None] = field(default_factory=list)
    offset: Array | float = 0.0


class Contrast(Protocol):
    """An estimator of one treatment's effect."""

    @property
    def arms(self) -> Arms: ...

    def estimate(self, values: Array, known: Array) -> Estimate: ...


@dataclass(frozen=True)
class Corrections:
    """What a weighting estimator allows for besides its own sampling error.

    ``score_influence`` is each row's influence on the score's parameters, and ``score_inflation``
    is 1 / (1 - its leverage there). Estimating the outcome model matters only if the score is
    wrong, so only the doubly robust estimator allows for it.
    """

    score_influence: Array | None
    score_inflation: Array
    for_outcome_model: bool
    small_sample: bool


class Weighting:
    """The mean predicted effect, plus the difference of the arms' weighted residuals.

    With one outcome model for all levels the first part is zero, which is Angrist, Jordà and
    Kuersteiner's estimator; with one for each level it is the doubly robust one.
    """

    def __init__(
        self,
        comparison: Comparison,
        adjustment: Adjustment,
        normalize: bool,
        corrections: Corrections,
    ) -> None:
        self.arms, self.adjustment = comparison.arms, adjustment
        self.normalize, self.corrections = normalize, corrections
        own, self.population = comparison.weights()
        self.arm_weights = own * self.arms.treated, own * self.arms.control
        self.gradients = comparison.log_gradients() if comparison.propensity.has_gradient else None

    def estimate(self, values: Array, known: Array) -> Estimate:
        population, treated, control = self._scaled_weights(known)
        signed = treated - control
        fit = self.adjustment.fit(values, known, (population - treated, control - population))
        residuals = values - fit.control
        modelled = np.zeros(1)
        if np.ndim(fit.gap):
            residuals -= fit.gap * self.arms.treated
            modelled = total(population * fit.gap)
        means = dot(treated, residuals), dot(control, residuals)
        value = modelled + means[0] - means[1]

        # How the estimate moves with the log of each row's weight in its arm and in the population.
        in_arm = signed * residuals
        if self.normalize:
            in_arm -= treated * means[0] - control * means[1]
        in_population = population * (fit.gap - (modelled if self.normalize else value))

        weights = signed + fit.weights
        direct = in_arm + in_population
        if self.corrections.for_outcome_model:
            direct += fit.weights * residuals
        influence = direct + self._through_score(in_arm, in_population)
        influence, excess = self._enlarged(influence, direct, residuals, fit, signed)
        n_obs = total(known & self.arms.rows)
        spread = self._variance_within_arms(residuals, known)
        return Estimate(
            value=value,
            influence=influence,
            n_obs=n_obs,
            usable=fit.usable & self.arms.enough(known),
            bias_scale=np.sqrt(n_obs * dot(weights, weights) * spread),
            excess=excess,
            effects=fit.effects,
            offset=value - modelled,
        )

    def _scaled_weights(self, known: Array) -> list[Array]:
        """Return the weights of the population and of each arm, divided by their totals."""
        weights = [known * weight for weight in (self.population, *self.arm_weights)]
        totals = [total(weight if self.normalize else weights[0]) for weight in weights]
        return [a * ratio(np.ones(1), b) for a, b in zip(weights, totals, strict=True)]

    def _through_score(self, in_arm: Array, in_population: Array) -> Array | float:
        """Return each row's influence by way of the score's parameters."""
        if self.gradients is None or self.corrections.score_influence is None:
            return 0.0
        derivative = in_arm @ self.gradients[0]
        if self.gradients[1] is not None:
            derivative += in_population @ self.gradients[1]
        return derivative @ self.corrections.score_influence.T

    def _enlarged(
        self, plain: Array, direct: Array, residuals: Array, fit: Fit, signed: Array
    ) -> tuple[Array, Array]:
        """Apply the small-sample correction; return the influence and its variance's excess."""
        if not self.corrections.small_sample:
            return plain, np.ones((*plain.shape[:2], 1))
        of_score = self.corrections.score_inflation
        if not self.corrections.for_outcome_model:
            influence = plain * np.minimum(of_score, _LARGEST_SCORE_INFLATION)
            return influence, _excess(influence, dot(plain, plain * of_score))
        hidden = (inflation(np.asarray(fit.leverage)) - 1) * residuals
        # A heavy row also pulls its arm's weighted mean toward itself.
        enlarged = (direct + (signed + fit.weights) * hidden) * inflation(np.abs(signed))
        influence = plain - direct + enlarged
        return influence, _excess(influence, dot(influence, plain * of_score))

    def _variance_within_arms(self, residuals: Array, known: Array) -> Array:
        arms = np.concatenate([known & self.arms.treated, known & self.arms.control], axis=1)
        arms = arms.swapaxes(1, 2).astype(float)
        counts = arms.sum(axis=1, keepdims=True)
        squares = (residuals * residuals) @ arms - ratio((residuals @ arms) ** 2, counts)
        return np.maximum(ratio(total(squares), total(counts)), 0)


@dataclass(frozen=True)
class Regression:
    """The coefficient of ``policy`` in a regression with ``controls``, times ``size``.

    An ``instrument`` stands in for ``policy`` in the normal equations. With ``first``, the
    outcome is replaced by what that model leaves of it.
    """

    arms: Arms
    policy: Array
    controls: Regressors
    small_sample: bool
    instrument: Array | None = None
    first: LearnedModel | None = None
    size: float = 1.0

    def estimate(self, values: Array, known: Array) -> Estimate:
        solver = self.controls.on(known)
        if self.first is not None:
            values = values - self.first.fit(values, solver.mask)[0]
        policy = solver.residuals(self.policy)
        instrument = policy if self.instrument is None else solver.residuals(self.instrument)
        variation = dot(instrument, policy)
        weights = ratio(instrument, variation)
        values = solver.residuals(values)
        slope = dot(weights, values)
        residuals = values - slope * policy
        row_weights = self.size * weights
        bias_scale = np.sqrt(dot(row_weights, row_weights) * dot(residuals, residuals))
        influence = plain = row_weights * residuals
        if self.small_sample:
            influence = plain * inflation(solver.leverage() + weights * policy)
        identified = variation > FLAT * np.maximum(self.policy @ self.policy, 1.0)
        return Estimate(
            value=self.size * slope,
            influence=influence,
            n_obs=total(solver.mask),
            usable=identified & solver.has_spare_rows & self.arms.enough(known),
            bias_scale=bias_scale,
            excess=_excess(influence, dot(influence, plain)),
        )


def _excess(enlarged: Array, unbiased: Array) -> Array:
    """Compare the variance in use with one that has each leverage factor once, not squared.

    The latter (HC2) is about unbiased. The former (HC3) errs upward, which suits normal bands.
    """
    return np.maximum(ratio(dot(enlarged, enlarged), unbiased), 1.0)

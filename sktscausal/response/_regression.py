"""A treatment's effect as a regression coefficient."""

from dataclasses import dataclass

import numpy as np

from sktscausal._linalg import FLAT, Regressors, dot, inflation, ratio, total
from sktscausal._typing import Array
from sktscausal.response._contrasts import ContrastEstimate, variance_excess
from sktscausal.response._outcome_models import LearnedModel
from sktscausal.response._weights import Arms


@dataclass(frozen=True)
class Regression:
    """The coefficient of ``policy`` in a regression with ``controls``, times ``size``.

    An ``instrument`` stands in for ``policy`` in the normal equations. With ``first``, the
    outcome is replaced by what that model leaves of it, and so is an instrumented ``policy``.
    """

    arms: Arms
    policy: Array
    controls: Regressors
    small_sample: bool
    instrument: Array | None = None
    first: LearnedModel | None = None
    size: float = 1.0

    def estimate(self, values: Array, known: Array) -> ContrastEstimate:
        solver, policy = self.controls.on(known), self.policy
        if self.first is not None:
            values = values - self.first.fit(values, solver.mask)[0]
            if self.instrument is not None:
                # What the model takes out of the outcome includes the effect of the expected move.
                by_pattern = np.broadcast_to(policy, solver.mask.shape)
                policy = policy - self.first.fit(by_pattern, solver.mask)[0]
        policy = solver.residuals(policy)
        instrument = policy if self.instrument is None else solver.residuals(self.instrument)
        if self.controls.weights is not None:
            instrument = instrument * solver.weights
        variation = dot(instrument, policy)
        weights = ratio(instrument, variation)
        values = solver.residuals(values)
        slope = dot(weights, values)
        residuals = values - slope * policy
        row_weights = self.size * weights
        bias_scale = _bias_scale(row_weights, residuals, self.controls.weights)
        influence = plain = row_weights * residuals
        if self.small_sample:
            influence = plain * inflation(solver.leverage() + weights * policy)
        magnitude, reach = self._units()
        identified = variation > FLAT * magnitude
        return ContrastEstimate(
            value=self.size * slope,
            influence=influence,
            n_obs=total(solver.mask),
            usable=identified & solver.has_spare_rows & self.arms.enough(known),
            bias_scale=bias_scale,
            excess=variance_excess(influence, dot(influence, plain)),
            reach=reach,
        )

    def surprises(self) -> tuple[Array, Array]:
        """Return the variation that the estimate uses when no lead is missing, and its weights."""
        rows = self.controls.rows
        solver = self.controls.on(rows[None, None])
        left = solver.residuals(self.policy if self.instrument is None else self.instrument)
        return left[0, 0, rows], solver.weights[0, 0, rows]

    def _units(self) -> tuple[float, float]:
        """Return the policy's sum of squares and ``reach``, which for sizes depend on its unit."""
        if self.arms.treated is not self.arms.control:
            return max(float(self.policy @ self.policy), 1.0), 1.0
        spread = float(self.policy.std())
        return len(self.policy) * spread**2, abs(self.size) / spread


def _bias_scale(row_weights: Array, residuals: Array, given: Array | None) -> Array:
    if given is not None:
        row_weights, residuals = ratio(row_weights, np.sqrt(given)), residuals * np.sqrt(given)
    return np.sqrt(dot(row_weights, row_weights) * dot(residuals, residuals))

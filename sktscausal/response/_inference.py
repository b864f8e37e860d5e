"""Standard errors, and joint statements by the largest t statistic.

A Wald statistic needs the inverse of a covariance that short samples estimate badly or not at all.
The largest |t| needs only its square root.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from sklearn.base import clone

from sktscausal._linalg import eigen_power, slices
from sktscausal._report import t_statistic, two_sided_pvalue, two_sided_quantile
from sktscausal._time.sample import Sample
from sktscausal._time.timeline import Timeline
from sktscausal._typing import Array
from sktscausal._validation import limits
from sktscausal._validation.parameters import check_methods
from sktscausal._validation.warning import warn
from sktscausal.covariance import Clustered, Covariance, NeweyWest
from sktscausal.exceptions import InferenceWarning

_BATCH_CELLS = 2**17
_FEWEST_COLUMNS = 4
_DRAWS = 10_000
_KEPT_DIMENSIONS = 128
_FEWEST_DEGREES = 9


@dataclass(frozen=True)
class Inference:
    """A covariance strategy on the rows of a fit. Influence comes as one row per estimate."""

    strategy: Covariance
    timeline: Timeline
    df: float

    def errors(self, influence: Array) -> Array:
        """Return standard errors, a few at a time to keep memory small."""
        width = max(_BATCH_CELLS // len(self.timeline), _FEWEST_COLUMNS)
        variances = [
            self.strategy.variances(influence[part].T, self.timeline)
            for part in slices(len(influence), width)
        ]
        return np.sqrt(np.concatenate(variances))

    def covariance(self, influence: Array) -> Array:
        """Return the joint covariance."""
        check_joint_size(len(influence))
        root = self.strategy.root(influence.T, self.timeline)
        return root.T @ root

    def joint_quantile(self, influence: Array, confidence_level: float) -> float:
        """Return the half-width, in standard errors, of a band that covers all estimates."""
        pointwise = two_sided_quantile(confidence_level, self.df)
        errors, maxima = self._null_maxima(influence)
        count = np.count_nonzero(errors)
        if count < 2:
            return pointwise
        bonferroni = two_sided_quantile(1 - (1 - confidence_level) / count, self.df)
        if (1 - confidence_level) * _DRAWS < 10:  # too far out for the draws to tell
            return bonferroni
        return float(np.clip(np.quantile(maxima, confidence_level), pointwise, bonferroni))

    def joint_test(self, estimate: Array, influence: Array) -> tuple[float, float]:
        """Test that all estimates are zero: return the largest |t| and its p-value."""
        known = ~np.isnan(estimate)
        if not known.any():
            return np.nan, np.nan
        errors, maxima = self._null_maxima(influence[known])
        statistic = np.abs(t_statistic(estimate[known], errors)).max()
        alone = two_sided_pvalue(statistic, self.df)
        simulated = (1 + np.count_nonzero(maxima >= statistic)) / (1 + _DRAWS)
        # Both bounds are exact, and the upper one reaches further into the tail than the draws.
        bonferroni = alone * max(np.count_nonzero(errors), 1)
        return float(statistic), float(np.clip(simulated, alone, bonferroni))

    def _null_maxima(self, influence: Array) -> tuple[Array, Array]:
        """Return standard errors, and draws of the largest |t| of estimates centred on zero."""
        covariance = self.covariance(influence)
        errors = np.sqrt(np.diag(covariance))
        varies = errors > 0
        correlation = covariance[np.ix_(varies, varies)] / np.outer(errors[varies], errors[varies])
        # The symmetric root moves smoothly with the data, and so do the results.
        draws = eigen_power(correlation, 0.5, 1e-10) @ _normals(len(correlation))
        maxima = np.abs(draws, out=draws).max(axis=0, initial=0.0)
        if np.isfinite(self.df):
            maxima /= np.sqrt(np.random.default_rng(1).chisquare(self.df, _DRAWS) / self.df)
        return errors, maxima


def choose_inference(covariance: Any, sample: Sample) -> Inference:
    """Check ``covariance``, whose default depends on whether the rows are a panel."""
    if covariance is None:
        several_units = sample.is_panel and np.ptp(sample.timeline.units) > 0
        covariance = Clustered() if several_units else NeweyWest()
    methods = ("root", "variances", "degrees_of_freedom")
    check_methods("covariance", covariance, methods, "sktscausal.covariance.NeweyWest()")
    df = covariance.degrees_of_freedom(sample.timeline)
    if df < _FEWEST_DEGREES:
        warn(
            f"{covariance!r} has only {df + 1:g} independent groups of rows here, so standard "
            "errors are imprecise. With few units and many periods use DriscollKraay() or "
            "NeweyWest(); with many units and few periods, Clustered().",
            InferenceWarning,
        )
    return Inference(clone(covariance, safe=False), sample.timeline, df)


def check_joint_size(count: int) -> None:
    """Refuse a joint covariance that is too large."""
    limits.check_limit(
        count,
        limits.JOINT_RESPONSES,
        "The number of responses treated jointly",
        "Fit fewer outcomes or horizons at a time.",
    )


def _normals(dimensions: int) -> Array:
    """Return the same draws every time, so that bands and p-values need no seed."""
    if dimensions <= _KEPT_DIMENSIONS:
        return _kept_normals()[:dimensions]
    return np.random.default_rng(0).standard_normal((dimensions, _DRAWS))


@cache
def _kept_normals() -> Array:
    return np.random.default_rng(0).standard_normal((_KEPT_DIMENSIONS, _DRAWS))

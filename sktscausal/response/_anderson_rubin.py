"""The ratio of two estimates, with the set of ratios that a t test does not reject.

The set is searched for, because Fieller's quadratic holds only if variances are quadratic in the
influence. The cosines' pace and Newey and West's bandwidth and filter adapt to each series.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from sktscausal._linalg import slices
from sktscausal._report import t_statistic, two_sided_pvalue
from sktscausal._typing import Array
from sktscausal.response._inference import Inference

_BATCH_CELLS = 2**20
_ROUNDING = 1e-9
_EVEN_ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 25)
_NEAR_THE_ENDS = np.geomspace(0.5, 2, 12)  # times the critical value


@dataclass(frozen=True)
class Ratio:
    """The set is from ``ci_lower`` to ``ci_upper``, less any gap."""

    estimate: float = np.nan
    std_error: float = np.nan
    ci_lower: float = np.nan
    ci_upper: float = np.nan
    pvalue: float = np.nan
    first_stage_f: float = np.nan
    gap_lower: float = np.nan
    gap_upper: float = np.nan


def estimate_ratio(values: Array, influence: Array, inference: Inference, critical: float) -> Ratio:
    """Divide the first of two estimates by the second; ``critical`` is the largest |t| to keep."""
    if np.isnan(values).any():
        return Ratio()
    inference = inference.fixed_on(influence)
    errors = inference.errors(influence)
    t = np.abs(t_statistic(values, errors))
    if errors[1] <= _ROUNDING * abs(values[1]) and values[1]:
        t[1] = np.inf  # the denominator is exact, as when it is the policy itself
    known = Ratio(pvalue=float(two_sided_pvalue(t[0], inference.df)), first_stage_f=t[1] ** 2)
    if t[1] < _ROUNDING:  # nothing to divide by
        return replace(known, ci_lower=-np.inf, ci_upper=np.inf)

    estimate = values[0] / values[1]
    # The delta method's influence on the ratio, and the denominator's relative to itself.
    parts = np.array([influence[0] - estimate * influence[1], influence[1]]) / values[1]
    error = inference.errors(parts[:1]).item()
    if error <= _ROUNDING * errors[0] / abs(values[1]):
        # One outcome is a multiple of the other, so all other ratios have the first stage's t.
        ends = (estimate, estimate) if t[1] > critical else (-np.inf, np.inf)
        return replace(known, estimate=estimate, std_error=0.0, ci_lower=ends[0], ci_upper=ends[1])

    parts[0] /= error
    search = _Search(parts, inference, critical)
    lower, upper, *gap = estimate + error * search.limits(t[1], -estimate / error)
    return Ratio(estimate, error, lower, upper, known.pvalue, known.first_stage_f, *gap)


@dataclass(frozen=True)
class _Search:
    """A candidate lies tan(angle) standard errors above the estimate, so infinity is an angle."""

    parts: Array
    inference: Inference
    critical: float

    def limits(self, first_stage_t: float, zero: float) -> Array:
        """Return the ends of the set and of its gap, in standard errors from the estimate.

        An adaptive variance can jump, and fray the set where t is near the critical value. Further
        gaps are then filled in, and a sliver between two candidates may be missed.
        """
        candidates = self._candidates(min(first_stage_t, 1 / _ROUNDING))
        # Zero is tried so that the set holds it whenever the p-value says so.
        angles = np.unique(np.arctan([-np.inf, 0.0, zero, *candidates, np.inf]))
        margins = self._margins(angles)
        kept = np.flatnonzero(margins >= 0)

        def crossing(left: int) -> float:
            return self._crossing(angles[left : left + 2], margins[left : left + 2])

        if first_stage_t > self.critical and kept[0] > 0 and kept[-1] < len(angles) - 1:
            return np.array([crossing(kept[0] - 1), crossing(kept[-1]), np.nan, np.nan])
        gaps = [(crossing(kept[i]), crossing(kept[i + 1] - 1)) for i in _before_jumps(kept)]
        return np.array([-np.inf, np.inf, *max(gaps, key=np.ptp, default=(np.nan, np.nan))])

    def _margins(self, angles: Array) -> Array:
        """Return a measure that is negative where the candidate is rejected."""
        mix = np.column_stack([np.cos(angles), -np.sin(angles)])
        batches = slices(len(mix), _BATCH_CELLS // self.parts.shape[1])
        errors = np.concatenate([self.inference.errors(mix[part] @ self.parts) for part in batches])
        return self.critical * errors - np.abs(mix[:, 1])

    def _crossing(self, angles: Array, margins: Array) -> float:
        # The ends keep their values, whose signs rounding could change in a batch of another size.
        at_ends = dict(zip(angles, margins, strict=True))

        def margin(angle: float) -> float:
            return at_ends[angle] if angle in at_ends else self._margins(np.array([angle])).item()

        return np.tan(optimize.brentq(margin, *angles, xtol=1e-11))

    def _candidates(self, first_stage_t: float) -> Array:
        """Spread candidates so that no stretch of the set, or of its gap, falls between two.

        Rotated to be uncorrelated, the two parts give t = sin(turn) / ``spread``. So the turns are
        even, with more of them where that t is near the critical value.
        """
        own, other = self.parts
        alike = other * first_stage_t  # with an error of 1, as the other part has
        below, above = self.inference.errors(np.array([alike - own, alike + own]))
        slope = (above**2 - below**2) / (4 * first_stage_t)
        spread = self.inference.errors((other - slope * own)[None]).item()
        sines = spread * self.critical * _NEAR_THE_ENDS
        near = np.arcsin(sines[sines < 1])
        turns = np.concatenate([_EVEN_ANGLES, near, -near])
        with np.errstate(divide="ignore", invalid="ignore"):
            found = np.sin(turns) / (spread * np.cos(turns) + slope * np.sin(turns))
        return found[np.isfinite(found)]


def _before_jumps(numbers: Array) -> Array:
    return np.flatnonzero(np.diff(numbers) > 1)

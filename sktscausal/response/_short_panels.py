"""The bias that unit effects bring to responses when units have few periods.

A unit's effect takes out the mean of its decisions. That mean includes the later ones, whose own
effects are part of the lead, so each response loses about 1 / T of all the responses before it.
"""

import numpy as np

from sktscausal._linalg import ratio
from sktscausal._typing import Array
from sktscausal._validation import warn
from sktscausal.exceptions import InferenceWarning
from sktscausal.policy import INCIDENTAL_PARAMETERS
from sktscausal.response._responses import Responses
from sktscausal.response._setup import Setup

_MATERIAL = 0.5  # standard errors, at which a 90% band covers 86%


def warn_of_short_panel(setup: Setup, responses: Responses, errors: Array) -> None:
    """Warn if that bias, as the estimates themselves imply it, is large beside their errors."""
    if setup.sample.decisions.effects.units is None:
        return
    n_periods = len(setup.sample) / np.count_nonzero(np.bincount(setup.sample.timeline.units))
    paths = responses.estimate.reshape(-1, len(responses.horizons))
    bias = np.ravel([implied_bias(path, responses.horizons, n_periods) for path in paths])
    sizes = np.abs(ratio(bias, np.nan_to_num(errors)))
    if sizes[worst := sizes.argmax()] > _MATERIAL:
        labels = {name: one[worst] for name, one in setup.response_labels(responses).items()}
        warn(
            f"With unit effects and only {n_periods:.0f} periods per unit, responses are pulled "
            f"toward zero: that of {labels['outcome']!r} at horizon {labels['horizon']} is off by "
            f"roughly {bias[worst]:+.2g}, or {sizes[worst]:.1f} standard errors, which its band "
            "does not allow for. More units do not help. Use shorter horizons or more periods; or, "
            "if X holds what makes the units differ, leave out unit_effects.",
            InferenceWarning,
            topic=INCIDENTAL_PARAMETERS,
        )


def implied_bias(path: Array, horizons: Array, n_periods: float) -> Array:
    """Return -Σ (T - j) / T² × the response at h - j, over j = 1..h, for each horizon h.

    Responses between the fitted horizons are interpolated, from 0 on impact if that is not fitted.
    """
    known = dict(sorted({0: 0.0, **dict(zip(horizons, np.nan_to_num(path), strict=True))}.items()))
    steps = np.arange(max(horizons.max(), 0) + 1)
    shares = np.maximum(n_periods - steps, 0) / n_periods**2 * (steps > 0)
    bias = -np.convolve(np.interp(steps, list(known), list(known.values())), shares)
    return bias[np.maximum(horizons, 0)]

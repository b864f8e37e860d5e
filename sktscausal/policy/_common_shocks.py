"""Policy surprises that the units of a panel share.

Each decision is read as the interval into which a standard normal shock fell. The shocks of one
period are taken to have one common factor, which explains the same share of each.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from sktscausal._data import Sample
from sktscausal._linalg import normal_density, ratio
from sktscausal._typing import Array
from sktscausal._validation import holding_warnings, warn
from sktscausal.exceptions import InferenceWarning
from sktscausal.policy._ordered import OrderedPolicyScore
from sktscausal.policy._propensity import Propensity, estimate_propensity

_CLEAR = 3.0  # standard errors
_RIDGE = 1e-3  # enough for a maximum to exist, whatever the covariates
_USE_REDRAWS = "Use ConditionalIndependenceTest or SpecificationTest with PolicyRedraw()."


@dataclass(frozen=True)
class CommonShocks:
    """The factor's share of the variance, and its z statistic."""

    share: float
    z: float

    @classmethod
    def estimate(cls, propensity: Propensity, sample: Sample) -> Self:
        """Match the products of expected shocks within periods, to first order in the share."""
        if not sample.is_panel:
            return cls(0.0, 0.0)
        periods = np.unique(sample.timeline.periods, return_inverse=True)[1]
        p = propensity.probabilities
        edges = special.ndtri(np.clip(np.cumsum(p, axis=1)[:, :-1], 0, 1))
        density = np.pad(normal_density(edges), ((0, 0), (1, 1)))
        expected = np.clip(ratio(density[:, :-1] - density[:, 1:], p), -10, 10)
        shocks, variances = expected[np.arange(len(p)), propensity.codes], (p * expected**2).sum(1)

        def over_pairs(values: Array) -> float:
            return float(np.sum(np.bincount(periods, values) ** 2) - values @ values)

        observed, scale = over_pairs(shocks), max(over_pairs(variances), 1e-9)
        share = float(np.clip(observed / scale, 0, 1))
        return cls(share, observed / np.sqrt(2 * scale))

    def warn_if_clear(self, method: str, remedy: str = _USE_REDRAWS) -> None:
        """Warn that a method which takes the units as independent should not."""
        if self.z > _CLEAR:
            warn(
                f"The units share about {self.share:.0%} of the variance of their surprises, but "
                f"{method} takes them as independent, so p-values may be far too small. {remedy}",
                InferenceWarning,
            )


def warn_if_errors_ignore_them(
    covariance: Any, sample: Sample, propensity: Propensity | None = None
) -> None:
    """Warn of common shocks under errors that ignore them; ``None`` stands for classical errors.

    A regression has no score, so its surprises are taken from an ordered probit.
    """
    within_units = covariance is None or getattr(covariance, "independent_units", False)
    if not (sample.is_panel and within_units):
        return
    if propensity is None:
        with holding_warnings():  # they concern a model that the user did not ask for
            _, propensity, sample = estimate_propensity(OrderedPolicyScore(alpha=_RIDGE), sample)
    CommonShocks.estimate(propensity, sample).warn_if_clear(
        "the classical F test" if covariance is None else repr(covariance),
        "With many periods, pass covariance=DriscollKraay().",
    )

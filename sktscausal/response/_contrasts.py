"""The interface of an estimator of one treatment's effect, for a batch of outcome columns.

See ``LeastSquares`` for the shapes. Unknown values are 0, and a row's influence is its part in
the estimate's error.
"""

from dataclasses import dataclass, field
from typing import Protocol, TypeAlias

import numpy as np

from sktscausal._linalg import dot, ratio, total
from sktscausal._typing import Array
from sktscausal.response._outcome_models import Effect
from sktscausal.response._weights import Arms


@dataclass(frozen=True)
class ContrastEstimate:
    """``bias_scale`` is the bias from a confounder of unit strength; see also ``variance_excess``.

    Where the response varies by row, ``effects`` gives it for each column, up to ``offset``.
    ``sharing`` names the comparison if its two levels had to share their slopes.
    ``n_treated`` and ``n_baseline`` have the shape of ``n_obs``. Only a contrast whose rows are not
    simply the known ones of its ``arms`` needs to give them. ``reach`` is the size of the move
    over that of a usual one, by which the outcome's rounding error is magnified.
    """

    value: Array
    influence: Array
    n_obs: Array
    usable: Array
    bias_scale: Array
    excess: Array
    effects: list[Effect | None] = field(default_factory=list)
    offset: Array | float = 0.0
    sharing: str | None = None
    n_treated: Array | None = None
    n_baseline: Array | None = None
    reach: float = 1.0


class Contrast(Protocol):
    """An estimator of one treatment's effect."""

    @property
    def arms(self) -> Arms: ...

    def estimate(self, values: Array, known: Array) -> ContrastEstimate: ...


# By state, then by treatment. None stands for responses that are NaN.
Contrasts: TypeAlias = list[list[Contrast | None]]


def arm_counts(contrast: Contrast, estimate: ContrastEstimate, known: Array) -> tuple[Array, Array]:
    """Return the numbers of treated and of baseline rows that entered an estimate."""
    treated, baseline = estimate.n_treated, estimate.n_baseline
    return (
        total(known & contrast.arms.treated) if treated is None else treated,
        total(known & contrast.arms.control) if baseline is None else baseline,
    )


def recovered_share(contrast: Contrast) -> float:
    """Estimate the treatment's effect on its own indicator, which is 1; NaN without enough rows."""
    indicator = contrast.arms.treated[None, None].astype(float)
    estimate = contrast.estimate(indicator, np.ones(indicator.shape, dtype=bool))
    return estimate.value.item() if estimate.usable.item() else np.nan


def variance_excess(enlarged: Array, unbiased: Array) -> Array:
    """Compare the variance in use with one that has each leverage factor once, not squared.

    The latter (HC2) is about unbiased. The former (HC3) errs upward, which suits normal bands.
    """
    return np.maximum(ratio(dot(enlarged, enlarged), unbiased), 1.0)

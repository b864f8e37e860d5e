"""Small-sample corrections for designs in which the score has few rows to a parameter.

The usual corrections take the score's leverage to be like that of a regression. With a dummy for
each of many small groups it is not: a rare move then has a large leverage in the score, and whether
that hides any of its error depends on whether its weight depends on the score.
"""

import numpy as np

from sktscausal._linalg import dot, inflation, ratio
from sktscausal._typing import Array

# A surprising decision has both a large weight and a leverage near 1, so the cap is a low one.
LARGEST_SCORE_INFLATION = 2.0
# Ratios of standard errors: up to the first the usual correction stands, from the second the exact.
_DISAGREEMENT = (1.15, 1.25)


def capped_inflation(leverage: Array) -> Array:
    """Return 1 / (1 - leverage in the score), up to its cap."""
    return np.minimum(inflation(leverage), LARGEST_SCORE_INFLATION)


def departure(weights: Array, usual: Array, exact: Array) -> Array:
    """Return the factors that take each row's ``usual`` inflation toward the ``exact`` one.

    They are all 1 unless the two give clearly different errors for an outcome of constant variance.
    """
    variances = [dot(weights * factors, weights * factors) for factors in (usual, exact)]
    gap = np.sqrt(ratio(np.maximum(*variances), np.minimum(*variances)))
    return (exact / usual) ** np.interp(gap, _DISAGREEMENT, (0, 1))

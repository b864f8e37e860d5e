"""Standardised differences between a treatment's rows and the baseline's."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from sktscausal._linalg import Groups, ratio
from sktscausal._typing import Array
from sktscausal.response._weights import Comparison

# From each row's share to every column's mean and variance.
Moments: TypeAlias = Callable[[Array], tuple[Array, Array]]


def column_moments(X: Array) -> Moments:
    """Describe the columns of X."""
    X = X - X[0]  # so that a constant has no rounding error to standardise
    return lambda shares: (shares @ X, shares @ (X - shares @ X) ** 2)


def dummy_moments(groups: Groups) -> Moments:
    """Describe the groups' dummies, without forming them."""

    def moments(shares: Array) -> tuple[Array, Array]:
        means = groups.sums(shares)
        return means, np.maximum(means * (1 - means), 0)

    return moments


def balance_figures(comparison: Comparison, moments: Moments) -> dict[str, Array | float]:
    """Return the differences before and after weighting; NaN where a level has no rows."""
    propensity, arms = comparison.propensity, comparison.arms
    given = comparison.eligible * (1.0 if propensity.weights is None else propensity.weights)
    plain = given * (propensity.codes == [[comparison.treatment], [comparison.baseline]])
    weighted = comparison.weights()[0] * [arms.treated, arms.control]
    figures: dict[str, Array | float] = {"before": np.nan, "after": np.nan}
    if plain.any(axis=1).all():
        scale = np.sqrt(np.mean([moments(rows / rows.sum())[1] for rows in plain], axis=0))
        for name, both in zip(figures, (plain, weighted), strict=True):
            if both.any(axis=1).all():
                treated, control = (moments(rows / rows.sum())[0] for rows in both)
                figures[name] = ratio(treated - control, scale)
    return figures

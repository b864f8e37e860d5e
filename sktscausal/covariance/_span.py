"""The estimates that the others do not imply, which alone a joint covariance can invert."""

import numpy as np

from sktscausal._typing import Array

ROWS_PER_ESTIMATE = 5  # the fewest from which a whole covariance matrix is estimated
_IMPLIED = 1e-6  # share of a column's length


def span(influence: Array) -> tuple[Array, Array]:
    """Return the columns that earlier ones do not imply, and an orthonormal basis of them."""
    kept: list[int] = []
    basis = np.empty((min(influence.shape), len(influence)))
    for number, column in enumerate(influence.T):
        known, left = basis[: len(kept)], column
        for _ in range(2):  # the second pass removes the rounding errors of the first
            left = left - known @ left @ known
        if (length := np.linalg.norm(left)) > _IMPLIED * np.linalg.norm(column):
            basis[len(kept)] = left / length
            kept.append(number)
    return np.array(kept, dtype=np.intp), basis[: len(kept)].T

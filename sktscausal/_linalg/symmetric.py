"""Powers of symmetric matrices that may be singular."""

import numpy as np

from sktscausal._typing import Array


def eigen_power(matrices: Array, power: float, floor: float | Array) -> Array:
    """Raise symmetric matrices to a power, taking eigenvalues up to ``floor`` as zero."""
    values, vectors = np.linalg.eigh(matrices)
    kept = values > floor
    powers = np.where(kept, np.where(kept, values, 1.0) ** power, 0.0)
    return (vectors * powers[..., None, :]) @ np.swapaxes(vectors, -1, -2)


def whitener(gram: Array, floor: float) -> Array:
    """Return W with W' gram W = I, over the directions whose eigenvalue exceeds ``floor``."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > floor
    return vectors[:, kept] / np.sqrt(values[kept])

"""Small pieces of linear algebra that several layers use."""

from collections.abc import Iterator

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


def standardize(values: Array) -> Array:
    """Give each column mean 0 and variance 1; a constant column becomes 0."""
    varies = values.max(axis=0) > values.min(axis=0)
    centred = values - values.mean(axis=0)
    return varies * centred / np.where(varies, centred.std(axis=0), 1.0)


def column_dots(left: Array, right: Array) -> Array:
    """Return the inner product of each column of ``left`` with the same column of ``right``."""
    return np.einsum("tc,tc->c", left, right)


def ratio(numerator: Array, denominator: Array) -> Array:
    """Divide, giving 0 where the denominator is 0."""
    out = np.zeros(np.broadcast_shapes(np.shape(numerator), np.shape(denominator)))
    return np.divide(numerator, denominator, out=out, where=denominator != 0)


def slices(length: int, size: int) -> Iterator[slice]:
    """Cut ``range(length)`` into consecutive slices of at most ``size``."""
    size = max(size, 1)
    return (slice(start, min(start + size, length)) for start in range(0, length, size))

"""Powers of symmetric matrices that may be singular."""

import numpy as np
from scipy.linalg import lapack

from sktscausal._typing import Array


def eigen_power(matrices: Array, power: float, floor: float | Array) -> Array:
    """Raise symmetric matrices to a power, taking eigenvalues up to ``floor`` as zero."""
    values, vectors = np.linalg.eigh(matrices)
    kept = values > floor
    powers = np.where(kept, np.where(kept, values, 1.0) ** power, 0.0)
    return (vectors * powers[..., None, :]) @ np.swapaxes(vectors, -1, -2)


def triangular_whitener(gram: Array, floor: float) -> Array | None:
    """Return an upper triangular W with W' gram W = I, if all eigenvalues surely exceed ``floor``.

    That is the usual case, and costs a small part of finding the eigenvalues.
    """
    if not len(gram):  # which some builds of LAPACK refuse
        return None
    factor, failed = lapack.dpotrf(gram)
    if failed:
        return None
    root = lapack.dtrtri(factor, overwrite_c=True)[0]
    entries = root.ravel("K")  # their squares add up to the inverse eigenvalues
    return root if entries.dot(entries) * floor < 1 else None


def inverse_root(gram: Array, floor: float) -> Array:
    """Return a ``whitener`` for uses that any rotation of its columns leaves alone."""
    root = triangular_whitener(gram, floor)
    return whitener(gram, floor) if root is None else root


def whitener(gram: Array, floor: float) -> Array:
    """Return W with W' gram W = I, over the directions whose eigenvalue exceeds ``floor``."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > floor
    return vectors[:, kept] / np.sqrt(values[kept])

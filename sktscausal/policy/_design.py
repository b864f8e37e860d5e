"""The coordinates in which a score is fitted."""

import numpy as np

from sktscausal._data import Decisions
from sktscausal._linalg import Design, find_design, ratio
from sktscausal.policy._controls import count_columns, warn_of_redundant_columns


def design_for(used: Decisions, alpha: float) -> Design:
    """Return the coordinates of the index, naming the columns that they leave out."""
    n_columns, has = count_columns(used)
    if alpha == 0 and n_columns >= len(used):
        raise ValueError(
            f"X has {has} but only {len(used)} complete rows, so the score is not identified. Use "
            "fewer columns, or a ridge penalty such as alpha=1."
        )
    design = coordinates(used, alpha)
    consequence = "It gets coefficient 0 and no standard error; the probabilities are unaffected."
    warn_of_redundant_columns(design, used, consequence)
    return design


def coordinates(used: Decisions, alpha: float) -> Design:
    """Decorrelate the columns within any groups or, for a penalty, only standardise them."""
    if alpha == 0:
        return find_design(used.X.values, groups=used.groups)
    design, weights = find_design(used.X.values, orthonormal=False), used.relative_weights
    if weights is None:
        return design
    mean = weights @ used.X.values / len(used)  # as if rows were repeated
    scale = np.sqrt(weights @ (used.X.values - mean) ** 2 / len(used))
    return Design(mean, scale, design.basis * ratio(design.scale, scale)[:, None])

"""The complex exponential exp(i v'U)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.spatial.distance import cdist

from sktscausal._linalg import standardize
from sktscausal._process.functions.protocol import BoundFunction, Domain
from sktscausal._process.sums import AtPoints, Quadratic, check_pairwise
from sktscausal._storage import record
from sktscausal._typing import Array

_N_FREQUENCIES = 200


@record("exponential")
@dataclass(frozen=True)
class Exponential:
    """Waves of standard normal frequency v, whose mean square is a Gaussian kernel."""

    built_in: ClassVar[bool] = True
    brownian: ClassVar[bool] = False

    def indicator_columns(self, n_columns: int, n_outcomes: int) -> slice:
        return slice(0, 0)

    def bind(self, domain: Domain) -> BoundFunction:
        check_pairwise(domain.points)
        # Outcomes and conditioning columns weigh the same as groups, so many columns do no harm.
        scaled = standardize(domain.points)
        for group in (scaled[:, : domain.n_outcomes], scaled[:, domain.n_outcomes :]):
            group /= np.sqrt(max(group.shape[1], 1))
        if domain.mean_square:
            return BoundFunction(Quadratic(_GaussianKernel(), scaled))
        frequencies = np.random.default_rng(0).normal(size=(_N_FREQUENCIES, scaled.shape[1]))
        return BoundFunction(AtPoints(_Waves(scaled), frequencies))


@record("Gaussian kernel")
@dataclass(frozen=True)
class _GaussianKernel:
    def __call__(self, some: Array, every: Array) -> Array:
        return np.exp(-0.5 * cdist(some, every, "sqeuclidean"))


@record("waves")
@dataclass(frozen=True)
class _Waves:
    rows: Array

    def __call__(self, frequencies: Array) -> Array:
        return np.exp(1j * (frequencies @ self.rows.T))

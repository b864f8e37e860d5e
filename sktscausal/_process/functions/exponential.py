"""The complex exponential exp(i v'U)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.spatial.distance import cdist

from sktscausal._linalg import standardize
from sktscausal._process.functions.protocol import BoundFunction, Domain, Factors, TestFunction
from sktscausal._process.points import Points
from sktscausal._process.sums import AtPoints, Quadratic, check_pairwise
from sktscausal._storage import record
from sktscausal._typing import Array

_N_FREQUENCIES, _FEW_FREQUENCIES = 200, 16


@record("exponential")
@dataclass(frozen=True)
class Exponential(TestFunction):
    """Waves of standard normal frequency v, whose mean square is a Gaussian kernel."""

    built_in: ClassVar[bool] = True
    brownian: ClassVar[bool] = False

    def indicator_columns(self, n_columns: int, n_outcomes: int) -> slice:
        return slice(0, 0)

    def bind(self, domain: Domain) -> BoundFunction:
        check_pairwise(domain.points)
        scaled = _scaled(domain.points, domain.n_outcomes)
        if domain.mean_square:
            return BoundFunction(Quadratic(_GaussianKernel(), scaled))
        frequencies = np.random.default_rng(0).normal(size=(_N_FREQUENCIES, scaled.shape[1]))
        return BoundFunction(AtPoints(_Waves(scaled), frequencies))

    def factors(self, points: Points, n_levels: int) -> Factors:
        scaled, first = _scaled(points.values, points.n_outcomes), points.n_outcomes
        v = np.random.default_rng(0).normal(size=(scaled.shape[1], _FEW_FREQUENCIES))
        own, other = scaled[:, :first] @ v[:first], scaled[:, first:] @ v[first:]
        waves = np.hstack([np.cos(own), np.sin(own)])
        if first == scaled.shape[1]:
            return Factors(waves)
        return Factors(np.tile(waves, 2), np.hstack([np.cos(other)] * 2 + [np.sin(other)] * 2))


def _scaled(points: Array, n_outcomes: int) -> Array:
    """Make outcomes and conditioning columns weigh the same as groups, so many do no harm."""
    scaled = standardize(points)
    for group in (scaled[:, :n_outcomes], scaled[:, n_outcomes:]):
        group /= np.sqrt(max(group.shape[1], 1))
    return scaled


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

"""Kernel estimates of one column's distribution given the columns before it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from sktscausal._linalg import slices
from sktscausal._storage import record
from sktscausal._typing import Array

_BLOCK_CELLS = 2**18
_CANCELLED = 1e-3
_ROUNDING = 1e-12


@record("conditional cdf")
@dataclass(frozen=True)
class ConditionalCdf:
    """The distribution of the last column of ``sample``, which is sorted by it.

    ``metric`` maps the earlier columns to coordinates in which the bandwidth is one.
    """

    sample: Array
    metric: Array
    kernel_order: int

    def probabilities(self, given: Array, values: Array) -> tuple[Array, Array]:
        """Return the chance of lying below each value, and of lying at or below it."""
        below = np.searchsorted(self.sample[:, -1], values, side="left")
        up_to = np.searchsorted(self.sample[:, -1], values, side="right")
        if not self.metric.size:
            return below / len(self.sample), up_to / len(self.sample)
        result = np.empty((2, len(values)))
        for block, cdf in self._cdfs(given):
            result[:, block] = cdf[np.arange(len(cdf)), [below[block], up_to[block]]]
        return np.clip(result[0], 0, 1), np.clip(result[1], 0, 1)

    def quantiles(self, given: Array, probabilities: Array) -> Array:
        """Return the smallest sample value at which the distribution reaches each probability."""
        values, targets = self.sample[:, -1], probabilities - _ROUNDING
        if not self.metric.size:
            return values[np.maximum(np.ceil(targets * len(values)).astype(int) - 1, 0)]
        found = np.empty(len(targets), dtype=np.intp)
        for block, cdf in self._cdfs(given):
            found[block] = (cdf[:, 1:] >= targets[block, None]).argmax(axis=1)
        return values[found]

    def _cdfs(self, given: Array) -> Iterator[tuple[slice, Array]]:
        """Yield, for blocks of rows, the weight of the first 0, 1, ..., n sample rows."""
        origin = self.sample[0, :-1]
        known = (self.sample[:, :-1] - origin) @ self.metric
        for block in slices(len(given), _BLOCK_CELLS // len(known)):
            distances = cdist((given[block] - origin) @ self.metric, known, "sqeuclidean")
            weights = kernel_weights(distances, known.shape[1], self.kernel_order)
            cdf = np.zeros((len(weights), len(known) + 1))
            np.cumsum(weights, axis=1, out=cdf[:, 1:])
            yield block, np.divide(cdf, cdf[:, -1:].copy(), out=cdf)


def kernel_weights(distances: Array, dimension: int, order: int) -> Array:
    """Turn squared distances into weights, each row up to a factor.

    A higher order is a mixture of normal densities with variances 1, 2, ..., whose even moments
    below that order vanish (Bierens, 1987).
    """
    nearest = distances.min(axis=1, keepdims=True)  # taken out, lest all weights underflow
    gaussian = nearest - distances
    np.exp(np.multiply(gaussian, 0.5, out=gaussian), out=gaussian)
    if order == 2:
        return gaussian
    variances = np.arange(1.0, order // 2 + 1)
    mixture = np.linalg.solve(np.vander(variances, increasing=True).T, np.eye(len(variances))[0])
    weights = np.zeros_like(distances)
    for share, variance in zip(mixture, variances, strict=True):
        exponent = nearest / variances[-1] - distances / variance
        weights += share * variance ** (-dimension / 2) * np.exp(exponent / 2)
    # Where the negative lobes cancel the rest, the ratio means nothing.
    usable = weights.sum(axis=1) > _CANCELLED * np.abs(weights).sum(axis=1)
    return np.where(usable[:, None], weights, gaussian)

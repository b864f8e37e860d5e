"""The exact law of ∫ ‖B(w)‖² dw, for a Brownian sheet B on the unit cube.

It is Σ λ χ², the λ being products of one 1 / ((i - ½)π)² per dimension. So λ = (4/π²)^k / m² for
odd m, once for each way of writing m as an ordered product of k factors.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import optimize

from sktscausal._storage import stored
from sktscausal._typing import Array

_LARGEST_PRODUCT = 399
_ACCURACY = 1e-12
_TAIL_EXPONENT = 30  # the support is cut where either tail is below exp(-30)
_NODES_AT_ONCE = 1024


@stored("Brownian integral")
@dataclass(frozen=True)
class BrownianIntegral:
    """The limit of the transformed VM statistic, with the first axis cut at ``cutoff``."""

    dimension: int
    n_levels: int
    cutoff: float

    def survival(self, value: float) -> float:
        """Return the chance of exceeding ``value``, to within 1e-12 (Gil-Pelaez inversion)."""
        low, high, nodes, terms = _inversion(self.dimension, self.n_levels)
        point = value / self._scale
        if not low < point < high:
            return 1.0 if point <= low else _ACCURACY
        return float(np.clip(0.5 + (terms @ np.exp(-1j * point * nodes)).imag, _ACCURACY, 1))

    def quantile(self, probability: float) -> float:
        """Return the value that is not exceeded with this probability."""
        low, high, _, _ = _inversion(self.dimension, self.n_levels)
        excess = max(1 - probability, 2 * _ACCURACY)
        root = optimize.brentq(lambda x: self.survival(x * self._scale) - excess, low, high)
        return float(root * self._scale)

    @property
    def _scale(self) -> float:
        return self.cutoff**2 / 2**self.dimension


def _spectrum(dimension: int) -> tuple[Array, Array]:
    """Return the weights, scaled to add up to one, and how often each occurs."""
    ways = np.zeros(_LARGEST_PRODUCT + 1)
    ways[1] = 1
    for _ in range(dimension):
        previous, ways = ways, np.zeros_like(ways)
        for factor in range(1, _LARGEST_PRODUCT + 1, 2):
            ways[factor::factor] += previous[1 : _LARGEST_PRODUCT // factor + 1]
    products = np.flatnonzero(ways)
    weights, counts = (8 / np.pi**2) ** dimension / products**2, ways[products]
    # One more term has the mean and the variance of all that were left out.
    mean, squares = 1 - counts @ weights, (2 / 3) ** dimension - counts @ weights**2
    return np.append(weights, squares / mean), np.append(counts, mean**2 / squares)


@lru_cache(maxsize=64)
def _inversion(dimension: int, n_levels: int) -> tuple[float, float, Array, Array]:
    """Return the support, and the nodes and terms of the midpoint rule."""
    weights, counts = _spectrum(dimension)
    counts = counts * n_levels
    spread = 2 * np.sqrt(_TAIL_EXPONENT * (counts @ weights**2))
    low, high = max(n_levels - spread, 0.0), n_levels + spread + 2 * _TAIL_EXPONENT * weights[0]
    spacing = 2 * np.pi / (high - low)
    parts: list[Array] = []
    while not parts or abs(parts[-1][-1]) > _ACCURACY:
        steps = np.arange(_NODES_AT_ONCE) + len(parts) * _NODES_AT_ONCE + 0.5
        angles = 2 * np.outer(steps * spacing, weights)
        parts.append(np.exp(0.5j * (np.arctan(angles) @ counts) - np.log1p(angles**2) @ counts / 4))
    steps = np.arange(len(parts) * _NODES_AT_ONCE) + 0.5
    return low, high, steps * spacing, np.concatenate(parts) / (np.pi * steps)

"""The equations of the simulated economy, and the responses that they imply."""

from bisect import bisect
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter
from scipy.special import ndtr, ndtri

from sktscausal._linalg import normal_density
from sktscausal._typing import Array
from sktscausal.datasets._simulation import response_table

OUTCOME = "output"
_SIGNAL_RANGE = 8.0  # standard deviations


@dataclass(frozen=True)
class Economy:
    """The parameters of ``make_policy_economy``. Covariates enter only through their signal."""

    n_levels: int
    baseline_share: float
    policy_strength: float
    inertia: float
    effect: float
    asymmetry: float
    state_dependence: float
    confounding: float
    persistence: float
    feature_persistence: float

    @property
    def levels(self) -> Array:
        return np.arange(self.n_levels) - (self.n_levels - 1) // 2

    @property
    def thresholds(self) -> Array:
        other_share = (1 - self.baseline_share) / (self.n_levels - 1)
        shares = np.where(self.levels == 0, self.baseline_share, other_share)
        return np.hypot(1, self.policy_strength) * ndtri(np.cumsum(shares)[:-1])

    def probabilities(self, signal: Array, last_policy: Array) -> Array:
        """Give the probability of each level, along a new last axis."""
        index = self.policy_strength * signal + self.inertia * last_policy
        edges = np.concatenate([[-np.inf], self.thresholds, [np.inf]]) - index[..., None]
        lower, upper = edges[..., :-1], edges[..., 1:]
        side = np.where(lower > 0, -1, 1)  # the near tail keeps tiny probabilities above zero
        return side * (ndtr(side * upper) - ndtr(side * lower))

    def impact(self, policy: Array, signal: Array) -> Array:
        """Give the effect of a decision on the next period's outcome."""
        by_sign = 1 + self.asymmetry * np.sign(policy)
        return self.effect * policy * by_sign * (1 + self.state_dependence * np.sign(signal))

    def covariates(self, shocks: Array) -> Array:
        """Build stationary AR(1) series of unit variance. Time is the first axis throughout."""
        scaled = np.sqrt(1 - self.feature_persistence**2) * shocks
        scaled[0] = shocks[0]
        return lfilter([1], [1, -self.feature_persistence], scaled, axis=0)

    def policy(self, signal: Array, shocks: Array) -> Array:
        """Decide, for every period and unit."""
        latent, lowest = self.policy_strength * signal + shocks, int(self.levels[0])
        if self.inertia == 0:
            return lowest + np.searchsorted(self.thresholds, latent)
        thresholds, policy = self.thresholds.tolist(), np.empty(latent.shape, dtype=np.int64)
        for unit, path in enumerate(latent.T.tolist()):
            decisions = [0]
            for value in path:
                decisions.append(lowest + bisect(thresholds, value + self.inertia * decisions[-1]))
            policy[:, unit] = decisions[1:]
        return policy

    def outcome(self, signal: Array, policy: Array, shocks: Array) -> Array:
        """Accumulate the outcome, which each period's events move one period later."""
        push = self.confounding * signal + self.impact(policy, signal) + shocks
        return lfilter([0, 1], [1, -self.persistence], push, axis=0)


class Truth:
    """The true responses of an economy at horizons 1 to ``horizons``."""

    def __init__(self, economy: Economy, horizons: int) -> None:
        self._economy = economy
        self._treatments = economy.levels[economy.levels != 0]
        self._decay = economy.persistence ** np.arange(horizons)
        nodes, weights = _quadrature(economy)
        self._feedback = None
        if economy.inertia != 0 and economy.effect != 0:
            self._feedback = _feedback(economy, nodes, weights, horizons)
        average = (weights * normal_density(nodes)) @ self.given(nodes)
        self.table = response_table(
            OUTCOME, self._treatments.tolist(), range(1, horizons + 1), average
        )
        self.columns = pd.MultiIndex.from_frame(self.table[["treatment", "horizon"]])

    def given(self, signal: Array) -> Array:
        """Give the responses at each value of the signal, one column per row of ``table``."""
        impact = self._economy.impact(self._treatments, signal[:, None])
        responses = impact[:, :, None] * self._decay
        if self._feedback is not None:
            responses += self._feedback(signal)
        return responses.reshape(len(signal), -1)


# Simulation studies draw from one economy many thousands of times.
find_truth = lru_cache(maxsize=64)(Truth)


def _quadrature(economy: Economy) -> tuple[Array, Array]:
    """Place Gauss-Legendre nodes on each side of zero, where the state, and the effect, jump."""
    finest = min(np.sqrt(1 - economy.feature_persistence**2), 1 / max(economy.policy_strength, 1))
    nodes, weights = np.polynomial.legendre.leggauss(int(24 / finest))
    nodes, weights = _SIGNAL_RANGE / 2 * (nodes + 1), _SIGNAL_RANGE / 2 * weights
    return np.concatenate([-nodes[::-1], nodes]), np.concatenate([weights[::-1], weights])


def _feedback(economy: Economy, nodes: Array, weights: Array, horizons: int) -> CubicSpline:
    """Find the part of each response that works through later decisions, given the signal.

    The signal and the last decision form a Markov chain, so expected later impacts follow by
    backward recursion on the nodes.
    """
    root, levels = economy.feature_persistence, economy.levels
    step = weights * normal_density((nodes - root * nodes[:, None]) / np.sqrt(1 - root**2))
    step /= step.sum(axis=1, keepdims=True)
    choice = economy.probabilities(nodes[:, None], levels)  # node, last level, next level
    expected_impact = economy.impact(levels, nodes[:, None])
    total = np.zeros((len(nodes), len(levels), horizons))
    for ahead in range(1, horizons):
        expected_impact = step @ np.einsum("nij,nj->ni", choice, expected_impact)
        total[:, :, ahead] = economy.persistence * total[:, :, ahead - 1] + expected_impact
    return CubicSpline(nodes, total[:, levels != 0] - total[:, levels == 0])

"""The Rosenblatt transform on arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sktscausal._linalg import find_design
from sktscausal._storage import record
from sktscausal._typing import Array, Seed
from sktscausal._validation import limits, random_generator
from sktscausal.transforms._conditional_cdf import ConditionalCdf


@record("uniform map")
@dataclass(frozen=True)
class UniformMap:
    """Each column's distribution given those before it. With a ``seed``, ties go at random."""

    cdfs: list[ConditionalCdf]
    seed: int | None

    def probabilities(self, values: Array) -> Array:
        """Return each value's conditional probability."""
        uniform = np.full(values.shape, np.nan)
        depth = np.zeros(values.shape)
        if self.seed is not None:
            depth = np.random.default_rng(self.seed).random(values.shape)
        for column, rows in enumerate(_complete_so_far(values)):
            low, high = self.cdfs[column].probabilities(values[rows, :column], values[rows, column])
            uniform[rows, column] = high - depth[rows, column] * (high - low)
        return uniform

    def quantiles(self, uniform: Array) -> Array:
        """Map probabilities back to values of the sample."""
        restored = np.full(uniform.shape, np.nan)
        for column, rows in enumerate(_complete_so_far(uniform)):
            given = restored[rows, :column]
            restored[rows, column] = self.cdfs[column].quantiles(given, uniform[rows, column])
        return restored


@dataclass(frozen=True)
class Smoothing:
    """The transform's settings, checked. ``trim`` and ``at_points`` are for a test's statistic."""

    bandwidth: Any
    kernel_order: int
    random_ties: bool
    random_state: Seed
    kappa: float | None = None
    trim: float = 0.0
    at_points: bool = False

    def fit(self, sample: Array) -> UniformMap:
        """Learn from complete rows."""
        if self.kappa is not None and sample.shape[1] == 1:
            raise ValueError(
                "kappa sets the kernel's bandwidth, and a single column is transformed without a "
                "kernel. Leave kappa out."
            )
        if sample.shape[1] > 1:
            limits.check_limit(
                len(sample),
                limits.PAIRWISE_ROWS,
                "The number of rows for a kernel estimate",
                "Transform one column, or fit on a sample.",
            )
        cdfs = [
            ConditionalCdf(
                sample[np.argsort(sample[:, column], kind="stable"), : column + 1],
                self._metric(sample, column),
                self.kernel_order,
            )
            for column in range(sample.shape[1])
        ]
        seed = int(random_generator(self.random_state).integers(2**63))
        return UniformMap(cdfs, seed if self.random_ties else None)

    def _metric(self, sample: Array, n_given: int) -> Array:
        n_rows, n_columns = sample.shape
        given = sample[:, :n_given]
        rate = None if self.kappa is None else (1 - self.kappa) / (2 * n_columns)
        if self.bandwidth == "papers":
            return np.eye(n_given) / (10 * n_rows ** -(rate or 1 / (2 + n_columns)))
        if self.bandwidth == "auto":
            # Smoothing correlated columns one by one would blur their differences away.
            basis = find_design(given).basis
            return basis * n_rows ** (rate or 1 / (2 * self.kernel_order + basis.shape[1]))
        varies = np.ptp(given, axis=0) > 0
        bandwidth = self.bandwidth * n_rows ** -(rate or 0.0)
        return np.eye(n_given)[:, varies] / (given.std(axis=0)[varies] * bandwidth)


def _complete_so_far(values: Array) -> Array:
    """For each column, tell which rows have it and all the columns before it."""
    return np.logical_and.accumulate(~np.isnan(values), axis=1).T

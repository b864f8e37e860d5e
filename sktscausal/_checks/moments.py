"""Test that functions of what was known beforehand do not predict the surprises."""

from typing import NamedTuple

import numpy as np
from scipy import special

from sktscausal._checks.surprises import ContrastSurprises
from sktscausal._linalg import whitener
from sktscausal._typing import Array

# The realised squares' weight in a variance. A third cancels skewness, as of rare levels.
_REALISED = 1 / 3
# Variance that a moment keeps although the score's equations impose it, for second-order terms.
_KEPT = 0.02
_SINGULAR = 1e-10
_MOST_WAVES = 8


class Verdict(NamedTuple):
    """A chi-squared statistic and its p-value, which is NaN if nothing could be tested."""

    statistic: float
    pvalue: float


def judge(
    surprises: ContrastSurprises,
    contrast: int,
    functions: Array,
    clustered: bool,
    bias: tuple[float, float] = (0.0, 0.0),
    inflation: float = 1.0,
) -> Verdict:
    """Test the sums of ``functions`` (functions, rows) times one contrast's surprises.

    A sum counts only by its distance from the interval ``bias``. If ``clustered``, it must also
    stand out among the sums of the periods.
    """
    terms = functions * surprises.values[contrast]
    raw = expected = (functions * surprises.variances[contrast]) @ functions.T
    if surprises.estimation is not None:
        slope = functions @ surprises.estimation.slopes[contrast].T
        terms -= slope @ surprises.estimation.scores
        expected = raw - slope @ slope.T
    total = terms.sum(axis=1)
    excess = total - np.clip(total, *bias)
    variance = inflation * ((1 - _REALISED) * expected + _REALISED * terms @ terms.T + _KEPT * raw)
    root = whitener(variance, _SINGULAR * (np.trace(variance) + 1))
    if not root.size:
        return Verdict(0.0, np.nan)
    statistic = float(np.sum((excess @ root) ** 2))
    pvalue = special.chdtrc(root.shape[1], statistic)
    if clustered:
        by_period = root.T @ surprises.layout.by_period(terms)
        pvalue = np.maximum(pvalue, _across_periods(excess @ root, by_period))
    return Verdict(statistic, float(pvalue))


def most_significant(verdicts: list[Verdict]) -> tuple[int, Verdict] | None:
    """Return the position of the smallest p-value, adjusted for the search by Šidák's rule."""
    statistics, pvalues = np.transpose(verdicts)
    tested = np.count_nonzero(~np.isnan(pvalues))
    if not tested:
        return None
    best = int(np.lexsort([-statistics, pvalues])[0])
    return best, Verdict(statistics[best], -special.expm1(tested * special.log1p(-pvalues[best])))


def count_waves(n_rows: int, n_periods: int) -> int:
    """Choose how many cosines stand for any function: 4 at 250 rows, fewer with few periods."""
    return max(min(int(0.75 * n_rows ** (1 / 3)), n_periods // 3, _MOST_WAVES), 1)


def waves(counts: Array, n_waves: int) -> Array:
    """Return centred cosines of the mid-rank, for ordered groups with ``counts`` rows."""
    shares = counts / counts.sum()
    cosines = np.cos(np.arange(1, n_waves + 1)[:, None] * np.pi * (np.cumsum(shares) - shares / 2))
    return cosines - (cosines @ shares)[:, None]


def _across_periods(total: Array, sums: Array) -> float:
    """Hotelling's test, which takes periods as uncorrelated but not the units within one."""
    sums = sums[:, np.abs(sums).max(axis=0) > _SINGULAR]
    n_moments, n_periods = sums.shape
    if n_periods <= n_moments + 1:
        return np.nan
    centred = sums - sums.mean(axis=1, keepdims=True)
    distance = np.sum((total @ whitener(centred @ centred.T, _SINGULAR)) ** 2) / n_periods
    spare = n_periods - n_moments
    return float(special.fdtrc(n_moments, spare, distance * spare / n_moments))

"""The F test that some columns of a regression have zero coefficients."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from sktscausal._data import Timeline
from sktscausal._linalg import Basis, on_all_rows, whitener
from sktscausal._typing import Array

_EXPLAINED = 1e-14  # share of a column's variance that is only rounding error
_EXACT_FIT = 1e-10


@dataclass(frozen=True)
class FTest:
    """The result. Coefficients are NaN unless each is identified."""

    n_obs: int
    coefficients: Array
    errors: Array
    statistic: float = np.nan
    df: int = 0
    df_resid: int = 0
    r2: float = np.nan

    @property
    def pvalue(self) -> float:
        """The chance of a larger statistic."""
        return float(special.fdtrc(self.df, self.df_resid, self.statistic)) if self.df else np.nan


def f_test(
    outcome: Array, tested: Array, controls: Array, dates: Timeline, covariance: Any
) -> FTest:
    """Test ``tested`` on the complete rows, given a constant and ``controls``.

    ``covariance`` is ``None`` for the classical test, and otherwise a strategy.
    """
    rows = np.flatnonzero(~np.isnan(np.column_stack([outcome, tested, controls])).any(axis=1))
    unknown = np.full(tested.shape[1], np.nan)
    if len(rows) <= len(unknown) + 1:
        return FTest(len(rows), unknown, unknown)
    left, n_controls = _partial_out(np.column_stack([outcome, tested])[rows], controls[rows])
    basis = whitener(left[:, 1:].T @ left[:, 1:], _EXPLAINED * np.sum(tested[rows] ** 2))
    df, df_resid = basis.shape[1], len(rows) - n_controls - basis.shape[1]
    if df == 0 or df_resid < 1:
        return FTest(len(rows), unknown, unknown)
    if np.abs(left[:, 0]).max() <= _EXACT_FIT * np.abs(outcome[rows]).max():
        zeros, r2 = np.zeros_like(unknown), _r_squared(outcome[rows], np.zeros(1))
        return FTest(len(rows), zeros, zeros, 0.0, df, df_resid, r2)
    regressors = left[:, 1:] @ basis
    slopes = regressors.T @ left[:, 0]
    residuals = left[:, 0] - regressors @ slopes
    r2 = _r_squared(outcome[rows], residuals)
    variance, joint, df_resid = _variance(
        regressors, residuals, df_resid, dates.take(rows), covariance
    )
    scaled = slopes @ whitener(joint, 1e-12 * np.trace(joint))
    statistic = float(scaled @ scaled / df) if len(scaled) == df else np.nan
    if df < len(unknown):
        return FTest(len(rows), unknown, unknown, statistic, df, df_resid, r2)
    errors = np.sqrt(np.diag(basis @ variance @ basis.T))
    return FTest(len(rows), basis @ slopes, errors, statistic, df, df_resid, r2)


def _r_squared(outcome: Array, residuals: Array) -> float:
    """Return the share of the variance that the whole regression explains; NaN for a constant."""
    if np.ptp(outcome) <= _EXACT_FIT * np.abs(outcome).max():
        return np.nan
    return float(1 - residuals @ residuals / (len(outcome) * outcome.var()))


def _partial_out(values: Array, controls: Array) -> tuple[Array, int]:
    """Return the residuals on a constant and ``controls``, and the rank of those."""
    solver = on_all_rows(Basis.of(controls).apply(controls))
    return solver.residuals(values.T)[0].T, solver.rank.item()


def _variance(
    regressors: Array, residuals: Array, df_resid: int, dates: Timeline, covariance: Any
) -> tuple[Array, Array, int]:
    """Return the covariance of slopes on orthonormal regressors, the F test's, and its df."""
    if covariance is None:
        variance = residuals @ residuals / df_resid * np.eye(regressors.shape[1])
        return variance, variance, df_resid
    influence = regressors * residuals[:, None] * np.sqrt(len(residuals) / df_resid)
    root = covariance.root(influence, dates)
    if hasattr(covariance, "wald_root"):  # a user's own object need not subclass Covariance
        joint, df = covariance.wald_root(influence, dates)
    else:
        joint, df = root, covariance.degrees_of_freedom(dates)
    return root.T @ root, joint.T @ joint, int(min(df_resid, df))

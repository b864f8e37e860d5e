"""The Granger regression test."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sktscausal._report import coefficient_table
from sktscausal._time.alignment import align
from sktscausal._time.sample import Sample
from sktscausal._typing import Array, Data
from sktscausal._validation import limits
from sktscausal._validation.decisions import read_decisions, usable_rows
from sktscausal._validation.levels import read_policy
from sktscausal._validation.parameters import check_choice, check_flag, check_integer, check_methods
from sktscausal._validation.tables import Table, forget_fit, record_features
from sktscausal._validation.warning import listing, warn, warns_once
from sktscausal.covariance import Robust
from sktscausal.critical_values._cautions import RARE
from sktscausal.critical_values._common_shocks import warn_if_errors_ignore_them
from sktscausal.exceptions import DataWarning, InferenceWarning
from sktscausal.independence._base import TableOfTests
from sktscausal.independence._by_period import by_period, count_pauses
from sktscausal.independence._f_test import FTest, f_test
from sktscausal.policy._adapter import LazyProbit
from sktscausal.policy._controls import check_controls

_ROWS_PER_ROBUST_LAG = 100
_MANY_PAUSES = 10  # fewer are breaks in the data; more are the rhythm of meetings
_COLUMNS = ("statistic", "df", "df_resid", "pvalue", "n_obs")


class GrangerTest(TableOfTests):
    """Test whether past policy predicts an outcome, given its own past and that of ``X``.

    Each outcome, as given, is regressed on a constant and on lags of itself, of ``X`` and of the
    policy; so pass a trending series as its growth rate, or set ``trend``. The units of a panel
    share all coefficients. This is the usual F test (Granger, 1969), kept for contrast: lags of
    ``X`` that respond to policy can make it find an effect where there is none, or hide one.
    ``summary()`` has the columns ``outcome statistic df df_resid pvalue n_obs``. ``score`` and
    ``predict_proba`` use an ordered probit.

    Parameters
    ----------
    policy_lags : int, default=12
        Lags 1..``policy_lags`` of the policy, whose coefficients are tested. The policy enters as
        a number; text levels are one step apart.
    lags : int, default=8
        Lags 1..``lags`` of the outcome and of every column of ``X``.
    trend : bool, default=False
        Add a linear trend to the regression, so that one in the outcome changes nothing.
    covariance : None, "classical", "robust" or Covariance, default=None
        By default the classical F. ``"robust"`` uses White's errors, and an object from
        :mod:`sktscausal.covariance` its own; both are scaled by n / (n - k). Robust F tests of many
        lags reject too often in short samples.
    idle_periods : {"missing", "hold"}, default="missing"
        A period without a decision is unknown; or, between a unit's first and last decisions, it
        keeps the baseline policy and the last ``X``. Several decisions in one period are added up,
        and their ``X`` averaged.
    baseline : level, default=None
        The level that means no change, if periods are idle or shared; by default 0.
    levels : sequence, default=None
        The levels in policy order. Needed for text that is not an ordered Categorical.
    freq : str or int, default=None
        The outcomes' calendar, if it cannot be inferred; ``"observation"`` counts rows.
    missing : {"drop", "raise"}, default="drop"
        What to do with rows that have missing ``X`` or ``y``.

    Attributes
    ----------
    statistic_ : float
        The largest F.
    pvalue_ : float
        The p-value of all outcomes together, by Bonferroni's bound.
    freq_ : str or int
        The outcomes' calendar.

    Examples
    --------
    >>> from sktscausal import GrangerTest
    >>> from sktscausal.datasets import make_policy_economy
    >>> data = make_policy_economy(random_state=0)
    >>> GrangerTest(2, lags=2).fit(data.data, data.target, outcomes=data.outcomes).pvalue_ < 0.01
    True
    """

    __metadata_request__fit: ClassVar = {"outcomes": True}

    def __init__(
        self,
        policy_lags: int = 12,
        *,
        lags: int = 8,
        trend: bool = False,
        covariance: Any = None,
        idle_periods: str = "missing",
        baseline: Any = None,
        levels: Any = None,
        freq: Any = None,
        missing: str = "drop",
    ) -> None:
        self.policy_lags = policy_lags
        self.lags = lags
        self.trend = trend
        self.covariance = covariance
        self.idle_periods = idle_periods
        self.baseline = baseline
        self.levels = levels
        self.freq = freq
        self.missing = missing

    @warns_once
    def fit(self, X: Data, y: Data, outcomes: Data = None) -> Self:
        """Run one regression per outcome.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or None
            Other series, not yet lagged, with the rows of ``y``.
        y : array-like of shape (n_samples,)
            The decisions, indexed by date or by (unit, date).
        outcomes : Series, DataFrame or array
            The series to predict, matched to ``y`` by date. Required.

        Returns
        -------
        self
            The fitted test.
        """
        forget_fit(self)
        given = np.zeros((len(read_policy(y).inverse), 1)) if X is None else X
        decisions = read_decisions(given, y, self.levels)
        self._check_settings(len(decisions), len(decisions.X.names))
        index, timeline, series = align(decisions, outcomes, self.freq)
        sample = Sample(replace(decisions, index=index), timeline, np.arange(len(decisions)))
        sample = sample.take(usable_rows(decisions, self.missing))
        self._probit = LazyProbit(sample.decisions)
        if X is not None and self.lags:
            check_controls(sample.decisions)
        if self.baseline is not None:  # refuse a wrong one even where none is needed
            decisions.levels.position(self.baseline, "baseline", decisions.codes)
        past = by_period(decisions, timeline, self.baseline, self.idle_periods == "hold")
        dates = series.history.timeline
        policy = np.column_stack(
            [past.at(dates, -lag)[:, 0] for lag in _from_one(self.policy_lags)]
        )
        others = [past.at(dates, -lag)[:, 1:] for lag in _from_one(self.lags) if X is not None]
        if self.trend:
            others.append((dates.periods - dates.periods.min())[:, None])
        own = [series.history.at(dates, -lag) for lag in _from_one(self.lags)]
        fits = []
        for column, outcome in enumerate(series.history.values.T):
            controls = np.hstack([policy[:, :0], *others, *(lag[:, [column]] for lag in own)])
            fits.append(f_test(outcome, policy, controls, dates, self._strategy()))
        self._record_fits(series.names, fits)
        self._warn_of_pauses(count_pauses(timeline))
        self._warn_if_robust_fails(sample.decisions.counts)
        warn_if_errors_ignore_them(self._strategy(), sample)
        self.freq_ = series.freq
        record_features(self, decisions.X)
        self._record_decisions(sample.decisions, len(decisions))
        return self

    def coefficients(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return the coefficients of the policy's lags, with normal tests and intervals.

        Parameters
        ----------
        confidence_level : float, default=0.95
            Level of the intervals.

        Returns
        -------
        DataFrame
            Columns ``outcome lag estimate std_error statistic pvalue ci_lower ci_upper``.
        """
        check_is_fitted(self)
        n_outcomes, n_lags = self._coefficients.shape
        lags = list(_from_one(n_lags)) * n_outcomes
        table = coefficient_table(
            lags, self._coefficients.ravel(), self._errors.ravel(), confidence_level
        )
        table.insert(0, "outcome", [name for name in self._table["outcome"] for _ in range(n_lags)])
        return table.rename(columns={"term": "lag"})

    def _check_settings(self, n_rows: int, n_columns: int) -> None:
        check_integer("policy_lags", self.policy_lags, 1)
        check_integer("lags", self.lags, 0)
        check_flag("trend", self.trend)
        check_choice("idle_periods", self.idle_periods, ("missing", "hold"))
        width = self.policy_lags + self.lags * (n_columns + 1)
        limits.check_limit(width, limits.COVARIATES, "The number of regressors", "Use fewer lags.")
        limits.check_limit(width * n_rows, limits.CELLS, "Rows × regressors", "Use fewer lags.")

    def _strategy(self) -> Any:
        """Return the covariance as an object, or ``None`` for the classical test."""
        if isinstance(self.covariance, str | None):
            check_choice("covariance", self.covariance, (None, "classical", "robust"))
            return Robust() if self.covariance == "robust" else None
        check_methods("covariance", self.covariance, ["root", "degrees_of_freedom"], "NeweyWest()")
        return self.covariance

    def _record_fits(self, names: list[Any], fits: list[FTest]) -> None:
        columns = {key: np.array([getattr(fit, key) for fit in fits]) for key in _COLUMNS}
        self._coefficients = np.array([fit.coefficients for fit in fits])
        self._errors = np.array([fit.errors for fit in fits])
        self._record_table({"outcome": names} | columns)
        failed = np.flatnonzero(np.isnan(columns["pvalue"]))
        if len(failed):
            warn(
                f"The test of {listing(names[position] for position in failed)} is NaN: "
                f"{columns['n_obs'][failed[0]]} periods have every lag, too few for these "
                "regressors, or X determines the policy. Use fewer lags or columns; if some "
                "periods have no decision, pass idle_periods='hold'.",
                DataWarning,
            )

    def _warn_of_pauses(self, n_pauses: int) -> None:
        tested = ~np.isnan(self._table["pvalue"])
        if self.idle_periods == "missing" and n_pauses >= _MANY_PAUSES and tested.any():
            warn(
                f"Decisions skip a period or more {n_pauses} times, and every period whose lags "
                f"reach into such a pause is left out; {self._table['n_obs'][tested].max()} "
                "remain. If policy was unchanged between meetings, pass idle_periods='hold'.",
                DataWarning,
            )

    def _warn_if_robust_fails(self, counts: Array) -> None:
        if self._strategy() is None:
            return
        n_rows, n_moves = self._table["n_obs"].min(), counts.sum() - counts.max()
        if n_rows < _ROWS_PER_ROBUST_LAG * self.policy_lags or n_moves < RARE:
            warn(
                f"With {self.policy_lags} lags tested on {n_rows} periods and {n_moves} policy "
                "moves, a robust F test rejects too often. Compare it with covariance=None.",
                InferenceWarning,
            )

    def _declared_levels(self) -> Any:
        return self.levels

    def _probabilities(self, X: Table, index: pd.Index | None) -> Array:
        return self._probit.score.probabilities(X)


def _from_one(count: int) -> range:
    return range(1, count + 1)

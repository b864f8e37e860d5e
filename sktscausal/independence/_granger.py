"""The Granger regression test."""

from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd

from sktscausal._data import Sample, Scale, align, read_decisions, read_policy, usable_rows
from sktscausal._storage import stored
from sktscausal._typing import Data, Freq, Level, LevelOrder, Missing
from sktscausal._validation import (
    check_choice,
    check_methods,
    forget_fit,
    keep,
    result_of,
    warns_once,
)
from sktscausal.covariance import Covariance, Robust
from sktscausal.independence._base import HypothesisTest
from sktscausal.independence._granger_regressions import GrangerResult, read_terms, run_regressions


@stored("GrangerTest")
class GrangerTest(HypothesisTest):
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
    current_policy : bool, default=False
        Also enter and test the policy of the outcome's own period, as lag 0; ``policy_lags`` may
        then be 0. ``X`` still enters only with lags, so the test also rejects if the policy reacts
        to the outcome, or to anything that moves it, within the period.
    lags : int, default=8
        Lags 1..``lags`` of the outcome and of every column of ``X``.
    trend : bool, default=False
        Add a linear trend to the regression, so that one in the outcome changes nothing.
    covariance : None, "classical", "robust" or Covariance, default=None
        By default the classical F. ``"robust"`` uses White's errors, and an object from
        :mod:`sktscausal.covariance` its own; both are scaled by n / (n - k). Robust F tests of many
        lags reject too often in short samples; ``EqualWeightedCosine()`` does so least, and also
        suits units that share shocks.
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
    r2_ : Series
        By outcome, the unadjusted R² of its whole regression. It is NaN if the outcome is constant
        or the regression cannot be run.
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
    _fit_result: GrangerResult

    r2_: pd.Series
    freq_: str | int

    def __init__(
        self,
        policy_lags: int = 12,
        *,
        current_policy: bool = False,
        lags: int = 8,
        trend: bool = False,
        covariance: Covariance | Literal["classical", "robust"] | None = None,
        idle_periods: Literal["missing", "hold"] = "missing",
        baseline: Level = None,
        levels: LevelOrder = None,
        freq: Freq = None,
        missing: Missing = "drop",
    ) -> None:
        self.policy_lags = policy_lags
        self.current_policy = current_policy
        self.lags = lags
        self.trend = trend
        self.covariance = covariance
        self.idle_periods = idle_periods
        self.baseline = baseline
        self.levels = levels
        self.freq = freq
        self.missing = missing

    @warns_once
    def fit(self, X: Data | None, y: Data, outcomes: Data | None = None) -> Self:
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
        check_choice("idle_periods", self.idle_periods, ("missing", "hold"))
        covariance, hold = _read_covariance(self.covariance), self.idle_periods == "hold"
        covariates = np.zeros((len(read_policy(y).inverse), 1)) if X is None else X
        given = read_decisions(covariates, y, Scale.EITHER if self.levels is None else self.levels)
        terms = read_terms(
            self.policy_lags, self.current_policy, self.lags, self.trend, given, X is not None
        )
        index, timeline, series = align(given, outcomes, self.freq)
        dated = Sample(replace(given, index=index), timeline, np.arange(len(given)))
        sample = dated.take(usable_rows(given, self.missing))
        result = run_regressions(terms, covariance, dated, sample, series, self.baseline, hold)
        return keep(self, result)

    def coefficients(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return the coefficients of the policy's lags, with normal tests and intervals.

        Parameters
        ----------
        confidence_level : float, default=0.95
            Level of the intervals.

        Returns
        -------
        DataFrame
            Columns ``outcome lag estimate std_error statistic pvalue ci_lower ci_upper``. Lag 0 is
            the current policy.
        """
        return result_of(self).coefficient_table(confidence_level)


def _read_covariance(covariance: Any) -> Any:
    """Return the covariance as an object, or ``None`` for the classical test."""
    if isinstance(covariance, str | None):
        check_choice("covariance", covariance, (None, "classical", "robust"))
        return Robust() if covariance == "robust" else None
    check_methods("covariance", covariance, ["root", "degrees_of_freedom"], "NeweyWest()")
    return covariance

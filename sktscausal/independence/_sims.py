"""The parametric Sims test."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import clone

from sktscausal._report import two_sided_pvalue
from sktscausal._time.leads import warn_of_short_horizons
from sktscausal._typing import Array, Data
from sktscausal._validation.decisions import Decisions
from sktscausal._validation.tables import Table
from sktscausal._validation.warning import holding_warnings, listing, warn, warns_once
from sktscausal.critical_values._common_shocks import CommonShocks
from sktscausal.exceptions import SeparationWarning
from sktscausal.independence._base import ScoreTest, nothing_tested
from sktscausal.independence._processes import FEWEST_ROWS
from sktscausal.policy._based import UsesOutcomes
from sktscausal.policy._ordered import ThresholdScore


class SimsTest(UsesOutcomes, ScoreTest):
    """Test whether a future outcome helps to predict the policy (Sims, 1972).

    For each outcome and horizon the score is fitted again with that lead as one more covariate,
    as in Angrist and Kuersteiner (2011). If policy has no effect, its coefficient is zero; a
    negative one says that higher levels lower the outcome. ``summary()`` has the columns
    ``outcome horizon estimate statistic pvalue n_obs``, the statistic being t.

    Parameters
    ----------
    policy_score : estimator, default=None
        An ordered policy score, or a Pipeline or search ending in one; by default an ordered
        probit. The lead is added after the Pipeline's transformers.
    horizons : int or sequence of int, default=12
        H means 1..H. A sequence may hold 0 and negative horizons.
    response : {"change", "long_difference", "level", "sum"}, default="change"
        Y[t+h] - Y[t], Y[t+h] - Y[t-1], Y[t+h], or Y[t+1] + ... + Y[t+h].
    unit_effects : bool, default=False
        In a panel, give the score a dummy per unit.
    freq : str or int, default=None
        The outcomes' calendar, if it cannot be inferred; ``"observation"`` counts rows.
    missing : {"drop", "raise"}, default="drop"
        What to do with rows that have missing ``X`` or ``y``.

    Attributes
    ----------
    statistic_ : float
        The t statistic furthest from zero.
    pvalue_ : float
        The p-value of all rows together, by Bonferroni's bound.
    policy_score_ : estimator
        The score without any lead.
    horizons_, freq_
        The settings as resolved.
    n_samples_, n_dropped_ : int
        Rows used and rows dropped.

    Examples
    --------
    >>> from sktscausal import SimsTest
    >>> from sktscausal.datasets import load_fomc
    >>> data = load_fomc()
    >>> output = data.outcomes["industrial_production"]
    >>> SimsTest(horizons=[30]).fit(data.data, data.target, outcomes=output).statistic_ < -2
    True
    """

    __metadata_request__fit: ClassVar = {"outcomes": True}

    def __init__(
        self,
        policy_score: Any = None,
        *,
        horizons: Any = 12,
        response: str = "change",
        unit_effects: bool = False,
        freq: Any = None,
        missing: str = "drop",
    ) -> None:
        self.policy_score = policy_score
        self.horizons = horizons
        self.response = response
        self.unit_effects = unit_effects
        self.freq = freq
        self.missing = missing

    @warns_once
    def fit(self, X: Data, y: Data, outcomes: Data = None) -> Self:
        """Fit the score with each lead.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            What the policy maker knew.
        y : array-like of shape (n_samples,)
            The decisions, indexed by date or by (unit, date).
        outcomes : Series, DataFrame or array
            The raw series that may respond, matched to ``y`` by date. Required.

        Returns
        -------
        self
            The fitted test.
        """
        decisions = self._read(X, y)
        given, series = self._align(decisions, outcomes)
        propensity, sample = self._fit_score(given)
        parametric = self._score.parametric_part(self._add_unit_effects(given).decisions.X)
        if parametric is None or not isinstance(parametric[0], ThresholdScore):
            raise ValueError(
                "SimsTest needs a score with one coefficient per covariate, such as "
                "OrderedPolicyScore. With any other, use ConditionalIndependenceTest."
            )
        propensity.check_surprises(list(range(len(decisions.levels))))
        CommonShocks.estimate(propensity, sample).warn_if_clear("SimsTest")
        features = parametric[1].values[np.isin(given.rows, sample.rows)]
        augmented = _Augmented(parametric[0], features, sample.decisions)
        leads = self._leads(sample, series)
        n_obs = np.count_nonzero(~np.isnan(leads.values), axis=0)
        enough = n_obs >= FEWEST_ROWS + min(parametric[0].n_parameters_, len(sample) // 2)
        enough &= (n_obs > features.shape[1] + 1) | (parametric[0].alpha > 0)
        estimates, statistics = nothing_tested(len(n_obs)), nothing_tested(len(n_obs))
        for column in np.flatnonzero(enough):
            estimates[column], statistics[column] = augmented.last_coefficient(
                leads.values[:, column], leads.noise[column]
            )
        warn_of_short_horizons(leads, ~enough)
        _warn_of_separation(leads.outcomes, leads.horizons, enough & np.isnan(statistics))
        self._record_table(
            {
                "outcome": leads.outcomes,
                "horizon": leads.horizons,
                "estimate": estimates,
                "statistic": statistics,
                "pvalue": np.where(leads.reference, np.nan, two_sided_pvalue(statistics)),
                "n_obs": n_obs,
            }
        )
        self._record_decisions(sample.decisions, len(decisions))
        return self


class _Augmented:
    """The score's own covariates, to be joined by one lead at a time."""

    def __init__(self, score: ThresholdScore, features: Array, decisions: Decisions) -> None:
        self.score, self.features = clone(score), features
        self.decisions = replace(decisions, index=None)

    def last_coefficient(self, lead: Array, noise: float) -> tuple[float, float]:
        """Return the lead's coefficient and t statistic; both are zero if it adds nothing."""
        rows = np.flatnonzero(~np.isnan(lead))
        codes = self.decisions.codes[rows]
        if np.ptp(lead[rows]) <= noise:
            return 0.0, 0.0
        if np.ptp(codes) == 0:
            return np.nan, np.nan
        values = np.column_stack([self.features[rows], lead[rows]])
        X = Table(values, list(range(values.shape[1])), named=False, index=None)
        with holding_warnings():  # the fit without the lead has warned of the covariates
            score = self.score._fit(replace(self.decisions, X=X, codes=codes), len(rows))
        last = values.shape[1] - 1
        if score._model.design.redundant[last]:
            return 0.0, 0.0
        statistic = score.coef_[last] / np.sqrt(score.covariance_[last, last])
        return (np.nan if np.isnan(statistic) else score.coef_[last]), statistic


def _warn_of_separation(outcomes: list[Any], horizons: Array, failed: Array) -> None:
    if failed.any():
        where = [f"{outcomes[column]} at {horizons[column]}" for column in np.flatnonzero(failed)]
        warn(
            f"With the lead {listing(where)} the score predicts decisions perfectly, so there is "
            "no t statistic. Use fewer covariates, or ConditionalIndependenceTest.",
            SeparationWarning,
        )

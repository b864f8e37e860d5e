"""Impulse responses by the policy propensity score."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sktscausal._typing import Data
from sktscausal._validation.parameters import check_choice, check_number
from sktscausal._validation.tables import chosen_columns
from sktscausal._validation.warning import warns_once
from sktscausal.critical_values._common_shocks import warn_if_errors_ignore_them
from sktscausal.policy._propensity import Propensity
from sktscausal.response._contrasts import Contrast
from sktscausal.response._methods import read_method
from sktscausal.response._outcome_models import make_outcome_model
from sktscausal.response._overlap import overlap_figures, warn_of_weak_overlap
from sktscausal.response._responses import Responses, recovered_share
from sktscausal.response._restrictions import read_restriction, restrict
from sktscausal.response._states import warn_if_policy_depends
from sktscausal.response._weighting_diagnostics import WeightedResponse
from sktscausal.response._weights import TRIM_RULES, Comparison, rows_to_trim

_ROUNDING = 1e-4  # in standard errors; a callable is minimised numerically


class IPWImpulseResponse(WeightedResponse):
    """Impulse responses to each policy move, by weighting with the policy score.

    This is the estimator of Angrist, Jordà and Kuersteiner (2013), with two alternatives that
    hold up better when a move was often all but ruled out. It assumes that, given ``X``, the
    decision is unrelated to what the outcomes would do under each choice.

    Parameters
    ----------
    policy_score : estimator, default=None
        The model of P(y | X); by default an ordered probit. It is cloned and refitted. A
        classifier without a gradient is cross-fitted in five blocks of time, which ``"ipw"``
        does not allow.
    horizons : int or sequence of int, default=12
        H means 1..H. A sequence may hold 0 and negative horizons.
    response : {"change", "long_difference", "level", "sum"}, default="change"
        Y[t+h] - Y[t], Y[t+h] - Y[t-1], Y[t+h], or Y[t+1] + ... + Y[t+h].
    baseline : scalar, default=None
        The level that responses are measured from; by default 0, or the middle level.
    treatments : sequence, default=None
        The levels whose responses are estimated; by default all but the baseline.
    method : {"ipw", "aipw", "innovation"}, default="ipw"
        ``"ipw"`` weights the outcome's residuals by inverse probabilities. ``"aipw"`` fits an
        outcome model per level, and is right if either it or the score is. ``"innovation"``
        regresses the outcome on the policy surprise, among the rows of the treatment and the
        baseline; no weight can explode and nothing is trimmed.
    estimand : {"ate", "att", "overlap"}, default=None
        Average the effect over all kept rows, over the treated ones, or with weights
        p q / (p + q), for probabilities p of the treatment and q of the baseline. The default is
        ``"overlap"`` for ``"innovation"``, which allows no other, and otherwise ``"ate"``.
    outcome_model : "linear", None or regressor, default="linear"
        What predicts the outcome from the covariates. A regressor other than
        ``LinearRegression`` is cross-fitted, except for scikit-learn's linear models under
        ``"ipw"``.
    outcome_covariates : sequence, default=None
        The columns of ``X`` that the outcome model sees, by name or position; by default all. To
        keep columns from the score, make it a Pipeline that selects its own.
    normalize : bool, default=None
        Make the weights of each level sum to one. By default only ``"aipw"`` does.
    trim : float, default=0.025
        The probability up to which rows are left out.
    trim_rule : {"covariates", "realized"}, default="covariates"
        Leave out the rows where the treatment or the baseline was that unlikely, whatever was
        decided; or, as the authors do, only where it then happened, which is biased and warns.
    covariance : Covariance, default=None
        From :mod:`sktscausal.covariance`; by default ``NeweyWest()``, or ``Clustered()`` in a
        panel.
    small_sample : bool, default=True
        Enlarge each row's influence by its leverage: in the score for ``"ipw"``, and otherwise in
        the outcome regression.
    restriction : {"symmetric", "linear"}, array-like or callable, default=None
        Impose by minimum distance that opposite moves have opposite responses, that responses are
        proportional to the move, or that they equal ``restriction @ α`` or ``restriction(α)``.
        The last two give one value per treatment (imposed at each outcome and horizon), per
        treatment and horizon (at each outcome), or per row of ``summary``.
    restriction_start : array-like, default=None
        Starting value of α for a callable. By default α is the shortest vector that it accepts.
    unit_effects : bool, default=False
        In a panel, add a dummy per unit to the score and the outcome model.
    freq : str or int, default=None
        The outcomes' calendar, if it cannot be inferred; ``"observation"`` counts rows.
    missing : {"drop", "raise"}, default="drop"
        What to do with rows that have missing ``X`` or ``y``.

    Attributes
    ----------
    policy_score_ : estimator
        The score, fitted to all rows.
    baseline_, treatments_, horizons_, states_, estimand_, freq_
        The settings as resolved.
    trimmed_ : DataFrame
        The decisions left out, one row per treatment and date.
    influence_ : DataFrame of shape (n_samples, n_responses)
        Each decision's part in the error of each response.
    covariance_ : ndarray of shape (n_responses, n_responses)
        The joint covariance, computed when asked for.
    restriction_params_ : ndarray or None
        α, with a row for each block that the restriction is imposed on.
    levels_, classes_ : ndarray
        The levels in policy order, and sorted as the columns of ``predict_proba``.
    n_samples_, n_dropped_ : int
        Rows used and rows dropped.

    See Also
    --------
    LocalProjection : The linear benchmark.

    Examples
    --------
    >>> from sktscausal import IPWImpulseResponse
    >>> from sktscausal.datasets import load_fomc
    >>> data = load_fomc()
    >>> model = IPWImpulseResponse(horizons=[12, 24], method="innovation")
    >>> model.fit(data.data, data.target, outcomes=data.outcomes).summary().shape
    (8, 9)
    """

    def __init__(
        self,
        policy_score: Any = None,
        *,
        horizons: Any = 12,
        response: str = "change",
        baseline: Any = None,
        treatments: Any = None,
        method: str = "ipw",
        estimand: str | None = None,
        outcome_model: Any = "linear",
        outcome_covariates: Any = None,
        normalize: bool | None = None,
        trim: float = 0.025,
        trim_rule: str = "covariates",
        covariance: Any = None,
        small_sample: bool = True,
        restriction: Any = None,
        restriction_start: Any = None,
        unit_effects: bool = False,
        freq: Any = None,
        missing: str = "drop",
    ) -> None:
        self.policy_score = policy_score
        self.horizons = horizons
        self.response = response
        self.baseline = baseline
        self.treatments = treatments
        self.method = method
        self.estimand = estimand
        self.outcome_model = outcome_model
        self.outcome_covariates = outcome_covariates
        self.normalize = normalize
        self.trim = trim
        self.trim_rule = trim_rule
        self.covariance = covariance
        self.small_sample = small_sample
        self.restriction = restriction
        self.restriction_start = restriction_start
        self.unit_effects = unit_effects
        self.freq = freq
        self.missing = missing

    @warns_once
    def fit(self, X: Data, y: Data, outcomes: Data = None, states: Data = None) -> Self:
        """Fit the policy score and estimate the responses.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            What the policy maker knew.
        y : array-like of shape (n_samples,)
            The decisions, indexed by date or by (unit, date).
        outcomes : Series, DataFrame or array
            The raw series that may respond, matched to ``y`` by date. Required.
        states : array-like, default=None
            A label known before each decision, such as boom or slump; or a Series of them by
            period. Each state gets its own responses.

        Returns
        -------
        self
            The fitted estimator.
        """
        decisions = self._read(X, y)
        self._check_settings(decisions.X.names)
        sample, series = self._align(decisions, outcomes)
        propensity, sample = self._fit_score(sample)
        self._choose_comparisons(sample.decisions)
        if not propensity.has_gradient:
            propensity = self._method.without_gradient(self._template(), sample)
        propensity.check_surprises([self._baseline, *self._treatments])
        self._keep_rows(sample, series, states, decisions)
        warn_if_policy_depends(self._states, propensity)
        warn_if_errors_ignore_them(self._inference.strategy, sample, propensity)
        self._compare(propensity)
        contrasts = self._checked_for_overlap(self._contrasts())
        self._unrestricted = self._estimate(contrasts, self.horizons_, self.response)
        self._finish(self._restricted(self._unrestricted), len(decisions))
        return self

    def test_restriction(self) -> pd.DataFrame:
        """Test the over-identifying restrictions.

        Returns
        -------
        DataFrame
            Columns ``outcome statistic pvalue``, and ``state`` if there are states. The statistic
            is the largest absolute t among the gaps between the unrestricted and the restricted
            responses.
        """
        check_is_fitted(self)
        if self.restriction_params_ is None:
            raise ValueError("No restriction was imposed. Set restriction= and fit again.")
        free = self._unrestricted
        gaps = free.estimates.plus(self._responses.estimates, -1.0)
        # Where the restriction leaves a response free, its gap is only rounding error.
        sizes = [
            np.linalg.norm(influence, axis=1) for influence in (gaps.influence, free.influence)
        ]
        slack = np.maximum(sizes[0], np.abs(gaps.value)) <= _ROUNDING * sizes[1]
        gaps.value[slack] = gaps.influence[slack] = 0.0
        return self._test_each(gaps, free.positions)

    def _check_settings(self, names: list[Any]) -> None:
        self._method = read_method(
            self.method, self.estimand, self.normalize, self.small_sample, self.outcome_model
        )
        self.estimand_ = self._method.estimand
        check_number("trim", self.trim, 0, 0.5)
        check_choice("trim_rule", self.trim_rule, TRIM_RULES)
        self._chosen_columns = chosen_columns(self.outcome_covariates, names, "outcome_covariates")

    def _outcome_columns(self) -> list[int]:
        return self._chosen_columns + super()._outcome_columns()[self.n_features_in_ :]

    def _compare(self, propensity: Propensity) -> None:
        """Choose the rows and weights of each treatment in each state."""
        trim = -1.0 if self.method == "innovation" else self.trim
        trimmed = {
            level: rows_to_trim(propensity, level, self._baseline, trim, self.trim_rule)
            for level in self._treatments
        }
        self._comparisons = [
            [
                Comparison(propensity, level, self._baseline, self.estimand_, rows, trimmed[level])
                for level in self._treatments
            ]
            for rows in self._states.masks
        ]

    def _contrasts(self) -> list[list[Contrast | None]]:
        method, sample = self._method, self._sample
        X = sample.decisions.X.select(self._outcome_columns())
        model = make_outcome_model(method.outcome_model, X, sample.timeline, method.name)
        corrections = method.corrections(self._comparisons[0][0].propensity)
        return [
            [
                method.contrast(comparison, model, corrections, self._states.describe(state, label))
                if comparison.arms.treated.any()
                else None
                for label, comparison in zip(self.treatments_.tolist(), in_state, strict=True)
            ]
            for state, in_state in enumerate(self._comparisons)
        ]

    def _checked_for_overlap(
        self, contrasts: list[list[Contrast | None]]
    ) -> list[list[Contrast | None]]:
        """Measure overlap, warn if it is weak, and drop the contrasts that have too few rows."""
        self._overlap = [[] for _ in contrasts]
        counts, occurring = self._sample.decisions.counts, {}
        for state, number in np.ndindex(len(contrasts), len(self._treatments)):
            contrast, comparison = contrasts[state][number], self._comparisons[state][number]
            share = np.nan if contrast is None else recovered_share(contrast)
            self._overlap[state].append(overlap_figures(comparison, share))
            if np.isnan(share):
                contrasts[state][number] = None
            if counts[comparison.treatment]:
                label = self._states.describe(state, self.treatments_.tolist()[number])
                occurring[label] = self._overlap[state][number]
        realized = self.trim_rule == "realized" and self.method != "innovation" and self.trim > 0
        warn_of_weak_overlap(occurring, self.method, self.estimand_, realized)
        return contrasts

    def _restricted(self, responses: Responses) -> Responses:
        self.restriction_params_ = None
        if self.restriction is not None:
            restriction = read_restriction(
                self.restriction, self.restriction_start, self._sizes, responses.positions
            )
            responses, self.restriction_params_ = restrict(responses, restriction, self._inference)
        return responses

    def _facts(self) -> list[str]:
        return [*super()._facts(), f"estimand {self.estimand_}"]

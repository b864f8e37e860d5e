"""Impulse responses by linear regression."""

from typing import Any, Self

import numpy as np
import pandas as pd

from sktscausal._typing import Array, Data
from sktscausal._validation.parameters import check_choice, check_flag
from sktscausal._validation.tables import Table
from sktscausal._validation.warning import warn, warns_once
from sktscausal.critical_values._common_shocks import warn_if_errors_ignore_them
from sktscausal.exceptions import DataWarning
from sktscausal.policy._adapter import LazyProbit
from sktscausal.policy._controls import check_controls
from sktscausal.response._contrasts import Contrast, Regression
from sktscausal.response._diagnostics import DiagnosedResponse
from sktscausal.response._least_squares import Regressors
from sktscausal.response._outcome_models import linear_model
from sktscausal.response._responses import recovered_share
from sktscausal.response._weights import Arms


class LocalProjection(DiagnosedResponse):
    """Impulse responses by one least-squares regression per horizon (Jordà, 2005).

    The outcome is regressed on the policy, a constant and ``X``. This is the benchmark for
    :class:`IPWImpulseResponse`: it needs no policy score, but the outcome must be linear in ``X``.
    ``score`` and ``predict_proba`` use an ordered probit, fitted when first needed, so that a
    search over covariates never sees the outcomes.

    Parameters
    ----------
    horizons : int or sequence of int, default=12
        H means 1..H. A sequence may hold 0 and negative horizons.
    response : {"change", "long_difference", "level", "sum"}, default="change"
        Y[t+h] - Y[t], Y[t+h] - Y[t-1], Y[t+h], or Y[t+1] + ... + Y[t+h].
    policy_terms : {"dummies", "linear"}, default="dummies"
        One dummy for each level but the baseline; or the size of the move, whose coefficient is
        then multiplied by the size of each treatment. Text levels are one step apart.
    baseline : scalar, default=None
        The level that responses are measured from; by default 0, or the middle level.
    treatments : sequence, default=None
        The levels whose responses are reported; by default all but the baseline.
    levels : sequence, default=None
        The levels in policy order. Needed for text that is not an ordered Categorical.
    covariance : Covariance, default=None
        From :mod:`sktscausal.covariance`; by default ``NeweyWest()``, or ``Clustered()`` in a
        panel.
    small_sample : bool, default=True
        Divide each residual by one less its leverage, as HC3 errors do.
    unit_effects : bool, default=False
        In a panel, add a dummy per unit.
    freq : str or int, default=None
        The outcomes' calendar, if it cannot be inferred; ``"observation"`` counts rows.
    missing : {"drop", "raise"}, default="drop"
        What to do with rows that have missing ``X`` or ``y``.

    Attributes
    ----------
    baseline_, treatments_, horizons_, states_, freq_
        The settings as resolved.
    influence_ : DataFrame of shape (n_samples, n_responses)
        Each decision's part in the error of each response.
    covariance_ : ndarray of shape (n_responses, n_responses)
        The joint covariance, computed when asked for.
    levels_, classes_ : ndarray
        The levels in policy order, and sorted as the columns of ``predict_proba``.
    n_samples_, n_dropped_ : int
        Rows used and rows dropped.

    Examples
    --------
    >>> from sktscausal import LocalProjection
    >>> from sktscausal.datasets import load_fomc
    >>> data = load_fomc()
    >>> model = LocalProjection([12, 24]).fit(data.data, data.target, outcomes=data.outcomes)
    >>> model.summary().shape
    (8, 9)
    """

    def __init__(
        self,
        horizons: Any = 12,
        *,
        response: str = "change",
        policy_terms: str = "dummies",
        baseline: Any = None,
        treatments: Any = None,
        levels: Any = None,
        covariance: Any = None,
        small_sample: bool = True,
        unit_effects: bool = False,
        freq: Any = None,
        missing: str = "drop",
    ) -> None:
        self.horizons = horizons
        self.response = response
        self.policy_terms = policy_terms
        self.baseline = baseline
        self.treatments = treatments
        self.levels = levels
        self.covariance = covariance
        self.small_sample = small_sample
        self.unit_effects = unit_effects
        self.freq = freq
        self.missing = missing

    @warns_once
    def fit(self, X: Data, y: Data, outcomes: Data = None, states: Data = None) -> Self:
        """Estimate the responses.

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
            period. Each state gets its own regressions.

        Returns
        -------
        self
            The fitted estimator.
        """
        decisions = self._read(X, y)
        check_choice("policy_terms", self.policy_terms, ("dummies", "linear"))
        check_flag("small_sample", self.small_sample)
        sample, series = self._align(decisions, outcomes)
        sample = self._add_unit_effects(sample)
        self._choose_comparisons(sample.decisions)
        check_controls(sample.decisions)
        self._keep_rows(sample, series, states, decisions)
        warn_if_errors_ignore_them(self._inference.strategy, sample)
        self._probit = LazyProbit(sample.decisions)
        self._unrestricted = self._estimate(self._contrasts(), self.horizons_, self.response)
        self._finish(self._unrestricted, len(decisions))
        return self

    def _declared_levels(self) -> Any:
        return self.levels

    def _probabilities(self, X: Table, index: pd.Index | None) -> Array:
        return self._probit.score.probabilities(self._with_unit_dummies(X, index))

    def _contrasts(self) -> list[list[Contrast | None]]:
        covariates = linear_model(self._sample.decisions.X.values).regressors
        return [
            [self._contrast(covariates, state, level) for level in self._treatments]
            for state in range(len(self._states.masks))
        ]

    def _contrast(self, covariates: Array, state: int, level: int) -> Contrast | None:
        decisions, rows = self._sample.decisions, self._states.masks[state]
        codes, sizes = decisions.codes, decisions.levels.sizes
        if not decisions.counts[level]:
            return None
        arms = Arms(rows, rows & (codes == level), rows & (codes == self._baseline))
        if self.policy_terms == "linear":
            policy, size = (
                sizes[codes] - sizes[self._baseline],
                sizes[level] - sizes[self._baseline],
            )
        else:
            others = np.setdiff1d(np.flatnonzero(decisions.counts), [level, self._baseline])
            covariates = np.hstack([covariates, codes[:, None] == others])
            policy, size = arms.treated.astype(float), 1.0
        controls = Regressors(covariates, rows)
        contrast = Regression(arms, policy, controls, self.small_sample, size=size)
        if not np.isnan(recovered_share(contrast)):
            return contrast
        label = self._states.describe(state, decisions.levels.labels[level])
        if controls.has_spare_rows() and arms.enough(rows).item():
            raise ValueError(
                f"The covariates determine {label} exactly, so no policy surprise is left to "
                "learn from. Remove the covariate that does (it may be the decision itself)."
            )
        warn(
            f"There are too few rows for {label} with these covariates, so its responses are NaN. "
            "Use fewer covariates, or merge rare levels.",
            DataWarning,
        )
        return None

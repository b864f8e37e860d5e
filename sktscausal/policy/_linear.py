"""The reaction function of a continuous policy."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import estimator_html_repr

from sktscausal._base import PolicyEstimator
from sktscausal._data import (
    Scale,
    read_decisions,
    read_new_covariates,
    readable_times,
    usable_rows,
)
from sktscausal._forecast import dated, read_amounts
from sktscausal._storage import stored
from sktscausal._typing import Array, Data, Matrix, Missing, Panels, Regressor
from sktscausal._validation import check_flag, forget_fit, keep, result_of, warns_once
from sktscausal.plotting import PolicyDisplay
from sktscausal.policy._linear_table import coefficients
from sktscausal.policy._reaction_function import ReactionResult, estimate_reaction
from sktscausal.policy._restrictions import Restrictions
from sktscausal.policy._wald import wald_of_reaction


@stored("LinearPolicyScore")
class LinearPolicyScore(PolicyEstimator, RegressorMixin, BaseEstimator):
    """The expected size of a continuous policy, such as a rate change in percentage points.

    The surprise is what the covariates do not predict, as in Romer and Romer (2004). With this as
    ``policy_score``, ``ConditionalIndependenceTest``, ``SpecificationTest``, ``SimsTest`` and
    ``IPWImpulseResponse(method="innovation")`` take any numbers as ``y``.

    Parameters
    ----------
    estimator : regressor, default=None
        By default, least squares with a constant. Any scikit-learn regressor is cross-fitted in
        five blocks of time, so that no decision's surprise comes from a fit that saw it.
    unit_effects, time_effects : bool, default=False
        In a panel, give each unit, or each period, a constant of its own. See :ref:`panels`.
    missing : {"drop", "raise"}, default="drop"
        What to do with rows that have missing ``X`` or ``y``.

    Attributes
    ----------
    scale_ : float
        The root mean square of the surprises.
    r2_ : float
        The share of the policy's variance that is expected; for a regressor, out of sample.
    coef_, intercept_
        For least squares: the slopes, 0 for a redundant column, and the constant.
    log_likelihood_, aic_, bic_, n_parameters_
        For least squares: measures of fit under normal surprises, counting coefficients only.
    estimator_ : regressor
        Otherwise: the regressor, fitted to all rows.
    n_samples_, n_dropped_ : int
        Rows used and rows dropped.

    Examples
    --------
    >>> from sktscausal import LinearPolicyScore
    >>> from sktscausal.datasets import load_fomc
    >>> fomc = load_fomc()
    >>> change = fomc.frame.loc[fomc.data.index, "DTARG"]
    >>> LinearPolicyScore().fit(fomc.data, change).innovations(fomc.data, change).shape
    (263,)
    """

    _fit_result: ReactionResult

    scale_: float
    r2_: float
    coef_: Array
    intercept_: float
    log_likelihood_: float
    aic_: float
    bic_: float
    n_parameters_: int
    estimator_: Any

    def __init__(
        self,
        estimator: Regressor | None = None,
        *,
        unit_effects: bool = False,
        time_effects: bool = False,
        missing: Missing = "drop",
    ) -> None:
        self.estimator = estimator
        self.unit_effects = unit_effects
        self.time_effects = time_effects
        self.missing = missing

    @warns_once
    def fit(self, X: Data, y: Data, sample_weight: Data | None = None) -> Self:
        """Estimate the reaction function.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            What the policy maker knew. No constant is needed.
        y : array-like of shape (n_samples,)
            The size of each move.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts; 0 leaves it out.

        Returns
        -------
        self
            The fitted score.
        """
        forget_fit(self)
        given = read_decisions(X, y, Scale.CONTINUOUS, sample_weight)
        used = given.take(usable_rows(given, self.missing))
        return keep(self, estimate_reaction(self, given, used))

    def innovations(self, X: Data, y: Data) -> pd.Series:
        """Return the policy surprises: ``y`` less what was expected.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Covariates.
        y : array-like of shape (n_samples,)
            The size of each move.

        Returns
        -------
        Series
            Indexed like ``y``. Incomplete rows are NaN. Under a regressor, the rows seen in ``fit``
            get their cross-fitted surprises.
        """
        result = result_of(self)
        table = read_new_covariates(self, result.forecaster.columns, X)
        amounts, index = read_amounts(table, y)
        surprises = amounts - result.held_out(dated(table, index), amounts)
        return pd.Series(surprises, index, name="innovation")

    def summary(self, confidence_level: float = 0.95, effects: bool = False) -> pd.DataFrame:
        """Return the coefficients of least squares, followed by the constant.

        Parameters
        ----------
        confidence_level : float, default=0.95
            Level of the intervals.
        effects : bool, default=False
            Also list the fixed effects, measured from the first unit and the first period.

        Returns
        -------
        DataFrame
            Columns ``term estimate std_error statistic pvalue ci_lower ci_upper``. The errors allow
            for surprises of varying size (HC1), as Stata's ``regress, robust`` does.
        """
        check_flag("effects", effects)
        return coefficients(result_of(self), confidence_level, effects)

    @warns_once
    def wald_test(self, terms: Restrictions, value: float | Matrix = 0.0) -> pd.DataFrame:
        """Test that several coefficients are all zero, or any linear restrictions on them.

        It needs least squares, and uses the HC1 covariance of ``summary()``.

        Parameters
        ----------
        terms : name, list of names, dict, DataFrame or matrix
            Names from the column ``term`` of ``summary()``. Or weights: ``{"a": 1, "b": -1}`` tests
            that two coefficients are equal, and a DataFrame has one such restriction in each row.
            A plain matrix has a column for each row of ``summary()``.
        value : float or array-like, default=0.0
            What they equal under the hypothesis: one number, or one for each name or row.

        Returns
        -------
        DataFrame
            One row, with columns ``statistic df pvalue``. The statistic is chi-squared, and ``df``
            counts the independent restrictions.
        """
        return wald_of_reaction(result_of(self), terms, value)

    def plot(self, ax: Panels = None) -> PolicyDisplay:
        """Plot the actual against the expected move over time.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; by default, a new figure.

        Returns
        -------
        PolicyDisplay
            The numbers drawn, with ``figure_`` and ``ax_``.
        """
        result = result_of(self)
        moves = np.column_stack([result.training.amounts, result.expected])
        table = pd.DataFrame(moves, readable_times(result.training.labels), ["actual", "expected"])
        return PolicyDisplay(table, {}).plot(ax)

    def _declared_levels(self) -> Any:
        return Scale.CONTINUOUS

    def _repr_html_(self) -> str:
        return estimator_html_repr(self) if hasattr(self, "estimator_") else super()._repr_html_()

"""What the parametric policy scores share: their public methods."""

from typing import Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin

from sktscausal._base import PolicyEstimator
from sktscausal._data import (
    MISSING,
    Decisions,
    read_decisions,
    read_new_covariates,
    readable_times,
    usable_rows,
)
from sktscausal._linalg import Design
from sktscausal._typing import Array, Data, Level, LevelOrder, Matrix, Panels
from sktscausal._validation import check_flag, forget_fit, keep, result_of, warns_once
from sktscausal.plotting import PolicyDisplay
from sktscausal.policy._design import design_for
from sktscausal.policy._estimation import ScoreResult, estimate_score
from sktscausal.policy._incidental import warn_of_incidental_parameters
from sktscausal.policy._likelihood import Likelihood
from sktscausal.policy._restrictions import Restrictions
from sktscausal.policy._tables import coefficients, fixed_effects, marginal_effects
from sktscausal.policy._wald import wald_of_score


class ParametricScore(PolicyEstimator, ClassifierMixin, BaseEstimator):
    """Base of the policy scores. A subclass supplies its settings and its likelihood."""

    _fit_result: ScoreResult

    levels: LevelOrder
    alpha: float
    coef_: Array
    covariance_: Array
    log_likelihood_: float
    pseudo_r2_: float
    aic_: float
    bic_: float
    n_parameters_: int
    n_iter_: int

    def _likelihood(self, n_levels: int) -> Likelihood:
        raise NotImplementedError

    def _specification(self, used: Decisions) -> tuple[Likelihood, Design]:
        return self._likelihood(int(np.count_nonzero(used.counts))), design_for(used, self.alpha)

    def _l1_ratio(self) -> float:
        return 0.0

    @warns_once
    def fit(self, X: Data, y: Data, sample_weight: Data | None = None) -> Self:
        """Estimate the model.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            What the policy maker knew. No constant is needed.
        y : array-like of shape (n_samples,)
            The decisions: numbers, booleans, an ordered Categorical, or text in ``levels``.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts. The estimates are those of repeating a row so often, and 0
            leaves it out. The standard errors still take it as one observation: they are sandwich
            errors, as under Stata's ``pweight``.

        Returns
        -------
        self
            The fitted score.
        """
        forget_fit(self)
        given = read_decisions(X, y, self.levels, sample_weight)
        result = estimate_score(self, given, given.take(usable_rows(given, self.missing)))
        if not self.alpha:
            warn_of_incidental_parameters(result.model, len(result.training))
        return keep(self, result)

    @warns_once
    def innovations(self, X: Data, y: Data) -> pd.DataFrame:
        """Return the policy surprises, 1{y = level} - P(level | X).

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Covariates.
        y : array-like of shape (n_samples,)
            Decisions.

        Returns
        -------
        DataFrame of shape (n_samples, n_levels)
            One column per level in policy order, indexed like ``y``. Incomplete rows are NaN.
        """
        forecaster = result_of(self).forecaster
        table = read_new_covariates(self, forecaster.columns, X)
        probabilities, codes, index = forecaster.compare(table, y)
        surprises = (codes[:, None] == np.arange(len(forecaster.levels))) - probabilities
        surprises[codes == MISSING] = np.nan
        return pd.DataFrame(surprises, index, forecaster.levels.labels)

    def summary(self, confidence_level: float = 0.95, effects: bool = False) -> pd.DataFrame:
        """Return the coefficients, followed by the thresholds or intercepts.

        Parameters
        ----------
        confidence_level : float, default=0.95
            Level of the intervals.
        effects : bool, default=False
            Also list the fixed effects, as ``unit[...]`` and ``time[...]``. Each is measured from a
            reference unit or period, usually the first, whose effect is 0.

        Returns
        -------
        DataFrame
            Columns ``term estimate std_error statistic pvalue ci_lower ci_upper``. A redundant or
            perfectly predicting column has no standard error, nor has one that an L1 penalty set
            to zero. A floor or ceiling has no row.
        """
        result = result_of(self)
        check_flag("effects", effects)
        table = coefficients(result, confidence_level)
        if not effects:
            return table
        return pd.concat([table, fixed_effects(result, confidence_level)], ignore_index=True)

    def marginal_effects(self, level: Level, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return the average derivative of P(``level``) in each covariate.

        Dummies are treated like other columns, and any effect through the scale is included. Errors
        are by the delta method.

        Parameters
        ----------
        level : scalar
            A value of ``y``.
        confidence_level : float, default=0.95
            Level of the intervals.

        Returns
        -------
        DataFrame
            Columns ``term estimate std_error statistic pvalue ci_lower ci_upper``.
        """
        return marginal_effects(result_of(self), level, confidence_level)

    @warns_once
    def wald_test(self, terms: Restrictions, value: float | Matrix = 0.0) -> pd.DataFrame:
        """Test that several coefficients are all zero, or any linear restrictions on them.

        The covariance is that of ``summary()``. The test warns after a ridge penalty, whose bias it
        ignores, and refuses an L1 penalty.

        Parameters
        ----------
        terms : name, list of names, dict, DataFrame or matrix
            Names from the column ``term`` of ``summary()``. Or weights: ``{"a": 1, "b": -1}`` tests
            that two coefficients are equal, and a DataFrame has one such restriction in each row.
            A plain matrix has a column for each row of ``summary()``.
            In a multinomial score a name stands for that term in every equation, and a pair
            ``(term, level)`` for one. A column's part in the scale is the term ``"scale[name]"``.
        value : float or array-like, default=0.0
            What they equal under the hypothesis: one number, or one for each name or row.

        Returns
        -------
        DataFrame
            One row, with columns ``statistic df pvalue``. The statistic is chi-squared, and ``df``
            counts the independent restrictions.
        """
        return wald_of_score(result_of(self), terms, value)

    def plot(self, ax: Panels = None) -> PolicyDisplay:
        """Plot the actual against the expected decision over time.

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
        training, sizes = result.training, result.training.levels.sizes
        table = pd.DataFrame(
            {
                "actual": sizes[training.codes],
                "expected": result.model.probabilities(training.dated_X) @ sizes,
            },
            index=readable_times(training.labels),
        )
        return PolicyDisplay(table, dict(zip(sizes, training.levels.labels, strict=True))).plot(ax)

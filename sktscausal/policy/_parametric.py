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
from sktscausal._report import coefficient_table
from sktscausal._typing import Array, Data, Level, LevelOrder, Panels
from sktscausal._validation import forget_fit, keep, result_of, warn, warns_once
from sktscausal.exceptions import DataWarning
from sktscausal.plotting import PolicyDisplay
from sktscausal.policy._estimation import ScoreResult, design_for, estimate_score
from sktscausal.policy._likelihood import Likelihood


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
        return self._likelihood(int(np.count_nonzero(used.counts))), design_for(used.X, self.alpha)

    def _l1_ratio(self) -> float:
        return 0.0

    @warns_once
    def fit(self, X: Data, y: Data) -> Self:
        """Estimate the model.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            What the policy maker knew. No constant is needed.
        y : array-like of shape (n_samples,)
            The decisions: numbers, booleans, an ordered Categorical, or text in ``levels``.

        Returns
        -------
        self
            The fitted score.
        """
        forget_fit(self)
        given = read_decisions(X, y, self.levels)
        return keep(self, estimate_score(self, given, given.take(usable_rows(given, self.missing))))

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

    def summary(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return the coefficients, followed by the thresholds or intercepts.

        Parameters
        ----------
        confidence_level : float, default=0.95
            Level of the intervals.

        Returns
        -------
        DataFrame
            Columns ``term estimate std_error statistic pvalue ci_lower ci_upper``. A redundant or
            perfectly predicting column has no standard error, nor has one that an L1 penalty set
            to zero. A floor or ceiling has no row.
        """
        result = result_of(self)
        levels = result.training.levels.values[result.model.present].tolist()
        labels = result.model.likelihood.labels(result.training.X.names, levels)
        errors = np.sqrt(np.maximum(np.diag(result.covariance), 0))
        table = coefficient_table(labels.pop("term"), result.estimates, errors, confidence_level)
        return _without(table.assign(**labels), result.model.likelihood.marks())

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
        result = result_of(self)
        model, training = result.model, result.training
        position = training.levels.position(level, "level", training.codes)
        estimate = errors = np.full(len(training.X.names), np.nan)
        if position in model.present:
            effects, jacobian = model.likelihood.marginal_effects(
                model.params,
                model.design.apply(training.X.values),
                int(np.searchsorted(model.present, position)),
            )
            estimate, jacobian = model.design.basis @ effects, model.design.basis @ jacobian
            variance = np.maximum(((jacobian @ result.param_covariance) * jacobian).sum(axis=1), 0)
            errors = np.where(model.design.redundant | result.separating, np.nan, np.sqrt(variance))
        else:
            warn(f"The level {level!r} never occurs, so its effects are NaN.", DataWarning)
        table = coefficient_table(training.X.names, estimate, errors, confidence_level)
        return _without(table, model.likelihood.marks())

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
                "expected": result.model.probabilities(training.X) @ sizes,
            },
            index=readable_times(training.labels),
        )
        return PolicyDisplay(table, dict(zip(sizes, training.levels.labels, strict=True))).plot(ax)


def _without(table: pd.DataFrame, rows: list[int]) -> pd.DataFrame:
    return table.drop(index=rows).reset_index(drop=True) if rows else table

"""What the parametric policy scores share: fitting, inference and innovations."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sktscausal._report import coefficient_table
from sktscausal._time.stamps import readable_times
from sktscausal._typing import Array, Data
from sktscausal._validation.decisions import Decisions, read_decisions, usable_rows
from sktscausal._validation.levels import MISSING
from sktscausal._validation.parameters import check_number
from sktscausal._validation.tables import Table, forget_fit, record_features
from sktscausal._validation.warning import listing, warn, warns_once
from sktscausal.exceptions import DataWarning, SeparationWarning
from sktscausal.plotting import PolicyDisplay
from sktscausal.policy._design import Design, find_design, warn_of_redundant_columns
from sktscausal.policy._likelihood import Likelihood
from sktscausal.policy._model import ParametricModel, invert_curvature
from sktscausal.policy._newton import Maximum, maximize
from sktscausal.policy._predicts import PolicyClassifier

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ParametricScore(PolicyClassifier):
    """Base of the policy scores. A subclass supplies its likelihood and names its parameters."""

    levels: Any
    alpha: float

    def _likelihood(self, n_levels: int) -> Likelihood:
        raise NotImplementedError

    def _terms(self) -> dict[str, list[Any]]:
        """Label the parameters, for ``summary``."""
        raise NotImplementedError

    def _record_parameters(self, slopes: Array, constants: Array) -> None:
        raise NotImplementedError

    def _start(self, likelihood: Likelihood, Z: Array, codes: Array) -> Array:
        return likelihood.start(Z, codes)

    def _covariance(self, Z: Array, codes: Array, penalty: Array) -> Array:
        """Return the inverse observed information, in a sandwich if there is a penalty."""
        bread = self._model.bread
        return bread - (bread * penalty) @ bread

    def _declared_levels(self) -> Any:
        return self.levels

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
        decisions = read_decisions(X, y, self.levels)
        return self._fit(decisions.take(usable_rows(decisions, self.missing)), len(decisions))

    def _fit(self, decisions: Decisions, n_given: int) -> Self:
        """Fit to complete rows that are already validated."""
        check_number("alpha", self.alpha, 0, np.inf)
        present = np.flatnonzero(decisions.counts)
        likelihood = self._likelihood(len(present))
        design = _design_for(decisions.X, self.alpha)
        Z, codes = design.apply(decisions.X.values), np.searchsorted(present, decisions.codes)
        start = self._start(likelihood, Z, codes)
        penalty = np.where(np.arange(len(start)) <= len(start) - len(present), self.alpha, 0.0)
        best = maximize(likelihood.objective_in_blocks(Z, codes), start, penalty)
        bread, flat = invert_curvature(best.curvature, len(Z))
        self._model = ParametricModel(
            likelihood, design, best.params, bread, flat, present, len(decisions.levels)
        )
        self._training = decisions
        self._param_covariance = self._covariance(Z, decisions.codes, penalty)
        self._record_estimates(best)
        self._record_fit_statistics(self._model.probabilities(Z), decisions)
        record_features(self, decisions.X)
        self._record_decisions(decisions, n_given)
        return self

    def _record_estimates(self, best: Maximum) -> None:
        model, names = self._model, self._training.X.names
        to_raw = model.to_raw()
        n_slopes = len(names) * model.likelihood.n_equations
        self._estimates = to_raw @ model.params
        self._record_parameters(self._estimates[:n_slopes], self._estimates[n_slopes:])
        unbounded = model.unbounded(to_raw)
        no_error = unbounded | ~to_raw.any(axis=1)
        self.covariance_ = to_raw @ self._param_covariance @ to_raw.T
        self.covariance_[no_error] = self.covariance_[:, no_error] = np.nan
        self.n_iter_ = best.n_iter
        self._separating = unbounded[:n_slopes].reshape(-1, len(names)).any(axis=0)
        if unbounded.any() or not best.converged:
            _warn_of_separation([names[column] for column in np.flatnonzero(self._separating)])

    def _record_fit_statistics(self, probabilities: Array, decisions: Decisions) -> None:
        counts = decisions.counts[decisions.counts > 0]
        chosen = probabilities[np.arange(len(decisions)), decisions.codes]
        self.log_likelihood_ = float(np.log(np.maximum(chosen, 1e-300)).sum())
        self.pseudo_r2_ = float(1 - self.log_likelihood_ / (counts @ np.log(counts / len(chosen))))
        self.n_parameters_ = len(self._model.params)
        self.aic_ = 2 * self.n_parameters_ - 2 * self.log_likelihood_
        self.bic_ = float(np.log(len(chosen))) * self.n_parameters_ - 2 * self.log_likelihood_

    def _probabilities(self, X: Table, index: pd.Index | None) -> Array:
        complete = ~np.isnan(X.values).any(axis=1)
        probabilities = np.full((len(X.values), self._model.n_levels), np.nan)
        Z = self._model.design.apply(X.values[complete])
        probabilities[complete] = self._model.probabilities(Z)
        return probabilities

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
        probabilities, codes, index = self._predict_for(X, y)
        surprises = (codes[:, None] == np.arange(len(self._levels))) - probabilities
        surprises[codes == MISSING] = np.nan
        return pd.DataFrame(surprises, index, self._levels.labels)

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
            perfectly predicting column has no standard error.
        """
        check_is_fitted(self)
        labels = self._terms()
        errors = np.sqrt(np.maximum(np.diag(self.covariance_), 0))
        table = coefficient_table(labels.pop("term"), self._estimates, errors, confidence_level)
        return table.assign(**labels)

    def marginal_effects(self, level: Any, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return the average derivative of P(``level``) in each covariate.

        Dummies are treated like other columns. Errors are by the delta method.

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
        check_is_fitted(self)
        model, training = self._model, self._training
        position = self._levels.position(level, "level", training.codes)
        estimate = errors = np.full(self.n_features_in_, np.nan)
        if position in model.present:
            effects, jacobian = model.likelihood.marginal_effects(
                model.params,
                model.design.apply(training.X.values),
                int(np.searchsorted(model.present, position)),
            )
            estimate, jacobian = model.design.basis @ effects, model.design.basis @ jacobian
            variance = np.maximum(((jacobian @ self._param_covariance) * jacobian).sum(axis=1), 0)
            errors = np.where(model.design.redundant | self._separating, np.nan, np.sqrt(variance))
        else:
            warn(f"The level {level!r} never occurs, so its effects are NaN.", DataWarning)
        return coefficient_table(training.X.names, estimate, errors, confidence_level)

    def plot(self, ax: "Axes | None" = None) -> PolicyDisplay:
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
        check_is_fitted(self)
        training, sizes = self._training, self._levels.sizes
        table = pd.DataFrame(
            {
                "actual": sizes[training.codes],
                "expected": self._probabilities(training.X, None) @ sizes,
            },
            index=readable_times(training.labels),
        )
        return PolicyDisplay(table, dict(zip(sizes, self._levels.labels, strict=True))).plot(ax)

    def _facts(self) -> list[str]:
        fit = f"log likelihood {self.log_likelihood_:.2f}; pseudo R² {self.pseudo_r2_:.3f}"
        return [*super()._facts(), fit]


def _design_for(X: Table, alpha: float) -> Design:
    n_rows, n_columns = X.values.shape
    if alpha == 0 and n_columns >= n_rows:
        raise ValueError(
            f"X has {n_columns} columns but only {n_rows} complete rows, so the score is not "
            "identified. Use fewer columns, or a ridge penalty such as alpha=1."
        )
    design = find_design(X.values, orthonormal=alpha == 0)
    consequence = "It gets coefficient 0 and no standard error; the probabilities are unaffected."
    warn_of_redundant_columns(design, X.names, consequence)
    return design


def _warn_of_separation(names: list[Any]) -> None:
    culprit = f"Column {listing(names)} of X predicts" if names else "The covariates predict"
    warn(
        f"{culprit} some decisions perfectly, so the likelihood has no maximum. Such coefficients "
        "are arbitrary and have no standard error. Drop the column, merge rare levels, or set "
        "alpha > 0.",
        SeparationWarning,
        topic="separation",
    )

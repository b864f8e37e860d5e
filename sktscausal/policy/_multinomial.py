"""The multinomial logit policy score."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, special

from sktscausal._linalg import Design
from sktscausal._storage import record, stored
from sktscausal._typing import Array, LevelOrder, Missing
from sktscausal._validation import limits
from sktscausal.policy._likelihood import IndexTerms, Likelihood
from sktscausal.policy._newton import Evaluation
from sktscausal.policy._parametric import ParametricScore


@record("multinomial likelihood")
@dataclass(frozen=True)
class MultinomialLikelihood(Likelihood):
    """The likelihood of an unordered response.

    The equations are orthonormal contrasts of the levels' indexes, so that a ridge penalty on them
    favours no level. They are reported as log odds against the first level.
    """

    n_levels: int
    n_equations: int
    has_thresholds = False

    @cached_property
    def _contrasts(self) -> Array:
        """Each level's index in terms of the equations; two levels are the plain logit."""
        return np.array([[0.0], [1.0]]) if self.n_levels == 2 else linalg.helmert(self.n_levels).T

    def reported(self, rows: Array) -> Array:
        log_odds, count = self._contrasts[1:] - self._contrasts[0], self.n_equations
        slopes = (log_odds @ rows[:-count].reshape(count, -1)).reshape(-1, rows.shape[1])
        return np.vstack([slopes, log_odds @ rows[-count:]])

    def effects_to_raw(self, params: Array, design: Design) -> tuple[Array, Array]:
        return self._contrasts[1:] - self._contrasts[0], np.zeros(len(params))

    def start(self, Z: Array, codes: Array, alpha: float = 0.0) -> Array:
        limits.check_limit(
            (Z.shape[1] + 1) * self.n_equations,
            limits.SCORE_PARAMETERS,
            "The number of parameters in the multinomial score",
            "Use fewer columns or levels, or OrderedPolicyScore.",
        )
        log_counts = np.log(np.bincount(codes))
        constants = (log_counts - log_counts[0]) @ self._contrasts
        return np.concatenate([np.zeros(Z.shape[1] * self.n_equations), constants])

    def objective(self, Z: Array, codes: Array, weights: Array) -> Callable[[Array], Evaluation]:
        contrasts, count, rows = self._contrasts, self.n_equations, np.arange(len(Z))
        with_ones = np.column_stack([Z, np.ones(len(Z))])
        # Where each equation's slopes and constant are among the parameters.
        n_slopes = count * Z.shape[1]
        places = np.column_stack(
            [np.arange(n_slopes).reshape(count, -1), n_slopes + np.arange(count)]
        )

        def evaluate(params: Array) -> Evaluation:
            log_p = self._log_probabilities(params, Z)
            p = np.exp(log_p)
            mean = p @ contrasts
            gradient, curvature = np.empty(len(params)), np.empty((len(params), len(params)))
            gradient[places] = (contrasts[codes] - mean).T * weights @ with_ones
            for a, b in zip(*np.triu_indices(count), strict=True):
                covariance = p @ (contrasts[:, a] * contrasts[:, b]) - mean[:, a] * mean[:, b]
                block = (with_ones.T * (covariance * weights)) @ with_ones
                curvature[places[a, :, None], places[b]] = block
                curvature[places[b, :, None], places[a]] = block
            return float(log_p[rows, codes] @ weights), gradient, curvature

        return evaluate

    def index_terms(self, params: Array, Z: Array, codes: Array) -> IndexTerms:
        log_p = self._log_probabilities(params, Z)
        p = np.exp(log_p)
        surprises = self._contrasts - (p @ self._contrasts)[:, None, :]
        spread = np.einsum("tk,tka,tkb->atb", p, surprises, surprises)
        by_slope = (spread[..., None] * Z[:, None]).reshape(self.n_equations, len(Z), -1)
        chosen = np.arange(len(Z)), codes
        return IndexTerms(log_p[chosen], surprises[chosen].T, np.dstack([by_slope, spread]))

    def probabilities(self, params: Array, Z: Array) -> Array:
        return np.exp(self._log_probabilities(params, Z))

    def log_gradient(self, params: Array, Z: Array, codes: Array) -> Array:
        surprise = self._contrasts[codes] - self.probabilities(params, Z) @ self._contrasts
        by_slope = surprise[:, :, None] * Z[:, None, :]
        return np.hstack([by_slope.reshape(len(Z), len(params) - self.n_equations), surprise])

    def marginal_effects(
        self, params: Array, Z: Array, level: int, shares: Array
    ) -> tuple[Array, Array]:
        contrasts, slopes = self._contrasts, self._slopes(params)
        p = self.probabilities(params, Z)
        # The first and second derivatives of P(level) in the equations' indexes.
        surprises = contrasts - (p @ contrasts)[:, None, :]
        own = surprises[:, level]
        chance = p[:, level] * shares
        first = chance @ own
        spread = np.einsum("tk,tka,tkb->tab", p, surprises, surprises)
        second = chance[:, None, None] * (own[:, :, None] * own[:, None, :] - spread)
        by_slope = np.tensordot(second, Z, (0, 0)).reshape(self.n_equations, slopes.size)
        jacobian = slopes.T @ np.hstack([by_slope, second.sum(axis=0)])
        jacobian[:, : slopes.size] += np.kron(first, np.eye(Z.shape[1]))
        return first @ slopes, jacobian

    def labels(self, names: list[Any], levels: list[Any]) -> dict[str, list[Any]]:
        equations = levels[1:]
        return {
            "term": names * len(equations) + ["intercept"] * len(equations),
            "level": [level for level in equations for _ in names] + equations,
        }

    def attributes(self, slopes: Array, constants: Array) -> dict[str, Array]:
        return {"coef_": slopes.reshape(len(constants), -1), "intercept_": constants}

    def _slopes(self, params: Array) -> Array:
        return params[: -self.n_equations].reshape(self.n_equations, -1)

    def _log_probabilities(self, params: Array, Z: Array) -> Array:
        indexes = self._slopes(params) @ Z.T + params[-self.n_equations :, None]
        return special.log_softmax(self._contrasts @ indexes, axis=0).T


@stored("MultinomialPolicyScore")
class MultinomialPolicyScore(ParametricScore):
    """Multinomial logit model of a policy decision.

    Each level has its own coefficients, so a covariate may make both hikes and cuts more likely,
    as a scheduled meeting does. The log odds of the k-th level against the first are
    ``intercept_[k - 1] + X @ coef_[k - 1]``, counting the levels that occur.

    Parameters
    ----------
    levels : sequence, default=None
        The values of ``y`` from lowest to highest, such as ``["cut", "hold", "hike"]``. Needed only
        for text that is not an ordered Categorical. The probabilities do not depend on the order.
    alpha : float, default=0.0
        The strength of a ridge penalty, which shrinks the coefficients of the standardised columns
        toward zero; 0 is plain maximum likelihood. It treats all levels alike, as
        ``LogisticRegression(C=1 / alpha)`` does. Standard errors ignore the bias that it brings.
    unit_effects, time_effects : bool, default=False
        In a panel, give each unit, or each period, a constant of its own. Units and periods in
        which the policy never varies are then dropped. See :ref:`panels`.
    missing : {"drop", "raise"}, default="drop"
        What to do with a row that has a missing value in ``X`` or ``y``: ``"drop"`` leaves it out
        and counts it in ``n_dropped_``, and ``"raise"`` stops with an error.

    Attributes
    ----------
    coef_ : ndarray of shape (n_levels - 1, n_features)
        The effect of each column of ``X`` on the log odds of each level against the first. It is 0
        for a column that is constant or a combination of the others.
    intercept_ : ndarray of shape (n_levels - 1,)
        The constant in the log odds of each level against the first.
    covariance_ : ndarray
        The covariance matrix of ``coef_.ravel()`` and then ``intercept_``, which is the order of
        the rows of ``summary()``. It comes from the Hessian of the log likelihood, and is a
        sandwich under a penalty or sample weights.
    levels_ : ndarray
        The values of ``y`` in policy order, from lowest to highest.
    classes_ : ndarray
        The same values in sorted order, which is that of the columns of ``predict_proba``.
    log_likelihood_, pseudo_r2_, aic_, bic_ : float
        The log likelihood, McFadden's pseudo R², and the information criteria of Akaike and
        Schwarz, for which lower is better.
    n_samples_, n_dropped_ : int
        The numbers of rows that the fit used and that it left out.
    n_parameters_ : int
        The number of free parameters.
    n_iter_ : int
        The number of Newton steps that the fit took.

    Examples
    --------
    >>> from sktscausal import MultinomialPolicyScore
    >>> X = [[0], [0], [0], [0], [1], [1], [1], [1]]
    >>> score = MultinomialPolicyScore().fit(X, [-1, 0, 0, 1, -1, 0, 1, 1])
    >>> score.predict_proba([[0], [1]]).round(2)
    array([[0.25, 0.5 , 0.25],
           [0.25, 0.25, 0.5 ]])
    """

    intercept_: Array

    def __init__(
        self,
        levels: LevelOrder = None,
        *,
        alpha: float = 0.0,
        unit_effects: bool = False,
        time_effects: bool = False,
        missing: Missing = "drop",
    ) -> None:
        self.levels = levels
        self.alpha = alpha
        self.unit_effects = unit_effects
        self.time_effects = time_effects
        self.missing = missing

    def _likelihood(self, n_levels: int) -> Likelihood:
        return MultinomialLikelihood(n_levels, n_levels - 1)

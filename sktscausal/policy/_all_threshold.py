"""The ordered logit, fitted by the all-threshold loss."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy import special

from sktscausal._storage import record, stored
from sktscausal._typing import Array, LevelOrder, Missing
from sktscausal.policy._likelihood import IndexTerms, Likelihood
from sktscausal.policy._newton import Evaluation
from sktscausal.policy._ordered_likelihood import OrderedLikelihood
from sktscausal.policy._parametric import ParametricScore

# Filters are shared by all threads, and overlapping contexts would restore them out of order.
_FILTER_LOCK = threading.RLock()


@contextmanager
def quiet_mord() -> Iterator[None]:
    """Hide SciPy's notice about ``disp``, an option that mord passes and users cannot change."""
    with _FILTER_LOCK, warnings.catch_warnings():
        warnings.filterwarnings("ignore", r".*(`disp`|solver options: disp)")
        yield


@record("all-threshold likelihood")
@dataclass(frozen=True)
class AllThresholdLikelihood(OrderedLikelihood):
    """Ordered logit probabilities, fitted as one binary logit per threshold with shared slopes."""

    is_exact = False

    def start(self, Z: Array, codes: Array, alpha: float = 0.0) -> Array:
        from mord import LogisticAT  # not needed to import the package

        if Z.shape[1] == 0:  # which mord refuses
            return super().start(Z, codes)
        with quiet_mord():
            fitted = LogisticAT(alpha=alpha).fit(Z, codes)
        return np.concatenate([fitted.coef_, fitted.theta_])

    def objective(self, Z: Array, codes: Array, weights: Array) -> Callable[[Array], Evaluation]:
        signs = self._signs(codes)

        def evaluate(params: Array) -> Evaluation:
            margins = signs * self._distances(params, Z)
            wrong = special.expit(-margins) * weights
            residuals, bends = signs * wrong, wrong * special.expit(margins)
            mixed = -bends @ Z
            curvature = np.block(
                [[(Z.T * bends.sum(axis=0)) @ Z, mixed.T], [mixed, np.diag(bends.sum(axis=1))]]
            )
            gradient = np.concatenate([-residuals.sum(axis=0) @ Z, residuals.sum(axis=1)])
            return special.log_expit(margins).sum(axis=0) @ weights, gradient, curvature

        return evaluate

    def index_terms(self, params: Array, Z: Array, codes: Array) -> IndexTerms:
        signs = self._signs(codes)
        margins = signs * self._distances(params, Z)
        wrong = special.expit(-margins)
        bends = wrong * special.expit(margins)
        return IndexTerms(
            values=special.log_expit(margins).sum(axis=0),
            slopes=-(signs * wrong).sum(axis=0, keepdims=True),
            bends=np.hstack([Z * bends.sum(axis=0)[:, None], -bends.T])[None],
        )

    def row_gradients(self, params: Array, Z: Array, codes: Array) -> Array:
        signs = self._signs(codes)
        residuals = signs * special.expit(-signs * self._distances(params, Z))
        return np.hstack([Z * -residuals.sum(axis=0)[:, None], residuals.T])

    def _signs(self, codes: Array) -> Array:
        """Return 1 where a decision lies below a threshold, and -1 where above."""
        return np.where(codes <= np.arange(self.n_levels - 1)[:, None], 1.0, -1.0)

    def _distances(self, params: Array, Z: Array) -> Array:
        return params[Z.shape[1] :, None] - Z @ params[: Z.shape[1]]


@stored("AllThresholdPolicyScore")
class AllThresholdPolicyScore(ParametricScore):
    """Ordered logit fitted by ``mord.LogisticAT``.

    The probabilities have the same form as in ``OrderedPolicyScore("logit")``: P(y <= level k) is
    the logistic function of ``thresholds_[k]`` - X @ ``coef_``. Only the fitting differs. Each
    threshold splits the decisions into those above and below it, and the parameters minimise the
    sum of these binary logits' losses (the all-threshold loss of Rennie and Srebro, 2005). That is
    not the likelihood, so standard errors are sandwich errors. Newton steps refine mord's solution
    to full precision.

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of a ridge penalty, which shrinks the coefficients toward zero. ``alpha / 2``
        times the sum of the squared coefficients of the standardised columns is added to the summed
        loss. Standard errors ignore the bias that this brings.
    levels : sequence, default=None
        The values of ``y`` from lowest to highest, such as ``["cut", "hold", "hike"]``. Needed only
        for text that is not an ordered Categorical.
    unit_effects, time_effects : bool, default=False
        In a panel, give each unit, or each period, a constant of its own. Units and periods in
        which the policy never varies are then dropped. See :ref:`panels`.
    missing : {"drop", "raise"}, default="drop"
        What to do with a row that has a missing value in ``X`` or ``y``: ``"drop"`` leaves it out
        and counts it in ``n_dropped_``, and ``"raise"`` stops with an error.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficient of each column of ``X``. It is 0 for a column that is constant or a
        combination of the others.
    thresholds_ : ndarray
        The cut points between neighbouring levels, counting only levels that occur in ``y``.
    covariance_ : ndarray
        The sandwich covariance matrix of ``coef_`` and then ``thresholds_``.
    levels_ : ndarray
        The values of ``y`` in policy order, from lowest to highest.
    classes_ : ndarray
        The same values in sorted order, which is that of the columns of ``predict_proba``.
    log_likelihood_, pseudo_r2_, aic_, bic_ : float
        The log likelihood of the ordered logit at these parameters, and from it McFadden's pseudo
        R² and the information criteria of Akaike and Schwarz.
    n_samples_, n_dropped_ : int
        The numbers of rows that the fit used and that it left out.
    n_parameters_ : int
        The number of free parameters.
    n_iter_ : int
        The number of Newton steps that the fit took.

    Examples
    --------
    >>> from sktscausal import AllThresholdPolicyScore
    >>> X = [[-3], [-2], [-1], [0], [0], [1], [2], [3]]
    >>> y = [-0.25, 0, -0.25, 0, 0, 0.25, 0, 0.25]
    >>> AllThresholdPolicyScore().fit(X, y).predict([[-4], [0], [4]])
    array([-0.25,  0.  ,  0.25])
    """

    thresholds_: Array

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        levels: LevelOrder = None,
        unit_effects: bool = False,
        time_effects: bool = False,
        missing: Missing = "drop",
    ) -> None:
        self.alpha = alpha
        self.levels = levels
        self.unit_effects = unit_effects
        self.time_effects = time_effects
        self.missing = missing

    def _likelihood(self, n_levels: int) -> Likelihood:
        return AllThresholdLikelihood("logit", n_levels)

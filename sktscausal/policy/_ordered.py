"""The ordered probit and logit policy score."""

from typing import Literal

from sktscausal._storage import stored
from sktscausal._typing import Array, LevelOrder, Missing
from sktscausal._validation import check_choice
from sktscausal.policy._likelihood import Likelihood
from sktscausal.policy._ordered_likelihood import LINKS, OrderedLikelihood
from sktscausal.policy._parametric import ParametricScore


@stored("OrderedPolicyScore")
class OrderedPolicyScore(ParametricScore):
    """Ordered probit or logit model of a policy decision.

    P(y <= level k) = F(``thresholds_[k]`` - X @ ``coef_``). With two levels this is the plain
    probit or logit, whose intercept is ``-thresholds_[0]``.

    Parameters
    ----------
    link : {"probit", "logit"}, default="probit"
        The distribution F.
    levels : sequence, default=None
        The levels in policy order. Needed for text that is not an ordered Categorical.
    alpha : float, default=0.0
        Ridge penalty: ``alpha / 2`` times the squared coefficients of the standardised columns is
        taken from the summed log likelihood. Standard errors ignore the bias that this brings.
    missing : {"drop", "raise"}, default="drop"
        What to do with rows that have missing ``X`` or ``y``.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        Slopes; 0 for a redundant column.
    thresholds_ : ndarray
        Cut points between the levels that occur.
    covariance_ : ndarray
        Covariance of ``coef_`` and then ``thresholds_``, from the observed Hessian.
    levels_, classes_ : ndarray
        The levels in policy order, and sorted as the columns of ``predict_proba``.
    log_likelihood_, pseudo_r2_, aic_, bic_ : float
        Measures of fit. The pseudo R² is McFadden's.
    n_samples_, n_dropped_, n_parameters_, n_iter_ : int
        Rows used, rows dropped, free parameters and Newton steps.

    Examples
    --------
    >>> from sktscausal import OrderedPolicyScore
    >>> from sktscausal.datasets import load_fomc
    >>> data = load_fomc()
    >>> score = OrderedPolicyScore().fit(data.data, data.target)
    >>> score.marginal_effects(1).loc[0, ["term", "estimate"]].tolist()
    ['last_change', ...]
    """

    thresholds_: Array

    def __init__(
        self,
        link: Literal["probit", "logit"] = "probit",
        *,
        levels: LevelOrder = None,
        alpha: float = 0.0,
        missing: Missing = "drop",
    ) -> None:
        self.link = link
        self.levels = levels
        self.alpha = alpha
        self.missing = missing

    def _likelihood(self, n_levels: int) -> Likelihood:
        check_choice("link", self.link, list(LINKS))
        return OrderedLikelihood(self.link, n_levels)

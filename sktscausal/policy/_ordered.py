"""The ordered probit and logit policy score."""

from typing import Literal

from sktscausal._data import Decisions
from sktscausal._linalg import Design
from sktscausal._storage import stored
from sktscausal._typing import Array, ColumnChoice, Level, LevelOrder, Missing
from sktscausal._validation import check_choice, check_number
from sktscausal.policy._likelihood import Likelihood
from sktscausal.policy._ordered_likelihood import LINKS, OrderedLikelihood
from sktscausal.policy._parametric import ParametricScore
from sktscausal.policy._roles import read_roles, scaled_model


@stored("OrderedPolicyScore")
class OrderedPolicyScore(ParametricScore):
    """Ordered probit or logit model of a policy decision.

    P(y <= level k) = F(``thresholds_[k]`` - X @ ``coef_``). With two levels this is the plain
    probit or logit, whose intercept is ``-thresholds_[0]``. With ``scale``, the argument of F is
    divided by exp(X[scale] @ ``scale_coef_``).

    Parameters
    ----------
    link : {"probit", "logit"}, default="probit"
        The distribution F.
    levels : sequence, default=None
        The levels in policy order. Needed for text that is not an ordered Categorical.
    alpha : float, default=0.0
        The penalty on the coefficients b of the standardised columns, those of the scale included:
        ``alpha * (l1_ratio * sum(|b|) + (1 - l1_ratio) * sum(b**2) / 2)`` is taken from the summed
        log likelihood. Standard errors ignore the bias that this brings.
    l1_ratio : float, default=0.0
        0 is a ridge, and 1 a lasso, as in ``LogisticRegression(C=1 / alpha)``. Above 0, errors,
        tests and ``n_parameters_`` take the columns that are left as if they had been given.
    scale : column or list of columns, default=None
        Columns of ``X``, by name or position, that also move the spread, and with it the chance
        of any move. The likelihood may then have several maxima; the fit climbs from equal spreads.
    floor, ceiling : column, default=None
        A 0/1 column of ``X``, by name or position, that marks the rows where no move below, or
        above, the baseline was possible. Its chance goes to the baseline. The column is no
        regressor, and may be the same for both.
    baseline : level, default=None
        For ``floor`` and ``ceiling``, the level that means no change; by default 0, or the middle
        one of text levels.
    unit_effects, time_effects : bool, default=False
        In a panel, give each unit, or each period, a constant of its own. Units and periods in
        which the policy never varies are then dropped. See :ref:`panels`.
    missing : {"drop", "raise"}, default="drop"
        What to do with rows that have missing ``X`` or ``y``.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        Slopes; 0 for a redundant column, a floor or a ceiling.
    scale_coef_ : ndarray
        Slopes of the log spread, in the order of ``scale``, if that is given.
    thresholds_ : ndarray
        Cut points between the levels that occur.
    covariance_ : ndarray
        Covariance of ``coef_``, any ``scale_coef_`` and ``thresholds_``, from the observed Hessian.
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
    scale_coef_: Array

    # For a subclass whose constructor sets only the other arguments.
    l1_ratio: float = 0.0
    scale: ColumnChoice = None
    floor: ColumnChoice = None
    ceiling: ColumnChoice = None
    baseline: Level = None

    def __init__(
        self,
        link: Literal["probit", "logit"] = "probit",
        *,
        levels: LevelOrder = None,
        alpha: float = 0.0,
        l1_ratio: float = 0.0,
        scale: ColumnChoice = None,
        floor: ColumnChoice = None,
        ceiling: ColumnChoice = None,
        baseline: Level = None,
        unit_effects: bool = False,
        time_effects: bool = False,
        missing: Missing = "drop",
    ) -> None:
        self.link = link
        self.levels = levels
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.scale = scale
        self.floor = floor
        self.ceiling = ceiling
        self.baseline = baseline
        self.unit_effects = unit_effects
        self.time_effects = time_effects
        self.missing = missing

    def _likelihood(self, n_levels: int) -> Likelihood:
        check_choice("link", self.link, list(LINKS))
        return OrderedLikelihood(self.link, n_levels)

    def _specification(self, used: Decisions) -> tuple[Likelihood, Design]:
        if all(one is None for one in (self.scale, self.floor, self.ceiling, self.baseline)):
            return super()._specification(used)
        check_choice("link", self.link, list(LINKS))
        return scaled_model(self.link, read_roles(self, used), used, self.alpha)

    def _l1_ratio(self) -> float:
        check_number("l1_ratio", self.l1_ratio, 0, 1, "[]")
        if self.l1_ratio and not self.alpha:
            raise ValueError(
                f"l1_ratio={self.l1_ratio!r} is a share of the penalty alpha, which is 0. Set "
                "alpha > 0, such as the square root of the number of rows, or leave l1_ratio out."
            )
        return self.l1_ratio

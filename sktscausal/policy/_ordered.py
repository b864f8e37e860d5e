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

    One index of the covariates pushes the decision up or down through ordered levels, such as cut,
    hold and hike: P(y <= level k) = F(``thresholds_[k]`` - X @ ``coef_``). With two levels this is
    the plain probit or logit, whose intercept is ``-thresholds_[0]``. With ``scale``, the argument
    of F is divided by exp(X[scale] @ ``scale_coef_``).

    Parameters
    ----------
    link : {"probit", "logit"}, default="probit"
        The distribution function F: normal for ``"probit"``, and logistic for ``"logit"``.
    levels : sequence, default=None
        The values of ``y`` from lowest to highest, such as ``["cut", "hold", "hike"]``. Needed only
        for text that is not an ordered Categorical.
    alpha : float, default=0.0
        The strength of a penalty that shrinks the coefficients toward zero; 0 is plain maximum
        likelihood. ``alpha * (l1_ratio * sum(|b|) + (1 - l1_ratio) * sum(b**2) / 2)`` is subtracted
        from the summed log likelihood, where b are the coefficients of the standardised columns,
        including those of ``scale``. Standard errors ignore the bias that this brings.
    l1_ratio : float, default=0.0
        The kind of penalty, from 0 to 1, as in ``LogisticRegression(C=1 / alpha)``. At 0 it is a
        ridge, which shrinks every coefficient. At 1 it is a lasso, which sets some to zero. Any
        value above 0 needs ``alpha > 0``. Standard errors, tests and ``n_parameters_`` then treat
        the columns that remain as if you had chosen them beforehand.
    scale : column or list of columns, default=None
        Columns of ``X``, by name or position, that also change the variance of the unobserved
        shock, and so can make cuts and hikes more likely together. The likelihood may then have
        several maxima. The fit finds the one that it reaches from a constant variance.
    floor, ceiling : column, default=None
        A 0/1 column of ``X``, by name or position. ``floor`` marks the rows where no move below the
        baseline was possible, as at the zero lower bound, and ``ceiling`` those where none above it
        was. In those rows the probability of such moves goes to the baseline. The column gets no
        coefficient, and one column may serve as both.
    baseline : level, default=None
        The level that means no change, which only ``floor`` and ``ceiling`` need. By default it is
        0, or else the first of two levels, or the middle one of text levels.
    unit_effects, time_effects : bool, default=False
        In a panel, give each unit, or each period, a constant of its own. Units and periods in
        which the policy never varies are then dropped. See :ref:`panels`.
    missing : {"drop", "raise"}, default="drop"
        What to do with a row that has a missing value in ``X`` or ``y``: ``"drop"`` leaves it out
        and counts it in ``n_dropped_``, and ``"raise"`` stops with an error.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficient of each column of ``X``; a positive one makes higher levels more likely. It
        is 0 for a floor, a ceiling, and a column that is constant or a combination of the others.
    scale_coef_ : ndarray
        The effect of each column in ``scale``, in that order, on the log of the shock's standard
        deviation. It exists only if ``scale`` is given.
    thresholds_ : ndarray
        The cut points between neighbouring levels, counting only levels that occur in ``y``.
    covariance_ : ndarray
        The covariance matrix of ``coef_``, any ``scale_coef_`` and ``thresholds_``, in that order.
        It comes from the Hessian of the log likelihood, and is a sandwich under a penalty or sample
        weights.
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

"""Responses of the outcome's quantiles, by the policy propensity score."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import pandas as pd

from sktscausal._base import PolicyEstimator
from sktscausal._checks import checks_table
from sktscausal._data import prepare_with_outcomes
from sktscausal._names import Names
from sktscausal._report import Report
from sktscausal._storage import stored
from sktscausal._typing import (
    Array,
    Data,
    Freq,
    Horizons,
    Level,
    Missing,
    Panels,
    PolicyScore,
    Response,
    Treatments,
)
from sktscausal._validation import (
    check_flag,
    forget_fit,
    is_integer,
    keep,
    listing,
    result_of,
    warns_once,
)
from sktscausal.covariance import Covariance, EqualWeightedCosine, NeweyWest
from sktscausal.plotting import QuantileDisplay, draw_fits
from sktscausal.policy import OrderedPolicyScore, fit_propensity, score_template
from sktscausal.response._describe import response_report
from sktscausal.response._diagnostics import placebo_table
from sktscausal.response._options import Estimand
from sktscausal.response._quantile_effects import read_quantiles
from sktscausal.response._quantile_result import (
    QuantileResult,
    equal_effects_test,
    estimate_quantiles,
    influence_table,
    joint_covariance,
    quantile_table,
    read_weighting,
)
from sktscausal.response._result import response_display
from sktscausal.response._weighting_diagnostics import balance_table, overlap_table, weights_by_date


@stored("QuantileImpulseResponse")
class QuantileImpulseResponse(PolicyEstimator):
    """The effect of each policy move on quantiles of what follows it.

    Weighting with the policy score gives the distribution that the outcome's lead would have under
    each level. A response is the difference between a quantile of the treatment's distribution and
    the same quantile of the baseline's (Firpo, 2007). It is an effect on a quantile, not a quantile
    of the effects. It assumes that, given ``X``, the decision is unrelated to what the outcomes
    would do under each choice, and that the score is right: no outcome model backs it up.

    Parameters
    ----------
    policy_score : estimator, default=None
        The model of P(y | X); by default an ordered probit. It is cloned and refitted. The errors
        allow for its estimation, so a classifier without a gradient is refused.
    quantiles : float or sequence of float, default=(0.1, 0.5, 0.9)
        Each between 0 and 1. One with fewer than 1.5 effective rows beyond it warns, and with
        fewer than 1 it is NaN.
    horizons : int or sequence of int, default=12
        H means 1..H. A sequence may hold 0 and negative horizons.
    response : {"change", "long_difference", "level", "sum"}, default="change"
        The lead: Y[t+h] - Y[t], Y[t+h] - Y[t-1], Y[t+h], or Y[t+1] + ... + Y[t+h]. Unlike for
        means, the effect on a quantile of the change is not that on a quantile of the level.
    baseline : scalar, default=None
        The level that responses are measured from; by default 0, or the middle level.
    treatments : sequence, default=None
        The levels whose responses are estimated; by default all but the baseline.
    estimand : {"ate", "att", "overlap"}, default="ate"
        Take the distributions over all kept rows, over the treated ones, or with weights
        p q / (p + q), for probabilities p of the treatment and q of the baseline.
    trim : float, default=0.025
        Leave out the rows where the treatment or the baseline had at most this probability. Under
        ``estimand="att"`` only the baseline's counts.
    covariance : Covariance, default=None
        From :mod:`sktscausal.covariance`, with the default of :class:`IPWImpulseResponse`.
    small_sample : bool, default=True
        Enlarge each row's influence by its leverage in the score.
    unit_effects, time_effects : bool, default=False
        In a panel, give each unit, or each period, a constant of its own in the score. The
        quantiles remain those of all units and periods together. See :ref:`panels`.
    freq : str or int, default=None
        The outcomes' calendar, if it cannot be inferred; ``"observation"`` counts rows.
    missing : {"drop", "raise"}, default="drop"
        What to do with rows that have missing ``X`` or ``y``.

    Attributes
    ----------
    policy_score_ : estimator
        The score, fitted to all rows.
    quantiles_, baseline_, treatments_, horizons_, states_, estimand_, freq_
        The settings as resolved.
    influence_ : DataFrame of shape (n_samples, n_responses)
        Each decision's part in the error of each response.
    covariance_ : ndarray of shape (n_responses, n_responses)
        The joint covariance, computed when asked for.
    levels_, classes_ : ndarray
        The levels in policy order, and sorted as the columns of ``predict_proba``.
    n_samples_, n_dropped_ : int
        Rows used and rows dropped.

    See Also
    --------
    IPWImpulseResponse : The effect on the mean.

    Notes
    -----
    The errors need no density. Each distribution function's band is inverted (Woodruff, 1952), and
    its width gives the slope that turns errors in shares into errors in quantiles. Where many rows
    share one value, a quantile moves in steps: the error is then widened, and ``fit`` warns.

    Examples
    --------
    >>> from sktscausal import QuantileImpulseResponse
    >>> from sktscausal.datasets import make_policy_economy
    >>> data = make_policy_economy(600, random_state=0)
    >>> model = QuantileImpulseResponse(horizons=[6], treatments=[1])
    >>> table = model.fit(data.data, data.target, outcomes=data.outcomes).summary()
    >>> table[["treatment", "quantile", "horizon"]]
       treatment  quantile  horizon
    0          1       0.1        6
    1          1       0.5        6
    2          1       0.9        6
    """

    __metadata_request__fit: ClassVar = {"outcomes": True, "states": True}
    _nested_defaults: ClassVar = {
        "policy_score": [OrderedPolicyScore],
        "covariance": [EqualWeightedCosine, NeweyWest],
    }
    _fit_result: QuantileResult

    policy_score_: Any
    quantiles_: Array
    baseline_: Any
    treatments_: Array
    horizons_: Array
    states_: Array | None
    estimand_: str
    freq_: str | int

    def __init__(
        self,
        policy_score: PolicyScore | None = None,
        *,
        quantiles: float | Sequence[float] = (0.1, 0.5, 0.9),
        horizons: Horizons = 12,
        response: Response = "change",
        baseline: Level = None,
        treatments: Treatments = None,
        estimand: Estimand = "ate",
        trim: float = 0.025,
        covariance: Covariance | None = None,
        small_sample: bool = True,
        unit_effects: bool = False,
        time_effects: bool = False,
        freq: Freq = None,
        missing: Missing = "drop",
    ) -> None:
        self.policy_score = policy_score
        self.quantiles = quantiles
        self.horizons = horizons
        self.response = response
        self.baseline = baseline
        self.treatments = treatments
        self.estimand = estimand
        self.trim = trim
        self.covariance = covariance
        self.small_sample = small_sample
        self.unit_effects = unit_effects
        self.time_effects = time_effects
        self.freq = freq
        self.missing = missing

    @warns_once
    def fit(
        self,
        X: Data,
        y: Data,
        outcomes: Data | None = None,
        states: Data | None = None,
        sample_weight: Data | None = None,
    ) -> Self:
        """Fit the policy score and estimate the effects on quantiles.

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
            period. Each state gets its own responses.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts, as a country's population. The estimates are those of
            repeating a row so often, and 0 leaves it out. The standard errors still take it as one
            observation, as under Stata's ``pweight``.

        Returns
        -------
        self
            The fitted estimator.
        """
        forget_fit(self)
        quantiles, options = read_quantiles(self.quantiles), read_weighting(self)
        study = prepare_with_outcomes(self, X, y, outcomes, self._declared_levels(), sample_weight)
        scored = fit_propensity(score_template(self.policy_score), study)
        result = estimate_quantiles(self, quantiles, options, study, scored, states)
        return keep(self, result, study, scored)

    @property
    def influence_(self) -> pd.DataFrame:
        """Each decision's part in the error of each response; a column per row of ``summary``."""
        return influence_table(result_of(self))

    @property
    def covariance_(self) -> Array:
        """The joint covariance of the responses, in the order of ``summary``."""
        return joint_covariance(result_of(self))

    def summary(
        self, confidence_level: float = 0.95, simultaneous: bool = False, counts: bool = False
    ) -> pd.DataFrame:
        """Return the effects on quantiles with their errors and bands.

        Parameters
        ----------
        confidence_level : float, default=0.95
            Level of the bands.
        simultaneous : bool, default=False
            Widen each band so that it covers all horizons of its quantile's response at once
            (sup-t). The p-values remain those of each horizon alone.
        counts : bool, default=False
            Add ``n_treated`` and ``n_baseline``, the rows of each level that entered a response,
            and ``n_beyond``: the smaller of their effective sizes (Σw)² / Σw², times the share
            that lies between the quantile and the nearer end of the distribution.

        Returns
        -------
        DataFrame
            Columns ``outcome treatment quantile horizon estimate std_error ci_lower ci_upper
            pvalue n_obs``, then the counts if asked for, and ``state`` if there are states.
        """
        return quantile_table(result_of(self), confidence_level, simultaneous, counts)

    def report(
        self,
        confidence_level: float = 0.95,
        *,
        horizons: Horizons | None = None,
        outcome_names: Names = None,
        level_names: Names = None,
    ) -> Report:
        """Return the result at a glance: ``test_equal_effects``, the responses and failed checks.

        Parameters
        ----------
        confidence_level : float, default=0.95
            Level of the bands. The joint test is judged at one less this level.
        horizons : int or sequence of int, default=None
            The fitted horizons to show; H means 1..H. By default all, or round ones if many.
        outcome_names, level_names : dict, default=None
            What to call outcomes and levels, such as ``{"ip": "Industrial production, %"}`` and
            ``{1: "Hike", -1: "Cut", 0: "Hold"}``.

        Returns
        -------
        Report
            To print, or to show in a notebook. See :doc:`/guide/reporting`.
        """
        options = confidence_level, horizons, outcome_names, level_names
        return response_report(type(self).__name__, result_of(self), *options)

    def plot(
        self,
        ax: Panels = None,
        *,
        horizon: int | None = None,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        outcome_names: Names = None,
        level_names: Names = None,
    ) -> QuantileDisplay:
        """Plot the effects, with a row of panels per outcome and a column per treatment.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, default=None
            Where to draw; by default, a new figure.
        horizon : int, default=None
            Draw the effects at this horizon against the quantile, which suits many quantiles. By
            default each quantile has a line over the horizons, unless only one was fitted.
        confidence_level : float, default=0.95
            Level of the bands.
        simultaneous : bool, default=False
            Draw bands that cover all horizons of a quantile's response at once.
        outcome_names : dict, default=None
            What to call the outcomes, with their units: ``{"ip": "Industrial production, %"}``.
        level_names : dict, default=None
            What to call the policy's levels: ``{1: "Hike", -1: "Cut", 0: "Hold"}``.

        Returns
        -------
        QuantileDisplay
            The numbers drawn, with ``figure_`` and ``axes_``.
        """
        table = self.summary(confidence_level, simultaneous)
        if horizon is not None:
            if not is_integer(horizon) or horizon not in self.horizons_:
                raise ValueError(
                    f"horizon must be one of {listing(self.horizons_)}; got {horizon!r}."
                )
            table = table[table["horizon"] == horizon].reset_index(drop=True)
        caveat = result_of(self).means.caveat()
        band = response_display(table, None, None, confidence_level, simultaneous, caveat).band
        display = QuantileDisplay(table, baseline=self.baseline_, freq=self.freq_, band=band)
        return draw_fits(display, [self], ax, outcome_names, level_names)

    def test_equal_effects(self) -> pd.DataFrame:
        """Test that a move shifts all the fitted quantiles alike, at every horizon.

        A rejection says that the move changes the spread or the shape of the lead's distribution,
        and not only its location.

        Returns
        -------
        DataFrame
            Columns ``outcome treatment statistic pvalue``, and ``state`` if there are states. The
            statistic is the largest absolute t among the differences between any two quantiles'
            effects that are not NaN, and its p-value allows for their number and correlation.
        """
        return equal_effects_test(result_of(self))

    @warns_once
    def checks(self) -> pd.DataFrame:
        """Check whether the result can be believed.

        The checks of :meth:`IPWImpulseResponse.checks` come first; here the statistic of
        ``overlap`` is the smallest effective size. ``tails`` asks whether each quantile has rows
        enough beyond it, and ``ties`` whether many rows share one value near it.

        Returns
        -------
        DataFrame
            One row per check that applies, with the columns ``check statistic pvalue passed
            detail``. ``detail`` says what was found, and what to do about a failure.
        """
        return checks_table(result_of(self).checks())

    def overlap(self, by_date: bool = False) -> pd.DataFrame:
        """Show whether each treatment and the baseline were both possible.

        Parameters
        ----------
        by_date : bool, default=False
            Give each decision's probabilities and weight, and whether it was trimmed.

        Returns
        -------
        DataFrame
            The table of :meth:`IPWImpulseResponse.overlap`, without ``recovered_share``, which
            weights that add up to one always make 1.
        """
        means = result_of(self).means
        check_flag("by_date", by_date)
        if by_date:
            return weights_by_date(means, trimmed_only=False)
        return overlap_table(means).drop(columns="recovered_share")

    def balance(self, effects: bool = False) -> pd.DataFrame:
        """Compare the covariates of each treatment's rows with the baseline's.

        Parameters
        ----------
        effects : bool, default=False
            Also compare the dummy of each unit and period that has an effect.

        Returns
        -------
        DataFrame
            The table of :meth:`IPWImpulseResponse.balance`.
        """
        check_flag("effects", effects)
        return balance_table(result_of(self).means, effects)

    @warns_once
    def placebo(
        self, periods: int = 6, confidence_level: float = 0.95, simultaneous: bool = False
    ) -> pd.DataFrame:
        """Estimate the mean responses before the decision, under the weights of this fit.

        They are zero if the covariates suffice. For quantiles before the decision, fit with
        negative ``horizons`` and ``response="long_difference"``.

        Parameters
        ----------
        periods : int, default=6
            How many periods to look back.
        confidence_level : float, default=0.95
            Level of the bands.
        simultaneous : bool, default=False
            Widen each band so that it covers all these horizons at once.

        Returns
        -------
        DataFrame
            The table of :meth:`IPWImpulseResponse.placebo`, which has no column ``quantile``.
        """
        return placebo_table(result_of(self).means, periods, confidence_level, simultaneous)

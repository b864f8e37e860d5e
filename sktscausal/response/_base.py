"""The methods that all estimators of responses have. Each is a function of the result."""

from collections.abc import Hashable
from typing import Any, ClassVar

import pandas as pd

from sktscausal._base import PolicyEstimator
from sktscausal._checks import checks_table
from sktscausal._data import read_new_covariates
from sktscausal._names import Names
from sktscausal._report import Report
from sktscausal._typing import Array, Data, Horizons, Panels
from sktscausal._validation import check_flag, result_of, warns_once
from sktscausal.covariance import EqualWeightedCosine, NeweyWest
from sktscausal.plotting import (
    InfluenceDisplay,
    MultiplierDisplay,
    ResponseDisplay,
    SensitivityDisplay,
    SurpriseWeightDisplay,
    draw_fits,
)
from sktscausal.policy import OrderedPolicyScore
from sktscausal.response._aggregate import Aggregation, aggregate_table
from sktscausal.response._counts import count_columns
from sktscausal.response._describe import response_report
from sktscausal.response._diagnostics import (
    influential_rows,
    placebo_check,
    placebo_table,
    sensitivity_table,
)
from sktscausal.response._joint_tests import (
    JointStatistic,
    no_effect_test,
    state_difference_test,
    symmetry_test,
)
from sktscausal.response._multiplier import multiplier_display, multiplier_table
from sktscausal.response._result import (
    ResponseResult,
    influence_table,
    joint_covariance,
    response_display,
    responses_by_row,
    summary_table,
)
from sktscausal.response._surprise_weights import surprise_weights_table


class ResponseEstimator(PolicyEstimator):
    """Base of the estimators of impulse responses."""

    __metadata_request__fit: ClassVar = {"outcomes": True, "states": True}
    _nested_defaults: ClassVar = {
        "policy_score": [OrderedPolicyScore],
        "covariance": [EqualWeightedCosine, NeweyWest],
    }
    _fit_result: ResponseResult

    baseline_: Any
    treatments_: Array
    horizons_: Array
    states_: Array | None
    freq_: str | int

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
        """Return the responses with their errors and bands.

        Parameters
        ----------
        confidence_level : float, default=0.95
            Level of the bands.
        simultaneous : bool, default=False
            Widen each band so that it covers all horizons of its response at once (sup-t). The
            p-values remain those of each horizon alone.
        counts : bool, default=False
            Add ``n_treated`` and ``n_baseline``: how many rows with the treatment, and with the
            baseline, entered each response. They are the rows of its state that were not trimmed
            and whose outcome is known at its horizon. When a treatment is rare, ``n_treated``
            says more about how far to trust a response than ``n_obs``, which may also count rows
            of other levels. All three are 0 for a treatment with too few rows to be estimated at
            any horizon. A restriction does not change them.

        Returns
        -------
        DataFrame
            Columns ``outcome treatment horizon estimate std_error ci_lower ci_upper pvalue
            n_obs``, then the counts if asked for, and ``state`` if there are states.
        """
        result = result_of(self)
        check_flag("counts", counts)
        table = summary_table(
            result.setup, result.responses, result.errors, confidence_level, simultaneous
        )
        return table.assign(**count_columns(result)) if counts else table

    def report(
        self,
        confidence_level: float = 0.95,
        *,
        horizons: Horizons | None = None,
        outcome_names: Names = None,
        level_names: Names = None,
    ) -> Report:
        """Return the result at a glance: ``test_no_effect``, the responses and failed checks.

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

    @warns_once
    def aggregate(
        self,
        horizons: Horizons | None = None,
        how: Aggregation = "sum",
        common_rows: bool = False,
        confidence_level: float = 0.95,
    ) -> pd.DataFrame:
        """Return the sum or the mean of each response over a window of horizons.

        The sum answers questions such as "how much output is lost in all over five years?". Its
        standard error cannot be read from ``summary``, because the errors at different horizons
        are correlated. Here each decision's parts in them (``influence_``) are added up, and go
        through the same ``covariance`` as in the fit.

        Parameters
        ----------
        horizons : int or sequence of int, default=None
            The window; by default all the fitted horizons from 0 on. H means 1..H. Each must have
            been fitted.
        how : {"sum", "mean"}, default="sum"
            The mean is the sum over the number of horizons, and has the same p-value.
        common_rows : bool, default=False
            By default the rows of ``summary`` are added up, so each horizon uses every decision
            whose outcome is known that far ahead. If True, the outcome is first summed over the
            window, and the response of that sum is estimated on the decisions for which all of
            it is known, as in the "Sum" column of Table 8 in Jordà and Taylor (2016). Each
            outcome has its own such rows. The outcome model is fitted again; the policy score
            and the trimming stay those of the fit, unless ``refit_by_horizon`` has them follow
            these rows too. With linear outcome models the two ways agree when no outcome is
            missing. A fit with a ``restriction`` refuses True.
        confidence_level : float, default=0.95
            Level of the bands.

        Returns
        -------
        DataFrame
            Columns ``outcome treatment estimate std_error ci_lower ci_upper pvalue n_obs``, and
            ``state`` if there are states. ``n_obs`` is the smallest among the window's horizons
            or, under ``common_rows``, the number of rows used.

        Notes
        -----
        A response that is NaN at a horizon of the window makes its aggregate NaN: no horizon is
        skipped. Under ``common_rows`` the aggregate is NaN if too few rows have the whole window.

        Under a ``restriction`` the restricted responses are added up, and the error allows for it.

        What is added up is the fitted ``response``. Under ``"sum"`` that is a running total
        already, so ``summary`` has the total effect. Under ``"long_difference"`` horizon -1 is
        zero by construction, and counts in the mean if it is in the window.

        Examples
        --------
        >>> from sktscausal import LocalProjection
        >>> from sktscausal.datasets import make_policy_economy
        >>> data = make_policy_economy(random_state=0)
        >>> model = LocalProjection(12).fit(data.data, data.target, outcomes=data.outcomes)
        >>> model.aggregate(6)[["outcome", "treatment", "n_obs"]]
          outcome  treatment  n_obs
        0  output         -1    200
        1  output          1    200
        """
        return aggregate_table(result_of(self), horizons, how, common_rows, confidence_level)

    def plot(
        self,
        ax: Panels = None,
        *,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        outcome_names: Names = None,
        level_names: Names = None,
    ) -> ResponseDisplay:
        """Plot the responses, with a row of panels per outcome and a column per treatment.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, default=None
            Where to draw; by default, a new figure.
        confidence_level : float, default=0.95
            Level of the bands.
        simultaneous : bool, default=False
            Draw bands that cover all horizons of a response at once.
        outcome_names : dict, default=None
            What to call the outcomes, with their units: ``{"ip": "Industrial production, %"}``.
        level_names : dict, default=None
            What to call the policy's levels: ``{1: "Hike", -1: "Cut", 0: "Hold"}``.

        Returns
        -------
        ResponseDisplay
            The numbers drawn, with ``figure_`` and ``axes_``.
        """
        table = self.summary(confidence_level, simultaneous)
        caveat = result_of(self).caveat()
        display = response_display(
            table, self.baseline_, self.freq_, confidence_level, simultaneous, caveat
        )
        return draw_fits(display, [self], ax, outcome_names, level_names)

    @warns_once
    def multiplier(
        self, per: Hashable, cumulative: bool = True, confidence_level: float = 0.95
    ) -> pd.DataFrame:
        """Return each other outcome's response per unit of the response of the outcome ``per``.

        Output per unit of government spending is the fiscal multiplier (Ramey and Zubairy, 2018).
        With the funds rate as ``per``, the response to a hike becomes one to a percentage point.
        Both responses are estimated afresh, on the rows that have every lead of both.

        Parameters
        ----------
        per : hashable
            The name of the fitted outcome to divide by.
        cumulative : bool, default=True
            Divide the responses of the two totals up to each horizon. A total has every horizon,
            fitted or not, from 0 if that was fitted and otherwise from 1. If False, divide the
            responses at each horizon alone.
        confidence_level : float, default=0.95
            Level of the bands.

        Returns
        -------
        DataFrame
            The columns of ``summary``, then ``first_stage_f gap_lower gap_upper``. The band holds
            every m for which the response of the outcome less m times ``per`` is insignificant
            (Anderson and Rubin, 1949), and ``pvalue`` is that test of m = 0. ``std_error`` is by
            the delta method, as in two-stage least squares. ``first_stage_f`` is the squared t
            statistic of the response of ``per``. If that response is insignificant, the band is
            from ``-inf`` to ``inf``, less any values between ``gap_lower`` and ``gap_upper``.

        Warns
        -----
        InferenceWarning
            If ``first_stage_f`` is below 10, or a band is unbounded.

        Notes
        -----
        What is added up is the fitted ``response``, except that ``"sum"`` counts as ``"level"``,
        whose total it already is. Negative horizons are left out. A fit with a ``restriction`` is
        refused.

        With a scikit-learn regressor as the outcome model, each of the two outcomes gets one, and
        the test is of the first response less m times the second.

        Examples
        --------
        >>> from sktscausal import LocalProjection
        >>> from sktscausal.datasets import load_fomc
        >>> fomc = load_fomc()
        >>> rate = fomc.frame["DTARG"].resample("MS").sum().cumsum()
        >>> model = LocalProjection([0, 6], response="long_difference", treatments=[1])
        >>> model = model.fit(fomc.data, fomc.target, outcomes=fomc.outcomes.assign(rate=rate))
        >>> model.multiplier("rate")[["outcome", "horizon"]]
                         outcome  horizon
        0  industrial_production        0
        1  industrial_production        6
        2                    cpi        0
        3                    cpi        6
        """
        return multiplier_table(result_of(self), per, cumulative, confidence_level)

    @warns_once
    def plot_multiplier(
        self,
        per: Hashable,
        ax: Panels = None,
        *,
        cumulative: bool = True,
        confidence_level: float = 0.95,
        outcome_names: Names = None,
        level_names: Names = None,
    ) -> MultiplierDisplay:
        """Plot the multipliers by horizon, hatching the bands that are unbounded.

        Parameters
        ----------
        per : hashable
            The name of the fitted outcome to divide by.
        ax : matplotlib Axes or array of Axes, default=None
            Where to draw; by default, a new figure.
        cumulative : bool, default=True
            Divide the responses of the totals up to each horizon, as in ``multiplier``.
        confidence_level : float, default=0.95
            Level of the bands.
        outcome_names : dict, default=None
            What to call the outcomes, with their units: ``{"ip": "Industrial production, %"}``.
        level_names : dict, default=None
            What to call the policy's levels: ``{1: "Hike", -1: "Cut", 0: "Hold"}``.

        Returns
        -------
        MultiplierDisplay
            The numbers drawn, with ``figure_`` and ``axes_``.
        """
        display = multiplier_display(result_of(self), per, cumulative, confidence_level)
        return draw_fits(display, [self], ax, outcome_names, level_names)

    def predict(self, X: Data) -> Array:
        """Return the response to each treatment for each row of ``X``.

        Rows differ only under an unrestricted ``method="aipw"``, where the response is the gap
        between the outcome models plus that between the weighted mean residuals. A row with a
        missing value gets the estimate.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Covariates.

        Returns
        -------
        ndarray of shape (n_samples, n_responses)
            One column per row of ``summary``.
        """
        result = result_of(self)
        return responses_by_row(result, read_new_covariates(self, result.forecaster.columns, X))

    @warns_once
    def checks(self) -> pd.DataFrame:
        """Check whether the result can be believed.

        ``persistence``, ``drift`` and ``specification`` ask whether past surprises, the date or a
        column of ``X`` predict the policy surprise, which under a right score nothing does.
        ``overlap`` and ``balance`` judge the weights, and ``placebo`` tests the responses before
        the decision. ``LocalProjection`` has no score, and so only the last.

        Returns
        -------
        DataFrame
            One row per check that applies, with the columns ``check statistic pvalue passed
            detail``. A check fails at the 5% level, so even a right model fails one now and then.
            ``detail`` says what was found, and what to do about a failure.
        """
        result = result_of(self)
        return checks_table([*result.checks(), placebo_check(result)])

    @warns_once
    def test_no_effect(self, statistic: JointStatistic = "max_t") -> pd.DataFrame:
        """Test that an outcome responds to no treatment at any horizon.

        Parameters
        ----------
        statistic : {"max_t", "wald"}, default="max_t"
            The largest absolute t, whose p-value allows for their number and correlation; or the
            Wald statistic. That inverts the responses' covariance, so it is for few horizons:
            fewer than five rows per response are refused. It is compared with chi-squared, or
            with an F distribution under ``small_sample`` or a covariance that has Student's t.

        Returns
        -------
        DataFrame
            Columns ``outcome statistic pvalue``, and ``state`` if there are states. A Wald test
            also has ``df``, the number of responses that the others do not imply.
        """
        return no_effect_test(result_of(self), statistic)

    @warns_once
    def test_symmetry(self, statistic: JointStatistic = "max_t") -> pd.DataFrame:
        """Test that equal and opposite moves have equal and opposite responses.

        Parameters
        ----------
        statistic : {"max_t", "wald"}, default="max_t"
            As in ``test_no_effect``.

        Returns
        -------
        DataFrame
            The columns of ``test_no_effect``, for the sums of the unrestricted responses.
        """
        return symmetry_test(result_of(self), statistic)

    @warns_once
    def test_state_difference(self, statistic: JointStatistic = "max_t") -> pd.DataFrame:
        """Test that an outcome's responses are the same in all states.

        Parameters
        ----------
        statistic : {"max_t", "wald"}, default="max_t"
            As in ``test_no_effect``.

        Returns
        -------
        DataFrame
            The columns of ``test_no_effect`` less ``state``, for the differences between any two
            states.
        """
        return state_difference_test(result_of(self), statistic)

    @warns_once
    def placebo(
        self, periods: int = 6, confidence_level: float = 0.95, simultaneous: bool = False
    ) -> pd.DataFrame:
        """Estimate responses before the decision, which are zero if the covariates suffice.

        The outcome is Y[t-k] - Y[t-1], so horizon -1 is the reference; under ``response="level"``
        or ``"sum"`` it is Y[t-k]. A lag that is among the covariates passes by construction. No
        restriction is imposed.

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
            The columns of ``summary``, for horizons -``periods`` to -1.
        """
        return placebo_table(result_of(self), periods, confidence_level, simultaneous)

    def plot_placebo(
        self,
        ax: Panels = None,
        *,
        periods: int = 6,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        outcome_names: Names = None,
        level_names: Names = None,
    ) -> ResponseDisplay:
        """Plot the responses before the decision.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, default=None
            Where to draw; by default, a new figure.
        periods : int, default=6
            How many periods to look back.
        confidence_level : float, default=0.95
            Level of the bands.
        simultaneous : bool, default=False
            Draw bands that cover all these horizons at once.
        outcome_names : dict, default=None
            What to call the outcomes, with their units: ``{"ip": "Industrial production, %"}``.
        level_names : dict, default=None
            What to call the policy's levels: ``{1: "Hike", -1: "Cut", 0: "Hold"}``.

        Returns
        -------
        ResponseDisplay
            The numbers drawn, with ``figure_`` and ``axes_``.
        """
        table = self.placebo(periods, confidence_level, simultaneous)
        caveat = result_of(self).caveat()
        display = response_display(
            table, self.baseline_, self.freq_, confidence_level, simultaneous, caveat
        )
        return draw_fits(display, [self], ax, outcome_names, level_names)

    def influential_dates(self, n_dates: int = 5, horizon: int | None = None) -> pd.DataFrame:
        """List the decisions that move each response most.

        Parameters
        ----------
        n_dates : int, default=5
            Decisions to list for each outcome and treatment.
        horizon : int, default=None
            The horizon to look at. By default each decision is judged at the horizon where it
            matters most, relative to the standard error.

        Returns
        -------
        DataFrame
            Columns ``outcome treatment horizon date decision influence in_std_errors``, with
            ``state`` and ``unit`` where they apply. Leaving the decision out would lower the
            estimate by about ``influence``.
        """
        return influential_rows(result_of(self), n_dates, horizon)

    def plot_influential_dates(
        self,
        ax: Panels = None,
        *,
        n_dates: int = 5,
        horizon: int | None = None,
        outcome_names: Names = None,
        level_names: Names = None,
    ) -> InfluenceDisplay:
        """Plot the decisions that move each response most.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, default=None
            Where to draw; by default, a new figure.
        n_dates : int, default=5
            Decisions to show for each outcome and treatment.
        horizon : int, default=None
            The horizon to look at; by default, the one where each decision matters most.
        outcome_names : dict, default=None
            What to call the outcomes, with their units: ``{"ip": "Industrial production, %"}``.
        level_names : dict, default=None
            What to call the policy's levels: ``{1: "Hike", -1: "Cut", 0: "Hold"}``.

        Returns
        -------
        InfluenceDisplay
            The numbers drawn, with ``figure_`` and ``axes_``.
        """
        table = self.influential_dates(n_dates, horizon)
        display = InfluenceDisplay(table, baseline=self.baseline_, freq=self.freq_)
        return draw_fits(display, [self], ax, outcome_names, level_names)

    def surprise_weights(self) -> pd.DataFrame:
        """Show which sizes of surprise a response per unit of policy rests on.

        If large moves have other effects per unit than small ones, or cuts than hikes, the response
        is an average of those effects with these weights (Kolesár and Plagborg-Møller, 2025). It
        says nothing of sizes that have no weight.

        Returns
        -------
        DataFrame
            One row per distinct surprise, in ascending order, and ``state`` if there are states.
            ``weight`` holds from that ``surprise`` to the next, and integrates to 1.
            ``share_below`` is its integral so far.
        """
        return surprise_weights_table(result_of(self))

    def plot_surprise_weights(self, ax: Panels = None) -> SurpriseWeightDisplay:
        """Plot the weight of each size of surprise in a response per unit of policy.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; by default, a new figure.

        Returns
        -------
        SurpriseWeightDisplay
            The numbers drawn, with ``figure_`` and ``ax_``.
        """
        return SurpriseWeightDisplay(self.surprise_weights()).plot(ax)

    def sensitivity(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """Say how strong an unobserved confounder must be to remove each response.

        The robustness value (Cinelli and Hazlett, 2020) is the share of the residual variation,
        of both the outcome and the policy, that a confounder must explain. For weighting, the
        policy's share is that of the weights' variation (Chernozhukov, Cinelli, Newey, Sharma and
        Syrgkanis, 2022). It is computed for the unrestricted responses.

        Parameters
        ----------
        confidence_level : float, default=0.95
            Level of the band in ``robustness_value_ci``.

        Returns
        -------
        DataFrame
            Columns ``outcome treatment horizon estimate robustness_value robustness_value_ci``,
            and ``state`` if there are states. The first value brings the estimate to zero; the
            second brings the near end of its band there, at an unchanged standard error.
        """
        return sensitivity_table(result_of(self), confidence_level)

    def plot_sensitivity(
        self,
        ax: Panels = None,
        *,
        confidence_level: float = 0.95,
        outcome_names: Names = None,
        level_names: Names = None,
    ) -> SensitivityDisplay:
        """Plot the robustness values by horizon.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, default=None
            Where to draw; by default, a new figure.
        confidence_level : float, default=0.95
            Level of the band that a confounder must bring to zero.
        outcome_names : dict, default=None
            What to call the outcomes, with their units: ``{"ip": "Industrial production, %"}``.
        level_names : dict, default=None
            What to call the policy's levels: ``{1: "Hike", -1: "Cut", 0: "Hold"}``.

        Returns
        -------
        SensitivityDisplay
            The numbers drawn, with ``figure_`` and ``axes_``.
        """
        table = self.sensitivity(confidence_level)
        display = SensitivityDisplay(table, baseline=self.baseline_, freq=self.freq_)
        return draw_fits(display, [self], ax, outcome_names, level_names)

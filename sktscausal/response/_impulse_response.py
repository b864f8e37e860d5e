"""Impulse responses by the policy propensity score."""

from contextlib import nullcontext
from typing import Any, Literal, Self

import pandas as pd
from joblib import parallel_config

from sktscausal._data import prepare_with_outcomes
from sktscausal._names import Names
from sktscausal._parallel import count_workers
from sktscausal._storage import stored
from sktscausal._typing import (
    Array,
    ColumnChoice,
    Data,
    Freq,
    Horizons,
    Level,
    Matrix,
    Missing,
    Panels,
    PolicyScore,
    Regressor,
    Response,
    Treatments,
)
from sktscausal._validation import check_flag, forget_fit, keep, result_of, warns_once
from sktscausal.covariance import Covariance
from sktscausal.plotting import BalanceDisplay, OverlapDisplay, draw_fits
from sktscausal.policy import Reacted, fit_policy, score_template
from sktscausal.response._base import ResponseEstimator
from sktscausal.response._continuous import ContinuousResult, estimate_from_surprises
from sktscausal.response._joint_tests import JointStatistic, restriction_test
from sktscausal.response._methods import MethodChoice, read_method
from sktscausal.response._minimum_distance import RestrictionChoice, as_minimum_distance
from sktscausal.response._options import Estimand, TrimRule
from sktscausal.response._weighted import WeightedResult, estimate_from_score
from sktscausal.response._weighting_diagnostics import balance_table, overlap_table, weights_by_date


@stored("IPWImpulseResponse")
class IPWImpulseResponse(ResponseEstimator):
    """Impulse responses to each policy move, by weighting with the policy score.

    This is the estimator of Angrist, Jordà and Kuersteiner (2013), with two alternatives that
    hold up better when a move was often all but ruled out. It assumes that, given ``X``, the
    decision is unrelated to what the outcomes would do under each choice.

    Parameters
    ----------
    policy_score : estimator, default=None
        The model of P(y | X); by default an ordered probit. It is cloned and refitted. A
        classifier without a gradient is cross-fitted in five blocks of time, which ``"ipw"``
        does not allow. With :class:`~sktscausal.LinearPolicyScore` and ``"innovation"``, ``y`` is
        continuous.
    horizons : int or sequence of int, default=12
        H means 1..H. A sequence may hold 0 and negative horizons.
    response : {"change", "long_difference", "level", "sum"}, default="change"
        Y[t+h] - Y[t], Y[t+h] - Y[t-1], Y[t+h], or Y[t+1] + ... + Y[t+h].
    baseline : scalar, default=None
        The level that responses are measured from; by default 0, or the middle level.
    treatments : sequence, default=None
        The levels whose responses are estimated; by default all but the baseline. For a continuous
        policy, any sizes of move; by default one unit.
    method : {"ipw", "aipw", "innovation"} or method object, default="ipw"
        ``"ipw"`` weights the outcome's residuals by inverse probabilities. ``"aipw"`` fits an
        outcome model per level, and is right if either it or the score is. ``"innovation"``
        regresses the outcome on the policy surprise, among the rows of the treatment and the
        baseline; no weight can explode and nothing is trimmed. The names stand for
        :class:`~sktscausal.response.IPW`, :class:`~sktscausal.response.AIPW` and
        :class:`~sktscausal.response.Innovation`.
    estimand : {"ate", "att", "overlap"}, default=None
        Average the effect over all kept rows, over the treated ones, or with weights
        p q / (p + q), for probabilities p of the treatment and q of the baseline. The default is
        ``"overlap"`` for ``"innovation"``, which allows no other, and otherwise ``"ate"``.
    outcome_model : "linear", None or regressor, default="linear"
        What predicts the outcome from the covariates. A regressor other than
        ``LinearRegression`` is cross-fitted, except for scikit-learn's linear models under
        ``"ipw"``.
    outcome_covariates : sequence, default=None
        The columns of ``X`` that the outcome model sees, by name or position; by default all. To
        keep columns from the score, make it a Pipeline that selects its own.
    normalize : bool, default=None
        Make the weights of each level sum to one. By default only ``"aipw"`` does.
    trim : float, default=0.025
        The probability up to which rows are left out. Under ``estimand="att"`` only the
        baseline's probability counts.
    trim_rule : {"covariates", "realized"}, default="covariates"
        Leave out the rows where the treatment or the baseline was that unlikely, whatever was
        decided; or, as the authors do, only where it then happened, which is biased and warns.
    covariance : Covariance, default=None
        From :mod:`sktscausal.covariance`; by default ``EqualWeightedCosine()``. A panel gets
        ``Clustered()``, unless its units share their policy surprises, or are fewer than ten and
        the periods many.
    small_sample : bool, default=True
        Enlarge each row's influence by its leverage: in the score for ``"ipw"``, and otherwise in
        the outcome regression.
    restriction : {"symmetric", "linear"}, array-like, callable or MinimumDistance, default=None
        Impose by minimum distance that opposite moves have opposite responses, that responses are
        proportional to the move, or that they equal ``restriction @ α`` or ``restriction(α)``.
        The last two give one value per treatment (imposed at each outcome and horizon), per
        treatment and horizon (at each outcome), or per row of ``summary``.
        :class:`~sktscausal.response.MinimumDistance` also chooses the weights.
    restriction_start : array-like, default=None
        Starting value of α for a callable. By default α is the shortest vector that it accepts.
    refit_by_horizon : bool, default=False
        Fit the score again to each horizon's own rows, those whose outcome is known that far ahead,
        as running Stata's ``teffects`` horizon by horizon does. It matters where the rows that drop
        out differ from the rest. Of a Pipeline or a search, only a last step that is one of our
        scores is refitted. ``policy_score_``, ``overlap`` and ``balance`` remain those of all rows.
    unit_effects, time_effects : bool, default=False
        In a panel, give each unit, or each period, a constant of its own in the score and the
        outcome model. See :ref:`panels`.
    freq : str or int, default=None
        The outcomes' calendar, if it cannot be inferred; ``"observation"`` counts rows.
    missing : {"drop", "raise"}, default="drop"
        What to do with rows that have missing ``X`` or ``y``.
    n_jobs : int, default=None
        The number of fits of a learned ``outcome_model`` to run at once, through joblib.

    Attributes
    ----------
    policy_score_ : estimator
        The score, fitted to all rows.
    baseline_, treatments_, horizons_, states_, estimand_, freq_
        The settings as resolved.
    trimmed_ : DataFrame
        The decisions left out, one row per treatment and date.
    influence_ : DataFrame of shape (n_samples, n_responses)
        Each decision's part in the error of each response.
    covariance_ : ndarray of shape (n_responses, n_responses)
        The joint covariance, computed when asked for.
    restriction_params_ : ndarray or None
        α, with a row for each block that the restriction is imposed on.
    levels_, classes_ : ndarray
        The levels in policy order, and sorted as the columns of ``predict_proba``.
    n_samples_, n_dropped_ : int
        Rows used and rows dropped.

    See Also
    --------
    LocalProjection : The linear benchmark.

    Examples
    --------
    >>> from sktscausal import IPWImpulseResponse
    >>> from sktscausal.datasets import make_policy_economy
    >>> data = make_policy_economy(random_state=0)
    >>> model = IPWImpulseResponse(horizons=[1, 12], method="innovation")
    >>> model.fit(data.data, data.target, outcomes=data.outcomes).summary().shape
    (4, 9)
    """

    _fit_result: WeightedResult | ContinuousResult

    policy_score_: Any
    estimand_: str
    restriction_params_: Array | None

    # For a subclass whose constructor sets only the other arguments.
    refit_by_horizon: bool = False
    n_jobs: int | None = None

    def __init__(
        self,
        policy_score: PolicyScore | None = None,
        *,
        horizons: Horizons = 12,
        response: Response = "change",
        baseline: Level = None,
        treatments: Treatments = None,
        method: MethodChoice = "ipw",
        estimand: Estimand | None = None,
        outcome_model: Literal["linear"] | Regressor | None = "linear",
        outcome_covariates: ColumnChoice = None,
        normalize: bool | None = None,
        trim: float = 0.025,
        trim_rule: TrimRule = "covariates",
        covariance: Covariance | None = None,
        small_sample: bool = True,
        restriction: RestrictionChoice = None,
        restriction_start: Matrix | float | None = None,
        refit_by_horizon: bool = False,
        unit_effects: bool = False,
        time_effects: bool = False,
        freq: Freq = None,
        missing: Missing = "drop",
        n_jobs: int | None = None,
    ) -> None:
        self.policy_score = policy_score
        self.horizons = horizons
        self.response = response
        self.baseline = baseline
        self.treatments = treatments
        self.method = method
        self.estimand = estimand
        self.outcome_model = outcome_model
        self.outcome_covariates = outcome_covariates
        self.normalize = normalize
        self.trim = trim
        self.trim_rule = trim_rule
        self.covariance = covariance
        self.small_sample = small_sample
        self.restriction = restriction
        self.restriction_start = restriction_start
        self.refit_by_horizon = refit_by_horizon
        self.unit_effects = unit_effects
        self.time_effects = time_effects
        self.freq = freq
        self.missing = missing
        self.n_jobs = n_jobs

    @warns_once
    def fit(
        self,
        X: Data,
        y: Data,
        outcomes: Data | None = None,
        states: Data | None = None,
        sample_weight: Data | None = None,
    ) -> Self:
        """Fit the policy score and estimate the responses.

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
        check_flag("refit_by_horizon", self.refit_by_horizon)
        count_workers(self.n_jobs)
        method = read_method(self.method)
        options = method._options(self)
        study = prepare_with_outcomes(self, X, y, outcomes, self._declared_levels(), sample_weight)
        scored = fit_policy(score_template(self.policy_score, continuous=True), study)
        with nullcontext() if self.n_jobs is None else parallel_config(n_jobs=self.n_jobs):
            result = (
                estimate_from_surprises(self, method, options, study, scored, states)
                if isinstance(scored, Reacted)
                else estimate_from_score(self, method, options, study, scored, states)
            )
        return keep(self, result, study, scored)

    def set_params(self, **params: Any) -> Self:
        """Set parameters, including those of nested estimators, as in scikit-learn.

        Parameters
        ----------
        **params
            By name, or as ``argument__name``. An argument that is ``None`` is first given its
            default, such as ``OrderedPolicyScore()``, and ``covariance__lags`` selects
            ``NeweyWest``. For ``method__weighted`` and the like, a method's name is first replaced
            by its object, and so is a restriction for ``restriction__weights``.

        Returns
        -------
        self
            The estimator.
        """
        if any(key.startswith("method__") for key in params):
            method = params.get("method", self.method)
            params["method"] = read_method(method) if isinstance(method, str) else method
        restriction = params.get("restriction", self.restriction)
        if restriction is not None and any(key.startswith("restriction__") for key in params):
            params["restriction"] = as_minimum_distance(restriction)
        return super().set_params(**params)

    @warns_once
    def test_restriction(self, statistic: JointStatistic = "max_t") -> pd.DataFrame:
        """Test the over-identifying restrictions.

        Parameters
        ----------
        statistic : {"max_t", "wald"}, default="max_t"
            As in ``test_no_effect``.

        Returns
        -------
        DataFrame
            Columns ``outcome statistic pvalue``, and ``state`` if there are states. They test the
            gaps between the unrestricted and the restricted responses. A Wald test has one row for
            the whole fit, with the columns ``statistic df pvalue``; under full weights it is
            Hansen's J, the minimised distance.
        """
        result = result_of(self)
        if result.restriction_params is None:
            raise ValueError("No restriction was imposed. Set restriction= and fit again.")
        return restriction_test(result, statistic)

    @property
    def trimmed_(self) -> pd.DataFrame:
        """The decisions left out of each treatment's responses, a row per treatment and date."""
        return weights_by_date(
            _with_levels(self, "trimmed_", AttributeError), trimmed_only=True
        ).drop(columns=["weight", "trimmed"])

    def overlap(self, by_date: bool = False) -> pd.DataFrame:
        """Show whether each treatment and the baseline were both possible.

        Parameters
        ----------
        by_date : bool, default=False
            Give each decision's probabilities and weight, and whether it was trimmed.

        Returns
        -------
        DataFrame
            One row per treatment (and state), over all decisions whatever their horizons:

            - ``n_treated``, ``n_baseline``: rows kept of each; ``n_trimmed``: rows left out.
            - ``min_probability``, ``median_probability``, ``min_baseline_probability`` and
              ``poor_overlap_share``, the share of rows where either is at most 0.025; under
              ``estimand="att"``, where the baseline's is.
            - ``mean_weight``, ``mean_baseline_weight``: near 1 with good overlap; ``max_weight``.
            - ``effective_size``, ``effective_baseline_size``: (Σw)² / Σw².
            - ``recovered_share``: the estimate when the outcome is the treatment's own indicator,
              whose effect is exactly 1. Responses are scaled by about this much.
        """
        result = _with_levels(self, "overlap")
        check_flag("by_date", by_date)
        return weights_by_date(result, trimmed_only=False) if by_date else overlap_table(result)

    def plot_overlap(self, ax: Panels = None, *, level_names: Names = None) -> OverlapDisplay:
        """Plot the treatment's probability among the treated rows and among the baseline's.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, default=None
            Where to draw; by default, a new figure.
        level_names : dict, default=None
            What to call the policy's levels: ``{1: "Hike", -1: "Cut", 0: "Hold"}``.

        Returns
        -------
        OverlapDisplay
            The numbers drawn, with ``figure_`` and ``axes_``.
        """
        display = OverlapDisplay(self.overlap(by_date=True), baseline=self.baseline_)
        return draw_fits(display, [self], ax, level_names=level_names)

    def balance(self, effects: bool = False) -> pd.DataFrame:
        """Compare the covariates of each treatment's rows with the baseline's.

        Parameters
        ----------
        effects : bool, default=False
            Also compare the dummy of each unit and period that has an effect.

        Returns
        -------
        DataFrame
            Columns ``treatment covariate before after``, and ``state`` if there are states: the
            difference in means before and after trimming and weighting, both over the root of the
            two groups' mean unweighted variance.
        """
        check_flag("effects", effects)
        return balance_table(_with_levels(self, "balance"), effects)

    def plot_balance(
        self,
        ax: Panels = None,
        *,
        effects: bool = False,
        max_covariates: int = 40,
        level_names: Names = None,
    ) -> BalanceDisplay:
        """Plot the standardised differences before and after weighting.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, default=None
            Where to draw; by default, a new figure.
        effects : bool, default=False
            Also show the dummy of each unit and period that has an effect.
        max_covariates : int, default=40
            How many covariates to name, the least balanced first. The others share one band.
        level_names : dict, default=None
            What to call the policy's levels: ``{1: "Hike", -1: "Cut", 0: "Hold"}``.

        Returns
        -------
        BalanceDisplay
            The numbers drawn, with ``figure_`` and ``axes_``.
        """
        table = self.balance(effects)
        display = BalanceDisplay(table, baseline=self.baseline_, max_covariates=max_covariates)
        return draw_fits(display, [self], ax, level_names=level_names)


def _with_levels(
    estimator: IPWImpulseResponse, name: str, error: type[Exception] = ValueError
) -> WeightedResult:
    if isinstance(result := result_of(estimator), ContinuousResult):
        raise error(
            f"{name} needs a policy with levels, and this one is continuous. surprise_weights() "
            "and plot_surprise_weights() show which surprises the responses rest on."
        )
    return result

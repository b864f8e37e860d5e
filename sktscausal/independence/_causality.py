"""The semiparametric causality test."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin

from sktscausal._data import (
    Leads,
    Moves,
    OutcomeStudy,
    prepare_with_outcomes,
    warn_of_short_horizons,
)
from sktscausal._names import Names
from sktscausal._process import FunctionChoice, NormName, Subject
from sktscausal._storage import stored
from sktscausal._typing import (
    Array,
    ColumnChoice,
    Data,
    Freq,
    Horizons,
    Integer,
    Level,
    Missing,
    Panels,
    PolicyScore,
    Response,
    Seed,
    Treatments,
)
from sktscausal._validation import forget_fit, keep, result_of, warns_once
from sktscausal.critical_values import NullDistribution, PolicyRedraw, Strategy, TimeShift
from sktscausal.independence._base import HypothesisTest
from sktscausal.independence._describe import with_settings
from sktscausal.independence._process_result import ProcessResult
from sktscausal.independence._result import moves_to_test
from sktscausal.independence._run_processes import (
    Orderings,
    Subjects,
    check_process_settings,
    run_process_tests,
)
from sktscausal.plotting import ProcessDisplay, draw_fits
from sktscausal.policy import (
    AnyScored,
    OrderedPolicyScore,
    fit_policy,
    score_template,
)
from sktscausal.transforms import KhmaladzeTransformer, RosenblattTransformer


@stored("ConditionalIndependenceTest")
class ConditionalIndependenceTest(HypothesisTest, ClassifierMixin, BaseEstimator):
    """Test whether policy surprises affect later outcomes (Angrist and Kuersteiner, 2004, 2011).

    The null is that the policy is independent of each outcome at each horizon, given ``X``. The
    statistic is a norm of n^(-1/2) Σ φ(U, v) (1{policy = j} - P(j | X)) over v, where U is the
    outcome's lead and any ``conditioning`` columns. No model of the outcomes is needed.
    ``summary()`` has the columns ``outcome horizon statistic pvalue pvalue_adjusted n_obs``; the
    adjusted p-values control the chance of any false rejection in the table.

    Parameters
    ----------
    policy_score : estimator, default=None
        A model of P(policy | X), which is cloned and fitted; by default an ordered probit. It may
        be a Pipeline, a search, or any classifier with ``predict_proba``.
    horizons : int or sequence of int, default=12
        H means 1..H. A sequence may hold 0 and negative horizons.
    response : {"change", "long_difference", "level", "sum"}, default="change"
        Y[t+h] - Y[t], Y[t+h] - Y[t-1], Y[t+h], or Y[t+1] + ... + Y[t+h].
    treatments : level or list of levels, default=None
        The levels whose surprises are tested together; by default, all but the baseline.
    baseline : level, default=None
        The level that means no change; by default 0, or the middle one of text levels.
    conditioning : list of names or positions, or "all", default=None
        Columns of ``X`` that join the outcome in U. ``None`` tests the unconditional moment. With
        several columns in U, an indicator test depends on the sign of each.
    joint : bool, "outcomes" or "all", default=False
        What shares one U, on the rows that have all of it: with ``True`` the horizons of each
        outcome, with ``"outcomes"`` the outcomes at each horizon, and with ``"all"`` both, outcome
        by outcome. What is joined is labelled ``"joint"``.
    test_function : str, int, tuple of int or callable, default="indicator"
        ``"indicator"`` is 1{U ≤ v}. ``"mean"``, ``"variance"``, ``"skewness"``, ``"kurtosis"`` or
        an order r use that power of the standardised outcome, times the indicator of the
        conditioning columns; a shift of the outcome moves those powers too. ``"spread"`` is the
        squared residual of the outcome on ``X`` and the decision, which a shift leaves alone.
        ``"exponential"`` is exp(i v'U), which keeps its power with many columns.
        A tuple such as ``(1, 1)`` is a cross-moment: the product of these powers of the
        standardised leads that ``joint`` put together. A callable ``f(U, v)`` gets all rows of U
        and one of them. For each row it returns a number, a number for each of ``treatments_``, or
        a matrix with a column for each, which multiplies the vector of surprises.
    center : bool, default=True
        Take the test function's mean from it, so that the sign of the outcome does not matter.
        ``False`` is the statistic as printed. The Khmaladze-transformed one is never centred.
    statistic : {"vm", "ks"}, default="vm"
        The mean square (Cramér-von Mises), or the supremum over the sample's points.
    rosenblatt : RosenblattTransformer, default=None
        Make U uniform first. Its bandwidth, kernel, rule for ties, trim and integral are used.
    khmaladze : KhmaladzeTransformer, default=None
        Transform the surprises, scanning the first column of U or the one that its ``along``
        names. Its cutoff, direction and rescaling are used.
    orderings : {"given", "max", "bonferroni"} or list of int, default="given"
        A transform depends on the order of U's columns. ``"max"`` and ``"bonferroni"`` take the
        largest statistic over all orders, with its own null distribution or with that bound. A
        list is one order, by position in U, where the outcomes come first.
    critical_values : strategy, default=None
        From :mod:`sktscausal.critical_values`; by default ``TimeShift()``, which stays valid
        when the score is somewhat wrong. It also takes what ``X`` predicts out of φ, and divides
        the statistic by its long-run variance.
    unit_effects, time_effects : bool, default=False
        In a panel, give each unit, or each period, a constant of its own in the score.
        See :ref:`panels`.
    freq : str or int, default=None
        The outcomes' calendar, if it cannot be inferred; ``"observation"`` counts rows.
    missing : {"drop", "raise"}, default="drop"
        What to do with rows that have missing ``X`` or ``y``.
    n_jobs : int, default=None
        Workers for draws and transforms. Results do not depend on it.
    random_state : int, Generator or RandomState, default=None
        Seed of the draws. ``TimeShift`` needs none, unless it falls back on ``PolicyRedraw``.

    Attributes
    ----------
    statistic_ : float
        The largest statistic.
    pvalue_ : float
        The p-value of all rows together: the smallest adjusted one.
    critical_values_ : strategy
        The one that was used.
    fallback_reason_ : str or None
        Why that is not the one that was asked for, if so.
    null_distribution_ : NullDistribution
        One column per row of the summary, or per row and ordering under ``"bonferroni"``.
    policy_score_ : estimator
        The fitted score, to which ``predict``, ``predict_proba`` and ``score`` are delegated.
    baseline_, treatments_, horizons_, freq_
        The settings as resolved.
    levels_, classes_ : ndarray
        The levels in policy order, and sorted as the columns of ``predict_proba``.
    n_samples_, n_dropped_ : int
        Rows used and rows dropped.

    Examples
    --------
    >>> from sktscausal import ConditionalIndependenceTest
    >>> from sktscausal.datasets import make_policy_economy
    >>> data = make_policy_economy(random_state=0)
    >>> test = ConditionalIndependenceTest(horizons=[1, 30])  # the effect dies away
    >>> test = test.fit(data.data, data.target, outcomes=data.outcomes)
    >>> (test.summary()["pvalue"] < 0.05).tolist()
    [True, False]
    """

    __metadata_request__fit: ClassVar = {"outcomes": True}
    _nested_defaults: ClassVar = {
        "policy_score": [OrderedPolicyScore],
        "critical_values": [TimeShift, PolicyRedraw],
    }
    _fit_result: ProcessResult

    null_distribution_: NullDistribution
    critical_values_: Strategy
    fallback_reason_: str | None
    policy_score_: Any
    baseline_: Any
    treatments_: Array
    horizons_: Array
    freq_: str | int

    def __init__(
        self,
        policy_score: PolicyScore | None = None,
        *,
        horizons: Horizons = 12,
        response: Response = "change",
        treatments: Treatments = None,
        baseline: Level = None,
        conditioning: ColumnChoice = None,
        joint: bool | Literal["outcomes", "all"] = False,
        test_function: FunctionChoice = "indicator",
        center: bool = True,
        statistic: NormName = "vm",
        rosenblatt: RosenblattTransformer | None = None,
        khmaladze: KhmaladzeTransformer | None = None,
        orderings: Orderings = "given",
        critical_values: Strategy | None = None,
        unit_effects: bool = False,
        time_effects: bool = False,
        freq: Freq = None,
        missing: Missing = "drop",
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.policy_score = policy_score
        self.horizons = horizons
        self.response = response
        self.treatments = treatments
        self.baseline = baseline
        self.conditioning = conditioning
        self.joint = joint
        self.test_function = test_function
        self.center = center
        self.statistic = statistic
        self.rosenblatt = rosenblatt
        self.khmaladze = khmaladze
        self.orderings = orderings
        self.critical_values = critical_values
        self.unit_effects = unit_effects
        self.time_effects = time_effects
        self.freq = freq
        self.missing = missing
        self.n_jobs = n_jobs
        self.random_state = random_state

    @warns_once
    def fit(self, X: Data, y: Data, outcomes: Data | None = None) -> Self:
        """Fit the score and run the tests.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            What the policy maker knew.
        y : array-like of shape (n_samples,)
            The decisions, indexed by date or by (unit, date).
        outcomes : Series, DataFrame or array
            The raw series that may respond, matched to ``y`` by date. Required.

        Returns
        -------
        self
            The fitted test.
        """
        forget_fit(self)
        _check_joint(self.joint)
        check_process_settings(self)
        study = prepare_with_outcomes(self, X, y, outcomes, self._declared_levels())
        scored = fit_policy(score_template(self.policy_score, continuous=True), study)
        moves = moves_to_test(scored.sample.decisions, self.baseline, self.treatments)
        result = _test_leads(self, study, scored, moves)
        return keep(self, with_settings(result, self), study, scored, moves)

    def critical_value(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return the value that each statistic must exceed, taken alone.

        Parameters
        ----------
        confidence_level : float, default=0.95
            One less the size of the test.

        Returns
        -------
        DataFrame
            The labels and ``statistic`` of ``summary()``, with ``critical_value``.
        """
        return result_of(self).critical_values(confidence_level)

    def process(
        self, outcome: Hashable = None, horizon: Integer | Literal["joint"] | None = None
    ) -> pd.DataFrame:
        """Return the surprises cumulated along the outcome, n^(-1/2) Σ 1{outcome ≤ v} residual.

        A level that lowers the outcome gives a path above zero, highest where it matters most.
        Other columns of U are left unrestricted. A descending scan gives minus the sum above v.
        Under ``"spread"`` the path runs along the squared residual.

        Parameters
        ----------
        outcome, horizon : default=None
            The row of ``summary()``; where left open, the most significant.

        Returns
        -------
        DataFrame
            Columns ``treatment value process``.
        """
        return result_of(self).path(outcome=outcome, horizon=horizon)

    def residuals(
        self, outcome: Hashable = None, horizon: Integer | Literal["joint"] | None = None
    ) -> pd.DataFrame:
        """Return the surprises that one test used: transformed, or less what X predicts.

        Parameters
        ----------
        outcome, horizon : default=None
            The row of ``summary()``; where left open, the most significant.

        Returns
        -------
        DataFrame
            One row per date and one column per treatment. Of several orderings, those of the
            largest statistic.
        """
        return result_of(self).residuals(outcome=outcome, horizon=horizon)

    def plot_process(
        self,
        outcome: Hashable = None,
        horizon: Integer | Literal["joint"] | None = None,
        ax: Panels = None,
        *,
        outcome_names: Names = None,
        level_names: Names = None,
    ) -> ProcessDisplay:
        """Plot :meth:`process`, to show where in the outcome's distribution policy matters.

        Parameters
        ----------
        outcome, horizon : default=None
            The row of ``summary()``; where left open, the most significant.
        ax : matplotlib Axes, default=None
            Where to draw; by default, a new figure.
        outcome_names : dict, default=None
            What to call the outcomes, with their units: ``{"ip": "Industrial production, %"}``.
        level_names : dict, default=None
            What to call the policy's levels: ``{1: "Hike", -1: "Cut", 0: "Hold"}``.

        Returns
        -------
        ProcessDisplay
            The numbers drawn, with ``figure_`` and ``ax_``.
        """
        display = result_of(self).display(self, outcome=outcome, horizon=horizon)
        return draw_fits(display, [self], ax, outcome_names, level_names)


def _check_joint(joint: Any) -> None:
    named = isinstance(joint, str) and joint in ("outcomes", "all")
    if not (named or isinstance(joint, bool | np.bool_)):
        raise ValueError(f"joint must be True or False, 'outcomes' or 'all'; got {joint!r}.")


def _test_leads(
    settings: ConditionalIndependenceTest, study: OutcomeStudy, scored: AnyScored, moves: Moves
) -> ProcessResult:
    leads, joint = study.leads(scored.sample), settings.joint
    joins_outcomes, joins_horizons = isinstance(joint, str), bool(joint) and joint != "outcomes"
    grid = np.arange(len(leads.horizons)).reshape(-1, len(study.horizons))
    if joins_outcomes and len(grid) == 1:
        raise ValueError(
            f"joint={joint!r} needs several outcomes, and there is one. To join its horizons, use "
            "joint=True."
        )
    if joins_outcomes:
        groups = grid.reshape(1, -1) if joins_horizons else grid.T
    else:
        groups = grid if joins_horizons else grid.reshape(-1, 1)
    firsts, joined = groups[:, 0], ["joint"] * len(groups)
    names, horizons = [leads.outcomes[first] for first in firsts], leads.horizons[firsts]
    kind = study.response.replace("_", " ")
    subjects = Subjects(
        each=[_subject(leads, group) for group in groups],
        labels={
            "outcome": joined if joins_outcomes else names,
            "horizon": joined if joins_horizons else horizons,
        },
        captions=[f"{a}, {kind} at horizon {b}" for a, b in zip(names, horizons, strict=True)],
        default_strategy=TimeShift(),
    )
    result = run_process_tests(settings, study, scored, moves, subjects)
    if result.treatments:
        untested = np.isin(grid.ravel(), groups[np.isnan(result.table["pvalue"])])
        warn_of_short_horizons(leads, untested & ~leads.reference)
    if joins_horizons:
        return result
    known = ~np.isnan(leads.values)
    with_references = {
        "statistic": np.where(leads.reference[firsts], 0.0, result.table["statistic"]),
        "n_obs": np.count_nonzero(known[:, groups].all(axis=2) if joint else known, axis=0),
    }
    return replace(result, table=result.table | with_references)


def _subject(leads: Leads, columns: Array) -> Subject | None:
    columns = columns[~leads.reference[columns]]
    return Subject(leads.values[:, columns], leads.noise[columns]) if len(columns) else None

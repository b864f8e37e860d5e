"""The semiparametric specification test."""

from collections.abc import Hashable
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin

from sktscausal._data import Moves, Study, Table, prepare
from sktscausal._names import Names
from sktscausal._process import ROUNDING, FunctionChoice, NormName, Subject
from sktscausal._storage import stored
from sktscausal._typing import (
    Array,
    ColumnChoice,
    Data,
    Level,
    Missing,
    Panels,
    PolicyScore,
    Seed,
    Treatments,
)
from sktscausal._validation import check_flag, forget_fit, keep, result_of, warns_once
from sktscausal.critical_values import NullDistribution, PolicyRedraw, Strategy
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
from sktscausal.independence._variables import read_variables, warn_of_short_variables
from sktscausal.plotting import ProcessDisplay, draw_fits
from sktscausal.policy import AnyScored, fit_policy, score_template
from sktscausal.transforms import KhmaladzeTransformer, RosenblattTransformer


@stored("SpecificationTest")
class SpecificationTest(HypothesisTest, ClassifierMixin, BaseEstimator):
    """Test the policy score, variable by variable (Angrist and Kuersteiner, 2011, equation 8).

    The null is that the variable does not predict the policy surprises, in any functional form.
    A rejection says that the score should use it, or use it differently. This is
    :class:`ConditionalIndependenceTest` with the variable in place of an outcome. ``summary()``
    has the columns ``variable statistic pvalue pvalue_adjusted n_obs``.

    Parameters
    ----------
    policy_score : estimator, default=None
        The model to test, which is cloned and fitted; by default an ordered probit.
    treatments : level or list of levels, default=None
        The levels whose surprises are tested together; by default, all but the baseline.
    baseline : level, default=None
        The level that means no change; by default 0, or the middle one of text levels.
    conditioning : list of names or positions, or "all", default=None
        Columns of ``X`` that join each variable in U, to find interactions.
    joint : bool, default=False
        Put all variables into one U, labelled ``"joint"``.
    test_function : str, int, tuple of int or callable, default="indicator"
        As in :class:`ConditionalIndependenceTest`, like all the settings below.
    center : bool, default=True
        Take the test function's mean from it.
    statistic : {"vm", "ks"}, default="vm"
        The mean square, or the supremum.
    rosenblatt : RosenblattTransformer, default=None
        Make U uniform first.
    khmaladze : KhmaladzeTransformer, default=None
        Transform the surprises, by default scanning the first column of U.
    orderings : {"given", "max", "bonferroni"} or list of int, default="given"
        How a transform treats the order of U's columns.
    critical_values : strategy, default=None
        From :mod:`sktscausal.critical_values`; by default ``PolicyRedraw()``.
    unit_effects, time_effects : bool, default=False
        In a panel, give each unit, or each period, a constant of its own in the score.
        See :ref:`panels`.
    missing : {"drop", "raise"}, default="drop"
        What to do with rows that have missing ``X`` or ``y``.
    n_jobs : int, default=None
        Workers for draws and transforms. Results do not depend on it.
    random_state : int, Generator or RandomState, default=None
        Seed of the draws.

    Attributes
    ----------
    statistic_ : float
        The largest statistic.
    pvalue_ : float
        The p-value of all variables together: the smallest adjusted one.
    critical_values_ : strategy
        The one that was used.
    fallback_reason_ : str or None
        Why that is not the one that was asked for, if so.
    null_distribution_ : NullDistribution
        One column per variable.
    policy_score_ : estimator
        The fitted score.
    baseline_, treatments_
        The settings as resolved.
    n_samples_, n_dropped_ : int
        Rows used and rows dropped.

    Examples
    --------
    >>> from sktscausal import SpecificationTest
    >>> from sktscausal.datasets import make_policy_economy
    >>> data = make_policy_economy(500, feature_persistence=0, random_state=0)
    >>> short = data.data[["x1", "x2"]]  # a score that forgets a covariate
    >>> test = SpecificationTest(random_state=0).fit(short, data.target, data.data["x0"])
    >>> test.pvalue_ < 0.05
    True
    """

    __metadata_request__fit: ClassVar = {"variables": True}
    _fit_result: ProcessResult

    null_distribution_: NullDistribution
    critical_values_: Strategy
    fallback_reason_: str | None
    policy_score_: Any
    baseline_: Any
    treatments_: Array

    def __init__(
        self,
        policy_score: PolicyScore | None = None,
        *,
        treatments: Treatments = None,
        baseline: Level = None,
        conditioning: ColumnChoice = None,
        joint: bool = False,
        test_function: FunctionChoice = "indicator",
        center: bool = True,
        statistic: NormName = "vm",
        rosenblatt: RosenblattTransformer | None = None,
        khmaladze: KhmaladzeTransformer | None = None,
        orderings: Orderings = "given",
        critical_values: Strategy | None = None,
        unit_effects: bool = False,
        time_effects: bool = False,
        missing: Missing = "drop",
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.policy_score = policy_score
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
        self.missing = missing
        self.n_jobs = n_jobs
        self.random_state = random_state

    @warns_once
    def fit(self, X: Data, y: Data, variables: Data | ColumnChoice = None) -> Self:
        """Fit the score and test each variable.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            What the score sees.
        y : array-like of shape (n_samples,)
            The decisions.
        variables : array-like or list of names, default=None
            What was known before each decision, inside the score or not, with the rows of ``y``;
            or columns of ``X``, by default all. Each is tested on the rows that have it.

        Returns
        -------
        self
            The fitted test.
        """
        forget_fit(self)
        check_flag("joint", self.joint)
        check_process_settings(self)
        study = prepare(self, X, y, self._declared_levels())
        table = read_variables(variables, study.given)
        scored = fit_policy(score_template(self.policy_score, continuous=True), study)
        moves = moves_to_test(scored.sample.decisions, self.baseline, self.treatments)
        result = _test_variables(self, study, scored, moves, table)
        return keep(self, with_settings(result, self), scored, moves)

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

    def process(self, variable: Hashable = None) -> pd.DataFrame:
        """Return the surprises cumulated along a variable.

        Parameters
        ----------
        variable : name, default=None
            By default, the most significant.

        Returns
        -------
        DataFrame
            Columns ``treatment value process``.
        """
        return result_of(self).path(variable=variable)

    def residuals(self, variable: Hashable = None) -> pd.DataFrame:
        """Return the surprises that one test used, after any transform.

        Parameters
        ----------
        variable : name, default=None
            By default, the most significant.

        Returns
        -------
        DataFrame
            One row per date and one column per treatment.
        """
        return result_of(self).residuals(variable=variable)

    def plot_process(
        self, variable: Hashable = None, ax: Panels = None, *, level_names: Names = None
    ) -> ProcessDisplay:
        """Plot :meth:`process`, to show over which values the score is wrong.

        Parameters
        ----------
        variable : name, default=None
            By default, the most significant.
        ax : matplotlib Axes, default=None
            Where to draw; by default, a new figure.
        level_names : dict, default=None
            What to call the policy's levels: ``{1: "Hike", -1: "Cut", 0: "Hold"}``.

        Returns
        -------
        ProcessDisplay
            The numbers drawn, with ``figure_`` and ``ax_``.
        """
        display = result_of(self).display(self, variable=variable)
        return draw_fits(display, [self], ax, level_names=level_names)


def _test_variables(
    settings: SpecificationTest, study: Study, scored: AnyScored, moves: Moves, variables: Table
) -> ProcessResult:
    values = variables.values[scored.sample.rows]
    noise = ROUNDING * np.nan_to_num(np.abs(values)).max(axis=0)
    groups = np.arange(len(noise)).reshape(-1, len(noise) if settings.joint else 1)
    names: list[Any] = ["joint"] if settings.joint else variables.names
    subjects = Subjects(
        each=[Subject(values[:, group], noise[group]) for group in groups],
        labels={"variable": names},
        captions=list(map(str, names)),
        default_strategy=PolicyRedraw(),
    )
    result = run_process_tests(settings, study, scored, moves, subjects)
    if result.treatments:
        warn_of_short_variables(names, np.isnan(result.table["pvalue"]))
    return result

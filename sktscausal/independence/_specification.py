"""The semiparametric specification test."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from sktscausal._time.sample import sample_alone
from sktscausal._typing import Data
from sktscausal._validation.warning import warns_once
from sktscausal.independence._process_test import ProcessTest
from sktscausal.independence._processes import ROUNDING, Subject
from sktscausal.independence._variables import read_variables, warn_of_short_variables
from sktscausal.plotting import ProcessDisplay


class SpecificationTest(ProcessTest):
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
    test_function : str, int or callable, default="indicator"
        As in :class:`ConditionalIndependenceTest`, like all the settings below.
    center : bool, default=True
        Take the test function's mean from it.
    statistic : {"vm", "ks"}, default="vm"
        The mean square, or the supremum.
    rosenblatt : RosenblattTransformer, default=None
        Make U uniform first.
    khmaladze : KhmaladzeTransformer, default=None
        Transform the surprises, scanning the first column of U.
    orderings : {"given", "max", "bonferroni"} or list of int, default="given"
        How a transform treats the order of U's columns.
    critical_values : strategy, default=None
        From :mod:`sktscausal.critical_values`; by default ``PolicyRedraw()``.
    unit_effects : bool, default=False
        In a panel, give the score a dummy per unit.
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
    >>> from sktscausal.datasets import load_fomc
    >>> data = load_fomc()
    >>> short = data.data.iloc[:, 1:]  # a score that forgets the last move
    >>> test = SpecificationTest(random_state=0).fit(short, data.target, data.data["last_change"])
    >>> test.pvalue_ < 0.05
    True
    """

    __metadata_request__fit: ClassVar = {"variables": True}

    def __init__(
        self,
        policy_score: Any = None,
        *,
        treatments: Any = None,
        baseline: Any = None,
        conditioning: Any = None,
        joint: bool = False,
        test_function: Any = "indicator",
        center: bool = True,
        statistic: str = "vm",
        rosenblatt: Any = None,
        khmaladze: Any = None,
        orderings: Any = "given",
        critical_values: Any = None,
        unit_effects: bool = False,
        missing: str = "drop",
        n_jobs: int | None = None,
        random_state: Any = None,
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
        self.missing = missing
        self.n_jobs = n_jobs
        self.random_state = random_state

    @warns_once
    def fit(self, X: Data, y: Data, variables: Data = None) -> Self:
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
        decisions = self._read(X, y)
        self._check_settings()
        table = read_variables(variables, decisions)
        given = sample_alone(decisions, self.missing)
        propensity, used = self._fit_score(given)
        values = table.values[used.rows]
        noise = ROUNDING * np.nan_to_num(np.abs(values)).max(axis=0)
        groups = np.arange(len(noise)).reshape(-1, len(noise) if self.joint else 1)
        subjects = [Subject(values[:, group], noise[group]) for group in groups]
        results = self._test(given, used, propensity, subjects)
        names: list[Any] = ["joint"] if self.joint else table.names
        if self._tested:
            warn_of_short_variables(names, np.isnan(results["pvalue"]))
        self._record_table({"variable": names} | results)
        self._record_decisions(used.decisions, len(decisions))
        return self

    def process(self, variable: Any = None) -> pd.DataFrame:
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
        return self._find(variable=variable)[0].path(self._tested)

    def residuals(self, variable: Any = None) -> pd.DataFrame:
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
        return self._find(variable=variable)[0].residuals(self._index, self._tested)

    def plot_process(self, variable: Any = None, ax: Any = None) -> ProcessDisplay:
        """Plot :meth:`process`, to show over which values the score is wrong.

        Parameters
        ----------
        variable : name, default=None
            By default, the most significant.
        ax : matplotlib Axes, default=None
            Where to draw; by default, a new figure.

        Returns
        -------
        ProcessDisplay
            The numbers drawn, with ``figure_`` and ``ax_``.
        """
        fitted, found = self._find(variable=variable)
        return ProcessDisplay(fitted.path(self._tested), str(found["variable"])).plot(ax)

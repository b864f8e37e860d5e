"""The methods that every test has."""

from typing import ClassVar

import pandas as pd

from sktscausal._base import PolicyEstimator
from sktscausal._checks import checks_table
from sktscausal._names import Names
from sktscausal._report import Report
from sktscausal._typing import Horizons, Panels
from sktscausal._validation import result_of, warns_once
from sktscausal.critical_values import PolicyRedraw
from sktscausal.independence._describe import report_test
from sktscausal.independence._result import TestResult
from sktscausal.plotting import PValueDisplay, draw_fits, settings_of_test
from sktscausal.policy import OrderedPolicyScore


class HypothesisTest(PolicyEstimator):
    """A test whose result is a table with one p-value per row."""

    __test__ = False  # users import these classes into their own pytest files
    _nested_defaults: ClassVar = {
        "policy_score": [OrderedPolicyScore],
        "critical_values": [PolicyRedraw],
    }
    _fit_result: TestResult

    statistic_: float
    pvalue_: float

    def summary(self) -> pd.DataFrame:
        """Return the results, one test per row.

        Returns
        -------
        DataFrame
            The columns are listed with the class.
        """
        return result_of(self).summary()

    def report(
        self,
        *,
        horizons: Horizons | None = None,
        outcome_names: Names = None,
        level_names: Names = None,
    ) -> Report:
        """Return the result at a glance: ``pvalue_`` and its meaning, the tests and failed checks.

        Parameters
        ----------
        horizons : int or sequence of int, default=None
            The fitted horizons to show, if the test has any; H means 1..H. By default all or, if
            they are many, round ones and that of each outcome's smallest p-value.
        outcome_names, level_names : dict, default=None
            What to call outcomes and levels, such as ``{"ip": "Industrial production, %"}`` and
            ``{1: "Hike", -1: "Cut", 0: "Hold"}``.

        Returns
        -------
        Report
            To print, or to show in a notebook. See :doc:`/guide/reporting`.
        """
        options = horizons, outcome_names, level_names
        return report_test(type(self).__name__, result_of(self), vars(self), *options)

    @warns_once
    def checks(self) -> pd.DataFrame:
        """Check whether the result can be believed.

        ``persistence``, ``drift`` and ``specification`` ask whether past surprises, the date or a
        column of ``X`` predict the policy surprise, which under a right score nothing does.
        ``GrangerTest`` has no score, and so no rows.

        Returns
        -------
        DataFrame
            One row per check that applies, with the columns ``check statistic pvalue passed
            detail``. A check fails at the 5% level, so even a right model fails one now and then.
            ``detail`` says what was found, and what to do about a failure.
        """
        return checks_table(result_of(self).checks())

    def plot(
        self, ax: Panels = None, *, outcome_names: Names = None, level_names: Names = None
    ) -> PValueDisplay:
        """Plot the p-values, by horizon or by name.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, default=None
            Where to draw; by default, a new figure.
        outcome_names : dict, default=None
            What to call the outcomes, with their units: ``{"ip": "Industrial production, %"}``.
        level_names : dict, default=None
            What to call the policy's levels: ``{1: "Hike", -1: "Cut", 0: "Hold"}``.

        Returns
        -------
        PValueDisplay
            The numbers drawn, with ``figure_`` and ``axes_``.
        """
        display = PValueDisplay(self.summary(), **settings_of_test(self))
        return draw_fits(display, [self], ax, outcome_names, level_names)

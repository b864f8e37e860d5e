"""The methods that every test has."""

from typing import ClassVar

import pandas as pd

from sktscausal._base import PolicyEstimator
from sktscausal._checks import checks_table
from sktscausal._typing import Panels
from sktscausal._validation import result_of, warns_once
from sktscausal.critical_values import PolicyRedraw
from sktscausal.independence._result import TestResult
from sktscausal.plotting import PValueDisplay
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

    def plot(self, ax: Panels = None) -> PValueDisplay:
        """Plot the p-values, by horizon or by name.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, default=None
            Where to draw; by default, a new figure.

        Returns
        -------
        PValueDisplay
            The numbers drawn, with ``figure_`` and ``axes_``.
        """
        return PValueDisplay(self.summary()).plot(ax)

"""The methods that every test has."""

from typing import ClassVar

import pandas as pd

from sktscausal._base import PolicyEstimator
from sktscausal._typing import Panels
from sktscausal._validation import result_of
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

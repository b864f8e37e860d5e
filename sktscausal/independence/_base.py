"""What every test on a policy score shares."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sktscausal._typing import Array
from sktscausal._validation.decisions import Decisions
from sktscausal.critical_values._distributions import holm
from sktscausal.plotting import PValueDisplay
from sktscausal.policy._based import BuiltOnScore
from sktscausal.policy._predicts import PolicyClassifier, PredictsPolicy
from sktscausal.policy._propensity import Propensity


class TableOfTests(PredictsPolicy):
    """A test whose result is a table with one p-value per row."""

    __test__ = False  # users import these classes into their own pytest files

    def _record_table(self, columns: dict[str, Any]) -> None:
        """Keep the summary, and the largest statistic and the p-value over all of its rows."""
        self._table = columns
        adjusted = columns.get("pvalue_adjusted")
        adjusted = holm(np.asarray(columns["pvalue"])) if adjusted is None else adjusted
        statistics = np.asarray(columns["statistic"])[~np.isnan(adjusted)]
        self.statistic_ = self.pvalue_ = np.nan
        if len(statistics):
            self.statistic_ = float(statistics[np.abs(statistics).argmax()])
            self.pvalue_ = float(np.nanmin(adjusted))

    def summary(self) -> pd.DataFrame:
        """Return the results, one test per row.

        Returns
        -------
        DataFrame
            The columns are listed with the class.
        """
        check_is_fitted(self)
        return pd.DataFrame(self._table, copy=True)

    def plot(self, ax: Any = None) -> PValueDisplay:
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

    def _facts(self) -> list[str]:
        return [*super()._facts(), f"p-value over all rows {self.pvalue_:.3g}"]


class ScoreTest(PolicyClassifier, TableOfTests, BuiltOnScore):
    """A test that predicts, and is scored, as its policy score."""

    def _tested_levels(self, decisions: Decisions, propensity: Propensity) -> list[int]:
        """Return the treatments that occur, refusing a policy that holds no surprise."""
        occurring = [
            level for level in self._choose_levels(decisions)[1] if decisions.counts[level]
        ]
        if occurring:
            propensity.check_surprises(occurring)
        return occurring


def nothing_tested(count: int) -> Array:
    """Return results that are still to be filled in."""
    return np.full(count, np.nan)

"""P-values and test processes."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sktscausal._storage import stored
from sktscausal.plotting._display import (
    GUIDE,
    Display,
    add_legend,
    as_text,
    groups,
    integer_ticks,
    line_style,
)
from sktscausal.plotting._responses import policy_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIGNIFICANCE = 0.05
_SMALLEST_DRAWN = 1e-4
_PVALUES = {"pvalue": "Alone", "pvalue_adjusted": "Adjusted for all tests"}


@stored("PValueDisplay")
class PValueDisplay(Display):
    """P-values on a log scale, with a line at 0.05. Those below 0.0001 are drawn at 0.0001.

    Parameters
    ----------
    table : DataFrame
        The ``summary()`` of a test: by ``outcome`` and ``horizon``, or by ``variable``. With a
        column ``model``, each model's unadjusted p-values are one series.
    """

    def _draw(self, ax: Any) -> None:
        by_horizon = "horizon" in self.table and self.table["horizon"].dtype.kind in "iu"
        if by_horizon:
            parts = groups(self.table, "outcome")
            panels = self._wrapped_panels(ax, len(parts))
        else:
            parts = [(None, self.table)]
            height = 1.2 + 0.22 * len(self._row_labels(self.table).unique())
            panels = self._wrapped_panels(ax, 1, size=(6.0, height))
        draw = self._by_horizon if by_horizon else self._by_name
        for panel, (outcome, part) in zip(panels, parts, strict=True):
            series = _series(part)
            lines = [draw(panel, one, number) for number, one in enumerate(series.values())]
            panel.set_title("" if outcome is None else as_text(outcome), fontsize="medium")
        if len(lines) > 1:
            add_legend(panels[-1], lines, list(series), loc="upper left", bbox_to_anchor=(1, 1))

    def _by_horizon(self, panel: "Axes", part: pd.DataFrame, number: int) -> Any:
        part = part.sort_values("horizon")
        (line,) = panel.plot(part["horizon"], part["p"], marker=".", **line_style(number))
        if number == 0:
            panel.axhline(_SIGNIFICANCE, linestyle=":", **GUIDE)
            panel.set(xlabel="Horizon", ylabel="p-value", yscale="log", ylim=self._range())
            panel.yaxis.set_major_formatter("{x:g}")
            integer_ticks(panel)
        return line

    def _by_name(self, panel: "Axes", part: pd.DataFrame, number: int) -> Any:
        names = pd.Index(self._row_labels(self.table).unique())
        rows = names.get_indexer(self._row_labels(part))
        marker = "osD^v"[number % 5]
        (dots,) = panel.plot(part["p"], rows, marker, color=line_style(number)["color"], ms=4)
        if number == 0:
            panel.axvline(_SIGNIFICANCE, linestyle=":", **GUIDE)
            panel.set(xlabel="p-value", xscale="log", xlim=self._range())
            panel.xaxis.set_major_formatter("{x:g}")
            panel.set_yticks(range(len(names)), [as_text(name) for name in names])
            panel.set_ylim(len(names) - 0.5, -0.5)
        return dots

    def _row_labels(self, table: pd.DataFrame) -> pd.Series:
        return table["variable" if "variable" in table else "outcome"]

    def _range(self) -> tuple[float, float]:
        smallest = np.nanmin([*self.table["pvalue"], 0.01])
        return 0.7 * max(smallest, _SMALLEST_DRAWN), 1.3


@stored("ProcessDisplay")
class ProcessDisplay(Display):
    """Where in a variable's distribution the policy surprises add up.

    Parameters
    ----------
    table : DataFrame
        Columns ``value``, ``treatment`` and ``process``.
    label : str
        What ``value`` is.
    """

    def __init__(self, table: pd.DataFrame, label: str) -> None:
        super().__init__(table)
        self.label = label

    def _draw(self, ax: Any) -> None:
        panel = self._panels(ax, 1, 1, size=(5.5, 3.4))[0, 0]
        parts = groups(self.table, "treatment")
        lines = [
            panel.step(part["value"], part["process"], where="post", **line_style(number))[0]
            for number, (_, part) in enumerate(parts)
        ]
        panel.axhline(0, **GUIDE)
        panel.set(xlabel=as_text(self.label), ylabel="Cumulated policy surprises")
        levels = [level for level, _ in parts]
        add_legend(panel, lines, [policy_name(level, levels) for level in levels])


def _series(table: pd.DataFrame) -> dict[Any, pd.DataFrame]:
    """Name each series to draw, and put its p-values in the column ``p``."""
    if "model" in table:
        chosen = [(model, part, "pvalue") for model, part in groups(table, "model")]
    else:
        chosen = [(name, table, column) for column, name in _PVALUES.items() if column in table]
    return {
        name: part.assign(p=np.maximum(part[column], _SMALLEST_DRAWN))
        for name, part, column in chosen
    }

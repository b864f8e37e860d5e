"""The actual against the expected decision."""

from typing import Any

import pandas as pd

from sktscausal._storage import stored
from sktscausal.plotting._display import Display, add_legend, as_text, line_style
from sktscausal.plotting._words import level_text


@stored("PolicyDisplay")
class PolicyDisplay(Display):
    """Decisions and their expected values over time.

    Parameters
    ----------
    table : DataFrame
        Columns ``actual`` and ``expected``, indexed by time or by (unit, time). A panel is drawn
        as its mean in each period.
    level_labels : dict
        The label of each level, by its height on the vertical axis; empty for a continuous policy.
    """

    def __init__(self, table: pd.DataFrame, level_labels: dict[float, Any]) -> None:
        super().__init__(table)
        self.level_labels = level_labels

    def _levels(self) -> list[Any]:
        return list(self.level_labels.values())

    def _draw(self, ax: Any) -> None:
        panel = self._panels(ax, 1, 1, size=(8.0, 3.2))[0, 0]
        pooled = self.table.index.nlevels == 2
        table = self.table.groupby(level=1).mean() if pooled else self.table.sort_index()
        (actual,) = panel.plot(table.index, table["actual"], "o", color="0.3", markersize=2.5)
        (expected,) = panel.plot(table.index, table["expected"], linewidth=1, **line_style(0))
        if labels := self.level_labels:
            names = [level_text(one, self._levels(), self._level_names) for one in self._levels()]
            panel.set_yticks(list(labels), [as_text(name) for name in names])
        panel.set_ylabel("Policy, mean over units" if pooled else "Policy")
        add_legend(
            panel,
            [actual, expected],
            ["Actual", "Expected"],
            ncols=2,
            loc="lower right",
            bbox_to_anchor=(1, 1),
        )

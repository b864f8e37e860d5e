"""The sizes of surprise that a response per unit of policy rests on."""

from typing import Any

import numpy as np

from sktscausal._storage import stored
from sktscausal.plotting._display import GUIDE, Display, add_legend, line_style


@stored("SurpriseWeightDisplay")
class SurpriseWeightDisplay(Display):
    """The weight of each size of surprise, with a mark for each decision.

    Parameters
    ----------
    table : DataFrame
        The result of ``surprise_weights()``.
    """

    def _draw(self, ax: Any) -> None:
        panel = self._panels(ax, 1, 1, size=(6.5, 3.6))[0, 0]
        by_state = "state" in self.table
        groups = self.table.groupby("state", sort=False) if by_state else [("", self.table)]
        lines, labels = [], []
        for number, (state, rows) in enumerate(groups):
            sizes, style = rows["surprise"].to_numpy(), line_style(number)
            weights = np.append(0, rows["weight"])
            lines += panel.step(np.append(sizes[0], sizes), weights, where="post", **style)
            panel.fill_between(
                sizes, weights[1:], step="post", color=style["color"], alpha=0.15, linewidth=0
            )
            height = np.full(len(sizes), -0.04 * (number + 1) * self.table["weight"].max())
            panel.plot(sizes, height, "|", color=style["color"], alpha=0.5, rasterized=True)
            negative = np.interp(0, sizes, rows["share_below"])
            share = f"{negative:.0%} of the weight is on negative surprises"
            labels.append(f"{state}: {share}" if by_state else share)
        panel.axvline(0, **GUIDE)
        panel.set(
            xlabel="Size of the surprise (a mark for each decision)", ylabel="Weight per unit"
        )
        add_legend(panel, lines, labels, loc="lower left", bbox_to_anchor=(0, 1))

"""Candidate policy models, by how well they predict held-out decisions."""

from typing import Any

import numpy as np

from sktscausal._storage import stored
from sktscausal.plotting._display import GUIDE, Display, as_text, line_style

_WIDEST = 1.0  # a confident miss can put one candidate hundreds of times further out


@stored("SearchDisplay")
class SearchDisplay(Display):
    """Each candidate's shortfall in held-out log likelihood, with one standard error each way.

    The chosen candidate has a filled marker and a bold name. A shortfall far larger than the
    others is drawn as an arrowhead at the edge.

    Parameters
    ----------
    table : DataFrame
        The columns ``model``, ``best``, ``difference`` and ``difference_std_error`` of a search's
        ``summary()``.
    """

    def _draw(self, ax: Any) -> None:
        table, color = self.table, line_style(0)["color"]
        width = 4.5 + 0.095 * max(len(str(name)) for name in table["model"])
        panel = self._panels(ax, 1, 1, size=(width, 1.2 + 0.3 * len(table)))[0, 0]
        gaps, errors = table["difference"].to_numpy(), table["difference_std_error"].to_numpy()
        rows, best, far = np.arange(len(table)), table["best"].to_numpy(), gaps < -_WIDEST
        panel.axvline(0, **GUIDE)
        panel.hlines(rows[~far], (gaps - errors)[~far], (gaps + errors)[~far], color=color)
        for shown, face in ((~far & ~best, "white"), (~far & best, color)):
            panel.plot(gaps[shown], rows[shown], "o", color=color, markerfacecolor=face)
        edge = panel.get_yaxis_transform()
        for row in rows[far]:
            panel.plot(0.015, row, "<", color=color, transform=edge)
            panel.text(0.04, row, f"−{-gaps[row]:.3g}", transform=edge, va="center", size="small")
        panel.set_yticks(rows, [as_text(name) for name in table["model"]])
        for label, chosen in zip(panel.get_yticklabels(), best, strict=True):
            label.set_fontweight("bold" if chosen else "normal")
        panel.set_ylim(len(table) - 0.5, -0.5)
        panel.locator_params(axis="x", nbins=6)
        panel.set_xlabel("Held-out log likelihood per decision,\nless the highest (± 1 s.e.)")

"""Multipliers by horizon, with bands that may have no ends."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sktscausal._storage import stored
from sktscausal._typing import Freq, Level
from sktscausal.plotting._display import GUIDE, groups, legend_below, line_style
from sktscausal.plotting._responses import GridDisplay, band_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKERS = 8
_WIDEST = 4  # times the median, for a band's width or a point's size to count in the scale
_UNBOUNDED: dict[str, Any] = {"facecolor": "none", "hatch": "////", "linewidth": 0, "alpha": 0.45}
_OFF_SCALE: dict[str, Any] = {"linestyle": "none", "markersize": 5, "clip_on": False}


@stored("MultiplierDisplay")
class MultiplierDisplay(GridDisplay):
    """Multipliers with shaded bands, hatched from edge to edge where they are unbounded.

    An unbounded band may still exclude some values, and the hatching leaves those out. Its estimate
    is drawn as a hollow point. The vertical axis is not stretched to fit a few very wide bands: a
    triangle marks a finite value that lies beyond it.

    Parameters
    ----------
    table : DataFrame
        The result of ``multiplier()``. With a column ``model`` or ``state``, each is one line.
    per : hashable, default=None
        The name of the outcome that the responses were divided by, which the labels show.
    cumulative : bool, default=True
        Whether the responses were added up over horizons before dividing, which the legend says.
    baseline : scalar, default=None
        The level that the treatments are compared with, which the titles name.
    freq : str, default=None
        The outcomes' calendar, such as ``"M"``, so that horizons are labelled as months or
        quarters.
    band : str, default=None
        The legend's words for the bands, such as ``"95% pointwise band"``.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        *,
        per: Hashable = None,
        cumulative: bool = True,
        baseline: Level = None,
        freq: Freq = None,
        band: str | None = None,
    ) -> None:
        super().__init__(table)
        self.per = per
        self.cumulative = cumulative
        self.baseline = baseline
        self.freq = freq
        self.band = band

    def _outcomes(self) -> list[Any]:
        return super()._outcomes() + [self.per] * (self.per is not None)

    def _side_label(self, outcome: Any) -> str:
        per = "" if self.per is None else f"\nper unit of {self._outcome(self.per)}"
        return self._outcome(outcome) + per

    def _draw(self, ax: Any) -> None:
        names, outcomes = list(self._lines(self.table)), groups(self.table, "outcome")
        scales = [_scale(part) for _, part in outcomes]
        horizons = np.unique(self.table["horizon"])
        step = np.diff(horizons).min() if len(horizons) > 1 else 1.0
        lines: dict[str, Any] = {}
        off_scale = False
        for place, (panel, part) in enumerate(self._grid(ax, (4.2, 2.8))):
            scale = scales[place // self.axes_.shape[1]]
            panel.axhline(0, **GUIDE)
            for name, path in self._lines(part).items():
                number, path = names.index(name), path.sort_values("horizon")
                lines[name] = _draw_bounded(panel, path, number, len(names))
                # Lines share the room of a horizon, so that one's hatching hides no other's gap.
                width = step / len(names)
                _draw_unbounded(panel, path, number, scale, number * width - step / 2, width)
                off_scale |= _mark_off_scale(panel, path, number, scale)
            panel.set_ylim(scale)
        self._finish_horizons()
        for panel in self.axes_.flat:
            panel.set_xlim(horizons[0] - step / 2, horizons[-1] + step / 2)
        self._legend({name: lines[name] for name in names}, off_scale)

    def _legend(self, lines: dict[str, Any], off_scale: bool) -> None:
        from matplotlib.lines import Line2D
        from matplotlib.patches import Patch

        title = "Cumulative multiplier" if self.cumulative else "Multiplier by horizon"
        entries = [(handle, name or "Estimate") for name, handle in lines.items()]
        if np.isinf(self.table["ci_upper"]).any():
            entries.append((Patch(edgecolor=GUIDE["color"], **_UNBOUNDED), "Unbounded band"))
        if off_scale:
            marker = Line2D([], [], marker="^", color=GUIDE["color"], **_OFF_SCALE)
            entries.append((marker, "Runs off the scale"))
        handles, labels = map(list, zip(*entries, strict=True))
        legend_below(self, handles, labels, title + (f"\n{self.band}" if self.band else ""))


def _scale(table: pd.DataFrame) -> tuple[float, float]:
    """Return limits that show zero and the usual bands; one near unbounded would flatten them."""
    widths = table["ci_upper"] - table["ci_lower"]
    bounded = np.isfinite(widths)
    usual = table[widths <= _WIDEST * widths[bounded].median()] if bounded.any() else table[:0]
    shown = [[0.0], usual["ci_lower"], usual["ci_upper"]]
    lower, upper = table["gap_lower"], table["gap_upper"]
    for values in (table["estimate"], lower.where(lower.abs() < upper.abs(), upper)):
        if values.notna().any():
            shown.append(values[values.abs() <= _WIDEST * values.abs().median()])
    every = np.concatenate(shown)
    margin = 0.1 * np.ptp(every) or 1.0
    return every.min() - margin, every.max() + margin


def _draw_bounded(panel: "Axes", path: pd.DataFrame, number: int, n_bands: int) -> Any:
    """Draw the horizons whose band has ends, and return the entry for the legend."""
    style, horizons = line_style(number), path["horizon"].to_numpy()
    bounded = np.isfinite(path["ci_upper"].to_numpy())
    # The line breaks at the others, where the ratio may pass through infinity.
    estimate, *ends = (path[c].where(bounded) for c in ("estimate", "ci_lower", "ci_upper"))
    beside = np.pad(bounded, 1)
    alone = bounded & ~beside[:-2] & ~beside[2:]  # a band over one horizon would have no width
    marked = (alone | (len(path) <= _MOST_MARKERS)).tolist()
    (line,) = panel.plot(
        horizons, estimate, linewidth=1.6, marker=".", markevery=marked, zorder=3, **style
    )
    if alone.any():
        bars = (end[alone] for end in ends)
        panel.vlines(
            horizons[alone], *bars, color=style["color"], alpha=0.4 if n_bands == 1 else 0.24, lw=6
        )
    return panel.fill_between(horizons, *ends, **band_style(number, n_bands)), line


def _draw_unbounded(
    panel: "Axes",
    path: pd.DataFrame,
    number: int,
    scale: tuple[float, float],
    offset: float,
    width: float,
) -> None:
    path, color = path[np.isinf(path["ci_upper"])], line_style(number)["color"]
    if path.empty:
        return
    below = path["gap_lower"].fillna(scale[1]).clip(*scale).to_numpy()
    above = path["gap_upper"].fillna(scale[1]).clip(*scale).to_numpy()
    left = path["horizon"].to_numpy() + offset
    for bottom, top in ((scale[0], below), (above, scale[1])):
        panel.bar(left, top - bottom, width, bottom, align="edge", edgecolor=color, **_UNBOUNDED)
    panel.plot(
        path["horizon"], path["estimate"], "o", color=color, markerfacecolor="white", markersize=4
    )


def _mark_off_scale(
    panel: "Axes", path: pd.DataFrame, number: int, scale: tuple[float, float]
) -> bool:
    """Mark the horizons whose estimate, or a finite end of whose band or gap, is out of sight."""
    values = path[["estimate", "ci_lower", "ci_upper", "gap_lower", "gap_upper"]]
    values = values.where(np.isfinite(values))
    beyond = (values < scale[0]).any(axis=1), (values > scale[1]).any(axis=1)
    color = line_style(number)["color"]
    for edge, marker, rows in zip(scale, "v^", beyond, strict=True):
        if rows.any():
            horizons = path["horizon"][rows]
            panel.plot(horizons, [edge] * len(horizons), marker=marker, color=color, **_OFF_SCALE)
    return bool(np.any(beyond))

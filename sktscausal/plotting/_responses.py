"""Responses by horizon, with a panel for each outcome and treatment."""

from collections.abc import Iterator
from numbers import Real
from typing import TYPE_CHECKING, Any

import pandas as pd

from sktscausal._storage import stored
from sktscausal._typing import Freq, Level
from sktscausal.plotting._display import (
    GUIDE,
    Display,
    add_legend,
    as_text,
    groups,
    integer_ticks,
    line_style,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERIODS = {"M": "Months", "Q": "Quarters", "Y": "Years", "W": "Weeks", "D": "Days"}
_MOST_BANDS = 3
_MOST_MARKERS = 8


class GridDisplay(Display):
    """A display with a row of panels per outcome and a column per treatment."""

    def _grid(
        self, ax: Any, baseline: Level = None, size: tuple[float, float] = (3.8, 2.6)
    ) -> Iterator[tuple["Axes", pd.DataFrame]]:
        """Yield each panel, titled, with its rows of the table."""
        outcomes = groups(self.table, "outcome")
        treatments = [treatment for treatment, _ in groups(self.table, "treatment")]
        height = size[1] + 0.7 / len(outcomes)  # titles and legend take room once
        axes = self._panels(ax, len(outcomes), len(treatments), (size[0], height))
        for panel, treatment in zip(axes[0], treatments, strict=True):
            panel.set_title(policy_title(treatment, treatments, baseline), fontsize="medium")
        for row, (outcome, part) in zip(axes, outcomes, strict=True):
            row[0].set_ylabel(as_text(outcome))
            for panel, treatment in zip(row, treatments, strict=True):
                yield panel, part[part["treatment"] == treatment]

    def _finish_horizons(self, freq: Any) -> None:
        """Give the panels of an outcome one scale, and label the horizons."""
        horizons = self.table["horizon"]
        unit = _PERIODS.get(str(freq).partition("-")[0].rstrip("SE"), "Periods")
        for row in self.axes_:
            lows, highs = zip(*(panel.get_ylim() for panel in row), strict=True)
            for panel in row:
                panel.set_ylim(min(lows), max(highs))
                integer_ticks(panel)
                if horizons.nunique() > _MOST_MARKERS:
                    panel.set_xlim(min(horizons.min(), 0), horizons.max())
                elif horizons.nunique() == 1:
                    panel.set_xticks(horizons.unique())
        for panel in self.axes_[-1]:
            panel.set_xlabel(f"{unit} {'after' if horizons.min() >= 0 else 'from'} the decision")


@stored("ResponseDisplay")
class ResponseDisplay(GridDisplay):
    """Impulse responses with shaded bands and a zero line.

    Parameters
    ----------
    table : DataFrame
        A ``summary()`` of responses. With a column ``model`` or ``state``, each is one line; with
        more than three lines, only the first has a band.
    baseline : scalar, default=None
        The level that responses are measured from, for the titles.
    freq : str, default=None
        The calendar, to name the unit of the horizons.
    band : str, default=None
        What the bands are, for the legend.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        *,
        baseline: Level = None,
        freq: Freq = None,
        band: str | None = None,
    ) -> None:
        super().__init__(table)
        self.baseline = baseline
        self.freq = freq
        self.band = band

    def _draw(self, ax: Any) -> None:
        names = list(lines_of(self.table))
        entries: dict[str, Any] = {}
        for panel, part in self._grid(ax, self.baseline):
            panel.axhline(0, **GUIDE)
            for name, path in lines_of(part).items():
                number = names.index(name)
                shaded = number == 0 or len(names) <= _MOST_BANDS
                opacity = 0.2 if len(names) == 1 else 0.12
                entries[name] = _draw_path(panel, path, number, opacity * shaded)
        self._finish_horizons(self.freq)
        handles = [entries[name] for name in names]
        if len(names) > 1:
            legend_below(self, handles, names, title=self.band)
        elif self.band:
            legend_below(self, handles, [f"Estimate and {self.band}"])


@stored("SensitivityDisplay")
class SensitivityDisplay(GridDisplay):
    """Robustness values by horizon.

    Parameters
    ----------
    table : DataFrame
        The result of ``sensitivity()``.
    freq : str, default=None
        The calendar, to name the unit of the horizons.
    """

    def __init__(self, table: pd.DataFrame, *, freq: Freq = None) -> None:
        super().__init__(table)
        self.freq = freq

    def _draw(self, ax: Any) -> None:
        targets = {"robustness_value": "estimate", "robustness_value_ci": "significance"}
        entries, percent = {}, as_text("%")
        for panel, part in self._grid(ax):
            for number, (name, path) in enumerate(lines_of(part).items()):
                path, color = path.sort_values("horizon"), line_style(number)["color"]
                for dashes, (column, target) in zip(("-", ":"), targets.items(), strict=True):
                    label = f"To remove the {target}" + (f" ({name})" if name else "")
                    (entries[label],) = panel.plot(
                        path["horizon"], path[column], dashes, color=color, marker=_marker(path)
                    )
            panel.set_ylim(bottom=0)
            panel.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}{percent}")
        self._finish_horizons(self.freq)
        title = "Share of residual variation that a confounder must explain"
        legend_below(self, list(entries.values()), list(entries), title=title)


def policy_title(level: Any, levels: list[Any], baseline: Level = None) -> str:
    """Return ``policy_name`` as matplotlib must be given it."""
    return as_text(policy_name(level, levels, baseline))


def policy_name(level: Any, levels: list[Any], baseline: Level = None) -> str:
    """Name a treatment, with its sign if some are negative."""
    signed = any(isinstance(other, Real) and other < 0 for other in levels)
    against = "" if baseline is None else f" against {_level_text(baseline, signed)}"
    return f"Policy {_level_text(level, signed)}{against}"


def lines_of(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Split a table by model and state, naming each part."""
    return {
        ", ".join(
            ([] if model is None else [str(model)]) + ([] if state is None else [f"state {state}"])
        ): part
        for model, of_model in groups(table, "model")
        for state, part in groups(of_model, "state")
    }


def legend_below(
    display: Display, handles: list[Any], labels: list[Any], title: str | None = None
) -> None:
    """Put one legend under the figure if the panels fill it, and otherwise in the first panel."""
    figure = display.figure_
    fills = len(figure.axes) == display.axes_.size and figure.get_constrained_layout()
    options: dict[str, Any] = {"title": title, "title_fontsize": "small"}
    if fills:
        options |= {"loc": "outside lower center", "ncols": 2 * display.axes_.shape[1]}
    add_legend(figure if fills else display.ax_, handles, labels, **options)


def _level_text(level: Any, signed: bool) -> str:
    if not isinstance(level, Real) or isinstance(level, bool):
        return str(level)
    return f"{float(level):{'+' if signed and level else ''}g}".replace("-", "−")


def _marker(path: pd.DataFrame) -> str:
    return "." if len(path) <= _MOST_MARKERS else ""


def _draw_path(panel: "Axes", path: pd.DataFrame, number: int, opacity: float) -> Any:
    """Draw one response, and return its entry for the legend."""
    path, style = path.sort_values("horizon"), line_style(number)
    (line,) = panel.plot(
        path["horizon"], path["estimate"], linewidth=1.6, marker=_marker(path), zorder=3, **style
    )
    if not opacity:
        return line
    limits = path["horizon"], path["ci_lower"], path["ci_upper"]
    if path["estimate"].count() == 1:  # a band over one horizon would have no width
        panel.vlines(*limits, color=style["color"], alpha=2 * opacity, linewidth=6)
    return panel.fill_between(*limits, color=style["color"], alpha=opacity, linewidth=0), line

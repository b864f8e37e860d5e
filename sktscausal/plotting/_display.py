"""What all displays share: panels, colours, and labels that stay text."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pandas as pd

from sktscausal._names import Names, resolve_names
from sktscausal._typing import Array, Freq, Level, Panels
from sktscausal._validation import limits
from sktscausal.plotting._latex import as_latex
from sktscausal.plotting._words import periods

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":", (0, (8, 2)), (0, (5, 1.5, 1, 1.5, 1, 1.5)), (0, (2, 3)))
_YEARLY_STEPS = {"months": (6, 12, 24), "quarters": (2, 4, 8)}
_LETTER = 0.07  # the inches that a letter of a legend takes, on average
_LINE = 0.18  # those of a line of it
_HANDLE = 0.65  # and those of a sample line, with the gaps
MARKERS = "osD^v<>"
GUIDE: dict[str, Any] = {"color": "0.35", "linewidth": 0.8}

_Display = TypeVar("_Display", bound="Display")


class Display:
    """The numbers of a figure.

    Parameters
    ----------
    table : DataFrame
        What is drawn.

    Attributes
    ----------
    figure_ : matplotlib Figure
        Set by ``plot``.
    axes_ : ndarray of matplotlib Axes
        The panels, in rows and columns.
    ax_ : matplotlib Axes
        The first panel.
    """

    figure_: "Figure"
    axes_: Array
    ax_: "Axes"
    # A display saved by version 0.1.0 has only its table for certain.
    _outcome_names: Mapping[Any, str] = MappingProxyType({})
    _level_names: Mapping[Any, str] = MappingProxyType({})
    _own_figure: bool = False

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table

    def plot(
        self, ax: Panels = None, *, outcome_names: Names = None, level_names: Names = None
    ) -> Self:
        """Draw the figure.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, default=None
            One Axes per panel, or a single one to be divided among them. By default, a new figure.
        outcome_names : dict, default=None
            What to call the outcomes, with their units: ``{"ip": "Industrial production, %"}``.
        level_names : dict, default=None
            What to call the policy's levels: ``{1: "Hike", -1: "Cut", 0: "Hold"}``.

        Returns
        -------
        self
            The display, now with ``figure_``, ``axes_`` and ``ax_``. It remembers the names if it
            is drawn again.
        """
        return draw_fits(self, [], ax, outcome_names, level_names)

    def _draw(self, ax: Any) -> None:
        raise NotImplementedError

    def _outcomes(self) -> list[Any]:
        """Return the outcomes that the figure mentions."""
        return labels_in(self.table, "outcome")

    def _levels(self) -> list[Level]:
        """Return the levels that the figure mentions."""
        return levels_in(self.table, getattr(self, "baseline", None))

    def _outcome(self, outcome: Any) -> str:
        return self._outcome_names.get(outcome, str(outcome))

    def _panels(
        self, ax: Any, n_rows: int, n_columns: int, size: tuple[float, float] = (4.0, 2.8)
    ) -> Array:
        """Return a grid of panels; ``size`` is that of one panel in a new figure, in inches."""
        count = n_rows * n_columns
        limits.check_limit(count, limits.PANELS, "The number of panels", "Plot fewer at a time.")
        self._own_figure = ax is None
        if ax is None:
            figure = _pyplot().figure(
                figsize=(size[0] * n_columns, size[1] * n_rows), layout="constrained"
            )
            axes = figure.subplots(n_rows, n_columns, squeeze=False)
        else:
            axes = _given_panels(np.array(ax, dtype=object), n_rows, n_columns)
        for panel in axes.flat:
            panel.spines[["top", "right"]].set_visible(False)
        self.axes_, self.ax_, self.figure_ = axes, axes[0, 0], axes[0, 0].figure
        return axes

    def _wrapped_panels(
        self, ax: Any, count: int, per_row: int = 3, size: tuple[float, float] = (4.0, 2.8)
    ) -> list["Axes"]:
        """Return ``count`` panels that run on from row to row."""
        if ax is not None and np.size(np.array(ax, dtype=object)) > 1:
            return list(self._panels(ax, 1, count).flat)
        n_rows = -(-count // per_row)
        panels = list(self._panels(ax, n_rows, -(-count // n_rows), size).flat)
        for spare in panels[count:]:
            spare.set_visible(False)
        return panels[:count]


def draw_fits(
    display: _Display,
    fits: Iterable[Any],
    ax: Panels,
    outcome_names: Names = None,
    level_names: Names = None,
) -> _Display:
    """Draw a display of these fits. The names may be of outcomes and levels that it leaves out."""
    outcomes, levels = dict(display._outcome_names), dict(display._level_names)
    if outcome_names is not None:
        known = [*outcomes_of(fits), *shown, *outcomes] if (shown := display._outcomes()) else []
        outcomes = resolve_names("outcome_names", outcome_names, known)
    if level_names is not None:
        known = [*levels_of(fits), *shown, *levels] if (shown := display._levels()) else []
        levels = resolve_names("level_names", level_names, known)
    display._outcome_names, display._level_names = outcomes, levels
    display._draw(ax)
    return display


def outcomes_of(fits: Iterable[Any]) -> list[Any]:
    """Return the outcomes of fitted estimators."""
    return [outcome for fit in fits for outcome in labels_in(fit.summary(), "outcome")]


def levels_of(fits: Iterable[Any]) -> list[Level]:
    """Return the levels of fitted estimators; a continuous policy has none."""
    return [level for fit in fits for level in getattr(fit, "levels_", ())]


def labels_in(table: pd.DataFrame, column: str) -> list[Any]:
    """Return the distinct labels in a column that may be absent."""
    return table[column].drop_duplicates().tolist() if column in table else []


def levels_in(table: pd.DataFrame, baseline: Level) -> list[Level]:
    """Return the treatments of a table, and what they are compared with."""
    baselines = labels_in(table, "baseline") if baseline is None else [baseline]
    return [*labels_in(table, "treatment"), *baselines]


def wrapped(text: str, width: int) -> str:
    """Break long lines between words, and keep the breaks that are there."""
    lines = (
        textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)
        for line in text.split("\n")
    )
    return "\n".join(lines)


def as_text(label: Any) -> str:
    """Keep matplotlib, or the LaTeX that it calls, from reading a label as markup."""
    from matplotlib import rcParams

    return as_latex(str(label)) if rcParams["text.usetex"] else str(label).replace("$", r"\$")


def line_style(number: int) -> dict[str, Any]:
    """Return a colour and a dash pattern, so that lines also differ in black and white."""
    return {"color": _COLORS[number % len(_COLORS)], "linestyle": _DASHES[number % len(_DASHES)]}


def add_legend(
    ax: "Axes | Figure", handles: Sequence[Any], labels: Sequence[Any], **options: Any
) -> None:
    """Add a legend that shows every label, even one that begins with an underscore."""
    settings: dict[str, Any] = {"frameon": False, "fontsize": "small", "title_fontsize": "small"}
    settings |= options
    if settings.get("title"):
        settings["title"] = as_text(settings["title"])
    legend = ax.legend(handles, ["label"] * len(handles), **settings)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(as_text(label))


def legend_below(
    display: Display, handles: list[Any], labels: list[Any], title: str | None = None
) -> None:
    """Put one legend under the figure if the panels fill it, and otherwise in the first panel."""
    figure = display.figure_
    fills = len(figure.axes) == display.axes_.size and figure.get_constrained_layout()
    inches = figure.bbox.width / figure.dpi * (1 if fills else display.ax_.get_position().width)
    letters = max(int((inches - _HANDLE) / _LETTER), 40)
    labels = [wrapped(str(label), letters) for label in labels]
    options: dict[str, Any] = {"title": title and wrapped(title, letters), "handlelength": 2.6}
    if fills:
        options |= {"loc": "outside lower center", "ncols": _columns(labels, inches)}
    if fills and display._own_figure:  # a tall legend would squeeze the panels
        columns = np.array_split([label.count("\n") + 1 for label in labels], options["ncols"])
        figure.set_figheight(figure.get_figheight() + _LINE * (max(map(sum, columns)) - 1))
    add_legend(figure if fills else display.ax_, handles, labels, **options)


def _columns(labels: list[str], inches: float) -> int:
    """Return the columns of the legend with the fewest rows that is no wider than the figure."""
    widths = [_HANDLE + _LETTER * max(map(len, label.split("\n"))) for label in labels]
    for rows in range(1, len(labels)):
        count = -(-len(labels) // rows)
        if sum(column.max() for column in np.array_split(widths, count)) <= inches:
            return count
    return 1


def horizon_ticks(ax: "Axes", horizons: pd.Series, freq: Freq) -> None:
    """Put the ticks of the horizontal axis on whole periods, and over long spans on whole years."""
    from matplotlib.ticker import MaxNLocator, MultipleLocator

    length = horizons.max() - min(horizons.min(), 0)
    steps = [step for step in _YEARLY_STEPS.get(periods(freq), ()) if 3 <= length / step <= 7]
    whole = MaxNLocator(7, integer=True, steps=[1, 2, 3, 6, 10], min_n_ticks=1)
    ax.xaxis.set_major_locator(MultipleLocator(steps[0]) if steps else whole)


def groups(table: pd.DataFrame, column: str) -> list[tuple[Any, pd.DataFrame]]:
    """Split a table in order of appearance; without the column it is one group, named None."""
    if column not in table:
        return [(None, table)]
    return list(table.groupby(column, sort=False, observed=True))


def _given_panels(given: Array, n_rows: int, n_columns: int) -> Array:
    if given.size == n_rows * n_columns:
        return given.reshape(n_rows, n_columns)
    area = given.flat[0].get_subplotspec() if given.size == 1 else None
    if area is None:
        raise ValueError(
            f"This figure has {n_rows} × {n_columns} panels, but ax holds {given.size} Axes. Pass "
            f"those of plt.subplots({n_rows}, {n_columns}), or none."
        )
    given.flat[0].set_axis_off()
    return area.subgridspec(n_rows, n_columns).subplots(squeeze=False)


def _pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib. Install it: pip install matplotlib") from error
    return plt

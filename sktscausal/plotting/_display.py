"""What all displays share: panels, colours, and labels that stay text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from sktscausal._typing import Array, Panels
from sktscausal._validation import limits
from sktscausal.plotting._latex import as_latex

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
GUIDE: dict[str, Any] = {"color": "0.35", "linewidth": 0.8}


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

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table

    def plot(self, ax: Panels = None) -> Self:
        """Draw the figure.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, default=None
            One Axes per panel, or a single one to be divided among them. By default, a new figure.

        Returns
        -------
        self
            With ``figure_``, ``axes_`` and ``ax_``.
        """
        self._draw(ax)
        return self

    def _draw(self, ax: Any) -> None:
        raise NotImplementedError

    def _panels(
        self, ax: Any, n_rows: int, n_columns: int, size: tuple[float, float] = (4.0, 2.8)
    ) -> Array:
        """Return a grid of panels; ``size`` is that of one panel in a new figure, in inches."""
        count = n_rows * n_columns
        limits.check_limit(count, limits.PANELS, "The number of panels", "Plot fewer at a time.")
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
    settings: dict[str, Any] = {"frameon": False, "fontsize": "small"} | options
    if settings.get("title"):
        settings["title"] = as_text(settings["title"])
    legend = ax.legend(handles, ["label"] * len(handles), **settings)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(as_text(label))


def integer_ticks(ax: "Axes") -> None:
    """Put the ticks of the horizontal axis on whole periods."""
    from matplotlib.ticker import MaxNLocator

    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 3, 6, 10], min_n_ticks=1))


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

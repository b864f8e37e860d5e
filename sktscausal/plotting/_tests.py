"""P-values and test processes."""

import re
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sktscausal._storage import stored
from sktscausal._typing import Freq, Level
from sktscausal.plotting._display import (
    GUIDE,
    MARKERS,
    Display,
    as_text,
    groups,
    horizon_ticks,
    legend_below,
    line_style,
    wrapped,
)
from sktscausal.plotting._responses import TITLE_LETTERS
from sktscausal.plotting._words import horizon_label, level_text, policy_name, span

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIGNIFICANCE = 0.05
_SMALLEST_DRAWN = 1e-4
_THRESHOLD: dict[str, Any] = GUIDE | {"linestyle": ":", "zorder": 1}
_PVALUES = {"pvalue": "Each test alone", "pvalue_adjusted": "Adjusted for all tests"}


@stored("PValueDisplay")
class PValueDisplay(Display):
    """P-values on a log scale, with a line at 0.05. Those below 0.0001 are drawn at 0.0001.

    Parameters
    ----------
    table : DataFrame
        The ``summary()`` of a test: by ``outcome`` and ``horizon``, or by ``variable``. With a
        column ``model``, each model's unadjusted p-values are one series.
    treatments : sequence, default=()
        The levels whose surprises were tested, which the legend names.
    baseline : scalar, default=None
        The level that means no change, which the legend names.
    freq : str, default=None
        The outcomes' calendar, such as ``"M"``, so that horizons are labelled as months or
        quarters.
    """

    treatments: Sequence[Level] = ()
    baseline: Level = None
    freq: Freq = None

    def __init__(
        self,
        table: pd.DataFrame,
        *,
        treatments: Sequence[Level] = (),
        baseline: Level = None,
        freq: Freq = None,
    ) -> None:
        super().__init__(table)
        self.treatments = treatments
        self.baseline = baseline
        self.freq = freq

    def _levels(self) -> list[Level]:
        return [*self.treatments, *super()._levels()]

    def _draw(self, ax: Any) -> None:
        by_horizon = "horizon" in self.table and self.table["horizon"].dtype.kind in "iu"
        names = list(_series(self.table))
        if by_horizon:
            parts = groups(self.table, "outcome")
            size = (5.5 if len(parts) == 1 else 4.0, 2.7 + 0.7 / -(-len(parts) // 3))
            panels = self._wrapped_panels(ax, len(parts), size=size)
        else:
            parts = [(None, self.table)]
            height = 1.8 + 0.22 * len(self._row_labels(self.table).unique())
            panels = self._wrapped_panels(ax, 1, size=(6.0, height))
        draw, entries = self._by_horizon if by_horizon else self._by_name, {}
        for panel, (outcome, part) in zip(panels, parts, strict=True):
            for name, one in _series(part).items():
                entries[name] = draw(panel, one, names.index(name))
            guide = (panel.axhline if by_horizon else panel.axvline)(_SIGNIFICANCE, **_THRESHOLD)
            title = "" if outcome is None else self._outcome(outcome)
            panel.set_title(as_text(wrapped(title, TITLE_LETTERS)), fontsize="medium")
        handles = [*map(entries.get, names), guide]
        legend_below(self, handles, [*names, f"p = {_SIGNIFICANCE}"], self._tested())

    def _tested(self) -> str | None:
        """Say whose surprises were tested. Each is of one level against all others."""
        levels, names = self._levels(), self._level_names
        tested = ", ".join(level_text(level, levels, names) for level in self.treatments)
        words = [f"Levels tested: {tested}"] * bool(tested)
        if self.baseline is not None:
            words.append(f"Baseline: {level_text(self.baseline, levels, names)}")
        return ". ".join(words) or None

    def _by_horizon(self, panel: "Axes", part: pd.DataFrame, number: int) -> Any:
        part, marker = part.sort_values("horizon"), MARKERS[number % len(MARKERS)]
        (line,) = panel.plot(part["horizon"], part["p"], marker=marker, ms=3, **line_style(number))
        panel.set_xlabel(horizon_label(self.table["horizon"], self.freq))
        panel.set(ylabel="p-value (log scale)", yscale="log", ylim=self._range())
        panel.yaxis.set_major_formatter("{x:g}")
        horizon_ticks(panel, self.table["horizon"], self.freq)
        return line

    def _by_name(self, panel: "Axes", part: pd.DataFrame, number: int) -> Any:
        names = pd.Index(self._row_labels(self.table).unique())
        rows = names.get_indexer(self._row_labels(part))
        marker = MARKERS[number % len(MARKERS)]
        (dots,) = panel.plot(part["p"], rows, marker, color=line_style(number)["color"], ms=4)
        panel.set(xlabel="p-value (log scale)", xscale="log", xlim=self._range())
        panel.xaxis.set_major_formatter("{x:g}")
        panel.set_yticks(range(len(names)), [as_text(self._outcome(name)) for name in names])
        panel.set_ylim(len(names) - 0.5, -0.5)
        return dots

    def _row_labels(self, table: pd.DataFrame) -> pd.Series:
        return table["variable" if "variable" in table else "outcome"]

    def _range(self) -> tuple[float, float]:
        smallest = np.nanmin([*self.table["pvalue"], 0.01])
        return 0.7 * max(smallest, _SMALLEST_DRAWN), 1.3


@stored("ProcessDisplay")
class ProcessDisplay(Display):
    """The running sum of the policy surprises, with the decisions sorted by one variable.

    If the variable is unrelated to the surprises, the sum stays near zero. A steep stretch shows
    the values of the variable at which a move was more, or less, frequent than the score expected.

    Parameters
    ----------
    table : DataFrame
        The result of a test's ``process()``, with the columns ``value``, ``treatment`` and
        ``process``.
    label : str
        The name of the variable in ``value``, for the horizontal axis.
    outcome : hashable, default=None
        The name of the outcome, if the variable is one. ``outcome_names`` can then rename it in a
        label such as "output, change at horizon 2".
    baseline : scalar, default=None
        The level that means no change, which the legend names.
    freq : str, default=None
        The outcomes' calendar, such as ``"M"``, so that horizons are labelled as months or
        quarters.
    """

    outcome: Hashable = None
    baseline: Level = None
    freq: Freq = None

    def __init__(
        self,
        table: pd.DataFrame,
        label: str,
        *,
        outcome: Hashable = None,
        baseline: Level = None,
        freq: Freq = None,
    ) -> None:
        super().__init__(table)
        self.label = label
        self.outcome = outcome
        self.baseline = baseline
        self.freq = freq

    def _outcomes(self) -> list[Any]:
        return [] if self.outcome is None else [self.outcome]

    def _axis_label(self) -> str:
        # Saved tests hold their labels as finished text, so the parts are taken from it.
        lead = rf"(.*){re.escape(str(self.outcome))}, ([a-z ]+) at horizon (-?\d+)"
        if self.outcome is None or not (parts := re.fullmatch(lead, self.label, re.S)):
            return str(self.label)
        when = span(int(parts[3]), self.freq)
        return f"{parts[1]}{self._outcome(self.outcome)} ({parts[2]} at {when})"

    def _draw(self, ax: Any) -> None:
        panel = self._panels(ax, 1, 1, size=(5.5, 3.8))[0, 0]
        parts = groups(self.table, "treatment")
        lines = [
            panel.step(part["value"], part["process"], where="post", **line_style(number))[0]
            for number, (_, part) in enumerate(parts)
        ]
        panel.axhline(0, **GUIDE)
        panel.set(
            xlabel=as_text(wrapped(self._axis_label(), 60)), ylabel="Cumulated policy surprises"
        )
        levels, names = self._levels(), self._level_names
        labels = [policy_name(level, levels, names) for level, _ in parts]
        title = f"Baseline: {level_text(self.baseline, levels, names)}"
        legend_below(self, lines, labels, None if self.baseline is None else title)


def settings_of_test(test: Any) -> dict[str, Any]:
    """Return what a figure says of a fitted test. Only some have a calendar, or compare levels."""
    settings = {"freq": getattr(test, "freq_", None)}
    if hasattr(test, "levels_") and hasattr(test, "baseline_"):
        settings |= {"treatments": test.treatments_.tolist(), "baseline": test.baseline_}
    return settings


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

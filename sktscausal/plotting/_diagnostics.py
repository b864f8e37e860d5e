"""Overlap, balance and influential dates."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sktscausal._data import format_label
from sktscausal._storage import stored
from sktscausal._typing import Level
from sktscausal.plotting._display import GUIDE, Display, as_text, groups, line_style
from sktscausal.plotting._responses import GridDisplay, legend_below, policy_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BALANCED = 0.1


class _ByTreatment(Display):
    """A display with a row of panels per state and a column per treatment."""

    def _cells(self, ax: Any, size: tuple[float, float]) -> list[tuple["Axes", Any, pd.DataFrame]]:
        treatments = [treatment for treatment, _ in groups(self.table, "treatment")]
        states, cells = groups(self.table, "state"), []
        axes = self._panels(ax, len(states), len(treatments), size)
        for row, (state, part) in zip(axes, states, strict=True):
            for panel, treatment in zip(row, treatments, strict=True):
                where = "" if state is None else as_text(f", state {state}")
                panel.set_title(policy_title(treatment, treatments) + where, fontsize="medium")
                cells.append((panel, treatment, part[part["treatment"] == treatment]))
        return cells


@stored("OverlapDisplay")
class OverlapDisplay(_ByTreatment):
    """Histograms of a treatment's probability: its own rows upward, the baseline's downward.

    Parameters
    ----------
    table : DataFrame
        The result of ``overlap(by_date=True)``.
    baseline : scalar
        The level that responses are measured from.
    """

    def __init__(self, table: pd.DataFrame, *, baseline: Level) -> None:
        super().__init__(table)
        self.baseline = baseline

    def _draw(self, ax: Any) -> None:
        edges = np.linspace(0, 1, 21)
        bars: dict[str, Any] = {"width": edges[1], "align": "edge", "edgecolor": "white"}
        entries: dict[str, Any] = dict.fromkeys(["Treated", "Baseline"])
        for panel, treatment, part in self._cells(ax, (3.8, 3.0)):
            panel.use_sticky_edges = False  # or the tallest bar would seem cut off
            arms = {"Treated": (treatment, 1), "Baseline": (self.baseline, -1)}
            for number, (name, (level, sign)) in enumerate(arms.items()):
                rows = part[part["decision"] == level]
                kept, trimmed = (
                    sign * np.histogram(rows.loc[chosen, "probability"], edges)[0]
                    for chosen in (~rows["trimmed"], rows["trimmed"])
                )
                color = line_style(number)["color"]
                entries[name] = panel.bar(edges[:-1], kept, color=color, **bars)
                if trimmed.any():
                    entries["Trimmed"] = panel.bar(
                        edges[:-1], trimmed, bottom=kept, color="0.7", **bars
                    )
            panel.axhline(0, **GUIDE)
            panel.set(xlim=(0, 1), xlabel="Probability of the treatment", ylabel="Decisions")
            panel.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
            panel.yaxis.set_major_formatter(lambda count, _: f"{abs(count):g}")
        legend_below(self, list(entries.values()), list(entries))


@stored("BalanceDisplay")
class BalanceDisplay(_ByTreatment):
    """Standardised differences before and after weighting, with guides at ±0.1.

    Parameters
    ----------
    table : DataFrame
        The result of ``balance()``.
    """

    def _draw(self, ax: Any) -> None:
        height = 1.5 + 0.2 * self.table["covariate"].nunique()
        reach = 1.1 * np.nanmax([*self.table[["before", "after"]].abs().max(), _BALANCED])
        for panel, _, part in self._cells(ax, (4.0, height)):
            rows = np.arange(len(part))
            panel.axvline(0, **GUIDE)
            for limit in (-_BALANCED, _BALANCED):
                panel.axvline(limit, linestyle=":", **GUIDE)
            (before,) = panel.plot(part["before"], rows, "o", color="0.45", fillstyle="none", ms=5)
            (after,) = panel.plot(part["after"], rows, "o", color=line_style(0)["color"], ms=5)
            _name_rows(panel, list(part["covariate"]))
            panel.set(xlim=(-reach, reach), xlabel="Standardised difference")
        for panel in self.axes_[:, 1:].flat:
            panel.tick_params(labelleft=False)
        legend_below(self, [before, after], ["Before weighting", "After"])


@stored("InfluenceDisplay")
class InfluenceDisplay(GridDisplay):
    """The decisions that move each response most, in standard errors.

    Parameters
    ----------
    table : DataFrame
        The result of ``influential_dates()``.
    """

    def _draw(self, ax: Any) -> None:
        if self.table.empty:
            raise ValueError("No decision moves any response, so there is nothing to plot.")
        most = self.table.groupby(["outcome", "treatment"], sort=False).size().max()
        reach = 1.1 * self.table["in_std_errors"].abs().max()
        for panel, part in self._grid(ax, size=(4.4, 1.2 + 0.22 * most)):
            panel.barh(range(len(part)), part["in_std_errors"], color=line_style(0)["color"])
            panel.axvline(0, **GUIDE)
            panel.set_xlim(-reach, reach)
            _name_rows(panel, [_describe(row) for row in part.to_dict("records")])
        for panel in self.axes_[-1]:
            panel.set_xlabel("Influence, in standard errors")


def _name_rows(panel: "Axes", names: list[Any]) -> None:
    panel.set_yticks(range(len(names)), [as_text(name) for name in names], fontsize="small")
    panel.set_ylim(max(len(names), 1) - 0.5, -0.5)


def _describe(row: dict[str, Any]) -> str:
    when = " ".join(format_label(row[name]) for name in ("unit", "date") if name in row)
    state = f", state {row['state']}" if "state" in row else ""
    return f"{when} (h = {row['horizon']}{state})"

"""Draw the figures of Angrist, Jordà and Kuersteiner (2013) from the replication's numbers."""

import matplotlib.pyplot as plt
from _common import save_figure
from _names_2013 import OUTCOMES

_MOVES = {0.25: "Hike of 0.25 points", -0.25: "Cut of 0.25 points", -1: "Any cut"}
_IN_PERCENT = ("cpi", "ip")


def draw_decisions(actual, expected, growth):
    """Figure 1: the changes in the target rate, with output growth below."""
    figure, (top, bottom) = plt.subplots(
        2, sharex=True, figsize=(9, 5.5), height_ratios=(2, 1), layout="constrained"
    )
    dates = actual.index.to_timestamp()
    top.plot(dates, actual, "o", color="0.3", fillstyle="none", markersize=5, label="Actual")
    top.plot(dates, expected, ".", markersize=5, label="Predicted by model (8)")
    top.set(ylabel="Change in the target, points", yticks=sorted(set(actual)))
    bottom.axhline(0, color="0.6", linewidth=0.8)
    bottom.plot(dates, growth.loc[actual.index], color="0.3")
    bottom.set_ylabel("Industrial production,\n12-month growth, %")
    _finish(figure, 1, "Actual and predicted changes in the target rate")


def draw_responses(number, title, table, in_text=None):
    """Figures 2-10: a row per outcome and a column per move, with the values in the text."""
    outcomes, moves = (table.index.unique(level) for level in ("outcome", "treatment"))
    figure, axes = plt.subplots(
        len(outcomes),
        len(moves),
        sharex=True,
        sharey="row",
        squeeze=False,
        figsize=(3 + 3 * len(moves), 1.4 + 2.2 * len(outcomes)),
        layout="constrained",
    )
    for row, outcome in zip(axes, outcomes, strict=True):
        row[0].set_ylabel(f"{OUTCOMES[outcome]}, {'%' if outcome in _IN_PERCENT else 'points'}")
        for panel, move in zip(row, moves, strict=True):
            path = _path(table, outcome, move)
            panel.axhline(0, color="0.6", linewidth=0.8)
            panel.plot(path["estimate"], color="C0", label="Estimate")
            panel.plot(path["ci_lower"], "--", color="C0", linewidth=1, label="90% band")
            panel.plot(path["ci_upper"], "--", color="C0", linewidth=1)
            if in_text is not None and len(stated := _path(in_text, outcome, move)):
                panel.plot(stated["response"], "D", color="C1", label="The paper's text")
            panel.set_xticks(range(0, path.index.max() + 1, 3))
    for top, bottom, move in zip(axes[0], axes[-1], moves, strict=True):
        top.set_title(_MOVES[move], fontsize="medium")
        bottom.set_xlabel("Months after the decision")
    _finish(figure, number, title)


def _path(table, outcome, move):
    rows = table.reset_index()
    return rows[(rows["outcome"] == outcome) & (rows["treatment"] == move)].set_index("horizon")


def _finish(figure, number, title):
    lines = (line for panel in figure.axes for line in panel.lines)
    entries = {line.get_label(): line for line in lines if not line.get_label().startswith("_")}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(f"Figure {number}. {title}")
    save_figure(figure, f"ajk2013_figure_{number:02}")

"""The table of a test's report. Whatever it leaves out, it keeps the smallest p-value.

It is made from ``summary()`` with three more columns: ``name`` and ``subject``, which label and
number the outcomes or variables, and ``pvalue_adjusted``.
"""

from typing import Any

import numpy as np
import pandas as pd

from sktscausal._report import (
    MISSING_NUMBER,
    Column,
    Grid,
    Group,
    Units,
    first_with,
    fixed,
    horizon_heading,
    percent,
    pvalue_cells,
    shown_horizons,
    significant,
    starred,
)

LEVEL = 0.05
_MOST_HORIZONS = 13
_MOST_ACROSS = 8
_MOST_DOWN = 30


def clearest(table: pd.DataFrame, by: str = "pvalue") -> int:
    """Return the label of the row with the smallest p-value; of equals, the largest statistic."""
    keys = (-table["statistic"].abs(), table["pvalue_adjusted"], table[by])
    return int(table.index[np.lexsort(keys)[0]])


def pvalue_grid(table: pd.DataFrame, key: str, horizons: Any, freq: Any) -> tuple[Grid, list[str]]:
    """Return the table and its notes. ``key`` says whether outcomes or variables were tested."""
    if "horizon" in table and table["horizon"].dtype.kind in "iu":
        grid, shown, omitted = _by_horizon(table, horizons, freq)
    elif horizons is not None:
        raise ValueError(
            "horizons has no effect, since this test has no row for each. Leave it out."
        )
    else:
        shown = table.iloc[first_with(len(table), _MOST_DOWN, _needed(table))]
        stub = Column(key.capitalize(), shown["name"].tolist(), numbers=False)
        grid = Grid("", [stub], [Group("", [one]) for one in _columns(shown, len(table) > 1)])
        omitted = _omitted({f"{key}s": (len(shown), len(table))}, "with the smallest p-value")
    notes = [f"* marks a rejection at {percent(LEVEL)}."]
    if len(table) > 1:
        notes = [f"Adjusted p-values allow for all the tests, and {notes[0]}"]
    if shown["pvalue"].isna().any():
        notes.append(f"{MISSING_NUMBER}: it could not be tested, as when rows are too few.")
    return grid, notes + omitted


def _needed(table: pd.DataFrame) -> list[int]:
    return [clearest(table), clearest(table, "pvalue_adjusted")]


def _by_horizon(table: pd.DataFrame, asked: Any, freq: Any) -> tuple[Grid, pd.DataFrame, list[str]]:
    """Put horizons down and outcomes across. Horizons that were asked for get no others added."""
    fitted, n_outcomes = table["horizon"].unique().tolist(), table["subject"].nunique()
    needed = table.loc[_needed(table)]
    outcomes = first_with(n_outcomes, _MOST_ACROSS, needed["subject"])
    parts = [table[table["subject"] == outcome] for outcome in outcomes]
    horizons = shown_horizons(fitted, asked, freq, _MOST_HORIZONS)
    if asked is None:
        best = table.loc[[clearest(part) for part in parts]]
        wanted = {*horizons, *needed["horizon"], *best["horizon"]}
        horizons = [horizon for horizon in fitted if horizon in wanted]
    places = pd.Index(fitted).get_indexer(horizons)
    parts = [part.iloc[places] for part in parts]
    groups = [Group(part["name"].iloc[0], _columns(part, len(table) > 1)) for part in parts]
    counts = {"horizons": (len(horizons), len(fitted)), "outcomes": (len(outcomes), n_outcomes)}
    notes = _omitted(
        counts, "with each outcome's smallest p-value" if asked is None else "as asked"
    )
    smallest = needed.iloc[0]
    if smallest["horizon"] not in horizons and not np.isnan(smallest["pvalue"]):
        pvalue = pvalue_cells([smallest["pvalue"]], LEVEL)[0]
        notes.append(
            f"The smallest p-value, {pvalue}, is for {smallest['name']} at horizon "
            f"{smallest['horizon']}."
        )
    stub = Column(horizon_heading(freq), fixed(horizons, 0))
    return Grid("", [stub], groups), pd.concat(parts), notes


def _omitted(counts: dict[str, tuple[int, int]], how: str) -> list[str]:
    parts = [f"{some} of {every} {what}" for what, (some, every) in counts.items() if some < every]
    return [f"Shown are {' and '.join(parts)}, {how}; summary() has all."] * bool(parts)


def _columns(rows: pd.DataFrame, adjusted: bool) -> list[Column]:
    statistics, columns = rows["statistic"].to_numpy(dtype=float), []
    if "estimate" in rows:
        errors = np.abs(rows["estimate"] / statistics)
        columns += [Column("Coefficient", significant(rows["estimate"], errors))]
        columns += [Column("t", fixed(statistics, 2))]
    elif "df" in rows:
        columns += [Column("F" if "df_resid" in rows else "Chi-squared", fixed(statistics, 2))]
        columns += [Column("df", fixed(rows["df"], 0))]
        if "df_resid" in rows:
            columns += [Column("Residual df", fixed(rows["df_resid"], 0))]
    else:
        units = Units.of(statistics, np.fmax.reduce(statistics, keepdims=True) / 10)
        columns += [Column(f"Statistic{units.suffix}", units.write(statistics))]
    last = starred(pvalue_cells(rows["pvalue_adjusted"], LEVEL), rows["pvalue_adjusted"] <= LEVEL)
    if adjusted:
        columns.append(Column("p-value", pvalue_cells(rows["pvalue"], LEVEL)))
    columns.append(Column("Adjusted" if adjusted else "p-value", last))
    return [*columns, Column("Rows", fixed(rows["n_obs"], 0))]

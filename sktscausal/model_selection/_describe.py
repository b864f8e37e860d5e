"""Describe a fitted search for ``report()``: the choice, and how close the others came."""

import numpy as np
import pandas as pd

from sktscausal._facts import row_facts, short_repr
from sktscausal._report import (
    MISSING_NUMBER,
    Column,
    Description,
    Fact,
    Findings,
    Grid,
    Group,
    Report,
    counted,
    fixed,
    joined,
    pvalue_cells,
    pvalue_phrase,
    quietly,
    report_of,
)
from sktscausal._validation import last_fitted_step
from sktscausal.model_selection._result import SearchResult

_MOST_CANDIDATES = 30
_LEVEL = 0.05
_CRITERIA = {
    "held_out": "the highest held-out log likelihood",
    "one_std_error": "the fewest parameters within one standard error of the best held-out fit",
    "aic": "the lowest AIC",
    "bic": "the lowest BIC",
}


def search_report(kind: str, result: SearchResult) -> Report:
    """Report a search of the class ``kind``, without starting its slow specification tests."""
    table = result.table.assign(**result.tested).reset_index(drop=True)
    table["model"] = [str(candidate.name) for candidate in result.candidates]
    best = table.loc[result.best]
    headline = [f"Chosen: {best['model']}, which has {_CRITERIA[result.criterion]}."]
    close = table["model"][(-table["difference"] <= table["difference_std_error"]) & ~table["best"]]
    meaning = "The choice saw no outcome."
    if len(close):
        meaning += f" Within one standard error of the best held-out fit: {joined(close)}."
    with quietly():
        chosen = short_repr(last_fitted_step(result.chosen.score.estimator))
        grid, notes = _candidates(table)
    columns = [result.decisions.X.names[position] for position in result.chosen.positions]
    facts = [
        Fact("Chosen model", f"{chosen}, given {joined(columns, 12)}"),
        *row_facts(result.forecaster, result.decisions.take(result.common), {}),
        Fact("Held out", f"{counted(best['n_held_out'], 'row')}, predicted by fits to other rows"),
    ]
    title = f"Search over {counted(len(table), 'policy score')} ({kind})"
    return report_of(Description(title, headline, meaning, facts, [grid], notes, _findings(best)))


def _findings(best: pd.Series) -> Findings:
    if "specification_pvalue" not in best:
        slow = "not run: the specification tests (they are slow; summary() runs and keeps them)"
        return Findings(facts=[Fact("Checks", slow)])
    if not best["specification_pvalue"] <= _LEVEL:
        return Findings()
    alert = (
        f"The chosen score fails its specification test "
        f"({pvalue_phrase(best['specification_pvalue'], _LEVEL)}), most clearly for "
        f"{best['worst_variable']!r}. Add a candidate that uses it, or uses it more freely."
    )
    return Findings(alerts=[alert])


def _candidates(table: pd.DataFrame) -> tuple[Grid, list[str]]:
    ranked = table.sort_values(["best", "held_out"], ascending=False, kind="stable")
    shown = ranked.head(_MOST_CANDIDATES).sort_index()
    figures = {
        "Held out": ("held_out", 3),
        "Gap": ("difference", 3),
        "Its error": ("difference_std_error", 3),
        "Parameters": ("n_parameters", 0),
        "AIC": ("aic", 1),
        "BIC": ("bic", 1),
    }
    columns = [
        Column(heading, fixed(shown[name].to_numpy(dtype=float, na_value=np.nan), decimals))
        for heading, (name, decimals) in figures.items()
    ]
    notes = [
        "Held out is the mean log likelihood of the held-out rows; higher is better. Gap is the "
        "shortfall from the highest."
    ]
    if shown["poor_overlap_share"].notna().any():  # a continuous policy has no levels
        columns.append(Column("Poor overlap, %", fixed(100 * shown["poor_overlap_share"], 0)))
        notes.append("Poor overlap is the share of rows that all but rule out one level.")
    if "specification_pvalue" in shown:
        columns.append(Column("Test", pvalue_cells(shown["specification_pvalue"], _LEVEL)))
        notes.append(
            "Test is the p-value of the specification test; a small one rejects the score."
        )
    if any(MISSING_NUMBER in cell for column in columns for cell in column.cells):
        notes.append(f"{MISSING_NUMBER}: the candidate has no such figure, or failed in a fold.")
    if len(shown) < len(table):
        notes.append(f"Shown are the best {len(shown)} of {len(table)}; summary() has all.")
    names = [
        name + " (chosen)" * best for name, best in zip(shown["model"], shown["best"], strict=True)
    ]
    stub = Column("Candidate", names, numbers=False)
    return Grid("", [stub], [Group("", [column]) for column in columns]), notes

"""Test every candidate against the covariates of all of them."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from sktscausal._checks import PREDICTABLE_SURPRISES
from sktscausal._data import Decisions, Table, choose_baseline
from sktscausal._parallel import run_tasks
from sktscausal._typing import Array
from sktscausal._validation import holding_warnings, release, warn
from sktscausal.exceptions import DataWarning
from sktscausal.independence import SpecificationTest
from sktscausal.model_selection._candidate_fits import fit_under, on_dates
from sktscausal.model_selection._candidates import ResolvedCandidate


def default_test(decisions: Decisions, seed: int) -> Any:
    """Return the default test. Any baseline gives a valid test, so none is asked for."""
    if decisions.levels.continuous:
        return SpecificationTest(random_state=seed)
    try:
        baseline = choose_baseline(decisions.levels, None, decisions.codes)
    except ValueError:
        baseline = len(decisions.levels) // 2
    return SpecificationTest(baseline=decisions.levels.labels[baseline], random_state=seed)


def check_candidates(
    test: Any,
    decisions: Decisions,
    rows: Array,
    used: Table,
    candidates: list[ResolvedCandidate],
    n_jobs: int | None,
) -> dict[str, list[Any]]:
    """Return each candidate's p-value over all variables, and the variable that fits worst."""
    variables = on_dates(_every_feature(used, candidates), decisions)
    task = partial(_test_one, test, decisions, rows, variables)
    pvalues, worst = zip(*run_tasks(task, candidates, n_jobs, "Testing candidates"), strict=True)
    return {"specification_pvalue": list(pvalues), "worst_variable": list(worst)}


def _every_feature(used: Table, candidates: list[ResolvedCandidate]) -> Table:
    """Join the columns in use with those that Pipelines make under new names, such as lags."""
    columns: dict[Hashable, Array] = {}
    for table in [used] + [one.features for one in candidates if one.features.named]:
        for name, column in zip(table.names, table.values.T, strict=True):
            columns.setdefault(name, column)
    return Table(np.column_stack(list(columns.values())), list(columns), True, used.index)


def _test_one(
    test: Any, decisions: Decisions, rows: Array, variables: Any, candidate: ResolvedCandidate
) -> tuple[float, Any]:
    if not candidate.parametric:  # it would be refitted for every draw
        return np.nan, None
    try:
        with holding_warnings() as held:
            table = fit_under(test, decisions, rows, {"variables": variables}, candidate).summary()
    except ValueError as error:  # one perfect fit should not cost the whole table
        warn(f"The candidate {candidate.name!r} could not be tested. {error}", DataWarning)
        return np.nan, None
    # A search is meant to hold wrong scores, and the table is its verdict on them.
    release({topic: one for topic, one in held.items() if PREDICTABLE_SURPRISES not in topic})
    table = table.dropna(subset="pvalue")
    if table.empty:
        return np.nan, None
    worst = table.loc[table["pvalue"].idxmin()]
    if "pvalue_adjusted" in table:
        return float(table["pvalue_adjusted"].min()), worst["variable"]
    return min(len(table) * float(worst["pvalue"]), 1.0), worst["variable"]  # Bonferroni

"""Pair the rows of a table with those of ``y``."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sktscausal._data.levels import Policy
from sktscausal._data.tables import Table
from sktscausal._validation import warn
from sktscausal.exceptions import DataWarning

_YEARS = (1700, 2200)


def describe_index(index: pd.Index) -> str:
    """Show an index in a message."""
    span = f" from {format_label(index[0])} to {format_label(index[-1])}" if len(index) else ""
    return f"{type(index).__name__} of {len(index)} rows{span}"


def format_label(label: Any) -> str:
    """Write a row's label, leaving out a time of day that is midnight."""
    if isinstance(label, tuple):
        return f"({', '.join(map(format_label, label))})"
    return str(label).removesuffix(" 00:00:00")


def check_same_rows(table: Table, policy: Policy, what: str = "X") -> None:
    """Refuse a table whose rows are not those of ``y``."""
    n_rows, n_decisions = len(table.values), len(policy.inverse)
    counts = f"{what} and y have inconsistent numbers of samples: {n_rows} and {n_decisions}."
    if table.index is None or policy.index is None:
        if n_rows != n_decisions:
            raise ValueError(f"{counts} Give each one row per decision, or give both a date index.")
    elif not table.index.equals(policy.index):
        problem = (
            f"{what} and y have different indexes: {what} has {describe_index(table.index)}; y has "
            f"{describe_index(policy.index)}. {_remedy(table.index, policy.index, what)}"
        )
        if n_rows != n_decisions:
            raise ValueError(f"{counts} {problem}")
        raise ValueError(f"{problem} If the rows already correspond, use {what}.set_axis(y.index).")


def on_rows_of(table: Table, policy: Policy) -> Table:
    """Give X the rows of ``y``, by label if it has fewer or more."""
    # With equally many rows, other labels may as well be a mistake in the labels.
    if not (table.index is None or policy.index is None or len(table.index) == len(policy.index)):
        table = _by_label(table, policy.index)
    check_same_rows(table, policy)
    return table


def _by_label(table: Table, index: pd.Index) -> Table:
    """Look the dates of ``y`` up in a table that covers a longer or a shorter span."""
    assert table.index is not None
    own = table.index
    if own.nlevels != index.nlevels or _row_numbers(own) or _row_numbers(index):
        return table
    if not own.is_unique:  # blank rows share their missing date
        filled = np.flatnonzero(~np.isnan(table.values).all(axis=1))
        return _by_label(table.take(filled), index) if own[filled].is_unique else table
    rows = own.get_indexer(index)
    n_absent, n_found = np.count_nonzero(rows < 0), len(np.unique(rows[rows >= 0]))
    # Dates that agree only now and then are on different calendars.
    if 2 * n_found <= min(len(own), index.nunique()):
        return table
    lost = []
    if n_absent:
        first = format_label(index[int(rows.argmin())])
        lost.append(f"{n_absent} of {len(index)} decisions have no row in X, the first at {first}")
    if n_found < len(own):
        lost.append(f"{len(own) - n_found} of {len(own)} rows of X have no decision and are unused")
    if lost:
        warn(f"X is matched to y by label: {'; '.join(lost)}.", DataWarning)
    values = np.where((rows < 0)[:, None], np.nan, table.values[rows])
    return replace(table, values=values, index=index)


def _row_numbers(index: pd.Index) -> bool:
    """Tell whether labels may be positions, which ``reset_index`` changes on one side alone."""
    if index.dtype.kind not in "iu" or index.name is not None or not len(index):
        return False
    return not (_YEARS[0] <= index.min() and index.max() <= _YEARS[1])


def _remedy(own: pd.Index, index: pd.Index, what: str) -> str:
    dated = "sktscausal.preprocessing.index_by_time"
    if not own.is_unique:
        return f"{what} repeats the label {format_label(own[own.duplicated()][0])}: keep one row."
    if own.nlevels != index.nlevels or not index.isin(own).any():
        return f"No label is in common: spell the dates of both alike, as {dated} does."
    if _row_numbers(own) or _row_numbers(index):
        return (
            f"Give both dates, with {dated}; or, if these numbers label the same rows, use "
            f"{what}.reindex(y.index)."
        )
    return f"Match them with {what}.reindex(y.index)."

"""Pair the rows of a table with those of ``y``."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sktscausal._data.levels import Policy
from sktscausal._data.tables import Table
from sktscausal._typing import Array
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


def pair_rows(table: Table, policy: Policy) -> tuple[Table, Policy, Array | None]:
    """Give X the rows of ``y``. Also return which of those are kept, unless all are."""
    kept = None
    if table.index is not None and policy.index is not None:
        same = table.index.equals(policy.index)
        empty_X, empty_y = _undated(table.index), _undated(policy.index) & (policy.inverse < 0)
        empty_X[empty_X] = np.isnan(table.values[empty_X]).all(axis=1)
        if same:
            empty_X = empty_y = empty_X & empty_y
        if (empty_X.any() or empty_y.any()) and not (empty_X.all() or empty_y.all()):
            count = max(np.count_nonzero(empty_X), np.count_nonzero(empty_y))
            warn(f"{count} blank rows of X and y, with no date or value, are dropped.", DataWarning)
            kept, table = np.flatnonzero(~empty_y), table.take(np.flatnonzero(~empty_X))
            policy = replace(policy, inverse=policy.inverse[kept], index=policy.index[kept])
        if not same:
            table = _by_label(table, policy.index)
    check_same_rows(table, policy)
    return table, policy, kept


def _undated(index: pd.Index) -> Array:
    return np.array(index.codes[-1] < 0 if index.nlevels > 1 else index.isna())


def _by_label(table: Table, index: pd.Index) -> Table:
    """Look the dates of ``y`` up in a table that covers a longer or a shorter span."""
    own: Any = table.index
    if (
        not own.is_unique
        or own.nlevels != index.nlevels
        or _row_numbers(own)
        or _row_numbers(index)
    ):
        return table
    rows = own.get_indexer(index)
    n_absent, n_found = np.count_nonzero(rows < 0), len(np.unique(rows[rows >= 0]))
    # Dates that agree only now and then are on different calendars.
    if 2 * n_found <= min(len(own), index.nunique()) or n_found == len(own) == len(index):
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

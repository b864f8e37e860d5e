"""The variables of a specification test."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from sktscausal._data import Decisions, Table, column_positions, describe_index, read_table
from sktscausal._typing import Array
from sktscausal._validation import is_integer, listing, warn
from sktscausal.exceptions import DataWarning

MAY_BE_A_PROXY = "A persistent variable may then be rejected only because it stands in for that."
_MATCH_ROWS = (
    "For series on the dates of y, use variables.loc[y.index]. For others, take the last value "
    "known before each decision, as variables.shift().reindex(y.index, method='ffill') does."
)


def read_variables(variables: Any, decisions: Decisions) -> Table:
    """Return the columns to test, one row per decision: all of X, some of X, or a table."""
    X = decisions.X
    if variables is None:
        return X
    if _names_columns(variables, len(decisions)):
        table = X.select(column_positions(variables, X.names, "variables"))
    else:
        table = read_table(variables, "variables", "v")
    index = X.index if decisions.index is None else decisions.index
    if len(table.values) != len(decisions) or not table.names:
        raise ValueError(
            f"variables has the shape {table.values.shape}, but y has {len(decisions)} rows. Name "
            f"columns of X, or give it one row per decision. {_MATCH_ROWS}"
        )
    if not (index is None or table.index is None or table.index.equals(index)):
        raise ValueError(
            f"variables and y have different indexes: variables has {describe_index(table.index)}; "
            f"y has {describe_index(index)}. {_MATCH_ROWS}"
        )
    return replace(table, index=None)


def warn_of_short_variables(names: list[Hashable], too_short: Array) -> None:
    """Name the variables that had too few rows."""
    if too_short.any():
        short = [names[position] for position in np.flatnonzero(too_short)]
        warn(f"Too few rows have {listing(short)}, so the result is NaN.", DataWarning)


def _names_columns(variables: Any, n_rows: int) -> bool:
    if isinstance(variables, str) or is_integer(variables):
        return True
    if np.ndim(variables) != 1 or (
        len(variables) == n_rows and not isinstance(next(iter(variables)), str)
    ):
        return False
    return isinstance(variables, list | tuple | range) or all(isinstance(v, str) for v in variables)

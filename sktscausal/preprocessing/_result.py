"""What a transformer that looks back in time keeps, and how it places new rows."""

from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd

from sktscausal._data import Calendar, Columns, Table, counts_rows, describe_index
from sktscausal._storage import record
from sktscausal._typing import Array
from sktscausal._validation import warn
from sktscausal.exceptions import DataWarning
from sktscausal.preprocessing._memory import Memory, Past

_KEEP_DATES = (
    "Pass a DataFrame with dates; in a Pipeline, set_output(transform='pandas') keeps them"
)


class Rule(Protocol):
    """What a transformer does to its rows, with its settings checked and its columns found."""

    @property
    def needs_dates(self) -> bool:
        """Whether it cannot take rows without an index."""

    def learn(self, past: Past, calendar: Calendar) -> "Rule":
        """Return the rule with whatever depends on the training rows as a whole."""

    def compute(self, past: Past) -> Array:
        """Give the output for the rows that were asked for."""

    def output_names(self, names: list[str]) -> list[str]:
        """Name the output's columns."""

    def attributes(self) -> dict[str, Any]:
        """Return any public attributes of its own."""


@record("look-back result")
@dataclass(frozen=True)
class LookBackResult:
    """``labelled`` says that the training rows had an index, and ``confirmed`` that freq was 1."""

    columns: Columns
    rule: Rule
    memory: Memory
    labelled: bool
    confirmed: bool

    def place(self, X: Table) -> Past:
        """Put new rows in time, among the training rows if they can be."""
        if X.index is not None and (self.labelled or counts_rows(X.index)):
            return self.memory.joined(X.index, X.values)
        if X.index is not None:
            raise ValueError(
                f"X has {describe_index(X.index)}, but the rows seen in fit had no index. "
                f"{_KEEP_DATES}."
            )
        if self.memory.holds(X.values):
            return self.memory.alone()
        if self.rule.needs_dates:
            raise ValueError(f"X has no index to show the season of each row. {_KEEP_DATES}.")
        if not self.memory.is_consecutive:
            raise ValueError(
                "X has no index, and the rows seen in fit were not consecutive periods of one "
                f"series, so these cannot be taken to be. {_KEEP_DATES}."
            )
        return Memory.of(row_numbers(X, self.confirmed), X.values, 1, "").alone()

    def attributes(self) -> dict[str, Any]:
        """Return the public attributes."""
        calendar = {"freq_": self.memory.calendar.name}
        return self.columns.attributes() | calendar | self.rule.attributes()


def row_numbers(X: Table, confirmed: bool) -> pd.Index:
    """Number rows that have no index, warning unless they are confirmed to be consecutive."""
    if not confirmed:
        warn(
            "X has no index, so its rows are taken as consecutive, which is false inside most "
            f"cross-validation folds. {_KEEP_DATES}. Or pass freq=1 to confirm.",
            DataWarning,
        )
    return pd.RangeIndex(len(X.values))

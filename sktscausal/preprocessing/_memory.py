"""Training rows, kept so that later rows can look back at them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from sktscausal._data import (
    Calendar,
    History,
    Stamps,
    Timeline,
    describe_index,
    find_calendar,
    format_label,
    on_one_clock,
    read_stamps,
)
from sktscausal._storage import record
from sktscausal._typing import Array

_SPACING_SLACK = 1.1  # months and years differ in length
_BREAK = 2**24  # periods; further than any lag reaches


@dataclass(frozen=True)
class Past:
    """Series in order of unit and time. ``asked`` are the places of the caller's rows."""

    history: History
    times: Array
    asked: Array


@record("memory")
@dataclass(frozen=True)
class Memory:
    """The training rows and their calendar. ``remedy`` ends the messages about dates."""

    stamps: Stamps
    values: Array
    calendar: Calendar
    remedy: str

    @classmethod
    def of(cls, index: pd.Index, values: Array, freq: Any, remedy: str) -> Self:
        """Read the dates, and find their calendar."""
        stamps = read_stamps(index, "X")
        cls._check_unique(index)
        try:
            return cls(stamps, values, find_calendar(stamps, freq, "X"), remedy)
        except ValueError as error:
            raise ValueError(f"{error} {remedy}".strip()) from None

    @property
    def is_consecutive(self) -> bool:
        """Whether the rows were one series, in order and without gaps."""
        periods = self.calendar.periods(self.stamps.times, self.stamps.times)
        return self.stamps.units is None and bool((np.diff(periods) == 1).all())

    def holds(self, values: Array) -> bool:
        """Tell whether these are the training rows themselves."""
        return np.array_equal(values, self.values, equal_nan=True)

    def alone(self) -> Past:
        """Place the training rows in time."""
        units = self.stamps.unit_codes()
        return self._arrange(self.stamps, units, np.zeros(0, dtype=np.intp), units, self.values)

    def joined(self, index: pd.Index, values: Array) -> Past:
        """Place new rows among the training rows; of two for one period, the new one counts."""
        old, new = on_one_clock(self.stamps, read_stamps(index, "X"))
        if old.dated != new.dated or (old.units is None) != (new.units is None):
            raise ValueError(
                f"X has {describe_index(index)}, but the rows seen in fit had "
                f"{describe_index(old.index)}. Index both in the same way, as "
                "sktscausal.preprocessing.index_by_time does."
            )
        self._check_unique(index)
        old_units, new_units = old.unit_codes(), _continue_codes(old, new)
        times = np.concatenate([old.times, new.times])
        keys = pd.MultiIndex.from_arrays(
            [np.concatenate([old_units, new_units]), self.calendar.periods(times, times)]
        )
        kept = np.flatnonzero(~keys.duplicated(keep="last")[: len(old_units)])
        return self._arrange(new, old_units, kept, new_units, values)

    def _arrange(
        self, new: Stamps, old_units: Array, kept: Array, new_units: Array, values: Array
    ) -> Past:
        units = np.concatenate([old_units[kept], new_units])
        times = np.concatenate([self.stamps.times[kept], new.times])
        order = np.lexsort((times, units))
        units, times = units[order], times[order]
        if self.calendar.tick == "observation":
            periods = self._count_rows(units, times, order >= len(kept))
        else:
            periods = self.calendar.periods(times, times)
        crowded = (np.diff(periods) == 0) & (np.diff(units) == 0)
        if crowded.any():
            date = format_label(new.index[order[int(crowded.argmax())] - len(kept)])
            raise ValueError(
                f"X has several rows in the period of {date} at freq={self.calendar.name!r}. "
                f"Aggregate them with resample, or name a finer freq. {self.remedy}".strip()
            )
        history = History.of(
            Timeline(units, periods), np.vstack([self.values[kept], values])[order]
        )
        return Past(history, times, np.argsort(order)[len(kept) :])

    def _count_rows(self, units: Array, times: Array, is_new: Array) -> Array:
        """Number rows consecutively, except across a pause between old and new ones.

        A pause longer than any in training means that rows were left out, as by a purged split.
        """
        steps = np.ones(len(times), dtype=np.int64)
        seams = np.diff(is_new) & (np.diff(units) == 0)
        if seams.any():
            pauses: Array = np.diff(times.astype(np.int64))
            steps[1:][seams & (pauses > _SPACING_SLACK * self._longest_pause())] = _BREAK
        return np.cumsum(steps)

    def _longest_pause(self) -> int:
        units, times = self.stamps.unit_codes(), self.stamps.times.astype(np.int64)
        order = np.lexsort((times, units))
        return int(np.diff(times[order])[np.diff(units[order]) == 0].max(initial=1))

    @staticmethod
    def _check_unique(index: pd.Index) -> None:
        if not index.is_unique:
            raise ValueError(
                f"X has the duplicate date {format_label(index[index.duplicated()][0])}, so the "
                "order of its rows is unknown. Give each row its own date, or index stacked units "
                "by (unit, time) with sktscausal.preprocessing.index_by_time(frame.reset_index(), "
                "'date', unit=...)."
            )


def _continue_codes(old: Stamps, new: Stamps) -> Array:
    """Number the new rows' units as in training, with unseen units last."""
    if old.units is None or new.units is None:
        return new.unit_codes()
    known = pd.factorize(old.units, sort=True)[1]
    return pd.factorize(known.append(new.units))[0][len(known) :]

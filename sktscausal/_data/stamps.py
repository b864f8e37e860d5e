"""Read an index as units and times."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sktscausal._data.decisions import describe_index
from sktscausal._data.mistakes import are_years, check_dates, check_integers
from sktscausal._storage import record
from sktscausal._typing import Array

_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d\d?([-/.]\d\d?([T ].*)?)?")
_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d{4}")
_YEAR_AND_DIGIT = re.compile(r"\d{4}[-/.][1-4]")
_QUARTER = re.compile(r"(\d{4})[-: ]?[Qq]([1-4])")
_MONTH = re.compile(r"(\d{4})[-: ]?[Mm](\d\d?)")
_NAMED_MONTH = re.compile(r"(?=.*[A-Za-z]{3})(?=.*\d{4}).*")
_UTC_OFFSET = re.compile(r"(?<=:\d\d)(\.\d+)?\s?(Z|[+-]\d\d:?\d\d)$")
_TIME_NAMES = {"date", "time", "period", "year", "quarter", "month", "week", "day"}


@record("stamps")
@dataclass(frozen=True)
class Stamps:
    """When each row happened, and to which unit.

    ``times`` holds integers, or ``datetime64[us]`` on the local clock. If the index held
    periods, ``times`` are their first days, ``ends`` their last and ``freq`` their frequency.
    """

    index: pd.Index
    times: Array
    units: pd.Index | None = None
    ends: Array | None = None
    freq: str | None = None
    zone: Any = None

    @property
    def dated(self) -> bool:
        """Whether the times are dates rather than integers."""
        return self.times.dtype.kind == "M"

    def unit_codes(self) -> Array:
        """Number the units in sorted order, which does not depend on the order of the rows."""
        if self.units is None:
            return np.zeros(len(self.times), dtype=np.intp)
        return pd.factorize(self.units, sort=True)[0]


def read_stamps(index: pd.Index, what: str) -> Stamps:
    """Read the index of ``what``: one level of times, or the two levels (unit, time)."""
    if not len(index):
        raise ValueError(f"{what} has no rows. Check how they were selected.")
    if index.nlevels == 1:
        return _read_times(index.get_level_values(0), what)
    if index.nlevels > 2:
        raise ValueError(
            f"The index of {what} has {index.nlevels} levels; a panel has two, (unit, time). "
            "Combine the others into one of these."
        )
    units, times = index.get_level_values(0), index.get_level_values(1)
    if _time_comes_first(index):
        raise ValueError(
            f"The index of {what} has the levels {list(index.names)}, with time first; a panel is "
            "indexed (unit, time). Use .swaplevel(), or combine year and month into one date. "
            "If the order is right, name the levels 'unit' and 'time'."
        )
    if units.hasnans:
        raise ValueError(f"The index of {what} has a missing unit. Drop or label those rows.")
    units = units.astype(units.categories.dtype) if hasattr(units, "categories") else units
    return replace(_read_times(times, what), index=index, units=units)


def on_one_clock(first: Stamps, second: Stamps) -> tuple[Stamps, Stamps]:
    """Reconcile two time zones: local midnight names a day, and other times are instants."""
    if first.zone == second.zone:
        return first, second
    if first.zone is None or second.zone is None:
        return _as_days(first), _as_days(second)
    if not _at_midnight(first):
        return _in_zone(first, second.zone), second
    moved = _in_zone(second, first.zone)
    return first, moved if _at_midnight(moved) else second


def _as_days(stamps: Stamps) -> Stamps:
    """Undo a conversion from midnight UTC, which to the west moves a month's start out of it."""
    if stamps.zone is None or _at_midnight(stamps):
        return stamps
    moved = _in_zone(stamps, "UTC")
    return moved if _at_midnight(moved) else stamps


def _at_midnight(stamps: Stamps) -> bool:
    return bool((stamps.times == stamps.times.astype("datetime64[D]")).all())


def _in_zone(stamps: Stamps, zone: Any) -> Stamps:
    times = pd.DatetimeIndex(stamps.index.get_level_values(-1)).tz_convert(zone)
    return replace(stamps, times=_clock_times(times), zone=zone)


def _clock_times(dates: pd.DatetimeIndex) -> Array:
    local = dates if dates.tz is None else dates.tz_localize(None)
    return local.values.astype("datetime64[us]")


def _time_comes_first(index: pd.MultiIndex) -> bool:
    first, second = index.levels
    if isinstance(second, pd.DatetimeIndex | pd.PeriodIndex):
        return False
    if str(first.name).lower() in _TIME_NAMES or isinstance(
        first, pd.DatetimeIndex | pd.PeriodIndex
    ):
        return True
    return str(second.name).lower() not in _TIME_NAMES and not _dated(second) and _dated(first)


def _dated(level: pd.Index) -> bool:
    """Tell whether labels are dates in any spelling, or years."""
    try:
        times = _as_times(level, "")
    except ValueError:
        return False
    return times.dtype.kind not in "iu" or (len(times) > 1 and are_years(times.to_numpy(np.int64)))


def _read_times(index: pd.Index, what: str) -> Stamps:
    if index.hasnans:
        raise ValueError(
            f"The index of {what} has a missing date at row {int(index.isna().argmax())}. "
            "Drop or date that row."
        )
    times = _as_times(index, what)
    if isinstance(times, pd.DatetimeIndex):
        clock = _clock_times(times)
        check_dates(clock, index, what)
        return Stamps(index, clock, zone=times.tz)
    if isinstance(times, pd.PeriodIndex):
        first, last = (
            times.asfreq("D", how).asi8.astype("datetime64[D]").astype("datetime64[us]")
            for how in ("start", "end")
        )
        return Stamps(index, first, ends=last, freq=times.freqstr)
    numbers = times.to_numpy(dtype=np.int64)
    check_integers(numbers, index, what)
    return Stamps(index, numbers)


def _as_times(index: pd.Index, what: str) -> pd.Index:
    """Convert any spelling of times to dates, periods or whole numbers."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or index.dtype.kind in "iu":
        return index
    labels = index.tolist()
    kind = pd.api.types.infer_dtype(labels)
    if kind in ("date", "datetime", "datetime64"):
        return pd.DatetimeIndex([pd.Timestamp(label) for label in labels])
    if kind == "period":
        return pd.PeriodIndex(labels)
    if kind in ("integer", "floating") and all(float(label).is_integer() for label in labels):
        return pd.Index(np.array(labels, dtype=np.int64))
    parsed = _parse_text([label.strip() for label in labels], what) if kind == "string" else None
    if parsed is None:
        raise ValueError(
            f"The index of {what} holds neither dates nor whole numbers: it is "
            f"{describe_index(index)}. Convert it with pd.to_datetime(..., format=...) or "
            "pd.PeriodIndex; if it comes from several files, convert each before joining them."
        )
    return parsed


def _parse_text(texts: list[str], what: str) -> pd.Index | None:
    def all_match(pattern: re.Pattern[str]) -> bool:
        return all(pattern.fullmatch(text) for text in texts)

    if all_match(_QUARTER):
        return pd.PeriodIndex([_QUARTER.sub(r"\1Q\2", text) for text in texts], freq="Q")
    if all_match(_MONTH):
        return _parse([_MONTH.sub(r"\1-\2", text) for text in texts], "%Y-%m")
    if all_match(_YEAR_AND_DIGIT):
        raise ValueError(
            f"The dates of {what}, such as {texts[0]!r}, could be quarters or months. Write them "
            "as '1990Q1' or '1990-01', or convert them with pd.PeriodIndex."
        )
    if all_match(_YEAR_FIRST):
        local = [_UTC_OFFSET.sub("", text) for text in texts]
        return _parse([re.sub(r"[/.]", "-", text[:8]) + text[8:] for text in local], "ISO8601")
    if all_match(_YEAR_LAST):
        return _parse_year_last([re.sub(r"[-.]", "/", text) for text in texts], what)
    return _parse(texts, "mixed") if all_match(_NAMED_MONTH) else None


def _parse(texts: list[str], pattern: str) -> pd.Index | None:
    dates = pd.to_datetime(texts, format=pattern, errors="coerce")
    return None if dates.hasnans else dates


def _parse_year_last(texts: list[str], what: str) -> pd.Index | None:
    month_first, day_first = _parse(texts, "%m/%d/%Y"), _parse(texts, "%d/%m/%Y")
    if month_first is None or day_first is None or month_first.equals(day_first):
        return day_first if month_first is None else month_first
    example = texts[int((month_first != day_first).argmax())]
    raise ValueError(
        f"The dates of {what}, such as {example!r}, could be day-first or month-first. Convert "
        "them with pd.to_datetime(index, format='%m/%d/%Y') or format='%d/%m/%Y'."
    )


def readable_times(index: pd.Index) -> pd.Index:
    """Return an index for a time axis: dates where it can be read as dates, else row numbers."""
    try:
        stamps = read_stamps(index, "y")
    except ValueError:
        return pd.RangeIndex(len(index))
    if stamps.units is None:
        return pd.Index(stamps.times)
    return pd.MultiIndex.from_arrays([stamps.units, stamps.times])

"""Read an index as units and times."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sktscausal._data.decisions import describe_index
from sktscausal._data.layout import check_layout, names_time
from sktscausal._data.mistakes import are_years, by_time, check_dates, check_integers
from sktscausal._storage import record
from sktscausal._typing import Array
from sktscausal._validation import warn
from sktscausal.exceptions import DataWarning

_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d\d?([-/.]\d\d?([T ].*)?)?")
_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d{4}")
_YEAR_AND_DIGIT = re.compile(r"\d{4}[-/.][1-4]")
_QUARTER = re.compile(r"(\d{4})[-: ]?[Qq]([1-4])")
_MONTH = re.compile(r"(\d{4})[-: ]?[Mm](\d\d?)")
_NAMED_MONTH = re.compile(r"(?=.*[A-Za-z]{3})(?=.*\d{4}).*")
_UTC_OFFSET = re.compile(r"(?<=:\d\d)(\.\d+)?\s?(Z|[+-]\d\d:?\d\d)$")
_YEAR = re.compile(r"(?:YR|\d{4} \[YR)?(\d{4})\]?")
_NO_NAMES = (None, "", "index", "level_1", "Unnamed: 0")  # what pandas calls row numbers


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

    @property
    def are_row_numbers(self) -> bool:
        """Whether the times are integers that neither a name nor their size shows to be times."""
        return not self.dated and self.index.names[-1] in _NO_NAMES and not are_years(self.times)

    def warn_unless_times(self, what: str) -> None:
        """Warn of integers that may number the rows, or the units, and not the periods."""
        if self.are_row_numbers:
            warn(
                f"The index of {what} holds unnamed integers, which may be row numbers, but they "
                "are taken to count periods. That is false for a file that was not in time "
                "order, even once sorted, and for stacked units. Index it with "
                f"{by_time()}, adding unit= for a panel. If the numbers do count periods, name "
                "the index 'time' or pass freq=1.",
                DataWarning,
                topic="row numbers",
            )
        elif self.units is not None and self.units.dtype.kind in "iu" and not self.dated:
            unit, time = self.index.names
            if not (names_time(time) or unit == "unit" or are_years(self.times)):
                warn(
                    f"The levels {[unit, time]} of {what} both hold integers, and are taken to be "
                    f"(unit, time). If time is first, use {by_time(f'{unit!r}, unit={time!r}')}. "
                    "If not, name the second level 'time' or pass freq=1.",
                    DataWarning,
                    topic="row numbers",
                )


def read_stamps(index: pd.Index, what: str) -> Stamps:
    """Read the index of ``what``: one level of times, or the two levels (unit, time)."""
    if not len(index):
        raise ValueError(f"{what} has no rows. Check how they were selected.")
    if index.nlevels == 1:
        return _read_times(index.get_level_values(0), what)
    if index.nlevels > 2:
        raise ValueError(
            f"The index of {what} has {index.nlevels} levels; a panel has two, (unit, time). "
            f"""Join the parts of a date with {by_time("['year', 'month'], unit='id'")}."""
        )
    units, times = index.get_level_values(0), index.get_level_values(1)
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        check_layout(index, (_dated(index.levels[0]), _dated(index.levels[1])), what)
    if units.hasnans:
        raise ValueError(f"The index of {what} has a missing unit. Drop or label those rows.")
    units = units.astype(units.categories.dtype) if hasattr(units, "categories") else units
    return replace(_read_times(times, what), index=index, units=units)


def unlabelled(index: pd.Index) -> Array:
    """Mark the rows that lack their time or their unit."""
    if isinstance(index, pd.MultiIndex):
        return np.any([codes < 0 for codes in index.codes], axis=0)
    return np.asarray(index.isna())


def on_one_clock(first: Stamps, second: Stamps) -> tuple[Stamps, Stamps]:
    """Reconcile two time zones: local midnight names a day, and other times are instants."""
    if first.zone == second.zone:
        return first, second
    if first.zone is None or second.zone is None:
        return _as_days(first), _as_days(second)
    if not _at_midnight(first):
        moved = second if _at_midnight(second) else _in_zone(second, first.zone)
        if moved is not second and _at_midnight(moved):
            return first, moved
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
            f"Drop or date that row; {by_time()} drops those that are blank."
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
        if times.freqstr == "M" and first.min() >= np.datetime64("0002"):
            check_dates(first, index, what)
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
        dates = [pd.Timestamp(label) for label in labels]
        if len({str(date.tz) for date in dates}) > 1:  # as in text, each keeps its local clock
            dates = [date.tz_localize(None) for date in dates]
        return pd.DatetimeIndex(dates)
    if kind == "period" and len({label.freqstr for label in labels}) == 1:
        return pd.PeriodIndex(labels)
    if kind in ("integer", "floating") and all(float(label).is_integer() for label in labels):
        return pd.Index(np.array(labels, dtype=np.int64))
    parsed = _parse_text([label.strip() for label in labels], what) if kind == "string" else None
    if parsed is None:
        raise ValueError(
            f"The index of {what} holds neither dates nor whole numbers: it is "
            f"{describe_index(index)}. Read it with {by_time()}; if it comes from several files, "
            "convert each before joining them."
        )
    return parsed


def _parse_text(texts: list[str], what: str) -> pd.Index | None:
    def all_match(pattern: re.Pattern[str]) -> bool:
        return all(pattern.fullmatch(text) for text in texts)

    if all_match(_YEAR):
        years = np.array([_YEAR.sub(r"\1", text) for text in texts]).astype(np.int64)
        return pd.Index(years) if are_years(years) else None
    if all_match(_QUARTER):
        return pd.PeriodIndex([_QUARTER.sub(r"\1Q\2", text) for text in texts], freq="Q")
    if all_match(_MONTH):
        return _parse([_MONTH.sub(r"\1-\2", text) for text in texts], "%Y-%m")
    if all_match(_YEAR_AND_DIGIT):
        raise ValueError(
            f"The dates of {what}, such as {texts[0]!r}, could be quarters or months. Read them "
            f"""with {by_time("'date', format='%Y-%q'")} or format='%Y-%m'."""
        )
    if all_match(_YEAR_FIRST):
        local = [_UTC_OFFSET.sub("", text) for text in texts]
        return _parse([re.sub(r"[/.]", "-", text[:8]) + text[8:] for text in local], "ISO8601")
    if all_match(_YEAR_LAST):
        return _parse_year_last([re.sub(r"[-.]", "/", text) for text in texts], what)
    if all_match(_NAMED_MONTH):
        return _parse([_UTC_OFFSET.sub("", text) for text in texts], "mixed")
    return None


def _parse(texts: list[str], pattern: str) -> pd.Index | None:
    dates = pd.to_datetime(texts, format=pattern, errors="coerce")
    return None if dates.hasnans else dates


def _parse_year_last(texts: list[str], what: str) -> pd.Index | None:
    month_first, day_first = _parse(texts, "%m/%d/%Y"), _parse(texts, "%d/%m/%Y")
    if month_first is None or day_first is None or month_first.equals(day_first):
        return day_first if month_first is None else month_first
    example = texts[int((month_first != day_first).argmax())]
    raise ValueError(
        f"The dates of {what}, such as {example!r}, could be day-first or month-first. Read "
        f"""them with {by_time("'date', format='%m/%d/%Y'")} or format='%d/%m/%Y'."""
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

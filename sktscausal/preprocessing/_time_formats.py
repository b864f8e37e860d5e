"""Read times in one given format."""

import re
from collections.abc import Sequence
from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from sktscausal._typing import Array

_MONTH_NAMES = (  # noqa: SIM905
    "january february march april may june july august september october november december"
).split()
_FIELDS = {
    "Y": r"\d{4}",
    "G": r"\d{4}",
    "y": r"\d\d",
    "q": r"0?[1-4]",
    "m": r"\d\d?",
    "V": r"\d\d?",
    "d": r"\d\d?",
    "b": r"[a-z]{3,9}",
    "B": r"[a-z]{3,9}",
}
_TOKEN = re.compile(r"%(?:\d{4}(?=y))?.|[-/.:,_'\s]+|.")
_GAP = r"[-/.:,_'\s]"
_CLOCK = re.compile(
    r"(?:T|\s+)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([AP]M)?\s*(Z|UTC|[+-]\d\d:?\d\d)?$", re.I
)
_DAY_ZERO = {"excel": "1899-12-30", "excel1904": "1904-01-01", "%td": "1960-01-01"}
_STATA_MONTHS = {"%tm": 1, "%tq": 3, "%th": 6}
_NUMERIC = {"count", "decimal", "%tw", "%tc", *_DAY_ZERO, *_STATA_MONTHS}
_FIRST_YEAR, _LAST_YEAR = 1000, 2261
_ROUNDING = 0.0051  # of a decimal year that was written with two digits


def read_times(texts: Sequence[str], format: str) -> pd.Index | None:
    """Return the periods, dates or counts that ``texts`` name, or None unless all of them fit."""
    try:
        if format in _NUMERIC:
            return _read_numbers(
                np.array([text.replace(",", ".") for text in texts], float), format
            )
        if not set(fields_of(format)) <= set(_FIELDS):
            return pd.to_datetime(list(texts), format=format)
        return _read_fields(texts, format)
    except (ValueError, OverflowError):
        return None


def fields_of(format: str) -> list[str]:
    """List the letters of a format's directives."""
    return [token[-1] for token in _TOKEN.findall(format) if token[0] == "%"]


def _read_numbers(numbers: Array, format: str) -> pd.Index | None:
    if not (np.abs(numbers) < 2**53).all():
        return None
    if format == "decimal":
        return _decimal_years(numbers)
    if format in _DAY_ZERO or format == "%tc":
        seconds = numbers / 1000 if format == "%tc" else numbers * 86_400
        # Excel counts a February 29, 1900, so its earlier numbers are a day off.
        if np.abs(seconds).max() > 1e11 or (format == "excel" and numbers.min() < 61):
            return None
        start = np.datetime64(_DAY_ZERO.get(format, "1960-01-01"), "s")
        return _dates(start + seconds.round().astype("timedelta64[s]"))
    whole = numbers.astype(np.int64)
    if (whole != numbers).any():
        return None
    if format == "count":
        return pd.Index(whole)
    if format == "%tw":  # Stata's years have 52 weeks, of which the last is longer
        years = (whole // 52 - 10).astype("datetime64[Y]")
        return _dates(years + (whole % 52 * 7).astype("timedelta64[D]"))
    return _periods(1960 * 12 + whole * _STATA_MONTHS[format], _STATA_MONTHS[format])


def _decimal_years(numbers: Array) -> pd.Index | None:
    """Read the starts of the longest periods that fit, or else their middles."""
    for offset, lengths in ((0, (12, 6, 3, 1)), (0.5, (3, 1))):
        for length in lengths:
            periods = numbers * 12 / length - offset
            if np.abs(periods - periods.round()).max() * length / 12 <= _ROUNDING:
                return _periods(periods.round().astype(np.int64) * length, length)
    return None


def _periods(months: Array, length: int) -> pd.Index | None:
    """Return the periods of ``length`` months that start ``months`` after the year 0."""
    starts = _dates((months - 1970 * 12).astype("datetime64[M]"))
    if starts is None or length == 6:  # pandas has no half-years
        return starts
    return starts.to_period({1: "M", 3: "Q", 12: "Y"}[length])


def _dates(times: Array) -> pd.DatetimeIndex | None:
    years = times.astype("datetime64[Y]").astype(np.int64) + 1970
    if years.min() < _FIRST_YEAR or years.max() > _LAST_YEAR:
        return None
    return pd.DatetimeIndex(times.astype("datetime64[us]"))


@cache
def _pattern(format: str) -> re.Pattern[str]:
    """Translate a format. Any separator stands for any other, and beside a letter for none."""
    tokens = _TOKEN.findall(format)
    numeric = [token[0] == "%" and token[-1] not in "bB" for token in tokens]
    parts = []
    for at, token in enumerate(tokens):
        if re.match(_GAP, token):
            needed = 0 < at < len(tokens) - 1 and numeric[at - 1] and numeric[at + 1]
            parts.append(_GAP + ("+" if needed else "*"))
        elif token[0] == "%":
            parts.append(f"(?P<{token[-1].replace('B', 'b')}>{_FIELDS[token[-1]]})")
        else:
            parts.append(f"{_GAP}*{re.escape(token)}{_GAP}*")
    try:
        return re.compile("".join(parts), re.I)
    except re.error as error:
        raise ValueError(format) from error


def _read_fields(texts: Sequence[str], format: str) -> pd.Index | None:
    fields, pattern = set(fields_of(format)), _pattern(format)
    if not fields & set("YyG") or ("d" in fields and not fields & set("mbB")):
        return None
    # A number has lost its leading zero, without which 11469 could be November 4.
    packed = "d" in fields and re.fullmatch(r"(%\d*[Yymd])+", format)
    width = (8 if "Y" in fields else 6) if packed else 0
    window = re.search(r"%(\d{4})y", format)
    first_year = int(window[1]) if window else 1969
    days, clocks = [], []
    for text in texts:
        clock = _CLOCK.search(text) if "d" in fields else None
        match = pattern.fullmatch(text[: clock.start()] if clock else text.zfill(width))
        if not match:
            return None
        days.append(_first_day(match.groupdict(), first_year))
        clocks.append(clock)
    dates = _dates(np.array(days, "datetime64[D]"))
    if dates is None or "d" in fields:
        return _with_clocks(dates, clocks) if dates is not None and any(clocks) else dates
    periods = (("V", "W"), ("mbB", "M"), ("q", "Q"), ("YyG", "Y"))
    return dates.to_period(next(freq for letters, freq in periods if fields & set(letters)))


def _first_day(found: dict[str, str], first_year: int) -> date:
    if "y" in found:
        year = first_year + (int(found["y"]) - first_year) % 100
    else:
        year = int(found.get("Y") or found["G"])
    if "V" in found:
        return date.fromisocalendar(year, int(found["V"]), 1)
    if "b" in found:
        month = 1 + [name.startswith(found["b"].lower()) for name in _MONTH_NAMES].index(True)
    else:
        month = int(found.get("m", 3 * int(found.get("q", 1)) - 2))
    return date(year, month, int(found.get("d", 1)))


def _with_clocks(dates: pd.DatetimeIndex, clocks: list[re.Match[str] | None]) -> pd.Index:
    """Add the times of day. Under several offsets from UTC, each keeps its local clock."""
    seconds, zones = np.zeros(len(dates)), set()
    for at, clock in enumerate(clocks):
        hour, minute, second, half, zone = clock.groups() if clock else (0, 0, 0, None, None)
        hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
        if hours > 23 or int(minute) > 59:
            raise ValueError(clock)
        seconds[at] = 3600 * hours + 60 * int(minute) + float(second or 0)
        zones.add(zone)
    times = dates + (seconds * 1e6).round().astype("timedelta64[us]")
    zone = zones.pop() if len(zones) == 1 else None
    return times.tz_localize(pd.Timestamp(f"2000-01-01 00:00 {zone.upper()}").tz) if zone else times

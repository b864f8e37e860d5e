"""Find the formats that a column of times could be written in, and refuse to guess among them."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from sktscausal.preprocessing._time_formats import fields_of, read_times

Readings = dict[str, pd.Index]

_WRITTEN = (
    *("%Y", "YR%Y", "%YQ%q", "Q%q %Y", "%qQ%Y", "%YM%m", "M%m %Y", "%b %Y", "%Y %b", "%GW%V"),
    *("%Y-%q", "%Y-%m", "%q-%Y", "%m-%Y"),
    *("%Y-%m-%d", "%m-%d-%Y", "%d-%m-%Y", "%d %b %Y", "%b %d %Y", "%Y %b %d"),
)
_PACKED = ("%Y", "%Y%q", "%Y%m", "%Y%m%d", "%m%d%Y", "%d%m%Y")
_PACKED_SHORT = ("%y", "%y%m%d", "%m%d%y", "%d%m%y")
_SERIAL = ("%tq", "%tm", "%tw", "%td", "%tc", "excel", "excel1904", "count")
_MEANINGS = {
    "%tq": "Stata's quarters",
    "%tm": "Stata's months",
    "%tw": "Stata's weeks",
    "%td": "Stata's days",
    "%tc": "Stata's milliseconds",
    "excel": "Excel's days",
    "excel1904": "Excel's days from 1904",
    "count": "a count of periods",
}
_COLUMN_NAMES = {"Y": "y|yr|year", "q": "q|qtr|quarter", "m": "m|mo|mon|month", "d": "d|day"}
_NUMBER = re.compile(r"-?\d+([.,]\d+)?")
_USUAL_YEARS = (1700, 2100)
_LATEST_SHORT_YEAR = 2049


def read_texts(
    texts: list[str], names: Sequence[Hashable], format: str | None, freq: str | None
) -> pd.Index:
    """Read the distinct ``texts`` of the columns ``names`` in the one way that they allow."""
    what = f"The times in {' and '.join(map(repr, names))}"
    readings = _given(texts, format) if format else _possible(texts, what)
    if not format:
        readings = _narrowed(readings, names, freq)
    if not readings:
        raise ValueError(_misfit(texts, format, what))
    (first, times), *others = readings.items()
    certain = format == first or not ("y" in fields_of(first) or first == "count")
    if certain and all(times.equals(other) for _, other in others):
        return times
    lines = [
        f"  format={name!r} for {_MEANINGS.get(name, _kind(read))}, {_span(read)}"
        for name, read in readings.items()
    ]
    raise ValueError(
        f"{what}, such as {texts[len(texts) // 2]!r}, do not say how they are to be read. Pass\n"
        + "\n".join(lines)
    )


def _fitting(texts: list[str], formats: Sequence[str]) -> Readings:
    return {name: times for name in formats if (times := read_times(texts, name)) is not None}


def _given(texts: list[str], format: str) -> Readings:
    readings = _fitting(texts, [format])
    if readings and "%y" in format and readings[format].year.max() > _LATEST_SHORT_YEAR:
        return _centuries(texts, [format]) or readings
    return readings


def _possible(texts: list[str], what: str) -> Readings:
    if all(re.fullmatch(r"-?\d+", text) for text in texts):
        return _of_integers(texts)
    if len(texts) > 1 and all(_spans_two_years(text) for text in texts):
        raise ValueError(
            f"{what}, such as {texts[0]!r}, look like years that span two calendar years. Give "
            "the year in which each ends, and its last month as in freq='Y-JUN'. If they are "
            "months, pass format='%Y-%m'."
        )
    gap = re.search(r"(?<=\d)[-/.:_ ](?=\d)", texts[0])
    formats = [name.replace("-", gap[0]) if gap else name for name in _WRITTEN]
    readings = _fitting(texts, formats)
    if all(_NUMBER.fullmatch(text) for text in texts):
        return readings | _usual(_fitting(texts, ["decimal"])) or _usual(_fitting(texts, _SERIAL))
    return readings or _centuries(texts, [name.replace("%Y", "%y") for name in formats])


def _of_integers(texts: list[str]) -> Readings:
    packed = _fitting(texts, _PACKED)
    if "%Y%q" in packed and max(map(len, texts)) == 5:  # a month would have two digits
        packed.pop("%Y%m", None)
    readings = _usual(packed) or _usual(_fitting(texts, ["%G%V"] if len(texts[0]) == 6 else []))
    # Five digits within one year, as 19701 to 19704, might as well be day numbers.
    if readings and (len(texts[0]) != 5 or len({text[:4] for text in texts}) > 1):
        return readings
    serial = _fitting(texts, _SERIAL)
    # From any other origin, these would all be the second day of a month.
    if len(texts) > 3 and "excel" in serial and (serial["excel"].day == 1).all():
        return {"excel": serial["excel"]}
    if max(map(len, texts)) < 10:
        serial.pop("%tc", None)
    short = _centuries(texts, _PACKED_SHORT) if min(map(len, texts)) in (2, 5, 6) else {}
    years = {"%Y": packed["%Y"]} if "%Y" in packed else {}
    return readings | years | short | _usual(serial)


def _usual(readings: Readings) -> Readings:
    first, last = _USUAL_YEARS
    return {
        name: times
        for name, times in readings.items()
        if name == "count" or first <= times.year.min() <= times.year.max() <= last
    }


def _centuries(texts: list[str], formats: Sequence[str]) -> Readings:
    """Read two-digit years as one run, which starts after their longest gap, in each century."""
    readings: Readings = {}
    for name, times in _fitting(texts, [name for name in formats if "%y" in name]).items():
        years = np.unique(times.year % 100)
        start = years[np.diff(years, prepend=years[-1] - 100).argmax()]
        windows = [name.replace("%y", f"%{century + start}y") for century in (1900, 2000, 1800)]
        found = _fitting(texts, windows).items()
        past = [(window, read) for window, read in found if read.year.max() <= _LATEST_SHORT_YEAR]
        readings.update(past[:2])
    return readings


def _spans_two_years(text: str) -> bool:
    match = re.fullmatch(r"(\d{4})[-/](\d\d|\d{4})", text)
    return match is not None and (int(match[1]) + 1 - int(match[2])) % 100 == 0


def _narrowed(readings: Readings, names: Sequence[Hashable], freq: str | None) -> Readings:
    """Keep the readings that the names of several columns, and the calendar, speak for."""
    for at, name in enumerate(names if len(names) > 1 else []):
        for letter, pattern in _COLUMN_NAMES.items():
            if re.fullmatch(pattern, str(name).strip(), re.I):
                same = {"Y": "YyG", "m": "mb"}.get(letter, letter)
                readings = {
                    format: times
                    for format, times in readings.items()
                    if set(fields_of(format)[at : at + 1]) & set(same)
                }
    if not freq or not all(isinstance(times, pd.PeriodIndex) for times in readings.values()):
        return readings
    return {name: read for name, read in readings.items() if read.freqstr[0] == freq[0]} or readings


def _kind(times: pd.Index) -> str:
    if not isinstance(times, pd.PeriodIndex):
        return "dates"
    return {"Y": "years", "Q": "quarters", "M": "months", "W": "weeks"}[times.freqstr[0]]


def _span(times: pd.Index) -> str:
    shown = [str(time).removesuffix(" 00:00:00") for time in times.sort_values()[[0, -1]]]
    second = times.sort_values()[1:-1][:1]
    shown[1:1] = [f"{str(time).removesuffix(' 00:00:00')}, ..." for time in second]
    return ", ".join(shown)


def _misfit(texts: list[str], format: str | None, what: str) -> str:
    """Name the first text that breaks the format which the most texts before it follow."""
    best, fitted = format, 0
    for name in [format] if format else (*_WRITTEN, *_PACKED, "decimal"):
        low, high = 0, len(texts)
        while low < high:
            middle = (low + high + 1) // 2
            fits = read_times(texts[:middle], name) is not None
            low, high = (middle, high) if fits else (low, middle - 1)
        if low > fitted:
            best, fitted = name, low
    if fitted == len(texts):
        return f"{what} do not fit the names of their columns. If so meant, pass format={best!r}."
    if fitted:
        return (
            f"{what} start in the format {best!r}, as {texts[0]!r}, but {texts[fitted]!r} does not "
            "fit it. Correct that value, or drop its row if it is a note or a total."
        )
    return (
        f"{what}, such as {texts[0]!r}, do not fit "
        + (f"format={format!r}" if format else "any known format")
        + ". Drop that row if it is a title or a note; else describe it, as in format='%d.%m.%Y' "
        "or format='FY%Y Q%q'."
    )

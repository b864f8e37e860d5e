"""Tell (unit, time) from the other things that two levels of an index may be."""

import re
from collections.abc import Hashable

import pandas as pd

from sktscausal._data.mistakes import are_years, by_time

_PLAIN_TIME = re.compile(r"date|time|period|year|quarter|month|week|day")
_TIME = re.compile(
    r".*(date|time|period|year|quarter|month|week|day)s?([_ .].*|id)?"
    r"|t|tt|t[qmwd]|y[qm]|yr|fy|qtr|wave|yyyy.*"
)
_UNIT = re.compile(
    r"(.*[_ .])?(i|id|unit|entity|country|state|county|region|firm|bank|ifs|fips|gvkey|permno)"
    r"(_?(id|code))?|.*code"
)
_PART = re.compile(r"q|qtr|quarter|m|mo|mon|mth|month")
_WEEK = re.compile(r"w|wk|week")


def names_time(name: Hashable) -> bool:
    """Tell whether a level's name says that it holds times."""
    return _is(_TIME, name) and not _is(_UNIT, name)


def check_layout(index: pd.MultiIndex, dated: tuple[bool, bool], what: str) -> None:
    """Refuse (time, unit) and (year, month). ``dated`` says which levels hold dates or years."""
    first, second = index.levels
    start = f"The index of {what} has the levels {list(index.names)}"
    rename = "If it is (unit, time), name the levels 'unit' and 'time'."
    as_panel = by_time(f"{first.name!r}, unit={second.name!r}")
    for year, part, in_order in ((first, second, True), (second, first, False)):
        named = _is(_PART, part.name) or _is(_WEEK, part.name)
        if (named or in_order) and _year_and_part(year, part):
            other = "" if named else f" If it has time first and then units, use {as_panel}."
            swap = " Or use .swaplevel()." if other and part.name is None else ""
            raise ValueError(
                f"{start}, which look like years and their parts; a panel is indexed (unit, "
                f"time). Join them with {by_time(repr([year.name, part.name]))}.{other}{swap} "
                f"{rename}"
            )
    if _time_comes_first(first, second, dated):
        raise ValueError(
            f"{start}, with time first; a panel is indexed (unit, time). Use .swaplevel(), or "
            f"{as_panel}. {rename}"
        )


def _year_and_part(year: pd.Index, part: pd.Index) -> bool:
    if _is(_UNIT, year.name) or _is(_UNIT, part.name) or part.dtype.kind not in "iuf":
        return False
    if not 1 <= part.min() <= part.max() <= (53 if _is(_WEEK, part.name) else 12):
        return False
    if year.dtype.kind not in "iuf":
        return False
    return (len(year) > 1 and are_years(year.to_numpy(float))) or (
        names_time(year.name) and _is(_PART, part.name)
    )


def _time_comes_first(first: pd.Index, second: pd.Index, dated: tuple[bool, bool]) -> bool:
    if isinstance(second, pd.DatetimeIndex | pd.PeriodIndex):
        return False
    if _is(_PLAIN_TIME, first.name) or isinstance(first, pd.DatetimeIndex | pd.PeriodIndex):
        return True
    if names_time(second.name) or dated[1]:
        return False
    if dated[0] or names_time(first.name):
        return True
    return _is(_UNIT, second.name) and not _is(_UNIT, first.name)


def _is(pattern: re.Pattern[str], name: Hashable) -> bool:
    return pattern.fullmatch(str(name).strip().lower()) is not None

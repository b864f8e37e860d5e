"""Calendars, which number the periods that times fall in."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sktscausal._data.decisions import describe_index
from sktscausal._data.stamps import Stamps
from sktscausal._data.timeline import sorted_distinct
from sktscausal._storage import record
from sktscausal._typing import Array
from sktscausal._validation import is_integer

_LONGEST_HOLIDAY = 4
_STAMP_DRIFT = 6  # days; covers "last business day" and "first Friday"
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905
_WEEKDAYS = "MON TUE WED THU FRI SAT SUN".split()  # noqa: SIM905
_MONTHS_IN = {"M": 1, "Q": 3, "Y": 12, "A": 12}
_ALIAS = re.compile(r"([1-9]\d*)?(?:B?([MQYA])([SE])?|([WD]))(?:-([A-Z]{3}))?")
_FIRST_MONDAY = 4  # days after 1970-01-01
NOWHERE = -(2**40)  # the period of a time that no period contains


@record("calendar")
@dataclass(frozen=True)
class Calendar:
    """Periods of ``length`` ticks that start at tick ``origin``.

    A tick is a month (``"M"``), a day (``"D"``), a business day (``"B"``), an integer, or a
    row (``"observation"``).
    """

    name: str | int
    tick: str
    length: int = 1
    origin: int = 0
    weekmask: str = "1111100"

    def periods(self, times: Array, observed: Array) -> Array:
        """Number the period of each time. ``observed`` are the times at which data exist."""
        if self.tick == "observation":
            rows = sorted_distinct(observed)
            inside = (times >= rows[0]) & (times <= rows[-1])
            return np.where(inside, np.searchsorted(rows, times, side="right") - 1, NOWHERE)
        if self.tick == "B":
            days = _business_days(times, self.weekmask)
            return days - np.searchsorted(_holidays(observed, self.weekmask), days)
        ticks = times if self.tick == "integer" else _ticks(times, self.tick)
        return (ticks - self.origin) // self.length


def find_calendar(stamps: Stamps, freq: Any, what: str) -> Calendar:
    """Return the calendar that ``freq`` names, or else the one that the times follow."""
    if isinstance(freq, str) and freq == "observation":
        return Calendar(freq, freq)
    if not stamps.dated:
        return _integer_calendar(stamps, freq, what)
    if freq is not None and not (is_integer(freq) and freq == 1):
        return _named_calendar(freq, stamps.times)
    if stamps.freq and stamps.freq[0] in "MQYAW":
        return _named_calendar(stamps.freq, stamps.times)
    calendar = _infer(stamps.times, stamps.unit_codes())
    if calendar is None:
        raise ValueError(
            f"The index of {what} ({describe_index(stamps.index)}) follows no calendar from yearly "
            "to daily. Name one, as in freq='M', or pass freq='observation' to count rows."
        )
    return calendar


def ending_on_stamps(stamps: Stamps, calendar: Calendar) -> Calendar | None:
    """Return the fiscal periods, or midweek weeks, that these dates may be the last days of."""
    if not stamps.freq and calendar.name == "W":
        weekdays = (_ticks(stamps.times, "D") - _FIRST_MONDAY) % 7
        usual = _WEEKDAYS[int(np.bincount(weekdays).argmax())]
        midweek = usual in ("TUE", "WED", "THU")
        return _named_calendar(f"W-{usual}", stamps.times) if midweek else None
    if stamps.freq or calendar.tick != "M" or calendar.length not in (3, 12):
        return None
    months = _ticks(stamps.times, "M")
    days_left = _ticks((months + 1).astype("datetime64[M]"), "D") - _ticks(stamps.times, "D")
    place = (months + 1) % calendar.length
    if days_left.max() > _STAMP_DRIFT or np.ptp(place) > 0 or place[0] == 0:
        return None
    last_month = _MONTHS[(int(place[0]) - 1 - calendar.length) % 12]
    return _named_calendar(f"{calendar.name}-{last_month}", stamps.times)


def own_periods(stamps: Stamps, freq: Any) -> Array:
    """Number the periods of rows that may share dates; without a calendar, each date is one."""
    distinct = replace(stamps, times=sorted_distinct(stamps.times), units=None)
    if freq is None and stamps.dated and _infer(distinct.times, distinct.unit_codes()) is None:
        freq = "observation"
    return find_calendar(distinct, freq, "y").periods(stamps.times, distinct.times)


def _ticks(times: Array, tick: str) -> Array:
    return times.astype(f"datetime64[{tick}]").astype(np.int64)


def _business_days(times: Array, weekmask: str) -> Array:
    """Count business days; a day off counts as the next business day."""
    days = np.busday_offset(times.astype("datetime64[D]"), 0, "forward", weekmask)
    return np.busday_count(np.datetime64("0001-01-01"), days, weekmask)


def _holidays(observed: Array, weekmask: str) -> Array:
    days = sorted_distinct(_business_days(observed, weekmask))
    absent = np.diff(days) - 1
    short = absent <= _LONGEST_HOLIDAY
    runs = [days[:-1][short & (absent >= day)] + day for day in range(1, _LONGEST_HOLIDAY + 1)]
    return np.sort(np.concatenate(runs))


def _integer_calendar(stamps: Stamps, freq: Any, what: str) -> Calendar:
    if freq is not None and not (is_integer(freq) and freq >= 1):
        raise ValueError(
            f"freq={freq!r} does not fit the integer index of {what}. Give it dates, or pass a "
            "positive integer (the step between periods) or 'observation'."
        )
    code = _date_code(stamps.times) if freq is None else None
    if code:
        raise ValueError(
            f"The index of {what} ({describe_index(stamps.index)}) looks like dates written as "
            f"{code}. Convert it with pd.to_datetime or pd.PeriodIndex, or pass freq=1 if the "
            "integers count periods."
        )
    step = 1 if freq is None else int(freq)
    return Calendar(step, "integer", step, int(stamps.times.min()))


def _date_code(times: Array) -> str | None:
    """Recognise integers like 199012, whose next period is not 199013."""
    for code, width, last in (("yyyyq", 10, 4), ("yyyymm", 100, 12), ("yyyymmdd", 10_000, 1231)):
        if 1700 <= times.min() // width < times.max() // width <= 2200:
            rest = times % width
            if rest.min() >= 1 and rest.max() <= last:
                return code
    return None


def _named_calendar(freq: Any, times: Array) -> Calendar:
    name = freq.freqstr if isinstance(freq, pd.DateOffset) else freq
    if isinstance(name, str) and name in ("B", "C"):
        return Calendar("B", "B")
    match = _ALIAS.fullmatch(name) if isinstance(name, str) else None
    count, monthly, edge, daily, anchor = match.groups() if match else (None,) * 5
    if not match or anchor not in (None, *(_MONTHS if monthly else _WEEKDAYS)):
        raise ValueError(
            "freq must name a calendar ('Y', 'Q', 'M', 'W', 'B', 'D', or a pandas alias such as "
            f"'Q-NOV' or '2W') or be 'observation'; got {freq!r}."
        )
    if monthly:
        tick, base = "M", _MONTHS_IN[monthly]
        origin = _MONTHS.index(anchor) + (edge != "S") if anchor else 0
    else:
        tick, base = "D", 7 if daily == "W" else 1
        origin = _FIRST_MONDAY + (_WEEKDAYS.index(anchor) + 1 if anchor else 0)
    length = base * int(count or 1)
    if length > base and (tick == "D" or 12 % length):  # no natural start: use the first row's
        origin += (int(_ticks(times, tick).min()) - origin) // base * base
    return Calendar(name, tick, length, origin)


def _infer(times: Array, units: Array) -> Calendar | None:
    order = np.lexsort((times, units))
    times, same_unit = times[order], np.diff(units[order]) == 0
    days = _ticks(times, "D")
    if not same_unit.any() or np.diff(days)[same_unit].min() == 0:
        return None
    name = _infer_monthly(days, same_unit) or _infer_weekly(days, same_unit)
    return _named_calendar(name, times) if name else _infer_daily(times, same_unit)


def _infer_monthly(days: Array, same_unit: Array) -> str | None:
    months = _ticks(days.astype("datetime64[D]"), "M")
    steps = np.diff(months)[same_unit]
    if steps.min() == 0:
        return None
    names = {1: "M", 3: "Q", 12: "Y"}
    # A regular day of the month shows the calendar however many periods are missing.
    edges = (_ticks((months + shift).astype("datetime64[M]"), "D") for shift in (0, 1))
    step = int(steps.min())
    if any(np.ptp(days - edge) <= _STAMP_DRIFT for edge in edges) and not (steps % step).any():
        return names.get(step, f"{step}M" if step % 12 else f"{step // 12}Y")
    # Any day will do if nearly every period has exactly one row.
    typical_days = np.median(np.diff(days)[same_unit])
    for length, name in names.items():
        steps = np.diff(months // length)[same_unit]
        about_right = 0.7 < typical_days / (30.4 * length) < 1.3
        if about_right and steps.min() == 1 and np.mean(steps == 1) >= 0.9:
            return name
    return None


def _infer_weekly(days: Array, same_unit: Array) -> str | None:
    steps = np.diff((days - _FIRST_MONDAY) // 7)[same_unit]
    step = int(steps.min())
    one_weekday = np.bincount(days % 7).max() >= 0.9 * len(days)
    if step == 0 or (steps % step).any() or np.mean(steps == step) < (0.5 if one_weekday else 0.9):
        return None
    return "W" if step == 1 else f"{step}W"


def _infer_daily(times: Array, same_unit: Array) -> Calendar | None:
    days = _ticks(times, "D")
    open_days = np.bincount((days - _FIRST_MONDAY) % 7, minlength=7) > 0
    calendar = Calendar("D", "D")
    if not open_days[5:].any():
        calendar = Calendar("B", "B")
    elif not open_days.all() and np.ptp(days) >= 21:  # another working week, as Sunday to Thursday
        calendar = Calendar("B", "B", weekmask="".join("01"[int(day)] for day in open_days))
    ticks = _business_days(times, calendar.weekmask) if calendar.tick == "B" else days
    return calendar if np.mean(np.diff(ticks)[same_unit] == 1) >= 0.5 else None

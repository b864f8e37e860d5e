"""Warn where another reading of the same dates would match decisions to other outcomes."""

from typing import Any

import numpy as np

from sktscausal._data.calendar import Calendar, other_calendars
from sktscausal._data.decisions import format_label
from sktscausal._data.mistakes import by_time
from sktscausal._data.stamps import Stamps
from sktscausal._data.timeline import sorted_distinct
from sktscausal._typing import Array
from sktscausal._validation import warn
from sktscausal.exceptions import DataWarning

_DAY = np.timedelta64(1, "D")
_FEWEST_DATES = 6  # fewer may fall into a pattern by chance
_EARLIEST_EVE = np.timedelta64(10, "h")  # midnight at UTC+14
_PERIOD_NAMES = {1: ("month", "M"), 3: ("quarter", "Q"), 6: ("half-year", ""), 12: ("year", "Y")}


def warn_of_other_readings(
    policy: Stamps, series: Stamps, calendar: Calendar, freq: Any, what: str
) -> None:
    """Check the time zones, and unless ``freq`` settles it, where the periods begin."""
    if not series.dated or calendar.tick == "observation":
        return
    _warn_of_eves(policy, series, calendar, what)
    if freq is None:
        _warn_of_other_edges(policy, series, calendar, what)


def warn_if_decisions_are_periods(policy: Stamps, calendar: Calendar) -> None:
    """Warn where the dates of ``y`` seem to name periods longer than those of the outcomes."""
    if not policy.dated or policy.freq or calendar.tick == "observation":
        return
    days = sorted_distinct(policy.times.astype("datetime64[D]"))
    if len(days) < _FEWEST_DATES or not (_start_months(days) or _start_months(days + _DAY)):
        return
    steps: Array = np.diff(days.astype("datetime64[M]").astype(np.int64))
    step = int(steps.min())
    longer = step > calendar.length if calendar.tick == "M" else calendar.length < 28
    if longer and step in _PERIOD_NAMES and not (steps % step).any() and np.median(steps) == step:
        noun, alias = _PERIOD_NAMES[step]
        label = by_time(f"'date', freq={alias!r}") if alias else by_time()
        warn(
            f"The dates of y, such as {days[0]}, seem to name {noun}s, which do not fit inside the "
            f"periods of outcomes (freq={calendar.name!r}). Each decision is taken to be made on "
            f"that very day; if it was, freq={calendar.name!r} confirms it. If not, date each "
            f"decision, or aggregate outcomes to {noun}s and index both with {label}.",
            DataWarning,
        )


def _warn_of_other_edges(policy: Stamps, series: Stamps, calendar: Calendar, what: str) -> None:
    """Warn where a row dated June 30 would be matched to decisions made both before and after."""

    def places(one: Calendar, times: Array) -> Array:
        return one.periods(times, series.times) - one.periods(series.times[:1], series.times)

    choices, moved = [], 0
    for edge, other in other_calendars(series, calendar).items():
        found = places(other, policy.times)
        if policy.ends is not None and (places(other, policy.ends) != found).any():
            continue
        count = np.count_nonzero(found != places(calendar, policy.times))
        if count:
            choices.append(f"freq={other.name!r} if they {edge} their periods")
            moved = max(moved, int(count))
    if choices:
        warn(
            f"The dates of {what}, such as {format_label(series.index[0])}, do not show where "
            f"their periods begin, which decides the period of {moved} of {len(policy.times)} "
            f"decisions. They are read as freq={calendar.name!r}. Pass that to confirm it, or "
            f"{', or '.join(choices)}. Periods, as {by_time('..., freq=...')} makes, leave no "
            "doubt.",
            DataWarning,
        )


def _warn_of_eves(policy: Stamps, series: Stamps, calendar: Calendar, what: str) -> None:
    """Warn where a change of time zone has moved one side's midnights into the day before."""
    early = _are_eves(policy, calendar), _are_eves(series, calendar)
    if early[0] == early[1] or np.isin(policy.times, series.times).all():
        return
    stamps, name = (policy, "y") if early[0] else (series, what)
    next_day = calendar.periods(stamps.times + _DAY, series.times)
    if calendar.tick == "M" and (next_day == calendar.periods(stamps.times, series.times)).all():
        return
    warn(
        f"The times of {name}, such as {format_label(stamps.index[0])}, look like midnights of a "
        "zone further east, and so fall one period early. Restore that zone, as with "
        ".tz_convert('Europe/Berlin'). If the days are right, drop the time of day with "
        f"""{by_time("'date', freq='D'")}.""",
        DataWarning,
    )


def _are_eves(stamps: Stamps, calendar: Calendar) -> bool:
    """Tell whether times lie late on the day before each month, or each working day."""
    days = stamps.times.astype("datetime64[D]")
    clock = stamps.times - days
    if len(days) < _FEWEST_DATES or clock.min() < _EARLIEST_EVE:
        return False
    if (clock % np.timedelta64(15, "m")).any():  # as 23:59:59, which ends a period
        return False
    if calendar.tick == "B":
        return not np.is_busday(days).all() and bool(np.is_busday(days + _DAY).all())
    return _start_months(days + _DAY)


def _start_months(days: Array) -> bool:
    return bool((days == days.astype("datetime64[M]")).all())

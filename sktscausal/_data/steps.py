"""Warn where the step that was inferred is not the usual step between rows."""

import numpy as np

from sktscausal._data.decisions import format_label
from sktscausal._data.mistakes import are_years, by_time
from sktscausal._data.stamps import Stamps
from sktscausal._typing import Array
from sktscausal._validation import listing, warn
from sktscausal.exceptions import DataWarning

_FEWEST_REPEATS = 3  # of a long step, before it is a calendar and not a few gaps
_STRAY_WEEKENDS = 0.05  # of the rows; a full week has 2 in 7
_LAST_WEEKS = (52, 53)


def warn_of_odd_steps(stamps: Stamps, periods: Array, name: str | int, what: str) -> None:
    """Check the ``periods`` of the rows, on the calendar ``name`` that was inferred from them."""
    units = stamps.unit_codes()
    order = np.lexsort((periods, units))
    steps = np.where(np.diff(units[order]) == 0, np.diff(periods[order]), 0)
    if steps.max(initial=0) <= 1 or not (steps == 1).any():
        return
    if name == "D":
        _warn_of_stray_weekends(stamps, what)
    if not stamps.dated:
        _warn_of_week_codes(stamps, what)
    owners = units[order][1:]
    repeated = np.append((steps[1:] == steps[:-1]) & (steps[1:] > 1), False)
    repeats, totals = (np.bincount(owners, counted) for counted in (repeated, steps > 0))
    slow = (repeats >= _FEWEST_REPEATS) & (repeats > totals / 2)
    if not slow.any():
        return
    usual = int(np.median(steps[repeated & slow[owners]]))
    example = order[1:][np.argmax(steps == 1)], order[np.argmax(steps == 1)]
    later, earlier = (format_label(stamps.index[row]) for row in example)
    whose = ""
    if stamps.units is not None:
        names = stamps.units[order[1:][slow[owners]]].unique()
        whose = f" in the units {listing(names)}"
    warn(
        f"The step of {what} is taken to be freq={name!r}, as from {earlier} to {later}, but the "
        f"usual step{whose} is {usual} times as long. Horizons and lags count the short step. "
        f"Drop stray rows, or put all rows on one calendar with {by_time('..., freq=...')}; or "
        f"pass freq={name!r} to confirm.",
        DataWarning,
    )


def _warn_of_stray_weekends(stamps: Stamps, what: str) -> None:
    weekend = ~np.is_busday(stamps.times.astype("datetime64[D]"))
    if 0 < weekend.mean() < _STRAY_WEEKENDS:
        warn(
            f"The step of {what} is taken to be freq='D', but the usual step is a business day: "
            f"only {weekend.sum()} of {len(weekend)} rows fall on a weekend, such as "
            f"{format_label(stamps.index[int(weekend.argmax())])}. Horizons and lags count every "
            f"day. Drop those rows, or correct their dates and use {by_time()}; or pass freq='D' "
            "to confirm.",
            DataWarning,
        )


def _warn_of_week_codes(stamps: Stamps, what: str) -> None:
    years, weeks = np.divmod(stamps.times, 100)
    if are_years(years) and np.ptp(years) and weeks.min() >= 1 and weeks.max() in _LAST_WEEKS:
        read = by_time("'week', format='%G%V'")
        warn(
            f"The index of {what} looks like weeks written as yyyyww, but is taken to count "
            f"periods. Each of its {np.ptp(years)} new years then opens a gap, and the leads and "
            f"lags across it are lost or too short. Read it with {read}, or pass freq=1 to "
            "confirm.",
            DataWarning,
        )

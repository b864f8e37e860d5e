"""Read futures quotes, a target rate and meeting dates as calendar days."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktscausal._data import describe_index, read_stamps, read_table
from sktscausal._typing import Array
from sktscausal._validation import as_list, listing, warn
from sktscausal.exceptions import DataWarning

CONTRACTS = ["current", "next"]
DAY, MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
OLDEST = np.timedelta64(7, "D")  # longer than any run of holidays
_ROUNDING = 1e-6  # percentage points
_FEW = 4  # dates, of which any pattern may be chance


class Daily(NamedTuple):
    """Values on distinct days, in order."""

    days: Array
    values: Array

    def until(self, days: Array, oldest: np.timedelta64 | None) -> "Daily":
        """Return the last value up to each day, with its date; NaN if none is recent enough."""
        rows = np.searchsorted(self.days, days, side="right")
        found = np.append(np.datetime64("NaT", "D"), self.days)[rows]
        values = np.append(np.nan, self.values)[rows]
        if oldest is not None:
            values[days - found > oldest] = np.nan
        return Daily(found, values)

    def known(self) -> "Daily":
        """Leave out the days without a value."""
        rows = ~np.isnan(self.values)
        return Daily(self.days[rows], self.values[rows])

    @property
    def is_daily(self) -> bool:
        """Whether most rows are a day apart, as opposed to a list of events."""
        return len(self.days) > _FEW and bool(np.median(np.diff(self.days).astype(int)) == 1)

    def changes(self) -> Array:
        """Return the days whose value differs from the one before."""
        return self.days[1:][np.abs(np.diff(self.values)) > _ROUNDING]


def read_rates(rates: Any) -> tuple[Array, Daily, Daily]:
    """Return all the days, and the quotes of the current and of the next month's contract."""
    if not isinstance(rates, pd.DataFrame):
        raise TypeError(
            "rates must be a pandas DataFrame indexed by day, with the columns 'current' and "
            f"'next'; got {type(rates).__name__}. index_by_time makes one from other tables."
        )
    if not set(CONTRACTS) <= set(rates.columns):
        raise ValueError(
            "rates needs the columns 'current' and 'next', for the contracts on the quote's own "
            f"month and on the following one, but has {listing(rates.columns)}. Rename them."
        )
    days, values = _in_order(rates[CONTRACTS], "rates")
    # Filled in from a Friday, a weekend that opens a month would hold the last month's contracts.
    repeats = np.append(False, np.isclose(values[1:], values[:-1], 0, 0, True).all(axis=1))
    values[repeats & ~np.is_busday(days)] = np.nan
    return days, Daily(days, values[:, 0]).known(), Daily(days, values[:, 1]).known()


def read_target(target: Any) -> Daily:
    """Return the level of the target, given each day or whenever it changed."""
    if not isinstance(target, pd.Series | pd.DataFrame) or target.shape[1:] not in ((), (1,)):
        raise TypeError(
            "target must be one pandas Series indexed by day. For a target range, pass its middle."
        )
    days, values = _in_order(target, "target")
    levels = Daily(days, values[:, 0]).known()
    n_changes = len(levels.changes())
    if levels.is_daily and n_changes > len(levels.days) / 2:
        warn(
            f"target changes on {n_changes} of its {len(levels.days)} days, so most meetings seem "
            "to follow a change. Pass the central bank's target, not the effective rate.",
            DataWarning,
            topic="target",
        )
    return levels


def read_dates(dates: Any, what: str) -> Array:
    """Return one date or several as days, in order."""
    if isinstance(dates, pd.DataFrame):
        raise TypeError(f"{what} must list dates. Pass the frame's index, or its column of dates.")
    return np.sort(_days(pd.Index(as_list(pd.Index(dates) if np.ndim(dates) else dates)), what))


def _in_order(data: pd.Series | pd.DataFrame, what: str) -> tuple[Array, Array]:
    days = _days(data.index, what)
    order, values = np.argsort(days), read_table(data, what, what).values
    if len(repeated := days[order][1:][np.diff(days[order]).astype(int) == 0]):
        raise ValueError(
            f"{what} has several rows on {repeated[0]}. Keep one a day: that at the market's close."
        )
    if np.isnan(values).all():
        raise ValueError(f"{what} has only missing values. Check how it was read.")
    return days[order], values[order]


def _days(index: pd.Index, what: str) -> Array:
    stamps = read_stamps(index, what)
    if stamps.units is not None or not stamps.dated or stamps.freq not in (None, "D", "B"):
        raise ValueError(
            f"{what} must be dated by day, such as 1994-02-04, but has {describe_index(index)}. "
            "For a column of dates, use index_by_time. Pass one central bank at a time."
        )
    days = stamps.times.astype("datetime64[D]")
    for edge, step in (("first", -DAY), ("last", DAY)):
        beside = (days + step).astype("datetime64[M]")
        if len(days) >= _FEW and (beside != days.astype("datetime64[M]")).all():
            raise ValueError(
                f"Every date of {what} is the {edge} of a month, as in monthly data, which cannot "
                "tell what was known before a meeting. Pass the days themselves."
            )
    return days

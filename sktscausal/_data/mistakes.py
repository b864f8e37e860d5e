"""Recognise indexes that look usable but would put rows at the wrong times."""

import numpy as np
import pandas as pd

from sktscausal._data.decisions import describe_index
from sktscausal._typing import Array

# The name, the format, the digits of the year, and whether the month comes first.
_YEAR_LAST_CODES = (
    ("mddyy", "%m%d%y", 2, True),
    ("dmmyy", "%d%m%y", 2, False),
    ("mddyyyy", "%m%d%Y", 4, True),
    ("dmmyyyy", "%d%m%Y", 4, False),
)
_EPOCH = np.datetime64("1970-01-01")
_EARLIEST_YEAR, _LATEST_YEAR = 1700, 2200


def check_integers(times: Array, index: pd.Index, what: str) -> None:
    """Refuse dates like 11469 for January 14, 1969, which do not even sort in time order."""
    if times.min() < 10_100:
        return
    for name, pattern, digits, month_first in _YEAR_LAST_CODES:
        rest, year = np.divmod(times, 10**digits)
        month, day = np.divmod(rest, 100)[:: 1 if month_first else -1]
        valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
        # Day numbers, as Stata and Excel keep them, can pass for the dates of a single month.
        valid &= np.ptp(month) > 0
        if valid.all() and (digits == 2 or are_years(year)) and _leaps(times):
            century = " Two-digit years before 69 become 20yy." if digits == 2 else ""
            raise ValueError(
                f"The index of {what} ({describe_index(index)}) looks like dates written as "
                f"{name}. Convert it with pd.to_datetime(index.astype(str).str.zfill({digits + 4})"
                f", format={pattern!r}); without zfill some dates are misread.{century}"
            )


def check_dates(times: Array, index: pd.Index, what: str) -> None:
    """Refuse the dates that ``pd.to_datetime`` makes of integers, or by swapping day and month."""
    first, last = times.min(), times.max()
    if first >= _EPOCH and last < _EPOCH + np.timedelta64(3, "s") and index.nunique() > 1:
        raise ValueError(
            f"The dates of {what} all lie in the first seconds of 1970, as when pd.to_datetime "
            "takes integers for nanoseconds. Convert them to text first, and give format=."
        )
    if _day_of_year(np.array([first, last])).max() >= 12 or _day_of_year(times).max() >= 12:
        return
    days = np.unique(times.astype("datetime64[D]"))
    n_years = len(np.unique(days.astype("datetime64[Y]")))
    if n_years > 1 and len(days) > 2 * n_years:
        raise ValueError(
            f"The dates of {what} ({describe_index(index)}) all fall on January 1 to 12, as when "
            "day and month are swapped. Read them again with pd.to_datetime(..., format=...)."
        )


def are_years(values: Array) -> bool:
    """Tell whether integers could all be calendar years."""
    return bool(((values >= _EARLIEST_YEAR) & (values <= _LATEST_YEAR)).all())


def _leaps(times: Array) -> bool:
    """Tell date codes, which leap from month to month, from counts of periods."""
    steps = np.diff(np.unique(times))
    return bool(np.count_nonzero(steps > 50) >= 5 and np.ptp(steps) > 0)


def _day_of_year(times: Array) -> Array:
    return (times.astype("datetime64[D]") - times.astype("datetime64[Y]")).astype(np.int64)

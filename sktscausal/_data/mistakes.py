"""Recognise indexes that look usable but would put rows at the wrong times."""

import numpy as np
import pandas as pd

from sktscausal._data.decisions import describe_index
from sktscausal._typing import Array
from sktscausal._validation import warn
from sktscausal.exceptions import DataWarning

# The name, the format, the digits of the year, and whether the month comes first.
_YEAR_LAST_CODES = (
    ("mddyy", "%m%d%y", 2, True),
    ("dmmyy", "%d%m%y", 2, False),
    ("mddyyyy", "%m%d%Y", 4, True),
    ("dmmyyyy", "%d%m%Y", 4, False),
)
_SOON_AFTER_EPOCH = np.datetime64("1970-01-01T00:00:03")
_EARLIEST_YEAR, _LATEST_YEAR = 1700, 2200
_PAST_YEAR = 2030  # parsers put two-digit years in a window that ends later than this
_LONG_GAP = 5  # years
_MAY = 121  # days after January 1
_FEW_DATES = 64


def by_time(arguments: str = "'date'") -> str:
    """Write the call that every message about dates proposes."""
    return f"sktscausal.preprocessing.index_by_time(frame.reset_index(), {arguments})"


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
            read = by_time(f"'date', format={pattern!r}")
            raise ValueError(
                f"The index of {what} ({describe_index(index)}) looks like dates written as "
                f"{name}. Read it with {read}."
            )


def check_dates(times: Array, index: pd.Index, what: str) -> None:
    """Refuse the dates that ``pd.to_datetime`` makes of what it misreads."""
    ends = times[[times.argmin(), times.argmax()]]
    first_year, last_year = _year(ends).tolist()

    def refuse(problem: str, arguments: str = "'date'") -> ValueError:
        return ValueError(
            f"The dates of {what} ({describe_index(index)}) {problem}. Load the column unparsed, "
            f"and read it with {by_time(arguments)}."
        )

    if first_year == last_year == 1970 and ends[1] < _SOON_AFTER_EPOCH and index.nunique() > 1:
        raise refuse(
            "all lie in the first seconds of 1970, as when pd.to_datetime takes integers for "
            "nanoseconds"
        )
    if first_year == 1 and not (_year(times) == 2).any():
        raise refuse("include the year 1, as when 'Jan-01' is read as a day and not as 2001")
    if last_year - first_year in (98, 99, 100) and last_year > _PAST_YEAR:
        _warn_of_two_centuries(times, what)
    # Most dates are cleared by a few of them, which saves converting all.
    if any(_day_of_year(some).max() >= _MAY for some in (times[:_FEW_DATES], times)):
        return
    days = np.unique(times.astype("datetime64[D]"))
    n_years = len(np.unique(_year(days)))
    if n_years < 2 or len(days) <= 2 * n_years:
        return
    if _day_of_year(days).max() < 12:
        raise refuse(
            "all fall on January 1 to 12, as when day and month are swapped", "'date', format=..."
        )
    months = np.unique(days.astype("datetime64[M]"))
    if n_years > 2 and len(months) == len(days) > 3 * n_years:
        raise refuse(
            "all fall in January to April, as when quarters are read as months", "'date', freq='Q'"
        )


def _warn_of_two_centuries(times: Array, what: str) -> None:
    """Warn of dates that would be one run if the late ones were a century earlier."""
    years = np.unique(_year(times))
    gap = int(np.diff(years).argmax())
    if years[gap + 1] - years[gap] > _LONG_GAP:
        start = years[gap + 1] - 100
        warn(
            f"{np.count_nonzero(_year(times) > years[gap])} of {len(times)} dates of {what} lie in "
            f"{years[gap + 1]} to {years[-1]}, long after the others, as when two-digit years "
            f"from {start} on are put in the wrong century. Load the column unparsed, and read "
            f"it with {by_time()}, in whose format '%{start}y' stands for such years.",
            DataWarning,
        )


def _year(times: Array) -> Array:
    return times.astype("datetime64[Y]").astype(np.int64) + 1970


def are_years(values: Array) -> bool:
    """Tell whether integers could all be calendar years."""
    return bool(((values >= _EARLIEST_YEAR) & (values <= _LATEST_YEAR)).all())


def _leaps(times: Array) -> bool:
    """Tell date codes, which leap from month to month, from counts of periods."""
    steps = np.diff(np.unique(times))
    return bool(np.count_nonzero(steps > 50) >= 5 and np.ptp(steps) > 0)


def _day_of_year(times: Array) -> Array:
    return (times.astype("datetime64[D]") - times.astype("datetime64[Y]")).astype(np.int64)

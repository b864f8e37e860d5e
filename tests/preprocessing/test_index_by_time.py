"""Reading the times of a table."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sktscausal.exceptions import DataWarning
from sktscausal.preprocessing import index_by_time

Y = pd.period_range("1958", periods=30, freq="Y")
Q = pd.period_range("1958Q2", periods=30, freq="Q")
M = pd.period_range("1958-03", periods=30, freq="M")
W = pd.period_range("2014-11-03", periods=70, freq="W")
D = pd.date_range("1968-12-20", periods=30)
STARTS = M.to_timestamp()
EXCEL, STATA = pd.Timestamp("1899-12-30"), pd.Timestamp("1960-01-01")


def as_read(columns):
    """A file with the newest row first, and a blank one."""
    frame = pd.DataFrame(columns if isinstance(columns, dict) else {"t": columns})
    text = frame.assign(x=range(len(frame)))[::-1].to_csv(index=False)
    return pd.read_csv(io.StringIO(text + "," * frame.shape[1])), list(frame)


def gives(frame, times):
    return list(frame.index) == list(times) and list(frame["x"]) == list(range(len(times)))


@pytest.mark.parametrize(
    ("written", "times"),
    [
        *[(Q.strftime(f), Q) for f in ("%YQ%q", "%Y:Q%q", "Q%q %Y", "%Y-q%q", "%qQ%Y", "%Y%q")],
        *[(M.strftime(f), M) for f in ("%YM%m", "%Y%m", "%Y-%m", "%Y.%m", "%b %Y", "%m/%Y")],
        *[(Y.strftime(f), Y) for f in ("%Y", "YR%Y", "%Y [YR%Y]")],
        *[(D.strftime(f), D) for f in ("%Y-%m-%d", "%Y%m%d", "%m/%d/%Y", "%d.%m.%Y", "%m%d%Y")],
        *[(D.strftime(f), D) for f in ("%d%b%Y", "%B %d, %Y", " %Y/%m/%d 00:00:00 ")],
        *[(W.start_time.strftime(f), W) for f in ("%G-W%V", "%G%V")],
        (D.strftime("%m/%d/%Y 2:15 PM"), D + pd.Timedelta("14:15:00")),
        (D.strftime("%Y-%m-%dT00:00Z"), D.tz_localize("UTC")),
        (STARTS.tz_localize("America/New_York"), STARTS),
        (Q.year + (Q.quarter - 1) / 4, Q),
        (Q.year + (Q.quarter - 0.5) / 4, Q),
        (np.round(M.year + (M.month - 1) / 12, 2), M),
        ((STARTS - EXCEL).days, STARTS),
        ({"year": Q.year, "quarter": Q.quarter}, Q),
        ({"Qtr": Q.strftime("Q%q"), "Year": Q.year}, Q),
        ({"year": M.year, "period": M.strftime("M%m")}, M),
        ({"a": M.year, "b": M.strftime("%B")}, M),
        ({"day": STARTS.day, "month": STARTS.month, "year": STARTS.year}, STARTS),
    ],
)
def test_plain_spellings_need_no_format(written, times):
    assert gives(index_by_time(*as_read(written)), times)


@pytest.mark.parametrize(
    ("written", "times"),
    [
        *[(Q.strftime(f), Q) for f in ("%Y-%q", "%Y0%q", "%Y.%q", "%yQ%q")],
        *[(STARTS.strftime(f), STARTS) for f in ("%m/%d/%Y", "%d/%m/%Y", "%d/%m/%y")],
        (M.strftime("%b-%y"), M),
        (D.strftime("%m%d%y"), D),
        (Q.asi8 + 40, Q),
        (M.asi8 + 120, M),
        ((D - STATA).days, D),
        ((D - STATA).days.astype("int64") * 86_400_000, D),
        ((D - EXCEL).days, D),
        ((D - EXCEL).days - 1462, D),
        (range(30), range(30)),
        ({"year": Q.year, "period": Q.quarter}, Q),
    ],
)
def test_an_ambiguous_spelling_is_refused_and_one_offered_format_is_right(written, times):
    frame, time = as_read(written)
    with pytest.raises(ValueError, match="do not say how") as error:
        index_by_time(frame, time)
    formats = re.findall(r"format='(.+?)'", str(error.value))
    assert sum(gives(index_by_time(frame, time, format=f), times) for f in formats) == 1


def test_two_digit_years_are_not_put_in_the_future():
    frame, time = as_read(Y.strftime("%b-%y"))
    with pytest.raises(ValueError, match="format='%b-%1958y' for months, 1958-12"):
        index_by_time(frame, time, format="%b-%y")


@pytest.mark.parametrize(
    ("written", "options", "times"),
    [
        (Q.strftime("%Y-%q"), {"freq": "Q"}, Q),
        (Q.to_timestamp(), {"freq": "Q"}, Q),
        (Y.year, {"freq": "Y-SEP"}, pd.period_range("1958", periods=30, freq="Y-SEP")),
        (Q, {"freq": "Q-SEP"}, pd.PeriodIndex(Q.astype(str), freq="Q-SEP")),
        (Q.strftime("FY%Y Q%q"), {"format": "FY%Y Q%q"}, Q),
        (D.strftime("%Y day %j"), {"format": "%Y day %j"}, D),
        ([-1, 0], {"format": "%th"}, pd.to_datetime(["1959-07-01", "1960-01-01"])),
        ([51, 52], {"format": "%tw"}, pd.to_datetime(["1960-12-23", "1961-01-01"])),
    ],
)
def test_format_and_freq(written, options, times):
    assert gives(index_by_time(*as_read(written), **options), times)


def test_a_panel_is_sorted_by_unit_and_time_and_the_input_is_kept():
    index = pd.MultiIndex.from_product([[3, 20], Y], names=["id", "year"])
    clean = pd.DataFrame({"x": np.arange(60.0)}, index)
    read = clean.reset_index().assign(year=np.tile(Y.year, 2)).reindex(range(62))
    read = read.sample(frac=1, random_state=0)
    before = read.copy()
    assert_frame_equal(index_by_time(read, "year", unit="id"), clean)
    assert_frame_equal(read, before)
    assert_frame_equal(index_by_time(clean.swaplevel()[::-1], "year", unit="id"), clean)


def test_rows_of_one_period_stay_in_the_order_of_their_dates():
    assert gives(index_by_time(*as_read(D), freq="M"), D.to_period("M"))


def test_month_starts_moved_to_utc_are_not_silently_the_month_before():
    utc = pd.DataFrame({"t": STARTS.tz_localize("Europe/Berlin").tz_convert("UTC"), "x": range(30)})
    with pytest.warns(DataWarning, match="tz_convert"):
        index_by_time(utc, "t", freq="M")
    assert gives(index_by_time(utc.assign(t=utc["t"].dt.tz_convert("CET")), "t", freq="M"), M)


@pytest.mark.parametrize(
    ("written", "options", "message"),
    [
        (["1970Q1", "1970Q2", "Source: BEA"], {}, "'Source: BEA' does not fit"),
        (["1970-01-31", "1970-02-31"], {}, "'1970-02-31' does not fit"),
        (["13/01/1970", "01/14/1970"], {}, "'01/14/1970' does not fit"),
        (["2001-02", "2002-03"], {}, "span two calendar years"),
        (["1970Q1", " "], {}, "blank in row 1"),
        (["soon"], {}, "any known format"),
        (["1970Q1"], {"format": "%Y%m"}, "do not fit format="),
        (["1970Q1"], {"freq": "M"}, "do not lie within"),
        (["1970Q1"], {"freq": "QS"}, "freq must be"),
        (["1970Q1"], {"unit": "id"}, "no columns named 'id'"),
        ([], {}, "no rows"),
    ],
)
def test_what_cannot_be_read_is_named(written, options, message):
    with pytest.raises(ValueError, match=message):
        index_by_time(pd.DataFrame({"t": written, "x": 1}), "t", **options)

"""Times that could be read wrongly are named, and each remedy gives the clean input's numbers."""

import re
from datetime import timedelta, timezone
from functools import cache

import numpy as np
import pandas as pd
import pytest

from sktscausal import GrangerTest, LocalProjection, MomentSpecificationTest
from sktscausal.datasets import load_fomc
from sktscausal.exceptions import DataWarning
from sktscausal.model_selection import PurgedTimeSeriesSplit
from sktscausal.preprocessing import LagTransformer, discretize_policy, index_by_time
from tests.inputs.table import CLEAN, assert_close, cases

N = 120
MONTHS = pd.date_range("1990-01-01", periods=N, freq="MS", name="date")
QUARTERS = pd.period_range("1950Q1", periods=N, freq="Q", name="date")
FRAME = CLEAN.X.assign(move=CLEAN.y, output=CLEAN.outcomes["output"]).set_axis(MONTHS)
X = ["gap", "inflation"]


def fit(frame, outcomes=None, states=None, **settings):
    outcomes = frame["output"] if outcomes is None else outcomes
    model = LocalProjection([1, 3], **settings)
    return model.fit(frame[X], frame["move"], outcomes=outcomes, states=states)


def numbers(*data, **settings):
    return fit(*data, **settings).summary()[["estimate", "std_error", "n_obs"]].to_numpy(float)


@cache
def clean():
    return numbers(FRAME)


def panel(times, names=("unit", "date"), n_units=20):
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([range(1, n_units + 1), times], names=names)
    frame = pd.DataFrame(rng.normal(size=(len(index), 3)), index, [*X, "output"])
    return frame.assign(move=rng.integers(-1, 2, len(index)))


def told(pattern, *data):
    """Return the one warning of a fit."""
    with pytest.warns(DataWarning, match=pattern) as caught:
        fit(*data)
    (only,) = caught
    assert "sktscausal.preprocessing.index_by_time" in str(only.message)
    return str(only.message)


def as_proposed(message, frame):
    """Run the first call that a message proposes."""
    call = re.search(r"index_by_time\(frame.reset_index\(\), [^)]*\)", str(message))[0]
    return eval(call, {"index_by_time": index_by_time, "frame": frame})


@pytest.mark.parametrize("freq", ["D", "B", "W", "W-MON", "W-FRI", "MS", "ME", "QS", "QE", "YE"])
def test_ordinary_series_and_panels_are_quiet(freq):
    dates = pd.date_range("1900-01-01", periods=N, freq=freq)
    assert_close(numbers(FRAME.set_axis(dates)), clean())
    assert_close(numbers(FRAME.set_axis(dates).sample(frac=1, random_state=0)), clean())
    assert_close(numbers(panel(dates[:24])), numbers(panel(range(24))))


def test_meetings_are_quiet_beside_ordinary_outcomes():
    fomc = load_fomc()
    meetings = fomc.data.iloc[:, :2].set_axis(X, axis=1).assign(move=fomc.target)
    days = pd.bdate_range("1968", "1999")
    daily = pd.Series(np.random.default_rng(0).normal(size=len(days)), days)
    closes = daily.set_axis(days + pd.Timedelta(hours=21)).tz_localize("UTC")
    series = [fomc.outcomes, daily, closes, *(daily.resample(f).last() for f in ("W-FRI", "QE"))]
    assert [fit(meetings, one).freq_ for one in series] == ["M", "B", "B", "W-FRI", "Q"]


def test_row_numbers_are_no_proof_of_time():
    read = FRAME[::-1].reset_index().sort_values("date")
    assert_close(numbers(as_proposed(told("row numbers", read), read)), clean())
    in_order = read.reset_index(drop=True)
    assert_close(numbers(in_order, freq=1), clean())
    assert_close(numbers(in_order.rename_axis("time")), clean())
    with pytest.warns(DataWarning, match="row numbers"):
        LagTransformer().fit(read[X])
    with pytest.warns(DataWarning, match="row numbers"):
        next(PurgedTimeSeriesSplit(2).split(read[X]))


def test_stacked_units_with_row_numbers():
    units = panel(MONTHS[:24])
    told("unit= for a panel", units.reset_index())
    assert_close(numbers(index_by_time(units.reset_index(), "date", unit="unit")), numbers(units))


def meetings_in(starts):
    """One decision in each period, at places that vary within it."""
    days = (starts[1:] - starts[:-1]).days * (np.arange(N) % 4 * 0.3)
    return FRAME.set_axis(starts[:-1] + pd.to_timedelta(days.astype(int), "D"))


@pytest.mark.parametrize("edge", ["begin", "end"])
@pytest.mark.parametrize("freq", ["W-SUN", "W-TUE", "W-THU", "2W-WED", "QS-DEC", "YS-OCT"])
def test_dates_at_either_edge_of_their_periods(freq, edge):
    starts = pd.date_range("1880-02-01", periods=N + 1, freq=freq)
    stamps = starts[:-1] if edge == "begin" else starts[1:] - pd.Timedelta(days=1)
    data = meetings_in(starts), FRAME["output"].set_axis(list(stamps))
    message = told("where their periods begin", *data)
    proposed = re.search(f"freq='([^']*)' if they {edge}", message)
    name = (proposed or re.search("read as freq='([^']*)'", message))[1]
    assert_close(numbers(*data, freq=name), clean())


@pytest.mark.parametrize("freq", ["QS-DEC", "QE-NOV", "YS-OCT", "YE-JUN", "6ME", "5ME", "2QS"])
def test_the_freq_of_the_index_is_honoured(freq):
    stamps = pd.date_range("1880-02-01", periods=N + 1, freq=freq)
    ends = "E" in freq.partition("-")[0]
    meetings = meetings_in(stamps + pd.Timedelta(days=int(ends)))
    outcomes = FRAME["output"].set_axis(stamps[1:] if ends else stamps[:-1])
    assert_close(numbers(meetings, outcomes), clean())


@pytest.mark.parametrize("freq", ["3M", "2Q", "2W", "10D"])
def test_periods_of_several_units(freq):
    periods = pd.period_range("1950-05-03", periods=N, freq=freq)
    assert_close(numbers(FRAME.set_axis(periods)), clean())


def test_month_starts_converted_to_utc():
    meetings = FRAME.set_axis(MONTHS + pd.Timedelta(days=14, hours=14))
    utc = FRAME["output"].tz_localize("Europe/Berlin").tz_convert("UTC")
    told("one period early", meetings, utc)
    told("times of y", FRAME.set_axis(utc.index.tz_localize(None)), FRAME["output"])
    assert_close(numbers(meetings, utc.tz_convert("Europe/Berlin")), clean())
    assert_close(numbers(meetings.tz_localize("Europe/Berlin"), utc), clean())
    closes = FRAME.set_axis(MONTHS + pd.offsets.MonthEnd(0) + pd.Timedelta(hours=16))
    message = told("one period early", meetings, closes["output"])
    assert_close(numbers(meetings, as_proposed(message, closes)["output"]), clean())


def test_working_days_converted_to_utc():
    daily = FRAME.set_axis(pd.bdate_range("2001", periods=N))
    told("one period early", daily, daily["output"].tz_localize("Asia/Tokyo").tz_convert("UTC"))


def test_mixed_offsets_from_utc_keep_their_local_clocks():
    zones = [timezone(timedelta(hours=1 + (3 < date.month < 11))) for date in MONTHS]
    dates = [date.tz_localize(zone) for date, zone in zip(MONTHS, zones, strict=True)]
    for index in (dates, [date.strftime("%d %b %Y %H:%M %z") for date in dates]):
        assert_close(numbers(FRAME.set_axis(index), FRAME["output"]), clean())


CODES = QUARTERS.strftime("%Y0%q")
MISREAD = {
    "January to April": (CODES, pd.to_datetime(CODES, format="%Y%m")),
    "yyyyq": (QUARTERS.strftime("%Y%q").astype(int),) * 2,
    "yyyymm": (MONTHS.strftime("%Y%m").astype(int),) * 2,
    "quarters or months": (QUARTERS.strftime("%Y-%q"),) * 2,
    "neither dates nor": (pd.Index(1950 + np.arange(N) / 4),) * 2,
    "month-first": (MONTHS.strftime("%m/%d/%Y"),) * 2,
    "mddyy": (MONTHS.strftime("%m%d%y").astype(int),) * 2,
}


@pytest.mark.parametrize("problem", MISREAD)
def test_the_remedy_for_a_refused_spelling(problem):
    written, parsed = MISREAD[problem]
    with pytest.raises(ValueError, match=problem) as error:
        fit(FRAME.set_axis(parsed))
    assert_close(numbers(as_proposed(error.value, FRAME.set_axis(written.rename("date")))), clean())


def test_a_year_read_as_the_day_is_refused():
    days = [f"0001-{month:02}-{year:02}" for year in range(1, 11) for month in range(1, 13)]
    with pytest.raises(ValueError, match=r"the year 1.*index_by_time"):
        fit(FRAME.set_axis(np.array(days, "datetime64[s]")))
    written = FRAME.set_axis(MONTHS.shift(132).strftime("%b-%y")).reset_index()
    with pytest.raises(ValueError, match="format=") as error:
        index_by_time(written, "date")
    proposed = re.search("format='([^']*)'", str(error.value))[1]
    assert_close(numbers(index_by_time(written, "date", format=proposed)), clean())


def test_two_digit_years_in_the_wrong_century():
    written = QUARTERS.to_timestamp().strftime("%m/%d/%y")
    with pytest.warns(DataWarning, match="76 of 120 dates.*'%1950y'"):
        fit(FRAME.set_axis(pd.to_datetime(written, format="%m/%d/%y")))
    read = index_by_time(FRAME.set_axis(written).reset_index(), "date", format="%m/%d/%1950y")
    assert_close(numbers(read), clean())


def test_weeks_written_as_integers():
    weeks = pd.date_range("2010-01-04", periods=N, freq="W-MON").strftime("%G%V").astype(int)
    coded = FRAME.set_axis(weeks.rename("week"))
    assert_close(numbers(as_proposed(told("yyyyww.* 2 new years", coded), coded)), clean())


@pytest.mark.parametrize("names", [["year", "mon"], ["jahr", "monat"]])
def test_years_and_months_are_no_panel(names):
    two = FRAME.set_axis(pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month], names=names))
    with pytest.raises(ValueError, match="years and their parts") as error:
        fit(two)
    assert "swaplevel" not in str(error.value)
    assert_close(numbers(as_proposed(error.value, two)), clean())


def test_units_years_and_months_as_three_levels():
    units = panel(MONTHS[:24])
    ids, dates = (units.index.get_level_values(level) for level in range(2))
    levels = pd.MultiIndex.from_arrays(
        [ids, dates.year, dates.month], names=["id", "year", "month"]
    )
    three = units.set_axis(levels)
    with pytest.raises(ValueError, match="3 levels") as error:
        fit(three)
    assert_close(numbers(as_proposed(error.value, three)), numbers(units))


def test_integer_levels_with_time_first():
    units = panel(range(120, 144), ["id", "qdate"])
    with pytest.raises(ValueError, match=r"time first.*swaplevel"):
        fit(units.swaplevel())
    told("both hold integers", units.swaplevel().rename_axis(["a", "b"]))
    read = index_by_time(units.swaplevel().reset_index(), "qdate", unit="id", format="%tq")
    assert_close(numbers(read), numbers(units))


@cases("change", {"copies": 0.0, "other covariates": 1.0})
def test_rows_doubled_by_a_merge(change):
    twice = pd.concat([FRAME, FRAME.assign(gap=FRAME["gap"] + change)])
    told("120 of 240 rows of y repeat", twice, FRAME["output"])
    assert_close(numbers(twice[~twice.index.duplicated()]), clean())
    with pytest.warns(DataWarning, match="repeat the date"):
        MomentSpecificationTest().fit(twice[X], twice["move"])


def test_a_stray_date_changes_the_step():
    quarterly = FRAME.set_axis(QUARTERS.to_timestamp())
    stray = pd.concat([quarterly, quarterly[-1:].shift(1, freq="MS")])
    with pytest.warns(DataWarning, match="1979-10-01 to 1979-11-01.*3 times as long"):
        LocalProjection([3]).fit(stray[X], stray["move"], outcomes=stray["output"])
    with pytest.warns(DataWarning, match="usual step"):
        LagTransformer().fit(stray[X])
    assert_close(numbers(stray[:-1]), clean())
    assert_close(numbers(index_by_time(stray[:-1].reset_index(), "date", freq="Q")), clean())
    assert LagTransformer(freq="M").fit(stray[X]).freq_ == "M"


def test_a_stray_weekend_changes_the_step():
    daily = FRAME.set_axis(pd.bdate_range("2001", periods=N))
    weekend = pd.Series(0.0, pd.to_datetime(["2001-01-06", "2001-01-07"]))
    outcomes = pd.concat([daily["output"], weekend])
    told("2 of 122 rows.*2001-01-06", daily, outcomes)
    assert_close(numbers(daily, outcomes[outcomes.index.day_of_week < 5]), clean())
    assert fit(daily, outcomes, freq="D").freq_ == "D"


def test_a_unit_on_another_calendar_or_without_outcomes():
    units = panel(MONTHS[:24])
    third = units.index.get_level_values(0) == 3
    with pytest.warns(DataWarning) as caught:
        fit(units[~third | (np.arange(len(units)) % 3 == 0)])
    assert "usual step in the units 3 is 3 times" in str(caught[0].message)
    told("units 3, which hold 24 of 480", units, units["output"].mask(third))


def test_units_whose_outcomes_are_dated_in_other_years():
    units = panel(MONTHS[:24])
    rows = units["output"].reset_index()
    late = rows["date"].mask(rows["unit"] == 3, rows["date"] + pd.DateOffset(years=10))
    told("units 3, which", units, rows.assign(date=late).set_index(["unit", "date"]))
    assert_close(numbers(units, index_by_time(rows, "date", unit="unit")), numbers(units))


BY_ROW = FRAME.reset_index(drop=True)["output"]
UNMATCHED = {
    "dates and the other integers": (FRAME, BY_ROW.rename_axis("time")),
    "do not both have dates": (FRAME.reset_index(drop=True)[:100], BY_ROW),
    "No date is in common": (FRAME, FRAME["output"].shift(1200, freq="MS")),
    "follows no calendar": (FRAME, BY_ROW.set_axis(pd.to_datetime(np.arange(N) ** 3, unit="h"))),
}


@pytest.mark.parametrize("problem", UNMATCHED)
def test_sides_that_cannot_be_matched_are_read_again(problem):
    with pytest.raises(ValueError, match=problem) as error:
        fit(*UNMATCHED[problem])
    written = FRAME.set_axis(MONTHS.strftime("%YM%m"))
    read = as_proposed(error.value, written)
    assert_close(numbers(read, read["output"]), clean())


@pytest.mark.parametrize("problem", ["Only one side is a panel", "duplicate date"])
def test_stacked_units_get_their_second_level(problem):
    units = panel(MONTHS[:24])
    stacked = units.reset_index("unit")
    with pytest.raises(ValueError, match=f"{problem}.*'date', unit=..."):
        fit(units if "panel" in problem else stacked, stacked["output"])
    assert_close(numbers(index_by_time(stacked.reset_index(), "date", unit="unit")), numbers(units))


def test_most_decisions_find_no_outcome():
    told("70 of 120 decisions", FRAME, FRAME["output"][70:])


def test_quarterly_decisions_with_monthly_outcomes():
    quarterly = FRAME[::3].assign(move=discretize_policy(FRAME["move"], freq="Q"))
    message = told("seem to name quarters", quarterly, FRAME["output"])
    assert fit(quarterly, FRAME["output"], freq="M").freq_ == "M"
    ends = FRAME[2::3]
    by_quarter = [as_proposed(message, frame) for frame in (quarterly, ends)]
    expected = numbers(quarterly, ends["output"].set_axis(quarterly.index))
    assert_close(numbers(by_quarter[0], by_quarter[1]["output"]), expected)


@pytest.mark.parametrize("pattern", ["{}", "YR{}", "{0} [YR{0}]"])
def test_years_as_text(pattern):
    assert_close(numbers(FRAME.set_axis([*map(pattern.format, range(1900, 2020))])), clean())


def test_blank_rows():
    blanks = FRAME.reindex(MONTHS.insert(5, pd.NaT).insert(N, pd.NaT))
    assert_close(numbers(FRAME, blanks["output"]), clean())
    with pytest.warns(DataWarning, match="2 of 122 rows have missing values"):
        assert_close(numbers(blanks), clean())
    with pytest.warns(DataWarning, match="2 of 122 rows have missing values"):
        found = GrangerTest(2, lags=2).fit(None, blanks["move"], blanks["output"])
    assert found.summary().equals(
        GrangerTest(2, lags=2).fit(None, FRAME["move"], FRAME["output"]).summary()
    )
    with pytest.raises(ValueError, match="missing date"):
        fit(FRAME, blanks["output"].fillna(0))


def test_one_series_of_states_serves_every_unit():
    units, states = panel(MONTHS[:24]), FRAME["gap"] > 0
    each = states.reindex(units.index.get_level_values(1)).set_axis(units.index)
    assert_close(numbers(units, None, states), numbers(units, None, each))
    with pytest.raises(ValueError, match="Only one side is a panel"):
        fit(panel(range(24)), None, states.reset_index(drop=True))


def test_freq_may_be_a_pandas_offset():
    assert_close(numbers(FRAME, freq=pd.offsets.MonthEnd()), clean())

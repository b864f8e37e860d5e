"""Dates, calendars and panels, as users bring them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sktscausal.exceptions import DataWarning
from sktscausal.preprocessing import LagTransformer, discretize_policy
from tests.inputs.table import (
    AFTER,
    CLEAN,
    MONTHS,
    N,
    assert_close,
    cases,
    clean_numbers,
    each,
    economy,
    stack,
)

TOTAL = N + AFTER
ENDS = MONTHS + pd.offsets.MonthEnd(0)
HOLIDAYS = [3, 40, 41, 42, 43, 77]
TRADING_DAYS = pd.bdate_range("2001-01-01", periods=TOTAL + len(HOLIDAYS)).delete(HOLIDAYS)
QUARTERS = pd.period_range("1970Q1", periods=TOTAL, freq="Q")
FISCAL = pd.period_range("1970Q1", periods=TOTAL, freq="Q-NOV")
YEARS = pd.period_range("1880", periods=TOTAL, freq="Y")
MONDAYS = pd.date_range("2001-01-01", periods=TOTAL, freq="W-MON")
# The index of the decisions, and that of the outcomes.
CALENDARS = {
    "ends and starts": (ENDS, MONTHS),
    "periods": (ENDS.as_unit("s"), MONTHS.to_period("M")),
    "time zones": (MONTHS.tz_localize("Asia/Tokyo"), MONTHS.tz_localize("America/New_York")),
    "date objects": (pd.Index(ENDS.date), pd.Index(MONTHS, dtype="timestamp[us][pyarrow]")),
    "ISO text": (ENDS.strftime("%Y-%m-%d").astype("string"), MONTHS.strftime("%Y-%m")),
    "quarters": (QUARTERS.strftime("%Yq%q"), QUARTERS.to_timestamp()),
    "fiscal quarters": (FISCAL.to_timestamp(), FISCAL),
    "years": (YEARS.to_timestamp(how="end"), YEARS),
    "weeks": (MONDAYS, MONDAYS + pd.Timedelta(days=4)),
    "business days": (TRADING_DAYS + pd.Timedelta(hours=14), TRADING_DAYS),
    "integers": (pd.Index(YEARS.year, dtype="Int64"), pd.Index(YEARS.year, dtype=float)),
}


@each("dates")
@cases("indexes", CALENDARS)
def test_every_calendar_and_spelling_of_dates(entry, indexes):
    if entry.name == "seasons" and indexes[1] is TRADING_DAYS:
        indexes = [pd.bdate_range("2001-01-01", periods=TOTAL)]  # a holiday keeps its weekday
    entry.assert_same(CLEAN.on(*indexes))


def misread(texts, pattern):
    return pd.to_datetime(texts, format=pattern)


MDDYY = pd.Index(ENDS.strftime("%m%d%y").astype(int))
UNREADABLE = {
    "either order": (MONTHS.strftime("%m/%d/%Y"), r"day-first or month-first.*index_by_time"),
    "two-digit years": (ENDS.strftime("%d/%m/%y"), "index_by_time"),
    "fractions": (pd.Index(1990 + np.arange(TOTAL) / 4), "index_by_time"),
    "quarters after a dot": (QUARTERS.strftime("%Y.%q"), "quarters or months"),
    "mddyy": (MDDYY, r"mddyy.*%m%d%y"),
    "ddmmyyyy": (pd.Index(ENDS.strftime("%d%m%Y").astype(int)), r"dmmyyyy.*%d%m%Y"),
    "integers read as nanoseconds": (pd.to_datetime(MDDYY), "nanoseconds"),
    "day and month swapped": (misread(MONTHS.strftime("%d/%m/%Y"), "%m/%d/%Y"), "swapped"),
}


@each("dates")
def test_dates_that_could_be_misread_are_refused(entry):
    for index, message in UNREADABLE.values():
        with pytest.raises(ValueError, match=message):
            entry.fit(CLEAN.on(index, MONTHS))


@each("outcomes")
def test_outcome_dates_that_could_be_misread_are_refused(entry):
    for index, message in UNREADABLE.values():
        with pytest.raises(ValueError, match=message):
            entry.fit(CLEAN.on(MONTHS, index))


@each()
def test_rows_newest_first_or_shuffled(entry):
    entry.assert_same(CLEAN.rows(slice(None, None, -1)).but(outcomes=CLEAN.outcomes.iloc[::-1]))
    entry.assert_same(CLEAN.shuffled())


def month_numbers(dates):
    return np.asarray(12 * (dates.year - 1990) + dates.month - 1)


_MEETING_DAYS = np.sort(np.random.default_rng(0).choice(3650, N, replace=False))
MEETINGS = MONTHS[0] + pd.to_timedelta(_MEETING_DAYS, "D")


@each("horizons")
def test_irregular_meetings_belong_to_their_months(entry):
    numbers = pd.Index(month_numbers(MEETINGS) + 1, name="month")
    assert numbers.has_duplicates
    by_number = CLEAN.on(numbers, pd.RangeIndex(1, TOTAL + 1, name="month"))
    entry.assert_same(CLEAN.on(MEETINGS, MONTHS).shuffled(), by_number)


@each("specification", "moment", "splitter")
def test_irregular_meetings_need_no_calendar_without_leads(entry):
    entry.assert_same(CLEAN.on(MEETINGS, MONTHS))


@each("looks_back")
def test_lags_of_irregular_meetings_ask_for_a_calendar(entry):
    with pytest.raises(ValueError, match="follows no calendar"):
        entry.fit(CLEAN.on(MEETINGS, MONTHS))


@each("horizons")
@pytest.mark.parametrize(("freq", "days"), [("Y-JUN", 90), ("Q-NOV", 25), ("W-WED", 2)])
def test_dates_that_may_end_their_periods_are_not_silently_put_inside_others(entry, freq, days):
    periods = pd.period_range("1880", periods=TOTAL, freq=freq)
    dates = periods.to_timestamp() + pd.to_timedelta(np.arange(TOTAL) % 4 * days, "D")
    data = CLEAN.on(dates, pd.DatetimeIndex(periods.to_timestamp(how="end").date))
    entry.assert_same(data, freq=freq)
    with pytest.warns(DataWarning, match=f"freq='{freq}'"):
        entry.fit(data)


@each("outcomes")
def test_month_starts_converted_from_utc_stay_in_their_months(entry):
    western = MONTHS.tz_localize("UTC").tz_convert("America/New_York")
    entry.assert_same(CLEAN.on(western, MONTHS))
    entry.assert_same(CLEAN.on(MONTHS, western))


def two_eras(second_starts):
    """Periods 1..60 with their outcomes, and then the others from a later period."""
    periods = np.r_[1:61, second_starts : second_starts + TOTAL - 60]
    return CLEAN.on(pd.Index(periods, name="period"))


@each("outcomes", "looks_back", but="seasons")
def test_nothing_crosses_a_gap(entry):
    """Were the two sides adjacent, a jump between them would show."""
    data = two_eras(100)
    jumped = data.outcomes.add(1000.0 * (data.outcomes.index > 60), axis=0)
    if entry.has("horizons"):
        entry.assert_same(data.but(outcomes=jumped), two_eras(10_000))
        assert (
            entry.fit(data).summary()["n_obs"].tolist()[:2] < clean_numbers(entry)[:2, -1].tolist()
        )
    elif entry.has("outcomes"):
        assert entry.fit(data).summary()["n_obs"].item() == clean_numbers(entry)[0, -1] - 2
    else:
        assert np.isnan(entry.fit(data).transform(data.X)[60]).all()


@each("outcomes")
def test_a_missing_month_is_the_same_as_a_missing_value(entry):
    absent = CLEAN.outcomes.drop(MONTHS[50])
    entry.assert_same(CLEAN.but(outcomes=absent), CLEAN.but(outcomes=absent.reindex(MONTHS)))
    lost = clean_numbers(entry)[:, -1] - entry.numbers(CLEAN.but(outcomes=absent))[:, -1]
    assert lost.max() == (2 if entry.has("horizons") else 3)  # the month, and those that reach it


AS_READ = CLEAN.on(pd.RangeIndex(N), pd.RangeIndex(TOTAL)).but(
    outcomes=economy(200).outcomes.reset_index(drop=True)
)
OUTPUT = CLEAN.outcomes["output"]
MISALIGNED = {
    "duplicate dates": (
        CLEAN.on(MONTHS, MONTHS.insert(5, MONTHS[4])),
        "duplicate date 1990-05-01: y has .*1999-12-01; outcomes has .*2000-05-01",
    ),
    "no date in common": (
        CLEAN.on(MONTHS, MONTHS + pd.DateOffset(years=100)),
        "No date is in common: y has .*1990-01-01.*outcomes has .*2090-01-01",
    ),
    "dates and integers": (
        CLEAN.on(MONTHS, pd.RangeIndex(TOTAL)),
        "y has DatetimeIndex.*outcomes has RangeIndex",
    ),
    "as read": (AS_READ, "Give both a date index"),
    "as read, newest first": (AS_READ.rows(slice(None, None, -1)), "Give both a date index"),
    "monthly and quarterly": (
        CLEAN.but(outcomes=CLEAN.outcomes.assign(gdp=OUTPUT.iloc[::3])),
        "apart",
    ),
    "month starts and ends": (
        CLEAN.but(outcomes=pd.DataFrame({"a": OUTPUT, "b": OUTPUT.set_axis(ENDS)})),
        "calendar",
    ),
    "stacked without units": (
        CLEAN.but(outcomes=pd.concat([CLEAN.outcomes] * 2)),
        r"\(unit, time\)",
    ),
}


@each("outcomes")
def test_what_cannot_be_aligned_is_refused(entry):
    for data, message in MISALIGNED.values():
        with pytest.raises(ValueError, match=message):
            entry.fit(data)


@each("outcomes")
def test_row_numbers_are_not_silently_taken_for_periods_after_dropna(entry):
    data = AS_READ.rows(slice(2, None))
    with pytest.warns(DataWarning, match="row numbers.*freq=1"):
        assumed = entry.numbers(data)
    assert_close(assumed, entry.numbers(data, freq=1))


@each("predicts", "splitter")
@cases("index", {"shifted": MONTHS[1 : N + 1], "reversed": MONTHS[:N][::-1], "reset": range(N)})
def test_covariates_and_policy_on_different_indexes(entry, index):
    with pytest.raises(ValueError, match="different indexes"):
        entry.fit(CLEAN.but(X=CLEAN.X.set_axis(index)))


@each("horizons")
def test_horizons_with_too_few_rows_are_nan_with_one_warning(entry):
    data = CLEAN.rows(slice(55)).but(outcomes=CLEAN.outcomes.iloc[:55])
    with pytest.warns(DataWarning) as caught:
        table = entry.fit(data, horizons=48).summary()
    missing = table.loc[table["pvalue"].isna(), "horizon"]
    messages = [str(one.message) for one in caught if "share their slopes" not in str(one.message)]
    assert [f"'output' from horizon {missing.min()}." in message for message in messages] == [True]
    assert missing.min() > 24
    assert missing.max() == 48


PANEL = stack(
    us=economy(60, seed=1).but(outcomes=economy(60, seed=1).outcomes.iloc[:60]),
    uk=economy(70, seed=2).rows(slice(10, None)),
    jp=economy(50, seed=3),
)
FEW_UNITS = pytest.mark.filterwarnings("ignore:Clustered.* has only 3 independent groups")


def relabel(data, change):
    return data.on(change(data.y.index), change(data.outcomes.index))


def with_levels(index, units=lambda units: units, times=lambda times: times):
    levels = units(index.get_level_values(0)), times(index.get_level_values(1))
    return pd.MultiIndex.from_arrays(levels)


@FEW_UNITS
@each("dates")
def test_a_panel_in_any_order_with_any_labels(entry):
    def as_numbers(index):
        return with_levels(index, lambda units: units.map({"jp": 1, "uk": 5, "us": 9}))

    def as_text(index):
        return with_levels(index, pd.CategoricalIndex, lambda times: times.strftime("%Y-%m-15"))

    entry.assert_same(relabel(PANEL, as_text).shuffled(), relabel(PANEL, as_numbers))


@FEW_UNITS
@each("horizons")
def test_no_lead_takes_another_units_value(entry):
    apart = PANEL.outcomes.add(1000.0 * pd.factorize(PANEL.outcomes.index.droplevel(1))[0], axis=0)
    entry.assert_same(PANEL.but(outcomes=apart), PANEL)


@each("looks_back", "granger")
def test_no_lag_takes_another_units_value(entry):
    fitted = entry.fit(PANEL)
    if entry.has("outcomes"):  # each unit loses two periods, and gains one if its outcomes run on
        assert fitted.summary()["n_obs"].item() == len(PANEL.y) - 3 * 2 + 2
    else:
        alone = [entry.make().fit_transform(PANEL.X.loc[unit]) for unit in ("us", "uk", "jp")]
        assert_close(fitted.transform(PANEL.X), np.vstack(alone))


@each("dates")
def test_a_panel_with_time_first_is_refused(entry):
    for times in (lambda t: t, lambda t: t.strftime("%Y-%m-%d"), lambda t: 1900 + month_numbers(t)):

        def time_first(index, times=times):
            return with_levels(index, lambda units: pd.factorize(units)[0], times).swaplevel()

        with pytest.raises(ValueError, match=r"time first.*swaplevel"):
            entry.fit(relabel(PANEL, time_first))


@each("specification", "moment")
def test_day_numbers_are_not_mistaken_for_date_codes(entry):
    entry.assert_same(CLEAN.on(pd.Index(10_400 + 2 * _MEETING_DAYS // 3 + np.arange(N)), MONTHS))


def test_lags_of_periods_1_2_3_7_8():
    X = pd.DataFrame({"x": [1.0, 2, 3, 7, 8]}, pd.Index([1, 2, 3, 7, 8], name="period"))
    assert_array_equal(LagTransformer().fit_transform(X)[:, 0], [np.nan, 1, 2, np.nan, 7])


def test_moves_are_summed_by_month_in_any_order_and_spelling():
    moves = pd.Series(CLEAN.y.to_numpy() / 4, MEETINGS)
    expected = np.sign(moves.resample("MS").sum()).tolist()
    for index in (MEETINGS.strftime("%d%b%Y"), MEETINGS.date, MEETINGS.tz_localize("Asia/Tokyo")):
        assert discretize_policy(moves.set_axis(index).iloc[::-1], freq="M").tolist() == expected

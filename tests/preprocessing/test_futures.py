"""Futures predictors, on simulated prices whose expectation is known."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from pandas.tseries.holiday import USFederalHolidayCalendar

from sktscausal import OrderedPolicyScore
from sktscausal.datasets import load_fomc
from sktscausal.exceptions import DataWarning
from sktscausal.preprocessing import futures_predictors

DAY, ANNOUNCED = pd.Timedelta(days=1), pd.Timestamp("1994-02-01")
TERMS = ["spread_meeting", "spread_no_meeting", "spread_early_change"]
MEETINGS = load_fomc().frame.index
CALENDAR = pd.date_range("1989-07-01", "1996-12-31")
HOLIDAYS = USFederalHolidayCalendar().holidays(CALENDAR[0], CALENDAR[-1])
OPEN = CALENDAR[(CALENDAR.day_of_week < 5) & ~CALENDAR.isin(HOLIDAYS)]
SCHEDULED = MEETINGS[MEETINGS > "1989-08"]
EARLY = pd.to_datetime(["1990-12-07", "1991-02-01", "1991-03-08", "1991-08-06"])


def market():
    """Return futures rates, the daily target, and the move expected of each meeting.

    A contract pays the month's mean rate, and a new target applies from the next day. The market
    knows the expected move of the coming meeting, and learns the decision on its day or, before
    February 1994, on the next. Moves between meetings come as a complete surprise.
    """
    rng = np.random.default_rng(0)
    expected = pd.Series(rng.uniform(-0.2, 0.2, len(SCHEDULED)), SCHEDULED)
    moves = 0.25 * np.sign(expected) * (rng.random(len(expected)) < expected.abs() / 0.25)
    moves = pd.concat([moves, pd.Series(-0.25, EARLY.append(pd.to_datetime(["1994-04-18"])))])
    dates, hoped = moves.index.to_numpy(), expected.reindex(moves.index, fill_value=0).to_numpy()
    delayed = moves.index.isin(SCHEDULED) & (moves.index < ANNOUNCED)
    known = OPEN.to_numpy()[:, None] >= dates + delayed * DAY.to_numpy()
    believed, rates = np.where(known, moves.to_numpy(), hoped), {}
    for ahead, name in enumerate(["current", "next"]):
        months = OPEN.to_period("M") + ahead
        days_after = (months.end_time.normalize().to_numpy()[:, None] - dates) / DAY.to_numpy()
        shares = np.clip(days_after / months.days_in_month.to_numpy()[:, None], 0, 1)
        rates[name] = 6 + (believed * shares).sum(axis=1)
    target = 6 + moves.reindex(CALENDAR, fill_value=0).cumsum()
    return pd.DataFrame(rates, OPEN), target, expected


RATES, TARGET, EXPECTED = market()
NOISY = RATES + np.random.default_rng(1).normal(0, 0.02, RATES.shape)  # no two quotes are alike
BUILT = futures_predictors(NOISY, TARGET, MEETINGS)


def literal(month, announced_from):
    """Section 3.2 of the 2013 paper, for one month: the kind of term, and its value."""
    start, held = month.start_time, SCHEDULED[SCHEDULED.to_period("M") == month]
    s0 = NOISY.loc[: start - DAY, "next"].iloc[-1] - TARGET[start - DAY]
    if held.empty:
        return "spread_no_meeting", s0
    if TARGET[start - DAY : held[0] - DAY].nunique() > 1:
        return "spread_early_change", s0
    announcement = OPEN[held[0] < OPEN][0] if held[0] < announced_from else held[0]
    eve = OPEN[announcement > OPEN][-1]
    contract = "current" if eve.month == month.month else "next"
    return "spread_meeting", NOISY.loc[eve, contract] - TARGET[held[0] - DAY]


@pytest.mark.parametrize("announced_from", [ANNOUNCED, None, "2000-01-01"])
def test_equals_a_literal_transcription(announced_from):
    table = futures_predictors(NOISY, TARGET, MEETINGS, announced_from=announced_from)
    assert table.columns.tolist() == ["expected_change", "scale", "meeting", *TERMS]
    assert table.index.equals(pd.period_range("1989-08", "1997-01", freq="M"))
    start = pd.Timestamp(announced_from or "1900")
    kinds, values = map(
        np.array, zip(*(literal(month, start) for month in table.index), strict=True)
    )
    assert_allclose(table["expected_change"], values)
    assert_allclose(table[TERMS], (kinds[:, None] == TERMS) * values[:, None])
    assert_allclose(table["meeting"], kinds != "spread_no_meeting")
    assert table.index[table["spread_early_change"] != 0].equals(EARLY.to_period("M"))


def test_the_scaled_spread_is_the_move_that_the_market_expected():
    table = futures_predictors(RATES, TARGET, MEETINGS)
    expected = EXPECTED[~SCHEDULED.is_month_end].to_period("M")  # a last day moves no contract
    assert_allclose(
        (table["expected_change"] * table["scale"])[expected.index], expected, atol=1e-9
    )
    # Markets had not yet heard of the decision of March 31, 1992 when April's quote was made.
    assert_allclose(table.query("meeting == 0")["expected_change"].drop("1992-04"), 0, atol=1e-9)


def test_nothing_on_or_after_the_announcement_enters():
    rng = np.random.default_rng(0)
    for month in BUILT.index[:-1]:
        held = SCHEDULED[SCHEDULED.to_period("M") == month]
        decided = held[0] if len(held) else month.start_time
        heard = decided + DAY * int(len(held) and decided < ANNOUNCED)
        rates = NOISY + rng.normal(0, 0.1, NOISY.shape) * (heard <= OPEN)[:, None]
        target = TARGET + 0.25 * (decided <= CALENDAR) + 0.25 * (decided < CALENDAR)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "target changes the day after")
            changed = futures_predictors(rates, target, MEETINGS)
        assert_frame_equal(changed[:month], BUILT[:month], check_exact=True)
        so_far = NOISY.reindex(CALENDAR)[: heard - DAY], TARGET[: decided - DAY]
        live = futures_predictors(*so_far, MEETINGS)
        assert_frame_equal(live[:month], BUILT[:month], check_exact=True)


def test_scale_equals_that_of_the_2018_data(replication_data):
    theirs = pd.read_csv(replication_data / "ajk2018" / "data_replication.csv")
    theirs.index = pd.to_datetime(theirs["date"], format="%d%b%Y").dt.to_period("M")
    ours, theirs = BUILT[:"1996-12"], theirs[:"1996-12"]
    differ = ours.index[~np.isclose(ours["scale"], theirs["Scale"], rtol=1e-6)]
    assert len(ours) == 89
    assert differ.astype(str).tolist() == ["1991-12", "1992-03", "1992-10", "1995-11"]
    # Each of those is the same formula at another day than Romer and Romer's 17, 31, 6 and 15.
    days = differ.days_in_month * (1 - 1 / theirs["Scale"][differ])
    assert_allclose(days, [18, 0, 18, 16], atol=1e-5)
    assert ours.index[ours["meeting"] != theirs["FOMCMeetings"]].tolist() == [pd.Period("1992-04")]


def test_scale_by_hand():
    months = ["1992-02", "1995-02", "1996-01", "1996-02", "1991-03"]
    assert_allclose(BUILT["scale"][months], [29 / 24, 28 / 27, 31, 1, 31 / 5])


def test_holidays_and_the_turn_of_the_month():
    spread = BUILT["expected_change"]
    assert spread["1995-02"] == NOISY["next"]["1995-01-31"] - TARGET["1995-01-31"]  # met on the 1st
    assert spread["1993-06"] == NOISY["next"]["1993-05-28"] - TARGET["1993-05-31"]  # Memorial Day
    moved = MEETINGS.where(MEETINGS != "1995-07-06", pd.Timestamp("1995-07-05"))
    level, rates = TARGET["1995-07-01"], NOISY["1995-06":"1995-10-20"]
    steady = pd.Series({"1989-06-06": level})
    row = futures_predictors(rates, steady, moved).loc["1995-07"]
    assert row["expected_change"] == NOISY["current"]["1995-07-03"] - level
    # A filled weekend holds September's contract, although it is dated in October.
    monday = MEETINGS.where(MEETINGS != "1995-09-26", pd.Timestamp("1995-10-02"))
    row = futures_predictors(rates.asfreq("D").ffill(), steady, monday).loc["1995-10"]
    assert row["expected_change"] == NOISY["next"]["1995-09-29"] - level


def test_every_spelling_of_the_inputs_agrees_and_none_is_changed():
    inputs = [
        (NOISY.reindex(CALENDAR), TARGET[TARGET.diff() != 0], list(SCHEDULED.date)),
        (NOISY[::-1].assign(note="x"), TARGET[::-1].to_frame(), SCHEDULED[::-1].to_series()),
        (NOISY.to_period("D"), TARGET.rename(lambda day: str(day.date())), SCHEDULED.astype(str)),
        (NOISY.shift(14, "h").tz_localize("America/Chicago"), TARGET[OPEN], set(SCHEDULED)),
        (NOISY.astype("Float64"), TARGET, SCHEDULED.to_numpy()),
    ]
    for rates, target, meetings in inputs:
        copies = rates.copy(), target.copy()
        assert_frame_equal(futures_predictors(rates, target, meetings), BUILT)
        assert rates.equals(copies[0])
        assert target.equals(copies[1])


@pytest.mark.parametrize(
    ("rates", "target", "months"),
    [
        (NOISY.drop(NOISY["1993-03-10":"1993-04-20"].index), TARGET, ["1993-03", "1993-04"]),
        (NOISY[:"1996-12-12"], TARGET, ["1996-12"]),
        (NOISY, TARGET["1989-08-10":], ["1989-08"]),
        (NOISY, TARGET[:"1996-11-20"], ["1996-12", "1997-01"]),
        (NOISY.drop("1994-09-30"), TARGET + 0.25 * (CALENDAR >= "1994-09-30"), ["1994-10"]),
    ],
)
def test_what_the_data_cannot_give_is_missing_and_named(rates, target, months):
    with pytest.warns(DataWarning, match=f"NaN in {', '.join(months)}\\."):
        table = futures_predictors(rates, target, MEETINGS)
    assert table.index[table["expected_change"].isna()].astype(str).tolist() == months
    assert table.loc[months, TERMS].isna().all(axis=None)
    assert_series_equal(table["scale"], BUILT["scale"][table.index])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"target": NOISY["current"]}, "not the effective rate"),
        ({"target": TARGET / 100}, "both in percent"),
        ({"meetings": MEETINGS[MEETINGS < "1996"]}, "no date from 1996-01 to 1997-01"),
        ({"target": TARGET + 0.25 * (CALENDAR >= "1996-02-01")}, "meeting of 1996-01-31"),
    ],
)
def test_doubtful_inputs_warn(change, message):
    with pytest.warns(DataWarning, match=message):
        futures_predictors(**{"rates": NOISY, "target": TARGET, "meetings": MEETINGS} | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rates": 100 - NOISY}, "100 - rates"),
        ({"rates": NOISY.to_numpy()}, "pandas DataFrame"),
        ({"rates": NOISY.add_prefix("ff_")}, "Rename"),
        ({"rates": NOISY.reset_index()}, "dated by day"),
        ({"rates": NOISY.iloc[:0]}, "no rows"),
        ({"rates": NOISY * np.nan}, "only missing"),
        ({"rates": NOISY.iloc[:5]}, "a month earlier"),
        ({"rates": pd.concat([NOISY, NOISY.iloc[[0]]])}, "several rows on 1989-07-03"),
        ({"rates": NOISY.resample("ME").last()}, "last of a month"),
        ({"target": TARGET.resample("MS").last()}, "first of a month"),
        ({"target": NOISY}, "pass its middle"),
        ({"meetings": SCHEDULED.to_period("M")}, "dated by day"),
        ({"meetings": SCHEDULED.to_frame()}, "must list dates"),
        ({"meetings": []}, "no rows"),
        ({"meetings": [*SCHEDULED, pd.NaT]}, "missing date"),
        ({"meetings": [*SCHEDULED, pd.Timestamp("1992-06-30")]}, "1992-06-30 and 1992-07-01"),
        ({"meetings": [*SCHEDULED, *EARLY]}, "leave out unscheduled"),
        ({"announced_from": 1994}, "one date"),
    ],
)
def test_bad_inputs_are_explained(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        futures_predictors(**{"rates": NOISY, "target": TARGET, "meetings": MEETINGS} | change)


def test_the_terms_predict_the_policy_in_a_score():
    X = BUILT[:"1996-12"]
    y = np.sign(TARGET.resample("ME").last().diff().to_period("M")[X.index])
    score = OrderedPolicyScore().fit(X[["spread_meeting", "spread_no_meeting"]], y)
    assert score.coef_[0] > 0
    assert score.wald_test("spread_meeting")["pvalue"].item() < 0.01

"""Published files, read with plain pandas: each stumble is explained, and its remedy works."""

import numpy as np
import pandas as pd
import pytest

from sktscausal import (
    GrangerTest,
    IPWImpulseResponse,
    LocalProjection,
    MomentSpecificationTest,
    SimsTest,
)
from sktscausal.datasets import load_fomc
from sktscausal.exceptions import DataWarning
from sktscausal.model_selection import PurgedTimeSeriesSplit
from sktscausal.preprocessing import LagTransformer, discretize_policy
from tests.inputs.table import assert_close
from tests.marks import wrong_score

FORECASTS = ["GRAD0", "GRAY0", "GRAU0"]


@pytest.fixture(scope="module")
def sheets(replication_data):
    path = replication_data / "RomerandRomerDataAppendix.xls"
    book = pd.read_excel(path, ["DATA BY MEETING", "DATA BY MONTH"], engine="calamine")
    return tuple(book.values())


@pytest.fixture(scope="module")
def meetings(sheets):
    dates = pd.to_datetime(sheets[0]["MTGDATE"].astype(str).str.zfill(6), format="%m%d%y")
    return sheets[0].set_index(dates).dropna(subset=FORECASTS)


@pytest.fixture(scope="module")
def fred(replication_data):
    def read(name, **options):
        return pd.read_csv(replication_data / "fred" / f"{name}.csv", index_col=0, **options)

    return read


def fit(meetings, outcomes, estimator=None):
    estimator = estimator or IPWImpulseResponse(horizons=[12, 24], method="innovation")
    return estimator.fit(meetings[FORECASTS], discretize_policy(meetings["DTARG"]), outcomes)


def numbers(fitted):
    return fitted.summary().select_dtypes("number").to_numpy(dtype=float)


@wrong_score
def test_each_step_from_the_workbook_to_a_response_is_explained(sheets, meetings):
    by_meeting, by_month = sheets
    output = by_month.set_index("DATE")["LNIPNSA"]
    with pytest.raises(ValueError, match="discretize_policy"):
        SimsTest().fit(by_meeting[FORECASTS], by_meeting["DTARG"], by_month["LNIPNSA"])
    with pytest.raises(ValueError, match=r"set_index\('DATE'\)"):
        fit(by_meeting, by_month)
    with pytest.raises(ValueError, match=r"272 rows and outcomes 372.*date index"):
        fit(by_meeting, by_month["LNIPNSA"])
    with pytest.warns(DataWarning, match="row numbers of different tables"):
        fit(by_meeting.dropna(subset=FORECASTS), by_month["LNIPNSA"])
    with pytest.raises(ValueError, match=r"mddyy.*index_by_time.*format='%m%d%y'"):
        fit(by_meeting.set_index("MTGDATE"), output)
    with pytest.raises(ValueError, match="nanoseconds"):
        fit(by_meeting.set_index(pd.to_datetime(by_meeting["MTGDATE"])), output)
    assert meetings.index.isin(load_fomc().frame.index).all()
    assert np.isfinite(numbers(fit(meetings, output))).all()


def test_mddyy_integers_are_never_sorted_as_numbers(sheets):
    X = sheets[0].set_index("MTGDATE")[FORECASTS]
    with pytest.raises(ValueError, match="mddyy"):
        LagTransformer(by="decision").fit(X)
    with pytest.raises(ValueError, match="mddyy"):
        next(PurgedTimeSeriesSplit().split(X))


@wrong_score
def test_three_spellings_of_dates_meet(replication_data, fred):
    data = pd.read_csv(replication_data / "ajk2018" / "data_replication.csv", index_col="date")
    parsed = data.set_axis(pd.to_datetime(data.index, format="%d%b%Y"))

    def sims(table, outcomes):
        return numbers(SimsTest().fit(table[["PCEH", "UNRATE"]], table["TargetChange"], outcomes))

    assert_close(sims(data, fred("UNRATE")), sims(parsed, fred("UNRATE", parse_dates=True)))
    with pytest.raises(ValueError, match=r"'2/1/1947'.*format='%m/%d/%Y'"):
        sims(data, fred("CPIAUCSL"))
    with pytest.raises(ValueError, match="swapped"):
        sims(data, fred("CPIAUCSL", parse_dates=True, date_format="%d/%m/%Y"))
    with pytest.raises(ValueError, match="convert each before joining"):
        sims(data, pd.concat([fred("CPIAUCSL"), fred("UNRATE")], axis=1))
    assert np.isfinite(sims(data, fred("CPIAUCSL", parse_dates=True, date_format="%m/%d/%Y"))).all()


@wrong_score
def test_series_that_start_and_end_at_different_times_use_their_own_rows(meetings, fred):
    series = [fred(name) for name in ("GS3M", "INDPRO", "GS2", "FEDFUNDS")]
    with pytest.raises(ValueError, match=r"pd\.concat\(outcomes, axis=1\)"):
        fit(meetings, series)
    with pytest.raises(ValueError, match="not their name"):
        fit(meetings, "INDPRO")
    together = fit(meetings, pd.concat(series, axis=1))
    with pytest.warns(DataWarning, match="148 of 271 decisions"):
        apart = np.vstack([numbers(fit(meetings, one)) for one in series])
    assert_close(numbers(together), apart)
    assert together.summary().groupby("outcome")["n_obs"].max().idxmin() == "GS3M"


def test_quarterly_output_is_passed_apart(meetings, fred):
    both = pd.concat([fred("INDPRO"), fred("GDPC1")], axis=1)
    with pytest.raises(ValueError, match=r"'GDPC1'.*apart, each after dropna"):
        fit(meetings, both)
    assert fit(meetings, both["GDPC1"].dropna(), LocalProjection(4)).freq_ == "Q"


def test_a_granger_test_says_that_months_without_meetings_cost_it_rows(meetings, fred):
    with pytest.warns(DataWarning, match="idle_periods='hold'"):
        few = fit(meetings, fred("UNRATE"), GrangerTest())
    many = fit(meetings, fred("UNRATE"), GrangerTest(idle_periods="hold"))
    assert many.summary()["n_obs"].item() > 2 * few.summary()["n_obs"].item()


@wrong_score
def test_monthly_variables_for_a_specification_test(meetings, fred):
    variables = fred("UNRATE", parse_dates=True)
    with pytest.raises(ValueError, match=r"shift\(\)\.reindex\(y\.index, method='ffill'\)"):
        fit(meetings, variables, MomentSpecificationTest())
    known = variables.shift().reindex(meetings.index, method="ffill")
    assert fit(meetings, known, MomentSpecificationTest()).summary()["n_obs"].item() == 271

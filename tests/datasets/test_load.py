import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.datasets import macrodata

from sktscausal import OrderedPolicyScore
from sktscausal.datasets import load_fomc, load_romer_dates


def test_fomc_equals_the_meeting_sheet(replication_data):
    path = replication_data / "RomerandRomerDataAppendix.xls"
    sheet = pd.read_excel(path, "DATA BY MEETING", engine="calamine")
    dates = pd.to_datetime(sheet.pop("MTGDATE").astype(str).str.zfill(6), format="%m%d%y")
    frame = load_fomc().frame
    assert frame.index.tolist() == dates.tolist()
    assert_allclose(frame[sheet.columns], sheet, rtol=0, atol=1e-14)  # the last bit of CSV text


def test_fomc_covariates_are_known_at_the_meeting():
    fomc = load_fomc()
    assert fomc.data.shape == (263, 18)
    assert fomc.feature_names[0] == "last_change"
    assert fomc.data.index.equals(fomc.target.index)
    assert fomc.data.loc["1969-04-01", "last_change"] == -0.125
    assert fomc.data.loc["1969-04-01", "unemployment_change"] == -0.2
    assert fomc.data.loc["1969-04-01", "growth_revision_q1"] == 0.8
    assert fomc.target.loc["1969-03-04":"1969-04-01"].tolist() == [-1, 1]
    # The meeting before this one had no forecasts, and is still the previous decision.
    assert fomc.data.loc["1979-11-20", "last_change"] == 3


def test_fomc_dummies_look_only_backward():
    frame = load_fomc().frame
    direction = (frame["last_hike"] - frame["last_cut"]).rename("last_change")
    pd.testing.assert_series_equal(direction, np.sign(frame["last_change"]))
    assert frame.loc["1975-04":"1975-06", "since_1975"].tolist() == [0, 1, 1]


def test_fomc_can_keep_incomplete_meetings():
    fomc = load_fomc(dropna=False)
    assert len(fomc.data) == len(fomc.target) == len(load_fomc().frame) == 272
    pd.testing.assert_frame_equal(fomc.data.dropna(), load_fomc().data)


def test_fomc_outcomes_are_dated_like_the_federal_series(replication_data):
    outcomes = load_fomc().outcomes
    for name, code in {"industrial_production": "INDPRO", "cpi": "CPIAUCSL"}.items():
        path = replication_data / "fred" / f"{code}.csv"
        federal = 100 * np.log(pd.read_csv(path, index_col=0, parse_dates=True)[code])
        assert outcomes[name].diff().corr(federal.diff()) > 0.97


def test_romer_dates():
    romer = load_romer_dates()
    quarters = romer.target[romer.target == 1].index.to_period("Q").astype(str)
    assert list(quarters) == ["1968Q4", "1974Q2", "1978Q3", "1979Q4", "1988Q4"]
    assert romer.data.shape == (131, 2)
    assert romer.outcomes.shape == (184, 5)
    assert len(romer.dates) == romer.frame["policy"].sum() == 7
    assert romer.frame.loc["1992":, "policy"].isna().all()
    source = macrodata.load_pandas().data
    assert_allclose(romer.data["unemployment_lag1"], source["unemp"][:131])
    assert_allclose(np.exp(romer.outcomes["real_gdp"] / 100), source["realgdp"][:184])


@pytest.mark.parametrize("load", [load_fomc, load_romer_dates])
def test_ready_to_fit_without_warnings(load):
    bunch = load()
    assert OrderedPolicyScore().fit(bunch.data, bunch.target).n_samples_ == len(bunch.data)
    assert bunch.outcomes.notna().all().all()
    assert all(f"``{name}``" in bunch.DESCR for name in bunch.outcomes)

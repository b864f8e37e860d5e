"""The data and results of Angrist, Jordà and Kuersteiner (2018)."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from sktscausal import IPWImpulseResponse
from sktscausal.covariance import NeweyWest
from sktscausal.exceptions import DataWarning, OverlapWarning

# The dummies for single months predict those decisions perfectly.
pytestmark = pytest.mark.filterwarnings("ignore::sktscausal.exceptions.SeparationWarning")

COLUMNS = [
    *("r", "LastChange", "LastCFOMC", "Scale", "FOMCMeetings", "DY2K", "D911", "DEAJKold"),
    *("PCEH", "PCEH1", "UNRATE", "UNRATE1", *(f"month{month}" for month in range(2, 13))),
]
QUARTERS = {"horizons": 24, "treatments": [-0.25, 0.25]}


@pytest.fixture(scope="module")
def data(replication_data):
    frame = pd.read_csv(replication_data / "ajk2018" / "data_replication.csv")
    frame.index = pd.to_datetime(frame["date"], format="%d%b%Y")
    outcomes = frame[["ffed", "unrate"]].join(100 * np.log(frame[["ip", "pceh"]]))
    decisions = frame.loc[:"2005-07"]
    return decisions[COLUMNS], decisions["TargetChange"], outcomes.loc[:"2007-07"]


def authors_way(X, y, outcomes, outcome_model):
    model = IPWImpulseResponse(
        outcome_model=outcome_model,
        trim_rule="realized",
        small_sample=False,
        covariance=NeweyWest(),
        **QUARTERS,
    )
    with pytest.warns(OverlapWarning, match="drops rows by what was decided"):
        return model.fit(X, y, outcomes=outcomes)


def test_the_32_published_responses(data, replication_data):
    X, y, outcomes = data
    fits = [
        authors_way(X, y, outcomes["ffed"], None),
        authors_way(X, y, outcomes.drop(columns="ffed"), LinearRegression(fit_intercept=False)),
    ]
    published = pd.read_csv(replication_data / "ajk2018" / "published_irf_OPF2.csv")
    published = published.rename(columns={"policy": "treatment", "estimate": "published"})
    table = published.merge(pd.concat([fit.summary() for fit in fits]))
    assert len(table) == 32
    np.testing.assert_allclose(table["estimate"], table["published"], rtol=0, atol=0.0005)
    np.testing.assert_allclose(table["std_error"], table["se"], rtol=0.2)
    assert fits[0].trimmed_["date"].tolist() == [pd.Timestamp("1991-08-31")]


def test_an_intercept_changes_the_published_responses(data):
    table = authors_way(*data, "linear").summary().query("horizon == 24 and treatment == 0.25")
    estimates = table.set_index("outcome")["estimate"]
    np.testing.assert_allclose(estimates[["ip", "ffed"]], [-1.08, -0.11], atol=0.005)


def test_the_default_warns_of_weak_overlap_with_figures_and_remedies(data):
    with pytest.warns(OverlapWarning) as caught:
        model = IPWImpulseResponse(**QUARTERS).fit(*data)
    (message,) = (str(w.message) for w in caught if w.category is OverlapWarning)
    for phrase in ("treatment 0.25, 51% of rows", "comes out as 0.47", "aipw", "innovation"):
        assert phrase in message
    assert model.overlap()["n_trimmed"].sum() == len(model.trimmed_)


def test_shares_of_a_known_effect(data):
    realized = authors_way(*data, "linear").overlap().iloc[1]
    innovation = IPWImpulseResponse(method="innovation", **QUARTERS).fit(*data).overlap().iloc[1]
    assert realized["mean_weight"] == pytest.approx(0.33, abs=0.005)
    assert realized["recovered_share"] == pytest.approx(0.28, abs=0.005)
    assert innovation["recovered_share"] == pytest.approx(1.07, abs=0.005)


@pytest.mark.parametrize("restriction", [None, "symmetric", "linear"])
@pytest.mark.parametrize("method", ["ipw", "aipw"])
def test_more_responses_than_rows(data, method, restriction):
    X, y, outcomes = data
    outcomes = outcomes.join(outcomes[["ffed", "unrate", "ip"]].pow(2).add_suffix("_squared"))
    model = IPWImpulseResponse(horizons=24, method=method, restriction=restriction)
    with pytest.warns(OverlapWarning), pytest.warns(DataWarning, match="rows"):
        model.fit(X, y, outcomes=outcomes)
    table = model.summary(simultaneous=True)
    assert (model.n_samples_, len(table)) == (192, 24 * 7 * 4)
    assert np.isfinite(table[["estimate", "ci_lower", "pvalue"]]).all(axis=None)
    assert (table["std_error"] > 0).all()
    test = model.test_restriction() if restriction else model.test_symmetry()
    assert test["pvalue"].between(0, 1).all()

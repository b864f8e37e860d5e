import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sktscausal import OrderedPolicyScore
from sktscausal.datasets import load_fomc, make_policy_economy
from sktscausal.exceptions import DataWarning
from sktscausal.preprocessing import LagTransformer

MONTHS = pd.date_range("2001-01", periods=30, freq="MS")
X = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 2)), MONTHS, ["a", "b"])
nan = np.nan


def lagger(*args, **kwargs):
    return LagTransformer(*args, **kwargs).set_output(transform="pandas")


def test_equals_shift_on_a_regular_series():
    lagged = lagger(2).fit_transform(X)
    assert list(lagged) == ["a_lag1", "a_lag2", "b_lag1", "b_lag2"]
    assert lagged.index.equals(X.index)
    assert_array_equal(lagged[["a_lag2", "b_lag2"]], X.shift(2))


@pytest.mark.parametrize(
    ("arguments", "names"),
    [
        ({"columns": "b"}, ["a", "b_lag1"]),
        ({"columns": [0], "keep_current": True}, ["a", "a_lag1", "b"]),
        ({"keep_current": ["b"]}, ["a_lag1", "b", "b_lag1"]),
        ({"lags": [12, 0], "columns": "a"}, ["a", "a_lag12", "b"]),
        ({"lags": 0, "columns": "a"}, ["b"]),
    ],
)
def test_choice_of_columns(arguments, names):
    lagged = lagger(**arguments).fit_transform(X)
    assert list(lagged) == names
    for name in names:
        column, _, lag = name.partition("_lag")
        assert_array_equal(lagged[name], X[column].shift(int(lag or 0)))


@pytest.mark.parametrize(
    "index",
    [
        MONTHS + pd.offsets.MonthEnd(),
        MONTHS.to_period("M"),
        MONTHS.tz_localize("Asia/Tokyo"),
        MONTHS.date,
        MONTHS.strftime("%Y-%m-%d"),
        pd.bdate_range("2001-01-01", periods=31).delete(9),
        np.arange(1970, 2000),
    ],
)
@pytest.mark.parametrize("by", ["period", "decision"])
def test_any_spelling_and_order_of_dates_and_a_following_fold(index, by):
    data, order = X.set_axis(index), np.random.default_rng(0).permutation(30)
    expected = X.shift().to_numpy()
    assert_array_equal(LagTransformer(by=by).fit_transform(data.iloc[order]), expected[order])
    fitted = LagTransformer(by=by).fit(data.iloc[:20])
    assert_array_equal(fitted.transform(data.iloc[20:]), expected[20:])
    assert_array_equal(fitted.transform(data.iloc[[20]]), expected[[20]])


def test_a_gap_is_not_adjacent_by_period():
    data = pd.DataFrame({"a": [1.0, 2, 3, 7, 8]}, pd.Index([1, 2, 3, 7, 8], name="period"))
    assert_array_equal(LagTransformer().fit_transform(data).ravel(), [nan, 1, 2, nan, 7])
    assert_array_equal(LagTransformer(by="decision").fit_transform(data).ravel(), [nan, 1, 2, 3, 7])
    assert np.isnan(LagTransformer().fit_transform(X.drop(MONTHS[5]))[5]).all()


@pytest.mark.parametrize("by", ["period", "decision"])
def test_no_lag_crosses_the_gap_before_a_purged_fold(by):
    lagged = LagTransformer(by=by).fit(X.iloc[:20]).transform(X.iloc[21:])
    assert_array_equal(lagged, X.iloc[21:].shift())


def test_new_rows_replace_remembered_ones():
    assert_array_equal(LagTransformer().fit(X).transform(2 * X), 2 * X.shift())


@pytest.mark.parametrize("by", ["period", "decision"])
def test_units_keep_apart(by):
    panel = pd.concat({"us": X, "uk": X.iloc[::-1] + 10, "de": X - 10}, names=["unit", "date"])
    expected = panel.sort_index().groupby("unit").shift().loc[panel.index]
    assert_array_equal(LagTransformer(by=by).fit_transform(panel), expected)
    late = panel.index.get_level_values("date") >= "2003"
    fitted = LagTransformer(by=by).fit(panel[~late].drop("de"))
    expected.loc[("de", pd.Timestamp("2003"))] = nan  # a unit unseen in training has no past
    assert_array_equal(fitted.transform(panel[late]), expected[late])


def test_irregular_meetings():
    meetings = load_fomc().frame
    fitted = LagTransformer(by="decision").fit(meetings.iloc[:200][["DTARG"]])
    lagged = fitted.transform(meetings.iloc[200:][["DTARG"]])
    assert_array_equal(lagged.ravel(), meetings["last_change"].iloc[200:])
    for freq in (None, "M"):
        with pytest.raises(ValueError, match="by='decision'"):
            LagTransformer(freq=freq).fit(meetings)


def test_rows_without_an_index():
    with pytest.warns(DataWarning, match="no index"):
        fitted = LagTransformer().fit(X.to_numpy())
    with pytest.warns(DataWarning, match="no index"):
        assert_array_equal(fitted.transform(X.to_numpy()[5:]), X.iloc[5:].shift())
    gappy = X.drop(MONTHS[5])
    fitted = LagTransformer()
    lagged = fitted.fit_transform(gappy.to_numpy(), gappy["a"])
    assert_array_equal(lagged, LagTransformer().fit_transform(gappy))
    assert_array_equal(fitted.transform(gappy.to_numpy()), lagged)
    with pytest.raises(ValueError, match="set_output"):
        fitted.transform(gappy.to_numpy()[1:])


@pytest.mark.parametrize("output", ["default", "pandas"])
def test_search_finds_that_past_policy_matters(output):
    economy = make_policy_economy(400, inertia=1.0, random_state=0)
    data = economy.frame[["x0", "x1", "x2", "policy"]]
    steps = LagTransformer(columns="policy"), StandardScaler(), OrderedPolicyScore()
    pipeline = make_pipeline(*steps).set_output(transform=output)
    search = GridSearchCV(pipeline, {"lagtransformer__lags": [0, 1]}, cv=TimeSeriesSplit(3))
    with pytest.warns(DataWarning, match="1 of"):
        search.fit(data, economy.target)
    assert search.best_params_ == {"lagtransformer__lags": 1}


@pytest.mark.parametrize(
    ("arguments", "data", "message"),
    [
        ({"lags": [-1]}, X, "look ahead"),
        ({"lags": 1.5}, X, "lags must be"),
        ({"lags": 10**9}, X, "limit"),
        ({"lags": range(10**9)}, X, "limit"),
        ({"lags": 0}, X, "no column is left"),
        ({"by": "row"}, X, "by must be"),
        ({"columns": "c"}, X, "no column of X"),
        ({"columns": "a"}, X.rename(columns={"b": "a_lag1"}), "several columns named 'a_lag1'"),
        ({}, pd.concat([X, X]), "duplicate date 2001-01-01"),
    ],
)
def test_bad_input(arguments, data, message):
    with pytest.raises(ValueError, match=message):
        LagTransformer(**arguments).fit(data)


def test_new_rows_must_be_indexed_like_the_old():
    with pytest.raises(ValueError, match="same way"):
        LagTransformer().fit(X).transform(X.reset_index(drop=True))

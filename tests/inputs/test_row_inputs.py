"""X and y whose rows differ, are blank, or are cut by position."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from sktscausal import IPWImpulseResponse, LocalProjection, OrderedPolicyScore
from sktscausal.exceptions import DataWarning
from sktscausal.model_selection import PurgedTimeSeriesSplit, cross_val_predict_proba
from tests.inputs.table import CLEAN, N, assert_close, clean_numbers, each, economy, having, stack

X, y = CLEAN.X, CLEAN.y
(PROJECTION,) = having("projection")
PANEL = stack(**{name: economy(seed=seed) for seed, name in enumerate("ab")})


@each("projection", "search")
def test_x_with_fewer_dates(entry):
    with pytest.warns(DataWarning) as seen:
        fitted = entry.fit(CLEAN.but(X=X.iloc[2:]))
    assert f"2 of {N} decisions have no row in X" in str(seen[0].message)
    assert fitted.n_dropped_ == 2
    with pytest.warns(DataWarning, match="missing values"):
        expected = entry.numbers(CLEAN.but(X=X.iloc[2:].reindex(y.index)))
    assert_close(entry.read(fitted, CLEAN), expected)


@pytest.mark.parametrize("data", [CLEAN, PANEL], ids=["series", "panel"])
def test_x_with_more_dates_in_another_order(data):
    clean = data.rows(slice(3, None))
    with pytest.warns(DataWarning, match="3 of .* rows of X have no decision"):
        PROJECTION.assert_same(clean.but(X=data.X[::-1]), clean)


def test_row_numbers_and_other_calendars_are_not_matched():
    numbered = X.iloc[1:].reset_index(drop=True), y.reset_index(drop=True)
    with pytest.raises(ValueError, match=r"index_by_time.*X\.reindex"):
        OrderedPolicyScore().fit(*numbered)
    with pytest.raises(ValueError, match=r"No label is in common.*index_by_time"):
        OrderedPolicyScore().fit(X.shift(14, freq="D").iloc[1:], y)


def test_scoring_names_a_remedy_that_works_when_x_is_shorter():
    fitted = OrderedPolicyScore().fit(X, y)
    with pytest.raises(ValueError, match=r"X\.reindex\(y\.index\)"):
        fitted.innovations(X.iloc[1:], y)
    found = fitted.innovations(X.iloc[1:].reindex(y.index), y)
    assert_allclose(found.iloc[1:], fitted.innovations(X, y).iloc[1:])


def with_blank_rows(data):
    return data.reindex(data.index.insert(5, pd.NaT).insert(N + 1, pd.NaT))


@each("projection", "search")
def test_blank_rows_are_dropped_and_counted(entry):
    with pytest.warns(DataWarning, match="2 of 122 rows have missing values"):
        fitted = entry.fit(CLEAN.but(X=with_blank_rows(X), y=with_blank_rows(y)))
    assert_close(entry.read(fitted, CLEAN), clean_numbers(entry))


def test_blank_rows_in_x_alone():
    PROJECTION.assert_same(CLEAN.but(X=with_blank_rows(X)))


def test_weights_stay_with_their_rows_beside_blank_ones():
    given = X, y, X["gap"].abs()
    with pytest.warns(DataWarning, match="2 of 122 rows have missing values"):
        fitted = OrderedPolicyScore().fit(*map(with_blank_rows, given))
    assert_allclose(fitted.coef_, OrderedPolicyScore().fit(*given).coef_)


@pytest.mark.parametrize("effects", [False, True])
def test_a_projection_without_covariates(effects):
    model = LocalProjection(1, unit_effects=effects, policy_terms="linear", treatments=[1])
    ones = PANEL.X[[]].assign(one=1.0)
    with pytest.warns(DataWarning, match="constant"):
        expected = model.fit(ones, PANEL.y, outcomes=PANEL.outcomes).summary()
    pd.testing.assert_frame_equal(
        model.fit(None, PANEL.y, outcomes=PANEL.outcomes).summary(), expected
    )
    assert model.n_features_in_ == 0
    assert_allclose(model.predict_proba(PANEL.y.to_frame()[[]]).sum(axis=1), 1)


def test_a_continuous_shock_without_covariates():
    shock, lead = X["gap"], CLEAN.outcomes["output"].diff().shift(-1).iloc[:N]
    model = LocalProjection(1, policy_terms="linear").fit(None, shock, outcomes=CLEAN.outcomes)
    assert_allclose(model.summary()["estimate"], np.polyfit(shock, lead, 1)[0])


@pytest.mark.parametrize("data", [PANEL, CLEAN.rows(slice(None, None, -1))], ids=["panel", "back"])
def test_a_split_by_position_that_trains_on_the_future(data):
    with pytest.warns(DataWarning, match="train on dates later.*PurgedTimeSeriesSplit"):
        cross_val_predict_proba(OrderedPolicyScore(), data.X, data.y, cv=TimeSeriesSplit(2))
    found, expected = (
        cross_val_predict_proba(OrderedPolicyScore(), X, y, cv=PurgedTimeSeriesSplit(2))
        for X, y in [(data.X, data.y), (data.X.sort_index(level=-1), data.y.sort_index(level=-1))]
    )
    assert_allclose(found.sort_index(), expected.sort_index())


def test_such_a_split_inside_the_policy_score():
    search = GridSearchCV(OrderedPolicyScore(), {"alpha": [0]}, cv=TimeSeriesSplit(2))
    model = IPWImpulseResponse(search, horizons=1)
    model.fit(X[::-1], y[::-1], outcomes=CLEAN.outcomes)  # the rows are sorted first
    with pytest.warns(DataWarning, match="units are stacked"):
        model.fit(PANEL.X, PANEL.y, outcomes=PANEL.outcomes)

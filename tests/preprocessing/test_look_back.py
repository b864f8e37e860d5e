"""What holds for every transformer that looks back in time."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.utils import estimator_checks

from sktscausal.preprocessing import (
    LagTransformer,
    PresentValueForecaster,
    RecursiveDeseasonalizer,
    discretize_policy,
)

TRANSFORMERS = [
    LagTransformer(2),
    LagTransformer([0, 3], by="decision"),
    RecursiveDeseasonalizer(4),
    PresentValueForecaster(2, initial_lags=1, horizon=8, max_root=0.95),
]
QUARTERS = pd.period_range("1990Q1", periods=40, freq="Q")
quick = settings(max_examples=15, derandomize=True, deadline=None, database=None)


@st.composite
def panels(draw):
    """Two units in shuffled order, with missing rows and values, and a mask of the early rows."""
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    index = pd.MultiIndex.from_product([["a", "b"], QUARTERS])
    frame = pd.DataFrame(rng.normal(size=(80, 2)), index, ["u", "v"])
    frame.iloc[draw(st.lists(st.integers(0, 79), max_size=2)), 0] = np.nan
    frame = frame.iloc[rng.permutation(80)[draw(st.integers(0, 3)) :]]
    return frame, frame.index.get_level_values(1) <= QUARTERS[draw(st.integers(20, 36))]


@pytest.mark.parametrize("transformer", TRANSFORMERS)
@quick
@given(panels())
def test_no_output_depends_on_later_data_or_other_units(transformer, panel):
    X, early = panel
    whole = clone(transformer).fit_transform(X)
    assert np.isfinite(whole[early]).any()
    assert_array_equal(clone(transformer).fit_transform(X[early]), whole[early])
    own = early & (X.index.get_level_values(0) == "b")
    changed = X.mul(np.where(own, 1, -7), axis=0)
    assert_array_equal(clone(transformer).fit_transform(changed)[own], whole[own])
    # Nor may later rows leak in through what was remembered in fit.
    assert_allclose(clone(transformer).fit(changed).transform(X[own]), whole[own])


@pytest.mark.parametrize("transformer", [TRANSFORMERS[0], *TRANSFORMERS[2:]])
@quick
@given(panels())
def test_a_following_fold_gets_what_it_would_in_the_whole_sample(transformer, panel):
    X, early = panel
    fitted = pickle.loads(pickle.dumps(clone(transformer).fit(X[early])))
    assert_allclose(fitted.transform(X[~early]), clone(transformer).fit_transform(X)[~early])


@quick
@given(panels())
def test_no_decision_depends_on_later_moves(panel):
    moves, early = panel[0]["u"], panel[1]
    whole = discretize_policy(moves, step=0.5, cap=1)
    assert_array_equal(discretize_policy(moves[early], step=0.5, cap=1), whole[early])


CHECKED = [
    LagTransformer(freq=1),
    RecursiveDeseasonalizer(2, freq=1),
    PresentValueForecaster(1, rows_per_coefficient=1, max_root=0.9, freq=1),
]
ORDER_MATTERS = "Rows without an index are consecutive periods, so their order and number matter."
# Some checks fit a handful of rows, too few for any VAR.
few_rows = pytest.mark.filterwarnings("ignore:Every present value is NaN")


@few_rows
@estimator_checks.parametrize_with_checks(
    CHECKED,
    expected_failed_checks=lambda _: {
        "check_methods_sample_order_invariance": ORDER_MATTERS,
        "check_methods_subset_invariance": ORDER_MATTERS,
    },
)
def test_estimator_checks(estimator, check):
    check(estimator)


@few_rows
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("transformer", CHECKED)
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_set_output_transform,
    ],
)
def test_feature_name_checks(transformer, check):
    check(type(transformer).__name__, transformer)

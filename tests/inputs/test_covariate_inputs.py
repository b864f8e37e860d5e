"""The covariates, as users bring them."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from sktscausal.exceptions import DataWarning, SeparationWarning
from tests.inputs.table import (
    CLEAN,
    MONTHS,
    Data,
    N,
    assert_close,
    cases,
    clean_numbers,
    each,
    economy,
    in_policy_order,
)

X, y = CLEAN.X, CLEAN.y
REDUNDANT = {
    "ones": X.assign(extra=1),
    "zeros": X.assign(extra=0.0),
    "duplicate": X.assign(extra=X["gap"]),
    "combination": X.assign(extra=0.1 + X["gap"] / 3 - X["inflation"]),
}


@each("policy", but=["specification", "moment", "search"])
@cases("covariates", REDUNDANT)
def test_a_redundant_column_is_named_and_changes_nothing(entry, covariates):
    if entry.has("policy_in_X"):  # whose first column is the scan, which the score does not see
        covariates = covariates.assign(extra=covariates["extra"].where(lambda x: x.isin([0, 1]), 2))
    with pytest.warns(DataWarning, match="'extra' of X is constant or a combination"):
        fitted = entry.fit(CLEAN.but(X=covariates))
    assert_close(entry.read(fitted, CLEAN.but(X=covariates)), clean_numbers(entry))
    if entry.has("score"):
        errors = fitted.summary().set_index("term")["std_error"]
        assert (errors.isna() == (errors.index == "extra")).all()


@each("specification", "moment")
def test_a_constant_variable_passes_a_specification_test(entry):
    with pytest.warns(DataWarning, match="'extra'"):
        found = entry.numbers(CLEAN.but(X=REDUNDANT["ones"]))
    assert_close(found[:2], clean_numbers(entry))
    assert found[2, [0, 2]].tolist() == [0, 1]


@each("score", "causality", "sims", "innovation")
def test_all_twelve_month_dummies(entry):
    data = economy(360)  # long enough for every month to see every level
    dummies = pd.get_dummies(data.X.index % 12, prefix="month").set_axis(data.X.index)
    with pytest.warns(DataWarning, match="'month_11'"):
        found = entry.numbers(data.but(X=data.X.join(dummies)))
    assert_close(found, entry.numbers(data.but(X=data.X.join(dummies.iloc[:, :11]))))


@each(but="looks_back")
def test_columns_near_1e7_and_1e_minus_7(entry):
    entry.assert_same(CLEAN.but(X=(X + 5) * [1e7, 1e-7]))


@each("score", "causality", "innovation")
def test_a_long_sample_with_a_strong_covariate(entry):
    rng, data = np.random.default_rng(0), economy(10_000)
    x = 3 * rng.normal(size=10_000)
    moves = np.digitize(x + rng.normal(size=10_000), [-1, 1]) - 1
    data = data.but(X=data.X.assign(gap=x), y=pd.Series(moves, data.y.index))
    fitted = entry.fit(data)
    assert np.isfinite(entry.read(fitted, data)).all()
    if entry.name in ("ordered", "causality", "innovation"):
        assert_allclose(getattr(fitted, "policy_score_", fitted).coef_, [1, 0], atol=0.05)


@each("score", "on_score", "khmaladze", but="penalised")
def test_a_dummy_for_one_month_in_the_lowest_level(entry):
    data = CLEAN.but(X=X.assign(crisis=X.index == y.idxmin()))
    with pytest.warns(SeparationWarning, match="'crisis'"):
        fitted = entry.fit(data)
    assert np.isfinite(entry.read(fitted, data)).all()
    if entry.has("score"):
        others = fitted.summary().query("term != 'crisis'")
        assert np.isfinite(others[["estimate", "std_error"]]).all(axis=None)


RULE = CLEAN.but(y=pd.Series(np.digitize(X["inflation"], [-0.4, 0.4]) - 1, X.index))


@each("score", but="penalised")
def test_a_score_warns_of_an_exact_policy_rule(entry):
    with pytest.warns(SeparationWarning, match="'inflation'"):
        assert (entry.fit(RULE).predict(X) == RULE.y).all()


@each("on_score", "khmaladze", "projection", "granger")
def test_an_exact_policy_rule_leaves_no_surprise(entry):
    with pytest.warns(SeparationWarning), pytest.raises(ValueError, match="no policy surprise"):
        entry.fit(RULE)


@each("projection")
def test_a_policy_that_is_linear_in_several_columns_leaves_no_surprise(entry):
    with pytest.raises(ValueError, match="no policy surprise"):
        entry.fit(CLEAN.but(X=X.assign(rest=y - 3 * X["gap"])), policy_terms="linear")


WIDE = CLEAN.rows(slice(30)).but(
    X=pd.DataFrame(np.random.default_rng(0).normal(size=(30, 40)), MONTHS[:30]).add_prefix("x")
)


@each("policy", but=["penalised", "search"])
def test_more_columns_than_rows_suggests_a_penalty(entry):
    with pytest.raises(ValueError, match="alpha"):
        entry.fit(WIDE)


@each("score")
def test_more_columns_than_rows_works_with_a_penalty(entry):
    assert np.isfinite(entry.numbers(WIDE, alpha=1.0)).all()


HOLES = [0, 1, 57]
KEPT = np.delete(np.arange(N), HOLES)
IS_HOLE = np.isin(np.arange(N), HOLES)
INCOMPLETE = {
    "NaN": CLEAN.but(X=X.assign(inflation=X["inflation"].mask(IS_HOLE))),
    "NA": CLEAN.but(X=X.assign(inflation=X["inflation"].astype("Float64").mask(IS_HOLE))),
    "policy": CLEAN.but(y=y.astype("Int64").mask(IS_HOLE)),
}


@each("predicts", but="search")
@cases("data", INCOMPLETE)
def test_incomplete_rows_are_dropped_and_counted_and_leads_stay_on_their_dates(entry, data):
    with pytest.warns(DataWarning, match=f"3 of {N} rows have missing values.*1990-01-01"):
        fitted = entry.fit(data)
    assert (fitted.n_samples_, fitted.n_dropped_) == (N - 3, 3)
    assert_close(entry.read(fitted, CLEAN.rows(KEPT)), entry.numbers(CLEAN.rows(KEPT)))


@each("search", "khmaladze")
def test_incomplete_rows_are_counted(entry):
    with pytest.warns(DataWarning, match=f"3 of {N} rows have missing values"):
        assert np.isfinite(entry.numbers(INCOMPLETE["NA"])).any()


@each("policy")
def test_incomplete_rows_can_be_refused(entry):
    with pytest.raises(ValueError, match=r"missing values.*'inflation'"):
        entry.fit(INCOMPLETE["NaN"], missing="raise")


AS_TEXT = X["gap"].round(2).astype(str)
NOT_NUMBERS = {
    "infinity": X["gap"].mask(IS_HOLE, -np.inf),
    "text": "Burns",
    "dates": X.index,
    "periods": X.index.to_period("M"),
    "dot": X["gap"].astype(object).mask(IS_HOLE, "."),
    "decimal comma": AS_TEXT.str.replace(".", ","),
    "categories": pd.Categorical(y),
}


@each(but="splitter")
def test_a_column_that_is_not_numbers_is_named(entry):
    for column in NOT_NUMBERS.values():
        with pytest.raises(ValueError, match=r"[Cc]olumn 'odd'"):
            entry.fit(CLEAN.but(X=X.assign(odd=column)))


@each("outcomes")
def test_an_outcome_that_is_not_numbers_is_named(entry):
    for column in NOT_NUMBERS.values():
        with pytest.raises(ValueError, match=r"[Cc]olumn 'odd'"):
            entry.fit(CLEAN.but(outcomes=CLEAN.outcomes.iloc[:N].assign(odd=column)))


@each()
@pytest.mark.parametrize("dtype", [object, "Float64", "double[pyarrow]"])
def test_numbers_in_any_dtype(entry, dtype):
    entry.assert_same(CLEAN.but(X=X.astype(dtype), outcomes=CLEAN.outcomes.astype(dtype)))


NAMES = {
    "text": ["gap", "inflation"],
    "years": [1990, 1991],
    "mixed": ["gap", 7],
    "tuples": pd.MultiIndex.from_tuples([("us", "gap"), ("us", "inflation")]),
}


@each(but=["splitter", "policy_in_X"])
@cases("names", NAMES)
def test_columns_of_any_name_but_only_in_their_order(entry, names):
    data = CLEAN.but(
        X=X.set_axis(names, axis=1), outcomes=CLEAN.outcomes["output"].rename(names[1])
    )
    fitted = entry.fit(data)
    assert_close(entry.read(fitted, data), clean_numbers(entry))
    with pytest.raises(ValueError, match="same order"):
        (fitted.transform if entry.has("transformer") else fitted.predict)(data.X.iloc[:, ::-1])


@each("policy_in_X")
def test_columns_in_another_order_beside_the_policy(entry):
    with pytest.raises(ValueError, match="same order"):
        entry.fit(CLEAN).transform(entry.covariates(CLEAN).iloc[:, ::-1])


SHORT = CLEAN.but(outcomes=CLEAN.outcomes.iloc[:N])


def read_only(values):
    array = np.asfortranarray(values).copy(order="K")
    array.flags.writeable = False
    return array


UNLABELLED = {
    "polars": Data(
        pl.DataFrame(X.to_dict("list")),
        pl.Series(y.tolist()),
        pl.DataFrame(SHORT.outcomes.to_dict("list")),
    ),
    "read-only": Data(read_only(X), read_only(y), read_only(SHORT.outcomes)),
}


@each()
@cases("data", UNLABELLED)
def test_unlabelled_rows_are_consecutive_periods(entry, data):
    assumes = entry.has("outcomes") or entry.has("looks_back")
    with pytest.warns(DataWarning, match="consecutive") if assumes else nullcontext():
        fitted = entry.fit(data)
    assert_close(entry.read(fitted, data), entry.numbers(SHORT))
    if isinstance(data.X, pl.DataFrame) and not entry.has("splitter"):
        assert fitted.feature_names_in_.tolist()[:2] == ["gap", "inflation"]
        assert not entry.has("outcomes") or set(fitted.summary()["outcome"]) == {"output"}


@each("outcomes")
def test_polars_tables_take_the_dates_of_the_policy(entry):
    entry.assert_same(UNLABELLED["polars"].but(y=y), SHORT)


@each("predicts", but="continuous")
def test_a_row_that_cannot_be_predicted_gets_the_frequencies(entry):
    found = in_policy_order(entry.fit(CLEAN), X.mask(-np.inf < X).iloc[:1])
    assert_allclose(found[0], y.value_counts(normalize=True).sort_index())

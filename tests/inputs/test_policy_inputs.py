"""The policy, as users bring it."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV

from sktscausal import OrderedPolicyScore
from sktscausal.exceptions import DataWarning
from sktscausal.model_selection import PurgedTimeSeriesSplit
from sktscausal.preprocessing import discretize_policy
from tests.inputs.table import (
    CLEAN,
    WORDS,
    N,
    assert_close,
    cases,
    clean_numbers,
    each,
    in_policy_order,
)

y = CLEAN.y
RATE = 0.1 + 0.2 + (0.1 * y).cumsum()
FROM_DIFFERENCES = (2.5 * RATE.diff().fillna(0.1 * y.iloc[0])).mask((y == 0) & (RATE > 0), -0.0)
TEXT = CLEAN.relabelled(WORDS).y
SPELLINGS = {
    "quarter points": 0.25 * y,
    "basis points": 25 * y,
    "nullable": y.astype("Int8"),
    "arrow": (0.25 * y).astype("float32[pyarrow]"),
    "one column": y.to_frame("move"),
    "differences": FROM_DIFFERENCES,
    "ordered text": TEXT.astype(pd.CategoricalDtype(WORDS, ordered=True)),
    "unordered numbers": y.astype(pd.CategoricalDtype([1, -1, 0])),
    "intervals": pd.cut(y, [-2, -0.5, 0.5, 2]),
}


@each("policy")
@cases("policy", SPELLINGS)
def test_every_spelling_of_the_levels(entry, policy):
    entry.assert_same(CLEAN.but(y=policy))


def test_differences_of_rates_are_noisy_and_discretise_cleanly():
    assert FROM_DIFFERENCES.nunique() > 3
    assert np.signbit(FROM_DIFFERENCES[y == 0]).any()
    for changes in (FROM_DIFFERENCES, SPELLINGS["arrow"], SPELLINGS["one column"] / 4):
        assert discretize_policy(changes).tolist() == y.tolist()
        assert discretize_policy(changes, step=0.25).tolist() == (y / 4).tolist()


@each("policy")
@pytest.mark.parametrize("dtype", [bool, "boolean"])
def test_booleans(entry, dtype):
    entry.assert_same(CLEAN.but(y=(y > 0).astype(dtype)), CLEAN.but(y=(y > 0) * 1))


@each("policy")
def test_text_in_the_order_of_levels(entry):
    entry.assert_same(CLEAN.but(y=TEXT.astype("string")), levels=WORDS)


@each("policy")
@pytest.mark.parametrize("dtype", [object, "string[pyarrow]", "category"])
def test_plain_text_is_never_put_in_alphabetical_order(entry, dtype):
    with pytest.raises(ValueError, match=r"no stated order.*levels="):
        entry.fit(CLEAN.but(y=TEXT.astype(dtype)))


UNUSED = CLEAN.but(y=y.astype(pd.CategoricalDtype([-2, -1, 0, 1], ordered=True)))


@each("policy")
def test_an_unused_level_changes_nothing_and_has_probability_zero(entry):
    names = {"treatments", "specification_test__treatments"} & entry.make().get_params().keys()
    fitted = entry.fit(UNUSED, **{name: [-1, 1] for name in names})
    found = entry.read(fitted, UNUSED)
    assert_close(found[:, 1:] if entry.has("score") else found, clean_numbers(entry))
    if entry.has("predicts"):
        assert not in_policy_order(fitted, CLEAN.X)[:, 0].any()


@each("treatments")
def test_a_declared_treatment_that_never_occurs(entry):
    with pytest.warns(DataWarning, match="-2 is a declared level but never occurs"):
        fitted = entry.fit(CLEAN, levels=[-2, -1, 0, 1])
    found = entry.read(fitted, CLEAN)
    if entry.has("response"):
        assert (
            fitted.summary().query("treatment == -2")[["estimate", "pvalue"]].isna().all(axis=None)
        )
        found = found[2:]
    elif entry.has("transformer"):
        assert np.isnan(found[:, 0]).all()
        found = found[:, 1:]
    assert_close(found, clean_numbers(entry))


@each("treatments")
def test_the_only_treatment_never_occurs(entry):
    with pytest.warns(DataWarning, match="never occurs"):
        fitted = entry.fit(UNUSED, treatments=[-2])
    results = entry.read(fitted, UNUSED) if entry.has("transformer") else fitted.summary()["pvalue"]
    assert np.isnan(results).all()


@each("policy", but="granger")  # which takes a continuous policy
def test_the_outcome_passed_as_the_policy(entry):
    with pytest.raises(ValueError, match=r"y is the policy.*outcomes=.*discretize_policy"):
        entry.fit(CLEAN.but(y=CLEAN.outcomes["output"].iloc[:N]))


@each("policy")
@pytest.mark.parametrize("dtype", [int, "category"])
def test_one_level_only(entry, dtype):
    with pytest.raises(ValueError, match=rf"one level only.*0 \({N} rows\)"):
        entry.fit(CLEAN.but(y=(0 * y).astype(dtype)))


COUNTS = ", ".join(rf"{level} \({(y == level).sum()} rows\)" for level in (-1, 0, 1))


@each("treatments", "granger")
def test_a_baseline_that_is_no_level(entry):
    with pytest.raises(ValueError, match=f"baseline has 'hold'.*{COUNTS}"):
        entry.fit(CLEAN, baseline="hold")


@each("treatments")
def test_a_treatment_that_is_no_level(entry):
    with pytest.raises(ValueError, match=f"treatments has 0.25.*{COUNTS}"):
        entry.fit(CLEAN, treatments=[0.25])


@each("treatments")
@pytest.mark.parametrize("first", [0, 1])
def test_codes_need_a_baseline(entry, first):
    coded = CLEAN.but(y=y + 1 + first)
    with pytest.raises(ValueError, match="Pass baseline="):
        entry.fit(coded)
    entry.assert_same(coded, baseline=1 + first)


@each("score", "sims", "granger")
def test_codes_suffice_where_no_baseline_is_needed(entry):
    entry.assert_same(CLEAN.but(y=y + 1))


NO_EARLY_HIKES = CLEAN.but(y=y.mask((y == 1) & (np.arange(N) < 60), 0))
NO_LATE_HIKES = CLEAN.but(y=y.mask((y == 1) & (np.arange(N) >= 90), 0))


@each("predicts", but=["search", "continuous"])
def test_scoring_a_level_that_training_lacked(entry):
    fitted, late = entry.fit(NO_EARLY_HIKES.rows(slice(60))), NO_EARLY_HIKES.rows(slice(60, None))
    with pytest.warns(DataWarning, match="level 1, which the training rows lacked"):
        assert -5 < fitted.score(late.X, late.y) < 0


@each("search")
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (NO_EARLY_HIKES, "fold 1 has no 1 in its training"),
        (NO_LATE_HIKES, "2 has no 1 in its test"),
    ],
)
def test_a_search_says_which_fold_lacked_what(entry, data, message):
    with pytest.warns(DataWarning, match=message):
        assert np.isfinite(entry.fit(data).best_score_)


def test_a_grid_search_finishes_when_a_fold_lacks_a_level():
    search = GridSearchCV(OrderedPolicyScore(), {"alpha": [0, 1]}, cv=PurgedTimeSeriesSplit(3))
    with pytest.warns(DataWarning, match="1995-01-01.*level 1"):
        search.fit(NO_EARLY_HIKES.X, NO_EARLY_HIKES.y)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()

"""Orders, precisions and encodings of levels that nobody chose."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import BaggingClassifier, VotingClassifier
from sklearn.model_selection import KFold, cross_val_predict

from sktscausal import IPWImpulseResponse, LocalProjection, OrderedPolicyScore
from sktscausal.exceptions import DataWarning
from sktscausal.model_selection import cross_val_predict_proba
from sktscausal.preprocessing import discretize_policy
from tests.inputs.table import CLEAN, WORDS, economy, having, stack

X, y = CLEAN.X, CLEAN.y
(PROJECTION,) = having("projection")


def ordered(labels, order):
    return CLEAN.relabelled(labels).y.astype(pd.CategoricalDtype(order, ordered=True))


@pytest.mark.parametrize(
    ("labels", "order", "looks"),
    [
        (WORDS, sorted(WORDS), "alphabetical"),
        (WORDS, ["hold", "cut", "hike"], "accidental"),
        (["Senkung", "Pause", "Erhöhung"], ["Erhöhung", "Pause", "Senkung"], "alphabetical"),
        (["-25bp", "0bp", "+25bp"], ["+25bp", "-25bp", "0bp"], "alphabetical"),
    ],
)
def test_an_order_that_nobody_chose(labels, order, looks):
    data = CLEAN.but(y=ordered(labels, order))
    with pytest.warns(DataWarning, match=f"looks {looks}.*default baseline.*levels="):
        PROJECTION.fit(data)
    PROJECTION.assert_same(data, levels=labels)


def test_two_levels_whose_alphabet_makes_the_move_the_baseline():
    policy = (y > 0).map({True: "hike", False: "hold"}).astype("category").cat.as_ordered()
    with pytest.warns(DataWarning, match="'hike' as the default baseline"):
        PROJECTION.fit(CLEAN.but(y=policy))


@pytest.mark.parametrize(
    "labels",
    [["down", "hold", "up"], ["ease", "no change", "tighten"], list("abc"), ["1 x", "2 y", "3 z"]],
)
def test_a_right_order_may_be_alphabetical(labels):
    PROJECTION.assert_same(CLEAN.but(y=ordered(labels, labels)))


@pytest.mark.parametrize(("start", "step"), [(18.1, 0.05), (16, 0.01), (118.1, 0.05)])
def test_small_steps_of_a_high_rate_in_single_precision(start, step):
    rate = (start + step * y.cumsum()).round(2).astype("float32")
    changes, clean = rate.diff().iloc[1:], CLEAN.rows(slice(1, None))
    assert changes.nunique() > 3
    assert PROJECTION.fit(clean.but(y=changes)).levels_.tolist() == [-step, 0, step]
    PROJECTION.assert_same(clean.but(y=changes), clean, levels=[-step, 0, step])
    assert not discretize_policy(changes, tolerance=step).any()
    assert discretize_policy(changes, step=2 * step).tolist() == (2 * step * clean.y).tolist()


def test_distinct_levels_in_single_precision_stay_distinct():
    policy = CLEAN.relabelled([0, 0.001, 5]).y.astype("float32")
    assert len(OrderedPolicyScore().fit(X, policy).levels_) == 3


def test_wrappers_that_recode_text_are_named():
    text, score = CLEAN.relabelled(WORDS).y, OrderedPolicyScore(levels=WORDS)
    for wrapper in (VotingClassifier([("one", score)], voting="soft"), BaggingClassifier(score)):
        with pytest.raises(ValueError, match="VotingClassifier, bagging"):
            wrapper.fit(X, text)
    with pytest.raises(ValueError, match=r"alphabetical.*cross_val_predict_proba"):
        cross_val_predict(score, X, text, cv=KFold(2), method="predict_proba")
    by_number = cross_val_predict(OrderedPolicyScore(), X, y, cv=KFold(2), method="predict_proba")
    assert_allclose(cross_val_predict_proba(score, X, text, cv=KFold(2)), by_number)


def test_levels_are_offered_only_within_their_limit():
    with pytest.raises(ValueError, match="looks continuous") as error:
        OrderedPolicyScore().fit(X, X["gap"])
    assert "levels=" not in str(error.value)
    sizes = (4 * X["gap"]).round()
    with pytest.raises(ValueError, match="declare them with levels="):
        OrderedPolicyScore().fit(X.iloc[:6], np.arange(6))
    assert OrderedPolicyScore(levels=np.unique(sizes)).fit(X[["inflation"]], sizes).n_dropped_ == 0


def test_arrow_tables_and_lazy_frames():
    expected, lazy = OrderedPolicyScore().fit(X, y).coef_, pl.from_pandas(X).lazy()
    text = pa.table({"move": ordered(WORDS, WORDS)})
    for policy in (pa.table({"move": y}), text, pl.LazyFrame({"move": y.tolist()})):
        fitted = OrderedPolicyScore().fit(lazy, policy)
        assert_allclose(fitted.coef_, expected)
    assert len(fitted.predict(lazy)) == len(X)


def test_a_formula_is_not_taken_for_a_column():
    with pytest.raises(ValueError, match="formulas are not read"):
        LocalProjection().fit("move ~ gap + inflation", y, outcomes=CLEAN.outcomes)


def test_a_never_treated_first_unit_is_the_one_named():
    data = stack(**{name: economy(seed=seed) for seed, name in enumerate("abc")})
    policy = (data.y > 0) & (data.y.index.get_level_values(0) != "a")
    model = IPWImpulseResponse(horizons=1, unit_effects=True)
    with pytest.warns() as seen:
        model.fit(data.X, policy, outcomes=data.outcomes)
    assert any("never varies in 1 of 3 units ('a')" in str(one.message) for one in seen)
    assert_allclose(model.policy_score_.predict_proba(data.X), model.predict_proba(data.X))
    assert not model.policy_score_.innovations(data.X, policy).loc["a"].round(6).any(axis=None)

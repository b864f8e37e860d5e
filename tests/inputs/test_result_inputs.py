"""Odd outcomes, and what becomes of results."""

import copy
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from matplotlib.text import Text
from numpy.testing import assert_array_equal
from sklearn.tree import DecisionTreeClassifier

from sktscausal import response_table
from sktscausal.covariance import NeweyWest
from tests.inputs.table import (
    CLEAN,
    MONTHS,
    N,
    assert_close,
    clean_numbers,
    each,
    having,
)

OUTPUT = CLEAN.outcomes


@each("outcomes")
def test_a_constant_added_to_an_outcome(entry):
    entry.assert_same(CLEAN.but(outcomes=OUTPUT + 1000))


@each("horizons")
def test_a_trend_added_to_an_outcome(entry):
    entry.assert_same(CLEAN.but(outcomes=OUTPUT.add(5.0 * np.arange(len(OUTPUT)), axis=0)))


@each("granger")
def test_a_trend_added_to_an_outcome_that_is_not_differenced(entry):
    trending = CLEAN.but(outcomes=OUTPUT.add(5.0 * np.arange(len(OUTPUT)), axis=0))
    assert_close(entry.numbers(trending.shuffled(), trend=True), entry.numbers(CLEAN, trend=True))


@each("outcomes")
def test_an_outcome_times_100(entry):
    expected = entry.fit(CLEAN).summary()
    scaled = expected.columns.intersection(["estimate", "std_error", "ci_lower", "ci_upper"])
    expected[scaled] *= 100 if entry.has("response") else 0.01
    found = entry.fit(CLEAN.but(outcomes=100 * OUTPUT)).summary()
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)


@each("outcomes")
@pytest.mark.parametrize("slope", [0, 0.1], ids=["constant", "pure trend"])
def test_an_outcome_that_cannot_respond(entry, slope):
    outcomes = pd.Series(3.3 + slope * np.arange(len(MONTHS)), MONTHS)
    table = entry.fit(CLEAN.but(outcomes=outcomes)).summary()
    assert (table["pvalue"] == 1).all()
    assert (table["estimate" if "estimate" in table else "statistic"] == 0).all()


@each("outcomes")
@pytest.mark.filterwarnings("ignore:Many rows share one value near a quantile")
def test_ties_give_the_same_results_in_any_row_order_and_unit(entry):
    tied = CLEAN.but(outcomes=(OUTPUT / 2).round())
    entry.assert_same(tied.shuffled(), tied)
    tenths = entry.fit(tied.but(outcomes=0.1 * tied.outcomes + 5.2)).summary()
    assert_close(tenths["pvalue"], entry.fit(tied).summary()["pvalue"])


@each("horizons")
@pytest.mark.parametrize("response", ["long_difference", "level"])
def test_an_outcome_that_moves_on_impact_only(entry, response):
    noise = np.random.default_rng(1).normal(scale=0.6, size=len(MONTHS))
    outcomes = CLEAN.y.reindex(MONTHS, fill_value=0) + noise
    errors = {"covariance": NeweyWest()} if entry.has("response") else {}
    fitted = entry.fit(CLEAN.but(outcomes=outcomes), horizons=[0, 2], response=response, **errors)
    table = fitted.summary()
    assert (table.query("horizon == 0")["pvalue"] <= 0.05).all()
    if entry.has("response"):
        # A median is noisier than a mean, so it is held to its own errors.
        limit = 3 * table["std_error"] if entry.name == "quantile" else 0.6
        truth = table["treatment"] * (table["horizon"] == 0)
        assert (np.abs(table["estimate"] - truth) <= limit).all()
    drawn = np.vstack([line.get_xydata() for ax in fitted.plot().figure_.axes for line in ax.lines])
    impact = table["estimate" if entry.has("response") else "pvalue"].iloc[0]
    assert np.isclose(drawn, [0, impact]).all(axis=1).any() or not entry.has("response")
    assert 0 in drawn[:, 0]


def tree(**params):
    return DecisionTreeClassifier(random_state=0, **params)


@each("aipw", "innovation")
@pytest.mark.filterwarnings("ignore::sktscausal.exceptions.OverlapWarning")
def test_responses_under_a_tree_with_probabilities_of_zero_and_one(entry):
    fitted = entry.fit(CLEAN, policy_score=tree(max_depth=4))
    assert {0.0, 1.0} <= set(fitted.predict_proba(CLEAN.X).ravel())
    assert np.isfinite(entry.read(fitted, CLEAN)).all()
    assert (len(fitted.trimmed_) > 0) == (entry.name == "aipw")
    assert fitted.plot().figure_.axes


@each("causality", "specification")
def test_tests_under_a_tree_with_probabilities_of_zero_and_one(entry):
    fitted = entry.fit(CLEAN, policy_score=tree(max_depth=4))
    assert {0.0, 1.0} <= set(fitted.predict_proba(CLEAN.X).ravel())
    assert np.isfinite(entry.read(fitted, CLEAN)).all()
    assert fitted.plot().figure_.axes
    assert fitted.plot_process().figure_.axes


@each("ipw", "quantile", "transformed", "moment", "sims", "khmaladze")
def test_what_needs_a_gradient_refuses_a_tree_and_names_another_way(entry):
    with pytest.raises(ValueError, match=r"aipw|OrderedPolicyScore|Use SpecificationTest"):
        entry.fit(CLEAN, policy_score=tree(max_depth=4))


@each("draws", "search")
def test_results_are_identical_for_any_number_of_jobs(entry):
    with parallel_config("threading"):
        assert_array_equal(entry.numbers(CLEAN, n_jobs=2), clean_numbers(entry))


NAMES = ["gdp_%", "a&b", "$x$", "<b>", r"$\frac$"]
_rng = np.random.default_rng(2)
ODDLY_NAMED = CLEAN.but(
    X=pd.DataFrame(_rng.normal(size=(N, 5)), MONTHS[:N], NAMES),
    outcomes=pd.DataFrame(_rng.normal(size=(len(MONTHS), 5)), MONTHS, NAMES),
)


@each("predicts", but=["search", "aipw", "innovation", "transformed"])
def test_names_stay_text_in_a_notebook(entry):
    html = entry.fit(ODDLY_NAMED)._repr_html_()
    assert "<b>" not in html
    assert all(name in html for name in ["gdp_%", "a&amp;b", "&lt;b&gt;", "mathjax_ignore"])


@each("causality", "specification", "projection", "quantile", "search")
def test_names_stay_text_in_a_plot(entry):
    name = r"$\frac$ <b> gdp_%"  # as a formula, this could not be drawn
    data = CLEAN.but(
        X=CLEAN.X.rename(columns={"gap": name}), outcomes=OUTPUT["output"].rename(name)
    )
    params = {"candidates": {name: [0], "all": "all"}} if entry.has("search") else {}
    figure = entry.fit(data, **params).plot().figure_
    figure.savefig(io.BytesIO(), format="raw", dpi=20)
    assert any("<b> gdp_%" in text.get_text() for text in figure.findobj(Text))


def test_names_stay_text_in_latex():
    latex = response_table({"a_b": having("projection")[0].fit(ODDLY_NAMED)}).to_latex()
    assert all(name in latex for name in [r"gdp\_\%", r"a\&b", r"\$x\$", r"a\_b"])
    assert "<b>" not in latex


@each(but="splitter")
def test_a_fit_survives_pickling_and_neither_changes_nor_shares_its_inputs(entry):
    data = copy.deepcopy(CLEAN)
    fitted = entry.fit(data)
    loaded = pickle.loads(pickle.dumps(fitted))
    assert data.X.equals(CLEAN.X)
    assert data.y.equals(CLEAN.y)
    assert data.outcomes.equals(OUTPUT)
    data.X.iloc[:], data.y.iloc[:], data.outcomes.iloc[:] = 0.0, 0, 0.0
    for estimator in (fitted, loaded):
        assert_array_equal(entry.read(estimator, CLEAN), clean_numbers(entry))

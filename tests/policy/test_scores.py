"""What all parametric scores do with easy and with awkward data."""

import pickle
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from sktscausal import AllThresholdPolicyScore, MultinomialPolicyScore, OrderedPolicyScore
from sktscausal.exceptions import DataWarning, SeparationWarning
from tests.policy.samples import SCORES, codes_of, ordered_sample

X, y = ordered_sample()
WORDS = ["cut", "hold", "hike", "big hike"]
COLUMNS = ["term", "estimate", "std_error", "statistic", "pvalue", "ci_lower", "ci_upper"]


@pytest.fixture(params=SCORES, ids=repr)
def score(request):
    return clone(request.param)


@pytest.fixture
def expected(score):
    return clone(score).fit(X, y).predict_proba(X)


def test_tables_and_innovations(score, expected):
    score.fit(X, y)
    assert score.summary().columns.tolist()[:7] == COLUMNS
    assert score.marginal_effects(0.25).columns.tolist() == COLUMNS
    assert_allclose(
        sum(score.marginal_effects(v)["estimate"] for v in score.levels_), 0, atol=1e-12
    )
    surprises = score.innovations(X, y)
    assert surprises.index.equals(y.index)
    assert_allclose(surprises, pd.get_dummies(y) - expected, atol=1e-12)
    assert score.score(X, y) == pytest.approx(score.log_likelihood_ / len(y))
    assert_array_equal(pickle.loads(pickle.dumps(score)).predict_proba(X), expected)


def test_text_levels_keep_policy_order_and_sorted_classes(score, expected):
    words = pd.Categorical.from_codes(codes_of(y), WORDS, ordered=True)
    with pytest.raises(ValueError, match="no stated order"):
        score.fit(X, list(words))
    for fitted in clone(score).fit(X, words), score.set_params(levels=WORDS).fit(X, list(words)):
        assert fitted.levels_.tolist() == WORDS
        assert fitted.classes_.tolist() == sorted(WORDS)
        assert_allclose(fitted.predict_proba(X), expected[:, np.argsort(WORDS)])
        assert fitted.predict(X).tolist() == [WORDS[k] for k in expected.argmax(axis=1)]


@pytest.mark.parametrize("alpha", [0.0, 10.0])
def test_scale_location_and_direction_do_not_matter(score, alpha):
    expected = score.set_params(alpha=alpha).fit(X, y).predict_proba(X)
    moved = X * [1e7, 1e-7, -1] + [3e7, 0, 1e4]
    assert_allclose(score.fit(moved, y).predict_proba(moved), expected, atol=1e-9)
    assert_allclose(score.fit(X, -y).predict_proba(X)[:, ::-1], expected, atol=1e-9)


@pytest.mark.parametrize("extra", [1.0, 0.0, X["a"], X["a"] - 2 * X["b"] + 1])
def test_redundant_column(score, expected, extra):
    wide = X.assign(extra=extra)
    with pytest.warns(DataWarning, match="'extra'"):
        score.fit(wide, y)
    assert_allclose(score.predict_proba(wide), expected, atol=1e-9)
    table = score.summary()
    assert_array_equal(table["std_error"].isna(), table["term"] == "extra")


def test_only_a_constant_gives_the_frequencies(score):
    with pytest.warns(DataWarning, match="constant"):
        score.fit(np.ones((len(y), 1)), y)
    assert_allclose(score.predict_proba([[1.0]])[0], np.bincount(codes_of(y)) / len(y))
    assert score.marginal_effects(0)["estimate"].tolist() == [0]


def test_unused_level_has_probability_zero(score, expected):
    score.set_params(levels=[-0.25, 0, 0.125, 0.25, 0.5]).fit(X, y)
    assert_allclose(score.predict_proba(X), np.insert(expected, 2, 0, axis=1))
    with pytest.warns(DataWarning, match="never occurs"):
        assert score.marginal_effects(0.125)["estimate"].isna().all()


def test_one_month_dummy_is_named_and_leaves_the_rest_alone(score):
    month = y.idxmin()
    with pytest.warns(SeparationWarning, match="Column 'event' of X"):
        table = score.fit(X.assign(event=X.index == month), y).summary()
    without = clone(score).fit(X.drop(month), y.drop(month)).summary()
    assert table.loc[table["term"] == "event", "std_error"].isna().all()
    others = table.loc[table["term"] != "event", ["estimate", "std_error"]]
    assert_allclose(others, without[["estimate", "std_error"]], rtol=1e-4)


def test_exact_policy_warns_and_a_ridge_cures_it(score):
    exact = np.digitize(X["a"], [0.5, 1.5])
    with pytest.warns(SeparationWarning, match="'a'"):
        assert_array_equal(score.fit(X, exact).predict(X), exact)
    assert score.set_params(alpha=1.0).fit(X, exact).summary()["std_error"].notna().all()


def test_strong_signal_converges_quietly(score):
    rng = np.random.default_rng(0)
    x = 3 * rng.normal(size=(10_000, 1))
    score.fit(x, np.digitize(x[:, 0] + rng.normal(size=len(x)), [-1, 1]))
    assert score.summary()["std_error"].notna().all()
    assert_allclose(score.predict_proba([[-1e6], [1e6]]), [[1, 0, 0], [0, 0, 1]])


def test_more_columns_than_rows_need_a_ridge(score):
    wide = np.random.default_rng(0).normal(size=(20, 30))
    with pytest.raises(ValueError, match="alpha"):
        score.fit(wide, np.arange(20) % 3)
    assert np.isfinite(score.set_params(alpha=1.0).fit(wide, np.arange(20) % 3).coef_).all()


def test_missing_rows_are_dropped_in_fit_but_scored_at_the_frequencies(score):
    gappy = X.copy()
    gappy.iloc[:2, 1] = np.nan
    with pytest.warns(DataWarning, match="2 of 300 rows"):
        score.fit(gappy, y)
    assert (score.n_samples_, score.n_dropped_) == (298, 2)
    fallback = np.log(y.iloc[2:].value_counts(normalize=True)[y.iloc[:2]]).sum()
    assert score.score(gappy, y) == pytest.approx((score.log_likelihood_ + fallback) / 300)
    with pytest.raises(ValueError, match="missing='drop'"):
        score.set_params(missing="raise").fit(gappy, y)
    with pytest.raises(NotFittedError):
        score.predict(X)


def test_unseen_level_is_scored_at_half_an_observation(score):
    big = y == 0.5
    score.fit(X[~big], y[~big])
    with pytest.warns(DataWarning, match="level 0.5"):
        assert score.score(X, y, sample_weight=big) == pytest.approx(-np.log(2 * (~big).sum()))


def test_columns_in_another_order_are_refused(score):
    with pytest.raises(ValueError, match="same order"):
        score.fit(X, y).predict(X[["b", "a", "c"]])


@pytest.mark.parametrize(("name", "value"), [("link", "cloglog"), ("alpha", -1), ("missing", 0)])
def test_bad_settings_are_named(name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        OrderedPolicyScore(**{name: value}).fit(X, y)


def test_huge_multinomial_is_refused():
    wide = np.random.default_rng(0).normal(size=(100, 200))
    with pytest.raises(ValueError, match="past the limit of 5,000"):
        MultinomialPolicyScore(range(50), alpha=1.0).fit(wide, np.arange(100) % 50)


def test_plot_shows_actual_and_expected_policy(score, expected):
    actual, mean = score.fit(X, y).plot().ax_.lines
    assert_allclose(actual.get_ydata(), y)
    assert_allclose(mean.get_ydata(), expected @ score.levels_)


def test_notebook_shows_names_as_text(score):
    html = score.fit(X.rename(columns={"a": "<b>"}), y)._repr_html_()
    assert "&lt;b&gt;" in html
    assert "<b>" not in html


def test_mord_leaves_the_warning_filters_alone():
    AllThresholdPolicyScore().fit(X, y)
    before = list(warnings.filters)
    AllThresholdPolicyScore().fit(X, y)
    assert warnings.filters == before


def test_import_is_light():
    code = "import sys, sktscausal; print([m for m in ('mord', 'matplotlib') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"

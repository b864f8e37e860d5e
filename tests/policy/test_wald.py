"""Wald tests of a score's coefficients, against statsmodels and the textbook formula."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from statsmodels.miscmodels.ordinal_model import OrderedModel

from sktscausal import LinearPolicyScore, MultinomialPolicyScore, OrderedPolicyScore
from sktscausal.exceptions import DataWarning, InferenceWarning, SeparationWarning
from tests.panels import BOTH, panel, with_dummies
from tests.policy.samples import SCORES, codes_of, limited_sample, limited_score, ordered_sample

X, Y = ordered_sample()
FITTED = OrderedPolicyScore().fit(X, Y)
EVERY = [*SCORES, LinearPolicyScore()]


def assert_matches(ours, theirs, hypothesis):
    expected = theirs.wald_test(hypothesis, use_f=False, scalar=True)
    assert ours.columns.tolist() == ["statistic", "df", "pvalue"]
    assert ours["df"].item() == expected.df_denom
    assert_allclose(ours["statistic"].item(), expected.statistic, rtol=1e-5)
    assert_allclose(ours["pvalue"].item(), expected.pvalue, rtol=1e-3)


@pytest.mark.parametrize("link", ["probit", "logit"])
def test_ordered_equals_statsmodels(link):
    ours = OrderedPolicyScore(link).fit(X, Y)
    theirs = OrderedModel(codes_of(Y), X, distr=link).fit(method="newton", disp=False)
    assert_matches(ours.wald_test(["b", "c"]), theirs, "b = 0, c = 0")
    assert_matches(ours.wald_test(["c", "a"], [0.2, 0.7]), theirs, "c = 0.2, a = 0.7")
    assert_matches(ours.wald_test({"a": 1, "b": 2}, 0.1), theirs, "a + 2 * b = 0.1")


def test_a_multinomial_term_is_tested_in_every_equation():
    ours = MultinomialPolicyScore().fit(X, Y)
    theirs = sm.MNLogit(codes_of(Y), X.assign(intercept=1.0)).fit(disp=False)
    each = np.eye(12).reshape(3, 4, 12)  # equation, term
    assert_matches(ours.wald_test("c"), theirs, each[:, 2])
    assert_matches(ours.wald_test(("c", 0.25)), theirs, each[1, [2]])
    assert_matches(ours.wald_test([("c", 0.25), "intercept"]), theirs, [each[1, 2], *each[:, 3]])
    assert_matches(ours.wald_test({"a": 1, "b": 2}), theirs, each[:, 0] + 2 * each[:, 1])
    across = ours.wald_test({("c", 0.5): 1, ("c", 0): -1})
    assert_matches(across, theirs, each[[2], 2] - each[0, 2])


@pytest.mark.parametrize("weights", [None, 1.0 + np.arange(len(Y)) % 3])
def test_linear_equals_statsmodels(weights):
    ours = LinearPolicyScore().fit(X, Y, sample_weight=weights)
    model = sm.WLS(Y, X.assign(intercept=1.0), 1.0 if weights is None else weights)
    theirs = model.fit(cov_type="HC1")
    assert_matches(ours.wald_test(["c", "intercept"]), theirs, "c = 0, intercept = 0")
    assert_matches(ours.wald_test([[1, 2, 0, 0]]), theirs, "a + 2 * b = 0")


def test_scale_terms_are_tested_and_a_floor_has_no_column():
    score = limited_score().fit(*limited_sample())
    estimates, covariance = (
        np.r_[score.coef_[2], score.scale_coef_],
        score.covariance_[2:5:2, 2:5:2],
    )
    table = score.wald_test(["w", "scale[w]"])
    assert_allclose(table["statistic"], estimates @ np.linalg.solve(covariance, estimates))
    assert_frame_equal(score.wald_test(np.eye(5)[1:3]), table)
    with pytest.raises(ValueError, match="'low', which is no term"):
        score.wald_test("low")


@pytest.mark.parametrize("score", EVERY, ids=repr)
def test_one_coefficient_is_its_row_of_the_summary(score):
    score = clone(score).fit(X, Y, sample_weight=1.0 + np.arange(len(Y)) % 3)
    summary = score.summary()
    table = pd.concat([score.wald_test(row[None]) for row in np.eye(len(summary))])
    assert_allclose(table["statistic"], summary["statistic"] ** 2)
    assert_allclose(table["pvalue"], summary["pvalue"])


@pytest.mark.parametrize("score", [SCORES[0], SCORES[2], LinearPolicyScore()], ids=repr)
def test_absorbed_effects_equal_dummies(score):
    X, y, _ = panel(n_units=30, n_periods=30)
    absorbed = clone(score).set_params(**BOTH).fit(X, y)
    explicit = clone(score).fit(with_dummies(X, **BOTH), y)
    assert_frame_equal(absorbed.wald_test(["a", "b"]), explicit.wald_test(["a", "b"]), rtol=1e-5)
    with pytest.raises(ValueError, match="put their dummies in X"):
        absorbed.wald_test("unit[u01]")


def test_robust_errors_from_few_rows_warn():
    score = LinearPolicyScore().fit(X.assign(event=np.arange(len(Y)) < 3), Y)
    assert score.wald_test(["a", "b", "c"])["df"].item() == 3
    with pytest.warns(InferenceWarning, match="about 3 of the rows"):
        score.wald_test("event")


def test_a_scale_column_far_from_zero_warns_that_slopes_lose_power():
    trend = np.linspace(-2, 2, len(Y))
    centred, far = (OrderedPolicyScore(scale="t").fit(X.assign(t=trend + c), Y) for c in (0, 30))
    assert_frame_equal(far.wald_test("scale[t]"), centred.wald_test("scale[t]"))
    with pytest.warns(InferenceWarning, match="Subtract those columns' means"):
        assert far.wald_test("a")["pvalue"].item() > 0.05 > centred.wald_test("a")["pvalue"].item()


def test_short_panels_warn_again():
    X, y, _ = panel(n_units=40, n_periods=10, kept=1)
    with pytest.warns(InferenceWarning, match="incidental"):
        score = OrderedPolicyScore(unit_effects=True).fit(X, y)
    with pytest.warns(InferenceWarning, match="incidental"):
        score.wald_test("a")


@pytest.mark.parametrize("score", [SCORES[0], LinearPolicyScore()], ids=repr)
def test_units_and_near_collinearity_cost_no_digits(score):
    years = np.linspace(1960, 2020, len(Y))
    raw = X.assign(c=X["c"] * 1e9, t=years, t2=years**2, t3=years**3)
    tame = X.assign(**{f"t{k}".rstrip("1"): ((years - 1990) / 30) ** k for k in (1, 2, 3)})
    tables = (clone(score).fit(one, Y).wald_test(["c", "t", "t2", "t3"]) for one in (raw, tame))
    assert_frame_equal(*tables, rtol=1e-6)


def test_every_way_to_write_a_hypothesis_agrees():
    expected, terms = FITTED.wald_test(["b", "c"]), FITTED.summary()["term"]
    repeated = [[0, 1, 0, 0, 0, 0], [0, 0, 1e-9, 0, 0, 0], [0, 5, 5, 0, 0, 0]]
    named = pd.DataFrame({"c": [1, 1], "b": [1, -1]})
    ways = [("c", "b"), {"b", "c"}, X.columns[1:], terms[1:3], iter("bc"), named, repeated]
    for way in [*ways, np.array(["b", "c"]), np.eye(6)[1:3]]:
        assert_frame_equal(FITTED.wald_test(way), expected)
    assert_frame_equal(FITTED.wald_test(pd.Series({"b": 2.0})), FITTED.wald_test("b"))


@pytest.mark.parametrize("score", [SCORES[0], SCORES[2], LinearPolicyScore()], ids=repr)
def test_a_redundant_column_is_not_counted(score):
    with pytest.warns(DataWarning):
        wide = clone(score).fit(X.assign(copy=2 * X["c"]), Y)
    with pytest.warns(DataWarning, match="'copy'.* df does not count"):
        table = wide.wald_test(["c", "copy"])
    assert_frame_equal(table, clone(score).fit(X, Y).wald_test("c"))
    for hypothesis in (["copy"], [{"a": 1, "copy": -1}], [["c", "copy"], 1.0]):
        with pytest.raises(ValueError, match="no coefficient of its own"):
            wide.wald_test(*hypothesis)


def test_a_perfect_predictor_is_refused_and_the_others_are_tested():
    with pytest.warns(SeparationWarning):
        score = OrderedPolicyScore().fit(X.assign(top=(Y == 0.5) & (X["a"] > 2.5)), Y)
    assert score.wald_test(["a", "b"])["pvalue"].item() < 1e-6
    with pytest.raises(ValueError, match="'top' has no standard error"):
        score.wald_test(["a", "top"])


def test_a_ridge_warns_and_what_has_no_valid_test_is_refused():
    ridge = OrderedPolicyScore(alpha=5).fit(X, Y).set_params(alpha=0)
    with pytest.warns(InferenceWarning, match="alpha=5 biases"):
        assert_allclose(ridge.wald_test("a")["pvalue"], ridge.summary()["pvalue"][0])
    with pytest.raises(ValueError, match="L1 penalty"):
        OrderedPolicyScore(alpha=5, l1_ratio=1).fit(X, Y).wald_test("a")
    with pytest.raises(ValueError, match="Only least squares"):
        LinearPolicyScore(Ridge()).fit(X, Y).wald_test("a")
    with pytest.raises(NotFittedError):
        OrderedPolicyScore().wald_test("a")
    with pytest.raises(ValueError, match="Several rows"):
        LinearPolicyScore().fit(X.rename(columns={"a": "intercept"}), Y).wald_test("intercept")


@pytest.mark.parametrize(
    ("terms", "value", "message"),
    [
        ("d", 0, "no term of summary"),
        (None, 0, "no term of summary"),
        ([{"a": 1}], 0, "no term of summary"),
        ([1, -1, 0, 0, 0, 0], 0, "rows of a matrix"),
        (["a", "a"], 0, "twice"),
        ([], 0, "empty"),
        ({}, 0, "empty"),
        (np.zeros((1, 6)), 0, "row of zeros"),
        (np.eye(3), 0, "each of the 6 rows"),
        ([[1, 0], [1]], 0, "one length"),
        (pd.DataFrame([{"a": 1}, {"b": 1}]), 0, "Write 0"),
        (["a", "b"], [1, 2, 3], "each of the 2 names"),
        ("a", np.nan, "finite"),
        (pd.DataFrame({"a": [1, 2]}), [1, 1], "contradict"),
    ],
)
def test_a_bad_hypothesis_is_explained(terms, value, message):
    with pytest.raises(ValueError, match=message):
        FITTED.wald_test(terms, value)

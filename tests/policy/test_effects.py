"""A score that absorbs fixed effects is the score with a dummy for each."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import norm
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sktscausal as sc
from sktscausal.exceptions import DataWarning
from sktscausal.model_selection import SpecificationSearch
from tests.panels import BOTH, EFFECTS, panel, with_dummies

X, Y, OUTCOME = panel(n_units=24, n_periods=26)
SCORES = [
    sc.OrderedPolicyScore(),
    sc.OrderedPolicyScore("logit", alpha=3.0),
    sc.OrderedPolicyScore(scale=["b"]),
    sc.AllThresholdPolicyScore(),
    sc.MultinomialPolicyScore(alpha=0.5),
]


def by_term(table):
    return table.set_index([name for name in ("term", "level") if name in table]).sort_index()


@pytest.mark.parametrize("effects", EFFECTS, ids=str)
@pytest.mark.parametrize("score", SCORES, ids=repr)
def test_absorbed_equals_dummies(score, effects):
    wide = with_dummies(X, **effects)
    absorbed, explicit = clone(score).set_params(**effects).fit(X, Y), clone(score).fit(wide, Y)
    assert_allclose(absorbed.predict_proba(X), explicit.predict_proba(wide), atol=1e-7)
    for name in ("log_likelihood_", "n_parameters_", "aic_", "bic_", "pseudo_r2_"):
        assert getattr(absorbed, name) == pytest.approx(getattr(explicit, name))
    assert not absorbed.summary()["term"].str.contains(r"unit\[|time\[").any()
    expected, table = by_term(explicit.summary()), by_term(absorbed.summary(effects=True))
    assert_frame_equal(table.loc[expected.index], expected, atol=1e-6)
    references = table.drop(expected.index)
    assert (references["estimate"] == 0).all()
    assert references["std_error"].isna().all()
    assert_frame_equal(absorbed.marginal_effects(1), explicit.marginal_effects(1)[:2], atol=1e-7)


def test_two_way_probit_equals_statsmodels():
    treated = (Y > 0).astype(int)
    theirs = sm.Probit(treated, sm.add_constant(with_dummies(X, **BOTH))).fit(disp=False)
    ours = sc.OrderedPolicyScore(**BOTH).fit(X, treated)
    assert ours.n_dropped_ == 0
    assert_allclose(ours.coef_, theirs.params[["a", "b"]], rtol=1e-6)
    assert_allclose(ours.summary()["std_error"][:2], theirs.bse[["a", "b"]], rtol=1e-6)


def test_a_level_that_a_unit_lacks_leaves_the_multinomial_slopes_finite():
    y = Y.mask((Y == 1) & (Y.index.get_level_values(0) == "u00"), 0)
    absorbed = sc.MultinomialPolicyScore(unit_effects=True).fit(X, y)
    explicit = sc.MultinomialPolicyScore(alpha=1e-7).fit(with_dummies(X, unit_effects=True), y)
    assert_allclose(absorbed.coef_, explicit.coef_[:, :2], atol=1e-5)
    assert absorbed.summary()["std_error"].notna().all()


def test_a_lasso_leaves_the_effects_free():
    noise = np.random.default_rng(1).normal(size=len(X))
    score = sc.OrderedPolicyScore(alpha=30, l1_ratio=1, **BOTH).fit(X.assign(noise=noise), Y)
    assert score.coef_[2] == 0
    assert (score.coef_[:2] != 0).all()
    nothing = sc.OrderedPolicyScore(alpha=1e5, l1_ratio=1, **BOTH).fit(X, Y)
    only_effects = sc.OrderedPolicyScore().fit(with_dummies(X[[]], **BOTH), Y)
    assert nothing.log_likelihood_ == pytest.approx(only_effects.log_likelihood_)


def test_the_order_of_rows_does_not_matter():
    rows = np.random.default_rng(0).permutation(len(X))
    tables = [
        sc.OrderedPolicyScore(**BOTH).fit(X.iloc[order], Y.iloc[order]).summary(effects=True)
        for order in (rows, np.sort(rows))
    ]
    assert_frame_equal(*tables)


def without_variation():
    """A unit that is never treated, one that always is, and a year in which only that one is."""
    y, units, years = (Y > 0).astype(int), *map(Y.index.get_level_values, (0, 1))
    y[(units == "u00") | (years == years[5])] = 0
    y[units == "u07"] = 1
    return y, units.isin(["u00", "u07"]) | (years == years[5])


@pytest.mark.filterwarnings("ignore:.*rows for each fixed effect")
def test_groups_without_variation_are_dropped_and_counted_in_one_message():
    y, idle = without_variation()
    assert ("u07", Y.index[5][1]) in y.index
    with pytest.warns(DataWarning) as heard:
        score = sc.OrderedPolicyScore(**BOTH).fit(X, y)
    (message,) = (str(one.message) for one in heard if one.category is DataWarning)
    assert "2 of 24 units ('u00', 'u07') and in 1 of 26 periods" in message
    assert f"{idle.sum()} of {len(y)} rows" in message
    rest = sc.OrderedPolicyScore(**BOTH).fit(X[~idle], y[~idle])
    assert_frame_equal(score.summary(effects=True), rest.summary(effects=True))
    assert (score.n_samples_, score.n_dropped_) == (rest.n_samples_, idle.sum())
    assert not score.innovations(X, y)[idle].to_numpy().any()
    assert score.score(X[idle], 1 - y[idle]) == pytest.approx(np.log(0.5 / rest.n_samples_))


@pytest.mark.parametrize("wrap", [lambda s: s, lambda s: make_pipeline(StandardScaler(), s)])
def test_a_response_leaves_the_same_rows_out(wrap):
    y, idle = without_variation()
    model = sc.IPWImpulseResponse(wrap(sc.OrderedPolicyScore()), horizons=2, **BOTH)
    model.set_params(method="innovation")
    with pytest.warns(DataWarning, match="never varies") as heard:
        table = model.fit(X, y, outcomes=OUTCOME).summary()
    assert len(heard) == 1
    assert model.n_dropped_ == idle.sum()
    assert_frame_equal(table, model.fit(X[~idle], y[~idle], outcomes=OUTCOME).summary())


def test_a_unit_that_always_holds_has_a_finite_effect_and_stays():
    y = Y.mask(Y.index.get_level_values(0) == "u03", 0)
    assert sc.OrderedPolicyScore(unit_effects=True).fit(X, y).n_dropped_ == 0


def test_a_policy_that_all_units_share_cannot_have_time_effects():
    y = pd.Series(Y.index.get_level_values(1).year % 2, Y.index)
    with pytest.raises(ValueError, match=r"explain every decision\. Leave out time_effects"):
        sc.OrderedPolicyScore(time_effects=True).fit(X, y)


@pytest.mark.parametrize(
    "estimator", [sc.OrderedPolicyScore(**BOTH), sc.LocalProjection(1, **BOTH)]
)
def test_a_column_that_the_effects_explain_is_named(estimator):
    extra = X.assign(trend=X.index.get_level_values(1).year * 1e3)[["trend", "a", "b"]]
    outcomes = {"outcomes": OUTCOME} if hasattr(estimator, "horizons") else {}
    with pytest.warns(DataWarning, match="'trend' of X is .* of the fixed effects"):
        table = estimator.fit(extra, Y, **outcomes).summary()
    expected = estimator.fit(X, Y, **outcomes).summary()
    assert_allclose(table["estimate"].iloc[-len(expected) :], expected["estimate"])


def test_new_units_and_new_periods():
    score = sc.OrderedPolicyScore(**BOTH).fit(X, Y)
    year = pd.Period("1990", "Y")
    index = pd.MultiIndex.from_tuples([("new", year), ("u00", year + 100)])
    stranger, later = score.predict_proba(pd.DataFrame(0.0, index, ["a", "b"]))
    assert_allclose(stranger, Y.value_counts(normalize=True).sort_index())
    effects = score.summary(effects=True).set_index("term")["estimate"].filter(like="time[")
    assert later[0] == pytest.approx(norm.cdf(score.thresholds_[0] - effects.mean()))


SELECTS = make_column_transformer(("passthrough", ["a"]))


@pytest.mark.parametrize(
    "score",
    [
        None,
        make_pipeline(StandardScaler(), sc.OrderedPolicyScore()),
        make_pipeline(SELECTS, sc.OrderedPolicyScore()),
        GridSearchCV(sc.OrderedPolicyScore(), {"alpha": [1.0]}, cv=2),
        SpecificationSearch({"a": ["a"], "all": "all"}),
        LogisticRegression(),
    ],
    ids=["default", "scaled", "selecting", "grid", "search", "foreign"],
)
@pytest.mark.filterwarnings("ignore::sktscausal.exceptions.DataWarning")
def test_the_fitted_score_takes_the_users_own_columns(score):
    test = sc.ConditionalIndependenceTest(score, horizons=1, **BOTH).fit(X, Y, outcomes=OUTCOME)
    for fitted in (test.policy_score_, pickle.loads(pickle.dumps(test)).policy_score_):
        assert_allclose(fitted.predict_proba(X), test.predict_proba(X))
    # With effects in the score, each unit's surprises about cancel.
    surprises = pd.Series(Y - test.predict_proba(X) @ [-1, 0, 1])
    assert surprises.groupby("unit").mean().abs().max() < 0.1
    assert (Y - Y.mean()).groupby("unit").mean().abs().max() > 0.4


@pytest.mark.filterwarnings("ignore:The policy never varies")  # in a fold
def test_a_search_over_pipelines_that_drop_the_dummies_says_so():
    inner = make_pipeline(SELECTS, sc.OrderedPolicyScore())
    grid = GridSearchCV(inner, {"orderedpolicyscore__alpha": [0.0]}, cv=2)
    with pytest.warns(DataWarning, match="has no such effects. Also set unit_effects=True"):
        sc.SimsTest(grid, horizons=1, unit_effects=True).fit(X, Y, outcomes=OUTCOME)
    grid.set_params(estimator=clone(inner).set_output(transform="pandas"))
    grid.set_params(estimator__orderedpolicyscore__unit_effects=True)
    tables = [
        sc.SimsTest(score, horizons=1, unit_effects=True).fit(data, Y, outcomes=OUTCOME).summary()
        for score, data in ((grid, X), (None, X[["a"]]))
    ]
    assert_frame_equal(*tables)


@pytest.mark.parametrize("effects", EFFECTS, ids=str)
def test_a_search_gives_every_candidate_the_effects(effects):
    search = SpecificationSearch({"a": ["a"], "all": "all"}, random_state=0, **effects).fit(X, Y)
    direct = sc.OrderedPolicyScore(**effects).fit(X, Y)
    table = search.summary()
    assert search.best_name_ == "all"
    assert table.loc[1, "aic"] == pytest.approx(direct.aic_)
    assert table["specification_pvalue"][0] < 0.01 < table["specification_pvalue"][1]
    assert_allclose(search.best_estimator_.predict_proba(X), direct.predict_proba(X))
    fits = search.fit_each(sc.LocalProjection(1), outcomes=OUTCOME)
    alone = sc.LocalProjection(1, **effects).fit(X, Y, outcomes=OUTCOME)
    assert_frame_equal(fits.estimators["all"].summary(), alone.summary())


def test_a_search_with_time_effects_trains_on_every_period():
    search = SpecificationSearch({"all": "all"}, **BOTH).fit(X, Y)
    assert search.summary().loc[0, "n_held_out"] == len(X)


def test_memory_does_not_grow_with_rows_times_units():
    X, y, outcome = panel(n_units=2500, n_periods=24, kept=1)
    tracemalloc.start()
    with pytest.warns(DataWarning):
        sc.IPWImpulseResponse(horizons=1, method="aipw", **BOTH).fit(X, y, outcomes=outcome)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(X) * 2500 / 10


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (X.reset_index(drop=True), {"time_effects": True}, "time_effects=True needs a panel"),
        (X, {"time_effects": "yes"}, "time_effects"),
        (X.swaplevel(), {"unit_effects": True}, "unit"),
    ],
)
def test_refusals(data, settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sc.OrderedPolicyScore(**settings).fit(data, Y.set_axis(data.index))


def test_rows_without_an_index_cannot_be_placed():
    with pytest.raises(ValueError, match=r"X must be indexed by \(unit, time\)"):
        sc.OrderedPolicyScore(**BOTH).fit(X, Y).predict_proba(X.reset_index(drop=True))
    with pytest.raises(ValueError, match="effects=True needs"):
        sc.OrderedPolicyScore().fit(X, Y).summary(effects=True)

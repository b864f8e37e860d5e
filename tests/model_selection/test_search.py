import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline

from sktscausal import (
    ConditionalIndependenceTest,
    IPWImpulseResponse,
    LocalProjection,
    MomentSpecificationTest,
    MultinomialPolicyScore,
    OrderedPolicyScore,
    SimsTest,
    SpecificationTest,
)
from sktscausal.covariance import DriscollKraay, Timeline
from sktscausal.critical_values import PolicyRedraw
from sktscausal.datasets import make_policy_economy
from sktscausal.exceptions import DataWarning, SeparationWarning
from sktscausal.model_selection import (
    PurgedTimeSeriesSplit,
    SpecificationSearch,
    cross_val_predict_proba,
)
from sktscausal.preprocessing import LagTransformer

DATA = make_policy_economy(400, n_features=2, policy_strength=0.6, horizons=None, random_state=0)
X, y, OUTCOMES = DATA.data.copy(), DATA.target / 4, DATA.outcomes
X["noise"] = np.random.default_rng(1).normal(size=len(X))
COLUMNS = {"short": ["x0"], "true": ["x0", "x1"], "noise": ["noise"]}
CV = PurgedTimeSeriesSplit(4, min_train_size=0.5)
WORDS = ["cut", "hold", "hike"]


def search(candidates=COLUMNS, **settings):
    return SpecificationSearch(candidates, **{"cv": CV, "random_state": 0} | settings)


def lagged(lags):
    lag = LagTransformer(lags, keep_current=True).set_output(transform="pandas")
    return make_pipeline(lag, OrderedPolicyScore())


@pytest.fixture(scope="module")
def fitted():
    return search().fit(X, y)


def test_the_table_agrees_with_separate_fits(fitted):
    table = fitted.summary().set_index("model")
    values = {}
    for name, columns in COLUMNS.items():
        score, row = OrderedPolicyScore().fit(X[columns], y), table.loc[name]
        assert_allclose(row["held_out"], cross_val_score(score, X[columns], y, cv=CV).mean())
        assert_allclose([row["aic"], row["bic"]], [score.aic_, score.bic_])
        assert row["poor_overlap_share"] == (score.predict_proba(X[columns]) <= 0.025).mean(0).max()
        held_out = cross_val_predict_proba(score, X[columns], y, cv=CV)
        values[name] = np.log((held_out * pd.get_dummies(y)).sum(axis=1)[200:]).to_numpy()
    timeline, gap = Timeline(np.zeros(200, int), np.arange(200)), values["short"] - values["true"]
    for column, rows in ("std_error", values["short"]), ("difference_std_error", gap):
        variance = DriscollKraay().variances((rows - rows.mean())[:, None] / 200, timeline)
        assert_allclose(table.loc["short", column], np.sqrt(variance))
    assert table["best"].tolist() == [False, True, False]
    assert table.loc["true", ["n_obs", "n_held_out", "difference"]].tolist() == [400, 200, 0]


@pytest.mark.parametrize("test", [None, MomentSpecificationTest()])
def test_specification_tests_name_the_omitted_variable(test):
    table = search(specification_test=test).fit(X, y).summary().set_index("model")
    assert (table["specification_pvalue"] < 0.01).tolist() == [True, False, True]
    assert table.loc["short", "worst_variable"] == "x1"


def test_a_given_specification_test_runs_on_all_variables():
    test = SpecificationTest(random_state=3)
    table = search(specification_test=test).fit(X, y).summary()
    assert table["specification_pvalue"][1] == test.fit(X[["x0", "x1"]], y, variables=X).pvalue_


def test_it_predicts_with_the_refitted_best(fitted):
    best = OrderedPolicyScore().fit(X[["x0", "x1"]], y)
    expected = best.predict_proba(X[["x0", "x1"]])
    assert fitted.best_name_ == "true"
    assert_frame_equal(fitted.best_estimator_[-1].summary(), best.summary())
    for model in fitted, fitted.best_estimator_, pickle.loads(pickle.dumps(fitted)):
        assert_allclose(model.predict_proba(X.assign(noise=np.nan)), expected)
    assert fitted.score(X, y) == pytest.approx(best.log_likelihood_ / len(y))


@pytest.mark.parametrize("criterion", ["one_std_error", "aic", "bic"])
def test_other_criteria(criterion):
    candidates = COLUMNS | {"long": "all", "unordered": (["x0", "x1"], MultinomialPolicyScore())}
    chosen = search(candidates, criterion=criterion).fit(X, y)
    table = chosen.summary().set_index("model")
    if criterion == "one_std_error":
        table = table[table["difference"] + table["difference_std_error"] >= 0]
    assert chosen.best_name_ == table.get(criterion, table["n_parameters"]).idxmin()


def test_containers_levels_and_row_order_do_not_matter(fitted):
    expected = fitted.summary().drop(columns="worst_variable")
    words = y.map(dict(zip([-0.25, 0, 0.25], WORDS, strict=True)))
    order = np.random.default_rng(0).permutation(len(y))
    positions = {"short": [0], "true": [0, 1], "noise": [2]}
    for other in (
        search().fit(X.iloc[order], y.iloc[order]),
        search().fit(X, y.to_numpy()),
        search().fit(X, (4 * y + 1).astype(int)),
        search().fit(pl.from_pandas(X), y),
        search(positions).fit(X.to_numpy(), y.to_numpy()),
        search(policy_score=OrderedPolicyScore(levels=WORDS)).fit(X, words),
    ):
        assert_frame_equal(other.summary().drop(columns="worst_variable"), expected)


def test_a_gappy_column_takes_its_rows_from_every_candidate():
    gappy = X.assign(noise=X["noise"].where(y != 0.25).fillna(X["noise"][::2]), unused=np.nan)
    rows = gappy["noise"].notna()
    with pytest.warns(DataWarning, match="column 'noise'") as caught:
        chosen = search().fit(gappy, y)
    assert len(caught) == 1
    assert (chosen.n_samples_, chosen.n_dropped_) == (rows.sum(), (~rows).sum())
    assert_allclose(
        chosen.summary()["aic"][0], OrderedPolicyScore().fit(X[["x0"]][rows], y[rows]).aic_
    )
    assert chosen.best_estimator_[-1].n_samples_ == len(y)
    with pytest.raises(ValueError, match="missing values"):
        search(missing="raise").fit(gappy, y)


def test_pipelines_with_lags_share_rows_and_variables():
    late = y.shift(2).fillna(0)  # policy answers to the covariates of two months ago
    candidates = {lags: (["x0", "x1"], lagged(lags)) for lags in (1, 2, 6)}
    with pytest.warns(DataWarning, match="leave 6 of 400 rows"):
        chosen = search(candidates, cv=PurgedTimeSeriesSplit(3, gap=3), criterion="bic").fit(
            X, late
        )
    table = chosen.summary().set_index("model")
    assert chosen.best_name_ == 2
    assert table.loc[1, "worst_variable"].endswith("_lag2")
    by_hand = pd.concat([X[["x0", "x1"]].shift(k).add_suffix(str(k)) for k in range(3)], axis=1)
    assert_allclose(table.loc[2, "bic"], OrderedPolicyScore().fit(by_hand[6:], late[6:]).bic_)
    scores = [
        OrderedPolicyScore()
        .fit(by_hand.iloc[train[2:]], late.iloc[train[2:]])
        .score(by_hand.iloc[test], late.iloc[test])
        for train, test in chosen.cv.split(X, late)
    ]
    assert_allclose(table.loc[2, "held_out"], np.mean(scores))


def test_a_foreign_classifier_has_held_out_figures_only():
    candidates = {"noise": ["noise"], "logistic": LogisticRegression()}
    chosen = search(candidates).fit(X, y)
    row = chosen.summary().iloc[1]
    assert row[["aic", "specification_pvalue"]].isna().all()
    expected = cross_val_score(LogisticRegression(), X, 4 * y, cv=CV, scoring="neg_log_loss")
    assert_allclose(row["held_out"], expected.mean())
    assert set(chosen.predict(X)) == {-0.25, 0, 0.25}
    with pytest.raises(ValueError, match="'logistic' does not have"):
        search(candidates, criterion="aic").fit(X, y)


@pytest.mark.parametrize(
    ("rows", "replaced", "message"),
    [
        (slice(0, 200), [0.25], r"fold 1 has no 0.25 in its training rows \(1990-01-01 to 2006-08"),
        (slice(0, 200), [-0.25, 0.25], "fold 1 has no -0.25, 0.25 in its training"),
        (slice(350, 400), [0.25], "fold 4 has no 0.25 in its test rows"),
    ],
)
def test_it_finishes_and_says_which_fold_lacked_what(rows, replaced, message):
    lacking = y.copy()
    lacking.iloc[rows] = y.iloc[rows].replace(replaced, 0.0)
    with pytest.warns(DataWarning, match=message):
        assert np.isfinite(search().fit(X, lacking).summary()["held_out"]).all()


def test_trouble_in_a_fold_names_candidate_and_fold():
    wide = X.join(
        pd.DataFrame(np.random.default_rng(0).normal(size=(400, 30)), X.index).add_prefix("z")
    )
    cv = [(np.arange(30), np.arange(300, 400))]
    candidates = {"huge": "all", "large": list(range(25)), "true": ["x0", "x1"]}
    with (
        pytest.warns(DataWarning, match="'huge' in fold 1: X has 33 columns"),
        pytest.warns(SeparationWarning, match="'large' in fold 1"),
    ):
        chosen = search(candidates, cv=cv).fit(wide, y)
    assert chosen.best_name_ == "true"
    assert chosen.plot().ax_.get_xlim()[0] > -2
    with pytest.raises(ValueError, match="No candidate could be fitted"):
        search({"huge": "all"}, cv=cv).fit(wide, y)


def test_panels_split_by_date_or_by_unit():
    panel = make_policy_economy(40, n_features=2, n_units=12, horizons=None, random_state=0)
    candidates, units = {"short": ["x0"], "true": "all"}, panel.data.index.get_level_values(0)
    for cv, groups in (None, None), (GroupKFold(3), units), (KFold(3), None):
        assert search(candidates, cv=cv).fit(panel.data, panel.target, groups).best_name_ == "true"


@pytest.mark.parametrize(
    "estimator",
    [
        ConditionalIndependenceTest(horizons=2, random_state=0),
        SimsTest(horizons=2),
        IPWImpulseResponse(horizons=2, method="innovation"),
        LocalProjection(2),
    ],
    ids=repr,
)
def test_fit_each_is_a_fit_per_candidate_on_the_common_rows(estimator):
    gappy = X.assign(noise=X["noise"].iloc[5:])
    with pytest.warns(DataWarning, match="5 of 400"):
        fits = search().fit(gappy, y).fit_each(estimator, outcomes=OUTCOMES)
    table = fits.summary()
    for name, columns in COLUMNS.items():
        part = table[table["model"] == name].drop(columns="model").reset_index(drop=True)
        assert_frame_equal(part, estimator.fit(X[columns][5:], y[5:], outcomes=OUTCOMES).summary())
    display = fits.plot()
    legend = (display.figure_.legends or [display.axes_.flat[-1].get_legend()])[0]
    guide = ["p = 0.05"] * hasattr(estimator, "pvalue_")
    assert [text.get_text() for text in legend.get_texts()] == [*COLUMNS, *guide]


@pytest.mark.parametrize("features", [X, pl.from_pandas(X)], ids=["pandas", "polars"])
def test_as_a_policy_score_it_is_the_chosen_score(features):
    # The default strategy would also use the columns of X that the score leaves out.
    settings = {"horizons": 2, "critical_values": PolicyRedraw(), "random_state": 0}
    test = ConditionalIndependenceTest(search(), **settings)
    table = test.fit(features, y, outcomes=OUTCOMES).summary()
    assert test.policy_score_.best_name_ == "true"
    test.set_params(policy_score=None).fit(X[["x0", "x1"]], y, outcomes=OUTCOMES)
    assert_frame_equal(table, test.summary())


def test_names_are_shown_as_text():
    chosen = search({"<b>": ["x0"], "$x$": ["x1"]}).fit(X, y)
    assert "<b>" not in chosen._repr_html_()
    assert "<b>" not in chosen.fit_each(SimsTest(horizons=1), outcomes=OUTCOMES)._repr_html_()
    assert chosen.plot().ax_.get_yticklabels()[1].get_text() == r"\$x\$"


@pytest.mark.parametrize(
    ("candidates", "message"),
    [
        ([["x0"]], "must be a dict"),
        ({}, "must be a dict"),
        ({"a": ["x9"]}, r"candidates\['a'\] names 'x9'"),
        ({"a": []}, "has no columns"),
        ({"a": OrderedPolicyScore}, "must be an object with fit and predict_proba"),
        ({"a": OrderedPolicyScore("cloglog")}, "under the candidate 'a'"),
    ],
)
def test_bad_candidates(candidates, message):
    with pytest.raises((TypeError, ValueError), match=message):
        search(candidates).fit(X, y)


def test_a_search_takes_the_effects_of_the_test_that_it_serves():
    panel = make_policy_economy(60, n_features=2, n_units=3, horizons=None, random_state=0)
    test = SpecificationTest(search({"short": ["x0"]}), unit_effects=True, random_state=0)
    chosen = test.fit(panel.data, panel.target).policy_score_.best_estimator_[-1]
    direct = OrderedPolicyScore(unit_effects=True).fit(panel.data[["x0"]], panel.target)
    assert chosen.coef_ == pytest.approx(direct.coef_)
    assert chosen.n_parameters_ == 1 + 2 + 2

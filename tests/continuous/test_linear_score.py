"""LinearPolicyScore beside statsmodels, Romer and Romer's shocks, and scikit-learn's tools."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import integrate, stats
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

import sktscausal as sc
from sktscausal.datasets import load_fomc
from sktscausal.exceptions import DataWarning
from sktscausal.model_selection import (
    PurgedTimeSeriesSplit,
    SpecificationSearch,
    log_likelihood_scorer,
    ranked_probability_scorer,
)
from tests.continuous.samples import sample
from tests.panels import EFFECTS, panel, with_dummies

X, Y, OUTCOME = sample()


@pytest.mark.parametrize("weighted", [False, True])
def test_least_squares_equals_statsmodels(weighted):
    weights = 1 + X["c"] ** 2 if weighted else None
    design = sm.add_constant(X, prepend=False)
    theirs = sm.WLS(Y, design, 1.0 if weights is None else weights).fit(cov_type="HC1")
    score = sc.LinearPolicyScore().fit(X, Y, sample_weight=weights)
    table = score.summary()
    assert table["term"].tolist() == ["a", "b", "c", "intercept"]
    assert_allclose(table[["estimate", "std_error"]].T, [theirs.params, theirs.bse])
    assert_allclose([*score.coef_, score.intercept_], theirs.params)
    assert_allclose(score.predict(X), theirs.fittedvalues)
    assert_allclose(score.innovations(X, Y), theirs.resid)
    assert score.r2_ == pytest.approx(theirs.rsquared)
    if not weighted:
        ours = [score.log_likelihood_, score.aic_, score.bic_, len(Y) * score.score(X, Y)]
        assert_allclose(ours, [theirs.llf, theirs.aic, theirs.bic, theirs.llf])


def test_romer_and_romers_regressors_give_their_shocks():
    frame = load_fomc().frame
    X = frame.filter(regex="^(OLDTARG|GRA[DY].|IGR[DY].|GRAU0)$")
    assert X.shape[1] == 18
    with pytest.warns(DataWarning, match="9 of 272 rows"):
        score = sc.LinearPolicyScore().fit(X, frame["DTARG"])
    assert_allclose(score.innovations(X, frame["DTARG"]), frame["RESID"], atol=0.00051)
    assert round(score.r2_, 2) == 0.28  # their Table 1


@pytest.mark.parametrize("effects", EFFECTS, ids=str)
def test_absorbed_equals_dummies(effects):
    X, y, _ = panel()
    y, wide = y + X["b"] ** 2, with_dummies(X, **effects)
    absorbed, explicit = (
        sc.LinearPolicyScore(**effects).fit(X, y),
        sc.LinearPolicyScore().fit(wide, y),
    )
    assert_allclose(absorbed.predict(X), explicit.predict(wide))
    assert absorbed.aic_ == pytest.approx(explicit.aic_)
    assert absorbed.intercept_ == pytest.approx(explicit.intercept_)
    expected = explicit.summary().set_index("term")
    assert_frame_equal(
        absorbed.summary(effects=True).set_index("term").loc[expected.index], expected
    )


def test_score_is_the_held_out_gaussian_log_likelihood():
    score, new = sc.LinearPolicyScore().fit(X[:150], Y[:150]), X[150:].copy()
    expected = stats.norm.logpdf(Y[150:], score.predict(new), score.scale_)
    assert score.score(new, Y[150:]) == pytest.approx(expected.mean())
    new.iloc[0, 0] = np.nan
    expected[0] = stats.norm.logpdf(Y.iloc[150], Y[:150].mean(), Y[:150].std(ddof=0))
    assert score.score(new, Y[150:]) == pytest.approx(expected.mean())


def test_a_regressor_is_cross_fitted_in_blocks_of_time():
    rows = np.random.default_rng(0).permutation(len(Y))
    score = sc.LinearPolicyScore(Ridge(5)).fit(X.iloc[rows], Y.iloc[rows])
    others = np.r_[0:40, 80:200]
    second = Y[40:80] - Ridge(5).fit(X.iloc[others], Y.iloc[others]).predict(X[40:80])
    assert_allclose(score.innovations(X, Y)[40:80], second)
    assert_allclose(score.predict(X), Ridge(5).fit(X, Y).predict(X))


def test_a_regressor_that_memorises_still_leaves_surprises():
    score = sc.LinearPolicyScore(ExtraTreesRegressor(10, random_state=0)).fit(X, Y)
    assert_allclose(score.predict(X), Y)
    assert 0.9 < score.scale_ < 1.4
    assert score.innovations(X, Y).pow(2).mean() == pytest.approx(score.scale_**2)
    assert "ExtraTrees" in score._repr_html_()
    with pytest.raises(ValueError, match="Only least squares"):
        score.summary()


def test_pipelines_and_grid_searches_choose_by_the_likelihood():
    X, y, _ = sample(curve=0.5)
    pipeline = make_pipeline(PolynomialFeatures(include_bias=False), sc.LinearPolicyScore())
    cv = PurgedTimeSeriesSplit(3, min_train_size=0.5)
    grid = GridSearchCV(pipeline, {"polynomialfeatures__degree": [1, 2, 5]}, cv=cv).fit(X, y)
    assert grid.best_params_ == {"polynomialfeatures__degree": 2}
    by_scorer = cross_val_score(pipeline, X, y, cv=cv, scoring=log_likelihood_scorer)
    assert_allclose(by_scorer, cross_val_score(pipeline, X, y, cv=cv))
    with pytest.raises(ValueError, match="needs a policy with levels"):
        ranked_probability_scorer(grid, X, y)


def test_a_specification_search():
    candidates = {
        "a": ["a"],
        "right": ["a", "b"],
        "ridge": make_pipeline(StandardScaler(), sc.LinearPolicyScore(Ridge(1e4))),
    }
    folds = [(np.arange(100), np.arange(100, 200))]
    search = SpecificationSearch(candidates, policy_score=sc.LinearPolicyScore(), cv=folds)
    table = search.set_params(random_state=0).fit(X, Y).summary().set_index("model")
    assert search.best_name_ == "right"
    assert table.loc["a", "worst_variable"] == "b"
    assert table["specification_pvalue"]["a"] < 0.05 < table["specification_pvalue"]["right"]
    own = X[["a", "b"]]
    early = sc.LinearPolicyScore().fit(own[:100], Y[:100])
    assert table.loc["right", "held_out"] == pytest.approx(early.score(own[100:], Y[100:]))
    grid = np.linspace(-9, 9, 6001)
    gaps = stats.norm.cdf(grid, early.predict(own[100:])[:, None], early.scale_)
    gaps -= Y[100:].to_numpy()[:, None] <= grid
    ranked = integrate.trapezoid(gaps**2, grid).mean()
    assert table.loc["right", "ranked_probability_score"] == pytest.approx(ranked, abs=1e-3)
    whole = sc.LinearPolicyScore().fit(own, Y)
    assert_allclose(search.predict(X), whole.predict(own))
    assert pickle.loads(pickle.dumps(search)).score(X, Y) == pytest.approx(whole.score(own, Y))

    model = sc.IPWImpulseResponse(search, horizons=1, method="innovation")
    alone = sc.IPWImpulseResponse(whole, horizons=1, method="innovation").fit(own, Y, OUTCOME)
    assert_frame_equal(
        search.fit_each(model, outcomes=OUTCOME).estimators["right"].summary(), alone.summary()
    )
    assert model.fit(X, Y, OUTCOME).policy_score_.best_name_ == "right"


def test_a_search_cannot_mix_the_two_kinds():
    search = SpecificationSearch(
        {"levels": sc.OrderedPolicyScore(), "size": sc.LinearPolicyScore()}
    )
    with pytest.raises(ValueError, match="'levels' models levels"):
        search.fit(X, Y.round())


def test_the_plot_has_the_moves():
    display = sc.LinearPolicyScore().fit(X, Y).plot()
    assert_allclose(display.table["actual"], Y)
    assert len(display.ax_.get_yticks()) > 2


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (pd.Series(np.where(Y > 0, "up", "down"), Y.index), "must be numbers"),
        (Y * 0, "one level only"),
        (Y.mask(Y > 2, np.inf), "infinity"),
    ],
)
def test_refusals(y, message):
    with pytest.raises(ValueError, match=message):
        sc.LinearPolicyScore().fit(X, y)


def test_a_discrete_score_and_a_bare_regressor_name_the_way():
    with pytest.raises(ValueError, match=r"y looks continuous.*LinearPolicyScore"):
        sc.OrderedPolicyScore().fit(X, Y)
    with pytest.raises(TypeError, match=r"LinearPolicyScore\(Ridge\(\)\)"):
        sc.SimsTest(Ridge()).fit(X, Y.round(), OUTCOME)

"""Held-out probabilities, and the scorers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.dummy import DummyClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sktscausal import LocalProjection, OrderedPolicyScore
from sktscausal.datasets import make_policy_economy
from sktscausal.exceptions import DataWarning
from sktscausal.model_selection import (
    PurgedTimeSeriesSplit,
    balance_scorer,
    cross_val_predict_proba,
    log_likelihood_scorer,
    ranked_probability_scorer,
)

DATA = make_policy_economy(240, policy_strength=0.8, horizons=None, random_state=0)
X, y = DATA.data, DATA.target
WORDS = ["cut", "hold", "hike"]
TEXT = pd.Series(pd.Categorical.from_codes(y + 1, WORDS, ordered=True), y.index)
CV = PurgedTimeSeriesSplit(3, gap=2)
SCORERS = [log_likelihood_scorer, ranked_probability_scorer, balance_scorer]


@pytest.mark.parametrize("estimator", [OrderedPolicyScore(), LogisticRegression()])
@pytest.mark.parametrize(("target", "levels"), [(y / 4, [-0.25, 0, 0.25]), (TEXT, WORDS)])
def test_held_out_probabilities_keep_dates_and_order(estimator, target, levels):
    held_out = cross_val_predict_proba(estimator, X, target, cv=KFold(3))
    assert held_out.index.equals(y.index)
    assert held_out.columns.tolist() == levels
    assert_allclose(
        held_out, cross_val_predict(estimator, X, y, cv=KFold(3), method="predict_proba")
    )


def test_untested_rows_are_missing_and_row_order_does_not_matter():
    held_out = cross_val_predict_proba(OrderedPolicyScore(), X, y, cv=CV)
    assert held_out.dropna().index.equals(y.index[60:])
    backwards = cross_val_predict_proba(OrderedPolicyScore(), X.to_numpy()[::-1], y[::-1], cv=CV)
    assert_allclose(backwards[::-1], held_out)


def test_a_pipeline_gets_x_as_given_and_its_parameters():
    gappy, weights = X.mask(X > 2), np.linspace(1, 2, len(y))
    model = make_pipeline(SimpleImputer(), LogisticRegression())
    settings = {"cv": KFold(3), "params": {"logisticregression__sample_weight": weights}}
    expected = cross_val_predict(model, gappy, y, method="predict_proba", **settings)
    assert_allclose(cross_val_predict_proba(model, gappy, y, **settings), expected)


def test_outcomes_pass_through():
    params = {"outcomes": DATA.outcomes}
    assert_allclose(
        cross_val_predict_proba(LocalProjection(2), X, y, cv=CV, params=params),
        cross_val_predict_proba(OrderedPolicyScore(), X, y, cv=CV),
    )


@pytest.mark.parametrize("estimator", [OrderedPolicyScore(), LogisticRegression()])
def test_a_level_that_training_lacks(estimator):
    late = y.where((y != 0) | (np.arange(len(y)) >= 60), 1)
    with pytest.warns(DataWarning, match=r"fold 1 has no 0 in its training rows \(1990-01-01 to"):
        held_out = cross_val_predict_proba(estimator, X, late, cv=CV)
    assert (held_out[0].iloc[60:120] == 0).all()
    assert_allclose(held_out.dropna().sum(axis=1), 1)


@pytest.mark.parametrize(
    ("features", "cv", "message"),
    [
        (X, ShuffleSplit(test_size=0.5, random_state=0), "twice"),
        (X, [(np.arange(100), np.arange(90, 120))], "rows it does not train on"),
        (X, "time", "cv must be a splitter"),
        (X[::-1], CV, "different indexes"),
    ],
)
def test_bad_folds_and_rows(features, cv, message):
    with pytest.raises((TypeError, ValueError), match=message):
        cross_val_predict_proba(OrderedPolicyScore(), features, y, cv=cv)


def test_scorers_follow_their_formulas():
    model, weights = LogisticRegression().fit(X, y), np.linspace(0, 2, len(y))
    p, made = model.predict_proba(X), pd.get_dummies(y).to_numpy()
    ranked = ((p.cumsum(axis=1) - made.cumsum(axis=1)) ** 2).sum(axis=1)
    means = [np.average(X, 0, made[:, k] / np.maximum(p[:, k], 0.025)) for k in range(3)]
    imbalance = np.mean([np.abs(mean - X.mean()) / X.std(ddof=0) for mean in means])
    assert_allclose(
        log_likelihood_scorer(model, X, y, weights), -log_loss(y, p, sample_weight=weights)
    )
    assert_allclose(
        ranked_probability_scorer(model, X, y, weights), -np.average(ranked, 0, weights)
    )
    assert_allclose(balance_scorer(model, X, y), -imbalance)


@pytest.mark.parametrize("scorer", SCORERS)
def test_scorers_do_not_depend_on_how_levels_are_written(scorer):
    words = TEXT.astype(str)
    expected = scorer(OrderedPolicyScore().fit(X, y), X, y)
    pipeline = make_pipeline(StandardScaler(), OrderedPolicyScore(levels=WORDS))
    assert_allclose(scorer(pipeline.fit(X, words), X, words), expected)
    assert_allclose(scorer(OrderedPolicyScore().fit(X, y / 4), X, y / 4 + 1e-16), expected)
    foreign = scorer(LogisticRegression().fit(X, y), X, y)
    assert_allclose(scorer(LogisticRegression().fit(X, TEXT), X, TEXT), foreign)


@pytest.mark.parametrize("scorer", SCORERS)
def test_scorers_prefer_the_true_model_in_a_search(scorer):
    search = GridSearchCV(OrderedPolicyScore(), {"alpha": [1e6, 0.0]}, cv=CV, scoring=scorer)
    assert search.fit(X, y / 4).best_params_ == {"alpha": 0.0}


@pytest.mark.parametrize("levels", [None, [-1, 0, 1]])
def test_an_unseen_level_keeps_its_place_in_the_order(levels):
    moved = y != 0
    model = OrderedPolicyScore(levels=levels).fit(X[moved], y[moved])
    with pytest.warns(DataWarning, match="lacked"):
        assert_allclose(log_likelihood_scorer(model, X, y), model.score(X, y))
    p = model.predict_proba(X[~moved])
    expected = -np.mean(p[:, 0] ** 2 + p[:, -1] ** 2)
    assert_allclose(ranked_probability_scorer(model, X[~moved], y[~moved]), expected)


def test_ranking_needs_an_order():
    words = TEXT.astype(str)
    model = DummyClassifier().fit(X, words)
    assert log_likelihood_scorer(model, X, words) == pytest.approx(
        -log_loss(words, model.predict_proba(X))
    )
    with pytest.raises(ValueError, match="no stated order"):
        ranked_probability_scorer(model, X, words)


def test_balance_copes_with_constants_and_gaps():
    wide, target = (
        X.assign(constant=0.1).mask(X > 2, np.nan).fillna({"constant": 0.1}),
        y.where(X["x0"] < 2),
    )
    model = DummyClassifier().fit(X, y)
    assert_allclose(
        balance_scorer(model, wide, target), 0.75 * balance_scorer(model, wide[X.columns], target)
    )


def test_rows_dropped_in_every_fold_give_one_warning():
    with pytest.warns(DataWarning, match="In a training fold: 1 of 58 rows") as caught:
        cross_val_predict_proba(OrderedPolicyScore(), X.shift(), y, cv=CV)
    assert len(caught) == 1

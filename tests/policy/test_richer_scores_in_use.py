"""Tests, responses and searches take scores with a scale, limits or an L1 penalty."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import sktscausal as sc
from sktscausal._data import read_decisions
from sktscausal.critical_values import (
    Asymptotic,
    ConditionalMonteCarlo,
    PolicyRedraw,
    WildBootstrap,
)
from sktscausal.exceptions import InferenceWarning, OverlapWarning
from sktscausal.model_selection import SpecificationSearch
from sktscausal.policy import refitted_probabilities
from sktscausal.response import AIPW
from sktscausal.transforms import KhmaladzeTransformer, RosenblattTransformer
from tests.policy.samples import limited_sample, limited_score

X, Y = limited_sample(400)
OUTCOME = 2 * Y + X["x"] + X["low"] + np.random.default_rng(1).normal(size=len(Y))
NOW = {"horizons": [0], "response": "level"}
SCORES = {
    "limited": limited_score(),
    "lasso": limited_score(scale="all", alpha=20, l1_ratio=1),
    "empty": limited_score(alpha=1e4, l1_ratio=1),
    "pipeline": make_pipeline(FunctionTransformer(), limited_score()),
}
each_score = pytest.mark.parametrize("score", SCORES.values(), ids=SCORES)


@pytest.fixture(autouse=True)
def _only_numerical_warnings_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OverlapWarning)
        warnings.simplefilter("ignore", InferenceWarning)
        yield


@each_score
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"critical_values": PolicyRedraw(19)},
        {"critical_values": PolicyRedraw(19, refit=True)},
        {"critical_values": WildBootstrap(19)},
        {
            "critical_values": Asymptotic(),
            "khmaladze": KhmaladzeTransformer(),
            "rosenblatt": RosenblattTransformer(),
        },
        {"critical_values": ConditionalMonteCarlo(19), "khmaladze": KhmaladzeTransformer()},
    ],
    ids=str,
)
def test_the_independence_test_finds_an_effect(score, settings):
    test = sc.ConditionalIndependenceTest(score, random_state=0, **NOW, **settings)
    assert test.fit(X, Y, outcomes=OUTCOME).pvalue_ <= 0.05


@each_score
def test_the_other_tests(score):
    assert sc.SimsTest(score, **NOW).fit(X, Y, outcomes=OUTCOME).statistic_ > 5
    for test in (
        sc.MomentSpecificationTest(score, degree=2),
        sc.MomentSpecificationTest(score, information="outer"),
        sc.SpecificationTest(score, critical_values=PolicyRedraw(19), random_state=0),
    ):
        assert test.fit(X, Y).summary()["pvalue"].between(0, 1).all()
    residuals = KhmaladzeTransformer(score).fit_transform(X.assign(scan=OUTCOME, policy=Y))
    assert np.isfinite(residuals).all()


@each_score
@pytest.mark.parametrize(
    "settings",
    [
        {"method": "innovation"},
        {"method": "aipw", "trim": 0},
        {"method": AIPW(slopes="common"), "trim": 0, "estimand": "att"},
        {"method": "ipw", "trim": 0, "estimand": "overlap"},
        {"method": "ipw", "trim": 0},
    ],
    ids=str,
)
def test_responses(score, settings):
    model = sc.IPWImpulseResponse(score, **NOW, **settings).fit(X, Y, outcomes=OUTCOME)
    table = model.summary()
    assert table["std_error"].between(0.05, 0.6).all()
    if settings["method"] != "ipw" or score is SCORES["limited"]:
        assert (abs(table["estimate"] - [-2, 2]) < 3 * table["std_error"]).all()
    if settings.get("estimand") == "att":  # only the baseline must be possible
        assert not model.overlap()["n_trimmed"].any()
    elif settings["method"] != "innovation":
        assert model.overlap()["n_trimmed"].tolist() == [X["low"].sum(), X["high"].sum()]
    assert model.balance()["after"].notna().all()


def test_unit_dummies_leave_the_named_columns_in_place():
    index = pd.MultiIndex.from_product([list("abcd"), range(100)], names=["unit", "time"])
    X_, y, outcome = (one.set_axis(index) for one in (X, Y, OUTCOME))
    dummies = X_.join(pd.get_dummies(index.get_level_values(0), drop_first=True).set_axis(index))
    score = limited_score(scale=2, floor=1)
    for model in (sc.SimsTest(score, **NOW), sc.IPWImpulseResponse(score, method="aipw", **NOW)):
        expected = model.fit(dummies, y, outcomes=outcome).summary()
        model.set_params(unit_effects=True)
        assert_frame_equal(model.fit(X_, y, outcomes=outcome).summary(), expected)


def test_sims_keeps_the_lead_out_of_the_scale_and_ignores_its_origin():
    def table(covariates, scale):
        test = sc.SimsTest(limited_score(scale=scale), **NOW)
        return test.fit(covariates, Y, outcomes=OUTCOME).summary()

    assert_frame_equal(table(X, "all"), table(X.assign(w=X["w"] + 30), ["x", "w"]))
    centred = X.assign(w=X["w"] - X["w"].mean(), lead=OUTCOME)
    expected = limited_score().fit(centred, Y).summary().set_index("term")
    assert_allclose(table(X, "w")["estimate"], expected.loc["lead", "estimate"])


def test_a_search_adds_the_limits_to_each_candidate():
    score = limited_score(scale=None)
    candidates = {"x": ["x"], "both": ["x", "w"], "spread": (["x", "w"], limited_score())}
    search = SpecificationSearch(candidates, policy_score=score, criterion="aic").fit(X, Y)
    assert search.best_name_ == "spread"
    assert search.summary()["n_parameters"].tolist() == [3, 4, 5]
    assert_allclose(search.predict_proba(X), limited_score().fit(X, Y).predict_proba(X))
    assert sc.SimsTest(search, **NOW).fit(X, Y, outcomes=OUTCOME).statistic_ > 5
    assert search.fit_each(sc.SimsTest(**NOW), outcomes=OUTCOME).summary().notna().all(axis=None)
    with pytest.raises(ValueError, match="gives floor by position"):
        SpecificationSearch(candidates, policy_score=clone(score).set_params(floor=1)).fit(X, Y)


def test_a_grid_search_chooses_the_scale():
    search = GridSearchCV(limited_score(), {"scale": [None, "x", "w"]}, cv=3)
    assert search.fit(X, Y).best_params_ == {"scale": "w"}


def test_a_pipeline_keeps_its_floor_in_rows_without_a_cut():
    every = read_decisions(X, Y, None)
    training = every.take(np.flatnonzero(Y >= 0))
    expected = refitted_probabilities(SCORES["limited"], training, every)
    assert_allclose(refitted_probabilities(SCORES["pipeline"], training, every), expected)

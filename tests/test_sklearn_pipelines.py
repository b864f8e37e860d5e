"""Every estimator at the end of a Pipeline, and under scikit-learn's searches."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score, cross_validate
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import has_fit_parameter

import sktscausal
from sktscausal import OrderedPolicyScore
from sktscausal.critical_values import PolicyRedraw
from sktscausal.datasets import make_policy_economy
from sktscausal.exceptions import DataWarning
from sktscausal.model_selection import (
    PurgedTimeSeriesSplit,
    SpecificationSearch,
    ranked_probability_scorer,
)
from sktscausal.preprocessing import LagTransformer

DATA = make_policy_economy(240, n_features=2, horizons=None, random_state=0)
X, OUTCOMES = DATA.data, DATA.outcomes
WORDS = pd.Categorical.from_codes(DATA.target + 1, ["cut", "hold", "hike"], ordered=True)
TARGETS = {"fractions": DATA.target / 4, "text": pd.Series(WORDS, X.index)}
CV = PurgedTimeSeriesSplit(2, min_train_size=0.6)
DRAWS = {"critical_values": PolicyRedraw(49), "random_state": 0}
ESTIMATORS = [
    OrderedPolicyScore(),
    sktscausal.MultinomialPolicyScore(),
    sktscausal.AllThresholdPolicyScore(),
    SpecificationSearch(
        {"first": [0], "all": "all"}, cv=1, specification_test=sktscausal.MomentSpecificationTest()
    ),
    sktscausal.ConditionalIndependenceTest(horizons=2, **DRAWS),
    sktscausal.SpecificationTest(**DRAWS),
    sktscausal.MomentSpecificationTest(),
    sktscausal.SimsTest(horizons=2),
    sktscausal.GrangerTest(2, lags=1),
    sktscausal.IPWImpulseResponse(horizons=2),
    sktscausal.QuantileImpulseResponse(quantiles=0.5, horizons=2),
    sktscausal.LocalProjection(2),
]
WITH_OUTCOMES = [one for one in ESTIMATORS if has_fit_parameter(one, "outcomes")]

pytestmark = pytest.mark.filterwarnings("ignore::sktscausal.exceptions.OverlapWarning")


def name_of(estimator):
    return type(estimator).__name__


def outcomes_for(estimator, prefix="", outcomes=OUTCOMES):
    return {f"{prefix}outcomes": outcomes} if has_fit_parameter(estimator, "outcomes") else {}


def figures(fitted):
    return (
        fitted.summary()
        .select_dtypes("number")
        .drop(columns=["treatment", "level"], errors="ignore")
    )


@pytest.fixture(params=[False, True], ids=["unrouted", "routed"])
def prefix(request):
    """Switch metadata routing, and give what ``outcomes`` must be prefixed with."""
    with sklearn.config_context(enable_metadata_routing=request.param):
        yield "" if request.param else "last__"


@pytest.mark.parametrize("levels", TARGETS)
@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=name_of)
def test_pipeline_search_and_pickle_equal_plain_fits(estimator, output, levels, prefix):
    y, params = TARGETS[levels], outcomes_for(estimator, prefix)
    pipeline = Pipeline([("scale", StandardScaler()), ("last", estimator)])
    pipeline = clone(pipeline).set_output(transform=output)
    search = GridSearchCV(pipeline, {"scale__with_mean": [True]}, cv=CV, error_score="raise")
    search = pickle.loads(pickle.dumps(search.fit(X, y, **params)))

    scaled = (X - X.mean()) / X.std(ddof=0)
    plain = clone(estimator).fit(scaled, TARGETS["fractions"], **outcomes_for(estimator))
    assert_frame_equal(figures(search.best_estimator_[-1]), figures(plain))
    assert search.score(X, y) == pytest.approx(plain.score(scaled, TARGETS["fractions"]))
    order = np.argsort(search.best_estimator_[-1].levels_)
    assert_allclose(search.predict_proba(X), plain.predict_proba(scaled)[:, order])
    validated = cross_validate(pipeline, X, y, cv=CV, params=params, error_score="raise")
    assert validated["test_score"].mean() == pytest.approx(search.best_score_)


@pytest.mark.parametrize("estimator", WITH_OUTCOMES, ids=name_of)
def test_a_search_scores_the_policy_model_alone(estimator):
    y, params = TARGETS["text"], {"outcomes": OUTCOMES}
    for scoring in None, ranked_probability_scorer:
        assert_allclose(
            cross_val_score(estimator, X, y, cv=CV, params=params, scoring=scoring),
            cross_val_score(OrderedPolicyScore(), X, y, cv=CV, scoring=scoring),
        )


def test_lags_scaling_score_and_response_in_one_search(prefix):
    y = TARGETS["fractions"].shift(2, fill_value=0.0)  # policy answers to two months ago
    steps = [("lags", LagTransformer()), ("scale", StandardScaler())]
    pipeline = Pipeline([*steps, ("last", sktscausal.IPWImpulseResponse(OrderedPolicyScore()))])
    grid = {"lags__lags": [1, 2], "last__policy_score__alpha": [1e4, 0.0]}
    search = GridSearchCV(pipeline, grid, cv=CV, error_score="raise")
    with pytest.warns(DataWarning, match="They are dropped"):
        search.fit(X, y, **{f"{prefix}outcomes": OUTCOMES})
    assert search.best_params_ == {"lags__lags": 2, "last__policy_score__alpha": 0.0}
    by_hand = pd.concat([X.shift(lag).add_suffix(str(lag)) for lag in (1, 2)], axis=1)[2:]
    expected = sktscausal.IPWImpulseResponse().fit(by_hand, y[2:], outcomes=OUTCOMES)
    assert_frame_equal(search.best_estimator_[-1].summary(), expected.summary())


SAME_LENGTH = {
    "same dates": OUTCOMES[:240],
    "later dates": OUTCOMES[12:252],
    "newest first": OUTCOMES[:240][::-1],
    "array": OUTCOMES[:240].to_numpy(),
}


@pytest.mark.parametrize("case", SAME_LENGTH)
@pytest.mark.parametrize("estimator", WITH_OUTCOMES, ids=name_of)
def test_outcomes_that_scikit_learn_slices_are_still_matched_by_date(estimator, case):
    """A fit parameter as long as X is cut by position: a fold may lose dates, but not mix them."""
    y, outcomes = TARGETS["fractions"], SAME_LENGTH[case]
    train, test = list(KFold(3).split(X))[1]
    result = cross_validate(
        estimator, X, y, cv=[(train, test)], params={"outcomes": outcomes}, return_estimator=True
    )
    dates = X.index if case == "array" else outcomes.index
    known = OUTCOMES.reindex(dates[train]).reindex(OUTCOMES.index)
    expected = clone(estimator).fit(X.iloc[train], y.iloc[train], outcomes=known)
    assert_frame_equal(figures(result["estimator"][0]), figures(expected))


def test_folds_without_any_index_warn():
    arrays, params = (X.to_numpy(), DATA.target.to_numpy()), {"outcomes": SAME_LENGTH["array"]}
    with pytest.warns(DataWarning, match="cross-validation folds"):
        cross_validate(sktscausal.LocalProjection(2), *arrays, cv=KFold(2), params=params)

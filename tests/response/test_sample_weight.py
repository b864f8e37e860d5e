"""Responses with ``sample_weight``, beside repeated rows, statsmodels and stacked moments."""

import numpy as np
import pandas as pd
import pytest
import sklearn
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from sktscausal import IPWImpulseResponse as IPW
from sktscausal import LocalProjection, MultinomialPolicyScore, OrderedPolicyScore
from sktscausal.covariance import Robust
from sktscausal.exceptions import DataWarning
from sktscausal.response import AIPW
from tests.panels import BOTH, panel
from tests.response.samples import economy, lead, with_constant
from tests.response.stacked import assert_stacked, stacked

pytestmark = pytest.mark.filterwarnings("ignore::sktscausal.exceptions.OverlapWarning")
DATA = economy(400, n_future=0, policy_strength=0.5, state_dependence=0.5)
W = np.random.default_rng(0).integers(1, 4, 400).astype(float)
PLAIN = {"horizons": [3], "covariance": Robust(), "small_sample": False}
UNPENALISED = [
    LocalProjection(),
    LocalProjection(policy_terms="linear", **BOTH),
    IPW(),
    IPW(OrderedPolicyScore(scale=["b"]), estimand="att", normalize=True),
    IPW(MultinomialPolicyScore(), estimand="overlap"),
    IPW(method="aipw", estimand="att"),
    IPW(method=AIPW(weighted=True), estimand="overlap"),
    IPW(method=AIPW(weighted=True, slopes="common"), **BOTH),
    IPW(method="innovation", time_effects=True),
    IPW(make_pipeline(StandardScaler(), OrderedPolicyScore()), time_effects=True),
    IPW(refit_by_horizon=True),
]
PENALISED = [
    IPW(OrderedPolicyScore(alpha=30), **BOTH),
    IPW(OrderedPolicyScore(alpha=30, l1_ratio=1)),
    IPW(GridSearchCV(OrderedPolicyScore(), {"alpha": [30]}, cv=KFold(2))),
    IPW(outcome_model=Ridge(300)),
    IPW(method="aipw", outcome_model=Ridge(300)),
    IPW(method=AIPW(weighted=True), outcome_model=Ridge(300)),
    IPW(LogisticRegression(C=0.01, tol=1e-10), method="innovation", outcome_model=Ridge(300)),
]
X, Y, OUTCOME = panel(n_units=30, n_periods=30, kept=1.0)
# The same total in each period, so that repeated rows fall into the same blocks of time.
COUNTS = np.random.default_rng(0).permuted(np.tile(np.arange(30)[:, None] % 4, 30), axis=0).ravel()


def on_panel(model, rows=slice(None), weights=None, states=None):
    model = clone(model).set_params(horizons=[1], covariance=Robust())
    states = None if states is None else states[rows]
    return model.fit(X.iloc[rows], Y.iloc[rows], OUTCOME, states, weights)


def on_series(model, **given):
    return model.fit(DATA.data, DATA.target, outcomes=DATA.outcomes, **given)


@pytest.mark.filterwarnings("ignore::sktscausal.exceptions.InferenceWarning")  # of repeats
@pytest.mark.parametrize("model", UNPENALISED + PENALISED, ids=range(18))
def test_integer_weights_repeat_rows(model):
    states = (X["b"] > 0).to_numpy()
    weighted = on_panel(model, weights=COUNTS, states=states)
    with pytest.warns(DataWarning, match="repeat the date"):
        repeated = on_panel(model, np.arange(len(Y)).repeat(COUNTS), states=states)
    assert_allclose(weighted.summary()["estimate"], repeated.summary()["estimate"], atol=1e-6)
    if isinstance(model, IPW):
        assert_frame_equal(weighted.balance(), repeated.balance(), atol=1e-6)


@pytest.mark.filterwarnings("ignore:The units share")
@pytest.mark.parametrize("model", UNPENALISED, ids=range(11))
def test_the_scale_of_weights_the_order_of_rows_and_weightless_rows_do_not_matter(model):
    rows = np.random.default_rng(0).permutation(np.flatnonzero(COUNTS))
    expected = on_panel(model, weights=COUNTS)
    for factor in (1e-8, 1e8):
        found = on_panel(model, rows, factor * COUNTS[rows])
        assert_frame_equal(found.summary(), expected.summary(), atol=1e-6)
        assert_frame_equal(found.sensitivity(), expected.sensitivity(), atol=1e-6)


@pytest.mark.parametrize(("small_sample", "kind"), [(False, "HC0"), (True, "HC3")])
def test_local_projection_is_weighted_least_squares(small_sample, kind):
    model = LocalProjection(**PLAIN | {"small_sample": small_sample})
    table = on_series(model, sample_weight=W).summary()
    design = np.column_stack([DATA.target == -1, DATA.target == 1, with_constant(DATA)])
    # statsmodels' own WLS takes the leverage of the unweighted design.
    root = np.sqrt(W)
    wls = sm.OLS(root * lead(DATA, 3), root[:, None] * design, missing="drop").fit(cov_type=kind)
    assert_allclose(table["estimate"], wls.params[:2])
    assert_allclose(table["std_error"], wls.bse[:2])


@pytest.mark.parametrize("estimand", ["ate", "att", "overlap"])
@pytest.mark.parametrize("slopes", [None, "separate"])
def test_influence_is_that_of_stacked_moments(slopes, estimand):
    method = {"method": "aipw"} if slopes else {"outcome_model": None, "normalize": True}
    model = on_series(IPW(estimand=estimand, trim=0, **method, **PLAIN), sample_weight=W)
    assert_stacked(model, stacked(DATA, model, W, slopes))


def test_the_weights_are_neither_changed_nor_kept():
    weights = W.copy()
    model = on_series(IPW(horizons=1, method="aipw"), sample_weight=weights)
    before = model.placebo(2)
    assert_allclose(weights, W)
    weights[:200] = 9
    assert_frame_equal(model.placebo(2), before)


def test_uneven_weights_do_not_fail_the_checks_of_a_right_score():
    tables = []
    for seed in range(12):
        data = economy(300, seed, policy_strength=0.5)
        weights = np.exp(data.data.iloc[:, 0] / data.data.iloc[:, 0].std())
        model = IPW(horizons=1).fit(data.data, data.target, data.outcomes, sample_weight=weights)
        tables.append(model.checks())
    failures = (~pd.concat(tables).set_index("check")["passed"]).groupby("check").sum()
    assert failures.drop("overlap").max() <= 2


@pytest.mark.parametrize(
    "settings",
    [{"policy_score": KNeighborsClassifier()}, {"outcome_model": KNeighborsRegressor()}],
)
def test_a_learner_that_takes_no_weights_is_named(settings):
    with pytest.raises(TypeError, match=f"{next(iter(settings))} must take sample_weight"):
        on_series(IPW(method="aipw", **settings), sample_weight=W)


routes_to_pipelines = pytest.mark.skipif(
    sklearn.__version__.startswith("1.6."),
    reason="scikit-learn 1.6 routes no weights to Pipeline.score, for its own estimators either.",
)
ROUTING = [False, pytest.param(True, marks=routes_to_pipelines)]


@pytest.mark.parametrize("routing", ROUTING)
@pytest.mark.parametrize("kind", [LocalProjection, IPW])
def test_weights_reach_a_response_through_scikit_learn(kind, routing):
    data = economy(400, policy_strength=0.5)
    X, y, train = data.data, data.target, np.arange(300)
    whole = kind(horizons=2).fit(X, y, data.outcomes, sample_weight=W)
    part = kind(horizons=2).fit(X[:300], y[:300], data.outcomes, sample_weight=W[:300])
    params = {"outcomes": data.outcomes, "sample_weight": W}
    with sklearn.config_context(enable_metadata_routing=routing):
        model, scaler = kind(horizons=2), StandardScaler().set_output(transform="pandas")
        if routing:
            model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
            scaler.set_fit_request(sample_weight=False)
        else:
            params = {f"last__{name}": value for name, value in params.items()}
        chain, cv = Pipeline([("scale", scaler), ("last", model)]), [(train, np.arange(300, 400))]
        search = GridSearchCV(chain, {"last__horizons": [2]}, cv=cv).fit(X, y, **params)
        folds = cross_validate(chain, X, y, cv=cv, params=params, return_estimator=True)
    assert_frame_equal(search.best_estimator_[-1].summary(), whole.summary())
    assert_frame_equal(folds["estimator"][0][-1].summary(), part.summary())
    held_out = part.score(X[300:], y[300:], W[300:] if routing else None)
    assert folds["test_score"][0] == pytest.approx(held_out)


@pytest.mark.parametrize("routing", ROUTING)
def test_weights_reach_a_score_inside_a_search_over_a_pipeline(routing):
    with sklearn.config_context(enable_metadata_routing=routing):
        score, scaler = OrderedPolicyScore(), StandardScaler()
        if routing:
            score.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
            scaler.set_fit_request(sample_weight=False)
        chain = Pipeline([("scale", scaler), ("last", score)])
        search = GridSearchCV(chain, {"last__alpha": [0]}, cv=KFold(2))
        found = on_series(IPW(search, horizons=2), sample_weight=W)
    assert_frame_equal(found.summary(), on_series(IPW(horizons=2), sample_weight=W).summary())

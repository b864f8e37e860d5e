"""The default strategy: its size under a wrong score, its settings, and when it falls back."""

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import BaseEstimator
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sktscausal import (
    ConditionalIndependenceTest,
    KhmaladzeTransformer,
    OrderedPolicyScore,
    RosenblattTransformer,
    SpecificationTest,
)
from sktscausal.critical_values import PolicyRedraw, TimeShift
from sktscausal.datasets import make_policy_economy
from sktscausal.exceptions import DataWarning, InferenceWarning
from sktscausal.preprocessing import LagTransformer
from tests.calibration import _wrong_designs as designs
from tests.marks import wrong_score

pytestmark = wrong_score
DATA = make_policy_economy(150, effect=0.5, random_state=0)


def fit(data=DATA, outcomes=None, **settings):
    test = ConditionalIndependenceTest(**{"horizons": 2} | settings)
    return test.fit(data.data, data.target, data.outcomes if outcomes is None else outcomes)


def rejections(design, samples=60, **settings):
    rng, count = np.random.default_rng(0), 0
    for _ in range(samples):
        X, y, outcomes = design(rng)[:3]
        test = ConditionalIndependenceTest(random_state=0, **settings)
        count += test.fit(X, y, outcomes).pvalue_ <= 0.05
    return count


# Of 60 samples, a test of size 5% rejects more than 8 with probability 0.003.
@pytest.mark.parametrize(
    ("name", "horizon"),
    [
        ("FOMC, redrawn with more holds after 1983", 36),
        ("An on/off policy, its lag not in X", 24),
        ("A square in policy and outcome", 1),
    ],
)
def test_it_holds_its_size_where_redraws_do_not(name, horizon):
    design = designs.TUNING[name]
    assert rejections(design, horizons=[horizon]) <= 8
    assert rejections(design, horizons=[horizon], critical_values=PolicyRedraw(39)) > 15


def confounded_by(shape):
    def design(rng):
        X = pd.DataFrame(
            {"x": rng.normal(size=300)}, pd.period_range("1990", periods=300, freq="M")
        )
        hidden = shape(X["x"]).fillna(0)
        y = 1 * (hidden + rng.normal(size=300) > 0)
        return X, y, hidden + rng.normal(size=300)

    return design


IMPACT = {"horizons": [0], "response": "level"}


def test_a_regressor_takes_out_what_least_squares_cannot():
    design = confounded_by(lambda x: 1.5 * np.sin(6 * x))
    waves = ColumnTransformer([("wave", FunctionTransformer(lambda x: np.sin(6 * x)), ["x"])])
    learned = TimeShift(outcome_model=make_pipeline(waves, LinearRegression()))
    assert rejections(design, 10, test_function="mean", **IMPACT) == 10
    assert rejections(design, 10, test_function="mean", critical_values=learned, **IMPACT) <= 2


def test_without_an_outcome_model_the_score_is_trusted():
    design = confounded_by(lambda x: x**2 - 1)
    assert rejections(design, 10, critical_values=TimeShift(outcome_model=None), **IMPACT) == 10
    assert rejections(design, 10, **IMPACT) <= 2


@pytest.mark.filterwarnings("ignore::sktscausal.exceptions.DataWarning")
def test_lags_that_a_pipeline_makes_are_taken_out_too():
    lags = LagTransformer(1, keep_current=True).set_output(transform="pandas")
    inside = fit(policy_score=make_pipeline(lags, OrderedPolicyScore()))
    outside = ConditionalIndependenceTest(horizons=2)
    outside.fit(lags.fit_transform(DATA.data), DATA.target, DATA.outcomes)
    assert_frame_equal(inside.summary(), outside.summary())


def test_no_seed_sign_scale_or_workers_change_the_result():
    level = {"response": "level"}
    expected = fit(random_state=0, **level).summary()
    assert_frame_equal(fit(random_state=1, **level).summary(), expected)
    assert_frame_equal(fit(outcomes=-np.exp(DATA.outcomes), **level).summary(), expected)
    with parallel_config("threading"):
        assert_frame_equal(fit(n_jobs=2, **level).summary(), expected)


def bump(U, v):
    return np.exp(-((U - v) ** 2).sum(axis=1))


@pytest.mark.parametrize(
    "settings",
    [
        {"test_function": "mean"},
        {"test_function": "exponential"},
        {"test_function": "exponential", "conditioning": "all"},
        {"test_function": "mean", "conditioning": [0], "joint": True},
        {"test_function": bump},
        {"test_function": lambda U, v: np.exp(0.2j * U @ v)},
        {"conditioning": [0], "statistic": "ks"},
        {"joint": True},
        {"treatments": [1]},
        {"policy_score": LogisticRegression()},
    ],
    ids="-".join,
)
def test_each_setting_finds_an_effect(settings):
    test = fit(make_policy_economy(150, effect=1.5, random_state=0), **settings)
    assert isinstance(test.critical_values_, TimeShift)
    assert test.pvalue_ <= 0.02


def test_a_function_by_treatment_is_tested_against_its_own_treatment():
    by_treatment = fit(test_function=lambda U, v: np.outer(bump(U, v), [1, 1]))
    assert_allclose(
        by_treatment.summary()["statistic"], fit(test_function=bump).summary()["statistic"]
    )
    only_hikes = fit(test_function=lambda U, v: np.outer(bump(U, v), [0, 1]), statistic="ks")
    assert (only_hikes.summary()["statistic"] != by_treatment.summary()["statistic"]).all()


def test_conditioning_finds_effects_that_cancel():
    rng, X, y = np.random.default_rng(0), DATA.data, DATA.target
    outcome = 1.5 * y * np.sign(X["x1"]) + rng.normal(size=len(y))
    assert fit(outcomes=outcome, conditioning=["x1"], test_function="mean", **IMPACT).pvalue_ < 0.02
    assert fit(outcomes=outcome, test_function="mean", **IMPACT).pvalue_ > 0.05


@pytest.mark.parametrize("outcome", [DATA.data["x0"] * 0, 3 * DATA.data["x0"] + 1e6])
def test_an_outcome_that_x_determines_gives_zero(outcome):
    test = fit(outcomes=outcome, test_function="mean", **IMPACT)
    assert (test.statistic_, test.pvalue_) == (0, 1)


def economy(n_samples, keep=slice(None), **design):
    data = make_policy_economy(n_samples, random_state=0, **design)
    data.data, data.target = data.data.iloc[keep], data.target.iloc[keep]
    return data


RIDGE = {"policy_score": OrderedPolicyScore(alpha=30)}
STAGGERED = np.add.outer(np.arange(8) * 90, np.arange(10)).ravel()
FALLBACKS = {
    "fewer than 40": (economy(39), {}),
    "two decisions per covariate": (economy(60, n_features=31), RIDGE),
    "most units lack most periods": (economy(80, STAGGERED, n_units=8), {}),
    "decide together": (economy(12, n_units=40, common_share=1.0, policy_strength=0), {}),
    "transformed": (DATA, {"khmaladze": KhmaladzeTransformer()}),
    "transformed or": (DATA, {"rosenblatt": RosenblattTransformer()}),
    "not centred": (DATA, {"center": False}),
}


@pytest.mark.parametrize("reason", FALLBACKS)
def test_it_falls_back_on_redraws_and_says_so(reason):
    data, settings = FALLBACKS[reason]
    test = fit(data, random_state=0, **settings)
    assert isinstance(test.critical_values_, PolicyRedraw)
    assert reason in test.fallback_reason_
    assert "critical values by PolicyRedraw(), since" in test._repr_html_()
    named = fit(data, random_state=0, critical_values=PolicyRedraw(), **settings)
    assert_frame_equal(test.summary(), named.summary())
    assert named.fallback_reason_ is None


def test_several_decisions_in_a_period_are_shifted_in_a_series_but_not_in_a_panel():
    for n_units, kind in [(1, TimeShift), (3, PolicyRedraw)]:
        data = economy(60, np.r_[: 60 * n_units, 5], n_units=n_units)
        with pytest.warns(DataWarning, match="repeat the date"):
            assert isinstance(fit(data).critical_values_, kind)


def test_the_result_says_how_small_a_pvalue_can_be():
    assert "critical values by TimeShift(); no p-value can be below 1/150" in fit()._repr_html_()


def test_settings_that_would_have_no_effect_are_refused():
    with pytest.raises(ValueError, match="outcome_model cannot be used, since the statistic"):
        fit(center=False, critical_values=TimeShift(outcome_model=None))
    with pytest.raises(ValueError, match="what SpecificationTest looks for"):
        SpecificationTest(critical_values=TimeShift()).fit(DATA.data, DATA.target)
    with pytest.raises(ValueError, match="outcome_model must be one of"):
        fit(critical_values=TimeShift(outcome_model="forest"))
    with pytest.raises(ValueError, match="n_draws must be an integer"):
        fit(critical_values=TimeShift(0))


def test_a_strategy_that_wraps_it_gets_its_statistic():
    class Wrapper(BaseEstimator):
        def null_distribution(self, problem, rng):
            return TimeShift().null_distribution(problem, rng)

    for settings in ({}, {"center": False, "random_state": 0}):
        wrapped = fit(critical_values=Wrapper(), **settings)
        assert_frame_equal(wrapped.summary(), fit(**settings).summary())


def test_nested_settings_of_the_earlier_default_keep_their_meaning():
    def strategy(*calls, kind=ConditionalIndependenceTest):
        test = kind()
        for call in calls:
            test.set_params(**{f"critical_values__{key}": value for key, value in call.items()})
        return repr(test.critical_values)

    draws, refit = {"n_draws": 19}, {"refit": True}
    assert strategy(draws) == "TimeShift(n_draws=19)"
    assert strategy(draws, kind=SpecificationTest) == "PolicyRedraw(n_draws=19)"
    for calls in ([draws | refit], [draws, refit], [refit, draws]):
        assert strategy(*calls) == "PolicyRedraw(n_draws=19, refit=True)"
    with pytest.raises(ValueError, match="Invalid parameter 'refit'"):
        strategy({"outcome_model": None}, refit)


def test_an_outcome_that_few_rows_have_is_shifted_within_them():
    data = make_policy_economy(600, n_features=8, effect=0.3, random_state=0)
    with pytest.warns(DataWarning, match="540 of 600 decisions"):
        late = fit(data, data.outcomes.iloc[540:], horizons=1)
    draws = late.null_distribution_.draws
    assert (len(draws), len(np.unique(draws))) == (599, 60)
    assert late.pvalue_ * 60 == pytest.approx(round(late.pvalue_ * 60))


@pytest.mark.parametrize(
    "settings", [{"joint": True}, {"test_function": lambda U, v: U[:, 0] <= v[0]}]
)
def test_rare_low_values_are_seen(settings):
    data = make_policy_economy(1000, random_state=0)
    rare = (data.target == 1) & (np.random.default_rng(0).random(1000) < 0.05)
    test = fit(data, -1.0 * rare, horizons=[0, 1], response="level", **settings)
    assert test.pvalue_ < 0.05


def test_a_short_panel_warns_of_an_outcome_that_all_units_share():
    data = make_policy_economy(10, n_units=40, random_state=0)
    with pytest.warns(InferenceWarning, match="same for all units"):
        fit(data, data.outcomes.groupby("date").transform("mean"))


def test_a_regressor_gets_its_rows_in_time_order():
    seen = []

    class Listening(LinearRegression):
        def fit(self, X, y):
            seen.append(X.index.is_monotonic_increasing)
            return super().fit(X, y)

    fit(critical_values=TimeShift(outcome_model=Listening()), test_function="mean")
    assert seen == [True] * 10

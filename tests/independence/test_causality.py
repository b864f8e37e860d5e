import pickle
import threading

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeClassifier

from sktscausal import (
    ConditionalIndependenceTest,
    KhmaladzeTransformer,
    MomentSpecificationTest,
    OrderedPolicyScore,
    RosenblattTransformer,
    SimsTest,
    SpecificationTest,
)
from sktscausal.critical_values import Asymptotic, PolicyRedraw, WildBootstrap
from sktscausal.datasets import load_fomc, make_dynamic_logit, make_policy_economy
from sktscausal.exceptions import DataWarning, InferenceWarning
from sktscausal.preprocessing import LagTransformer
from sktscausal.transforms._uniform_map import UniformMap
from tests.marks import wrong_score

BOTH = {"rosenblatt": RosenblattTransformer(), "khmaladze": KhmaladzeTransformer()}


@pytest.fixture(scope="module")
def data():
    return make_policy_economy(160, random_state=0)


def fit(data, outcomes=None, **settings):
    settings = {"horizons": 3, "random_state": 0, "critical_values": PolicyRedraw(199)} | settings
    outcomes = data.outcomes if outcomes is None else outcomes
    return ConditionalIndependenceTest(**settings).fit(data.data, data.target, outcomes=outcomes)


@wrong_score
def test_summary_and_overall_result():
    fomc = load_fomc()
    test = fit(fomc, horizons=[12, 27])
    table = test.summary()
    assert list(table) == ["outcome", "horizon", "statistic", "pvalue", "pvalue_adjusted", "n_obs"]
    assert table["outcome"].tolist() == ["industrial_production"] * 2 + ["cpi"] * 2
    assert (table["pvalue"] < 0.05).tolist()[:2] == [False, True]
    assert (table["pvalue_adjusted"] >= table["pvalue"]).all()
    assert test.pvalue_ == table["pvalue_adjusted"].min()
    assert test.statistic_ == table["statistic"].max()
    assert_array_equal(test.predict_proba(fomc.data), test.policy_score_.predict_proba(fomc.data))


def test_size_and_power_on_the_2004_design():
    def rate(gamma, samples):
        rng, rejected = np.random.default_rng(0), []
        settings = {"horizons": [0], "response": "level", "critical_values": PolicyRedraw(99)}
        while len(rejected) < samples:
            data = make_dynamic_logit(100, gamma=gamma, random_state=rng)
            if data.target.sum() > 1:
                test = fit(
                    data, policy_score=OrderedPolicyScore("logit"), random_state=rng, **settings
                )
                rejected.append(test.pvalue_ <= 0.05)
        return np.mean(rejected)

    assert abs(rate(0.0, 200) - 0.05) < 3 * np.sqrt(0.05 * 0.95 / 200)
    assert rate(2.0, 40) > 0.8


def test_default_ignores_the_sign_and_scale_of_the_outcome(data):
    assert_frame_equal(fit(data, 5 - 100 * data.outcomes).summary(), fit(data).summary())
    printed = [fit(data, sign * data.outcomes, center=False).statistic_ for sign in (1, -1)]
    assert printed[0] != pytest.approx(printed[1], rel=1e-4)


def test_a_pvalue_does_not_depend_on_the_other_horizons(data):
    alone, among = fit(data, horizons=[9]).summary(), fit(data, horizons=12).summary()
    assert alone.loc[0, "pvalue"] == among.loc[8, "pvalue"]


@pytest.mark.parametrize(
    "settings", [{}, {"center": False}, BOTH | {"critical_values": Asymptotic()}]
)
def test_constant_and_reference_horizons(data, settings):
    outcomes = data.outcomes.assign(trend=0.1 * np.arange(len(data.outcomes)))
    table = fit(data, outcomes, horizons=[-1, 1], response="long_difference", **settings).summary()
    assert_array_equal(table["pvalue"].isna(), [True, False, True, False])
    assert table.loc[3, ["statistic", "pvalue", "pvalue_adjusted"]].tolist() == [0, 1, 1]
    assert table.loc[0, "statistic"] == 0


def test_short_horizons_are_nan_and_left_out_of_the_adjustment(data):
    outcomes = data.outcomes.loc[data.target.index]
    with pytest.warns(DataWarning, match="from horizon 155"):
        test = fit(data, outcomes, horizons=[1, 155, 170])
    assert_array_equal(test.summary()["n_obs"], [159, 5, 0])
    assert_array_equal(test.summary()["pvalue_adjusted"], [test.pvalue_, np.nan, np.nan])
    with pytest.raises(ValueError, match="Nothing was tested"):
        test.process(horizon=155)


def test_variance_test_sees_what_the_mean_test_cannot():
    data = make_policy_economy(600, effect=0, random_state=1)
    noise = np.random.default_rng(0).normal(size=600)
    outcome = noise * (1 + (data.target == 1))
    settings = {"horizons": [0], "response": "level"}
    assert fit(data, outcome, test_function="variance", **settings).pvalue_ < 0.01
    assert fit(data, outcome, test_function="mean", **settings).pvalue_ > 0.05


def test_many_columns_warn_and_the_exponential_keeps_its_power():
    data = make_policy_economy(200, n_features=18, effect=2, random_state=0)
    with pytest.warns(InferenceWarning, match="test_function='exponential'"):
        fit(data, horizons=1, conditioning="all")
    assert fit(data, horizons=1, conditioning="all", test_function="exponential").pvalue_ < 0.01


@pytest.mark.parametrize("direction", ["ascending", "descending"])
def test_a_pipeline_of_the_transformers_gives_the_tests_residuals(data, direction):
    outcomes = data.outcomes.loc[data.target.index]
    khmaladze = KhmaladzeTransformer(
        policy="policy", covariates=list(data.data), direction=direction
    )
    rosenblatt = RosenblattTransformer(columns=["lead", "x0"], passthrough=True)
    own = BOTH | {"khmaladze": KhmaladzeTransformer(direction=direction)}
    test = fit(data, outcomes, conditioning="x0", **own)
    table = data.data.assign(lead=-outcomes["output"].diff(-3), policy=data.target)
    chain = make_pipeline(rosenblatt, khmaladze).set_output(transform="pandas")
    assert_allclose(chain.fit_transform(table).dropna(), test.residuals(horizon=3), atol=1e-8)


def test_process_is_the_one_tested(data):
    test = fit(data, horizons=[2])
    path = test.process().pivot(index="value", columns="treatment", values="process")
    assert_allclose((path**2).sum(axis=1).mean(), test.statistic_)
    assert path[1].min() < -2 * path[1].max()  # hikes raise the outcome
    innovations = test.policy_score_.innovations(data.data, data.target)[[-1, 1]]
    assert_allclose(test.residuals(), innovations, atol=1e-9)
    with pytest.raises(ValueError, match=r"horizon must be one of \[2\]"):
        test.process(horizon=5)


@pytest.mark.parametrize("strategy", [PolicyRedraw(199), Asymptotic()])
@pytest.mark.parametrize("orderings", ["given", "max", "bonferroni"])
def test_critical_values_agree_with_pvalues(data, strategy, orderings):
    settings = BOTH | {"critical_values": strategy, "orderings": orderings, "conditioning": "x0"}
    test = fit(data, horizons=[1, 6, 12], **settings)
    for level in (0.6, 0.9, 0.98):
        table = test.critical_value(level)
        rejected = test.summary()["pvalue"] <= 1 - level + 1e-12
        if orderings == "bonferroni" and isinstance(strategy, PolicyRedraw):
            assert (rejected >= (table["statistic"] > table["critical_value"])).all()
        else:
            assert_array_equal(table["statistic"] > table["critical_value"], rejected)


def test_plots(data):
    test = fit(data, data.outcomes.assign(**{"$x$": data.outcomes["output"] ** 2}))
    display = test.plot()
    assert [ax.get_title() for ax in display.axes_.flat] == ["output", r"\$x\$"]
    assert_allclose(display.ax_.lines[0].get_ydata(), test.summary()["pvalue"][:3])
    process = test.plot_process("output", 2)
    assert process.ax_.get_xlabel() == "output (change at 2 months)"
    specification = SpecificationTest(random_state=0).fit(data.data, data.target)
    assert [t.get_text() for t in specification.plot().ax_.get_yticklabels()] == ["x0", "x1", "x2"]
    for drawn in (display, process, specification.plot_process(), fit(data, joint=True).plot()):
        drawn.figure_.canvas.draw()


def test_a_score_without_a_gradient_is_refitted(data):
    test = fit(data, policy_score=LogisticRegression(), critical_values=PolicyRedraw(19))
    assert test.pvalue_ == 0.05
    for settings, name in [
        ({"khmaladze": KhmaladzeTransformer()}, "KhmaladzeTransformer needs the gradient"),
        ({"critical_values": WildBootstrap()}, "WildBootstrap"),
    ]:
        with pytest.raises(ValueError, match=name):
            fit(data, policy_score=LogisticRegression(), **settings)
    with pytest.raises(ValueError, match="needs the gradient"):
        MomentSpecificationTest(LogisticRegression()).fit(data.data, data.target)


def test_refitting_agrees_with_the_linear_correction(data):
    score = make_pipeline(LagTransformer(1, keep_current=True), OrderedPolicyScore())
    with pytest.warns(DataWarning, match="dropped"):
        linear, refitted = (
            fit(data, policy_score=score, critical_values=PolicyRedraw(19, refit=refit))
            for refit in (False, True)
        )
    draws = [test.null_distribution_.draws.ravel() for test in (linear, refitted)]
    assert np.corrcoef(draws)[0, 1] > 0.98


def test_panels_and_their_common_shocks():
    settings = {"n_units": 12, "effect": 0, "random_state": 0}
    apart, together = (make_policy_economy(40, common_share=s, **settings) for s in (0, 0.6))
    lower, higher = (fit(d, horizons=1, unit_effects=True) for d in (apart, together))
    assert lower.summary()["n_obs"].tolist() == [480]
    assert lower.policy_score_.n_parameters_ == 3 + 11 + 2
    assert lower.residuals().index.equals(apart.target.index)
    critical = [test.critical_value()["critical_value"][0] for test in (lower, higher)]
    assert critical[1] > 1.5 * critical[0]
    with pytest.warns(InferenceWarning, match="units share"):
        SimsTest(horizons=1).fit(together.data, together.target, outcomes=together.outcomes)
    with pytest.warns(InferenceWarning, match="units share"):
        MomentSpecificationTest().fit(together.data, together.target)
    assert SpecificationTest(random_state=0).fit(apart.data, apart.target).pvalue_ > 0.05


@wrong_score
@pytest.mark.parametrize("kind", [SpecificationTest, MomentSpecificationTest])
def test_specification_tests_find_an_omitted_variable(kind):
    data = make_policy_economy(300, policy_strength=1.5, random_state=0)
    variables = data.data[["x2"]].assign(
        gappy=data.data["x2"].where(data.data["x0"] > 0), few=np.nan
    )
    with pytest.warns(DataWarning, match="Too few rows have 'few'"):
        table = kind().fit(data.data[["x0", "x1"]], data.target, variables).summary()
    assert table["n_obs"].tolist() == [300, (data.data["x0"] > 0).sum(), 0]
    assert (table["pvalue"][:2] < 0.01).all()
    assert np.isnan(table["pvalue"][2])
    with pytest.raises(ValueError, match="different indexes"):
        kind().fit(data.data, data.target, variables[::-1])
    with pytest.raises(ValueError, match="one row per decision"):
        kind().fit(data.data, data.target, variables[1:])
    for columns in (["x2", "x0"], [2, 0], pd.Index(["x2", "x0"])):
        assert kind().fit(data.data, data.target, columns).summary()["variable"].tolist() == [
            "x2",
            "x0",
        ]


def test_pickles_with_a_transform(data):
    test = fit(data, critical_values=Asymptotic(), statistic="ks", **BOTH)
    loaded = pickle.loads(pickle.dumps(test))
    assert_frame_equal(loaded.critical_value(), test.critical_value())
    assert_frame_equal(loaded.process(), test.process())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"statistic": "cvm"}, "statistic must be one of"),
        ({"test_function": "median"}, "test_function must be"),
        ({"test_function": lambda U, v: 1.0}, "one number per row"),
        ({"test_function": lambda U, v: U[:, 0] * np.nan}, "finite numbers"),
        ({"conditioning": "x9"}, "no column of X"),
        ({"orderings": [0, 1]} | BOTH, r"permutation of \[0\]"),
        ({"orderings": "max"}, "no meaning without"),
        ({"orderings": "max", "joint": True, "horizons": 12} | BOTH, "limit of 6"),
        ({"critical_values": PolicyRedraw(10**12)}, "limit of 1,000,000"),
        ({"critical_values": "bootstrap"}, "null_distribution"),
        ({"khmaladze": True}, r"KhmaladzeTransformer\(\)"),
        ({"khmaladze": KhmaladzeTransformer(), "treatments": [-1, 0, 1]}, "Leave one out"),
    ],
)
def test_bad_settings(data, settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(data, **settings)


def test_a_score_that_memorises_its_rows_is_cross_fitted(data):
    with pytest.warns(InferenceWarning, match="only probabilities of 0 and 1"):
        test = fit(
            data,
            policy_score=DecisionTreeClassifier(random_state=0),
            critical_values=PolicyRedraw(19),
        )
    assert test.pvalue_ == 0.05
    assert np.isfinite(test.summary()["statistic"]).all()


def test_threads_do_not_share_a_fitted_transformer(data, monkeypatch):
    expected = fit(data, horizons=2, **BOTH).summary()
    both_fitted, transform = threading.Barrier(2, timeout=30), UniformMap.probabilities

    def after_the_other_fit(self, values):
        both_fitted.wait()
        return transform(self, values)

    monkeypatch.setattr(UniformMap, "probabilities", after_the_other_fit)
    with parallel_config("threading"):
        assert_frame_equal(fit(data, horizons=2, n_jobs=2, **BOTH).summary(), expected)

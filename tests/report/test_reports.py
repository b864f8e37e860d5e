"""Reports agree with the tables that they abridge, and showing an estimator is always safe."""

import copy
import pickle
import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import sktscausal as sc
from sktscausal.covariance import Robust
from sktscausal.critical_values import PolicyRedraw
from sktscausal.datasets import make_policy_economy
from sktscausal.model_selection import SpecificationSearch
from tests.compatibility import pickles, releases
from tests.test_frozen_results import spoil

DATA = make_policy_economy(random_state=0)
X, Y, OUTPUT = DATA.data, DATA.target, DATA.outcomes["output"]
SIZES = Y + np.random.default_rng(0).normal(size=len(Y))
NOISE = pd.DataFrame(np.random.default_rng(1).normal(size=(len(OUTPUT), 11)), OUTPUT.index)
TWO = DATA.outcomes.assign(noise=NOISE[0])
LEVELS = {1: "Hike", -1: "Cut", 0: "Hold"}
FEW_DRAWS = PolicyRedraw(19)


def fit(estimator, X=X, y=Y, **params):
    with warnings.catch_warnings(action="ignore"):  # those of the fit; a report's would still fail
        return estimator.fit(X, y, **params)


def prose(report):
    return " ".join(report.to_text().split())


def rows(report):
    """Read the numbers of every table's rows."""
    lines = [line for line in report.to_text().splitlines() if re.match(r" +-?\d[\d.]*  ", line)]
    return [[float(one) for one in re.findall(r"-?\d+\.?\d*", line)] for line in lines]


KINDS = {
    "ipw": lambda: fit(sc.IPWImpulseResponse(horizons=24), outcomes=TWO, states=X["x0"] > 0),
    "learners": lambda: fit(
        sc.IPWImpulseResponse(
            LogisticRegression(), horizons=1, method="aipw", outcome_model=Ridge()
        ),
        outcomes=OUTPUT,
    ),
    "continuous": lambda: fit(
        sc.IPWImpulseResponse(sc.LinearPolicyScore(), horizons=2, method="innovation"),
        y=SIZES,
        outcomes=OUTPUT,
    ),
    "projection": lambda: fit(sc.LocalProjection([1, 400]), outcomes=OUTPUT),
    "quantiles": lambda: fit(sc.QuantileImpulseResponse(horizons=2), outcomes=OUTPUT),
    "causality": lambda: fit(sc.ConditionalIndependenceTest(horizons=2), outcomes=TWO),
    "sims": lambda: fit(sc.SimsTest(horizons=20), outcomes=TWO),
    "granger": lambda: fit(sc.GrangerTest(2, lags=2), outcomes=TWO),
    "specification": lambda: fit(
        sc.SpecificationTest(critical_values=clone(FEW_DRAWS), random_state=0)
    ),
    "moment": lambda: fit(sc.MomentSpecificationTest(degree=2)),
    "ordered": lambda: fit(sc.OrderedPolicyScore(scale=["x0"])),
    "multinomial": lambda: fit(sc.MultinomialPolicyScore()),
    "linear": lambda: fit(sc.LinearPolicyScore(), y=SIZES),
    "regressor": lambda: fit(sc.LinearPolicyScore(Ridge()), y=SIZES),
    "search": lambda: fit(
        SpecificationSearch(
            {"short": ["x0"], "shorter": ["x1"], "both": ["x2"]},
            cv=2,
            specification_test=sc.MomentSpecificationTest(),
        )
    ),
}


@cache
def fitted(kind):
    return KINDS[kind]()


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_shows_its_report_and_reads_no_setting(kind, capsys):
    estimator = copy.deepcopy(fitted(kind))
    report = estimator.report()
    assert str(report).isascii()
    assert max(map(len, str(report).splitlines())) <= 100
    assert "stopped with" not in prose(report)
    with config_context(display="text"):
        assert estimator._repr_mimebundle_() == {"text/plain": repr(estimator)}
        assert not hasattr(estimator, "_repr_html_")
        assert not hasattr(report, "_repr_html_")
    spoil(estimator)
    assert estimator._repr_mimebundle_()["text/html"] == report._repr_html_()
    assert capsys.readouterr() == ("", "")


def test_responses_are_those_of_the_summary():
    model = fitted("ipw")
    report = model.report(0.9, horizons=[24, 1], outcome_names={"noise": "N"}, level_names=LEVELS)
    table = model.summary(0.9).set_index(["outcome", "state", "horizon", "treatment"]).sort_index()
    columns = ["estimate", "ci_lower", "ci_upper", "n_obs"]
    expected = [
        [horizon, *table.loc[outcome, state, horizon][columns].to_numpy().ravel()]
        for outcome in TWO
        for state in (False, True)
        for horizon in (24, 1)
    ]
    np.testing.assert_allclose(rows(report), expected, atol=0.005)
    shown = table.query("horizon in (1, 24)")
    assert len(re.findall(r"\d\*", str(report))) == (shown["pvalue"] < 0.1).sum() > 0
    for outcome, state, _, pvalue in model.test_no_effect().itertuples(index=False):
        verdict = "no clear evidence" if pvalue > 0.1 else "evidence"
        name = outcome.replace("noise", "N")
        assert f"{name} in state {state}: {verdict} of a response (p = {pvalue:.3f})" in str(report)
    trimmed = model.overlap().query("treatment == 1 and state")["n_trimmed"].item()
    assert re.search(rf"\b{trimmed} of \d+ for Hike in state True", prose(report))
    assert all(text in prose(report) for text in ["Baseline Hold", "90% band", "2 of 24 horizons"])


def test_quantiles_are_those_of_the_summary():
    model = fitted("quantiles")
    table = model.summary().set_index(["horizon", "quantile", "treatment"]).sort_index()
    expected = table[["estimate", "ci_lower", "ci_upper", "n_obs"]].to_numpy().reshape(6, 8)
    np.testing.assert_allclose([row[-8:] for row in rows(model.report())], expected, atol=0.005)
    found = re.findall(r"differently \(p = ([\d.]+)\)", prose(model.report()))
    np.testing.assert_allclose(
        np.array(found, float), model.test_equal_effects()["pvalue"], atol=5e-4
    )


def test_failed_checks_are_those_of_checks():
    model = fit(sc.IPWImpulseResponse(horizons=1), X.abs(), np.sign(X["x0"].round()), outcomes=TWO)
    checks, text = model.checks(), prose(model.report())
    failed = checks[~checks["passed"]]
    assert len(failed) > 1
    assert f"! {len(failed)} of {len(checks)} checks failed" in text
    assert all(detail in text for detail in failed["detail"])


def test_the_smallest_pvalue_is_shown_at_any_horizon_and_among_any_outcomes():
    late = NOISE.assign(late=NOISE[0] + 2 * Y.reindex(NOISE.index).shift(17).fillna(0))
    test = fit(sc.ConditionalIndependenceTest(horizons=20, response="level"), outcomes=late)
    text = prose(test.report(outcome_names={"late": "Late"}))
    assert f"(p = {test.pvalue_:.3f}). It is clearest for Late at horizon 17." in text
    assert "8 of 12 outcomes" in text
    assert "Y[t+h]" in text
    assert {17, 20} <= {row[0] for row in rows(test.report())}
    assert "is for late at horizon 17" in prose(test.report(horizons=[2]))


def test_what_precedes_a_decision_is_not_called_its_effect():
    early = NOISE[0] + 2 * Y.reindex(NOISE.index).shift(-3).fillna(0)
    text = prose(fit(sc.SimsTest(horizons=[-3, 1], response="level"), outcomes=early).report())
    assert "affects" not in text
    assert "horizon -3, which is before the decision" in text


def test_many_outcomes_are_counted():
    model = fit(sc.LocalProjection(1), outcomes=NOISE.assign(output=OUTPUT))
    count = (model.test_no_effect()["pvalue"] <= 0.05).sum()
    assert f"in {count} of 12 tests: output (p" in prose(model.report())
    assert "8 of 12 tables" in prose(model.report())


def test_missing_results_are_said_to_be_missing():
    assert "n/a: there were too few rows" in prose(fitted("projection").report())
    response, test = sc.LocalProjection([400]), sc.ConditionalIndependenceTest(horizons=[400])
    assert "too few rows to test" in prose(fit(response, outcomes=OUTPUT).report())
    assert "Nothing could be tested" in prose(fit(test, outcomes=OUTPUT).report())


def test_a_panel_with_effects_and_weights():
    panel = make_policy_economy(30, n_units=12, random_state=0)
    weights = np.arange(360) % 3 + 1
    score = fit(
        sc.OrderedPolicyScore(unit_effects=True), panel.data, panel.target, sample_weight=weights
    )
    text = prose(score.report(level_names=LEVELS))
    assert f"Cut ({(panel.target == -1).sum()})" in text
    assert all(part in text for part in ["12 units", "weighted", "each unit", "Cut | Hold"])
    assert "penalty" not in text


def test_slow_work_is_named_and_not_done(monkeypatch):
    learners, search = fitted("learners"), KINDS["search"]()
    monkeypatch.setattr(Ridge, "fit", lambda *args, **kwargs: pytest.fail("It was fitted."))
    assert "not run: placebo (it would fit the outcome model" in prose(learners.report())
    assert "not run: the specification tests" in prose(search.report())
    search.summary()
    assert "The chosen score fails its specification test" in prose(search.report())
    wide = fit(sc.LocalProjection(range(1, 701), freq="observation"), *_long(), outcomes=_long()[0])
    assert "not run; call test_no_effect()" in prose(wide.report())


def _long():
    rng = np.random.default_rng(0)
    return rng.normal(size=(750, 1)), rng.integers(-1, 2, 750)


class Fragile(Robust):
    def root(self, influence, timeline):
        warnings.warn("Careful.", stacklevel=1)
        if influence.shape[1] > 2:
            raise RuntimeError("Too <many>")
        return super().root(influence, timeline)


class Broken(sc.OrderedPolicyScore):
    def report(self):
        raise RuntimeError("<b>")


def test_showing_neither_raises_nor_warns():
    model = fit(sc.LocalProjection(1, covariance=Fragile()), outcomes=OUTPUT)
    assert "not run: placebo (stopped with RuntimeError: Too &lt;many&gt;)" in model._repr_html_()
    assert "RuntimeError: &lt;b&gt;" in fit(Broken())._repr_html_()


def test_unfitted_and_nested_estimators_keep_the_diagram():
    with pytest.raises(NotFittedError):
        sc.LocalProjection().report()
    pipeline = fit(make_pipeline(sc.LocalProjection(1)), localprojection__outcomes=OUTPUT)
    search = fit(GridSearchCV(sc.OrderedPolicyScore(), {"alpha": [0]}, cv=2))
    for estimator in (sc.LocalProjection(), pipeline, search):
        assert "sk-top-container" in estimator._repr_mimebundle_()["text/html"]
    assert "Baseline" in pipeline[-1]._repr_html_()
    assert "Pseudo R-squared" in search.best_estimator_._repr_html_()


def test_a_pipelines_diagram_does_not_compute_the_joint_covariance(monkeypatch):
    pipeline = fit(make_pipeline(sc.LocalProjection(2)), localprojection__outcomes=OUTPUT)
    monkeypatch.setattr("sktscausal._validation.limits.JOINT_RESPONSES", 3)
    assert "LocalProjection" in pipeline._repr_mimebundle_()["text/html"]
    assert {"report", "baseline_"} <= set(dir(pipeline[-1]))
    with pytest.raises(ValueError, match="past the limit"):
        _ = pipeline[-1].covariance_


def test_text_levels_and_one_that_never_occurs():
    y = pd.Series(pd.Categorical(Y.map(LEVELS), ["Slash", "Cut", "Hold", "Hike"], True), Y.index)
    model = sc.IPWImpulseResponse(horizons=1, baseline="Hold", treatments=["Slash", "Hike"])
    text = prose(fit(model, y=y, outcomes=OUTPUT).report(level_names={"Hike": "Up"}))
    assert all(part in text for part in ["Slash (0)", "Slash Up Months", "1 n/a 0 "])


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("ipw", {"horizons": [25]}, "among those fitted"),
        ("ipw", {"horizons": []}, "among those fitted"),
        ("projection", {"horizons": 400}, r"A single horizon is \[400\]"),
        ("ipw", {"confidence_level": 95}, "confidence_level"),
        ("regressor", {"confidence_level": 95}, "confidence_level"),
        ("ipw", {"outcome_names": {"gdp": "GDP"}}, "not one of the outcomes"),
        ("sims", {"level_names": {2: "Jump"}}, "not one of the levels"),
        ("granger", {"horizons": [1]}, "horizons has no effect"),
        ("moment", {"outcome_names": {"x0": "A"}}, "outcome_names has no effect"),
    ],
)
def test_bad_arguments_are_refused(kind, options, message):
    with pytest.raises(ValueError, match=message):
        fitted(kind).report(**options)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_every_estimator_saved_by_the_first_release_has_a_report():
    texts = []
    for name, entry in releases.read("0.1.0", releases.PICKLES).items():
        if name in pickles.CASES and not pickles.needs_fit(name):
            estimator = pickle.loads(entry["pickle"])
            if hasattr(estimator, "report"):
                texts.append(prose(estimator.report()))
    assert not any("stopped with" in text for text in texts)
    assert any("did not keep its data; fit it again" in text for text in texts)

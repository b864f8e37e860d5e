"""The tests, and their checks, with a continuous policy."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import signal
from sklearn.linear_model import LinearRegression, Ridge
from statsmodels.tsa.stattools import grangercausalitytests

import sktscausal as sc
from sktscausal.critical_values import PolicyRedraw, TimeShift
from sktscausal.exceptions import InferenceWarning
from tests.continuous.samples import sample
from tests.panels import panel

X, Y, OUTCOME = sample()
LINEAR = sc.LinearPolicyScore()


@pytest.mark.parametrize("score", [LINEAR, sc.LinearPolicyScore(Ridge())], ids=repr)
def test_the_default_finds_an_effect_and_only_an_effect(score):
    test = sc.ConditionalIndependenceTest(score, horizons=2).fit(X, Y, OUTCOME)
    assert isinstance(test.critical_values_, TimeShift)
    assert test.pvalue_ <= 0.01
    assert test.process(horizon=1)["process"].min() < -0.5  # a hike raises the outcome
    assert_frame_equal(pickle.loads(pickle.dumps(test)).checks(), test.checks())
    pvalues = [test.fit(*sample(seed=seed, effect=0)).pvalue_ for seed in range(1, 21)]
    assert 0.3 < np.mean(pvalues) < 0.7


@pytest.mark.parametrize("function", ["mean", "spread", "exponential"])
def test_neither_the_policys_unit_nor_its_origin_matters(function):
    test = sc.ConditionalIndependenceTest(LINEAR, horizons=2, test_function=function)
    first = test.fit(*sample(effect=0.1)).summary()
    X, y, outcome = sample(effect=0.1)
    assert_frame_equal(test.fit(X, 5 - 100 * y, outcome).summary(), first)


def test_redraws_flip_signs_and_fit_again():
    heard = []

    class Listening(PolicyRedraw):
        def null_distribution(self, problem, rng):
            heard.append(problem)
            return super().null_distribution(problem, rng)

    quick, refitted = (
        sc.SpecificationTest(LINEAR, critical_values=Listening(20, refit=refit), random_state=0)
        .fit(X, Y)
        .null_distribution_.draws
        for refit in (False, True)
    )
    assert_allclose(quick, refitted)
    problem = heard[0]
    assert problem.continuous
    assert_allclose(problem.expected[:, 0], LinearRegression().fit(X, Y).predict(X))
    assert_allclose(
        problem.statistics_for_decisions(problem.decisions[None])[0], problem.statistics
    )
    with pytest.raises(ValueError, match="needs a policy with levels"):
        _ = problem.probabilities


def test_a_missed_square_is_found():
    X, y, outcome = sample(curve=0.5)
    table = sc.SpecificationTest(LINEAR, random_state=0).fit(X, y).summary().set_index("variable")
    assert table["pvalue_adjusted"]["a"] < 0.01 < table["pvalue_adjusted"][["b", "c"]].min()
    checks = sc.SimsTest(LINEAR, horizons=1).fit(X, y, outcome).checks().set_index("check")
    assert checks["passed"].to_dict() == {
        "persistence": True,
        "drift": True,
        "specification": False,
    }
    assert "'a'" in checks["detail"]["specification"]
    assert "Add its square" in checks["detail"]["specification"]


def test_persistent_and_drifting_surprises_warn():
    noise = np.random.default_rng(3).normal(size=len(Y))
    persistent, drifting = signal.lfilter([1], [1, -0.5], noise), noise + (np.arange(200) > 120)
    test = sc.ConditionalIndependenceTest(LINEAR, horizons=1)
    with pytest.warns(InferenceWarning, match="Past surprises predict"):
        test.fit(X, pd.Series(persistent, Y.index), OUTCOME)
    with pytest.warns(InferenceWarning, match=r"The date predicts the surprise: it averages -0\."):
        test.fit(X, pd.Series(drifting, Y.index), OUTCOME)


def test_units_that_share_surprises_share_their_signs():
    X, y, _ = panel(20, 40)
    rng, period = np.random.default_rng(0), y.index.codes[1]
    shared, variable = rng.normal(size=(2, 40))[:, period]
    test = sc.SpecificationTest(LINEAR, random_state=0)
    critical = [
        test.fit(X, 0 * y + rng.normal(size=len(y)) + common, variables=variable).critical_value()
        for common in (0, shared)
    ]
    assert critical[1]["critical_value"][0] > 5 * critical[0]["critical_value"][0]


def test_sims_is_least_squares_with_the_lead():
    table = sc.SimsTest(LINEAR, horizons=[1, 6]).fit(X, Y, OUTCOME).summary()
    for row in table.itertuples():
        design = sm.add_constant(X.assign(lead=OUTCOME.shift(-row.horizon) - OUTCOME))
        theirs = sm.OLS(Y, design, missing="drop").fit(cov_type="HC3")
        expected = theirs.params["lead"], theirs.tvalues["lead"]
        assert (row.estimate, row.statistic) == pytest.approx(expected)


def test_granger_equals_statsmodels():
    growth = OUTCOME.diff().fillna(0)
    test = sc.GrangerTest(3, lags=3).fit(None, Y, growth)
    theirs = grangercausalitytests(np.column_stack([growth, Y]), [3])[3][0]["ssr_ftest"]
    assert test.statistic_ == pytest.approx(theirs[0])
    assert sc.GrangerTest(2, lags=1).fit(X, Y, growth).score(X, Y) == sc.LinearPolicyScore().fit(
        X, Y
    ).score(X, Y)


@pytest.mark.parametrize(
    ("test", "message"),
    [
        (sc.MomentSpecificationTest(LINEAR), "needs a policy with levels"),
        (sc.SpecificationTest(LINEAR, khmaladze=sc.KhmaladzeTransformer()), "khmaladze= needs"),
        (sc.SpecificationTest(LINEAR, treatments=[1]), "baseline and treatments choose among"),
    ],
)
def test_what_needs_levels_is_refused_by_name(test, message):
    with pytest.raises(ValueError, match=message):
        test.fit(X, Y)

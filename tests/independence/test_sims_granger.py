import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.miscmodels.ordinal_model import OrderedModel

from sktscausal import (
    ConditionalIndependenceTest,
    GrangerTest,
    MultinomialPolicyScore,
    OrderedPolicyScore,
    SimsTest,
)
from sktscausal.covariance import NeweyWest
from sktscausal.datasets import make_policy_economy
from sktscausal.exceptions import DataWarning, InferenceWarning, SeparationWarning


@pytest.fixture(scope="module")
def data():
    data = make_policy_economy(240, n_features=2, effect=0.3, n_future=0, random_state=0)
    data.outcome = data.outcomes["output"]
    return data


def test_sims_is_the_augmented_probit(data):
    table = SimsTest(horizons=[4]).fit(data.data, data.target, outcomes=data.outcomes).summary()
    assert list(table) == ["outcome", "horizon", "estimate", "statistic", "pvalue", "n_obs"]
    X = data.data.assign(lead=-data.outcome.diff(-4)).dropna()
    reference = OrderedModel(data.target[X.index], X).fit(method="newton", disp=False)
    expected = [reference.params["lead"], reference.tvalues["lead"], reference.pvalues["lead"], 236]
    assert_allclose(table.iloc[0, 2:].tolist(), expected, rtol=1e-4)
    scaled = SimsTest(make_pipeline(StandardScaler(), OrderedPolicyScore()), horizons=[4])
    assert_frame_equal(scaled.fit(data.data, data.target, outcomes=data.outcomes).summary(), table)


def test_sims_on_degenerate_leads(data):
    outcomes = pd.DataFrame({"flat": 1.0, "known": data.data["x0"], "policy": data.target})
    with pytest.warns(SeparationWarning, match="policy at 0"):
        test = SimsTest(horizons=[0], response="level").fit(data.data, data.target, outcomes)
    assert_allclose(test.summary()["pvalue"], [1, 1, np.nan])
    with pytest.raises(ValueError, match="one coefficient per covariate"):
        SimsTest(MultinomialPolicyScore()).fit(data.data, data.target, outcomes)


def regression(outcome, policy, X, policy_lags, lags, first=1):
    columns = {f"policy{lag}": policy.shift(lag) for lag in range(first, policy_lags + 1)}
    for name, series in X.assign(own=outcome).items():
        columns |= {f"{name}_{lag}": series.shift(lag) for lag in range(1, lags + 1)}
    return sm.OLS(outcome, sm.add_constant(pd.DataFrame(columns)), missing="drop")


@pytest.mark.parametrize(
    ("covariance", "options"),
    [
        (None, {}),
        ("robust", {"cov_type": "HC1"}),
        (
            NeweyWest(3, prewhiten=False),
            {"cov_type": "HAC", "cov_kwds": {"maxlags": 3, "use_correction": True}},
        ),
    ],
)
@pytest.mark.parametrize(("first", "last"), [(1, 2), (0, 1), (0, 0)])
def test_granger_against_statsmodels(data, covariance, options, first, last):
    test = GrangerTest(last, current_policy=first == 0, lags=3, covariance=covariance)
    test.fit(data.data, data.target, data.outcome)
    reference = regression(data.outcome, data.target, data.data, last, 3, first).fit(**options)
    lags = list(range(first, last + 1))
    terms = [f"policy{lag}" for lag in lags]
    f = reference.f_test(terms)
    expected = [f.fvalue, len(lags), reference.df_resid, f.pvalue, reference.nobs]
    assert_allclose(test.summary().iloc[0, 1:].tolist(), expected, rtol=1e-8)
    assert_allclose(test.r2_["output"], reference.rsquared)
    assert test.coefficients()["lag"].tolist() == lags
    assert_allclose(test.coefficients()["estimate"], reference.params[terms])
    assert_allclose(test.coefficients()["std_error"], reference.bse[terms])


def test_only_the_current_policy_finds_an_effect_that_lasts_one_period(data):
    outcome = data.target + np.random.default_rng(0).normal(size=240)
    lagged, current = (
        GrangerTest(2, current_policy=flag, lags=0).fit(data.data, data.target, outcome)
        for flag in (False, True)
    )
    assert current.r2_.item() > 0.25 > lagged.r2_.item()
    first = current.coefficients(0.999).iloc[0]
    assert first["ci_lower"] < 1 < first["ci_upper"]
    with pytest.raises(ValueError, match="policy_lags"):
        GrangerTest(0).fit(data.data, data.target, outcome)
    with pytest.raises((TypeError, ValueError), match="current_policy"):
        GrangerTest(current_policy="yes").fit(data.data, data.target, outcome)


def test_granger_r2_of_degenerate_outcomes(data):
    short = data.outcome.where(np.arange(240) < 3)
    outcomes = pd.DataFrame({"flat": 0.1, "known": data.data["x0"].shift(), "short": short})
    with pytest.warns(DataWarning, match="'short' is NaN"):
        test = GrangerTest(2, lags=1).fit(data.data, data.target, outcomes)
    assert test.r2_.index.tolist() == test.summary()["outcome"].tolist()
    assert_allclose(test.r2_, [np.nan, 1, np.nan])


def test_granger_without_covariates(data):
    test = GrangerTest(2, lags=3).fit(None, data.target, data.outcome)
    reference = regression(data.outcome, data.target, data.data[[]], 2, 3).fit()
    assert_allclose(test.statistic_, reference.f_test("policy1 = 0, policy2 = 0").fvalue)


def test_granger_with_a_trend_counts_periods_across_a_gap(data):
    outcome = data.outcome.drop(data.outcome.index[100:130])
    test = GrangerTest(2, lags=1, trend=True).fit(None, data.target, outcome)
    plain = regression(outcome.reindex(data.outcome.index), data.target, data.data[[]], 2, 1)
    X = plain.data.orig_exog.assign(trend=data.outcome.index.get_indexer(plain.data.row_labels))
    reference = sm.OLS(plain.endog, X).fit()
    assert_allclose(test.statistic_, reference.f_test("policy1 = 0, policy2 = 0").fvalue)


def test_granger_between_meetings(data):
    meets = np.arange(240) % 3 != 1
    X, y = data.data[meets], data.target[meets]
    with pytest.warns(DataWarning, match="idle_periods='hold'"):
        assert np.isnan(GrangerTest(4, lags=1).fit(X, y, data.outcome).pvalue_)
    test = GrangerTest(2, lags=1, idle_periods="hold").fit(X, y, data.outcome)
    index = data.target.index
    filled = regression(
        data.outcome, y.reindex(index, fill_value=0), X.reindex(index).ffill(), 2, 1
    )
    assert_allclose(test.statistic_, filled.fit().f_test("policy1 = 0, policy2 = 0").fvalue)
    test.set_params(current_policy=True).fit(X, y, data.outcome)
    held = y.reindex(index, fill_value=0), X.reindex(index).ffill()
    assert_allclose(test.r2_, regression(data.outcome, *held, 2, 1, first=0).fit().rsquared)


def test_granger_adds_up_the_decisions_of_one_period(data):
    with pytest.warns(DataWarning, match="repeat the date"):
        twice = GrangerTest(2, lags=1).fit(
            pd.concat([data.data] * 2), pd.concat([data.target] * 2), data.outcome
        )
    once = GrangerTest(2, lags=1).fit(data.data, data.target, data.outcome)
    assert_allclose(twice.coefficients()["estimate"], once.coefficients()["estimate"] / 2)


def test_robust_granger_warns_with_many_lags(data):
    with pytest.warns(InferenceWarning, match="rejects too often"):
        GrangerTest(12, lags=1, covariance="robust").fit(data.data, data.target, data.outcome)


@pytest.mark.parametrize(("c", "sims_rejects"), [(-1.0, False), (0.0, True)])
def test_example_3_of_the_2004_paper(c, sims_rejects):
    """y = b x[t-1] + c D[t-1] + e, and x = f D + e: the effect is c + b f, and Granger tests c."""
    rng, n = np.random.default_rng(0), 500
    policy = pd.Series(rng.integers(2, size=n)).rename_axis("period")
    x = policy + rng.normal(size=n)
    y = x.shift() + c * policy.shift() + rng.normal(size=n)
    known = x.shift(fill_value=0).to_frame("last_x")
    granger = GrangerTest(1, lags=1).fit(x.to_frame("x"), policy, outcomes=y)
    settings = {"horizons": 1, "response": "level"}
    sims = SimsTest(**settings).fit(known, policy, outcomes=y)
    ours = ConditionalIndependenceTest(random_state=0, **settings).fit(known, policy, outcomes=y)
    found, not_found = [granger], [sims, ours]
    if sims_rejects:
        found, not_found = not_found, found
    assert max(test.pvalue_ for test in found) <= 1 / n  # the least that n shifts allow
    assert min(test.pvalue_ for test in not_found) > 0.05

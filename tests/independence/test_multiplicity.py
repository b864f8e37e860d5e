"""P-values over several rows or orderings, and degrees of freedom."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests

from sktscausal import (
    ConditionalIndependenceTest,
    GrangerTest,
    KhmaladzeTransformer,
    MomentSpecificationTest,
    RosenblattTransformer,
    SimsTest,
)
from sktscausal.covariance import Clustered
from sktscausal.critical_values import Asymptotic
from sktscausal.datasets import make_policy_economy
from tests.independence import literal


@pytest.mark.parametrize(
    "test", [SimsTest(horizons=2), GrangerTest(2, lags=1), MomentSpecificationTest()], ids=repr
)
def test_the_overall_pvalue_is_bonferronis(test):
    data = make_policy_economy(200, effect=-0.4, n_future=0, random_state=0)
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(200, 3)), data.target.index)
    output = data.outcomes["output"]
    if isinstance(test, MomentSpecificationTest):  # which takes no leads by itself
        output = output.shift(-1)
    columns = noise.add_prefix("noise").assign(output=output)
    table = test.fit(data.data, data.target, columns).summary()
    expected = multipletests(table["pvalue"], method="bonferroni")[1].min()
    assert expected < 1
    assert_allclose(test.pvalue_, expected)
    assert test.statistic_ == table.loc[table["pvalue"].idxmin(), "statistic"]


def test_bonferroni_over_orderings_doubles_the_smaller_pvalue_of_two():
    X, y, outcome = literal.sample(150)

    def fit(orderings):
        return ConditionalIndependenceTest(
            horizons=[0],
            response="level",
            freq=1,
            conditioning="a",
            rosenblatt=RosenblattTransformer(),
            khmaladze=KhmaladzeTransformer(),
            orderings=orderings,
            critical_values=Asymptotic(),
        ).fit(X, y, outcomes=outcome)

    bound, each = fit("bonferroni"), [fit([0, 1]), fit([1, 0])]
    assert_allclose(bound.summary()["pvalue"], 2 * min(test.pvalue_ for test in each))
    expected = Asymptotic().critical_value(0.975, dimension=2, n_treatments=2, cutoff=0.9)
    assert_allclose(bound.critical_value(0.95)["critical_value"], expected)


def test_a_clustered_granger_test_has_the_degrees_of_freedom_of_its_units():
    data = make_policy_economy(40, n_units=12, effect=0.2, n_future=0, random_state=0)
    test = GrangerTest(2, lags=0, covariance=Clustered()).fit(None, data.target, data.outcomes)
    lags = {f"lag{lag}": data.target.groupby(level=0).shift(lag) for lag in (1, 2)}
    frame = pd.DataFrame(lags).assign(constant=1.0, output=data.outcomes["output"]).dropna()
    units = pd.factorize(frame.index.get_level_values(0))[0]
    ols = sm.OLS(frame.pop("output"), frame).fit(cov_type="cluster", cov_kwds={"groups": units})
    f, row = ols.f_test("lag1 = 0, lag2 = 0"), test.summary().iloc[0]
    assert row["df_resid"] == f.df_denom == 11
    # The package's factor is n / (n - k), where statsmodels has (n - 1) / (n - k).
    assert row["statistic"] == pytest.approx(float(f.fvalue) * (ols.nobs - 1) / ols.nobs)
    assert row["pvalue"] == pytest.approx(stats.f.sf(row["statistic"], 2, 11))

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from sktscausal import GrangerTest


def test_granger_takes_the_mean_of_the_covariates_within_a_period():
    rng = np.random.default_rng(0)
    months = pd.date_range("1990-01-01", periods=120, freq="MS")
    dates = (months + pd.Timedelta(days=4)).union(months[::3] + pd.Timedelta(days=20))
    X = pd.DataFrame({"x": 2 + rng.normal(size=len(dates))}, dates)
    y = pd.Series(rng.integers(-1, 2, len(dates)), dates)
    outcome = pd.Series(rng.normal(size=120), months, name="outcome")

    past = X.resample("MS").mean().assign(policy=y.resample("MS").sum(), own=outcome).shift()
    ols = sm.OLS(outcome, past.assign(constant=1.0), missing="drop").fit()
    test = GrangerTest(1, lags=1).fit(X, y, outcomes=outcome)
    assert test.statistic_ == pytest.approx(ols.tvalues["policy"] ** 2)

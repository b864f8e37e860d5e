import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.api import VAR

from sktscausal.datasets import make_policy_economy
from sktscausal.exceptions import DataWarning
from sktscausal.preprocessing import PresentValueForecaster

FRAME = make_policy_economy(90, n_levels=2, random_state=0).frame
X = FRAME[["x0", "x1"]] + 5
DISCOUNTS = 1.02 ** -np.arange(100.0)


def test_equals_statsmodels_forecasts_with_the_short_model_first():
    values = PresentValueForecaster(3, initial_lags=1, rows_per_coefficient=4).fit_transform(X)
    assert_array_equal(np.isnan(values[:, 0]), np.arange(90) < 13)
    for row, lags in [(13, 1), (30, 1), (31, 3), (89, 3)]:
        earlier = X.to_numpy()[:row]
        assert_allclose(values[row], DISCOUNTS @ VAR(earlier).fit(lags).forecast(earlier, 100))


def test_full_sample_with_lags_of_an_exogenous_dummy():
    forecaster = PresentValueForecaster(
        2, columns=["x0", "x1"], exogenous="policy", exogenous_lags=2, recursive=False
    )
    values = forecaster.set_output(transform="pandas").fit_transform(FRAME)
    assert list(values) == ["x0_pv", "x1_pv", "x2", "output"]
    series, policy = FRAME[["x0", "x1"]].to_numpy(), FRAME["policy"]
    fitted = VAR(series, exog=policy.shift([1, 2]).fillna(0).to_numpy()).fit(2)
    for row in range(2, 20):
        known = pd.Series(np.r_[policy.iloc[:row], np.zeros(100)]).shift([1, 2]).to_numpy()
        expected = DISCOUNTS @ fitted.forecast(series[:row], 100, exog_future=known[row:])
        assert_allclose(values.iloc[row, :2], expected)


def test_a_dummy_without_events_and_the_scale_of_columns_do_not_matter():
    settings = {"lags": 1, "exogenous_lags": 1, "rows_per_coefficient": 8}
    plain = PresentValueForecaster(**settings).fit_transform(X)
    data = (X * [1e7, 1e-7]).assign(never=0, always=0.3)
    scaled = PresentValueForecaster(exogenous=["never", "always"], **settings).fit_transform(data)
    assert_allclose(scaled[45:] / [1e7, 1e-7], plain[45:])


def test_explosive_estimates_warn_and_can_be_shrunk():
    growing = pd.DataFrame({"a": 1.1 ** np.arange(30)}).rename_axis("period")
    with pytest.warns(DataWarning, match="largest root 1.10"):
        PresentValueForecaster(1).fit_transform(growing)
    shrunk = PresentValueForecaster(1, max_root=0.5, horizon=1).fit_transform(growing)
    a = growing["a"].to_numpy()
    assert_allclose(shrunk[29], a[1:29].mean() + 0.5 * (a[28] - a[:28].mean()))


def test_no_forecast_starts_across_a_gap():
    values = PresentValueForecaster(2, max_root=0.99).fit_transform(X.drop(X.index[60]))
    assert_array_equal(np.isnan(values[58:64, 0]), [False, False, True, True, False, False])


def test_too_few_rows_warn():
    with pytest.warns(DataWarning, match="18 complete rows"):
        assert np.isnan(PresentValueForecaster().fit_transform(X.iloc[:15])).all()


@pytest.mark.parametrize(
    "arguments",
    [{"lags": 0}, {"discount_rate": -1}, {"horizon": 10**9}, {"columns": "x0", "exogenous": "x0"}],
)
def test_bad_arguments(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        PresentValueForecaster(**arguments).fit(X)

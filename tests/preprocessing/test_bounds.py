"""The bound on a VAR's roots, and on the years behind a seasonal mean."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import AutoReg

from sktscausal.preprocessing import PresentValueForecaster, RecursiveDeseasonalizer


def test_max_root_shrinks_all_roots_in_proportion():
    series = lfilter([1], [1, -0.5, -0.4], np.random.default_rng(0).normal(size=200))
    roots = 1 / AutoReg(series, 2).fit().roots
    slopes = -np.poly(roots * 0.6 / np.abs(roots).max())[1:].real
    lags = np.column_stack([series[1:-1], series[:-2]])
    expected = series[2:].mean() + (lags - lags.mean(axis=0)) @ slopes
    forecaster = PresentValueForecaster(2, horizon=1, recursive=False, max_root=0.6, freq=1)
    assert_allclose(forecaster.fit_transform(pd.DataFrame({"a": series}))[2:, 0], expected)


def test_a_full_sample_mean_needs_exactly_min_cycles():
    values = np.random.default_rng(0).normal(size=30)  # three of each month to June, then two
    X = pd.DataFrame({"a": values}, pd.date_range("2000-01-01", periods=30, freq="MS"))
    means = [values[row % 12 :: 12].mean() if row % 12 < 6 else np.nan for row in range(30)]
    adjusted = RecursiveDeseasonalizer(recursive=False, min_cycles=3).fit_transform(X)
    assert_allclose(adjusted[:, 0], values - means)

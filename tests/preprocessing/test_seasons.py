import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktscausal.preprocessing import RecursiveDeseasonalizer

QUARTERS = pd.period_range("1990Q2", periods=40, freq="Q")
X = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), QUARTERS, ["a", "b"])


def test_equals_recursive_regressions_on_dummies_despite_gaps():
    data = X.drop(QUARTERS[[9, 10]])
    data.iloc[14, 0] = np.nan
    adjusted = RecursiveDeseasonalizer(columns="a").fit_transform(data)
    dummies, a = np.eye(4)[data.index.quarter - 1], data["a"].to_numpy()
    for row in range(4, len(data)):
        earlier = np.flatnonzero(~np.isnan(a[:row]))
        coef = np.linalg.lstsq(dummies[earlier], a[earlier], rcond=None)[0]
        assert_allclose(adjusted[row, 0], a[row] - dummies[row] @ coef)
    assert np.isnan(adjusted[:4, 0]).all()
    assert_array_equal(adjusted[:, 1], data["b"])


def test_full_sample_means_come_from_the_training_rows():
    train, test = X.iloc[:25], X.iloc[27:]
    means = train.groupby(train.index.quarter).mean()
    adjusted = RecursiveDeseasonalizer(recursive=False).fit(train).transform(test)
    assert_allclose(adjusted, test.to_numpy() - means.loc[test.index.quarter])


def test_full_sample_means_need_the_dates_of_new_rows():
    fitted = RecursiveDeseasonalizer(4, recursive=False, freq=1).fit(X.to_numpy())
    with pytest.raises(ValueError, match="season of each row"):
        fitted.transform(X.to_numpy()[1:])


def test_min_cycles():
    adjusted = RecursiveDeseasonalizer(min_cycles=3).fit_transform(X)
    assert_array_equal(np.isnan(adjusted[:, 0]), np.arange(40) < 12)


def test_holidays_do_not_shift_the_weekdays():
    days = pd.bdate_range("2001-01-01", periods=40).delete([12, 23])
    deseasonalizer = RecursiveDeseasonalizer()
    assert_allclose(
        deseasonalizer.fit_transform(pd.DataFrame({"a": days.day_of_week}, days))[5:], 0
    )
    assert deseasonalizer.n_seasons_ == 5


@pytest.mark.parametrize(("freq", "message"), [(None, "n_seasons"), ("observation", "calendar")])
def test_an_unknown_cycle_is_refused(freq, message):
    with pytest.raises(ValueError, match=message):
        RecursiveDeseasonalizer(freq=freq).fit(X.reset_index(drop=True).rename_axis("period"))

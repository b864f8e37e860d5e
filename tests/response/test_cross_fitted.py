"""Responses from scikit-learn's scores and outcome models, against folds fitted one by one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import KFold, cross_val_predict
from statsmodels.sandbox.regression.gmm import IV2SLS

from sktscausal.covariance import Robust
from tests.response.samples import economy, fit, lead, with_constant

HIKE = {"covariance": Robust(), "small_sample": False, "treatments": [1], "horizons": [3]}


@pytest.fixture(scope="module")
def data():
    return economy(300)


def test_a_cross_fitted_surprise_is_an_instrument(data):
    model = fit(data, policy_score=LogisticRegression(), method="innovation", **HIKE)
    D = data.target.to_numpy()
    _, q, p = cross_val_predict(
        LogisticRegression(), data.data, D, cv=KFold(5), method="predict_proba"
    ).T
    regressors, instruments = (
        np.column_stack([first, with_constant(data)])[D >= 0]
        for first in (D == 1, (D == 1) - p / (p + q))
    )
    iv = IV2SLS(lead(data, 3)[D >= 0], regressors, instruments).fit()
    influence = np.linalg.solve(instruments.T @ regressors, instruments.T * iv.resid)[0]
    expected = [iv.params[0], np.linalg.norm(influence)]
    assert_allclose(model.summary().loc[0, ["estimate", "std_error"]].tolist(), expected, 1e-6)


def test_aipw_cross_fits_even_a_linear_regressor_in_five_blocks(data):
    model = fit(data, method="aipw", outcome_model=Ridge(10), trim=0.0, **HIKE)
    X, D, Y = data.data.to_numpy(), data.target.to_numpy(), lead(data, 3)
    _, q, p = model.predict_proba(data.data).T
    means = []
    for level, probability in ((1, p), (0, q)):
        predicted = np.empty(len(Y))
        for train, test in KFold(5).split(X):
            rows = train[D[train] == level]
            predicted[test] = Ridge(10).fit(X[rows], Y[rows]).predict(X[test])
        weights = (level == D) / probability
        means.append(predicted.mean() + np.average(Y - predicted, weights=weights))
    assert model.summary()["estimate"].item() == pytest.approx(means[0] - means[1])


def test_ipw_fits_a_linear_regressor_once(data):
    model = fit(data, outcome_model=Ridge(10), trim=0.0, **HIKE)
    X, D, Y = data.data.to_numpy(), data.target.to_numpy(), lead(data, 3)
    _, q, p = model.predict_proba(data.data).T
    residuals = Y - Ridge(10).fit(X, Y).predict(X)
    expected = np.mean(((D == 1) / p - (D == 0) / q) * residuals)
    assert model.summary()["estimate"].item() == pytest.approx(expected)

"""``AIPW(weighted=, slopes=)``, beside Stata's ``teffects ipwra`` written out."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import Ridge

from sktscausal import IPWImpulseResponse
from sktscausal.covariance import Robust
from sktscausal.exceptions import DataWarning
from sktscausal.response import AIPW
from tests.panels import panel
from tests.response.samples import assert_same, economy, fit, lead, with_constant
from tests.response.stacked import assert_stacked, stacked

pytestmark = pytest.mark.filterwarnings("ignore::sktscausal.exceptions.OverlapWarning")
DATA = economy(400, n_future=0, policy_strength=0.5, state_dependence=0.5)
SHARED = {"horizons": [3], "covariance": Robust(), "treatments": [1], "trim": 0}
D, Z, LEAD = DATA.target.to_numpy(), with_constant(DATA), lead(DATA, 3)
KNOWN = ~np.isnan(LEAD)


def ipwra(model):
    """Return each arm's rows and weighted regression, and the population's shares."""
    _, q, p = model.predict_proba(DATA.data).T
    tilt = {"ate": np.ones(len(p)), "att": p, "overlap": p * q / (p + q)}[model.estimand_]
    population = KNOWN * (D == 1 if model.estimand_ == "att" else tilt)
    arms = [(KNOWN & (D == 1), tilt / p), (KNOWN & (D == 0), tilt / q)]
    fits = [(rows, sm.WLS(LEAD[rows], Z[rows], weights[rows]).fit()) for rows, weights in arms]
    return fits, population / population.sum()


@pytest.mark.parametrize("estimand", ["ate", "att", "overlap"])
@pytest.mark.parametrize("slopes", ["separate", "auto"])
def test_the_estimate_is_the_mean_gap_between_weighted_regressions(slopes, estimand):
    model = fit(DATA, method=AIPW(True, slopes), estimand=estimand, **SHARED)
    ((_, treated), (_, control)), shares = ipwra(model)
    gaps = treated.predict(Z) - control.predict(Z)
    assert model.summary()["estimate"].item() == pytest.approx(shares @ gaps)
    assert_allclose(model.predict(DATA.data)[:, 0], gaps)


@pytest.mark.parametrize("estimand", ["ate", "att", "overlap"])
@pytest.mark.parametrize("slopes", ["separate", "common"])
@pytest.mark.parametrize("given", [np.ones(400), 1.0 + np.arange(400) % 3], ids=["equal", "uneven"])
def test_influence_is_that_of_stacked_moments(given, slopes, estimand):
    model = IPWImpulseResponse(method=AIPW(True, slopes), estimand=estimand, **SHARED)
    model.set_params(small_sample=False).fit(DATA.data, DATA.target, DATA.outcomes, None, given)
    assert_stacked(model, stacked(DATA, model, given, slopes, weighted=True))


def test_small_sample_leaves_each_row_out_of_its_regression_once():
    settings = {"method": AIPW(weighted=True), **SHARED}
    plain, corrected = fit(DATA, small_sample=False, **settings), fit(DATA, **settings)
    (fits, shares), added = ipwra(plain), np.zeros(len(D))
    for sign, (rows, wls) in zip((1, -1), fits, strict=True):
        hat = wls.normalized_cov_params @ Z[rows].T * wls.model.weights
        leverage = np.diag(Z[rows] @ hat)
        added[rows] = sign * (shares @ Z @ hat) * wls.resid * leverage / (1 - leverage)
    assert_allclose((corrected.influence_ - plain.influence_)[0], added, atol=1e-10)


@pytest.mark.filterwarnings("ignore:The policy score misses")  # that this unit never hikes
@pytest.mark.parametrize("weighted", [False, True])
def test_a_unit_that_lacks_a_level_gets_that_levels_mean_effect(weighted):
    X, y, outcome = panel(n_units=6, n_periods=80)
    units = y.index.get_level_values(0)
    y = y.mask((units == "u00") & (y == 1), 0)
    settings = SHARED | {"horizons": [1], "method": AIPW(weighted, "separate")}
    with pytest.warns(DataWarning, match="level's mean effect"):
        model = IPWImpulseResponse(unit_effects=True, **settings).fit(X, y, outcome)
    change = (outcome.groupby(level=0).shift(-1) - outcome)[y.index].to_numpy()
    known, means = ~np.isnan(change), []
    design = np.c_[X, pd.get_dummies(units, dtype=float)]
    for level in (1, 0):
        rows = known & (y == level).to_numpy()
        inverse = 1 / model.predict_proba(X)[rows, level + 1]
        weights = inverse if weighted else np.ones(len(inverse))
        root = np.sqrt(weights)
        beta = np.linalg.lstsq(design[rows] * root[:, None], change[rows] * root, rcond=None)[0]
        if level:
            beta[2] = np.average(design[rows, 2:] @ beta[2:], weights=weights)
        residuals = change[rows] - design[rows] @ beta
        means.append(np.mean(design[known] @ beta) + np.average(residuals, weights=inverse))
    assert model.summary()["estimate"].item() == pytest.approx(means[0] - means[1])


@pytest.mark.parametrize("method", ["aipw", AIPW()], ids=repr)
def test_set_params_reaches_the_method(method):
    model = clone(IPWImpulseResponse(method=method, **SHARED))
    model = clone(model.set_params(method__weighted=True)).fit(
        DATA.data, DATA.target, DATA.outcomes
    )
    assert_same(model, fit(DATA, method=AIPW(weighted=True), **SHARED))


def test_set_params_takes_the_name_and_its_settings_at_once():
    assert IPWImpulseResponse().set_params(method="aipw", method__weighted=True).method.weighted
    with pytest.raises(ValueError, match=r"Invalid parameter 'weighted' for estimator IPW\(\)"):
        IPWImpulseResponse().set_params(method__weighted=True)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": AIPW(weighted="yes")}, "weighted must be"),
        ({"method": AIPW(slopes="shared")}, "slopes must be"),
        ({"method": AIPW(slopes="common"), "outcome_model": Ridge()}, "outcome_model='linear'"),
        ({"method": AIPW(weighted=True), "outcome_model": None}, "needs an outcome_model"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit(DATA, **settings)

"""Estimates and errors against stacked moment conditions, differentiated numerically."""

from functools import partial

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import norm

from sktscausal import LocalProjection
from sktscausal.covariance import Clustered, DriscollKraay, NeweyWest, Robust
from sktscausal.exceptions import DataWarning
from tests.policy import samples
from tests.response.samples import economy, fit, lead, with_constant

PLAIN = {"covariance": Robust(), "small_sample": False, "treatments": [1]}

jacobian = partial(samples.jacobian, step=1e-5)


def probabilities(psi, X):
    below = norm.cdf(psi[-2:] - (X @ psi[:-2])[:, None])
    return np.diff(below, prepend=0, append=1)


def probit_scores(psi, X, codes):
    return jacobian(lambda at: np.log(probabilities(at, X)[np.arange(len(X)), codes]), psi)


def solve(moments, start):
    """Solve the moment conditions by Newton's method; return the solution and its sandwich."""
    point = start
    for _ in range(4):
        slope = jacobian(lambda at: moments(at).sum(axis=0), point, step=1e-4)
        point = point - np.linalg.solve(slope, moments(point).sum(axis=0))
    influence = np.linalg.solve(slope, moments(point).T)
    return point, np.sqrt((influence**2).sum(axis=1))


class Stack:
    """A hike's response at horizon 3, where the last rows have no outcome and some are trimmed."""

    def __init__(self, data, model):
        self.X, self.Z, self.D = data.data.to_numpy(), with_constant(data), data.target.to_numpy()
        self.psi = np.r_[model.policy_score_.coef_, model.policy_score_.thresholds_]
        self.known = ~np.isnan(lead(data, 3))
        needed = [1] if model.estimand_ == "att" else [1, 2]
        self.unlikely = probabilities(self.psi, self.X)[:, needed].min(axis=1) <= 0.025
        self.kept = self.known & ~self.unlikely
        self.Y = np.nan_to_num(lead(data, 3))

    def solve(self, moments, count):
        def stacked(point):
            psi, rest = np.split(point, [len(self.psi)])
            _, q, p = probabilities(psi, self.X).T
            return np.column_stack([probit_scores(psi, self.X, self.D + 1), *moments(p, q, rest)])

        point, errors = solve(stacked, np.r_[self.psi, np.zeros(count)])
        return point[-1], errors[-1]

    def normal_equations(self, rows, residuals):
        return (rows * residuals)[:, None] * self.Z

    def weighted(self, p, q, estimand, normalize, treated, control, gap, parameters):
        """Moments of the arms' mean residuals and of the response."""
        tilt = {"ate": 1.0, "att": p, "overlap": p * q / (p + q)}[estimand]
        population = self.kept * (self.D == 1 if estimand == "att" else tilt)
        weights = self.kept * tilt * [(self.D == 1) / p, (self.D == 0) / q]
        means = [
            weight * residuals - (weight if normalize else population) * mean
            for weight, residuals, mean in zip(
                weights, (treated, control), parameters, strict=False
            )
        ]
        return *means, population * (gap + parameters[0] - parameters[1] - parameters[2])


@pytest.fixture(scope="module")
def data():
    return economy(400, n_future=0, policy_strength=0.7, state_dependence=0.5)


def assert_matches(model, expected, rtol=1e-4):
    row = model.summary().iloc[-1]
    assert row["estimate"] == pytest.approx(expected[0], rel=1e-5)
    assert row["std_error"] == pytest.approx(expected[1], rel=rtol)


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("estimand", ["ate", "att", "overlap"])
def test_ipw(data, estimand, normalize):
    model = fit(data, estimand=estimand, normalize=normalize, **PLAIN)
    s = Stack(data, model)
    assert len(model.trimmed_) == s.unlikely.sum()
    assert s.unlikely.any() or estimand == "att"
    residuals = s.Y - s.Z @ np.linalg.lstsq(s.Z[s.kept], s.Y[s.kept], rcond=None)[0]

    def moments(p, q, rest):
        return s.weighted(p, q, estimand, normalize, residuals, residuals, 0.0, rest)

    assert_matches(model, s.solve(moments, 3))


def test_estimating_the_residuals_of_ipw_hardly_matters_under_the_right_score(data):
    model = fit(data, **PLAIN)
    s = Stack(data, model)

    def moments(p, q, rest):
        residuals = s.Y - s.Z @ rest[:4]
        weighted = s.weighted(p, q, "ate", False, residuals, residuals, 0.0, rest[4:])
        return s.normal_equations(s.kept, residuals), *weighted

    assert_matches(model, s.solve(moments, 7), rtol=0.05)


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("estimand", ["ate", "att", "overlap"])
def test_aipw(data, estimand, normalize):
    model = fit(data, method="aipw", estimand=estimand, normalize=normalize, **PLAIN)
    s = Stack(data, model)

    def moments(p, q, rest):
        treated, control = s.Y - s.Z @ rest[:4], s.Y - s.Z @ rest[4:8]
        return (
            s.normal_equations(s.kept & (s.D == 1), treated),
            s.normal_equations(s.kept & (s.D == 0), control),
            *s.weighted(p, q, estimand, normalize, treated, control, control - treated, rest[8:]),
        )

    assert_matches(model, s.solve(moments, 11))


def test_aipw_with_shared_slopes():
    data = economy(100, n_features=14, n_future=0, policy_strength=0.2)
    with pytest.warns(DataWarning, match="share their slopes"):
        model = fit(data, method="aipw", estimand="overlap", **PLAIN)
    s = Stack(data, model)

    def moments(p, q, rest):
        gap, either = rest[15], s.kept & (s.D >= 0)
        residuals = s.Y - s.Z @ rest[:15] - gap * (s.D == 1)
        return (
            s.normal_equations(either, residuals),
            either * (s.D == 1) * residuals,
            *s.weighted(p, q, "overlap", True, residuals, residuals, gap, rest[16:]),
        )

    assert_matches(model, s.solve(moments, 19))


def test_estimating_the_score_hardly_matters_for_the_innovation(data):
    model = fit(data, method="innovation", **PLAIN)
    s = Stack(data, model)

    def moments(p, q, rest):
        innovation, either = (s.D == 1) - p / (p + q), s.known & (s.D >= 0)
        residuals = s.Y - s.Z @ rest[:4] - rest[4] * innovation
        return s.normal_equations(either, residuals), either * innovation * residuals

    assert_matches(model, s.solve(moments, 5), rtol=0.02)


def test_innovation_is_a_regression_with_hc3_errors(data):
    model = fit(data, method="innovation", covariance=Robust(), treatments=[1])
    _, q, p = model.predict_proba(data.data).T
    design = np.column_stack([(data.target == 1) - p / (p + q), with_constant(data)])
    rows = data.target.to_numpy() >= 0
    ols = sm.OLS(lead(data, 3)[rows], design[rows], missing="drop").fit(cov_type="HC3")
    assert_matches(model, (ols.params[0], ols.bse[0]))
    assert model.summary()["n_obs"].iloc[-1] == ols.nobs


def test_small_sample_divides_by_one_less_the_leverage_in_the_score(data):
    plain, corrected = fit(data, **PLAIN), fit(data, **PLAIN | {"small_sample": True})
    s = Stack(data, plain)
    scores = probit_scores(s.psi, s.X, s.D + 1)
    leverage = np.diag(scores @ np.linalg.pinv(scores))
    np.testing.assert_allclose(
        corrected.influence_, plain.influence_ / (1 - leverage[:, None]), rtol=1e-6
    )


@pytest.mark.parametrize(
    ("settings", "reference"),
    [
        ({"covariance": Robust(), "small_sample": False}, {"cov_type": "HC0"}),
        ({"covariance": Robust()}, {"cov_type": "HC3"}),
        (
            {"covariance": NeweyWest(5, prewhiten=False), "small_sample": False},
            {"cov_type": "HAC", "cov_kwds": {"maxlags": 5}},
        ),
    ],
)
def test_local_projection(data, settings, reference):
    table = fit(data, LocalProjection, **settings).summary()
    design = np.column_stack([data.target == -1, data.target == 1, with_constant(data)])
    for horizon, rows in table.groupby("horizon"):
        ols = sm.OLS(lead(data, horizon), design, missing="drop").fit(**reference)
        np.testing.assert_allclose(rows["estimate"], ols.params[:2])
        np.testing.assert_allclose(rows["std_error"], ols.bse[:2])
        np.testing.assert_allclose(rows["pvalue"], ols.pvalues[:2])
        np.testing.assert_allclose(rows[["ci_lower", "ci_upper"]], ols.conf_int()[:2])
        assert (rows["n_obs"] == ols.nobs).all()


def test_local_projection_on_the_size_of_the_move():
    data = economy(n_levels=5)
    table = fit(data, LocalProjection, policy_terms="linear", covariance=Robust()).summary()
    design = np.column_stack([data.target, with_constant(data)])
    ols = sm.OLS(lead(data, 2), design).fit(cov_type="HC3")
    rows = table[table["horizon"] == 2]
    np.testing.assert_allclose(rows["estimate"], ols.params[0] * rows["treatment"])
    np.testing.assert_allclose(rows["std_error"], ols.bse[0] * rows["treatment"].abs())


@pytest.mark.parametrize("covariance", [Clustered(), DriscollKraay(3)], ids=repr)
def test_local_projection_in_a_panel_with_unit_effects(covariance):
    data = economy(30, n_units=12)
    settings = {"covariance": covariance, "small_sample": False, "unit_effects": True}
    row = fit(data, LocalProjection, horizons=[2], **settings).summary().iloc[1]
    output = data.outcomes["output"]
    change = (output.groupby(level=0).shift(-2) - output)[data.target.index].to_numpy()
    units, periods = (np.asarray(codes, dtype=int) for codes in data.target.index.codes)
    design = np.column_stack([data.target == 1, data.target == -1, data.data, np.eye(12)[units]])
    if isinstance(covariance, Clustered):
        options, factor = {"cov_type": "cluster", "cov_kwds": {"groups": units}}, 12 / 11
    else:
        options = {"cov_type": "hac-groupsum", "cov_kwds": {"time": periods, "maxlags": 3}}
        factor = 1.0
    options["cov_kwds"]["use_correction"] = False
    ols = sm.OLS(change, design).fit(**options)
    assert row["estimate"] == pytest.approx(ols.params[0])
    assert row["std_error"] == pytest.approx(ols.bse[0] * np.sqrt(factor))

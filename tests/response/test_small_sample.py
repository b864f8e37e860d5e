"""Leverage corrections, Student's t and robustness values, against explicit hat matrices."""

from contextlib import nullcontext

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

from sktscausal import IPWImpulseResponse, LocalProjection
from sktscausal.covariance import Clustered, DriscollKraay, Robust
from sktscausal.exceptions import DataWarning
from tests.response.references import score_leverage
from tests.response.samples import economy, fit, lead, with_constant

HIKE = {"covariance": Robust(), "treatments": [1], "horizons": [3]}


class DoublyRobust:
    """The overlap-weighted response to a hike as a linear map of the lead, on the kept rows."""

    def __init__(self, data, model, shared_slopes=False):
        _, q, p = model.predict_proba(data.data).T
        self.kept = kept = (np.minimum(p, q) > 0.025) & ~np.isnan(lead(data, 3))
        p, q, Y, Z = p[kept], q[kept], lead(data, 3)[kept], with_constant(data)[kept]
        treated, control = (data.target.to_numpy()[kept] == level for level in (1, 0))

        as_treated = np.hstack([Z, Z[:, :1] if shared_slopes else Z])
        as_control = as_treated * (np.arange(as_treated.shape[1]) < Z.shape[1])
        design = treated[:, None] * as_treated + control[:, None] * as_control
        hat = design @ np.linalg.pinv(design)
        to_gap = (as_treated - as_control) @ np.linalg.pinv(design)
        population, of_treated, of_control = (
            weights / weights.sum()
            for weights in np.array([p * q, treated * q, control * p]) / (p + q)
        )

        signed, gap = of_treated - of_control, to_gap @ Y
        self.either, self.shares, self.leverage = treated | control, np.abs(signed), np.diag(hat)
        self.omega = population @ to_gap + signed @ (np.eye(len(Y)) - hat)
        self.estimate, self.residuals = self.omega @ Y, self.either * (Y - hat @ Y)
        self.direct = (
            self.omega * self.residuals
            - of_treated * (of_treated @ self.residuals)
            + of_control * (of_control @ self.residuals)
            + population * (gap - population @ gap)
        )


@pytest.mark.parametrize("shared_slopes", [False, True])
def test_aipw_divides_by_leverage_and_by_the_share_of_the_weights(shared_slopes):
    data = economy(100, n_features=14 if shared_slopes else 3, n_future=0, policy_strength=0.2)
    settings = HIKE | {"method": "aipw", "estimand": "overlap"}
    with pytest.warns(DataWarning, match="share their slopes") if shared_slopes else nullcontext():
        plain, corrected = (fit(data, small_sample=flag, **settings) for flag in (False, True))
    literal = DoublyRobust(data, plain, shared_slopes)
    assert corrected.summary()["estimate"].item() == pytest.approx(literal.estimate)

    left_out = literal.residuals / (1 - np.minimum(literal.leverage, 0.75))
    direct = literal.direct + literal.omega * (left_out - literal.residuals)
    expected = plain.influence_[0].to_numpy(copy=True)
    expected[literal.kept] += direct / (1 - literal.shares) - literal.direct
    assert_allclose(corrected.influence_[0], expected, atol=1e-10)


def test_ipw_at_most_doubles_an_influence():
    data = economy()
    # Two opposite decisions share a dummy, so each has half of its leverage and some more.
    pair = [(data.target == level).idxmax() for level in (-1, 1)]
    data.data["dummy"] = data.data.index.isin(pair).astype(float)
    plain, corrected = (fit(data, small_sample=flag, **HIKE) for flag in (False, True))
    factors = 1 / (1 - score_leverage(plain, data))
    assert factors.max() > 2.01
    assert_allclose(corrected.influence_[0], plain.influence_[0] * np.minimum(factors, 2), 1e-6)


def test_leverage_is_capped_at_three_quarters():
    data = economy(100)
    data.data.iloc[50, 0] = 30.0
    design = np.column_stack([data.target == 1, data.target == -1, with_constant(data)])
    ols = sm.OLS(lead(data, 3), design).fit()
    leverage = ols.get_influence().hat_matrix_diag
    assert leverage.max() > 0.8
    expected = np.linalg.pinv(design)[0] * ols.resid / (1 - np.minimum(leverage, 0.75))
    assert_allclose(fit(data, LocalProjection, **HIKE).influence_[0], expected, atol=1e-10)


@pytest.mark.parametrize("estimator", [LocalProjection, IPWImpulseResponse])
@pytest.mark.parametrize(("covariance", "df"), [(Clustered(), 11), (DriscollKraay(), 29)], ids=repr)
def test_panels_use_students_t_with_one_less_than_their_groups(estimator, covariance, df):
    data = economy(30, n_units=12)
    model = fit(data, estimator, covariance=covariance)
    table = model.summary(0.9)
    estimate, error = table["estimate"], table["std_error"]
    assert_allclose(table["pvalue"], 2 * stats.t.sf(np.abs(estimate / error), df))
    lower, upper = stats.t.interval(0.9, df, estimate, error)
    assert_allclose(table[["ci_lower", "ci_upper"]].T, [lower, upper])

    # The confounder that removes the interval's near end is weaker in that proportion.
    values = model.sensitivity(0.9)[["robustness_value", "robustness_value_ci"]].to_numpy()
    to_zero, to_near_end = (values / np.sqrt(1 - values)).T
    near_end = np.maximum(np.maximum(lower, -upper), 0)
    assert near_end.any()
    assert_allclose(to_near_end / to_zero, near_end / np.abs(estimate))


def bias_at_the_robustness_value(model, omega, variance):
    value = model.sensitivity()["robustness_value"].item()
    return value / np.sqrt(1 - value) * np.sqrt(len(omega) * variance * omega @ omega)


def test_robustness_value_of_aipw_counts_the_weights_of_its_outcome_models():
    data = economy()
    model = fit(data, method="aipw", estimand="overlap", **HIKE)
    literal = DoublyRobust(data, model)
    bias = bias_at_the_robustness_value(
        model, literal.omega, literal.residuals[literal.either].var()
    )
    assert bias == pytest.approx(abs(literal.estimate))


def test_robustness_value_of_plain_weights_takes_the_variance_within_levels():
    data = economy()
    model = fit(data, outcome_model=None, trim=0.0, **HIKE)
    (_, q, p), D, Y = model.predict_proba(data.data).T, data.target.to_numpy(), lead(data, 3)
    omega = ((D == 1) / p - (D == 0) / q) / len(D)
    within = np.concatenate([Y[level == D] - Y[level == D].mean() for level in (0, 1)])
    assert bias_at_the_robustness_value(model, omega, within.var()) == pytest.approx(abs(omega @ Y))

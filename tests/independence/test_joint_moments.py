"""The moment test for a vector of variables, against appendix B.3 of the 2013 paper."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from sktscausal import MomentSpecificationTest, OrderedPolicyScore
from sktscausal.datasets import make_policy_economy
from sktscausal.exceptions import DataWarning, InferenceWarning
from tests.independence import literal

X, Y, OUTCOME = literal.sample(100)
VARIABLES = pd.concat([X["a"], OUTCOME], axis=1)


def joint(variables, **settings):
    return MomentSpecificationTest(joint=True, **settings).fit(X, Y, variables).summary()


@pytest.mark.parametrize("information", ["expected", "outer", "opg"])
def test_equation_19(information):
    score, w, T = literal.Score(X, Y), (VARIABLES - VARIABLES.mean()).to_numpy(), len(Y)
    m = np.array([np.kron(score.u[t], w[t]) for t in range(T)])
    p_dot = sum(np.kron(score.G[t], w[t][:, None]) for t in range(T)) / T
    scores = score.all_G[score.chosen] / score.all_p[score.chosen][:, None]
    if information == "expected":
        gamma = sum(np.kron(score.h[t], np.outer(w[t], w[t])) for t in range(T)) / T
        V = gamma - p_dot @ np.linalg.solve(score.information() / T, p_dot.T)
        table = joint(VARIABLES)
    else:
        omega = scores.T @ scores if information == "opg" else np.linalg.inv(score.covariance)
        theta = [m[t] - p_dot @ np.linalg.solve(omega / T, scores[t]) for t in range(T)]
        V = sum(np.outer(row, row) for row in theta) / T
        with pytest.warns(InferenceWarning, match=f"'{information}' rejects too rarely"):
            table = joint(VARIABLES, information=information)
    statistic = T * m.mean(axis=0) @ np.linalg.solve(V, m.mean(axis=0))
    assert table["variable"].tolist() == ["joint"]
    expected = [statistic, 4, stats.chi2.sf(statistic, 4), T]
    assert_allclose(table.iloc[0, 1:].tolist(), expected, rtol=1e-5)


def test_only_the_span_of_the_variables_matters():
    mixed = VARIABLES.assign(a=5 + 1e3 * X["a"] - OUTCOME, again=OUTCOME, constant=1.0)
    assert_frame_equal(joint(mixed), joint(VARIABLES))
    powers = MomentSpecificationTest(degree=2).fit(X, Y, OUTCOME).summary()
    both = joint(pd.DataFrame({"first": OUTCOME, "second": OUTCOME**2}))
    assert_frame_equal(both.drop(columns="variable"), powers.drop(columns="variable"))


def test_it_uses_the_rows_that_have_every_variable():
    gaps = VARIABLES.copy()
    gaps.iloc[:10, 0] = gaps.iloc[-5:, 1] = np.nan
    assert_frame_equal(joint(gaps), joint(gaps.dropna().reindex(gaps.index)))
    assert joint(gaps)["n_obs"].item() == 85
    gaps.iloc[10:, 1] = np.nan
    with pytest.warns(DataWarning, match="Too few rows have 'joint'"):
        assert np.isnan(joint(gaps)["pvalue"].item())


@pytest.mark.filterwarnings("ignore::sktscausal.exceptions.InferenceWarning")
def test_the_outer_product_takes_effects_as_dummies():
    data = make_policy_economy(60, n_units=3, horizons=None, random_state=0)
    units = pd.get_dummies(data.data.index.get_level_values(0), drop_first=True, dtype=float)
    dummies = data.data.join(units.set_axis(data.data.index).add_prefix("unit"))
    test = MomentSpecificationTest(joint=True, information="opg")
    expected = test.fit(dummies, data.target, ["x0", "x1"]).statistic_
    test.set_params(unit_effects=True).fit(data.data, data.target, ["x0", "x1"])
    assert_allclose(test.statistic_, expected, rtol=1e-5)


def test_many_moments_warn():
    with pytest.warns(InferenceWarning, match=r"12 moments at once.* too few for an accurate"):
        joint(np.random.default_rng(0).normal(size=(100, 6)))


@pytest.mark.filterwarnings("ignore::sktscausal.exceptions.InferenceWarning")
def test_refusals():
    with pytest.raises(ValueError, match=r"22 moments at once, but the 100 rows .* at most 20"):
        joint(np.random.default_rng(0).normal(size=(100, 11)))
    with pytest.raises(ValueError, match=r"information='opg' needs .* is penalised"):
        joint(VARIABLES, policy_score=OrderedPolicyScore(alpha=1.0), information="opg")
    with pytest.raises(ValueError, match="joint must be True or False"):
        MomentSpecificationTest(joint="yes").fit(X, Y)

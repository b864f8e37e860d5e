"""A test of the spread alone, and the sign of the process under either scan."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from sktscausal import (
    ConditionalIndependenceTest,
    KhmaladzeTransformer,
    RosenblattTransformer,
    SpecificationTest,
)
from sktscausal.critical_values import PolicyRedraw

IMPACT = {"horizons": [0], "response": "level", "freq": 1, "random_state": 0}


def sample(rng, shift=1.0, stretch=0.0, n=300):
    x = rng.normal(size=n)
    y = 1 * (x + rng.normal(size=n) > 1)
    return x[:, None], y, shift * y + x + (1 + stretch * y) * rng.normal(size=n)


def rejections(samples, design, **settings):
    rng, test = np.random.default_rng(0), ConditionalIndependenceTest(**IMPACT | settings)
    return sum(test.fit(*sample(rng, **design)).pvalue_ <= 0.05 for _ in range(samples))


@pytest.mark.parametrize("strategy", [None, PolicyRedraw(99)], ids=str)
def test_a_shift_moves_the_variance_function_but_not_the_spread(strategy):
    settings = {"critical_values": strategy}
    assert rejections(60, {}, test_function="variance", **settings) > 30
    # Of 60 samples, a test of size 5% rejects more than 8 with probability 0.003.
    assert rejections(60, {}, test_function="spread", **settings) <= 8
    assert rejections(20, {"stretch": 1.0}, test_function="spread", **settings) > 15


def test_the_spread_is_the_mean_of_squared_studentised_residuals():
    X, y, outcome = sample(np.random.default_rng(0))
    outcome[-5:] = np.nan
    fit = sm.OLS(outcome, np.column_stack([np.ones(len(y)), X, y]), missing="drop").fit()
    squares = np.append(fit.get_influence().resid_studentized_internal ** 2, [np.nan] * 5)
    spread, mean = (
        ConditionalIndependenceTest(test_function=name, **IMPACT).fit(X, y, values).summary()
        for name, values in [("spread", outcome), ("mean", squares)]
    )
    pd.testing.assert_frame_equal(spread, mean)


@pytest.mark.parametrize("rosenblatt", [None, RosenblattTransformer()], ids=str)
@pytest.mark.parametrize("direction", ["ascending", "descending"])
def test_a_level_that_lowers_the_outcome_gives_a_path_above_zero(direction, rosenblatt):
    transforms = {"khmaladze": KhmaladzeTransformer(direction=direction), "rosenblatt": rosenblatt}
    test = ConditionalIndependenceTest(critical_values=PolicyRedraw(9), **transforms, **IMPACT)
    path = test.fit(*sample(np.random.default_rng(0), shift=-1.0, n=1000)).process()["process"]
    assert path.max() > 5 * -path.min()


def test_a_descending_path_mirrors_the_ascending_one_of_minus_the_outcome():
    X, y, outcome = sample(np.random.default_rng(0))
    down, up = (
        ConditionalIndependenceTest(khmaladze=KhmaladzeTransformer(direction=direction), **IMPACT)
        .fit(X, y, sign * outcome)
        .process()["process"]
        .to_numpy()
        for direction, sign in [("descending", 1), ("ascending", -1)]
    )
    assert_allclose(down[:-1], -up[:-1][::-1], atol=1e-10)


def test_the_spread_is_refused_where_it_means_nothing_and_names_its_axis():
    X, y, outcome = sample(np.random.default_rng(0))
    test = ConditionalIndependenceTest(test_function="spread", **IMPACT)
    assert test.fit(X, y, outcome).plot_process().ax_.get_xlabel().startswith("Squared residual")
    with pytest.raises(ValueError, match="an outcome with two values"):
        test.fit(X, y, outcome > 0)
    with pytest.raises(ValueError, match="what SpecificationTest looks for"):
        SpecificationTest(test_function="spread").fit(X, y)

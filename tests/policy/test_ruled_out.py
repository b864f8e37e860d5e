"""The warning of a dummy that rules out a level."""

import numpy as np
import pandas as pd
import pytest

from sktscausal import ConditionalIndependenceTest, MultinomialPolicyScore, OrderedPolicyScore
from sktscausal.critical_values import PolicyRedraw
from sktscausal.exceptions import InferenceWarning

RNG = np.random.default_rng(0)
X = pd.DataFrame({"x": RNG.normal(size=400), "mark": np.arange(400) >= 250})
FREE = pd.Series(np.digitize(0.3 * X["x"] + RNG.normal(size=400), [-0.3, 0.3]) - 1)


def blocked(*levels):
    return FREE.mask(X["mark"] & FREE.isin(levels), 0)


@pytest.mark.parametrize(
    ("levels", "remedy"),
    [
        ([-1], {"floor": "mark"}),
        ([1], {"ceiling": "mark"}),
        ([-1, 1], {"floor": "mark", "ceiling": "mark"}),
    ],
)
def test_the_remedy_named_ends_the_warning(levels, remedy):
    call = ", ".join(f"{name}='mark'" for name in remedy)
    with pytest.warns(
        InferenceWarning, match=rf"150 rows where column 'mark' of X is 1.*\({call}\)"
    ):
        OrderedPolicyScore().fit(X, blocked(*levels))
    OrderedPolicyScore(**remedy).fit(X, blocked(*levels))


def test_a_dummy_that_is_zero_in_those_rows():
    with pytest.warns(InferenceWarning, match="is 0.*1 minus itself.*floor='mark'"):
        OrderedPolicyScore().fit(X.assign(mark=~X["mark"]), blocked(-1))


def test_rows_that_never_hold_need_a_scale():
    y = FREE.mask(X["mark"] & (FREE == 0), np.sign(X["x"]))
    with pytest.warns(InferenceWarning, match=r"level 0.*scale=\['mark'\]"):
        OrderedPolicyScore().fit(X, y)


def test_a_penalty_may_be_the_cause():
    with pytest.warns(InferenceWarning, match="smaller alpha"):
        MultinomialPolicyScore(alpha=100).fit(X, blocked(-1))


def test_a_test_warns_once():
    test = ConditionalIndependenceTest(
        horizons=1, freq=1, critical_values=PolicyRedraw(9, refit=True)
    )
    with pytest.warns(InferenceWarning) as caught:
        test.fit(X, blocked(-1), outcomes=X["x"].rename("outcome"))
    assert sum("never occurs" in str(one.message) for one in caught) == 1


def test_many_dummies_that_lack_a_level_by_luck_are_quiet():
    rng, units = np.random.default_rng(0), np.repeat(np.arange(60), 20)
    dummies = np.eye(60)[units, 1:]
    for _ in range(10):
        y = rng.choice([-1, 0, 1], len(units), p=[0.2, 0.6, 0.2])
        OrderedPolicyScore(alpha=1e3).fit(dummies, y)

"""Tests with absorbed effects give what they give with a dummy for each."""

import pytest
from pandas.testing import assert_frame_equal
from sklearn.base import clone

import sktscausal as sc
from sktscausal.critical_values import PolicyRedraw
from tests.panels import BOTH, EFFECTS, panel, with_dummies

X, Y, OUTCOME = panel(n_units=24, n_periods=26)
DRAWS = {"critical_values": PolicyRedraw(49), "random_state": 0}
OF_OUTCOMES = [
    sc.ConditionalIndependenceTest(horizons=[1, 5]),
    sc.ConditionalIndependenceTest(horizons=[5], test_function="spread"),
    sc.ConditionalIndependenceTest(sc.MultinomialPolicyScore(alpha=1), horizons=[5], **DRAWS),
    sc.ConditionalIndependenceTest(
        horizons=[5], critical_values=PolicyRedraw(3, refit=True), random_state=0
    ),
    sc.ConditionalIndependenceTest(horizons=[5], khmaladze=sc.KhmaladzeTransformer(), **DRAWS),
    sc.SimsTest(horizons=[1]),
    sc.SimsTest(sc.OrderedPolicyScore(alpha=2), horizons=[1]),
]
OF_SCORES = [
    sc.SpecificationTest(**DRAWS),
    sc.MomentSpecificationTest(degree=2),
    sc.MomentSpecificationTest(degree=2, information="outer"),
]


@pytest.mark.filterwarnings("ignore::sktscausal.exceptions.InferenceWarning")
@pytest.mark.parametrize("effects", EFFECTS, ids=lambda effects: "+".join(effects))
@pytest.mark.parametrize("test", OF_OUTCOMES + OF_SCORES, ids=range(10))
def test_absorbed_equals_dummies(test, effects):
    given = {"outcomes": OUTCOME} if hasattr(test, "horizons") else {"variables": ["a", "b"]}
    absorbed = clone(test).set_params(**effects).fit(X, Y, **given)
    explicit = clone(test).fit(with_dummies(X, **effects), Y, **given)
    assert_frame_equal(absorbed.summary(), explicit.summary(), atol=1e-6)
    of_time = [one.checks()[["statistic", "pvalue"]][:2] for one in (absorbed, explicit)]
    assert_frame_equal(*of_time, atol=1e-5)


def test_the_transform_refuses_more_effects_than_it_can_write_out():
    X, y, outcome = panel(n_units=900, n_periods=30)
    test = sc.ConditionalIndependenceTest(horizons=1, khmaladze=sc.KhmaladzeTransformer(), **BOTH)
    with pytest.raises(ValueError, match="cannot absorb effects"):
        test.fit(X, y, outcomes=outcome)

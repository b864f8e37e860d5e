"""A setting that version 0.1 accepted without effect still runs, and now warns."""

import pytest
from sklearn.base import clone

import sktscausal as sk
from sktscausal.critical_values import PolicyRedraw
from sktscausal.exceptions import DataWarning
from tests.inputs.table import CLEAN

INNOVATION = sk.IPWImpulseResponse(horizons=1, method="innovation")
PAPERS = sk.ConditionalIndependenceTest(
    horizons=1,
    rosenblatt=sk.RosenblattTransformer(),
    khmaladze=sk.KhmaladzeTransformer(),
    critical_values=PolicyRedraw(19),
    random_state=0,
)


def summary(model, **settings):
    return clone(model).set_params(**settings).fit(CLEAN.X, CLEAN.y, CLEAN.outcomes).summary()


@pytest.mark.parametrize(
    ("model", "name", "value"),
    [
        (INNOVATION, "trim", 0.2),
        (INNOVATION, "trim_rule", "realized"),
        (INNOVATION, "normalize", True),
        (INNOVATION, "restriction_start", [1.0, 2.0]),
        (PAPERS, "rosenblatt__columns", ["absent"]),
        (PAPERS, "khmaladze__policy_score", sk.MultinomialPolicyScore()),
        (PAPERS, "khmaladze__treatments", [1]),
    ],
)
def test_an_unused_setting_is_named_and_changes_nothing(model, name, value):
    with pytest.warns(DataWarning, match=f"no effect: '{name.rpartition('__')[2]}'"):
        found = summary(model, **{name: value})
    assert found.equals(summary(model))

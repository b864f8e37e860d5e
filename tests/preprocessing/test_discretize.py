import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sktscausal.preprocessing import discretize_policy

DATES = pd.to_datetime(["2001-01-03", "2001-01-31", "2001-03-20", "2001-04-02", "2001-04-18"])
MOVES = pd.Series([-0.25, -0.25, 0.125, 0.25, -0.25], DATES, name="move")


def test_noise_missing_values_and_negative_zero():
    changes = [np.nan, 0.25000000000000044, -4e-16, -0.1249999999, 0.06, -0.06, 3]
    assert_array_equal(discretize_policy(changes), [np.nan, 1, 0, -1, 1, -1, 1])
    assert_array_equal(discretize_policy(changes, tolerance=0.1), [np.nan, 1, 0, -1, 0, 0, 1])
    steps = discretize_policy(changes, step=0.25, cap=0.5)
    assert_array_equal(steps, [np.nan, 0.25, 0, -0.25, 0, 0, 0.5])
    assert not np.signbit(steps[steps == 0]).any()


def test_labels_are_ordered_and_keep_unused_levels():
    labels = ["big cut", "cut", "hold", "hike", "big hike"]
    policy = discretize_policy(MOVES.shift(), step=0.25, cap=0.5, labels=labels)
    assert policy.cat.ordered
    assert policy.cat.categories.tolist() == labels
    assert policy.cat.codes.tolist() == [-1, 1, 1, 3, 3]
    assert policy.index.equals(DATES)
    assert policy.name == "move"


def test_moves_are_summed_before_they_are_rounded():
    monthly = discretize_policy(MOVES.iloc[::-1], step=0.25, freq="M")
    assert monthly.tolist() == [-0.5, 0, 0.25, 0]
    assert monthly.index.tolist() == pd.date_range("2001-01", periods=4, freq="MS").tolist()
    assert discretize_policy(MOVES, freq="M", empty="drop").index.month.tolist() == [1, 3, 4]
    assert discretize_policy(MOVES, freq="Q").tolist() == [-1, 0]
    assert_array_equal(discretize_policy(MOVES.shift(), freq="M"), [np.nan, 0, -1, 1])


def test_each_unit_is_summed_over_its_own_span():
    panel = pd.concat({"us": MOVES, "uk": -MOVES.iloc[2:]}, names=["unit", "date"])
    monthly = discretize_policy(panel, freq="M")
    assert monthly["us"].tolist() == [-1, 0, 1, 0]
    assert monthly["uk"].tolist() == [-1, 0]
    assert monthly.index.names == ["unit", "date"]


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        (MOVES, {"cap": 0.5}, "cap needs step"),
        (MOVES, {"step": 0.25, "cap": 0.6}, "multiple of step"),
        (MOVES, {"step": 0.25, "labels": ["a", "b", "c"]}, "needs cap"),
        (MOVES, {"labels": ["cut", "hike"]}, "3 distinct names"),
        (MOVES.to_numpy(), {"freq": "M"}, "needs dates"),
        (MOVES.to_period("Q"), {"freq": "M"}, "do not fit inside"),
        (np.ones((3, 2)), {}, "one series"),
    ],
)
def test_bad_input(changes, arguments, message):
    with pytest.raises(ValueError, match=message):
        discretize_policy(changes, **arguments)

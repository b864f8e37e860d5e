import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sktscausal._data.timeline import History, Timeline


def test_slots_keep_short_distances_and_part_the_units():
    timeline = Timeline(np.array([1, 0, 0, 0, 0, 1]), np.array([1, 1, 3, 3, 90, 2]))
    assert timeline.slots(5).tolist() == [12, 0, 2, 2, 7, 13]


def test_blocks_never_split_a_period():
    periods = np.random.default_rng(0).permutation(np.repeat(np.arange(10), 3))
    assert_array_equal(Timeline(np.zeros(30, int), periods).time_blocks(5), periods // 2)


@pytest.mark.parametrize("n_units", [1, 3])
@pytest.mark.parametrize("gaps", ["none", "short", "long"])
def test_history_agrees_with_a_dictionary(n_units, gaps):
    rng, count = np.random.default_rng(0), n_units * (30 if gaps == "none" else 14)
    units, periods = np.divmod(rng.choice(n_units * 30, count, replace=False), 30)
    periods[0] -= 10**6 * (gaps == "long")
    known = dict(zip(zip(units, periods, strict=True), range(count), strict=True))
    history = History.of(Timeline(units, periods), np.arange(float(count))[:, None])
    asked, shifts = Timeline(rng.integers(4, size=50), rng.integers(30, size=50)), np.arange(-4, 5)
    pairs = list(zip(asked.units, asked.periods, strict=True))
    expected = [[known.get((unit, t + shift), np.nan) for unit, t in pairs] for shift in shifts]
    assert_array_equal(history.paths(asked, shifts)[0], expected)
    assert_array_equal(history.at(asked, 4)[:, 0], expected[-1])

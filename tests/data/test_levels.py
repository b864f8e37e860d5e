import numpy as np
import pandas as pd
import polars as pl
import pytest

from sktscausal._data.levels import (
    MISSING,
    find_levels,
    read_policy,
)
from sktscausal._data.moves import choose_baseline, choose_treatments

MOVES = [0.25, -0.25, 0.0, 0.25, 0.0]
WORDS = ["hike", "cut", "hold", "hike", "hold"]
ORDER = ["cut", "hold", "hike"]
RATES = np.array([3.85, 4.1, 3.85, 3.85, 4.1, 4.1])


def levels_of(y, declared=None):
    return find_levels(read_policy(y), declared)


@pytest.mark.parametrize(
    "y",
    [
        MOVES,
        tuple(MOVES),
        np.array(MOVES, dtype=object),
        np.array(MOVES, dtype=np.float32),
        pd.Series(MOVES, dtype="Float64"),
        pd.Series(MOVES, dtype="double[pyarrow]"),
        pd.Series(MOVES, dtype="category"),
        pd.DataFrame({"move": MOVES}),
        pd.Index(MOVES),
        pl.Series(MOVES),
        pl.DataFrame({"move": MOVES}),
        [0.25000000000000044, -0.25, -0.0, 0.25, 1e-16],
        np.diff(RATES),
        np.diff(RATES.astype(np.float32)),
        pd.Categorical([0.25000000000000044, -0.25, 0, 0.25, 0], ordered=True),
    ],
)
def test_containers_and_float_noise_give_the_same_levels(y):
    levels, codes = levels_of(y)
    assert repr(levels.labels) == "[-0.25, 0.0, 0.25]"
    assert codes.tolist() == [2, 0, 1, 2, 1]


@pytest.mark.parametrize(
    ("y", "declared"),
    [
        (WORDS, ORDER),
        (np.array(WORDS), np.array(ORDER)),
        (pd.Series(WORDS, dtype="string"), tuple(ORDER)),
        (pd.Categorical(WORDS, ORDER, ordered=True), None),
        (pd.Categorical(WORDS, ordered=True), ORDER),
        (pl.Series(WORDS, dtype=pl.Enum(ORDER)), None),
    ],
)
def test_text_follows_the_stated_order(y, declared):
    levels, codes = levels_of(y, declared)
    assert (levels.labels, codes.tolist()) == (ORDER, [2, 0, 1, 2, 1])


@pytest.mark.parametrize(
    "y",
    [
        [1, None, 0],
        [1.0, np.nan, 0.0],
        pd.array([1, None, 0], dtype="Int64"),
        pd.array([True, None, False], dtype="boolean"),
        pd.array([True, None, False], dtype="bool[pyarrow]"),
        np.ma.array([1, 7, 0], mask=[0, 1, 0]),
        pl.Series([True, None, False]),
    ],
)
def test_missing_decisions_are_no_level(y):
    assert levels_of(y)[1].tolist() == [1, MISSING, 0]


@pytest.mark.parametrize("step", [0.0625, 0.001, 1e-9, 25.0, 1e6])
def test_steps_of_any_size_stay_apart(step):
    assert levels_of(step * np.arange(-2, 3))[0].labels == pytest.approx(step * np.arange(-2, 3))


@pytest.mark.parametrize(
    ("y", "declared", "message"),
    [
        (WORDS, None, "no stated order"),
        (pd.Categorical(WORDS), None, "no stated order"),
        (np.random.default_rng(0).normal(size=200), None, "outcomes=.*discretize_policy"),
        (np.linspace(100, 100.01, 200), None, "looks continuous"),
        (WORDS, ["cut", "hold"], "y has 'hike'"),
        (WORDS, ["cut", "cut", "hike"], "distinct"),
        (WORDS, set(ORDER), "order"),
        (MOVES, range(10**9), "past the limit"),
        ([0, "hike"], None, "all numbers or all text"),
        ([0, np.inf], None, "infinity"),
        ([np.nan, np.nan], None, "no values"),
        (np.zeros((4, 2)), None, "1d array"),
        (None, None, "y is None"),
    ],
)
def test_bad_policies(y, declared, message):
    with pytest.raises(ValueError, match=message):
        levels_of(y, declared)


@pytest.mark.parametrize(
    ("declared", "expected"),
    [
        ([-0.25, 0, 0.25, 0.5], 0),
        ([0, 25, 50], 0),
        ([-1, 0], 0),
        ([0, 1], 0),
        ([False, True], False),
        ([1, 2], 1),
        (["hold", "hike"], "hold"),
        (ORDER, "hold"),
        ([0, 1, 2], None),
        ([1, 2, 3], None),
        (["a", "b", "c", "d"], None),
    ],
)
def test_default_baseline(declared, expected):
    levels, codes = levels_of(declared + declared[-1:] * 9, declared)
    if expected is None:
        with pytest.raises(ValueError, match="Pass baseline="):
            choose_baseline(levels, None, codes)
    else:
        assert levels.labels[choose_baseline(levels, None, codes)] == expected


def test_treatments():
    levels, codes = levels_of(MOVES)
    assert choose_treatments(levels, None, 1, codes) == [0, 2]
    assert choose_treatments(levels, 0.1 + 0.15, 1, codes) == [2]
    with pytest.raises(ValueError, match=r"0.5, which is not one of the levels: -0.25 \(1 rows\)"):
        choose_treatments(levels, [0.5], 1, codes)
    with pytest.raises(ValueError, match="each once"):
        choose_treatments(levels, [0.25, 0.25], 1, codes)

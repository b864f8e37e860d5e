import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal, assert_equal
from sklearn.model_selection import TimeSeriesSplit

from sktscausal.model_selection import PurgedTimeSeriesSplit

MONTHS = pd.date_range("1990-01-01", periods=24, freq="MS")


def folds(index, **settings):
    """Return the labels of each fold's rows, when only y has dates."""
    y = pd.Series(0, index)
    pairs = PurgedTimeSeriesSplit(**settings).split(np.zeros((len(y), 1)), y)
    return [(y.index[train], y.index[test]) for train, test in pairs]


@pytest.mark.parametrize(
    "settings", [{}, {"gap": 2}, {"n_splits": 3, "test_size": 4, "max_train_size": 5, "gap": 1}]
)
@pytest.mark.parametrize("X", [np.zeros((24, 1)), pd.DataFrame({"x": 0}, MONTHS)])
def test_consecutive_rows_split_as_in_scikit_learn(X, settings):
    ours, theirs = PurgedTimeSeriesSplit(**settings), TimeSeriesSplit(**settings)
    assert_equal(list(ours.split(X)), list(theirs.split(X)))
    assert ours.get_n_splits() == theirs.get_n_splits()


def test_a_shuffled_unbalanced_panel_is_cut_at_common_dates():
    panel = pd.MultiIndex.from_product([["a", "b", "c"], MONTHS])[5:]
    panel = panel[np.random.default_rng(0).permutation(len(panel))]
    for in_panel, alone in zip(folds(panel, gap=1), folds(MONTHS, gap=1), strict=True):
        for rows, dates in zip(in_panel, alone, strict=True):
            assert rows.equals(panel[panel.get_level_values(1).isin(dates)])


@pytest.mark.parametrize("index", [MONTHS, MONTHS.to_period("M"), pd.RangeIndex(24)])
def test_periods_without_rows_count_towards_the_gap(index):
    ((train, test),) = folds(index.delete([17, 18]), n_splits=1, test_size=4, gap=3)
    assert (train[-1], test[0]) == (index[16], index[20])


def test_irregular_meetings_count_dates_unless_a_calendar_is_named():
    meetings = pd.to_datetime(
        ["1990-01-09", "1990-01-30", "1990-03-27", "1990-05-15", "1990-07-03", "1990-07-24"]
    )
    ((train, test),) = folds(meetings, n_splits=1, test_size=1, gap=1)
    assert (len(train), len(test)) == (4, 1)
    ((train, test),) = folds(meetings, n_splits=1, test_size=1, gap=2, freq="M")
    assert (len(train), len(test)) == (3, 2)


@pytest.mark.parametrize("least", [12, 0.5])
def test_min_train_size(least):
    assert_array_equal(
        [len(a) for a, _ in folds(MONTHS, n_splits=3, min_train_size=least)], [12, 16, 20]
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_splits": 24}, "24 periods, too few"),
        ({"test_size": 4, "min_train_size": 10}, "too few"),
        ({"gap": 4}, "nothing to train on"),
        ({"gap": -1}, "gap must be"),
        ({"n_splits": 2.5}, "n_splits must be"),
        ({"min_train_size": 1.5}, "min_train_size"),
        ({"test_size": 0}, "test_size must be"),
        ({"freq": "monthly"}, "freq must name"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        folds(MONTHS, **settings)

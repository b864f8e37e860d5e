from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from sktscausal._data.decisions import read_decisions, usable_rows
from sktscausal._data.tables import column_positions, read_covariates
from sktscausal.exceptions import DataWarning

CELLS = {"a": [1.0, None, 3.0], "b": [True, False, True]}
FRAME = pd.DataFrame(CELLS)
VALUES = np.array([[1, 1], [np.nan, 0], [3, 1]])


@pytest.mark.parametrize(
    "X",
    [
        FRAME,
        FRAME.astype(object),
        FRAME.convert_dtypes(),
        FRAME.convert_dtypes(dtype_backend="pyarrow"),
        FRAME.assign(a=[Decimal(1), None, Decimal(3)]),
        FRAME.astype({"a": pd.SparseDtype(float)}),
        pl.DataFrame(CELLS),
        pa.table(CELLS),
    ],
)
def test_frames_keep_their_names(X):
    table = read_covariates(X)
    assert_array_equal(table.values, VALUES)
    assert table.names == ["a", "b"]
    assert (table.index is not None) == isinstance(X, pd.DataFrame)


@pytest.mark.parametrize(
    "X",
    [VALUES, [[1, 1], [None, 0], [3, 1]], np.ma.masked_equal([[1, 1], [-99, 0], [3, 1]], -99)],
)
def test_arrays(X):
    assert_array_equal(read_covariates(X).values, VALUES)


@pytest.mark.parametrize("X", [VALUES, pd.DataFrame(VALUES)])
def test_tables_do_not_share_memory_with_the_input(X):
    assert not np.shares_memory(read_covariates(X).values, np.asarray(X))


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([1, np.inf, 2], "infinity in column 'bad'"),
        (["1.5", ".", "2"], "'bad' of X holds text, such as '.'"),
        (["1", "1,5", "2"], "'bad' of X holds text, such as '1,5'"),
        (pd.date_range("2000", periods=3), "'bad' of X holds dates"),
        (pd.period_range("2000", periods=3, freq="M"), "'bad' of X holds dates"),
        (pd.Categorical([1, 2, 1]), "'bad' of X is categorical"),
        ([1j, 2, 3], "'bad' of X is complex"),
    ],
)
def test_a_bad_column_is_named(column, message):
    with pytest.raises(ValueError, match=message):
        read_covariates(FRAME.assign(bad=column))


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (None, "X is None"),
        (FRAME["a"], "two dimensions"),
        (np.zeros((2, 2, 2)), "one row per date"),
        (FRAME[[]], "0 feature"),
        (FRAME[:0], "0 sample"),
        (FRAME[["a", "a"]], "several columns named 'a'"),
        (sparse.eye(3), "sparse"),
    ],
)
def test_bad_shapes(X, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read_covariates(X)


def test_columns_by_name_or_position():
    assert column_positions(["c", 0, -2], ["a", "b", "c"], "columns") == [2, 0, 1]
    assert column_positions("all", ["a", "b"], "columns") == [0, 1]
    for bad in ("z", 2, True, ["a", 0]):
        with pytest.raises(ValueError, match="columns names"):
            column_positions(bad, ["a", "b"], "columns")


def test_x_and_y_must_have_the_same_rows():
    with pytest.raises(ValueError, match="3 and 2"):
        read_decisions(FRAME, [0, 1], None)
    with pytest.raises(ValueError, match="different indexes"):
        read_decisions(FRAME, pd.Series([0, 1, 0], [2, 1, 0]), None)


def test_incomplete_rows_are_counted_or_refused():
    decisions = read_decisions(FRAME, [0, 1, 1], None)
    with pytest.warns(DataWarning, match="1 of 3 rows.*column 'a'.*first at 1"):
        assert usable_rows(decisions, "drop").tolist() == [0, 2]
    with pytest.raises(ValueError, match="1 of 3 rows"):
        usable_rows(decisions, "raise")
    with pytest.raises(ValueError, match="No row is left"):
        usable_rows(read_decisions(FRAME.assign(c=np.nan), [0, 1, 1], None), "drop")


def test_one_level_is_refused_with_its_count():
    with pytest.raises(ValueError, match=r"one level only.*0 \(3 rows\)"):
        usable_rows(read_decisions(FRAME[["b"]], [0, 0, 0], None), "drop")

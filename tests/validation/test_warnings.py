import numpy as np
import pytest
from joblib import parallel_config
from sklearn.pipeline import make_pipeline

from sktscausal import OrderedPolicyScore
from sktscausal._parallel import run_tasks
from sktscausal._validation.parameters import check_integer, check_number, random_generator
from sktscausal._validation.warning import warn, warns_once
from sktscausal.exceptions import DataWarning


def test_a_warning_points_at_the_users_line_through_a_pipeline():
    with pytest.warns(DataWarning) as caught:
        make_pipeline(OrderedPolicyScore()).fit([[0], [0], [1], [1], [np.nan]], [0, 1, 0, 1, 0])
    assert [warning.filename for warning in caught] == [__file__]


def _warn_and_square(number):
    warn(f"first seen at {number}", DataWarning, topic="same")
    return number**2


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_tasks_keep_their_order_and_warn_once(n_jobs):
    with parallel_config(backend="threading"), pytest.warns(DataWarning) as caught:
        assert warns_once(run_tasks)(_warn_and_square, [3, 1, 2], n_jobs, "squares") == [9, 1, 4]
    assert [str(warning.message) for warning in caught] == ["first seen at 3"]


@pytest.mark.parametrize("value", [True, "1", None, np.nan, -1])
def test_numbers_are_checked_strictly(value):
    with pytest.raises(ValueError, match="alpha must be a number"):
        check_number("alpha", value, 0, np.inf)
    with pytest.raises(ValueError, match="lags must be an integer"):
        check_integer("lags", value, 0)


def test_random_states():
    before = np.random.get_state()[1:3]  # noqa: NPY002
    random_generator(None).random()
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002
    for make in (int, np.random.RandomState, np.random.default_rng):
        assert random_generator(make(1)).random() == random_generator(make(1)).random()

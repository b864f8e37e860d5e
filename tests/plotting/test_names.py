"""How outcome_names and level_names are matched to a fit's labels."""

import numpy as np
import pytest

from sktscausal._names import resolve_names


@pytest.mark.parametrize(
    ("key", "labels", "label"),
    [
        (1, [0.0, 1.0], 1.0),
        (1.0, np.array([0, 1]), 1),
        (np.int8(1), [False, True], True),
        (0.3, [0.0, 0.1 + 0.2], 0.1 + 0.2),
        (0.05, np.float32([0, 0.05]), float(np.float32(0.05))),
        (("a", 1), [("a", 1), "b"], ("a", 1)),
    ],
)
def test_a_key_finds_its_label_however_it_is_typed(key, labels, label):
    (found,) = resolve_names("level_names", {key: "Hike"}, labels)
    assert found == label
    assert type(found) is type(label)


@pytest.mark.parametrize(
    ("names", "error", "message"),
    [
        ({2: "Hike"}, ValueError, "key 2, which is not one of the levels: -0.3, 0.0, 0.3"),
        ({"0.3": "Hike"}, ValueError, "key '0.3', which is not one"),
        ({0.3: "Move", -0.3: "Move"}, ValueError, "both 0.3 and -0.3 would appear as 'Move'"),
        ({0.3: "0.0"}, ValueError, "both 0.0 and 0.3"),
        ({0.3: "Hike", 0.1 + 0.2: "Rise"}, ValueError, "names 0.3 twice"),
        ({0.3: None}, TypeError, "must be text; 0.3 has None"),
        (["Cut", "Hold", "Hike"], TypeError, "level_names must be a dict such as"),
    ],
)
def test_names_that_could_mislead_are_refused(names, error, message):
    with pytest.raises(error, match=message):
        resolve_names("level_names", names, np.array([-0.3, 0, 0.3]))


def test_labels_may_swap_names_or_keep_their_own():
    names = {"a": "b", "b": "a", "c": "c"}
    assert resolve_names("outcome_names", names, "abcd") == names
    assert resolve_names("outcome_names", None, "abcd") == {}

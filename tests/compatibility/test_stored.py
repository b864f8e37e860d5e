"""What a release pickled still opens, gives the same answers, and can be cloned."""

import gzip
import pickle

import pytest
from sklearn.base import clone

from tests.compatibility import stored

RELEASES = sorted(stored.FOLDER.glob("*.pickle.gz"))


def test_there_is_a_release():
    assert RELEASES


# A search holds a Pipeline, and scikit-learn warns of its own objects from another version.
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.name)
def test_stored_estimators_answer_as_they_did(path):
    X, y, _ = stored.sample()
    for name, pickled, expected in pickle.loads(gzip.decompress(path.read_bytes())):
        estimator = pickle.loads(pickled)
        actual = stored.answers(estimator, X, y)
        for question, answer in expected.items():
            assert actual[question] == pytest.approx(answer, abs=1e-8, nan_ok=True), (
                name,
                question,
            )
        assert repr(clone(estimator)) == repr(estimator)

"""What reproduces of the 2013 working paper beyond its log likelihoods."""

import importlib
from pathlib import Path

import pytest

import sktscausal as sc


@pytest.fixture
def ajk2013(monkeypatch, replication_data):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples" / "replication")
    return importlib.import_module("ajk2013")


def test_table_1_without_futures_to_the_printed_digits(ajk2013):
    gaps = ajk2013.effects_with_cpi()["gap"]
    assert len(gaps) == 44
    assert (gaps == 0).all()


def test_the_f_statistics_of_section_5_are_likelihood_ratios(ajk2013):
    X, y = ajk2013.crisis_decisions()
    scores = {name: sc.OrderedPolicyScore().fit(X[own], y) for name, own in ajk2013.CRISIS.items()}
    table = ajk2013.joint_tests(scores)
    assert table["ratio of the published likelihoods"].tolist() == table["published"].tolist()

"""Long work shows one bar, and short work none."""

import numpy as np
import pytest
from sklearn.tree import DecisionTreeRegressor

from sktscausal import IPWImpulseResponse, LocalProjection, _parallel, _progress
from sktscausal.response import _inference
from tests.inputs.table import CLEAN


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", -1)


def test_a_bar_appears_only_on_long_work(capsys, monkeypatch):
    assert _parallel.run_tasks(abs, [-1, -2, -3], None, "Counting") == [1, 2, 3]
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", -1)
    assert _parallel.run_tasks(abs, [-1, -2, -3], None, "Counting") == [1, 2, 3]
    assert "Counting" in capsys.readouterr().err


def test_outcome_models_report_on_the_bar_of_the_responses(capsys, impatient):
    model = IPWImpulseResponse(horizons=1, outcome_model=DecisionTreeRegressor(max_depth=1))
    model.fit(CLEAN.X, CLEAN.y, outcomes=CLEAN.outcomes)
    lines = capsys.readouterr().err.split("\r")
    assert any(line.startswith("Responses") and "Outcome models 1/" in line for line in lines)


def test_bands_and_a_single_large_test_show_progress(capsys, impatient, monkeypatch):
    model = LocalProjection(3).fit(CLEAN.X, CLEAN.y, outcomes=CLEAN.outcomes)
    model.summary(simultaneous=True)
    assert "Simultaneous bands" in capsys.readouterr().err
    monkeypatch.setattr(_inference, "_LONG_CELLS", 0)
    model.test_no_effect()
    assert "Joint distribution" in capsys.readouterr().err


def test_the_short_way_to_many_correlated_draws_gives_the_same_ones():
    root = np.random.default_rng(0).normal(size=(5, 130))
    root[4] = root[3]
    found = _inference._correlated_normals(root)
    expected = _inference._correlated_normals(np.vstack([root, np.zeros((130, 130))]))
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_multipliers_show_progress(capsys, impatient):
    outcomes = CLEAN.outcomes[["output"]].assign(moves=CLEAN.y.cumsum().shift())
    LocalProjection(2).fit(CLEAN.X, CLEAN.y, outcomes=outcomes).multiplier("moves")
    assert "Multipliers" in capsys.readouterr().err

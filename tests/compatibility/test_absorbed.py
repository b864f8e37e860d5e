"""Absorbed unit effects give the numbers that version 0.1.0 got from dummies."""

import pytest

from tests.compatibility import answers, corrected, releases, results


@pytest.mark.parametrize("name", corrected.CURVATURE.split())
def test_responses_agree_to_six_digits(name, monkeypatch):
    monkeypatch.setattr(answers, "RTOL", 1e-6)
    monkeypatch.setattr(answers, "ATOL", 1e-7)
    recorded = releases.read("0.1.0", releases.RESULTS)[name]["answers"]
    actual = results.run(name)["answers"]
    answers.assert_same(actual, {key: recorded[key] for key in recorded.keys() - {"policy_score_"}})
    slopes = actual["policy_score_"]["coef_"]["values"]
    assert slopes == pytest.approx(recorded["policy_score_"]["coef_"]["values"][:3], rel=1e-8)

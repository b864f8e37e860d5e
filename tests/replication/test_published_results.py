"""The published figures that do reproduce, computed by the scripts in examples/replication."""

import importlib
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import sktscausal as sc
from sktscausal.exceptions import DataWarning, InferenceWarning, OverlapWarning
from tests.marks import wrong_score

SCRIPTS = Path(__file__).parents[2] / "examples" / "replication"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    return importlib.import_module


@pytest.fixture
def paper(script, replication_data):
    return script


@wrong_score
def test_2011_sims_statistics_of_model_a(paper):
    ak2011 = paper("ak2011")
    ours = ak2011.sims_statistics("a")["a"]
    assert ours.index.tolist() == list(range(1, 13))
    assert_allclose(ours, ak2011.published.SIMS["a"], rtol=0, atol=0.5)


@wrong_score
def test_2011_output_responds_late_and_not_early(paper):
    ak2011 = paper("ak2011")
    test = sc.ConditionalIndependenceTest(horizons=ak2011.HORIZONS, random_state=0)
    pvalues = list(ak2011.by_lead(test, "a", "pvalue").values())
    assert min(pvalues[:4]) > 0.1
    assert pvalues[6] < 0.1
    assert max(pvalues[7:]) < 0.05


def test_2018_score_table_to_the_printed_digits(paper):
    theirs, ours = paper("ajk2013").score_figures()
    gaps = (ours.reindex(theirs.index) - theirs).abs()
    is_likelihood = gaps.index.get_level_values("stat") == "loglik"
    assert is_likelihood.sum() == 8
    assert (gaps[is_likelihood] <= 0.005).all()
    assert (gaps[~is_likelihood] <= 0.0005).all()


def test_2018_responses_and_their_errors(paper):
    ajk2013 = paper("ajk2013")
    theirs = ajk2013.published_responses()
    with pytest.warns(OverlapWarning):
        ours = ajk2013.authors_responses(*ajk2013.decisions("m4")).reindex(theirs.index)
    assert len(theirs) == 32
    assert_allclose(ours["estimate"], theirs["estimate"], rtol=0, atol=0.0005)
    assert_allclose(ours["std_error"], theirs["se"], rtol=0.2)


@pytest.mark.parametrize("model", ["m1", "m2", "m5", "m6"])
def test_2013_likelihoods_of_the_models_without_futures(paper, model):
    ajk2013 = paper("ajk2013")
    score = sc.OrderedPolicyScore().fit(*ajk2013.decisions(model, ajk2013.monthly_with_cpi))
    assert round(score.log_likelihood_, 2) == ajk2013.published.SCORE.loc["log_likelihood", model]


def test_2004_granger_regression_on_output_alone(paper):
    ak2004 = paper("ak2004")
    with pytest.warns(InferenceWarning, match="robust F"):
        tests, coefficients = ak2004.granger_figures(ak2004.quarterly())
    assert tests["output", "p"] < 0.01
    # The vintages differ; the smallest published standard error is 0.005.
    assert_allclose(
        coefficients["output"], ak2004.published.GRANGER_COEFFICIENTS["output"], atol=0.005
    )


def test_a_missing_file_is_named_with_its_source(script, monkeypatch, tmp_path):
    data_file = script("_common").data_file
    monkeypatch.setenv("SKTSCAUSAL_DATA", str(tmp_path))
    with pytest.raises(SystemExit, match=r"fred/GS2\.csv is not in .* FRED"):
        data_file("fred/GS2.csv")
    monkeypatch.delenv("SKTSCAUSAL_DATA")
    with pytest.raises(SystemExit, match=r"Set SKTSCAUSAL_DATA .* Romer and Romer"):
        data_file("RomerandRomerDataAppendix.xls")


def test_a_script_prints_and_saves_its_table(paper, monkeypatch, tmp_path, capsys):
    common = paper("_common")
    monkeypatch.setattr(common, "TABLES", tmp_path)
    monkeypatch.setattr(sys, "argv", ["ajk2013.py", "--only", "crisis", "--save"])
    common.Report("2013", "", paper("ajk2013").PARTS).run()
    assert "OverlapWarning" in capsys.readouterr().out
    saved = (tmp_path / "replication_2013_crisis.csv").read_text()
    assert saved.startswith("Model,Marginal effect or statistic,Published,Ours,Gap\n")


@pytest.mark.filterwarnings("ignore::sktscausal.exceptions.OverlapWarning")
@wrong_score
def test_2016_table_8_to_the_printed_digits(paper):
    jt2016, rows = paper("jt2016"), ["common", "separate"]
    assert_allclose(jt2016.ours(rows)["estimate"], jt2016.ESTIMATES[rows], rtol=0, atol=0.005)
    assert jt2016.fit("common").policy_score_.log_likelihood_ == pytest.approx(-189.5195, abs=5e-5)
    known = jt2016.by_hand_rows(rows, "authors")["std_error"]
    assert_allclose(known, jt2016.ERRORS[rows], rtol=0, atol=0.005)


@pytest.mark.filterwarnings("ignore::sktscausal.exceptions.OverlapWarning")
@wrong_score
def test_2016_table_9_differs_by_the_coding_of_absent_countries_alone(paper):
    jt2016, rows = paper("jt2016"), ["boom", "slump"]
    with pytest.warns(DataWarning, match="mean effect"):
        ours = jt2016.ours(rows)["estimate"]
    assert_allclose(ours, jt2016.by_hand_rows(rows, "mean")["estimate"], atol=1e-8)
    theirs = jt2016.by_hand_rows(rows, "authors")["estimate"]
    assert_allclose(theirs, jt2016.ESTIMATES[rows], rtol=0, atol=0.005)


def test_2018_fiscal_multipliers_to_three_digits(paper):
    with pytest.warns(InferenceWarning, match="first stage is weak"):
        ours = paper("rz2018").ours()["estimate"]
    assert_allclose(ours.loc[[0, 8, 16]], [1.306, 0.669, 0.710], rtol=0, atol=0.0005)

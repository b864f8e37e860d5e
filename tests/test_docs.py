"""The manual's code runs, and its list of public names is true."""

import importlib
import json
import pkgutil
import re
import runpy
import subprocess
import sys
from contextlib import ExitStack, chdir
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.treatment.treatment_effects import TreatmentEffect

import sktscausal
from sktscausal import exceptions
from sktscausal.critical_values import PolicyRedraw
from sktscausal.datasets import make_policy_economy

ROOT = Path(__file__).parents[1]
DOC = ROOT / "doc"
BLOCK = re.compile(r"^```(?:\{code-cell\} )?python\n(?::tags: \[(.*?)\]\n)?(.*?)^```", re.M | re.S)


def read(path):
    return path.read_text(encoding="utf-8")


def blocks(page):
    """Return each block of code with the warnings that its tags say it must raise."""
    if page.suffix == ".ipynb":
        cells = [cell for cell in json.loads(read(page))["cells"] if cell["cell_type"] == "code"]
        found = [(str(cell["metadata"].get("tags")), "".join(cell["source"])) for cell in cells]
    else:
        found = BLOCK.findall(read(page))
    return [(code, re.findall(r"\w+Warning", tags)) for tags, code in found]


def run(page, **given):
    """Run a page from top to bottom, and return the names that it defines."""
    names = {"__name__": "__main__", **given}
    for number, (code, tags) in enumerate(blocks(page), start=1):
        with ExitStack() as expected:
            for tag in tags:
                expected.enter_context(pytest.warns(getattr(exceptions, tag)))
            exec(compile(code, f"{page.name}, block {number}", "exec"), names)
    return names


PAGES = [
    page
    for folder in (DOC, DOC / "guide")
    for page in sorted([*folder.glob("*.md"), *folder.glob("*.ipynb")])
    if blocks(page) and page.stem != "parallel"
]


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_page_runs_and_warns_only_where_it_says(page):
    run(page)  # an error, a missing warning or any other warning fails


def test_the_dask_page_gives_the_result_of_one_core():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        worker_dashboard_address="127.0.0.1:0",
    ) as cluster:
        names = run(DOC / "guide" / "parallel.md", scheduler_address=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    test, data = names["test"], names["data"]
    draws = test.null_distribution_.draws
    test.set_params(n_jobs=1).fit(data.data, data.target, outcomes=data.outcomes)
    np.testing.assert_array_equal(draws, test.null_distribution_.draws)


def test_no_cell_escapes_the_pattern():
    for page in DOC.glob("guide/*.md"):
        assert len(re.findall(r"```\W*(code-cell|i?py)", read(page))) == len(blocks(page)), page


TELLINGS = [ROOT / "README.md", DOC / "index.md", DOC / "guide" / "getting_started.md"]


@pytest.fixture(scope="module")
def lead_study(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("lead")):
        return runpy.run_path(str(ROOT / "examples" / "fomc.py"))


def test_the_lead_study_passes_its_checks_and_silences_nothing(lead_study):
    assert lead_study["responses"].checks()["passed"].tolist() == [True] * 6
    cells = [code + str(tags) for page in TELLINGS for code, tags in blocks(page)]
    assert "warning" not in "".join([*cells, read(ROOT / "examples" / "fomc.py")]).lower()


@pytest.mark.parametrize("page", TELLINGS, ids=lambda page: page.stem)
def test_the_lead_study_is_told_the_same_way_everywhere(page, lead_study):
    table = lead_study["responses"].summary()
    assert run(page)["responses"].summary().equals(table)
    rows = table.set_index(["outcome", "treatment", "horizon"])
    hike, cut = rows.loc["industrial_production", 1, 24], rows.loc["cpi", -1, 24]
    production, prices = lead_study["responses"].test_no_effect()["pvalue"]
    phrases = [
        f"These {len(lead_study['y'])} meetings",
        f"production (p = {production:.2f}) or of prices (p = {prices:.2f})",
        f"after a hike, production is {-hike.estimate:.1f}% lower",
        f"after a cut, prices are {-cut.estimate:.1f}% *lower*",
        *(f"band from {row.ci_lower:.1f} to {row.ci_upper:.1f}" for row in (hike, cut)),
    ]
    if page.stem == "getting_started":
        phrases.append(f"either (p = {lead_study['test'].pvalue_:.2f})")
    assert [phrase for phrase in phrases if phrase not in " ".join(read(page).split())] == []


def test_the_gallery_draws_the_lead_study(lead_study, monkeypatch):
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: None)
    names = runpy.run_path(str(ROOT / "examples" / "gallery" / "plot_1_fomc.py"))
    table = names["responses"].summary()
    assert table.equals(lead_study["responses"].summary())
    assert ((table["ci_lower"] < 0) & (table["ci_upper"] > 0)).all()


def test_own_strategy_agrees_with_redraws_in_an_experiment():
    names = run(DOC / "guide" / "own_strategy.md")
    test, lottery = names["test"], names["lottery"]
    own = test.summary()
    test.set_params(critical_values=PolicyRedraw())
    redrawn = test.fit(lottery.data, lottery.target, outcomes=lottery.outcomes).summary()
    np.testing.assert_array_equal(own["statistic"], redrawn["statistic"])
    # Three standard errors of a difference between two shares of 999 draws.
    np.testing.assert_allclose(own["pvalue"], redrawn["pvalue"], atol=3 * np.sqrt(0.5 / 999))


@pytest.mark.parametrize(("method", "estimand"), [("ipw", "ate"), ("ipw", "att"), ("aipw", "ate")])
def test_settings_for_treatment_effects_match_statsmodels(method, estimand):
    economy = make_policy_economy(n_levels=2, random_state=0)
    X, y = economy.data, economy.target
    outcome = economy.outcomes["output"].shift(-1).loc[y.index]
    ours = run(DOC / "guide" / "migrating.md")[method].set_params(estimand=estimand)
    ours.fit(X, y, outcomes=outcome)

    design, treated = sm.add_constant(X.to_numpy()), y.to_numpy()
    logit = sm.Logit(treated, design).fit(disp=0)
    theirs = TreatmentEffect(sm.OLS(outcome.to_numpy(), design), treated, results_select=logit)
    group = {"effect_group": 1} if estimand == "att" else {}
    effect = getattr(theirs, method)(return_results=False, **group)[0]
    assert ours.summary()["estimate"].item() == pytest.approx(effect, rel=1e-6)


def test_types_pass_the_manual_and_catch_wrong_settings(tmp_path):
    """Each line of the file of mistakes ignores one error, and an unused ignore is an error."""
    files = [ROOT / "tests" / "typed_calls.py"]
    for page in [*PAGES, ROOT / "README.md"]:
        files.append(tmp_path / f"page_{page.stem}.py")
        files[-1].write_text("\n".join(code for code, _ in blocks(page)), encoding="utf-8")
    config = tmp_path / "mypy.ini"
    config.write_text(
        f"[mypy]\nmypy_path = {ROOT}\nfollow_imports = silent\nignore_missing_imports = true\n"
        "warn_unused_ignores = true\n"
    )
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "--config-file", config, *files],
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_tour_is_kept_without_outputs():
    cells = json.loads(read(DOC / "guide" / "tour.ipynb"))["cells"]
    assert not any(cell.get("outputs") for cell in cells)


def test_api_page_lists_exactly_the_public_names():
    listed = set()
    for section in re.split(r"^\.\. (?:auto)?module:: ", read(DOC / "api.rst"), flags=re.M)[1:]:
        module = section.split()[0]
        listed |= {f"{module}.{name}" for name in re.findall(r"^   (\w+)$", section, re.M)}

    public = {f"sktscausal.{name}" for name in sktscausal.__all__}
    for found in pkgutil.iter_modules(sktscausal.__path__):
        if not found.name.startswith("_"):
            module = importlib.import_module(f"sktscausal.{found.name}")
            own = set(module.__all__) - set(sktscausal.__all__)
            public |= {f"{module.__name__}.{name}" for name in own}
    assert listed == public

"""Figures and tables use the names they are given, and say what the baseline and the unit are."""

import pickle
import re

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import sktscausal as sc
from sktscausal.datasets import make_policy_economy
from sktscausal.model_selection import SpecificationSearch
from sktscausal.plotting import PValueDisplay, ResponseDisplay, ResponseTable
from sktscausal.plotting._display import line_style
from sktscausal.plotting._words import periods, span
from tests.marks import wrong_score

DATA = make_policy_economy(400, random_state=0)
X, y, OUTPUT = DATA.data, DATA.target, DATA.outcomes["output"].rename("ip")
OUTCOMES = {"outcome_names": {"ip": r"_GDP, $\bn$ <%>"}}
LEVELS = {"level_names": {1.0: "_Hike $", -1: "Cut & run", 0: "$Hold$"}}
NAMES = OUTCOMES | LEVELS
# Each leaves a level out, whose name must be accepted all the same.
HIKES = {"horizons": 2, "treatments": [1]}
ESTIMATORS = {
    "ipw": sc.IPWImpulseResponse(method="innovation", **HIKES),
    "quantiles": sc.QuantileImpulseResponse(**HIKES),
    "test": sc.ConditionalIndependenceTest(**HIKES),
    "sims": sc.SimsTest(horizons=2),
    "granger": sc.GrangerTest(),
}


@pytest.fixture(scope="module")
def fits():
    fitted = {name: model.fit(X, y, outcomes=OUTPUT) for name, model in ESTIMATORS.items()}
    both = pd.DataFrame({"ip": OUTPUT, "rate": y.cumsum()})
    return fitted | {
        "pair": sc.LocalProjection(response="long_difference", **HIKES).fit(X, y, outcomes=both),
        "score": sc.OrderedPolicyScore().fit(X, y),
        "check": sc.SpecificationTest(treatments=[1], random_state=0).fit(X, y, variables=["x0"]),
    }


def words(display):
    """Return the figure's text as it is seen, after making sure that none is a formula."""
    texts = [text.get_text() for text in display.figure_.findobj(Text)]
    assert not [text for text in texts if re.search(r"(?<!\\)\$", text) and "mathdef" not in text]
    return " ".join(" ".join(texts).replace(r"\$", "$").split())


@pytest.mark.parametrize(
    ("fit", "method", "options", "expected"),
    [
        ("ipw", "plot", NAMES, "_Hike $ against $Hold$"),
        ("ipw", "plot_placebo", NAMES, "Months from the decision"),
        ("ipw", "plot_sensitivity", NAMES, "_Hike $ against $Hold$"),
        ("ipw", "plot_influential_dates", NAMES | {"horizon": 2}, "Influence at 2 months"),
        ("ipw", "plot_overlap", LEVELS, "$Hold$ (below)"),
        ("ipw", "plot_balance", LEVELS, "_Hike $ against $Hold$"),
        ("quantiles", "plot", NAMES | {"horizon": 1}, "Quantile of the outcome at 1 month"),
        ("test", "plot", NAMES, "Levels tested: _Hike $. Baseline: $Hold$"),
        ("test", "plot_process", NAMES | {"horizon": 2}, "<%> (change at 2 months)"),
        ("check", "plot_process", LEVELS, "Baseline: $Hold$"),
        ("sims", "plot", OUTCOMES, "Months after the decision"),
        ("granger", "plot", OUTCOMES, "p = 0.05"),
        ("score", "plot", LEVELS, "Cut & run"),
    ],
)
def test_every_figure_takes_names(fits, fit, method, options, expected):
    seen = words(getattr(fits[fit], method)(ax=Figure().subplots(), **options))
    assert expected in seen
    assert not re.search(r"\bip\b|Policy [+−]?1", seen)
    for argument, name in (("outcome_names", r"_GDP, $\bn$ <%>"), ("level_names", "$Hold$")):
        assert (name in seen) == (argument in options)


@pytest.mark.parametrize(
    "method", ["plot_overlap", "plot_balance", "plot_influential_dates", "plot_sensitivity"]
)
def test_diagnostics_name_the_baseline_unasked(fits, method):
    assert getattr(fits["ipw"], method)(Figure().subplots()).ax_.get_title() == "Policy 1 against 0"


def test_a_multiplier_names_both_outcomes(fits):
    display = fits["pair"].plot_multiplier("rate", outcome_names={"ip": "GDP", "rate": "the rate"})
    assert display.ax_.get_ylabel() == "GDP\nper unit of the rate"


def test_a_wrong_key_lists_the_right_ones_and_draws_nothing(fits):
    ax = Figure().subplots()
    with pytest.raises(ValueError, match=r"key 2, which is not one of the levels: -1, 0, 1\."):
        fits["ipw"].plot(ax, level_names={2: "Jump"})
    with pytest.raises(ValueError, match=r"not one of the outcomes: 'ip', 'rate'\."):
        sc.response_table({"a": fits["ipw"], "b": fits["pair"]}, outcome_names={"gdp": "GDP"})
    with pytest.raises(ValueError, match="outcome_names has no effect"):
        fits["check"].plot(ax, **OUTCOMES)
    with pytest.raises(ValueError, match="level_names has no effect"):
        fits["sims"].plot(ax, **LEVELS)
    assert not ax.has_data()


def test_names_change_no_table_and_survive_a_pickle(fits):
    display = fits["ipw"].plot(Figure().subplots(), **NAMES)
    pd.testing.assert_frame_equal(display.table, fits["ipw"].summary())
    again = pickle.loads(pickle.dumps(display)).plot(Figure().subplots(), level_names={1: "Up"})
    assert again.ax_.get_title() == "Up against policy 0"
    assert "GDP" in again.ax_.get_ylabel()


def test_names_stay_text_under_usetex(fits):
    with mpl.rc_context({"text.usetex": True}):
        display = fits["test"].plot(Figure().subplots(), **NAMES)
    assert display.ax_.get_title().startswith(r"\_GDP, \$\textbackslash{}bn\$")
    assert r"\_Hike \$" in display.ax_.get_legend().get_title().get_text()


def test_a_table_takes_names_and_notes_the_baseline(fits):
    table = sc.response_table({"IPW": fits["ipw"]}, **NAMES)
    assert table.to_frame().iloc[0, :2].tolist() == [r"_GDP, $\bn$ <%>", "_Hike $"]
    assert "Baseline: $Hold$. Horizons in months." in repr(table)
    assert r"\footnotesize Baseline: \$Hold\$. Horizons in months.}" in table.to_latex()
    assert r"Baseline: \$Hold\$." in table.to_markdown()
    assert "&lt;%&gt;" in table.to_html()
    hostile = ResponseTable(table.table, baseline=0, level_names={0: "<i>"})
    assert "Baseline: &lt;i&gt;." in hostile.to_html()


def test_fits_with_different_baselines_each_name_theirs(fits):
    other = sc.LocalProjection(baseline=-1, **HIKES).fit(X, y, outcomes=OUTPUT)
    both, names = {"a": fits["ipw"], "b": other}, {1: "Hike", 0: "Hold", -1: "Cut"}
    display = sc.plot_responses(both, level_names=names)
    legend = [text.get_text() for text in display.figure_.legends[0].texts]
    assert (display.ax_.get_title(), legend) == ("Hike", ["a, against Hold", "b, against Cut"])
    table = sc.response_table(both, level_names=names)
    assert "Baseline of a: Hold.\nBaseline of b: Cut." in repr(table)


@pytest.mark.parametrize(
    ("freq", "unit", "three"),
    [
        ("QS-DEC", "quarters", "3 quarters"),
        ("BME", "months", "3 months"),
        ("B", "business days", "3 business days"),
        ("2W-FRI", "periods of 2 weeks", "6 weeks"),
        (pd.offsets.YearEnd(), "years", "3 years"),
        ("observation", "observations", "3 observations"),
        (5, "periods", "3 periods"),
        (None, "periods", "3 periods"),
    ],
)
def test_the_unit_of_the_horizons(freq, unit, three):
    assert (periods(freq), span(np.int64(3), freq)) == (unit, three)


@wrong_score
def test_the_band_among_candidates_is_the_winners():
    candidates = {name: [name] for name in X} | {"all": list(X)}
    search = SpecificationSearch(candidates).fit(X, y)
    assert search.best_name_ == "all"
    each = search.fit_each(sc.IPWImpulseResponse(method="innovation", **HIKES), outcomes=OUTPUT)
    for options, name in (({}, "all"), ({"shaded": "x1"}, "x1")):
        (band,) = each.plot(Figure().subplots(), **options, **NAMES).ax_.collections
        edges = each.estimators[name].summary()[["ci_lower", "ci_upper"]]
        assert set(band.get_paths()[0].vertices[:, 1]) == set(edges.to_numpy().flat)
    with pytest.raises(ValueError, match=r"shaded must be one of the models.*'all'"):
        each.plot(shaded="none")


@pytest.mark.parametrize("kind", [ResponseDisplay, PValueDisplay])
def test_many_long_names_fit_and_differ_in_grey(fits, kind):
    table = fits["ipw"].summary()
    models = [table.assign(model=f"A model with quite a long name, {n}") for n in range(7)]
    name = "Industrial production less construction, in percent of its trend"
    display = kind(pd.concat(models)).plot(outcome_names={"ip": name})
    display.figure_.draw_without_rendering()
    legend, frame = display.figure_.legends[0], display.figure_.bbox
    for artist in (legend, display.ax_.yaxis.label, display.ax_.title):
        assert all(frame.contains(*corner) for corner in artist.get_window_extent().corners())
    assert len({line_style(number)["linestyle"] for number in range(7)}) == 7

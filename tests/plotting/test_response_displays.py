import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from sktscausal import IPWImpulseResponse, LocalProjection, plot_responses, response_table
from sktscausal.datasets import make_policy_economy
from sktscausal.plotting import ResponseTable

AWKWARD = ["gdp_% a&b", r"$\nothing$ <b>|"]


@pytest.fixture(scope="module")
def data():
    economy = make_policy_economy(500, random_state=0)
    output = economy.outcomes["output"]
    economy.outcomes = pd.DataFrame(dict(zip(AWKWARD, [output, 100 * output], strict=True)))
    economy.data.columns = [*AWKWARD, "_x"]
    return economy


@pytest.fixture(scope="module")
def fits(data):
    models = {"_ipw": IPWImpulseResponse(horizons=[2, 1, 3]), "$OLS$": LocalProjection(2)}
    return {name: m.fit(data.data, data.target, data.outcomes) for name, m in models.items()}


@pytest.mark.parametrize("simultaneous", [False, True])
def test_the_plot_shows_the_table(fits, simultaneous):
    display = fits["_ipw"].plot(confidence_level=0.9, simultaneous=simultaneous)
    table = fits["_ipw"].summary(0.9, simultaneous).sort_values("horizon")
    assert display.axes_.shape == (2, 2)
    for (row, column), panel in np.ndenumerate(display.axes_):
        part = table[(table["outcome"] == AWKWARD[row]) & (table["treatment"] == 2 * column - 1)]
        zero, path = panel.lines
        assert list(zero.get_ydata()) == [0, 0]
        np.testing.assert_array_equal(path.get_xydata(), part[["horizon", "estimate"]])
        edges = panel.collections[0].get_paths()[0].vertices[:, 1]
        assert set(edges) == {*part["ci_lower"], *part["ci_upper"]}
        assert panel.get_ylim() == display.axes_[row, 0].get_ylim()
    assert display.axes_[0, 1].get_title() == "Policy +1 against 0"
    assert display.axes_[1, 0].get_xlabel() == "Months after the decision"


def test_given_axes(fits):
    figure, axes = plt.subplots(2, 2)
    assert (fits["_ipw"].plot(axes).axes_ == axes).all()
    figure, one = plt.subplots()
    assert fits["_ipw"].plot(one).figure_ is figure
    with pytest.raises(ValueError, match="2 × 2 panels"):
        fits["_ipw"].plot(plt.subplots(1, 3)[1])


def test_overlays(fits):
    display = plot_responses(fits)
    display.figure_.canvas.draw()
    assert [len(line.get_xdata()) for line in display.ax_.lines[1:]] == [3, 2]
    assert [text.get_text() for text in display.figure_.legends[0].texts] == ["_ipw", r"\$OLS\$"]
    with pytest.raises(TypeError, match="dict of fitted estimators"):
        plot_responses(list(fits.values()))


@pytest.mark.parametrize(
    "name", ["overlap", "balance", "influential_dates", "placebo", "sensitivity"]
)
def test_diagnostics_draw_their_tables_with_names_as_text(data, name):
    model = IPWImpulseResponse(horizons=3, method="innovation", treatments=[1])
    model.fit(data.data, data.target, data.outcomes[AWKWARD[1]], data.states)
    display = getattr(model, f"plot_{name}")()
    display.figure_.canvas.draw()  # a name read as a formula would fail here
    table = model.overlap(by_date=True) if name == "overlap" else getattr(model, name)()
    pd.testing.assert_frame_equal(display.table, table)
    assert all(panel.has_data() for panel in display.axes_.flat)


def test_journal_layout():
    rows = pd.DataFrame(
        {
            "model": ["a", "a", "b"],
            "outcome": "y",
            "treatment": 1,
            "horizon": [6, 12, 12],
            "estimate": [-1.234, -0.001, 0.5],
            "std_error": [0.1, 0.2, 0.26],
            "pvalue": [0.001, 0.9, 0.054],
            "n_obs": [90, 84, 80],
        }
    )
    table = ResponseTable(rows, digits=2)
    assert table.to_frame().to_numpy().tolist() == [
        ["y", "1", "6", "-1.23***", ""],
        ["", "", "", "(0.10)", ""],
        ["", "", "12", "0.00", "0.50*"],
        ["", "", "", "(0.20)", "(0.26)"],
        ["Observations", "", "", "84 to 90", "80"],
    ]
    assert "$-$1.23$^{***}$" in table.to_latex()
    assert r"-1.23\*\*\*" in table.to_markdown()


def test_names_in_tables_stay_text(fits):
    table = response_table(fits, horizons=[2])
    assert len(table.to_frame()) == 2 * 4 + 1
    assert r"gdp\_\% a\&b" in table.to_latex()
    assert r"\$\textbackslash{}nothing\$ \textless{}b\textgreater{}\textbar{}" in table.to_latex()
    assert r"\$\\nothing\$ \<b\>\|" in table.to_markdown()
    assert "<b>" not in table._repr_html_()
    with pytest.raises(ValueError, match="horizons must be among"):
        response_table(fits, horizons=[9])

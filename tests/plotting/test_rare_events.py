"""Overlap with a rare treatment, and balance with many covariates."""

import pickle
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from sktscausal import IPWImpulseResponse
from sktscausal.datasets import load_fomc
from sktscausal.plotting import BalanceDisplay, OverlapDisplay
from tests.compatibility import answers


def overlap(probability, trim=0.025):
    decision = 1 * (np.random.default_rng(1).random(len(probability)) < probability)
    trimmed = np.minimum(probability, 1 - probability) <= trim
    columns = {"decision": decision, "probability": probability, "trimmed": trimmed}
    return pd.DataFrame({"treatment": 1, **columns})


def rare(n_rows):
    return ndtr(-2.63 + 0.8 * np.random.default_rng(0).standard_normal(n_rows))  # 2% on average


def balance(n_covariates, treatments=(-1, 1)):
    names = [rf"$\nothing_{number}$" for number in range(n_covariates)]
    index = pd.MultiIndex.from_product([treatments, names], names=["treatment", "covariate"])
    values = np.random.default_rng(0).normal(0, [0.2, 0.05], (len(index), 2))
    return pd.DataFrame(values, index, ["before", "after"]).reset_index()


def drawn(display):
    display.plot().figure_.canvas.draw()  # a name read as a formula would fail here
    return display


def names_on(panel):
    return [label.get_text().replace(r"\$", "$") for label in panel.get_yticklabels()]


def assert_apart(labels):
    boxes = [label.get_window_extent() for label in labels]
    assert len(boxes) >= 2
    assert not any(one.overlaps(other) for one, other in pairwise(boxes))


def assert_every_row_shows(panel, table):
    bars = [bar for bar in panel.patches if bar.get_height()]
    heights = np.array([bar.get_height() for bar in bars])
    assert heights[heights > 0].sum() == (table["decision"] == 1).sum()
    assert -heights[heights < 0].sum() == (table["decision"] == 0).sum()
    frame = panel.get_window_extent().padded(0.01)
    for bar in bars:
        box = bar.get_window_extent()
        assert frame.contains(*box.p0)
        assert frame.contains(*box.p1)
        assert bar.get_y() or abs(box.height) >= 3  # pixels


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("n_rows", [1_000, 600_000])
def test_a_rare_level_is_spread_out_and_every_row_shows(n_rows, mirrored):
    table = overlap(1 - rare(n_rows) if mirrored else rare(n_rows))
    panel = drawn(OverlapDisplay(table, baseline=0)).ax_
    assert_every_row_shows(panel, table)
    assert max(abs(bar.get_height()) for bar in panel.patches) < 0.15 * n_rows
    assert "log-odds scale" in panel.get_xlabel()
    assert ("Last bar" if mirrored else "First bar") in panel.get_xlabel()
    assert "log scale" in panel.get_ylabel()
    treated = table.loc[table["decision"] == 1, "trimmed"]
    total = f"{len(treated):,} treated, {treated.sum():,} of them trimmed"
    assert panel.texts[0].get_text() == total
    assert_apart(panel.get_xticklabels())
    assert_apart(panel.get_yticklabels())
    ticks = [float(label.get_text()) for label in panel.get_xticklabels()]
    np.testing.assert_allclose(ticks, panel.get_xticks())


@pytest.mark.parametrize("mirrored", [False, True])
def test_bars_stand_where_their_rows_are_and_trimmed_rows_have_their_own(mirrored):
    table = overlap(1 - rare(20_000) if mirrored else rare(20_000))
    panel = drawn(OverlapDisplay(table, baseline=0)).ax_
    _, _, kept, trimmed = panel.containers
    assert not np.any(kept.datavalues * trimmed.datavalues)
    rows = table.query("decision == 0 and not trimmed")["probability"]
    for bar in kept:
        assert -bar.get_height() == rows.between(bar.get_x(), bar.get_x() + bar.get_width()).sum()


@pytest.mark.parametrize(
    "probability",
    [
        np.full(5_000, 0.02),
        np.repeat([0, 0.01, 0.2, 1], [4_000, 800, 190, 10]),
        np.repeat([0.0, 1.0], [4_900, 100]),
        np.zeros(500),
        rare(5_000) ** 4,
    ],
    ids=["constant", "tree", "certain", "never", "tiny"],
)
def test_degenerate_probabilities_lose_no_row(probability):
    table = overlap(probability)
    panel = drawn(OverlapDisplay(table, baseline=0)).ax_
    assert_every_row_shows(panel, table)
    assert_apart(panel.get_xticklabels())


def test_states_share_their_bins_even_without_treated_rows():
    table = overlap(rare(5_000))
    table["state"] = np.where((table["probability"] < 0.01) & (table["decision"] == 0), "$a", "b$")
    panels = drawn(OverlapDisplay(table, baseline=0)).axes_[:, 0]
    assert panels[0].get_xlim() == panels[1].get_xlim()
    for panel, (_, part) in zip(panels, table.groupby("state", sort=False), strict=True):
        assert_every_row_shows(panel, part)


def test_ordinary_data_keep_the_plain_figures():
    fomc = load_fomc()
    with answers.hearing():
        model = IPWImpulseResponse(horizons=1).fit(fomc.data, fomc.target, fomc.outcomes)
    for panel in model.plot_overlap().axes_.flat:
        assert (panel.get_xscale(), panel.get_yscale()) == ("linear", "linear")
        assert panel.get_xlim() == (0, 1)
    panel = model.plot_balance().ax_
    assert names_on(panel) == list(fomc.data)
    assert panel.get_xlabel() == "Standardised difference"


@pytest.mark.parametrize("count", [41, 120, 1_100])
def test_the_worst_covariates_are_named_and_all_are_drawn(count):
    table = balance(count)
    display = drawn(BalanceDisplay(table))
    sizes = table.set_index("covariate")[["before", "after"]].abs().groupby(level=0).max()
    worst = list(sizes["after"].nlargest(30).index)
    worst += list(sizes["before"].drop(worst).nlargest(10).index)
    assert names_on(display.ax_) == [*worst, f"The other {count - 40:,}"]
    assert_apart(display.ax_.get_yticklabels())
    assert display.figure_.get_figheight() < 10
    assert f"of {count:,} covariates" in display.figure_.legends[0].get_title().get_text()
    for panel, (_, part) in zip(display.axes_.flat, table.groupby("treatment"), strict=True):
        for number, when in enumerate(["before", "after"]):
            named, others = panel.lines[3 + number :: 2]
            values = part.set_index("covariate")[when]
            assert list(named.get_xdata()[np.argsort(named.get_ydata())]) == list(values[worst])
            assert list(others.get_xdata()) == list(values.drop(worst))
            assert f" {(values.abs() > 0.1).sum():,} {when}" in panel.get_xlabel()


@pytest.mark.parametrize(("most", "n_rows"), [(None, 60), (60, 60), (8, 9), (1, 2)])
def test_the_number_of_names_can_be_chosen(most, n_rows):
    display = pickle.loads(pickle.dumps(BalanceDisplay(balance(60), max_covariates=most)))
    assert len(names_on(drawn(display).ax_)) == n_rows


@pytest.mark.parametrize("most", [0, 2.5, "all"])
def test_a_bad_number_of_names(most):
    with pytest.raises(ValueError, match="max_covariates must be an integer"):
        BalanceDisplay(balance(3), max_covariates=most).plot()


@pytest.mark.parametrize("count", [3, 120])
def test_differences_that_do_not_exist_are_mentioned(count):
    panel = drawn(BalanceDisplay(balance(count).assign(after=np.nan))).ax_
    assert f"No rows to compare: {count} after" in panel.get_xlabel()
    assert panel.get_xlabel().count("after") == 1  # and not "0 after" beyond the guides


def test_names_need_not_be_strings():
    names = [("lag", 1), 7, *(("unit", number) for number in range(48))]
    table = balance(50, [1]).assign(covariate=names, after=np.linspace(1, 0, 50))
    assert names_on(drawn(BalanceDisplay(table)).ax_)[:3] == list(map(str, names[:3]))
    assert names_on(drawn(BalanceDisplay(table[2:5])).ax_) == list(map(str, names[2:5]))


def test_given_axes_also_say_how_the_names_were_chosen():
    _, axes = plt.subplots(1, 2)
    BalanceDisplay(balance(120)).plot(axes)
    assert "of 120 covariates" in axes[0].get_legend().get_title().get_text()

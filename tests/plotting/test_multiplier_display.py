"""The figure of multipliers shows what its table says, above all where a band has no ends."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sktscausal.plotting import MultiplierDisplay
from tests.response.test_multiplier import fitted, sample

COLUMNS = ["estimate", "ci_lower", "ci_upper", "gap_lower", "gap_upper"]
BOUNDED = [1.0, 0.5, 2.0, np.nan, np.nan]
RAYS = [2.0, -np.inf, np.inf, -0.1, 1.0]
EVERYTHING = [1.5, -np.inf, np.inf, np.nan, np.nan]


def drawn(*rows):
    table = pd.DataFrame(rows, columns=COLUMNS)
    display = MultiplierDisplay(table.assign(outcome="y", treatment=1, horizon=table.index)).plot()
    display.figure_.canvas.draw()
    return display


def legend(display):
    return [text.get_text() for text in display.figure_.legends[0].get_texts()]


def hatched(panel, horizon):
    boxes = [bar.get_bbox() for bar in panel.patches if bar.get_height()]
    return [(box.y0, box.y1) for box in boxes if box.x0 < horizon < box.x1]


def test_an_unbounded_band_reaches_both_edges_and_leaves_out_its_gap():
    display = drawn(BOUNDED, BOUNDED, RAYS, EVERYTHING)
    panel = display.ax_
    bottom, top = panel.get_ylim()
    assert hatched(panel, 1) == []
    assert_allclose(hatched(panel, 2), [(bottom, -0.1), (1.0, top)])
    assert_allclose(hatched(panel, 3), [(bottom, top)])
    assert_allclose(panel.lines[1].get_ydata(), [1, 1, np.nan, np.nan])
    assert legend(display) == ["Estimate", "Unbounded band"]


@pytest.mark.parametrize("far", [[1.0, 0.5, 900.0, np.nan, np.nan], [*RAYS[:-1], 900.0]])
def test_a_far_end_is_marked_and_does_not_set_the_scale(far):
    display = drawn(BOUNDED, BOUNDED, far)
    top = display.ax_.get_ylim()[1]
    (marks,) = (line for line in display.ax_.lines if line.get_marker() == "^")
    assert top < 3
    assert_allclose(marks.get_xydata(), [[2, top]])
    assert "Runs off the scale" in legend(display)


def test_a_bounded_band_between_unbounded_ones_is_a_bar():
    bars = drawn(RAYS, BOUNDED, RAYS).ax_.collections[0]
    assert_allclose(bars.get_segments(), [[[1, 0.5], [1, 2.0]]])


@pytest.mark.parametrize("row", [EVERYTHING, [np.nan, *EVERYTHING[1:]], [np.nan] * 5])
def test_a_figure_without_any_bounded_band(row):
    panel = drawn(row).ax_
    assert np.isfinite(panel.get_ylim()).all()
    assert len(hatched(panel, 0)) == np.isinf(row[2])


def test_the_estimator_draws_its_table_and_names_stay_text():
    X, y, outcomes = sample(n_rows=800)
    outcomes.columns = [r"$\nonsense$", r"$\spent$"]
    states = pd.Series(np.where(np.arange(800) % 2, r"$\odd$", "even"))
    model = fitted((X, y, outcomes), fit={"states": states})
    display = model.plot_multiplier(r"$\spent$", cumulative=False, confidence_level=0.9)
    display.figure_.canvas.draw()
    assert_frame_equal(display.table, model.multiplier(r"$\spent$", False, 0.9))
    assert display.ax_.get_ylabel() == "\\$\\nonsense\\$\nper unit of \\$\\spent\\$"
    title = display.figure_.legends[0].get_title().get_text()
    assert title == "Multiplier by horizon\n90% Anderson-Rubin band"

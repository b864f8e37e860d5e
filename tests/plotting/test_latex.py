"""Labels reach LaTeX as text that it can set."""

import re

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from sktscausal import IPWImpulseResponse, response_table
from sktscausal.plotting._latex import as_latex
from tests.inputs.table import CLEAN


@pytest.fixture(scope="module")
def fit():
    X, outcomes = CLEAN.X.add_suffix(" #1"), CLEAN.outcomes.set_axis(["Δ R&D ≥ 5%"], axis=1)
    return IPWImpulseResponse(horizons=2).fit(X, CLEAN.y, outcomes=outcomes)


@pytest.mark.parametrize(
    ("label", "latex"),
    [
        ("πₜ₋₁ ≤ Α²", r"$\pi$$_{t}$$_{-}$$_{1}$ $\leq$ A$^{2}$"),
        ("λ Ω\u202fµ", r"$\lambda$ $\Omega$ $\mu$"),
        ("Co\u0302te", "Côte"),
    ],
)
def test_signs_become_formulas(label, latex):
    assert as_latex(label) == latex


def test_a_table_is_ascii(fit):
    latex = response_table({"β": fit}).to_latex()
    assert latex.isascii()
    assert r"$\Delta$ R\&D $\geq$ 5\%" in latex


@pytest.mark.parametrize("method", ["plot", "plot_sensitivity", "plot_balance"])
def test_figures_under_usetex_escape_every_text(fit, method):
    with mpl.rc_context({"text.usetex": True}):
        display = getattr(fit, method)(ax=Figure().subplots())
    texts = [text.get_text() for text in display.figure_.findobj(Text)]
    texts += display.ax_.yaxis.get_major_formatter().format_ticks(np.arange(2))
    assert any(re.search(r"\\[%#]", text) for text in texts)
    assert not [text for text in texts if re.search(r"(?<!\\)[%&#]|[Δ≥]|textbackslash", text)]

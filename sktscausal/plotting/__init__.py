"""Displays. Each holds the numbers of a figure in ``table`` and draws them with ``plot``."""

from sktscausal._report import Report
from sktscausal.plotting._diagnostics import BalanceDisplay, InfluenceDisplay, OverlapDisplay
from sktscausal.plotting._display import draw_fits as draw_fits
from sktscausal.plotting._multipliers import MultiplierDisplay
from sktscausal.plotting._policy import PolicyDisplay
from sktscausal.plotting._quantiles import QuantileDisplay
from sktscausal.plotting._responses import MOST_BANDS as MOST_BANDS
from sktscausal.plotting._responses import ResponseDisplay, SensitivityDisplay
from sktscausal.plotting._search import SearchDisplay
from sktscausal.plotting._surprises import SurpriseWeightDisplay
from sktscausal.plotting._table import ResponseTable
from sktscausal.plotting._table import name_table as name_table
from sktscausal.plotting._tests import ProcessDisplay, PValueDisplay
from sktscausal.plotting._tests import settings_of_test as settings_of_test

__all__ = [
    "BalanceDisplay",
    "InfluenceDisplay",
    "MultiplierDisplay",
    "OverlapDisplay",
    "PValueDisplay",
    "PolicyDisplay",
    "ProcessDisplay",
    "QuantileDisplay",
    "Report",
    "ResponseDisplay",
    "ResponseTable",
    "SearchDisplay",
    "SensitivityDisplay",
    "SurpriseWeightDisplay",
]

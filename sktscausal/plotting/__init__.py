"""Displays. Each holds the numbers of a figure in ``table`` and draws them with ``plot``."""

from sktscausal._report import Report
from sktscausal.plotting._diagnostics import BalanceDisplay, InfluenceDisplay, OverlapDisplay
from sktscausal.plotting._multipliers import MultiplierDisplay
from sktscausal.plotting._policy import PolicyDisplay
from sktscausal.plotting._quantiles import QuantileDisplay
from sktscausal.plotting._responses import ResponseDisplay, SensitivityDisplay
from sktscausal.plotting._search import SearchDisplay
from sktscausal.plotting._surprises import SurpriseWeightDisplay
from sktscausal.plotting._table import ResponseTable
from sktscausal.plotting._tests import ProcessDisplay, PValueDisplay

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

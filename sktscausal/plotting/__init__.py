"""Displays. Each holds the numbers of a figure in ``table`` and draws them with ``plot``."""

from sktscausal.plotting._policy import PolicyDisplay
from sktscausal.plotting._tests import ProcessDisplay, PValueDisplay

__all__ = ["PValueDisplay", "PolicyDisplay", "ProcessDisplay"]

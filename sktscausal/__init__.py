"""Causal inference in time series with the policy propensity score."""

from sktscausal.policy import *  # noqa: F403
from sktscausal.response import *  # noqa: F403

__version__ = "0.1.0"

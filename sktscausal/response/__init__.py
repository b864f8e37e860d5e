"""Impulse responses to policy decisions."""

from sktscausal.response._compare import plot_responses, response_table
from sktscausal.response._ipw import IPWImpulseResponse
from sktscausal.response._local_projection import LocalProjection

__all__ = ["IPWImpulseResponse", "LocalProjection", "plot_responses", "response_table"]

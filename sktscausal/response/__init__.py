"""Impulse responses to policy decisions."""

from sktscausal.response._compare import plot_responses, response_table
from sktscausal.response._impulse_response import IPWImpulseResponse
from sktscausal.response._local_projection import LocalProjection
from sktscausal.response._methods.aipw import AIPW
from sktscausal.response._methods.innovation import Innovation
from sktscausal.response._methods.ipw import IPW
from sktscausal.response._minimum_distance import MinimumDistance
from sktscausal.response._quantile_response import QuantileImpulseResponse

# isort: split
# For the other packages only: what __all__ does not list may change in any release.
from sktscausal.response._overlap import POOR_OVERLAP as POOR_OVERLAP

__all__ = [
    "AIPW",
    "IPW",
    "IPWImpulseResponse",
    "Innovation",
    "LocalProjection",
    "MinimumDistance",
    "QuantileImpulseResponse",
    "plot_responses",
    "response_table",
]

"""Causal inference in time series with the policy propensity score."""

from sktscausal.independence import (
    ConditionalIndependenceTest,
    GrangerTest,
    MomentSpecificationTest,
    SimsTest,
    SpecificationTest,
)
from sktscausal.policy import AllThresholdPolicyScore, MultinomialPolicyScore, OrderedPolicyScore
from sktscausal.response import IPWImpulseResponse, LocalProjection, plot_responses, response_table
from sktscausal.transforms import KhmaladzeTransformer, RosenblattTransformer

__version__ = "0.1.0"

__all__ = [
    "AllThresholdPolicyScore",
    "ConditionalIndependenceTest",
    "GrangerTest",
    "IPWImpulseResponse",
    "KhmaladzeTransformer",
    "LocalProjection",
    "MomentSpecificationTest",
    "MultinomialPolicyScore",
    "OrderedPolicyScore",
    "RosenblattTransformer",
    "SimsTest",
    "SpecificationTest",
    "plot_responses",
    "response_table",
]

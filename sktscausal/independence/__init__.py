"""Tests of causality, and of the policy score's specification."""

from sktscausal.independence._causality import ConditionalIndependenceTest
from sktscausal.independence._granger import GrangerTest
from sktscausal.independence._moment import MomentSpecificationTest
from sktscausal.independence._sims import SimsTest
from sktscausal.independence._specification import SpecificationTest

__all__ = [
    "ConditionalIndependenceTest",
    "GrangerTest",
    "MomentSpecificationTest",
    "SimsTest",
    "SpecificationTest",
]

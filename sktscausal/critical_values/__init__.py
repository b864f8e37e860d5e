"""Strategies that give a test its null distribution.

A strategy is any object with ``null_distribution(problem, rng)``, which takes a :class:`Problem`
and a NumPy generator and returns a :class:`NullDistribution`.
"""

from sktscausal.critical_values._asymptotic import Asymptotic
from sktscausal.critical_values._distributions import NullDistribution, SimulatedNull
from sktscausal.critical_values._problem import Problem
from sktscausal.critical_values._resampling import (
    ConditionalMonteCarlo,
    PolicyRedraw,
    WildBootstrap,
)

__all__ = [
    "Asymptotic",
    "ConditionalMonteCarlo",
    "NullDistribution",
    "PolicyRedraw",
    "Problem",
    "SimulatedNull",
    "WildBootstrap",
]

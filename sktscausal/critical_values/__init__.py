"""Ways to find a test's p-values, to pass as ``critical_values=``.

The first five below are ready to use. The others serve to write a strategy of your own: any object
with ``null_distribution(problem, rng)``, which takes a :class:`Problem` and a NumPy generator and
returns a :class:`NullDistribution`.
"""

from sktscausal._process import Limit, TestValues
from sktscausal.critical_values._asymptotic import Asymptotic
from sktscausal.critical_values._distributions import NullDistribution, SimulatedNull
from sktscausal.critical_values._problem import Problem, Strategy
from sktscausal.critical_values._resampling import (
    ConditionalMonteCarlo,
    PolicyRedraw,
    WildBootstrap,
)
from sktscausal.critical_values._time_shift import TimeShift

# isort: split
# For the other packages only: what __all__ does not list may change in any release.
from sktscausal.critical_values._cautions import RARE_LEVEL as RARE_LEVEL
from sktscausal.critical_values._distributions import holm as holm

__all__ = [
    "Asymptotic",
    "ConditionalMonteCarlo",
    "Limit",
    "NullDistribution",
    "PolicyRedraw",
    "Problem",
    "SimulatedNull",
    "Strategy",
    "TestValues",
    "TimeShift",
    "WildBootstrap",
]

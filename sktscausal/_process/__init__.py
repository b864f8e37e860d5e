"""The processes that tests measure: test functions, norms, surprises and their transform."""

from sktscausal._process.family import Family, Process
from sktscausal._process.functions import FunctionChoice, read_test_function
from sktscausal._process.functions.indicator import Indicator, lies_below
from sktscausal._process.limit import Limit, simplest_limit
from sktscausal._process.martingale import NEEDS_GRADIENT, Scan, Tails, Whitened, whiten
from sktscausal._process.norms import NormName, read_norm
from sktscausal._process.statistic import Statistic
from sktscausal._process.surprises import Surprises

__all__ = [
    "NEEDS_GRADIENT",
    "Family",
    "FunctionChoice",
    "Indicator",
    "Limit",
    "NormName",
    "Process",
    "Scan",
    "Statistic",
    "Surprises",
    "Tails",
    "Whitened",
    "lies_below",
    "read_norm",
    "read_test_function",
    "simplest_limit",
    "whiten",
]

"""The statistics behind ``checks()``: can the policy score, and so the result, be believed?"""

from sktscausal._checks.dates import drift
from sktscausal._checks.functional_form import specification
from sktscausal._checks.past import persistence
from sktscausal._checks.table import LEVEL, Check, checks_table
from sktscausal._checks.warning import warn_if_surprises_are_predictable
from sktscausal._checks.weights import balance

__all__ = [
    "LEVEL",
    "Check",
    "balance",
    "checks_table",
    "drift",
    "persistence",
    "specification",
    "warn_if_surprises_are_predictable",
]

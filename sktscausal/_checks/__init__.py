"""The statistics behind ``checks()``: can the policy score, and so the result, be believed?"""

from sktscausal._checks.evidence import ScoreEvidence
from sktscausal._checks.table import Check, checks_table
from sktscausal._checks.warning import PREDICTABLE_SURPRISES, warn_if_surprises_are_predictable
from sktscausal._checks.weights import balance

__all__ = [
    "PREDICTABLE_SURPRISES",
    "Check",
    "ScoreEvidence",
    "balance",
    "checks_table",
    "warn_if_surprises_are_predictable",
]

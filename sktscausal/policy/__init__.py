"""Policy scores: models of P(policy | X)."""

from sktscausal.policy._all_threshold import AllThresholdPolicyScore
from sktscausal.policy._multinomial import MultinomialPolicyScore
from sktscausal.policy._ordered import OrderedPolicyScore

__all__ = ["AllThresholdPolicyScore", "MultinomialPolicyScore", "OrderedPolicyScore"]

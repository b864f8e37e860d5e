"""Policy scores: models of P(policy | X)."""

from sktscausal.policy._ordered import OrderedPolicyScore

__all__ = ["OrderedPolicyScore"]

"""Warnings for the published approximations, on the kinds of data where they fail."""

import numpy as np

from sktscausal._validation import warn
from sktscausal.critical_values._problem import Problem
from sktscausal.exceptions import InferenceWarning
from sktscausal.policy import CommonShocks

RARE_LEVEL = 25
_MANY_TIES = 0.1


def warn_of_doubtful_data(problem: Problem, strategy: str) -> None:
    """Warn of rare levels, discrete variables and dependent units."""
    _warn_of_rare_levels(problem, strategy)
    _warn_of_ties(problem, strategy)
    CommonShocks(problem.common_share, problem.common_z).warn_if_clear(strategy)


def _warn_of_rare_levels(problem: Problem, strategy: str) -> None:
    counts = np.bincount(problem.decisions, minlength=problem.probabilities.shape[1])
    treated = counts[problem.treatments]
    rarest = min(count for count in (*treated, counts.sum() - treated.sum()) if count)
    if rarest < RARE_LEVEL:
        warn(
            f"A policy level occurs only {rarest} times. With fewer than {RARE_LEVEL}, {strategy} "
            "can reject true nulls far too often or too rarely. Use PolicyRedraw().",
            InferenceWarning,
        )


def _warn_of_ties(problem: Problem, strategy: str) -> None:
    if (share := problem.tied_share) > _MANY_TIES:
        warn(
            f"{share:.0%} of the rows share one value of a tested variable, but {strategy} takes "
            "it to be continuous. Use PolicyRedraw(), or RosenblattTransformer(ties='random').",
            InferenceWarning,
        )

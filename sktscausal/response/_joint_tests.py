"""Tests of many responses at once, one for each outcome and state."""

from collections.abc import Callable
from itertools import combinations
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from sktscausal._progress import progress
from sktscausal._typing import Array
from sktscausal._validation import check_choice, limits
from sktscausal.response._inference import (
    Inference,
    JointEstimates,
    check_joint_memory,
    check_joint_size,
)
from sktscausal.response._responses import Responses
from sktscausal.response._restrictions import mirrored_pairs
from sktscausal.response._result import ResponseResult
from sktscausal.response._setup import Setup
from sktscausal.response._wald import wald_test

_ROUNDING = 1e-4  # in standard errors; a callable restriction is minimised numerically
JointStatistic: TypeAlias = Literal["max_t", "wald"]
_WALD_COLUMNS = ["statistic", "df", "pvalue"]


def no_effect_test(result: ResponseResult, statistic: str = "max_t") -> pd.DataFrame:
    """Test that all responses are zero."""
    responses = result.responses
    return _test_each(result.setup, responses.estimates.take, responses.positions, statistic)


def symmetry_test(result: ResponseResult, statistic: str) -> pd.DataFrame:
    """Test that the unrestricted responses to opposite moves add up to zero."""
    responses, pairs = result.unrestricted, mirrored_pairs(result.setup.moves.sizes)
    first, second = (responses.positions[:, :, list(side)] for side in zip(*pairs, strict=True))
    return _test_pairs(result.setup, responses, first, second, 1.0, statistic)


def state_difference_test(result: ResponseResult, statistic: str) -> pd.DataFrame:
    """Test that the responses of any two states are equal."""
    responses, states = result.responses, result.setup.states.labels
    if states is None:
        raise ValueError("There are no states to compare. Pass states= to fit.")
    first, second = (
        responses.positions[list(side)].swapaxes(0, 1)[None]
        for side in zip(*combinations(range(len(states)), 2), strict=True)
    )
    return _test_pairs(result.setup, responses, first, second, -1.0, statistic).drop(
        columns="state"
    )


def restriction_test(result: ResponseResult, statistic: str) -> pd.DataFrame:
    """Test that the restricted responses equal the unrestricted ones."""
    free = result.unrestricted
    limits.check_memory(free.influence.size, "Rows × responses", "Fit fewer at a time.", 2)
    gaps = free.estimates.plus(result.responses.estimates, -1.0)
    # Where the restriction leaves a response free, its gap is only rounding error.
    sizes = [np.linalg.norm(influence, axis=1) for influence in (gaps.influence, free.influence)]
    slack = np.maximum(sizes[0], np.abs(gaps.value)) <= _ROUNDING * sizes[1]
    gaps.value[slack] = gaps.influence[slack] = 0.0
    if not _is_wald(statistic):
        return _test_each(result.setup, gaps.take, free.positions, statistic)
    # Full weights tie the outcomes together, so the distance has no part that is one outcome's.
    return pd.DataFrame([wald_test(result.setup.inference, gaps)], columns=_WALD_COLUMNS)


def _is_wald(statistic: str) -> bool:
    check_choice("statistic", statistic, get_args(JointStatistic))
    return statistic == "wald"


def _test_pairs(
    setup: Setup, responses: Responses, first: Array, second: Array, sign: float, statistic: str
) -> pd.DataFrame:
    known = ~np.isnan(responses.estimate[first] + responses.estimate[second])
    check_joint_size(int(known.reshape(*first.shape[:2], -1).sum(axis=2).max()))

    def combined(pairs: Array) -> JointEstimates:
        one, other = (responses.estimates.take(side.flat[pairs]) for side in (first, second))
        return one.plus(other, sign)

    return _test_each(setup, combined, np.arange(first.size).reshape(first.shape), statistic)


def _test_each(
    setup: Setup, estimates_at: Callable[[Array], JointEstimates], positions: Array, statistic: str
) -> pd.DataFrame:
    """Test the estimates of each state and outcome, the first two axes of ``positions``."""
    state, outcome = np.indices(positions.shape[:2]).reshape(2, -1)
    groups = positions.reshape(len(state), -1)
    check_joint_memory(groups.shape[1], len(setup.inference.timeline), extra_copies=2)
    results, wald = [], _is_wald(statistic)
    test = wald_test if wald else Inference.joint_test
    with progress("Joint tests", len(groups)) as advance:
        for rows in groups:
            results.append(test(setup.inference, estimates_at(rows)))
            advance(1)
    table = pd.DataFrame(results, columns=_WALD_COLUMNS if wald else ["statistic", "pvalue"])
    labels = setup.outcome_column(outcome) | setup.state_column(state)
    return pd.DataFrame({**labels, **table})

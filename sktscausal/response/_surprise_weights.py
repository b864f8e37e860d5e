"""Which sizes of surprise a response per unit of policy rests on.

If the outcome is not linear in the policy, the estimate averages its slope over the sizes x of the
surprise u, with the weights Cov(1{u ≥ x}, u) / Var(u) (Kolesár and Plagborg-Møller, 2025).
"""

import numpy as np
import pandas as pd

from sktscausal._typing import Array
from sktscausal._validation import holding_warnings
from sktscausal.response._regression import Regression
from sktscausal.response._result import ResponseResult


def surprise_weights_table(result: ResponseResult) -> pd.DataFrame:
    """Return the weight of each size, in each state that has responses."""
    setup, parts = result.setup, []
    if not (setup.moves.levels.continuous or getattr(result.procedure, "linear", False)):
        raise ValueError(
            "surprise_weights needs responses per unit of policy, from LinearPolicyScore or "
            "LocalProjection(policy_terms='linear'). For levels, see overlap()."
        )
    with holding_warnings():  # the fit has warned of the same rows
        contrasts = result.procedure.contrasts(setup)
    for state, in_state in enumerate(contrasts):
        if regression := next((one for one in in_state if isinstance(one, Regression)), None):
            parts.append(
                pd.DataFrame(setup.state_column(state) | _by_size(*regression.surprises()))
            )
    if not parts:
        raise ValueError("No response could be estimated, so no surprise has any weight.")
    return pd.concat(parts, ignore_index=True)


def _by_size(surprises: Array, weights: Array) -> dict[str, Array]:
    sizes, inverse = np.unique(surprises, return_inverse=True)
    moments = np.bincount(inverse, weights * surprises) / (weights @ surprises**2)
    density = np.maximum(-np.cumsum(moments), 0)  # the surprises add up to zero
    below = np.append(0, np.cumsum(density[:-1] * np.diff(sizes)))
    return {"surprise": sizes, "weight": density, "share_below": below}

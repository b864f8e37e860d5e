"""Newton's method for a concave objective."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.linalg import lapack

from sktscausal._linalg import eigen_power
from sktscausal._typing import Array

# Value, gradient and minus the Hessian. The value is -inf where the parameters are not allowed.
Evaluation: TypeAlias = tuple[float, Array, Array]

# Tight enough that a direction of perfect prediction ends with next to no curvature.
_DECREMENT = 1e-11
_MAX_STEPS = 200
_MAX_HALVINGS = 40


@dataclass(frozen=True)
class Maximum:
    """Where the search ended. ``curvature`` is minus the Hessian, penalty included."""

    params: Array
    value: float
    curvature: Array
    n_iter: int
    converged: bool


def maximize(objective: Callable[[Array], Evaluation], start: Array, penalty: Array) -> Maximum:
    """Maximise ``objective`` less half of ``penalty`` times the squared parameters."""

    def penalized(params: Array) -> Evaluation:
        value, gradient, curvature = objective(params)
        pull = penalty * params
        return value - pull @ params / 2, gradient - pull, curvature + np.diag(penalty)

    evaluate = penalized if penalty.any() else objective
    params, (value, gradient, curvature) = start, evaluate(start)
    for n_iter in range(1, _MAX_STEPS + 1):
        step = _newton_step(curvature, gradient)
        decrement = float(gradient @ step)
        if decrement < _DECREMENT:
            return Maximum(params + step, value, curvature, n_iter, converged=True)
        found = _line_search(evaluate, params, value, step, decrement)
        if found is None:
            break
        params, (value, gradient, curvature) = found
    return Maximum(params, value, curvature, n_iter, converged=False)


def _newton_step(curvature: Array, gradient: Array) -> Array:
    _, step, failed = lapack.dposv(curvature, gradient)
    if failed:
        return eigen_power(curvature, -1, 1e-14 * np.trace(curvature)) @ gradient
    return step


def _line_search(
    evaluate: Callable[[Array], Evaluation], params: Array, value: float, step: Array, slope: float
) -> tuple[Array, Evaluation] | None:
    rounding = 1e-13 * abs(value)
    for halvings in range(_MAX_HALVINGS):
        length = 0.5**halvings
        trial = params + length * step
        evaluation = evaluate(trial)
        if evaluation[0] >= value + 1e-4 * length * slope - rounding:
            return trial, evaluation
    return None

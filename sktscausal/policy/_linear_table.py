"""The table of coefficients of a linear policy score."""

import numpy as np
import pandas as pd

from sktscausal._linalg import LeastSquares, slices
from sktscausal._report import coefficient_table
from sktscausal._typing import Array
from sktscausal.policy._reaction_function import (
    LearnedRule,
    LinearRule,
    ReactionResult,
    reference_groups,
    regressions,
)

_BATCH_CELLS = 2**22


def coefficients(result: ReactionResult, confidence_level: float, effects: bool) -> pd.DataFrame:
    """Return the slopes, the constant and perhaps the effects, with HC1 errors."""
    used, groups = result.training, result.training.groups
    (solver, squares), directions = _regression(result), _directions(result)
    if effects and groups is None:
        raise ValueError("effects=True needs a score with unit_effects=True or time_effects=True.")
    terms, batches = [*used.X.names, "intercept"], [directions]
    if effects and groups is not None:
        n_own = directions.shape[1] - groups.count
        kept, columns = np.flatnonzero(groups.n_rows), np.arange(directions.shape[1])
        terms += np.array(used.effects.names)[kept].tolist()
        base = n_own + np.repeat(reference_groups(groups), groups.sizes)[kept, None]
        for part in slices(len(kept), _BATCH_CELLS // len(used)):
            batches.append(1.0 * (columns == n_own + kept[part, None]) - (columns == base[part]))
    figures = []
    for batch in batches:
        weights = _weights(solver, batch)
        figures.append([weights @ used.amounts, np.sqrt(weights**2 @ squares)])
    estimates, errors = np.hstack(figures)
    errors[np.concatenate([~batch.any(axis=1) for batch in batches])] = np.nan
    return coefficient_table(terms, estimates, errors, confidence_level)


def row_weights(result: ReactionResult) -> tuple[Array, Array]:
    """Return each move's weight in the slopes and the constant, and its HC1 variance."""
    solver, squares = _regression(result)
    return _weights(solver, _directions(result)), squares


def _linear_rule(result: ReactionResult) -> LinearRule:
    if isinstance(result.rule, LearnedRule):
        raise ValueError(
            "Only least squares has a table of coefficients. See r2_ and plot(), or the fitted "
            "regressor in estimator_."
        )
    return result.rule


def _regression(result: ReactionResult) -> tuple[LeastSquares, Array]:
    used = result.training
    solver = regressions(_linear_rule(result).basis.apply(used.X.values), used.groups, used.weights)
    squares = (used.amounts - result.expected) ** 2
    return solver, squares * len(used) / (len(used) - solver.rank.item())


def _directions(result: ReactionResult) -> Array:
    """Write the slopes and the constant in terms of the regression's own coefficients."""
    rule, groups = _linear_rule(result), result.training.groups
    design, n_own = rule.basis.design, len(rule.coefficients)
    directions = np.zeros((len(design.mean) + 1, n_own + (groups.count if groups else 0)))
    directions[:-1, 1:n_own] = design.basis
    directions[-1, :n_own] = np.append(1, -design.mean @ design.basis)
    if groups is not None:
        directions[-1, n_own + np.array(reference_groups(groups))] = 1
    return directions


def _weights(solver: LeastSquares, directions: Array) -> Array:
    return solver.predict(solver.factors.solve(directions[None]))[0] * solver.weights[0]

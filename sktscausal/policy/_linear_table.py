"""The table of coefficients of a linear policy score."""

import numpy as np
import pandas as pd

from sktscausal._linalg import slices
from sktscausal._report import coefficient_table
from sktscausal.policy._reaction_function import (
    LearnedRule,
    ReactionResult,
    reference_groups,
    regressions,
)

_BATCH_CELLS = 2**22


def coefficients(result: ReactionResult, confidence_level: float, effects: bool) -> pd.DataFrame:
    """Return the slopes, the constant and perhaps the effects, with HC1 errors."""
    rule, used, groups = result.rule, result.training, result.training.groups
    if isinstance(rule, LearnedRule):
        raise ValueError(
            "Only least squares has a table of coefficients. See r2_ and plot(), or the fitted "
            "regressor in estimator_."
        )
    if effects and groups is None:
        raise ValueError("effects=True needs a score with unit_effects=True or time_effects=True.")
    design, n_own = rule.basis.design, len(rule.coefficients)
    solver = regressions(rule.basis.apply(used.X.values), groups, used.weights)
    terms = [*used.X.names, "intercept"]
    directions = np.zeros((len(terms), n_own + (groups.count if groups else 0)))
    directions[:-1, 1:n_own] = design.basis
    directions[-1, :n_own] = np.append(1, -design.mean @ design.basis)
    batches = [directions]
    if groups is not None:
        references = n_own + np.array(reference_groups(groups))
        directions[-1, references] = 1
        if effects:
            kept, columns = np.flatnonzero(groups.n_rows), np.arange(directions.shape[1])
            terms += np.array(used.effects.names)[kept].tolist()
            base = np.repeat(references, groups.sizes)[kept, None]
            for part in slices(len(kept), _BATCH_CELLS // len(used)):
                batches.append(
                    1.0 * (columns == n_own + kept[part, None]) - (columns == base[part])
                )
    squares = (used.amounts - result.expected) ** 2 * len(used) / (len(used) - solver.rank.item())
    figures = []
    for batch in batches:
        weights = solver.predict(solver.factors.solve(batch[None]))[0] * solver.weights[0]
        figures.append([weights @ used.amounts, np.sqrt(weights**2 @ squares)])
    estimates, errors = np.hstack(figures)
    errors[np.concatenate([~batch.any(axis=1) for batch in batches])] = np.nan
    return coefficient_table(terms, estimates, errors, confidence_level)

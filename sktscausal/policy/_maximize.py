"""Find a score's parameters, under any penalty and with any fixed effects."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktscausal._data import Decisions
from sktscausal._linalg import AbsorbedInverse, Design
from sktscausal._typing import Array
from sktscausal.policy._certain import CertainGroups
from sktscausal.policy._lasso import maximize_sparse
from sktscausal.policy._likelihood import Likelihood
from sktscausal.policy._model import (
    FLAT_CURVATURE,
    FittedEffects,
    ParametricModel,
    invert_curvature,
)
from sktscausal.policy._newton import MAX_STEPS, maximize
from sktscausal.policy._profile import Profile, effect_terms


class Maximized(NamedTuple):
    """The model, its Z, the ridge on its parameters and effects, and how the search ended."""

    model: ParametricModel
    Z: Array
    penalty: Array
    n_iter: int
    converged: bool


def fit_model(
    likelihood: Likelihood,
    design: Design,
    used: Decisions,
    certain: CertainGroups | None,
    alpha: float,
    l1_ratio: float,
) -> Maximized:
    """Maximise on the rows ``used``. The effects get the ridge's part of the penalty alone."""
    present, groups = np.flatnonzero(used.counts), used.groups
    Z, codes = design.apply(used.X.values), np.searchsorted(present, used.codes)
    # Weights that average 1 keep every tolerance in proportion.
    mean_weight = 1.0 if used.weights is None else used.weights.mean()
    weights = np.ones(len(used)) if used.weights is None else used.weights / mean_weight
    alpha = alpha / mean_weight
    start = likelihood.start(Z, codes, alpha)
    sizes = np.where(np.arange(len(start)) <= len(start) - len(present), alpha, 0.0)
    penalty, active = (1 - l1_ratio) * sizes, np.ones(len(start), dtype=bool)

    profile = None
    if groups is not None:
        terms = effect_terms(groups, codes, weights, (1 - l1_ratio) * alpha)
        profile = Profile(likelihood, Z, codes, weights, terms)
    objective = profile or likelihood.objective_in_blocks(Z, codes, weights)
    if l1_ratio:
        best = maximize_sparse(objective, start * (sizes == 0), penalty, l1_ratio * sizes)
        active = (best.params != 0) | (sizes == 0)
        likelihood, design = _on_active_set(likelihood, design, active)
    else:
        best = maximize(objective, start, penalty, likelihood.concave)

    solved = None if profile is None else profile.at_maximum(best.params, FLAT_CURVATURE)
    curvature = best.curvature if solved is None else solved.evaluation[2] + np.diag(penalty)
    on_ridge = not (likelihood.concave or best.converged) and best.n_iter == MAX_STEPS
    bread, flat = invert_curvature(curvature[active][:, active], len(Z), on_ridge)
    params, penalty = best.params[active], penalty[active]
    model = ParametricModel(likelihood, design, params, bread, flat, present, len(used.levels))
    if solved is not None and groups is not None and certain is not None:
        rank = solved.inverse.rank + len(params) - flat.shape[1]
        values = np.where(groups.n_rows > 0, solved.effects, np.nan)
        model = replace(
            model,
            bread=AbsorbedInverse(solved.inverse, solved.coupling[active], bread, rank),
            effects=FittedEffects(used.effects, values, certain),
        )
        penalty = np.append(penalty, np.tile(terms.ridge, len(values)))
    if l1_ratio or groups is not None:
        Z = model.columns(used.dated_X)[0]
    return Maximized(model, Z, penalty, best.n_iter, best.converged)


def _on_active_set(
    likelihood: Likelihood, design: Design, active: Array
) -> tuple[Likelihood, Design]:
    """Leave out the columns of Z whose coefficients the L1 penalty set to zero."""
    columns = np.ones(design.basis.shape[1], dtype=bool)
    columns[np.flatnonzero(~active)] = False
    return likelihood.keeping(columns), replace(design, basis=design.basis[:, columns])

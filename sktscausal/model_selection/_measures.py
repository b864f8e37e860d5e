"""How well a candidate predicts held-out decisions and fits the common rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from sktscausal._data import Decisions
from sktscausal._forecast import gaussian_log_likelihoods, log_likelihoods
from sktscausal._linalg import normal_density
from sktscausal._typing import Array
from sktscausal._validation import holding_warnings
from sktscausal.model_selection._candidates import Candidate, ResolvedCandidate, speaking_of
from sktscausal.model_selection._scorers import ranked_errors
from sktscausal.policy import expected_moves, fit_score, refitted_probabilities
from sktscausal.response import POOR_OVERLAP

_FIT_STATISTICS = ("n_parameters", "log_likelihood", "aic", "bic")


@dataclass(frozen=True)
class Folds:
    """The folds, cut to the rows that can be used.

    ``complete`` rows have every column that a candidate is given. ``common`` rows also have
    whatever the candidates' Pipelines make of them, such as lags.
    """

    pairs: list[tuple[Array, Array]]
    complete: Array
    common: Array


@dataclass(frozen=True)
class Measured:
    """One candidate's figures. Arrays by row are in the order of the folds' test rows."""

    log_likelihoods: Array
    figures: dict[str, float]
    separated_in: list[int]
    failure: str | None


def measure(
    decisions: Decisions, folds: Folds, both: tuple[Candidate, ResolvedCandidate]
) -> Measured:
    """Cross-validate a candidate, and fit it to the common rows."""
    candidate, resolved = both
    given, parts = candidate.given(decisions), []
    separated_in, failure = [], None
    width = 2 if decisions.levels.continuous else len(decisions.levels)
    for number, (train, test) in enumerate(folds.pairs, start=1):
        try:
            with holding_warnings() as held:
                parts.append(_held_out(candidate.template, given, folds, train, test))
        except ValueError as error:  # such as more columns than this fold has rows
            failure = failure or f"{candidate.name!r} in fold {number}: {error}"
            parts.append(np.full((len(test), width), np.nan))
        if "separation" in held:
            separated_in.append(number)
    held_out = np.concatenate(parts)
    statistics, fitted = _in_sample(resolved, decisions, folds.common)
    if decisions.levels.continuous:
        tested = np.concatenate([test for _, test in folds.pairs])
        surprises, variances = decisions.amounts[tested] - held_out[:, 0], held_out[:, 1]
        ranked = {"ranked_probability_score": _continuous_ranked(surprises, variances).mean()}
        figures = ranked | statistics | {"poor_overlap_share": np.nan}
        return Measured(gaussian_log_likelihoods(surprises, variances), figures, [], failure)
    codes = np.concatenate([decisions.codes[test] for _, test in folds.pairs])
    values = [
        _score(part, decisions, folds, *pair) for part, pair in zip(parts, folds.pairs, strict=True)
    ]
    probabilities = held_out if fitted is None else fitted
    poor = probabilities[:, np.unique(decisions.codes[folds.common])] <= POOR_OVERLAP
    figures = {
        "ranked_probability_score": ranked_errors(held_out, codes).mean(),
        **statistics,
        "poor_overlap_share": np.nan if np.isnan(probabilities).any() else poor.mean(axis=0).max(),
    }
    return Measured(np.concatenate(values), figures, separated_in, failure)


def _held_out(template: Any, given: Decisions, folds: Folds, train: Array, test: Array) -> Array:
    """Return each level's probability or, of a continuous policy, the mean and the variance."""
    # The rows before the test rows are there for their lags.
    if given.levels.continuous:
        moments = expected_moves(template, given.take(train), given.take(folds.complete).dated_X)
        return np.column_stack(moments)[np.searchsorted(folds.complete, test)]
    predicted = refitted_probabilities(template, given.take(train), given.take(folds.complete))
    predicted = predicted[np.searchsorted(folds.complete, test)]
    if given.effects:  # a unit that training lacks has no effect yet
        predicted = np.where(np.isnan(predicted), given.take(train).shares, predicted)
    return predicted


def _score(held_out: Array, decisions: Decisions, folds: Folds, train: Array, test: Array) -> Array:
    """Score as ``score`` does, counting what was seen on the rows that all candidates share."""
    shared = decisions.codes[np.intersect1d(train, folds.common)]
    seen = np.bincount(shared, minlength=len(decisions.levels)) > 0
    return log_likelihoods(
        held_out, decisions.codes[test], seen, len(shared), bool(decisions.effects)
    )


def _continuous_ranked(surprises: Array, variances: Array) -> Array:
    """Return ∫ (F(x) - 1{move ≤ x})² dx for a normal forecast F."""
    scale = np.sqrt(np.maximum(variances, 1e-100))
    z = surprises / scale
    return scale * (z * special.erf(z / np.sqrt(2)) + 2 * normal_density(z) - 1 / np.sqrt(np.pi))


def _in_sample(
    resolved: ResolvedCandidate, decisions: Decisions, rows: Array
) -> tuple[dict[str, float], Array | None]:
    if not resolved.parametric:
        return dict.fromkeys(_FIT_STATISTICS, np.nan), None
    common = replace(decisions, X=resolved.features).take(rows)
    with speaking_of(resolved.name):
        score = fit_score(resolved.template, common)
    figures = {name: getattr(score.estimator, f"{name}_") for name in _FIT_STATISTICS}
    return figures, None if common.levels.continuous else score.probabilities(common.dated_X)

"""Candidate specifications, and their fits on the rows that they have in common."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from sklearn.base import clone

from sktscausal._base import declared_levels
from sktscausal._checks import PREDICTABLE_SURPRISES
from sktscausal._data import DROPPED_ROWS, Decisions, Scale, Table, column_positions
from sktscausal._storage import record
from sktscausal._typing import Array, ColumnChoice, PolicyScore
from sktscausal._validation import (
    as_list,
    check_methods,
    holding_warnings,
    last_fitted_step,
    listing,
    warn,
)
from sktscausal.policy import LinearPolicyScore, OrderedPolicyScore, ParametricScore, fit_score

CandidateChoice: TypeAlias = ColumnChoice | PolicyScore | tuple[ColumnChoice, PolicyScore]


@dataclass(frozen=True)
class Candidate:
    """An unfitted policy score, and the positions of the columns of X that it is given."""

    name: Hashable
    template: Any
    columns: list[int]

    def given(self, decisions: Decisions) -> Decisions:
        """Keep this candidate's columns."""
        return replace(decisions, X=decisions.X.select(self.columns))


@record("resolved candidate")
@dataclass(frozen=True)
class ResolvedCandidate:
    """A candidate with any Pipeline or search resolved: a score, and what it sees in every row.

    A foreign classifier stays as it is, with the columns that it is given.
    """

    name: Hashable
    template: Any
    features: Table

    @property
    def parametric(self) -> bool:
        """Whether the score is one of ours, and has a likelihood."""
        if isinstance(self.template, LinearPolicyScore):
            return self.template.estimator is None
        return isinstance(self.template, ParametricScore)


def read_candidates(candidates: Any, default: Any, X: Table) -> list[Candidate]:
    """Check the candidates; a set of columns is fitted by the ``default`` score."""
    return [_read_one(name, entry, default, X) for name, entry in entries_of(candidates)]


def check_one_kind(candidates: list[Candidate], continuous: bool) -> None:
    """Refuse scores of levels beside scores of a continuous policy, whose likelihoods differ."""
    kinds = [declared_levels(one.template) is Scale.CONTINUOUS for one in candidates]
    if any(kind != continuous for kind in kinds):
        of_levels = (one.name for one, kind in zip(candidates, kinds, strict=True) if not kind)
        raise ValueError(
            f"The candidate {listing(of_levels)} models levels, beside a LinearPolicyScore that "
            "models a continuous policy. Their likelihoods cannot be compared: use one kind."
        )


def entries_of(candidates: Any) -> list[tuple[Hashable, Any]]:
    """Return the names and the candidates."""
    if not isinstance(candidates, Mapping) or not candidates:
        raise TypeError(
            "candidates must be a dict of column lists or estimators by name, such as "
            f"{{'small': ['inflation'], 'logit': OrderedPolicyScore('logit')}}; got {candidates!r}."
        )
    return list(candidates.items())


def split_entry(entry: Any) -> tuple[Any, Any]:
    """Return a candidate's columns and estimator, either of which may be None."""
    if hasattr(entry, "fit"):
        return None, entry
    is_pair = isinstance(entry, tuple | list) and len(entry) == 2 and hasattr(entry[1], "fit")
    return (entry[0], entry[1]) if is_pair else (entry, None)


def resolve(decisions: Decisions, rows: Array, candidate: Candidate) -> ResolvedCandidate:
    """Fit the candidate's own transformers and searches to ``rows``, and apply them."""
    given, template = candidate.given(decisions), clone(candidate.template)
    if isinstance(template, ParametricScore | LinearPolicyScore):
        return ResolvedCandidate(candidate.name, template, given.X)
    with speaking_of(candidate.name):
        fitted = fit_score(template, given.take(rows))
        of_ours = fitted.last_part if decisions.levels.continuous else fitted.parametric_part
        parametric = of_ours(given.take(rows).dated_X)
    if parametric is None:
        return ResolvedCandidate(candidate.name, template, given.X)
    features = parametric[1]
    values = np.full((len(decisions), len(features.names)), np.nan)
    values[rows] = features.values
    features = replace(features, values=values, index=given.X.index)
    return ResolvedCandidate(candidate.name, last_fitted_step(fitted.estimator), features)


@contextmanager
def speaking_of(name: Hashable) -> Iterator[None]:
    """Name the candidate in errors and warnings. The search itself reports the rows dropped."""
    try:
        with holding_warnings() as held:
            yield
    except Exception as error:
        error.add_note(f"This happened under the candidate {name!r}.")
        raise
    for topic, (message, category) in held.items():
        if not topic.startswith(DROPPED_ROWS):
            # One warning for a column or a horizon that troubles all candidates alike.
            shared = topic if topic == PREDICTABLE_SURPRISES else message
            warn(f"Under the candidate {name!r}: {message}", category, topic=f"any: {shared}")


def _read_one(name: Hashable, entry: Any, default: Any, X: Table) -> Candidate:
    (columns, estimator), where = split_entry(entry), f"candidates[{name!r}]"
    if estimator is not None and declared_levels(estimator) is not Scale.CONTINUOUS:
        check_methods(where, estimator, ("fit", "predict_proba"), "OrderedPolicyScore()")
    if columns is None and estimator is not None:
        positions = list(range(len(X.names)))
    else:
        positions = column_positions(columns, X.names, where)
        positions = sorted(positions) if isinstance(columns, set | frozenset) else positions
    if not positions:
        raise ValueError(f"{where} has no columns. For a model without any, use a column of ones.")
    template = default if estimator is None else estimator
    if isinstance(template, OrderedPolicyScore):
        if estimator is None and positions != list(range(len(X.names))):
            _check_named(template, X)
        positions = _with_marks(template, positions, X)
    return Candidate(name, template, positions)


def _check_named(score: OrderedPolicyScore, X: Table) -> None:
    """Refuse positions in the shared score, which would mean another column in each candidate."""
    for argument in ("scale", "floor", "ceiling"):
        choice = getattr(score, argument)
        for item in [] if choice is None else as_list(choice):
            by_position = not X.named or (isinstance(item, Integral) and item not in X.names)
            if by_position and item != "all":
                raise ValueError(
                    f"policy_score gives {argument} by position, but the candidates have "
                    "different columns. Name it in a DataFrame, or make each candidate a pair "
                    "(columns, score), with positions among its own columns."
                )


def _with_marks(score: OrderedPolicyScore, positions: list[int], X: Table) -> list[int]:
    """Add a named floor or ceiling, which is no regressor and so need not be listed."""
    marks = [*as_list(score.floor), *as_list(score.ceiling)] if X.named else []
    found = [X.names.index(mark) for mark in marks if isinstance(mark, str) and mark in X.names]
    return list(dict.fromkeys(positions + found))

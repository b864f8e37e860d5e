"""The columns of X that an ordered score uses as its scale, its floor and its ceiling."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from sktscausal._data import NO_EFFECTS, Decisions, choose_baseline, column_positions, format_label
from sktscausal._linalg import Design
from sktscausal._typing import ColumnChoice, Level
from sktscausal._validation import as_list, is_integer, listing, warn
from sktscausal.exceptions import DataWarning
from sktscausal.policy._design import coordinates, design_for
from sktscausal.policy._scaled_likelihood import ZERO_OR_ONE, ScaledLikelihood


class RoleSettings(Protocol):
    """The settings of an ordered score that name columns, and the level that a floor holds at."""

    scale: ColumnChoice
    floor: ColumnChoice
    ceiling: ColumnChoice
    baseline: Level


@dataclass(frozen=True)
class Roles:
    """Positions among the columns of X and, for ``baseline``, among the levels that occur."""

    scale: list[int]
    floor: int | None
    ceiling: int | None
    baseline: int

    @property
    def marks(self) -> list[int]:
        """The columns that are no regressors."""
        return sorted({column for column in (self.floor, self.ceiling) if column is not None})


def read_roles(settings: RoleSettings, used: Decisions) -> Roles:
    """Find the columns, and check that the decisions respect the floor and the ceiling."""
    names = used.X.names
    floor = _one_column(settings.floor, names, "floor")
    ceiling = _one_column(settings.ceiling, names, "ceiling")
    scale = _columns(settings.scale, names, "scale")
    if isinstance(settings.scale, str) and settings.scale not in names:  # "all"
        scale = [column for column in scale if column not in (floor, ceiling)]
    if both := [names[column] for column in scale if column in (floor, ceiling)]:
        raise ValueError(
            f"scale names {listing(both)}, which as the floor or the ceiling is no regressor. "
            "Leave it out of scale, or add a copy of it to X under another name."
        )
    if floor is None and ceiling is None:
        if settings.baseline is not None:
            raise ValueError(
                "The policy score's baseline has no effect without floor= or ceiling=. Leave it "
                "out; tests and responses have a baseline= of their own."
            )
        return Roles(scale, None, None, 0)
    baseline = _baseline(settings.baseline, used)
    for argument, column, sign in (("floor", floor, -1), ("ceiling", ceiling, 1)):
        if column is not None:
            _check_marks(used, argument, column, baseline, sign)
    return Roles(scale, floor, ceiling, int(np.count_nonzero(used.counts[:baseline])))


def scaled_model(
    link: str, roles: Roles, used: Decisions, alpha: float
) -> tuple[ScaledLikelihood, Design]:
    """Return the likelihood, and the map from X to the columns that it expects."""
    X, n_columns = used.X, len(used.X.names)
    regressors = [column for column in range(n_columns) if column not in roles.marks]
    index = design_for(replace(used, X=X.select(regressors)), alpha)
    spread = _scale_design(replace(used, X=X.select(roles.scale), effects=NO_EFFECTS), alpha)
    n_slopes = index.basis.shape[1]
    mean, scale = np.zeros(n_columns), np.ones(n_columns)
    mean[regressors], scale[regressors] = index.mean, index.scale
    basis = np.zeros((n_columns, n_slopes + spread.basis.shape[1] + 2))
    basis[regressors, :n_slopes], basis[roles.scale, n_slopes:-2] = index.basis, spread.basis
    for place, column in ((-2, roles.floor), (-1, roles.ceiling)):
        if column is not None:
            basis[column, place] = 1
    n_levels = int(np.count_nonzero(used.counts))
    likelihood = ScaledLikelihood(
        link, n_levels, n_slopes, roles.baseline, roles.scale, roles.marks
    )
    return likelihood, Design(mean, scale, basis)


def _scale_design(used: Decisions, alpha: float) -> Design:
    design, W = coordinates(used, alpha), used.X
    if design.redundant.any():
        warn(
            f"Column {listing(W.names[column] for column in np.flatnonzero(design.redundant))} in "
            "scale is constant or a combination of those before it, so its coefficient there is 0.",
            DataWarning,
        )
    return design


def _columns(choice: Any, names: list[Any], argument: str) -> list[int]:
    if choice is None:
        return []
    positions = column_positions(choice, names, argument)
    if any(is_integer(item) and item < 0 and item not in names for item in as_list(choice)):
        raise ValueError(
            f"{argument} has a negative position, which would point elsewhere once unit dummies "
            "or a lead are added to X. Name the column, or count from the first."
        )
    return sorted(positions) if isinstance(choice, set | frozenset) else positions


def _one_column(choice: Any, names: list[Any], argument: str) -> int | None:
    if choice is None:
        return None
    if len(as_list(choice)) != 1:
        raise ValueError(
            f"{argument} must be the name or position of one column of X, but has "
            f"{len(as_list(choice))} items. Add one 0/1 column to X, and pass its name."
        )
    return _columns(choice, names, argument)[0]


def _baseline(label: Level, used: Decisions) -> int:
    try:
        baseline = choose_baseline(used.levels, label, used.codes)
    except ValueError:
        if label is not None:
            raise
        raise ValueError(
            "floor= and ceiling= need to know which level means no change. Pass baseline= to "
            f"OrderedPolicyScore itself. The levels are {used.levels.describe(used.codes)}."
        ) from None
    if not used.counts[baseline]:
        raise ValueError(
            f"floor= and ceiling= turn a blocked move into the baseline, but that level, "
            f"{used.levels.labels[baseline]!r}, never occurs. Pass the level that means no change "
            "as the score's baseline=, or leave them out."
        )
    return baseline


def _check_marks(used: Decisions, argument: str, column: int, baseline: int, sign: int) -> None:
    values, labels = used.X.values[:, column], used.levels.labels
    where = f"Column {used.X.names[column]!r} of X, the {argument},"
    side, other = ("below", "ceiling") if sign < 0 else ("above", "floor")
    if ((values != 0) & (values != 1)).any():
        raise ValueError(f"{where} {ZERO_OR_ONE}")
    if not 0 <= baseline + sign < len(labels):
        raise ValueError(
            f"{argument}= rules out the levels {side} the baseline {labels[baseline]!r}, and there "
            f"are none among {listing(labels)}. Use {other}=, pass the score another baseline=, or "
            "declare levels= if these rows happen to lack one."
        )
    broken = np.flatnonzero((values == 1) & (sign * (used.codes - baseline) > 0))
    if len(broken):
        raise ValueError(
            f"{where} says that no move {side} {labels[baseline]!r} was possible, but "
            f"{len(broken)} of its rows have one, the first at "
            f"{format_label(used.labels[broken[0]])}. Mark only rows that were at the {argument} "
            "before the decision: the move that reaches it is not one of them."
        )

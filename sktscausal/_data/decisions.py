"""Read ``X`` and ``y`` together, and account for the rows that cannot be used."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, get_args

import numpy as np
import pandas as pd

from sktscausal._data.effects import NO_EFFECTS, Effects
from sktscausal._data.levels import Levels, find_levels, read_policy
from sktscausal._data.rows import describe_index as describe_index
from sktscausal._data.rows import format_label as format_label
from sktscausal._data.rows import on_rows_of
from sktscausal._data.tables import Table, read_covariates
from sktscausal._data.weights import check_weights, read_weights
from sktscausal._linalg import Groups, is_ascending
from sktscausal._storage import record
from sktscausal._typing import Array, Missing
from sktscausal._validation import check_choice, limits, listing, warn
from sktscausal.exceptions import DataWarning

DROPPED_ROWS = "dropped rows: "  # how the topic of that warning begins


@record("decisions")
@dataclass(frozen=True)
class Decisions:
    """Covariates and decisions, row by row. ``index`` is that of ``y``, if it has one.

    Models of these rows are fitted with the ``weights`` and the ``effects``.
    """

    X: Table
    levels: Levels
    codes: Array
    index: pd.Index | None
    weights: Array | None = None
    effects: Effects = NO_EFFECTS

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def complete(self) -> Array:
        """Which rows have their decision and every covariate."""
        return (self.codes >= 0) & ~np.isnan(self.X.values).any(axis=1)

    @property
    def counts(self) -> Array:
        """How often each level was chosen."""
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.levels))

    @property
    def amounts(self) -> Array:
        """Each decision as a quantity, NaN where it is missing."""
        return np.append(self.levels.sizes, np.nan)[self.codes]

    @property
    def shares(self) -> Array:
        """Each level's share of the weight of complete rows."""
        totals = np.bincount(self.codes, self.weights, minlength=len(self.levels))
        return totals / totals.sum()

    @property
    def relative_weights(self) -> Array | None:
        """The weights over their mean; ``None`` if all rows count alike."""
        if self.weights is None or np.ptp(self.weights) == 0:
            return None
        return self.weights / self.weights.mean()

    @cached_property
    def groups(self) -> Groups | None:
        """The groups that have effects."""
        return self.effects.groups(self.index)

    @property
    def dated_X(self) -> Table:
        """X with the index of ``y``, by which a model finds each row's effects."""
        return self.X if self.X.index is not None else replace(self.X, index=self.index)

    @property
    def labels(self) -> pd.Index:
        """The rows' dates, or their positions if ``y`` had no index."""
        return pd.RangeIndex(len(self)) if self.index is None else self.index

    def take(self, rows: Array) -> "Decisions":
        """Keep the given rows, in the given order."""
        if len(rows) == len(self) and is_ascending(rows):
            return self
        X, weights = self.X.take(rows), None if self.weights is None else self.weights[rows]
        return replace(self, X=X, codes=self.codes[rows], index=self.labels[rows], weights=weights)


def read_decisions(X: Any, y: Any, declared_levels: Any, sample_weight: Any = None) -> Decisions:
    """Validate ``X`` and ``y``, keeping every row of ``y``."""
    table, policy = read_covariates(X), read_policy(y)
    limits.check_limit(
        len(table.names),
        limits.COVARIATES,
        "The number of columns in X",
        "Select columns or extract factors first.",
    )
    table = on_rows_of(table, policy)
    levels, codes = find_levels(policy, declared_levels)
    weights = read_weights(sample_weight, len(codes), policy.index)
    return Decisions(table, levels, codes, policy.index, weights)


def no_covariates(y: Any) -> Table:
    """Return an X with the rows of ``y`` and no columns."""
    policy = read_policy(y)
    return Table(np.empty((len(policy.inverse), 0)), [], False, policy.index)


def usable_rows(decisions: Decisions, missing: str) -> Array:
    """Return the complete rows that have any weight, reporting or refusing incomplete ones."""
    check_choice("missing", missing, get_args(Missing))
    complete = decisions.complete
    if not complete.all():
        _report_missing(decisions, complete, missing)
    if decisions.weights is not None:
        check_weights(decisions.weights[complete])
        complete = complete & (decisions.weights > 0)
    codes = decisions.codes[complete]
    if codes.min() == codes.max():
        raise ValueError(
            f"y takes one level only (1 class) on its {len(codes)} complete rows: "
            f"{decisions.levels.describe(codes)}. The policy must vary; use a longer sample."
        )
    return np.flatnonzero(complete)


def _report_missing(decisions: Decisions, complete: Array, missing: str) -> None:
    gaps = np.isnan(decisions.X.values).sum(axis=0)
    sources = [decisions.X.names[i] for i in np.argsort(-gaps, kind="stable") if gaps[i]]
    where = [f"column {listing(sources)} of X"] if sources else []
    where += ["y"] if (decisions.codes < 0).any() else []
    first = format_label(decisions.labels[int(complete.argmin())])
    problem = (
        f"{np.count_nonzero(~complete)} of {len(decisions)} rows have missing values (NaN) in "
        f"{' or '.join(where)}, the first at {first}."
    )
    if not complete.any():
        raise ValueError(f"{problem} No row is left; leave out the emptiest columns.")
    if missing == "raise":
        raise ValueError(f"{problem} Fill them, or pass missing='drop'.")
    warn(f"{problem} They are dropped.", DataWarning, topic=DROPPED_ROWS + problem)

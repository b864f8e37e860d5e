"""Fixed effects in a panel: which units and periods have one, and each row's among them."""

from dataclasses import dataclass, replace
from math import prod
from typing import Any, Self

import numpy as np
import pandas as pd

from sktscausal._data.tables import Table
from sktscausal._linalg import Groups
from sktscausal._storage import record
from sktscausal._typing import Array
from sktscausal._validation import check_flag, limits

_KINDS = ("unit", "time")  # by level of the index


@record("effects")
@dataclass(frozen=True)
class Effects:
    """The units and the periods that have an effect of their own; ``None`` if not asked for."""

    units: pd.Index | None = None
    periods: pd.Index | None = None

    @classmethod
    def find(cls, index: pd.Index | None, unit_effects: Any, time_effects: Any) -> Self:
        """Check the two settings, and list the units and the periods of ``index`` in order."""
        wanted = {"unit_effects": unit_effects, "time_effects": time_effects}
        for name, flag in wanted.items():
            check_flag(name, flag)
            if flag and (index is None or index.nlevels != 2):
                raise ValueError(f"{name}=True needs a panel: index y by (unit, time).")
        if not (unit_effects or time_effects):
            return cls()
        effects = cls(
            *(_distinct(index, k) if on else None for k, on in enumerate(wanted.values()))
        )
        if len(effects.sizes) == 2:
            remedy = "Leave out unit_effects or time_effects, or use a coarser calendar."
            limits.check_limit(min(effects.sizes), limits.CROSSED_GROUPS, _FEWER, remedy)
            limits.check_limit(prod(effects.sizes), limits.CROSSED_CELLS, _PRODUCT, remedy)
        return effects

    def __bool__(self) -> bool:
        return self.units is not None or self.periods is not None

    @property
    def factors(self) -> dict[int, pd.Index]:
        """The labels that have effects, by level of the index."""
        return {k: one for k, one in enumerate([self.units, self.periods]) if one is not None}

    @property
    def sizes(self) -> list[int]:
        """The number of groups in each factor."""
        return [len(labels) for labels in self.factors.values()]

    @property
    def n_dummies(self) -> int:
        """The number of columns that ``extend`` appends."""
        return sum(self.sizes) - len(self.sizes)

    @property
    def settings(self) -> dict[str, bool]:
        """The arguments that ask for these effects."""
        return {f"{_KINDS[level]}_effects": True for level in self.factors}

    @property
    def names(self) -> list[str]:
        """A name for each group."""
        return [
            f"{_KINDS[level]}[{str(label).removesuffix(' 00:00:00') if level else label}]"
            for level, labels in self.factors.items()
            for label in labels
        ]

    def codes(self, index: pd.Index | None) -> Array:
        """Return each row's number in each factor, or -1 if it is new."""
        if index is None or index.nlevels != 2:
            raise ValueError(
                f"With {next(iter(self.settings))}=True, X must be indexed by (unit, time). In a "
                "Pipeline, set_output(transform='pandas') keeps the index."
            )
        return np.array(
            [
                np.append(labels.get_indexer(index.levels[level]), -1)[index.codes[level]]
                for level, labels in self.factors.items()
            ]
        )

    def groups(self, index: pd.Index | None) -> Groups | None:
        """Return the groups of rows that all have an effect; ``None`` if there are no effects."""
        return Groups(self.codes(index), self.sizes) if self else None

    def extend(self, X: Table, index: pd.Index | None) -> Table:
        """Append a dummy for each group but the first, for a model that cannot absorb them."""
        if not self:
            return X
        limits.check_limit(
            sum(self.sizes) + len(X.names),
            limits.COVARIATES,
            "The number of fixed effects and covariates",
            "This needs a dummy for each effect. A score of ours with outcome_model='linear' needs "
            "none; or leave out the effects, and put unit means of the covariates in X.",
        )
        columns, names, every_name = [X.values], list(X.names), iter(self.names)
        for level, codes, size in zip(self.factors, self.codes(index), self.sizes, strict=True):
            dummies = (codes[:, None] == np.arange(1, size)).astype(float)
            # A new unit's effect is unknown. A new period is taken to be an average one.
            dummies[codes < 0] = 1 / size if level else np.nan
            columns.append(dummies)
            names += [next(every_name) for _ in range(size)][1:]
        named = X.named and all(isinstance(name, str) for name in X.names)
        return replace(X, values=np.hstack(columns), names=names, named=named)


NO_EFFECTS = Effects()
_FEWER, _PRODUCT = "With both effects, the lesser of units and periods", "Units × periods"


def _distinct(index: Any, level: int) -> pd.Index:
    used = np.flatnonzero(np.bincount(index.codes[level]))
    return pd.factorize(index.levels[level][used], sort=True)[1]

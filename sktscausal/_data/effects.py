"""Fixed effects in a panel."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sktscausal._data.sample import Sample
from sktscausal._data.tables import Table
from sktscausal._storage import record
from sktscausal._validation import check_flag, limits


@record("effects")
@dataclass(frozen=True)
class Effects:
    """The units that have an effect of their own; ``None`` if no effects were asked for."""

    units: pd.Index | None = None

    def extend(self, X: Table, index: pd.Index | None) -> Table:
        """Append a dummy for each unit but the first."""
        if self.units is None:
            return X
        if index is None or index.nlevels != 2:
            raise ValueError(
                "With unit_effects=True, X must be indexed by (unit, time). In a Pipeline, "
                "set_output(transform='pandas') keeps the index."
            )
        units = self.units.get_indexer(index.get_level_values(0))
        dummies = (units[:, None] == np.arange(1, len(self.units))).astype(float)
        dummies[units < 0] = np.nan  # a new unit's effect is unknown
        names = X.names + [f"unit[{unit}]" for unit in self.units[1:]]
        named = X.named and all(isinstance(name, str) for name in X.names)
        return Table(np.hstack([X.values, dummies]), names, named, X.index)


NO_EFFECTS = Effects()


def add_effects(sample: Sample, unit_effects: Any) -> tuple[Sample, Effects]:
    """Return the sample with the effects that were asked for among its covariates."""
    check_flag("unit_effects", unit_effects)
    if not unit_effects:
        return sample, NO_EFFECTS
    if not sample.is_panel:
        raise ValueError("unit_effects=True needs a panel: index y by (unit, time).")
    decisions = sample.decisions
    units = decisions.labels.get_level_values(0).unique()
    limits.check_limit(
        len(units) + len(decisions.X.names),
        limits.COVARIATES,
        "The number of units and covariates",
        "Pass unit_effects=False, with unit means of the covariates in X.",
    )
    effects = Effects(units)
    X = effects.extend(decisions.X, decisions.labels)
    return replace(sample, decisions=replace(decisions, X=X)), effects

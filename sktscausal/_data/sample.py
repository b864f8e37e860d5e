"""The rows that an estimator works on: complete, dated and in time order."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktscausal._data.alignment import Outcomes, align, dated_rows, on_all_rows
from sktscausal._data.counts import warn_of_doubled_rows
from sktscausal._data.decisions import Decisions, usable_rows
from sktscausal._data.stamps import read_stamps
from sktscausal._data.timeline import Timeline
from sktscausal._storage import record
from sktscausal._typing import Array


@record("sample")
@dataclass(frozen=True)
class Sample:
    """Decisions with their place in time. ``rows`` are their positions in the user's data."""

    decisions: Decisions
    timeline: Timeline
    rows: Array

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def is_panel(self) -> bool:
        """Whether the rows are indexed by (unit, time)."""
        return self.decisions.labels.nlevels == 2

    def folds(self, count: int) -> Array:
        """Number the rows by block of time, to cross-fit.

        With time effects each unit starts at another block, so that every period stays in training.
        """
        blocks = self.timeline.time_blocks(count)
        if self.decisions.effects.periods is None:
            return blocks
        return (blocks + self.timeline.units) % count

    def take(self, rows: Array) -> "Sample":
        """Keep the given rows, in the given order."""
        return Sample(self.decisions.take(rows), self.timeline.take(rows), self.rows[rows])


def sample_with_outcomes(
    decisions: Decisions, outcomes: Any, freq: Any, missing: str
) -> tuple[Sample, Outcomes]:
    """Put the decisions on the calendar of the outcomes."""
    index, timeline, series = align(decisions, outcomes, freq)
    return _in_time_order(replace(decisions, index=index), timeline, missing), series


def sample_alone(decisions: Decisions, missing: str) -> Sample:
    """Order the decisions by their own dates, for estimators that need no calendar."""
    dated = dated_rows(decisions.labels, decisions.codes < 0)
    stamps = read_stamps(decisions.labels[dated], "y")
    ranks = np.unique(stamps.times, return_inverse=True)[1]
    warn_of_doubled_rows(decisions)
    timeline = on_all_rows(Timeline(stamps.unit_codes(), ranks), dated, len(decisions))
    return _in_time_order(decisions, timeline, missing)


def _in_time_order(decisions: Decisions, timeline: Timeline, missing: str) -> Sample:
    """Sort the complete rows, so that random draws do not depend on how they were given."""
    rows = usable_rows(decisions, missing)
    keys = [timeline.periods[rows], timeline.units[rows]]
    order = np.lexsort(keys)
    periods, units = keys[0][order], keys[1][order]
    if np.count_nonzero((periods[1:] == periods[:-1]) & (units[1:] == units[:-1])):
        # Within a period only the rows' contents survive every spelling of the dates.
        weights = [] if decisions.weights is None else [decisions.weights[rows]]
        order = np.lexsort(
            [*weights, *decisions.X.values[rows].T[::-1], decisions.codes[rows], *keys]
        )
    return Sample(decisions, timeline, np.arange(len(decisions))).take(rows[order])

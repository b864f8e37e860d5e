"""Turn decisions into series with one row per period."""

from typing import Any

import numpy as np

from sktscausal._data import NOWHERE, Decisions, History, Timeline, baseline_amount, choose_baseline
from sktscausal._validation import limits


def count_pauses(timeline: Timeline) -> int:
    """Count the runs of periods without a decision, between each unit's first and last."""
    dated = timeline.take(np.flatnonzero(timeline.periods != NOWHERE))
    order = np.lexsort((dated.periods, dated.units))
    same_unit = np.diff(dated.units[order]) == 0
    return int(np.count_nonzero(same_unit & (np.diff(dated.periods[order]) > 1)))


def baseline_size(decisions: Decisions, baseline: Any) -> float:
    """Return the decision that means no change, as a quantity."""
    levels = decisions.levels
    if levels.continuous:
        return baseline_amount(baseline)
    return levels.sizes[choose_baseline(levels, baseline, decisions.codes)]


def by_period(decisions: Decisions, timeline: Timeline, baseline: Any, hold: bool) -> History:
    """Return the sum of each period's moves, then the mean of its X.

    With ``hold``, a period between two decisions has no move and the last X.
    """
    moves, dated = decisions.amounts, timeline.periods != NOWHERE
    keys, group, counts = np.unique(
        np.column_stack([timeline.units, timeline.periods])[dated],
        axis=0,
        return_inverse=True,
        return_counts=True,
    )
    if hold or counts.max() > 1:  # otherwise the regression's constant absorbs the baseline
        moves = moves - baseline_size(decisions, baseline)
    values = np.zeros((len(keys), 1 + len(decisions.X.names)))
    np.add.at(values, group.ravel(), np.column_stack([moves, decisions.X.values])[dated])
    values[:, 1:] /= counts[:, None]
    units, periods = keys.T
    if not hold:
        return History.of(Timeline(units, periods), values)
    spans = np.append(np.where(np.diff(units) == 0, np.diff(periods), 1), 1)
    limits.check_limit(
        int(spans.sum()) * values.shape[1], limits.CELLS, "Periods × columns", "Check the dates."
    )
    last = np.repeat(np.arange(len(keys)), spans)
    waited = np.arange(len(last)) - (np.cumsum(spans) - spans)[last]
    values = values[last]
    values[waited > 0, 0] = 0.0
    return History.of(Timeline(units[last], periods[last] + waited), values)

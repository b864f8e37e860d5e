"""How a sample's rows are grouped in time. Arrays have their rows on the last axis."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sktscausal._data import Timeline
from sktscausal._typing import Array

RECENT = 6


@dataclass(frozen=True)
class Layout:
    """``periods`` number the periods that occur, and ``counts`` are their rows.

    A cell is a unit's rows in one period, which have no known order: ``cells`` are their first
    rows. ``age`` counts each cell's earlier cells in its unit.
    """

    periods: Array
    counts: Array
    cells: Array
    age: Array
    is_panel: bool

    @classmethod
    def of(cls, timeline: Timeline) -> Self:
        """Group rows that are in order of unit and period, as a sample's are."""
        units, times = timeline.units, timeline.periods
        new_unit = np.concatenate([[True], units[1:] != units[:-1]])
        new_cell = new_unit | np.concatenate([[True], times[1:] != times[:-1]])
        cells, is_panel = np.flatnonzero(new_cell), bool(units[0] != units[-1])
        age = np.arange(len(cells))
        if is_panel:
            age -= np.maximum.accumulate(age * new_unit[cells])
        periods = _ranks(times) if is_panel else np.cumsum(new_cell) - 1
        return cls(periods, np.bincount(periods), cells, age, is_panel)

    def by_period(self, values: Array) -> Array:
        """Sum over the rows of each period."""
        if len(self.counts) == len(self.periods) and not self.is_panel:
            return values
        sums = [np.bincount(self.periods, row) for row in values.reshape(-1, len(self.periods))]
        return np.reshape(sums, (*values.shape[:-1], -1))

    def past(self, values: Array) -> Array:
        """Return, on a new first axis, the unit's last value and the sum of its recent ones.

        A panel has four: these two less their mean over the period's units, then those means.
        """
        crowded = len(self.cells) < len(self.periods)
        sums = np.add.reduceat(values, self.cells, axis=-1) if crowded else values
        before = np.cumsum(sums, axis=-1) - sums
        past = np.zeros((2, *sums.shape))
        past[0, ..., 1:] = sums[..., :-1] * (self.age[1:] > 0)
        first = np.arange(len(self.age)) - np.minimum(self.age, RECENT)
        np.subtract(before, before.take(first, axis=-1), out=past[1])
        if crowded:
            past = np.repeat(past, np.diff(self.cells, append=len(self.periods)), axis=-1)
        if not self.is_panel:
            return past
        shared = (self.by_period(past) / self.counts).take(self.periods, axis=-1)
        return np.concatenate([past - shared, shared])


def _ranks(times: Array) -> Array:
    steps = times - times.min()
    if steps.max() > 4 * len(steps):
        return np.unique(steps, return_inverse=True)[1]
    return (np.cumsum(np.bincount(steps) > 0) - 1)[steps]  # without a sort

"""Bins for probabilities, and the axis that goes with them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit, logit

from sktscausal._typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NEAR_END, _PILED_SHARE = 0.1, 0.8  # so a mean probability of 2% always counts as piled
_N_BINS = 24
_NARROWEST = 2.4  # in log odds; room for a few round ticks
_SMALLEST = 1e-10
_MOST_TICKS = 6


@dataclass(frozen=True)
class Bins:
    """``edges`` are evenly spaced, in log odds if ``stretched``.

    The first bin also holds anything below it, and the last anything above; ``pooled`` tells
    for each whether it does.
    """

    edges: Array
    stretched: bool = False
    pooled: tuple[bool, bool] = (False, False)

    def count(self, probabilities: Array) -> Array:
        """Count the probabilities in each bin."""
        return np.histogram(np.clip(probabilities, self.edges[0], self.edges[-1]), self.edges)[0]

    def set_axis(self, panel: "Axes") -> None:
        """Scale and label the horizontal axis."""
        label = "Probability of the treatment"
        if self.stretched:
            panel.set_xscale("logit")
            ticks = _round_ticks(self.edges[0], self.edges[-1])
            panel.set_xticks(ticks, [_decimal(tick, 14) for tick in ticks])
            panel.set_xticks([], minor=True)
            label += " (log-odds scale)"
        if self.pooled[0]:
            label += f"\nFirst bar: all below {_decimal(self.edges[1])}"
        if self.pooled[1]:
            digits = 2 + int(-np.log10(1 - self.edges[-2]))  # two past the leading nines
            label += f"\nLast bar: all above {_decimal(self.edges[-2], digits)}"
        panel.set(xlim=self.edges[[0, -1]], xlabel=label)


EVEN_BINS = Bins(np.linspace(0, 1, 21))


def choose_bins(probabilities: Array, trimmed: Array) -> Bins:
    """Return even bins from 0 to 1, unless the probabilities would pile up in a few at one end."""
    near_ends = max(np.sum(probabilities < _NEAR_END), np.sum(probabilities > 1 - _NEAR_END))
    if near_ends <= _PILED_SHARE * len(probabilities):
        return EVEN_BINS
    # A probit's tail is endless, and a tree gives exact zeros: stop well beyond the typical row.
    typical = max(np.minimum(probabilities, 1 - probabilities).mean(), _SMALLEST)
    reach = -logit(typical / 200)
    odds = logit(probabilities)
    if (np.abs(odds) > reach).all():
        return EVEN_BINS
    low, high = np.clip([odds.min(), odds.max()], -reach, reach)
    spare = max(_NARROWEST - (high - low), 0) / 2
    low, high = low - spare, high + spare
    width = (high - low) / _N_BINS
    # An edge where trimming starts keeps the trimmed rows out of the kept rows' bars.
    kept, nudge = np.clip(odds[~trimmed], low, high), 1e-6 * width
    anchor = kept.min(initial=high) - nudge
    if np.median(probabilities) > 0.5:
        anchor = kept.max(initial=low) + nudge
    first, last = np.floor((np.array([low, high]) - anchor) / width)
    edges = anchor + width * np.arange(first, last + 2)
    return Bins(expit(edges), True, (odds.min() < edges[0], odds.max() > edges[-1]))


def _decimal(value: float, digits: int = 2) -> str:
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def _round_ticks(low: float, high: float) -> list[float]:
    """Choose the roundest probabilities that are far enough apart to be read."""
    small = [factor * 10.0**-power for factor in (1, 5, 2) for power in range(1, 14)]
    gap, ticks = (logit(high) - logit(low)) / _MOST_TICKS, list[float]()
    for tick in (0.5, *(side for value in small for side in (value, 1 - value))):
        if low <= tick <= high and all(abs(logit(tick) - logit(t)) >= gap for t in ticks):
            ticks.append(tick)
    return sorted(ticks)

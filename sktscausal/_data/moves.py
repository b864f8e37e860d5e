"""Which level means no change, and which moves are compared with it."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from sktscausal._data.decisions import Decisions
from sktscausal._data.levels import UNSEEN, Levels
from sktscausal._storage import record
from sktscausal._typing import Array
from sktscausal._validation import as_list, listing, warn
from sktscausal.exceptions import DataWarning


@record("moves")
@dataclass(frozen=True)
class Moves:
    """The positions among ``levels`` of the baseline and of the treatments."""

    levels: Levels
    baseline: int
    treatments: list[int]

    @property
    def baseline_label(self) -> Any:
        """The baseline as the user wrote it."""
        return self.levels.labels[self.baseline]

    @property
    def sizes(self) -> Array:
        """How far each treatment is from the baseline."""
        return self.levels.sizes[self.treatments] - self.levels.sizes[self.baseline]

    def occurring(self, decisions: Decisions) -> list[int]:
        """Return the treatments that were ever chosen."""
        counts = decisions.counts
        return [level for level in self.treatments if counts[level]]

    def attributes(self) -> dict[str, Any]:
        """Return the settings as resolved."""
        treatments = self.levels.values[self.treatments]
        return {"baseline_": self.baseline_label, "treatments_": treatments}


def choose_moves(decisions: Decisions, baseline: Any, treatments: Any) -> Moves:
    """Resolve the two settings, naming any treatment that never occurs."""
    if decisions.levels.continuous:
        return sized_moves(baseline, treatments)
    levels, codes, counts = decisions.levels, decisions.codes, decisions.counts
    position = choose_baseline(levels, baseline, codes)
    chosen = choose_treatments(levels, treatments, position, codes)
    absent = [levels.labels[level] for level in chosen if counts[level] == 0]
    if absent:
        warn(
            f"The treatment {listing(absent)} is a declared level but never occurs in these "
            "rows, so nothing is estimated for it.",
            DataWarning,
        )
    return Moves(levels, position, chosen)


def sized_moves(baseline: Any, treatments: Any) -> Moves:
    """Resolve the two settings as any numbers, by default 0 and one unit more.

    The ``levels`` of such moves are theirs alone, and not those of the decisions.
    """
    start = baseline_amount(baseline)
    sizes = [start + 1] if treatments is None else as_list(treatments)
    if not sizes or not all(map(_is_amount, sizes)) or len(set(sizes)) < len(sizes):
        raise ValueError(
            "treatments must be one or more distinct numbers, the sizes of moves, such as "
            f"[-0.25, 0.25]; got {treatments!r}."
        )
    levels = Levels(np.unique(np.array([start, *sizes], dtype=float)), continuous=True)
    return Moves(
        levels, levels.labels.index(start), [levels.labels.index(float(one)) for one in sizes]
    )


def baseline_amount(baseline: Any) -> float:
    """Return the size of move that means no change."""
    if baseline is not None and not _is_amount(baseline):
        raise ValueError(f"For a continuous policy, baseline must be a number; got {baseline!r}.")
    return 0.0 if baseline is None else float(baseline)


def _is_amount(value: Any) -> bool:
    return isinstance(value, Real) and bool(np.isfinite(float(value)))


def choose_baseline(levels: Levels, baseline: Any, codes: Array) -> int:
    """Return the baseline's position. The default never depends on frequencies."""
    if baseline is not None:
        return levels.position(baseline, "baseline", codes)
    count = len(levels)
    are_codes = levels.numeric and sorted(levels.labels) == list(range(count))
    if (zero := levels.find(0)) != UNSEEN and not (are_codes and count > 2):
        return zero
    if count == 2:
        return 0
    if not levels.numeric and count % 2:
        return count // 2
    raise ValueError(
        f"Pass baseline= to say which level means no change. The levels are "
        f"{levels.describe(codes)}."
    )


def choose_treatments(levels: Levels, treatments: Any, baseline: int, codes: Array) -> list[int]:
    """Return the positions of the treatments: by default, every level but the baseline."""
    if treatments is None:
        return [level for level in range(len(levels)) if level != baseline]
    chosen = [levels.position(label, "treatments", codes) for label in as_list(treatments)]
    if not chosen or len(set(chosen)) < len(chosen):
        raise ValueError(f"treatments must name one or more levels, each once; got {treatments!r}.")
    return chosen

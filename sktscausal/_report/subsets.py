"""Choose the part of a long result that a report shows."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from sktscausal._report.phrases import period_name
from sktscausal._validation import as_list, is_integer, listing

# Steps that divide a year, or are whole years.
_STEPS = {"month": (2, 3, 6, 12, 24, 60, 120), "quarter": (2, 4, 8, 20, 40), "week": (2, 4, 13, 26)}
_DECIMAL_STEPS = tuple(digit * 10**power for power in range(6) for digit in (1, 2, 5))
_MOST_ROUND = 9


def shown_horizons(fitted: Sequence[int], asked: Any, freq: object, most: int) -> list[int]:
    """Return those ``asked`` for; by default all, or round ones if there are over ``most``."""
    if asked is not None:
        return _among(list(fitted), asked)
    if len(fitted) <= most:
        return list(fitted)
    most, ordered = min(most, _MOST_ROUND), sorted(fitted)
    ends = {ordered[0], ordered[-1]} | ({0, 1} & set(ordered))
    for step in (*_STEPS.get(period_name(freq), ()), *_DECIMAL_STEPS):
        chosen = ends | {horizon for horizon in ordered if horizon % step == 0}
        if most / 2 < len(chosen) <= most:
            break
    else:
        chosen = ends | {ordered[place] for place in evenly(len(ordered), most - 1)}
    return [horizon for horizon in fitted if horizon in chosen]


def evenly(count: int, most: int) -> list[int]:
    """Return at most ``most`` positions, spread from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def first_with(count: int, most: int, needed: Iterable[int]) -> list[int]:
    """Return the first ``most`` positions, the last of them giving way to any ``needed``."""
    return sorted(list(dict.fromkeys([*map(int, needed), *range(min(count, most))]))[:most])


def _among(fitted: list[int], asked: Any) -> list[int]:
    """Read ``horizons`` as every other method does: H means 1..H."""
    wanted = range(1, int(asked) + 1) if is_integer(asked) else as_list(asked)
    known = set(fitted)
    if not wanted or not all(is_integer(one) and one in known for one in wanted):
        hint = f" A single horizon is [{asked}]: {asked} means 1..{asked}." * is_integer(asked)
        raise ValueError(
            f"horizons must be among those fitted, which are {listing(fitted, 12)}; got "
            f"{asked!r}.{hint}"
        )
    return list(dict.fromkeys(map(int, wanted)))

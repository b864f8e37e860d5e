"""Turn changes of a policy instrument into a few ordered levels."""

from collections.abc import Iterable
from typing import Any, Literal, Protocol, TypeAlias, get_args, overload

import numpy as np
import pandas as pd

from sktscausal._data import Calendar, Stamps, as_written, find_calendar, read_stamps, read_table
from sktscausal._typing import Array, Data, Freq, Level, LevelOrder
from sktscausal._validation import as_list, check_choice, check_number, limits

_ROUNDING_NOISE = 1e-4  # steps; keeps half a step from rounding either way by chance


Empty: TypeAlias = Literal["hold", "drop"]


class Labelled(Protocol):
    """A pandas Series or DataFrame."""

    @property
    def iloc(self) -> Any: ...


@overload
def discretize_policy(
    changes: Labelled,
    *,
    step: float | None = ...,
    cap: float | None = ...,
    tolerance: float = ...,
    labels: LevelOrder = ...,
    freq: Freq = ...,
    empty: Empty = ...,
) -> pd.Series: ...
@overload
def discretize_policy(
    changes: Data,
    *,
    step: float | None = ...,
    cap: float | None = ...,
    tolerance: float = ...,
    labels: None = ...,
    freq: Freq = ...,
    empty: Empty = ...,
) -> Array: ...
@overload
def discretize_policy(
    changes: Data,
    *,
    step: float | None = ...,
    cap: float | None = ...,
    tolerance: float = ...,
    labels: Iterable[Level],
    freq: Freq = ...,
    empty: Empty = ...,
) -> pd.Categorical: ...
def discretize_policy(
    changes: Labelled | Data,
    *,
    step: float | None = None,
    cap: float | None = None,
    tolerance: float = 1e-6,
    labels: LevelOrder = None,
    freq: Freq = None,
    empty: Empty = "hold",
) -> pd.Series | pd.Categorical | Array:
    """Turn changes of a policy instrument into ordered decisions.

    Parameters
    ----------
    changes : Series or array of shape (n_samples,)
        The moves, as from ``rate.diff()``. Missing values stay missing.
    step : float, optional
        Round each move to the nearest multiple of this, such as 0.25, with halves rounded away from
        zero. By default only the sign is kept: -1, 0 or 1.
    cap : float, optional
        The largest size of move to tell apart: larger ones, up or down, count as this size. It
        needs ``step``, and must be a multiple of it.
    tolerance : float, default=1e-6
        Moves no larger than this count as no change.
    labels : sequence, optional
        Names for all the levels, from the largest cut to the largest hike. The result is then an
        ordered Categorical. With ``step``, it needs ``cap`` to fix the number of levels.
    freq : str or int, optional
        A calendar such as ``"M"`` or ``"Q"``. The moves are first added up within each of its
        periods, and within each unit of a panel. The result is indexed by each period's first day.
    empty : {"hold", "drop"}, default="hold"
        What ``freq`` does with a period that has no rows, between the first and the last:
        ``"hold"`` counts it as no change, and ``"drop"`` leaves it out.

    Returns
    -------
    Series, ndarray or Categorical
        The decisions: a Series if ``changes`` has an index, and otherwise an array or, with
        ``labels``, a Categorical.

    Examples
    --------
    >>> from sktscausal.preprocessing import discretize_policy
    >>> discretize_policy([-0.75, 0.0, 0.1875])
    array([-1,  0,  1])
    >>> discretize_policy([-0.75, 0.0, 0.1875], step=0.25, cap=0.5)
    array([-0.5 ,  0.  ,  0.25])
    >>> list(discretize_policy([-0.75, 0.0, 0.1875], labels=["cut", "hold", "hike"]))
    ['cut', 'hold', 'hike']
    """
    most_steps = _most_steps(step, cap)
    check_number("tolerance", tolerance, 0, np.inf)
    check_choice("empty", empty, get_args(Empty))
    table = read_table(changes, "changes", "policy")
    if table.values.shape[1] != 1 or len(table.values) == 0:
        raise ValueError(f"changes must be one series of moves; got shape {table.values.shape}.")
    moves, index = as_written(table.values[:, 0]), table.index
    if freq is not None:
        if index is None:
            raise ValueError("freq needs dates. Pass changes as a Series with a date index.")
        moves, index = _sum_by_period(moves, read_stamps(index, "changes"), freq, empty)

    sizes = 1 if step is None else np.floor(np.abs(moves) / step + 0.5 + _ROUNDING_NOISE)
    steps = np.sign(moves) * (np.abs(moves) > tolerance) * np.minimum(sizes, most_steps) + 0.0
    if labels is not None:
        levels = _label(steps, most_steps, as_list(labels))
    elif step is not None:
        levels = np.round(steps * step, 12)
    else:
        levels = steps if np.isnan(steps).any() else steps.astype(np.int64)
    name = changes.name if isinstance(changes, pd.Series) else table.names[0]
    return levels if index is None else pd.Series(levels, index, name=name)


def _most_steps(step: float | None, cap: float | None) -> float:
    if step is None:
        if cap is not None:
            raise ValueError("cap needs step, as in step=0.25, cap=0.5.")
        return 1
    check_number("step", step, 0, np.inf, "()")
    if cap is None:
        return np.inf
    check_number("cap", cap, step, np.inf)
    if abs(cap / step - round(cap / step)) > _ROUNDING_NOISE:
        raise ValueError(f"cap must be a multiple of step={step}; got {cap}.")
    return round(cap / step)


def _label(steps: Array, most_steps: float, labels: list[Any]) -> pd.Categorical:
    if np.isinf(most_steps):
        raise ValueError("With step, labels needs cap, which fixes the number of levels.")
    if not len(labels) == len(set(labels)) == 2 * most_steps + 1:
        raise ValueError(
            f"labels must be {2 * most_steps + 1} distinct names, from the largest cut to the "
            f"largest hike; got {labels!r}."
        )
    codes = np.nan_to_num(steps + most_steps, nan=-1).astype(int)
    return pd.Categorical.from_codes(codes, labels, ordered=True)


def _sum_by_period(moves: Array, stamps: Stamps, freq: Any, empty: str) -> tuple[Array, pd.Index]:
    calendar = find_calendar(stamps, freq, "changes")
    if calendar.tick in ("B", "observation"):
        raise ValueError(
            f"Moves cannot be summed at freq={freq!r}. For days, pass freq='D', empty='drop'."
        )
    periods, units = calendar.periods(stamps.times, stamps.times), stamps.unit_codes()
    if stamps.ends is not None and (calendar.periods(stamps.ends, stamps.times) != periods).any():
        raise ValueError(
            f"The periods of changes ({stamps.freq}) do not fit inside those of freq={freq!r}. "
            "Name a coarser freq."
        )
    first, width = periods.min(), int(np.ptp(periods)) + 1
    size = (int(units.max()) + 1) * width
    limits.check_limit(size, limits.CELLS, "The number of periods", "Name a coarser freq.")
    cells = units * width + periods - first
    kept = np.bincount(cells, minlength=size).reshape(-1, width) > 0
    if empty == "hold":
        kept = (kept.cumsum(axis=1) > 0) & (kept[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    units, offsets = np.nonzero(kept)
    index = _first_days(calendar, first + offsets, stamps.zone).rename(stamps.index.names[-1])
    if stamps.units is not None:
        names = pd.factorize(stamps.units, sort=True)[1]
        index = pd.MultiIndex.from_arrays([names[units], index], names=stamps.index.names)
    return np.bincount(cells, moves, size)[kept.ravel()], index


def _first_days(calendar: Calendar, periods: Array, zone: Any) -> pd.Index:
    ticks = calendar.origin + calendar.length * periods
    if calendar.tick == "integer":
        return pd.Index(ticks)
    days = pd.DatetimeIndex(ticks.astype(f"datetime64[{calendar.tick}]").astype("datetime64[us]"))
    return days.tz_localize(zone, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward")

"""Checks of single arguments. Each message names the argument, what it may be and what it was."""

import inspect
from collections.abc import Iterable, Sequence
from functools import cache
from numbers import Integral, Real
from typing import Any

import numpy as np

from sktscausal._validation import limits
from sktscausal._validation.warning import listing, warn
from sktscausal.exceptions import DataWarning


def is_integer(value: Any) -> bool:
    """Tell whether ``value`` is an integer and not a boolean."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def as_list(value: Any) -> list[Any]:
    """Read one item or several as a list."""
    if isinstance(value, np.ndarray):
        return np.atleast_1d(value).tolist()
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return list(value) if several else [value]


def warn_if_set(settings: Any, names: Sequence[str], reason: str) -> None:
    """Warn of settings that differ from their defaults, although ``reason`` leaves them unused."""
    kind: type = type(settings)
    defaults = _defaults(kind)  # a user's subclass may take fewer arguments
    changed = [n for n in names if n in defaults and _differs(getattr(settings, n), defaults[n])]
    if changed:
        these = "This setting has" if len(changed) == 1 else "These settings have"
        warn(f"{these} no effect: {listing(changed)}. {reason}", DataWarning)


@cache
def _defaults(kind: type) -> dict[str, Any]:
    return {name: one.default for name, one in inspect.signature(kind).parameters.items()}


def _differs(value: Any, default: Any) -> bool:
    return value is not default and not (np.isscalar(value) and value == default)


def check_choice(name: str, value: Any, choices: Sequence[Any]) -> None:
    """Refuse a value that is not one of ``choices``."""
    if not (isinstance(value, str | None) and value in choices):
        raise ValueError(f"{name} must be one of {listing(choices, most=12)}; got {value!r}.")


def check_flag(name: str, value: Any) -> None:
    """Refuse a value that is not a boolean."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")


def check_integer(name: str, value: Any, least: int) -> None:
    """Refuse a value that is not an integer of at least ``least``."""
    if not is_integer(value) or value < least:
        raise ValueError(f"{name} must be an integer of at least {least}; got {value!r}.")


def check_number(name: str, value: Any, low: float, high: float, ends: str = "[)") -> None:
    """Refuse a value outside the interval whose brackets are ``ends``."""
    number: Any = value if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    above = number >= low if ends[0] == "[" else number > low
    below = number <= high if ends[1] == "]" else number < high
    if not (above and below):
        interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
        raise ValueError(f"{name} must be a number in {interval}; got {value!r}.")


def check_confidence(confidence_level: Any) -> None:
    """Refuse a confidence level that is not a proportion."""
    check_number("confidence_level", confidence_level, 0, 1, "()")


def check_methods(name: str, value: Any, methods: Sequence[str], example: str) -> None:
    """Refuse an object that lacks ``methods``, or a class passed in place of an instance."""
    if isinstance(value, type) or not all(hasattr(value, method) for method in methods):
        raise TypeError(
            f"{name} must be an object with {' and '.join(methods)}, such as {example}; "
            f"got {value!r}."
        )


def random_generator(random_state: Any) -> np.random.Generator:
    """Turn ``random_state`` into a generator; ``None`` leaves NumPy's global state alone."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1, size=4))
    if random_state is not None and not isinstance(random_state, np.random.Generator):
        check_integer("random_state", random_state, 0)
    return np.random.default_rng(random_state)


def check_draws(n_draws: int) -> None:
    """Refuse a number of draws that is not a sensible count."""
    check_integer("n_draws", n_draws, 1)
    limits.check_limit(n_draws, limits.DRAWS, "n_draws", "9,999 draws resolve a p-value of 0.001.")

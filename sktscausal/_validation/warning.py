"""Warnings that point at the user's line and come once per call."""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import ParamSpec, TypeAlias, TypeVar

Held: TypeAlias = dict[str, tuple[str, type[Warning]]]
_P = ParamSpec("_P")
_R = TypeVar("_R")

_NOT_THE_USER = ("sktscausal", "sklearn", "joblib")
_held: ContextVar[Held | None] = ContextVar("held_warnings", default=None)


def warn(message: str, category: type[Warning], *, topic: str | None = None) -> None:
    """Warn now, or when the enclosing call ends if it is the first warning on its topic."""
    held = _held.get()
    if held is not None:
        held.setdefault(topic or message, (message, category))
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def holding_warnings() -> Iterator[Held]:
    """Collect our warnings instead of raising them, without touching the global filters."""
    held: Held = {}
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


@contextmanager
def without_warning(topic: str) -> Iterator[None]:
    """Let all our warnings through but that on ``topic``."""
    held: Held = {}
    try:
        with holding_warnings() as held:
            yield
    finally:
        release({key: one for key, one in held.items() if key != topic})


def release(held: Held) -> None:
    """Raise the warnings that were held."""
    for topic, (message, category) in held.items():
        warn(message, category, topic=topic)


def warns_once(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make a call raise each warning once, however many models it fits inside."""

    @functools.wraps(function)
    def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        held: Held = {}
        try:
            with holding_warnings() as held:
                return function(*args, **kwargs)
        finally:
            release(held)

    return wrapper


def listing(items: Iterable[object], most: int = 6) -> str:
    """Join items for a message, cutting a long list short."""
    texts = [repr(str(item)) if isinstance(item, str) else str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest

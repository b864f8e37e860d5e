"""Frozen records as plain dicts, and back."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)

RECORD_KEY = "@record"
RECORDS: dict[str, type] = {}
_LAYOUTS: dict[type, tuple[str, list[str]]] = {}


def record(tag: str) -> Callable[[_Class], _Class]:
    """Let a dataclass be part of a saved result.

    The tag and the fields are the format. The class may be renamed or moved at will.
    """

    def register(cls: _Class) -> _Class:
        RECORDS[tag] = cls
        _LAYOUTS[cls] = tag, [item.name for item in fields(cls)]
        return cls

    return register


def is_record(value: Any) -> bool:
    """Tell whether ``value`` is one of our records."""
    return type(value) in _LAYOUTS


def is_plain_record(value: Any) -> bool:
    """Tell whether ``value`` is what ``to_plain`` makes of a record."""
    return type(value) is dict and RECORD_KEY in value


def to_plain(value: Any, done: dict[int, Any]) -> Any:
    """Turn each record in ``value`` into a dict. One that is met twice stays one object."""
    if not is_record(value):
        return map_items(to_plain, value, done)
    if id(value) not in done:
        tag, names = _LAYOUTS[type(value)]
        plain = {name: to_plain(getattr(value, name), done) for name in names}
        done[id(value)] = {RECORD_KEY: tag, **plain}
    return done[id(value)]


def from_plain(value: Any, done: dict[int, Any]) -> Any:
    """Undo ``to_plain``."""
    if not is_plain_record(value):
        return map_items(from_plain, value, done)
    if id(value) not in done:
        items = map_items(from_plain, value, done)
        done[id(value)] = RECORDS[items.pop(RECORD_KEY)](**items)
    return done[id(value)]


def map_items(convert: Callable[[Any, Any], Any], value: Any, done: dict[int, Any]) -> Any:
    """Convert what a list, tuple or dict holds, and leave anything else as it is."""
    kind = type(value)
    if kind is dict:
        return {key: convert(item, done) for key, item in value.items()}
    if kind is list or kind is tuple:
        return kind([convert(item, done) for item in value])
    return value

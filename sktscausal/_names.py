"""The names under which outcomes and levels appear in figures, tables and reports."""

from collections.abc import Hashable, Iterable, Mapping
from math import isclose
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

Names: TypeAlias = Mapping[Any, str] | None

_EXAMPLES = {
    "outcome_names": '{"ip": "Industrial production, %"}',
    "level_names": '{1: "Hike", -1: "Cut", 0: "Hold"}',
}
_ROUNDING = 1e-6  # a level that was computed, or kept in single precision, is still the one typed
_MOST_LISTED = 50


def resolve_names(argument: str, names: Names, labels: Iterable[Hashable]) -> dict[Any, str]:
    """Check ``outcome_names`` or ``level_names``, and key it by the ``labels`` that it names.

    Pass every outcome or level of the fit, also those not shown, so that one mapping serves all its
    figures. Labels without a name are left out. The names are plain text, not yet escaped.
    """
    if names is None:
        return {}
    if not isinstance(names, Mapping):
        raise TypeError(f"{argument} must be a dict such as {_EXAMPLES[argument]}; got {names!r}.")
    known = list(dict.fromkeys(x.item() if isinstance(x, np.generic) else x for x in labels))
    resolved: dict[Any, str] = {}
    for key, name in names.items():
        label = _find(argument, key, known)
        if not isinstance(name, str):
            raise TypeError(f"The names in {argument} must be text; {key!r} has {name!r}.")
        if label in resolved:
            raise ValueError(f"{argument} names {label!r} twice. Leave one of its keys out.")
        resolved[label] = name
    _refuse_namesakes(argument, resolved, known)
    return resolved


def _find(argument: str, key: Any, known: list[Any]) -> Any:
    if key in known:
        return known[known.index(key)]
    if isinstance(key, Real):
        floats = [label for label in known if isinstance(label, float)]
        near = [label for label in floats if isclose(label, key, rel_tol=_ROUNDING)]
        if len(near) == 1:
            return near[0]
    kind = f"{argument.removesuffix('_names')}s"
    if not known:
        raise ValueError(f"{argument} has no effect, since no {kind} are shown. Leave it out.")
    valid = ", ".join(map(repr, known[:_MOST_LISTED])) + ", ..." * (len(known) > _MOST_LISTED)
    raise ValueError(f"{argument} has the key {key!r}, which is not one of the {kind}: {valid}.")


def _refuse_namesakes(argument: str, resolved: dict[Any, str], known: list[Any]) -> None:
    """Refuse names under which a reader could not tell two labels apart."""
    owners = {str(label): label for label in known if label not in resolved}
    for label, name in resolved.items():
        if name in owners:
            raise ValueError(
                f"With {argument}, both {owners[name]!r} and {label!r} would appear as {name!r}. "
                "Give each a name of its own."
            )
        owners[name] = label

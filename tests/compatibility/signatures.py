"""Describe the names in doc/api.rst, and find what was removed from a description or changed."""

import importlib
import inspect
import pkgutil
import re
from functools import cache, cached_property
from pathlib import Path

from sklearn.base import BaseEstimator, is_classifier

import sktscausal

_API = Path(__file__).parents[2] / "doc" / "api.rst"
_ROUTED = ("fit", "predict", "predict_proba", "score", "transform", "inverse_transform", "split")
_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def resolve(path):
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


@cache
def documented():
    """Return the public objects by their documented path."""
    paths, module = [], None
    for line in _API.read_text(encoding="utf-8").splitlines():
        if directive := re.fullmatch(r"\.\. (?:auto)?module:: (\S+)", line):
            module = directive[1]
        elif re.fullmatch(r"   \w+", line):
            paths.append(f"{module}.{line.strip()}")
    return {path: resolve(path) for path in paths}


def parameters(function):
    return [
        {"name": one.name, "kind": one.kind.name}
        | ({} if one.default is one.empty else {"default": repr(one.default)})
        for one in inspect.signature(function).parameters.values()
    ]


def instance(cls):
    """Build an estimator with its defaults; only a search needs an argument."""
    return cls({"all": [0]}) if cls.__name__ == "SpecificationSearch" else cls()


def requests(estimator):
    routing = estimator.get_metadata_routing()
    return {
        f"{method}: {name}": request
        for method in _ROUTED
        for name, request in getattr(routing, method).requests.items()
    }


def is_property(cls, name):
    return isinstance(inspect.getattr_static(cls, name, None), property | cached_property)


def _paths(name, thing):
    packages = [one.name for one in pkgutil.iter_modules(sktscausal.__path__, "sktscausal.")]
    modules = [importlib.import_module(one) for one in ["sktscausal", *packages] if "._" not in one]
    return [f"{one.__name__}.{name}" for one in modules if getattr(one, name, None) is thing]


def _own_members(cls):
    for name in dir(cls):
        # scikit-learn writes the set_*_request methods into each subclass.
        if not name.startswith("_") and not re.fullmatch(r"set_\w+_request", name):
            owner = next(base for base in cls.__mro__ if name in vars(base))
            if owner.__module__.startswith("sktscausal"):
                yield name


def _describe(path, thing):
    entry = {"paths": _paths(path.rpartition(".")[2], thing)}
    if not inspect.isclass(thing):
        return entry | {"parameters": parameters(thing)}
    public = {base: name for name, base in documented().items()}
    entry["bases"] = [
        public.get(base, f"builtins.{base.__name__}")
        for base in thing.__mro__[1:-1]
        if base in public or base.__module__ == "builtins"
    ]
    if issubclass(thing, Warning):
        return entry
    members = list(_own_members(thing))
    entry["parameters"] = parameters(thing)
    entry["properties"] = [name for name in members if is_property(thing, name)]
    entry["methods"] = {
        name: parameters(getattr(thing, name)) for name in members if callable(getattr(thing, name))
    }
    if issubclass(thing, BaseEstimator) and not inspect.isabstract(thing):
        entry["is_classifier"] = is_classifier(instance(thing))
        entry["requests"] = requests(instance(thing))
    return entry


def describe():
    return {path: _describe(path, thing) for path, thing in documented().items()}


def broken_parameters(old, new):
    """List the changes from one list of parameters to another that could break a call."""
    positions = {one["name"]: position for position, one in enumerate(new)}
    broken = []
    for position, one in enumerate(old):
        now = positions.pop(one["name"], None)
        if now is None:
            broken.append(f"{one['name']} was removed")
        elif new[now] != one:
            broken.append(f"{one} became {new[now]}")
        elif one["kind"] in _POSITIONAL and now != position:
            broken.append(f"{one['name']} moved from position {position} to {now}")
    return broken + [
        f"{name} is new and has no default"
        for name, position in positions.items()
        if "default" not in new[position] and not new[position]["kind"].startswith("VAR_")
    ]

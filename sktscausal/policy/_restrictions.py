"""Read the hypothesis of a Wald test: names of terms, or weights on them."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sktscausal._typing import Array, Matrix
from sktscausal._validation import as_list, listing

Restrictions: TypeAlias = Hashable | Iterable[Hashable] | Mapping[Any, float] | Matrix
Places: TypeAlias = dict[Hashable, list[int]]


def read_restrictions(terms: Any, value: Any, table: pd.DataFrame) -> tuple[Array, Array]:
    """Return R and r of the hypothesis R b = r, where b are the rows of ``table``."""
    if isinstance(terms, Mapping | pd.Series) and _holds_weights(terms):
        terms = pd.DataFrame([[weight for _, weight in terms.items()]], columns=[*terms.keys()])
    elif isinstance(terms, Iterator):  # which can be read only once
        terms = list(terms)
    places = _places(table)
    if isinstance(terms, pd.DataFrame):
        blocks = _by_name(terms.columns.tolist(), _numbers(terms, "terms"), places, table)
    elif _is_matrix(terms):
        blocks = list(_by_position(_numbers(terms, "terms"), table)[:, None])
    else:
        names = [terms] if isinstance(terms, tuple) and _is_in(terms, places) else as_list(terms)
        blocks = _by_name(names, np.eye(len(names)), places, table)
    if not blocks or not all(block.any() for block in blocks):
        raise ValueError(
            "terms is empty, or has a row of zeros, which restricts nothing. Name one or more of "
            f"{listing(dict.fromkeys(table['term']), most=12)}."
        )
    values = _numbers(value, "value")
    if values.shape not in ((), (len(blocks),)):
        raise ValueError(
            f"value must be one number, or one for each of the {len(blocks)} names or rows in "
            f"terms, but has shape {values.shape}."
        )
    counts = [len(block) for block in blocks]
    return np.vstack(blocks), np.repeat(np.broadcast_to(values, len(blocks)), counts)


def _holds_weights(terms: Any) -> bool:
    """Tell weights by name from a column of names, such as a part of ``summary()["term"]``."""
    return isinstance(terms, Mapping) or pd.api.types.is_numeric_dtype(terms)


def _is_matrix(terms: Any) -> bool:
    rows = as_list(terms)
    return getattr(terms, "ndim", 1) > 1 or any(isinstance(row, list | np.ndarray) for row in rows)


def _is_in(name: Any, places: Places) -> bool:
    try:
        return name in places
    except TypeError:  # unhashable
        return False


def _numbers(given: Any, argument: str) -> Array:
    try:
        numbers = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all():
        raise ValueError(
            f"{argument} must hold finite numbers, in rows of one length. Write 0 where a term has "
            "no part in a restriction."
        )
    return numbers


def _places(table: pd.DataFrame) -> Places:
    """Map each term, and each (term, level) of several equations, to its rows."""
    places: Places = {}
    for row, term in enumerate(table["term"]):
        places.setdefault(term, []).append(row)
        if "level" in table:
            places.setdefault((term, table["level"].iloc[row]), []).append(row)
    return places


def _by_position(matrix: Array, table: pd.DataFrame) -> Array:
    if matrix.ndim != 2 or matrix.shape[1] != len(table):
        raise ValueError(
            f"A matrix of restrictions needs a column for each of the {len(table)} rows of "
            f"summary(), the constants included, but terms has shape {matrix.shape}. A DataFrame "
            "needs only the columns that it names."
        )
    return matrix


def _by_name(names: list[Any], weights: Array, places: Places, table: pd.DataFrame) -> list[Array]:
    """Return a block for each row of weights: that restriction in each equation."""
    n_equations = table["level"].nunique() if "level" in table else 1
    blocks = np.zeros((len(weights), n_equations, len(table)))
    for name, column in zip(names, weights.T, strict=True):
        _check_name(name, places, table)
        if names.count(name) > 1:
            raise ValueError(
                f"terms names {name!r} twice. Name each term once, or pass weights as the rows of "
                "a matrix, such as [[1, -1, 0]]."
            )
        blocks[:, np.arange(n_equations), places[name]] += column[:, None]
    return [np.unique(block, axis=0) for block in blocks]


def _check_name(name: Any, places: Places, table: pd.DataFrame) -> None:
    if _is_in(name, places):
        levels = table["level"].iloc[places[name]] if "level" in table else [0] * len(places[name])
        if len(set(levels)) < len(levels):
            raise ValueError(
                f"Several rows of summary() are called {name!r}. Rename that column of X, or pass "
                "a matrix."
            )
        return
    if isinstance(name, str) and name.startswith(("unit[", "time[")):
        raise ValueError(
            f"terms names {name!r}, but absorbed fixed effects cannot be tested. To test a few, "
            "put their dummies in X."
        )
    pairs = ""
    if "level" in table:
        pairs = f", or pairs (term, level) with a level among {listing(table['level'].unique())}"
    raise ValueError(
        f"terms names {name!r}, which is no term of summary(). Use names among "
        f"{listing(dict.fromkeys(table['term']), most=12)}{pairs}. Weights go in a dict, such as "
        "{'a': 1, 'b': -1}, or in the rows of a matrix. In a Pipeline, "
        "set_output(transform='pandas') keeps the names."
    )

"""Write numbers with the digits that matter, so that those of a column line up."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import floor, log10
from typing import Self

import numpy as np

from sktscausal._typing import Array

MISSING_NUMBER = "n/a"
_PLAIN = (1e-3, 1e6)  # sizes that need no power of ten
_MOST_DIGITS = 6
_SMALLEST_PVALUE = 0.001


@dataclass(frozen=True)
class Units:
    """Numbers are written in units of 10 ** ``power``, with so many ``decimals``."""

    power: int
    decimals: int

    @classmethod
    def of(cls, values: Array, errors: Array) -> Self:
        """Give the smallest error two digits, unless the largest value would get too many."""
        sizes = _sizes(np.append(values, errors))
        if not len(sizes):
            return cls(0, 2)
        largest = sizes.max()
        power = 0 if _PLAIN[0] <= largest < _PLAIN[1] else 3 * (_magnitude(largest) // 3)
        finest = _magnitude(_sizes(errors).min(initial=largest)) - 1
        finest = max(finest, _magnitude(largest) - _MOST_DIGITS + 1)
        return cls(power, max(power - finest, 0))

    @property
    def suffix(self) -> str:
        """What a table's title must add."""
        return f" (in units of 1e{self.power})" if self.power else ""

    def write(self, values: Iterable[float]) -> list[str]:
        """Return cells of one width."""
        return fixed((value / 10.0**self.power for value in values), self.decimals)


def fixed(values: Iterable[float], decimals: int) -> list[str]:
    """Write all with the same decimals, but for any that are too large to read so."""
    return _aligned(
        [f"{value:z.{decimals}f}" if abs(value) < 1e12 else f"{value:.2e}" for value in values]
    )


def significant(values: Iterable[float], errors: Iterable[float]) -> list[str]:
    """Write numbers that each have units of their own, and so need their own decimals."""
    texts = []
    for value, error in zip(values, errors, strict=True):
        sizes = _sizes(np.array([error, value]))
        decimals = max(1 - _magnitude(sizes[0]), 3) if len(sizes) else 3
        plain = decimals <= _MOST_DIGITS and sizes.max(initial=0) < _PLAIN[1]
        texts.append(f"{value:z.{decimals}f}" if plain else f"{value:z.2e}")
    return _aligned(texts)


def bands(lower: Sequence[str], upper: Sequence[str]) -> list[str]:
    """Join the ends of intervals; one that is unknown stays blank."""
    pairs = zip(lower, upper, strict=True)
    return _aligned_right(["" if MISSING_NUMBER in a else f"[{a}, {b}]" for a, b in pairs])


def starred(cells: Sequence[str], marked: Iterable[bool]) -> list[str]:
    """Add a star to some cells, and the room for one to the others."""
    return [
        (cell.rstrip() + "*" * bool(mark)).ljust(len(cell) + 1)
        for cell, mark in zip(cells, marked, strict=True)
    ]


def pvalue_cells(pvalues: Iterable[float], level: float) -> list[str]:
    """Write p-values that will be compared with ``level``."""
    return _aligned([_pvalue(pvalue, level) for pvalue in pvalues])


def pvalue_phrase(pvalue: float, level: float) -> str:
    """Write one for a sentence."""
    text = _pvalue(pvalue, level)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def percent(share: float) -> str:
    """Write a confidence level, or the size of a test."""
    return f"{100 * share:.10g}%"


def _pvalue(pvalue: float, level: float) -> str:
    if pvalue < _SMALLEST_PVALUE <= level:
        return f"<{_SMALLEST_PVALUE}"
    if pvalue < _SMALLEST_PVALUE:
        return f"{pvalue:.1e}"
    # Rounding must not carry it across the level, as 0.0504 would be to 0.050.
    enough = (n for n in range(3, 7) if (round(pvalue, n) <= level) == (pvalue <= level))
    return f"{pvalue:.{next(enough, 7)}f}"


def _sizes(values: Array) -> Array:
    sizes = np.abs(np.asarray(values, dtype=float))
    return sizes[np.isfinite(sizes) & (sizes > 1e-300)]


def _magnitude(size: float) -> int:
    return floor(log10(size))


def _aligned(texts: list[str]) -> list[str]:
    """Pad on both sides, so that the decimal points fall in one place."""
    known = [text for text in texts if text != "nan"]
    after = max((len(text) - len(text.partition(".")[0]) for text in known), default=0)
    padded = [
        MISSING_NUMBER if text == "nan" else text.ljust(len(text.partition(".")[0]) + after)
        for text in texts
    ]
    return _aligned_right(padded)


def _aligned_right(texts: list[str]) -> list[str]:
    width = max(map(len, texts), default=0)
    return [text.rjust(width) for text in texts]

"""Notice text levels whose order nobody chose, as ``read_stata`` and ``as_ordered`` leave them."""

import re
from itertools import pairwise
from typing import Any

from sktscausal._validation import limits, listing, warn
from sktscausal.exceptions import DataWarning

_DIRECTIONS = {
    -1: r"cut|down|eas(e|ing)|decreas|lower|loos|reduc|fall|neg|low$",
    0: r"hold|no.?(change|move)|unchanged|same|none|neutral|stay|keep|pause|flat|zero|med|mid",
    1: r"hike|up|tight|increas|rais|rise|pos|high",
}
_NUMBER = re.compile(r"[-+]?\d*\.?\d+")
_LETTER = re.compile(r"[A-Za-z]($|[.:)_ ])")


def warn_if_accidental(labels: list[Any]) -> None:
    """Warn of an order that contradicts the labels' meaning, or that only the alphabet explains."""
    if not all(isinstance(label, str) for label in labels):
        return
    alphabetical = labels in (sorted(labels), sorted(labels, key=str.casefold))
    ranks = _meaning(labels)
    if ranks is None:
        lettered = all(_LETTER.match(label) for label in labels)
        suspect = alphabetical and len(labels) > 2 and not lettered
    else:
        rising, falling = (all(s * (b - a) >= 0 for a, b in pairwise(ranks)) for s in (1, -1))
        suspect = not rising and (not falling or (alphabetical and len(labels) == 2))
    if suspect:
        default = {2: 0}.get(len(labels), len(labels) // 2 if len(labels) % 2 else None)
        baseline = "" if default is None else f", and {labels[default]!r} as the default baseline"
        warn(
            f"The order of the categories of y looks "
            f"{'alphabetical' if alphabetical else 'accidental'}: "
            f"{listing(labels, limits.LEVELS)}. It is taken as the order of the policy{baseline}. "
            "State or confirm the order with levels=[...], on the policy score if there is one.",
            DataWarning,
        )


def _meaning(labels: list[str]) -> list[float] | None:
    """Rank the labels by their words or else by their numbers; ``None`` unless all have one."""
    texts = [label.casefold().replace("_", " ").replace("\N{MINUS SIGN}", "-") for label in labels]
    directions = [
        [rank for rank, words in _DIRECTIONS.items() if re.search(rf"\b({words})", text)]
        for text in texts
    ]
    if all(len(found) == 1 for found in directions):
        return [found[0] for found in directions]
    numbers = [float(found[0]) for text in texts if (found := _NUMBER.search(text))]
    return numbers if len(numbers) == len(labels) else None

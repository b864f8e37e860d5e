"""What a report says, as plain text that is not yet escaped or laid out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple


class Fact(NamedTuple):
    """A statement under a short label."""

    label: str
    text: str


class Column(NamedTuple):
    """Cells under a heading. Those of ``numbers`` are padded so that their decimals line up."""

    heading: str
    cells: list[str]
    numbers: bool = True


class Group(NamedTuple):
    """Columns that stay together, under a heading that may be empty."""

    heading: str
    columns: list[Column]


@dataclass(frozen=True)
class Grid:
    """A table. ``stub`` labels its rows."""

    title: str
    stub: list[Column]
    groups: list[Group]

    def blocks(self, fits: Callable[["Grid"], bool]) -> Iterator["Grid"]:
        """Split a wide table into the fewest that fit, of like size and each with the stub."""
        count, start = len(self.groups), 0
        most = 1
        while most < count and fits(replace(self, groups=self.groups[: most + 1])):
            most += 1
        most = -(-count // -(-count // most))
        while start < count:
            size = most
            while size > 1 and not fits(replace(self, groups=self.groups[start : start + size])):
                size -= 1
            yield Grid("" if start else self.title, self.stub, self.groups[start : start + size])
            start += size


@dataclass(frozen=True)
class Findings:
    """What the checks say: ``alerts`` go under the headline, and ``failures`` at the end."""

    alerts: Sequence[str] = ()
    facts: Sequence[Fact] = ()
    failures: Sequence[Fact] = ()


@dataclass(frozen=True)
class Description:
    """A report, in the order in which it is read. ``meaning`` explains the ``headline``."""

    title: str
    headline: Sequence[str]
    meaning: str
    facts: Sequence[Fact]
    grids: Sequence[Grid] = ()
    notes: Sequence[str] = ()
    findings: Findings = Findings()


def one_line(text: str) -> str:
    """Spell out what would break a line, reverse it or command a terminal."""
    if text.isprintable():
        return text
    return "".join(
        one if one.isprintable() or one in _HARMLESS else one.encode("unicode_escape").decode()
        for one in text
    )


# Spaces of other widths, and the joiners that Persian and Indic words need.
_HARMLESS = "\u00a0\u2009\u202f\u3000\u200c\u200d"

"""Lay out a description for a terminal. All but the user's own names is ASCII."""

from collections.abc import Callable, Sequence
from itertools import zip_longest
from unicodedata import category, east_asian_width

from sktscausal._report.description import Column, Description, Fact, Grid, Group, one_line

WIDTH = 100
_WIDEST_NAME = 36  # a longer one in a table takes several lines
_WITHIN, _BETWEEN = "  ", "    "

Spelling = Callable[[str], str]


def in_ascii(text: str) -> str:
    """Write every other letter as its code, so that no two names become one."""
    return one_line(text).encode("ascii", "backslashreplace").decode()


def as_text(description: Description, spell: Spelling = one_line) -> str:
    """Return lines of at most ``WIDTH`` columns, with all text written by ``spell``."""
    findings, title = description.findings, _wrapped(spell(description.title), WIDTH)
    top = [*title, "=" * max(map(_width, title))]
    for line in description.headline:
        top += _hanging("", spell(line), "  ")
    top += _wrapped(spell(description.meaning), WIDTH)
    parts = [
        top,
        [line for alert in findings.alerts for line in _hanging("! ", spell(alert), "  ")],
        _facts([*description.facts, *findings.facts], spell),
        *(
            _table(block)
            for grid in description.grids
            for block in _spelled(grid, spell).blocks(fits)
        ),
        _wrapped(spell(" ".join(description.notes)), WIDTH),
        ["Failed checks", *_facts(findings.failures, spell)] if findings.failures else [],
    ]
    return "\n\n".join("\n".join(line.rstrip() for line in part) for part in parts if part)


def _width(text: str) -> int:
    """Count a terminal's columns: a Chinese character takes two, and an accent none."""
    if text.isascii():
        return len(text)
    marks = ("Mn", "Me", "Cf")
    return sum(1 + (east_asian_width(one) in "WF") for one in text if category(one) not in marks)


def _wrapped(text: str, width: int) -> list[str]:
    """Break at spaces, and inside a word only if it is longer than a line."""
    lines: list[str] = []
    for word in text.split(" ") if text else ():
        if lines and _width(lines[-1]) + 1 + _width(word) <= width:
            lines[-1] += f" {word}"
            continue
        lines.append("")
        for letter in word:
            if _width(lines[-1] + letter) > width:
                lines.append("")
            lines[-1] += letter
    return lines


def _hanging(first: str, text: str, indent: str) -> list[str]:
    lines = _wrapped(text, WIDTH - len(indent))
    return [(indent if number else first) + line for number, line in enumerate(lines)]


def _facts(facts: Sequence[Fact], spell: Spelling) -> list[str]:
    width = max((len(fact.label) for fact in facts), default=0) + len(_WITHIN)
    return [
        line
        for label, text in facts
        for line in _hanging(label.ljust(width), spell(text), " " * width)
    ]


def _spelled(grid: Grid, spell: Spelling) -> Grid:
    def column(one: Column) -> Column:
        return Column(spell(one.heading), list(map(spell, one.cells)), one.numbers)

    groups = [Group(spell(heading), list(map(column, own))) for heading, own in grid.groups]
    return Grid(spell(grid.title), list(map(column, grid.stub)), groups)


def _column_width(column: Column) -> int:
    widest = max(map(_width, [column.heading, *column.cells]))
    return widest if column.numbers else min(widest, _WIDEST_NAME)


def _group_width(group: Group) -> int:
    own = sum(map(_column_width, group.columns)) + len(_WITHIN) * (len(group.columns) - 1)
    return max(own, min(_width(group.heading), _WIDEST_NAME))


def _gap(grid: Grid) -> str:
    return _BETWEEN if any(group.heading for group in grid.groups) else _WITHIN


def fits(grid: Grid) -> bool:
    """Tell whether a table is at most ``WIDTH`` letters wide."""
    widths = [_group_width(group) for group in (Group("", grid.stub), *grid.groups)]
    return sum(widths) + len(_gap(grid)) * len(grid.groups) <= WIDTH


def _padded(text: str, width: int, left: float) -> str:
    """Fill ``width``, with the share ``left`` of the spaces before the text."""
    room = width - _width(text)
    return " " * int(room * left) + text + " " * (room - int(room * left))


def _side_by_side(cells: Sequence[list[str]], widths: Sequence[int], gap: str) -> list[str]:
    """Join cells of several lines each."""
    return [
        gap.join(_padded(text, width, 1) for text, width in zip(line, widths, strict=True))
        for line in zip_longest(*cells, fillvalue="")
    ]


def _table(grid: Grid) -> list[str]:
    groups, gap = [Group("", grid.stub), *grid.groups], _gap(grid)
    widths = [_group_width(group) for group in groups]
    inner = [[_column_width(column) for column in group.columns] for group in groups]

    def cell(column: Column, number: int | None, width: int) -> list[str]:
        text = column.heading if number is None else column.cells[number]
        if column.numbers:
            return [text]
        return [_padded(line, width, 0) for line in _wrapped(text, width)]

    def row(number: int | None) -> list[str]:
        parts = []
        for group, own in zip(groups, inner, strict=True):
            pairs = zip(group.columns, own, strict=True)
            parts.append(_side_by_side([cell(c, number, w) for c, w in pairs], own, _WITHIN))
        return _side_by_side(parts, widths, gap)

    headings = [
        [_padded(line, width, 0.5) for line in _wrapped(group.heading, width)]
        for group, width in zip(groups, widths, strict=True)
    ]
    lines = [*_wrapped(grid.title, WIDTH), *_side_by_side(headings, widths, gap)]
    lines += [*row(None), gap.join("-" * width for width in widths)]
    for number in range(len(grid.stub[0].cells)):
        lines += row(number)
    return lines

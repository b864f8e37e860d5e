"""Lay out a description for a notebook.

Styles are inline, since notebooks drop style sheets from output that they do not trust. Text takes
the page's own colour and nothing has an opaque background, so that any theme suits it.
"""

from collections.abc import Sequence
from html import escape

import pandas as pd

from sktscausal._report.as_text import fits
from sktscausal._report.description import Column, Description, Fact, Grid, one_line

_RULE = "1px solid rgba(128,128,128,.6)"
_CLEAR = "background:none;border:none"
_TABLE = f"{_CLEAR};border-collapse:collapse;table-layout:auto;width:auto;margin:0;color:inherit"
_CELL = f"{_CLEAR};padding:.12em .55em;vertical-align:baseline;max-width:none"
_NUMBERS = "white-space:pre;font-family:ui-monospace,Menlo,Consolas,'DejaVu Sans Mono',monospace"
_WORDS = "text-align:left;white-space:normal;overflow-wrap:break-word"
_ALERT = "border-left:4px solid #d55e00;background:rgba(213,94,0,.12);padding:.3em .6em"
_STRONG, _PLAIN, _QUIET = "font-weight:600", "font-weight:400", "opacity:.8;font-size:.93em"


def without_formulas(html: str) -> str:
    """Stop MathJax from reading a name such as $x$ as a formula."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


def notebook_table(heading: str, table: pd.DataFrame) -> str:
    """Show a table under a heading that is already HTML."""
    body = table.to_html(index=False, max_rows=60, float_format="{:.4g}".format)
    return without_formulas(f"<p>{heading}</p>{body}")


def as_html(description: Description) -> str:
    """Return a fragment that needs no script and no style sheet."""
    findings = description.findings
    parts = [
        _line(description.title, f"{_STRONG};font-size:1.1em;border-bottom:{_RULE}", 0),
        *(
            _line(line, _STRONG, 0.1 if number else 0.5)
            for number, line in enumerate(description.headline)
        ),
        _line(description.meaning, _QUIET, 0.2),
        *(_line(alert, _ALERT, 0.6) for alert in findings.alerts),
        _facts([*description.facts, *findings.facts], 0.7),
        *(_table(block) for grid in description.grids for block in grid.blocks(fits)),
        _line(" ".join(description.notes), _QUIET, 0.6),
    ]
    if findings.failures:
        parts += [_line("Failed checks", _STRONG, 0.9), _facts(findings.failures, 0.2)]
    style = "max-width:66em;line-height:1.4;overflow-wrap:break-word;margin-bottom:.5em"
    return without_formulas(f'<div style="{style}">{"".join(parts)}</div>')


def _element(tag: str, text: str, style: str, attributes: str = "") -> str:
    return f'<{tag}{attributes} style="{style}">{escape(one_line(text))}</{tag}>'


def _line(text: str, style: str, above: float) -> str:
    return text and _element("div", text, f"margin-top:{above}em;{style}")


def _row(cells: Sequence[str], style: str = "") -> str:
    return f'<tr style="{_CLEAR};{style}">{"".join(cells)}</tr>'


def _framed(rows: str, above: float) -> str:
    # Sphinx themes give a light background to any output that has no table of this class.
    table = f'<table class="dataframe" style="{_TABLE};font-size:1em">{rows}</table>'
    return f'<div style="overflow-x:auto;margin-top:{above}em">{table}</div>'


def _facts(facts: Sequence[Fact], above: float) -> str:
    heading = f"{_CELL};{_STRONG};padding-left:0;text-align:left;white-space:nowrap"
    rows = [
        _row([_element("th", a, heading, ' scope="row"'), _element("td", b, f"{_CELL};{_WORDS}")])
        for a, b in facts
    ]
    return _framed(f"<tbody>{''.join(rows)}</tbody>", above)


def _cell(column: Column, text: str) -> str:
    if not column.numbers:
        return _element("td", text, f"{_CELL};{_WORDS}")
    weight = "font-weight:700" if "*" in text else _PLAIN
    return _element("td", text, f"{_CELL};text-align:right;{_NUMBERS};font-size:.93em;{weight}")


def _table(grid: Grid) -> str:
    columns, head = list(grid.stub), []
    grouped = any(group.heading for group in grid.groups)
    top = [_element("td", "", _CELL, f' colspan="{len(columns)}"')]
    for heading, own in grid.groups:
        if grouped:  # an empty column parts the groups, and the rules under their headings
            columns.append(Column("", [""] * len(own[0].cells), numbers=False))
            top.append(_element("td", "", _CELL))
        columns += own
        style = f"{_CELL};{_STRONG};text-align:center;white-space:normal;border-bottom:{_RULE}"
        top.append(_element("th", heading, style, f' scope="colgroup" colspan="{len(own)}"'))
    if grouped:
        head.append(_row(top))
    style = f"{_CELL};{_PLAIN};white-space:nowrap;border-bottom:{_RULE};text-align:"
    sides = ["right" if column.numbers else "left" for column in columns]
    pairs = zip(columns, sides, strict=True)
    head.append(_row([_element("th", c.heading, style + s, ' scope="col"') for c, s in pairs]))
    count = len(columns[0].cells)
    body = [
        _row([_cell(c, c.cells[n]) for c in columns], f"border-bottom:{_RULE}" * (n == count - 1))
        for n in range(count)
    ]
    rows = f'<thead style="{_CLEAR}">{"".join(head)}</thead><tbody>{"".join(body)}</tbody>'
    return _line(grid.title, _STRONG, 0.9) + _framed(rows, 0.1 if grid.title else 0.7)

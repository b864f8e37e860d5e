"""Responses in the layout of a journal table."""

import re
from collections.abc import Callable
from html import escape

import numpy as np
import pandas as pd

from sktscausal._report import without_formulas
from sktscausal._storage import stored
from sktscausal.plotting._display import groups
from sktscausal.plotting._latex import as_latex

_STARS = (0.10, 0.05, 0.01)
_NOTE = "Standard errors in brackets. * p < 0.10, ** p < 0.05, *** p < 0.01."


@stored("ResponseTable")
class ResponseTable:
    """Estimates with stars, their standard errors beneath, and one column per model.

    Parameters
    ----------
    table : DataFrame
        A ``summary()`` of responses with a column ``model``.
    digits : int, default=3
        Decimal places.
    """

    def __init__(self, table: pd.DataFrame, *, digits: int = 3) -> None:
        self.table = table
        self.digits = digits

    def to_frame(self) -> pd.DataFrame:
        """Return the cells as text.

        Returns
        -------
        DataFrame
            Two rows per response, and a last one with the range of observations.
        """
        header, *rows = self._cells(str, str)
        return pd.DataFrame(rows, columns=header)

    def to_markdown(self) -> str:
        """Return the table in Markdown.

        Returns
        -------
        str
            A pipe table and its note.
        """
        header, *rows = self._aligned(self._cells(_markdown, _markdown))
        rule = [
            "-" * len(cell) if column < len(self._keys) else "-" * (len(cell) - 1) + ":"
            for column, cell in enumerate(header)
        ]
        lines = [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
        return "\n".join([*lines, "", _markdown(_NOTE)])

    def to_latex(self) -> str:
        """Return the table in LaTeX.

        Returns
        -------
        str
            A ``tabular`` environment, which needs the ``booktabs`` package. Greek letters and
            signs such as ≥ become formulas; other scripts need a preamble that has them.
        """
        cells = self._aligned(self._cells(_latex, _latex_number))
        header, *body, counts = [" & ".join(row) + r" \\" for row in cells]
        n_keys, n_columns = len(self._keys), len(cells[0])
        note = _NOTE.replace("<", "$<$")
        return "\n".join(
            [
                rf"\begin{{tabular}}{{{'l' * n_keys}{'c' * (n_columns - n_keys)}}}",
                *(r"\toprule", header, r"\midrule", *body, r"\midrule", counts, r"\bottomrule"),
                rf"\multicolumn{{{n_columns}}}{{l}}{{\footnotesize {note}}} \\",
                r"\end{tabular}",
            ]
        )

    def to_html(self) -> str:
        """Return the table in HTML.

        Returns
        -------
        str
            The table and its note.
        """
        table = self.to_frame().to_html(index=False, border=0)
        return without_formulas(f"{table}<p>{escape(_NOTE)}</p>")

    def _repr_html_(self) -> str:
        return self.to_html()

    def __repr__(self) -> str:
        lines = ["  ".join(row).rstrip() for row in self._aligned(self._cells(str, str))]
        return "\n".join([*lines, _NOTE])

    @property
    def _keys(self) -> list[str]:
        return [key for key in ("outcome", "treatment", "state", "horizon") if key in self.table]

    def _cells(self, name: Callable[[str], str], number: Callable[[str], str]) -> list[list[str]]:
        """Return the header and the rows, with names and numbers written by these functions."""
        keys, models = self._keys, groups(self.table, "model")
        found = [
            {tuple(row[key] for key in keys): row for row in part.to_dict("records")}
            for _, part in models
        ]
        rows = [[key.capitalize() for key in keys] + [name(str(model)) for model, _ in models]]
        previous: tuple[object, ...] = ()
        for labels in _grouped(list(dict.fromkeys(key for model in found for key in model))):
            stub = [
                "" if labels[: depth + 1] == previous[: depth + 1] else name(str(label))
                for depth, label in enumerate(labels)
            ]
            estimates, errors = zip(*(self._entry(m.get(labels)) for m in found), strict=True)
            rows += [[*stub, *map(number, estimates)], [""] * len(keys) + [*map(number, errors)]]
            previous = labels
        counts = [_range(part.dropna(subset="estimate")["n_obs"]) for _, part in models]
        return [*rows, ["Observations", *[""] * (len(keys) - 1), *counts]]

    def _entry(self, row: dict[str, float] | None) -> tuple[str, str]:
        if row is None or np.isnan(row["estimate"]):
            return "", ""
        stars = "*" * sum(row["pvalue"] < level for level in _STARS)
        return f"{row['estimate']:z.{self.digits}f}{stars}", f"({row['std_error']:.{self.digits}f})"

    def _aligned(self, cells: list[list[str]]) -> list[list[str]]:
        widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
        pads = [str.ljust] * len(self._keys) + [str.rjust] * (len(widths) - len(self._keys))
        return [
            [pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True)]
            for row in cells
        ]


def _grouped(keys: list[tuple[object, ...]]) -> list[tuple[object, ...]]:
    """Order rows by their labels' first appearance, and by horizon within them."""
    ranks = [list(dict.fromkeys(column)) for column in zip(*keys, strict=True)][:-1]
    return sorted(keys, key=lambda key: (*map(list.index, ranks, key), key[-1]))


def _range(counts: pd.Series) -> str:
    return " to ".join(map(str, sorted({counts.min(), counts.max()}))) if len(counts) else ""


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", " ".join(text.splitlines()))


def _latex(text: str) -> str:
    return re.sub(r"^-(?=\d)", "$-$", as_latex(" ".join(text.splitlines())))


def _latex_number(text: str) -> str:
    return re.sub(r"\*+", r"$^{\g<0>}$", text.replace("-", "$-$"))

"""Numbers, subsets and the two renderers."""

import io
import pickle
import sys
from html.parser import HTMLParser
from unicodedata import east_asian_width

import numpy as np
import pytest

from sktscausal._report import (
    Column,
    Description,
    Fact,
    Grid,
    Group,
    Units,
    pvalue_cells,
    pvalue_phrase,
    report_of,
    shown_horizons,
    significant,
)


def named(name, n_groups=5):
    groups = [Group(f"{name}{n}", [Column("Estimate", [f"{n}.125"])] * 3) for n in range(n_groups)]
    grid = Grid(name, [Column("Term", [name], numbers=False)], groups)
    return report_of(Description(name, [name], name, [Fact("Rows", name)], [grid], [name]))


@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1e-4, 1e-2, 1, 1e3, 1e7, 1e200])
def test_any_units_keep_two_digits_of_the_error_in_few_letters(scale):
    values, errors = np.array([1.23456, -45.6789, 0, np.nan]) * scale, np.array([0.31, 2]) * scale
    units = Units.of(values, errors)
    *cells, missing = units.write(values)
    read = np.array(cells, dtype=float) * 10.0**units.power
    assert np.abs(read - values[:3]).max() <= errors[0] / 20
    assert len({cell.find(".") for cell in cells}) == 1
    assert len(cells[0]) <= 9
    assert missing.strip() == "n/a"
    assert bool(units.suffix) == bool(units.power)


def test_coefficients_in_mixed_units_line_up_and_none_becomes_zero():
    values = [3e-9, -0.00042, 12.5, 4e11]
    cells = significant(values, np.abs(values) / 3)
    assert len({cell.index(".") for cell in cells}) == 1
    np.testing.assert_allclose(np.array(cells, dtype=float), values, rtol=0.02)


def test_rounding_never_carries_a_pvalue_across_the_level():
    cells = pvalue_cells([0.0504, 0.0496, 0.0, 0.05], 0.05)
    assert [cell.strip() for cell in cells] == ["0.0504", "0.050", "<0.001", "0.050"]
    assert pvalue_phrase(0.0003, 0.0001) == "p = 3.0e-04"


@pytest.mark.parametrize(
    ("fitted", "freq", "expected"),
    [
        (range(1, 13), "M", list(range(1, 13))),
        (range(1, 37), "MS", [1, 6, 12, 18, 24, 30, 36]),
        (range(1, 23), "QS-OCT", [1, 4, 8, 12, 16, 20, 22]),
        (range(-5, 31), 1, [-5, 0, 1, 5, 10, 15, 20, 25, 30]),
        (range(1, 30, 2), "Y", [1, 5, 15, 25, 29]),
        (range(1, 150, 10), "Y", [1, 21, 41, 61, 81, 101, 121, 141]),  # none is round
    ],
)
def test_round_horizons_follow_the_calendar(fitted, freq, expected):
    assert shown_horizons(list(fitted), None, freq, 13) == expected


@pytest.mark.parametrize("name", ["a", "long name " * 30, "x" * 250, "国内生产总值" * 20])
def test_text_fits_100_columns_and_loses_no_column(name):
    text = named(name).to_text()
    for line in text.splitlines():
        assert sum(1 + (east_asian_width(one) == "W") for one in line) <= 100
    assert [text.count(f"{n}.125") for n in range(5)] == [3] * 5


@pytest.mark.parametrize(("encoding", "shown"), [("ascii", "\\xe9"), ("cp1252", "é")])
def test_a_console_gets_what_it_can_encode(monkeypatch, encoding, shown):
    console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    print(named("é" * 60))
    text = console.buffer.getvalue().decode(encoding)
    assert shown * 5 in text
    assert max(map(len, text.splitlines())) <= 100


def test_names_stay_text_in_both_renderings():
    name = '<script>$x$ & "y"\n\x1b[2J'
    report, tags, texts = named(name), set(), []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(report.to_html())
    assert tags == {"div", "table", "thead", "tbody", "tr", "th", "td"}
    spelled = '<script>$x$ & "y"\\n\\x1b[2J'
    assert spelled in texts
    assert spelled in report.to_text()
    assert "\x1b" not in report.to_text()


def test_a_pickled_report_names_no_private_module():
    report = named("a")
    saved = pickle.dumps(report)
    assert b"_report" not in saved
    assert pickle.loads(saved).to_html() == report.to_html()

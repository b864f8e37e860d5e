"""What the replication scripts share: finding the data, and showing our figures beside theirs."""

import argparse
import io
import os
import re
import textwrap
import warnings
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

TABLES = Path(__file__).parents[2] / "doc" / "tables"
FIGURES = Path(__file__).parent / "figures"
SOURCES = {
    "RomerandRomerDataAppendix.xls": (
        "It is the data appendix of Romer and Romer (2004), posted with the article at "
        "https://www.aeaweb.org/articles?id=10.1257/0002828042002651."
    ),
    "ajk2018": (
        "It is transcribed from the replication package of Angrist, Jordà and Kuersteiner (2018), "
        "the journal version of their 2013 paper. examples/replication/README.md lists the "
        "columns."
    ),
    "jorda_taylor_2016.csv": (
        "It is built from the replication files of Jordà and Taylor (2016), Economic Journal. "
        "examples/replication/README.md lists the columns."
    ),
    "ramey_zubairy_2018.csv": (
        "It holds quarterly series from the replication files of Ramey and Zubairy (2018), Journal "
        "of Political Economy. examples/replication/README.md lists the columns."
    ),
    "fred": (
        "Download the series of that name as CSV from FRED, the database of the Federal Reserve "
        "Bank of St. Louis, at the frequency that examples/replication/README.md gives."
    ),
}


def data_file(name):
    """Return the path of a third-party file, or stop and say where to get it."""
    folder = os.environ.get("SKTSCAUSAL_DATA")
    if folder and (Path(folder) / name).is_file():
        return Path(folder) / name
    where = (
        f"{name} is not in {folder}" if folder else f"Set SKTSCAUSAL_DATA to a folder with {name}"
    )
    raise SystemExit(f"{where}. {SOURCES[name.partition('/')[0]]}")


def fred(code):
    """Read one federal series, indexed by the first day of each period."""
    path = data_file(f"fred/{code}.csv")
    return pd.read_csv(path, index_col=0, parse_dates=True, na_values=".")[code].rename_axis("date")


def printed(text, index=0):
    """Read a table of published figures, laid out in columns."""
    return pd.read_csv(io.StringIO(text), sep=r"\s+", index_col=index)


def beside(published, ours, digits=3):
    """Put two Series side by side with the gap between them."""
    table = pd.DataFrame({"published": published, "ours": ours.reindex(published.index)})
    return table.assign(gap=table["ours"] - table["published"]).round(digits) + 0.0


def pvalues_beside(published, ours):
    """Join published p-values to ours by several methods, each followed by its gap."""
    table = published.to_frame("published")
    for method, pvalues in ours.items():
        table[method] = pd.Series(pvalues).reindex(published.index)
        table[f"gap, {method}"] = table[method] - published
    return table.round(3) + 0.0


def rejections(table, by):
    """Count the rejections at 5% in each group of ``pvalues_beside``, with the median gaps."""
    gaps = table.filter(like="gap, ")
    counts = (table.drop(columns=gaps.columns) < 0.05).groupby(by, sort=False).sum()
    return counts.join(gaps.abs().groupby(by, sort=False).median().round(3).add_prefix("median "))


def _figures_option():
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument(
        "--figures", type=Path, default=FIGURES, metavar="FOLDER", help="where to save the figures"
    )
    return parser


def save_figure(figure, name):
    """Write ``name``.png to the folder that ``--figures`` names, and close the figure."""
    folder = _figures_option().parse_known_args()[0].figures
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=110)
    plt.close(figure)
    print(f"Saved {folder / name}.png", flush=True)


class Report:
    """Prints tables and notes, and with ``--save`` writes the named tables for the manual."""

    def __init__(self, paper, description, parts, samples=None):
        parser = argparse.ArgumentParser(description=description, parents=[_figures_option()])
        parser.add_argument("--save", action="store_true", help="rewrite the tables in doc/tables")
        parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
        if samples:
            parser.add_argument("--samples", type=int, default=samples, help="samples per cell")
        self.options, self._paper, self._parts = parser.parse_args(), paper, parts

    def run(self):
        for name in self.options.only:
            with self._counting_warnings():
                self._parts[name](self)

    def table(self, title, table, save_as=None):
        print(f"\n{title}\n{'-' * len(title)}\n{table.to_string(na_rep='')}", flush=True)
        if save_as and self.options.save:
            table.to_csv(TABLES / f"replication_{self._paper}_{save_as}.csv", lineterminator="\n")

    def note(self, text):
        print(f"\n{textwrap.fill(' '.join(text.split()), 100)}", flush=True)

    @contextmanager
    def _counting_warnings(self):
        """Hundreds of fits repeat a few warnings: show the first of each kind, with a count."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
        kinds = [(w.category, re.sub(r"[-\d.]+|'.*'", "", str(w.message))[:25]) for w in caught]
        for kind, count in Counter(kinds).items():
            self.note(f"[{kind[0].__name__}, {count}x] {caught[kinds.index(kind)].message}")

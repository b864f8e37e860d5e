"""What the calibration scripts share: options, seeded parallel replications, and output."""

import argparse
import warnings
import zlib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from sktscausal._linalg import slices
from sktscausal._parallel import run_tasks
from sktscausal._validation.warning import holding_warnings

TABLES = Path(__file__).parents[2] / "doc" / "tables"
_CHUNK = 25


def read_options(description, samples, parts=()):
    """Parse the command line; ``parts`` name the tables that can be run alone."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--samples", type=int, default=samples, help="samples per cell")
    parser.add_argument("--n-jobs", type=int, default=1, help="processes")
    parser.add_argument("--save", action="store_true", help="rewrite the tables in doc/tables")
    if parts:
        parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    return parser.parse_args()


def replicate(experiment, name, samples, n_jobs):
    """Call ``experiment(rng)`` once per sample. The seeds depend on ``name`` alone."""
    seeds = np.random.SeedSequence(zlib.crc32(name.encode())).spawn(samples)
    chunks = [seeds[part] for part in slices(samples, _CHUNK)]
    finished = run_tasks(partial(_run_chunk, experiment), chunks, n_jobs, name)
    return [result for chunk in finished for result in chunk]


def report(table, name, save, labels=None):
    """Print a table, and with ``save`` write it where the manual reads it.

    ``labels`` rewords the cells and headings whose own text seeds the samples.
    """
    table = pd.DataFrame(table)
    if labels:
        table = table.map(lambda cell: labels.get(cell, cell)).rename(columns=labels)
    print(f"\n{name}\n{table.to_string(index=False)}", flush=True)
    if save:
        table.to_csv(TABLES / f"{name}.csv", index=False)


def marked(value, low, high):
    """Write a rate, saying so if it misses its target range."""
    if np.isnan(value):
        return "no test"
    return f"{value:.3f}" + ("" if low <= round(value, 3) <= high else " (miss)")


def _run_chunk(experiment, seeds):
    with threadpool_limits(1), holding_warnings(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [experiment(np.random.default_rng(seed)) for seed in seeds]

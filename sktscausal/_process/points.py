"""The rows of U: what is tested, joined to the conditioning columns."""

from dataclasses import dataclass

import numpy as np

from sktscausal._storage import record
from sktscausal._typing import Array

FEWEST_ROWS = 10
ROUNDING = 1e-12


@dataclass(frozen=True)
class Subject:
    """What one row of a summary tests: columns of values, each with its rounding error."""

    values: Array
    noise: Array


@record("points")
@dataclass(frozen=True)
class Points:
    """U on the rows that have it, sorted by its first column. Outcomes come first."""

    rows: Array
    values: Array
    n_outcomes: int

    @property
    def constant(self) -> bool:
        """Whether the outcomes never vary."""
        outcomes = self.values[:, : self.n_outcomes]
        return bool((outcomes == outcomes[:1]).all())


def find_points(subject: Subject, conditioning: Array) -> Points:
    """Join a subject to the conditioning columns, making values equal that differ by rounding."""
    rows = np.flatnonzero(~np.isnan(subject.values).any(axis=1))
    rows = rows[subject.values[rows, 0].argsort(kind="stable")]
    values = np.concatenate([subject.values, conditioning], axis=1).take(rows, axis=0)
    noise = [*subject.noise, *ROUNDING * np.abs(conditioning).max(axis=0)]
    for column, tolerance in zip(values.T, noise, strict=True):
        order = column.argsort(kind="stable")
        ascending = column[order]
        steps = ascending[1:] - ascending[:-1] > tolerance
        if not steps.all():
            starts = np.append(True, steps)
            column[order] = ascending[starts][np.cumsum(starts) - 1]
    return Points(rows, values, subject.values.shape[1])

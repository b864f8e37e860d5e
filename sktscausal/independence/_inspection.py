"""What a fitted test keeps of each process."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from sktscausal._typing import Array
from sktscausal.critical_values import Problem
from sktscausal.critical_values._process import Process
from sktscausal.independence._processes import Points


@dataclass(frozen=True)
class FittedProcess:
    """The rows tested, sorted by the first column of U, with that column and their marks."""

    rows: Array
    values: Array
    marks: Array
    center: bool

    @classmethod
    def largest(cls, problem: Problem, orderings: Sequence[Process], points: Points) -> Self:
        """Keep the ordering that gave the largest statistic."""
        process = orderings[0]
        if len(orderings) > 1:
            process = max(orderings, key=lambda one: one.functional(problem._marks(one))[0])
        marks = problem._marks(process)[..., 0]
        return cls(points.rows, points.values[:, 0].copy(), marks, process.functional.center)

    def residuals(self, index: pd.Index, treatments: list[Any]) -> pd.DataFrame:
        """Return the marks in time order."""
        order = np.argsort(self.rows)
        return pd.DataFrame(self.marks[order], index[self.rows[order]], treatments)

    def path(self, treatments: list[Any]) -> pd.DataFrame:
        """Return n^(-1/2) Σ 1{U ≤ v} marks at each distinct value v of the first column."""
        marks = self.marks - self.marks.mean(axis=0) if self.center else self.marks
        ends = np.flatnonzero(np.append(np.diff(self.values) > 0, True))
        sums = np.cumsum(marks, axis=0)[ends] / np.sqrt(len(marks))
        return pd.DataFrame(
            {
                "treatment": [level for level in treatments for _ in ends],
                "value": np.tile(self.values[ends], len(treatments)),
                "process": sums.T.ravel(),
            }
        )

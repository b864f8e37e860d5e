"""What a statistic is made of, for a strategy that builds its own."""

from dataclasses import dataclass

import numpy as np

from sktscausal._data import Table
from sktscausal._linalg import Groups
from sktscausal._process.points import Points
from sktscausal._process.statistic import Statistic
from sktscausal._storage import record
from sktscausal._typing import Array


@dataclass(frozen=True)
class TestValues:
    """The values of one test's test function, at a few thresholds v.

    Tests build it, and ``Problem.map_tests`` hands it to a strategy.

    Attributes
    ----------
    rows : ndarray of shape (n_own_rows,)
        The positions of the problem's rows that have the outcome, in the order of the arrays below.
    outcomes : ndarray of shape (n_own_rows, n_outcomes)
        The outcome at the test's horizon, or several columns under ``joint``.
    of_outcomes, of_conditioning : ndarray of shape (n_own_rows, n_points)
        The part of the test function that depends on the outcomes, and the part that depends on the
        conditioning columns. The test function is their product. The second is all ones without
        ``conditioning``, or if the function is your own.
    levels : ndarray of shape (n_points, n_treatments)
        1 where a column is tested against a treatment's surprises, and otherwise 0.
    n_added : int
        How many consecutive columns belong together. It is 1 unless the test function returns a
        matrix. Then each run of this many columns is one row of that matrix: add up their products
        with the surprises before squaring.
    """

    __test__ = False  # users import this into their own pytest files

    rows: Array
    outcomes: Array
    of_outcomes: Array
    of_conditioning: Array
    levels: Array
    n_added: int = 1


@record("ingredients")
@dataclass(frozen=True)
class Ingredients:
    """The statistic, each test's U, and the covariates.

    ``features`` are what the transformers inside a score made of ``covariates``. A statistic is
    ``plain`` if it is centred and has had neither transform. The ``groups`` have fixed effects.
    """

    statistic: Statistic
    points: list[Points | None]
    covariates: Table
    features: Array | None
    tests_outcomes: bool
    plain: bool
    groups: Groups | None = None

    def values(self, test: int, n_levels: int) -> TestValues | None:
        """Evaluate the test function of one test."""
        if (points := self.points[test]) is None:
            return None
        factors = self.statistic.function.factors(points, n_levels)
        return TestValues(
            rows=points.rows,
            outcomes=points.values[:, : points.n_outcomes],
            of_outcomes=factors.of_outcomes,
            of_conditioning=np.broadcast_to(factors.of_conditioning, factors.of_outcomes.shape),
            levels=np.broadcast_to(factors.levels, (factors.of_outcomes.shape[1], n_levels)),
            n_added=factors.n_added,
        )

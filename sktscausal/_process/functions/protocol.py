"""What a test function must supply."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from sktscausal._data import Decisions
from sktscausal._process.points import ROUNDING, Points, Subject
from sktscausal._process.sums import Sums
from sktscausal._storage import record
from sktscausal._typing import Array

_N_POINTS = 32


@dataclass(frozen=True)
class Domain:
    """U, whose first ``n_outcomes`` columns are outcomes, and how the process over it is used.

    With ``tops``, U lies in the unit cube and is integrated up to these limits. ``mean_square`` is
    the norm's. ``as_printed`` says that the marks are neither centred nor transformed. ``trim``
    and ``at_points`` are the statistic's.
    """

    points: Array
    n_outcomes: int
    n_levels: int
    tops: Array | None
    mean_square: bool
    as_printed: bool
    trim: float = 0.0
    at_points: bool = False

    @property
    def exact(self) -> bool:
        """Whether the norm is an integral over the cube, not a look at the sample's points."""
        return self.tops is not None and self.mean_square and not self.at_points

    def inside(self, columns: slice) -> Array | None:
        """Tell which rows serve as points v, judged by these columns; ``None`` for all."""
        if not (self.trim or self.at_points):
            return None
        tops = np.full(self.points.shape[1], 1 - self.trim)
        if self.tops is not None and self.at_points:
            tops = np.minimum(tops, self.tops)
        within = (self.points >= self.trim - ROUNDING) & (self.points <= tops + ROUNDING)
        return within[:, columns].all(axis=1)


@record("bound test function")
@dataclass(frozen=True)
class BoundFunction:
    """The test function is that of ``sums`` times each column of ``factors``, of scale ``size``."""

    sums: Sums
    factors: Array | None = None
    size: float = 1.0


@dataclass(frozen=True)
class Factors:
    """φ at a few points v, a column each, as ``of_outcomes`` times ``of_conditioning``.

    ``levels`` marks, by column and treatment, the surprises that a column is tested against.
    Each run of ``n_added`` columns is one row of a matrix φ, whose products with them are added.
    """

    of_outcomes: Array
    of_conditioning: Array | float = 1.0
    levels: Array | float = 1.0
    n_added: int = 1


def few_rows(points: Points) -> Array:
    """Return rows of U, evenly spread along its first column, to serve as points v."""
    first = points.values[:, 0]
    chosen = np.unique((np.arange(_N_POINTS) + 0.5) * len(first) // _N_POINTS).astype(int)
    # In a long run of ties every other point moves below it, where rare low values would be missed.
    starts, number = first.searchsorted(first[chosen]), np.arange(len(chosen))
    moved = (np.diff(starts, prepend=-1) == 0) & (starts > 0) & (number % 2 == 1)
    chosen[moved] = starts[moved] - 1 - number[moved] // 2 % starts[moved]
    return points.values[chosen]


class TestFunction(Protocol):
    """φ(U, v). It must be hashable, as simulated limits are kept by it."""

    # A user's function sees U as it is in a descending scan, and its limit is not kept.
    built_in: ClassVar[bool]
    # Whether the doubly transformed process tends to a Brownian sheet.
    brownian: ClassVar[bool]
    # What ``subject`` makes of an outcome, as the start of a caption; empty if it is left as it is.
    subject_name: ClassVar[str] = ""

    def indicator_columns(self, n_columns: int, n_outcomes: int) -> slice:
        """Return the columns of U that enter through an indicator."""

    def bind(self, domain: Domain) -> BoundFunction:
        """Prepare the sums over these rows."""

    def factors(self, points: Points, n_levels: int) -> Factors:
        """Evaluate the function at a few points."""

    def subject(self, leads: Subject, decisions: Decisions) -> Subject:
        """Return what enters U in place of the outcomes, which is usually themselves."""
        return leads

"""From a test function and the points U to a statistic of the marks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from sktscausal._linalg import standardize
from sktscausal._typing import Array
from sktscausal._validation import limits
from sktscausal._validation.parameters import check_choice, is_integer
from sktscausal.critical_values._norms import (
    Cumulative,
    OverPoints,
    Quadratic,
    lies_below,
    sum_of_rows,
)

_POWERS = {"mean": 1, "variance": 2, "skewness": 3, "kurtosis": 4}
_N_FREQUENCIES = 200
# A process this small, for a test function of size one, is what rounding leaves of an exact zero.
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Functional:
    """A statistic as a function of marks of the shape (rows, levels, draws).

    The test function is that of ``norm`` times each column of ``factors``; ``size`` is its scale.
    """

    norm: Callable[[Array], Array]
    supremum: bool
    center: bool
    factors: Array | None = None
    size: float = 1.0

    @property
    def pairwise(self) -> bool:
        """Whether the work grows with the square of the rows."""
        return not isinstance(self.norm, Cumulative)

    def __call__(self, marks: Array, variance_ratios: Array | float = 1.0) -> Array:
        """Return one statistic per draw, as if its marks were rescaled. They are overwritten."""
        n_rows, _, n_draws = marks.shape
        if self.center:  # the same as centring the test function
            marks -= sum_of_rows(marks, np.full(n_rows, 1 / n_rows))
        if self.factors is not None:
            marks = (self.factors[:, :, None, None] * marks[:, None]).reshape(n_rows, -1, n_draws)
        squared = self.norm(marks) / n_rows
        squared[squared <= (_ROUNDING * self.size) ** 2] = 0.0
        squared *= variance_ratios
        return np.sqrt(squared) if self.supremum else squared


@dataclass(frozen=True)
class Statistic:
    """Which statistic a test uses.

    ``transformed`` says that the marks have had the Khmaladze transform. With ``cutoff``, U lies
    in the unit cube and is integrated over it, up to ``cutoff`` in the scanning column.
    """

    test_function: Any = "indicator"
    norm: str = "vm"
    center: bool = False
    transformed: bool = False
    cutoff: float | None = None

    def __post_init__(self) -> None:
        check_choice("statistic", self.norm, ("vm", "ks"))
        function = self.test_function
        named = isinstance(function, str) and function in ("indicator", "exponential", *_POWERS)
        if not (named or callable(function) or (is_integer(function) and function >= 1)):
            raise ValueError(
                "test_function must be 'indicator', 'mean', 'variance', 'skewness', 'kurtosis', "
                f"'exponential', the order of a moment, or a callable f(U, v); got {function!r}."
            )
        limits.check_limit(self.power, limits.POWER, "The order of the moment", "Use a lower one.")

    @property
    def power(self) -> int:
        """The order of the moment that is tested, or 0 for other test functions."""
        if isinstance(self.test_function, str):
            return _POWERS.get(self.test_function, 0)
        return 0 if callable(self.test_function) else int(self.test_function)

    def indicator_columns(self, n_columns: int, n_outcomes: int) -> range:
        """Return the columns of U that enter through an indicator."""
        if self.power:
            return range(n_outcomes, n_columns)
        return range(n_columns if self.test_function == "indicator" else 0)

    def functional(self, points: Array, n_outcomes: int, scan: int, n_levels: int) -> Functional:
        """Bind the statistic to U, whose first ``n_outcomes`` columns are outcomes."""
        build = partial(Functional, supremum=self.norm == "ks", center=self.center)
        if callable(self.test_function):
            norm, size = self._users_norm(points, n_levels)
            return build(norm, size=size)
        if self.test_function == "exponential":
            return build(self._exponential_norm(points, n_outcomes))
        columns = self.indicator_columns(points.shape[1], n_outcomes)
        tops = None
        if self.cutoff is not None:
            tops = np.array([self.cutoff if column == scan else 1.0 for column in columns])
        norm = self._indicator_norm(points[:, columns.start :], tops)
        if not self.power:
            return build(norm)
        factors = self._moments(points[:, :n_outcomes])
        return build(norm, factors=factors, size=float(np.sqrt(np.mean(factors**2))))

    def _moments(self, outcomes: Array) -> Array:
        as_printed = self.power == 1 and not self.center and not self.transformed
        return outcomes if as_printed else standardize(standardize(outcomes) ** self.power)

    def _indicator_norm(self, points: Array, tops: Array | None) -> Callable[[Array], Array]:
        supremum = self.norm == "ks"
        if points.shape[1] == 0:
            return Cumulative.along(np.zeros(len(points)), supremum, None)
        if points.shape[1] == 1:
            return Cumulative.along(points[:, 0], supremum, None if tops is None else tops[0])
        _check_pairwise(points)
        if tops is None or supremum:
            return OverPoints(partial(lies_below, points), points, supremum)
        return Quadratic(_volume_above, np.maximum(tops - points, 0))

    def _exponential_norm(self, points: Array, n_outcomes: int) -> Callable[[Array], Array]:
        """Use exp(i v'U) with v standard normal, which integrates to a Gaussian kernel."""
        _check_pairwise(points)
        # Outcomes and conditioning columns weigh the same as groups, so many columns do no harm.
        scaled = standardize(points)
        for group in (scaled[:, :n_outcomes], scaled[:, n_outcomes:]):
            group /= np.sqrt(max(group.shape[1], 1))
        if self.norm == "vm":
            return Quadratic(_gaussian_kernel, scaled)
        frequencies = np.random.default_rng(0).normal(size=(_N_FREQUENCIES, points.shape[1]))
        return OverPoints(partial(_waves, scaled), frequencies, supremum=True)

    def _users_norm(self, points: Array, n_levels: int) -> tuple[Callable[[Array], Array], float]:
        limits.check_limit(
            len(points),
            limits.CALLABLE_ROWS,
            "The number of rows for a callable test_function",
            "Use a built-in one.",
        )
        phi = partial(_users_values, self.test_function, points, n_levels)
        size = np.median(np.abs(phi(points[:: -(-len(points) // 20)])))
        return OverPoints(phi, points, self.norm == "ks"), float(size)


def _check_pairwise(points: Array) -> None:
    limits.check_limit(
        len(points),
        limits.PAIRWISE_ROWS,
        "The number of rows for a statistic over all pairs",
        "Use the indicator or a moment of one outcome, with conditioning=None and joint=False.",
    )


def _volume_above(some: Array, every: Array) -> Array:
    """Return the volume above two rows, given each row's distances to the top."""
    volume = np.ones((len(some), len(every)))
    for column in range(every.shape[1]):
        volume *= np.minimum(some[:, column, None], every[:, column])
    return volume


def _gaussian_kernel(some: Array, every: Array) -> Array:
    return np.exp(-0.5 * cdist(some, every, "sqeuclidean"))


def _waves(rows: Array, frequencies: Array) -> Array:
    return np.exp(1j * (frequencies @ rows.T))


def _users_values(function: Any, rows: Array, n_levels: int, points: Array) -> Array:
    values = np.array([function(rows.copy(), point.copy()) for point in points])
    if values.shape[1:] not in ((len(rows),), (len(rows), n_levels)):
        raise ValueError(
            f"test_function(U, v) must return one number per row of U, or one per row and "
            f"treatment: shape ({len(rows)},) or ({len(rows)}, {n_levels}); got {values.shape[1:]}."
        )
    if values.dtype.kind not in "biufc" or not np.isfinite(values).all():
        raise ValueError("test_function(U, v) must return finite numbers; check its scale.")
    values = values if np.iscomplexobj(values) else values.astype(float)
    return values if values.ndim == 2 else np.moveaxis(values, 2, 0)

"""Vector autoregressions on arrays, estimated row by row, and their discounted forecasts."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sktscausal._data import History
from sktscausal._linalg import pseudo_inverse
from sktscausal._storage import record
from sktscausal._typing import Array


@record("autoregression")
@dataclass(frozen=True)
class Autoregression:
    """The shape of a VAR: pairs (column, lag) that follow a constant, for the given series."""

    series: list[int]
    terms: list[tuple[int, int]]

    @classmethod
    def of(
        cls, series: list[int], lags: int, exogenous: list[int], exogenous_lags: int
    ) -> "Autoregression":
        """Order the terms by lag, with the exogenous columns last."""
        terms = [(column, lag) for lag in range(1, lags + 1) for column in series]
        terms += [(column, lag) for lag in range(1, exogenous_lags + 1) for column in exogenous]
        return cls(series, terms)

    @property
    def size(self) -> int:
        """The number of coefficients in each equation."""
        return 1 + len(self.terms)

    def equations(self, history: History) -> Array:
        """Put each row's regressors and its series side by side."""
        lags = {lag for _, lag in self.terms}
        earlier = {lag: history.at(history.timeline, -lag) for lag in lags}
        columns = [earlier[lag][:, column] for column, lag in self.terms]
        constant = np.ones(len(history.timeline))
        return np.column_stack([constant, *columns, history.values[:, self.series]])

    def shift_matrix(self) -> Array:
        """Move regressors on by a period, leaving the first lags at zero."""
        places = {term: place for place, term in enumerate(self.terms, start=1)}
        matrix = np.zeros((self.size, self.size))
        matrix[0, 0] = 1
        for (column, lag), place in places.items():
            if lag > 1:
                matrix[place, places[column, lag - 1]] = 1
        return matrix


@record("equations")
@dataclass(frozen=True)
class Equations:
    """The rows of a VAR so far, kept as their triangular factor."""

    factor: Array
    n_rows: int

    @classmethod
    def empty(cls, model: Autoregression) -> Self:
        """Start with no rows."""
        return cls(np.zeros((0, model.size + len(model.series))), 0)

    def extended(self, rows: Array) -> "Equations":
        """Take in the complete ones among ``rows``."""
        complete = rows[~np.isnan(rows).any(axis=1)]
        if not len(complete):
            return self
        factor = np.asarray(np.linalg.qr(np.vstack([self.factor, complete]), mode="r"))
        return Equations(factor, self.n_rows + len(complete))

    def solve(self, size: int) -> tuple[Array, Array]:
        """Return the slopes on the first ``size`` columns, a row per series, and all the means.

        A regressor that has not varied yet, such as a dummy before its first event, gets zero.
        """
        # The constant comes first, so the factor's other rows are those of the centred data.
        means, centred = self.factor[0] / self.factor[0, 0], self.factor[1:]
        varies = np.linalg.norm(centred[:, 1:size], axis=0) > 1e-12 * np.abs(self.factor[0, 1:size])
        return (pseudo_inverse(centred[:, 1:size] * varies, 1e-10) @ centred[:, size:]).T, means


def present_value_weights(
    model: Autoregression, fit: Equations, discount: float, horizon: int, max_root: float | None
) -> tuple[Array, float]:
    """Return the map from regressors to discounted sums of forecasts, and the largest root."""
    slopes, means = fit.solve(model.size)
    count, size = len(model.series), model.size
    own = np.array([column in model.series for column, _ in model.terms])
    step = model.shift_matrix()
    step[1 : count + 1, 1:] = slopes
    root = float(np.abs(np.linalg.eigvals(step[1:, 1:][np.ix_(own, own)])).max())
    if max_root is not None and root > max_root:
        # Scaling lag l by c**l scales every root by c.
        slopes[:, own] *= (max_root / root) ** np.array(model.terms)[own, 1]
        step[1 : count + 1, 1:], root = slopes, max_root
    step[1 : count + 1, 0] = means[size:] - slopes @ means[1:size]
    # Extra rows accumulate the forecasts, so that one matrix power gives their sum.
    accumulating = np.eye(size + count)
    accumulating[:size, :size], accumulating[size:, :size] = discount * step, step[1 : count + 1]
    return np.linalg.matrix_power(accumulating, horizon)[size:, :size], root

"""Vector autoregressions on arrays, estimated row by row, and their discounted forecasts."""

from dataclasses import dataclass

import numpy as np

from sktscausal._time.timeline import History
from sktscausal._typing import Array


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


class LeastSquares:
    """A regression that takes in rows as they come, keeping only their triangular factor."""

    def __init__(self, model: Autoregression) -> None:
        self.n_rows = 0
        self._size = model.size
        self._factor: Array = np.zeros((0, model.size + len(model.series)))

    def add(self, equations: Array) -> None:
        """Take in the complete rows of ``equations``."""
        complete = equations[~np.isnan(equations).any(axis=1)]
        if len(complete):
            stacked = np.vstack([self._factor, complete])
            self._factor = np.asarray(np.linalg.qr(stacked, mode="r"))
            self.n_rows += len(complete)

    def solve(self) -> tuple[Array, Array]:
        """Return the slopes, one row per series, and the means of all columns.

        A regressor that has not varied yet, such as a dummy before its first event, gets zero.
        """
        size = self._size
        # The constant comes first, so the factor's other rows are those of the centred data.
        means, centred = self._factor[0] / self._factor[0, 0], self._factor[1:]
        spread = np.linalg.norm(centred[:, 1:size], axis=0)
        spread[spread <= 1e-12 * np.abs(self._factor[0, 1:size])] = np.inf
        slopes = np.linalg.lstsq(centred[:, 1:size] / spread, centred[:, size:], rcond=1e-10)[0]
        return slopes.T / spread, means


def present_value_weights(
    model: Autoregression, fit: LeastSquares, discount: float, horizon: int, max_root: float | None
) -> tuple[Array, float]:
    """Return the map from regressors to discounted sums of forecasts, and the largest root."""
    slopes, means = fit.solve()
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

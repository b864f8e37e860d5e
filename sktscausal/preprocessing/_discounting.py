"""Discounted forecasts for each row, from the first VAR that it has the data for."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from sktscausal._data import Calendar
from sktscausal._storage import record
from sktscausal._typing import Array
from sktscausal._validation import warn
from sktscausal.exceptions import DataWarning
from sktscausal.preprocessing._memory import Past
from sktscausal.preprocessing._var import Autoregression, Equations, present_value_weights


@record("present values")
@dataclass(frozen=True)
class PresentValues:
    """``models`` are in order of preference, and the columns ``passed`` follow unchanged.

    Unless the VARs are ``recursive``, ``fits`` holds the training rows of each model and unit.
    """

    models: list[Autoregression]
    passed: list[int]
    horizon: int
    discount_rate: float
    recursive: bool
    rows_per_coefficient: float
    max_root: float | None
    fits: dict[tuple[int, int], Equations] = field(default_factory=dict)
    needs_dates: ClassVar[bool] = False

    def learn(self, past: Past, calendar: Calendar) -> Self:
        if self.recursive:
            return self
        units, fits = past.history.timeline.units, {}
        for rank, model in enumerate(self.models):
            equations = model.equations(past.history)
            for unit in np.unique(units).tolist():
                fits[rank, unit] = Equations.empty(model).extended(equations[units == unit])
        return replace(self, fits=fits)

    def attributes(self) -> dict[str, Any]:
        return {}

    def compute(self, past: Past) -> Array:
        asked = np.zeros(len(past.times), dtype=bool)
        asked[past.asked] = True
        values = np.full((len(asked), len(self.models[0].series)), np.nan)
        roots = np.full(len(asked), np.nan)
        for rank in range(len(self.models)):
            self._forecast(past, rank, asked & np.isnan(roots), values, roots)
        self._report(roots[asked])
        return np.hstack([values, past.history.values[:, self.passed]])[past.asked]

    def output_names(self, names: list[str]) -> list[str]:
        forecast = [f"{names[column]}_pv" for column in self.models[0].series]
        return forecast + [names[column] for column in self.passed]

    def _forecast(self, past: Past, rank: int, wanted: Array, values: Array, roots: Array) -> None:
        """Fill in the wanted rows that this model has the data for."""
        model, units = self.models[rank], past.history.timeline.units
        equations, discount = model.equations(past.history), 1 / (1 + self.discount_rate)
        regressors = equations[:, : model.size]
        wanted = wanted & ~np.isnan(regressors).any(axis=1)
        for unit in np.unique(units[wanted]).tolist():
            fit = self.fits.get((rank, unit), Equations.empty(model))
            start, solved_at = int(np.searchsorted(units, unit)), 0
            for row in np.flatnonzero(wanted & (units == unit)).tolist():
                if self.recursive:
                    fit = fit.extended(equations[start:row])
                    start = row
                if fit.n_rows < self.rows_per_coefficient * model.size:
                    continue
                if fit.n_rows != solved_at:
                    weights, root = present_value_weights(
                        model, fit, discount, self.horizon, self.max_root
                    )
                    solved_at = fit.n_rows
                values[row], roots[row] = weights @ regressors[row], root

    def _report(self, roots: Array) -> None:
        if np.isnan(roots).all():
            needed = int(np.ceil(self.rows_per_coefficient * self.models[-1].size))
            warn(
                f"Every present value is NaN: a forecast needs all of its lags, and its VAR "
                f"{needed} complete rows. Use a longer sample, or fewer lags or columns.",
                DataWarning,
            )
        explosive = roots > 1 + self.discount_rate
        if explosive.any():
            warn(
                f"For {explosive.sum()} of {len(roots)} rows the estimated VAR grows faster than "
                f"it is discounted (largest root {np.nanmax(roots):.2f}), so distant forecasts "
                "dominate the present value. Pass max_root=0.99, raise rows_per_coefficient, or "
                "use fewer lags or stationary series.",
                DataWarning,
            )

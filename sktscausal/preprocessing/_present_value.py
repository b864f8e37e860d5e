"""Present values of forecasts, as summaries of what a forward-looking policy maker expects."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from sktscausal._typing import Array
from sktscausal._validation import limits
from sktscausal._validation.parameters import check_flag, check_integer, check_number
from sktscausal._validation.tables import column_positions
from sktscausal._validation.warning import warn
from sktscausal.exceptions import DataWarning
from sktscausal.preprocessing._base import LookBackTransformer
from sktscausal.preprocessing._memory import Past
from sktscausal.preprocessing._var import Autoregression, LeastSquares, present_value_weights


class PresentValueForecaster(LookBackTransformer):
    """Replace series by the discounted sum of their forecasts from a vector autoregression.

    Row t gets the sum over j = 0, ..., ``horizon`` - 1 of (1 + ``discount_rate``)^-j times the
    forecast of period t + j, made from the periods before t. The VAR has a constant, and by
    default is itself estimated on those periods only. These are the covariates of Angrist and
    Kuersteiner (2004, section 6 and note 17), whose quarterly settings are the defaults. Each
    unit of a panel has its own VAR.

    Parameters
    ----------
    lags : int, default=8
        The order of the VAR.
    columns : str, int or sequence of them, optional
        The series to forecast; by default, all but ``exogenous``. They come first in the output,
        with the suffix ``_pv``. Columns named in neither argument follow unchanged.
    exogenous : str, int or sequence of them, optional
        Columns whose lags help to forecast, such as a dummy for policy moves. Their future
        values are taken to be zero, and they are left out of the output.
    exogenous_lags : int, default=16
        How many lags of those columns enter.
    horizon : int, default=100
        How many forecasts are summed.
    discount_rate : float, default=0.02
        Per period of the data.
    recursive : bool, default=True
        If False, estimate one VAR on all training rows. The output then holds information from
        the future, which invalidates the causality tests.
    initial_lags : int or None, default=4
        The shorter order used while the data are too few for the full one.
    rows_per_coefficient : float, default=2.0
        How many complete rows a VAR needs for each coefficient of an equation. Until one has
        them, the output is NaN.
    max_root : float, optional
        Shrink an estimated VAR until no root is larger. Short samples often give explosive
        estimates, whose present values are huge; by default these are kept, with a warning.
    freq : str or int, optional
        The calendar, as ``"M"`` or ``"Q"``; by default it is inferred. 1 confirms that rows
        without an index are consecutive.

    Attributes
    ----------
    freq_ : str or int
        The calendar that was used.
    n_features_in_ : int
    feature_names_in_ : ndarray of str

    Examples
    --------
    >>> from sktscausal.datasets import load_romer_dates
    >>> from sktscausal.preprocessing import PresentValueForecaster
    >>> X = load_romer_dates().frame.loc["1959":"1991", ["inflation", "unemployment", "policy"]]
    >>> forecaster = PresentValueForecaster(exogenous="policy", max_root=0.99)
    >>> list(forecaster.set_output(transform="pandas").fit_transform(X))
    ['inflation_pv', 'unemployment_pv']
    """

    def __init__(
        self,
        lags: int = 8,
        *,
        columns: Any = None,
        exogenous: Any = None,
        exogenous_lags: int = 16,
        horizon: int = 100,
        discount_rate: float = 0.02,
        recursive: bool = True,
        initial_lags: int | None = 4,
        rows_per_coefficient: float = 2.0,
        max_root: float | None = None,
        freq: Any = None,
    ) -> None:
        self.lags = lags
        self.columns = columns
        self.exogenous = exogenous
        self.exogenous_lags = exogenous_lags
        self.horizon = horizon
        self.discount_rate = discount_rate
        self.recursive = recursive
        self.initial_lags = initial_lags
        self.rows_per_coefficient = rows_per_coefficient
        self.max_root = max_root
        self.freq = freq

    def _check_parameters(self) -> None:
        for name in ("lags", "exogenous_lags", "horizon"):
            check_integer(name, getattr(self, name), 1)
            limits.check_limit(getattr(self, name), limits.HORIZON, name, "Use fewer periods.")
        check_number("discount_rate", self.discount_rate, 0, np.inf)
        check_number("rows_per_coefficient", self.rows_per_coefficient, 1, np.inf)
        check_flag("recursive", self.recursive)
        if self.initial_lags is not None:
            check_integer("initial_lags", self.initial_lags, 1)
        if self.max_root is not None:
            check_number("max_root", self.max_root, 0, np.inf, "()")

    def _configure(self, names: list[Hashable]) -> None:
        self._check_parameters()
        exogenous = (
            [] if self.exogenous is None else column_positions(self.exogenous, names, "exogenous")
        )
        rest = [column for column in range(len(names)) if column not in exogenous]
        series = rest if self.columns is None else column_positions(self.columns, names, "columns")
        if not series or set(series) & set(exogenous):
            raise ValueError("columns must name one series or more, and none that is in exogenous.")
        size = len(series) * self.lags + len(exogenous) * self.exogenous_lags
        limits.check_limit(size, limits.COVARIATES, "The number of lagged terms", "Use fewer lags.")
        self._passed = [column for column in rest if column not in series]
        # In order of preference.
        self._models = [Autoregression.of(series, self.lags, exogenous, self.exogenous_lags)]
        if self.initial_lags is not None:
            own, other = (min(lags, self.initial_lags) for lags in (self.lags, self.exogenous_lags))
            short = Autoregression.of(series, own, exogenous, other)
            self._models += [short] if short != self._models[0] else []

    def _learn(self, past: Past) -> None:
        self._fits: dict[tuple[int, int], LeastSquares] = {}
        if self.recursive:
            return
        units = past.history.timeline.units
        for rank, model in enumerate(self._models):
            equations = model.equations(past.history)
            for unit in np.unique(units).tolist():
                self._fits[rank, unit] = LeastSquares(model)
                self._fits[rank, unit].add(equations[units == unit])

    def _compute(self, past: Past) -> Array:
        asked = np.zeros(len(past.times), dtype=bool)
        asked[past.asked] = True
        values = np.full((len(asked), len(self._models[0].series)), np.nan)
        roots = np.full(len(asked), np.nan)
        for rank in range(len(self._models)):
            self._forecast(past, rank, asked & np.isnan(roots), values, roots)
        self._report(roots[asked])
        return np.hstack([values, past.history.values[:, self._passed]])[past.asked]

    def _forecast(self, past: Past, rank: int, wanted: Array, values: Array, roots: Array) -> None:
        """Fill in the wanted rows that this model has the data for."""
        model, units = self._models[rank], past.history.timeline.units
        equations, discount = model.equations(past.history), 1 / (1 + self.discount_rate)
        regressors = equations[:, : model.size]
        wanted = wanted & ~np.isnan(regressors).any(axis=1)
        for unit in np.unique(units[wanted]).tolist():
            fit = self._fits.get((rank, unit), LeastSquares(model))
            start, solved_at = int(np.searchsorted(units, unit)), 0
            for row in np.flatnonzero(wanted & (units == unit)).tolist():
                if self.recursive:
                    fit.add(equations[start:row])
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
            needed = int(np.ceil(self.rows_per_coefficient * self._models[-1].size))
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

    def _output_names(self, names: list[str]) -> list[str]:
        forecast = [f"{names[column]}_pv" for column in self._models[0].series]
        return forecast + [names[column] for column in self._passed]

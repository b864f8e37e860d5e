"""Present values of forecasts, as summaries of what a forward-looking policy maker expects."""

from collections.abc import Hashable

import numpy as np

from sktscausal._data import column_positions
from sktscausal._storage import stored
from sktscausal._typing import ColumnChoice, Freq
from sktscausal._validation import check_flag, check_integer, check_number, limits
from sktscausal.preprocessing._base import LookBackTransformer
from sktscausal.preprocessing._discounting import PresentValues
from sktscausal.preprocessing._result import Rule
from sktscausal.preprocessing._var import Autoregression


@stored("PresentValueForecaster")
class PresentValueForecaster(LookBackTransformer):
    """Replace series by the discounted sum of their forecasts from a vector autoregression.

    The result sums up the outlook that a forward-looking policy maker had. Row t gets the sum over
    j = 0, ..., ``horizon`` - 1 of (1 + ``discount_rate``)^-j times the forecast of period t + j,
    made from the periods before t. The VAR has a constant, and by default is itself estimated on
    those periods only. These are the covariates of Angrist and Kuersteiner (2004, section 6 and
    note 17), whose quarterly settings are the defaults. Each unit of a panel has its own VAR.

    Parameters
    ----------
    lags : int, default=8
        How many lags of each series the vector autoregression (VAR) has.
    columns : str, int or sequence of them, optional
        The series to forecast; by default, all but ``exogenous``. They come first in the output,
        with the suffix ``_pv``. Columns named in neither argument follow unchanged.
    exogenous : str, int or sequence of them, optional
        Columns whose lags help to forecast, such as a dummy for policy moves. Their future
        values are taken to be zero, and they are left out of the output.
    exogenous_lags : int, default=16
        How many lags of the ``exogenous`` columns enter the VAR.
    horizon : int, default=100
        How many periods of forecasts are summed.
    discount_rate : float, default=0.02
        The rate at which forecasts are discounted, per period of the data: 0.02 is 2% a quarter in
        quarterly data.
    recursive : bool, default=True
        If True, each row's VAR is estimated on the periods before it. If False, one VAR is
        estimated on all training rows. The output then holds information from the future, which
        invalidates the causality tests.
    initial_lags : int or None, default=4
        How many lags, at most, a smaller VAR has that stands in early in the sample, while there
        are too few rows for the full one. With ``None`` those early rows are NaN.
    rows_per_coefficient : float, default=2.0
        How many complete rows a VAR needs for each coefficient of an equation. The output is NaN
        until there are that many.
    max_root : float, optional
        An upper limit on the VAR's largest root, such as 0.99; an estimate above it is shrunk.
        Short samples often give explosive VARs, whose present values are huge. By default these are
        kept, with a warning if they grow faster than they are discounted.
    freq : str or int, optional
        The length of a period, such as ``"M"`` or ``"Q"``; by default it is inferred from the
        index. For rows without an index, ``freq=1`` confirms that they are consecutive periods.

    Attributes
    ----------
    freq_ : str or int
        The calendar that was used.
    n_features_in_ : int
        The number of columns of ``X`` in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, if ``X`` had any.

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
        columns: ColumnChoice = None,
        exogenous: ColumnChoice = None,
        exogenous_lags: int = 16,
        horizon: int = 100,
        discount_rate: float = 0.02,
        recursive: bool = True,
        initial_lags: int | None = 4,
        rows_per_coefficient: float = 2.0,
        max_root: float | None = None,
        freq: Freq = None,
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

    def _rule(self, names: list[Hashable]) -> Rule:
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
        models = [Autoregression.of(series, self.lags, exogenous, self.exogenous_lags)]
        if self.initial_lags is not None:
            own, other = (min(lags, self.initial_lags) for lags in (self.lags, self.exogenous_lags))
            short = Autoregression.of(series, own, exogenous, other)
            models += [short] if short != models[0] else []
        return PresentValues(
            models=models,
            passed=[column for column in rest if column not in series],
            horizon=self.horizon,
            discount_rate=self.discount_rate,
            recursive=self.recursive,
            rows_per_coefficient=self.rows_per_coefficient,
            max_root=self.max_root,
        )

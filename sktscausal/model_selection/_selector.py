"""The first step of a search's ``best_estimator_``."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

from sktscausal._data import Columns, read_covariates, read_new_covariates
from sktscausal._storage import record, stored
from sktscausal._typing import Array, Data
from sktscausal._validation import forget_fit, keep, result_of


@record("selection")
@dataclass(frozen=True)
class Selection:
    """Which of the ``columns`` are kept."""

    columns: Columns
    positions: list[int]

    def attributes(self) -> dict[str, Any]:
        """Return the public attributes."""
        return self.columns.attributes()


@stored("column selector")
class ColumnSelector(TransformerMixin, BaseEstimator):
    """Keep the columns at ``positions``, with their names and index."""

    _fit_result: Selection

    def __init__(self, positions: list[int]) -> None:
        self.positions = positions

    def fit(self, X: Data, y: Data | None = None) -> Self:
        """Note the columns of ``X``."""
        forget_fit(self)
        return keep(self, Selection(Columns.of(read_covariates(X)), list(self.positions)))

    def transform(self, X: Data) -> Any:
        """Return the chosen columns."""
        result = result_of(self)
        return read_new_covariates(self, result.columns, X).select(result.positions).for_sklearn()

    def get_feature_names_out(self, input_features: Data | None = None) -> Array:
        """Return the names of the chosen columns."""
        result = result_of(self)
        numbered = [f"x{column}" for column in range(result.columns.count)]
        names = getattr(self, "feature_names_in_", numbered)
        return np.array(names if input_features is None else input_features, object)[
            result.positions
        ]

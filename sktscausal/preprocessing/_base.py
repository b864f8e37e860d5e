"""What the transformers that look back in time share."""

from abc import ABCMeta, abstractmethod
from collections.abc import Hashable
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sktscausal._time.alignment import counts_rows
from sktscausal._typing import Array, Data
from sktscausal._validation.decisions import describe_index
from sktscausal._validation.parameters import is_integer
from sktscausal._validation.tables import (
    Table,
    forget_fit,
    read_covariates,
    read_new_covariates,
    record_features,
)
from sktscausal._validation.warning import listing, warn, warns_once
from sktscausal.exceptions import DataWarning
from sktscausal.preprocessing._memory import Memory, Past

_KEEP_DATES = (
    "Pass a DataFrame with dates; in a Pipeline, set_output(transform='pandas') keeps them"
)


class LookBackTransformer(TransformerMixin, BaseEstimator, metaclass=ABCMeta):
    """A transformer whose output for a row depends on the earlier rows of its unit."""

    freq: Any
    _date_remedy = ""

    @abstractmethod
    def _configure(self, names: list[Hashable]) -> None:
        """Check the parameters and find the columns that they name."""

    @abstractmethod
    def _compute(self, past: Past) -> Array:
        """Give the output for the rows that were asked for."""

    @abstractmethod
    def _output_names(self, names: list[str]) -> list[str]:
        """Name the output's columns."""

    def _learn(self, past: Past) -> None:
        """Estimate whatever depends on the training rows as a whole."""

    def _needs_dates(self) -> bool:
        return False

    def _calendar_name(self) -> Any:
        return self.freq

    @warns_once
    def fit(self, X: Data, y: Data = None) -> Self:
        """Find the calendar of ``X`` and remember its rows.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Series indexed by date, by period number or by (unit, time), in any order.
        y : Series, optional
            Only its index is used, and only if ``X`` has none.

        Returns
        -------
        self
        """
        self._fit(X, y)
        return self

    @warns_once
    def fit_transform(self, X: Data, y: Data = None) -> Array:
        """Fit, and transform the same rows.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Series indexed by date, by period number or by (unit, time), in any order.
        y : Series, optional
            Only its index is used, and only if ``X`` has none.

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
        """
        return self._compute(self._fit(X, y))

    @warns_once
    def transform(self, X: Data) -> Array:
        """Transform rows, looking back at each other and at the training rows.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Rows without an index cannot be placed after the training rows, and stand alone.

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
            One row for each of ``X``, in the same order; NaN where the past is too short.
        """
        table = read_new_covariates(self, X)
        if table.index is not None and (self._labelled or counts_rows(table.index)):
            return self._compute(self._memory.joined(table.index, table.values))
        if table.index is not None:
            raise ValueError(
                f"X has {describe_index(table.index)}, but the rows seen in fit had no index. "
                f"{_KEEP_DATES}."
            )
        if self._memory.holds(table.values):
            return self._compute(self._memory.alone())
        if self._needs_dates():
            raise ValueError(f"X has no index to show the season of each row. {_KEEP_DATES}.")
        if not self._memory.is_consecutive:
            raise ValueError(
                "X has no index, and the rows seen in fit were not consecutive periods of one "
                f"series, so these cannot be taken to be. {_KEEP_DATES}."
            )
        return self._compute(Memory(self._row_numbers(table), table.values, 1, "").alone())

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the output's columns.

        Parameters
        ----------
        input_features : sequence of str, optional
            The names of the input's columns, if ``fit`` saw none.

        Returns
        -------
        ndarray of str
        """
        check_is_fitted(self)
        names = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        return np.array(self._output_names(names.tolist()), dtype=object)

    def _fit(self, X: Data, y: Data) -> Past:
        forget_fit(self)
        table = read_covariates(X)
        self._configure(table.names)
        output = pd.Index(self._output_names([str(name) for name in table.names]))
        if not output.is_unique:
            raise ValueError(
                f"The output would have several columns named "
                f"{listing(output[output.duplicated()])}. Rename that column of X."
            )
        index = table.index
        if index is None and isinstance(y, pd.Series) and len(y) == len(table.values):
            index = y.index
        self._labelled = index is not None
        index = self._row_numbers(table) if index is None else index
        self._memory = Memory(index, table.values, self._calendar_name(), self._date_remedy)
        past = self._memory.alone()
        self._learn(past)
        self.freq_ = self._memory.calendar.name
        record_features(self, table)
        return past

    def _row_numbers(self, table: Table) -> pd.Index:
        if not (is_integer(self.freq) and self.freq == 1):
            warn(
                "X has no index, so its rows are taken as consecutive, which is false inside most "
                f"cross-validation folds. {_KEEP_DATES}. Or pass freq=1 to confirm.",
                DataWarning,
            )
        return pd.RangeIndex(len(table.values))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_features_in_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

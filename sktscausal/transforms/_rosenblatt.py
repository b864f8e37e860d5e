"""The Rosenblatt transform."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sktscausal._typing import Array, Data
from sktscausal._validation import limits
from sktscausal._validation.parameters import (
    check_choice,
    check_flag,
    check_number,
    is_integer,
    random_generator,
)
from sktscausal._validation.tables import (
    chosen_columns,
    forget_fit,
    read_covariates,
    read_new_covariates,
    read_table,
    record_features,
)
from sktscausal.policy._design import find_design
from sktscausal.transforms._conditional_cdf import ConditionalCdf

_KERNEL_ORDERS = (2, 4, 6, 8)


class RosenblattTransformer(TransformerMixin, BaseEstimator):
    """Map columns to independent uniform ones (Rosenblatt, 1952).

    The first column goes through its empirical distribution function, and each later one through
    a kernel estimate of its distribution given those before it. So the order of the columns
    matters. A missing value gives NaN in its column and in the later ones; ``fit`` learns from the
    complete rows.

    Parameters
    ----------
    bandwidth : "auto", "papers" or float, default="auto"
        A number is that many standard deviations of each column. ``"auto"`` standardises and
        decorrelates the j columns that are conditioned on, and uses n^(-1 / (2 kernel_order + j)).
        ``"papers"`` is the rule of Angrist and Kuersteiner (2004): 10 n^(-1 / (2 + k)) for k
        columns, in their own units.
    kernel_order : {2, 4, 6, 8}, default=2
        2 is the Gaussian kernel. Higher orders have negative weights, so results are clipped to
        [0, 1], and a row whose weights cancel gets the Gaussian kernel.
    columns : list of names or positions, default=None
        The columns to transform, in order; by default, all.
    passthrough : bool, default=False
        Put all the original columns after the transformed ones.
    ties : {"upper", "random"}, default="upper"
        Where tied values go within the jump of the distribution function: to its top, which leaves
        a discrete column discrete, or to a random point, which makes it uniform.
    random_state : int, Generator or RandomState, default=None
        Seed for ``ties="random"``.

    Attributes
    ----------
    n_samples_ : int
        Complete rows seen in ``fit``.

    Examples
    --------
    >>> from sktscausal import RosenblattTransformer
    >>> RosenblattTransformer().fit_transform([[3.0], [1.0], [2.0], [2.0]]).ravel().tolist()
    [1.0, 0.25, 0.75, 0.75]
    """

    def __init__(
        self,
        bandwidth: str | float = "auto",
        *,
        kernel_order: int = 2,
        columns: Any = None,
        passthrough: bool = False,
        ties: str = "upper",
        random_state: Any = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.kernel_order = kernel_order
        self.columns = columns
        self.passthrough = passthrough
        self.ties = ties
        self.random_state = random_state

    def fit(self, X: Data, y: Data = None) -> Self:
        """Learn the conditional distributions.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted transformer.
        """
        forget_fit(self)
        check_flag("passthrough", self.passthrough)
        table = read_covariates(X)
        positions = chosen_columns(self.columns, table.names, "columns")
        sample = table.values[:, positions]
        sample = sample[~np.isnan(sample).any(axis=1)]
        if sample.size == 0:
            raise ValueError("No row of X has all of the columns to transform. Choose others.")
        self._fit(sample)
        self._positions = positions
        record_features(self, table)
        return self

    def transform(self, X: Data) -> Array:
        """Return each value's conditional probability.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows seen in ``fit``, or new ones.

        Returns
        -------
        ndarray
            Numbers in [0, 1], followed by ``X`` if ``passthrough``.
        """
        values = read_new_covariates(self, X).values
        uniform = self._transform(values[:, self._positions])
        return np.hstack([uniform, values]) if self.passthrough else uniform

    def inverse_transform(self, X: Data) -> Array:
        """Map probabilities back, to values seen in ``fit``.

        Parameters
        ----------
        X : array-like
            The output of ``transform``, or any numbers in [0, 1] of that shape.

        Returns
        -------
        ndarray
            The transformed columns, or with ``passthrough`` all the original ones.
        """
        check_is_fitted(self)
        values, count = read_table(X, "X", "x").values, len(self._cdfs)
        width = count + self.passthrough * self.n_features_in_
        if values.shape[1] != width:
            raise ValueError(f"X has {values.shape[1]} columns, but transform gives {width}.")
        if ((values[:, :count] < 0) | (values[:, :count] > 1)).any():
            raise ValueError("inverse_transform takes probabilities, but X leaves [0, 1].")
        restored = np.full((len(values), count), np.nan)
        for column, rows in enumerate(_complete_so_far(values[:, :count])):
            given = restored[rows, :column]
            restored[rows, column] = self._cdfs[column].quantiles(given, values[rows, column])
        return values[:, count:] if self.passthrough else restored

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the output: ``rosenblatt_`` and the column's name, then any original names.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the input, if ``fit`` saw none.

        Returns
        -------
        ndarray of str
            One name per column of the output.
        """
        names = OneToOneFeatureMixin.get_feature_names_out(self, input_features).tolist()
        new = [f"rosenblatt_{names[position]}" for position in self._positions]
        return np.array(new + (names if self.passthrough else []), dtype=object)

    def _fit(self, sample: Array) -> Self:
        """Learn from complete, validated rows."""
        self._check_settings()
        if sample.shape[1] > 1:
            limits.check_limit(
                len(sample),
                limits.PAIRWISE_ROWS,
                "The number of rows for a kernel estimate",
                "Transform one column, or fit on a sample.",
            )
        self._cdfs = [
            ConditionalCdf(
                sample[np.argsort(sample[:, column], kind="stable"), : column + 1],
                self._metric(sample, column),
                self.kernel_order,
            )
            for column in range(sample.shape[1])
        ]
        self._seed = int(random_generator(self.random_state).integers(2**63))
        self.n_samples_ = len(sample)
        return self

    def _transform(self, values: Array) -> Array:
        uniform = np.full(values.shape, np.nan)
        depth = np.zeros(values.shape)
        if self.ties == "random":
            depth = np.random.default_rng(self._seed).random(values.shape)
        for column, rows in enumerate(_complete_so_far(values)):
            low, high = self._cdfs[column].probabilities(
                values[rows, :column], values[rows, column]
            )
            uniform[rows, column] = high - depth[rows, column] * (high - low)
        return uniform

    def _check_settings(self) -> None:
        if isinstance(self.bandwidth, str | None):
            check_choice("bandwidth", self.bandwidth, ("auto", "papers"))
        else:
            check_number("bandwidth", self.bandwidth, 0, np.inf, "()")
        if not is_integer(self.kernel_order) or self.kernel_order not in _KERNEL_ORDERS:
            raise ValueError(f"kernel_order must be 2, 4, 6 or 8; got {self.kernel_order!r}.")
        check_choice("ties", self.ties, ("upper", "random"))

    def _metric(self, sample: Array, n_given: int) -> Array:
        n_rows, n_columns = sample.shape
        given = sample[:, :n_given]
        if self.bandwidth == "papers":
            return np.eye(n_given) / (10 * n_rows ** (-1 / (2 + n_columns)))
        if self.bandwidth == "auto":
            # Smoothing correlated columns one by one would blur their differences away.
            basis = find_design(given).basis
            return basis * n_rows ** (1 / (2 * self.kernel_order + basis.shape[1]))
        varies = np.ptp(given, axis=0) > 0
        return np.eye(n_given)[:, varies] / (given.std(axis=0)[varies] * self.bandwidth)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.non_deterministic = self.ties == "random"
        return tags


def _complete_so_far(values: Array) -> Array:
    """For each column, tell which rows have it and all the columns before it."""
    return np.logical_and.accumulate(~np.isnan(values), axis=1).T

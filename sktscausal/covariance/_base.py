"""The interface of a covariance strategy, and those that need no kernel."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from sktscausal._data import Timeline
from sktscausal._linalg import column_dots, is_ascending
from sktscausal._storage import stored
from sktscausal._typing import Array

_SPARSE = 4  # integers per row, beyond which sorting labels is cheaper than counting them


class Covariance(BaseEstimator, ABC):
    """Base of the covariance strategies. A subclass needs only ``root``.

    A strategy turns each decision's part in the estimation error into standard errors. In every
    method, ``influence`` holds those parts, with one row per decision and one column per estimate;
    a column adds up to that estimate's error. ``timeline`` gives each row's unit and period.

    Attributes
    ----------
    independent_units : bool
        Whether the units of a panel are taken as independent. If so, estimators warn when the
        units clearly share their policy surprises. False unless a subclass sets it.
    fixed_smoothing : bool
        Whether the variance is an average of only a few squared terms, as in
        ``EqualWeightedCosine``, so that Student's t already allows for most of its noise. If so,
        responses make a smaller correction for short samples, and with fewer than 9 degrees of
        freedom their joint bands and tests do not rely on the estimated correlations. False unless
        a subclass sets it.
    joint : bool
        Whether each estimate's variance depends on the other estimates. If so, responses call
        ``root`` once, on all of a fit's estimates, and derive from it the errors of their sums,
        differences and restrictions. False unless a subclass sets it.
    """

    independent_units: ClassVar[bool] = False
    fixed_smoothing: ClassVar[bool] = False
    joint: ClassVar[bool] = False

    @abstractmethod
    def root(self, influence: Array, timeline: Timeline) -> Array:
        """Return any matrix F whose product F'F is the covariance of the estimates.

        Parameters
        ----------
        influence : ndarray of shape (n_rows, n_estimates)
            Each row's part in each estimate's error.
        timeline : Timeline
            Where the rows are in time.

        Returns
        -------
        ndarray of shape (any, n_estimates)
            The matrix F, with any number of rows. A covariance built as F'F can never give a
            negative variance.
        """

    def variances(self, influence: Array, timeline: Timeline) -> Array:
        """Return the variance of each estimate.

        Unless ``joint`` is set, each variance depends only on its own column of ``influence``.

        Parameters
        ----------
        influence : ndarray of shape (n_rows, n_estimates)
            Each row's part in each estimate's error.
        timeline : Timeline
            Where the rows are in time.

        Returns
        -------
        ndarray of shape (n_estimates,)
            The diagonal of F'F, where F is the matrix that ``root`` returns.
        """
        root = self.root(influence, timeline)
        return column_dots(root, root)

    def degrees_of_freedom(self, timeline: Timeline) -> float:
        """Return the degrees of freedom of t statistics.

        Parameters
        ----------
        timeline : Timeline
            Where the rows are in time.

        Returns
        -------
        float
            The degrees of freedom of Student's t for bands and p-values. The base class returns
            infinity, which gives normal critical values.
        """
        return np.inf

    def variance_noise(self, timeline: Timeline) -> float:
        """Return how noisy the variances are, beyond what ``degrees_of_freedom`` says.

        Simultaneous bands and joint tests add it to 1 / degrees of freedom.

        Parameters
        ----------
        timeline : Timeline
            Where the rows are in time.

        Returns
        -------
        float
            Half the squared relative error of a variance that comes from estimating its
            autocovariances. The base class returns 0.
        """
        return 0.0

    def wald_root(self, influence: Array, timeline: Timeline) -> tuple[Array, float]:
        """Return the root for an F test that all these estimates are zero.

        Parameters
        ----------
        influence : ndarray of shape (n_rows, n_estimates)
            Each row's part in each estimate's error.
        timeline : Timeline
            Where the rows are in time.

        Returns
        -------
        root : ndarray of shape (any, n_estimates)
            A matrix F as from ``root``, scaled so that the Wald statistic divided by
            ``n_estimates`` has an F distribution. The base class returns ``root`` unscaled.
        df : float
            The degrees of freedom of that distribution's denominator.
        """
        return self.root(influence, timeline), self.degrees_of_freedom(timeline)

    def weighting(self, timeline: Timeline) -> "Covariance":
        """Return the strategy whose covariance sets the weights when a restriction is imposed.

        Parameters
        ----------
        timeline : Timeline
            Where the rows are in time.

        Returns
        -------
        Covariance
            The base class returns this strategy itself. The choice affects how precise the
            restricted responses are, and not whether their standard errors are valid.
        """
        return self


@stored("Robust")
class Robust(Covariance):
    """Errors robust to heteroskedasticity, for rows that are uncorrelated."""

    independent_units = True

    def root(self, influence: Array, timeline: Timeline) -> Array:
        return influence


@stored("Clustered")
class Clustered(Covariance):
    """Errors robust to any correlation within the units of a panel.

    With G units the covariance is multiplied by G / (G - 1), and intervals use Student's t with
    G - 1 degrees of freedom.
    """

    independent_units = True

    def root(self, influence: Array, timeline: Timeline) -> Array:
        df = self.degrees_of_freedom(timeline)
        return sum_rows(influence, dense_ranks(timeline.units)[0]) * np.sqrt((df + 1) / df)

    def degrees_of_freedom(self, timeline: Timeline) -> float:
        n_units = dense_ranks(timeline.units)[1]
        if n_units < 2:
            raise ValueError(
                "Clustered() needs a panel of two or more units, indexed by (unit, time). For one "
                "time series use EqualWeightedCosine()."
            )
        return n_units - 1.0


def dense_ranks(labels: Array) -> tuple[Array, int]:
    """Number the distinct integers in order: return each row's number, and their count."""
    if is_ascending(labels):
        return np.arange(len(labels)), len(labels)
    steps = labels - labels.min()
    if steps.max() > _SPARSE * len(steps):
        distinct, ranks = np.unique(steps, return_inverse=True)
        return ranks, len(distinct)
    so_far = np.cumsum(np.bincount(steps) > 0)  # without a sort
    return (so_far - 1)[steps], int(so_far[-1])


def sum_rows(values: Array, groups: Array) -> Array:
    """Add up the rows of each group 0..max; a group without rows gets zeros."""
    n_rows = len(groups)
    if np.array_equal(groups, np.arange(n_rows)):
        return values
    return sparse.csc_array((np.ones(n_rows), groups, np.arange(n_rows + 1))) @ values

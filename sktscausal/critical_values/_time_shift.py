"""The strategy that compares the surprises with themselves at other times."""

from typing import ClassVar, Literal

import numpy as np
from sklearn.base import BaseEstimator

from sktscausal._storage import stored
from sktscausal._typing import Array, Regressor
from sktscausal._validation import check_draws, limits, read_outcome_model
from sktscausal.critical_values._distributions import NullDistribution, SimulatedNull
from sktscausal.critical_values._predictable import groups_of, has_rows_for
from sktscausal.critical_values._problem import Problem, Strategy
from sktscausal.critical_values._resampling import PolicyRedraw
from sktscausal.critical_values._shift_statistic import ShiftTester
from sktscausal.critical_values._shifts import Grid

_ALL_TOGETHER = 0.9  # share of the surprises that is common to the units


@stored("shift null")
class ShiftNull(SimulatedNull):
    """The statistics under each shift, with the observed ones and the surprises behind them."""

    def __init__(self, statistics: Array, surprises: list[Array | None]) -> None:
        super().__init__(statistics[1:])
        self.observed_statistics, self.observed_surprises = statistics[0], surprises


@stored("TimeShift")
class TimeShift(BaseEstimator):
    """Compare the surprises with the same surprises shifted in time.

    If policy has an effect, the surprises fit the outcomes better at their own dates than at any
    others. This is the default of :class:`~sktscausal.ConditionalIndependenceTest`, as it stays
    valid when the policy score is somewhat wrong.

    First, what ``X`` predicts is removed from the test function of the outcome. The statistic then
    sums its products with the surprises, scaled by a long-run variance. It is computed again with
    the surprises moved along in time, those that fall off the end going to the start, which keeps
    their persistence. In a panel all units are moved together, over periods and over units, which
    keeps common shocks. No seed is needed. With n decisions there are only n - 1 shifts, so no
    p-value is below 1 / n.

    ``PolicyRedraw`` takes over in these cases, and the test's ``fallback_reason_`` says which:

    - The test has either transform, or ``center=False``.
    - There are fewer than 40 decisions, or fewer than two per covariate.
    - A panel has decisions in under a third of its pairs of unit and period, or several in one.
    - A panel has few periods, and its units decide together.

    Parameters
    ----------
    n_draws : int, default=999
        The most shifts to use. If more are possible, a random selection is taken, which is the same
        in every run. In a series of 16,000 decisions or more, evenly spaced ones are taken.
    outcome_model : "linear", None or regressor, default="linear"
        The model that removes what ``X`` predicts from the test function:

        - ``"linear"``: least squares on ``X``, the score's probabilities and a few nonlinear terms.
        - A scikit-learn regressor: it is fitted first, at each threshold of the test function, and
          predicts each block of time from the others. This is slow, but follows any shape and suits
          an ``X`` with many columns.
        - ``None``: only the mean is removed, so the test relies on the score being right.

        The last two do not need two decisions per covariate. In the other cases listed above they
        raise an error, and ``PolicyRedraw`` does not take over.

    Examples
    --------
    >>> from sktscausal import ConditionalIndependenceTest
    >>> from sktscausal.datasets import make_policy_economy
    >>> data = make_policy_economy(200, random_state=0)
    >>> test = ConditionalIndependenceTest(horizons=1).fit(data.data, data.target, data.outcomes)
    >>> test.critical_values_, test.pvalue_
    (TimeShift(), 0.005)
    """

    allows_persistence: ClassVar[bool] = True

    def __init__(
        self, n_draws: int = 999, *, outcome_model: Literal["linear"] | Regressor | None = "linear"
    ) -> None:
        self.n_draws = n_draws
        self.outcome_model = outcome_model

    def fallback_for(self, problem: Problem) -> tuple[Strategy, str] | None:
        """Name another strategy, if this one does not apply.

        Parameters
        ----------
        problem : Problem
            The tests that need p-values, with their data.

        Returns
        -------
        (strategy, str) or None
            ``PolicyRedraw`` with as many draws, and the reason.
        """
        check_draws(self.n_draws)
        linear = read_outcome_model(self.outcome_model) == "linear"
        if not problem.tests_outcomes:
            raise ValueError(
                "TimeShift() takes out what X predicts, which is what SpecificationTest looks for. "
                "Leave critical_values out, or use PolicyRedraw()."
            )
        grid = Grid.of(problem.timeline)
        reason = grid.obstacle()
        if grid.short and problem.common_share > _ALL_TOGETHER:
            reason = "the units decide together, in too few periods to shift"
        if linear and not has_rows_for(problem.all_covariates, groups_of(problem.groups)):
            reason = "there are fewer than two decisions per covariate"
        if not problem.plain:
            reason = "the statistic is transformed or not centred"
        if reason is None:
            return None
        if not linear:
            raise ValueError(
                f"TimeShift's outcome_model cannot be used, since {reason}. Leave it out, to fall "
                "back on PolicyRedraw()."
            )
        return PolicyRedraw(self.n_draws), reason

    def null_distribution(self, problem: Problem, rng: np.random.Generator) -> NullDistribution:
        """Compute the statistics under each shift.

        Parameters
        ----------
        problem : Problem
            The tests that need p-values, with their data.
        rng : numpy.random.Generator
            The source of randomness if ``PolicyRedraw`` takes over. The shifts need none.

        Returns
        -------
        NullDistribution
            The statistics of all tests under each shift, and the observed ones.
        """
        if (fallback := self.fallback_for(problem)) is not None:
            return fallback[0].null_distribution(problem, rng)
        n_shifts = min(self.n_draws + 1, Grid.of(problem.timeline).size)
        limits.check_cells(n_shifts * problem.n_tests, "Draws × tests", "Use fewer.")
        tester = ShiftTester.of(problem, read_outcome_model(self.outcome_model), n_shifts)
        statistics, surprises = zip(*problem.map_tests(tester), strict=True)
        return ShiftNull(np.column_stack(statistics), list(surprises))

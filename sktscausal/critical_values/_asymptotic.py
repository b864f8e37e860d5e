"""Critical values from the limit of the doubly transformed statistic."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import permutations
from typing import TypeAlias

import numpy as np
from scipy import special
from sklearn.base import BaseEstimator

from sktscausal._typing import Array
from sktscausal._validation import limits
from sktscausal._validation.parameters import (
    check_choice,
    check_confidence,
    check_integer,
    check_number,
)
from sktscausal.critical_values._brownian import BrownianIntegral
from sktscausal.critical_values._cautions import warn_of_doubtful_data
from sktscausal.critical_values._distributions import NullDistribution, SimulatedNull
from sktscausal.critical_values._problem import Problem, check_draws
from sktscausal.critical_values._process import Limit
from sktscausal.critical_values._statistic import Statistic

_DRAWS_PER_DESIGN = 50
_ROWS_FOR_INTEGRALS = 256


@dataclass(frozen=True)
class SimulatedLaw:
    """The law of one statistic, known by draws."""

    null: SimulatedNull

    def survival(self, value: float) -> float:
        """Return the chance of reaching ``value``."""
        return float(self.null.pvalues(np.array([value]))[0])

    def quantile(self, probability: float) -> float:
        """Return the value that is not exceeded with this probability."""
        return float(self.null.critical_values(probability)[0])


Law: TypeAlias = BrownianIntegral | SimulatedLaw


class LimitNull(NullDistribution):
    """The limiting law of each statistic; ``None`` where the statistic is zero or missing."""

    def __init__(self, laws: Sequence[Law | None]) -> None:
        self._laws = laws

    def pvalues(self, statistics: Array) -> Array:
        pairs = zip(self._laws, statistics, strict=True)
        pvalues = [1.0 if law is None else law.survival(value) for law, value in pairs]
        return np.where(np.isnan(statistics), np.nan, pvalues)

    def critical_values(self, confidence_level: float) -> Array:
        return np.array([law.quantile(confidence_level) if law else np.nan for law in self._laws])


class Asymptotic(BaseEstimator):
    """The distribution-free limit of Angrist and Kuersteiner (2011), after both transforms.

    For the VM statistic of indicators the limit is inverted exactly. Any other is simulated with
    a fixed seed and kept for the life of the process (a callable's, for one fit). The largest
    statistic over orderings has no such limit; as in Angrist and Kuersteiner (2004), its law is
    averaged over normal U with random correlations. Several tests are adjusted by Holm's method.

    Parameters
    ----------
    n_draws : int, default=9999
        Draws of a simulated limit.

    Examples
    --------
    >>> from sktscausal.critical_values import Asymptotic
    >>> round(Asymptotic().critical_value(0.95, dimension=2), 4)
    0.7201
    """

    def __init__(self, n_draws: int = 9999) -> None:
        self.n_draws = n_draws

    def null_distribution(self, problem: Problem, rng: np.random.Generator) -> NullDistribution:
        """Return the limit of each statistic.

        Parameters
        ----------
        problem : Problem
            The tests.
        rng : numpy.random.Generator
            Not used: the result has no randomness.

        Returns
        -------
        NullDistribution
            The limiting laws.
        """
        check_draws(self.n_draws)
        if not problem.transformed or any(one.limit is None for one in problem._processes):
            raise ValueError(
                "Asymptotic() holds only after both transforms. Pass "
                "rosenblatt=RosenblattTransformer() and khmaladze=KhmaladzeTransformer(), or use "
                "PolicyRedraw()."
            )
        warn_of_doubtful_data(problem, "Asymptotic()")
        described = [
            _simplest(test[0].limit, len(test) > 1) if test and test[0].limit else None
            for test in problem._tests
        ]
        laws = {limit: _law(limit, self.n_draws) for limit in dict.fromkeys(described) if limit}
        return LimitNull([laws[limit] if limit else None for limit in described])

    def critical_value(
        self,
        confidence_level: float = 0.95,
        *,
        dimension: int = 1,
        n_treatments: int = 1,
        cutoff: float = 1.0,
        statistic: str = "vm",
        orderings: str = "given",
        n_samples: int = 256,
    ) -> float:
        """Return a critical value of the indicator test, without data.

        Parameters
        ----------
        confidence_level : float, default=0.95
            One less the size of the test.
        dimension : int, default=1
            Columns of U.
        n_treatments : int, default=1
            Policy levels in the process.
        cutoff : float, default=1.0
            Where the scan ends.
        statistic : {"vm", "ks"}, default="vm"
            The norm.
        orderings : {"given", "max"}, default="given"
            One ordering of U, or the largest statistic over all of them.
        n_samples : int, default=256
            Rows at which ``"ks"`` takes its supremum.

        Returns
        -------
        float
            The critical value.
        """
        check_confidence(confidence_level)
        check_draws(self.n_draws)
        check_integer("dimension", dimension, 1)
        check_integer("n_treatments", n_treatments, 1)
        limits.check_limit(n_treatments, limits.LEVELS, "n_treatments", "Use fewer.")
        check_integer("n_samples", n_samples, 2)
        check_number("cutoff", cutoff, 0, 1, "(]")
        check_choice("orderings", orderings, ("given", "max"))
        kind = Statistic(norm=statistic, transformed=True, cutoff=cutoff)
        limit = Limit(kind, dimension, 1, n_treatments, 0, n_samples)
        limit = _simplest(limit, orderings == "max" and dimension > 1)
        return _law(limit, self.n_draws).quantile(confidence_level)


def _simplest(limit: Limit, all_orderings: bool) -> Limit:
    """Drop the details that do not matter, so that tests can share a simulation."""
    limits.check_limit(limit.n_columns, limits.LIMIT_COLUMNS, "The dimension of U", "Use fewer.")
    if all_orderings:
        limits.check_limit(limit.n_columns, limits.PERMUTED_COLUMNS, "The dimension", "Use fewer.")
    n_rows = _ROWS_FOR_INTEGRALS
    if limit.statistic.norm == "ks":  # a supremum over the sample's points grows with their number
        if limit.n_columns > 1:
            limits.check_limit(
                limit.n_rows,
                limits.SIMULATED_LIMIT_ROWS,
                "The number of rows for the limit of KS in several dimensions",
                "Use statistic='vm' or PolicyRedraw().",
            )
        n_rows = round(
            2 ** (round(2 * np.log2(min(limit.n_rows, limits.SIMULATED_LIMIT_ROWS))) / 2)
        )
    return replace(limit, n_rows=n_rows, scan=None if all_orderings else limit.scan)


def _law(limit: Limit, n_draws: int) -> Law:
    kind = limit.statistic
    if (kind.test_function, kind.norm) == ("indicator", "vm") and limit.scan is not None:
        return BrownianIntegral(limit.n_columns, limit.n_levels, kind.cutoff or 1.0)
    # A callable may close over something that changes, so its limit is not kept.
    simulate = _simulated_law.__wrapped__ if callable(kind.test_function) else _simulated_law
    return simulate(limit, n_draws)


@lru_cache(maxsize=128)
def _simulated_law(limit: Limit, n_draws: int) -> SimulatedLaw:
    rng = np.random.default_rng(0)
    designs = [_draw_limit(limit, rng) for _ in range(-(-n_draws // _DRAWS_PER_DESIGN))]
    draws = np.concatenate(designs)[:n_draws, None]
    draws.flags.writeable = False
    return SimulatedLaw(SimulatedNull(draws))


def _draw_limit(limit: Limit, rng: np.random.Generator) -> Array:
    """Draw uniform points once, and normal marks at them many times."""
    marks = rng.normal(size=(limit.n_rows, limit.n_levels, _DRAWS_PER_DESIGN))
    if limit.scan is None:
        designs = _every_ordering(limit, rng)
    else:
        designs = [(rng.random((limit.n_rows, limit.n_columns)), limit.scan)]
    largest = np.zeros(_DRAWS_PER_DESIGN)
    for points, scan in designs:
        points[:, scan] = (np.argsort(np.argsort(points[:, scan])) + 1) / limit.n_rows
        functional = limit.statistic.functional(points, limit.n_outcomes, scan, limit.n_levels)
        inside = points[:, scan] <= limit.statistic.cutoff
        largest = np.maximum(largest, functional(marks * inside[:, None, None]))
    return largest


def _every_ordering(limit: Limit, rng: np.random.Generator) -> list[tuple[Array, int]]:
    """Transform one normal sample exactly, in every order of its columns."""
    mixing = rng.normal(size=(limit.n_columns, limit.n_columns))
    sample = rng.normal(size=(limit.n_rows, limit.n_columns)) @ mixing
    designs = []
    for order in map(list, permutations(range(limit.n_columns))):
        root = np.linalg.cholesky(mixing[:, order].T @ mixing[:, order])
        points = np.empty_like(sample)
        points[:, order] = special.ndtr(np.linalg.solve(root, sample[:, order].T).T)
        designs.append((points, order[0]))
    return designs

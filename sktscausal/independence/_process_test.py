"""Tests whose statistic is a norm of a marked empirical process."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sktscausal._parallel import count_workers, run_tasks
from sktscausal._time.sample import Sample
from sktscausal._typing import Array
from sktscausal._validation.parameters import (
    check_confidence,
    check_flag,
    check_methods,
    random_generator,
)
from sktscausal._validation.tables import column_positions
from sktscausal.critical_values import NullDistribution, PolicyRedraw, Problem
from sktscausal.critical_values._common_shocks import CommonShocks
from sktscausal.critical_values._process import Process
from sktscausal.critical_values._statistic import Statistic
from sktscausal.critical_values._surprises import Surprises
from sktscausal.independence._base import ScoreTest
from sktscausal.independence._inspection import FittedProcess
from sktscausal.independence._processes import Points, Recipe, Subject, find_points, own_copy
from sktscausal.independence._refit import Refit
from sktscausal.policy._propensity import Propensity, cross_fit
from sktscausal.transforms import KhmaladzeTransformer, RosenblattTransformer
from sktscausal.transforms._khmaladze import whiten


class ProcessTest(ScoreTest):
    """Base of the causality and specification tests, which differ only in what enters U."""

    conditioning: Any
    joint: bool
    test_function: Any
    center: bool
    statistic: str
    rosenblatt: Any
    khmaladze: Any
    orderings: Any
    critical_values: Any
    n_jobs: int | None
    random_state: Any

    def critical_value(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return the value that each statistic must exceed, taken alone.

        Parameters
        ----------
        confidence_level : float, default=0.95
            One less the size of the test.

        Returns
        -------
        DataFrame
            The labels and ``statistic`` of ``summary()``, with ``critical_value``.
        """
        check_is_fitted(self)
        check_confidence(confidence_level)
        table = self.summary().drop(columns=["pvalue", "pvalue_adjusted", "n_obs"])
        values = self.null_distribution_.critical_values(1 - (1 - confidence_level) / self._bounded)
        return table.assign(critical_value=values.reshape(len(table), -1).max(axis=1))

    def _defaults(self) -> dict[str, Any]:
        return super()._defaults() | {"critical_values": PolicyRedraw()}

    def _check_settings(self) -> None:
        check_flag("joint", self.joint)
        count_workers(self.n_jobs)
        if self.critical_values is not None:
            check_methods(
                "critical_values", self.critical_values, ["null_distribution"], "PolicyRedraw()"
            )

    def _test(
        self,
        given: Sample,
        used: Sample,
        propensity: Propensity,
        subjects: Sequence[Subject | None],
    ) -> dict[str, Array]:
        """Test each subject, and return the columns of the summary. ``None`` is not tested."""
        rng = random_generator(self.random_state)
        # A learner such as a full tree memorises its rows: only held-out ones can surprise it.
        levels = list(range(len(used.decisions.levels)))
        cross_fitted = not (propensity.has_gradient or propensity.has_surprises(levels))
        if cross_fitted:
            propensity = cross_fit(self._template(), used)
        treatments = self._tested_levels(used.decisions, propensity)
        names = given.decisions.X.names
        columns = [] if self.conditioning is None else self.conditioning
        conditioning = used.decisions.X.values[:, column_positions(columns, names, "conditioning")]
        recipe = self._recipe(propensity, treatments, rng)
        width = conditioning.shape[1] + max((one.noise.size for one in subjects if one), default=1)
        n_orderings = len(recipe.orders(width))
        recipe.check_size(n_orderings * len(subjects))
        points = [find_points(one, conditioning) if one else None for one in subjects]
        tests = self._build(recipe, points if treatments else [None for _ in points])
        # Bonferroni's bound treats each ordering as a test of its own.
        self._bounded = n_orderings if n_orderings > 1 and self.orderings == "bonferroni" else 1
        refit = Refit(self._template(), self._add_unit_effects(given), used, cross_fitted)
        surprises = Surprises(propensity, treatments, refit)
        common, transformed = CommonShocks.estimate(propensity, used), self.khmaladze is not None
        problem = Problem(self._split(tests), surprises, common, transformed, self.n_jobs)
        results = self._judge(problem, rng)
        self._index, self._tested = used.decisions.labels, self._levels_of(used, treatments)
        self._fitted = [
            FittedProcess.largest(problem, test, one) if test and one else None
            for test, one in zip(tests, points, strict=True)
        ]
        return results | {"n_obs": np.array([len(one.rows) if one else 0 for one in points])}

    def _recipe(self, propensity: Propensity, treatments: list[int], rng: Any) -> Recipe:
        rosenblatt = own_copy("rosenblatt", self.rosenblatt, RosenblattTransformer)
        khmaladze = own_copy("khmaladze", self.khmaladze, KhmaladzeTransformer)
        if rosenblatt is not None and rosenblatt.ties == "random":
            source = rng if rosenblatt.random_state is None else rosenblatt.random_state
            rosenblatt.random_state = int(random_generator(source).integers(2**63))
        cutoff = khmaladze.cutoff if khmaladze and rosenblatt else None
        transformed = khmaladze is not None
        check_flag("center", self.center)
        center = self.center and not transformed
        statistic = Statistic(self.test_function, self.statistic, center, transformed, cutoff)
        whitened = whiten(propensity, treatments) if khmaladze and treatments else None
        return Recipe(statistic, len(treatments), rosenblatt, khmaladze, whitened, self.orderings)

    def _build(self, recipe: Recipe, points: list[Points | None]) -> list[list[Process] | None]:
        wanted = [one for one in points if one]
        slow = recipe.rosenblatt is not None or recipe.khmaladze is not None
        built = iter(run_tasks(recipe.processes, wanted, self.n_jobs if slow else 1, "Transforms"))
        return [next(built) if one else None for one in points]

    def _split(self, tests: list[list[Process] | None]) -> list[list[Process] | None]:
        if self._bounded == 1:
            return tests
        return [test and [test[i]] for test in tests for i in range(self._bounded)]

    def _judge(self, problem: Problem, rng: np.random.Generator) -> dict[str, Array]:
        strategy = PolicyRedraw() if self.critical_values is None else self.critical_values
        null = strategy.null_distribution(problem, rng)
        if not isinstance(null, NullDistribution):
            raise TypeError(
                "critical_values.null_distribution must return a NullDistribution, such as "
                f"SimulatedNull(draws); got {type(null).__name__}."
            )
        self.null_distribution_, observed = null, problem.statistics
        shape = (-1, self._bounded)
        pvalues = np.minimum(self._bounded * null.pvalues(observed).reshape(shape).min(axis=1), 1)
        adjusted = null.adjusted_pvalues(observed).reshape(shape).min(axis=1)
        return {
            "statistic": observed.reshape(shape).max(axis=1),
            "pvalue": pvalues,
            "pvalue_adjusted": np.maximum(adjusted, pvalues),
        }

    def _levels_of(self, sample: Sample, treatments: list[int]) -> list[Any]:
        return [sample.decisions.levels.labels[level] for level in treatments]

    def _find(self, **labels: Any) -> tuple[FittedProcess, dict[str, Any]]:
        """Pick a row of the summary: among those with these labels, the most significant."""
        table = self.summary()
        for column, label in labels.items():
            if label is not None:
                known = table[column].unique().tolist()
                if label not in known:
                    raise ValueError(f"{column} must be one of {known}; got {label!r}.")
                table = table[[value == label for value in table[column]]]
        ranked = table.sort_values(["pvalue", "statistic"], ascending=[True, False])
        fitted = self._fitted[ranked.index[0]]
        if fitted is None:
            raise ValueError("Nothing was tested there: the variable is constant or has few rows.")
        return fitted, {column: ranked[column].iloc[0] for column in labels}

    def _facts(self) -> list[str]:
        return [*super()._facts(), f"treatments {', '.join(map(str, self._tested))}"]

"""Run a search, and keep its result."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from sktscausal._data import Decisions, Sample, Table, sample_alone
from sktscausal._forecast import AnyForecaster, Forecaster
from sktscausal._parallel import run_tasks
from sktscausal._storage import record
from sktscausal._typing import Array, Estimator, Missing, Seed
from sktscausal._validation import check_methods, random_generator
from sktscausal.model_selection._candidates import (
    Candidate,
    ResolvedCandidate,
    resolve,
    speaking_of,
)
from sktscausal.model_selection._comparison import (
    Criterion,
    choose,
    common_rows,
    compare,
    usable_folds,
)
from sktscausal.model_selection._selector import ColumnSelector
from sktscausal.model_selection._specification import check_candidates, default_test
from sktscausal.policy import FittedScore, drop_certain, fit_score, mean_forecaster


class SearchSettings(Protocol):
    """The settings that are read once the candidates and the folds are known."""

    criterion: Criterion
    specification_test: Estimator | None
    missing: Missing
    n_jobs: int | None
    random_state: Seed


@record("chosen score")
@dataclass(frozen=True)
class ChosenScore:
    """The best candidate, which sees the columns at ``positions``."""

    score: FittedScore
    positions: list[int]

    def probabilities(self, X: Table) -> Array:
        """Return probabilities in policy order, NaN for rows that lack a covariate."""
        return self.score.probabilities(X.select(self.positions))

    def expected(self, X: Table) -> Array:
        """Return the expected move of a continuous policy, NaN for such rows."""
        return self.score.expected(X.select(self.positions))


@record("search result")
@dataclass(frozen=True)
class SearchResult:
    """The figures of the candidates, which were compared on the rows ``common`` of ``decisions``.

    ``used`` holds the columns of any candidate. ``test`` is slow, and of no use to a search that
    serves as a policy score, so its columns of the summary enter ``tested`` when first asked for.
    """

    forecaster: AnyForecaster
    chosen: ChosenScore
    criterion: str
    table: pd.DataFrame
    decisions: Decisions
    used: Table
    common: Array
    candidates: list[ResolvedCandidate]
    test: Any
    tested: dict[str, list[Any]]

    @property
    def best(self) -> int:
        """The position of the chosen candidate."""
        return int(self.table["best"].argmax())

    def summary(self, n_jobs: int | None) -> pd.DataFrame:
        """Return the table with the specification tests."""
        if not self.tested:
            self.tested.update(
                check_candidates(
                    self.test, self.decisions, self.common, self.used, self.candidates, n_jobs
                )
            )
        table = self.table.copy()
        table.insert(1, "best", table.pop("best"))
        for name, column in self.tested.items():
            table.insert(table.columns.get_loc("poor_overlap_share"), name, column)
        return table

    def attributes(self) -> dict[str, Any]:
        """Return the public attributes."""
        selector = ColumnSelector(self.chosen.positions).fit(self.decisions.X.for_sklearn())
        steps = [("columns", selector), ("score", self.chosen.score.for_users())]
        return self.forecaster.attributes() | {
            "best_name_": self.candidates[self.best].name,
            "best_score_": float(self.table["held_out"][self.best]),
            "best_estimator_": Pipeline(steps),
        }


def run_search(
    settings: SearchSettings,
    decisions: Decisions,
    candidates: list[Candidate],
    split: Callable[[Sample], list[tuple[Array, Array]]],
) -> SearchResult:
    """Compare the candidates on the rows that they share, and refit the best."""
    used = decisions.X.select(sorted({column for one in candidates for column in one.columns}))
    index = decisions.X.index if decisions.index is None else decisions.index
    sample = sample_alone(replace(decisions, X=used, index=index), settings.missing)
    task = partial(resolve, decisions, np.sort(sample.rows))
    resolved = run_tasks(task, candidates, settings.n_jobs, "Preparing candidates")
    common = common_rows(sample, resolved, len(decisions))
    if decisions.effects and not decisions.levels.continuous:
        # Once for all, so that penalised candidates have the same rows
        common = common[drop_certain(decisions.take(common))[1]]
    folds = usable_folds(split(sample), replace(decisions, index=index), sample, common)
    table = compare(decisions, sample, folds, candidates, resolved, settings.n_jobs)
    best = choose(table, settings.criterion)
    chosen = _refit(candidates[best], decisions)
    return SearchResult(
        forecaster=_forecaster(chosen, decisions, decisions.take(common)),
        chosen=chosen,
        criterion=settings.criterion,
        table=table.assign(best=table.index == best),
        decisions=decisions,
        used=used,
        common=common,
        candidates=resolved,
        test=_specification_test(settings, decisions),
        tested={},
    )


def _forecaster(chosen: ChosenScore, given: Decisions, used: Decisions) -> AnyForecaster:
    if given.levels.continuous:
        return replace(mean_forecaster(chosen.score, given, used), model=chosen)
    return Forecaster.of(chosen, given, used)


def _refit(best: Candidate, decisions: Decisions) -> ChosenScore:
    given = best.given(decisions)
    with speaking_of(best.name):
        score = fit_score(best.template, given.take(np.flatnonzero(given.complete)))
    return ChosenScore(score, best.columns)


def _specification_test(settings: SearchSettings, decisions: Decisions) -> Any:
    test = settings.specification_test
    if test is None:
        return default_test(decisions, int(random_generator(settings.random_state).integers(2**31)))
    check_methods("specification_test", test, ("fit", "summary"), "SpecificationTest()")
    return clone(test)

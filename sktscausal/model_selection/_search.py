"""Choose among named specifications of the policy score."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from sktscausal._parallel import run_tasks
from sktscausal._time.sample import sample_alone
from sktscausal._typing import Array, Data
from sktscausal._validation.decisions import read_decisions
from sktscausal._validation.parameters import check_choice, check_methods, random_generator
from sktscausal._validation.tables import Table, forget_fit, record_features
from sktscausal._validation.warning import warns_once
from sktscausal.model_selection._across import CandidateFits, fit_under
from sktscausal.model_selection._candidates import (
    Candidate,
    ColumnSelector,
    entries_of,
    read_candidates,
    reduce,
    speaking_of,
    split_entry,
)
from sktscausal.model_selection._comparison import (
    CRITERIA,
    choose,
    common_rows,
    compare,
    usable_folds,
)
from sktscausal.model_selection._specification import check_candidates, default_test
from sktscausal.model_selection._split import make_folds
from sktscausal.plotting import SearchDisplay
from sktscausal.policy._adapter import declared_levels, fit_score, score_template
from sktscausal.policy._predicts import PolicyClassifier


class SpecificationSearch(PolicyClassifier):
    """Compare named models of the policy on the same rows, and refit the best.

    The choice never sees an outcome. A fitted search predicts with the best candidate, and an
    unfitted one can be passed as ``policy_score=``. Inference then treats the choice as given.

    Parameters
    ----------
    candidates : dict
        By name: a list of columns of ``X``; an estimator, which gets all columns and may be a
        Pipeline, a search or any classifier; or a pair ``(columns, estimator)``.
    policy_score : estimator, default=None
        The model for the lists of columns; by default ``OrderedPolicyScore()``.
    cv : splitter, list of (train, test) or int, default=None
        By default ``PurgedTimeSeriesSplit(min_train_size=0.5)``; an integer is its ``n_splits``.
    criterion : {"held_out", "one_std_error", "aic", "bic"}, default="held_out"
        Choose the highest held-out log likelihood; the fewest parameters within one standard
        error of it; or the lowest AIC or BIC. All but the first need parametric scores. An omitted
        covariate makes a later test reject too often; in short samples ``"aic"`` omits least, and
        ``"one_std_error"`` most.
    specification_test : estimator, default=None
        Gives the table's p-values; by default ``SpecificationTest()``. Every candidate is tested
        against the covariates of all candidates. This runs when ``summary`` is first called.
    missing : {"drop", "raise"}, default="drop"
        What to do with rows that lack ``y`` or a column that any candidate is given.
    n_jobs : int, default=None
        The number of candidates to work on at once, through joblib.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the default specification test. The choice does not depend on it.

    Attributes
    ----------
    best_name_ : hashable
        The name of the chosen candidate.
    best_estimator_ : Pipeline
        A step that takes its columns from ``X``, then the candidate, refitted to all the rows
        that it can use. ``best_estimator_[-1].summary()`` shows a score's coefficients.
    best_score_ : float
        Its mean held-out log likelihood.
    levels_, classes_ : ndarray
        The levels in policy order, and sorted as the columns of ``predict_proba``.
    n_samples_, n_dropped_ : int
        The rows on which the candidates were compared, and the others.

    Examples
    --------
    >>> from sktscausal.datasets import load_fomc
    >>> from sktscausal.model_selection import PurgedTimeSeriesSplit, SpecificationSearch
    >>> data = load_fomc()
    >>> candidates = {
    ...     "inflation": ["inflation_q0"],
    ...     "growth": ["last_change", "growth_q0", "growth_revision_q0"],
    ... }
    >>> cv = PurgedTimeSeriesSplit(3, min_train_size=0.5)
    >>> SpecificationSearch(candidates, cv=cv).fit(data.data, data.target).best_name_
    'growth'
    """

    def __init__(
        self,
        candidates: Any,
        *,
        policy_score: Any = None,
        cv: Any = None,
        criterion: str = "held_out",
        specification_test: Any = None,
        missing: str = "drop",
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.candidates = candidates
        self.policy_score = policy_score
        self.cv = cv
        self.criterion = criterion
        self.specification_test = specification_test
        self.missing = missing
        self.n_jobs = n_jobs
        self.random_state = random_state

    @warns_once
    def fit(self, X: Data, y: Data, groups: Data = None) -> Self:
        """Cross-validate every candidate, and refit the best.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The covariates of all candidates.
        y : array-like of shape (n_samples,)
            The decisions, indexed by date or by (unit, date).
        groups : array-like of shape (n_samples,), default=None
            Passed to the splitter.

        Returns
        -------
        self
            The fitted search.
        """
        forget_fit(self)
        check_choice("criterion", self.criterion, CRITERIA)
        decisions = read_decisions(X, y, self._declared_levels())
        record_features(self, decisions.X)
        default = score_template(self.policy_score)
        candidates = read_candidates(self.candidates, default, decisions.X.names)
        used = decisions.X.select(sorted({c for one in candidates for c in one.columns}))
        index = decisions.X.index if decisions.index is None else decisions.index
        sample = sample_alone(replace(decisions, X=used, index=index), self.missing)
        task = partial(reduce, decisions, np.sort(sample.rows))
        reduced = run_tasks(task, candidates, self.n_jobs, "Preparing candidates")
        common = common_rows(sample, reduced, len(decisions))
        splits = make_folds(self.cv, X, y, groups)
        folds = usable_folds(splits, replace(decisions, index=index), sample, common)
        table = compare(decisions, sample, folds, candidates, reduced, self.n_jobs)
        best = choose(table, self.criterion)
        self._table = table.assign(best=table.index == best)
        self._decisions, self._used, self._common, self._reduced = decisions, used, common, reduced
        self._test = self._specification_test()
        self._tested: dict[str, list[Any]] | None = None
        self._refit(candidates[best])
        self.best_name_: Hashable = candidates[best].name
        self.best_score_ = float(table["held_out"][best])
        self._record_decisions(decisions.take(common), len(decisions))
        return self

    @warns_once
    def summary(self) -> pd.DataFrame:
        """Return one row per candidate, in the order given.

        Returns
        -------
        DataFrame
            ``model``, ``best``
                The name, and whether it was chosen.
            ``held_out``, ``std_error``
                The mean log likelihood of the test rows, and its Driscoll-Kraay error.
            ``difference``, ``difference_std_error``
                The shortfall from the highest ``held_out``, and the error of that paired gap.
            ``ranked_probability_score``
                Its mean on the test rows; lower is better.
            ``n_parameters``, ``log_likelihood``, ``aic``, ``bic``
                From a fit to the common rows. Parameters count in full, even under a penalty.
            ``specification_pvalue``, ``worst_variable``
                The specification test over all variables, and the one with the lowest p-value.
            ``poor_overlap_share``
                The share of rows that give a level a probability of at most 0.025, for the level
                where that share is largest.
            ``n_obs``, ``n_held_out``
                The common rows, and those tested.

            A classifier from elsewhere has no likelihood figures or test, and its overlap is that
            of the test rows.
        """
        check_is_fitted(self)
        if self._tested is None:  # slow, and of no use to a search that serves as a policy score
            self._tested = check_candidates(
                self._test, self._decisions, self._common, self._used, self._reduced, self.n_jobs
            )
        table = self._table.copy()
        table.insert(1, "best", table.pop("best"))
        for name, column in self._tested.items():
            table.insert(table.columns.get_loc("poor_overlap_share"), name, column)
        return table

    def plot(self, ax: Any = None) -> SearchDisplay:
        """Plot how far each candidate's held-out log likelihood falls short of the highest.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; by default, a new figure.

        Returns
        -------
        SearchDisplay
            The numbers drawn, with ``figure_`` and ``ax_``.
        """
        check_is_fitted(self)
        return SearchDisplay(self._table.copy()).plot(ax)

    @warns_once
    def fit_each(self, estimator: Any, **params: Any) -> CandidateFits:
        """Fit a test or a response under every candidate, on the rows that they share.

        Each fit gets the candidate as ``policy_score`` and its covariates as ``X``; for a Pipeline
        that ends in one of our scores, these are the last step and the columns that reach it.

        Parameters
        ----------
        estimator : estimator
            Such as ``ConditionalIndependenceTest()`` or ``IPWImpulseResponse()``. It is cloned.
        **params
            Passed to its ``fit``: ``outcomes``, and perhaps ``states``.

        Returns
        -------
        CandidateFits
            With ``summary()``, ``plot()`` and the fitted ``estimators``.
        """
        check_is_fitted(self)
        check_methods("estimator", estimator, ("fit", "summary"), "IPWImpulseResponse()")
        task = partial(fit_under, estimator, self._decisions, self._common, params)
        fits = run_tasks(task, self._reduced, self.n_jobs, "Fitting under each candidate")
        return CandidateFits({one.name: fit for one, fit in zip(self._reduced, fits, strict=True)})

    def _defaults(self) -> dict[str, Any]:
        return {"policy_score": score_template(None)}

    def _declared_levels(self) -> Any:
        estimators = [split_entry(entry)[1] for _, entry in entries_of(self.candidates)]
        orders = (declared_levels(one) for one in [self.policy_score, *estimators])
        return next((order for order in orders if order is not None), None)

    def _specification_test(self) -> Any:
        if self.specification_test is None:
            seed = int(random_generator(self.random_state).integers(2**31))
            return default_test(self._decisions, seed)
        test = self.specification_test
        check_methods("specification_test", test, ("fit", "summary"), "SpecificationTest()")
        return clone(test)

    def _refit(self, best: Candidate) -> None:
        given = best.given(self._decisions)
        with speaking_of(best.name):
            self._score = fit_score(best.template, given.take(np.flatnonzero(given.complete)))
        self._selector = ColumnSelector(best.columns).fit(self._decisions.X.for_sklearn())
        steps = [("columns", self._selector), ("score", self._score.estimator)]
        self.best_estimator_ = Pipeline(steps)

    def _probabilities(self, X: Table, index: pd.Index | None) -> Array:
        return self._score.probabilities(X.select(self._selector.positions))

    def _facts(self) -> list[str]:
        return [*super()._facts(), f"best by {self.criterion}: {self.best_name_!r}"]

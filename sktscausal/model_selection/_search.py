"""Choose among named specifications of the policy score."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any, ClassVar, Self

import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.pipeline import Pipeline

from sktscausal._base import PolicyEstimator, declared_levels
from sktscausal._data import collected, read_decisions, with_effects_of
from sktscausal._parallel import run_tasks
from sktscausal._report import Report
from sktscausal._storage import stored
from sktscausal._typing import CrossValidation, Data, Estimator, Missing, Panels, PolicyScore, Seed
from sktscausal._validation import (
    check_choice,
    check_methods,
    forget_fit,
    keep,
    result_of,
    warns_once,
)
from sktscausal.model_selection._candidate_fits import CandidateFits, fit_under
from sktscausal.model_selection._candidates import (
    CandidateChoice,
    check_one_kind,
    entries_of,
    read_candidates,
    split_entry,
)
from sktscausal.model_selection._comparison import CRITERIA, Criterion
from sktscausal.model_selection._describe import search_report
from sktscausal.model_selection._result import SearchResult, run_search
from sktscausal.model_selection._split import count_rows, search_folds
from sktscausal.plotting import SearchDisplay
from sktscausal.policy import LinearPolicyScore, OrderedPolicyScore, score_template


@stored("SpecificationSearch")
class SpecificationSearch(PolicyEstimator, ClassifierMixin, BaseEstimator):
    """Compare named models of the policy on the same rows, and refit the best.

    The choice never sees an outcome. A fitted search predicts with the best candidate, and an
    unfitted one can be passed as ``policy_score=``. Inference then treats the choice as given.

    Parameters
    ----------
    candidates : dict
        By name: a list of columns of ``X``; an estimator, which gets all columns and may be a
        Pipeline, a search or any classifier; or a pair ``(columns, estimator)``.
    policy_score : estimator, default=None
        The model for the lists of columns; by default ``OrderedPolicyScore()``. For a continuous
        policy, every candidate must end in :class:`~sktscausal.LinearPolicyScore`.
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
    unit_effects, time_effects : bool, default=False
        In a panel, give each unit, or each period, a constant of its own in every candidate. A
        later period's effect cannot be learned from earlier ones, so with ``time_effects`` the
        default folds hold out another block of time in each unit. See :ref:`panels`.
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

    _nested_defaults: ClassVar = {"policy_score": [OrderedPolicyScore]}
    _fit_result: SearchResult

    best_name_: Hashable
    best_estimator_: Pipeline
    best_score_: float

    def __init__(
        self,
        candidates: Mapping[Any, CandidateChoice],
        *,
        policy_score: PolicyScore | None = None,
        cv: CrossValidation = None,
        criterion: Criterion = "held_out",
        specification_test: Estimator | None = None,
        unit_effects: bool = False,
        time_effects: bool = False,
        missing: Missing = "drop",
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.candidates = candidates
        self.policy_score = policy_score
        self.cv = cv
        self.criterion = criterion
        self.specification_test = specification_test
        self.unit_effects = unit_effects
        self.time_effects = time_effects
        self.missing = missing
        self.n_jobs = n_jobs
        self.random_state = random_state

    @warns_once
    def fit(self, X: Data, y: Data, groups: Data | None = None) -> Self:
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
        X, y = collected(X), collected(y)
        decisions = with_effects_of(self, read_decisions(X, y, self._declared_levels()))
        default = score_template(self.policy_score, continuous=True)
        if decisions.levels.continuous and self.policy_score is None:
            default = LinearPolicyScore()
        candidates = read_candidates(self.candidates, default, decisions.X)
        check_one_kind(candidates, decisions.levels.continuous)
        if count_rows(X) != len(decisions):  # it was matched to y by label
            X = decisions.X.for_sklearn()
        split = partial(search_folds, self.cv, X, y, groups)
        return keep(self, run_search(self, decisions, candidates, split))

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
                Its mean on the test rows; lower is better. Of a continuous policy, the continuous
                ranked probability score under normal surprises.
            ``n_parameters``, ``log_likelihood``, ``aic``, ``bic``
                From a fit to the common rows. Under a penalty, all nonzero parameters count.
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
        return result_of(self).summary(self.n_jobs)

    def report(self) -> Report:
        """Return the result at a glance: the choice, and how close the other candidates came.

        The specification tests are slow, so they appear only once ``summary`` has run them.

        Returns
        -------
        Report
            To print, or to show in a notebook. See :doc:`/guide/reporting`.
        """
        return search_report(type(self).__name__, result_of(self))

    def plot(self, ax: Panels = None) -> SearchDisplay:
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
        return SearchDisplay(result_of(self).table.copy()).plot(ax)

    @warns_once
    def fit_each(self, estimator: Estimator, **params: Any) -> CandidateFits:
        """Fit a test or a response under every candidate, on the rows that they share.

        Each fit gets the candidate as ``policy_score`` and its covariates as ``X``; for a Pipeline
        that ends in one of our scores, these are the last step and the columns that reach it. It
        also gets the search's fixed effects.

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
        result = result_of(self)
        check_methods("estimator", estimator, ("fit", "summary"), "IPWImpulseResponse()")
        task = partial(fit_under, estimator, result.decisions, result.common, params)
        fits = run_tasks(task, result.candidates, self.n_jobs, "Fitting under each candidate")
        return CandidateFits(
            {one.name: fit for one, fit in zip(result.candidates, fits, strict=True)},
            result.candidates[result.best].name,
        )

    def _declared_levels(self) -> Any:
        estimators = [split_entry(entry)[1] for _, entry in entries_of(self.candidates)]
        orders = (declared_levels(one) for one in [self.policy_score, *estimators])
        return next((order for order in orders if order is not None), None)

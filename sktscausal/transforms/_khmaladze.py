"""The Khmaladze transform."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags

from sktscausal._base import declared_levels
from sktscausal._data import (
    Columns,
    Decisions,
    choose_moves,
    find_levels,
    read_covariates,
    read_new_covariates,
    usable_rows,
)
from sktscausal._process import Scan
from sktscausal._storage import stored
from sktscausal._typing import Array, ColumnChoice, Data, Level, Missing, PolicyScore, Treatments
from sktscausal._validation import (
    check_choice,
    check_flag,
    check_number,
    forget_fit,
    has_result,
    keep,
    result_of,
    warns_once,
    with_defaults,
)
from sktscausal.policy import OrderedPolicyScore, fit_score, score_template
from sktscausal.transforms._khmaladze_result import KhmaladzeResult, find_roles


@stored("KhmaladzeTransformer")
class KhmaladzeTransformer(TransformerMixin, BaseEstimator):
    """Remove the effect of estimating the score from the policy innovations.

    Each row's standardised innovation loses its least-squares prediction from the rows above it
    in a scanning variable (Angrist and Kuersteiner, 2011, equation 19). What is left is
    uncorrelated, with unit variance. The result depends on ``direction``.

    Passed to a test, it supplies ``cutoff``, ``direction``, ``rescale`` and ``along``; the test
    uses its own score and treatments.

    Parameters
    ----------
    policy_score : estimator, default=None
        A parametric policy score; by default an ordered probit. It is cloned and fitted.
    scan : name or position, default=0
        The scanning variable in the table given to ``fit``. Only its ranks matter.
    policy : name or position, default=-1
        The column of decisions: numbers or, in a pandas frame, any levels that a score takes.
    covariates : list of names or positions, default=None
        What the score sees, untransformed; by default, all other columns.
    cutoff : float, default=0.9
        The share of the scan that is used. Past it too few rows are left to predict from, and the
        result is 0.
    direction : {"ascending", "descending"}, default="ascending"
        ``"descending"`` scans from the largest value down.
    rescale : bool, default=True
        Divide each residual by its finite-sample scale. ``False`` is the papers' formula.
    treatments : level or list of levels, default=None
        The levels whose innovations are transformed; by default, all but the baseline.
    baseline : level, default=None
        The level that means no change.
    missing : {"drop", "raise"}, default="drop"
        What ``fit`` does with incomplete rows. ``transform`` gives them NaN.
    along : int or name, default=None
        What a test scans; by default the first column of U, in the order of ``orderings``. An
        integer is a position in U, where the outcomes come first. A name is any column of the
        test's ``X``; if that is not among the ``conditioning`` columns, ``Asymptotic`` does not
        apply.

    Attributes
    ----------
    policy_score_ : estimator
        The fitted score.
    treatments_ : ndarray
        The level of each column of the output. One that never occurs gives NaN.
    baseline_ : level
        The baseline.

    Examples
    --------
    >>> from sktscausal import KhmaladzeTransformer
    >>> from sktscausal.datasets import load_fomc
    >>> data = load_fomc()
    >>> table = data.data.assign(policy=data.target)
    >>> KhmaladzeTransformer(scan=1).fit(table).get_feature_names_out().tolist()
    ['khmaladze_-1', 'khmaladze_1']
    """

    _fit_result: KhmaladzeResult

    policy_score_: Any
    treatments_: Array
    baseline_: Any

    def __init__(
        self,
        policy_score: PolicyScore | None = None,
        *,
        scan: Hashable = 0,
        policy: Hashable = -1,
        covariates: ColumnChoice = None,
        cutoff: float = 0.9,
        direction: Literal["ascending", "descending"] = "ascending",
        rescale: bool = True,
        treatments: Treatments = None,
        baseline: Level = None,
        missing: Missing = "drop",
        along: Hashable = None,
    ) -> None:
        self.policy_score = policy_score
        self.scan = scan
        self.policy = policy
        self.covariates = covariates
        self.cutoff = cutoff
        self.direction = direction
        self.rescale = rescale
        self.treatments = treatments
        self.baseline = baseline
        self.missing = missing
        self.along = along

    @warns_once
    def fit(self, X: Data, y: Data | None = None) -> Self:
        """Fit the score and the sums over each tail of the scan.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The scanning variable, the covariates and the policy. A row that lacks only the
            scanning variable still helps to fit the score, as it does in a test.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted transformer.
        """
        forget_fit(self)
        if self.along is not None:
            raise ValueError(
                "along chooses what a test scans. To transform a table, leave it out and use "
                f"scan={self.along!r}."
            )
        scan, template = read_scan(self), score_template(self.policy_score)
        roles = find_roles(X, self.scan, self.policy, self.covariates)
        table = read_covariates(roles.without_policy(X))
        policy = roles.read_policy(X, table)
        levels, codes = find_levels(policy, declared_levels(template))
        decisions = Decisions(table.select(roles.covariates), levels, codes, table.index)
        decisions = decisions.take(usable_rows(decisions, self.missing))
        moves = choose_moves(decisions, self.baseline, self.treatments)
        score = fit_score(template, decisions)
        unscanned = KhmaladzeResult(
            Columns.of(table), roles, scan, score, moves, moves.occurring(decisions)
        )
        return keep(self, unscanned.with_tails(table, policy))

    @warns_once
    def transform(self, X: Data) -> Array:
        """Return each row's transformed innovation, predicted from the rows seen in ``fit``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows seen in ``fit``, or new ones.

        Returns
        -------
        ndarray of shape (n_samples, n_treatments)
            0 past the cutoff, and NaN for an incomplete row.
        """
        result = result_of(self)
        table = read_new_covariates(self, result.columns, result.roles.without_policy(X))
        return result.residuals(table, result.roles.read_policy(X, table))

    def get_feature_names_out(self, input_features: Data | None = None) -> Array:
        """Name the output: ``khmaladze_`` and the treatment.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Only checked against the names seen in ``fit``.

        Returns
        -------
        ndarray of str
            One name per treatment.
        """
        moves = result_of(self).moves
        OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        style = "g" if moves.levels.numeric else ""
        levels = moves.levels.values[moves.treatments].tolist()
        return np.array([f"khmaladze_{level:{style}}" for level in levels], dtype=object)

    def set_params(self, **params: Any) -> Self:
        """Set parameters, including those of nested estimators, as in scikit-learn.

        Parameters
        ----------
        **params
            By name, or as ``argument__name``. An argument that is ``None`` is first given its
            default, as ``policy_score`` is ``OrderedPolicyScore()``.

        Returns
        -------
        self
            The estimator.
        """
        defaults = {"policy_score": [OrderedPolicyScore]}
        return super().set_params(**with_defaults(self, params, defaults))

    def __sklearn_is_fitted__(self) -> bool:
        return has_result(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        return replace(tags, input_tags=replace(tags.input_tags, allow_nan=self.missing == "drop"))


def read_scan(settings: KhmaladzeTransformer) -> Scan:
    """Check the settings that a test also uses."""
    check_number("cutoff", settings.cutoff, 0, 1, "(]")
    check_choice("direction", settings.direction, ("ascending", "descending"))
    check_flag("rescale", settings.rescale)
    return Scan(settings.cutoff, 1 if settings.direction == "ascending" else -1, settings.rescale)

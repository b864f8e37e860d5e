"""The Khmaladze transform."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sktscausal._typing import Array, Data
from sktscausal._validation.decisions import Decisions, usable_rows
from sktscausal._validation.levels import (
    UNSEEN,
    Policy,
    choose_baseline,
    choose_treatments,
    find_levels,
    read_policy,
    warn_of_absent_treatments,
)
from sktscausal._validation.nested import NestedDefaults
from sktscausal._validation.parameters import check_choice, check_flag, check_number
from sktscausal._validation.tables import (
    Table,
    column_positions,
    forget_fit,
    read_covariates,
    read_new_covariates,
    record_features,
)
from sktscausal._validation.warning import listing, warn, warns_once
from sktscausal.exceptions import DataWarning
from sktscausal.policy._adapter import declared_levels, fit_score, score_template
from sktscausal.policy._propensity import Propensity
from sktscausal.transforms._martingale import Martingale, Predictor, Tails, Whitened


class KhmaladzeTransformer(TransformerMixin, NestedDefaults):
    """Remove the effect of estimating the score from the policy innovations.

    Each row's standardised innovation loses its least-squares prediction from the rows above it
    in a scanning variable (Angrist and Kuersteiner, 2011, equation 19). What is left is
    uncorrelated, with unit variance. The result depends on ``direction``.

    Passed to a test, it supplies ``cutoff``, ``direction`` and ``rescale``; the test scans the
    first column of its U, with its own score and treatments.

    Parameters
    ----------
    policy_score : estimator, default=None
        A parametric policy score; by default an ordered probit. It is cloned and fitted.
    scan : name or position, default=0
        The scanning variable. Only its ranks matter.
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

    def __init__(
        self,
        policy_score: Any = None,
        *,
        scan: Any = 0,
        policy: Any = -1,
        covariates: Any = None,
        cutoff: float = 0.9,
        direction: str = "ascending",
        rescale: bool = True,
        treatments: Any = None,
        baseline: Any = None,
        missing: str = "drop",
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

    @warns_once
    def fit(self, X: Data, y: Data = None) -> Self:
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
        self._check_settings()
        template = score_template(self.policy_score)
        names = X.columns.tolist() if isinstance(X, pd.DataFrame) else read_covariates(X).names
        self._find_columns(names)
        table = read_covariates(self._without_policy(X))
        policy = self._read_policy(X, table)
        self._levels, codes = find_levels(policy, declared_levels(template))
        decisions = Decisions(table.select(self._covariates), self._levels, codes, table.index)
        decisions = decisions.take(usable_rows(decisions, self.missing))
        self._choose_levels(decisions)
        self._score = fit_score(template, decisions)
        rows, propensity = self._propensity(table, policy)
        if not len(rows):
            raise ValueError("The scanning variable is missing in every complete row.")
        if self._treatments:
            propensity.check_surprises(self._treatments)
            whitened = whiten(propensity, self._treatments)
            self._tails = Tails.along(self._sign * table.values[rows, self._scan], whitened.design)
            self._sums = self._tails.sums(self._standardized(whitened, propensity))
        self.policy_score_ = self._score.estimator
        record_features(self, table)
        return self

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
        check_is_fitted(self)
        table = read_new_covariates(self, self._without_policy(X))
        result = np.full((len(table.values), len(self.treatments_)), np.nan)
        rows, propensity = self._propensity(table, self._read_policy(X, table))
        if len(rows) and self._treatments:
            whitened = Whitened.from_score(propensity, self._treatments)
            scan = self._sign * table.values[rows, self._scan]
            predictor = self._predictor(self._tails, scan, whitened)
            standardized = self._standardized(whitened, propensity)
            residuals = predictor.residuals(standardized, self._sums)[..., 0]
            result[np.ix_(rows, self._occurs)] = residuals
        return result

    def get_feature_names_out(self, input_features: Any = None) -> Array:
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
        OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        style = "g" if self._levels.numeric else ""
        levels = self.treatments_.tolist()
        return np.array([f"khmaladze_{level:{style}}" for level in levels], dtype=object)

    @property
    def _sign(self) -> int:
        return 1 if self.direction == "ascending" else -1

    def _defaults(self) -> dict[str, Any]:
        return {"policy_score": score_template(None)}

    def _check_settings(self) -> None:
        check_number("cutoff", self.cutoff, 0, 1, "(]")
        check_choice("direction", self.direction, ("ascending", "descending"))
        check_flag("rescale", self.rescale)

    def _predictor(self, tails: Tails, scan: Array, whitened: Whitened) -> Predictor:
        return tails.predictor(scan, whitened.design, self.cutoff, self.rescale)

    def _martingale(self, scan: Array, whitened: Whitened, standardized: bool) -> Martingale:
        """Return the transform of a test's own rows, scanned upwards."""
        tails = Tails.along(scan, whitened.design)
        root = None if standardized else whitened.root
        return Martingale(
            whitened.inverse_root, tails, self._predictor(tails, scan, whitened), root
        )

    def _find_columns(self, names: list[Any]) -> None:
        if len(names) < 2:
            raise ValueError("X has 1 feature(s), but needs the policy and a scanning variable.")
        self._scan, self._policy = (
            column_positions([column], names, argument)[0]
            for argument, column in (("scan", self.scan), ("policy", self.policy))
        )
        others = [i for i in range(len(names)) if i not in (self._scan, self._policy)]
        chosen = self.covariates
        self._covariates = (
            others if chosen is None else column_positions(chosen, names, "covariates")
        )
        if not self._covariates or self._policy in (self._scan, *self._covariates):
            raise ValueError(
                f"X has {len(names)} feature(s): it needs a scanning variable and at least one "
                "covariate, apart from the policy. Name them with scan, covariates and policy."
            )

    def _choose_levels(self, decisions: Decisions) -> None:
        levels, codes = decisions.levels, decisions.codes
        baseline = choose_baseline(levels, self.baseline, codes)
        treatments = choose_treatments(levels, self.treatments, baseline, codes)
        self.baseline_, self.treatments_ = levels.labels[baseline], levels.values[treatments]
        self._occurs = decisions.counts[treatments] > 0
        self._treatments = np.compress(self._occurs, treatments).tolist()
        warn_of_absent_treatments(levels, treatments, decisions.counts)

    def _without_policy(self, X: Data) -> Data:
        """Blank the policy in a pandas frame, where it need not be a number."""
        if not isinstance(X, pd.DataFrame) or X.shape[1] <= self._policy:
            return X
        X = X.copy(deep=False)
        X.isetitem(self._policy, np.zeros(len(X)))
        return X

    def _read_policy(self, X: Data, table: Table) -> Policy:
        frame = isinstance(X, pd.DataFrame)
        return read_policy((X.iloc if frame else table.values)[:, self._policy])

    def _propensity(self, table: Table, policy: Policy) -> tuple[Array, Propensity]:
        """Return the complete rows, and the score on them."""
        codes = self._levels.encode(policy)
        if (codes == UNSEEN).any():
            strangers = policy.distinct[np.unique(policy.inverse[codes == UNSEEN])].tolist()
            warn(f"fit saw no policy level {listing(strangers)}; its rows get NaN.", DataWarning)
        covariates = table.select(self._covariates)
        parametric = self._score.parametric_part(covariates)
        if parametric is None:
            raise ValueError(NEEDS_GRADIENT)
        model, features = self._score.model_of(parametric[0]), parametric[1].values
        lacking = np.isnan(np.column_stack([features, table.values[:, self._scan]])).any(axis=1)
        rows = np.flatnonzero(~lacking & (codes >= 0))
        Z = model.design.apply(features[rows])
        return rows, Propensity(model.probabilities(Z), codes[rows], model, Z)

    def _standardized(self, whitened: Whitened, propensity: Propensity) -> Array:
        return whitened.inverse_root @ propensity.innovations[:, self._treatments, None]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "policy_score_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        return replace(tags, input_tags=replace(tags.input_tags, allow_nan=self.missing == "drop"))


NEEDS_GRADIENT = (
    "KhmaladzeTransformer needs the gradient of the policy score, and this one has none. Use "
    "OrderedPolicyScore or MultinomialPolicyScore, or test without the transform."
)


def whiten(propensity: Propensity, treatments: list[int]) -> Whitened:
    """Prepare a score for the transform, refusing one that it cannot take."""
    if not propensity.has_gradient:
        raise ValueError(NEEDS_GRADIENT)
    if np.isin(propensity.codes, treatments).all():
        raise ValueError(
            "The innovations of all levels add up to zero, so KhmaladzeTransformer needs a level "
            "that occurs and is not among the treatments. Leave one out of treatments."
        )
    return Whitened.from_score(propensity, treatments)

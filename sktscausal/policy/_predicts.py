"""Predictions and the held-out score, for everything that models the policy."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags

from sktscausal._report import ShowsSummary
from sktscausal._typing import Array, Data
from sktscausal._validation.decisions import Decisions, check_same_rows, describe_index
from sktscausal._validation.levels import MISSING, Levels, read_policy
from sktscausal._validation.nested import NestedDefaults
from sktscausal._validation.tables import Table, read_new_covariates
from sktscausal._validation.warning import listing, warn, warns_once
from sktscausal.exceptions import DataWarning

_TINY = 1e-300


class PredictsPolicy(ShowsSummary, NestedDefaults):
    """Base of the estimators that hold a model of P(policy | X)."""

    missing: str

    def _probabilities(self, X: Table, index: pd.Index | None) -> Array:
        """Return probabilities in policy order, NaN for rows that lack a covariate."""
        raise NotImplementedError

    def _declared_levels(self) -> Any:
        """Return the order of levels that the user gave as a setting, if any."""
        return None

    def _record_decisions(self, used: Decisions, n_given: int) -> None:
        """Note what was fitted. This comes last in ``fit``, as it marks the estimator fitted."""
        self._levels: Levels = used.levels
        self._frequencies = used.counts / len(used)
        self.levels_ = used.levels.values
        self.classes_ = self.levels_[used.levels.sorted_order]
        self.n_dropped_ = n_given - len(used)
        self.n_samples_ = len(used)

    def predict_proba(self, X: Data) -> Array:
        """Return the probability of each decision.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Covariates. A row with a missing value gets the training frequencies.

        Returns
        -------
        ndarray of shape (n_samples, n_levels)
            One column per level, in the sorted order of ``classes_``.
        """
        table = read_new_covariates(self, X)
        return self._filled(self._probabilities(table, table.index))[:, self._levels.sorted_order]

    def predict(self, X: Data) -> Array:
        """Return the most probable decision.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Covariates.

        Returns
        -------
        ndarray of shape (n_samples,)
            One of ``classes_`` for each row.
        """
        most_probable = self.predict_proba(X).argmax(axis=1)
        return self.classes_[most_probable]

    @warns_once
    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """Return the mean log likelihood of ``y`` under the policy score.

        A row with missing covariates is scored at the training frequencies, and a level that
        training never saw at 1 / (2 n). Rows with missing ``y`` are left out.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Covariates.
        y : array-like of shape (n_samples,)
            Decisions.
        sample_weight : array-like of shape (n_samples,), default=None
            Weights of the mean.

        Returns
        -------
        float
            At most 0; higher is better.
        """
        probabilities, codes, _ = self._predict_for(X, y)
        values = log_likelihoods(
            self._filled(probabilities), codes, self._frequencies > 0, self.n_samples_
        )
        return weighted_mean(values, sample_weight)

    def _predict_for(self, X: Data, y: Data) -> tuple[Array, Array, pd.Index | None]:
        """Return probabilities in policy order, the position of each decision, and the index."""
        table, policy = read_new_covariates(self, X), read_policy(y)
        check_same_rows(table, policy)
        index = table.index if policy.index is None else policy.index
        codes = self._levels.encode(policy)
        unseen = (codes != MISSING) & ~np.isin(codes, np.flatnonzero(self._frequencies))
        if unseen.any():
            labels = policy.distinct[np.unique(policy.inverse[unseen])].tolist()
            where = "" if index is None else f" ({describe_index(index)})"
            warn(
                f"These rows{where} have the level {listing(labels)}, which the training rows "
                "lacked. It is scored at probability 1 / (2 n).",
                DataWarning,
            )
        return self._probabilities(table, index), codes, index

    def _filled(self, probabilities: Array) -> Array:
        return np.where(np.isnan(probabilities), self._frequencies, probabilities)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.allow_nan = self.missing == "drop"
        return tags


class PolicyClassifier(ClassifierMixin, PredictsPolicy):
    """A model of the policy that scikit-learn treats as a classifier."""

    # ClassifierMixin has to come first for its tags, but its score is accuracy.
    score = PredictsPolicy.score

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # the checks' classes have no order
        return tags


def log_likelihoods(probabilities: Array, codes: Array, seen: Array, n_training: int) -> Array:
    """Return each row's log probability of its decision, NaN where that is missing."""
    known = np.maximum(codes, 0)
    chosen = np.maximum(probabilities[np.arange(len(codes)), known], _TINY)
    chosen = np.where((codes >= 0) & seen[known], chosen, 0.5 / n_training)
    return np.where(codes == MISSING, np.nan, np.log(chosen))


def weighted_mean(values: Array, sample_weight: Data) -> float:
    """Average over the rows that have a decision."""
    scored = ~np.isnan(values)
    return float(np.average(values[scored], weights=row_weights(sample_weight, scored)[scored]))


def row_weights(sample_weight: Data, scored: Array) -> Array:
    """Check the weights, and set those of the rows not ``scored`` to 0."""
    weights = np.ones(len(scored)) if sample_weight is None else np.asarray(sample_weight, float)
    if weights.shape != scored.shape or not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError(
            f"sample_weight must be {len(scored)} finite, non-negative numbers, one per row."
        )
    if not weights[scored].any():
        raise ValueError("No row has both a decision and a positive weight, so none can be scored.")
    return weights * scored

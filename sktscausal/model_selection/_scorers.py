"""Scorers for ``scoring=`` that know the order of levels. Higher is better in all of them."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from sktscausal._base import PolicyEstimator, declared_levels
from sktscausal._data import (
    UNSEEN,
    Levels,
    Policy,
    Scale,
    check_same_rows,
    find_levels,
    read_covariates,
    read_policy,
)
from sktscausal._forecast import log_likelihoods, row_weights, weighted_mean
from sktscausal._linalg import ratio
from sktscausal._storage import saved_under
from sktscausal._typing import Array, Data, PolicyScore
from sktscausal._validation import last_fitted_step, listing, result_of, unwrap

_LEAST_PROBABILITY = 0.025


@saved_under("sktscausal.model_selection")
def log_likelihood_scorer(
    estimator: PolicyScore, X: Data, y: Data, sample_weight: Data | None = None
) -> float:
    """Return the mean log likelihood of the decisions.

    Pass it as ``scoring=`` to a scikit-learn search. For the estimators of this package it equals
    ``score``. Unlike ``"neg_log_loss"``, it accepts levels such as 0.25, and folds that lack a
    level. A level that training never saw gets the probability 1 / (2 n). Here n is the number of
    training rows or, if the estimator does not record that, of the rows scored.

    Parameters
    ----------
    estimator : fitted estimator
        The model of the policy to judge: anything with ``predict_proba`` and ``classes_``.
    X : array-like of shape (n_samples, n_features)
        What the policy maker knew.
    y : array-like of shape (n_samples,)
        The decisions that were made. Missing ones are left out.
    sample_weight : array-like of shape (n_samples,), default=None
        How much each row counts; by default all count alike.

    Returns
    -------
    float
        The mean log likelihood. Higher is better, and for a policy with levels it is at most 0.

    Examples
    --------
    >>> from sktscausal import OrderedPolicyScore
    >>> from sktscausal.model_selection import log_likelihood_scorer
    >>> X, y = [[0], [0], [1], [1]], [0, 0.25, 0, 0.25]
    >>> round(log_likelihood_scorer(OrderedPolicyScore().fit(X, y), X, y), 3)
    -0.693
    """
    if declared_levels(estimator) is Scale.CONTINUOUS:
        return _continuous_score(estimator, X, y, sample_weight)
    forecast = _forecast(estimator, X, y, in_order=False)
    values = log_likelihoods(
        forecast.probabilities, forecast.codes, forecast.seen, forecast.n_training
    )
    return weighted_mean(values, sample_weight)


@saved_under("sktscausal.model_selection")
def ranked_probability_scorer(
    estimator: PolicyScore, X: Data, y: Data, sample_weight: Data | None = None
) -> float:
    """Return minus the mean ranked probability score.

    This is a squared forecast error that respects the order of levels: forecasting a cut is worse
    when a hike follows than when a hold does. For each level k, take the forecast probability of k
    or lower, subtract 1 if the decision was k or lower, and square. A row's score is the sum over
    levels. It is bounded, so one confident miss cannot decide a search.

    Parameters
    ----------
    estimator : fitted estimator
        The model of the policy to judge: anything with ``predict_proba`` and ``classes_``.
    X : array-like of shape (n_samples, n_features)
        What the policy maker knew.
    y : array-like of shape (n_samples,)
        The decisions that were made. Text needs an order, from the estimator's ``levels`` or as an
        ordered Categorical.
    sample_weight : array-like of shape (n_samples,), default=None
        How much each row counts; by default all count alike.

    Returns
    -------
    float
        Higher is better: 0 for perfect forecasts, and at worst 1 - n_levels.

    Examples
    --------
    >>> from sktscausal import OrderedPolicyScore
    >>> from sktscausal.model_selection import ranked_probability_scorer
    >>> X, y = [[0], [0], [1], [1]], [0, 0.25, 0, 0.25]
    >>> round(ranked_probability_scorer(OrderedPolicyScore().fit(X, y), X, y), 3)
    -0.25
    """
    forecast = _forecast(estimator, X, y, in_order=True)
    return -weighted_mean(ranked_errors(forecast.probabilities, forecast.codes), sample_weight)


@saved_under("sktscausal.model_selection")
def balance_scorer(
    estimator: PolicyScore, X: Data, y: Data, sample_weight: Data | None = None
) -> float:
    """Return minus the imbalance of the covariates that is left after weighting.

    The rows of each level are weighted by one over that level's probability, taken to be at least
    0.025. Under a good score their covariates then have the same means as all rows. The imbalance
    is the absolute gap between those means, in standard deviations, averaged over the columns of
    ``X`` and the levels that occur. It is noisy in small folds, and the true probabilities need not
    do best on it.

    Parameters
    ----------
    estimator : fitted estimator
        The model of the policy to judge: anything with ``predict_proba`` and ``classes_``.
    X : array-like of shape (n_samples, n_features)
        Numeric covariates. A missing value is left out of its own column's means.
    y : array-like of shape (n_samples,)
        The decisions that were made. Missing ones are left out.
    sample_weight : array-like of shape (n_samples,), default=None
        How much each row counts; by default all count alike.

    Returns
    -------
    float
        Higher is better, and 0 is perfect balance.

    Examples
    --------
    >>> from sktscausal import OrderedPolicyScore
    >>> from sktscausal.model_selection import balance_scorer
    >>> X, y = [[0], [0], [0], [1], [1], [1]], [0, 0, 1, 0, 1, 1]
    >>> balance_scorer(OrderedPolicyScore().fit(X, y), X, y) > -1e-6
    True
    """
    table, forecast = read_covariates(X), _forecast(estimator, X, y, in_order=False)
    check_same_rows(table, read_policy(y))
    weights = row_weights(sample_weight, forecast.codes >= 0)
    known, values = ~np.isnan(table.values), np.nan_to_num(table.values)

    def mean(values: Array, weights: Array) -> Array:
        return ratio(weights @ (values * known), weights @ known)

    values -= values[known.argmax(axis=0), np.arange(values.shape[1])]  # constants become exact
    values -= mean(values, weights)
    values = ratio(values, np.sqrt(mean(values**2, weights)))
    inverse = weights[:, None] / np.maximum(forecast.probabilities, _LEAST_PROBABILITY)
    gaps = [
        mean(values, inverse[:, level] * (forecast.codes == level))
        for level in np.unique(forecast.codes[weights > 0])
    ]
    return -float(np.abs(gaps).mean())


def ranked_errors(probabilities: Array, codes: Array) -> Array:
    """Return each row's ranked probability score, NaN where its decision is missing."""
    gaps = probabilities.cumsum(axis=1) - (codes[:, None] <= np.arange(probabilities.shape[1]))
    return np.where(codes < 0, np.nan, (gaps[:, :-1] ** 2).sum(axis=1))


@dataclass(frozen=True)
class _Forecast:
    """Probabilities and decisions over all levels of training and test; ``seen`` in training."""

    probabilities: Array
    codes: Array
    seen: Array
    n_training: int


def _continuous_score(estimator: Any, X: Data, y: Data, sample_weight: Data | None) -> float:
    transformers, final = unwrap(estimator)
    for transformer in transformers:
        X = transformer.transform(X)
    return final.score(X, y, sample_weight)


def _forecast(estimator: Any, X: Data, y: Data, in_order: bool) -> _Forecast:
    if declared_levels(estimator) is Scale.CONTINUOUS:
        raise ValueError(
            "This scorer needs a policy with levels, and LinearPolicyScore models a continuous "
            "one. Leave scoring out, for the log likelihood."
        )
    predicted, policy, final = (
        estimator.predict_proba(X),
        read_policy(y),
        last_fitted_step(estimator),
    )
    if len(predicted) != len(policy.inverse):
        raise ValueError(f"X has {len(predicted)} rows and y {len(policy.inverse)}. Match them.")
    ours = isinstance(final, PolicyEstimator)
    classes = np.asarray(final.classes_).tolist()
    own = final.levels_.tolist() if ours else None
    levels, codes = find_levels(policy, _all_levels(own, classes, policy, in_order))
    columns = [levels.find(label) for label in classes]
    probabilities, seen = np.zeros((len(codes), len(levels))), np.zeros(len(levels), dtype=bool)
    probabilities[:, columns] = predicted
    seen[columns] = result_of(cast(Any, final)).forecaster.seen_classes if ours else True
    return _Forecast(probabilities, codes, seen, final.n_samples_ if ours else len(codes))


def _all_levels(
    own: list[Any] | None, classes: list[Any], policy: Policy, in_order: bool
) -> list[Any]:
    """Join the levels of training and test, in the estimator's order, that of y, or by size."""
    given = policy.distinct.tolist()
    for stated in (own, policy.categories):
        if stated is not None and not _outside(stated, classes + given):
            return stated
    joined = (own or classes) + _outside(classes, given)
    are_sizes = not any(isinstance(label, str) for label in joined)
    if are_sizes and (own is None or own == sorted(own)):
        return sorted(joined)
    if in_order:
        raise ValueError(
            f"The levels {listing(joined)} have no stated order. Give all of them in order with "
            "levels=[...] on the policy score, or with pd.Categorical(y, [...], ordered=True)."
        )
    return joined


def _outside(known: list[Any], labels: list[Any]) -> list[Any]:
    levels = Levels(np.array(known))
    return [label for label in labels if levels.find(label) == UNSEEN]

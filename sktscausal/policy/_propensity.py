"""The fitted score on its own rows: all that tests and responses know of the policy."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from sktscausal._data import Decisions, Sample, Study
from sktscausal._forecast import Forecaster
from sktscausal._linalg import ratio, whitener
from sktscausal._storage import record
from sktscausal._typing import Array
from sktscausal._validation import last_fitted_step, warn
from sktscausal.exceptions import DataWarning, InferenceWarning
from sktscausal.policy._any_score import FittedScore, fit_score
from sktscausal.policy._model import FLAT_CURVATURE, ParametricModel

N_BLOCKS = 5
_NO_SURPRISE = 1e-3


@record("propensity")
@dataclass(frozen=True)
class Propensity:
    """Probabilities in policy order and the decisions made.

    ``model`` and its covariates ``Z`` are ``None`` if the score has no gradient.
    """

    probabilities: Array
    codes: Array
    model: ParametricModel | None = None
    Z: Array | None = None

    @classmethod
    def of(cls, model: ParametricModel, features: Array, codes: Array) -> Self:
        """Evaluate a parametric score on complete rows."""
        Z = model.design.apply(features)
        return cls(model.probabilities_at(Z), codes, model, Z)

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def has_gradient(self) -> bool:
        """Whether the score is parametric."""
        return self.model is not None

    @property
    def innovations(self) -> Array:
        """1{decision = level} - P(level), for every level."""
        return (self.codes[:, None] == np.arange(self.probabilities.shape[1])) - self.probabilities

    def log_gradient(self, level: int) -> Array:
        """Differentiate log P(level) in the parameters."""
        assert self.model is not None and self.Z is not None  # noqa: PT018
        return self.model.log_gradient(self.Z, level)

    def influence(self) -> tuple[Array, Array]:
        """Return each row's influence on the parameters, and its leverage among the scores."""
        assert self.model is not None and self.Z is not None  # noqa: PT018
        rows = self.model.row_gradients(self.Z, self.codes)
        whitened = rows @ whitener(rows.T @ rows, FLAT_CURVATURE * len(self))
        return rows @ self.model.bread, np.einsum("td,td->t", whitened, whitened)

    def unit_scores(self) -> Array:
        """Return the log gradient of every level, in parameters of unit expected information.

        Its shape is (rows, levels, parameters); directions without information are dropped.
        """
        levels = range(self.probabilities.shape[1])
        scores = np.stack([self.log_gradient(level) for level in levels], axis=1)
        flat = scores.reshape(-1, scores.shape[2])
        information = (flat.T * self.probabilities.ravel()) @ flat
        return (flat @ whitener(information, FLAT_CURVATURE * len(self))).reshape(
            *scores.shape[:2], -1
        )

    def has_surprises(self, levels: list[int]) -> bool:
        """Tell whether any decision for or against ``levels`` was in doubt."""
        return bool(np.abs(self.innovations[:, levels]).sum() >= _NO_SURPRISE)

    def check_surprises(self, levels: list[int]) -> None:
        """Refuse a policy whose ``levels`` the covariates determine."""
        if not self.has_surprises(levels):
            raise ValueError(
                "The policy score predicts every decision perfectly, so no policy surprise is "
                "left to learn from. Remove the covariate that determines the policy (it may be "
                "the decision itself, or a lead), or use a less flexible score."
            )


class Scored(NamedTuple):
    """A fitted score, its probabilities, and the rows that they are for."""

    score: FittedScore
    propensity: Propensity
    sample: Sample

    def forecaster(self, study: Study) -> Forecaster:
        """Return the score as a model of the user's own X."""
        return Forecaster.of(self.score, study.given, self.sample.decisions, study.effects)

    def attributes(self) -> dict[str, Any]:
        """Return the score under its public name."""
        return self.score.attributes()


def fit_propensity(template: Any, study: Study) -> Scored:
    """Fit the score to a study: the second step of a test or a response."""
    scored = estimate_propensity(template, study.sample)
    wrapped = last_fitted_step(scored.score.estimator) is not scored.score.estimator
    if wrapped and scored.propensity.has_gradient:
        _warn_if_effects_are_unused(scored, len(study.given.X.names))
    return scored


def estimate_propensity(template: Any, sample: Sample) -> Scored:
    """Fit the score. The sample returned lacks any rows that a Pipeline's own lags left empty."""
    fitted = fit_score(template, sample.decisions)
    parametric = fitted.parametric_part(sample.decisions.X)
    if parametric is None:
        probabilities = fitted.probabilities(sample.decisions.X)
        return Scored(fitted, Propensity(probabilities, sample.decisions.codes), sample)
    score, features = parametric
    rows = np.flatnonzero(~np.isnan(features.values).any(axis=1))
    model, sample = fitted.model_of(score), sample.take(rows)
    return Scored(
        fitted, Propensity.of(model, features.values[rows], sample.decisions.codes), sample
    )


def cross_fit(template: Any, sample: Sample) -> Propensity:
    """Predict each block of time from a score fitted to the other blocks."""
    decisions = sample.decisions
    blocks = sample.timeline.time_blocks(N_BLOCKS)
    probabilities = np.empty((len(sample), len(decisions.levels)))
    for block in np.unique(blocks):
        held_out, training = np.flatnonzero(blocks == block), np.flatnonzero(blocks != block)
        probabilities[held_out] = refitted_probabilities(
            template, decisions.take(training), decisions.take(held_out)
        )
    return _softened(Propensity(probabilities, decisions.codes))


def refitted_probabilities(template: Any, training: Decisions, wanted: Decisions) -> Array:
    """Fit the score to ``training`` and predict ``wanted``; a lone level is certain."""
    if np.count_nonzero(training.counts) < 2:
        return np.tile(training.counts > 0, (len(wanted), 1)).astype(float)
    return fit_score(template, training).probabilities(wanted.X)


def _warn_if_effects_are_unused(scored: Scored, n_own_columns: int) -> None:
    """Warn if a Pipeline or a search selects columns, and so leaves out the unit dummies."""
    X, predict = scored.sample.decisions.X, scored.score.probabilities
    if len(X.names) == n_own_columns:
        return
    without = replace(X, values=X.values * (np.arange(len(X.names)) < n_own_columns))
    if np.array_equal(predict(without), predict(X)):
        warn(
            "unit_effects=True adds unit dummies to X, but policy_score selects other columns, "
            "so the policy model has no unit effects. Put the dummies in X and select them.",
            DataWarning,
        )


def _softened(propensity: Propensity) -> Propensity:
    """Turn guesses of 0 or 1, which leave no overlap at all, into how often they came true."""
    guesses = propensity.probabilities
    if not (guesses.max(axis=1) == 1).all():
        return propensity
    warn(
        "The policy score gives only probabilities of 0 and 1, so they are replaced by the "
        "frequencies of the decisions that followed each guess. Such a coarse score removes little "
        "confounding: use a smoother one, as with a larger min_samples_leaf.",
        InferenceWarning,
    )
    counts = guesses.T @ np.eye(guesses.shape[1])[propensity.codes]
    frequencies = ratio(counts, counts.sum(axis=1, keepdims=True))
    return replace(propensity, probabilities=guesses @ frequencies)

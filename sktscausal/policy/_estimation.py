"""Maximise a score's likelihood, and keep the result."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from sktscausal._data import Decisions, with_effects_of
from sktscausal._forecast import Forecaster
from sktscausal._linalg import Design
from sktscausal._storage import record
from sktscausal._typing import Array
from sktscausal._validation import check_number, listing, warn
from sktscausal.exceptions import SeparationWarning
from sktscausal.policy._certain import CertainGroups, drop_certain
from sktscausal.policy._influence import covariance_along
from sktscausal.policy._likelihood import Likelihood
from sktscausal.policy._maximize import fit_model
from sktscausal.policy._model import ParametricModel
from sktscausal.policy._ruled_out import warn_if_ruled_out


class ScoreSettings(Protocol):
    """What a parametric score supplies."""

    alpha: float
    unit_effects: bool
    time_effects: bool

    def _likelihood(self, n_levels: int) -> Likelihood: ...

    def _l1_ratio(self) -> float: ...

    def _specification(self, used: Decisions) -> tuple[Likelihood, Design]: ...


@record("score result")
@dataclass(frozen=True)
class ScoreResult:
    """A fitted score. ``estimates`` and their ``covariance`` are in the user's units.

    ``param_covariance`` is that of the model's own parameters, and ``penalty`` their ridge and that
    of any effects. ``separating`` marks the columns of X that predict some decisions perfectly.
    """

    forecaster: Forecaster
    model: ParametricModel
    training: Decisions
    estimates: Array
    covariance: Array
    param_covariance: Array
    separating: Array
    log_likelihood: float
    n_iter: int
    penalty: Array | None = None
    alpha: float = 0.0
    l1_ratio: float = 0.0

    @property
    def pseudo_r2(self) -> float:
        """McFadden's: the gain over a model with no covariates."""
        shares = self.training.shares[self.model.present]
        return float(1 - self.log_likelihood / (self.total_weight * shares @ np.log(shares)))

    @property
    def total_weight(self) -> float:
        """The number of rows, each counted by its weight."""
        weights = self.training.weights
        return len(self.training) if weights is None else float(weights.sum())

    def attributes(self) -> dict[str, Any]:
        """Return the public attributes."""
        n_parameters, n_constants = self.model.n_parameters, len(self.model.present) - 1
        slopes, constants = self.estimates[:-n_constants], self.estimates[-n_constants:]
        return {
            **self.forecaster.attributes(),
            **self.model.likelihood.attributes(slopes.copy(), constants.copy()),
            "covariance_": self.covariance,
            "n_iter_": self.n_iter,
            "n_parameters_": n_parameters,
            "log_likelihood_": self.log_likelihood,
            "pseudo_r2_": self.pseudo_r2,
            "aic_": 2 * n_parameters - 2 * self.log_likelihood,
            "bic_": float(np.log(self.total_weight)) * n_parameters - 2 * self.log_likelihood,
        }

    def facts(self) -> list[str]:
        """Return the phrases that head the table in a notebook."""
        return [f"log likelihood {self.log_likelihood:.2f}", f"pseudo R² {self.pseudo_r2:.3f}"]


def estimate_score(settings: ScoreSettings, given: Decisions, used: Decisions) -> ScoreResult:
    """Fit to the rows ``used``, which are complete."""
    alpha = settings.alpha
    check_number("alpha", alpha, 0, np.inf)
    l1_ratio = settings._l1_ratio()
    used, certain = _with_effects(settings, used, bounded=alpha > 0 and l1_ratio < 1)
    fitted = fit_model(*settings._specification(used), used, certain, alpha, l1_ratio)
    model, likelihood = fitted.model, fitted.model.likelihood

    (estimates, to_raw), names = likelihood.to_raw(model.params, model.design), used.X.names
    unbounded, separating = model.unbounded(to_raw), np.zeros(len(names), dtype=bool)
    if unbounded.any() or not fitted.converged:
        separating[likelihood.term_columns(len(names))[unbounded[: 1 - len(model.present)]]] = True
        culprits = [names[column] for column in np.flatnonzero(separating)]
        _warn_of_separation(culprits, has_scale=not likelihood.concave)
    own = np.eye(len(model.params), len(fitted.penalty))
    left, right = covariance_along(model, used, fitted.penalty, own)
    param_covariance = left @ right
    covariance = to_raw @ param_covariance @ to_raw.T
    no_error = unbounded | ~to_raw.any(axis=1)
    covariance[no_error] = covariance[:, no_error] = np.nan
    probabilities = model.probabilities_at(fitted.Z)
    warn_if_ruled_out(used, probabilities, penalized=alpha > 0)
    terms = np.log(np.maximum(probabilities[np.arange(len(used)), used.codes], 1e-300))
    return ScoreResult(
        forecaster=Forecaster.of(model, given, used),
        model=model,
        training=used,
        estimates=estimates,
        covariance=covariance,
        param_covariance=param_covariance,
        separating=separating,
        log_likelihood=float(terms.sum() if used.weights is None else terms @ used.weights),
        n_iter=fitted.n_iter,
        penalty=fitted.penalty,
        alpha=float(alpha),
        l1_ratio=float(l1_ratio),
    )


def _with_effects(
    settings: ScoreSettings, used: Decisions, bounded: bool
) -> tuple[Decisions, CertainGroups | None]:
    """Give the rows the score's effects. Unless a ridge bounds those, drop the certain groups."""
    used = with_effects_of(settings, used)
    if used.groups is None:
        return used, None
    if bounded:
        return used, CertainGroups.none(used.groups.count)
    certain, rows = drop_certain(used, settings._likelihood(2).has_thresholds)
    return used.take(rows), certain


def _warn_of_separation(names: list[Any], has_scale: bool) -> None:
    if has_scale:
        culprit = f" in column {listing(names)} of X" if names else ""
        warn(
            f"The likelihood has no single maximum{culprit}: some decisions are predicted "
            "perfectly, or the data cannot tell the spread from the index. Such coefficients are "
            "arbitrary, and a spread that vanishes distorts the others. Name fewer columns in "
            "scale, use floor= and ceiling= where no move was possible, or set alpha > 0.",
            SeparationWarning,
            topic="separation",
        )
        return
    culprit = f"Column {listing(names)} of X predicts" if names else "The covariates predict"
    warn(
        f"{culprit} some decisions perfectly, so the likelihood has no maximum. Such coefficients "
        "are arbitrary and have no standard error. Drop the column, merge rare levels, or set "
        "alpha > 0.",
        SeparationWarning,
        topic="separation",
    )

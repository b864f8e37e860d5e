"""Maximise a score's likelihood, and keep the result."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from sktscausal._data import Decisions, Table
from sktscausal._forecast import Forecaster
from sktscausal._linalg import Design, find_design
from sktscausal._storage import record
from sktscausal._typing import Array
from sktscausal._validation import check_number, listing, warn
from sktscausal.exceptions import SeparationWarning
from sktscausal.policy._controls import warn_of_redundant_columns
from sktscausal.policy._lasso import maximize_sparse
from sktscausal.policy._likelihood import Likelihood
from sktscausal.policy._model import ParametricModel, invert_curvature
from sktscausal.policy._newton import Maximum, maximize
from sktscausal.policy._ruled_out import warn_if_ruled_out


class ScoreSettings(Protocol):
    """What a parametric score supplies."""

    alpha: float

    def _l1_ratio(self) -> float: ...

    def _specification(self, used: Decisions) -> tuple[Likelihood, Design]: ...


@record("score result")
@dataclass(frozen=True)
class ScoreResult:
    """A fitted score. ``estimates`` and their ``covariance`` are in the user's units.

    ``param_covariance`` is that of the model's own parameters, and ``separating`` marks the columns
    of X that predict some decisions perfectly.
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

    @property
    def pseudo_r2(self) -> float:
        """McFadden's: the gain over a model with no covariates."""
        counts = self.training.counts[self.model.present]
        return float(1 - self.log_likelihood / (counts @ np.log(counts / len(self.training))))

    def attributes(self) -> dict[str, Any]:
        """Return the public attributes."""
        n_parameters, n_constants = len(self.model.params), len(self.model.present) - 1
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
            "bic_": float(np.log(len(self.training))) * n_parameters - 2 * self.log_likelihood,
        }

    def facts(self) -> list[str]:
        """Return the phrases that head the table in a notebook."""
        return [f"log likelihood {self.log_likelihood:.2f}", f"pseudo R² {self.pseudo_r2:.3f}"]


def estimate_score(settings: ScoreSettings, given: Decisions, used: Decisions) -> ScoreResult:
    """Fit to the rows ``used``, which are complete."""
    alpha, present = settings.alpha, np.flatnonzero(used.counts)
    check_number("alpha", alpha, 0, np.inf)
    l1_ratio = settings._l1_ratio()
    likelihood, design = settings._specification(used)
    Z, codes = design.apply(used.X.values), np.searchsorted(present, used.codes)
    start, objective = likelihood.start(Z, codes, alpha), likelihood.objective_in_blocks(Z, codes)
    weights = np.where(np.arange(len(start)) <= len(start) - len(present), alpha, 0.0)
    penalty = (1 - l1_ratio) * weights
    if l1_ratio:
        best = maximize_sparse(objective, start * (weights == 0), penalty, l1_ratio * weights)
        active = (best.params != 0) | (weights == 0)
        likelihood, design, best = _on_active_set(likelihood, design, best, active)
        Z, penalty = design.apply(used.X.values), penalty[active]
    else:
        best = maximize(objective, start, penalty, likelihood.concave)
    bread, flat = invert_curvature(best.curvature, len(Z))
    model = ParametricModel(likelihood, design, best.params, bread, flat, present, len(used.levels))

    (estimates, to_raw), names = likelihood.to_raw(best.params, design), used.X.names
    unbounded, separating = model.unbounded(to_raw), np.zeros(len(names), dtype=bool)
    if unbounded.any() or not best.converged:
        separating[likelihood.term_columns(len(names))[unbounded[: 1 - len(present)]]] = True
        culprits = [names[column] for column in np.flatnonzero(separating)]
        _warn_of_separation(culprits, has_scale=not likelihood.concave)
    param_covariance = likelihood.covariance(best.params, Z, codes, bread, penalty)
    covariance = to_raw @ param_covariance @ to_raw.T
    no_error = unbounded | ~to_raw.any(axis=1)
    covariance[no_error] = covariance[:, no_error] = np.nan
    probabilities = model.probabilities_at(Z)
    warn_if_ruled_out(used, probabilities, penalized=alpha > 0)
    chosen = probabilities[np.arange(len(used)), used.codes]
    return ScoreResult(
        forecaster=Forecaster.of(model, given, used),
        model=model,
        training=used,
        estimates=estimates,
        covariance=covariance,
        param_covariance=param_covariance,
        separating=separating,
        log_likelihood=float(np.log(np.maximum(chosen, 1e-300)).sum()),
        n_iter=best.n_iter,
    )


def _on_active_set(
    likelihood: Likelihood, design: Design, best: Maximum, active: Array
) -> tuple[Likelihood, Design, Maximum]:
    """Leave out the coefficients that the L1 penalty set to zero, and their columns of Z."""
    columns = np.ones(design.basis.shape[1], dtype=bool)
    columns[np.flatnonzero(~active)] = False
    return (
        likelihood.keeping(columns),
        replace(design, basis=design.basis[:, columns]),
        replace(best, params=best.params[active], curvature=best.curvature[np.ix_(active, active)]),
    )


def design_for(X: Table, alpha: float) -> Design:
    """Return the coordinates of the index, naming the columns that they leave out."""
    n_rows, n_columns = X.values.shape
    if alpha == 0 and n_columns >= n_rows:
        raise ValueError(
            f"X has {n_columns} columns but only {n_rows} complete rows, so the score is not "
            "identified. Use fewer columns, or a ridge penalty such as alpha=1."
        )
    design = find_design(X.values, orthonormal=alpha == 0)
    consequence = "It gets coefficient 0 and no standard error; the probabilities are unaffected."
    warn_of_redundant_columns(design, X.names, consequence)
    return design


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

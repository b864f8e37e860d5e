"""How comparable a treatment's rows are with the baseline's: overlap, balance and the warning."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from sktscausal._linalg import ratio
from sktscausal._typing import Array
from sktscausal._validation import warn
from sktscausal.exceptions import OverlapWarning
from sktscausal.response._options import Options
from sktscausal.response._weights import Comparison

POOR_OVERLAP = 0.025
_RECOVERED = (0.8, 1.25)
_MOST_POOR = 0.25
_FEWEST_EFFECTIVE = 10


def overlap_figures(comparison: Comparison, recovered_share: float) -> dict[str, Any]:
    """Return one row of ``overlap()``."""
    arms, (own, population) = comparison.arms, comparison.weights()
    p, q = (column[comparison.eligible] for column in comparison.probabilities)
    treated, control = own[arms.treated], own[arms.control]
    size = population.sum() or np.nan
    return {
        "n_treated": len(treated),
        "n_baseline": len(control),
        "n_trimmed": np.count_nonzero(comparison.trimmed & comparison.eligible),
        "min_probability": p.min(),
        "median_probability": np.median(p),
        "min_baseline_probability": q.min(),
        "poor_overlap_share": np.mean(np.minimum(p, q) <= POOR_OVERLAP),
        "mean_weight": treated.sum() / size,
        "mean_baseline_weight": control.sum() / size,
        "max_weight": own.max(),
        "effective_size": _effective_size(treated),
        "effective_baseline_size": _effective_size(control),
        "recovered_share": recovered_share,
    }


def warn_of_weak_overlap(figures: dict[str, dict[str, Any]], options: Options, remedy: str) -> None:
    """Raise one warning with the figures of each weak comparison, and the remedies."""
    findings = [
        f"For {label}, {_describe(row)}."
        for label, row in figures.items()
        if _is_weak(row, options.estimand)
    ]
    if findings:
        findings = [
            "Weak overlap.",
            *findings,
            f"{remedy}; or merge rare levels, or use fewer covariates. See overlap().",
        ]
    if options.trim and options.trim_rule == "realized":
        findings.append(
            "trim_rule='realized' drops rows by what was decided, which biases the responses "
            "wherever a level is unlikely. Use trim_rule='covariates' unless you are replicating."
        )
    if findings:
        warn(" ".join(findings), OverlapWarning)


def balance_figures(comparison: Comparison, X: Array, names: list[Hashable]) -> dict[str, Any]:
    """Return the standardised differences of the covariates, before and after weighting."""
    codes, arms = comparison.propensity.codes, comparison.arms
    groups = [
        comparison.eligible & (codes == level)
        for level in (comparison.treatment, comparison.baseline)
    ]
    before = after = np.full(len(names), np.nan)
    X = X - X[0]  # so that a constant has no rounding error to standardise
    if all(group.any() for group in groups):
        scale = np.sqrt(np.mean([X[group].var(axis=0) for group in groups], axis=0))
        before = ratio(X[groups[0]].mean(axis=0) - X[groups[1]].mean(axis=0), scale)
        treated, control = comparison.weights()[0] * [arms.treated, arms.control]
        if treated.any() and control.any():
            after = ratio((treated / treated.sum() - control / control.sum()) @ X, scale)
    return {"covariate": names, "before": before, "after": after}


def _effective_size(weights: Array) -> float:
    """Kish's size: the number of equally weighted rows that would be as precise."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def _is_weak(row: dict[str, Any], estimand: str) -> bool:
    # Overlap weights leave out the poor rows by design.
    narrowed = row["poor_overlap_share"] > _MOST_POOR and estimand != "overlap"
    thin = min(row["effective_size"], row["effective_baseline_size"]) < _FEWEST_EFFECTIVE
    return narrowed or thin or not _RECOVERED[0] <= row["recovered_share"] <= _RECOVERED[1]


def _describe(row: dict[str, Any]) -> str:
    counts = (
        f"{row['poor_overlap_share']:.0%} of rows give it or the baseline a probability of at most "
        f"{POOR_OVERLAP} and {row['n_trimmed']} are trimmed"
    )
    if np.isnan(row["recovered_share"]):
        return (
            f"{counts}; the {row['n_treated']} treated and {row['n_baseline']} baseline rows left "
            "are too few for these covariates, so its responses are NaN"
        )
    return (
        f"{counts}; the weights average {row['mean_weight']:.2f}, the effective sizes are "
        f"{row['effective_size']:.0f} treated and {row['effective_baseline_size']:.0f} baseline "
        f"rows, and a known effect of 1 comes out as {row['recovered_share']:.2f}"
    )

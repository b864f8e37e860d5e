"""What makes an effect on a quantile doubtful: weak overlap, thin tails and ties."""

from typing import Any

import numpy as np

from sktscausal._checks import Check
from sktscausal._validation import listing, warn
from sktscausal.exceptions import InferenceWarning, OverlapWarning
from sktscausal.response._overlap import POOR_OVERLAP, judge_overlap
from sktscausal.response._quantile_effects import FEWEST_BEYOND, QuantileEffects
from sktscausal.response._setup import Setup
from sktscausal.response._weighted import WeightedResult

_ENOUGH_BEYOND = 1.5  # effective rows; by simulation, with fewer a 90% band covers 86%


def overlap_check(means: WeightedResult) -> Check | None:
    """Judge overlap as for mean responses, with the remedies that quantiles have.

    The statistic is the smallest effective size of an arm.
    """
    options, setup = means.procedure.options, means.setup
    figures = {
        setup.describe(state, level): row
        for state, in_state in enumerate(means.overlap)
        for level, row in zip(setup.moves.treatments, in_state, strict=True)
        if setup.sample.decisions.counts[level]
    }
    if not figures:
        return None
    size = min(
        min(row["effective_size"], row["effective_baseline_size"]) for row in figures.values()
    )
    weak = {label: row for label, row in figures.items() if judge_overlap(row, options).weak}
    if not weak:
        detail = f"Each move has rows enough to compare with: at least {size:.0f} effective ones."
        return Check("overlap", size, np.nan, True, detail)
    remedies = ["merge rare levels", "use fewer covariates", "use a longer sample"]
    if (options.trim or 0) > POOR_OVERLAP and any(row["n_trimmed"] for row in weak.values()):
        remedies.insert(0, "lower trim")
    if options.estimand != "overlap":
        remedies.insert(0, "use estimand='overlap', whose weights are bounded")
    findings = " ".join(f"For {label}, {_describe(row)}." for label, row in weak.items())
    detail = f"{findings} {'; or '.join(remedies).capitalize()}. See overlap()."
    return Check("overlap", size, np.nan, False, detail)


def warn_of_overlap(means: WeightedResult) -> None:
    """Warn where that check fails."""
    check = overlap_check(means)
    if check is not None and not check.passed:
        warn(f"Weak overlap. {check.detail}", OverlapWarning)


def tail_check(setup: Setup, effects: QuantileEffects) -> Check | None:
    """Ask whether each quantile has rows beyond it. The statistic is the fewest that one has."""
    # An exact zero is that of a constant lead, whose quantiles need no rows.
    beyond = np.where(effects.errors == 0, np.nan, effects.beyond)
    if np.isnan(beyond).all():
        return None
    number, position = np.unravel_index(np.nanargmin(beyond), beyond.shape)
    fewest, level = float(beyond[number, position]), effects.quantiles[number]
    if fewest >= _ENOUGH_BEYOND:
        detail = f"Each quantile has at least {fewest:.1f} effective rows beyond it."
        return Check("tails", fewest, np.nan, True, detail)
    labels = setup.response_labels(effects.responses[0])
    state, _, treatment, _ = np.unravel_index(position, effects.responses[0].shape)
    thin = effects.quantiles[(beyond < _ENOUGH_BEYOND).any(axis=1)]
    # Rounded inward, so that the advice works as it is printed.
    least = np.ceil(100 * _ENOUGH_BEYOND * min(level, 1 - level) / max(fewest, 1e-9)) / 100
    remedy = (
        f"Keep quantiles between {least:g} and {1 - least:g}, merge" if least < 0.5 else "Merge"
    )
    detail = (
        f"Too few rows lie beyond the quantile {listing(thin)}: as few as "
        f"{np.floor(10 * fewest) / 10:g} effective ones, for "
        f"{setup.describe(int(state), setup.moves.treatments[treatment])} at horizon "
        f"{labels['horizon'][position]}. With fewer than {_ENOUGH_BEYOND}, estimates are pulled "
        f"toward the middle and bands are too narrow; with fewer than {FEWEST_BEYOND} they are "
        f"NaN. {remedy} rare levels, or use a longer sample. See summary(counts=True)."
    )
    return Check("tails", fewest, np.nan, False, detail)


def tie_check(setup: Setup, effects: QuantileEffects) -> Check:
    """Ask whether the leads are continuous enough. The statistic is the share of tied quantiles."""
    share = float(effects.tied.mean())
    if not share:
        return Check("ties", share, np.nan, True, "No quantile lies where many rows are tied.")
    labels, tied = setup.response_labels(effects.responses[0]), effects.tied.any(axis=0)
    horizons: dict[Any, set[int]] = {}
    for name, horizon in zip(labels["outcome"][tied], labels["horizon"][tied], strict=True):
        horizons.setdefault(name, set()).add(int(horizon))
    where = "; ".join(f"{name!r} at horizon {listing(sorted(of))}" for name, of in horizons.items())
    detail = (
        f"Many rows share one value near a quantile: {where}. Such a quantile moves in steps, so "
        "its standard error is widened to reach the next value, and bands and p-values are rough. "
        "Use unrounded data, or estimate the effect on the chance of passing a threshold: give "
        "IPWImpulseResponse(response='level') an outcome of 0 and 1."
    )
    return Check("ties", share, np.nan, False, detail)


def warn_of_tails_and_ties(setup: Setup, effects: QuantileEffects) -> None:
    """Warn where those checks fail."""
    for check in (tail_check(setup, effects), tie_check(setup, effects)):
        if check is not None and not check.passed:
            warn(check.detail, InferenceWarning)


def _describe(row: dict[str, Any]) -> str:
    finding = (
        f"{row['poor_overlap_share']:.0%} of rows give a level that is needed a probability of at "
        f"most {POOR_OVERLAP} and {row['n_trimmed']} are trimmed; the effective sizes are "
        f"{row['effective_size']:.0f} treated and {row['effective_baseline_size']:.0f} baseline "
        "rows"
    )
    return finding + (", so its responses are NaN" if np.isnan(row["recovered_share"]) else "")

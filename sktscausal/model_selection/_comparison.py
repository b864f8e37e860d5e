"""Put the candidates on the same rows and folds, tabulate them, and choose."""

from functools import partial
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from sktscausal._data import Decisions, Sample, Timeline
from sktscausal._parallel import run_tasks
from sktscausal._typing import Array
from sktscausal._validation import listing, warn
from sktscausal.covariance import DriscollKraay
from sktscausal.exceptions import DataWarning, SeparationWarning
from sktscausal.model_selection._candidates import Candidate, ResolvedCandidate
from sktscausal.model_selection._folds import warn_of_lacking_levels
from sktscausal.model_selection._measures import Folds, Measured, measure

Criterion: TypeAlias = Literal["held_out", "one_std_error", "aic", "bic"]
CRITERIA = get_args(Criterion)


def common_rows(sample: Sample, candidates: list[ResolvedCandidate], n_given: int) -> Array:
    """Return the positions of the complete rows that no candidate's Pipeline leaves empty."""
    rows = np.sort(sample.rows)
    empty = np.array([np.isnan(one.features.values[rows]).any(axis=1) for one in candidates])
    lost = np.count_nonzero(empty.any(axis=0))
    if lost:
        names = listing(one.name for one, own in zip(candidates, empty, strict=True) if own.any())
        problem = f"The transformers of {names} leave {lost} of {n_given} rows incomplete."
        if len(np.unique(sample.decisions.codes[np.argsort(sample.rows)][~empty.any(axis=0)])) < 2:
            raise ValueError(f"{problem} Too few are left to compare on; use shorter lags.")
        warn(
            f"{problem} All candidates are compared without them.", DataWarning, topic="common rows"
        )
    return rows[~empty.any(axis=0)]


def usable_folds(
    splits: list[tuple[Array, Array]], decisions: Decisions, sample: Sample, common: Array
) -> Folds:
    """Train on complete rows and test on common ones, saying what each fold lacks."""
    complete = np.sort(sample.rows)
    pairs = [(np.intersect1d(a, complete), np.intersect1d(b, common)) for a, b in splits]
    shared = [(np.intersect1d(train, common), test) for train, test in pairs]
    for number, (train, test) in enumerate(shared, start=1):
        if not (len(train) and len(test)):
            raise ValueError(
                f"Fold {number} has no {'test' if len(train) else 'training'} row that every "
                "candidate can use. Drop the incomplete rows first, or leave out the column "
                "that starts late or ends early."
            )
    effect = "A level never trained on is scored at probability 1 / (2 n)."
    warn_of_lacking_levels(shared, decisions.levels, decisions.codes, decisions.labels, effect)
    return Folds(pairs, complete, common)


def compare(
    decisions: Decisions,
    sample: Sample,
    folds: Folds,
    candidates: list[Candidate],
    resolved: list[ResolvedCandidate],
    n_jobs: int | None,
) -> pd.DataFrame:
    """Return one row of figures per candidate."""
    tasks = list(zip(candidates, resolved, strict=True))
    measured = run_tasks(partial(measure, decisions, folds), tasks, n_jobs, "Comparing candidates")
    names = [candidate.name for candidate in candidates]
    _report_trouble(names, measured)
    # A row that several folds test counts once, at its mean.
    tested = np.concatenate([test for _, test in folds.pairs])
    rows, inverse, times = np.unique(tested, return_inverse=True, return_counts=True)
    values = np.column_stack(
        [np.bincount(inverse, one.log_likelihoods) / times for one in measured]
    )
    timeline = sample.timeline.take(pd.Index(sample.rows).get_indexer(rows))
    gaps = values - values[:, [np.nanargmax(values.mean(axis=0))]]
    held_out = {
        "model": names,
        "held_out": values.mean(axis=0),
        "std_error": _errors_of_means(values, timeline),
        "difference": gaps.mean(axis=0),
        "difference_std_error": _errors_of_means(gaps, timeline),
    }
    figures = {name: [one.figures[name] for one in measured] for name in measured[0].figures}
    sizes = {"n_obs": len(folds.common), "n_held_out": len(rows)}
    return pd.DataFrame({**held_out, **figures, **sizes})


def choose(table: pd.DataFrame, criterion: str) -> int:
    """Return the position of the best candidate; of equals, the first."""
    if criterion == "held_out":
        return int(np.nanargmax(table["held_out"]))
    foreign = table["model"][table["n_parameters"].isna()]
    if len(foreign):
        raise ValueError(
            f"criterion={criterion!r} counts parameters, which the candidate {listing(foreign)} "
            "does not have. Use criterion='held_out'."
        )
    if criterion == "one_std_error":
        close = table[-table["difference"] <= table["difference_std_error"]]
        return int(
            close.sort_values(["n_parameters", "held_out"], ascending=[True, False]).index[0]
        )
    return int(np.argmin(table[criterion]))


def _errors_of_means(values: Array, timeline: Timeline) -> Array:
    """Return the error of each column's mean, allowing for correlation over time and units."""
    known = ~np.isnan(values).any(axis=0)
    errors = np.full(values.shape[1], np.nan)
    influence = (values[:, known] - values[:, known].mean(axis=0)) / len(values)
    errors[known] = np.sqrt(DriscollKraay().variances(influence, timeline))
    return errors


def _report_trouble(names: list[Any], measured: list[Measured]) -> None:
    failures = [one.failure for one in measured if one.failure]
    if len(failures) == len(measured):
        raise ValueError(f"No candidate could be fitted in every fold. {' '.join(failures)}")
    if failures:
        warn(
            f"Some candidates have no held-out score. {' '.join(failures)}",
            DataWarning,
            topic="failed folds",
        )
    separated = [
        f"{name!r} in fold {listing(one.separated_in)}"
        for name, one in zip(names, measured, strict=True)
        if one.separated_in
    ]
    if separated:
        warn(
            f"Some training decisions are predicted perfectly by {'; '.join(separated)}, so one "
            "held-out miss can ruin the score. Use longer training folds (min_train_size), or a "
            "ridge penalty (alpha).",
            SeparationWarning,
            topic="separated folds",
        )

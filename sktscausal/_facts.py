"""What the reports of all estimators say of their rows and of their policy score."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sktscausal._data import Decisions, format_label
from sktscausal._forecast import AnyForecaster, Forecaster
from sktscausal._report import Fact, counted, joined
from sktscausal._validation import last_fitted_step

_LONGEST_REPR = 80


def level_labels(forecaster: AnyForecaster) -> list[Any]:
    """Return the levels that ``level_names`` may name; a continuous policy has none."""
    if isinstance(forecaster, Forecaster) and not forecaster.levels.continuous:
        return forecaster.levels.labels
    return []


def level_name(label: Any, names: Mapping[Any, str], kind: str = "") -> str:
    """Return the user's name for a level; or else the level, after ``kind`` if it is a number."""
    if label in names or isinstance(label, str):
        return names.get(label, label)
    return f"{kind} {label:.10g}".strip() if isinstance(label, float) else f"{kind} {label}".strip()


def row_facts(
    forecaster: AnyForecaster, used: Decisions | None, names: Mapping[Any, str]
) -> list[Fact]:
    """Describe the rows ``used``, which are ``None`` if the fit did not keep them."""
    rows = f"{counted(forecaster.n_samples, 'decision')} used, {forecaster.n_dropped} dropped"
    if used is not None:
        rows += _extent(used.index) + "; weighted by sample_weight" * (used.weights is not None)
    facts = [Fact("Rows", rows)]
    if isinstance(forecaster, Forecaster) and (labels := level_labels(forecaster)):
        # Only a fit that keeps its rows can have weights, so these frequencies are of rows.
        counts = np.rint(forecaster.frequencies * forecaster.n_samples)
        pairs = zip(labels, counts if used is None else used.counts, strict=True)
        texts = [f"{level_name(label, names, 'level')} ({count:.0f})" for label, count in pairs]
        facts.append(Fact("Decisions", joined(texts, 12)))
    if used is not None and used.effects:
        kinds = [("unit", "period")[level] for level in used.effects.factors]
        facts.append(Fact("Fixed effects", f"one for each {' and each '.join(kinds)}"))
    return facts


def score_facts(forecaster: AnyForecaster) -> list[Fact]:
    """Name the fitted copy of the policy score, if the estimator rests on one."""
    score = getattr(forecaster.model, "estimator", None)
    if score is None:
        return []
    final, text = last_fitted_step(score), short_repr(score)
    if hasattr(score, "best_name_"):
        text = f"{short_repr(final)}, the candidate {score.best_name_!r} of a search"
    elif final is not score:
        text = f"{short_repr(final)} in a {type(score).__name__}"
    return [Fact("Policy score", f"{text}; X has {counted(forecaster.columns.count, 'column')}")]


def short_repr(thing: Any) -> str:
    """Write an object with its settings if they are few, and a function by its name."""
    text = getattr(thing, "__name__", None) or " ".join(repr(thing).split())
    if len(text) <= _LONGEST_REPR and " at 0x" not in text:
        return text
    return f"{type(thing).__name__}(...)"


def _extent(index: pd.Index | None) -> str:
    """Say how many units there are, and from when to when if the labels have an order in time."""
    if index is None:
        return ""
    units = f"; {counted(index.get_level_values(0).nunique(), 'unit')}" * (index.nlevels == 2)
    times = index.get_level_values(-1)
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex) and times.dtype.kind not in "iuf":
        return units
    return f"{units}; from {format_label(times.min())} to {format_label(times.max())}"

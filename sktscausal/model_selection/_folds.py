"""What a fold could not learn."""

import numpy as np
import pandas as pd

from sktscausal._data import Levels, format_label
from sktscausal._typing import Array
from sktscausal._validation import listing, warn
from sktscausal.exceptions import DataWarning


def warn_of_lacking_levels(
    folds: list[tuple[Array, Array]], levels: Levels, codes: Array, index: pd.Index, effect: str
) -> None:
    """Say which folds lack which levels. ``effect`` is what follows if training lacks one."""
    if levels.continuous:
        return
    occurring, findings, untrained = np.unique(codes[codes >= 0]), [], False
    for number, (train, test) in enumerate(folds, start=1):
        for rows, role in ((train, "training"), (test, "test")):
            lacking = np.setdiff1d(occurring, codes[rows])
            if len(lacking) and len(rows):
                untrained = untrained or role == "training"
                labels = listing(levels.values[lacking].tolist())
                findings.append(f"fold {number} has no {labels} in its {_span(index[rows], role)}")
    if findings:
        effect = effect if untrained else "Those folds say little about it."
        warn(
            f"Some folds lack a level: {'; '.join(findings)}. {effect} Use fewer or later folds "
            "(n_splits, min_train_size), or merge rare levels.",
            DataWarning,
            topic="folds lack a level",
        )


def _span(labels: pd.Index, role: str) -> str:
    times = labels.get_level_values(-1)
    return f"{role} rows ({format_label(times.min())} to {format_label(times.max())})"

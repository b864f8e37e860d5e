"""Warn of decisions that would count twice, or not at all."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from sktscausal._data.decisions import Decisions, format_label
from sktscausal._data.mistakes import by_time
from sktscausal._data.stamps import Stamps
from sktscausal._data.timeline import History, Timeline
from sktscausal._validation import listing, warn
from sktscausal.exceptions import DataWarning

_MANY_TIES = 20  # distinct decisions on one date do not agree this often without fail
_FEW_ROWS = 3


def warn_of_doubled_rows(decisions: Decisions) -> None:
    """Warn of rows that repeat another's date and decision, as a merge leaves them."""
    if decisions.labels.is_unique:
        return
    decisions = decisions.take(np.flatnonzero(decisions.complete))
    dates = pd.factorize(decisions.labels)[0]
    rows = pd.DataFrame(np.column_stack([dates, decisions.codes, decisions.X.values]))
    doubled = rows.duplicated([0, 1]).to_numpy()
    if not _MANY_TIES <= doubled.sum() == rows.duplicated([0]).sum():
        # Some dates have several decisions, so only covariates that vary can tell a copy.
        varied = len(rows.iloc[:, 2:].drop_duplicates()) > rows[0].nunique() / 2
        doubled = rows.duplicated().to_numpy() & varied
    if doubled.any():
        warn(
            f"{doubled.sum()} of {len(doubled)} rows of y repeat the date and the decision of "
            f"another, the first at {format_label(decisions.labels[int(doubled.argmax())])}, as "
            "after a merge. Each counts as new evidence, so bands and p-values are too small. Keep "
            "one, as frame[~frame.index.duplicated()] does. If they are different decisions, give "
            f"""each its own day or unit, with {by_time("'date', unit=...")}.""",
            DataWarning,
        )


def warn_of_lost_rows(
    policy: Stamps, timeline: Timeline, history: History, names: list[Hashable]
) -> None:
    """Warn if most decisions, or all those of a unit, find no outcome."""
    n_units = max(timeline.units.max(), history.timeline.units.max()) + 1
    # Units that the outcomes lack altogether have their own warning.
    known = np.bincount(history.timeline.units, minlength=n_units)[timeline.units] > 0
    lost = known & (history.rows(timeline) < 0)
    remedy = f"Check that both cover the same dates, as read by {by_time()}, or drop those rows."
    if lost.sum() > len(lost) / 2:
        first = format_label(policy.index[int(lost.argmax())])
        warn(
            f"{lost.sum()} of {len(lost)} decisions fall in periods that have no row in outcomes, "
            f"the first at {first}. {remedy}",
            DataWarning,
        )
    if policy.units is None:
        return
    now, then = (~np.isnan(history.at(timeline, shift)) for shift in (0, 1))
    few = np.bincount(timeline.units) < _FEW_ROWS  # these may just come at the end
    for column, name in enumerate(names):
        usable = now[:, column] & (then[:, column] | few[timeline.units])
        empty = known & (np.bincount(timeline.units, usable) == 0)[timeline.units]
        if empty.any():
            warn(
                f"The outcome {name!r} has no value in the period of a decision and the next for "
                f"the units {listing(policy.units[empty].unique())}, which hold {empty.sum()} of "
                f"{len(empty)} decisions. {remedy}",
                DataWarning,
            )
            return

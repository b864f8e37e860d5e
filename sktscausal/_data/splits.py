"""Notice a splitter that takes the order of rows for the order of time."""

from typing import Any

import numpy as np
import pandas as pd

from sktscausal._data.stamps import read_stamps
from sktscausal._validation import holding_warnings, warn
from sktscausal.exceptions import DataWarning


def warn_if_split_by_position(cv: Any, index: pd.Index | None) -> None:
    """Warn if ``cv`` is scikit-learn's ``TimeSeriesSplit``, and trains on later dates."""
    # By name, since importing sklearn.model_selection is slow.
    if index is None or all(kind.__name__ != "TimeSeriesSplit" for kind in type(cv).__mro__):
        return
    if index.dtype.kind in "iu" and index.name is None and index.min() == 0:  # row numbers
        return
    try:
        with holding_warnings():  # the dates are judged where they are used
            times = read_stamps(index, "y").times
        folds = list(cv.split(pd.DataFrame({"row": np.arange(len(index))}, index)))
    except ValueError:
        return
    ahead = sum(bool(times[train].max() > times[test].min()) for train, test in folds)
    if ahead:
        why = "a panel's units are stacked" if index.nlevels == 2 else "they are not oldest first"
        warn(
            f"TimeSeriesSplit cuts rows by position, and {why}, so {ahead} of {len(folds)} folds "
            "train on dates later than those they test. Use "
            "sktscausal.model_selection.PurgedTimeSeriesSplit, which cuts by date.",
            DataWarning,
            topic="split by position",
        )

"""What the simulators share."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sktscausal._typing import Array
from sktscausal._validation import check_integer, limits


def check_size(n_values: int, horizons: int | None) -> None:
    """Refuse a simulation that would not fit in memory."""
    limits.check_limit(n_values, limits.CELLS, "The number of values to simulate", "Ask for fewer.")
    if horizons is not None:
        check_integer("horizons", horizons, 1)
        limits.check_limit(horizons, limits.HORIZON, "horizons", "Ask for fewer.")


def response_table(
    outcome: str, treatments: Sequence[int], horizons: Sequence[int], responses: Array
) -> pd.DataFrame:
    """Lay true responses out like an estimator's summary, so that the two merge."""
    return pd.DataFrame(
        {
            "outcome": outcome,
            "treatment": np.repeat(treatments, len(horizons)),
            "horizon": np.tile(horizons, len(treatments)),
            "response": responses.ravel(),
        }
    )

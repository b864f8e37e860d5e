"""What the simulators share."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sktscausal._typing import Array
from sktscausal._validation import limits
from sktscausal._validation.parameters import check_integer


def check_size(n_values: int, horizons: int | None) -> None:
    """Refuse a simulation that would not fit in memory."""
    limits.check_limit(n_values, limits.CELLS, "The number of values to simulate", "Ask for fewer.")
    if horizons is not None:
        check_integer("horizons", horizons, 1)
        limits.check_limit(horizons, limits.HORIZON, "horizons", "Ask for fewer.")


def normal_density(x: Array) -> Array:
    """Evaluate the standard normal density."""
    return np.exp(-0.5 * x**2) / np.sqrt(2 * np.pi)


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

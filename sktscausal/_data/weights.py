"""Read ``sample_weight``, and hand it on to other estimators."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.utils.validation import has_fit_parameter

from sktscausal._typing import Array


def read_weights(sample_weight: Any, n_rows: int, index: pd.Index | None) -> Array | None:
    """Return one weight per row, which may be NaN; ``None`` if none were given."""
    if sample_weight is None:
        return None
    labelled = isinstance(sample_weight, pd.Series) and index is not None
    if labelled and len(sample_weight) == n_rows and not sample_weight.index.equals(index):
        raise ValueError(
            "sample_weight and y have different indexes. Match them with "
            "sample_weight.loc[y.index], or pass sample_weight.to_numpy() if the rows correspond."
        )
    try:
        given = np.asarray(sample_weight)
        # Dates and complex numbers would be cast without complaint.
        weights = given.astype(float, casting="unsafe" if given.dtype == object else "same_kind")
    except (TypeError, ValueError):
        raise TypeError("sample_weight must be numbers, such as frame['population'].") from None
    if weights.shape not in ((), (n_rows,)):
        raise ValueError(
            f"sample_weight must have one number for each of the {n_rows} rows of y; got the shape "
            f"{weights.shape}."
        )
    return np.broadcast_to(weights, n_rows)


def check_weights(weights: Array) -> None:
    """Refuse the weights of complete rows unless they are finite, and some are positive."""
    bad = ~(np.isfinite(weights) & (weights >= 0))
    if bad.any():
        raise ValueError(
            f"sample_weight must be finite and non-negative, but {np.count_nonzero(bad)} of the "
            f"weights are not, such as {weights[bad][0]}. A weight of 0 leaves a row out."
        )
    if not weights.any():
        raise ValueError("Every sample_weight is zero. At least one weight must be positive.")


def weight_params(estimator: Any, weights: Array | None, argument: str) -> dict[str, Array]:
    """Return the keyword that takes the weights to ``estimator``'s last step."""
    if weights is None:
        return {}
    if get_config()["enable_metadata_routing"] and _inner(estimator) is not None:
        return {"sample_weight": weights}
    path = ""
    while (inner := _inner(estimator)) is not None:
        path, estimator = path + inner[0], inner[1]
    if not has_fit_parameter(estimator, "sample_weight"):
        raise TypeError(
            f"{argument} must take sample_weight, but the fit of {type(estimator).__name__} does "
            "not. Use an estimator that does, or leave sample_weight out."
        )
    return {f"{path}sample_weight": weights}


def _inner(estimator: Any) -> tuple[str, Any] | None:
    """Return the estimator that a Pipeline or a search fits last, after its keywords' prefix."""
    if hasattr(estimator, "steps"):
        return f"{estimator.steps[-1][0]}__", estimator.steps[-1][1]
    is_search = hasattr(estimator, "refit") and hasattr(estimator, "estimator")
    return ("", estimator.estimator) if is_search else None

"""Tables of the policy score's weights: overlap and balance."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sktscausal._typing import Array
from sktscausal.response._balance import balance_figures, column_moments, dummy_moments
from sktscausal.response._overlap import TRIMMED_SHARE
from sktscausal.response._weighted import WeightedResult
from sktscausal.response._weights import Comparison


def overlap_table(result: WeightedResult) -> pd.DataFrame:
    """Return one row of figures per treatment and state."""
    figures = (row for in_state in result.overlap for row in in_state)
    labelled = zip(_labelled_comparisons(result), figures, strict=True)
    table = pd.DataFrame([labels | row for (labels, _), row in labelled])
    return table.drop(columns=TRIMMED_SHARE, errors="ignore")


def weights_by_date(result: WeightedResult, trimmed_only: bool) -> pd.DataFrame:
    """Return each decision's probabilities and weight, for each treatment."""
    parts = []
    for labels, comparison in _labelled_comparisons(result):
        rows = np.flatnonzero(comparison.eligible & (comparison.trimmed | (not trimmed_only)))
        columns: dict[str, Array] = {
            "probability": comparison.probabilities[0][rows],
            "baseline_probability": comparison.probabilities[1][rows],
            "weight": comparison.weights()[0][rows],
            "trimmed": comparison.trimmed[rows],
        }
        parts.append(pd.DataFrame(labels | result.setup.row_labels(rows) | columns))
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def balance_table(result: WeightedResult, effects: bool) -> pd.DataFrame:
    """Return the standardised differences of the user's own covariates, and perhaps of dummies."""
    decisions, n_own = result.setup.sample.decisions, result.forecaster.columns.count
    X, groups = decisions.X, decisions.groups if effects else None
    if not effects:  # in a fit by version 0.1.0, X ends with any dummies
        X = X.select(list(range(n_own)))
    elif groups is None and len(X.names) == n_own:
        raise ValueError("effects=True needs a fit with unit_effects=True or time_effects=True.")
    parts = []
    for labels, comparison in _labelled_comparisons(result):
        figures = balance_figures(comparison, column_moments(X.values))
        parts.append(pd.DataFrame(labels | {"covariate": X.names} | figures))
        if groups is not None:
            figures = balance_figures(comparison, dummy_moments(groups))
            of_groups = pd.DataFrame(labels | {"covariate": decisions.effects.names} | figures)
            parts.append(of_groups[groups.n_rows > 0])
    return pd.concat(parts, ignore_index=True)


def _labelled_comparisons(result: WeightedResult) -> Iterator[tuple[dict[str, Any], Comparison]]:
    setup = result.setup
    for state, comparisons in enumerate(result.procedure.comparisons):
        for comparison in comparisons:
            treatment = setup.moves.levels.values[comparison.treatment]
            yield {"treatment": treatment, **setup.state_column(state)}, comparison

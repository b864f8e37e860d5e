"""Diagnostics of the policy score's weights, as methods."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sktscausal._typing import Array
from sktscausal._validation.parameters import check_flag
from sktscausal.plotting import BalanceDisplay, OverlapDisplay
from sktscausal.response._diagnostics import DiagnosedResponse
from sktscausal.response._overlap import balance_figures
from sktscausal.response._weights import Comparison


class WeightedResponse(DiagnosedResponse):
    """Adds overlap and balance. Both lists are by state and then by treatment."""

    _comparisons: list[list[Comparison]]
    _overlap: list[list[dict[str, Any]]]

    @property
    def trimmed_(self) -> pd.DataFrame:
        """The decisions left out of each treatment's responses, a row per treatment and date."""
        check_is_fitted(self)
        return self._by_date(trimmed_only=True).drop(columns=["weight", "trimmed"])

    def overlap(self, by_date: bool = False) -> pd.DataFrame:
        """Show whether each treatment and the baseline were both possible.

        Parameters
        ----------
        by_date : bool, default=False
            Give each decision's probabilities and weight, and whether it was trimmed.

        Returns
        -------
        DataFrame
            One row per treatment (and state), over all decisions whatever their horizons:

            - ``n_treated``, ``n_baseline``: rows kept of each; ``n_trimmed``: rows left out.
            - ``min_probability``, ``median_probability``, ``min_baseline_probability`` and
              ``poor_overlap_share``, the share of rows where either is at most 0.025.
            - ``mean_weight``, ``mean_baseline_weight``: near 1 with good overlap; ``max_weight``.
            - ``effective_size``, ``effective_baseline_size``: (Σw)² / Σw².
            - ``recovered_share``: the estimate when the outcome is the treatment's own indicator,
              whose effect is exactly 1. Responses are scaled by about this much.
        """
        check_is_fitted(self)
        check_flag("by_date", by_date)
        if by_date:
            return self._by_date(trimmed_only=False)
        figures = (row for in_state in self._overlap for row in in_state)
        labelled = zip(self._labelled_comparisons(), figures, strict=True)
        return pd.DataFrame([labels | row for (labels, _), row in labelled])

    def plot_overlap(self, ax: Any = None) -> OverlapDisplay:
        """Plot the treatment's probability among the treated rows and among the baseline's.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, default=None
            Where to draw; by default, a new figure.

        Returns
        -------
        OverlapDisplay
            The numbers drawn, with ``figure_`` and ``axes_``.
        """
        return OverlapDisplay(self.overlap(by_date=True), baseline=self.baseline_).plot(ax)

    def balance(self) -> pd.DataFrame:
        """Compare the covariates of each treatment's rows with the baseline's.

        Returns
        -------
        DataFrame
            Columns ``treatment covariate before after``, and ``state`` if there are states: the
            difference in means before and after trimming and weighting, both over the root of the
            two groups' mean unweighted variance.
        """
        check_is_fitted(self)
        X = self._sample.decisions.X.select(list(range(self.n_features_in_)))
        parts = [
            pd.DataFrame(labels | balance_figures(comparison, X.values, X.names))
            for labels, comparison in self._labelled_comparisons()
        ]
        return pd.concat(parts, ignore_index=True)

    def plot_balance(self, ax: Any = None) -> BalanceDisplay:
        """Plot the standardised differences before and after weighting.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, default=None
            Where to draw; by default, a new figure.

        Returns
        -------
        BalanceDisplay
            The numbers drawn, with ``figure_`` and ``axes_``.
        """
        return BalanceDisplay(self.balance()).plot(ax)

    def _labelled_comparisons(self) -> Iterator[tuple[dict[str, Any], Comparison]]:
        for state, comparisons in enumerate(self._comparisons):
            for treatment, comparison in zip(self.treatments_, comparisons, strict=True):
                yield {"treatment": treatment, **self._state_column(state)}, comparison

    def _by_date(self, trimmed_only: bool) -> pd.DataFrame:
        parts = []
        for labels, comparison in self._labelled_comparisons():
            rows = np.flatnonzero(comparison.eligible & (comparison.trimmed | (not trimmed_only)))
            columns: dict[str, Array] = {
                "probability": comparison.probabilities[0][rows],
                "baseline_probability": comparison.probabilities[1][rows],
                "weight": comparison.weights()[0][rows],
                "trimmed": comparison.trimmed[rows],
            }
            parts.append(pd.DataFrame(labels | self._row_labels(rows) | columns))
        return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)

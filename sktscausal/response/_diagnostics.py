"""Diagnostics that apply to any estimated response: placebos, influential dates, sensitivity."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sktscausal._linalg import ratio
from sktscausal._report import two_sided_quantile
from sktscausal._time.leads import read_horizons
from sktscausal._typing import Array
from sktscausal._validation.parameters import check_integer, is_integer
from sktscausal._validation.warning import listing, warns_once
from sktscausal.plotting import InfluenceDisplay, ResponseDisplay, SensitivityDisplay
from sktscausal.response._base import ResponseEstimator


class DiagnosedResponse(ResponseEstimator):
    """Adds the diagnostics, each a table and a plot."""

    @warns_once
    def placebo(
        self, periods: int = 6, confidence_level: float = 0.95, simultaneous: bool = False
    ) -> pd.DataFrame:
        """Estimate responses before the decision, which are zero if the covariates suffice.

        The outcome is Y[t-k] - Y[t-1], so horizon -1 is the reference; under ``response="level"``
        or ``"sum"`` it is Y[t-k]. A lag that is among the covariates passes by construction. No
        restriction is imposed.

        Parameters
        ----------
        periods : int, default=6
            How many periods to look back.
        confidence_level : float, default=0.95
            Level of the bands.
        simultaneous : bool, default=False
            Widen each band so that it covers all these horizons at once.

        Returns
        -------
        DataFrame
            The columns of ``summary``, for horizons -``periods`` to -1.
        """
        check_is_fitted(self)
        check_integer("periods", periods, 1)
        response = "level" if self.response in ("level", "sum") else "long_difference"
        horizons = read_horizons(range(-periods, 0), response)
        responses = self._estimate(self._contrasts(), horizons, response)
        return self._table(responses, self._errors_of(responses), confidence_level, simultaneous)

    def plot_placebo(
        self,
        ax: Any = None,
        *,
        periods: int = 6,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
    ) -> ResponseDisplay:
        """Plot the responses before the decision.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, default=None
            Where to draw; by default, a new figure.
        periods : int, default=6
            How many periods to look back.
        confidence_level : float, default=0.95
            Level of the bands.
        simultaneous : bool, default=False
            Draw bands that cover all these horizons at once.

        Returns
        -------
        ResponseDisplay
            The numbers drawn, with ``figure_`` and ``axes_``.
        """
        table = self.placebo(periods, confidence_level, simultaneous)
        return self._display(table, confidence_level, simultaneous).plot(ax)

    def influential_dates(self, n_dates: int = 5, horizon: int | None = None) -> pd.DataFrame:
        """List the decisions that move each response most.

        Parameters
        ----------
        n_dates : int, default=5
            Decisions to list for each outcome and treatment.
        horizon : int, default=None
            The horizon to look at. By default each decision is judged at the horizon where it
            matters most, relative to the standard error.

        Returns
        -------
        DataFrame
            Columns ``outcome treatment horizon date decision influence in_std_errors``, with
            ``state`` and ``unit`` where they apply. Leaving the decision out would lower the
            estimate by about ``influence``.
        """
        check_is_fitted(self)
        check_integer("n_dates", n_dates, 1)
        responses, errors = self._responses, np.nan_to_num(self._errors)
        paths = responses.positions.reshape(-1, len(self.horizons_))
        if horizon is not None:
            if not is_integer(horizon) or horizon not in self.horizons_:
                raise ValueError(
                    f"horizon must be one of {listing(self.horizons_)}; got {horizon!r}."
                )
            paths = paths[:, self.horizons_ == horizon]
        found = [_largest(responses.influence, errors, path, n_dates) for path in paths]
        numbers, rows = np.concatenate(found, axis=1)
        influence = responses.influence[numbers, rows]
        labels = {name: column[numbers] for name, column in self._labels(responses).items()}
        sizes = {"influence": influence, "in_std_errors": influence / errors[numbers]}
        return pd.DataFrame(labels | self._row_labels(rows) | sizes)

    def plot_influential_dates(
        self, ax: Any = None, *, n_dates: int = 5, horizon: int | None = None
    ) -> InfluenceDisplay:
        """Plot the decisions that move each response most.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, default=None
            Where to draw; by default, a new figure.
        n_dates : int, default=5
            Decisions to show for each outcome and treatment.
        horizon : int, default=None
            The horizon to look at; by default, the one where each decision matters most.

        Returns
        -------
        InfluenceDisplay
            The numbers drawn, with ``figure_`` and ``axes_``.
        """
        return InfluenceDisplay(self.influential_dates(n_dates, horizon)).plot(ax)

    def sensitivity(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """Say how strong an unobserved confounder must be to remove each response.

        The robustness value (Cinelli and Hazlett, 2020) is the share of the residual variation,
        of both the outcome and the policy, that a confounder must explain. For weighting, the
        policy's share is that of the weights' variation (Chernozhukov, Cinelli, Newey, Sharma and
        Syrgkanis, 2022). It is computed for the unrestricted responses.

        Parameters
        ----------
        confidence_level : float, default=0.95
            Level of the band in ``robustness_value_ci``.

        Returns
        -------
        DataFrame
            Columns ``outcome treatment horizon estimate robustness_value robustness_value_ci``,
            and ``state`` if there are states. The first value brings the estimate to zero; the
            second brings the near end of its band there, at an unchanged standard error.
        """
        check_is_fitted(self)
        responses = self._unrestricted
        size = np.abs(responses.estimate)
        quantile = two_sided_quantile(confidence_level, self._inference.df)
        near_end = np.maximum(size - quantile * self._errors_of(responses), 0)
        values = {
            "estimate": responses.estimate,
            "robustness_value": _robustness_value(size, responses.bias_scale),
            "robustness_value_ci": _robustness_value(near_end, responses.bias_scale),
        }
        return pd.DataFrame(self._labels(responses) | values)

    def plot_sensitivity(
        self, ax: Any = None, *, confidence_level: float = 0.95
    ) -> SensitivityDisplay:
        """Plot the robustness values by horizon.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, default=None
            Where to draw; by default, a new figure.
        confidence_level : float, default=0.95
            Level of the band that a confounder must bring to zero.

        Returns
        -------
        SensitivityDisplay
            The numbers drawn, with ``figure_`` and ``axes_``.
        """
        return SensitivityDisplay(self.sensitivity(confidence_level), freq=self.freq_).plot(ax)

    def _row_labels(self, rows: Array) -> dict[str, Any]:
        """Say when each of these rows was, and what was decided."""
        decisions = self._sample.decisions
        index = decisions.labels[rows]
        unit = {"unit": index.get_level_values(0)} if index.nlevels == 2 else {}
        decided = decisions.levels.values[decisions.codes[rows]]
        return unit | {"date": index.get_level_values(-1), "decision": decided}


def _largest(influence: Array, errors: Array, path: Array, count: int) -> Array:
    """Return the responses and the rows of the largest standardised influences on a path."""
    sizes = np.abs(ratio(influence[path], errors[path, None]))
    largest = sizes.max(axis=0)
    rows = np.argsort(-largest, kind="stable")[: min(count, np.count_nonzero(largest))]
    return np.array([path[sizes[:, rows].argmax(axis=0)], rows])


def _robustness_value(distance: Array, bias_scale: Array) -> Array:
    """Solve ``distance`` = ``bias_scale`` × r / sqrt(1 - r) for r."""
    value = ratio(2 * distance, distance + np.hypot(distance, 2 * bias_scale))
    return np.where(distance == 0, 0.0, value)

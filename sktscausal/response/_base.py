"""What the estimators of impulse responses share: tables, plots and joint tests."""

from itertools import combinations
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sktscausal._report import t_statistic, two_sided_pvalue, two_sided_quantile
from sktscausal._time.alignment import Outcomes
from sktscausal._time.sample import Sample
from sktscausal._typing import Array, Data
from sktscausal._validation.decisions import Decisions
from sktscausal._validation.parameters import check_flag
from sktscausal._validation.tables import read_new_covariates
from sktscausal.plotting import ResponseDisplay
from sktscausal.policy._based import BuiltOnScore, UsesOutcomes
from sktscausal.response._contrasts import Contrast
from sktscausal.response._inference import Estimates, choose_inference
from sktscausal.response._responses import Responses, estimate_responses
from sktscausal.response._restrictions import mirrored_pairs
from sktscausal.response._states import States, read_states


class ResponseEstimator(UsesOutcomes, BuiltOnScore):
    """Base of the estimators of impulse responses."""

    __metadata_request__fit: ClassVar = {"outcomes": True, "states": True}

    covariance: Any
    small_sample: bool
    _responses: Responses
    _unrestricted: Responses

    def _contrasts(self) -> list[list[Contrast | None]]:
        """Return the estimator of each treatment's effect in each state."""
        raise NotImplementedError

    def _choose_comparisons(self, decisions: Decisions) -> None:
        """Choose the baseline and the treatments among the rows used."""
        self._baseline, self._treatments = self._choose_levels(decisions)
        levels = decisions.levels
        if self._baseline in self._treatments:
            raise ValueError(
                f"treatments includes the baseline {self.baseline_!r}, which responses are "
                "measured from. Leave it out, or choose another baseline."
            )
        if not decisions.counts[self._baseline]:
            raise ValueError(
                f"The baseline {self.baseline_!r} never occurs: the levels are "
                f"{levels.describe(decisions.codes)}. Choose another baseline."
            )
        self._sizes = levels.sizes[self._treatments] - levels.sizes[self._baseline]

    def _keep_rows(self, sample: Sample, series: Outcomes, states: Data, given: Decisions) -> None:
        self._sample, self._series = sample, series
        self._states: States = read_states(states, given, sample, self.freq)
        self._inference = choose_inference(self.covariance, sample, self.small_sample)
        self.states_ = None if self._states.labels is None else self._states.labels.to_numpy()

    def _estimate(
        self, contrasts: list[list[Contrast | None]], horizons: Array, response: str
    ) -> Responses:
        timeline = self._sample.timeline
        return estimate_responses(contrasts, self._series, timeline, horizons, response)

    def _finish(self, responses: Responses, n_given: int) -> None:
        self._responses, self._errors = responses, self._errors_of(responses)
        self._record_decisions(self._sample.decisions, n_given)

    def _errors_of(self, responses: Responses) -> Array:
        errors = self._inference.errors(responses.influence)
        return np.where(np.isnan(responses.estimate), np.nan, errors)

    @property
    def influence_(self) -> pd.DataFrame:
        """Each decision's part in the error of each response; a column per row of ``summary``."""
        check_is_fitted(self)
        responses = self._responses
        values = np.where(np.isnan(responses.estimate), np.nan, responses.influence.T)
        return pd.DataFrame(values, index=self._sample.decisions.labels, copy=False)

    @property
    def covariance_(self) -> Array:
        """The joint covariance of the responses, in the order of ``summary``."""
        check_is_fitted(self)
        covariance = self._inference.covariance(self._responses.influence)
        missing = np.isnan(self._responses.estimate)
        covariance[missing] = covariance[:, missing] = np.nan
        return covariance

    def summary(self, confidence_level: float = 0.95, simultaneous: bool = False) -> pd.DataFrame:
        """Return the responses with their errors and bands.

        Parameters
        ----------
        confidence_level : float, default=0.95
            Level of the bands.
        simultaneous : bool, default=False
            Widen each band so that it covers all horizons of its response at once (sup-t). The
            p-values remain those of each horizon alone.

        Returns
        -------
        DataFrame
            Columns ``outcome treatment horizon estimate std_error ci_lower ci_upper pvalue
            n_obs``, and ``state`` if there are states.
        """
        check_is_fitted(self)
        return self._table(self._responses, self._errors, confidence_level, simultaneous)

    def plot(
        self, ax: Any = None, *, confidence_level: float = 0.95, simultaneous: bool = False
    ) -> ResponseDisplay:
        """Plot the responses, with a row of panels per outcome and a column per treatment.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, default=None
            Where to draw; by default, a new figure.
        confidence_level : float, default=0.95
            Level of the bands.
        simultaneous : bool, default=False
            Draw bands that cover all horizons of a response at once.

        Returns
        -------
        ResponseDisplay
            The numbers drawn, with ``figure_`` and ``axes_``.
        """
        table = self.summary(confidence_level, simultaneous)
        return self._display(table, confidence_level, simultaneous).plot(ax)

    def predict(self, X: Data) -> Array:
        """Return the response to each treatment for each row of ``X``.

        Rows differ only under an unrestricted ``method="aipw"``, where the response is the gap
        between the outcome models plus that between the weighted mean residuals. A row with a
        missing value gets the estimate.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Covariates.

        Returns
        -------
        ndarray of shape (n_samples, n_responses)
            One column per row of ``summary``.
        """
        table = read_new_covariates(self, X)
        paths = np.tile(self._responses.estimate, (len(table.values), 1))
        if self._responses.effects:
            table = self._with_unit_dummies(table, table.index).select(self._outcome_columns())
            rows = np.flatnonzero(~np.isnan(table.values).any(axis=1))
            for column, (effect, offset) in self._responses.effects.items() if len(rows) else ():
                paths[rows, column] = effect.predict(table.take(rows)) + offset
        return paths

    def test_no_effect(self) -> pd.DataFrame:
        """Test that an outcome responds to no treatment at any horizon.

        Returns
        -------
        DataFrame
            Columns ``outcome statistic pvalue``, and ``state`` if there are states. The statistic
            is the largest absolute t, and its p-value allows for their number and correlation.
        """
        check_is_fitted(self)
        responses = self._responses
        return self._test_each(responses.estimates, responses.positions)

    def test_symmetry(self) -> pd.DataFrame:
        """Test that equal and opposite moves have equal and opposite responses.

        Returns
        -------
        DataFrame
            Columns ``outcome statistic pvalue``, and ``state`` if there are states. The statistic
            is the largest absolute t among the sums of the unrestricted responses.
        """
        check_is_fitted(self)
        responses = self._unrestricted
        first, second = (
            responses.positions[:, :, list(side)]
            for side in zip(*mirrored_pairs(self._sizes), strict=True)
        )
        return self._test_pairs(responses, first, second, 1.0)

    def test_state_difference(self) -> pd.DataFrame:
        """Test that an outcome's responses are the same in all states.

        Returns
        -------
        DataFrame
            Columns ``outcome statistic pvalue``. The statistic is the largest absolute t among the
            differences between any two states.
        """
        check_is_fitted(self)
        responses = self._responses
        if self.states_ is None:
            raise ValueError("There are no states to compare. Pass states= to fit.")
        first, second = (
            responses.positions[list(side)].swapaxes(0, 1)[None]
            for side in zip(*combinations(range(len(self.states_)), 2), strict=True)
        )
        return self._test_pairs(responses, first, second, -1.0).drop(columns="state")

    def _test_pairs(
        self, responses: Responses, first: Array, second: Array, sign: float
    ) -> pd.DataFrame:
        one, other = (responses.estimates.take(side.ravel()) for side in (first, second))
        return self._test_each(one.plus(other, sign), np.arange(first.size).reshape(first.shape))

    def _test_each(self, estimates: Estimates, positions: Array) -> pd.DataFrame:
        """Test the estimates of each state and outcome, the first two axes of ``positions``."""
        state, outcome = np.indices(positions.shape[:2]).reshape(2, -1)
        groups = positions.reshape(len(state), -1)
        results = [self._inference.joint_test(estimates.take(rows)) for rows in groups]
        statistic, pvalue = np.transpose(results)
        labels = {"outcome": self._outcome_names().take(outcome), **self._state_column(state)}
        return pd.DataFrame({**labels, "statistic": statistic, "pvalue": pvalue})

    def _table(
        self, responses: Responses, errors: Array, confidence_level: float, simultaneous: bool
    ) -> pd.DataFrame:
        check_flag("simultaneous", simultaneous)
        estimate, inference = responses.estimate, self._inference
        margin = two_sided_quantile(confidence_level, inference.df) * errors
        for path in responses.positions.reshape(-1, responses.shape[3]) if simultaneous else ():
            width = inference.joint_quantile(responses.estimates.take(path), confidence_level)
            margin[path] = width * errors[path]
        pvalue = two_sided_pvalue(t_statistic(estimate, errors), inference.df)
        return pd.DataFrame(
            {
                **self._labels(responses),
                "estimate": estimate,
                "std_error": errors,
                "ci_lower": estimate - margin,
                "ci_upper": estimate + margin,
                "pvalue": np.where(responses.reference, np.nan, pvalue),
                "n_obs": responses.n_obs,
            }
        )

    def _labels(self, responses: Responses) -> dict[str, Any]:
        state, outcome, treatment, horizon = np.indices(responses.shape).reshape(4, -1)
        return {
            "outcome": self._outcome_names().take(outcome),
            "treatment": self.treatments_[treatment],
            **self._state_column(state),
            "horizon": responses.horizons[horizon],
        }

    def _outcome_names(self) -> pd.Index:
        return pd.Index(self._series.names, tupleize_cols=False)

    def _state_column(self, numbers: Any) -> dict[str, Any]:
        return {} if self.states_ is None else {"state": self.states_[numbers]}

    def _outcome_columns(self) -> list[int]:
        """Return the columns that the outcome model sees, unit dummies included."""
        return list(range(len(self._sample.decisions.X.names)))

    def _display(
        self, table: pd.DataFrame, confidence_level: float, simultaneous: bool
    ) -> ResponseDisplay:
        band = f"{100 * confidence_level:g}% {'simultaneous' if simultaneous else 'pointwise'} band"
        return ResponseDisplay(table, baseline=self.baseline_, freq=self.freq_, band=band)

    def _facts(self) -> list[str]:
        errors = f"errors by {self._inference.strategy!r}"
        return [*super()._facts(), f"baseline {self.baseline_!r}", errors]

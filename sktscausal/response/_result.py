"""What a fitted estimator of responses keeps, and the tables made from it."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from sktscausal._checks import Check
from sktscausal._data import Table
from sktscausal._forecast import AnyForecaster, Forecaster
from sktscausal._progress import progress
from sktscausal._report import t_statistic, two_sided_pvalue, two_sided_quantile
from sktscausal._storage import record
from sktscausal._typing import Array
from sktscausal._validation import check_flag, limits
from sktscausal.plotting import ResponseDisplay
from sktscausal.response._contrasts import Contrasts
from sktscausal.response._responses import Responses
from sktscausal.response._setup import Setup


class Procedure(Protocol):
    """How the responses were estimated; it can be run again at other horizons."""

    def contrasts(self, setup: Setup) -> Contrasts:
        """Return the estimator of each treatment's effect in each state."""

    def outcome_covariates(self, X: Table) -> Table:
        """Keep the columns that the outcome model sees."""


@record("response result")
@dataclass(frozen=True)
class ResponseResult:
    """``responses`` and their ``errors`` are reported: ``unrestricted``, or its restriction."""

    forecaster: AnyForecaster
    setup: Setup
    procedure: Procedure
    unrestricted: Responses
    responses: Responses
    errors: Array

    def attributes(self) -> dict[str, Any]:
        """Return the public attributes."""
        states = self.setup.states.labels
        return {
            **self.forecaster.attributes(),
            **self.setup.moves.attributes(),
            "states_": None if states is None else states.to_numpy(),
        }

    def checks(self) -> list[Check | None]:
        """Check what the responses rest on; a regression rests on no score."""
        return []

    def caveat(self) -> str | None:
        """Return what a figure of the responses must not leave unsaid."""
        return None


def summary_table(
    setup: Setup, responses: Responses, errors: Array, confidence_level: float, simultaneous: bool
) -> pd.DataFrame:
    """Lay out responses with their bands."""
    check_flag("simultaneous", simultaneous)
    estimate, inference = responses.estimate, setup.inference
    margin = two_sided_quantile(confidence_level, inference.df) * errors
    paths = responses.positions.reshape(-1, responses.shape[3]) if simultaneous else ()
    with progress("Simultaneous bands", len(paths)) as advance:
        for path in paths:
            width = inference.joint_quantile(responses.estimates.take(path), confidence_level)
            margin[path] = width * errors[path]
            advance(1)
    pvalue = two_sided_pvalue(t_statistic(estimate, errors), inference.df)
    columns = {
        **setup.response_labels(responses),
        "estimate": estimate.copy(),
        "std_error": errors.copy(),
        "ci_lower": estimate - margin,
        "ci_upper": estimate + margin,
        "pvalue": np.where(responses.reference, np.nan, pvalue),
        "n_obs": responses.n_obs.copy(),
    }
    return pd.DataFrame(columns, copy=False)


def influence_table(result: ResponseResult) -> pd.DataFrame:
    """Return each decision's part in the error of each response."""
    responses = result.responses
    limits.check_memory(responses.influence.size, "Rows × responses", "Fit fewer at a time.")
    values = np.where(np.isnan(responses.estimate), np.nan, responses.influence.T)
    return pd.DataFrame(values, index=result.setup.sample.decisions.labels, copy=False)


def joint_covariance(result: ResponseResult) -> Array:
    """Return the covariance of the responses, NaN where there is no estimate."""
    covariance = result.setup.inference.covariance(result.responses.influence)
    missing = np.isnan(result.responses.estimate)
    covariance[missing] = covariance[:, missing] = np.nan
    return covariance


def responses_by_row(result: ResponseResult, X: Table) -> Array:
    """Return each row's responses, which are the estimates unless they vary with X."""
    size = len(X.values) * len(result.responses.estimate)
    limits.check_memory(size, "Rows × responses", "Pass fewer rows at a time.")
    paths = np.tile(result.responses.estimate, (len(X.values), 1))
    if result.responses.effects and isinstance(result.forecaster, Forecaster):
        X = result.procedure.outcome_covariates(result.forecaster.effects.extend(X, X.index))
        rows = np.flatnonzero(~np.isnan(X.values).any(axis=1))
        for column, (effect, offset) in result.responses.effects.items() if len(rows) else ():
            own = effect.predict(X.take(rows)) + offset  # NaN in a new unit or period
            paths[rows, column] = np.where(np.isnan(own), paths[rows, column], own)
    return paths


def response_display(
    table: pd.DataFrame,
    baseline: Any,
    freq: Any,
    confidence_level: float,
    simultaneous: bool,
    caveat: str | None = None,
) -> ResponseDisplay:
    """Make a summary ready to be drawn."""
    band = f"{100 * confidence_level:g}% {'simultaneous' if simultaneous else 'pointwise'} band"
    if caveat is not None:
        band += f"; {caveat}"
    return ResponseDisplay(table, baseline=baseline, freq=freq, band=band)

"""The sum or the mean of each response over a window of horizons."""

from dataclasses import replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from sktscausal._data import Leads, make_leads, read_horizons
from sktscausal._typing import Array
from sktscausal._validation import (
    check_choice,
    check_confidence,
    check_flag,
    holding_warnings,
    is_integer,
    listing,
)
from sktscausal.response._responses import Responses, estimate_leads, lead_batches
from sktscausal.response._result import ResponseResult, summary_table
from sktscausal.response._setup import Setup

Aggregation: TypeAlias = Literal["sum", "mean"]


def aggregate_table(
    result: ResponseResult, horizons: Any, how: str, common_rows: bool, confidence_level: float
) -> pd.DataFrame:
    """Lay out the aggregates as ``summary`` does the responses."""
    check_choice("how", how, get_args(Aggregation))
    check_flag("common_rows", common_rows)
    check_confidence(confidence_level)
    setup, window = result.setup, _read_window(result, horizons)
    sums = _on_common_rows(result, window) if common_rows else _add_up(result.responses, window)
    errors = (setup.fixed_on(sums) if common_rows else setup).errors(sums)
    if how == "mean":
        sums, errors = replace(sums, estimate=sums.estimate / len(window)), errors / len(window)
    return summary_table(setup, sums, errors, confidence_level, False).drop(columns="horizon")


def summed_leads(setup: Setup, window: Array) -> Leads:
    """Add up each outcome's leads; a row that lacks one of them is unknown.

    The sum goes by the name of its furthest horizon.
    """
    timeline, names = setup.sample.timeline, setup.outcomes.names
    values, noise = np.zeros((len(names), len(timeline))), np.zeros(len(names))
    reference = np.ones(len(names), dtype=bool)
    for part in lead_batches(len(window), len(timeline), len(names)):
        leads = make_leads(setup.outcomes, timeline, window[part], setup.response)
        values += leads.values.T.reshape(len(names), -1, len(timeline)).sum(axis=1)
        noise += leads.noise.reshape(len(names), -1).sum(axis=1)
        reference &= leads.reference.reshape(len(names), -1).all(axis=1)
    return Leads(values.T, list(names), _furthest(window).repeat(len(names)), noise, reference)


def responses_to_leads(result: ResponseResult, leads: Leads) -> Responses:
    """Estimate the unrestricted responses of any leads on a fit's rows, by its own procedure."""
    with holding_warnings():  # the fit has warned of the same rows
        contrasts = result.procedure.contrasts(result.setup)
    # A comparison that the fit gave up, for want of rows, stays given up.
    n_obs = result.unrestricted.n_obs.reshape(result.unrestricted.shape)
    for state, treatment in np.argwhere(n_obs.sum(axis=(1, 3)) == 0):
        contrasts[state][treatment] = None
    return estimate_leads(contrasts, leads)


def _read_window(result: ResponseResult, horizons: Any) -> Array:
    fitted = result.responses.horizons
    if horizons is None:
        return fitted[fitted >= 0] if fitted.max() >= 0 else fitted  # the others are placebos
    window = read_horizons(horizons, result.setup.response)
    if len(absent := np.setdiff1d(window, fitted)):
        meaning = f" (horizons={horizons} means 1 to {horizons})" if is_integer(horizons) else ""
        raise ValueError(
            f"These horizons were not fitted: {listing(absent)}{meaning}. Pass a list of the "
            f"fitted ones, which are {listing(fitted, most=12)}, or fit again with more horizons."
        )
    return window


def _add_up(responses: Responses, window: Array) -> Responses:
    """Add up the estimates and their influence values, each horizon on its own rows."""
    chosen = np.isin(responses.horizons, window)
    paths = responses.positions.reshape(-1, len(chosen))[:, chosen]
    estimate = responses.estimate[paths].sum(axis=1)
    influence = np.zeros((len(paths), responses.influence.shape[1]))
    for at_horizon in paths.T:  # one at a time, so as not to copy them all
        influence += responses.influence[at_horizon]
    influence[np.isnan(estimate)] = 0.0
    return Responses(
        shape=(*responses.shape[:3], 1),
        horizons=_furthest(window),
        estimate=estimate,
        influence=influence,
        n_obs=responses.n_obs[paths].min(axis=1),
        reference=np.logical_and.reduce(responses.reference[paths], axis=1),
        bias_scale=np.full(len(paths), np.nan),
        excess=responses.excess[paths].mean(axis=1),
    )


def _on_common_rows(result: ResponseResult, window: Array) -> Responses:
    # A restriction ties responses at single horizons, and need not say anything of their sums.
    if result.responses is not result.unrestricted:
        raise ValueError(
            "common_rows=True estimates the sum afresh, and cannot impose this fit's restriction "
            "on it. Use common_rows=False to add up the restricted responses, or fit again with "
            "restriction=None."
        )
    return responses_to_leads(result, summed_leads(result.setup, window))


def _furthest(window: Array) -> Array:
    return window[[np.abs(window).argmax()]]

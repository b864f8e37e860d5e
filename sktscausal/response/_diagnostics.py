"""Diagnostics that apply to any estimated response: placebos, influential dates, sensitivity."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sktscausal._checks import Check
from sktscausal._data import read_horizons
from sktscausal._linalg import ratio
from sktscausal._report import two_sided_quantile
from sktscausal._typing import Array
from sktscausal._validation import check_integer, holding_warnings, is_integer, listing
from sktscausal.response._inference import choose_inference
from sktscausal.response._responses import Responses
from sktscausal.response._result import ResponseResult, summary_table
from sktscausal.response._setup import Setup

_PLACEBO_PERIODS = 6


def placebo_table(
    result: ResponseResult, periods: int, confidence_level: float, simultaneous: bool
) -> pd.DataFrame:
    """Estimate the responses before the decision."""
    check_integer("periods", periods, 1)
    setup, responses = _before(result, periods)
    setup = setup.fixed_on(responses)
    return summary_table(setup, responses, setup.errors(responses), confidence_level, simultaneous)


def placebo_check(result: ResponseResult) -> Check | None:
    """Test all the responses before the decision at once; ``None`` if there are none."""
    with holding_warnings():  # the fit has warned of the same rows
        setup, responses = _before(result, _PLACEBO_PERIODS)
        inference = setup.inference
        if inference.strategy.joint:  # it may refuse so many responses, and a check must answer
            inference = choose_inference(None, setup.sample, inference.small_sample)
    # Outcome by outcome, so that many of them stay within the size of a joint test.
    paths = responses.positions.swapaxes(0, 1).reshape(responses.shape[1], -1)
    tests = [inference.joint_test(responses.estimates.take(path)) for path in paths]
    statistics, pvalues = np.transpose(tests)
    tested = np.count_nonzero(statistics > 0)
    if not tested:
        return None
    worst = int(np.nanargmin(pvalues))
    return Check.of(
        "placebo",
        statistics[worst],
        min(tested * pvalues[worst], 1.0),
        f"No sign that the outcomes moved in the {_PLACEBO_PERIODS} periods before the decision.",
        f"The outcome {setup.outcomes.names[worst]!r} was already moving before the decision, so X "
        "may lack something that the policy reacted to. Add that outcome's recent changes to X. "
        "See placebo().",
    )


def _before(result: ResponseResult, periods: int) -> tuple[Setup, Responses]:
    in_levels = result.setup.response in ("level", "sum")
    setup = replace(result.setup, response="level" if in_levels else "long_difference")
    horizons = read_horizons(range(-periods, 0), setup.response)
    return setup, setup.estimate(result.procedure.contrasts(setup), horizons)


def influential_rows(result: ResponseResult, n_dates: int, horizon: int | None) -> pd.DataFrame:
    """List the decisions that move each response most."""
    check_integer("n_dates", n_dates, 1)
    setup, responses, errors = result.setup, result.responses, np.nan_to_num(result.errors)
    horizons = responses.horizons
    paths = responses.positions.reshape(-1, len(horizons))
    if horizon is not None:
        if not is_integer(horizon) or horizon not in horizons:
            raise ValueError(f"horizon must be one of {listing(horizons)}; got {horizon!r}.")
        paths = paths[:, horizons == horizon]
    found = [_largest(responses.influence, errors, path, n_dates) for path in paths]
    numbers, rows = np.concatenate(found, axis=1)
    influence = responses.influence[numbers, rows]
    labels = {name: column[numbers] for name, column in setup.response_labels(responses).items()}
    sizes = {"influence": influence, "in_std_errors": influence / errors[numbers]}
    return pd.DataFrame(labels | setup.row_labels(rows) | sizes)


def sensitivity_table(result: ResponseResult, confidence_level: float) -> pd.DataFrame:
    """Return the robustness values of the unrestricted responses."""
    setup, responses = result.setup, result.unrestricted
    size = np.abs(responses.estimate)
    quantile = two_sided_quantile(confidence_level, setup.inference.df)
    near_end = np.maximum(size - quantile * setup.errors(responses), 0)
    values = {
        "estimate": responses.estimate,
        "robustness_value": _robustness_value(size, responses.bias_scale),
        "robustness_value_ci": _robustness_value(near_end, responses.bias_scale),
    }
    return pd.DataFrame(setup.response_labels(responses) | values)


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

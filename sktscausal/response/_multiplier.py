"""Each outcome's response per unit of another's, with both estimated on the same rows."""

from collections.abc import Hashable, Iterator
from dataclasses import astuple, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from sktscausal._data import Leads, make_leads
from sktscausal._progress import progress
from sktscausal._report import two_sided_quantile
from sktscausal._typing import Array
from sktscausal._validation import check_flag, listing, warn
from sktscausal.exceptions import InferenceWarning
from sktscausal.plotting import MultiplierDisplay
from sktscausal.response._aggregate import responses_to_leads
from sktscausal.response._anderson_rubin import Ratio, estimate_ratio
from sktscausal.response._responses import lead_batches
from sktscausal.response._result import ResponseResult
from sktscausal.response._setup import Setup

_WEAK_F = 10  # the rule of thumb of Staiger and Stock (1997)
_COLUMNS = [field.name for field in fields(Ratio)]


def multiplier_table(
    result: ResponseResult, per: Any, cumulative: bool, confidence_level: float
) -> pd.DataFrame:
    """Lay out the multipliers as ``summary`` does the responses."""
    check_flag("cumulative", cumulative)
    setup, names = result.setup, result.setup.outcomes.names
    critical = two_sided_quantile(confidence_level, setup.inference.df)
    denominator, horizons = _read_per(names, per), _read_horizons(result)
    others = [name for number, name in enumerate(names) if number != denominator]
    n_states, _, n_treatments, _ = result.responses.shape
    shape = (n_states, len(others), n_treatments, len(horizons))
    ratios, n_obs = np.empty((*shape, len(_COLUMNS))), np.empty(shape, dtype=np.int64)
    place_of = {horizon: place for place, horizon in enumerate(horizons)}

    with progress("Multipliers", n_obs.size) as advance:
        for reached, values, noise in _leads(setup, horizons, cumulative):
            leads = _pair(names, denominator, reached, values, noise)
            responses = responses_to_leads(result, leads)
            pairs = responses.positions.reshape(*shape[:3], len(reached), 2)
            for *path, step in np.ndindex(pairs.shape[:4]):
                pair, cell = pairs[(*path, step)], (*path, place_of[reached[step]])
                ratio = estimate_ratio(
                    responses.estimate[pair], responses.influence[pair], setup.inference, critical
                )
                ratios[cell], n_obs[cell] = astuple(ratio), responses.n_obs[pair[0]]
                advance(1)

    of_others = replace(setup, outcomes=replace(setup.outcomes, names=others))
    labels = of_others.response_labels(replace(result.responses, shape=shape, horizons=horizons))
    columns = dict(zip(_COLUMNS, ratios.reshape(n_obs.size, -1).T, strict=True))
    table = pd.DataFrame(labels | columns)
    table.insert(list(table).index("first_stage_f"), "n_obs", n_obs.ravel())
    _warn_of_weak_first_stage(table, names[denominator])
    return table


def multiplier_display(
    result: ResponseResult, per: Any, cumulative: bool, confidence_level: float
) -> MultiplierDisplay:
    """Make the multipliers ready to be drawn."""
    table = multiplier_table(result, per, cumulative, confidence_level)
    band = f"{100 * confidence_level:g}% Anderson-Rubin band"
    if (caveat := result.caveat()) is not None:
        band += f"; {caveat}"
    return MultiplierDisplay(
        table,
        per=per,
        cumulative=cumulative,
        baseline=result.setup.moves.baseline_label,
        freq=result.setup.outcomes.freq,
        band=band,
    )


def _read_per(names: list[Hashable], per: Any) -> int:
    if len(names) < 2:
        raise ValueError(
            f"A multiplier compares two outcomes, but only {listing(names)} was fitted. Fit again "
            "with outcomes that have a column for each, such as output and spending."
        )
    if not isinstance(per, Hashable):
        raise TypeError(
            f"per must be the name of one fitted outcome ({listing(names, most=12)}); got a "
            f"{type(per).__name__}. To use another series, add it to outcomes and fit again."
        )
    if per not in names:
        raise ValueError(
            f"per={per!r} is not among the fitted outcomes, which are {listing(names, most=12)}. "
            "Name one of them, or add that series to outcomes and fit again."
        )
    return names.index(per)


def _read_horizons(result: ResponseResult) -> Array:
    """Return the fitted horizons from the decision on: before it, the ratio is zero over zero."""
    # A restriction ties responses on each horizon's own rows, not on those that a pair shares.
    if result.responses is not result.unrestricted:
        raise ValueError(
            "A multiplier estimates both responses afresh on the same rows, and cannot impose this "
            "fit's restriction on them. Fit again with restriction=None. For one multiplier that "
            "pools all moves, use LocalProjection(policy_terms='linear')."
        )
    fitted = result.responses.horizons
    if fitted.max() < 0:
        raise ValueError(
            f"A multiplier needs horizons from the decision on, but only {listing(fitted)} were "
            "fitted. Fit again with, for example, horizons=range(13)."
        )
    return fitted[fitted >= 0]


def _leads(setup: Setup, horizons: Array, cumulative: bool) -> Iterator[tuple[Array, Array, Array]]:
    """Yield some horizons, their leads as (outcomes, horizons, rows), and those leads' rounding."""
    timeline, n_outcomes = setup.sample.timeline, len(setup.outcomes.names)
    # "sum" is the running total of levels, which must not be added up a second time.
    response = "level" if setup.response == "sum" else setup.response
    steps = np.arange(min(horizons.min(), 1), horizons.max() + 1) if cumulative else horizons
    so_far = np.zeros((n_outcomes, len(timeline)))
    for part in lead_batches(len(steps), len(timeline), 2 * n_outcomes):
        leads = make_leads(setup.outcomes, timeline, steps[part], response)
        values = leads.values.T.reshape(n_outcomes, -1, len(timeline))
        noise = leads.noise.reshape(n_outcomes, -1)
        if cumulative:  # a lead that is missing makes every later total missing
            values = so_far[:, None] + values.cumsum(axis=1)
            so_far, noise = values[:, -1], noise * (steps[part] - steps[0] + 1)
        if (wanted := np.isin(steps[part], horizons)).any():
            yield steps[part][wanted], values[:, wanted], noise[:, wanted]


def _pair(
    names: list[Hashable], denominator: int, horizons: Array, values: Array, noise: Array
) -> Leads:
    """Follow each other outcome's lead by the denominator's, each known only where both are."""
    others = np.delete(np.arange(len(names)), denominator)
    outcome = np.column_stack([others, np.full(len(others), denominator)])[:, None, :]
    step = np.arange(len(horizons))[:, None]
    pairs = values[outcome, step]
    np.copyto(pairs, np.nan, where=np.isnan(pairs).any(axis=2, keepdims=True))
    return Leads(
        values=pairs.reshape(-1, values.shape[2]).T,
        outcomes=[names[number] for number in others.repeat(2 * len(horizons))],
        horizons=np.tile(horizons.repeat(2), len(others)),
        noise=noise[outcome, step].ravel(),
        reference=np.zeros(2 * len(others) * len(horizons), dtype=bool),
    )


def _warn_of_weak_first_stage(table: pd.DataFrame, per: Hashable) -> None:
    unbounded = np.isinf(table["ci_upper"])
    weak = table[(table["first_stage_f"] < _WEAK_F) | unbounded]
    if weak.empty:
        return
    no_limits = f" The band is unbounded for {unbounded.sum()} of them." if unbounded.any() else ""
    warn(
        f"The first stage is weak for {len(weak)} of {len(table)} multipliers (horizons: "
        f"{listing(np.unique(weak['horizon']))}): the policy does not clearly move "
        f"{listing([per])}, with first_stage_f as low as {weak['first_stage_f'].min():.2g}. There "
        "the estimate and std_error are unreliable, so report the band and the p-value, which "
        f"allow for this.{no_limits}",
        InferenceWarning,
    )

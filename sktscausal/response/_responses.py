"""Run the contrasts over all outcomes and horizons, a batch of columns at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from math import prod

import numpy as np

from sktscausal._data import Leads, Outcomes, Timeline, make_leads, warn_of_short_horizons
from sktscausal._linalg import dot, reuse_freed_memory, slices
from sktscausal._progress import progress
from sktscausal._storage import record
from sktscausal._typing import Array
from sktscausal._validation import limits
from sktscausal.response._adjustments import warn_of_shared_slopes
from sktscausal.response._contrasts import ContrastEstimate, Contrasts, arm_counts
from sktscausal.response._inference import JointEstimates
from sktscausal.response._outcome_models import Effect

_LEAD_CELLS = 2**23
_BATCH_CELLS = 2**16
_FEWEST_COLUMNS = 4  # with fewer, a long sample spends its time reading the design
_ROUNDING = 1e-9  # of a regression that fits exactly, relative to the outcome's range


@record("responses")
@dataclass(frozen=True)
class Responses:
    """Estimates in the order of ``summary``: ``shape`` is (states, outcomes, treatments, horizons).

    ``influence`` has one row per estimate, which is zero where the estimate is NaN. ``effects``
    holds the function and the offset of each response that varies with the covariates.
    ``n_treated`` and ``n_baseline`` are ``None`` in a fit saved by version 0.1.0.
    """

    shape: tuple[int, int, int, int]
    horizons: Array
    estimate: Array
    influence: Array
    n_obs: Array
    reference: Array
    bias_scale: Array
    excess: Array
    effects: dict[int, tuple[Effect, float]] = field(default_factory=dict)
    n_treated: Array | None = None
    n_baseline: Array | None = None

    @property
    def positions(self) -> Array:
        """The number of each estimate, by state, outcome, treatment and horizon."""
        return np.arange(len(self.estimate)).reshape(self.shape)

    @property
    def estimates(self) -> JointEstimates:
        """What joint statements need."""
        return JointEstimates(self.estimate, self.influence, self.excess)


def estimate_responses(
    contrasts: Contrasts,
    series: Outcomes,
    timeline: Timeline,
    horizons: Array,
    response: str,
) -> Responses:
    """Estimate every response. ``contrasts`` are by state and treatment; ``None`` gives NaN."""
    reuse_freed_memory()
    shape = (len(contrasts), len(series.names), len(contrasts[0]), len(horizons))
    responses = _blank(shape, horizons, len(timeline))
    too_short = np.zeros((len(series.names), len(horizons)), dtype=bool)
    sharing: dict[tuple[int, int], str] = {}
    with progress("Responses", prod(shape)) as advance:
        for part in lead_batches(len(horizons), len(timeline), len(series.names)):
            leads = make_leads(series, timeline, horizons[part], response)
            short, shared = _fill(responses, part, contrasts, leads, advance)
            too_short[:, part] = short.reshape(shape[1], -1)
            sharing |= shared
    warn_of_shared_slopes([sharing[key] for key in sorted(sharing)])
    if too_short.any():
        names = [name for name in series.names for _ in horizons]
        every_lead = replace(leads, outcomes=names, horizons=np.tile(horizons, shape[1]))
        warn_of_short_horizons(every_lead, too_short.ravel())
    return responses


def estimate_leads(contrasts: Contrasts, leads: Leads) -> Responses:
    """Estimate the responses of the given leads, each on the rows where it is not NaN.

    Every outcome has the same horizons, which here are only labels.
    """
    n_outcomes = len(set(leads.outcomes))
    horizons = leads.horizons[: len(leads.horizons) // n_outcomes]
    shape = (len(contrasts), n_outcomes, len(contrasts[0]), len(horizons))
    responses = _blank(shape, horizons, len(leads.values))
    with progress("Responses", prod(shape)) as advance:
        too_short, sharing = _fill(responses, slice(None), contrasts, leads, advance)
    warn_of_shared_slopes([sharing[key] for key in sorted(sharing)])
    warn_of_short_horizons(leads, too_short)
    return responses


def lead_batches(n_horizons: int, n_rows: int, n_outcomes: int) -> Iterable[slice]:
    """Split horizons into batches whose leads take little memory."""
    return slices(n_horizons, _LEAD_CELLS // (n_rows * n_outcomes))


def _blank(shape: tuple[int, int, int, int], horizons: Array, n_rows: int) -> Responses:
    count = prod(shape)
    limits.check_cells(count * n_rows, "Rows × responses", "Fit a few outcomes at a time.", 1.25)
    return Responses(
        shape=shape,
        horizons=horizons,
        estimate=np.full(count, np.nan),
        influence=np.zeros((count, n_rows)),
        n_obs=np.zeros(count, dtype=np.int64),
        reference=np.zeros(count, dtype=bool),
        bias_scale=np.full(count, np.nan),
        excess=np.ones(count),
        n_treated=np.zeros(count, dtype=np.int64),
        n_baseline=np.zeros(count, dtype=np.int64),
    )


def _fill(
    responses: Responses,
    part: slice,
    contrasts: Contrasts,
    leads: Leads,
    advance: Callable[[int], None],
) -> tuple[Array, dict[tuple[int, int], str]]:
    """Estimate the responses of these leads, which are those of ``part`` of the horizons.

    Tell which of them have too few rows, and name the contrasts that had to share slopes.
    """
    n_states, _, n_treatments, _ = responses.shape
    positions = responses.positions[..., part].swapaxes(1, 2).reshape(n_states, n_treatments, -1)
    responses.reference[positions] = leads.reference
    too_short, sharing = np.zeros(len(leads.horizons), dtype=bool), {}
    for columns in _batches(leads.values.T):
        values = leads.values.T[columns]
        span = np.fmax.reduce(values, axis=-1) - np.fmin.reduce(values, axis=-1)
        noise = leads.noise[columns]
        # Nothing is left to explain in a constant, whatever the weights make of it.
        negligible = np.where(span <= noise, np.inf, np.maximum(noise, _ROUNDING * span))
        known = ~np.isnan(values[:, :1])
        np.copyto(values, 0.0, where=~known)
        for state, treatment in np.ndindex(positions.shape[:2]):
            if (contrast := contrasts[state][treatment]) is not None:
                estimate = contrast.estimate(values, known)
                where = positions[state, treatment, columns]
                _record(responses, where, estimate, negligible)
                _record_counts(responses, where, arm_counts(contrast, estimate, known))
                too_short[columns] |= ~estimate.usable[..., 0]
                if estimate.sharing is not None:
                    sharing[state, treatment] = estimate.sharing
            advance(columns.size)
    return too_short, sharing


def _batches(columns: Array) -> Iterator[Array]:
    """Yield the numbers of columns as (patterns, columns), a pattern's being known on one set."""
    by_pattern, by_width = defaultdict(list), defaultdict(list)
    most = max(_BATCH_CELLS // columns.shape[1], _FEWEST_COLUMNS)
    for part in slices(len(columns), most):
        for number, bits in enumerate(np.packbits(np.isnan(columns[part]), axis=1), part.start):
            by_pattern[bits.tobytes()].append(number)
    for numbers in by_pattern.values():
        for part in slices(len(numbers), most):
            by_width[part.stop - part.start].append(numbers[part])
    for width, groups in by_width.items():
        for part in slices(len(groups), _BATCH_CELLS // (columns.shape[1] * width)):
            yield np.array(groups[part])


def _record(
    responses: Responses, where: Array, estimate: ContrastEstimate, negligible: Array
) -> None:
    value, usable = estimate.value[..., 0], estimate.usable[..., 0]
    error = np.sqrt(dot(estimate.influence, estimate.influence))[..., 0]
    real = usable & (np.maximum(np.abs(value), error) > negligible * estimate.reach)
    estimate.influence[~real] = 0.0
    responses.estimate[where] = np.where(usable, np.where(real, value, 0.0), np.nan)
    responses.influence[where] = estimate.influence
    responses.excess[where] = estimate.excess[..., 0]
    responses.n_obs[where] = estimate.n_obs[..., 0]
    responses.bias_scale[where] = np.where(real, estimate.bias_scale[..., 0], np.nan)
    for column in np.flatnonzero(real) if estimate.effects else ():
        if (effect := estimate.effects[column]) is not None:
            offset = np.ravel(estimate.offset)[column]
            responses.effects[int(where.flat[column])] = (effect, offset)


def _record_counts(responses: Responses, where: Array, counts: tuple[Array, Array]) -> None:
    for column, count in zip((responses.n_treated, responses.n_baseline), counts, strict=True):
        if column is not None:
            column[where] = count[..., 0]

"""Differences between the quantiles of two weighted distributions (Firpo, 2007)."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sktscausal._data import make_leads
from sktscausal._linalg import dot
from sktscausal._storage import record
from sktscausal._typing import Array
from sktscausal._validation import as_list, check_number, limits
from sktscausal.response._contrasts import variance_excess
from sktscausal.response._distribution import Distribution
from sktscausal.response._inference import Inference
from sktscausal.response._leverage import LARGEST_SCORE_INFLATION
from sktscausal.response._responses import Responses, lead_batches
from sktscausal.response._setup import Setup
from sktscausal.response._weighting import ScoreInfluence
from sktscausal.response._weights import Comparison

FEWEST_BEYOND = 1  # effective rows; with fewer, a quantile lies outside the data


@record("quantile effects")
@dataclass(frozen=True)
class QuantileEffects:
    """The ``responses`` of each of the ``quantiles``. The arrays have a row for each, too.

    ``beyond`` is the effective number of rows past the quantile, in the arm that has fewer.
    ``tied`` marks the quantiles that lie on or near a value which many rows share.
    """

    quantiles: Array
    responses: list[Responses]
    errors: Array
    beyond: Array
    tied: Array


def read_quantiles(quantiles: Any) -> Array:
    """Check ``quantiles``, and return them in the order given."""
    chosen = as_list(quantiles)
    for level in chosen:
        check_number("Each of quantiles", level, 0, 1, "()")
    if not chosen or len(set(chosen)) < len(chosen):
        raise ValueError(
            "quantiles must be one or more distinct numbers between 0 and 1, such as "
            f"(0.1, 0.5, 0.9); got {quantiles!r}."
        )
    return np.array(chosen, dtype=float)


def estimate_effects(
    setup: Setup, comparisons: list[list[Comparison]], means: Responses, quantiles: Array
) -> QuantileEffects:
    """Estimate the effects on quantiles wherever ``means``, on the same rows, has an estimate."""
    timeline, shape = setup.sample.timeline, (len(quantiles), len(means.estimate))
    limits.check_limit(
        len(quantiles) * means.influence.size,
        limits.CELLS,
        "Rows × responses × quantiles",
        "Fit a few outcomes or quantiles at a time.",
    )
    found = _Effect(
        value=np.full(shape, np.nan),
        influence=np.zeros((*shape, len(timeline))),
        excess=np.ones(shape),
        beyond=np.full(shape, np.nan),
        tied=np.zeros(shape, dtype=bool),
    )
    score, every_position = ScoreInfluence.of(comparisons[0][0].propensity), means.positions
    for part in lead_batches(len(means.horizons), len(timeline), means.shape[1]):
        leads = make_leads(setup.outcomes, timeline, means.horizons[part], setup.response)
        for state, treatment in np.ndindex(means.shape[0], means.shape[2]):
            contrast = _Contrast(comparisons[state][treatment], score, setup.inference, quantiles)
            positions = every_position[state, :, treatment, part].ravel()
            for position, lead, noise in zip(positions, leads.values.T, leads.noise, strict=True):
                if not np.isnan(means.estimate[position]) and contrast.has_rows(lead):
                    for array, values in zip(found, contrast.estimate(lead, noise), strict=True):
                        array[:, position] = values
    no_scale = np.full(shape[1], np.nan)
    responses = [
        replace(means, estimate=value, influence=influence, excess=excess, bias_scale=no_scale)
        for value, influence, excess in zip(found.value, found.influence, found.excess, strict=True)
    ]
    errors = np.array([setup.errors(one) for one in responses])
    return QuantileEffects(quantiles, responses, errors, found.beyond, found.tied)


class _Effect(NamedTuple):
    value: Array
    influence: Array
    excess: Array
    beyond: Array
    tied: Array


class _Contrast:
    """One treatment against the baseline, for one lead at a time."""

    def __init__(
        self, comparison: Comparison, score: ScoreInfluence, inference: Inference, levels: Array
    ) -> None:
        self.score, self.inference, self.levels = score, inference, levels
        self.weights, self.gradients = comparison.weights()[0], comparison.log_gradients()[0]
        # Under "att", a baseline row in which the treatment was impossible has no weight.
        arms, counts = comparison.arms, self.weights > 0
        self.arms = arms.treated & counts, arms.control & counts
        self.inflation = score.inflation if inference.small_sample else np.ones(1)
        self.factors = np.minimum(self.inflation, LARGEST_SCORE_INFLATION)

    def has_rows(self, lead: Array) -> bool:
        return not any(np.isnan(lead[arm]).all() for arm in self.arms)

    def estimate(self, lead: Array, noise: float) -> _Effect:
        levels = self.levels
        rows = [np.flatnonzero(arm & ~np.isnan(lead)) for arm in self.arms]
        treated, control = (Distribution.of(lead[one], self.weights[one], noise) for one in rows)
        of_treated, tied_treated = self._influence(treated, rows[0])
        of_control, tied_control = self._influence(control, rows[1])
        value = treated.quantiles(levels) - control.quantiles(levels)
        value[np.abs(value) <= noise] = 0.0

        size = min(treated.effective_size, control.effective_size)
        beyond = np.round(size * np.minimum(levels, 1 - levels), 9)  # 1 - 0.9 is not quite 0.1
        varies = bool(np.ptp(lead[np.concatenate(rows)]) > noise)
        usable = (beyond >= FEWEST_BEYOND) | (not varies)
        plain = (of_treated - of_control) * usable[:, None]
        influence = plain * self.factors
        return _Effect(
            value=np.where(usable, value, np.nan),
            influence=influence,
            excess=variance_excess(influence, dot(plain, plain * self.inflation))[:, 0],
            beyond=beyond,
            tied=(tied_treated | tied_control) & usable & varies,
        )

    def _influence(self, distribution: Distribution, rows: Array) -> tuple[Array, Array]:
        """Return each row's influence on an arm's quantiles, and which of them are tied."""
        direct = np.zeros((len(self.levels), len(self.weights)))
        direct[:, rows] = distribution.terms(self.levels)
        # A row's term is also the derivative in the log of its weight.
        assert self.score.rows is not None
        on_shares = direct + self.score.rows.on(direct @ self.gradients)
        errors = self.inference.errors(on_shares * self.factors)
        slopes, tied = distribution.slopes(self.levels, errors)
        return -slopes[:, None] * on_shares, tied

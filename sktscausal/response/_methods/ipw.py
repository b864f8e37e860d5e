"""Inverse probability weighting."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator

from sktscausal._data import Table, Timeline
from sktscausal._linalg import dot
from sktscausal._storage import stored
from sktscausal._typing import Array
from sktscausal._validation import final_step
from sktscausal.policy import Propensity
from sktscausal.response._adjustments import pooled_adjustment
from sktscausal.response._contrasts import Contrast, variance_excess
from sktscausal.response._methods.protocol import ContrastMaker
from sktscausal.response._options import Options, WeightingSettings, read_options
from sktscausal.response._outcome_models import LearnedModel, make_outcome_model
from sktscausal.response._weighting import InfluenceParts, ScoreInfluence, Weighting
from sktscausal.response._weights import Comparison

# A surprising decision has both a large weight and a leverage near 1, so the cap is a low one.
_LARGEST_SCORE_INFLATION = 2.0


@stored("IPW")
class IPW(BaseEstimator):
    """Weight the outcome by inverse probabilities (Angrist, Jordà and Kuersteiner, 2013).

    One outcome model for all levels first takes out what the covariates predict. The errors allow
    for the estimation of the score, so it must be parametric. Where a move was often all but ruled
    out, responses shrink toward zero. ``method="ipw"`` is short for this.

    Examples
    --------
    >>> from sktscausal import IPWImpulseResponse
    >>> from sktscausal.response import IPW
    >>> IPWImpulseResponse(method=IPW())
    IPWImpulseResponse(method=IPW())
    """

    _overlap_remedy: ClassVar[str] = (
        "Use method='aipw' or method='innovation', which do not shrink the response"
    )

    def _options(self, settings: WeightingSettings) -> Options:
        return read_options(settings, estimand="ate", normalize=False)

    def _needing_gradient(self, options: Options) -> str | None:
        return "method='ipw'"

    def _contrast_maker(
        self, options: Options, propensity: Propensity, X: Table, timeline: Timeline
    ) -> ContrastMaker:
        model = make_outcome_model(options.outcome_model, X, timeline)
        # A flexible model would fit and hide each row's own response; a linear one hardly can.
        if isinstance(model, LearnedModel) and _is_linear(model.regressor):
            model = replace(model, blocks=None)
        score = ScoreInfluence.of(propensity)

        def contrast(comparison: Comparison, label: str) -> Contrast:
            adjustment = pooled_adjustment(model, comparison.arms, label)
            return Weighting(comparison, adjustment, score, _influence, options)

        return contrast


def _is_linear(regressor: Any) -> bool:
    return type(final_step(regressor)).__module__.startswith("sklearn.linear_model")


def _influence(parts: InfluenceParts, small_sample: bool) -> tuple[Array, Array]:
    """Take the outcome model as known: with a right score, its estimation does not matter."""
    plain = parts.direct + parts.through_score
    if not small_sample:
        return plain, np.ones((*plain.shape[:2], 1))
    enlarged = plain * np.minimum(parts.score_inflation, _LARGEST_SCORE_INFLATION)
    return enlarged, variance_excess(enlarged, dot(plain, plain * parts.score_inflation))

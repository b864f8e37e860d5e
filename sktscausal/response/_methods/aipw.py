"""Augmented inverse probability weighting."""

import numpy as np
from sklearn.base import BaseEstimator

from sktscausal._data import Table, Timeline
from sktscausal._linalg import dot, inflation
from sktscausal._storage import stored
from sktscausal._typing import Array
from sktscausal.policy import Propensity
from sktscausal.response._adjustments import adjustment_by_level
from sktscausal.response._contrasts import Contrast, variance_excess
from sktscausal.response._leverage import capped_inflation, departure
from sktscausal.response._methods.protocol import ContrastMaker
from sktscausal.response._options import Options, WeightingSettings, read_options
from sktscausal.response._outcome_models import make_outcome_model
from sktscausal.response._weighting import InfluenceParts, ScoreInfluence, Weighting
from sktscausal.response._weights import Comparison


@stored("AIPW")
class AIPW(BaseEstimator):
    """Fit an outcome model to each level, and weight its residuals by inverse probabilities.

    The response is right if either the outcome model or the score is (Robins, Rotnitzky and Zhao,
    1994), and its errors allow for the estimation of both. ``method="aipw"`` is short for this.

    Examples
    --------
    >>> from sktscausal import IPWImpulseResponse
    >>> from sktscausal.response import AIPW
    >>> IPWImpulseResponse(method=AIPW())
    IPWImpulseResponse(method=AIPW())
    """

    def _options(self, settings: WeightingSettings) -> Options:
        if settings.outcome_model is None:
            raise ValueError(
                "method='aipw' needs an outcome_model. For normalised weights alone, use "
                "method='ipw' with normalize=True."
            )
        return read_options(settings, estimand="ate", normalize=True)

    def _needing_gradient(self, options: Options) -> str | None:
        return None

    def _contrast_maker(
        self, options: Options, propensity: Propensity, X: Table, timeline: Timeline
    ) -> ContrastMaker:
        model = make_outcome_model(options.outcome_model, X, timeline)
        score = ScoreInfluence.of(propensity)

        def contrast(comparison: Comparison, label: str) -> Contrast:
            adjustment = adjustment_by_level(model, comparison.arms, label)
            return Weighting(comparison, adjustment, score, _influence, options)

        return contrast


def _influence(parts: InfluenceParts, small_sample: bool) -> tuple[Array, Array]:
    """Allow for the outcome model too, whose estimation matters if the score is wrong."""
    fit, signed = parts.fit, parts.signed
    direct = parts.direct + fit.weights * parts.residuals
    plain = direct + parts.through_score
    if not small_sample:
        return plain, np.ones((*plain.shape[:2], 1))
    of_model, of_mean = inflation(np.asarray(fit.leverage)), inflation(np.abs(signed))
    hidden = (of_model - 1) * parts.residuals
    # A heavy row also pulls its arm's weighted mean toward itself.
    enlarged = (direct + (signed + fit.weights) * hidden) * of_mean
    enlarged += parts.through_score
    if parts.own_leverage is not None:
        # The score can fit a row's error where a model with shared or fewer slopes does not.
        usual = of_model * of_mean
        enlarged *= departure(
            signed, usual, np.maximum(capped_inflation(parts.own_leverage), usual)
        )
    return enlarged, variance_excess(enlarged, dot(enlarged, plain * parts.score_inflation))

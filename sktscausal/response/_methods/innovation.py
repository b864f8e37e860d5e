"""Regression on the policy surprise."""

from dataclasses import replace

import numpy as np
from sklearn.base import BaseEstimator

from sktscausal._data import Sample
from sktscausal._linalg import Regressors
from sktscausal._storage import stored
from sktscausal.policy import Propensity
from sktscausal.response._methods.protocol import ContrastMaker
from sktscausal.response._options import Options, WeightingSettings, read_options
from sktscausal.response._outcome_models import LearnedModel, OutcomeModel, make_outcome_model
from sktscausal.response._regression import Regression
from sktscausal.response._weights import Comparison


@stored("Innovation")
class Innovation(BaseEstimator):
    """Regress the outcome on the policy surprise, in the rows of the treatment and the baseline.

    No weight can explode and nothing is trimmed. The effect is averaged with overlap weights,
    which favour the dates on which both choices were likely. ``method="innovation"`` is short for
    this.

    Examples
    --------
    >>> from sktscausal import IPWImpulseResponse
    >>> from sktscausal.response import Innovation
    >>> IPWImpulseResponse(method=Innovation())
    IPWImpulseResponse(method=Innovation())
    """

    def _options(self, settings: WeightingSettings) -> Options:
        options = read_options(settings, estimand="overlap", normalize=False)
        if options.estimand != "overlap":
            raise ValueError(
                f"method='innovation' estimates the overlap-weighted effect only, not "
                f"estimand={options.estimand!r}. Leave estimand out, or use method='aipw'."
            )
        return replace(options, trim=None)

    def _needing_gradient(self, options: Options) -> str | None:
        return "outcome_model=None" if options.outcome_model is None else None

    def _contrast_maker(
        self, options: Options, propensity: Propensity, sample: Sample
    ) -> ContrastMaker:
        model = make_outcome_model(options.outcome_model, sample, with_constant=True)
        return lambda comparison, label: _regression(comparison, model, options)


def _regression(comparison: Comparison, model: OutcomeModel, options: Options) -> Regression:
    arms, small_sample = comparison.arms, options.small_sample
    innovation = (arms.treated - comparison.share) * arms.either
    weights = comparison.propensity.weights
    if isinstance(model, LearnedModel):
        first, controls = model, Regressors(np.ones((len(innovation), 1)), arms.either, weights)
    else:
        first, controls = None, Regressors(model.regressors, arms.either, weights)
    if comparison.propensity.has_gradient or (first is not None and not options.corrected):
        return Regression(arms, innovation, controls, small_sample, first=first)
    # Noise in a cross-fitted score would shrink a regression coefficient, but not an IV one.
    return Regression(arms, arms.treated.astype(float), controls, small_sample, innovation, first)

"""Put together the estimator of each ``method`` from a score and an outcome model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sktscausal._time.sample import Sample
from sktscausal._validation.parameters import check_choice, check_flag
from sktscausal.policy._propensity import Propensity, cross_fit
from sktscausal.response._adjustments import make_adjustment
from sktscausal.response._contrasts import Contrast, Corrections, Regression, Weighting
from sktscausal.response._least_squares import Regressors, inflation
from sktscausal.response._outcome_models import LearnedModel, OutcomeModel, check_outcome_model
from sktscausal.response._weights import ESTIMANDS, Comparison

METHODS = ("ipw", "aipw", "innovation")


@dataclass(frozen=True)
class Method:
    """The settings of an estimator, checked and with their defaults filled in."""

    name: str
    estimand: str
    normalize: bool
    small_sample: bool
    outcome_model: Any

    def corrections(self, propensity: Propensity) -> Corrections:
        """Return what the errors of all treatments allow for."""
        influence, factor = None, np.ones(1)
        if self.name != "innovation" and propensity.has_gradient:
            influence, leverage = propensity.influence()
            factor = inflation(leverage)
        return Corrections(influence, factor, self.name == "aipw", self.small_sample)

    def contrast(
        self, comparison: Comparison, model: OutcomeModel, corrections: Corrections, label: str
    ) -> Contrast:
        """Return the estimator for one treatment."""
        if self.name == "innovation":
            return _on_innovation(comparison, model, self.small_sample)
        adjustment = make_adjustment(model, comparison.arms, self.name == "aipw", label)
        return Weighting(comparison, adjustment, self.normalize, corrections)

    def without_gradient(self, template: Any, sample: Sample) -> Propensity:
        """Cross-fit a score whose estimation error cannot be written down."""
        if self.name == "ipw" or self.outcome_model is None:
            what = "method='ipw'" if self.name == "ipw" else "outcome_model=None"
            raise ValueError(
                f"{what} needs a policy score with a gradient, such as OrderedPolicyScore, to "
                f"allow for its estimation; {type(template).__name__} has none. Use method='aipw' "
                "or method='innovation' with an outcome model, which cross-fit the score."
            )
        return cross_fit(template, sample)


def read_method(
    name: Any, estimand: Any, normalize: Any, small_sample: Any, outcome_model: Any
) -> Method:
    """Check the settings that depend on one another."""
    check_choice("method", name, METHODS)
    check_choice("estimand", estimand, (None, *ESTIMANDS))
    check_flag("small_sample", small_sample)
    check_outcome_model(outcome_model)
    if normalize is not None:
        check_flag("normalize", normalize)
    if name == "innovation" and estimand not in (None, "overlap"):
        raise ValueError(
            f"method='innovation' estimates the overlap-weighted effect only, not "
            f"estimand={estimand!r}. Leave estimand out, or use method='aipw'."
        )
    if name == "aipw" and outcome_model is None:
        raise ValueError(
            "method='aipw' needs an outcome_model. For normalised weights alone, use "
            "method='ipw' with normalize=True."
        )
    estimand = estimand or ("overlap" if name == "innovation" else "ate")
    normalize = name == "aipw" if normalize is None else bool(normalize)
    return Method(name, estimand, normalize, bool(small_sample), outcome_model)


def _on_innovation(comparison: Comparison, model: OutcomeModel, small_sample: bool) -> Regression:
    arms = comparison.arms
    innovation = (arms.treated - comparison.share) * arms.either
    if isinstance(model, LearnedModel):
        constant = Regressors(np.ones((len(innovation), 1)), arms.either)
        return Regression(arms, innovation, constant, small_sample, first=model)
    controls = Regressors(model.regressors, arms.either)
    if comparison.propensity.has_gradient:
        return Regression(arms, innovation, controls, small_sample)
    # Noise in a cross-fitted score would shrink a regression coefficient, but not an IV one.
    return Regression(arms, arms.treated.astype(float), controls, small_sample, innovation)

"""The bias that many fixed effects bring to a score's coefficients."""

from sktscausal._validation import warn
from sktscausal.exceptions import InferenceWarning
from sktscausal.policy._model import ParametricModel

INCIDENTAL_PARAMETERS = "incidental parameters"  # the topic of the warning
_FEWEST_ROWS = 12  # per effect, at which slopes are about a tenth too large
_REMEDIES = (  # by level of the index
    "Use more periods, or unit means of the covariates in place of unit_effects.",
    "Use more units, or period means of the covariates in place of time_effects.",
)


def warn_of_incidental_parameters(model: ParametricModel, n_rows: int) -> None:
    """Warn where the coefficients are the result. Responses hardly suffer from this bias."""
    n_effects = (model.n_parameters - len(model.params)) // model.likelihood.n_equations
    if model.effects is not None and n_rows < _FEWEST_ROWS * n_effects:
        factors = model.effects.labels.factors
        remedy = _REMEDIES[max(factors, key=lambda level: len(factors[level]))]
        warn(
            f"There are only {n_rows / n_effects:.1f} rows for each fixed effect, so the score's "
            f"coefficients are too large in size, by {n_effects / n_rows:.0%} or more, and their "
            f"p-values too small (the incidental-parameter bias). {remedy} Responses and "
            "ConditionalIndependenceTest hardly suffer from it.",
            InferenceWarning,
            topic=INCIDENTAL_PARAMETERS,
        )

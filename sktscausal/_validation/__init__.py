"""Checks of settings, limits of size, warnings, and the conventions of an estimator."""

from sktscausal._validation import limits
from sktscausal._validation.fitted import forget_fit, has_result, keep, result_of
from sktscausal._validation.nested import (
    final_step,
    last_fitted_step,
    nested_estimators,
    read_outcome_model,
    refuse_frozen,
    unwrap,
    with_defaults,
)
from sktscausal._validation.parameters import (
    as_list,
    check_choice,
    check_confidence,
    check_draws,
    check_flag,
    check_integer,
    check_methods,
    check_number,
    is_integer,
    random_generator,
    warn_if_set,
)
from sktscausal._validation.warning import (
    Held,
    holding_warnings,
    listing,
    release,
    warn,
    warns_once,
    without_warning,
)

__all__ = [
    "Held",
    "as_list",
    "check_choice",
    "check_confidence",
    "check_draws",
    "check_flag",
    "check_integer",
    "check_methods",
    "check_number",
    "final_step",
    "forget_fit",
    "has_result",
    "holding_warnings",
    "is_integer",
    "keep",
    "last_fitted_step",
    "limits",
    "listing",
    "nested_estimators",
    "random_generator",
    "read_outcome_model",
    "refuse_frozen",
    "release",
    "result_of",
    "unwrap",
    "warn",
    "warn_if_set",
    "warns_once",
    "with_defaults",
    "without_warning",
]

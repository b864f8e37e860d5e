"""The settings that all response methods share."""

from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypeAlias, get_args

from sktscausal._storage import record
from sktscausal._typing import Regressor
from sktscausal._validation import check_choice, check_flag, check_number, read_outcome_model

Estimand: TypeAlias = Literal["ate", "att", "overlap"]
TrimRule: TypeAlias = Literal["covariates", "realized"]


class WeightingSettings(Protocol):
    """Those settings, as the user gave them."""

    estimand: Estimand | None
    outcome_model: Literal["linear"] | Regressor | None
    normalize: bool | None
    trim: float
    trim_rule: TrimRule
    small_sample: bool


@record("response options")
@dataclass(frozen=True)
class Options:
    """The same, checked and with their defaults filled in. ``trim=None`` keeps every row.

    ``corrected`` is false only in a fit saved by version 0.1.0, whose placebos are still estimated
    as its responses were.
    """

    estimand: str
    outcome_model: Any
    normalize: bool
    trim: float | None
    trim_rule: str
    small_sample: bool
    corrected: bool = False


def read_options(settings: WeightingSettings, *, estimand: Estimand, normalize: bool) -> Options:
    """Check the settings, given a method's defaults for two of them."""
    check_choice("estimand", settings.estimand, (None, *get_args(Estimand)))
    check_flag("small_sample", settings.small_sample)
    if settings.normalize is not None:
        check_flag("normalize", settings.normalize)
    check_number("trim", settings.trim, 0, 0.5)
    check_choice("trim_rule", settings.trim_rule, get_args(TrimRule))
    return Options(
        estimand=settings.estimand or estimand,
        outcome_model=read_outcome_model(settings.outcome_model),
        normalize=normalize if settings.normalize is None else bool(settings.normalize),
        trim=settings.trim,
        trim_rule=settings.trim_rule,
        small_sample=bool(settings.small_sample),
        corrected=True,
    )

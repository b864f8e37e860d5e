"""The first step of every fit: from what the user passed to one frozen record."""

from dataclasses import dataclass
from typing import Any, Protocol

from sktscausal._data.alignment import Outcomes
from sktscausal._data.decisions import Decisions, read_decisions
from sktscausal._data.effects import Effects, add_effects
from sktscausal._data.leads import Leads, make_leads, read_horizons
from sktscausal._data.sample import Sample, sample_alone, sample_with_outcomes
from sktscausal._typing import Array, Freq, Horizons


@dataclass(frozen=True)
class Study:
    """``given`` is every row as it came. ``sample`` is the complete ones, with any effects."""

    given: Decisions
    sample: Sample
    effects: Effects


@dataclass(frozen=True)
class OutcomeStudy(Study):
    """A study with the series that may respond, and how their leads are taken."""

    outcomes: Outcomes
    horizons: Array
    response: str

    def leads(self, sample: Sample) -> Leads:
        """Return what followed each decision of ``sample``."""
        return make_leads(self.outcomes, sample.timeline, self.horizons, self.response)

    def attributes(self) -> dict[str, Any]:
        """Return the settings as resolved."""
        return {"horizons_": self.horizons, "freq_": self.outcomes.freq}


class DataSettings(Protocol):
    """The settings of an estimator that say how its data are read."""

    @property
    def missing(self) -> str: ...
    @property
    def unit_effects(self) -> bool: ...


class OutcomeSettings(DataSettings, Protocol):
    """The same, for an estimator that takes outcomes."""

    @property
    def horizons(self) -> Horizons: ...
    @property
    def response(self) -> str: ...
    @property
    def freq(self) -> Freq: ...


def prepare(settings: DataSettings, X: Any, y: Any, levels: Any) -> Study:
    """Read the decisions, and put the complete ones in time order."""
    given = read_decisions(X, y, levels)
    return Study(given, *add_effects(sample_alone(given, settings.missing), settings.unit_effects))


def prepare_with_outcomes(
    settings: OutcomeSettings, X: Any, y: Any, outcomes: Any, levels: Any
) -> OutcomeStudy:
    """Read the decisions, and put the complete ones on the calendar of the outcomes."""
    given = read_decisions(X, y, levels)
    horizons = read_horizons(settings.horizons, settings.response)
    sample, series = sample_with_outcomes(given, outcomes, settings.freq, settings.missing)
    sample, effects = add_effects(sample, settings.unit_effects)
    return OutcomeStudy(given, sample, effects, series, horizons, settings.response)

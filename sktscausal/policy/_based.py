"""Base of the estimators that are built on a policy score."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sktscausal._time.alignment import Outcomes
from sktscausal._time.leads import Leads, make_leads, read_horizons
from sktscausal._time.sample import Sample, sample_with_outcomes
from sktscausal._typing import Array, Data
from sktscausal._validation import limits
from sktscausal._validation.decisions import Decisions, read_decisions
from sktscausal._validation.levels import (
    choose_baseline,
    choose_treatments,
    warn_of_absent_treatments,
)
from sktscausal._validation.parameters import check_flag
from sktscausal._validation.tables import Table, forget_fit, record_features
from sktscausal._validation.warning import warn
from sktscausal.exceptions import DataWarning
from sktscausal.policy._adapter import declared_levels, last_fitted_step, score_template
from sktscausal.policy._predicts import PredictsPolicy
from sktscausal.policy._propensity import Propensity, estimate_propensity


class BuiltOnScore(PredictsPolicy):
    """Reads the data, clones and fits ``policy_score``, and predicts with it."""

    policy_score: Any
    unit_effects: bool
    baseline: Any
    treatments: Any

    def _defaults(self) -> dict[str, Any]:
        return {"policy_score": score_template(None)}

    def _template(self) -> Any:
        return score_template(self.policy_score)

    def _declared_levels(self) -> Any:
        return declared_levels(self._template())

    def _read(self, X: Data, y: Data) -> Decisions:
        """Begin ``fit``."""
        forget_fit(self)
        decisions = read_decisions(X, y, self._declared_levels())
        record_features(self, decisions.X)
        return decisions

    def _choose_levels(self, decisions: Decisions) -> tuple[int, list[int]]:
        """Return the positions of the baseline and of the treatments."""
        levels, codes, counts = decisions.levels, decisions.codes, decisions.counts
        baseline = choose_baseline(levels, self.baseline, codes)
        treatments = choose_treatments(levels, self.treatments, baseline, codes)
        self.baseline_ = levels.labels[baseline]
        self.treatments_ = levels.values[treatments]
        warn_of_absent_treatments(levels, treatments, counts)
        return baseline, treatments

    def _add_unit_effects(self, sample: Sample) -> Sample:
        """Append a dummy for each unit but the first, if unit effects were asked for."""
        check_flag("unit_effects", self.unit_effects)
        self._units = None
        if not self.unit_effects:
            return sample
        if not sample.is_panel:
            raise ValueError("unit_effects=True needs a panel: index y by (unit, time).")
        decisions = sample.decisions
        self._units = decisions.labels.get_level_values(0).unique()
        limits.check_limit(
            len(self._units) + len(decisions.X.names),
            limits.COVARIATES,
            "The number of units and covariates",
            "Pass unit_effects=False, with unit means of the covariates in X.",
        )
        X = self._with_unit_dummies(decisions.X, decisions.labels)
        return replace(sample, decisions=replace(decisions, X=X))

    def _with_unit_dummies(self, X: Table, index: pd.Index | None) -> Table:
        if self._units is None:
            return X
        if index is None or index.nlevels != 2:
            raise ValueError(
                "With unit_effects=True, X must be indexed by (unit, time). In a Pipeline, "
                "set_output(transform='pandas') keeps the index."
            )
        units = self._units.get_indexer(index.get_level_values(0))
        dummies = (units[:, None] == np.arange(1, len(self._units))).astype(float)
        dummies[units < 0] = np.nan  # a new unit's effect is unknown
        names = X.names + [f"unit[{unit}]" for unit in self._units[1:]]
        named = X.named and all(isinstance(name, str) for name in X.names)
        return Table(np.hstack([X.values, dummies]), names, named, X.index)

    def _fit_score(self, sample: Sample) -> tuple[Propensity, Sample]:
        """Fit the policy score, and return it with the rows that it used."""
        sample = self._add_unit_effects(sample)
        self._score, propensity, sample = estimate_propensity(self._template(), sample)
        self.policy_score_ = self._score.estimator
        wrapped = last_fitted_step(self.policy_score_) is not self.policy_score_
        if self._units is not None and wrapped and propensity.has_gradient:
            self._check_dummies_are_used(sample.decisions.X)
        return propensity, sample

    def _check_dummies_are_used(self, X: Table) -> None:
        """Warn if a Pipeline or a search selects columns, and so leaves out the unit dummies."""
        without = replace(X, values=X.values * (np.arange(len(X.names)) < self.n_features_in_))
        same = np.array_equal(self._score.probabilities(without), self._score.probabilities(X))
        if same and len(X.names) > self.n_features_in_:
            warn(
                "unit_effects=True adds unit dummies to X, but policy_score selects other columns, "
                "so the policy model has no unit effects. Put the dummies in X and select them.",
                DataWarning,
            )

    def _probabilities(self, X: Table, index: pd.Index | None) -> Array:
        return self._score.probabilities(self._with_unit_dummies(X, index))


class UsesOutcomes:
    """Aligns outcomes and makes leads, for estimators with ``horizons``."""

    horizons: Any
    response: str
    freq: Any
    missing: str

    def _align(self, decisions: Decisions, outcomes: Data) -> tuple[Sample, Outcomes]:
        self.horizons_ = read_horizons(self.horizons, self.response)
        sample, series = sample_with_outcomes(decisions, outcomes, self.freq, self.missing)
        self.freq_ = series.freq
        return sample, series

    def _leads(self, sample: Sample, outcomes: Outcomes) -> Leads:
        return make_leads(outcomes, sample.timeline, self.horizons_, self.response)

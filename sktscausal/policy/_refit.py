"""Fit the policy score again, to redrawn decisions."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktscausal._data import Sample
from sktscausal._storage import record
from sktscausal._typing import Array
from sktscausal.policy._propensity import Propensity, cross_fit, estimate_propensity


@record("refit")
@dataclass(frozen=True)
class Refit:
    """Fits the score to other decisions on the rows ``used``, which may be fewer than ``given``."""

    template: Any
    given: Sample
    used: Sample
    cross_fitted: bool

    def __call__(self, codes: Array) -> Propensity:
        if codes.min() == codes.max():
            return Propensity(np.eye(len(self.used.decisions.levels))[codes], codes)
        every = self.given.decisions.codes.copy()
        used = np.isin(self.given.rows, self.used.rows)
        every[used] = codes
        sample = replace(self.given, decisions=replace(self.given.decisions, codes=every))
        if self.cross_fitted:
            return cross_fit(self.template, sample)
        fitted, propensity, sample = estimate_propensity(self.template, sample)
        if np.array_equal(sample.rows, self.used.rows):
            return propensity
        # A search chose other lags for this draw, and so other rows.
        probabilities = fitted.probabilities(self.given.decisions.dated_X)[used]
        shares = np.bincount(codes, minlength=fitted.n_levels) / len(codes)
        return Propensity(np.where(np.isnan(probabilities), shares, probabilities), codes)

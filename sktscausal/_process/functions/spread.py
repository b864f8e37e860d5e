"""The spread of the outcome around its mean given the covariates and the decision."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from sktscausal._data import Decisions
from sktscausal._linalg import Basis, Regressors, inflation, with_effects
from sktscausal._process.functions.moment import Moment
from sktscausal._process.functions.protocol import BoundFunction, Domain
from sktscausal._process.points import Subject
from sktscausal._storage import record

_EXACT_FIT = 1e-9


@record("spread")
@dataclass(frozen=True)
class Spread(Moment):
    """The mean of the squared residual. Unlike a power of the outcome, a shift does not move it."""

    order: int = 1
    subject_name: ClassVar[str] = "Squared residual of "

    def subject(self, leads: Subject, decisions: Decisions) -> Subject:
        if any(len(np.unique(lead[~np.isnan(lead)])) == 2 for lead in leads.values.T):
            raise ValueError(
                "test_function='spread' does not apply to an outcome with two values, whose spread "
                "is a function of its mean. Use test_function='mean'."
            )
        if decisions.levels.continuous:
            moves = decisions.amounts[:, None]
        else:
            moves = decisions.codes[:, None] == np.arange(1, len(decisions.levels))
        columns = np.hstack([decisions.X.values, moves])
        design = with_effects(Basis.of(columns).apply(columns), decisions.groups)
        regressors = Regressors(design, np.ones(len(columns), dtype=bool))
        values = leads.values.T[:, None]
        solver = regressors.on(~np.isnan(values))
        values = np.nan_to_num(values)
        residuals = solver.residuals(values)
        residuals *= np.abs(residuals) > _EXACT_FIT * np.abs(values).max(axis=-1, keepdims=True)
        # The residuals of a rare level are shrunk most, which would pass for a smaller spread.
        squares = residuals**2 * inflation(solver.leverage())
        squares = np.where(solver.mask & solver.has_spare_rows, squares, np.nan)
        return Subject(squares[:, 0].T, np.zeros(len(squares)))

    def bind(self, domain: Domain) -> BoundFunction:
        return super().bind(replace(domain, as_printed=False))

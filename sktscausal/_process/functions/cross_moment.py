"""A product of powers of several outcomes."""

from dataclasses import dataclass, replace

import numpy as np

from sktscausal._linalg import standardize
from sktscausal._process.functions.moment import Moment
from sktscausal._process.functions.protocol import BoundFunction, Domain
from sktscausal._storage import record
from sktscausal._typing import Array


@record("cross-moment")
@dataclass(frozen=True)
class CrossMoment(Moment):
    """The 2004 paper's y₁^j₁ ⋯ yₖ^jₖ, of standardised outcomes. ``order`` is Σ ``powers``."""

    powers: tuple[int, ...]

    def bind(self, domain: Domain) -> BoundFunction:
        return super().bind(replace(domain, as_printed=False))

    def terms(self, outcomes: Array) -> Array:
        if outcomes.shape[1] != len(self.powers):
            raise ValueError(
                f"test_function={self.powers} needs one power for each tested column of U, and "
                f"there are {outcomes.shape[1]}. Use joint= to put several into one U; the "
                "conditioning columns take no power."
            )
        return standardize(np.prod(standardize(outcomes) ** self.powers, axis=1, keepdims=True))

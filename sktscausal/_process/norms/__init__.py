"""The norms that ``statistic=`` names, one to a file."""

from typing import Any, Literal, TypeAlias

from sktscausal._process.norms.cramer_von_mises import CramerVonMises
from sktscausal._process.norms.kolmogorov_smirnov import KolmogorovSmirnov
from sktscausal._process.norms.protocol import Norm
from sktscausal._validation import check_choice

NormName: TypeAlias = Literal["vm", "ks"]
_NORMS: dict[NormName, Norm] = {"vm": CramerVonMises(), "ks": KolmogorovSmirnov()}


def read_norm(name: Any) -> Norm:
    """Return the norm of this name."""
    check_choice("statistic", name, list(_NORMS))
    return _NORMS[name]

"""One check's finding, and the table of them."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from typing import Self

import pandas as pd

CHECK_LEVEL = 0.05
# For a column that makes cuts and hikes likelier together. scale= also flattens the slopes, so it
# mends less often.
FOR_ANY_MOVE = ", with MultinomialPolicyScore or OrderedPolicyScore(scale=...) as the score"


@dataclass(frozen=True)
class Check:
    """``detail`` says what was found and, on failure, what to do."""

    check: str
    statistic: float
    pvalue: float
    passed: bool
    detail: str

    @classmethod
    def of(cls, name: str, statistic: float, pvalue: float, passing: str, failing: str) -> Self:
        """Judge a p-value, and keep the text that applies."""
        passed = bool(pvalue > CHECK_LEVEL)
        return cls(name, float(statistic), float(pvalue), passed, passing if passed else failing)


def checks_table(checks: Iterable[Check | None]) -> pd.DataFrame:
    """Return one row per check, leaving out the ``None`` of those that could not be made."""
    rows = [astuple(check) for check in checks if check is not None]
    table = pd.DataFrame(rows, columns=[field.name for field in fields(Check)])
    return table.astype({"statistic": float, "pvalue": float, "passed": bool})

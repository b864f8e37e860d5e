"""The types of public arguments, so that a type checker catches a wrong setting."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SupportsArray(Protocol):
    """A NumPy array, or a pandas, polars or Arrow object."""

    def __array__(self) -> Any: ...


class Offset(Protocol):
    """A pandas offset, such as an index's ``freq``."""

    @property
    def freqstr(self) -> str: ...


class Estimator(Protocol):
    """Any scikit-learn estimator."""

    def fit(self, X: Any, y: Any, /) -> Any: ...


class PolicyScore(Estimator, Protocol):
    """A model of P(policy | X): one of ours, a Pipeline, a search or any classifier."""

    def predict_proba(self, X: Any, /) -> Any: ...


class Regressor(Estimator, Protocol):
    """A model of an outcome."""

    def predict(self, X: Any, /) -> Any: ...


class Splitter(Protocol):
    """A scikit-learn cross-validator."""

    def split(self, X: Any, y: Any, groups: Any, /) -> Iterable[tuple[Any, Any]]: ...


Array: TypeAlias = NDArray[Any]
Data: TypeAlias = SupportsArray | Sequence[Any]
Matrix: TypeAlias = SupportsArray | Sequence[float] | Sequence[Sequence[float]]
Integer: TypeAlias = int | np.integer[Any]
Horizons: TypeAlias = Integer | Iterable[Integer]
Level: TypeAlias = Hashable
LevelOrder: TypeAlias = Iterable[Level] | None
Treatments: TypeAlias = Level | Iterable[Level] | None
ColumnChoice: TypeAlias = Hashable | Iterable[Hashable] | None
Freq: TypeAlias = str | Integer | Offset | None
Seed: TypeAlias = Integer | np.random.Generator | np.random.RandomState | None
CrossValidation: TypeAlias = Integer | Splitter | Iterable[tuple[Any, Any]] | None
Panels: TypeAlias = "Axes | Sequence[Axes] | Sequence[Sequence[Axes]] | Array | None"

Missing: TypeAlias = Literal["drop", "raise"]
Response: TypeAlias = Literal["change", "long_difference", "level", "sum"]

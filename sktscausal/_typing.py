"""Type names shared by the package."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# What users pass as data: NumPy arrays, lists, pandas or polars objects.
Data: TypeAlias = Any

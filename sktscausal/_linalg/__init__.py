"""Linear algebra on arrays, with the package's one least squares."""

from sktscausal._linalg.arrays import (
    column_dots,
    dot,
    normal_density,
    normal_quantiles,
    ratio,
    slices,
    standardize,
    sum_of_rows,
    total,
)
from sktscausal._linalg.design import BLOCK_ROWS, Basis, Design, find_design
from sktscausal._linalg.least_squares import (
    FLAT,
    SPARE_ROWS,
    LeastSquares,
    Regressors,
    inflation,
    on_all_rows,
    pseudo_inverse,
)
from sktscausal._linalg.symmetric import eigen_power, whitener

__all__ = [
    "BLOCK_ROWS",
    "FLAT",
    "SPARE_ROWS",
    "Basis",
    "Design",
    "LeastSquares",
    "Regressors",
    "column_dots",
    "dot",
    "eigen_power",
    "find_design",
    "inflation",
    "normal_density",
    "normal_quantiles",
    "on_all_rows",
    "pseudo_inverse",
    "ratio",
    "slices",
    "standardize",
    "sum_of_rows",
    "total",
    "whitener",
]

"""Linear algebra on arrays, with the package's one least squares."""

from sktscausal._linalg.absorbed import (
    AbsorbedInverse,
    AnyColumns,
    Inverse,
    WithEffects,
    invert_gram,
    row_forms,
    with_columns,
    with_effects,
)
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
from sktscausal._linalg.groups import GroupInverse, Groups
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
    "AbsorbedInverse",
    "AnyColumns",
    "Basis",
    "Design",
    "GroupInverse",
    "Groups",
    "Inverse",
    "LeastSquares",
    "Regressors",
    "WithEffects",
    "column_dots",
    "dot",
    "eigen_power",
    "find_design",
    "inflation",
    "invert_gram",
    "normal_density",
    "normal_quantiles",
    "on_all_rows",
    "pseudo_inverse",
    "ratio",
    "row_forms",
    "slices",
    "standardize",
    "sum_of_rows",
    "total",
    "whitener",
    "with_columns",
    "with_effects",
]

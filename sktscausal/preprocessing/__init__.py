"""Build covariates and decisions from dated series, without looking ahead."""

from sktscausal.preprocessing._discretize import discretize_policy
from sktscausal.preprocessing._futures import futures_predictors
from sktscausal.preprocessing._index_by_time import index_by_time
from sktscausal.preprocessing._lags import LagTransformer
from sktscausal.preprocessing._present_value import PresentValueForecaster
from sktscausal.preprocessing._seasons import RecursiveDeseasonalizer

__all__ = [
    "LagTransformer",
    "PresentValueForecaster",
    "RecursiveDeseasonalizer",
    "discretize_policy",
    "futures_predictors",
    "index_by_time",
]

"""Ways to turn each row's influence on an estimate into standard errors."""

from sktscausal._data import Timeline
from sktscausal.covariance._base import Clustered, Covariance, Robust
from sktscausal.covariance._cosine import EqualWeightedCosine
from sktscausal.covariance._newey_west import DriscollKraay, NeweyWest

__all__ = [
    "Clustered",
    "Covariance",
    "DriscollKraay",
    "EqualWeightedCosine",
    "NeweyWest",
    "Robust",
    "Timeline",
]

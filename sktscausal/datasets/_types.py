"""What each dataset holds, for type checkers. The objects themselves are scikit-learn's Bunch."""

from typing import Any

import pandas as pd

from sktscausal._typing import Array


class Dataset(dict[str, Any]):
    """Covariates, decisions and outcomes."""

    data: pd.DataFrame
    target: pd.Series
    outcomes: pd.DataFrame
    frame: pd.DataFrame
    feature_names: list[str]
    DESCR: str


class RomerDates(Dataset):
    """With the months of all seven dates."""

    dates: pd.DatetimeIndex


class Simulation(Dataset):
    """With the truth. The responses are ``None`` only under ``horizons=None``."""

    probabilities: pd.DataFrame
    responses: pd.DataFrame


class SimulatedEconomy(Simulation):
    """With the states, and the parameters of the policy rule."""

    states: pd.Series
    coef: Array
    thresholds: Array
    conditional_responses: pd.DataFrame

"""A continuous policy whose unit raises the outcome by 2, for good, from the next month."""

import numpy as np
import pandas as pd


def sample(n_rows=200, seed=0, effect=2.0, curve=0.0):
    rng, months = np.random.default_rng(seed), pd.period_range("1990-01", periods=n_rows, freq="M")
    X = pd.DataFrame(rng.normal(size=(n_rows, 3)), months, ["a", "b", "c"])
    y = (0.5 * X["a"] - 0.3 * X["b"] + curve * X["a"] ** 2 + rng.normal(size=n_rows)).rename("move")
    growth = effect * y + X["a"] + curve * X["a"] ** 2 + rng.normal(size=n_rows)
    return X, y, (growth.cumsum() - growth).rename("output")

"""An unbalanced panel with both effects, and the same effects written as dummies."""

import numpy as np
import pandas as pd


def panel(n_units=14, n_periods=30, cuts=(-0.6, 0.6), seed=0, kept=0.9):
    """Return X, y and an outcome that ends with the decisions. A move of one step adds 1 to it."""
    rng, shape = np.random.default_rng(seed), (n_units, n_periods)
    of_unit, of_period = rng.normal(size=(n_units, 1)), rng.normal(size=n_periods)
    a, b = rng.normal(size=shape) + of_unit / 2, rng.normal(size=shape)
    latent = 0.4 * a - 0.3 * b + 0.2 * (of_unit + of_period) + rng.normal(size=shape)
    y = np.digitize(latent, cuts) - len(cuts) // 2
    growth = y + a + of_unit + of_period + rng.normal(size=shape)
    units = [f"u{number:02}" for number in range(n_units)]
    years = pd.period_range("1980", periods=n_periods, freq="Y")
    index = pd.MultiIndex.from_product([units, years], names=["unit", "year"])
    frame = pd.DataFrame({"a": a.ravel(), "b": b.ravel(), "y": y.ravel()}, index)
    outcome = pd.Series((growth.cumsum(axis=1) - growth).ravel(), index, name="output")
    frame = frame[rng.random(len(frame)) < kept]
    return frame[["a", "b"]], frame["y"], outcome


def with_dummies(X, unit_effects=False, time_effects=False):
    parts = [X]
    for level, (kind, wanted) in enumerate({"unit": unit_effects, "time": time_effects}.items()):
        labels = pd.Series(X.index.get_level_values(level), X.index).astype(str)
        if wanted:
            dummies = pd.get_dummies(labels, drop_first=True, dtype=float)
            parts.append(dummies.rename(columns=f"{kind}[{{}}]".format))
    return pd.concat(parts, axis=1)


BOTH = {"unit_effects": True, "time_effects": True}
EFFECTS = [{"unit_effects": True}, {"time_effects": True}, BOTH]

"""Size of the scores' Wald tests, and size and power of GrangerTest with the current policy."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from _runner import marked, read_options, replicate, report
from scipy import signal, special
from sklearn.base import clone

from sktscausal import (
    AllThresholdPolicyScore,
    GrangerTest,
    LinearPolicyScore,
    MultinomialPolicyScore,
    OrderedPolicyScore,
)
from sktscausal._validation.warning import holding_warnings
from sktscausal.covariance import EqualWeightedCosine
from sktscausal.exceptions import InferenceWarning

LEVEL, TARGET = 0.05, (0.03, 0.08)
PAIR, MONTHS = ["a", "b"], [f"month{number}" for number in range(1, 12)]
PROBIT, LINEAR = OrderedPolicyScore(), LinearPolicyScore()


def persistent(rng, shape, root):
    """Stationary AR(1) series of variance 1 along the last axis."""
    shocks = rng.normal(size=shape)
    shocks[..., 1:] *= np.sqrt(1 - root**2)
    return signal.lfilter([1], [1, -root], shocks)


@dataclass(frozen=True)
class Design:
    """The policy follows 0.7 x and a shock. ``terms`` are in the score, and do not matter."""

    score: object
    terms: list
    periods: int = 200
    units: int = 1
    cuts: tuple = (-0.8, 0.8)
    shock: str = "normal"

    def covariates(self, rng):
        x, a, b = persistent(rng, (3, self.units, self.periods), 0.8)
        index = pd.MultiIndex.from_product(
            [range(self.units), range(self.periods)], names=["unit", "time"]
        )
        columns = {"x": x, "a": 0.7 * x + np.sqrt(0.51) * a, "b": b}
        X = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
        time = index.get_level_values("time")
        dummies = {name: time % 12 == number + 1 for number, name in enumerate(MONTHS)}
        dummies |= {f"event{size}": time < size for size in (1, 10)}
        X = X.assign(**{name: dummies[name] for name in self.terms if name in dummies})
        return X if self.units > 1 else X.droplevel("unit")

    def policy(self, rng, X):
        index, shape = 0.7 * X["x"].to_numpy(), (self.units, self.periods)
        if isinstance(self.score, MultinomialPolicyScore):
            utilities = np.outer(index, [-1, 0, 1]) + rng.gumbel([0, 0.7, 0], size=(len(X), 3))
            return utilities.argmax(axis=1) - 1
        shock = persistent(rng, shape, 0.4 if self.shock == "persistent" else 0.0)
        if self.shock == "logistic":
            shock = special.logit(special.ndtr(shock))
        elif self.shock == "varying":
            shock *= np.exp(0.4 * X["x"].to_numpy())
        if self.units > 1:
            shock += 0.3 * rng.normal(size=(self.units, 1))
        latent = index + shock.ravel()
        return (
            latent if isinstance(self.score, LinearPolicyScore) else np.digitize(latent, self.cuts)
        )


WITH_UNITS = OrderedPolicyScore(unit_effects=True)
WALD = {
    "Ordered probit": Design(PROBIT, PAIR),
    "Ordered probit, 11 month dummies": Design(PROBIT, MONTHS),
    "Ordered logit": Design(OrderedPolicyScore("logit"), PAIR, shock="logistic"),
    "All-threshold logit, alpha=0": Design(
        AllThresholdPolicyScore(alpha=0), PAIR, shock="logistic"
    ),
    "Multinomial logit": Design(MultinomialPolicyScore(), PAIR),
    "Multinomial logit, 11 month dummies": Design(MultinomialPolicyScore(), MONTHS),
    "Probit with a scale, its slopes": Design(OrderedPolicyScore(scale="x"), PAIR, shock="varying"),
    "Probit with a scale, its scale terms": Design(
        OrderedPolicyScore(scale=PAIR), ["scale[a]", "scale[b]"]
    ),
    "Binary probit, moves in 5% of rows": Design(PROBIT, PAIR, cuts=(2.0,)),
    "Binary probit, 28 rows": Design(PROBIT, PAIR, periods=28, cuts=(0.5,)),
    "Unit effects, 15 units of 30 periods": Design(WITH_UNITS, PAIR, 30, 15),
    "Unit effects, 50 units of 6 periods": Design(WITH_UNITS, PAIR, 6, 50),
    "Ridge, alpha=30": Design(OrderedPolicyScore(alpha=30), PAIR),
    "Linear, shocks of varying size": Design(LINEAR, PAIR, shock="varying"),
    "Linear, 11 month dummies": Design(LINEAR, MONTHS),
    "Linear, a dummy for 10 rows": Design(LINEAR, ["event10"]),
    "Linear, a dummy for 1 row": Design(LINEAR, ["event1"]),
    "Wrong probit: logistic shocks": Design(PROBIT, PAIR, shock="logistic"),
    "Wrong probit: shocks of varying size": Design(PROBIT, PAIR, shock="varying"),
    "Wrong probit: AR(1) shocks of root 0.4": Design(PROBIT, PAIR, shock="persistent"),
    "Wrong linear score: AR(1) shocks of root 0.4": Design(LINEAR, PAIR, shock="persistent"),
}


def warned(held):
    return any(category is InferenceWarning for _, category in held.values())


def wald(design, rng):
    X = design.covariates(rng)
    y = pd.Series(design.policy(rng, X), X.index)
    try:
        score = clone(design.score).fit(X, y)
        with holding_warnings() as held:
            row = score.wald_test(design.terms).iloc[0]
    except ValueError:  # one level only, or a perfect predictor
        return np.nan, np.nan, np.nan
    return row["pvalue"] <= LEVEL, row["df"], warned(held)


def wald_table(options):
    rows = []
    for name, design in WALD.items():
        results = replicate(partial(wald, design), name, options.samples, options.n_jobs)
        results = np.array(results, dtype=float)
        rejected, df, share = np.nanmean(results, axis=0)
        rows.append(
            {
                "Score and design": name,
                "Restrictions": round(df),
                "Rejects a true null at 5%": marked(rejected, *TARGET),
                "Share of tests that warn": f"{share:.2f}",
                "Share of samples refused": f"{np.isnan(results[:, 0]).mean():.2f}",
            }
        )
    return rows


GRANGER = {
    "Lags 1-4, classical": GrangerTest(4, lags=2),
    "Lags 0-4, classical": GrangerTest(4, current_policy=True, lags=2),
    "Lags 0-4, robust": GrangerTest(4, current_policy=True, lags=2, covariance="robust"),
    "Lags 0-4, cosines": GrangerTest(
        4, current_policy=True, lags=2, covariance=EqualWeightedCosine()
    ),
    "Lags 0-12, classical": GrangerTest(12, current_policy=True, lags=2),
}
ECONOMIES = {
    "No effect; three levels": {},
    "No effect; moves in 5% of periods": {"cuts": (2.0,)},
    "No effect; policy reacts to the period's own outcome": {"reaction": 0.3},
    "Power: an effect of 0.3 in the move's own period": {"effect": 0.3},
}


def granger(rng, cuts=(-0.8, 0.8), reaction=0.0, effect=0.0, periods=200):
    """Last period's x moves both the policy and an outcome with an AR(1) root of 0.5."""
    x, shock = persistent(rng, periods + 1, 0.8), rng.normal(size=periods)
    policy = np.digitize(0.7 * x[:-1] + reaction * shock + rng.normal(size=periods), cuts)
    outcome = signal.lfilter([1], [1, -0.5], 0.5 * x[:-1] + effect * policy + shock)
    frame = pd.DataFrame({"x": x[1:], "policy": policy, "outcome": outcome}).rename_axis("time")
    data = frame[["x"]], frame["policy"], frame["outcome"]
    if frame["policy"].nunique() == 1:
        return [np.nan] * len(GRANGER)
    return [clone(test).fit(*data).pvalue_ for test in GRANGER.values()]


def granger_table(options):
    rows = []
    for name, settings in ECONOMIES.items():
        results = replicate(partial(granger, **settings), name, options.samples, options.n_jobs)
        pvalues = pd.DataFrame(results, columns=list(GRANGER))
        rates = (pvalues <= LEVEL).sum() / pvalues.count()
        limits = (0, 1) if "effect" in settings else TARGET
        rows.append(
            {"Rejections at 5%": name, **rates.map(lambda rate, at=limits: marked(rate, *at))}
        )
    return rows


TABLES = {"wald_size": wald_table, "granger_current_size": granger_table}

if __name__ == "__main__":
    options = read_options(__doc__, 500, TABLES)
    for name in options.only:
        report(TABLES[name](options), name, options.save)

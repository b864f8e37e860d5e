"""Measure the size of the tests' further options, at the 5% level.

    python tests/calibration/options.py --save --only shifted --samples 300
    python tests/calibration/options.py --save --only transformed

The options that work with the default, TimeShift, are also run with wrong scores; above 0.10 is
then a miss. With a right score the range is 3-7%, or 3-8% for the default.
"""

from functools import partial

import numpy as np
import pandas as pd
from _runner import marked, read_options, replicate, report
from _wrong_designs import HELD_OUT, TUNING, Case, redrawn_fomc

from sktscausal import ConditionalIndependenceTest, KhmaladzeTransformer, RosenblattTransformer
from sktscausal.critical_values import (
    Asymptotic,
    ConditionalMonteCarlo,
    PolicyRedraw,
    WildBootstrap,
)
from sktscausal.datasets import make_policy_economy

STRATEGIES = [Asymptotic(), WildBootstrap(99), ConditionalMonteCarlo(99), PolicyRedraw(99)]


def hikes_less_cuts(U, v):
    return (U[:, 0] <= v[0])[:, None, None] * np.array([[-1.0, 1.0]])


def two_outcomes(design, rng):
    """Add an outcome that X and the first one's shocks move, and look one period ahead."""
    X, y, first, _ = design(rng)
    push = (X["x1"] - X["x0"]).reindex(first.index).shift().fillna(0)
    second = 0.5 * first + (0.5 * push + rng.normal(size=len(first))).cumsum()
    return Case(X, y, pd.DataFrame({"first": first, "second": second}), [1, 2])


def fomc(rng, **design):
    X, y, outcomes, _ = redrawn_fomc(rng, **design)
    return Case(X, y, outcomes[["industrial_production", "cpi"]], [12, 24])


def correlation(rng):
    """A hike gives the next shocks of two outcomes a correlation of 0.4, and a cut one of -0.4."""
    data = make_policy_economy(200, horizons=None, random_state=rng)
    rho, (own, other) = 0.4 * data.target.shift().fillna(0), rng.normal(size=(2, 200))
    shocks = pd.DataFrame({"first": own, "second": rho * own + np.sqrt(1 - rho**2) * other})
    return Case(data.data, data.target, shocks.cumsum(), [1, 2])


RIGHT = {"Size: FOMC, right score": fomc}
WRONG = {
    "Size: FOMC, inertia missed": partial(fomc, root=0.4),
    "Size: FOMC, 1983 change missed": partial(fomc, era=True),
    "Size: a square missed": partial(two_outcomes, TUNING["A square in policy and outcome"]),
    "Size: a kink missed": partial(two_outcomes, HELD_OUT["A kink in policy and outcome"]),
}
POWER = {"Power: output falls": partial(fomc, effect=1.2), "Power: correlation moves": correlation}
SHIFTED = {
    "None: each outcome and horizon alone": {},
    'joint="outcomes"': {"joint": "outcomes"},
    'joint="all"': {"joint": "all"},
    'joint="outcomes", test_function=(1, 1)': {"joint": "outcomes", "test_function": (1, 1)},
    "A matrix: hikes less cuts": {"test_function": hikes_less_cuts},
}


def shifted_pvalues(design, rng):
    X, y, outcomes, horizons = design(rng)
    tests = [ConditionalIndependenceTest(horizons=horizons, **one) for one in SHIFTED.values()]
    return [test.fit(X, y, outcomes).pvalue_ for test in tests]


def shifted(options):
    table = {"Option": list(SHIFTED)}
    for name, design in (RIGHT | WRONG | POWER).items():
        samples = options.samples // 4 if name in POWER else options.samples
        pvalues = replicate(partial(shifted_pvalues, design), name, samples, options.n_jobs)
        low, high = (0.03, 0.08) if name in RIGHT else (0, 0.10 if name in WRONG else 1)
        table[name] = [marked(rate, low, high) for rate in np.mean(np.array(pvalues) <= 0.05, 0)]
    return table


def both(along=None, **rosenblatt):
    khmaladze = KhmaladzeTransformer(along=along)
    return {"rosenblatt": RosenblattTransformer(**rosenblatt), "khmaladze": khmaladze}


JOINED = {"joint": "outcomes", "conditioning": None}
TRANSFORMED = {
    "None": both(),
    'joint="outcomes"': both() | JOINED,
    'joint="outcomes", test_function=(1, 1)': both() | JOINED | {"test_function": (1, 1)},
    "A matrix: hikes less cuts": both() | {"test_function": hikes_less_cuts},
    "along=1, the covariate in U": both(along=1),
    'along=0, orderings="max"': both(along=0) | {"orderings": "max"},
    'along="x1", a covariate outside U': both(along="x1"),
    "trim=0.05": both(trim=0.05),
    'integral="sample"': both(integral="sample"),
    "kappa=0.5, kernel_order=4": both(kappa=0.5, kernel_order=4),
}


class EveryStrategy:
    """Take each strategy's p-value from one fit; NaN if it refuses.

    A callable's limit is simulated anew for every fit, so ``limits`` keeps the first.
    """

    def __init__(self, limits, name):
        self.limits, self.name, self.pvalues = limits, name, []

    def null_distribution(self, problem, rng):
        for strategy in STRATEGIES:
            try:
                if isinstance(strategy, Asymptotic):
                    if self.name not in self.limits:
                        self.limits[self.name] = strategy.null_distribution(problem, rng)
                    null = self.limits[self.name]
                else:
                    null = strategy.null_distribution(problem, rng)
                self.pvalues.append(null.pvalues(problem.statistics).item())
            except ValueError as error:
                if not str(error).startswith(type(strategy).__name__):
                    raise
                self.pvalues.append(np.nan)
        return null


def transformed_pvalues(limits, rng):
    data = make_policy_economy(200, effect=0.0, horizons=None, random_state=rng)
    first = data.outcomes.squeeze()
    pair = pd.DataFrame({"a": first, "b": 0.5 * first + rng.normal(size=len(first)).cumsum()})
    pvalues = []
    for name, settings in TRANSFORMED.items():
        every, settings = EveryStrategy(limits, name), {"conditioning": "x0"} | settings
        test = ConditionalIndependenceTest(
            horizons=1, critical_values=every, random_state=rng, **settings
        )
        test.fit(data.data, data.target, pair if "joint" in settings else first)
        pvalues.append(every.pvalues)
    return pvalues


def transformed(options):
    experiment = partial(transformed_pvalues, {})
    pvalues = np.array(replicate(experiment, "transformed", options.samples, options.n_jobs))
    rates = np.where(np.isnan(pvalues), np.nan, pvalues <= 0.05).mean(axis=0)
    return {"Option": list(TRANSFORMED)} | {
        type(strategy).__name__: [marked(r, 0.03, 0.07).replace("no test", "refused") for r in row]
        for strategy, row in zip(STRATEGIES, rates.T, strict=True)
    }


PARTS = {"shifted": shifted, "transformed": transformed}

if __name__ == "__main__":
    options = read_options(__doc__, samples=400, parts=PARTS)
    for part in options.only:
        report(PARTS[part](options), f"options_{part}", options.save)

"""How often SpecificationSearch finds the true model, and the size of the test that follows.

Three independent AR(1) series x, w and z are observed. A three-level ordered probit policy answers
to the current value and two lags of x and w. The twelve candidates cross 0 to 3 lags with the sets
(x), (x, w) and (x, w, z). The outcome follows the policy's index but not the policy, so the null
holds, and a candidate that leaves something out is confounded.
"""

from functools import partial

import numpy as np
import pandas as pd
from _runner import marked, read_options, replicate, report
from scipy.signal import lfilter

from sktscausal import ConditionalIndependenceTest
from sktscausal.critical_values import PolicyRedraw
from sktscausal.model_selection import SpecificationSearch
from sktscausal.model_selection._comparison import CRITERIA, choose

BURN_IN, HORIZONS = 50, 12
SLOPES = {"x0": 0.5, "x1": 0.3, "x2": 0.3, "w0": -0.4, "w1": -0.2, "w2": -0.2}
CANDIDATES = {
    (series, lags): [f"{name}{lag}" for name in series for lag in range(lags + 1)]
    for series in ("x", "xw", "xwz")
    for lags in range(4)
}
TRUE, LARGEST = ("xw", 2), ("xwz", 3)
DESIGNS = [(200, 1.0), (200, 0.5), (600, 1.0)]  # decisions, and a factor on the slopes


def simulate(n, strength, rng):
    length = BURN_IN + n + HORIZONS
    series = lfilter([np.sqrt(0.75)], [1, -0.5], rng.normal(size=(3, length)))
    columns = {
        f"{name}{lag}": np.roll(values, lag)
        for name, values in zip("xwz", series, strict=True)
        for lag in range(4)
    }
    X = pd.DataFrame(columns)
    index = strength * sum(slope * X[name] for name, slope in SLOPES.items())
    y = pd.Series(np.digitize(index + rng.normal(size=length), [-0.8, 0.8]) - 1)
    outcome = pd.Series(lfilter([0, 1], [1, -0.8], 0.5 * index + rng.normal(size=length)))
    rows = slice(BURN_IN, BURN_IN + n)
    return X[rows], y[rows], outcome


def experiment(n, strength, rng):
    """Return each rule's choice, and the p-values at horizon 1 and over all horizons."""
    X, y, outcome = simulate(n, strength, rng)
    # One search serves all criteria; its table is read directly to skip the specification tests.
    table = SpecificationSearch(CANDIDATES).fit(X, y)._fit_result.table
    choices = {criterion: table["model"][choose(table, criterion)] for criterion in CRITERIA}
    choices |= {"always the true model": TRUE, "always the largest": LARGEST}
    seed, draws = int(rng.integers(2**31)), PolicyRedraw(199)
    test = ConditionalIndependenceTest(horizons=HORIZONS, critical_values=draws, random_state=seed)
    pvalues = {}
    for name in set(choices.values()):
        test.fit(X[CANDIDATES[name]], y, outcomes=outcome)
        pvalues[name] = (test.summary()["pvalue"][0], test.pvalue_)
    return {rule: (name, *pvalues[name]) for rule, name in choices.items()}


def rates(results):
    names, first, overall = zip(*results, strict=True)
    series, lags = (np.array(part) for part in zip(*names, strict=True))
    shares = {
        "Picks the true model": (series == TRUE[0]) & (lags == TRUE[1]),
        "Picks the true lags": lags == TRUE[1],
        "Picks the true series": series == TRUE[0],
        "Omits nothing": (series != "x") & (lags >= TRUE[1]),
    }
    return {name: f"{found.mean():.3f}" for name, found in shares.items()} | {
        "Test rejects at horizon 1": marked(np.mean(np.array(first) <= 0.05), 0.03, 0.07),
        "Test rejects over 12 horizons": marked(np.mean(np.array(overall) <= 0.05), 0.03, 0.07),
    }


def main():
    options, rows = read_options(__doc__, samples=1000), []
    for n, strength in DESIGNS:
        run = partial(experiment, n, strength)
        results = replicate(run, f"search {n} {strength}", options.samples, options.n_jobs)
        design = {"Decisions": n, "Policy reacts": "strongly" if strength == 1 else "weakly"}
        for rule in results[0]:
            cell = rates([result[rule] for result in results])
            rows.append(design | {"Criterion": rule} | cell)
    report(rows, "search", options.save)


if __name__ == "__main__":
    main()

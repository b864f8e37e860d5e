"""Size and coverage with a scale, a floor or a penalty, and the warning of ruled-out levels.

Run as ``python tests/calibration/richer_scores.py``.
"""

from functools import partial

import _labels
import numpy as np
import pandas as pd
from _runner import marked, read_options, replicate, report

import sktscausal as sc
from sktscausal._validation import holding_warnings
from sktscausal.critical_values import PolicyRedraw

N_ROWS = 200
NOW = {"horizons": [0], "response": "level", "freq": 1}
LASSO = sc.OrderedPolicyScore(alpha=np.sqrt(N_ROWS), l1_ratio=1)


def decisions(rng, n_columns=3, spread=0.0, floor=False, dense=False):
    """Return X, three levels, and an outcome that shares their causes but ignores them."""
    X = rng.normal(size=(N_ROWS, n_columns))
    weights = np.full(n_columns, n_columns**-0.5) if dense else np.eye(n_columns)[0]
    signal, noise = X @ weights, rng.normal(size=(2, N_ROWS))
    y = np.digitize(0.8 * signal + np.exp(spread * X[:, 1]) * noise[0], [-0.7, 0.7]) - 1
    outcome = signal + spread * X[:, 1] + noise[1]
    if floor:
        X[:, 2] = np.arange(N_ROWS) >= 0.75 * N_ROWS
        y, outcome = np.maximum(y, X[:, 2].astype(int) - 1), outcome - 1.5 * X[:, 2]
    return X, y, outcome


SCORES = {
    "plain": (sc.OrderedPolicyScore(), {}),
    "scale": (sc.OrderedPolicyScore(scale=[1]), {"spread": 0.5}),
    "floor": (sc.OrderedPolicyScore(floor=2), {"floor": True}),
    "lasso, 1 of 50 columns matters": (LASSO, {"n_columns": 50}),
    "lasso, all 50 matter a little": (LASSO, {"n_columns": 50, "dense": True}),
    "lasso, 1 of 300 matters": (LASSO, {"n_columns": 300}),
}


def size_and_coverage(name, rng):
    score, design = SCORES[name]
    X, y, outcome = decisions(rng, **design)
    tests = [
        sc.ConditionalIndependenceTest(score, critical_values=strategy, random_state=rng, **NOW)
        for strategy in (None, PolicyRedraw(99))
    ]
    figures = [test.fit(X, y, outcomes=outcome).pvalue_ <= 0.05 for test in tests]
    for method in ("aipw", "innovation"):
        if X.shape[1] > N_ROWS:  # too wide for the linear outcome model
            figures.append(np.nan)
            continue
        model = sc.IPWImpulseResponse(score, method=method, **NOW)
        table = model.fit(X, y, outcomes=outcome + y).summary(0.9).dropna(subset="estimate")
        figures.append(table["treatment"].between(table["ci_lower"], table["ci_upper"]).mean())
    return figures


PENALTIES = {
    "ridge, alpha=10": sc.OrderedPolicyScore("logit", alpha=10),
    "ridge, alpha=30": sc.OrderedPolicyScore("logit", alpha=30),
    "lasso, alpha=10": sc.OrderedPolicyScore("logit", alpha=10, l1_ratio=1),
    "all-threshold score": sc.AllThresholdPolicyScore(),
}
# The number of columns, and whether all of them matter.
WIDTHS = [(1, False), (20, False), (100, False), (100, True), (300, False), (300, True)]


def sims(n_columns, dense, rng):
    X, noise = rng.normal(size=(N_ROWS, n_columns)), rng.normal(size=(2, N_ROWS))
    signal = X.sum(axis=1) / np.sqrt(n_columns) if dense else X[:, 0]
    y, outcome = signal + noise[0] > 0.5, signal + noise[1]
    tests = [sc.SimsTest(score, **NOW) for score in PENALTIES.values()]
    return [test.fit(X, y, outcomes=outcome).pvalue_ <= 0.05 for test in tests]


def moments(n_columns, rng):
    X, y, outcome = decisions(rng, n_columns)
    scores = [sc.OrderedPolicyScore(alpha=alpha) for alpha in (0, 10, 30, 100)] + [LASSO]
    variables = np.column_stack([outcome, X[:, 0]])
    tests = [sc.MomentSpecificationTest(score).fit(X, y, variables) for score in scores]
    return [test.summary()["pvalue"] <= 0.05 for test in tests]


# Units, periods, the thresholds, the ridge, and the rows at a floor.
DUMMIES = {
    "one dummy": (2, 100, 0.7, 0, 0),
    "40 units of 10 rows": (40, 10, 0.7, 0, 0),
    "40 units of 25 rows, rare moves": (40, 25, 1.8, 0, 0),
    "40 units of 25 rows, ridge 100": (40, 25, 1.0, 100, 0),
    "a floor in 30 of 200 rows": (1, 200, 0.7, 0, 30),
    "a floor in 60 of 200 rows": (1, 200, 0.7, 0, 60),
    "a floor in 100 of 200 rows": (1, 200, 0.7, 0, 100),
}


def warns(name, rng):
    n_units, n_periods, cut, alpha, n_floor = DUMMIES[name]
    units = np.repeat(np.arange(n_units), n_periods)
    x, noise = rng.normal(size=(2, len(units)))
    y, low = np.digitize(0.5 * x + noise, [-cut, cut]) - 1, np.arange(len(x)) < n_floor
    X = np.column_stack([x, np.eye(n_units)[units, 1:], *([low] if n_floor else [])])
    with holding_warnings() as held:
        sc.OrderedPolicyScore(alpha=alpha).fit(X, np.maximum(y, low - 1))
    return "ruled-out level" in held


def main():
    options = read_options(__doc__, 400, ("scores", "sims", "moments", "warning"))

    def rates(experiment, *arguments):
        name = f"{experiment.__name__} {arguments}"
        found = replicate(partial(experiment, *arguments), name, options.samples, options.n_jobs)
        found = np.array(found, dtype=float)
        return np.ma.masked_invalid(found).mean(axis=0, keepdims=True).filled(np.nan)[0]

    if "scores" in options.only:
        rows = []
        for name in SCORES:
            sizes, covered = np.split(rates(size_and_coverage, name), 2)
            bands = ["not run" if np.isnan(c) else marked(c, 0.87, 0.95) for c in covered]
            rows.append([name, *(marked(size, 0.03, 0.08) for size in sizes), *bands])
        columns = [
            "Score and design",
            "Default test rejects",
            "PolicyRedraw rejects",
            "90% band covers: aipw",
            "90% band covers: innovation",
        ]
        report(
            pd.DataFrame(rows, columns=columns),
            "richer_scores",
            options.save,
            _labels.RICHER_SCORES,
        )
    if "sims" in options.only:
        rows = [
            [
                width,
                "all" if dense else "one",
                *(marked(r, 0.03, 0.08) for r in rates(sims, width, dense)),
            ]
            for width, dense in WIDTHS
        ]
        headings = [f"Rejects: {penalty}" for penalty in PENALTIES]
        table = pd.DataFrame(rows, columns=["Covariates", "How many matter", *headings])
        report(table, "penalised_sims", options.save)
    if "moments" in options.only:
        rows = [
            [width, variable, *(marked(rate, 0, 0.08) for rate in row)]
            for width in (3, 20)
            for variable, row in zip(
                ("not in the score", "in the score"), rates(moments, width).T, strict=True
            )
        ]
        penalties = ["no penalty", *(f"ridge, alpha={a}" for a in (10, 30, 100)), "lasso"]
        columns = ["Covariates", "Variable tested", *(f"Rejects: {one}" for one in penalties)]
        report(pd.DataFrame(rows, columns=columns), "penalised_moments", options.save)
    if "warning" in options.only:
        rows = [{"Design": name, "The fit warns": f"{rates(warns, name):.3f}"} for name in DUMMIES]
        report(rows, "ruled_out_warning", options.save, _labels.RICHER_SCORES)


if __name__ == "__main__":
    main()

"""Size of the tests, and coverage of the bands, with a continuous policy.

    python tests/calibration/continuous.py --n-jobs 2 --save

Three persistent covariates move both the policy and the growth of the outcome. A size outside 3-8%
at the 5% level is marked as a miss, and so is a 90% band that covers outside 87-95%.
"""

from functools import partial

import _labels
import numpy as np
import pandas as pd
from _runner import marked, read_options, replicate, report
from scipy import signal
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

import sktscausal as sc
from sktscausal.datasets import load_fomc

HORIZONS, SIZES = [1, 3, 6, 12], (200, 1000)
LINEAR = sc.LinearPolicyScore()
SPLINES = sc.LinearPolicyScore(make_pipeline(SplineTransformer(3, degree=2), Ridge(0.1)))


def persistent(shocks, root):
    return signal.lfilter([np.sqrt(1 - root**2)], [1, -root], shocks, axis=0)


def normal(rng, x):
    return rng.normal(size=len(x))


def economy(rng, n_rows, effect, surprise=normal, root=0.0, curve=0.0, moves=1.0, noisy=False):
    """Return X, y, an outcome whose level a unit of policy raises for good, and the truth.

    Surprises have the autocorrelation ``root``, which X does not hold, so a response includes the
    effects of the moves that follow. A share ``moves`` of the decisions is not zero. ``curve`` is
    the coefficient of a square that the score misses.
    """
    length = n_rows + max(HORIZONS)
    x = persistent(rng.normal(size=(length, 3)), 0.7)
    policy = x @ [0.5, -0.3, 0.2] + curve * x[:, 0] ** 2 + persistent(surprise(rng, x), root)
    policy *= rng.random(length) < moves
    noise = rng.normal(size=length) * (np.exp(x[:, 0] / 3) if noisy else 1)
    growth = effect * policy + x @ [0.5, 0.5, 0] + noise
    X = pd.DataFrame(x[:n_rows], columns=["a", "b", "c"])
    truth = effect * np.cumsum(root ** np.arange(max(HORIZONS)))[np.subtract(HORIZONS, 1)]
    return X, pd.Series(policy[:n_rows]), pd.Series(np.cumsum(growth) - growth), truth


def clustered(rng, x):
    return rng.normal(size=len(x)) * np.exp(0.7 * persistent(rng.normal(size=len(x)), 0.95))


DESIGNS = {
    "Normal surprises": {},
    "Heavy tails (t, 3 d.f.)": {"surprise": lambda rng, x: rng.standard_t(3, len(x))},
    "Persistent surprises (0.5)": {"root": 0.5},
    "Zero in 85% of the periods": {"moves": 0.15},
    "Skewed surprises": {"surprise": lambda rng, x: rng.exponential(size=len(x))},
    "Clustered volatility": {"surprise": clustered},
    "Both volatilities move with X": {
        "surprise": lambda rng, x: rng.normal(size=len(x)) * np.exp(x[:, 0] / 3),
        "noisy": True,
    },
    "A square missed in the policy": {"curve": 0.3},
}


def rejections(name, n_rows, rng):
    X, y, outcome, _ = economy(rng, n_rows, 0.0, **DESIGNS[name])
    dated = {"horizons": HORIZONS, "freq": 1}
    test = sc.ConditionalIndependenceTest(LINEAR, **dated).fit(X, y, outcome)
    sims = sc.SimsTest(LINEAR, **dated).fit(X, y, outcome)
    specification = sc.SpecificationTest(LINEAR, random_state=rng)
    specification.set_params(critical_values__n_draws=99).fit(X, y)
    fails = not test.checks()["passed"].all()
    return [one.pvalue_ <= 0.05 for one in (test, specification, sims)] + [fails]


def size(options):
    for name, design in DESIGNS.items():
        for n_rows in SIZES:
            experiment = partial(rejections, name, n_rows)
            found = replicate(experiment, f"{name}, {n_rows}", options.samples, options.n_jobs)
            test, specification, sims, fails = np.mean(found, axis=0)
            limits = (0, 1) if "curve" in design else (0.03, 0.08)  # there it should reject
            yield {
                "Design (policy has no effect)": name,
                "Rows": n_rows,
                "Default test rejects": marked(test, 0.03, 0.08),
                "SpecificationTest rejects": marked(specification, *limits),
                "SimsTest rejects": marked(sims, 0.03, 0.08),
                "Some check fails": f"{fails:.3f}",
            }


def covers(name, n_rows, rng):
    X, y, outcome, truth = economy(rng, n_rows, 1.0, **DESIGNS[name])
    found = []
    for score in (LINEAR, SPLINES):
        model = sc.IPWImpulseResponse(score, horizons=HORIZONS, method="innovation", freq=1)
        table = model.fit(X, y, outcome).summary(0.9)
        found.append((table["ci_lower"] <= truth) & (truth <= table["ci_upper"]))
    return np.mean(found, axis=1)


def coverage(options):
    for name, design in DESIGNS.items():
        for n_rows in SIZES if "curve" not in design else ():  # whose response has no closed form
            experiment, samples = partial(covers, name, n_rows), options.samples // 2
            found = replicate(experiment, f"bands, {name}, {n_rows}", samples, options.n_jobs)
            linear, splines = (marked(rate, 0.87, 0.95) for rate in np.mean(found, axis=0))
            yield {
                "Design": name,
                "Rows": n_rows,
                "90% band covers: linear score": linear,
                "90% band covers: spline score": splines,
            }


def on_a_random_walk(score, X, y, months, rng):
    walk = pd.Series(rng.normal(size=len(months)).cumsum(), months)
    settings = {"policy_score": score, "horizons": [12, 24, 36]}
    test = sc.ConditionalIndependenceTest(**settings).fit(X, y, walk)
    table = sc.IPWImpulseResponse(method="innovation", **settings).fit(X, y, walk).summary()
    return test.pvalue_ <= 0.05, np.mean(table["pvalue"] > 0.1)


def placebo(options):
    """The FOMC's real moves, with unrelated random walks as outcomes."""
    fomc = load_fomc()
    meetings = fomc.frame.loc[fomc.data.index]
    with_rate = meetings.filter(regex="^(OLDTARG|GRA[DY].|IGR[DY].|GRAU0)$")
    for name, case in {
        "Sizes, the covariates of load_fomc": (LINEAR, fomc.data, meetings["DTARG"]),
        "Sizes, Romer and Romer's, with the rate's level": (LINEAR, with_rate, meetings["DTARG"]),
        "Directions, the same": (None, with_rate, fomc.target),
    }.items():
        experiment = partial(on_a_random_walk, *case, fomc.outcomes.index)
        rejects, covered = np.mean(replicate(experiment, name, options.samples, options.n_jobs), 0)
        figures = {
            "Default test rejects": marked(rejects, 0.03, 0.08),
            "90% band covers": marked(covered, 0.87, 0.95),
        }
        yield {"Policy and covariates": name} | figures


PARTS = {"size": size, "coverage": coverage, "placebo": placebo}

if __name__ == "__main__":
    arguments = read_options(__doc__, 1000, PARTS)
    for part in arguments.only:
        report(PARTS[part](arguments), f"continuous_{part}", arguments.save, _labels.CONTINUOUS)

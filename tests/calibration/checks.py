"""Measure how often a fit warns of predictable surprises, and how often each check fails.

    python tests/calibration/checks.py --n-jobs 2 --save

With a right score, warnings in more than 2% of fits and failures in more than 7% are marked as
misses. With a wrong one the figures are power, and have no target: many of those scores are wrong
in a way that neither the past nor the date can show. The table of checks is made for
three samples in ten, and wrong or cross-fitted scores get fewer samples.
"""

from functools import partial

import _labels
import numpy as np
import pandas as pd
from _runner import marked, read_options, replicate, report
from _wrong_designs import HELD_OUT, TUNING, Case, ar, on_off, panel, redrawn_fomc
from sklearn.linear_model import LogisticRegression
from sklearn.tree import DecisionTreeClassifier

from sktscausal import ConditionalIndependenceTest, IPWImpulseResponse, OrderedPolicyScore
from sktscausal._checks import PREDICTABLE_SURPRISES
from sktscausal._validation import holding_warnings
from sktscausal.datasets import make_dynamic_logit, make_policy_economy

CHECKS = ["persistence", "drift", "specification", "balance", "placebo"]
THOROUGH = 0.3


def run_checks(case, thorough, cross_fitted=False, **settings):
    """Return whether the fit warns, and the checks made."""
    # Responses cross-fit a learner, and tests take it as fitted.
    learner = not isinstance(settings.get("policy_score"), OrderedPolicyScore | None)
    if learner and not cross_fitted:
        model = ConditionalIndependenceTest(horizons=[1], **settings)
    else:
        model = IPWImpulseResponse(horizons=[1], method="aipw", **settings)
    with holding_warnings() as held:
        model.fit(case.X, case.y, outcomes=case.outcomes)
    table = model.checks().set_index("check")["passed"] if thorough else {}
    return PREDICTABLE_SURPRISES in held, dict(table)


def simulated(make, rng, **design):
    data = make(random_state=rng, **design)
    return Case(data.data, data.target, data.outcomes, 1)


def rare(rng, common):
    """A panel of 60 × 40 in which 4% are treated."""
    case = panel(rng, 60, 40)
    shared = rng.normal(size=40)[pd.factorize(case.X.index.get_level_values(1))[0]]
    shocks = np.sqrt(common) * shared + np.sqrt(1 - common) * rng.normal(size=len(shared))
    return case._replace(y=1 * (0.4 * case.X["x0"] + shocks > 1.9))


def lagged_on_off(rng):
    case = on_off(rng)
    return case._replace(X=case.X.assign(last=case.y.shift())[1:], y=case.y[1:])


def trending(rng):
    """A trend in the rule and in X, with a third of the months missing."""
    X = pd.DataFrame({"x": ar(rng.normal(size=300), 0.7), "trend": np.linspace(-1, 1, 300)})
    y = pd.Series(np.digitize(X.sum(axis=1) / 2 + rng.normal(size=300), [-0.7, 0.7]) - 1)
    kept = rng.random(300) < 2 / 3
    return Case(X[kept], y[kept], X["x"], 1)


def economy(**design):
    return partial(simulated, make_policy_economy, horizons=None, **{"n_samples": 260} | design)


def right_panel(n_units, n_periods, **design):
    return partial(panel, n_units=n_units, n_periods=n_periods, root=0.0, **design)


LOGIT, EFFECTS = {"policy_score": OrderedPolicyScore("logit")}, {"unit_effects": True}
LINEAR = {"policy_score": LogisticRegression()}
TREE = {"policy_score": DecisionTreeClassifier(max_depth=3, min_samples_leaf=20, random_state=0)}
CROSSED, WIDE = {"cross_fitted": True}, economy(n_features=18)
RIGHT = {
    f"2004 design, β={b}": (partial(simulated, make_dynamic_logit, n_samples=100, beta=b), LOGIT)
    for b in (-0.5, 0, 0.5, 0.9)
} | {
    "3 levels, 18 covariates": (WIDE, {}),
    "the same, past policy a covariate": (economy(n_features=18, inertia=0.8), {}),
    "the same, 3 covariates": (economy(inertia=0.8), {}),
    "3 levels, weak overlap": (economy(n_features=18, policy_strength=2.0), {}),
    "5 levels, 85% holds": (economy(n_levels=5, baseline_share=0.85), {}),
    "FOMC, redrawn": (redrawn_fomc, {}),
    "An on/off policy, its lag in X": (lagged_on_off, {}),
    "A trend in X, and gaps": (trending, {}),
    "Ridge, alpha=30": (WIDE, {"policy_score": OrderedPolicyScore(alpha=30)}),
    "LogisticRegression, in sample": (WIDE, LINEAR),
    "LogisticRegression, cross-fitted": (WIDE, LINEAR | CROSSED),
    "A tree, in sample": (economy(), TREE),
    "A tree, cross-fitted": (economy(), TREE | CROSSED),
    "10 units × 40": (right_panel(10, 40), {}),
    "10 units × 40, common shocks": (right_panel(10, 40, common=0.5), {}),
    "the same, past policy, unit effects": (
        economy(n_units=10, n_samples=40, common_share=0.5, inertia=0.8),
        EFFECTS,
    ),
    "17 units × 30, unbalanced, common shocks": (right_panel(17, 30, common=0.5, ragged=True), {}),
    "300 units × 6, common shocks": (right_panel(300, 6, common=0.5), {}),
    "40 units × 8, unit effects": (right_panel(40, 8), EFFECTS),
    "60 units × 40, 4% treated": (partial(rare, common=0.0), {}),
    "the same, common shocks": (partial(rare, common=0.5), {}),
}


def experiment(design, settings, rng):
    case = design(rng)
    if case.y.nunique() < 2:
        return [np.nan] * (1 + len(CHECKS))
    try:
        warned, passed = run_checks(case, rng.random() < THOROUGH, **settings)
    except ValueError as error:
        if "no policy surprise" not in str(error):
            raise
        return [np.nan] * (1 + len(CHECKS))
    return [warned, *(1 - passed.get(name, np.nan) for name in CHECKS)]


def rows(score, designs, options):
    for name, (design, settings) in designs.items():
        samples = options.samples // (1 if score == "right" else 5)
        samples //= 2 if "cross_fitted" in settings else 1
        results = replicate(partial(experiment, design, settings), name, samples, options.n_jobs)
        rates = np.ma.masked_invalid(np.array(results, dtype=float)).mean(axis=0).filled(np.nan)
        limits = [0.02] + [0.07] * len(CHECKS) if score == "right" else [1] * len(rates)
        shown = [marked(rate, 0, limit) for rate, limit in zip(rates, limits, strict=True)]
        columns = dict(
            zip(["The fit warns", *(f"Fails: {check}" for check in CHECKS)], shown, strict=True)
        )
        yield {"Design": name, "Samples": samples} | columns


def defaults(designs):
    return {name: (design, {}) for name, design in designs.items() if design is not redrawn_fomc}


INERTIA = partial(redrawn_fomc, root=0.4)
WRONG = defaults(TUNING) | {
    "Inertia, 17 units × 30, unit effects": (partial(panel, n_units=17, n_periods=30), EFFECTS),
    "Inertia, 40 units × 8, unit effects": (partial(panel, n_units=40, n_periods=8), EFFECTS),
    "FOMC with inertia, a cross-fitted tree": (INERTIA, TREE | CROSSED),
}
PARTS = {"right": RIGHT, "wrong": WRONG, "held_out": defaults(HELD_OUT)}

if __name__ == "__main__":
    arguments = read_options(__doc__, 1000, PARTS)
    for part in arguments.only:
        labels = _labels.RIGHT_SCORE if part == "right" else _labels.WRONG_SCORE
        report(rows(part, PARTS[part], arguments), f"checks_{part}", arguments.save, labels)

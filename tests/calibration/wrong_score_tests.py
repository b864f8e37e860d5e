"""Size of the causality test where the policy score is wrong, and its power where it is right.

    python tests/calibration/wrong_score_tests.py --n-jobs 2 --save

Rates are those of the family-wise p-value at 5%, and a size outside 3-8% is marked as a miss. The
default and PolicyRedraw(199) see the same samples.
"""

from functools import partial

import _labels
import numpy as np
from _runner import marked, read_options, replicate, report
from _wrong_designs import HELD_OUT, TUNING, Case, redrawn_fomc
from size_and_power import logistic_step, outcome_of
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.linear_model import LassoLarsIC, LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer
from sklearn.tree import DecisionTreeClassifier

from sktscausal import ConditionalIndependenceTest, OrderedPolicyScore
from sktscausal.critical_values import PolicyRedraw, TimeShift
from sktscausal.datasets import make_dynamic_logit, make_policy_economy

BOTH = [{}, {"critical_values": PolicyRedraw(199)}]
LEAST_POWER = 0.9  # as a share of PolicyRedraw's


def experiment(design, variants, rng):
    X, y, outcomes, horizons = design(rng)
    tests = [
        ConditionalIndependenceTest(**{"horizons": horizons, "random_state": rng} | variant)
        for variant in variants
    ]
    return [outcome_of(partial(test.fit, X, y, outcomes))[0] for test in tests]


def rates(name, design, variants, samples, options):
    results = replicate(partial(experiment, design, variants), name, samples, options.n_jobs)
    return np.nanmean(np.array(results, dtype=float), axis=0)


def sizes(designs, options):
    for name, design in designs.items():
        default, redraw = rates(name, design, BOTH, options.samples, options)
        yield {
            "Design (policy has no effect)": name,
            "Default test rejects": marked(default, 0.03, 0.08),
            "PolicyRedraw rejects": f"{redraw:.3f}",
        }


def dynamic_logit(rng, **design):
    data = make_dynamic_logit(100, horizons=None, random_state=rng, **design)
    return Case(data.data, data.target, data.outcomes, [0])


def economy(rng, n_samples=200, horizons=12, **design):
    data = make_policy_economy(n_samples, horizons=None, random_state=rng, **design)
    return Case(data.data, data.target, data.outcomes, horizons)


def power(options):
    logit = {"policy_score": OrderedPolicyScore("logit"), "response": "level"}
    panel = partial(economy, n_samples=40, n_units=10, horizons=4)
    designs = {
        f"2004 design, γ={gamma}, β={beta}": partial(dynamic_logit, gamma=gamma, beta=beta)
        for gamma, beta in [(0.5, 0), (1, 0), (2, 0), (1, 0.5)]
    } | {
        "3 levels, 18 covariates, 1 horizon": partial(
            economy, n_samples=260, n_features=18, horizons=1, effect=0.3
        ),
        "3 levels, 12 horizons": partial(economy, effect=0.4),
        "the same, a permanent effect": partial(economy, effect=0.4, persistence=1.0),
        "FOMC, redrawn, with an effect on output": partial(redrawn_fomc, effect=4.0),
        "10 units × 40 periods": partial(panel, effect=0.25),
        "the same, common shocks": partial(panel, effect=0.35, common_share=0.5),
        "60 units × 8 periods": partial(economy, n_samples=8, n_units=60, horizons=2, effect=0.25),
    }
    for name, design in designs.items():
        is_logit = name.startswith("2004")
        variants = [variant | logit for variant in BOTH] if is_logit else BOTH
        samples = 2 * options.samples if is_logit else options.samples // 2
        default, redraw = rates(name, design, variants, samples, options)
        yield {
            "Design (policy has an effect)": name,
            "Samples": samples,
            "Default test rejects": f"{default:.3f}",
            "PolicyRedraw rejects": f"{redraw:.3f}",
            "Ratio of the two": marked(default / redraw, LEAST_POWER, np.inf),
        }


def thinned(design, rng):
    """Lose a fifth of the decisions at random, and a run of twenty."""
    X, y, outcomes, horizons = design(rng)
    kept = (rng.random(len(y)) > 0.2) & ~np.isin(np.arange(len(y)), range(90, 110))
    return Case(X[kept], y[kept], outcomes, horizons)


def settings(options):
    """One setting at a time, at horizon 6 alone."""
    boosting = GradientBoostingClassifier(n_estimators=10, max_depth=2, random_state=0)
    splines = make_pipeline(SplineTransformer(4, include_bias=False), LassoLarsIC())
    chosen = {
        "The default": {},
        "Kolmogorov-Smirnov statistic": {"statistic": "ks"},
        **{
            f"test_function={name!r}": {"test_function": name}
            for name in ("mean", "variance", "spread", "exponential")
        },
        "A user's test function (a smooth step)": {"test_function": logistic_step},
        "Conditioning on one covariate": {"conditioning": [0]},
        "Exponential test function, conditioning on all covariates": {
            "test_function": "exponential",
            "conditioning": "all",
        },
        "Horizons 1 and 6 jointly": {"horizons": [1, 6], "joint": True},
        "No outcome model": {"critical_values": TimeShift(outcome_model=None)},
        "Splines as the outcome model, test_function='mean'": {
            "critical_values": TimeShift(outcome_model=splines),
            "test_function": "mean",
        },
        "Score: ridge penalty, alpha=10": {"policy_score": OrderedPolicyScore(alpha=10)},
        "Score: LogisticRegression": {"policy_score": LogisticRegression()},
        "Score: 15 nearest neighbours": {"policy_score": KNeighborsClassifier(15)},
        "Score: tree of depth 3": {
            "policy_score": DecisionTreeClassifier(max_depth=3, random_state=0)
        },
        "Score: gradient boosting": {"policy_score": boosting},
    }
    variants = [{"horizons": [6]} | variant for variant in chosen.values()]
    designs = {
        "Right score, with gaps": partial(thinned, partial(economy, effect=0.0)),
        "A square missed": TUNING["A square missed in the policy"],
        "A drifting stance": HELD_OUT["A slowly drifting policy stance"],
    }
    table = {"Setting": list(chosen)}
    for name, design in designs.items():
        found = rates(f"settings, {name}", design, variants, options.samples // 2, options)
        table[name] = [marked(rate, 0.03, 0.08) for rate in found]
    return table


PARTS = {
    "tuning": partial(sizes, TUNING),
    "power": power,
    "held_out": partial(sizes, HELD_OUT),
    "settings": settings,
}

if __name__ == "__main__":
    arguments = read_options(__doc__, 1000, PARTS)
    for part in arguments.only:
        labels = _labels.RIGHT_SCORE if part == "power" else _labels.WRONG_SCORE
        report(PARTS[part](arguments), f"wrong_tests_{part}", arguments.save, labels)

"""Measure how often each test rejects at the 5% level.

    python tests/calibration/size_and_power.py --n-jobs 2 --save

Simulated critical values use 99 draws, which costs a little power; the default uses its shifts. A
size outside 3-7%, or 3-8% for the default, is marked as a miss.

A sample of the 2004 design in which the policy never moves, or is predicted perfectly,
cannot be tested and is left out. The last column has, for each null design, the share of samples on
which the variant raised an InferenceWarning.
"""

from functools import partial

import _labels
import numpy as np
import pandas as pd
from _runner import marked, read_options, replicate, report
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.tree import DecisionTreeClassifier

from sktscausal import (
    AllThresholdPolicyScore,
    ConditionalIndependenceTest,
    GrangerTest,
    KhmaladzeTransformer,
    MomentSpecificationTest,
    MultinomialPolicyScore,
    OrderedPolicyScore,
    RosenblattTransformer,
    SimsTest,
    SpecificationTest,
)
from sktscausal._validation.warning import holding_warnings
from sktscausal.critical_values import (
    Asymptotic,
    ConditionalMonteCarlo,
    PolicyRedraw,
    WildBootstrap,
)
from sktscausal.datasets import make_dynamic_logit, make_policy_economy
from sktscausal.exceptions import InferenceWarning

REDRAW, WILD, MONTE_CARLO = PolicyRedraw(99), WildBootstrap(99), ConditionalMonteCarlo(99)
LIMIT = Asymptotic()
ROSENBLATT = {"rosenblatt": RosenblattTransformer()}
KHMALADZE = {"khmaladze": KhmaladzeTransformer()}
BOTH = ROSENBLATT | KHMALADZE
PAIRINGS = {
    "None": ({}, [REDRAW, WILD]),
    "Rosenblatt": (ROSENBLATT, [REDRAW, WILD]),
    "Khmaladze": (KHMALADZE, [REDRAW, WILD, MONTE_CARLO]),
    "Both": (BOTH, [REDRAW, WILD, MONTE_CARLO, LIMIT]),
}


def logistic_step(U, v):
    return 1 / (1 + np.exp(4 * (U[:, 0] - v[0])))


def dynamic_logit(rng, beta=0.0, gamma=0.0):
    """The design of Angrist and Kuersteiner (2004): n = 100, and about five decisions to move."""
    settings = {"policy_score": OrderedPolicyScore("logit"), "horizons": [0], "response": "level"}
    return make_dynamic_logit(100, beta=beta, gamma=gamma, random_state=rng), settings


def three_levels(rng, effect=0.0, n_samples=260, n_features=18, horizons=1, **design):
    """As on the FOMC data: 260 decisions among three levels, and 18 covariates."""
    data = make_policy_economy(
        n_samples, n_features=n_features, effect=effect, horizons=None, random_state=rng, **design
    )
    return data, {"horizons": horizons}


SIZES = {
    "Size, 2004 design, β=0": dynamic_logit,
    "Size, 2004 design, β=0.9": partial(dynamic_logit, beta=0.9),
    "Size, 3 levels": three_levels,
}
POWERS = {
    "Power, 2004 design, γ=1": partial(dynamic_logit, gamma=1.0),
    "Power, 3 levels": partial(three_levels, effect=0.3),
}


def outcome_of(fit):
    """Return whether the test rejected (NaN if it refused the sample) and whether it warned."""
    with holding_warnings() as held:
        try:
            test = fit()
            pvalue = test.pvalue_
            if isinstance(test, MomentSpecificationTest) and not test.summary()["df"].any():
                pvalue = np.nan  # a logit's own equations leave no moment to test
        except ValueError as error:
            if "one level" not in str(error) and "no policy surprise" not in str(error):
                raise
            pvalue = np.nan
    warned = any(category is InferenceWarning for _, category in held.values())
    return (np.nan, np.nan) if np.isnan(pvalue) else (pvalue <= 0.05, warned)


def causality(design, variants, rng):
    data, settings = design(rng)
    settings |= {"critical_values": REDRAW, "random_state": rng}
    tests = [ConditionalIndependenceTest(**settings | variant) for variant in variants]
    return [outcome_of(partial(t.fit, data.data, data.target, data.outcomes)) for t in tests]


def rates(experiment, name, options):
    results = np.array(replicate(experiment, name, options.samples, options.n_jobs), dtype=float)
    return np.ma.masked_invalid(results).mean(axis=0).filled(np.nan).T


def grid(labels, variants, options, sizes=SIZES, powers=POWERS, experiment=causality):
    """Cross variants, in rows, with designs, in columns."""
    table, warned = pd.DataFrame(labels), []
    for name, design in (sizes | powers).items():
        rejected, warns = rates(partial(experiment, design, variants), name, options)
        table[name] = [marked(r, 0.03, 0.07) if name in sizes else f"{r:.3f}" for r in rejected]
        warned += [warns] if name in sizes else []
    if np.any(warned):
        table["Warns, in each size design"] = [
            " / ".join(f"{share:.0%}".replace("nan%", "-") for share in row)
            for row in np.transpose(warned)
        ]
    return table


def right_scores(strategy, largest_size, options):
    """One strategy on the 2004 design, and its family-wise p-value over twelve horizons."""
    nulls = {f"2004 design, β={b}": partial(dynamic_logit, beta=b) for b in (-0.5, 0, 0.5, 0.9)}
    family = partial(three_levels, horizons=12)
    nulls |= {
        "3 levels, 18 covariates": three_levels,
        "3 levels, 12 horizons together": family,
        "the same, past policy a covariate": partial(family, inertia=0.8),
        "the same, 3 covariates": partial(family, inertia=0.8, n_features=3),
        "the same, outcome a random walk": partial(family, inertia=0.8, persistence=1.0),
        "3 levels, 12 horizons, weak overlap": partial(family, policy_strength=2.0),
        "panel of 10 units × 40 periods": partial(family, n_units=10, n_samples=40, n_features=3),
        "the same, units share half of their shocks": partial(
            family, n_units=10, n_samples=40, n_features=3, common_share=0.5
        ),
    }
    for name, design in nulls.items():
        experiment = partial(causality, design, [{"critical_values": strategy}])
        (rate,), _ = rates(experiment, name, options)
        yield {
            "Design (policy has no effect)": name,
            "5% test rejects": marked(rate, 0.03, largest_size),
        }


def pairings(options):
    """Every transform with every strategy that supports it. U is the outcome and one covariate."""
    labels, variants = [], []
    for transforms, (settings, strategies) in PAIRINGS.items():
        for strategy in strategies:
            for norm, statistic in (("vm", "von Mises"), ("ks", "Kolmogorov-Smirnov")):
                name = f"{type(strategy).__name__}, {statistic}"
                labels.append({"Transforms": transforms, "Critical values, statistic": name})
                variants.append(
                    settings | {"critical_values": strategy, "statistic": norm, "conditioning": [0]}
                )
    return grid(labels, variants, options)


def variants(options):
    """One setting at a time. U is the outcome alone, except under orderings and conditioning."""
    papers = BOTH | {"critical_values": LIMIT}
    wild = BOTH | {"critical_values": WILD}
    two = {"conditioning": [0]}
    chosen = {
        "PolicyRedraw": {},
        "PolicyRedraw, center=False": {"center": False},
        "PolicyRedraw, Kolmogorov-Smirnov statistic": {"statistic": "ks"},
    }
    for name in ("mean", "variance", "exponential"):
        for strategy in (REDRAW, LIMIT, WILD, MONTE_CARLO):
            transforms = {} if strategy is REDRAW else BOTH
            variant = transforms | {"test_function": name, "critical_values": strategy}
            chosen[f"{type(strategy).__name__}, {name} test function"] = variant
    chosen |= {
        "PolicyRedraw, a user's test function": {"test_function": logistic_step},
        "PolicyRedraw, exponential, conditioning on all covariates": {
            "test_function": "exponential",
            "conditioning": "all",
        },
        "Asymptotic": papers,
        "Asymptotic, descending scan": papers
        | {"khmaladze": KhmaladzeTransformer(direction="descending")},
        "Asymptotic, rescale=False": papers | {"khmaladze": KhmaladzeTransformer(rescale=False)},
        "WildBootstrap": wild,
        "WildBootstrap, Rademacher weights": wild
        | {"critical_values": WildBootstrap(99, weights="rademacher")},
        "WildBootstrap, normal weights": wild
        | {"critical_values": WildBootstrap(99, weights="normal")},
        "Asymptotic, largest over orderings": papers | two | {"orderings": "max"},
        "PolicyRedraw, both transforms, largest over orderings": BOTH | two | {"orderings": "max"},
        "WildBootstrap, largest over orderings": wild | two | {"orderings": "max"},
        "Asymptotic, Bonferroni over orderings": papers | two | {"orderings": "bonferroni"},
    }
    return grid({"Critical values, and setting": list(chosen)}, list(chosen.values()), options)


def specification(design, tests, rng):
    """Test one variable: a covariate, noise, or a covariate that the score has left out."""
    make, variable = design
    data, settings = make(rng)
    X, variables = data.data, data.data.iloc[:, :1]
    if variable == "noise":
        variables = rng.normal(size=(len(X), 1))
    elif variable == "omitted":
        X = X.iloc[:, 1:] if X.shape[1] > 1 else X * 0 + rng.normal(size=X.shape)
    elif variable == "all":
        variables = None
    results = []
    for kind, chosen in tests:
        test = kind(settings.get("policy_score"), **chosen)
        if kind is SpecificationTest:
            test.set_params(random_state=rng)
        results.append(outcome_of(partial(test.fit, X, data.target, variables)))
    return results


def specification_tests(options):
    chosen = {
        "SpecificationTest": (SpecificationTest, {"critical_values": REDRAW}),
        "The same, both transforms, Asymptotic": (
            SpecificationTest,
            BOTH | {"critical_values": LIMIT},
        ),
        "MomentSpecificationTest": (MomentSpecificationTest, {}),
        "The same, degree=2": (MomentSpecificationTest, {"degree": 2}),
        "The same, information='outer'": (MomentSpecificationTest, {"information": "outer"}),
    }
    persistent = partial(dynamic_logit, beta=0.5)
    sizes = {
        "Size, 2004 design, covariate": (persistent, "inside"),
        "Size, 2004 design, noise": (persistent, "noise"),
        "Size, 3 levels, covariate": (three_levels, "inside"),
        "Size, 3 levels, noise": (three_levels, "noise"),
        "Size, 3 levels, all 18 together": (three_levels, "all"),
    }
    powers = {
        "Power, 2004 design": (persistent, "omitted"),
        "Power, 3 levels": (three_levels, "omitted"),
    }
    tests = list(chosen.values())
    return grid({"Test": list(chosen)}, tests, options, sizes, powers, specification)


def parametric(design, names, rng):
    data, settings = design(rng)
    tests = [
        SimsTest(**settings),
        GrangerTest(4, lags=1),
        GrangerTest(4, lags=1, covariance="robust"),
    ]
    return [outcome_of(partial(t.fit, data.data, data.target, data.outcomes)) for t in tests]


def parametric_tests(options):
    names = ["SimsTest", "GrangerTest, 4 lags", "GrangerTest, 4 lags, robust covariance"]
    powers = {"Power, 3 levels": POWERS["Power, 3 levels"]}
    return grid({"Test": names}, names, options, SIZES, powers, parametric)


def scores(options):
    """Other policy scores, with three covariates. Those that must be refitted get fewer samples."""
    boosting = GradientBoostingClassifier(n_estimators=10, max_depth=2, learning_rate=0.3)
    chosen = {
        "ridge, alpha=10": (OrderedPolicyScore(alpha=10), 99, 1),
        "MultinomialPolicyScore": (MultinomialPolicyScore(), 99, 1),
        "AllThresholdPolicyScore": (AllThresholdPolicyScore(), 99, 1),
        "LogisticRegression": (LogisticRegression(), 19, 2),
        "tree of depth 3": (DecisionTreeClassifier(max_depth=3, random_state=0), 19, 2),
        "gradient boosting, 10 rounds": (boosting.set_params(random_state=0), 19, 5),
    }
    rows = []
    for name, (score, n_draws, fewer) in chosen.items():
        variant = {"policy_score": score, "critical_values": PolicyRedraw(n_draws)}
        experiment = partial(causality, partial(three_levels, n_features=3), [variant])
        samples = options.samples // fewer
        rate = np.nanmean(replicate(experiment, name, samples, options.n_jobs), axis=0)[0, 0]
        size = marked(rate, 0.03, 0.07)
        rows.append(
            {
                "Policy score": name,
                "Samples": samples,
                "Redraws of the policy": n_draws,
                "5% test rejects": size,
            }
        )
    return rows


PARTS = {
    "default": partial(right_scores, None, 0.08),
    "redraw": partial(right_scores, REDRAW, 0.07),
    "pairings": pairings,
    "variants": variants,
    "specification": specification_tests,
    "parametric": parametric_tests,
    "scores": scores,
}

if __name__ == "__main__":
    arguments = read_options(__doc__, 2000, PARTS)
    for part in arguments.only:
        report(PARTS[part](arguments), f"size_{part}", arguments.save, _labels.RIGHT_SCORE)

"""Bias, coverage and size in panels with fixed effects.

    python tests/calibration/panels.py --n-jobs 2 --save

Units and periods have effects on both the policy and the growth of the outcome. Bands are at 90%,
and a coverage outside 87-95% is marked as a miss; so is a size outside 3-8% at the 5% level.
"""

from functools import partial

import _labels
import numpy as np
import pandas as pd
from _runner import marked, read_options, replicate, report
from scipy import special

from sktscausal import ConditionalIndependenceTest, IPWImpulseResponse, LocalProjection
from sktscausal._validation import holding_warnings
from sktscausal.response import AIPW

BOTH, TIME = {"unit_effects": True, "time_effects": True}, {"time_effects": True}
HORIZONS, SLOPE, BURN_IN = [1, 2, 3], 0.4, 10
WARNS = "Warns of a short panel"
METHODS = {
    "local projection": LocalProjection,
    "ipw": IPWImpulseResponse,
    "aipw": partial(IPWImpulseResponse, method="aipw"),
    "aipw, weighted": partial(IPWImpulseResponse, method=AIPW(weighted=True, slopes="common")),
    "innovation": partial(IPWImpulseResponse, method="innovation"),
}


def panel(rng, n_units, n_periods, treated=0.35, effect=1.0, units=1.0, periods=1.0, feedback=0.0):
    """Return X, y and an outcome whose level a treatment raises for good by ``effect``.

    ``units`` and ``periods`` scale the effects.

    With ``feedback`` the policy also reacts to growth, which is in X. Use it with no effect, or the
    response would include that of later decisions.
    """
    shape = (n_units, BURN_IN + n_periods + max(HORIZONS))
    of_unit, of_period = units * rng.normal(size=(n_units, 1)), periods * rng.normal(size=shape[1])
    x, policy, growth = rng.normal(size=shape), np.zeros(shape), rng.normal(size=shape)
    spread = np.sqrt(1 + SLOPE**2 + 0.09 * (periods**2 + units**2))
    for t in range(1, shape[1]):
        x[:, t] = 0.5 * x[:, t - 1] + np.sqrt(0.75) * x[:, t]
        shared = of_unit[:, 0] + of_period[t - 1]
        growth[:, t] += 0.5 * (shared + x[:, t - 1]) + effect * policy[:, t - 1]
        index = SLOPE * x[:, t] + 0.3 * (of_unit[:, 0] + of_period[t]) + feedback * growth[:, t]
        policy[:, t] = index + rng.normal(size=n_units) > -spread * special.ndtri(treated)
    dates = pd.MultiIndex.from_product(map(range, shape), names=["unit", "time"])
    columns = {"x": x, "growth": growth, "policy": policy, "level": growth.cumsum(axis=1)}
    frame = pd.DataFrame({name: one.ravel() for name, one in columns.items()}, dates)
    rows = frame.query(f"{BURN_IN} <= time < {BURN_IN + n_periods}")
    return rows[["x", "growth"] if feedback else ["x"]], rows["policy"], frame["level"]


def responses(design, settings, weighted, rng):
    """Return each method's errors and whether its bands cover, with the score's slope."""
    X, y, outcome = panel(rng, **design)
    size = rng.lognormal(sigma=0.7, size=design["n_units"])[X.index.codes[0]] if weighted else None
    found, warned = [], []
    for name, method in METHODS.items():
        model = method(horizons=HORIZONS, **settings)
        if name != "innovation" and "estimand" in model.get_params() and "treated" in design:
            model.set_params(estimand="att")
        with holding_warnings() as held:
            table = model.fit(X, y, outcome, sample_weight=size).summary(0.9)
        truth = design.get("effect", 1.0)
        covers = (table["ci_lower"] <= truth) & (truth <= table["ci_upper"])
        found.append([table["estimate"] - truth, covers.where(table["estimate"].notna())])
        warned.append("incidental parameters" in held)
    return np.array(found, dtype=float), model.policy_score_.coef_[0], np.mean(warned)


def measure(name, design, settings, options, weighted=False):
    experiment = partial(responses, design, settings, weighted)
    found, slopes, warned = zip(
        *replicate(experiment, name, options.samples, options.n_jobs), strict=True
    )
    bias, coverage = np.nanmean(found, axis=0).swapaxes(0, 1)
    return bias, coverage, np.mean(slopes), np.mean(warned)


def coverage(options):
    rare = {"n_units": 100, "n_periods": 40, "treated": 0.04}
    few = {"n_units": 15, "n_periods": 40}
    for name, (design, settings, weighted) in {
        "40 units × 20, time effects": ({"n_units": 40, "n_periods": 20, "units": 0}, TIME, False),
        "the same, unequal weights": ({"n_units": 40, "n_periods": 20, "units": 0}, TIME, True),
        "30 × 60, both effects": ({"n_units": 30, "n_periods": 60}, BOTH, False),
        "100 × 40, 4% treated, time effects": (rare | {"units": 0}, TIME, False),
        "100 × 40, 4% treated, both": (rare, BOTH, False),
        "15 × 40, unit effects": (few | {"periods": 0}, {"unit_effects": True}, False),
        "15 × 40, both": (few, BOTH, False),
    }.items():
        bias, covered, _, warned = measure(name, design, settings, options, weighted)
        cells = [
            f"{marked(rate.mean(), 0.87, 0.95)} [{gap.mean():+.2f}]"
            for rate, gap in zip(covered, bias, strict=True)
        ]
        headings = [f"Covers [bias]: {method}" for method in METHODS]
        yield {"Panel": name, **dict(zip(headings, cells, strict=True)), WARNS: f"{warned:.2f}"}


def short(options):
    for kind, dynamics in {"effect 1": {}, "feedback": {"effect": 0, "feedback": -0.3}}.items():
        for n_units, n_periods in [(100, 5), (20, 10), (100, 10), (20, 20), (100, 40)]:
            name = f"{n_units} × {n_periods}, {kind}"
            design = {"n_units": n_units, "n_periods": n_periods} | dynamics
            bias, covered, slope, warned = measure(name, design, BOTH, options)
            truth = "no effect" if dynamics else "effect 1"
            row = {
                "Units × periods": f"{n_units} × {n_periods}, {truth}",
                "Bias of the score's slope": f"{slope / SLOPE - 1:+.0%}",
            }
            for method in ("local projection", "ipw", "aipw"):
                place = list(METHODS).index(method)
                for h in (0, -1):
                    rate = marked(covered[place, h], 0.87, 0.95)
                    heading = f"Covers [bias] at horizon {HORIZONS[h]}: {method}"
                    row[heading] = f"{rate} [{bias[place, h]:+.2f}]"
            yield row | {WARNS: f"{warned:.2f}"}


def rejects(design, settings, rng):
    test = ConditionalIndependenceTest(horizons=HORIZONS, random_state=0, **settings)
    with holding_warnings() as held:
        return test.fit(
            *panel(rng, effect=0, **design)
        ).pvalue_ <= 0.05, "incidental parameters" in held


def size(options):
    for name, (design, settings) in {
        "40 units × 20, time effects": ({"n_units": 40, "n_periods": 20, "units": 0}, TIME),
        "100 × 40, 4% treated, both": ({"n_units": 100, "n_periods": 40, "treated": 0.04}, BOTH),
        "15 × 40, both": ({"n_units": 15, "n_periods": 40}, BOTH),
        "100 × 10, both": ({"n_units": 100, "n_periods": 10}, BOTH),
        "15 × 40, both, feedback": ({"n_units": 15, "n_periods": 40, "feedback": -0.3}, BOTH),
        "100 × 10, both, feedback": ({"n_units": 100, "n_periods": 10, "feedback": -0.3}, BOTH),
    }.items():
        found = replicate(partial(rejects, design, settings), name, options.samples, options.n_jobs)
        rate, warned = np.mean(found, axis=0)
        yield {
            "Panel (policy has no effect)": name,
            "5% test rejects": marked(rate, 0.03, 0.08),
            WARNS: f"{warned:.2f}",
        }


PARTS = {"coverage": coverage, "short": short, "size": size}

if __name__ == "__main__":
    arguments = read_options(__doc__, 500, PARTS)
    for part in arguments.only:
        report(PARTS[part](arguments), f"panels_{part}", arguments.save, _labels.PANELS)

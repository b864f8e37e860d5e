"""Bias, RMSE and coverage of the responses, and the size of their joint tests.

    python tests/calibration/coverage_responses.py --save

Each method is judged against its own estimand in the population, at horizons 1 to 12 for a hike
and a cut. One step of policy moves the outcome by one standard deviation of its shock.
"""

from functools import cache, partial

import _labels
import numpy as np
from _runner import marked, read_options, replicate, report

from sktscausal import IPWImpulseResponse, LocalProjection
from sktscausal.covariance import NeweyWest
from sktscausal.datasets import make_policy_economy

LEVEL, SIZE, HORIZONS = 0.90, 0.05, 12
POINTWISE, SIMULTANEOUS, REJECTION = (0.87, 0.95), (0.85, 0.95), (0.03, 0.08)
WEAK = {"policy_strength": 2.0}
DESIGNS = {
    "Good overlap, 3 covariates": {},
    "Good overlap, 18 covariates": {"n_features": 18},
    "Weak overlap, 3 covariates": WEAK,
    "Weak overlap, 18 covariates": WEAK | {"n_features": 18},
    "Persistent outcome": {"persistence": 1.0},
    "Effect varies, good overlap": {"state_dependence": 0.5},
    "Effect varies, weak overlap": WEAK | {"state_dependence": 0.5},
}
METHODS = {name: IPWImpulseResponse(method=name) for name in ("ipw", "aipw", "innovation")}
BENCHMARKS = {
    "ipw, the authors' settings": IPWImpulseResponse(
        trim_rule="realized", small_sample=False, covariance=NeweyWest()
    ),
    "local projection": LocalProjection(),
}


@cache
def estimand(design, method):
    """Average the true responses of a very long sample with the method's own weights."""
    economy = make_policy_economy(200_000, random_state=0, **DESIGNS[design] | {"n_features": 1})
    paths = []
    for treatment in (-1, 1):
        p, q = economy.probabilities[treatment], economy.probabilities[0]
        weights = {
            "ipw": np.minimum(p, q) > 0.025,
            "aipw": np.minimum(p, q) > 0.025,
            "innovation": p * q / (p + q),
        }.get(method)
        paths.append(np.average(economy.conditional_responses[treatment], 0, weights))
    return np.array(paths)


def measure(fit, truth):
    """Compare the responses of ``output`` with the truth."""
    table, joint = (
        fit.summary(LEVEL, simultaneous).iloc[: truth.size] for simultaneous in (False, True)
    )
    inside, jointly_inside = (
        (t["ci_lower"].to_numpy() <= truth.ravel()) & (truth.ravel() <= t["ci_upper"].to_numpy())
        for t in (table, joint)
    )
    return {
        "error": table["estimate"].to_numpy().reshape(truth.shape) - truth,
        "inside": inside.reshape(truth.shape),
        "jointly_inside": jointly_inside.reshape(truth.shape).all(axis=1),
    }


def describe(results):
    """Turn the measures of many samples into the cells of a row."""
    error, inside, jointly_inside = (
        np.array([result[name] for result in results])
        for name in ("error", "inside", "jointly_inside")
    )
    signs = np.repeat([-1, 1], error.shape[1] // 2)
    return {
        # A cut's error has its sign turned, so that shrinking counts as negative for both.
        "Bias at horizon 1": f"{np.nanmean(error[..., 0] * signs):.3f}",
        "RMSE at horizon 1": f"{np.sqrt(np.nanmean(error[..., 0] ** 2)):.3f}",
        "RMSE, all horizons": f"{np.sqrt(np.nanmean(error**2)):.3f}",
        "90% band covers at horizon 1": f"{inside[..., 0].mean():.3f}",
        "90% band covers, all horizons": marked(inside.mean(), *POINTWISE),
        "Joint band covers the whole path": marked(jointly_inside.mean(), *SIMULTANEOUS),
    }


def rejections(pvalues):
    """Write the size of a test."""
    return marked(np.mean(np.array(pvalues) <= SIZE), *REJECTION)


def simulate(rng, n_samples, **settings):
    """Draw an economy, with a second outcome that has the same shocks and does not respond."""
    draw = partial(make_policy_economy, n_samples, random_state=int(rng.integers(2**62)))
    economy = draw(**settings)
    economy.outcomes["unmoved"] = draw(**settings | {"effect": 0.0}).outcomes["output"]
    return economy


def experiment(design, n_samples, models, rng):
    economy = simulate(rng, n_samples, **DESIGNS[design])
    # Where the effect varies, hikes and cuts are averaged over different rows and so differ.
    symmetric = int("state_dependence" in DESIGNS[design])
    results = {}
    for name, model in models.items():
        fit = model.fit(economy.data, economy.target, outcomes=economy.outcomes)
        results[name] = measure(fit, estimand(design, name)) | {
            "no_effect": fit.test_no_effect()["pvalue"][1],
            "symmetry": fit.test_symmetry()["pvalue"][symmetric],
        }
    return results


def table(n_samples, designs, models, samples, n_jobs):
    for design in designs:
        run = partial(experiment, design, n_samples, models)
        results = replicate(run, f"{design}, n={n_samples}", samples, n_jobs)
        for name in models:
            own = [result[name] for result in results]
            yield {
                "Design": design,
                "Method": name,
                **describe(own),
                "Test of no effect rejects": rejections([result["no_effect"] for result in own]),
                "Test of symmetry rejects": rejections([result["symmetry"] for result in own]),
            }


def main():
    options = read_options(__doc__, 1000, ["200", "1000", "benchmarks"])
    parts = {
        "200": (200, DESIGNS, METHODS, options.samples),
        "1000": (1000, DESIGNS, METHODS, options.samples // 2),
        "benchmarks": (200, list(DESIGNS)[:4], BENCHMARKS, options.samples),
    }
    for part in options.only:
        rows = table(*parts[part], options.n_jobs)
        report(rows, f"coverage_{part}", options.save, _labels.RESPONSES)


if __name__ == "__main__":
    main()

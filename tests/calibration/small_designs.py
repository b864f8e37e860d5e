"""Small designs that are hard: rare moves, many parameters, wide kernels and noisy scores.

The table of limits gives the figures behind the thresholds of ``Asymptotic``'s warnings.
"""

from functools import partial

import numpy as np
import pandas as pd
from _runner import read_options, replicate, report
from scipy import special
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor

import sktscausal as sc
from sktscausal.critical_values import Asymptotic, PolicyRedraw
from sktscausal.datasets import make_policy_economy

AT_ONCE = {"horizons": [0], "response": "level"}


class Keeping:
    """A strategy that keeps the problem which it passes on."""

    def __init__(self, strategy):
        self.strategy = strategy

    def null_distribution(self, problem, rng):
        self.problem = problem
        return self.strategy.null_distribution(problem, rng)


def rare_moves(rng, n_units, n_periods, share=0.0):
    """Return a covariate and a policy with 4% of moves, whose latent shocks share a factor."""
    index = pd.MultiIndex.from_product([range(n_units), range(n_periods)], names=["unit", "time"])
    own, common = rng.normal(size=(n_units, n_periods)), rng.normal(size=n_periods)
    moves = np.sqrt(share) * common + np.sqrt(1 - share) * own > special.ndtri(0.96)
    X = pd.DataFrame({"x": rng.normal(size=len(index))}, index)
    return X, pd.Series(moves.ravel().astype(int), index)


def time_dummies(settings, rng):
    X, y = rare_moves(rng, 60, 40)
    X = X.join(pd.get_dummies(X.index.to_frame()[1], prefix="t", drop_first=True))
    model = sc.IPWImpulseResponse(trim=0, **AT_ONCE, **settings)
    row = model.fit(X, y, outcomes=y * 0 + rng.normal(size=len(y))).summary(0.9).iloc[0]
    return row["estimate"], row["std_error"], row["ci_lower"] < 0 < row["ci_upper"]


def noisy_score(outcome_model, rng):
    x = rng.normal(size=1000)
    y = (x + rng.normal(size=1000) > 0).astype(int)
    model = sc.IPWImpulseResponse(
        KNeighborsClassifier(5), method="innovation", outcome_model=outcome_model, freq=1, **AT_ONCE
    )
    row = model.fit(x[:, None], y, outcomes=y + x + rng.normal(size=1000)).summary(0.9).iloc[0]
    return row["estimate"], row["std_error"], row["ci_lower"] < 1 < row["ci_upper"]


def common_shocks(share, effect, rng):
    X, y = rare_moves(rng, 17, 120, share)
    noise = (rng.normal(size=120) + rng.normal(size=(17, 120))).ravel() / np.sqrt(2)
    strategy = Keeping(PolicyRedraw(99))
    test = sc.ConditionalIndependenceTest(critical_values=strategy, random_state=rng, **AT_ONCE)
    pvalue = test.fit(X, y, outcomes=effect * y + noise).summary()["pvalue"][0]
    return pvalue <= 0.05, strategy.problem.common_share


def limit(n_samples, n_features, horizons, bandwidth, rescale, rng):
    data = make_policy_economy(n_samples, n_features=n_features, effect=0, random_state=rng)
    strategy = Keeping(Asymptotic())
    test = sc.ConditionalIndependenceTest(
        horizons=horizons,
        joint=True,
        rosenblatt=sc.RosenblattTransformer(bandwidth),
        khmaladze=sc.KhmaladzeTransformer(rescale=rescale),
        critical_values=strategy,
    )
    pvalue = test.fit(data.data, data.target, outcomes=data.outcomes).summary()["pvalue"][0]
    return pvalue <= 0.05, strategy.problem.dependence, strategy.problem.excess_variance


def errors_table(run):
    designs = {
        f"time dummies, {method}, {estimand}": partial(
            time_dummies, {"method": method, "estimand": estimand}
        )
        for method in ("ipw", "aipw")
        for estimand in ("ate", "att", "overlap")
    } | {
        f"noisy score, {model}": partial(noisy_score, model)
        for model in ("linear", Ridge(1e-6), KNeighborsRegressor(20))
    }
    for name, experiment in designs.items():
        estimates, errors, covered = run(experiment, name)
        figures = {"mean": estimates.mean(), "s.d.": estimates.std(), "error": errors.mean()}
        yield {"design": name, **figures, "90% bands cover": covered.mean()}


def shocks_table(run):
    for share, effect in ((0, 0), (0.2, 0), (0.5, 0), (0.8, 0), (0.5, 0.6)):
        rejected, shares = run(partial(common_shocks, share, effect), f"{share} {effect}")
        yield {"share": share, "effect": effect, "found": shares.mean(), "rejects": rejected.mean()}


def limits_table(run):
    wide = [(200, 3, [1, 2], bandwidth, True) for bandwidth in ("auto", 0.6, 1.0, 1.5, "papers")]
    wide += [(200, 3, [1, 2, 3], bandwidth, True) for bandwidth in ("auto", "papers")]
    sizes = ((150, 3), (400, 18), (150, 8), (150, 12), (200, 18), (150, 18))
    for design in [*wide, *((*size, [1], "auto", False) for size in sizes)]:
        rejected, dependence, excess = run(partial(limit, *design), str(design))
        names = ("rows", "covariates", "horizons", "bandwidth", "rescale")
        yield dict(zip(names, design, strict=True)) | {
            "dependence": np.median(dependence),
            "excess variance": np.median(excess),
            "rejects": rejected.mean(),
        }


if __name__ == "__main__":
    tables = {"errors": errors_table, "shocks": shocks_table, "limits": limits_table}
    options = read_options(__doc__, 500, tables)

    def run(experiment, name):
        return np.array(replicate(experiment, name, options.samples, options.n_jobs)).T

    for name in options.only:
        report(pd.DataFrame(tables[name](run)).round(3), f"small_{name}", options.save)

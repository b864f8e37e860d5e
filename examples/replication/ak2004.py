"""Angrist and Kuersteiner (2004): causality tests for a binary policy, and the Romer dates.

Tables 1 and 2 need no data. Tables 3-5 use federal series of a later vintage than the paper's.
"""

from functools import cache
from itertools import product

import _published_2004 as published
import numpy as np
import pandas as pd
from _common import Report, beside, fred
from scipy import stats

import sktscausal as sc
from sktscausal.critical_values import Asymptotic, ConditionalMonteCarlo
from sktscausal.datasets import load_romer_dates, make_dynamic_logit
from sktscausal.preprocessing import LagTransformer, PresentValueForecaster, RecursiveDeseasonalizer

LOGIT = sc.OrderedPolicyScore(link="logit")
SAMPLE = slice("1952", "1991")
PRESENT_VALUES = ["inflation_pv", "unemployment_pv"]
CONTROLS = {
    "output": [],
    "+inflation": ["inflation"],
    "+unemployment": ["inflation", "unemployment"],
}


def papers_test(**settings):
    """Both transforms as printed. The paper states neither its cutoff nor its direction."""
    printed = {
        "policy_score": LOGIT,
        "response": "level",
        "rosenblatt": sc.RosenblattTransformer("papers"),
        "khmaladze": sc.KhmaladzeTransformer(rescale=False),
        "critical_values": Asymptotic(),
    }
    return sc.ConditionalIndependenceTest(random_state=0, **printed | settings)


def regression_pvalue(frame):
    design = np.column_stack([frame["policy"], frame["y_lag1"], np.ones(len(frame))])
    coefficients, squares = np.linalg.lstsq(design, frame["y"], rcond=None)[:2]
    variance = squares[0] / (len(frame) - 3) * np.linalg.inv(design.T @ design)[0, 0]
    return 2 * stats.t.sf(abs(coefficients[0]) / np.sqrt(variance), len(frame) - 3)


def simulated_pvalues(sample, seed):
    def pvalue(test, sign=1):
        test.set_params(horizons=[0], random_state=seed)
        return test.fit(sign * sample.data, sample.target, outcomes=sign * sample.outcomes).pvalue_

    simulated = {"rosenblatt": None, "critical_values": ConditionalMonteCarlo(199)}
    pvalues = {
        "VM-MC": pvalue(papers_test(conditioning="all", **simulated)),
        "md_a": pvalue(papers_test(conditioning="all", orderings="max")),
        "d1": pvalue(papers_test(conditioning="all")),
        "d2": pvalue(papers_test(conditioning="all", orderings=[1, 0])),
        "t": regression_pvalue(sample.frame),
        "d1 of -y": pvalue(papers_test(conditioning="all"), sign=-1),
        "default": pvalue(sc.ConditionalIndependenceTest(LOGIT, response="level")),
    }
    # This is orderings="bonferroni", without fitting both orderings again.
    return pvalues | {"md_b": 2 * min(pvalues["d1"], pvalues["d2"])}


def rejection_rates(n, gamma, beta, samples):
    results, rng = [], np.random.default_rng([n, round(10 * gamma), round(10 * beta) + 10])
    for seed in range(samples):
        sample = make_dynamic_logit(n, beta=beta, gamma=gamma, horizons=None, random_state=rng)
        lagged, acted = sample.data["y_lag1"], sample.target == 1
        # A logit needs both decisions, and y[t-1] must not separate them.
        if (
            lagged[acted].min() < lagged[~acted].max()
            and lagged[~acted].min() < lagged[acted].max()
        ):
            results.append(simulated_pvalues(sample, seed))
    return (pd.DataFrame(results) <= 0.05).mean().to_dict() | {"samples": len(results)}


def monte_carlo(report):
    theirs, samples = published.MONTE_CARLO, report.options.samples
    ours = pd.DataFrame([rejection_rates(*cell, samples) for cell in theirs.index], theirs.index)
    table = beside(theirs.rename_axis(columns="test").stack(), ours.stack())
    report.table("Table 1: rejection rates at the 5% level", table)
    compact = pd.DataFrame(
        {
            test: ours[test].map("{:.2f}".format) + theirs[test].map(" [{:.2f}]".format)
            for test in theirs
        }
    ).join(ours.drop(columns=theirs.columns).round(2))
    report.table("Table 1: ours [published], with other variants", compact, "monte_carlo")
    report.note(
        f"""With {samples} samples a cell, a rate has a standard error of up to
        {0.5 / samples**0.5:.3f}, and a published one of up to 0.022. Samples in which no logit can
        be fitted are left out."""
    )
    report.note(
        """The power of d2, which scans y[t-1], does not reproduce, and md_a and md_b inherit that.
        Neither reversing the signs nor moving the cutoff to 0.99 restores it; the cause is not
        known. 'd1 of -y' shows how much the signs matter to the other ordering. The t test's power
        differs too, so the paper's samples are not quite ours. Its equations give D = 1 in 7% of
        periods at beta = 0, where it reports about 5%. At beta = 0.9 and gamma of 1 or more, y
        escapes upwards and D stays at 1, and the paper does not say how its series start."""
    )


def critical_values(report):
    limit, theirs = Asymptotic(), published.CRITICAL_VALUES.loc[:0.99]
    ours = {}
    for column in published.CRITICAL_VALUES:
        dimension, exact = int(column[-1]), column.startswith("d")
        for level in published.CRITICAL_VALUES.index if exact else theirs.index:
            ours[column, level] = limit.critical_value(
                level, dimension=dimension, cutoff=0.9, orderings="given" if exact else "max"
            )
    theirs = published.CRITICAL_VALUES.rename_axis(columns="statistic").unstack()
    table = beside(theirs, pd.Series(ours), 4)
    table["gap, %"] = (100 * table["gap"] / table["published"]).round(1)
    report.table("Table 2: critical values of md and d for k = 2, 3, 4", table)
    report.table("Table 2: the 95% points", table.xs(0.95, level="level"), "critical_values")
    report.note(
        """The paper simulates at n = 100 and does not say where its integral stops; ours stops at
        the default, 0.9. Our d is exact. Our md comes from 9,999 draws, too few for the points
        past 99%, and depends on a law for U's correlations, which the paper does not state."""
    )


@cache
def quarterly(first="1919"):
    """Quarterly averages, deseasonalised by recursive regressions that start in ``first``."""
    output, prices, unemployment = (
        fred(code).resample("QS").mean() for code in ("IPB50001N", "CPIAUCNS", "UNRATENSA")
    )
    series = np.log(pd.DataFrame({"output": output, "inflation": prices})).diff()
    series = series.assign(unemployment=unemployment).loc[first:"1995"].to_period("Q")
    table = RecursiveDeseasonalizer().set_output(transform="pandas").fit_transform(series)
    table["policy"] = table.index.isin(load_romer_dates().dates.to_period("Q")).astype(int)
    return table.loc["1947":]


def granger_figures(table):
    """Return the joint tests and the coefficients. Eight quarters of lags precede the sample."""
    table, tests, coefficients = table.loc["1949":"1991"], {}, {}
    for model, columns in CONTROLS.items():
        for prefix, covariance in {"": "classical", "robust_": "robust"}.items():
            test = sc.GrangerTest(12, lags=8, covariance=covariance)
            X = table[columns] if columns else None
            test.fit(X, table["policy"], outcomes=table.loc["1950":, "output"])
            tests[model, f"{prefix}F"], tests[model, f"{prefix}p"] = test.statistic_, test.pvalue_
        for lag, estimate in enumerate(test.coefficients()["estimate"], start=1):
            coefficients[model, lag] = estimate
    return pd.Series(tests), pd.Series(coefficients)


def granger(report):
    tests, coefficients = granger_figures(quarterly())
    theirs = published.GRANGER_COEFFICIENTS.rename_axis(columns="controls").unstack()
    report.table(
        "Table 3: coefficients of the lagged Romer dummies", beside(theirs, coefficients, 4)
    )
    table = beside(published.GRANGER.rename_axis(columns="controls").unstack(), tests)
    table["seasonal means from 1947"] = granger_figures(quarterly("1947"))[0].round(3)
    report.table("Table 3: Granger tests, 160 quarters of 1952-91", table, "granger")
    report.note(
        """The paper has industrial production as revised in 1990, and does not say when its
        recursive seasonal regressions start. Ours start with each series, or in 1919; the last
        column shows how much that choice alone moves the result."""
    )


def policy_models():
    """Yield the covariates of the three columns of Tables 4 and 5."""
    table = quarterly().loc[:"1991"]
    # At the default of 2 the first recursive forecast would come after the date of 1955.
    forecaster = PresentValueForecaster(exogenous="policy", rows_per_coefficient=1.5)
    forecaster.set_output(transform="pandas")
    series = table[["inflation", "unemployment", "policy"]]
    yield "full_sample", forecaster.set_params(recursive=False).fit_transform(series)
    recursive = forecaster.set_params(recursive=True).fit_transform(series)
    yield "recursive", recursive
    lagged = LagTransformer(1).set_output(transform="pandas").fit_transform(table[["output"]])
    yield "recursive+output", recursive.join(lagged)


def by_lead(test, X, signs=(1, 1, 1)):
    """Return the p-values, with output and each present value multiplied by its sign."""
    X = X.assign(**X[PRESENT_VALUES].mul(list(signs[1:])))
    test.fit(X, quarterly().loc[X.index, "policy"], outcomes=signs[0] * quarterly()["output"])
    return test.summary().set_index("horizon")["pvalue"].rename_axis("lead")


def by_model(test, models, signs=(1, 1, 1)):
    return pd.concat({name: by_lead(test, X, signs) for name, X in models.items()}, names=["model"])


def transformed_table(theirs, orderings, models):
    """The paper gives an interval for each p-value; the gap is our distance from it."""
    test = papers_test(horizons=8, conditioning=PRESENT_VALUES, orderings=orderings)
    ours = pd.DataFrame([by_model(test, models, signs) for signs in product([1, -1], repeat=3)])
    table = theirs.rename_axis(columns="model").unstack().to_frame("published")
    ends = table["published"].str.split("-", expand=True).astype(float)
    table["ours"] = ours.iloc[0]
    table["gap"] = table["ours"] - table["ours"].clip(ends[0], ends[1])
    table["lowest over signs"], table["highest over signs"] = ours.min(), ours.max()
    return table


def romer_dates(report):
    models = {name: X.loc[SAMPLE].dropna() for name, X in policy_models()}
    for name, X in models.items():
        events = quarterly().loc[X.index, "policy"].sum()
        report.note(f"{name}: {len(X)} quarters from {X.index[0]}, with {events} Romer dates.")
    leads = {"horizons": 8, "response": "level"}
    default = by_model(sc.ConditionalIndependenceTest(LOGIT, random_state=0, **leads), models)
    for title, theirs, orderings, name in [
        ("Table 4, columns 1-3: p-values of md_b", published.MD_B, "bonferroni", "md_b"),
        ("Table 5: p-values of md_a", published.MD_A, "max", "md_a"),
    ]:
        table = transformed_table(theirs, orderings, models).assign(default=default)
        report.table(title, table.round(3), name)
    theirs = published.LOGIT.rename_axis(columns="model").unstack()
    table = beside(theirs, by_model(sc.SimsTest(LOGIT, **leads), models))
    report.table("Table 4, columns 4-6: p-values of future output in the logit", table, "logit")
    report.note(
        """The logit follows the paper's pattern, so the data and forecasts are close to its own.
        md_a and md_b do not. With six events they turn on conventions that the paper leaves open:
        the two columns 'over signs' give their range as output and the present values change
        sign, which should not matter, and does not to the default test. The paper does not say how
        many lags of output its third model has; ours has one."""
    )


PARTS = {
    "monte_carlo": monte_carlo,
    "critical_values": critical_values,
    "granger": granger,
    "romer_dates": romer_dates,
}

if __name__ == "__main__":
    Report("2004", __doc__, PARTS, samples=75).run()

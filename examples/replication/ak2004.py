"""Angrist and Kuersteiner (2004): causality tests for a binary policy, and the Romer dates.

Tables 1 and 2 need no data. Tables 3-5 use federal series of a later vintage than the paper's.
"""

from functools import cache, partial
from itertools import product

import _published_2004 as published
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from _common import Report, beside, fred, save_figure
from scipy import stats

import sktscausal as sc
from sktscausal.critical_values import Asymptotic, ConditionalMonteCarlo
from sktscausal.datasets import load_romer_dates, make_dynamic_logit
from sktscausal.preprocessing import LagTransformer, PresentValueForecaster, RecursiveDeseasonalizer

LOGIT = sc.OrderedPolicyScore(link="logit")
WHOLE_SCAN = sc.KhmaladzeTransformer(cutoff=1, rescale=False)
TESTS = {
    "VM-MC": "VM-MC: resampled",
    "md_a": "md_a: larger of d1, d2",
    "md_b": "md_b: Bonferroni",
    "d1": "d1: y first",
    "d2": "d2: y[-1] first",
    "t": "t test",
}
OWN_POINT, PAPERS_POINT = (
    f"d1, cutoff 1, {whose} critical value" for whose in ("own", "Table 2's")
)
DEFAULT, EVERY_SAMPLE = "Default test", "t test, counting every sample"
SAMPLE = slice("1952", "1991")
GRANGER_FIGURES = {
    "p": "p-value",
    "robust_F": "F, robust",
    "robust_p": "p-value, robust",
    "R2": "R²",
}
BESIDE = {"published": "Published", "ours": "Ours", "gap": "Gap"}
FORECASTS = {
    "full_sample": "Full sample",
    "recursive": "Out of sample",
    "recursive+output": "Out of sample, with lagged output",
}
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


@cache
def five_percent_points():
    limit = partial(Asymptotic().critical_value, dimension=2, cutoff=0.9)
    return {
        "d": limit(0.95),
        "md_a": limit(0.95, orderings="max"),
        "md_b": limit(0.975),
        "d, cutoff 1": limit(0.95, cutoff=1),
    }


def verdicts(sample, seed):
    """Tell which tests reject. md is the larger of d1 and d2, so it needs no fit of its own."""

    def fit(test):
        test.set_params(horizons=[0], random_state=seed)
        return test.fit(sample.data, sample.target, outcomes=sample.outcomes)

    def statistic(**settings):
        return fit(papers_test(conditioning="all", **settings)).statistic_

    simulated = {"rosenblatt": None, "critical_values": ConditionalMonteCarlo(199)}
    d1, d2, whole = statistic(), statistic(orderings=[1, 0]), statistic(khmaladze=WHOLE_SCAN)
    points = five_percent_points()
    return {
        "VM-MC": fit(papers_test(conditioning="all", **simulated)).pvalue_ <= 0.05,
        "md_a": max(d1, d2) > points["md_a"],
        "md_b": max(d1, d2) > points["md_b"],
        "d1": d1 > points["d"],
        "d2": d2 > points["d"],
        "t": regression_pvalue(sample.frame) <= 0.05,
        OWN_POINT: whole > points["d, cutoff 1"],
        PAPERS_POINT: whole > published.CRITICAL_VALUES.loc[0.95, "d2"],
        DEFAULT: fit(sc.ConditionalIndependenceTest(LOGIT, response="level")).pvalue_ <= 0.05,
    }


def rejection_rates(n, gamma, beta, design, samples):
    results, rng = [], np.random.default_rng([n, round(10 * gamma), round(10 * beta) + 10])
    t_rejections = 0
    for seed in range(samples):
        sample = make_dynamic_logit(
            n, beta=beta, gamma=gamma, horizons=None, random_state=rng, **design
        )
        lagged, acted = sample.data["y_lag1"], sample.target == 1
        t_rejections += 0 < acted.mean() < 1 and regression_pvalue(sample.frame) <= 0.05
        # A logit needs both decisions, and y[t-1] must not separate them.
        if (
            lagged[acted].min() < lagged[~acted].max()
            and lagged[~acted].min() < lagged[acted].max()
        ):
            results.append(verdicts(sample, seed))
    counts = {EVERY_SAMPLE: t_rejections / samples, "Usable samples": len(results)}
    return pd.DataFrame(results).mean().to_dict() | counts


def table_1(report, name, **design):
    theirs = published.MONTE_CARLO.rename_axis(["Periods", "Effect γ", "Persistence β"])
    samples = report.options.samples
    ours = pd.DataFrame([rejection_rates(*c, design, samples) for c in theirs.index], theirs.index)
    table = pd.DataFrame(
        {
            label: ours[test].map("{:.2f}".format) + theirs[test].map(" [{:.2f}]".format)
            for test, label in TESTS.items()
        }
    ).join(ours[[EVERY_SAMPLE, PAPERS_POINT, DEFAULT, "Usable samples"]].round(2))
    title = f"Table 1, {name} design: rejections at 5%, ours [published]"
    report.table(title, table, f"monte_carlo_{name}")
    gaps = (ours[list(TESTS)] - theirs).abs().mean().rename(TESTS)
    gaps[EVERY_SAMPLE] = (ours[EVERY_SAMPLE] - theirs["t"]).abs().mean()
    for variant in (OWN_POINT, PAPERS_POINT):
        gaps[f"{variant}, beside the published d2"] = (ours[variant] - theirs["d2"]).abs().mean()
    report.table("Mean absolute gaps over the 20 cells", gaps.round(3).to_frame("gap"))
    report.note(
        f"""With {samples} samples a cell, a rate has a standard error of up to
        {0.5 / samples**0.5:.3f}, and a published one of up to 0.022. Samples in which no logit can
        be fitted are left out, but for one column, where a policy that never varies counts as no
        rejection."""
    )


def monte_carlo(report):
    table_1(report, "printed")
    report.note(
        """The t test depends on no convention, and its power does not reproduce, so the paper's
        samples are not those of its printed equations."""
    )


def inferred_design(report):
    table_1(report, "inferred", slope=0.5, burn_in=50)
    report.note(
        """This design halves the policy rule's slope and discards 50 periods. It was found by
        search, as the best of 35 designs for the t test. The power of d2, which scans y[t-1],
        reproduces under neither design, and md_a and md_b inherit that. The published d2 is closer
        to d1 with a cutoff of 1, which was also found by search."""
    )


def critical_values(report):
    """The paper has 200 times as many draws here as samples in Table 1."""
    limit, ours = Asymptotic(200 * report.options.samples), {}
    for column, level in product(published.CRITICAL_VALUES, published.CRITICAL_VALUES.index):
        orderings = "max" if column.startswith("md") else "given"
        point = partial(limit.critical_value, level, dimension=int(column[-1]), cutoff=0.9)
        if limit.n_draws * (1 - level) > 9:  # a quantile needs some draws beyond it
            ours[column, level] = {
                "Ours at 100 points": point(orderings=orderings, integral="sample", n_samples=100),
                "Exact limit of d": point() if orderings == "given" else np.nan,
            }
    table = published.CRITICAL_VALUES.unstack().to_frame("Published")
    table = table.rename_axis(["Statistic", "Level"]).join(
        pd.DataFrame(ours).T.rename_axis(["Statistic", "Level"])
    )
    table.insert(2, "Gap, %", (100 * (table.iloc[:, 1] / table["Published"] - 1)).round(1))
    table = table.round(4).rename(lambda name: f"{name[:-1]}, k = {name[-1]}", level="Statistic")
    report.table("Table 2: critical values of md and d for k = 2, 3, 4", table)
    report.table("Table 2: the 95% points", table.xs(0.95, level="Level"), "critical_values")
    report.note(
        f"""Ours are from {limit.n_draws:,} draws, summed over 100 sample points as the 2011 paper's
        footnote 29 describes. The paper does not say where its integral stops; of 0.9, 0.95 and 1,
        the default of 0.9 comes closest. md also depends on a law for U's correlations, which the
        paper does not state."""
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
        tests[model, "R2"] = test.r2_.item()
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
    table["Ours, seasonal means from 1947"] = granger_figures(quarterly("1947"))[0].round(3)
    table = table.rename(GRANGER_FIGURES).rename_axis(["Lagged controls", "Figure"])
    table = table.rename(columns=BESIDE)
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


def by_model(test, models, scales=(1, 1, 1)):
    """Return the p-values, with output and each present value multiplied by its scale."""
    pvalues = {}
    for name, X in models.items():
        X = X.assign(**X[PRESENT_VALUES].mul(list(scales[1:])))
        outcomes = scales[0] * quarterly()["output"]
        test.fit(X, quarterly().loc[X.index, "policy"], outcomes=outcomes)
        pvalues[name] = test.summary().set_index("horizon")["pvalue"]
    return pd.concat(pvalues, names=["model", "lead"])


def labelled(table):
    return table.rename(FORECASTS).rename_axis(["Forecasts", "Lead, quarters"])


def transformed_table(theirs, orderings, models, default):
    """Return the p-values of each variant, and how well they agree with the paper's intervals."""

    def pvalues(scales=(1, 1, 1), **settings):
        test = papers_test(horizons=8, conditioning=PRESENT_VALUES, orderings=orderings, **settings)
        return by_model(test, models, scales)

    signs = pd.DataFrame([pvalues(scales) for scales in product([1, -1], repeat=3)])
    at_points = sc.RosenblattTransformer("papers", integral="sample")
    ours = pd.DataFrame(
        {
            "Cutoff 0.9": signs.iloc[0],
            "Cutoff 1": pvalues(khmaladze=WHOLE_SCAN),
            "Cutoff 1, in percent": pvalues((100, 100, 1), khmaladze=WHOLE_SCAN),
            "Cutoff 1, at sample points": pvalues(khmaladze=WHOLE_SCAN, rosenblatt=at_points),
            DEFAULT: default,
        }
    )
    intervals = theirs.rename_axis(columns="model").unstack().rename("Published")
    low, high = (end for _, end in intervals.str.split("-", expand=True).astype(float).items())
    agreement = {
        "Rank correlation with published": ours.corrwith(low + high, method="spearman").round(2),
        "Inside the published interval, of 24": ours.apply(
            pd.Series.between, args=(low, high)
        ).sum(),
        "Significant at 5%": (ours <= 0.05).sum(),
        "Published, significant at 5%": (high <= 0.05).sum(),
    }
    ranges = signs.min().map("{:.3f}-".format) + signs.max().map("{:.3f}".format)
    ours.insert(1, "Cutoff 0.9, range over signs", ranges)
    return labelled(intervals.to_frame().join(ours.round(3))), pd.DataFrame(agreement)


def romer_dates(report):
    models = {name: X.loc[SAMPLE].dropna() for name, X in policy_models()}
    for name, X in models.items():
        events = quarterly().loc[X.index, "policy"].sum()
        report.note(f"{name}: {len(X)} quarters from {X.index[0]}, with {events} Romer dates.")
    leads, agreement = {"horizons": 8, "response": "level"}, {}
    default = by_model(sc.ConditionalIndependenceTest(LOGIT, random_state=0, **leads), models)
    for title, theirs, orderings, name in [
        ("Table 4, columns 1-3: p-values of md_b", published.MD_B, "bonferroni", "md_b"),
        ("Table 5: p-values of md_a", published.MD_A, "max", "md_a"),
    ]:
        table, agreement[name] = transformed_table(theirs, orderings, models, default)
        report.table(title, table, name)
    table = pd.concat(agreement, names=["Published test", "Our settings"])
    report.table("Tables 4 and 5: agreement of the p-values", table, "md_agreement")
    table = beside(published.LOGIT.unstack(), by_model(sc.SimsTest(LOGIT, **leads), models))
    table = labelled(table).rename(columns=BESIDE)
    report.table("Table 4, columns 4-6: p-values of future output in the logit", table, "logit")
    report.note(
        """The logit follows the paper's pattern, so the data and forecasts are close to its own.
        md_a and md_b follow its order, and are less significant. With six events they turn on
        conventions that the paper leaves open. The three variants with a cutoff of 1 were found by
        search. 'Range over signs' is as output and the present values change sign, which should not
        matter, and does not to the default test. The paper does not say how many lags of output
        its third model has; ours has one."""
    )


def figure(report):
    prices = 100 * np.log(fred("CPIAUCNS").resample("QS").mean())
    quarter, year = (4 * prices.diff()).loc["1947":"1991"], prices.diff(4).loc["1947":"1991"]
    dates = load_romer_dates().dates
    drawn, ax = plt.subplots(figsize=(8, 3.8), layout="constrained")
    ax.plot(quarter, color="0.65", linewidth=0.8, label="Over the quarter, at an annual rate")
    ax.plot(year, color="C0", label="Over four quarters")
    ax.vlines(
        dates, 0, 1, "C3", "--", label="Romer dates", transform=ax.get_xaxis_transform(), lw=1
    )
    ax.set(ylabel="CPI inflation, percent", title="Figure 1: inflation and the Romer dates")
    drawn.legend(loc="outside lower center", ncols=3, frameon=False)
    save_figure(drawn, "2004_figure_1")
    rows = {}
    for date in dates.to_period("Q"):
        near = year.to_period("Q").loc[date - 8 : date + 8]
        rows[date] = near[date], near.max(), (near.idxmax() - date).n
    columns = [
        "Inflation then, %",
        "Peak within two years either way, %",
        "Quarters from date to peak",
    ]
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="Romer date"), columns).round(1)
    report.table("Figure 1: four-quarter inflation around each date", table, "figure_1")
    report.note("The paper reads its figure as showing a peak of inflation after most dates.")


PARTS = {
    "monte_carlo": monte_carlo,
    "inferred_design": inferred_design,
    "critical_values": critical_values,
    "granger": granger,
    "romer_dates": romer_dates,
    "figure": figure,
}

if __name__ == "__main__":
    Report("2004", __doc__, PARTS, samples=25).run()

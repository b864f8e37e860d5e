"""Angrist and Kuersteiner (2011): do the FOMC's decisions move industrial production?

Tables 1-5 for the policy models (a)-(j), on the data of Romer and Romer (2004).
"""

from functools import cache

import _published_2011 as published
import numpy as np
import pandas as pd
from _common import Report, beside, data_file, fred, pvalues_beside, rejections

import sktscausal as sc
from sktscausal.critical_values import PolicyRedraw, WildBootstrap
from sktscausal.preprocessing import LagTransformer, RecursiveDeseasonalizer, discretize_policy

FORECASTS = [series + quarter for series in ("gray", "igry", "grad", "igrd") for quarter in "m012"]
TAYLOR = [f"{series}_lag{lag}" for series in ("gdp", "inflation") for lag in range(1, 10)]
ROMER = [*FORECASTS, "innovation"]
HORIZONS = range(3, 37, 3)
DISCRETE = "defij"
RESTRICTED_SIZE = 8  # the legible length of the paper's list, not counting the last change
HEADINGS = {
    "model": "Model",
    "lead": "Lead, quarters",
    "table": "Table",
    "published": "Published",
    "ours": "Ours",
    "deseasonalised": "Ours, deseasonalised",
    "ascending": "Paper's test, scanning up",
    "descending": "Paper's test, scanning down",
    "default": "Default test",
    "untransformed": "Equation 24, untransformed",
}


def headed(table):
    """Spell out the headings for the manual."""
    names = table.columns.map(lambda name: HEADINGS.get(name, name[0].upper() + name[1:]))
    names = names.str.replace("ascending", "scanning up").str.replace("descending", "scanning down")
    return table.set_axis(names, axis=1).rename_axis(index=HEADINGS)


def sheet(name):
    return pd.read_excel(data_file("RomerandRomerDataAppendix.xls"), name, engine="calamine")


@cache
def production():
    return sheet("DATA BY MONTH").set_index("DATE")["LNIPNSA"]


@cache
def meetings():
    """One row per meeting from March 1969, with the decision and every covariate."""
    table = sheet("DATA BY MEETING").rename(columns=str.lower)
    table.index = pd.to_datetime(table.pop("mtgdate").astype(str).str.zfill(6), format="%m%d%y")
    table["change"], table["move"] = table["dtarg"], discretize_policy(table["dtarg"])
    past = LagTransformer(2, by="decision").set_output(transform="pandas")
    table = table.join(past.fit_transform(table[["change", "move"]]))
    for kind in ("change", "move"):
        table[f"{kind}_squared"] = table[f"{kind}_lag1"] ** 2
    lagged = LagTransformer(9).set_output(transform="pandas").fit_transform(monthly_series())
    table = table.join(
        lagged.to_period("M").reindex(table.index.to_period("M")).set_axis(table.index)
    )
    table["innovation"] = table["grau0"] - table["unemployment_lag1"]
    return table.loc["1969-03":]


def monthly_series():
    # Each quarter's GDP stands at its middle month, and its log is interpolated between them.
    gdp = np.log(fred("GDPC1")).shift(1, freq="MS").resample("MS").interpolate()
    growth = pd.DataFrame({"gdp": gdp, "inflation": np.log(fred("CPILFENS"))}).diff()
    return (100 * growth).assign(unemployment=fred("UNRATE")).loc["1966":"1996"]


@cache
def restricted():
    """Drop the least significant covariate in turn, keeping a forecast while its revision stays."""
    kept, rows = list(ROMER), meetings().dropna(subset=ROMER)
    while len(kept) > RESTRICTED_SIZE:
        score = sc.OrderedPolicyScore().fit(rows[["change_lag1", *kept]], rows["move"])
        needed = [name.replace("igr", "gra") for name in kept if name.startswith("igr")]
        kept.remove(score.summary().set_index("term")["pvalue"][kept].drop(needed).idxmax())
    return kept


def covariates(model):
    kind = "move" if model in DISCRETE else "change"
    last, second, squared = f"{kind}_lag1", f"{kind}_lag2", f"{kind}_squared"
    if model in "ad":
        return [last, *ROMER]
    if model in "be":
        return [last, *restricted()]
    if model in "cf":
        return [last, squared, *restricted()]
    return [last, second if model in "gi" else squared, *TAYLOR]


def decisions(model):
    X = meetings()[covariates(model)].dropna()
    return X, meetings().loc[X.index, "move"]


def by_lead(test, model, column, outcome=None):
    outcome = production() if outcome is None else outcome
    table = test.fit(*decisions(model), outcomes=outcome).summary()
    return {
        (model, horizon // 3): value
        for horizon, value in zip(table["horizon"], table[column], strict=True)
    }


def sims_statistics(models, outcome=None):
    test = sc.SimsTest(horizons=HORIZONS)
    parts = [pd.Series(by_lead(test, model, "statistic", outcome)) for model in models]
    return pd.concat(parts).rename_axis(["model", "lead"])


def papers_test(direction, cutoff=0.9, **region):
    """Both transforms as printed, and the wild bootstrap."""
    return {
        "rosenblatt": sc.RosenblattTransformer("papers", **region),
        "khmaladze": sc.KhmaladzeTransformer(direction=direction, cutoff=cutoff, rescale=False),
        "critical_values": WildBootstrap(),
    }


SETTINGS = {
    "ascending": papers_test("ascending"),
    "descending": papers_test("descending"),
    "default": {},
    "untransformed": {"center": False, "critical_values": WildBootstrap(199)},
    "cutoff": papers_test("descending", cutoff=1),
    "trim": papers_test("descending", trim=0.05),
    "integral": papers_test("descending", integral="sample"),
}
METHODS = ["ascending", "descending", "default"]  # the paper states no scanning direction


@cache
def specification_pvalues(method, model):
    X, y = decisions(model)
    test = sc.SpecificationTest(random_state=0, **SETTINGS[method])
    return test.fit(X, y, variables=tested_variables(X)).summary().set_index("variable")["pvalue"]


@cache
def causality_pvalues(method, model, treatments):
    test = sc.ConditionalIndependenceTest(
        horizons=HORIZONS, treatments=treatments, random_state=0, **SETTINGS[method]
    )
    return pd.Series(by_lead(test, model, "pvalue"))[model]


def stacked(table):
    return table.rename_axis(columns="model").unstack()


def models(report):
    sizes = {model: decisions(model)[0].shape for model in published.SIMS}
    report.table("The policy models", pd.DataFrame(sizes, index=["meetings", "covariates"]))
    report.note(
        f"""The list of model (b)'s variables is garbled in our copy of the paper. We apply its
        rule instead: drop the least significant in turn, but keep a forecast whose revision is
        kept, until the list is as long as the printed one. That leaves the last change and
        {", ".join(restricted())}. The printed list has three growth forecasts and one of inflation,
        so (b), (c), (e) and (f) are not quite the paper's models."""
    )
    report.note(
        """Models (g)-(j) need monthly GDP, which the authors interpolate with the program of Mönch
        and Uhlig (2005). We interpolate quarterly GDP log-linearly, on a later vintage."""
    )


def sims(report):
    theirs = stacked(published.SIMS)
    table = beside(theirs, sims_statistics(published.SIMS), 2)
    adjuster = RecursiveDeseasonalizer(recursive=False).set_output(transform="pandas")
    adjusted = adjuster.fit_transform(production().diff().to_frame())["LNIPNSA"].cumsum()
    again = beside(theirs, sims_statistics(published.SIMS, adjusted), 2)
    table["deseasonalised"], table["gap, deseasonalised"] = again["ours"], again["gap"]
    report.table("Tables 1a and 1b: t statistics of the Sims test", table)
    report.table("Table 1a, model (a)", headed(table.loc["a"]), "sims")
    gaps = table.filter(like="gap").abs().groupby("model").max().add_prefix("largest ")
    for column in ("published", "ours"):
        significant = table[table[column] < -1.96].reset_index("lead")
        gaps[f"first lead with t < -1.96, {column}"] = significant.groupby("model")["lead"].min()
    report.table("Tables 1a and 1b by model", headed(gaps), "sims_models")
    report.note(
        """The gaps alternate in sign over the first quarters, as a seasonal pattern would make
        them. The 2004 paper removes seasonal means from its unadjusted series; this one does not
        say that it does, so 'ours' does not. 'deseasonalised' shows the effect, which
        narrows the largest gap for models (a) and (b) but not in general."""
    )


def tested_variables(X):
    return meetings().loc[X.index, ROMER + TAYLOR].assign(last_change=X.iloc[:, 0])


def placebo_rejections(n_placebos):
    """Count the default test's rejections on decisions that model (a) itself has drawn."""
    (X, y), rng, counts = decisions("a"), np.random.default_rng(0), []
    score = sc.OrderedPolicyScore().fit(X, y)
    for _ in range(n_placebos):
        drawn = score.classes_[rng.multinomial(1, score.predict_proba(X)).argmax(axis=1)]
        test = sc.SpecificationTest(critical_values=PolicyRedraw(99), random_state=rng)
        test.fit(X, pd.Series(drawn, y.index), variables=tested_variables(X))
        counts.append((test.summary()["pvalue"] <= 0.05).sum())
    return np.mean(counts)


def specification(report):
    ours = {
        method: pd.concat({m: specification_pvalues(method, m) for m in published.SPECIFICATION})
        for method in [*METHODS, "untransformed"]
    }
    table = pvalues_beside(stacked(published.SPECIFICATION), ours)
    report.table("Tables 2a and 2b: p-values of the specification tests", table)
    counts = headed(rejections(table, "model"))
    report.table("Tables 2a and 2b: rejections at 5% among 36 variables", counts, "specification")
    y = decisions("a")[1]
    early, late = (y == 0).groupby(y.index.year >= 1983).mean()
    report.note(
        f"""These tables do not reproduce: we reject far more often. The test's size does not
        explain it: on 50 sets of decisions drawn from model (a), the default rejects
        {placebo_rejections(50):.1f} of the 36 on average, where 1.8 are due. A likely reason is
        that the rate was left unchanged at {early:.0%} of meetings before 1983 and at {late:.0%}
        after, which an ordered probit with fixed thresholds cannot follow. Why the paper does not
        see this is not known. 'untransformed' is its equation 24, which ignores that the score was
        estimated and rejects too rarely."""
    )


def causality_table(theirs, treatments):
    ours = {
        method: pd.concat({model: causality_pvalues(method, model, treatments) for model in theirs})
        for method in METHODS
    }
    return pvalues_beside(stacked(theirs), ours)


def causality(report):
    tables = {
        "3 (any move)": causality_table(published.ANY_MOVE, None),
        "4 (cuts)": causality_table(published.CUTS, -1),
        "5 (hikes)": causality_table(published.HIKES, 1),
    }
    for name, table in tables.items():
        report.table(f"Table {name}: p-values of the causality tests", table)
    report.table("Table 3a, model (a)", headed(tables["3 (any move)"].loc["a"]), "causality")
    counts = headed(rejections(pd.concat(tables, names=["table"]), ["table", "model"]))
    report.table("Tables 3-5: rejections at 5% among 12 leads", counts, "causality_models")
    report.note(
        """'ascending' and 'descending' are the paper's test (both transforms, wild bootstrap) with
        the two directions of the Khmaladze scan. The paper states neither its direction nor where
        its integral stops; ours stops at the default, 0.9. The default test needs neither."""
    )


def open_choices(report):
    """Vary what the paper leaves open, one choice at a time, in model (a)."""
    variants = {
        "Scanning down, cutoff 0.9": "descending",
        "With cutoff=1": "cutoff",
        "With trim=0.05": "trim",
        'With integral="sample"': "integral",
        "Scanning up": "ascending",
    }
    theirs = {"2a": published.SPECIFICATION["a"], "3a": published.ANY_MOVE["a"]}
    pvalues = {"Published": theirs} | {
        name: {"2a": specification_pvalues(one, "a"), "3a": causality_pvalues(one, "a", None)}
        for name, one in variants.items()
    }
    table = pd.DataFrame(index=pd.Index(pvalues, name="Settings"))
    for number, printed in theirs.items():
        ours = pd.DataFrame({name: both[number] for name, both in pvalues.items()})
        table[f"Table {number}: significant at 5%, of {len(printed)}"] = (ours < 0.05).sum()
        gaps = ours.drop(columns="Published").sub(printed, axis=0).abs().median()
        table[f"Table {number}: median gap in p"] = gaps.round(3)
    report.table("Model (a) under the choices that the paper leaves open", table, "open_choices")
    report.note(
        """Only the direction matters, and no choice mends Table 2. U has one column in all of these
        tables, so the kernel and its bandwidth play no part."""
    )


PARTS = {
    "models": models,
    "sims": sims,
    "specification": specification,
    "causality": causality,
    "open_choices": open_choices,
}

if __name__ == "__main__":
    Report("2011", __doc__, PARTS).run()

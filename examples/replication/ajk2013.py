"""Angrist, Jordà and Kuersteiner (2013, 2018): impulse responses by the policy score.

The data are those of the journal version (2018), whose output is the exact reference. The working
paper (2013) has CPI in place of PCE prices, which we swap in for its tables, and three futures
terms in place of one, which we cannot rebuild: daily futures prices are proprietary.
"""

from functools import cache
from itertools import product

import _published_2013 as published
import numpy as np
import pandas as pd
from _common import Report, beside, data_file, fred, pvalues_beside, rejections
from sklearn.linear_model import LinearRegression

import sktscausal as sc
from sktscausal.covariance import NeweyWest

FED = ["r", "LastChange", "LastCFOMC", "Scale", "FOMCMeetings", "DY2K", "D911"]
FED += [f"month{month}" for month in range(2, 13)]
TAYLOR = ["PCEH", "PCEH1", "UNRATE", "UNRATE1"]
FUTURES, CRISIS_FUTURES = ["DEAJKold"], ["DEAJKold", "DEAJKoldXCrisis"]
MODELS = {
    "m1": ("2005-07", ["PCEH", "UNRATE"]),
    "m2": ("2005-07", FED + TAYLOR),
    "m3": ("2005-07", FED + FUTURES),
    "m4": ("2005-07", FED + TAYLOR + FUTURES),
    "m5": ("2008-12", ["PCEH", "UNRATE", "Crisis"]),
    "m6": ("2008-12", [*FED, *TAYLOR, "Crisis"]),
    "m7": ("2008-12", [*FED, *CRISIS_FUTURES, "Crisis"]),
    "m8": ("2008-12", [*FED, *TAYLOR, *CRISIS_FUTURES, "Crisis"]),
}
SAMPLES = {"to_2005": "m4", "to_2008": "m8"}
MACRO, YIELDS = ["pceh", "ip", "unrate"], ["GS3M", "GS2", "GS10"]
KEYS = ["outcome", "treatment", "horizon"]
HORIZONS, MOVES = [6, 12, 18, 24], [0.25, -0.25]
AUTHORS = {"trim_rule": "realized", "small_sample": False, "covariance": NeweyWest()}


@cache
def monthly():
    table = pd.read_csv(data_file("ajk2018/data_replication.csv"))
    table.index = pd.to_datetime(table.pop("date"), format="%d%b%Y").dt.to_period("M")
    table[["ip", "pceh"]] = 100 * np.log(table[["ip", "pceh"]])
    return table.assign(futures=table["DEAJKold"] + table["DEAJKoldXCrisis"])


@cache
def monthly_with_cpi():
    inflation = 100 * np.log(fred("CPIAUCSL")).diff().to_period("M")
    return monthly().assign(PCEH=inflation.shift(1), PCEH1=inflation.shift(2))


def outcomes(names):
    return pd.DataFrame(
        {name: fred(name).to_period("M") if name in YIELDS else monthly()[name] for name in names}
    )


def decisions(model, data=monthly):
    last, columns = MODELS[model]
    return data().loc[:last, columns], data().loc[:last, "TargetChange"]


def crisis_decisions():
    table = monthly_with_cpi().loc["2006-09":"2008-12"]
    return table[["futures", "PCEH", "UNRATE"]], -(table["TargetChange"] < 0).astype(int)


def responses(X, y, names, horizons=HORIZONS, treatments=MOVES, **settings):
    model = sc.IPWImpulseResponse(horizons=horizons, treatments=treatments, **settings)
    return model.fit(X, y, outcomes=outcomes(names)).summary().set_index(KEYS)


def authors_responses(X, y, rates=("ffed",), **settings):
    """The authors' code residualises the macro series without an intercept, and not the rate."""
    no_intercept = LinearRegression(fit_intercept=False)
    return pd.concat(
        [
            responses(X, y, rates, outcome_model=None, **AUTHORS, **settings),
            responses(X, y, MACRO, outcome_model=no_intercept, **AUTHORS, **settings),
        ]
    )


def published_responses():
    table = pd.read_csv(data_file("ajk2018/published_irf_OPF2.csv"))
    return table.rename(columns={"policy": "treatment"}).set_index(KEYS)


def score_figures():
    """Return the authors' Stata output and ours, by term, statistic and model."""
    theirs = pd.read_csv(data_file("ajk2018/published_oprobit_margins.csv"), index_col=[0, 1])
    ours = {}
    for model in MODELS:
        score = sc.OrderedPolicyScore().fit(*decisions(model))
        for row in score.marginal_effects(0.25).itertuples():
            ours[row.term, "ame", model] = row.estimate
            ours[row.term, "se", model] = row.std_error
        ours["model", "loglik", model] = score.log_likelihood_
        ours["model", "nobs", model] = score.n_samples_
    theirs = theirs.melt(var_name="model", ignore_index=False).set_index("model", append=True)
    return theirs["value"].dropna(), pd.Series(ours)


def score_table(report):
    theirs, ours = score_figures()
    table = beside(theirs, ours)
    margins = table.drop("model", level="term").unstack("stat").swaplevel(axis=1)[["ame", "se"]]
    report.table("2018: marginal effects on P(+0.25), and their standard errors", margins)
    fit = beside(theirs["model"]["loglik"], ours["model"]["loglik"], 2)
    for stat, label in {"ame": "effects", "se": "errors"}.items():
        fit[f"largest gap, {label}"] = margins[stat, "gap"].abs().groupby("model").max()
    report.table("2018: log likelihoods, and the largest gaps above", fit, "score")
    ours = {
        model: sc.OrderedPolicyScore().fit(*decisions(model, monthly_with_cpi)).log_likelihood_
        for model in MODELS
    }
    fit = beside(published.SCORE.loc["log_likelihood"].rename_axis("model"), pd.Series(ours), 2)
    report.table("2013, Table 1: log likelihoods, with CPI inflation", fit, "score_cpi")
    report.note(
        """Models m3, m4, m7 and m8 have one futures term here. The working paper has three: for
        months with a meeting, without one, and with a move before it."""
    )


def specification_tests(report):
    data = monthly_with_cpi()
    levels = {"ffed": fred("FEDFUNDS"), "ip": 100 * np.log(fred("INDPRO"))}
    levels = pd.DataFrame(levels | {name: fred(name) for name in YIELDS}).to_period("M")
    variables = pd.DataFrame(
        {
            "futures": data["futures"],
            "futures_squared": data["futures"] ** 2,
            "funds_rate": levels["ffed"].shift(),
            "target_rate": data["r"],
            "last_change": data["LastChange"],
            "inflation_lag1": data["PCEH"],
            "unemployment_lag1": data["UNRATE"],
            "inflation_lag2": data["PCEH1"],
            "unemployment_lag2": data["UNRATE1"],
        }
    ).join(levels.diff().shift().add_prefix("change_"))
    both = variables[["futures"]].add_suffix("_and_square")
    methods = {"paper's test": "outer", "default": "expected"}
    ours = {method: {} for method in methods}
    for method, model, (degree, tested) in product(methods, MODELS, [(2, both), (1, variables)]):
        X, y = decisions(model, monthly_with_cpi)
        test = sc.MomentSpecificationTest(
            treatments=[-0.25, 0, 0.25], degree=degree, information=methods[method]
        )
        for row in test.fit(X, y, variables=tested.loc[y.index]).summary().itertuples():
            ours[method][model, row.variable] = row.pvalue
    table = pvalues_beside(published.SPECIFICATION.rename_axis(columns="model").unstack(), ours)
    report.table("2013, Table 2: p-values of the specification tests", table)
    counts = rejections(table, "model")
    report.table("2013, Table 2: rejections at 5% among 15 tests", counts, "specification")
    report.note(
        """Only m1, m2, m5 and m6 are the paper's models, and our futures term is not quite its
        own. Even for those we reject more often, above all for the lagged outcomes (change_*),
        which we take as the previous month's change. The paper does not define them; neither
        levels nor longer lags give its figures, and the cause is not known."""
    )


def response_table(report):
    theirs, (X, y) = published_responses(), decisions("m4")
    ours = authors_responses(X, y)
    table = beside(theirs["estimate"], ours["estimate"])
    table["published s.e."], table["our s.e."] = theirs["se"], ours["std_error"].round(3)
    table["s.e. ratio"] = (ours["std_error"] / theirs["se"]).round(2)
    report.table("2018: responses to quarter-point moves, the authors' way", table, "responses")
    report.note(
        f"""The largest gap is {table["gap"].abs().max():.3f}. Our standard errors are
        {table["s.e. ratio"].min()} to {table["s.e. ratio"].max()} times theirs: they prewhiten
        and cumulate monthly changes on the kept rows, and we filter each response on its own."""
    )


def other_methods(report):
    variants = {
        "with intercept": AUTHORS,
        "our defaults": {},
        "aipw": {"method": "aipw"},
        "innovation": {"method": "innovation"},
    }
    X, y = decisions("m4")
    theirs = published_responses()
    table = pd.DataFrame({"published": with_error(theirs["estimate"], theirs["se"])})
    for name, settings in variants.items():
        ours = responses(X, y, ["ffed", *MACRO], **settings)
        table[name] = with_error(ours["estimate"], ours["std_error"])
    report.table("2018: the responses by other methods (standard errors)", table)
    report.table("The same at 12 and 24 months", table.query("horizon in [12, 24]"), "methods")
    report.note(
        """'with intercept' is the estimator of the paper's text: every outcome is residualised on
        a constant and the covariates. The last three columns average over different months: those
        where the move and no change both had a chance above 0.025, or all, weighted by overlap.
        They also have the default errors, where the authors' are NeweyWest()."""
    )


def figures(report):
    ours = {}
    for sample, model in SAMPLES.items():
        X, y = decisions(model)
        ours[sample] = authors_responses(X, y, ["ffed", *YIELDS])
        default = responses(X, y, ["ffed", *YIELDS, *MACRO])
        ours[sample]["our defaults"] = with_error(default["estimate"], default["std_error"])
    ours = pd.concat(ours, names=["sample"])
    ours["authors' way"] = with_error(ours["estimate"], ours["std_error"])
    table = ours[["authors' way", "our defaults"]]
    report.table("2013, Figures 2-7: responses in both samples (standard errors)", table)
    yields = table.query("horizon in [12, 24] and outcome in @YIELDS")
    report.table("The yield curve at 12 and 24 months", yields, "yields")
    in_text = beside(published.RESPONSES_IN_TEXT["response"], ours["estimate"], 2)
    report.table("2013: the figures that the text gives", in_text, "text")
    report.note(
        """The text gives no numbers for the yields, and the authors' data do not hold them. Ours
        are FRED's constant-maturity rates, not residualised, like the funds rate."""
    )


def crisis(report):
    X, y = crisis_decisions()
    ours = {}
    for model, columns in {
        "taylor": ["PCEH", "UNRATE"],
        "futures": ["futures"],
        "both": list(X),
    }.items():
        score = sc.OrderedPolicyScore().fit(X[columns], y)
        for row in score.marginal_effects(0).itertuples():
            ours[model, row.term], ours[model, f"{row.term}_se"] = row.estimate, row.std_error
        ours[model, "log_likelihood"], ours[model, "n"] = score.log_likelihood_, score.n_samples_
    theirs = published.CRISIS.rename_axis(columns="model").unstack().dropna()
    report.table(
        "2013, Table 3: probit for cuts in 2006-08", beside(theirs, pd.Series(ours), 2), "crisis"
    )
    report.note(
        """The text starts this sample in October 2006, but the table's 28 months start in
        September, as the Crisis dummy does; we follow the table. Starting and ending a month later
        does not close the gaps. The futures term is the journal version's."""
    )
    cuts = authors_responses(X, y, ["ffed", *YIELDS], horizons=[6, 12], treatments=[-1])
    table = cuts[["estimate", "std_error", "n_obs"]].round(3)
    report.table("2013, Figures 8-10: responses to any cut, the authors' way", table)


def with_error(estimate, error):
    return estimate.map("{:.2f}".format) + error.map(" ({:.2f})".format)


PARTS = {
    "score": score_table,
    "specification": specification_tests,
    "responses": response_table,
    "methods": other_methods,
    "figures": figures,
    "crisis": crisis,
}

if __name__ == "__main__":
    Report("2013", __doc__, PARTS).run()

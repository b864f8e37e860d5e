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
from _figures_2013 import draw_decisions, draw_responses
from _names_2013 import in_words
from scipy.stats import chi2
from sklearn.linear_model import LinearRegression

import sktscausal as sc
from sktscausal.covariance import NeweyWest, VectorNeweyWest
from sktscausal.response import IPW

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
CRISIS = {
    "taylor": ["PCEH", "UNRATE"],
    "futures_only": ["futures"],
    "both": ["futures", "PCEH", "UNRATE"],
}
SAMPLES = {"to_2005": "m4", "to_2008": "m8"}
MACRO, YIELDS = ["pceh", "ip", "unrate"], ["GS3M", "GS2", "GS10"]
RATES, MACRO_2013 = ["ffed", *YIELDS], ["cpi", "ip", "unrate"]
KEYS = ["outcome", "treatment", "horizon"]
HORIZONS, MOVES = [6, 12, 18, 24], [0.25, -0.25]
AUTHORS = {"trim_rule": "realized", "small_sample": False, "covariance": NeweyWest()}
VARIANCES = {"as printed": "opg", "with the Hessian": "outer", "default": "expected"}
ERRORS = {
    "An AR(1) for each response; Hessian": {},
    "One VAR(1); Hessian": {"covariance": VectorNeweyWest()},
    "One VAR(1); outer product, as printed": {
        "covariance": VectorNeweyWest(),
        "method": IPW("opg"),
    },
}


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
    federal = {name: fred(name) for name in YIELDS} | {"cpi": 100 * np.log(fred("CPIAUCSL"))}
    return monthly().join(pd.DataFrame(federal).to_period("M"))[list(names)]


def decisions(model, data=monthly):
    last, columns = MODELS[model]
    return data().loc[:last, columns], data().loc[:last, "TargetChange"]


def crisis_decisions():
    table = monthly_with_cpi().loc["2006-09":"2008-12"]
    return table[CRISIS["both"]], -(table["TargetChange"] < 0).astype(int)


def responses(X, y, names, horizons=HORIZONS, treatments=MOVES, **settings):
    model = sc.IPWImpulseResponse(horizons=horizons, treatments=treatments, **settings)
    return model.fit(X, y, outcomes=outcomes(names)).summary(0.9).set_index(KEYS)


def authors_responses(X, y, rates=("ffed",), macro=MACRO, alone=False, **settings):
    """The authors' code residualises the macro series without an intercept, and not the rate.

    With ``alone`` each outcome has a fit of its own.
    """
    groups = [(rates, None), (macro, LinearRegression(fit_intercept=False))]
    if alone:
        groups = [([name], model) for names, model in groups for name in names]
    return pd.concat(
        responses(X, y, names, outcome_model=model, **AUTHORS | settings) for names, model in groups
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
    for stat, label in {"ame": "marginal effects", "se": "their standard errors"}.items():
        fit[f"largest gap in {label}"] = margins[stat, "gap"].abs().groupby("model").max()
    show(report, "2018: log likelihoods, and the largest gaps above", fit, "score")
    scores = {model: score_with_cpi(model) for model in MODELS}
    ours = pd.Series({model: score.log_likelihood_ for model, score in scores.items()})
    fit = beside(published.SCORE.loc["log_likelihood"].rename_axis("model"), ours, 2)
    show(report, "2013, Table 1: log likelihoods, with CPI inflation", fit, "score_cpi")
    gaps = effects_with_cpi()["gap"]
    report.note(
        f"""Of the {len(gaps)} marginal effects and standard errors of models (1), (2), (5) and (6),
        {(gaps == 0).sum()} match to the printed digits. The other models have one futures term
        here. The working paper has three: for months with a meeting, without one, and with a move
        before it."""
    )


@cache
def score_with_cpi(model):
    return sc.OrderedPolicyScore().fit(*decisions(model, monthly_with_cpi))


def effects_with_cpi():
    """Return Table 1's marginal effects beside ours, for the models without futures."""
    ours = {}
    for model in published.EFFECTS:
        for row in score_with_cpi(model).marginal_effects(0.25).itertuples():
            ours[model, row.term, "ame"], ours[model, row.term, "se"] = row.estimate, row.std_error
    return beside(pd.concat(dict(published.EFFECTS.items())).dropna(), pd.Series(ours), 2)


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
    ours = {method: {} for method in VARIANCES}
    for (method, information), model in product(VARIANCES.items(), MODELS):
        X, y = decisions(model, monthly_with_cpi)
        test = sc.MomentSpecificationTest(treatments=[-0.25, 0, 0.25], information=information)
        for row in test.fit(X, y, variables.loc[y.index]).summary().itertuples():
            ours[method][model, row.variable] = row.pvalue
        test.set_params(joint=True).fit(
            X, y, variables.loc[y.index, ["futures", "futures_squared"]]
        )
        ours[method][model, "futures_and_square"] = test.pvalue_
    table = pvalues_beside(published.SPECIFICATION.rename_axis(columns="model").unstack(), ours)
    show(report, "2013, Table 2: p-values of the specification tests", table)

    exact = table.loc[list(published.EFFECTS)]
    cells = exact["as printed"].map("{:.3f}".format) + exact["published"].map(" [{:.3f}]".format)
    cells = cells.unstack("model").loc[published.SPECIFICATION.index]
    show(
        report, "The same as printed, for the models without futures [published]", cells, "moments"
    )
    variable = exact.index.get_level_values("variable")
    groups = np.select(
        [variable.str.startswith("futures"), variable.str.startswith("change")],
        ["Futures", "Lagged outcomes"],
        "Other covariates",
    )
    unrounded = exact.assign(**{method: pd.Series(ours[method]) for method in ours})
    counts = rejections(unrounded, pd.Index(groups, name="variables"))
    counts = counts.rename(columns=lambda name: name if "gap" in name else f"rejections, {name}")
    counts.insert(0, "tests", pd.Series(groups).value_counts())
    show(report, "Their rejections at 5%, and gaps in the p-values", counts, "specification")
    report.note(
        """Only (1), (2), (5) and (6) are the paper's models, and our futures term is not quite its
        own. For the covariates, the printed outer product of the scores comes nearer than the
        Hessian. The paper does not define its lagged outcomes. We take the previous month's change;
        a search over levels and longer lags found none that gives its figures."""
    )


def response_table(report):
    theirs, (X, y) = published_responses(), decisions("m4")
    ours = authors_responses(X, y)
    table = beside(theirs["estimate"], ours["estimate"])
    table["published standard error"] = theirs["se"]
    table["our standard error"] = ours["std_error"].round(3)
    show(report, "2018: responses to quarter-point moves, the authors' way", table, "responses")
    ratios = {}
    for name, settings in ERRORS.items():
        own = authors_responses(X, y, alone=True, **settings)["std_error"] / theirs["se"]
        ratios[name] = own.agg(["min", "median", "max"]).set_axis(["least", "median", "most"])
    ratios = pd.DataFrame(ratios).T.round(2).rename_axis("our errors over the published ones")
    show(report, "2018: the standard errors by the formulas of appendix B.2", ratios, "errors")
    report.note(
        f"""The largest gap in the estimates is {table["gap"].abs().max():.3f}. No formula gives the
        published errors exactly: the authors prewhiten and cumulate monthly changes on the kept
        rows. Each VAR here has one outcome's eight responses."""
    )


def other_methods(report):
    variants = {
        "with an intercept": AUTHORS,
        "our defaults": {},
        "by aipw": {"method": "aipw"},
        "by innovation": {"method": "innovation"},
    }
    X, y = decisions("m4")
    theirs = published_responses()
    table = pd.DataFrame({"published": with_error(theirs["estimate"], theirs["se"])})
    for name, settings in variants.items():
        ours = responses(X, y, ["ffed", *MACRO], **settings)
        table[name] = with_error(ours["estimate"], ours["std_error"])
    show(report, "2018: the responses by other methods (standard errors)", table)
    show(report, "The same at 12 and 24 months", table.query("horizon in [12, 24]"), "methods")
    report.note(
        """'With an intercept' is the estimator of the paper's text: every outcome is residualised
        on a constant and the covariates. The last three columns average over different months:
        those where the move and no change both had a chance above 0.025, or all, weighted by
        overlap. They also have the default errors, where the authors' are NeweyWest()."""
    )


def figures(report):
    X, y = decisions("m8", monthly_with_cpi)
    score = score_with_cpi("m8")
    draw_decisions(y, score.predict_proba(X) @ score.classes_, monthly()["ip"].diff(12))
    ours = {}
    for first, (sample, model) in zip((2, 5), SAMPLES.items(), strict=True):
        X, y = decisions(model, monthly_with_cpi)
        ours[sample] = authors_responses(X, y, RATES, MACRO_2013, horizons=24)
        default = responses(X, y, RATES + MACRO_2013)
        ours[sample]["our defaults"] = with_error(default["estimate"], default["std_error"])
        stated = published.RESPONSES_IN_TEXT.loc[sample]
        draw_three(first, f"decisions to {y.index[-1].strftime('%B %Y')}", ours[sample], stated)
    draw_three(8, "decisions of 2006 to 2008", crisis_responses(horizons=12))

    ours = pd.concat(ours, names=["sample"]).query("horizon in @HORIZONS")
    ours["authors' settings"] = with_error(ours["estimate"], ours["std_error"])
    table = ours[["authors' settings", "our defaults"]]
    show(report, "2013, Figures 2-7: responses in both samples (standard errors)", table)
    yields = table.query("horizon in [12, 24] and outcome in @YIELDS")
    show(report, "The yield curve at 12 and 24 months", yields, "yields")
    in_text = beside(published.RESPONSES_IN_TEXT["response"], ours["estimate"], 2)
    show(report, "2013: the figures that the text gives", in_text, "text")
    report.note(
        """The text gives no numbers for the yields, and the authors' data do not hold them. Ours
        are FRED's constant-maturity rates. That they are not residualised, like the funds rate, is
        our guess."""
    )


def draw_three(first, sample, table, stated=None):
    """Each sample has a figure for the funds rate, one for the yields and one for the economy."""
    groups = {"The funds rate": ["ffed"], "Bond yields": YIELDS, "The economy": MACRO_2013}
    for number, (name, chosen) in enumerate(groups.items(), start=first):
        draw_responses(number, f"{name}, {sample}", table.loc[chosen], stated)


def crisis_responses(horizons):
    X, y = crisis_decisions()
    return authors_responses(X, y, RATES, MACRO_2013, horizons=horizons, treatments=[-1])


def crisis(report):
    X, y = crisis_decisions()
    scores = {model: sc.OrderedPolicyScore().fit(X[terms], y) for model, terms in CRISIS.items()}
    ours = {}
    for model, score in scores.items():
        for row in score.marginal_effects(0).itertuples():
            ours[model, row.term], ours[model, f"{row.term}_se"] = row.estimate, row.std_error
        ours[model, "log_likelihood"], ours[model, "n"] = score.log_likelihood_, score.n_samples_
    theirs = published.CRISIS.rename_axis(columns="model").unstack().dropna()
    table = beside(theirs, pd.Series(ours), 2)
    show(report, "2013, Table 3: probit for cuts in 2006-08", table, "crisis")
    report.note(
        """The text starts this sample in October 2006, but the table's 28 months start in
        September, as the Crisis dummy does; we follow the table. Moving the sample by a month, or
        the lags of inflation and unemployment, does not close the gaps. The futures term is the
        journal version's."""
    )
    show(report, "2013, section 5: joint tests (p-values)", joint_tests(scores), "joint")
    report.note(
        """The paper's F statistics are likelihood ratios per restriction: its own log likelihoods
        give them back. With 8 cuts in 28 months, Wald's test is much the weaker."""
    )
    table = crisis_responses([6, 12]).droplevel("treatment")
    table = with_error(table["estimate"], table["std_error"]).unstack().add_suffix(" months")
    show(
        report,
        "2013, Figures 8-10: responses to any cut (standard errors)",
        table.rename_axis(columns=None),
    )


def joint_tests(scores):
    """Test each smaller crisis model against the largest. Statistics are per restriction."""
    theirs = published.CRISIS.loc["log_likelihood"]
    ours = {model: score.log_likelihood_ for model, score in scores.items()}
    rows = {}
    for kept, name in {"futures_only": "Inflation and unemployment", "taylor": "Futures"}.items():
        dropped = [term for term in CRISIS["both"] if term not in CRISIS[kept]]
        statistics = {
            "ratio of the published likelihoods": 2 * (theirs["both"] - theirs[kept]),
            "our likelihood ratio": 2 * (ours["both"] - ours[kept]),
            "our Wald test": scores["both"].wald_test(dropped)["statistic"].item(),
        }
        df, stated = len(dropped), published.JOINT_TESTS.loc[kept]
        rows[name] = {"published": f"{stated['F']:.2f} ({stated['pvalue']:.2f})"} | {
            test: f"{value / df:.2f} ({chi2.sf(value, df):.2f})"
            for test, value in statistics.items()
        }
    return pd.DataFrame(rows).T.rename_axis("terms dropped")


def show(report, title, table, save_as=None):
    report.table(title, in_words(table), save_as)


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

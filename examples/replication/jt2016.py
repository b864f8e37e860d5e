"""Jordà and Taylor (2016), "The time for austerity": Tables 8 and 9.

The response of output to a fiscal consolidation in 17 countries, on average and in booms and
slumps. See README.md for the data.
"""

from functools import cache

import numpy as np
import pandas as pd
from _common import Report, data_file, printed

import sktscausal as sc
from sktscausal.response import AIPW

CONTROLS = ["hply", "dly", "ldly"]
PREDICTORS = ["debtgdp", *CONTROLS, "treatment", "drprv", "dlcpi", "dlriy", "stir", "ltrate", "cay"]
YEARS = ["1", "2", "3", "4", "5", "sum"]
ESTIMATES = printed("""
    row       1     2     3     4     5     sum
    common    -0.17 -0.55 -0.61 -0.88 -1.14 -3.22
    separate  -0.24 -0.70 -0.75 -0.93 -1.23 -3.61
    boom      -0.33 -0.68 -0.36 -0.55 -0.56 -1.80
    slump     -0.19 -0.76 -0.96 -0.68 -0.95 -3.54
""").stack()
ERRORS = printed("""
    row       1    2    3    4    5    sum
    common    0.17 0.23 0.20 0.32 0.42 0.89
    separate  0.16 0.26 0.25 0.33 0.47 1.06
    boom      0.22 0.39 0.41 0.57 0.84 1.85
    slump     0.19 0.25 0.33 0.43 0.61 1.52
""").stack()


@cache
def study():
    """Return the rows with a decision, and log output in every year."""
    data = pd.read_csv(data_file("jorda_taylor_2016.csv"), index_col=["iso", "year"])
    rows = data.query("year >= 1980").drop(("CAN", 2005))  # which has a data error
    return rows.dropna(subset=[*PREDICTORS, "ftreatment"]), data["ly"]


@cache
def fit(slopes, by_state=False, small_sample=True):
    rows, output = study()
    model = sc.IPWImpulseResponse(
        horizons=5,
        method=AIPW(weighted=True, slopes=slopes),
        outcome_covariates=CONTROLS,
        trim=0,
        small_sample=small_sample,
        unit_effects=True,
    )
    states = pd.Series(np.where(rows["hply"] > 0, "boom", "slump"), rows.index)
    return model.fit(rows[PREDICTORS], rows["ftreatment"], output, states if by_state else None)


def ours(names, small_sample=True):
    """Return the rows of a table that are so named, by row and year."""
    parts = {}
    for name in names:
        by_state = name in ("boom", "slump")
        model = fit("separate" if by_state else name, by_state, small_sample)
        table = pd.concat([model.summary(), model.aggregate(common_rows=True)])
        parts[name] = (table[table["state"] == name] if by_state else table).set_axis(YEARS)
    return pd.concat(parts)


def by_hand(name, absent):
    """Compute a row of either table from its formula, with our score and the authors' errors.

    ``absent`` says what a country gets in a regression that has none of its rows: the effect that
    the authors' dummies imply, the "mean" effect, or that of the country so named.
    """
    rows, output = study()
    chance = fit("common").policy_score_.predict_proba(rows[PREDICTORS])[:, 1]
    rows = rows.assign(weight=np.where(rows["ftreatment"], 1 / chance, 1 / (1 - chance)))
    leads = {str(h): output.groupby("iso").shift(-h) - output for h in range(1, 6)}
    in_state = {"boom": rows["hply"] > 0, "slump": rows["hply"] <= 0}.get(name, slice(None))
    found = {}
    for year, lead in (leads | {"sum": sum(leads.values())}).items():
        used = rows[in_state].assign(lead=lead).dropna(subset="lead")
        treated = used["ftreatment"] == 1
        if name == "common":
            both = [*CONTROLS, "ftreatment"]
            high, low = (_predict(used, used.assign(ftreatment=d), both, absent) for d in (1, 0))
        else:
            high, low = (_predict(used[arm], used, CONTROLS, absent) for arm in (treated, ~treated))
        errors = np.where(treated, used["lead"] - high, low - used["lead"])
        terms = high - low + used["weight"] * errors
        sums = (terms - terms.mean()).groupby("iso").sum()
        error = np.sqrt(sums @ sums * len(sums) / (len(sums) - 1)) / len(terms)
        found[name, year] = {"estimate": terms.mean(), "std_error": error}
    return pd.DataFrame(found).T


def _predict(training, wanted, columns, absent):
    """Regress the lead on ``columns`` and the countries, by weighted least squares."""
    countries = study()[0].index.unique("iso")
    shares = training["weight"].groupby("iso").sum().reindex(countries, fill_value=0)
    coding = pd.DataFrame(np.eye(len(countries)), countries, countries)
    if absent == "authors":
        coding = coding.iloc[:, :-1] - 1 / len(countries)
    else:
        stand_in = shares / shares.sum() if absent == "mean" else coding[absent]
        coding.loc[shares == 0] = stand_in.to_numpy()

    def design(rows):
        dummies = coding.loc[rows.index.get_level_values("iso")]
        return np.column_stack([np.ones(len(rows)), rows[columns], dummies])

    root = np.sqrt(training["weight"].to_numpy())
    X, kept = design(training) * root[:, None], []
    for column in range(X.shape[1]):  # omit a column that those before it span, as Stata does
        if np.linalg.matrix_rank(X[:, [*kept, column]]) > len(kept):
            kept.append(column)
    return design(wanted)[:, kept] @ np.linalg.lstsq(X[:, kept], training["lead"] * root, None)[0]


def by_hand_rows(names, absent):
    return pd.concat([by_hand(name, absent) for name in names])


def table_8(report):
    names = ["common", "separate"]
    default = ours(names)
    table = pd.DataFrame(
        {
            "Published estimate": ESTIMATES[names],
            "Our estimate": default["estimate"],
            "Published error": ERRORS[names],
            "Error if the models were known": by_hand_rows(names, "authors")["std_error"],
            "Error with estimated models": ours(names, small_sample=False)["std_error"],
            "Our default error": default["std_error"],
        }
    )
    report.table("Table 8", table.round(2).rename_axis(["Slopes", "Year"]), "average")


def table_9(report):
    names = ["boom", "slump"]
    default = ours(names)
    authors = by_hand_rows(names, "authors")
    complete = ["AUS", "BEL", "DEU", "FRA", "ITA", "JPN", "NLD", "USA"]  # in every regression
    others = pd.concat([by_hand_rows(names, one)["estimate"] for one in complete], axis=1)
    table = pd.DataFrame(
        {
            "Published estimate": ESTIMATES[names],
            "With the authors' guess": authors["estimate"],
            "With the mean effect": by_hand_rows(names, "mean")["estimate"],
            "Our estimate": default["estimate"],
            "Lowest guess": others.min(axis=1),
            "Highest guess": others.max(axis=1),
            "Published error": ERRORS[names],
            "Error if the models were known": authors["std_error"],
            "Our default error": default["std_error"],
        }
    )
    report.table("Table 9", table.round(2).rename_axis(["State", "Year"]), "states")


PARTS = {"average": table_8, "states": table_9}

if __name__ == "__main__":
    Report("2016", __doc__, PARTS).run()

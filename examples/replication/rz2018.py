"""Ramey and Zubairy (2018), "Government spending multipliers in good times and in bad".

The cumulative multiplier of US government spending since 1889, with news of military spending as
the instrument. See README.md for the data.
"""

import pandas as pd
from _common import Report, data_file

import sktscausal as sc

REFERENCE = pd.Series({0: 1.306, 8: 0.669, 16: 0.710}).rename_axis("horizon")
LAGS = range(1, 5)


def study():
    """Return the controls, the news, and output and spending, all as shares of potential output."""
    data = pd.read_csv(data_file("ramey_zubairy_2018.csv"), index_col="date", parse_dates=True)
    potential = data["rgdp_pott6"]
    series = pd.DataFrame(
        {
            "news": data["news"] / (potential * data["pgdp"]).shift(),
            "output": data["rgdp"] / potential,
            "spending": data["ngov"] / data["pgdp"] / potential,
        }
    )
    X = pd.concat([series.shift(lag).add_suffix(f"_{lag}") for lag in LAGS], axis=1).dropna()
    return X, series.loc[X.index, "news"], series[["output", "spending"]]


def ours():
    model = sc.LocalProjection(list(REFERENCE.index), response="level", policy_terms="linear")
    return model.fit(*study()).multiplier("spending").set_index("horizon")


def multipliers(report):
    found = ours()
    table = pd.DataFrame(
        {
            "Reference multiplier": REFERENCE,
            "Our multiplier": found["estimate"],
            "Our standard error": found["std_error"],
            "95% band, lower end": found["ci_lower"],
            "95% band, upper end": found["ci_upper"],
            "First-stage F": found["first_stage_f"].round(1),
            "Quarters used": found["n_obs"],
        }
    )
    table = table.round(3).rename_axis("Quarters after the news")
    report.table("Cumulative multipliers", table, "multipliers")
    report.note(
        """Only the estimates are compared. The errors, bands and F statistics are those of our
        default covariance."""
    )


PARTS = {"multipliers": multipliers}

if __name__ == "__main__":
    Report("2018", __doc__, PARTS).run()

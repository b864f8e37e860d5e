"""What stands behind the FOMC study of the README: its score, placebo outcomes, and other methods.

    python tests/calibration/lead_study.py --save

The scores are compared without the real outcomes. A placebo outcome is unrelated to the decisions,
so bands should cover zero and tests should not reject.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from _runner import marked, read_options, replicate, report
from _wrong_designs import ar

from sktscausal import (
    ConditionalIndependenceTest,
    IPWImpulseResponse,
    LocalProjection,
    MultinomialPolicyScore,
    OrderedPolicyScore,
)
from sktscausal.datasets import load_fomc

FOMC = load_fomc()
LAST = ["last_cut", "last_hike"]
X = FOMC.data.join(FOMC.frame[[*LAST, "since_1975"]])
WITHOUT_ERA = X.drop(columns="since_1975")
WITH_TREND = WITHOUT_ERA.assign(year=X.index.year)
SCORE = MultinomialPolicyScore()
PLACEBOS = {"A random walk": 0.0, "A walk whose steps have autocorrelation 0.7": 0.7}


def placebo(rng, root):
    path = ar(rng.normal(size=len(FOMC.outcomes)), root).cumsum()
    return pd.Series(path, FOMC.outcomes.index, name="placebo")


def scores_table(samples, n_jobs):
    outcome = placebo(np.random.default_rng(0), 0.0)  # the three checks do not read it
    since_1983 = WITHOUT_ERA.assign(since_1983=X.index.year >= 1983)
    for name, score, covariates in [
        ("Ordered probit, the 18 columns of data", OrderedPolicyScore(), FOMC.data),
        ("Multinomial logit, the same columns", SCORE, FOMC.data),
        ("Multinomial, with the last move's direction", SCORE, WITHOUT_ERA),
        ("Multinomial, with that and a dummy from 1983", SCORE, since_1983),
        ("Multinomial, with that and a trend", SCORE, WITH_TREND),
        ("Multinomial, with that and a dummy from May 1975 (chosen)", SCORE, X),
    ]:
        test = ConditionalIndependenceTest(score, horizons=1).fit(covariates, FOMC.target, outcome)
        checks = {
            f"p-value: {row.check}": f"{row.pvalue:.3f}" + ("" if row.passed else " (fails)")
            for row in test.checks().itertuples()
        }
        yield {"Score": name, "AIC": f"{test.policy_score_.aic_:.0f}"} | checks


def on_a_placebo(root, rng):
    data = X, FOMC.target, placebo(rng, root)
    responses = IPWImpulseResponse(SCORE, horizons=36, method="aipw").fit(*data)
    table = responses.summary()
    test = ConditionalIndependenceTest(SCORE, horizons=range(3, 37, 3)).fit(*data)
    covered = (table["ci_lower"] <= 0) & (table["ci_upper"] >= 0)
    return covered.mean(), responses.test_no_effect()["pvalue"].item() <= 0.05, test.pvalue_ <= 0.05


def placebo_table(samples, n_jobs):
    for name, root in PLACEBOS.items():
        rates = np.mean(replicate(partial(on_a_placebo, root), name, samples, n_jobs), axis=0)
        yield {
            "Placebo outcome": name,
            "95% band covers": marked(rates[0], 0.92, 0.98),
            "5% test of no response rejects": marked(rates[1], 0.03, 0.08),
            "5% causality test rejects": marked(rates[2], 0.03, 0.08),
        }


def methods_table(samples, n_jobs):
    weighted = partial(IPWImpulseResponse, SCORE, horizons=[24])
    for name, model, covariates in [
        ("aipw (the study)", weighted(method="aipw"), X),
        ("aipw, with a trend for the dummy", weighted(method="aipw"), WITH_TREND),
        ("ipw", weighted(method="ipw"), X),
        ("innovation", weighted(method="innovation"), X),
        ("Local projection", LocalProjection([24]), X),
    ]:
        row = {"Method": name}
        for cell in model.fit(covariates, FOMC.target, FOMC.outcomes).summary().itertuples():
            outcome = "Prices" if cell.outcome == "cpi" else "Production"
            move = "hike" if cell.treatment == 1 else "cut"
            row[f"{outcome} after a {move}"] = f"{cell.estimate:z.1f} ({cell.std_error:.1f})"
        yield row


def main():
    parts = {"scores": scores_table, "placebo": placebo_table, "methods": methods_table}
    options = read_options(__doc__, 1000, parts)
    warnings.simplefilter("ignore")  # the tables count what the warnings would say
    for part in options.only:
        report(parts[part](options.samples, options.n_jobs), f"lead_{part}", options.save)


if __name__ == "__main__":
    main()

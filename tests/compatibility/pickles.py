"""Objects that a release stores, by pickle and by joblib, with what they answered.

Records are matched by name: add cases, but never change or remove one. Only the cases named
``default-*`` rely on the defaults of ``critical_values`` and ``covariance``.
"""

import io
import pickle
from dataclasses import replace

import joblib
import pytest
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import StandardScaler

import sktscausal as sc
from sktscausal import model_selection as ms
from sktscausal import plotting
from sktscausal import preprocessing as pre
from sktscausal.covariance import DriscollKraay, NeweyWest, Robust
from sktscausal.critical_values import (
    Asymptotic,
    ConditionalMonteCarlo,
    PolicyRedraw,
    WildBootstrap,
)
from tests.compatibility import answers, custom, extensions, samples
from tests.compatibility.case import (
    BOTH,
    FOLDS,
    LEARNER,
    NEIGHBOURS,
    Case,
    granger,
    independence,
    ipw,
    moment,
    pipeline,
    projection,
    search,
    sims,
    specification,
    table,
)

_LAGGED = pipeline(pre.LagTransformer([0, 1], columns="a"), sc.OrderedPolicyScore())
_MIXED = {"columns": ["a"], "lagged": _LAGGED, "other": (["a", "b"], NEIGHBOURS)}
_FEW = PolicyRedraw(5)
_UNITS = {"sample": "unbalanced", "unit_effects": True}
_ORDERS = {"conditioning": ["a"], **BOTH}
_DESCENDING = sc.KhmaladzeTransformer(direction="descending", cutoff=0.8)
_TIED = sc.RosenblattTransformer(ties="random", passthrough=True, random_state=0)


def _grid(estimator, grid, scoring):
    return GridSearchCV(estimator, grid, scoring=scoring, cv=FOLDS)


# Stored straight after fit, when nothing that is computed on demand exists yet.
_FITTED = {
    "ipw-learner": ipw(outcome_model=LEARNER, horizons=1),
    "ipw-ridge": ipw(outcome_model=Ridge(3.0), estimand="att", horizons=1),
    "ipw-no_outcome_model": ipw("weak_overlap", outcome_model=None, trim_rule="realized"),
    "aipw-learner": ipw(method="aipw", outcome_model=LEARNER, horizons=1),
    "aipw-cross_fitted_score": ipw(method="aipw", policy_score=NEIGHBOURS, covariance=Robust()),
    "innovation-learner": ipw(method="innovation", outcome_model=LEARNER, horizons=1),
    "ipw-unit_effects": ipw(**_UNITS),
    "aipw-states-panel": ipw("panel", method="aipw", states=True, covariance=DriscollKraay()),
    "innovation-states": ipw("gaps", method="innovation", states=True, outcome_covariates=["a"]),
    "ipw-matrix": ipw(restriction=[[-1], [2]]),
    "ipw-callable": ipw(restriction=custom.proportional, policy_score=sc.AllThresholdPolicyScore()),
    "ipw-pipeline_score": ipw(policy_score=_LAGGED, covariance=NeweyWest(2, prewhiten=False)),
    "ipw-search_score": ipw("categorical", policy_score=search().estimator),
    "ipw-in_pipeline": ipw().inside(lambda last: pipeline(StandardScaler(), last)),
    "projection-unit_effects": projection(**_UNITS),
    "projection-states": projection("five_levels", states=True, policy_terms="linear"),
    "granger": granger("meetings", idle_periods="hold", covariance=NeweyWest(2)),
    "independence-unit_effects": independence(**_UNITS),
    "independence-cross_fitted_score": independence(policy_score=NEIGHBOURS, critical_values=_FEW),
    "independence-refit": independence(
        policy_score=_LAGGED, critical_values=PolicyRedraw(4, refit=True)
    ),
    "independence-wild": independence(critical_values=WildBootstrap(19), test_function=custom.bump),
    "independence-monte_carlo-bonferroni": independence(
        critical_values=ConditionalMonteCarlo(19), orderings="bonferroni", **_ORDERS
    ),
    "independence-asymptotic-max": independence(
        critical_values=Asymptotic(20), orderings="max", **_ORDERS
    ),
    "independence-asymptotic-bonferroni": independence(
        critical_values=Asymptotic(20), orderings="bonferroni", **_ORDERS
    ),
    "independence-joint-descending": independence(joint=True, khmaladze=_DESCENDING),
    "specification-unit_effects": specification(**_UNITS),
    "moment-unit_effects": moment(**_UNITS),
    "sims-unit_effects": sims(**_UNITS),
    "grid-log_likelihood": Case(_grid(_LAGGED, {"step1__alpha": [0, 9]}, ms.log_likelihood_scorer)),
    "grid-ranked_probability": Case(
        _grid(sc.MultinomialPolicyScore(), {"alpha": [0, 9]}, ms.ranked_probability_scorer)
    ),
    "grid-balance": moment().inside(lambda one: _grid(one, {"degree": [2]}, ms.balance_scorer)),
    "search-mixed": search(candidates=_MIXED),
    "lags-panel": Case(pre.LagTransformer(2).set_output(transform="pandas"), "unbalanced"),
    "lags-by_decision": Case(pre.LagTransformer(2, by="decision"), "meetings"),
    "seasons-whole_sample": Case(pre.RecursiveDeseasonalizer(recursive=False), "gaps"),
    "present_value-whole_sample": Case(pre.PresentValueForecaster(1, recursive=False), "panel"),
    "rosenblatt-random_ties": Case(_TIED, "tied"),
    "khmaladze-descending": Case(_DESCENDING, "categorical"),
    "own-response": ipw(cls=custom.AnnotatedResponse),
    "own-score": Case(custom.LabelledScore(label="taylor rule")),
    "own-score-in_test": sims(policy_score=custom.LabelledScore()),
    "own-state_hooks-test": independence(cls=custom.PackingTest),
    "own-state_hooks-projection": projection(cls=custom.PackingProjection),
    "own-strategy": independence(critical_values=custom.Permutation()),
    "own-null": independence(critical_values=custom.MatchedMean()),
    "own-null-keeps_problem": independence(critical_values=custom.Lazy()),
    "own-null-keeps_problem-transformed": independence(
        critical_values=custom.Lazy(), orderings="max", horizons=1, **_ORDERS
    ),
    "own-null-keeps_problem-refit": independence(
        "common_shocks", critical_values=custom.Lazy(refit=True), test_function="exponential"
    ),
    "own-null-keeps_problem-conditional": independence(
        critical_values=custom.Lazy(), conditioning=["a"], horizons=1
    ),
    "own-null-keeps_problem-exponential-ks": independence(
        critical_values=custom.Lazy(), test_function="exponential", statistic="ks", horizons=1
    ),
    "own-null-keeps_problem-callable": independence(
        critical_values=custom.Lazy(), test_function=custom.bump, horizons=1
    ),
    "own-covariance": projection(covariance=custom.TimeBlocks()),
    "default-ipw": ipw(covariance=None),
    "default-projection-panel": projection("panel", covariance=None),
    "default-search": search(specification_test=None, random_state=0),
    **extensions.CASES,
}
# Stored after every question was asked, with the lazy probit, the search's tests and any caches.
_USED = {name: _FITTED[name] for name in ("projection-unit_effects", "granger", "search-mixed")}
_UNFITTED = {
    "ordered": Case(sc.OrderedPolicyScore("logit")),
    "multinomial": Case(sc.MultinomialPolicyScore()),
    "all_threshold": Case(sc.AllThresholdPolicyScore()),
    "independence": independence(**BOTH),
    "specification": specification(),
    "moment": moment(),
    "sims": sims(),
    "granger": granger(),
    "ipw": ipw(thorough=False),
    "projection": projection(thorough=False),
    "rosenblatt": Case(sc.RosenblattTransformer()),
    "khmaladze": Case(sc.KhmaladzeTransformer()),
    "lags": Case(pre.LagTransformer(2)),
    "seasons": Case(pre.RecursiveDeseasonalizer()),
    "present_value": Case(pre.PresentValueForecaster(1, horizon=4), "short"),
    "search": search(),
}
# Stored after a fit to the sample "leak" raised, part of the way through.
_FAILED = {name: _UNFITTED[name] for name in ("ipw", "projection", "independence")}

CASES = table(
    (prefix + name, case)
    for prefix, cases in {
        "": _FITTED,
        "used-": _USED,
        "unfitted-": _UNFITTED,
        "failed-": _FAILED,
    }.items()
    for name, case in cases.items()
)


def needs_fit(name):
    return name.startswith(("unfitted-", "failed-"))


def questions(name, thing):
    if name in CASES:
        return CASES[name].questions(thing)
    return answers.questions(thing, samples.load("series"))


def _estimator(name, case):
    if not needs_fit(name):
        estimator = case.fit()
        if name.startswith("used-"):
            answers.ask(case.questions(estimator))
        return estimator
    estimator = clone(case.estimator)
    if name.startswith("failed-"):
        with pytest.raises(ValueError, match="no policy surprise"):
            replace(case, sample="leak").fit(estimator)
    return estimator


def _other_objects():
    data, response, test = samples.load("series"), ipw().fit(), independence().fit()
    found, outcome = search().fit(), data.outcomes["output"]
    policy = data.y.to_frame("actual").assign(expected=data.X["a"] / 3)
    labels = {-1: "cut", 0: "hold", 1: "hike"}
    return {
        "candidate_fits-responses": found.fit_each(ipw().estimator, outcomes=outcome),
        "candidate_fits-tests": found.fit_each(independence().estimator, outcomes=outcome),
        "response_table": sc.response_table({"IPW": response, "OLS": projection().fit()}, digits=2),
        "display-policy": plotting.PolicyDisplay(policy, labels),
        "display-pvalue": plotting.PValueDisplay(test.summary()),
        "display-process": plotting.ProcessDisplay(test.process(), "output"),
        "display-response": plotting.ResponseDisplay(
            response.summary(), baseline=0, freq="M", band="95%"
        ),
        "display-overlap": plotting.OverlapDisplay(response.overlap(by_date=True), baseline=0),
        "display-balance": plotting.BalanceDisplay(response.balance()),
        "display-influence": plotting.InfluenceDisplay(response.influential_dates()),
        "display-sensitivity": plotting.SensitivityDisplay(response.sensitivity(), freq="M"),
        "display-search": plotting.SearchDisplay(found.summary()),
        "display-multiplier": plotting.MultiplierDisplay(
            extensions.multipliers().fit().multiplier("output"), per="output"
        ),
        "display-quantile": plotting.QuantileDisplay(extensions.quantiles().fit().summary()),
        "display-surprise_weight": plotting.SurpriseWeightDisplay(
            extensions.by_surprise().fit().surprise_weights()
        ),
        "report": response.report(),
    }


def record():
    stored = {}
    with answers.hearing():
        things = {name: _estimator(name, case) for name, case in CASES.items()} | _other_objects()
        for name, thing in things.items():
            # Dump first, because asking fills caches.
            dumped = io.BytesIO()
            joblib.dump(thing, dumped)
            stored[name] = {"pickle": pickle.dumps(thing), "joblib": dumped.getvalue()}
            fitted = CASES[name].fit(thing) if needs_fit(name) else thing
            stored[name]["answers"] = answers.ask(questions(name, fitted))[0]
    return stored

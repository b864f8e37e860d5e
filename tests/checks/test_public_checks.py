"""checks() on each estimator, the warning in every fit, and the remedies that they name."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

import sktscausal as sc
from sktscausal.critical_values import PolicyRedraw
from sktscausal.datasets import load_fomc, make_policy_economy
from sktscausal.exceptions import InferenceWarning, OverlapWarning
from sktscausal.model_selection import SpecificationSearch
from tests.calibration._wrong_designs import redrawn_fomc
from tests.compatibility import releases

DATA, FOMC = make_policy_economy(random_state=0), load_fomc()
OF_SCORE = ["persistence", "drift", "specification"]
# The estimator, its checks, and what its warning says follows from a wrong score.
KINDS = [
    (sc.ConditionalIndependenceTest(horizons=1), OF_SCORE, "TimeShift allows for that"),
    (
        sc.ConditionalIndependenceTest(horizons=1, critical_values=PolicyRedraw(9)),
        OF_SCORE,
        "PolicyRedraw may then give p-values that are far too small",
    ),
    (sc.SimsTest(horizons=1), OF_SCORE, "SimsTest takes it to be right"),
    (sc.SpecificationTest(critical_values=PolicyRedraw(9)), OF_SCORE, "stands in for that"),
    (sc.MomentSpecificationTest(), OF_SCORE, "stands in for that"),
    (
        sc.IPWImpulseResponse(horizons=1, method="innovation"),
        [*OF_SCORE, "overlap", "balance", "placebo"],
        "Bands may then be too narrow",
    ),
    (
        sc.QuantileImpulseResponse(quantiles=0.5, horizons=1),
        [*OF_SCORE, "overlap", "balance", "placebo", "tails", "ties"],
        "Bands may then be too narrow",
    ),
    (sc.LocalProjection(1), ["placebo"], None),
    (sc.GrangerTest(1, lags=1), [], None),
]


def fit(model, data):
    takes_outcomes = not isinstance(model, sc.SpecificationTest | sc.MomentSpecificationTest)
    return model.fit(data.data, data.target, *[data.outcomes] * takes_outcomes)


def passed(model):
    return model.checks().set_index("check")["passed"]


@pytest.mark.parametrize(("model", "names", "consequence"), KINDS, ids=lambda x: str(x)[:20])
def test_a_right_score_is_quiet_and_the_fomcs_warns(model, names, consequence):
    with pytest.raises(NotFittedError):
        type(model)().checks()
    table = fit(model, DATA).checks()
    assert list(table) == ["check", "statistic", "pvalue", "passed", "detail"]
    assert table["check"].tolist() == names
    assert table["passed"].all()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(model)).checks(), table)
    if consequence is not None:
        with pytest.warns(InferenceWarning, match=f"{consequence}.*See checks") as caught:
            fit(model, FOMC)
        assert len(caught) == 1
        assert not passed(model)[OF_SCORE].any()


def test_the_remedy_for_a_change_of_era_works():
    X, y, outcomes, _ = redrawn_fomc(np.random.default_rng(0), era=True)
    with pytest.warns(
        InferenceWarning, match=r"era from 198[23].*MultinomialPolicyScore"
    ) as caught:
        sc.SimsTest(horizons=1).fit(X, y, outcomes)
    start = str(caught[0].message).split("era from ")[1][:10]
    test = sc.ConditionalIndependenceTest(sc.MultinomialPolicyScore(), horizons=1)
    assert passed(test.fit(X.assign(late=X.index >= start), y, outcomes))["drift"]


def test_overlap_fails_where_the_fit_warns_and_gives_the_same_remedy():
    weak = make_policy_economy(policy_strength=2.5, random_state=0)
    with pytest.warns(OverlapWarning) as caught:
        model = fit(sc.IPWImpulseResponse(horizons=1), weak)
    row = model.checks().set_index("check").loc["overlap"]
    assert not row["passed"]
    assert row["detail"] in str(caught[0].message)
    assert row["statistic"] == max(model.overlap()["recovered_share"], key=lambda x: abs(x - 1))


@pytest.mark.parametrize("kind", [sc.IPWImpulseResponse, sc.LocalProjection])
def test_the_placebo_fails_if_policy_answers_an_outcome_that_x_lacks(kind):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=400)}, pd.period_range("1990", periods=400, freq="M"))
    outcomes = pd.DataFrame(rng.normal(size=(400, 2)).cumsum(axis=0), X.index, ["other", "output"])
    growth = outcomes["output"].diff().shift().fillna(0)
    y = 1 * (0.6 * growth + rng.normal(size=400) > 0)
    row = kind(horizons=1).fit(X, y, outcomes).checks().iloc[-1]
    assert (row["check"], row["passed"]) == ("placebo", False)
    assert "'output' was already moving" in row["detail"]
    assert passed(kind(horizons=1).fit(X.assign(growth=growth), y, outcomes))["placebo"]


def test_a_search_reports_wrong_scores_in_its_table_and_warns_once_of_fits_under_them():
    candidates = {"short": ["last_change"], "longer": ["last_change", "growth_q0"]}
    search = SpecificationSearch(candidates, cv=2, random_state=0).fit(FOMC.data, FOMC.target)
    assert (search.summary()["specification_pvalue"] < 0.05).all()
    with pytest.warns(InferenceWarning, match="Under the candidate 'short'") as caught:
        search.fit_each(sc.SimsTest(horizons=1), outcomes=FOMC.outcomes)
    assert len(caught) == 1


def test_a_response_saved_by_0_1_0_has_checks_and_a_test_asks_to_be_fitted_again():
    stored = releases.read("0.1.0", releases.PICKLES)
    assert len(pickle.loads(stored["default-ipw"]["pickle"]).checks()) == 6
    with pytest.raises(ValueError, match="Fit it again"):
        pickle.loads(stored["independence-unit_effects"]["pickle"]).checks()

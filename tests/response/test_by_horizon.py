"""``refit_by_horizon=True``, beside a separate fit to each horizon's own rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sktscausal import IPWImpulseResponse as IPW
from sktscausal import MultinomialPolicyScore, OrderedPolicyScore
from sktscausal.covariance import Robust
from sktscausal.exceptions import DataWarning
from sktscausal.preprocessing import LagTransformer
from sktscausal.response import AIPW
from tests.panels import BOTH, panel

pytestmark = pytest.mark.filterwarnings(
    "ignore::sktscausal.exceptions.OverlapWarning",
    "ignore::sktscausal.exceptions.InferenceWarning",
    "ignore:.*share their slopes",
)
X, Y, OUTCOME = panel(n_units=20, n_periods=26)
GAPPY = OUTCOME.mask(np.random.default_rng(0).random(len(OUTCOME)) < 0.05).rename("gappy")
OUTCOMES = pd.concat([OUTCOME, GAPPY], axis=1)
COLUMNS = ["estimate", "std_error", "n_obs", "n_treated", "n_baseline"]


def shifted(outcome, periods):
    return outcome.groupby(level=0).shift(-periods)


def refitted(model, horizons=(1, 5)):
    return clone(model).set_params(horizons=horizons, covariance=Robust(), refit_by_horizon=True)


def separately(model, lead, X=X, y=Y, **by_row):
    """Fit the response of ``lead`` to the rows that have it."""
    rows = lead[y.index].notna().to_numpy()
    model = clone(model).set_params(horizons=[0], response="level", covariance=Robust())
    return model.fit(X[rows], y[rows], lead, **{name: one[rows] for name, one in by_row.items()})


def assert_separate(fitted, model, X=X, y=Y, **by_row):
    for (name, horizon), rows in fitted.summary(counts=True).groupby(["outcome", "horizon"]):
        lead = shifted(OUTCOMES[name], horizon) - OUTCOMES[name]
        expected = separately(model, lead, X, y, **by_row).summary(counts=True)
        assert rows["estimate"].notna().all()
        assert_allclose(rows[COLUMNS], expected[COLUMNS], atol=1e-6)


@pytest.mark.filterwarnings("ignore:The policy never varies")
@pytest.mark.parametrize(
    "model",
    [
        IPW(),
        IPW(MultinomialPolicyScore(alpha=5), estimand="att", unit_effects=True),
        IPW(OrderedPolicyScore(scale=["b"]), method="aipw", estimand="overlap"),
        IPW(method=AIPW(weighted=True, slopes="common"), **BOTH),
        IPW(method="innovation", time_effects=True),
        IPW(make_pipeline(StandardScaler(), OrderedPolicyScore()), unit_effects=True),
        IPW(GridSearchCV(OrderedPolicyScore(), {"alpha": [0]}, cv=KFold(2)), method="aipw"),
        IPW(OrderedPolicyScore(unit_effects=True)),
        IPW(LogisticRegression(), method="innovation", outcome_model=Ridge()),
    ],
    ids=range(9),
)
def test_each_response_is_that_of_a_fit_to_its_own_rows(model):
    by_row = {"states": X["b"] > 0, "sample_weight": 1 + X["a"].abs()}
    assert_separate(refitted(model, [4]).fit(X, Y, OUTCOMES, **by_row), model, **by_row)


@pytest.mark.parametrize("method", ["ipw", "aipw", "innovation"])
def test_a_unit_that_loses_its_variation_leaves_the_later_horizons(method):
    units, years = (Y.index.get_level_values(level) for level in (0, 1))
    y = Y.mask(units == "u03", np.where(years.year > 2001, 0, -1))
    model = IPW(method=method, unit_effects=True)
    with pytest.warns(DataWarning, match="At some horizons.*never varies in 1 of 20 units"):
        fitted = refitted(model).fit(X, y, OUTCOME)
    assert fitted.influence_.loc["u03"].any().tolist() == [True, False] * 2
    with pytest.warns(DataWarning, match="never varies"):
        assert_separate(fitted, model, y=y)


@pytest.mark.filterwarnings("ignore:.*missing values")
def test_lags_are_taken_before_rows_are_left_out():
    lags = LagTransformer(1)
    model = IPW(make_pipeline(lags, OrderedPolicyScore()), outcome_model=None)
    features = clone(lags).set_output(transform="pandas").fit_transform(X).dropna()
    fitted = refitted(model).fit(X, Y, GAPPY)
    assert_separate(fitted, IPW(outcome_model=None), features, Y[features.index])


def test_placebos_sums_and_predictions_use_their_own_scores_after_pickling():
    model = IPW(method="aipw")
    fitted = pickle.loads(pickle.dumps(refitted(model, [1, 2]).fit(X, Y, GAPPY)))
    changes = [shifted(GAPPY, horizon) - GAPPY for horizon in (1, 2)]
    before = separately(model, shifted(GAPPY, -3) - shifted(GAPPY, -1)).summary()
    assert_allclose(fitted.placebo(3).query("horizon == -3")[COLUMNS[:3]], before[COLUMNS[:3]])
    summed = separately(model, sum(changes)).summary()
    assert_allclose(fitted.aggregate(common_rows=True)[COLUMNS[:3]], summed[COLUMNS[:3]])
    assert_allclose(fitted.predict(X)[:, 1::2], separately(model, changes[1]).predict(X))


def test_nothing_changes_if_every_lead_is_known():
    early = Y.index.get_level_values(1).year < 2000
    model = refitted(IPW())
    expected = clone(model).set_params(refit_by_horizon=False).fit(X[early], Y[early], OUTCOME)
    assert_frame_equal(model.fit(X[early], Y[early], OUTCOME).summary(), expected.summary())


@pytest.mark.filterwarnings("ignore::sktscausal.exceptions.SeparationWarning")
@pytest.mark.filterwarnings("ignore::sktscausal.exceptions.DataWarning")
@pytest.mark.parametrize(
    "model",
    [
        IPW(),
        IPW(method=AIPW(weighted=True), unit_effects=True),
        IPW(MultinomialPolicyScore(), method="innovation", unit_effects=True),
        IPW(LogisticRegression(), method="aipw", outcome_model=Ridge()),
    ],
    ids=range(4),
)
def test_horizons_with_too_few_rows_are_nan(model):
    X, y, outcome = panel(n_units=3, n_periods=40)
    with pytest.warns(DataWarning, match="Too few rows"):
        table = refitted(model, [1, 37, 38, 39, 40]).fit(X, y, outcome).summary()
    assert table["estimate"].notna().tolist() == (table["horizon"] == 1).tolist()

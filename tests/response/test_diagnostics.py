import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from sktscausal import IPWImpulseResponse, LocalProjection
from sktscausal.exceptions import OverlapWarning
from tests.marks import wrong_score
from tests.response.samples import METHODS, economy, fit, lead, with_constant


@pytest.fixture(scope="module")
def weak():
    data = economy(policy_strength=2.0)
    with pytest.warns(OverlapWarning, match="Weak overlap") as caught:
        model = fit(data)
    assert [warning.filename.endswith("samples.py") for warning in caught] == [True]
    return data, model


def test_overlap_figures(weak):
    data, model = weak
    _, q, p = model.predict_proba(data.data).T
    kept, hike = np.minimum(p, q) > 0.025, data.target.to_numpy() == 1
    weights = 1 / p[kept & hike]
    row = model.overlap().iloc[1]
    assert row["n_trimmed"] == np.sum(~kept)
    assert row["min_probability"] == pytest.approx(p.min())
    assert row["median_probability"] == pytest.approx(np.median(p))
    assert row["poor_overlap_share"] == pytest.approx(np.mean(~kept))
    assert row["mean_weight"] == pytest.approx(weights.sum() / kept.sum())
    assert row["effective_size"] == pytest.approx(weights.sum() ** 2 / np.sum(weights**2))
    assert row["max_weight"] == model.overlap(by_date=True).query("treatment == 1")["weight"].max()
    assert model.trimmed_.query("treatment == 1")["date"].tolist() == list(data.target.index[~kept])


def test_the_recovered_share_is_the_response_of_the_indicator(weak):
    data, model = weak
    with pytest.warns(OverlapWarning):
        direct = fit(data, outcomes=data.target == 1, horizons=[0], response="level")
    assert direct.summary()["estimate"][1] == pytest.approx(model.overlap()["recovered_share"][1])


def test_the_innovation_trims_nothing_and_does_not_warn(weak):
    assert fit(weak[0], method="innovation").trimmed_.empty


def test_weighting_restores_balance():
    data = economy(5000)
    data.data["x0"] *= 100
    table = fit(data).balance()
    assert table["before"].abs().min() > 0.2
    assert table["after"].abs().max() < 0.1
    hikes, holds = (data.data["x0"][data.target == level] for level in (1, 0))
    scale = np.sqrt((hikes.var(ddof=0) + holds.var(ddof=0)) / 2)
    assert table["before"][3] == pytest.approx((hikes.mean() - holds.mean()) / scale)


def test_influence_is_the_change_from_leaving_a_date_out():
    data = economy()
    model = fit(data, LocalProjection)
    for row in model.influential_dates(2, horizon=3).itertuples():
        rest = LocalProjection([3], treatments=[row.treatment]).fit(
            data.data.drop(row.date), data.target.drop(row.date), data.outcomes
        )
        full = model.summary().query("treatment == @row.treatment")["estimate"].iloc[-1]
        assert full - rest.summary()["estimate"].item() == pytest.approx(row.influence)
    with pytest.raises(ValueError, match="horizon must be one of"):
        model.influential_dates(horizon=9)


@pytest.mark.parametrize("method", METHODS)
def test_an_outlier_is_the_most_influential_date(method):
    data = economy()
    date = data.target.index[data.target == 1][20]
    data.outcomes.loc[date + pd.DateOffset(months=1) :] += 50
    first = fit(data, method=method, horizons=1, treatments=[1]).influential_dates().iloc[0]
    assert (first["date"], first["decision"]) == (date, 1)
    assert first["in_std_errors"] > 0.7


@wrong_score
def test_placebos_expose_an_omitted_trend():
    data = economy(2000)
    level = pd.Series(np.random.default_rng(0).normal(size=2000), data.target.index)
    level += data.data["x0"].shift(-1, fill_value=0.0)  # the policy reacts to last month's outcome
    level = level.rename("level").cumsum()
    growth = level.diff().shift(fill_value=0.0).fillna(0.0)
    blind = IPWImpulseResponse().fit(data.data[["x1", "x2"]], data.target, level).placebo(3)
    assert blind["horizon"].tolist() == [-3, -2, -1] * 2
    assert blind["pvalue"].max() < 0.01
    informed = IPWImpulseResponse().fit(data.data.assign(growth=growth), data.target, level)
    table = informed.placebo(3).set_index("horizon")
    assert (table.loc[-2, "estimate"] == 0).all()  # this change is a covariate
    assert table.loc[-3, "pvalue"].min() > 0.01


def test_placebos_are_responses_at_negative_horizons():
    data = economy()
    direct = fit(data, horizons=range(-4, 0), response="long_difference")
    pd.testing.assert_frame_equal(fit(data).placebo(4), direct.summary())


def test_robustness_value_of_a_regression():
    data = economy()
    table = fit(data, LocalProjection).sensitivity()
    design = np.column_stack([data.target == 1, data.target == -1, with_constant(data)])
    ols = sm.OLS(lead(data, 1), design).fit()
    f = abs(ols.tvalues[0]) / np.sqrt(ols.df_resid)
    assert table["robustness_value"][3] == pytest.approx((np.sqrt(f**4 + 4 * f**2) - f**2) / 2)
    assert (table["robustness_value_ci"] < table["robustness_value"]).all()


@pytest.mark.parametrize("method", METHODS)
def test_robustness_value_is_the_strength_of_a_confounder_that_made_the_response(method):
    rng, share = np.random.default_rng(0), 0.1
    X = pd.DataFrame({"x": rng.normal(size=50_000)})
    hidden = rng.choice([-1.0, 1.0], len(X))
    y = pd.Series(rng.random(len(X)) < 0.5 + 0.5 * np.sqrt(share) * hidden)
    outcome = np.sqrt(share) * hidden + np.sqrt(1 - share) * rng.normal(size=len(X))
    model = IPWImpulseResponse(horizons=[0], response="level", method=method, freq=1)
    model.fit(X, y, outcome)
    assert model.sensitivity()["robustness_value"].item() == pytest.approx(share, abs=0.02)

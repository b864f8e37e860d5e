import pytest
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from sktscausal import (
    ConditionalIndependenceTest,
    IPWImpulseResponse,
    KhmaladzeTransformer,
    LocalProjection,
)
from sktscausal.datasets import make_policy_economy


def test_a_grid_reaches_the_default_score_and_strategy():
    data = make_policy_economy(random_state=0)
    grid = {"policy_score__alpha": [1e6, 1.0], "critical_values__n_draws": [19]}
    search = GridSearchCV(ConditionalIndependenceTest(horizons=1), grid, cv=TimeSeriesSplit(2))
    best = search.fit(data.data, data.target, outcomes=data.outcomes).best_estimator_
    assert (best.policy_score_.alpha, len(best.null_distribution_.draws)) == (1.0, 19)
    assert search.estimator.policy_score is None


@pytest.mark.parametrize("kind", [IPWImpulseResponse, KhmaladzeTransformer])
def test_several_settings_share_one_default(kind):
    score = kind().set_params(policy_score__link="logit", policy_score__alpha=2).policy_score
    assert (score.link, score.alpha) == ("logit", 2)


def test_an_argument_without_one_default_says_so():
    with pytest.raises(ValueError, match="khmaladze is None"):
        ConditionalIndependenceTest().set_params(khmaladze__cutoff=0.8)
    with pytest.raises(ValueError, match="Invalid parameter"):
        ConditionalIndependenceTest().set_params(unknown__cutoff=0.8)


@pytest.mark.parametrize("kind", [IPWImpulseResponse, LocalProjection])
def test_a_nested_setting_selects_the_covariance_that_has_it(kind):
    assert repr(kind().set_params(covariance__lags=3).covariance) == "NeweyWest(lags=3)"
    assert kind().set_params(covariance__n_terms=5).covariance.n_terms == 5

from itertools import product

import pytest
from sklearn.base import clone

from sktscausal import GrangerTest, IPWImpulseResponse, LocalProjection
from sktscausal.covariance import Clustered, DriscollKraay, EqualWeightedCosine, NeweyWest, Robust
from sktscausal.datasets import make_policy_economy
from sktscausal.exceptions import InferenceWarning


@pytest.mark.parametrize(
    ("estimator", "covariance"),
    [
        (GrangerTest(2, lags=2), None),
        *product(
            [IPWImpulseResponse(), LocalProjection(), GrangerTest(2, lags=2)],
            [Clustered(), Robust(), NeweyWest()],
        ),
    ],
    ids=repr,
)
def test_errors_within_units_warn_only_when_units_share_shocks(estimator, covariance):
    def errors(share, covariance):
        data = make_policy_economy(100, n_units=20, common_share=share, random_state=0)
        fitted = clone(estimator).set_params(covariance=covariance)
        fitted.fit(data.data, data.target, outcomes=data.outcomes)
        return getattr(fitted, "coefficients", fitted.summary)()["std_error"].mean()

    with pytest.warns(InferenceWarning, match="EqualWeightedCosine"):
        too_small = errors(0.5, covariance)
    assert errors(0.5, DriscollKraay()) > too_small
    assert errors(0.5, EqualWeightedCosine()) > too_small
    errors(0.0, covariance)  # any warning fails

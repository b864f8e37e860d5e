import pytest

from sktscausal import IPWImpulseResponse
from sktscausal.covariance import DriscollKraay
from sktscausal.datasets import make_policy_economy
from sktscausal.exceptions import InferenceWarning


def test_clustering_warns_only_when_units_share_shocks():
    def fit(share, **settings):
        data = make_policy_economy(100, n_units=20, common_share=share, random_state=0)
        model = IPWImpulseResponse(**settings)
        return model.fit(data.data, data.target, outcomes=data.outcomes).summary()

    with pytest.warns(InferenceWarning, match="DriscollKraay"):
        clustered = fit(0.5)
    assert fit(0.5, covariance=DriscollKraay())["std_error"].mean() > clustered["std_error"].mean()
    fit(0.0)  # any warning fails

"""Data and fits that the tests of responses share."""

import numpy as np

from sktscausal import IPWImpulseResponse
from sktscausal.datasets import make_policy_economy

METHODS = ["ipw", "aipw", "innovation"]


def economy(n_samples=300, random_state=0, **settings):
    return make_policy_economy(n_samples, random_state=random_state, **settings)


def fit(data, model=IPWImpulseResponse, *, outcomes=None, states=None, **settings):
    outcomes = data.outcomes if outcomes is None else outcomes
    estimator = model(**{"horizons": 3} | settings)
    return estimator.fit(data.data, data.target, outcomes=outcomes, states=states)


def lead(data, horizon):
    """The change in the outcome after each decision, NaN past its end."""
    output = data.outcomes["output"]
    return (output.shift(-horizon) - output).reindex(data.target.index).to_numpy()


def with_constant(data):
    return np.column_stack([np.ones(len(data.data)), data.data])


def assert_same(first, second, scale=1.0, rtol=1e-6):
    for column in ("estimate", "std_error"):
        np.testing.assert_allclose(
            first.summary()[column] * scale, second.summary()[column], rtol=rtol, atol=1e-9
        )

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier

from sktscausal import IPWImpulseResponse
from sktscausal.covariance import NeweyWest
from sktscausal.datasets import make_policy_economy
from sktscausal.exceptions import InferenceWarning


def test_a_guess_becomes_the_frequencies_of_the_decisions_that_followed_it():
    data, nearest = make_policy_economy(300, random_state=0), KNeighborsClassifier(1)
    model = IPWImpulseResponse(
        nearest, horizons=1, treatments=[1], method="innovation", covariance=NeweyWest()
    )
    with pytest.warns(InferenceWarning, match="only probabilities of 0 and 1"):
        model.fit(data.data, data.target, outcomes=data.outcomes)
    guesses = cross_val_predict(nearest, data.data, data.target, cv=KFold(5))
    frequencies = pd.crosstab(guesses, np.asarray(data.target), normalize="index")
    used = model.overlap(by_date=True)[["probability", "baseline_probability"]]
    assert_allclose(used, frequencies.loc[guesses, [1, 0]])

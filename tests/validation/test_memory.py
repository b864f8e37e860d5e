"""Work that memory cannot hold is refused before it starts."""

import numpy as np
import pandas as pd
import pytest

import sktscausal as sk
from sktscausal._validation import limits
from sktscausal.critical_values import PolicyRedraw
from sktscausal.preprocessing import LagTransformer
from tests.inputs.table import CLEAN

X, y, OUTCOMES = CLEAN.X, CLEAN.y, {"outcomes": CLEAN.outcomes}
STATES = pd.Series(np.arange(len(y)) % 2, y.index)


def test_the_system_is_asked_for_room():
    limits.check_memory(10**7, "Cells", "Use fewer.")
    with pytest.raises(ValueError, match=r"Cells is .* about 8000000.3 GB .* Use fewer\."):
        limits.check_memory(10**15, "Cells", "Use fewer.")


@pytest.mark.parametrize(
    ("work", "array"),
    [
        (lambda fit: sk.LocalProjection(2).fit(X, y, **OUTCOMES), "Rows × responses"),
        (lambda fit: sk.SimsTest().fit(X, y, **OUTCOMES), "Rows × outcomes × horizons"),
        (lambda fit: fit.test_state_difference(), "treated jointly"),
        (lambda fit: fit.summary(simultaneous=True), "treated jointly"),
        (lambda fit: LagTransformer(2).fit(X), "lagged values"),
        (lambda fit: sk.MomentSpecificationTest().fit(X, y), "Rows × levels"),
        *[
            (lambda fit, test=test: test.fit(X, y, **OUTCOMES), "Rows × levels")
            for test in (
                sk.ConditionalIndependenceTest(critical_values=PolicyRedraw(19), horizons=1),
                sk.ConditionalIndependenceTest(khmaladze=sk.KhmaladzeTransformer(), horizons=1),
            )
        ],
    ],
)
def test_each_large_array_is_checked(work, array, monkeypatch):
    fit = sk.LocalProjection(2).fit(X, y, **OUTCOMES, states=STATES)
    monkeypatch.setattr(limits, "_SMALL_BYTES", 1000)
    monkeypatch.setattr(limits, "_has_room", lambda n_bytes: False)
    with pytest.raises(ValueError, match=f"{array}.*more than this process can get"):
        work(fit)


@pytest.mark.parametrize("shape", [(10, 500), (1000, 50)])
def test_too_many_lags_are_refused_before_they_are_listed(shape, monkeypatch):
    monkeypatch.setattr(LagTransformer, "_rule", None)
    with pytest.raises(ValueError, match="past the limit"):
        LagTransformer(10_000, freq=1).fit(np.zeros(shape))

"""Results are identical for any number of jobs and any joblib back end."""

import os
import warnings

import joblib
import pytest
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LogisticRegression, Ridge

from sktscausal import (
    AllThresholdPolicyScore,
    ConditionalIndependenceTest,
    IPWImpulseResponse,
    KhmaladzeTransformer,
    OrderedPolicyScore,
    RosenblattTransformer,
)
from sktscausal.critical_values import PolicyRedraw, WildBootstrap
from sktscausal.datasets import make_policy_economy
from sktscausal.exceptions import DataWarning
from sktscausal.model_selection import SpecificationSearch, cross_val_predict_proba

DATA = make_policy_economy(150, n_features=2, effect=0.2, horizons=None, random_state=0)
X, y = DATA.data.assign(twin=DATA.data["x0"]), DATA.target
SCORES = {"small": ["x0"], "mord": (["x0", "x1"], AllThresholdPolicyScore()), "twin": "all"}
TESTS = [
    {"horizons": 3},
    {"policy_score": LogisticRegression(), "critical_values": PolicyRedraw(19)},
    {
        "conditioning": ["x0"],
        "rosenblatt": RosenblattTransformer(),
        "khmaladze": KhmaladzeTransformer(),
        "orderings": "max",
        "critical_values": WildBootstrap(99),
    },
]


def tables(n_jobs):
    settings = {"n_jobs": n_jobs, "random_state": 0}
    found = [cross_val_predict_proba(OrderedPolicyScore(), DATA.data, y, n_jobs=n_jobs)]
    for options in TESTS:
        test = ConditionalIndependenceTest(**{"horizons": 1} | options | settings)
        found.append(test.fit(DATA.data, y, outcomes=DATA.outcomes).summary())
    search, test = (
        SpecificationSearch(SCORES, **settings),
        ConditionalIndependenceTest(random_state=0),
    )
    for step in (
        lambda: search.fit(X, y).predict_proba(X),
        search.summary,
        lambda: search.fit_each(test, outcomes=DATA.outcomes),
    ):
        with pytest.warns(DataWarning, match="candidate 'twin'"):  # raised in a worker
            result = step()
    return [*found, search.summary(), result.summary()]


@pytest.fixture(scope="module")
def expected():
    return tables(None)


def assert_identical(found, expected):
    for one, other in zip(found, expected, strict=True):
        assert_frame_equal(one, other, check_exact=True)


# In threads, scikit-learn's tasks reset the filter that hides SciPy's notice to mord.
@pytest.mark.filterwarnings("ignore:.*(`disp`|solver options. disp)")
@pytest.mark.parametrize(("backend", "n_jobs"), [("loky", 2), ("threading", 3)])
def test_on_one_machine(expected, backend, n_jobs):
    with joblib.parallel_config(backend=backend):
        assert_identical(tables(n_jobs), expected)


def test_on_a_dask_cluster(expected):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        worker_dashboard_address="127.0.0.1:0",
    )
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config(backend="dask"):
        assert_identical(tables(-1), expected)
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > 0


class NoisyRidge(Ridge):
    def fit(self, X, y):
        warnings.warn(f"fitted in process {os.getpid()}", UserWarning, stacklevel=1)
        return super().fit(X, y)


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_outcome_models_run_in_workers_whose_warnings_arrive(backend):
    def fitted(regressor):
        model = IPWImpulseResponse(horizons=2, treatments=[y.max()], outcome_model=regressor)
        return model.fit(DATA.data, y, outcomes=DATA.outcomes)

    with (
        joblib.parallel_config(backend, n_jobs=2),
        pytest.warns(UserWarning, match="in process") as seen,
    ):
        found = fitted(NoisyRidge())
    assert f"fitted in process {os.getpid()}" not in [str(one.message) for one in seen]
    with pytest.warns(UserWarning, match=f"in process {os.getpid()}"):
        expected = fitted(NoisyRidge())
    assert_frame_equal(found.summary(), expected.summary(), check_exact=True)

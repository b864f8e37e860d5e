"""Calls for a type checker, which ``test_docs`` runs on this file. Each ignore is a mistake."""

from typing import TYPE_CHECKING, Any, assert_type

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

import sktscausal as sc
from sktscausal.covariance import NeweyWest
from sktscausal.critical_values import NullDistribution, Problem, SimulatedNull, WildBootstrap
from sktscausal.datasets import load_fomc, make_policy_economy
from sktscausal.model_selection import SpecificationSearch
from sktscausal.preprocessing import LagTransformer, discretize_policy
from sktscausal.response import AIPW, IPW, Innovation


class OwnStrategy:
    def null_distribution(self, given: Problem, generator: np.random.Generator) -> NullDistribution:
        return SimulatedNull(given.statistics[None])


if TYPE_CHECKING:
    for method in (IPW(), AIPW(), Innovation()):
        sc.IPWImpulseResponse(method=method)
    sc.IPWImpulseResponse(method="aipw", horizons=range(3), covariance=NeweyWest(), treatments=1)
    sc.IPWImpulseResponse(horizons=np.arange(1, 4), restriction=[[1.0], [-1.0]], freq="Q")
    sc.ConditionalIndependenceTest(critical_values=OwnStrategy(), conditioning=["a", 1])
    sc.ConditionalIndependenceTest(test_function=lambda U, v: U[:, 0], orderings=[1, 0])
    SpecificationSearch({"a": ["a"], "b": (["b"], sc.OrderedPolicyScore())}, cv=3)

    sc.IPWImpulseResponse(method="aipww")  # type: ignore[arg-type]
    sc.IPWImpulseResponse(method=3)  # type: ignore[arg-type]
    sc.IPWImpulseResponse(covariance=3)  # type: ignore[arg-type]
    sc.IPWImpulseResponse(horizons=1.5)  # type: ignore[arg-type]
    sc.IPWImpulseResponse(estimand="atc")  # type: ignore[arg-type]
    sc.IPWImpulseResponse(outcome_model="forest")  # type: ignore[arg-type]
    sc.IPWImpulseResponse("probit")  # type: ignore[arg-type]
    sc.LocalProjection(response="growth")  # type: ignore[arg-type]
    sc.LocalProjection(freq=0.5)  # type: ignore[arg-type]
    sc.ConditionalIndependenceTest(critical_values="bootstrap")  # type: ignore[arg-type]
    sc.ConditionalIndependenceTest(statistic="cvm")  # type: ignore[arg-type]
    sc.ConditionalIndependenceTest(test_function="median")  # type: ignore[arg-type]
    sc.ConditionalIndependenceTest(random_state=0.5)  # type: ignore[arg-type]
    sc.OrderedPolicyScore("cloglog")  # type: ignore[arg-type]
    sc.OrderedPolicyScore().fit([[0.0]], 3)  # type: ignore[arg-type]
    WildBootstrap(weights="uniform")  # type: ignore[arg-type]
    LagTransformer(by="row")  # type: ignore[arg-type]
    print(load_fomc().targets)  # type: ignore[attr-defined]

    assert_type(load_fomc().feature_names, list[str])
    assert_type(make_policy_economy().coef, NDArray[Any])
    assert_type(discretize_policy([0.25, 0.0]), NDArray[Any])
    assert_type(sc.SimsTest().pvalue_, float)
    assert_type(sc.LocalProjection().plot().figure_, Figure)
    assert_type(sc.LocalProjection().plot().ax_, Axes)

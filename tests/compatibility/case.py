"""An estimator with its data, and short ways to build one that leave no changing default open."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import Pipeline

import sktscausal as sc
from sktscausal.covariance import Clustered, NeweyWest
from sktscausal.critical_values import PolicyRedraw
from sktscausal.model_selection import PurgedTimeSeriesSplit, SpecificationSearch
from tests.compatibility import answers, samples

PANELS = ("panel", "common_shocks", "unbalanced")
NEIGHBOURS = KNeighborsClassifier(25, algorithm="brute")
LEARNER = KNeighborsRegressor(5, algorithm="brute")
FOLDS = PurgedTimeSeriesSplit(2, min_train_size=0.5)
BOTH = {"rosenblatt": sc.RosenblattTransformer(), "khmaladze": sc.KhmaladzeTransformer()}
_TAKE_OUTCOMES = (
    sc.ConditionalIndependenceTest,
    sc.GrangerTest,
    sc.IPWImpulseResponse,
    sc.LocalProjection,
    sc.QuantileImpulseResponse,
    sc.SimsTest,
)


@dataclass(frozen=True)
class Case:
    estimator: Any
    sample: str = "series"
    states: bool = False
    both_outcomes: bool = False
    thorough: bool = True
    arguments: Callable = lambda data: {}  # more arguments of fit
    extra: dict = field(default_factory=dict)  # more questions, as functions of the fit and data

    @property
    def data(self):
        data = samples.load(self.sample)
        if isinstance(self.estimator, sc.KhmaladzeTransformer):
            return replace(data, X=data.X.assign(policy=data.y), y=None, later=None)
        if self.both_outcomes or self.sample == "arrays":
            return data
        return replace(data, outcomes=data.outcomes.iloc[:, 0])

    def fit(self, estimator=None):
        """Fit the given estimator, or a new one, to this case's data."""
        estimator = clone(self.estimator) if estimator is None else estimator
        data, last, prefix = self.data, self.estimator, ""
        if isinstance(last, GridSearchCV):
            last = last.estimator
        if isinstance(last, Pipeline):
            prefix, last = f"{last.steps[-1][0]}__", last[-1]
        given = {"outcomes": data.outcomes} if isinstance(last, _TAKE_OUTCOMES) else {}
        given |= ({"states": data.states} if self.states else {}) | self.arguments(data)
        return estimator.fit(data.X, data.y, **{prefix + key: one for key, one in given.items()})

    def questions(self, fitted):
        data = self.data
        extra = {name: lambda f=f: f(fitted, data) for name, f in self.extra.items()}
        return answers.questions(fitted, data, self.thorough) | extra

    def asking(self, **extra):
        return replace(self, extra=extra)

    def inside(self, wrap):
        """Put the estimator in a Pipeline or a search."""
        return replace(self, estimator=wrap(self.estimator))


def _case(cls, sample, settings):
    own = [key for key in ("states", "both_outcomes", "thorough", "arguments") if key in settings]
    options = {key: settings.pop(key) for key in own}
    return Case(cls(**settings), sample, **options)


def _response_settings(sample):
    return {"horizons": 2, "covariance": Clustered() if sample in PANELS else NeweyWest()}


def _test_settings():
    return {"critical_values": PolicyRedraw(19), "random_state": 0}


def ipw(sample="series", cls=sc.IPWImpulseResponse, **settings):
    return _case(cls, sample, _response_settings(sample) | settings)


def projection(sample="series", cls=sc.LocalProjection, **settings):
    return _case(cls, sample, _response_settings(sample) | settings)


def independence(sample="series", cls=sc.ConditionalIndependenceTest, **settings):
    return _case(cls, sample, {"horizons": 2} | _test_settings() | settings)


def specification(sample="series", **settings):
    return _case(sc.SpecificationTest, sample, _test_settings() | settings)


def moment(sample="series", **settings):
    return _case(sc.MomentSpecificationTest, sample, settings)


def sims(sample="series", **settings):
    return _case(sc.SimsTest, sample, {"horizons": 2} | settings)


def granger(sample="series", **settings):
    defaults = {"policy_lags": 2, "lags": 1, "covariance": "classical"}
    return _case(sc.GrangerTest, sample, defaults | settings)


def search(sample="series", candidates=None, **settings):
    defaults = {
        "candidates": candidates or {"small": ["a"], "large": ["a", "b", "c"]},
        "cv": FOLDS,
        "specification_test": sc.SpecificationTest(**_test_settings()),
    }
    return _case(SpecificationSearch, sample, defaults | settings)


def pipeline(*steps):
    named = [(f"step{number}", clone(step)) for number, step in enumerate(steps)]
    return Pipeline(named).set_output(transform="pandas")


def table(pairs):
    """Make a dict of cases in which no name hides another."""
    cases = {}
    for name, case in pairs:
        assert name not in cases, name
        cases[name] = case
    return cases

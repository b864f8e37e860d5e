"""One small sample, and one table of every public estimator, for the tests of inputs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktscausal import (
    AllThresholdPolicyScore,
    ConditionalIndependenceTest,
    GrangerTest,
    IPWImpulseResponse,
    KhmaladzeTransformer,
    LinearPolicyScore,
    LocalProjection,
    MomentSpecificationTest,
    MultinomialPolicyScore,
    OrderedPolicyScore,
    RosenblattTransformer,
    SimsTest,
    SpecificationTest,
)
from sktscausal.critical_values import PolicyRedraw
from sktscausal.model_selection import PurgedTimeSeriesSplit, SpecificationSearch
from sktscausal.preprocessing import LagTransformer, PresentValueForecaster, RecursiveDeseasonalizer

N, AFTER = 120, 6  # decisions, and further periods of the outcome
MONTHS = pd.date_range("1990-01-01", periods=N + AFTER, freq="MS")
WORDS = ["cut", "hold", "hike"]


@dataclass(frozen=True)
class Data:
    X: object
    y: object
    outcomes: object

    def but(self, **changes):
        return replace(self, **changes)

    def on(self, index, outcome_index=None):
        """Relabel the rows, with indexes that are at least long enough."""
        outcome_index = index if outcome_index is None else outcome_index
        X, y = (part.set_axis(index[: len(part)]) for part in (self.X, self.y))
        return Data(X, y, self.outcomes.set_axis(outcome_index[: len(self.outcomes)]))

    def rows(self, rows):
        return self.but(X=self.X.iloc[rows], y=self.y.iloc[rows])

    def shuffled(self, seed=0):
        rng = np.random.default_rng(seed)
        outcomes = self.outcomes.iloc[rng.permutation(len(self.outcomes))]
        return self.rows(rng.permutation(len(self.y))).but(outcomes=outcomes)

    def relabelled(self, labels):
        return self.but(y=self.y.map(dict(zip([-1, 0, 1], labels, strict=True))))


def economy(n=N, seed=0):
    """Monthly moves of -1, 0 or 1 with good overlap, each of which lowers output for good."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 2))
    moves = np.digitize(X @ [0.3, -0.2] + rng.normal(size=n), [-0.45, 0.45]) - 1
    growth = rng.normal(size=n + AFTER)
    growth[1 : n + 1] += 0.3 * X[:, 0] - 0.4 * moves
    data = Data(
        pd.DataFrame(X, columns=["gap", "inflation"]),
        pd.Series(moves),
        pd.DataFrame({"output": growth.cumsum()}),
    )
    return data.on(MONTHS if n <= N else pd.RangeIndex(1, n + AFTER + 1, name="period"))


def stack(**units):
    """Make a panel of the samples, by name."""
    X, y, outcomes = (
        pd.concat({name: getattr(data, part) for name, data in units.items()}, names=["unit"])
        for part in ("X", "y", "outcomes")
    )
    return Data(X, y, outcomes)


CLEAN = economy()


@dataclass(frozen=True)
class Entry:
    """An estimator, with words for what it reads and does."""

    name: str
    build: Callable
    traits: str

    def has(self, trait):
        return trait in self.traits.split()

    def make(self, levels=None, **params):
        estimator = self.build()
        if levels is not None:
            own = "levels" in estimator.get_params()
            params |= (
                {"levels": levels} if own else {"policy_score": OrderedPolicyScore(levels=levels)}
            )
        return estimator.set_params(**params) if params else estimator

    def covariates(self, data):
        """Return X as this estimator wants it."""
        if not self.has("policy_in_X"):
            return data.X
        if isinstance(data.X, np.ndarray):
            return np.column_stack([data.X, data.y])
        if not isinstance(data.X, pd.DataFrame):
            return data.X.with_columns(policy=np.asarray(data.y))
        table = data.X.copy()
        name = "policy" if isinstance(table.columns[0], str) else table.shape[1]
        table[name] = data.y.array if isinstance(data.y, pd.Series) else np.ravel(data.y)
        return table

    def fit(self, data, estimator=None, **params):
        estimator = self.make(**params) if estimator is None else estimator
        if self.has("splitter"):
            return list(estimator.split(data.X, data.y))
        extra = {"outcomes": data.outcomes} if self.has("outcomes") else {}
        return estimator.fit(self.covariates(data), data.y, **extra)

    def read(self, fitted, data):
        """Return the results as numbers, in an order that labels and row order do not change."""
        if self.has("summary"):
            labels = ["outcome", "treatment", "variable", "model", "worst_variable"]
            return fitted.summary().drop(columns=labels, errors="ignore").to_numpy(dtype=float)
        if self.has("splitter"):
            rows = np.arange(len(data.X))
            by_row = (
                np.column_stack([np.isin(rows, part) for fold in fitted for part in fold]) * 1.0
            )
        elif self.has("transformer"):
            by_row = fitted.transform(self.covariates(data))
        else:
            by_row = in_policy_order(fitted, data.X)
        first = pd.Series(np.asarray(data.X, dtype=object)[:, 0]).astype("Float64")
        return by_row[first.sort_values(kind="stable").index]

    def numbers(self, data, **params):
        return self.read(self.fit(data, **params), data)

    def assert_same(self, data, reference=None, **params):
        """Assert that ``data`` give the numbers of ``reference``, by default the clean sample."""
        expected = clean_numbers(self) if reference is None else self.numbers(reference)
        assert_close(self.numbers(data, **params), expected)


def in_policy_order(fitted, X):
    if not hasattr(fitted, "predict_proba"):  # a continuous policy
        return fitted.predict(X).reshape(len(X), -1)
    probabilities, classes = fitted.predict_proba(X), fitted.classes_.tolist()
    return probabilities[:, [classes.index(level) for level in fitted.levels_.tolist()]]


def assert_close(found, expected):
    assert np.isfinite(expected).any()
    assert_allclose(found, expected, rtol=1e-6, atol=1e-8)


@cache
def clean_numbers(entry):
    return entry.numbers(CLEAN)


def _draws():
    return {"critical_values": PolicyRedraw(n_draws=19), "random_state": 0}


def _transformed_test():
    return ConditionalIndependenceTest(
        horizons=[1, 3],
        conditioning=[0],
        rosenblatt=RosenblattTransformer(),
        khmaladze=KhmaladzeTransformer(),
        **_draws(),
    )


def _search():
    return SpecificationSearch(
        {"one": [0], "all": "all"}, cv=2, specification_test=MomentSpecificationTest()
    )


_SCORE = "policy predicts score"
_ON_SCORE = "policy predicts summary on_score dates"
_LEADS = "outcomes horizons"
_TEST = f"{_ON_SCORE} test treatments"
_IPW = f"{_ON_SCORE} {_LEADS} response treatments"
_LOOKS_BACK = "transformer dates looks_back"
ENTRIES = [
    Entry("ordered", OrderedPolicyScore, _SCORE),
    Entry("multinomial", MultinomialPolicyScore, _SCORE),
    Entry("all_threshold", AllThresholdPolicyScore, f"{_SCORE} penalised"),
    Entry(
        "causality",
        lambda: ConditionalIndependenceTest(horizons=[1, 3], **_draws()),
        f"{_TEST} {_LEADS} draws",
    ),
    Entry("transformed", _transformed_test, f"{_TEST} {_LEADS} draws"),
    Entry("specification", lambda: SpecificationTest(**_draws()), f"{_TEST} draws"),
    Entry("moment", MomentSpecificationTest, _TEST),
    Entry("sims", lambda: SimsTest(horizons=[1, 3]), f"{_ON_SCORE} {_LEADS} test"),
    Entry("granger", lambda: GrangerTest(2, lags=2), "policy predicts summary dates outcomes"),
    Entry("ipw", lambda: IPWImpulseResponse(horizons=[1, 3]), _IPW),
    Entry("aipw", lambda: IPWImpulseResponse(horizons=[1, 3], method="aipw"), _IPW),
    Entry("innovation", lambda: IPWImpulseResponse(horizons=[1, 3], method="innovation"), _IPW),
    Entry(
        "projection",
        lambda: LocalProjection([1, 3]),
        f"policy predicts summary dates {_LEADS} response treatments",
    ),
    Entry("linear", LinearPolicyScore, "continuous predicts"),
    Entry(
        "linear_causality",
        lambda: ConditionalIndependenceTest(LinearPolicyScore(), horizons=[1, 3]),
        f"continuous predicts summary dates {_LEADS}",
    ),
    Entry(
        "linear_response",
        lambda: IPWImpulseResponse(LinearPolicyScore(), horizons=[1, 3], method="innovation"),
        f"continuous predicts summary dates {_LEADS} response",
    ),
    Entry("search", _search, "policy predicts summary dates search"),
    Entry("rosenblatt", RosenblattTransformer, "transformer"),
    Entry("khmaladze", KhmaladzeTransformer, "transformer policy policy_in_X treatments"),
    Entry("lags", lambda: LagTransformer(2), _LOOKS_BACK),
    Entry("seasons", lambda: RecursiveDeseasonalizer(4), _LOOKS_BACK),
    Entry(
        "present_value", lambda: PresentValueForecaster(1, horizon=4, recursive=False), _LOOKS_BACK
    ),
    Entry("splitter", lambda: PurgedTimeSeriesSplit(3, gap=2), "splitter dates"),
]


def having(*traits, but=()):
    """Choose the entries with any of the traits or names, by default all, except some."""

    def matches(entry, words):
        return any(entry.has(word) or entry.name == word for word in words)

    excluded = [but] if isinstance(but, str) else but
    chosen = [e for e in ENTRIES if (not traits or matches(e, traits)) and not matches(e, excluded)]
    assert chosen
    return chosen


def each(*traits, but=()):
    """Run a test for each of the chosen entries."""
    return pytest.mark.parametrize("entry", having(*traits, but=but), ids=lambda entry: entry.name)


def cases(name, table):
    """Run a test for each value of a dict, named by its key."""
    return pytest.mark.parametrize(name, list(table.values()), ids=list(table))

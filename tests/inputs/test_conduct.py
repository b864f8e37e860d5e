"""Warnings, global state, failed fits and limits of size."""

import ast
import random
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

import sktscausal
from sktscausal import model_selection, preprocessing
from sktscausal._validation import limits
from sktscausal.critical_values import (
    Asymptotic,
    ConditionalMonteCarlo,
    PolicyRedraw,
    WildBootstrap,
)
from sktscausal.exceptions import DataWarning
from sktscausal.model_selection import PurgedTimeSeriesSplit
from tests.inputs import table
from tests.inputs.table import CLEAN, ENTRIES, MONTHS, N, each, having

GAPPY = CLEAN.but(X=CLEAN.X.assign(inflation=CLEAN.X["inflation"].mask(np.arange(N) == 3)))


def test_the_table_has_every_public_estimator():
    public = {
        item
        for module in (sktscausal, model_selection, preprocessing)
        for item in (getattr(module, name) for name in module.__all__)
        if hasattr(item, "fit") or hasattr(item, "split")
    }
    assert public == {type(entry.make()) for entry in ENTRIES}


@each("policy")
def test_a_warning_comes_once_and_points_at_the_callers_line(entry):
    with pytest.warns(DataWarning) as caught:
        entry.fit(GAPPY)
    assert [(one.category, one.filename) for one in caught] == [(DataWarning, table.__file__)]


@each("predicts", but="search")
def test_a_warning_points_past_pipelines_and_searches(entry):
    pipeline = Pipeline([("scale", StandardScaler()), ("last", entry.make())])
    params = {"last__outcomes": GAPPY.outcomes} if entry.has("outcomes") else {}
    search = GridSearchCV(pipeline, {}, cv=PurgedTimeSeriesSplit(1, test_size=20), refit=False)
    for estimator in (pipeline, search):
        with pytest.warns(DataWarning) as caught:
            estimator.fit(GAPPY.X, GAPPY.y, **params)
        assert [(one.category, one.filename) for one in caught] == [(DataWarning, __file__)]


@each()
def test_global_filters_and_random_states_are_left_alone(entry):
    def global_state():
        legacy = np.random.get_state()  # noqa: NPY002
        return list(warnings.filters), random.getstate(), legacy[1].tolist(), legacy[2], np.geterr()

    entry.numbers(CLEAN)  # importing a dependency may add filters
    unseeded = {"random_state": None} if entry.has("draws") else {}
    before = global_state()
    entry.numbers(CLEAN, **unseeded)
    assert global_state() == before


@each(but="splitter")
def test_a_failed_fit_leaves_no_results(entry):
    early = CLEAN.but(X=CLEAN.X.assign(gap=np.inf))
    late = CLEAN.but(X=CLEAN.X * np.nan) if not entry.has("looks_back") else CLEAN.rows([0, 0])
    for bad in (early, late):
        estimator = entry.fit(CLEAN)
        with pytest.raises(ValueError, match=r"infinity|No row|duplicate"):
            entry.fit(bad, estimator)
        with pytest.raises(NotFittedError):
            entry.read(estimator, CLEAN)


_rng = np.random.default_rng(0)
ELEVEN = CLEAN.but(X=pd.DataFrame(_rng.normal(size=(N, 11)), MONTHS[:N]))
TOO_WIDE = CLEAN.but(X=pd.DataFrame(_rng.normal(size=(N, limits.COVARIATES + 1)), MONTHS[:N]))
STRATEGIES = PolicyRedraw, WildBootstrap, ConditionalMonteCarlo, Asymptotic
TOO_LARGE = [
    ("transformed", ELEVEN, {"conditioning": "all", "orderings": "max"}, limits.PERMUTED_COLUMNS),
    (
        "transformed",
        CLEAN,
        {"horizons": 11, "joint": True, "orderings": "max"},
        limits.PERMUTED_COLUMNS,
    ),
    *(
        ("transformed", CLEAN, {"critical_values": one(n_draws=10**12)}, limits.DRAWS)
        for one in STRATEGIES
    ),
    ("draws", CLEAN, {"critical_values__n_draws": 10**12}, limits.DRAWS),
    *(
        ("horizons", CLEAN, {"horizons": horizons}, limits.HORIZON)
        for horizons in (10**9, [10**9], [-(10**30)], range(1, 10**9))
    ),
    ("predicts", TOO_WIDE, {}, limits.COVARIATES),
    ("score", CLEAN, {"levels": range(10**9)}, limits.LEVELS),
    ("moment", CLEAN, {"degree": 10**9}, limits.POWER),
    ("causality", CLEAN, {"test_function": 10**9}, limits.POWER),
    ("granger", CLEAN, {"policy_lags": 10**9}, limits.COVARIATES),
    ("lags", CLEAN, {"lags": 10**9}, limits.HORIZON),
    ("seasons", CLEAN, {"n_seasons": 10**30}, limits.HORIZON),
    ("present_value", CLEAN, {"horizon": 10**9}, limits.HORIZON),
]


@pytest.mark.parametrize(("trait", "data", "params", "limit"), TOO_LARGE)
def test_sizes_past_a_limit_are_refused_at_once(trait, data, params, limit):
    for entry in having(trait):
        start = time.process_time()  # unlike the clock, this does not depend on the machine's load
        with pytest.raises(ValueError, match=f"past the limit of {limit:,}\\."):
            entry.fit(data, **params)
        assert time.process_time() - start < 1


def test_every_limit_is_stated_in_one_place():
    stated = [
        ast.unparse(node.args[1])
        for path in Path(sktscausal.__file__).parent.rglob("*.py")
        if path.name != "limits.py"
        and "check_limit" in (source := path.read_text(encoding="utf-8"))
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("check_limit")
    ]
    assert stated
    assert [limit for limit in stated if not limit.startswith("limits.")] == []

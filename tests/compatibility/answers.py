"""Ask an object all that the public API lets it tell, as plain values, and compare the answers."""

import hashlib
import json
import math
import warnings
from collections.abc import Mapping
from contextlib import contextmanager
from datetime import date
from fnmatch import fnmatchcase
from functools import cache, partial

import numpy as np
import pandas as pd
from sklearn.exceptions import InconsistentVersionWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import sktscausal as sc
from sktscausal import exceptions
from sktscausal.covariance import NeweyWest
from sktscausal.critical_values import NullDistribution, SimulatedNull
from sktscausal.model_selection import CandidateFits, SpecificationSearch
from sktscausal.plotting import Report, ResponseTable
from tests.compatibility import signatures

RTOL, ATOL = 1e-7, 1e-9
SLOW = ("placebo", "fit_each", "simultaneous summary", "sensitivity", "influential_dates")
_LONG = 24
_OUR_WARNINGS = (
    exceptions.DataWarning,
    exceptions.InferenceWarning,
    exceptions.OverlapWarning,
    exceptions.SeparationWarning,
)
_WITHOUT_ARGUMENTS = (
    "summary",
    "overlap",
    "balance",
    "sensitivity",
    "influential_dates",
    "test_no_effect",
    "test_symmetry",
    "test_restriction",
    "test_state_difference",
    "critical_value",
    "process",
    "residuals",
    "coefficients",
    "get_feature_names_out",
)


@contextmanager
def hearing():
    """Collect this package's warnings as "category: text"; any other is an error."""
    heard = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        # scikit-learn warns of its own objects from another version.
        warnings.simplefilter("ignore", InconsistentVersionWarning)
        for category in _OUR_WARNINGS:
            warnings.simplefilter("always", category)
        try:
            yield heard
        finally:
            heard.extend(f"{one.category.__name__}: {one.message}" for one in caught)


def refusal(error):
    return f"raises {type(error).__name__}: {error}"


def ask(questions):
    """Call each question, and return the answers and the warnings by question."""
    told, warned = {}, {}
    for name, question in questions.items():
        with hearing() as heard:
            try:
                result = question()
            except ValueError as error:  # such as test_symmetry with two levels
                result = refusal(error)
            told[name] = plain(result)
        if heard:
            warned[name] = heard
    return told, warned


def questions(thing, data, thorough=True):
    """Return what can be asked of a fitted object; predictions and diagnostics if thorough."""
    if isinstance(thing, GridSearchCV):
        inner = questions(thing.best_estimator_, data, thorough)
        return inner | {
            "best_params_": lambda: thing.best_params_,
            "mean_test_score": lambda: thing.cv_results_["mean_test_score"],
            "search score": lambda: thing.score(data.X, data.y),
        }
    if isinstance(thing, Pipeline):
        return _results(thing[-1], data, thorough) | _predictions(thing, data)
    if isinstance(thing, ResponseTable):
        return {
            name: getattr(thing, name)
            for name in ("to_frame", "to_html", "to_latex", "to_markdown")
        }
    if isinstance(thing, Report):
        return {"text": partial(str, thing)}
    if _kind(thing).endswith("Display"):
        return {"table": lambda: thing.table}
    return _results(thing, data, thorough) | (_predictions(thing, data) if thorough else {})


def _results(thing, data, thorough):
    asked = {name: getattr(thing, name) for name in _WITHOUT_ARGUMENTS if hasattr(thing, name)}
    asked |= {name: partial(getattr, thing, name) for name in _fitted_names(thing)}
    if "trimmed_" in asked:
        asked["trimmed_"] = partial(_trimmed, thing)
    if isinstance(thing, CandidateFits):
        asked["estimators"] = lambda: thing.estimators
    if isinstance(thing, SpecificationSearch):
        response = sc.IPWImpulseResponse(horizons=1, method="aipw", covariance=NeweyWest())
        asked["fit_each"] = lambda: thing.fit_each(response, outcomes=data.outcomes).summary()
    if hasattr(thing, "marginal_effects"):
        asked["summary at 0.8"] = lambda: thing.summary(0.8)
        asked["marginal_effects"] = lambda: thing.marginal_effects(thing.levels_[0], 0.9)
    if hasattr(thing, "placebo"):
        asked["placebo"] = lambda: thing.placebo(2)
        asked["simultaneous summary"] = lambda: thing.summary(0.9, simultaneous=True)
    if isinstance(thing, sc.IPWImpulseResponse) and thorough:
        asked["overlap by date"] = lambda: thing.overlap(by_date=True)
    if hasattr(thing, "null_distribution_"):
        asked["critical_value at 0.8"] = lambda: thing.critical_value(0.8)
    if not thorough:
        for name in SLOW:
            asked.pop(name, None)
    return asked


def _trimmed(thing):
    try:
        return thing.trimmed_
    except AttributeError as error:  # as under a continuous policy
        return refusal(error)


def _predictions(thing, data):
    X, y, asked = data.X, data.y, {}
    for name in ("predict", "predict_proba", "transform"):
        if hasattr(thing, name):
            asked[name] = partial(getattr(thing, name), X)
    for name in ("score", "innovations"):
        if hasattr(thing, name):
            asked[name] = partial(getattr(thing, name), X, y)
    if hasattr(thing, "transform") and data.later is not None:
        asked["transform of later rows"] = lambda: thing.transform(data.later)
    if isinstance(thing, sc.RosenblattTransformer):
        asked["inverse_transform"] = lambda: thing.inverse_transform(thing.transform(X[:8]))
    return asked


def _fitted_names(thing):
    names = sorted(object.__dir__(thing))  # scikit-learn's own __dir__ evaluates every property
    return [name for name in names if name.endswith("_") and not name.startswith("_")]


@cache
def _public_classes():
    return {one for one in signatures.documented().values() if isinstance(one, type)}


def _kind(thing):
    """Name the class, or for a private one of this package its nearest public base."""
    if not type(thing).__module__.startswith("sktscausal"):
        return type(thing).__name__
    return next((cls.__name__ for cls in type(thing).__mro__ if cls in _public_classes()), "")


def plain(value):
    """Turn a result into values that JSON holds, the same under every version of pandas."""
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return float(f"{value:.11g}")
    if isinstance(value, bool | int | str):
        return value
    if isinstance(value, date | pd.Period):
        return str(value)
    if isinstance(value, pd.DataFrame):
        columns = [_vector(column) for _, column in value.items()]
        return {"columns": plain(value.columns), "index": plain(value.index), "values": columns}
    if isinstance(value, pd.Series):
        return {"name": plain(value.name), "index": plain(value.index), "values": _vector(value)}
    if isinstance(value, pd.Index):
        levels = [_vector(value.get_level_values(level)) for level in range(value.nlevels)]
        return {"names": list(value.names), "labels": levels}
    if isinstance(value, np.ndarray):
        return {"shape": list(value.shape), "values": _vector(value.ravel())}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return _object(value)


def _object(thing):
    told = {"class": _kind(thing)}
    if isinstance(thing, Pipeline):
        return told | {"steps": plain(thing.steps)}
    if isinstance(thing, GridSearchCV):
        return told | plain({"params": thing.best_params_, "best": thing.best_estimator_})
    if isinstance(thing, SimulatedNull):
        return told | plain({"draws": thing.draws, "joint": thing.joint})
    if isinstance(thing, NullDistribution):
        return told | {"critical_values": plain(thing.critical_values(0.9))}
    if not told["class"]:
        return {}
    if isinstance(thing, tuple(_public_classes())):
        return told | {name: plain(getattr(thing, name)) for name in _fitted_names(thing)}
    return told


def _vector(column):
    """Keep a short vector whole, and of a long one a digest to which every entry contributes."""
    values = np.asarray(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return {"categories": plain(column.dtype.categories), "values": _vector(values)}
    if values.dtype.kind == "M":
        values = np.datetime_as_string(values, "s")
    if values.dtype.kind == "O":  # missing text is None before pandas 3, and NaN since
        values = np.where(pd.isna(values), None, values)
    if len(values) <= _LONG:
        return plain(values.tolist())
    digest = {"length": len(values), "some": plain(values[:: len(values) // 8].tolist())}
    if values.dtype.kind != "f":
        labels = json.dumps(values.tolist(), default=plain)
        return digest | {"hash": hashlib.sha256(labels.encode()).hexdigest()[:12]}
    finite = np.isfinite(values)
    # Signs are summed apart, so that nothing cancels; the weights tell positions apart.
    parts = np.maximum(np.where(finite, values, 0) * [[1], [-1]], 0)
    means = parts @ _weights(len(values)) / len(values)
    return digest | {"means": plain(means.tolist()), "not finite": _vector(np.flatnonzero(~finite))}


@cache
def _weights(length):
    return np.random.RandomState(0).uniform(0.5, 1.5, size=(length, 2))


def differences(actual, expected, where=""):
    """Yield each place where an answer departs from the record. New keys are no departure."""
    if isinstance(expected, dict) and isinstance(actual, dict):
        for key, item in expected.items():
            if key in actual:
                yield from differences(actual[key], item, f"{where}/{key}")
            else:
                yield f"{where}/{key} is missing"
    elif isinstance(expected, list) and isinstance(actual, list) and len(actual) == len(expected):
        for position, pair in enumerate(zip(actual, expected, strict=True)):
            yield from differences(*pair, f"{where}/{position}")
    elif not _same(actual, expected):
        yield f"{where}: {actual!r} was {expected!r}"


def _same(actual, expected):
    if type(actual) is not type(expected):
        return False
    if not isinstance(expected, float):
        return actual == expected
    both_nan = math.isnan(actual) and math.isnan(expected)
    return both_nan or math.isclose(actual, expected, rel_tol=RTOL, abs_tol=ATOL)


def uncorrected(by_question, name, corrected):
    """Leave out the questions that are listed as corrected for this case."""
    patterns = [question for case, question in corrected if fnmatchcase(name, case)]
    return {
        question: answer
        for question, answer in by_question.items()
        if not any(fnmatchcase(question, pattern) for pattern in patterns)
    }


def assert_same(actual, expected):
    found = list(differences(actual, expected))
    assert not found, "\n".join([f"{len(found)} differences:", *found[:20]])

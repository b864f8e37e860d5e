"""Estimators inside estimators: their defaults, and what Pipelines and searches end in."""

from collections.abc import Callable, Mapping
from typing import Any

from sklearn.base import BaseEstimator


def with_defaults(
    estimator: BaseEstimator, params: dict[str, Any], defaults: Mapping[str, Callable[[], Any]]
) -> dict[str, Any]:
    """Let ``policy_score__alpha=1`` reach the estimator that ``policy_score=None`` stands for."""
    own, params = estimator.get_params(deep=False), dict(params)
    for key in [key for key in params if "__" in key]:
        argument = key.partition("__")[0]
        if argument in own and params.get(argument, own[argument]) is None:
            if argument not in defaults:
                raise ValueError(f"Cannot set {key}: {argument} is None. Pass an object first.")
            params[argument] = defaults[argument]()
    return params


def final_step(template: Any) -> Any:
    """Return the estimator at the end of any unfitted Pipelines and searches."""
    if hasattr(template, "steps"):
        return final_step(template.steps[-1][1])
    is_search = hasattr(template, "refit") and hasattr(template, "estimator")
    return final_step(template.estimator) if is_search else template


def last_fitted_step(fitted: Any) -> Any:
    """Return the estimator at the end of any fitted Pipelines and searches."""
    return unwrap(fitted)[1]


def unwrap(fitted: Any) -> tuple[list[Any], Any]:
    """Look through searches and Pipelines: return the transformers and the last estimator."""
    if hasattr(fitted, "best_estimator_"):
        return unwrap(fitted.best_estimator_)
    if not hasattr(fitted, "steps"):
        return [], fitted
    *before, last = (step for _, step in fitted.steps)
    inside, final = unwrap(last)
    return [step for step in before if hasattr(step, "transform")] + inside, final

"""How an estimator keeps its result. No other code sets an attribute outside a constructor."""

from typing import Any, Protocol, TypeVar

from sklearn.exceptions import NotFittedError

from sktscausal._storage import finish_loading

_Result = TypeVar("_Result", covariant=True)
_Estimator = TypeVar("_Estimator")


class Step(Protocol):
    """What a step of ``fit`` returns."""

    def attributes(self) -> dict[str, Any]:
        """Return the public attributes that come from this step."""


class KeepsResult(Protocol[_Result]):
    """An estimator, with the type of its result."""

    @property
    def _fit_result(self) -> _Result: ...


def forget_fit(estimator: Any) -> None:
    """Start ``fit`` unfitted, so that a failure cannot leave old results under new settings."""
    finish_loading(estimator)
    for name in [name for name in vars(estimator) if name.endswith("_") and name[0] != "_"]:
        delattr(estimator, name)
    vars(estimator).pop("_fit_result", None)


def keep(estimator: _Estimator, result: Step, *earlier_steps: Step) -> _Estimator:
    """End ``fit``: keep the frozen result, and set the public attributes."""
    for step in (*earlier_steps, result):
        vars(estimator).update(step.attributes())
    vars(estimator)["_fit_result"] = result
    return estimator


def has_result(estimator: Any) -> bool:
    """Tell whether ``fit`` has run to its end."""
    finish_loading(estimator)
    return "_fit_result" in vars(estimator)


def result_of(estimator: KeepsResult[_Result]) -> _Result:
    """Return what ``fit`` kept, which is all that a fitted estimator's methods may read."""
    if not has_result(estimator):
        raise NotFittedError(
            f"This {type(estimator).__name__} instance is not fitted yet. Call 'fit' with "
            "appropriate arguments before using this estimator."
        )
    return estimator._fit_result

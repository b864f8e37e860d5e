"""The test functions that ``test_function=`` names, one to a file."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias

from sktscausal._process.functions.cross_moment import CrossMoment
from sktscausal._process.functions.exponential import Exponential
from sktscausal._process.functions.indicator import Indicator
from sktscausal._process.functions.moment import Moment
from sktscausal._process.functions.protocol import TestFunction
from sktscausal._process.functions.spread import Spread
from sktscausal._process.functions.users import UsersFunction
from sktscausal._typing import Array, Integer
from sktscausal._validation import is_integer, limits, listing

FunctionName: TypeAlias = Literal[
    "indicator", "mean", "variance", "skewness", "kurtosis", "spread", "exponential"
]
FunctionChoice: TypeAlias = FunctionName | Integer | Sequence[int] | Callable[[Array, Array], Any]
_FUNCTIONS: dict[str, TestFunction] = {
    "indicator": Indicator(),
    "mean": Moment(1),
    "variance": Moment(2),
    "skewness": Moment(3),
    "kurtosis": Moment(4),
    "spread": Spread(),
    "exponential": Exponential(),
}


def read_test_function(choice: Any) -> TestFunction:
    """Return the test function that a name, an order, some powers or a callable stands for."""
    if isinstance(choice, str) and choice in _FUNCTIONS:
        return _FUNCTIONS[choice]
    if callable(choice):
        return UsersFunction(choice)
    if is_integer(choice) and choice >= 1:
        limits.check_limit(choice, limits.POWER, "The order of the moment", "Use a lower one.")
        return Moment(int(choice))
    powers = choice if isinstance(choice, tuple | list) else ()
    if all(is_integer(power) and power >= 0 for power in powers) and (order := int(sum(powers))):
        limits.check_limit(order, limits.POWER, "The sum of the powers", "Use lower ones.")
        return CrossMoment(order, tuple(map(int, powers)))
    raise ValueError(
        f"test_function must be {listing(_FUNCTIONS, len(_FUNCTIONS))}, the order of a moment, "
        "the powers of a cross-moment such as (1, 1), or a callable f(U, v); "
        f"got {choice!r}."
    )

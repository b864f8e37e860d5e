"""The response methods that ``method=`` names, one to a file."""

from typing import Any, Literal, TypeAlias

from sklearn.base import clone

from sktscausal._validation import check_choice
from sktscausal.response._methods.aipw import AIPW
from sktscausal.response._methods.innovation import Innovation
from sktscausal.response._methods.ipw import IPW
from sktscausal.response._methods.protocol import ResponseMethod

MethodChoice: TypeAlias = Literal["ipw", "aipw", "innovation"] | ResponseMethod
_METHODS: dict[str, type[ResponseMethod]] = {"ipw": IPW, "aipw": AIPW, "innovation": Innovation}


def read_method(choice: Any) -> ResponseMethod:
    """Return a method of one's own: a clone of the object, or the one that a name stands for."""
    if isinstance(choice, tuple(_METHODS.values())):
        return clone(choice)
    if isinstance(choice, type):
        raise TypeError(f"method must be a name or an instance, such as AIPW(); got {choice!r}.")
    check_choice("method", choice, list(_METHODS))
    return _METHODS[choice]()

"""A restriction with the weights by which it is imposed."""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias

from sklearn.base import BaseEstimator

from sktscausal._storage import stored
from sktscausal._typing import Array, Matrix

Form: TypeAlias = Literal["symmetric", "linear"] | Matrix | Callable[[Array], Any]


@stored("MinimumDistance")
class MinimumDistance(BaseEstimator):
    """A restriction on the responses, with the weights of the distance that imposes it.

    The restricted responses are those nearest to the unrestricted ones, in a distance that gives
    more weight to precise estimates. ``restriction=form`` is short for
    ``restriction=MinimumDistance(form)``.

    Parameters
    ----------
    form : {"symmetric", "linear"}, array-like or callable, default="symmetric"
        The shape to impose: ``"symmetric"`` gives opposite moves opposite responses, and
        ``"linear"`` makes responses proportional to the move. For a matrix or a function, see
        ``restriction`` in :class:`~sktscausal.IPWImpulseResponse`.
    weights : {"blocks", "full"}, default="blocks"
        Which covariance matrix is inverted to weight the distance:

        - ``"blocks"``: that of the treatments, at each outcome and horizon separately. This works
          for any number of responses.
        - ``"full"``: that of all the responses together, as in equation 11 of Angrist, Jordà and
          Kuersteiner (2013). It is the most precise in large samples. In short ones the bands are
          too narrow, because they ignore that the weights are estimated. It is refused with fewer
          than five rows per response.

    Examples
    --------
    >>> from sktscausal import IPWImpulseResponse
    >>> from sktscausal.response import MinimumDistance
    >>> restriction = MinimumDistance("symmetric", weights="full")
    >>> model = IPWImpulseResponse(horizons=[12, 24], restriction=restriction)
    """

    def __init__(
        self, form: Form = "symmetric", *, weights: Literal["blocks", "full"] = "blocks"
    ) -> None:
        self.form = form
        self.weights = weights


RestrictionChoice: TypeAlias = Form | MinimumDistance | None


def as_minimum_distance(choice: Any) -> MinimumDistance:
    """Return the object that a restriction is, or is short for."""
    if isinstance(choice, type):
        raise TypeError(
            f"restriction must be an instance, such as MinimumDistance(); got {choice!r}."
        )
    return choice if isinstance(choice, MinimumDistance) else MinimumDistance(choice)

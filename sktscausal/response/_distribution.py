"""The weighted distribution of a lead among the rows of one level."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sktscausal._linalg import ratio
from sktscausal._typing import Array

_ROUNDING = 1e-12  # of a sum of shares
# In standard errors. By simulation, a window of 1 gives slopes so noisy that 90% bands cover 85%.
_WINDOW = 1.96
_NARROWEST_BAND = 1.28  # from about 80% up, a band reaches the next value of a tied quantile


@dataclass(frozen=True)
class Distribution:
    """The distinct ``values`` in order, with the ``mass`` at each and that ``up_to`` each.

    ``places`` gives each row's value, and ``weights`` its share of the mass.
    """

    values: Array
    mass: Array
    up_to: Array
    places: Array
    weights: Array

    @classmethod
    def of(cls, values: Array, weights: Array, noise: float) -> Self:
        """Sort rows of positive weight, taking values within ``noise`` of each other as one."""
        order = np.argsort(values)
        is_new = np.diff(values[order], prepend=-np.inf) > noise
        places = np.empty(len(values), dtype=np.intp)
        places[order] = np.cumsum(is_new) - 1
        mass = np.bincount(places, weights)
        up_to = np.cumsum(mass)
        whole = up_to[-1]
        return cls(values[order][is_new], mass / whole, up_to / whole, places, weights / whole)

    @property
    def effective_size(self) -> float:
        """The number of equally weighted rows that would be as precise."""
        return float(1 / (self.weights @ self.weights))

    def quantiles(self, levels: Array) -> Array:
        """Invert the distribution function; where it is flat at a level, take the middle."""
        low, high = (self.values[self._place(levels + side * _ROUNDING)] for side in (-1, 1))
        return (low + high) / 2

    def terms(self, levels: Array) -> Array:
        """Return each row's part in the error of the distribution function, at each quantile.

        Rows at the quantile count as partly below it, so that the parts add up to zero.
        """
        below = np.clip(ratio(levels[:, None] - (self.up_to - self.mass), self.mass), 0, 1)
        return (below[:, self.places] - levels[:, None]) * self.weights

    def slopes(self, levels: Array, errors: Array) -> tuple[Array, Array]:
        """Return the quantile function's slope at each level, and whether ties make it jump there.

        This is Woodruff's (1952) way, which needs no density: the distribution function's band,
        from its ``errors``, is turned into one for the quantile, and their widths are compared.
        """
        middles = self.up_to - self.mass / 2
        # Past the extreme rows the quantile function only seems flat, so the band stops at them.
        low = np.maximum(levels - _WINDOW * errors, np.minimum(middles[0], levels))
        high = np.minimum(levels + _WINDOW * errors, np.maximum(middles[-1], levels))
        rise = np.interp(high, middles, self.values) - np.interp(low, middles, self.values)
        slopes = ratio(rise, high - low)

        first, last = self._place(low), self._place(high)
        repeated = self.mass * (1 - 1 / np.bincount(self.places))
        tied = [repeated[a : b + 1].max() for a, b in zip(first, last, strict=True)] > errors
        # Such a quantile errs by a whole step or not at all, which no average slope describes.
        centre = self.quantiles(levels)
        step = np.maximum(centre - self.values[first], self.values[last] - centre)
        return np.maximum(slopes, tied * ratio(step, _NARROWEST_BAND * errors)), tied

    def _place(self, levels: Array) -> Array:
        return np.minimum(np.searchsorted(self.up_to, levels), len(self.values) - 1)

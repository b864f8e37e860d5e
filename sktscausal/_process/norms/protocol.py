"""What a norm must supply."""

from typing import ClassVar, Protocol

from sktscausal._typing import Array


class Norm(Protocol):
    """A way to reduce a process, known by its squares at points v, to one number per draw."""

    # Whether it is the integral of the squares. Then closed forms apply, and the limit does not
    # depend on the number of rows. Any other norm looks at the sample's own points.
    mean_square: ClassVar[bool]

    def add(self, so_far: Array, squares: Array, weights: Array) -> Array:
        """Take in more points; ``so_far`` starts at zero.

        ``squares`` has the shape (points, levels, draws), and ``weights`` is each point's measure.
        """

    def finish(self, total: Array) -> Array:
        """Turn the total, which is in units of squares, into the statistic."""

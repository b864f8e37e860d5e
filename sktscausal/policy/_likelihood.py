"""What a family of policy scores must supply."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

from sktscausal._linalg import BLOCK_ROWS, slices
from sktscausal._typing import Array
from sktscausal.policy._newton import Evaluation


class Likelihood(ABC):
    """A model of levels 0..K-1 given covariates Z.

    Its parameters are the slopes of each equation in turn, then K - 1 constants.
    """

    n_levels: int
    n_equations: int
    # Whether the constants are thresholds that the index is compared with, or are added to it.
    has_thresholds: ClassVar[bool]

    @abstractmethod
    def start(self, Z: Array, codes: Array, alpha: float = 0.0) -> Array:
        """Return starting values, under the ridge penalty ``alpha``."""

    @abstractmethod
    def objective(self, Z: Array, codes: Array) -> Callable[[Array], Evaluation]:
        """Return the function to maximise."""

    @abstractmethod
    def probabilities(self, params: Array, Z: Array) -> Array:
        """Return each row's probability of each level."""

    @abstractmethod
    def log_gradient(self, params: Array, Z: Array, codes: Array) -> Array:
        """Differentiate the log probability of each row's level in ``codes``."""

    @abstractmethod
    def marginal_effects(self, params: Array, Z: Array, level: int) -> tuple[Array, Array]:
        """Return the mean derivative of P(level) in Z, and its Jacobian in the parameters."""

    @abstractmethod
    def labels(self, names: list[Any], levels: list[Any]) -> dict[str, list[Any]]:
        """Label the reported parameters: ``term``, and any other column of ``summary``."""

    @abstractmethod
    def attributes(self, slopes: Array, constants: Array) -> dict[str, Array]:
        """Return the reported parameters under their public names."""

    def covariance(
        self, params: Array, Z: Array, codes: Array, bread: Array, penalty: Array
    ) -> Array:
        """Return the inverse observed information, in a sandwich if there is a penalty."""
        return bread - (bread * penalty) @ bread

    def objective_in_blocks(self, Z: Array, codes: Array) -> Callable[[Array], Evaluation]:
        """Return ``objective``, added up over blocks of rows that fit the processor's cache."""
        blocks = [self.objective(Z[rows], codes[rows]) for rows in slices(len(Z), BLOCK_ROWS)]

        def evaluate(params: Array) -> Evaluation:
            value, gradient, curvature = blocks[0](params)
            for block in blocks[1:]:
                more = block(params)
                value, gradient, curvature = (
                    value + more[0],
                    gradient + more[1],
                    curvature + more[2],
                )
            return value, gradient, curvature

        return evaluate

    def row_gradients(self, params: Array, Z: Array, codes: Array) -> Array:
        """Return each row's part of the objective's gradient."""
        return self.log_gradient(params, Z, codes)

    def reported(self, rows: Array) -> Array:
        """Turn rows that stand for the equations fitted into rows for those that users see."""
        return rows

"""Policy innovations that allow for the estimation of the score."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from sktscausal._linalg import ratio
from sktscausal._typing import Array
from sktscausal.policy._propensity import Propensity


class Surprises:
    """Innovations of the ``treatments``, with the shape (rows, treatments, draws).

    ``refit`` fits the score anew to other decisions.
    """

    def __init__(
        self, propensity: Propensity, treatments: list[int], refit: Callable[[Array], Propensity]
    ) -> None:
        self.propensity = propensity
        self.treatments = treatments
        self.refit = refit

    def observed(self, transformed: bool) -> Array:
        """Return the innovations of the actual decisions. A transform needs no correction."""
        return self._plain if transformed or not self.propensity.has_gradient else self._corrected

    def corrected(self, decisions: Array) -> Array:
        """Return u - G I⁻¹ Σ score, which is to first order what a refit would give."""
        scores, gradient = self._linearization
        n_rows, n_levels = self.propensity.probabilities.shape
        by_row = np.ascontiguousarray(decisions.T)[:, None]
        chosen = (by_row == np.arange(n_levels, dtype=decisions.dtype)[:, None]).astype(float)
        step = scores.T @ chosen.reshape(n_rows * n_levels, -1)
        # The last column of the gradient is p itself, so one product gives -(p + G step).
        innovations = gradient @ -np.vstack([step, np.ones(len(decisions))])
        innovations = innovations.reshape(n_rows, len(self.treatments), -1)
        for position, level in enumerate(self.treatments):
            innovations[:, position] += chosen[:, level]
        return innovations

    def refitted(self, decisions: Array) -> Array:
        """Refit the score to each draw, and give its innovations the size of the observed ones.

        A flexible score fits its own draws more closely than it fits the data, so without the
        rescaling every observed statistic would look large.
        """
        draws = [
            Surprises(self.refit(codes), self.treatments, self.refit).observed(False)
            for codes in decisions
        ]
        innovations = np.concatenate(draws, axis=2)
        sizes = np.sqrt(np.einsum("tmb,tmb->b", innovations, innovations))
        return innovations * ratio(np.sqrt(np.sum(self.observed(False) ** 2)), sizes)

    @cached_property
    def _plain(self) -> Array:
        return self.propensity.innovations[:, self.treatments, None]

    @cached_property
    def _corrected(self) -> Array:
        """Equal to the plain ones at a maximum of the likelihood, but not under a penalty."""
        return self.corrected(self.propensity.codes[None])

    @cached_property
    def _linearization(self) -> tuple[Array, Array]:
        scores = self.propensity.unit_scores()
        n_rows, n_levels, n_parameters = scores.shape
        if n_parameters >= n_rows:
            raise ValueError(
                f"The score has {n_parameters} parameters for {n_rows} rows, so allowing for their "
                "estimation leaves nothing to test. Use fewer covariates."
            )
        gradient = np.ones((n_rows, len(self.treatments), n_parameters + 1))
        gradient[..., :-1] = scores[:, self.treatments]
        gradient *= self.propensity.probabilities[:, self.treatments, None]
        return scores.reshape(n_rows * n_levels, -1), gradient.reshape(-1, n_parameters + 1)

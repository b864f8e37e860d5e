"""Policy innovations that allow for the estimation of the score."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, TypeAlias

import numpy as np

from sktscausal._linalg import ratio, slices, sum_of_rows
from sktscausal._process.sums import CACHED_ROWS
from sktscausal._storage import record
from sktscausal._typing import Array
from sktscausal._validation import limits
from sktscausal.policy import Information, Propensity, Reaction


@record("surprises")
@dataclass(frozen=True)
class Surprises:
    """Innovations of the ``treatments``, with the shape (rows, treatments, draws).

    ``refit`` fits the score anew to other decisions.
    """

    propensity: Propensity
    treatments: list[int]
    refit: Callable[[Array], Propensity]

    def observed(self, transformed: bool) -> Array:
        """Return the innovations of the actual decisions. A transform needs no correction."""
        return self._plain if transformed or not self.propensity.has_gradient else self._corrected

    def corrected(self, decisions: Array) -> Array:
        """Return u - G I⁻¹ Σ score, which is to first order what a refit would give."""
        if self.propensity.groups is not None:
            return self._corrected_by_groups(decisions)
        levels, scores, offset, gradient = self._linearization
        by_row = np.ascontiguousarray(decisions.T, dtype=np.int8)[:, None]
        chosen = (by_row == levels[:, None]).astype(float)
        step = np.ones((gradient.shape[2], len(decisions)))
        step[:-1] = scores.T @ chosen.reshape(len(scores), -1) + offset[:, None]
        innovations = chosen[:, : len(self.treatments)]
        for part in slices(len(innovations), CACHED_ROWS):
            expected = gradient[part].reshape(-1, len(step)) @ step
            innovations[part] -= expected.reshape(innovations[part].shape)
        return innovations

    def _corrected_by_groups(self, decisions: Array) -> Array:
        """Do the same without forming G, which has a column for each effect."""
        p, treatments = self.propensity.probabilities.T[:, None], self.treatments
        chosen = (decisions == np.arange(len(p))[:, None, None]).astype(float)
        expected = p[treatments] * (1 + self._information.fitted(chosen, treatments))
        return np.ascontiguousarray((chosen[treatments] - expected).transpose(2, 0, 1))

    def refitted(self, decisions: Array) -> Array:
        """Refit the score to each draw, and return its innovations."""
        draws = [
            Surprises(self.refit(codes), self.treatments, self.refit).observed(False)
            for codes in decisions
        ]
        return np.concatenate(draws, axis=2)

    @cached_property
    def _plain(self) -> Array:
        return self.propensity.innovations[:, self.treatments, None]

    @cached_property
    def _corrected(self) -> Array:
        """Equal to the plain ones at a maximum of the likelihood, but not under a penalty."""
        return self.corrected(self.propensity.codes[None])

    @cached_property
    def _information(self) -> Information:
        check_gradients(self.propensity, copies=1.5)
        return self.propensity.information()

    @cached_property
    def _linearization(self) -> tuple[Array, Array, Array, Array]:
        """Return the pieces of ``corrected``.

        The sum of the scores is an offset plus a product with the dummies of some levels: the
        treatments, then all others but one. The gradient has p itself as its last column.
        """
        check_gradients(self.propensity, copies=4)
        scores = self.propensity.unit_scores()
        n_rows, n_levels, n_parameters = scores.shape
        if n_parameters >= n_rows:
            raise ValueError(
                f"The score has {n_parameters} parameters for {n_rows} rows, so allowing for their "
                "estimation leaves nothing to test. Use fewer covariates."
            )
        others = [level for level in range(n_levels) if level not in self.treatments]
        levels = np.array(self.treatments + others[1:], dtype=np.int8)
        base = scores[:, others[:1]].sum(axis=1, keepdims=True)
        gradient = np.ones((n_rows, len(self.treatments), n_parameters + 1))
        gradient[..., :-1] = scores[:, self.treatments]
        gradient *= self.propensity.probabilities[:, self.treatments, None]
        differences = (scores[:, levels] - base).reshape(n_rows * len(levels), -1)
        return levels, differences, base.sum(axis=(0, 1)), gradient


@record("continuous surprises")
@dataclass(frozen=True)
class ContinuousSurprises:
    """The same for a continuous policy, which has one innovation. ``refit`` returns it."""

    propensity: Reaction
    refit: Callable[[Array], Array]
    treatments: ClassVar[list[int]] = [0]

    def observed(self, transformed: bool) -> Array:
        """Return the innovations of the actual moves."""
        return self.propensity.surprises[:, None, None]

    def corrected(self, decisions: Array) -> Array:
        """Return what the score's own regression leaves of each draw."""
        return np.ascontiguousarray(self.propensity.solver.residuals(decisions).T.swapaxes(1, 2))

    def refitted(self, decisions: Array) -> Array:
        """Refit the score to each draw, and return its innovations."""
        return np.column_stack([self.refit(amounts) for amounts in decisions])[:, None]


AnySurprises: TypeAlias = Surprises | ContinuousSurprises


def check_gradients(propensity: Propensity, copies: float) -> None:
    """Refuse a score if memory cannot hold so many copies of the gradients of all its levels."""
    limits.check_memory(
        propensity.probabilities.size * propensity.log_gradient(0).shape[1],
        "Rows × levels × the score's parameters",
        "Merge levels, or use fewer covariates.",
        copies,
    )


def variance_ratios(observed: Array, innovations: Array) -> Array:
    """Return the observed sum of squared innovations over that of each draw.

    A fitted score is surer than the true one, so its own draws surprise it less than the data did.
    Without this studentising, observed statistics would look too large.
    """
    squares = np.zeros(innovations.shape[1:])
    for part in slices(len(innovations), CACHED_ROWS):
        squares += sum_of_rows(innovations[part] ** 2, np.ones(part.stop - part.start))
    return ratio(np.sum(observed**2), squares.sum(axis=0))

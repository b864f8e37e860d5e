"""The weights that make the rows of a treatment and of the baseline comparable."""

from dataclasses import dataclass, replace

import numpy as np

from sktscausal._linalg import SPARE_ROWS, AnyColumns, ratio, total
from sktscausal._storage import record
from sktscausal._typing import Array
from sktscausal.policy import Propensity
from sktscausal.response._options import Options


@dataclass(frozen=True)
class Arms:
    """Which rows an effect is averaged over, and which of them are treated or at the baseline."""

    rows: Array
    treated: Array
    control: Array

    @classmethod
    def whole(cls, rows: Array) -> "Arms":
        """Put every row in both arms, as a move of any size is compared with all others."""
        return cls(rows, rows, rows)

    @property
    def either(self) -> Array:
        """The rows of the two arms."""
        return self.treated | self.control

    def enough(self, known: Array) -> Array:
        """Tell for each pattern whether there are rows enough, in all and in each arm."""
        in_smaller_arm = np.minimum(total(known & self.treated), total(known & self.control))
        return (in_smaller_arm >= 2) & (total(known & self.rows) > SPARE_ROWS)


@record("comparison")
@dataclass(frozen=True)
class Comparison:
    """One treatment against the baseline, on the ``eligible`` rows less those trimmed.

    An estimand tilts the covariates' distribution by h: 1 for ``"ate"``, p for ``"att"`` and
    p q / (p + q) for ``"overlap"``, where p and q are the probabilities of treatment and baseline.
    """

    propensity: Propensity
    treatment: int
    baseline: int
    estimand: str
    eligible: Array
    trimmed: Array

    @property
    def probabilities(self) -> tuple[Array, Array]:
        """p and q."""
        every_level = self.propensity.probabilities
        return every_level[:, self.treatment], every_level[:, self.baseline]

    @property
    def arms(self) -> Arms:
        """The rows that are kept."""
        rows, codes = self.eligible & ~self.trimmed, self.propensity.codes
        return Arms(rows, rows & (codes == self.treatment), rows & (codes == self.baseline))

    @property
    def share(self) -> Array:
        """p / (p + q); one half where the score rules out both."""
        p, q = self.probabilities
        return np.where(p + q > 0, ratio(p, p + q), 0.5)

    def weights(self) -> tuple[Array, Array]:
        """Return each row's weight in its own arm, and in the population averaged over."""
        (own, population), given = self._tilts(), self.propensity.weights
        return (own, population) if given is None else (own * given, population * given)

    def _tilts(self) -> tuple[Array, Array]:
        (p, q), arms = self.probabilities, self.arms
        if self.estimand == "overlap":
            share = self.share
            return np.abs(arms.treated - share) * arms.either, q * share * arms.rows
        own_probability = p * arms.treated + q * arms.control
        if self.estimand == "att":
            # The treated rows themselves are the population, even if the score is wrong.
            return ratio(p, own_probability), arms.treated.astype(float)
        return ratio(np.ones(1), own_probability), arms.rows.astype(float)

    def trimmed_share(self) -> float:
        """Return the share of the population averaged over that trimming leaves out."""
        untrimmed = replace(self, trimmed=np.zeros_like(self.trimmed)).weights()[1]
        return float(ratio(untrimmed @ self.trimmed, untrimmed.sum()))

    def signed_weights(self) -> Array:
        """Return each row's weight in its own arm: negative at the baseline, and 0 in neither."""
        arms = self.arms
        return self.weights()[0] * (1.0 * arms.treated - arms.control)

    def log_gradients(self) -> tuple[AnyColumns, AnyColumns | None]:
        """Differentiate the logs of both weights in the score's parameters; ``None`` is zero."""
        of_p, of_q = map(self.propensity.log_gradient, (self.treatment, self.baseline))
        own = np.where((self.propensity.codes == self.treatment)[:, None], of_p, of_q)
        if self.estimand == "overlap":
            tilt = of_p + self.share[:, None] * (of_q - of_p)
            return self.propensity.with_effects(tilt - own), self.propensity.with_effects(tilt)
        np.subtract(of_p if self.estimand == "att" else 0, own, out=own)
        return self.propensity.with_effects(own), None


def needed_levels(treatment: int, baseline: int, estimand: str) -> list[int]:
    """Return the levels that must be possible in a row.

    The effect on the treated never divides by p: a treated row only needs baseline rows like it.
    """
    return [baseline] if estimand == "att" else [treatment, baseline]


def rows_to_trim(propensity: Propensity, treatment: int, baseline: int, options: Options) -> Array:
    """Mark the rows where a level that is needed, or the realised one, was too unlikely."""
    if options.trim is None:
        return np.zeros(len(propensity), dtype=bool)
    levels = needed_levels(treatment, baseline, options.estimand)
    unlikely = propensity.probabilities[:, levels] <= options.trim
    if options.trim_rule == "realized":
        unlikely &= propensity.codes[:, None] == levels
    return np.any(unlikely, axis=1)

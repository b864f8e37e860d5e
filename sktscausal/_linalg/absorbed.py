"""Matrices whose last columns are fixed effects, and are never formed.

They take part in ``@`` from the right as arrays do, so one formula serves a model with effects and
one without.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from sktscausal._linalg.groups import GroupInverse, Groups
from sktscausal._linalg.symmetric import eigen_power, inverse_root
from sktscausal._storage import record
from sktscausal._typing import Array


@dataclass(frozen=True)
class WithEffects:
    """The columns ``values``, and then the dummies of ``groups`` times each row of ``loadings``."""

    values: Array
    groups: Groups
    loadings: Array

    __array_ufunc__ = None  # makes an array leave ``@`` to this class

    def __len__(self) -> int:
        return len(self.values)

    def __rmatmul__(self, weights: Array) -> Array:
        return _joined(weights @ self.values, self.group_sums(weights))

    def group_sums(self, weights: Array) -> Array:
        """Multiply ``weights`` (..., rows) by the columns of the effects."""
        weights = weights[..., None, :]
        return self.groups.sums(weights if self._plain else weights * self.loadings)

    def group_parts(self, effects: Array) -> Array:
        """Multiply the columns of the effects by ``effects`` (..., equations, groups)."""
        spread = self.groups.spread(effects)
        return (
            spread[..., 0, :] if self._plain else np.einsum("...at,at->...t", spread, self.loadings)
        )

    @cached_property
    def _plain(self) -> bool:
        return len(self.loadings) == 1 and bool((self.loadings == 1).all())

    @property
    def n_columns(self) -> int:
        """The number of columns, with those of the effects."""
        return self.values.shape[1] + len(self.loadings) * self.groups.count

    def written_out(self) -> Array:
        """Form the matrix after all, for work that has no use for its structure."""
        dummies = self.groups.spread(np.eye(self.groups.count)).T
        return np.hstack([self.values, *(dummies * one[:, None] for one in self.loadings)])

    @property
    def T(self) -> "_Transposed":
        """The transpose."""
        return _Transposed(self)


@dataclass(frozen=True)
class _Transposed:
    matrix: WithEffects

    __array_ufunc__ = None

    def __rmatmul__(self, coefficients: Array) -> Array:
        matrix = self.matrix
        own, effects = _parted(coefficients, matrix.values.shape[1], len(matrix.loadings))
        return own @ matrix.values.T + matrix.group_parts(effects)


@record("absorbed inverse")
@dataclass(frozen=True)
class AbsorbedInverse:
    """The inverse of a symmetric matrix over some columns and the ``effects``, by blocks.

    ``coupling`` (columns, equations, groups) regresses each column on the effects, and ``own``
    inverts what is then left of the columns.
    """

    effects: GroupInverse
    coupling: Array
    own: Array
    rank: int

    __array_ufunc__ = None

    @classmethod
    def of(cls, gram: Array, cross: Array, effects: GroupInverse, floor: float) -> Self:
        """Invert, given the columns' ``gram`` and their ``cross`` products with the effects."""
        coupling = effects.solve(cross)
        left = gram - np.tensordot(cross, coupling, ([1, 2], [1, 2]))
        own = eigen_power(left, -1, floor)
        return cls(effects, coupling, own, effects.rank + round(np.sum(own * left)))

    def __rmatmul__(self, sums: Array) -> Array:
        of_columns, of_groups = _parted(sums, *self.coupling.shape[:2])
        own = (of_columns - np.tensordot(of_groups, self.coupling, ([-2, -1], [1, 2]))) @ self.own
        return _joined(own, self.effects.solve(of_groups) - np.tensordot(own, self.coupling, 1))

    def less_effects(self, matrix: WithEffects) -> Array:
        """Return what the effects leave of the columns, as (columns, rows)."""
        fitted = matrix.group_parts(self.coupling)
        return np.subtract(matrix.values.T, fitted, out=fitted)


AnyColumns: TypeAlias = Array | WithEffects
Inverse: TypeAlias = Array | AbsorbedInverse


def with_effects(values: Array, groups: Groups | None) -> AnyColumns:
    """Return the columns ``values`` with a dummy for each group, if there are groups."""
    if groups is None:
        return values
    return WithEffects(np.asfortranarray(values), groups, np.ones((1, len(values))))


def with_columns(matrix: AnyColumns, more: Array) -> AnyColumns:
    """Add columns, in front of any effects."""
    if isinstance(matrix, WithEffects):
        return replace(matrix, values=np.vstack([matrix.values.T, more.T]).T)
    return np.concatenate([matrix, more], axis=1)


def invert_gram(matrices: Sequence[AnyColumns], weights: Sequence[Array], floor: float) -> Inverse:
    """Invert Σ matrix' diag(weight) matrix, over the directions with more than ``floor`` a row."""
    first = matrices[0]
    if not isinstance(first, WithEffects):
        grams = [
            (one.T * w) @ one for one, w in zip(map(np.asarray, matrices), weights, strict=True)
        ]
        root = inverse_root(np.sum(grams, axis=0), floor * len(first))
        return root @ root.T
    width, n_own = len(first.loadings), first.values.shape[1]
    gram, within = np.zeros((n_own, n_own)), np.zeros((width, width, len(first)))
    cross = np.zeros((n_own, width, first.groups.count))
    for matrix, weight in zip(matrices, weights, strict=True):
        assert isinstance(matrix, WithEffects)
        weighted = matrix.values.T * weight
        gram += weighted @ matrix.values
        cross += matrix.group_sums(weighted)
        within += (matrix.loadings * weight)[:, None] * matrix.loadings
    effects = GroupInverse.of(first.groups, within, floor)
    return AbsorbedInverse.of(gram, cross, effects, floor * len(first))


def row_forms(left: AnyColumns, inverse: Inverse, right: AnyColumns) -> Array:
    """Return the diagonal of ``left @ inverse @ right.T``."""
    if not isinstance(inverse, AbsorbedInverse):
        return np.einsum("td,td->t", np.asarray(left), np.asarray(right) @ inverse)
    assert isinstance(left, WithEffects) and isinstance(right, WithEffects)  # noqa: PT018
    of_left = inverse.less_effects(left)
    of_right = of_left if right is left else inverse.less_effects(right)
    blocks = inverse.effects.row_blocks(left.groups)
    of_effects = np.einsum("at,tab,bt->t", left.loadings, blocks, right.loadings)
    return of_effects + np.einsum("ct,ct->t", inverse.own @ of_left, of_right)


def _joined(own: Array, effects: Array) -> Array:
    return np.concatenate([own, effects.reshape(*effects.shape[:-2], -1)], axis=-1)


def _parted(both: Array, n_own: int, n_equations: int) -> tuple[Array, Array]:
    return both[..., :n_own], both[..., n_own:].reshape(*both.shape[:-1], n_equations, -1)

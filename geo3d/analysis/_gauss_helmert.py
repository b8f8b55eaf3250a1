"""The Gauss–Helmert model: conditions f(l + v, x) = 0 between observations l and unknowns x, with the least vᵀ·P·v.

Linearised at the adjusted values they read A·dx + B·v + w = 0, with w = f(l + v, x) − B·v (Pope, *Some pitfalls to be
avoided in the iterative adjustment of nonlinear problems*, 1972). The misclosures w have the covariance M = B·C·Bᵀ.

M is singular where points are fixed, where a network is free, and where a condition ties only unknowns. So the
conditions are turned to the eigenvectors of M. Those with no variance constrain dx exactly, and the others, scaled to
unit variance, are fitted by least squares. That gives the correlates k = −W·w, whose covariance is W, and v = C·Bᵀ·k.

Observations and conditions come in groups, such as those of one point. A condition names only its own group's
observations, so groups that are not correlated cost time in proportion to their number.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._types import Array

_MAX_ITERATIONS = 100
"""Conditions that can be met take under ten."""
_STEP_TOLERANCE = 1e-6
"""The iteration ends once nothing moves by more than this share of its standard deviation."""
_MIN_VARIANCE_RATIO = 1e-12
"""The share of the largest eigenvalue of M below which one is zero but for rounding."""
MIN_VARIANCE = 1e-18
"""Conditions count in metres or in their own standard deviations, so one with less variance than this is exact."""
_MIN_SINGULAR_VALUE = 1e-8
"""Of derivatives by the unknowns, with columns of unit length: less is what numerical derivatives make of zero."""


@dataclass(frozen=True, eq=False)
class GroupCovariance:
    """The covariance of n groups of b values: shape (n, b, b), or (n, b, n, b) if the groups are correlated."""

    values: Array

    @property
    def correlated(self) -> bool:
        """Whether the covariances between the groups are held."""
        return self.values.ndim == 4

    @property
    def blocks(self) -> Array:
        """The covariance within each group, shape (n, b, b)."""
        return np.einsum("iaib->iab", self.values) if self.correlated else self.values

    @property
    def variances(self) -> Array:
        """The variances, shape (n, b)."""
        return self.blocks.diagonal(0, 1, 2).clip(0)

    @property
    def matrices(self) -> Array:
        """The independent square matrices: one for each group, or one for all."""
        size = self.values.shape[0] * self.values.shape[1]
        return self.values.reshape(1, size, size) if self.correlated else self.values

    def like(self, matrices: Array) -> "GroupCovariance":
        """Give the covariance of the same groups that has these `matrices`."""
        return GroupCovariance(matrices.reshape(self.values.shape))

    def take(self, groups: Array) -> "GroupCovariance":
        """Give the covariance of some groups, by a mask or by indices."""
        return GroupCovariance(self.values[groups][:, :, groups] if self.correlated else self.values[groups])

    def times(self, vectors: Array) -> Array:
        """Give C·x for x of shape (n, b)."""
        matrices = self.matrices
        return np.asarray((matrices @ vectors.reshape(len(matrices), -1, 1)).reshape(vectors.shape))

    def propagate(self, jacobians: Array) -> "GroupCovariance":
        """Give J·C·Jᵀ for a Jacobian of each group, shape (n, c, b)."""
        if not self.correlated:
            return GroupCovariance(jacobians @ self.values @ jacobians.mT)
        count, rows, size = jacobians.shape
        half = (jacobians @ self.values.reshape(count, size, -1)).reshape(count * rows, count, size)
        return GroupCovariance((jacobians @ half.transpose(1, 2, 0)).reshape(count, rows, count, rows))

    def beside(self, other: "GroupCovariance") -> "GroupCovariance":
        """Give the covariance of groups that hold these values, and then as many others that are independent."""
        count, size = self.values.shape[:2]
        correlated = self.correlated or other.correlated
        joined = np.zeros((count, 2 * size, count, 2 * size) if correlated else (count, 2 * size, 2 * size))
        for part, own in ((self, slice(size)), (other, slice(size, None))):
            if part.correlated:
                joined[:, own, :, own] = part.values
            else:
                GroupCovariance(joined).blocks[:, own, own] = part.values
        return GroupCovariance(joined)


class Linearised(NamedTuple):
    """The values f (n, c) of the conditions, B (n, c, b), A (n, c, u), and the rounding error of f."""

    closure: Array
    by_observations: Array
    by_unknowns: Array
    rounding: Array | float


class Estimate(NamedTuple):
    """The solution of the model, at variance factor 1."""

    unknowns: Array
    cofactors: Array
    """Of the unknowns."""
    residuals: Array
    chi_square: float
    dof: int
    correlates: Array
    correlate_covariance: GroupCovariance
    """W. Of groups that are not correlated it holds only the blocks on the diagonal."""
    closure_variances: Array
    surplus: Array
    """Each group's block of the projector on those exact conditions that follow from the others, shape (n, c, c)."""
    contradiction: Array
    """The misclosures that those conditions leave, shape (n, c)."""
    iterations: int = 1


class NoConvergenceError(ArithmeticError):
    """The iteration has found no values that meet the conditions."""


class UndeterminedError(NoConvergenceError):
    """At some `iteration`, the conditions leave the `unknowns` at these indices free."""

    def __init__(self, unknowns: Array, iteration: int) -> None:
        super().__init__()
        self.unknowns = unknowns
        self.iteration = iteration


def solve_conditions(
    linearise: Callable[[Array, Array], Linearised], covariance: GroupCovariance, start: Array
) -> Estimate:
    """Iterate from the `start` values of the unknowns. `linearise` takes the residuals (n, b) and the unknowns."""
    sd = np.sqrt(covariance.variances)
    residuals = np.zeros_like(sd)
    unknowns = start
    for iteration in range(1, _MAX_ITERATIONS + 1):
        at = linearise(residuals, unknowns)
        if not all(np.isfinite(part).all() for part in at):
            break
        _check_rank(at.by_unknowns, iteration)
        found = _solve_linear(at, residuals, covariance)
        closure_sd = np.sqrt(found.closure_variances)
        noise = np.max(at.rounding / np.where(found.closure_variances > MIN_VARIANCE, closure_sd, np.inf))
        tolerance = _STEP_TOLERANCE * np.sqrt(1 + found.chi_square) + noise
        moved = np.abs(at.by_unknowns @ found.unknowns)
        unknowns = unknowns + found.unknowns
        settled = np.all(np.abs(found.residuals - residuals) <= tolerance * sd + np.sqrt(MIN_VARIANCE) * (sd == 0))
        if settled and np.all(moved <= tolerance * closure_sd + 10 * at.rounding):
            return found._replace(unknowns=unknowns, iterations=iteration)
        # While the unknowns are still far off, so are the residuals, and the observed values are the better place.
        if residuals.any() or moved.max() <= closure_sd.max() * np.sqrt(1 + found.chi_square):
            residuals = found.residuals
    raise NoConvergenceError


def _unit_columns(by_unknowns: Array) -> tuple[Array, Array]:
    """Give A as a matrix with columns of unit length, and their lengths."""
    count, rows, unknowns = by_unknowns.shape
    design = by_unknowns.reshape(count * rows, unknowns)
    lengths = np.linalg.norm(design, axis=0)
    lengths[lengths == 0] = 1
    return design / lengths, lengths


def _split_by_rank(matrix: Array) -> tuple[Array, Array, Array]:
    """Give an orthonormal basis U of a matrix's range, the X with matrix·X = U, and a basis of its null space."""
    left, values, right = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    rank = np.count_nonzero(values > _MIN_SINGULAR_VALUE)
    return left[:, :rank], right[:rank].T / values[:rank], right[rank:].T


def _check_rank(by_unknowns: Array, iteration: int) -> None:
    _, _, null_space = _split_by_rank(_unit_columns(by_unknowns)[0])
    if null_space.size:
        raise UndeterminedError(np.flatnonzero(np.abs(null_space).max(axis=1) > 0.01), iteration)


def _solve_linear(at: Linearised, residuals: Array, covariance: GroupCovariance) -> Estimate:
    """Solve the linearised conditions. The `unknowns` of the estimate are the corrections dx."""
    closure_covariance = covariance.propagate(at.by_observations)
    variances, axes = np.linalg.eigh(closure_covariance.matrices)
    exact = variances <= np.maximum(_MIN_VARIANCE_RATIO * variances[:, -1:], MIN_VARIANCE)
    exact_rows = axes.mT * exact[..., None]
    whitening = axes.mT / np.sqrt(np.where(exact, np.inf, variances))[..., None]

    def by_block(columns: Array) -> Array:
        return columns.reshape(*exact.shape, columns.shape[1])

    def times(blocks: Array, columns: Array) -> Array:
        return np.asarray((blocks @ by_block(columns)).reshape(columns.shape))

    design, lengths = _unit_columns(at.by_unknowns)
    misclosure = (at.closure[..., None] - at.by_observations @ residuals[..., None]).reshape(-1, 1)
    white_design = times(whitening, design)

    # The exact conditions give a part of dx, and leave the directions `free` to least squares.
    held_range, held_inverse, free = _split_by_rank(times(exact_rows, design))
    held = times(exact_rows.mT, held_range)
    basis, triangle = np.linalg.qr(white_design @ free)
    spread = free @ np.linalg.inv(triangle)
    step = -held_inverse @ (held.T @ misclosure)
    step -= spread @ (basis.T @ (times(whitening, misclosure) + white_design @ step))
    remainder = misclosure + design @ step
    white_remainder = times(whitening, remainder)

    # That remainder is S·w, with S = whitening − left·rightᵀ, and so W = Sᵀ·S.
    dragged = white_design @ held_inverse
    left = np.hstack([dragged - basis @ (basis.T @ dragged), basis])
    right = np.hstack([held, times(whitening.mT, basis)])
    white_remainder -= basis @ (basis.T @ white_remainder)  # Rounding, which large weights would magnify.
    correlates = (right @ (left.T @ white_remainder) - times(whitening.mT, white_remainder)).reshape(at.closure.shape)
    own_rows = whitening - by_block(left) @ by_block(right).mT
    squares = by_block(left).mT @ by_block(left)
    other_rows = by_block(right) @ (squares.sum(axis=0) - squares) @ by_block(right).mT
    exact_projector = exact_rows.mT @ exact_rows
    return Estimate(
        unknowns=step[:, 0] / lengths,
        cofactors=spread @ spread.T / np.outer(lengths, lengths),
        residuals=covariance.times((correlates[:, None] @ at.by_observations)[:, 0]),
        chi_square=float(np.sum(white_remainder**2)),
        dof=int(np.sum(~exact)) - free.shape[1],
        correlates=correlates,
        correlate_covariance=closure_covariance.like(own_rows.mT @ own_rows + other_rows),
        closure_variances=closure_covariance.variances,
        surplus=closure_covariance.like(exact_projector - by_block(held) @ by_block(held).mT).blocks,
        contradiction=times(exact_projector, remainder).reshape(at.closure.shape),
    )

"""A model fitted to points: the problem, and the best fit that its starts lead to."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from ..._types import Array
from ...errors import Finding, NotSolvableError, listing
from .._gauss_helmert import MIN_VARIANCE, Estimate, GroupCovariance, Linearised, NoConvergenceError, solve_conditions

_MAX_CONTRADICTION = 1e-4
"""Metres by which errorless points may miss the model, since tables round to a tenth of a millimetre."""
MIN_SCATTER = 1e-6
"""Metres: the least standard deviation that is estimated from residuals. Less is rounding."""
STRICT_SIGNIFICANCE = 0.001
"""The significance level at which points count as lying off a line or a plane, and a fit as failing after snooping."""


class Model(Protocol):
    """Conditions for each point, near one set of start values. All unknowns count from those, and so start at 0."""

    @property
    def origin(self) -> Array:
        """What is taken from the coordinates, to keep their digits."""

    @property
    def size(self) -> int:
        """The number of unknowns."""

    def linearise(self, points: Array, unknowns: Array) -> Linearised:
        """Give the conditions, in metres, of points that count from the `origin`."""

    def parameters(self, unknowns: Array) -> tuple[dict[str, float], Array]:
        """Give the parameters that the user sees, and their derivatives by the unknowns."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Points with their covariance, and `starts`, which gives models near some of them or refuses those."""

    noun: str
    least_points: int
    ids: Array
    observed: Array
    covariance: GroupCovariance
    starts: Callable[["Problem"], Sequence[Model]]
    weighted: bool = True
    """If not, the covariance holds only unit weights, and points are tested against the scatter of the others."""

    def with_unit_weights(self, columns: slice) -> "Problem":
        """Give the problem as it is, or if no coordinate has an error, with the variance 1 m² in some `columns`."""
        if self.covariance.variances.max(initial=0) > MIN_VARIANCE:
            return self
        variances = np.zeros_like(self.observed)
        variances[:, columns] = 1
        unit = GroupCovariance(variances[:, :, None] * np.eye(variances.shape[1]))
        return replace(self, covariance=unit, weighted=False)

    def take(self, rows: Array) -> "Problem":
        """Give the problem of some points."""
        return replace(self, ids=self.ids[rows], observed=self.observed[rows], covariance=self.covariance.take(rows))

    def without(self, row: int) -> "Problem":
        """Give the problem with one point left out."""
        return self.take(np.arange(len(self.ids)) != row)

    def lies_within(self, dimension: int, columns: slice) -> bool:
        """Tell whether some coordinates keep to a point (0), a line (1) or a plane (2), within their precision."""
        arms = self.observed[:, columns] - self.observed[:, columns].mean(axis=0)
        count = len(arms)
        dof = count - dimension - 1
        if dof < 1:
            return True
        scores, spread, axes = np.linalg.svd(arms, full_matrices=False)
        direction = np.zeros((count, 1, self.observed.shape[1]))
        direction[:, 0, columns] = axes[dimension]
        across = self.covariance.propagate(direction)
        variances = across.variances[:, 0] * self.weighted
        if across.correlated:  # What the points share, like a weak datum, moves the line or the plane as a whole.
            trend = np.column_stack([np.full(count, count**-0.5), scores[:, :dimension]])
            projector = np.eye(count) - trend @ trend.T
            variances = np.sum((projector @ across.matrices[0]) * projector, axis=1) * count / dof
        rounding = MIN_SCATTER if variances.max() > MIN_VARIANCE else min(_MAX_CONTRADICTION * 3, 1e-4 * spread[0])
        variances = np.maximum(variances, max(rounding**2, MIN_VARIANCE))
        return bool(np.sum((arms @ axes[dimension]) ** 2 / variances) <= special.chdtri(dof, STRICT_SIGNIFICANCE))


class Solved(NamedTuple):
    """The best fit of a problem, and those that its other starts led to."""

    problem: Problem
    model: Model
    estimate: Estimate
    rivals: tuple["Solved", ...] = ()

    def parameters(self) -> tuple[dict[str, float], Array]:
        """Give the parameters with their cofactor matrix."""
        values, jacobian = self.model.parameters(self.estimate.unknowns)
        return values, jacobian @ self.estimate.cofactors @ jacobian.T


def solve(problem: Problem) -> Solved:
    """Iterate from each start, and keep the least χ²."""
    found = []
    for model in problem.starts(problem):
        with suppress(NoConvergenceError):
            found.append(iterate(problem, model, np.zeros(model.size)))
    if not found:
        raise NoConvergenceError
    best, *rivals = sorted(found, key=lambda solved: solved.estimate.chi_square)
    misses = np.linalg.norm(best.estimate.contradiction, axis=1)
    if misses.max() > _MAX_CONTRADICTION:
        statement = (
            f"no {problem.noun} fits {listing(problem.ids[misses > 0.01 * misses.max()])}, which miss it by up to "
            f"{misses.max():.4f} m where fixed coordinates, or the datum of a free network, allow no error"
        )
        remedy = "give fixed points a standard deviation with sd, leave them out of points, or free more parameters"
        raise NotSolvableError(Finding("errorless-misfit", statement, remedy))
    return best._replace(rivals=tuple(rivals))


def iterate(problem: Problem, model: Model, start: Array) -> Solved:
    """Fit one model, from the `start` values of its unknowns."""
    reduced = problem.observed - model.origin
    with np.errstate(all="ignore"):
        estimate = solve_conditions(lambda v, x: model.linearise(reduced + v, x), problem.covariance, start)
    return Solved(problem, model, estimate)

"""A model fitted to points: the best of its starts, the test of each point, and data snooping.

Leaving a point out is the same as giving its conditions a bias. So χ² drops by kᵀ·W⁺·k, where k are the point's
correlates and W their covariance, and that drop is χ² distributed with the rank of W
(Teunissen, *Testing Theory*, 2000).
"""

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
_MIN_REDUNDANCY = 1e-8
"""The redundancy of a point's condition below which nothing checks it."""
_MAX_REFITS = 12
"""The worst points, which are really left out in turn: a gross blunder bends the fit beyond the linear formula."""
_MAX_POINTS_FOR_REFITS = 100
"""Among more points no single one bends the fit."""
_REMOTE = 3.0
"""A point so many times further out than the usual one may pull the fit through itself, and so look sound."""
_GROSS_RESIDUAL = 0.005
"""A residual of this share of the points' reach may have led the fit so far astray that it is no start for another."""
_MIN_SCATTER = 1e-6
"""Metres: the least standard deviation that is estimated from residuals. Less is rounding."""
_TIE = 1e-3
"""The share by which two points' tests must differ, for the data to tell which one is wrong."""
_RARE = 0.001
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
        rounding = _MIN_SCATTER if variances.max() > MIN_VARIANCE else min(_MAX_CONTRADICTION * 3, 1e-4 * spread[0])
        variances = np.maximum(variances, max(rounding**2, MIN_VARIANCE))
        return bool(np.sum((arms @ axes[dimension]) ** 2 / variances) <= special.chdtri(dof, _RARE))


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


class PointTests(NamedTuple):
    """For each point the drop in χ² without it, its degrees of freedom, and the largest drop that passes."""

    drop: Array
    rank: Array
    critical: Array

    @property
    def ratio(self) -> Array:
        """The drop over its limit; 0 for a point that nothing checks."""
        return np.asarray(np.nan_to_num(self.drop / self.critical))


class Outcome(NamedTuple):
    """The fit of the points that are not `rejected`. The tests of those that are stand as they were at that time."""

    solved: Solved
    tests: PointTests
    rejected: Array
    findings: tuple[Finding, ...] = ()


def solve(problem: Problem) -> Solved:
    """Iterate from each start, and keep the least χ²."""
    found = []
    for model in problem.starts(problem):
        with suppress(NoConvergenceError):
            found.append(_iterate(problem, model, np.zeros(model.size)))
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


def _iterate(problem: Problem, model: Model, start: Array) -> Solved:
    reduced = problem.observed - model.origin
    with np.errstate(all="ignore"):
        estimate = solve_conditions(lambda v, x: model.linearise(reduced + v, x), problem.covariance, start)
    return Solved(problem, model, estimate)


def _linear_drops(estimate: Estimate) -> tuple[Array, Array]:
    """Give kᵀ·W⁺·k and the rank of W. A bias that exact conditions rule out takes no part."""
    values, axes = np.linalg.eigh(estimate.surplus)
    possible = axes * (values < _MIN_REDUNDANCY)[:, None]
    weights, axes = np.linalg.eigh(possible.mT @ estimate.correlate_covariance.blocks @ possible)
    variance = estimate.closure_variances.mean(axis=1)
    checked = weights * np.maximum(variance, variance.mean())[:, None] > _MIN_REDUNDANCY
    correlates = (estimate.correlates[:, None] @ possible @ axes)[:, 0]
    rank = checked.sum(axis=1)
    drop = np.sum(correlates**2 / np.where(checked, weights, np.inf), axis=1)
    return np.where(rank > 0, drop, np.nan), rank


def _reach(problem: Problem) -> Array:
    """Give the distance of each point from the middle of all."""
    return np.asarray(np.linalg.norm(problem.observed - np.median(problem.observed, axis=0), axis=1))


def _drops(solved: Solved) -> tuple[Array, Array]:
    """Give the drop in χ² without each point, and its rank; for the worst and the remote points, by fitting again."""
    problem, model, estimate, _ = solved
    drop, rank = _linear_drops(estimate)
    if len(drop) > _MAX_POINTS_FOR_REFITS:
        return drop, rank
    reach = _reach(problem)
    remote = [int(np.argmax(reach))] if reach.max() > _REMOTE * np.median(reach) else []
    worst = np.argsort(-np.nan_to_num(drop))[:_MAX_REFITS]
    gross = np.abs(estimate.residuals).max() > _GROSS_RESIDUAL * reach.max()
    explained = False
    for row in dict.fromkeys([*remote, *worst[rank[worst] == estimate.correlates.shape[1]].tolist()]):
        if gross and explained and drop[row] < estimate.chi_square / 2:
            break  # The blunder is found, and no other point comes near it.
        with suppress(NoConvergenceError, NotSolvableError):
            others = problem.without(row)
            refit = (solve(others) if gross or row in remote else _iterate(others, model, estimate.unknowns)).estimate
            if refit.chi_square <= estimate.chi_square and refit.dof < estimate.dof:
                drop[row] = estimate.chi_square - refit.chi_square
                rank[row] = estimate.dof - refit.dof
                explained |= refit.chi_square < _TIE * estimate.chi_square
    return drop, rank


def _test_points(solved: Solved, significance: float, by_scatter: bool) -> PointTests:
    """Test each point by χ², or `by_scatter` with F: against the variance factor of the other points."""
    problem, _, estimate, _ = solved
    drop, rank = _drops(solved)
    if not by_scatter:
        return PointTests(drop, rank, special.chdtri(rank, significance))
    dof = np.where(estimate.dof > rank, estimate.dof - rank, np.nan)
    variance = np.maximum((estimate.chi_square - drop) / dof, 1.0 if problem.weighted else _MIN_SCATTER**2)
    return PointTests(drop, rank, rank * variance * special.fdtri(rank, dof, 1 - significance))


def _point_that_bars_convergence(problem: Problem) -> int:
    """Find the point without which a fit converges best, among those that lie furthest out and furthest in."""
    order = np.argsort(_reach(problem))
    chi_squares = {}
    for row in dict.fromkeys([*order[::-1][:_MAX_REFITS].tolist(), *order[:3].tolist()]):
        with suppress(NoConvergenceError, NotSolvableError):
            estimate = solve(problem.without(row)).estimate
            if problem.weighted and estimate.dof > 3 and estimate.chi_square < special.chdtri(estimate.dof, _RARE):
                return int(row)
            if estimate.dof > 0:
                chi_squares[row] = estimate.chi_square
    ranked = sorted(chi_squares, key=chi_squares.__getitem__)
    if not ranked or (len(ranked) > 1 and chi_squares[ranked[1]] < 10 * chi_squares[ranked[0]]):
        statement = f"the iteration does not converge: the points seem to fit no one {problem.noun}"
        raise NotSolvableError(Finding("no-convergence", statement, "check their ids, or add points further apart"))
    return int(ranked[0])


def _snoop(problem: Problem, significance: float, snoop: bool, by_scatter: bool) -> Outcome:
    """Fit and test; with `snoop`, leave out the worst point again and again, while the data can tell which it is."""
    rejected = np.zeros(len(problem.ids), dtype=bool)
    tests = PointTests(np.full(len(rejected), np.inf), np.ones(len(rejected), dtype=int), np.ones(len(rejected)))
    while True:
        rows = np.flatnonzero(~rejected)
        remaining = problem.take(rows)
        try:
            solved = solve(remaining)
        except NoConvergenceError:
            row = rows[_point_that_bars_convergence(remaining)]
            if not snoop:
                statement = f"the iteration does not converge: {problem.ids[row]} is far off the others' {problem.noun}"
                raise NotSolvableError(Finding("no-convergence", statement, "leave it out, or use snoop")) from None
            rejected[row] = True
            tests.drop[row] = np.inf
            continue
        current = _test_points(solved, significance, by_scatter)
        for whole, part in zip(tests, current, strict=True):
            whole[rows] = part
        worst = int(np.argmax(current.ratio))
        if not snoop or current.ratio[worst] <= 1:
            return Outcome(solved, tests, rejected)
        tied = current.ratio > (1 - _TIE) * current.ratio[worst]
        # Beside a gross blunder all drops look alike, unless they are compared by what each leaves.
        left = solved.estimate.chi_square - current.drop
        tied &= left - left[worst] < current.critical[worst]
        if tied.sum() > 1 or solved.estimate.dof <= current.rank[worst] or not _can_spare(remaining, worst):
            suspects = listing(remaining.ids[tied | (rows == rows[worst])])
            statement = f"too few points check {suspects} to tell which is wrong, so snooping has stopped"
            return Outcome(solved, tests, rejected, (Finding("snooping-undecided", statement, "add points"),))
        rejected[rows[worst]] = True


def _can_spare(problem: Problem, row: int) -> bool:
    try:
        problem.starts(problem.without(row))
    except NotSolvableError:
        return False
    return True


def fit_points(problem: Problem, significance: float, snoop: bool) -> Outcome:
    """Fit, test and snoop. Where most points miss the model, only those are rejected that stand out from the rest."""
    outcome = _snoop(problem, significance, snoop, by_scatter=not problem.weighted)
    count = int(outcome.rejected.sum())
    estimate = outcome.solved.estimate
    still_fails = estimate.chi_square > special.chdtri(max(estimate.dof, 1), _RARE)
    if problem.weighted and count > 1 and (still_fails or 3 * count > len(problem.ids) + 1):
        statement = (
            f"most points miss the {problem.noun} by more than their standard deviations allow, so snooping has "
            "tested each against the scatter of the others"
        )
        outcome = _snoop(problem, significance, snoop, by_scatter=True)
        finding = Finding("optimistic-sd", statement, "check the standard deviations, and that the model suits")
        return outcome._replace(findings=(finding, *outcome.findings))
    return outcome

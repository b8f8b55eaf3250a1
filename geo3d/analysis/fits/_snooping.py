"""The test of each point of a fit, and data snooping.

Leaving a point out is the same as giving its conditions a bias. So χ² drops by kᵀ·W⁺·k, where k are the point's
correlates and W their covariance, and that drop is χ² distributed with the rank of W
(Teunissen, *Testing Theory*, 2000). Several gross blunders hide each other from that test, so they are sought first, by
the least median of squares (Rousseeuw and Leroy, *Robust Regression and Outlier Detection*, 1987).
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array
from ...errors import Finding, NotSolvableError, listing
from .._gauss_helmert import Estimate, NoConvergenceError
from ._estimation import MIN_SCATTER, STRICT_SIGNIFICANCE, Model, Problem, Solved, iterate, solve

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
_TIE = 1e-3
"""The share by which two points' tests must differ, for the data to tell which one is wrong."""
_SUBSETS = 40
"""Random subsets of up to six points. With a fifth of the points wrong, one of them is nearly always clean."""
_MIN_GROSS_RATIO = 10.0
"""A gross blunder misses the model by so many times as much as the median point does."""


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
            refit = (solve(others) if gross or row in remote else iterate(others, model, estimate.unknowns)).estimate
            if refit.chi_square <= estimate.chi_square and refit.dof < estimate.dof:
                drop[row] = estimate.chi_square - refit.chi_square
                rank[row] = estimate.dof - refit.dof
                explained |= refit.chi_square < _TIE * estimate.chi_square
    return drop, rank


def _limit_by_scatter(
    chi_square: Array | float, dof: Array | int, rank: Array, significance: float, weighted: bool
) -> Array:
    """Give the largest drop that passes the F test against the `chi_square` and `dof` of the other points."""
    dof = np.where(dof > 0, dof, np.nan)
    variance = np.maximum(chi_square / dof, 1.0 if weighted else MIN_SCATTER**2)
    return np.asarray(rank * variance * special.fdtri(rank, dof, 1 - significance))


def _test_points(solved: Solved, significance: float, by_scatter: bool) -> PointTests:
    """Test each point by χ², or `by_scatter` with F."""
    problem, _, estimate, _ = solved
    drop, rank = _drops(solved)
    if not by_scatter:
        return PointTests(drop, rank, special.chdtri(rank, significance))
    limit = _limit_by_scatter(estimate.chi_square - drop, estimate.dof - rank, rank, significance, problem.weighted)
    return PointTests(drop, rank, limit)


def _passes(solved: Solved) -> bool:
    """Tell whether the points fit as their standard deviations promise."""
    estimate = solved.estimate
    return solved.problem.weighted and bool(
        estimate.chi_square <= special.chdtri(max(estimate.dof, 1), STRICT_SIGNIFICANCE)
    )


def _far_from_majority(problem: Problem) -> Array:
    """Mark the points far off the model that the larger half fits best, among the models of random subsets."""
    count = len(problem.ids)
    half = min((count + problem.least_points + 1) // 2, count - 1)
    sd = np.sqrt(problem.covariance.variances.sum(axis=1))
    sd = np.maximum(sd, max(np.median(sd), MIN_SCATTER))

    def misfits(model: Model, unknowns: Array) -> Array:
        closure = model.linearise(problem.observed - model.origin, unknowns).closure
        return np.asarray(np.linalg.norm(closure, axis=1) / sd)

    rng = np.random.default_rng(0)
    size = min(problem.least_points + 1, half)
    subsets = np.unique([np.sort(rng.choice(count, size, replace=False)) for _ in range(_SUBSETS)], axis=0)
    trials = []
    for rows in subsets if size >= problem.least_points else ():
        with suppress(NotSolvableError), np.errstate(all="ignore"):
            trials += [misfits(model, np.zeros(model.size)) for model in problem.starts(problem.take(rows))]
    if not trials:
        return np.zeros(count, dtype=bool)
    best = trials[int(np.argmin(np.nan_to_num(np.sort(trials)[:, half - 1], nan=np.inf)))]
    _, model, estimate, _ = solve(problem.take(np.argsort(best)[:half]))
    refined = misfits(model, estimate.unknowns)
    return np.asarray(refined > _MIN_GROSS_RATIO * np.sort(refined)[half - 1])


def _test_additions(problem: Problem, suspects: Array, significance: float) -> PointTests:
    """Test each suspect by the rise in χ² when it alone joins the other points. Those others get no test."""
    others = solve(problem.take(~suspects))
    estimate = others.estimate
    drop = np.full(len(suspects), np.nan)
    rank = np.full(len(suspects), estimate.correlates.shape[1])
    if not _linear_drops(estimate)[1].all():  # A point that only the suspects check may be the wrong one.
        return _no_tests(len(suspects))
    for row in np.flatnonzero(suspects):
        joined = problem.take(~suspects | (np.arange(len(suspects)) == row))
        drop[row] = np.inf
        with suppress(NoConvergenceError):
            drop[row] = iterate(joined, others.model, estimate.unknowns).estimate.chi_square - estimate.chi_square
    if _passes(others):
        return PointTests(drop, rank, special.chdtri(rank, significance))
    # Bonferroni's bound, since the others were chosen for their small scatter, among so many sets.
    level = max(significance / special.comb(len(suspects), suspects.sum()), 1e-12)
    return PointTests(drop, rank, _limit_by_scatter(estimate.chi_square, estimate.dof, rank, level, problem.weighted))


def _no_tests(count: int) -> PointTests:
    return PointTests(np.full(count, np.nan), np.zeros(count, dtype=int), np.full(count, np.nan))


def _gross_blunders(problem: Problem, significance: float) -> PointTests:
    """Give tests that only the gross blunders fail. Suspects that pass join the others, until none does."""
    with suppress(NoConvergenceError, NotSolvableError):
        suspects = _far_from_majority(problem)
        while suspects.any():
            tests = _test_additions(problem, suspects, significance)
            if np.array_equal(tests.ratio > 1, suspects):
                return tests
            suspects = tests.ratio > 1
    return _no_tests(len(problem.ids))


def _snoop(problem: Problem, gross: PointTests, significance: float, by_scatter: bool) -> Outcome:
    """Leave out the `gross` blunders, and then the worst point again and again, while the data can tell which it is."""
    rejected = gross.ratio > 1
    tests = PointTests(*(part.copy() for part in gross))
    while True:
        rows = np.flatnonzero(~rejected)
        remaining = problem.take(rows)
        solved = solve(remaining)
        current = _test_points(solved, significance, by_scatter)
        for whole, part in zip(tests, current, strict=True):
            whole[rows] = part
        worst = int(np.argmax(current.ratio))
        if current.ratio[worst] <= 1:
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
    """Fit and test the points, and with `snoop` reject those that do not fit."""
    try:
        return (_fit_and_reject if snoop else _fit_all)(problem, significance)
    except NoConvergenceError:
        wrong = problem.ids[_gross_blunders(problem, significance).ratio > 1] if not snoop else ()
    if len(wrong):
        statement = (
            f"the iteration does not converge: the {problem.noun} of the other points is far from {listing(wrong)}"
        )
        raise NotSolvableError(Finding("no-convergence", statement, "leave such points out, or use snoop"))
    statement = f"the iteration does not converge: the points seem to fit no one {problem.noun}"
    raise NotSolvableError(Finding("no-convergence", statement, "check their ids, or add points further apart"))


def _fit_all(problem: Problem, significance: float) -> Outcome:
    """Keep all points, and name the gross blunders if some of them pass their own tests."""
    solved = solve(problem)
    tests = _test_points(solved, significance, by_scatter=not problem.weighted)
    outcome = Outcome(solved, tests, np.zeros(len(problem.ids), dtype=bool))
    if _passes(solved) or len(problem.ids) > _MAX_POINTS_FOR_REFITS:
        return outcome
    gross = _gross_blunders(problem, significance).ratio > 1
    if np.all(tests.ratio[gross] > 1):
        return outcome
    statement = (
        f"the {problem.noun} of the other points is far from {listing(problem.ids[gross])}, but this fit is bent so "
        "much that its tests miss that"
    )
    return outcome._replace(findings=(Finding("masked-blunders", statement, "leave such points out, or use snoop"),))


def _fit_and_reject(problem: Problem, significance: float) -> Outcome:
    """Snoop. Where most points miss the model, only those are rejected that stand out from the rest."""
    gross = _no_tests(len(problem.ids))
    try:
        if not _passes(solve(problem)):
            found = _gross_blunders(problem, significance)
            gross = found if np.sum(found.ratio > 1) > 1 else gross  # Snooping finds a single one, and sees its rivals.
    except NoConvergenceError:
        gross = _gross_blunders(problem, significance)
    outcome = _snoop(problem, gross, significance, by_scatter=not problem.weighted)
    count = int(np.sum(outcome.rejected & (gross.ratio <= 1)))
    if problem.weighted and count > 1 and (not _passes(outcome.solved) or 3 * count > len(problem.ids) + 1):
        statement = (
            f"most points miss the {problem.noun} by more than their standard deviations allow, so snooping has "
            "tested each against the scatter of the others"
        )
        outcome = _snoop(problem, gross, significance, by_scatter=True)
        finding = Finding("optimistic-sd", statement, "check the standard deviations, and that the model suits")
        return outcome._replace(findings=(finding, *outcome.findings))
    return outcome

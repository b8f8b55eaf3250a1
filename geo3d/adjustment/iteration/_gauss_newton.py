"""The Gauss–Newton iteration, with a line search, and a robust approach for gross misclosures."""

import copy
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...errors import Finding, NotSolvableError, listing
from ...parameters import MISREAD_SET
from .._problem import Problem
from ..datum import check_horizontal_sights
from ..model import Linearisation
from ._fit import Fit

_LAST_CORRECTION = 1e-6
"""Metres. The iteration may end once no coordinate is corrected by more."""
_AGREEMENT = 1e-3
"""It does end if the linearised equations also predicted every residual within this share of its sd."""
_MAX_ITERATIONS = 150
"""A sound network takes under 10, and one that a gross blunder bends some tens."""
_SLOW_ITERATIONS = 20
"""The step at which a cause of slowness is looked for."""
_STALLED_SHARE = 0.005
"""The share of a step below which the iteration is getting nowhere: all the steps allowed would not add up to one."""
_MAX_STALLED_STEPS = 10
_COORDINATE_ROUNDING = 3e-15
"""The relative rounding of a coordinate that has been through a frame: a dozen units in the last place."""
_MAX_CAUCHY_STEPS = 15
"""Each at least halves the influence of a blunder."""
_LARGE_NETWORK = 5000
"""Unknowns from which a factor costs more than a step."""
_SMALL_FIRST_STEP = 5e-3
"""In a large network the first factor serves twice, if no point moves by more than this share of the shortest line."""
_SHORT_SIGHT = 0.02
"""Metres. A direction between points that start closer is taken for the cause if the iteration drags on."""
_MAX_HALVINGS = 25
"""Cuts of a step, after which less than 1e-13 of it is left."""
_ARMIJO_SHARE = 0.25
"""The share of the gain that the linearised equations promise which a step must bring."""
_NEGLIGIBLE_SQUARES = 1e-6
"""A change in vᵀ·P·v that does not count: a thousandth of a standard deviation."""
_MAX_SECOND_ORDER = 3
"""Second-order corrections of one step, each of which must cut the misfit to a tenth."""
_ANDERSON_STEPS = 5
"""The steps that Anderson's acceleration combines; more are nearly dependent."""


class _Step(NamedTuple):
    """Corrections to the unknowns, their linear `change` to the observations, and their `size` in metres."""

    corrections: Array
    change: Array
    size: float


def descend(problem: Problem) -> Fit:
    """Converge from start values however rough. After a `failure`, stand where most observations agree."""
    try:
        return converge(_within_linear_range(Fit.at_start(problem)))
    except NotSolvableError as error:
        failure = error.with_traceback(None)
    fit = Fit.at_start(problem)
    with suppress(NotSolvableError):
        fit = _within_linear_range(fit, stop_on_error=True)
    return replace(iterate_cauchy_weights(fit, stop_on_error=True), failure=failure)


def _within_linear_range(fit: Fit, stop_on_error: bool = False) -> Fit:
    return iterate_cauchy_weights(fit, stop_on_error) if fit.nonlinear.any() else fit


def converge(fit: Fit) -> Fit:
    """Iterate to the nearest minimum of vᵀ·P·v."""
    fit = replace(fit, equations=copy.copy(fit.equations))  # Else the caller's fit would keep the first factor alive.
    previous_size = np.inf
    stalled_steps = 0
    factor_is_stale = False
    slow_steps = list[tuple[Array, Array]]()
    for _ in range(_MAX_ITERATIONS):
        step = _proposed_step(fit)
        predicted = fit.at.misclosure + step.change
        is_last = _is_negligible(fit, step, previous_size)
        is_exact = not factor_is_stale
        factor_is_stale = _first_factor_serves_again(fit, step)
        accelerated = None if is_last else _anderson_step(fit, step, slow_steps)
        at, taken = accelerated or _line_search(fit, step, is_last or step.size < 0.5 * previous_size)
        fit = _after_step(fit, at, factor_is_stale)
        if is_last and (is_exact or fit.equations.earlier_factor) and _agrees_with(fit, predicted):
            fit.equations.check_pivots()
            return replace(fit, failure=None)
        slow_steps = [*slow_steps, (taken, step.corrections)] if step.size > 0.1 * previous_size else []
        previous_size = step.size
        is_stalled = np.abs(taken).max(initial=0) < _STALLED_SHARE * np.abs(step.corrections).max(initial=0)
        stalled_steps = stalled_steps + 1 if is_stalled else 0
        if stalled_steps > _MAX_STALLED_STEPS:
            break
        if fit.iterations == _SLOW_ITERATIONS:
            check_horizontal_sights(fit.model, fit.problem.datum.flattened, _SHORT_SIGHT)
    raise _divergence(fit, step)


def converge_from(fit: Fit, solved: Fit) -> Fit:
    """Converge from the points of a `solved` fit, which has the same unknowns but other start values."""
    state = solved.at.state
    fit = fit.moved_to(fit.model.linearise_at(state.xyz, state.geoid, state.parameters))
    # Turning a free network onto its datum gains nothing that a line search could see, so these steps are whole.
    for _ in range(4 if fit.problem.datum.defect else 0):
        fit = fit.moved_to(try_corrections(fit, fit.corrections()) or fit.at)
    fit = converge(fit)
    return replace(fit, iterations=fit.iterations + solved.iterations)


def improve(fit: Fit) -> Fit:
    """Take one damped step."""
    at, _ = _line_search(fit, _proposed_step(fit))
    return _after_step(fit, at)


def iterate_cauchy_weights(fit: Fit, stop_on_error: bool = False) -> Fit:
    """Approach the solution that most rows agree on: iteratively reweighted least squares, with Cauchy's weights.

    A misclosure of u standard deviations has the weight 1 / (1 + (u/c)²). The fit comes back with its own weights. With
    `stop_on_error`, a step that cannot be taken ends the approach and raises nothing.
    """
    given = fit.inflation
    for _ in range(_MAX_CAUCHY_STEPS):
        misses = np.abs(fit.at.misclosure) / np.where(fit.at.sd > 0, fit.at.sd, np.inf)
        scale = 3 * max(1.0, float(np.quantile(misses, 0.7)))  # Three blunders in ten observations do not sway it.
        fit = fit.reweighted(np.minimum(np.hypot(1, misses / scale), 1e4) * (1 if given is None else given))
        try:
            step = _proposed_step(fit)
            fit = _after_step(fit, _line_search(fit, step)[0])
        except NotSolvableError:
            if stop_on_error:
                break
            raise
        if step.size < 1e-4 * fit.problem.sights.shortest:
            break
    return fit.reweighted(given)


def try_corrections(fit: Fit, corrections: Array) -> Linearisation | None:
    """Give the model after some corrections, or None if they leave the frame."""
    state = fit.model.unknowns.corrected(fit.at.state, corrections)
    if not np.all(np.abs(state.xyz) < 1e10):
        return None
    with np.errstate(all="ignore"):
        trial = fit.model.linearise(state)
    return trial if np.isfinite(trial.misclosure).all() and np.isfinite(trial.design.data).all() else None


def _proposed_step(fit: Fit) -> _Step:
    corrections = fit.corrections()
    metres = fit.model.unknowns.metres_per_unit(fit.at.tangents)
    size = float(np.abs(corrections[: len(metres)] * metres).max(initial=0))
    return _Step(corrections, fit.at.design @ corrections, size)


def _after_step(fit: Fit, at: Linearisation, keep_factor: bool = False) -> Fit:
    return replace(fit, equations=fit.equations.after_step(at, keep_factor), iterations=fit.iterations + 1)


def _anderson_step(fit: Fit, step: _Step, slow_steps: list[tuple[Array, Array]]) -> tuple[Linearisation, Array] | None:
    """Extrapolate from three or more slow steps, each as taken and as proposed, if that fits no worse (Anderson, 1965).

    Large residuals make Gauss–Newton creep or swing, and this cures both.
    """
    if len(slow_steps) < 3:
        return None
    taken, proposed = np.array(slow_steps[-_ANDERSON_STEPS:]).transpose(1, 2, 0)
    changes = np.diff(np.column_stack([proposed, step.corrections]))
    metres = fit.model.unknowns.metres_per_unit(fit.at.tangents)
    count = len(metres)
    shares = np.linalg.lstsq(changes[:count] * metres[:, None], step.corrections[:count] * metres, rcond=1e-6)[0]
    corrections = step.corrections - (taken + changes) @ shares
    trial = try_corrections(fit, corrections)
    if trial is None or fit.weights.squares(trial.misclosure) > fit.weights.squares(fit.at.misclosure) * (1 + 1e-12):
        return None
    return trial, corrections


def _line_search(fit: Fit, step: _Step, contracting: bool = False) -> tuple[Linearisation, Array]:
    """Cut a step until it gains about what the linearised equations promise (Armijo's rule).

    Near the solution a gain is lost in rounding, so there it is enough that steps are `contracting` and linear. A weak
    motion, such as a turn, soon leaves its tangent; a second-order correction bends the step back before it is cut.
    """
    squares = fit.weights.squares
    present = squares(fit.at.misclosure)
    share = 1.0
    for _ in range(_MAX_HALVINGS):
        taken = share * step.corrections
        predicted = fit.at.misclosure + share * step.change
        promised = squares(predicted)
        enough = promised + (1 - _ARMIJO_SHARE) * abs(present - promised) + 1e-9 * present + _NEGLIGIBLE_SQUARES
        trial = try_corrections(fit, taken)
        if trial is not None:
            reached = squares(trial.misclosure)
            bound = 0.01 * squares(step.change) + _NEGLIGIBLE_SQUARES
            if reached <= enough or (contracting and squares(trial.misclosure - predicted) <= bound):
                return trial, taken
            for _ in range(_MAX_SECOND_ORDER):
                taken = taken - fit.covariance.times(fit.at.design.T @ fit.weights.weigh(trial.misclosure - predicted))
                trial = try_corrections(fit, taken)
                if trial is None or squares(trial.misclosure) > reached / 10:
                    break
                reached = squares(trial.misclosure)
                if reached <= enough:
                    return trial, taken
        share /= 2 if share > 0.1 else 4
    raise _divergence(fit, step)


def _rounding(fit: Fit) -> Array:
    """Give what the last bits of the coordinates do to each observation."""
    return np.asarray(_COORDINATE_ROUNDING * max(np.abs(fit.at.state.xyz).max(), 1e3) * fit.at.sensitivity)


def _is_negligible(fit: Fit, step: _Step, previous_size: float) -> bool:
    """Tell whether a step may be the last. If steps shrink slowly, those still to come add up to more than it."""
    limit = _LAST_CORRECTION if step.size < 0.3 * previous_size else _LAST_CORRECTION / 10
    return step.size < limit or bool(np.all(np.abs(step.change) <= _rounding(fit)))


def _agrees_with(fit: Fit, predicted: Array) -> bool:
    return bool(np.all(np.abs(fit.at.misclosure - predicted) <= _AGREEMENT * fit.weights.sd + 3 * _rounding(fit)))


def _first_factor_serves_again(fit: Fit, step: _Step) -> bool:
    is_small = step.size < _SMALL_FIRST_STEP * fit.problem.sights.shortest
    return len(fit.model.unknowns) > _LARGE_NETWORK and not fit.iterations and is_small


def _divergence(fit: Fit, step: _Step) -> NotSolvableError:
    """Give the error for an iteration that still proposes `step`, with the likeliest cause."""
    model = fit.model
    ids = fit.network.points.ids
    check_horizontal_sights(model, fit.problem.datum.flattened, _SHORT_SIGHT)
    misread = [finding for finding in model.findings if finding.code == MISREAD_SET]
    if misread:
        statement = f"the iteration does not converge: {'; and '.join(finding.text for finding in misread)}"
        return NotSolvableError(Finding("divergence", statement, points=[p for one in misread for p in one.points]))
    unproven = fit.doubts.unproven if fit.problem.datum.defect else fit.doubts.guessed
    if unproven:
        statement = (
            "the iteration does not converge, because no intersection, resection or traverse gives start values for "
            f"{listing(ids[list(unproven)])}"
        )
        return NotSolvableError(
            Finding("divergence", statement, "give some of them rough coordinates", points=unproven)
        )
    metres = model.unknowns.metres_per_unit(fit.at.tangents)
    moves = np.abs(step.corrections[: len(metres)] * metres)
    largest = np.argsort(-moves)[: np.count_nonzero(moves >= 0.2 * moves.max(initial=0))]
    moving = list(dict.fromkeys(model.unknowns.point[largest]))
    worst = np.argsort(-np.abs(model.take_start().misclosure) / fit.weights.sd)[:3]
    statement = (
        f"the iteration does not converge: after {fit.iterations} steps, {listing(ids[moving], 5)} would still move by "
        f"up to {moves.max(initial=0):.3g} m. The start values fit these worst: "
        f"{'; '.join(map(model.describe, worst))}. "
        f"Check those rows and points{'' if fit.network.settings.snoop else ', or use --snoop'}"
    )
    return NotSolvableError(model.finding("divergence", statement, rows=worst, points=moving))

"""The least-squares solution from the best placement of the points.

The iteration only finds the minimum nearest to its start. So four sources propose other placements: the control alone,
the rivals among the start values, other random trials, and near twins. `choose_placement` judges the converged fits.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._types import Array
from ...errors import Geo3dError
from .._problem import Problem
from ..iteration import Fit, converge_from, descend
from ..model import departures, farthest_off, rough_coordinates
from ..start import DECIDING_CHI_SQUARE, Ambiguity, mix_coordinates, start_values
from ._judge import (
    Candidates,
    choose_placement,
    converge_rival,
    deciding_margin,
    sight_lengths,
    with_doubts_reported,
    wrong_coordinates,
)
from ._twins import twin_candidates, weakest_axes

_MAX_POINTS_PLACED_AGAIN = 100
"""A larger network is stiff: only its points that moved far and have few observations are placed again."""
_MAX_WEAK_OBSERVATIONS = 8
"""Observations, of which some may repeat, that can leave a point two places."""
_CONFIRMING_SHIFT = 0.005
"""The share of its shortest sight by which a point may move for its given coordinates to be more than rough."""
_LARGE_SHIFT = 0.05
_GROSS_RESIDUAL = 100.0
"""The residual, in standard deviations, that suggests a false minimum."""
_POOR_RESIDUAL = 10.0
"""The residual with which a false figure can still pass the trials, which are then redone."""
_MAX_RETRIALS = 2
_MAX_RIVAL_ROWS = 20_000
"""Rows, summed over the rivals that are adjusted, which bounds the cost at about a second."""
_RIVALS = 2, 12
"""The least and the most rivals that are adjusted all the same."""


def best_fit(problem: Problem) -> Fit:
    """Take a problem from its start values to the least-squares solution that fits best, and note what is in doubt.

    The `failure` of the result says if no placement converges.

    Raises
    ------
    NotSolvableError
        If points fit two places, and nothing favours either.
    """
    first = descend(problem)
    fresh = _fit_from_control(first)
    candidates = _fresh_candidates(first, fresh) if fresh else None
    fit = choose_placement(candidates) if candidates else _choose_among_rivals(first)
    if (fresh or first).model.start.by_trial:
        fit = _choose_among_retrials(first, fit)
    for point, axis in weakest_axes(fit):
        candidates = twin_candidates(fit, point, axis)
        fit = choose_placement(candidates) if candidates else fit
    fit = with_doubts_reported(fit)
    if fit.doubts.discarded or _has_gross_residual(fit):
        return fit
    return fit.with_findings(*wrong_coordinates(fit))


def _choose_among_rivals(fit: Fit) -> Fit:
    """Judge each group of points for which the start values found several placements."""
    allowance = int(np.clip(_MAX_RIVAL_ROWS // len(fit.at.sd), *_RIVALS))
    # Placements that fit exactly alike on the chart are the least likely to be told apart, and come last.
    for ambiguity in sorted(fit.model.start.ambiguities, key=lambda ambiguity: -np.ptp(ambiguity.chi_square)):
        if allowance <= 0:
            break
        candidates = _rival_candidates(fit, ambiguity, allowance)
        allowance -= len(candidates.fits) - 1
        fit = choose_placement(candidates)
    return fit


def _rival_candidates(fit: Fit, ambiguity: Ambiguity, max_rivals: int) -> Candidates:
    """Converge the likeliest rivals of a fit. The χ² of the others is estimated from the chart."""
    points = ambiguity.points
    apart = np.linalg.norm(ambiguity.places - fit.model.start.xyz[points], axis=2).max(axis=1)
    held = int(apart.argmin())
    # The chart's noise is several times that of the observations, so a little more misfit there means much more here.
    chi_square = fit.chi_square + DECIDING_CHI_SQUARE * np.maximum(ambiguity.chi_square - ambiguity.chi_square[held], 0)
    ruled_out = ambiguity.excess_departure(held) >= 1
    fits_well = deciding_margin(fit) < 2 * DECIDING_CHI_SQUARE and not fit.failure
    rivals = [
        k for k in np.lexsort((ambiguity.chi_square, ruled_out)) if k != held and not (fits_well and ruled_out[k])
    ]
    fits = {held: fit}
    for rival in rivals[:max_rivals]:
        other = converge_rival(fit, ambiguity, rival)
        if other:
            gaps = [
                np.linalg.norm(one.at.state.xyz - other.at.state.xyz, axis=1)[points].max() for one in fits.values()
            ]
            is_same_minimum = not fit.failure and min(gaps) < 0.1 * apart[rival]
            chi_square[rival] = np.inf if is_same_minimum else other.chi_square
            fits[rival] = other
    return Candidates(replace(ambiguity, chi_square=chi_square), fits, fit.doubts.without_two_places(points))


def _choose_among_retrials(first: Fit, fit: Fit) -> Fit:
    """Redo the random trials while `fit` is poor, and judge those that do far better.

    A blunder leads each attempt to the same minimum. If none comes back to it, the figure itself is in doubt.
    """
    model = first.model
    distrusted = rough_coordinates(model) & (np.count_nonzero(model.roles.free.any(axis=1)) <= _MAX_POINTS_PLACED_AGAIN)
    for attempt in range(1, 1 + _MAX_RETRIALS):
        if not _has_gross_residual(fit, _POOR_RESIDUAL):
            return fit
        with suppress(Geo3dError):
            start = start_values(model.network, model.roles.reach, distrusted, attempt)
            fresh = descend(first.problem.restarted(start))
            if np.isclose(fresh.chi_square, fit.chi_square, rtol=0.01):
                return fit
            candidates = _fresh_candidates(first, fresh) if 10 * fresh.chi_square < fit.chi_square else None
            fit = choose_placement(candidates) if candidates else fit
    unproven = fit.model.start.by_trial
    if not unproven or not _has_gross_residual(fit, _POOR_RESIDUAL):
        return fit
    guessed = tuple(sorted({*fit.doubts.guessed, *unproven}))
    return replace(fit, doubts=fit.doubts._replace(guessed=guessed, unproven=unproven, discarded=()))


def _fresh_candidates(first: Fit, fresh: Fit) -> Candidates | None:
    """Set a fit from the control alone against that from the rough coordinates, if it is no worse."""
    fresh = _choose_among_rivals(fresh)
    if fresh.failure:
        return None
    gain = (first.chi_square - fresh.chi_square) / deciding_margin(first, fresh)
    if gain < -1 or not (first.failure or np.array_equal(first.model.roles.free, fresh.model.roles.free)):
        return None
    # Beside a blunder a false figure can fit somewhat better than the true one.
    if gain > 1 and _has_gross_residual(fresh) and 10 * fresh.chi_square >= first.chi_square:
        return None
    fresh = _with_given_start(fresh, first, was_misled=gain > 1)
    is_rival = gain <= 1 and not fresh.problem.datum.defects and _has_moved(first, fresh.at.state.xyz).any()
    return Candidates.of([first, fresh] if is_rival else [fresh], np.arange(len(first.network.points)), fresh.doubts)


def _fit_from_control(fit: Fit) -> Fit | None:
    """Give the fit without the rough coordinates, unless this one confirms them, or it would come out the same."""
    model = fit.model
    is_gross = _has_gross_residual(fit)
    in_doubt = is_gross or model.start.has_rivals or bool(fit.doubts.unproven)
    if model.start.stored or not (in_doubt or _has_moved(fit, model.start.xyz).any()):
        return None
    distrusted = rough_coordinates(model)
    if np.count_nonzero(model.roles.free.any(axis=1)) > _MAX_POINTS_PLACED_AGAIN:
        is_weak = fit.network.observations.count_at_points(slice(None), len(distrusted)) <= _MAX_WEAK_OBSERVATIONS
        suspect = (is_gross | is_weak) & _has_moved(fit, model.start.xyz, _LARGE_SHIFT)
        suspect[list(dict(fit.doubts.discarded))] = in_doubt
        distrusted &= suspect[:, None]
    if not distrusted.any():
        return None
    with suppress(Geo3dError):
        start = start_values(model.network, model.roles.reach, distrusted)
        if in_doubt or start.has_rivals or _has_moved(fit, start.xyz).any():
            return descend(fit.problem.restarted(start))
    return None


def _with_given_start(solved: Fit, first: Fit, was_misled: bool) -> Fit:
    """Give `solved` with the start values of `first` where those were given, so that shifts and datum count from them.

    If the first fit `was_misled` by them, those that are farthest off are given up.
    """
    model = first.model
    xyz = solved.at.state.xyz
    off = np.linalg.norm(np.nan_to_num(departures(model, xyz)), axis=1)
    wrong = was_misled & (off > 0.5 * off.max()) & _has_moved(solved, model.start.xyz, _LARGE_SHIFT)
    wrong[list(dict(first.doubts.discarded))] = True
    kept = rough_coordinates(model) & ~(wrong & _has_moved(solved, xyz + off[:, None], _LARGE_SHIFT))[:, None]
    doubts = solved.doubts._replace(
        guessed=tuple(point for point in solved.doubts.guessed if not kept[point, 0]),
        unproven=tuple(point for point in solved.doubts.unproven if not kept[point, 0]),
        discarded=farthest_off(model, xyz, wrong & ~kept.any(axis=1)),
        misleading=was_misled and not first.doubts.discarded,
    )
    kept |= kept[:, :1] & ~model.roles.free[:, 2:]
    mixed = mix_coordinates(first.network.site.earth, kept, model.start.xyz, solved.model.start.xyz)
    with suppress(Geo3dError):
        fit = Fit.at_start(first.problem.restarted(replace(solved.model.start, xyz=mixed, doubts=doubts)))
        if np.array_equal(fit.model.roles.free, solved.model.roles.free):
            fit = converge_from(fit, solved)
            if fit.chi_square < solved.chi_square + deciding_margin(fit, solved):
                return fit
    return replace(solved, doubts=doubts)


def _has_gross_residual(fit: Fit, bound: float = _GROSS_RESIDUAL) -> bool:
    return bool(fit.failure or np.any(np.abs(fit.at.misclosure) > bound * fit.weights.sd))


def _has_moved(fit: Fit, xyz: Array, share: float = _CONFIRMING_SHIFT) -> Array:
    """Tell which points stand farther from `xyz` than a share of their shortest sight."""
    shift = np.linalg.norm(fit.at.state.xyz - xyz, axis=1)
    shortest = np.full(len(xyz), np.inf)
    if shift.max() >= share * fit.problem.sights.shortest:
        np.minimum.at(shortest, *sight_lengths(fit))
    return np.asarray(shift > share * shortest)

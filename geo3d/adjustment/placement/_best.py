"""The least-squares solution from the best placement of the points.

The iteration only finds the minimum nearest to its start. So wherever rough coordinates may have led it, the points
are placed a second time from the control alone, and the two fits are compared.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._types import Array
from ...errors import Geo3dError
from .._problem import Problem
from ..iteration import Fit, converge_from, descend
from ..model import departures, far_off, rough_coordinates
from ..start import Start, start_values
from ._doubts import with_doubts_reported, wrong_coordinates
from ._rivals import among_rivals, equal_within, two_fits
from ._twins import among_twins

_SMALL = 100
"""Points. A larger network is stiff: only its points that moved far and have few observations are placed again."""
_FEW = 8
"""Observations, of which some may repeat, that can leave a point two places."""
_CONFIRMED = 0.005
"""The share of its shortest sight by which a point may move for its given coordinates to be more than rough."""
_GROSS = 100.0
"""The residual, in standard deviations, that suggests a false minimum."""
_POOR, _RETRIES = 10.0, 2
"""The residual with which a false figure can still pass the trials, and how often those are then redone."""


def best_fit(problem: Problem) -> Fit:
    """Take a problem from its start values to the least-squares solution that fits best, and note what is in doubt.

    The `failure` of the result says if no placement converges.

    Raises
    ------
    NotSolvableError
        If points fit two places, and nothing favours either.
    """
    fit = descend(Fit.at_start(problem))
    fresh = _afresh(fit)
    best = (fresh and _better(fit, among_rivals(fresh))) or among_rivals(fit)
    if (fresh or fit).model.start.by_trial:
        best = _retried(fit, best)
    best = with_doubts_reported(among_twins(best))
    if best.doubts.discarded or _is_gross(best):
        return best
    return best.with_findings(*wrong_coordinates(best))


def _afresh(fit: Fit) -> Fit | None:
    """Give the fit from the control alone, unless the rough coordinates are confirmed or it would be the same."""
    model, start, doubts = fit.model, fit.model.start, fit.doubts
    doubted = _is_gross(fit) or start.ambiguities or doubts.mirrored or doubts.chosen or doubts.unproven
    if start.stored or not (doubted or _moved(fit, start.xyz).any()):
        return None
    distrusted = rough_coordinates(model)
    if np.count_nonzero(model.roles.free.any(axis=1)) > _SMALL:
        suspect = _is_gross(fit) | (fit.network.observations.count_at_points(slice(None), len(distrusted)) <= _FEW)
        suspect &= _moved(fit, start.xyz, 10)
        suspect[[point for point, _ in doubts.discarded]] = bool(doubted)
        distrusted &= suspect[:, None]
    if not distrusted.any():
        return None
    with suppress(Geo3dError):
        fresh = start_values(model.network, model.roles.reach, distrusted)
        if doubted or fresh.ambiguities or fresh.doubts.mirrored or fresh.doubts.chosen or _moved(fit, fresh.xyz).any():
            return descend(Fit.at_start(fit.problem.restarted(fresh)))
    return None


def _retried(first: Fit, best: Fit) -> Fit:
    """Give `best`, unless it misfits and other random trials end in a far better fit.

    A blunder leads each attempt to the same minimum. If none comes back to it, the figure itself is in doubt.
    """
    model = first.model
    distrusted = rough_coordinates(model) & (np.count_nonzero(model.roles.free.any(axis=1)) <= _SMALL)
    for attempt in range(1, 1 + _RETRIES):
        if not _is_gross(best, _POOR):
            return best
        with suppress(Geo3dError):
            start = start_values(model.network, model.roles.reach, distrusted, attempt)
            fresh = descend(Fit.at_start(first.problem.restarted(start)))
            if np.isclose(fresh.chi_square, best.chi_square, rtol=0.01):
                return best
            if 10 * fresh.chi_square < best.chi_square:
                best = _better(first, among_rivals(fresh)) or best
    tried = best.model.start.by_trial
    if not tried or not _is_gross(best, _POOR):
        return best
    guessed = tuple(sorted({*best.doubts.guessed, *tried}))
    return replace(best, doubts=best.doubts._replace(guessed=guessed, unproven=tried, discarded=()))


def _is_gross(fit: Fit, bound: float = _GROSS) -> bool:
    return bool(fit.failure or np.any(np.abs(fit.at.misclosure) > bound * fit.weights.sd))


def _moved(fit: Fit, xyz: Array, times: float = 1) -> Array:
    """Tell which points stand farther from `xyz` than confirms it, or than some `times` that."""
    now = fit.at.state.xyz
    shift = np.linalg.norm(now - xyz, axis=1) / (times * _CONFIRMED)
    if shift.max() < fit.problem.sights.shortest:
        return np.zeros(len(now), dtype=bool)
    observations, shortest = fit.network.observations, np.full(len(now), np.inf)
    rows = observations.where(lambda kind: kind.is_line and kind.horizontal)
    ends = observations.station[rows], observations.target[rows]
    for end in ends:
        np.minimum.at(shortest, end, np.linalg.norm(now[ends[0]] - now[ends[1]], axis=1))
    return np.asarray(shift > shortest)


def _better(first: Fit, fresh: Fit) -> Fit | None:
    """Give the better of the fit from the rough coordinates and the `fresh` one; None if the latter tells nothing."""
    if fresh.failure:
        return None
    comparable = np.array_equal(first.model.roles.free, fresh.model.roles.free)
    gain, margin = first.chi_square - fresh.chi_square, equal_within(first, fresh)
    if first.failure or (comparable and gain > margin):
        # Beside a blunder a false figure can fit somewhat better than the true one.
        return (
            _from_given(first, fresh, misled=True)
            if 10 * fresh.chi_square < first.chi_square or not _is_gross(fresh)
            else None
        )
    if not comparable or gain < -margin:
        return None
    fresh = _from_given(first, fresh, misled=False)
    if fresh.problem.datum.defects or not _moved(first, fresh.at.state.xyz).any():
        return fresh
    best, doubts = two_fits(first, fresh, np.arange(len(first.at.state.xyz))).decide(margin)
    fit = (first, fresh)[best]
    mirrored = tuple(sorted({*fresh.doubts.mirrored, *doubts.mirrored}))
    chosen = tuple(dict(fresh.doubts.chosen + doubts.chosen).items())
    return replace(fit, doubts=fit.doubts._replace(mirrored=mirrored, chosen=chosen))


def _from_given(first: Fit, solved: Fit, misled: bool) -> Fit:
    """Give `solved` with the start values of `first` where those were given, so that shifts and datum count from them.

    If they `misled` the first fit, those that are farthest off are given up.
    """
    model, xyz, discarded = first.model, solved.at.state.xyz, first.doubts.discarded
    kept = rough_coordinates(model)
    far = np.linalg.norm(np.nan_to_num(departures(model, xyz)), axis=1)
    wrong = np.isin(np.arange(len(far)), [point for point, _ in discarded])
    wrong |= misled & (far > 0.5 * far.max()) & _moved(solved, model.start.xyz, 10) & (far > 0)
    kept &= ~(wrong & _moved(solved, xyz + far[:, None], 10))[:, None]
    found = solved.model.start
    doubts = solved.doubts._replace(
        guessed=tuple(point for point in solved.doubts.guessed if not kept[point, 0]),
        unproven=tuple(point for point in solved.doubts.unproven if not kept[point, 0]),
        discarded=far_off(model, xyz, wrong & ~kept.any(axis=1)),
        misleading=misled and not discarded,
    )
    with suppress(Geo3dError):
        fit = Fit.at_start(first.problem.restarted(replace(found, xyz=_mixed(first, found, kept), doubts=doubts)))
        if np.array_equal(fit.model.roles.free, solved.model.roles.free):
            fit = converge_from(fit, solved)
            if fit.chi_square < solved.chi_square + equal_within(fit, solved):
                return fit
    return replace(solved, doubts=doubts)


def _mixed(first: Fit, found: Start, kept: Array) -> Array:
    """Give the start values `found`, with those of `first` for the positions and heights that are `kept`."""
    earth, given = first.network.site.earth, first.model.start.xyz
    kept = kept | (kept[:, :1] & ~first.model.roles.free[:, 2:])
    if earth is None:
        return np.where(kept[:, [0, 0, 1]], given, found.xyz)
    xyz = earth.to_ct(np.where(kept[:, [0, 0, 1]], earth.from_ct(given), earth.from_ct(found.xyz)))
    whole, some = kept.all(axis=1, keepdims=True), kept.any(axis=1, keepdims=True)
    return np.where(whole, given, np.where(some, xyz, found.xyz))

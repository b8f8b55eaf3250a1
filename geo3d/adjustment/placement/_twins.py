"""The second solution of a point that lies near the plane, or the line, of the stations that measure it.

The two are too close for the start values to tell apart, but the converged fit shows where to look. Let the point go t
metres along its weakest axis, with all else following. The residuals then change by a·(t + κ·t²/2) + b·t²/2, where b
is what no unknown can take up. At t = −2/κ the first term is zero again, and if b is small, the twin fits as well.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._types import Array
from ...errors import NotSolvableError
from ..iteration import Fit, converge, try_corrections
from ..model import departures
from ._rivals import equal_within, two_fits

_ROWS = 2000
"""A larger network is not searched, since that would cost it one more inverse."""
_ELONGATED = 3.0
"""How many times longer than wide a point's ellipsoid must be. With less, the twin is as far off as the stations."""
_TRIED = 6
"""The most elongated points that are tried; each takes a linearisation and two solutions."""
_PROBE = 0.01
"""The step, as a share of the point's shortest sight, from which the curvature is taken."""
_CONFIRMED = 0.25
"""A point that is nearer to its rough coordinates than this share of the way to its twin stays as it is."""


def among_twins(fit: Fit) -> Fit:
    """Give the fit, or that of a twin which is better or nearer to the rough coordinates; and note what is in doubt."""
    if fit.failure or fit.model.start.stored or fit.doubts.mirrored or len(fit.at.sd) > _ROWS:
        return fit
    for point, axis in _weakest_axes(fit):
        if point not in dict(fit.doubts.chosen) and (twin := _twin(fit, point, axis)):
            fit = _chosen(fit, twin)
    return fit


def _weakest_axes(fit: Fit) -> list[tuple[int, Array]]:
    """Give the points whose ellipsoids are most elongated, each with the direction of its longest axis."""
    columns = fit.model.unknowns.columns.points
    if not len(points := np.flatnonzero((free := (columns >= 0).sum(axis=1)) > 0)):
        return []
    cofactors = fit.covariance.of_points()[points]
    sizes, axes = np.linalg.eigh(cofactors)
    # A lone unknown, such as the height of a point with a fixed position, has no width to compare with.
    least = np.where(free[points] > 1, sizes[np.arange(len(points)), 3 - free[points]], 0)
    ratio = sizes[:, 2] / np.maximum(least, 1e-12)
    return [(int(points[k]), axes[k, :, 2]) for k in np.argsort(-ratio)[:_TRIED] if ratio[k] > _ELONGATED**2]


def _twin(fit: Fit, point: int, axis: Array) -> Fit | None:
    """Give the fit with the point at its twin along `axis`, if there is one that the rough coordinates allow."""
    model, at, weights = fit.model, fit.at, fit.weights
    along = np.zeros(len(model.unknowns) + 1)
    along[model.unknowns.columns.points[point]] = axis @ at.tangents[point]
    along, sights = along[:-1], _sights(fit, point)
    if not len(sights) or (variance := along @ (motion := fit.covariance.times(along))) <= 0:
        return None
    step = _PROBE * sights.min()
    if (probe := try_corrections(fit, step * (motion := motion / variance))) is None:
        return None
    bend = 2 * (probe.misclosure - at.misclosure - step * (at.design @ motion)) / step**2
    taken_up = fit.covariance.times(at.design.T @ weights.weigh(bend))
    if abs(curvature := along @ taken_up) * sights.max() < 2:
        return None
    way, rough = -2 / curvature, departures(model, at.state.xyz)[point]
    if np.isfinite(rough).all() and np.linalg.norm(rough) < _CONFIRMED * abs(way):
        return None
    # The terms of third order, which are left out, are about those of the second times the share of the sight.
    left, whole = (np.sqrt(weights.squares(part)) * way**2 / 2 for part in (bend - at.design @ taken_up, bend))
    if left > 3 * np.sqrt(equal_within(fit) + fit.chi_square) + whole * abs(way) / sights.min():
        return None
    if start := try_corrections(fit, way * motion - (taken_up - curvature * motion) * way**2 / 2):
        with suppress(NotSolvableError):
            twin = converge(fit.moved_to(start))
            apart = np.linalg.norm(twin.at.state.xyz[point] - at.state.xyz[point])
            return twin if 0.1 * abs(way) < apart < 2 * abs(way) else None
    return None


def _sights(fit: Fit, point: int) -> Array:
    """Give the lengths of the sights to and from a point, but for those within one mark."""
    observations, xyz = fit.network.observations, fit.at.state.xyz
    rows = observations.where(lambda kind: kind.is_line and kind.horizontal and not kind.to_satellite)
    station, target = observations.station[rows], observations.target[rows]
    others = np.append(station[target == point], target[station == point])
    lengths = np.linalg.norm(xyz[others] - xyz[point], axis=1)
    return np.asarray(lengths[lengths > 0.01])


def _chosen(fit: Fit, twin: Fit) -> Fit:
    """Choose between two fits of one model. A twin is never a reason to refuse: it is near, and a warning says so."""
    apart = np.linalg.norm(twin.at.state.xyz - fit.at.state.xyz, axis=1)
    # The rough coordinates of the points that stay say nothing about the choice.
    best, doubts = two_fits(fit, twin, np.flatnonzero(apart > 0.1 * apart.max())).decide(equal_within(fit, twin))
    doubted = dict(fit.doubts.chosen + doubts.chosen) | {point: float(apart[point]) for point in doubts.mirrored}
    return replace((fit, twin)[best], doubts=fit.doubts._replace(chosen=tuple(doubted.items())))

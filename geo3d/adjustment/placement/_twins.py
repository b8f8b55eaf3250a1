"""The second solution of a point that lies near the plane, or the line, of the stations that measure it.

The two are too close for the start values to tell apart, but the converged fit shows where to look. Let the point go t
metres along its weakest axis, with all else following. The residuals then change by a·(t + κ·t²/2) + b·t²/2, where b
is what no unknown can take up. At t = −2/κ the first term is zero again, and if b is small, the twin fits as well.
"""

from contextlib import suppress

import numpy as np

from ..._types import Array
from ...errors import NotSolvableError
from ..iteration import Fit, converge, try_corrections
from ..model import Linearisation, departures
from ._judge import Candidates, deciding_margin, sight_lengths

_MAX_ROWS = 2000
"""A larger network is not searched, since that would cost it one more inverse."""
_MIN_ELONGATION = 3.0
"""How many times longer than wide a point's ellipsoid must be. With less, the twin is as far off as the stations."""
_MAX_POINTS = 6
"""The most elongated points that are tried; each takes a linearisation and two solutions."""
_PROBE_STEP = 0.01
"""The step, as a share of the point's shortest sight, from which the curvature is taken."""
_CONFIRMING_SHARE = 0.25
"""A point that is nearer to its rough coordinates than this share of the way to its twin stays as it is."""


def weakest_axes(fit: Fit) -> list[tuple[int, Array]]:
    """Give the points whose ellipsoids are most elongated, each with the direction of its longest axis."""
    free = (fit.model.unknowns.columns.points >= 0).sum(axis=1)
    points = np.flatnonzero(free)
    if fit.failure or fit.model.start.stored or fit.doubts.mirrored or len(fit.at.sd) > _MAX_ROWS or not len(points):
        return []
    variances, axes = np.linalg.eigh(fit.covariance.of_points()[points])
    # A lone unknown, such as the height of a point with a fixed position, has no width to compare with.
    least = np.where(free[points] > 1, variances[np.arange(len(points)), 3 - free[points]], 0)
    ratio = variances[:, 2] / np.maximum(least, 1e-12)
    return [(int(points[k]), axes[k, :, 2]) for k in np.argsort(-ratio)[:_MAX_POINTS] if ratio[k] > _MIN_ELONGATION**2]


def twin_candidates(fit: Fit, point: int, axis: Array) -> Candidates | None:
    """Set a fit against that with the point at its twin. A twin is near, so it is never a reason to refuse."""
    prediction = None if point in dict(fit.doubts.chosen) else _predict_twin(fit, point, axis)
    if prediction is None:
        return None
    start, distance = prediction
    with suppress(NotSolvableError):
        twin = converge(fit.moved_to(start))
        apart = np.linalg.norm(twin.at.state.xyz - fit.at.state.xyz, axis=1)
        if 0.1 * distance < apart[point] < 2 * distance:
            # The rough coordinates of the points that stay say nothing about the choice.
            return Candidates.of([fit, twin], np.flatnonzero(apart > 0.1 * apart.max()), fit.doubts, may_refuse=False)
    return None


def _predict_twin(fit: Fit, point: int, axis: Array) -> tuple[Linearisation, float] | None:
    """Give the model at t = −2/κ along `axis`, and |t|, if it may fit there and the rough coordinates allow it."""
    at = fit.at
    ends, lengths = sight_lengths(fit, to_satellites=False)
    sights = lengths[(ends == point) & (lengths > 0.01)]
    along = np.zeros(len(fit.model.unknowns) + 1)
    along[fit.model.unknowns.columns.points[point]] = axis @ at.tangents[point]
    along = along[:-1]
    motion = fit.covariance.times(along)
    if not len(sights) or along @ motion <= 0:
        return None
    motion = motion / (along @ motion)
    step = _PROBE_STEP * sights.min()
    probe = try_corrections(fit, step * motion)
    if probe is None:
        return None
    second_derivative = 2 * (probe.misclosure - at.misclosure - step * (at.design @ motion)) / step**2
    absorbed = fit.covariance.times(at.design.T @ fit.weights.weigh(second_derivative))
    curvature = along @ absorbed
    if abs(curvature) * sights.max() < 2:
        return None
    t = -2 / curvature
    if np.linalg.norm(departures(fit.model, at.state.xyz)[point]) < _CONFIRMING_SHARE * abs(t):
        return None
    left = np.sqrt(fit.weights.squares(second_derivative - at.design @ absorbed)) * t**2 / 2
    # The terms of third order, which are left out, are about those of the second times the share of the sight.
    third_order = np.sqrt(fit.weights.squares(second_derivative)) * t**2 / 2 * abs(t) / sights.min()
    if left > 3 * np.sqrt(deciding_margin(fit) + fit.chi_square) + third_order:
        return None
    start = try_corrections(fit, t * motion - (absorbed - curvature * motion) * t**2 / 2)
    return (start, float(abs(t))) if start else None

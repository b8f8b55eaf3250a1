"""Long sights in a network that takes the Earth as flat."""

import numpy as np
import pandas as pd

from ...._types import Array
from ....errors import Problems
from ....observations import EARTH_RADIUS, Observations, Use
from ..._points import Points
from ..._site import Site

_NOTICEABLE = 2.0
"""Standard deviations. A smaller bias is within the scatter of the sight."""
_LEAST_SHARE = 0.5
"""Of the curvature that shows in zenith angles: refraction seldom takes away more than half."""
_MOST_PROOF = 20_000
"""The longest sights that are searched for reciprocal ones: far more than it takes to see curvature."""


def warn_of_curvature(observations: Observations, rows: Array, points: Points, site: Site, problems: Problems) -> None:
    """Warn if the plumb lines' convergence, d / 2R, outweighs the precision of a zenith angle among `rows`."""
    settings = site.settings
    if site.earth is not None or "earth_radius" in settings.given or settings.dimension == 2:
        return
    sights = observations.where(lambda kind: "refraction" in kind.parameters and not kind.in_own_axes)
    sights = sights[rows[sights] & ~np.isnan(observations.value[sights]) & (observations.use[sights] != Use.NO)]
    sights = sights[observations.sd[sights] > 0]
    if not len(sights):
        return
    length = _level_lengths(observations, sights, points)
    variance = observations.sd[sights] ** 2 * length**2
    for name, instrument in settings.instruments.items():
        own = observations.default_sd[sights] & (observations.instrument[sights] == name)
        variance[own] += 2 * instrument.centring[2] ** 2
    drop = length**2 / (2 * EARTH_RADIUS)
    ratio = np.nan_to_num(drop / np.sqrt(np.where(variance > 0, variance, np.nan)))
    worst = int(np.argmax(ratio))
    if ratio[worst] > _NOTICEABLE and not _already_flat(observations, sights, length):
        problems.warn(
            f"{observations.place(sights[worst])}: with no crs the Earth is flat, but over this sight of "
            f"{length[worst]:,.0f} m its curvature is {1000 * drop[worst]:,.1f} mm, {ratio[worst]:,.1f} times the "
            'precision of the sight; set earth_radius = "6371 km", with refraction = 0.13 or your own value, or '
            'earth_radius = "flat" to leave curvature out'
        )


def _level_lengths(observations: Observations, sights: Array, points: Points) -> Array:
    """Give the level length of each sight from coordinates, or else from a distance, or else the least it can be."""
    station, target = observations.station[sights], observations.target[sights]
    length = np.hypot(*(points.given[target, :2] - points.given[station, :2]).T)
    if not np.isnan(length).any():
        return np.asarray(length)

    def line(rows: Array) -> Array:
        ends = observations.station[rows].astype(np.int64), observations.target[rows].astype(np.int64)
        return np.asarray(np.minimum(*ends) * len(points) + np.maximum(*ends))

    distances = observations.having("is_distance")
    measured = pd.Series(observations.value[distances]).groupby(line(distances)).min().reindex(line(sights)).to_numpy()
    value = observations.value[sights]
    measured = measured * np.abs(np.where(observations.trait("signed")[sights], np.cos(value), np.sin(value)))
    length = np.where(np.isnan(length), measured, length)
    # Of the stations that intersect a target, one is at least half their spread away from it.
    stations = pd.DataFrame(points.given[station, :2]).groupby(target)
    spread = np.hypot(*(stations.transform("max") - stations.transform("min")).to_numpy().T)
    return np.asarray(np.where(np.isnan(length), spread / 2, length))


def _already_flat(observations: Observations, sights: Array, length: Array) -> bool:
    """Tell whether reciprocal sights prove that curvature has been taken out of the angles.

    The two height differences of a line sum to −c·d² / R, where c is 1 − k on the Earth and 0 on a plane.
    """
    longest = np.argsort(-np.nan_to_num(length))[:_MOST_PROOF]
    sights, length = sights[longest], length[longest]
    value, ends = observations.value[sights], (observations.station[sights], observations.target[sights])
    elevation = np.where(observations.trait("signed")[sights], value, np.pi / 2 - value)
    rise = length * np.tan(elevation) + observations.hi[sights] - observations.ht[sights]
    variance = (length * observations.sd[sights] / np.cos(elevation) ** 2) ** 2
    size = int(max(end.max() for end in ends)) + 1
    lines, first = np.unique(ends[0].astype(np.int64) * size + ends[1], return_index=True)
    _, forth, back = np.intersect1d(lines, lines % size * size + lines // size, return_indices=True)
    known = (length[first[forth]] > 0) & (length[first[back]] > 0) & (forth < back)
    forth, back = first[forth[known]], first[back[known]]
    expected = -(length[forth] ** 2) / EARTH_RADIUS
    weights = expected**2 / (variance[forth] + variance[back])
    # One length for both ways, lest its error pass for curvature on a steep line.
    closure = rise[forth] + rise[back] + (length[forth] - length[back]) * np.tan(elevation[back])
    if not weights.sum() > 0:
        return False
    share = np.average(closure / expected, weights=weights)
    return bool(abs(share) + 3 / np.sqrt(weights.sum()) < _LEAST_SHARE)

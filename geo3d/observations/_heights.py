"""Observations that determine heights."""

import numpy as np

from .._types import Array
from ._gravity import levelled_difference
from ._kind import Kind, Linearised, Reach, Rows
from .geometry._geometry import Geometry, Partial, reciprocal

EARTH_RADIUS = 6_371_000.0
"""The radius (m) to which the refraction coefficient refers."""


class Zenith(Kind):
    """Zenith angle: atan2(d, u) − k·d / 2R, with d = √(n² + e²)."""

    name = "zenith"
    quantity = "angle"
    parameters = ("refraction",)
    horizontal = Reach.WEAK
    vertical = Reach.STRONG
    limits = (0.0, np.pi)
    sd_like = "vertical_angle"
    _zero = 0.0
    _sign = 1.0

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        sight = geometry.sight(rows.station, rows.target, rows.hi, rows.ht)
        north, east, up = sight.local.T
        level = np.sqrt(north**2 + east**2)
        weight = reciprocal(np.sqrt(level**2 + up**2)) ** 2
        bend = (geometry.curvature - rows.parameters["refraction"] / EARTH_RADIUS) / 2
        outwards = (up * weight + bend) * reciprocal(level)
        gradient = self._sign * np.stack([north * outwards, east * outwards, -level * weight]).T
        value = self._zero + self._sign * (np.arctan2(level, up) + bend * level)
        return Linearised(value, sight.chain(gradient), {"refraction": -self._sign * level / (2 * EARTH_RADIUS)})

    def centring_variance(self, sights: list[Array], instrument: Array, target: Array, height: Array) -> Array:
        weight = reciprocal(np.linalg.norm(sights[0], axis=1)) ** 2
        steepness = sights[0][:, 2] ** 2 * weight
        return np.asarray((steepness * (instrument + target) + 2 * (1 - steepness) * height) * weight)


class VerticalAngle(Zenith):
    """Elevation above the horizon: a right angle − the zenith angle."""

    name = "vertical_angle"
    limits = (-np.pi / 2, np.pi / 2)
    signed = True
    sd_like = "zenith"
    _zero = np.pi / 2
    _sign = -1.0


class HeightDifference(Kind):
    """Levelled difference between marks: that of their heights H = h − N, or with gravity ΔC / ḡ.

    It has a `hi` or `ht` only where that is unknown.
    """

    name = "height_difference"
    horizontal = Reach.NONE
    vertical = Reach.STRONG
    uses_hi_ht = False
    is_levelled = True
    by_geoid = True
    signed = True

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        start, at_station = geometry.coordinate("orthometric_height", rows.station)
        end, at_target = geometry.coordinate("orthometric_height", rows.target)
        heights = np.stack([start + rows.hi, end + rows.ht])
        gravity = np.full_like(heights, np.nan)
        if geometry.gravity is not None and self.is_levelled:
            gravity = geometry.gravity[np.stack([rows.station, rows.target])]
        value, slopes = levelled_difference(heights, gravity)
        upwards = zip(slopes, (at_station, at_target), strict=True)
        return Linearised(value, tuple(Partial(slope[:, None] * up, geoid=-slope) for slope, up in upwards))


class VerticalDistance(HeightDifference):
    """Height of the target above the instrument, as a total station shows it: ΔH + ht − hi."""

    name = "vertical_distance"
    uses_hi_ht = True
    is_levelled = False
    sd_like = "distance"

    def centring_variance(self, sights: list[Array], instrument: Array, target: Array, height: Array) -> Array:
        return np.asarray(2 * height)

"""Observations that determine heights."""

import numpy as np

from .._types import Array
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
    """Levelled difference between marks: (h − N) of the target − (h − N) of the station.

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
        ones = np.ones(len(start))
        ends = (Partial(-at_station, geoid=ones), Partial(at_target, geoid=-ones))
        return Linearised(end + rows.ht - start - rows.hi, ends)


class VerticalDistance(HeightDifference):
    """Height of the target above the instrument, as a total station shows it: ΔH + ht − hi."""

    name = "vertical_distance"
    uses_hi_ht = True
    is_levelled = False
    sd_like = "distance"

    def centring_variance(self, sights: list[Array], instrument: Array, target: Array, height: Array) -> Array:
        return np.asarray(2 * height)

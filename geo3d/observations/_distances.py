"""Lengths: as measured from an instrument to a target, or already reduced to the ellipsoid or to sea level."""

import numpy as np

from .._types import Array
from ..frames import Earth
from ._heights import EARTH_RADIUS
from ._kind import Kind, Linearised, Reach, Rows
from .geometry._geometry import Geometry, Partial, reciprocal, rotate, rotate_back

_ON_SURFACE = np.array([1.0, 1.0, 0.0])


class Distance(Kind):
    """Slope distance: (1 + scale)·√(n² + e² + u²) + constant."""

    name = "distance"
    parameters = ("scale", "constant")
    vertical = Reach.WEAK
    limits = (0.0, np.inf)
    is_distance = True
    sd_like = "horizontal_distance"
    _counted = np.ones(3)

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        sight = geometry.sight(rows.station, rows.target, rows.hi, rows.ht)
        line = sight.local * self._counted
        length = np.sqrt(np.einsum("ni,ni->n", line, line))
        factor = 1 + rows.parameters["scale"]
        ends = sight.chain(line * (factor * reciprocal(length))[:, None])
        return Linearised(factor * length + rows.parameters["constant"], ends, {"scale": length, "constant": 1.0})

    def centring_variance(self, sights: list[Array], instrument: Array, target: Array, height: Array) -> Array:
        steepness = (sights[0][:, 2] * self._counted[2] * reciprocal(np.linalg.norm(sights[0], axis=1))) ** 2
        return np.asarray((1 - steepness) * (instrument + target) + 2 * steepness * height)


class HorizontalDistance(Distance):
    """Distance in the station's horizon: (1 + scale)·√(n² + e²) + constant."""

    name = "horizontal_distance"
    vertical = Reach.NONE
    sd_like = "distance"
    _counted = np.array([1.0, 1.0, 0.0])


class Offset(Kind):
    """How far north or east of the station's plumb line the target lies; both are zero for a plummet."""

    def __init__(self, axis: str) -> None:
        self.name = f"offset_{axis}"
        self._index = ("north", "east").index(axis)

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        sight = geometry.sight(rows.station, rows.target, rows.hi, rows.ht)
        gradient = np.tile(np.eye(3)[self._index], (len(rows.station), 1))
        return Linearised(sight.local[:, self._index], sight.chain(gradient))

    def centring_variance(self, sights: list[Array], instrument: Array, target: Array, height: Array) -> Array:
        return np.asarray(instrument + target)


class EllipsoidChord(Kind):
    """The straight line between the feet of the two normals. On a plane, the horizontal distance."""

    name = "ellipsoid_chord"
    limits = (0.0, np.inf)
    is_distance = True
    uses_hi_ht = False

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        earth = geometry.earth
        if earth is None:
            line = (geometry.xyz[rows.target] - geometry.xyz[rows.station]) * _ON_SURFACE
            length = np.linalg.norm(line, axis=1)
            along = line * reciprocal(length)[:, None]
            return Linearised(length, (Partial(-along), Partial(along)))
        feet = [geometry.geodetic[points] * _ON_SURFACE for points in (rows.station, rows.target)]
        length, gradients = self._between(earth, feet, (geometry.geoid[rows.station] + geometry.geoid[rows.target]) / 2)
        ends = []
        for points, foot, gradient in zip((rows.station, rows.target), feet, gradients, strict=True):
            # A point moves further than its foot does, in the ratio of the radii.
            ratio = np.stack(earth.radii(foot), axis=-1) / np.stack(earth.radii(geometry.geodetic[points]), axis=-1)
            ends.append(Partial(rotate_back(geometry.horizon[points, :2], gradient * ratio)))
        return Linearised(length, tuple(ends))

    def _between(self, earth: Earth, feet: list[Array], geoid: Array) -> tuple[Array, list[Array]]:
        """Give the length, and its derivatives by north and east at each foot."""
        line = earth.to_ct(feet[1]) - earth.to_ct(feet[0])
        length = np.linalg.norm(line, axis=1)
        along = line * reciprocal(length)[:, None]
        return length, [rotate(earth.horizon(feet[0])[:, :2], -along), rotate(earth.horizon(feet[1])[:, :2], along)]


class EllipsoidArc(EllipsoidChord):
    """The geodesic between the feet of the two normals."""

    name = "ellipsoid_arc"

    def _between(self, earth: Earth, feet: list[Array], geoid: Array) -> tuple[Array, list[Array]]:
        length, forward = earth.geodesic(feet[0], feet[1])
        _, back = earth.geodesic(feet[1], feet[0])
        return length, [-np.stack([np.cos(azimuth), np.sin(azimuth)], axis=-1) for azimuth in (forward, back)]


class SeaLevelArc(EllipsoidArc):
    """The geodesic raised to the mean geoid height of its ends: S·(1 + N/R), with R in the line's azimuth."""

    name = "sea_level_arc"

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        found = super().evaluate(geometry, rows)
        by_geoid = found.value / (2 * EARTH_RADIUS)
        return Linearised(found.value, tuple(end._replace(geoid=by_geoid) for end in found.ends))

    def _between(self, earth: Earth, feet: list[Array], geoid: Array) -> tuple[Array, list[Array]]:
        length, gradients = super()._between(earth, feet, geoid)
        middle = (feet[0] + feet[1]) / 2
        meridian, parallel = earth.radii(middle)
        curvature = gradients[0][:, 0] ** 2 / meridian + gradients[0][:, 1] ** 2 * np.cos(middle[:, 0]) / parallel
        factor = 1 + geoid * curvature
        return length * factor, [gradient * factor[:, None] for gradient in gradients]

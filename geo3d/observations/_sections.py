"""Sights of trigonometric levelling, each in the vertical section through its two points.

The points need no positions: the length of the section, along the ellipsoid, is an unknown of its own.
"""

import numpy as np

from .._types import Array
from ._distances import Distance, HorizontalDistance
from ._heights import EARTH_RADIUS, VerticalAngle, Zenith
from ._kind import Kind, Linearised, Reach, Rows
from .geometry._flat import FlatGeometry
from .geometry._geometry import Geometry, Partial


class InSection(Kind):
    """The twin of a `kind` that depends only on the level length d and the rise u of its sight.

    On a sphere of radius R, with θ = length / R: d = (R + h₂ + ht)·sin θ and u = (R + h₂ + ht)·cos θ − (R + h₁ + hi).
    """

    horizontal = Reach.NONE
    in_section = True

    def __init__(self, kind: Kind) -> None:
        self._kind = kind
        for trait in ("name", "quantity", "vertical", "limits", "is_distance", "signed", "sd_like"):
            setattr(self, trait, getattr(kind, trait))
        self.parameters = (*kind.parameters, "length")

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        length = rows.parameters["length"]
        count = len(rows.station)
        bend = 0.0 if geometry.earth is None else 1 / EARTH_RADIUS
        low = geometry.geodetic[rows.station, 2] + rows.hi
        high = geometry.geodetic[rows.target, 2] + rows.ht
        angle = length * bend
        widening = 1 + high * bend
        level = widening * length * np.sinc(angle / np.pi)
        rise = high - low - level * np.tan(angle / 2)
        # The section is laid out northwards from the origin of a flat space, where the kind itself evaluates it.
        ends = np.vstack([np.zeros(3), np.stack([np.zeros(count), level, rise], axis=-1)])
        zeros = np.zeros(count)
        targets = np.arange(1, count + 1)
        flat = Rows(0 * targets, targets, rows.backsight, zeros, zeros, zeros, zeros, rows.parameters)
        found = self._kind.evaluate(FlatGeometry(ends, geometry.curvature), flat)
        _, by_level, by_rise = found.ends[1].position.T
        by_heights = -by_rise, by_level * np.sin(angle) + by_rise * np.cos(angle)
        by_length = widening * (by_level * np.cos(angle) - by_rise * np.sin(angle))
        partials = (
            Partial(slope[:, None] * geometry.horizon[points, 2])
            for slope, points in zip(by_heights, (rows.station, rows.target), strict=True)
        )
        return Linearised(found.value, tuple(partials), found.parameters | {"length": by_length})

    def centring_variance(self, sights: list[Array], instrument: Array, target: Array, height: Array) -> Array:
        return self._kind.centring_variance(sights, instrument, target, height)


IN_SECTION: dict[str, Kind] = {
    kind.name: InSection(kind) for kind in (Distance(), HorizontalDistance(), Zenith(), VerticalAngle())
}
"""The kinds that stand in for those of the same name."""

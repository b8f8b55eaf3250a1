"""Sights on a map: computed flat, or with the classical reductions from the ground to the grid."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from ..._types import Array
from ...frames import NORTH_FIRST, Projected
from ...units import wrap
from ._curved import CurvedGeometry
from ._flat import flat_line
from ._geometry import Geometry, Partial, Sight, rotate, rotate_back

REDUCTIONS = ("deflection", "curvature", "height", "scale", "convergence", "arc_to_chord")


class MapGeometry(CurvedGeometry):
    """Sights computed flat, from map coordinates and orthometric heights. All else stays rigorous."""

    def __init__(self, curved: CurvedGeometry, plane: Projected, curvature: float = 0.0) -> None:
        vars(self).update(vars(curved))
        self.curved = curved
        self.curvature = curvature
        self._plane = plane
        self.positions = plane.project(self.geodetic) * plane.signs
        self.positions[:, 2] -= self.geoid
        self.slopes = (plane.slopes(self.geodetic) * plane.signs[:, None])[:, NORTH_FIRST]
        """∂(grid north, grid east, up)/∂(north, east, up)."""
        self._from_ct = self.slopes @ self.horizon

    def _of_points_at(self, points: Array, xyz: Array) -> CurvedGeometry:
        return MapGeometry(self.curved._of_points_at(points, xyz), self._plane, self.curvature)

    def sight(self, station: Array, target: Array, hi: Array, ht: Array) -> Sight:
        def chain(gradient: Array) -> tuple[Partial, Partial]:
            at_station = rotate_back(self._from_ct.take(station, axis=0), -gradient)
            at_target = rotate_back(self._from_ct.take(target, axis=0), gradient)
            return Partial(at_station, geoid=gradient[:, 2]), Partial(at_target, geoid=-gradient[:, 2])

        return Sight(flat_line(self.positions, station, target, hi, ht), chain)


class GridGeometry(MapGeometry):
    """A flat adjustment of reduced observations.

    Taking a reduction off an observation is the same as adding it to the flat model, which is what happens here;
    so residuals refer to what was measured. Each reduction is the exact change in horizontal length, azimuth and
    rise between two consecutive stages, and holds for any map, conformal or not. The derivatives are the flat ones.
    """

    def __init__(self, curved: CurvedGeometry, plane: Projected, skipped: Collection[str] = ()) -> None:
        super().__init__(curved, plane)
        self._skipped = tuple(skipped)

    def _of_points_at(self, points: Array, xyz: Array) -> CurvedGeometry:
        return GridGeometry(self.curved._of_points_at(points, xyz), self._plane, self._skipped)

    @cached_property
    def undeflected(self) -> Geometry:
        return GridGeometry(self.curved, self._plane, (*self._skipped, "deflection"))

    def sight(self, station: Array, target: Array, hi: Array, ht: Array) -> Sight:
        measured = self.curved.sight(station, target, hi, ht)
        stages = [_polar(measured.local), *self._stages(station, target, hi, ht)]
        for stage in stages[:-1]:
            stage[1] = stages[-1][1] + wrap(stage[1] - stages[-1][1])
        polar = stages[-1].copy()
        for name, before, after in zip(REDUCTIONS, stages, stages[1:], strict=False):
            if name not in self._skipped:
                polar += before - after
        flat = super().sight(station, target, hi, ht)
        turn = stages[-1][1] - polar[1]

        def chain(gradient: Array) -> tuple[Partial, Partial]:
            turned = (gradient[:, 0] + 1j * gradient[:, 1]) * np.exp(1j * turn)
            ends = flat.chain(np.stack([turned.real, turned.imag, gradient[:, 2]], axis=-1))
            if "deflection" in self._skipped:
                return Partial(ends[0].position), Partial(ends[1].position)
            station_tilt, target_tilt = (end.deflection for end in measured.chain(gradient))
            return Partial(ends[0].position, station_tilt), Partial(ends[1].position, target_tilt)

        return Sight(np.stack([polar[0] * np.cos(polar[1]), polar[0] * np.sin(polar[1]), polar[2]], axis=-1), chain)

    def _stages(self, station: Array, target: Array, hi: Array, ht: Array) -> list[Array]:
        """Give horizontal length, azimuth and rise after each reduction."""
        flat = _polar(flat_line(self.positions, station, target, hi, ht))
        # With no deflection the geoid is parallel to the ellipsoid, so the slope of the geoid goes too.
        lowered = ht - (self.geoid[target] - self.geoid[station])
        normal = _polar(self.curved.undeflected.sight(station, target, hi, lowered).local)
        level = np.sqrt(np.maximum(normal[0] ** 2 + normal[2] ** 2 - flat[2] ** 2, 0))
        length, azimuth = self.earth.geodesic(self.geodetic[station], self.geodetic[target])
        tangent = rotate(self.slopes[station, :2, :2], np.stack([np.cos(azimuth), np.sin(azimuth)], axis=-1))
        return [
            normal,
            np.stack([level, normal[1], flat[2]]),
            np.stack([length, azimuth, flat[2]]),
            np.stack([flat[0], azimuth, flat[2]]),
            np.stack([flat[0], np.arctan2(tangent[:, 1], tangent[:, 0]), flat[2]]),
            flat,
        ]


def _polar(local: Array) -> Array:
    return np.stack([np.hypot(local[:, 0], local[:, 1]), np.arctan2(local[:, 1], local[:, 0]), local[:, 2]])

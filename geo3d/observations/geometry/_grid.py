"""The classical reductions from a sight on the ground to a straight line on the map."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from ..._types import Array
from ...frames import Projected
from ...units import wrap
from ._curved import CurvedGeometry
from ._flat import MapGeometry, flat_line
from ._geometry import Geometry, Partial, Sight, rotate

REDUCTIONS = ("deflection", "curvature", "height", "scale", "convergence", "arc_to_chord")


class GridGeometry(MapGeometry):
    """A flat adjustment of reduced observations.

    Taking a reduction off an observation is the same as adding it to the flat model, which is what happens here;
    so residuals refer to what was measured. Each reduction is the exact change in horizontal length, azimuth and
    rise between two consecutive stages, and holds for any map, conformal or not. The derivatives are the flat ones.
    """

    def __init__(self, curved: CurvedGeometry, plane: Projected, skipped: Collection[str] = ()) -> None:
        super().__init__(curved, plane)
        self._plane, self._skipped = plane, tuple(skipped)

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

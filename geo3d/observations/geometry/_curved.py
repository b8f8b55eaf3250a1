"""The rigorous geometry: points above an ellipsoid, each with a plumb line of its own."""

from functools import cached_property

import numpy as np

from ..._types import Array
from ...frames import Earth, Projected, horizon_axes
from ._geometry import Geometry, Partial, Sight, gathered, rotate, rotate_back


class CurvedGeometry(Geometry):
    """Points in CT. `grid` is the map that observed eastings, northings and grid bearings refer to."""

    earth: Earth

    def __init__(self, earth: Earth, grid: Projected | None, xyz: Array, geoid: Array, deflection: Array) -> None:
        self.earth = earth
        self.grid = grid
        self.xyz = xyz
        self.geoid = geoid
        self.deflection = deflection
        self.geodetic = earth.from_ct(xyz)
        self.horizon = earth.horizon(self.geodetic)
        lat = self.geodetic[:, 0]
        lon = self.geodetic[:, 1]
        self._secant = 1 / np.cos(lat)
        self._astronomic = np.stack([lat + deflection[:, 0], lon + deflection[:, 1] * self._secant], axis=-1)
        self._plumb = self.horizon
        if deflection.any():
            self._plumb = horizon_axes(self._astronomic[:, 0], self._astronomic[:, 1] + earth.prime_meridian)
        self._sine = np.sin(self._astronomic[:, 0])
        self._cosine = np.cos(self._astronomic[:, 0])
        # ∂(φ, λ)/∂(X, Y, Z), and from it ∂(Φ, Λ)/∂(X, Y, Z): a point that moves takes its plumb line along.
        self._by_position = self.horizon[:, :2] / np.stack(earth.radii(self.geodetic), axis=-1)[:, :, None]
        self._tilt = self._by_position.copy()
        self._tilt[:, 1] += (deflection[:, 1] * np.tan(lat) * self._secant)[:, None] * self._by_position[:, 0]
        self._xyz, self._plumb, self._tilt = map(np.asfortranarray, (xyz, self._plumb, self._tilt))

    @cached_property
    def undeflected(self) -> Geometry:
        return CurvedGeometry(self.earth, self.grid, self.xyz, self.geoid, np.zeros_like(self.deflection))

    def _of_points_at(self, points: Array, xyz: Array) -> "CurvedGeometry":
        return CurvedGeometry(self.earth, self.grid, xyz, self.geoid[points], self.deflection[points])

    def sight(self, station: Array, target: Array, hi: Array, ht: Array) -> Sight:
        rotation = gathered(self._plumb, station)
        line = gathered(self._xyz, target) - gathered(self._xyz, station)
        target_axes = gathered(self._plumb, target) if ht.any() else None
        if target_axes is not None:
            line += ht[:, None] * target_axes[:, 2]
        from_mark = rotate(rotation, line)
        local = from_mark.copy(order="K")
        local[:, 2] -= hi

        def chain(gradient: Array) -> tuple[Partial, Partial]:
            along = rotate_back(rotation, gradient)
            # Raising Φ turns the horizon about its east axis; raising Λ turns it about the Earth's axis.
            g_n, g_e, g_u = gradient.T
            n, e, u = from_mark.T
            sine = self._sine.take(station)
            cosine = self._cosine.take(station)
            by_latitude = g_u * n - g_n * u
            by_longitude = sine * (g_e * n - g_n * e) + cosine * (g_u * e - g_e * u)
            at_station = self._with_tilt(station, -along, np.stack([by_latitude, by_longitude]).T)
            if target_axes is None:
                return at_station, Partial(along, np.zeros((len(target), 2)))
            lean = ht[:, None] * rotate(target_axes[:, :2], along)
            lean[:, 1] *= self._cosine.take(target)
            return at_station, self._with_tilt(target, along, lean)

        return Sight(local, chain)

    def _with_tilt(self, points: Array, direct: Array, by_plumb: Array) -> Partial:
        """Complete derivatives by position with those that act through Φ and Λ."""
        position = direct + rotate_back(gathered(self._tilt, points), by_plumb)
        by_plumb[:, 1] *= self._secant.take(points)
        return Partial(position, by_plumb)

    def plumb_line(self, points: Array, component: int) -> tuple[Array, Partial]:
        by_plumb = np.tile(np.eye(2)[component], (len(points), 1))
        return self._astronomic[points, component], self._with_tilt(points, np.zeros((len(points), 3)), by_plumb)

    def coordinate(self, axis: str, points: Array) -> tuple[Array, Array]:
        if axis in ("x", "y", "z"):
            index = "xyz".index(axis)
            return self.xyz[points, index], np.tile(np.eye(3)[index], (len(points), 1))
        if axis in ("lat", "lon"):
            index = ("lat", "lon").index(axis)
            return self.geodetic[points, index], self._by_position[points, index]
        if axis in ("height", "orthometric_height"):
            geoid = self.geoid[points] if axis == "orthometric_height" else 0.0
            return self.geodetic[points, 2] - geoid, self.horizon[points, 2]
        assert self.grid is not None
        index = self.grid.axes.index(axis)
        geodetic = self.geodetic[points]
        slopes = self.grid.slopes(geodetic)[:, index]
        return self.grid.project(geodetic)[:, index], rotate_back(self.horizon[points], slopes)

    def on_map(self, points: Array) -> tuple[Array, Array]:
        assert self.grid is not None
        geodetic = self.geodetic[points]
        signs = self.grid.signs[:2]
        slopes = self.grid.slopes(geodetic)[:, :2] * signs[:, None]
        return self.grid.project(geodetic)[:, :2] * signs, slopes @ self.horizon[points]

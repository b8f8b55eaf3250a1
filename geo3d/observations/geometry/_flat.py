"""Geometries with parallel plumb lines."""

import numpy as np

from ..._types import Array
from ...frames import FLAT_HORIZON, MAX_GROUND_HEIGHT, NORTH_FIRST
from ._geometry import Geometry, Partial, Sight

_GRADIENTS = {
    "easting": (1.0, 0, 0),
    "westing": (-1.0, 0, 0),
    "northing": (0, 1.0, 0),
    "southing": (0, -1.0, 0),
    "height": (0, 0, 1.0),
    "orthometric_height": (0, 0, 1.0),
}


def flat_line(positions: Array, station: Array, target: Array, hi: Array, ht: Array) -> Array:
    """Give north, east and up between points whose `positions` run east, north and up."""
    local = (positions.take(target, axis=0) - positions.take(station, axis=0))[:, NORTH_FIRST]
    local[:, 2] += ht - hi
    return np.asarray(local)


class FlatGeometry(Geometry):
    """Points in a local space whose axes run east, north and up."""

    def __init__(self, xyz: Array, curvature: float = 0.0) -> None:
        self.xyz = xyz
        self.curvature = curvature
        self.horizon = np.broadcast_to(FLAT_HORIZON, (len(xyz), 3, 3))
        self.geodetic = xyz * [0, 0, 1]
        self.geoid = np.zeros(len(xyz))
        self.deflection = np.zeros((len(xyz), 2))
        self.gradients = {axis: np.array(gradient) for axis, gradient in _GRADIENTS.items()}

    def _of_points_at(self, points: Array, xyz: Array) -> Geometry:
        return FlatGeometry(xyz, self.curvature)

    def sight(self, station: Array, target: Array, hi: Array, ht: Array) -> Sight:
        local = flat_line(self.xyz, station, target, hi, ht)

        def chain(gradient: Array) -> tuple[Partial, Partial]:
            along = gradient[:, NORTH_FIRST]
            by_deflection = gradient[:, 2:] * local[:, :2] - gradient[:, :2] * local[:, 2:]
            return Partial(-along, by_deflection), Partial(along, np.zeros_like(by_deflection))

        return Sight(local, chain)

    def coordinate(self, axis: str, points: Array) -> tuple[Array, Array]:
        return self.xyz[points] @ self.gradients[axis], np.tile(self.gradients[axis], (len(points), 1))

    def plumb_line(self, points: Array, component: int) -> tuple[Array, Partial]:
        count = len(points)
        return np.zeros(count), Partial(np.zeros((count, 3)), np.tile(np.eye(2)[component], (count, 1)))


class FlattenedGeometry(FlatGeometry):
    """A network flattened, to find what its observations leave undetermined.

    On the ellipsoid a network can nearly, but never quite, shift or turn without any observation noticing.
    Flattened, it can do so exactly, and a rank test is sharp. Only derivatives have a meaning here.

    Parameters
    ----------
    geometry
        The network as it is.
    centre
        The point whose horizon becomes the plane.
    """

    def __init__(self, geometry: Geometry, centre: int) -> None:
        self.origin = geometry.xyz[centre]
        self.axes = geometry.horizon[centre][NORTH_FIRST]
        flat = (geometry.xyz - self.origin) @ self.axes.T
        if geometry.earth is not None:
            # An azimuthal equidistant map. Satellites keep their true direction.
            ground = np.abs(geometry.geodetic[:, 2]) < MAX_GROUND_HEIGHT
            normal = geometry.horizon[ground, 2] @ self.axes.T
            arc = np.arctan2(np.hypot(normal[:, 0], normal[:, 1]), normal[:, 2])
            flat[ground, :2] /= np.maximum(np.sinc(arc / np.pi), 1e-3)[:, None]
            flat[ground, 2] = geometry.geodetic[ground, 2] - geometry.geodetic[centre, 2]
        super().__init__(flat)
        self._true = geometry
        self._centre = np.array([centre])

    def coordinate(self, axis: str, points: Array) -> tuple[Array, Array]:
        gradient = self.axes @ self._true.coordinate(axis, self._centre)[1][0]
        return np.zeros(len(points)), np.tile(gradient / np.linalg.norm(gradient), (len(points), 1))

"""Horizontal angles and azimuths, clockwise."""

from dataclasses import replace

import numpy as np

from .._types import Array
from ._kind import Kind, Linearised, Rows
from .geometry._geometry import Geometry, Partial, reciprocal


def _azimuth(geometry: Geometry, rows: Rows, target: Array) -> tuple[Array, tuple[Partial, Partial]]:
    sight = geometry.sight(rows.station, target, rows.hi, rows.ht)
    north = sight.local[:, 0]
    east = sight.local[:, 1]
    weight = _inverse_square(sight.local)
    gradient = np.stack([-east * weight, north * weight, np.zeros_like(weight)]).T
    return np.arctan2(east, north), sight.chain(gradient)


def _inverse_square(local: Array) -> Array:
    return reciprocal(np.sqrt(local[:, 0] ** 2 + local[:, 1] ** 2)) ** 2


class Azimuth(Kind):
    """Astronomic azimuth: atan2(e, n)."""

    name = "azimuth"
    quantity = "angle"
    circular = True
    hemispheres = "NSEW"

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        return Linearised(*_azimuth(geometry, rows, rows.target))

    def centring_variance(self, sights: list[Array], instrument: Array, target: Array, height: Array) -> Array:
        return np.asarray((instrument + target) * _inverse_square(sights[0]))


class GeodeticAzimuth(Azimuth):
    """Azimuth in the horizon of the ellipsoid's normal, that is with Laplace's correction applied."""

    name = "geodetic_azimuth"
    sd_like = "azimuth"

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        value, ends = _azimuth(geometry.undeflected, rows, rows.target)
        return Linearised(value, tuple(Partial(end.position) for end in ends))


class Direction(Azimuth):
    """Circle reading: azimuth − orientation."""

    name = "direction"
    parameters = ("orientation",)
    hemispheres = ""

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        value, ends = _azimuth(geometry, rows, rows.target)
        return Linearised(value - rows.parameters["orientation"], ends, {"orientation": -1.0})


class Angle(Kind):
    """Azimuth to the target − azimuth to the backsight, which is sighted at its mark."""

    name = "angle"
    quantity = "angle"
    ends = ("station", "target", "backsight")
    circular = True

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        fore, (fore_station, at_target) = _azimuth(geometry, rows, rows.target)
        back, (back_station, at_backsight) = _azimuth(geometry, replace(rows, ht=0 * rows.ht), rows.backsight)
        nothing = Partial(np.zeros((len(fore), 3)), np.zeros((len(fore), 2)))
        return Linearised(fore - back, (fore_station.minus(back_station), at_target, nothing.minus(at_backsight)))

    def centring_variance(self, sights: list[Array], instrument: Array, target: Array, height: Array) -> Array:
        fore = _inverse_square(sights[0])
        back = _inverse_square(sights[1])
        far_side = np.sum((sights[0] - sights[1])[:, :2] ** 2, axis=1)
        return np.asarray(target * (fore + back) + instrument * far_side * fore * back)


class GridAzimuth(Azimuth):
    """The bearing of the straight line between marks on the network's map: atan2(ΔE, ΔN). On a plane, an azimuth."""

    name = "grid_azimuth"
    sd_like = "azimuth"
    on_map = True

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        start, by_start = geometry.on_map(rows.station)
        end, by_end = geometry.on_map(rows.target)
        east, north = (end - start).T
        gradient = np.stack([north, -east], axis=-1) * reciprocal(np.hypot(east, north))[:, None] ** 2
        ends = (Partial(np.einsum("ni,nij->nj", sign * gradient, by)) for sign, by in ((-1, by_start), (1, by_end)))
        return Linearised(np.arctan2(east, north), tuple(ends))

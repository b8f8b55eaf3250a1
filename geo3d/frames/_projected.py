"""Map coordinates with ellipsoidal height as a rigorous 3D frame, as they are or scaled to the ground."""

import math
import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._types import Array, ArrayLike
from ..errors import InputError
from ._frame import Frame, Layout, unit_name
from .crs._definition import shortened
from .crs._earth import Earth, crs_text
from .crs._map import ZONED, Map, transverse_mercator, zone_wkt
from .crs._site_grid import site_grid

_CONFORMAL = 1e-8
"""Scales in two directions that differ by less are one scale: 0.01 mm in a kilometre."""


@dataclass(frozen=True)
class Projected(Frame):
    """``easting northing height`` in metres. Nothing is reduced: the map only names the points.

    The first axis always runs east or west, whatever order the CRS has. Where the CRS counts west or south, the
    axes are ``westing`` and ``southing``. Results give the CRS's own unit.

    Parameters
    ----------
    crs
        Any projected CRS or site grid that pyproj takes, or a ``.prj`` file. ``"utm"`` and ``"gauss-krueger"`` take
        datum and zone from the network; ``"centred"`` is a transverse Mercator map with scale 1 through its middle.

    Examples
    --------
    >>> Projected("EPSG:2053").axes
    ('westing', 'southing', 'height')
    """

    crs: Any

    def __post_init__(self) -> None:
        axes, factor = ("easting", "northing", "height"), 1.0
        if not self._zoned:
            earth = Earth.of(self.crs)
            if not earth.is_projected:
                raise InputError(
                    f"{shortened(earth.text)!r} ({earth.name}) is not a projected CRS; name one, or use the frame "
                    "'geodetic' or 'cartesian'"
                )
            if crs_text(self.crs) != self.crs and isinstance(self.crs, str | os.PathLike):
                object.__setattr__(self, "crs", earth.text)  # A file is read once.
            axes, factor = Map.of(earth).axes, Map.of(earth).factor
        object.__setattr__(self, "axes", axes)
        object.__setattr__(self, "units", (unit_name(factor), unit_name(factor), "m"))
        object.__setattr__(self, "factors", (factor, factor, 1.0))

    @property
    def _zoned(self) -> bool:
        return isinstance(self.crs, str) and self.crs in ZONED

    @property
    def name(self) -> str:
        text = crs_text(self.crs)
        return text if len(text) < 30 else self.earth.crs_name

    @cached_property
    def earth(self) -> Earth:
        """The datum and the ellipsoid."""
        if self._zoned:
            raise InputError(
                f"{self.crs!r} takes its zone from a network; to use the frame alone, give a CRS like 'EPSG:25832'"
            )
        return Earth.of(self.crs)

    @property
    def signs(self) -> Array:
        """What turns the three coordinates into ones that count grid east, grid north and up."""
        return Map.of(self.earth).signs

    def project(self, geodetic: Array) -> Array:
        """Turn latitude, longitude (rad) and height, shape (n, 3), into map coordinates."""
        return Map.of(self.earth).project(geodetic)

    def unproject(self, coords: Array) -> Array:
        """Turn map coordinates, shape (n, 3), into latitude, longitude (rad) and height; NaN where there is none."""
        return Map.of(self.earth).unproject(coords)

    def slopes(self, geodetic: Array) -> Array:
        """Give ∂coords/∂(north, east, up) at points given by latitude, longitude and height."""
        return Map.of(self.earth).slopes(geodetic)

    def convergence(self, geodetic: Array) -> Array:
        """Give the azimuth of grid north (rad) at points, which a grid bearing needs added to become a true one."""
        slopes = self.slopes(geodetic) * self.signs[:, None]
        return np.asarray(np.arctan2(-slopes[:, 0, 0], slopes[:, 1, 0]))

    def to_ct(self, coords: ArrayLike) -> Array:
        return self.earth.to_ct(self.unproject(_rows(coords))).reshape(np.shape(coords))

    def from_ct(self, xyz: ArrayLike) -> Array:
        return self.project(self.earth.from_ct(_rows(xyz))).reshape(np.shape(xyz))

    def J(self, coords: ArrayLike) -> Array:
        geodetic = self.unproject(_rows(coords))
        matrices = self.earth.horizon(geodetic).swapaxes(1, 2) @ _invert_slopes(self.slopes(geodetic))
        return np.asarray(matrices).reshape(*np.shape(coords), 3)

    def H(self, coords: ArrayLike) -> Array:
        return _invert_slopes(self.slopes(self.unproject(_rows(coords)))).reshape(*np.shape(coords), 3)

    def coords_and_H(self, geodetic: Array) -> tuple[Array, Array]:
        """Give the coordinates and `H` of points whose latitude, longitude and height are at hand."""
        return self.project(geodetic), _invert_slopes(self.slopes(geodetic))

    def bound(self, layout: Layout) -> "Projected":
        if not self._zoned:
            self._network_earth(layout)
            return self
        return Projected(zone_wkt(self.crs, layout.earth_for(self.crs, "'plane'"), layout.centre))


def _rows(points: ArrayLike) -> Array:
    return np.asarray(points, dtype=float).reshape(-1, 3)


def _invert_slopes(slopes: Array) -> Array:
    """Invert matrices that leave the height alone; NaN stays NaN."""
    inverse = slopes.copy()
    a, b, c, d = slopes[:, :2, :2].reshape(-1, 4).T
    determinant = a * d - b * c
    adjugate = np.stack([d, -b, -c, a], axis=-1).reshape(-1, 2, 2)
    inverse[:, :2, :2] = adjugate / np.where(determinant == 0, np.nan, determinant)[:, None, None]
    return inverse


@dataclass(frozen=True)
class Ground(Projected):
    """The network's map, scaled about a point so that distances near it are horizontal ground distances.

    The point keeps its map coordinates, and bearings stay those of the map. A map that is not conformal is also
    stretched, so that distances hold in every direction. A network with no map gets a transverse Mercator one, in
    which the point is at 0, 0.

    Parameters
    ----------
    origin
        The point's id. By default the middle of the network, at its median height.

    Examples
    --------
    >>> Ground("P1").name  # as in adjust(network, "ground:P1")
    'ground:P1'
    """

    origin: str | None = None
    crs: Any = field(default="centred", kw_only=True)
    scale: float = field(default=math.nan, kw_only=True)
    """What the map's distances are multiplied by."""

    @property
    def name(self) -> str:
        return "ground" if self.origin is None else f"ground:{self.origin}"

    def bound(self, layout: Layout) -> "Ground":
        earth = layout.earth_for("ground", "'plane', whose distances are those on the ground already")
        place = layout.centre if self.origin is None else earth.from_ct(layout.xyz[layout.index_of(str(self.origin))])
        if not earth.is_projected:
            lat, lon = math.degrees(place[0]), math.degrees(place[1] + earth.prime_meridian)
            earth = Earth.of(transverse_mercator(earth, "local map", lat, lon))
        matrix = _to_ground(earth, place)
        centre = Map.of(earth).project(place[None])[0, :2]
        if not np.isfinite(matrix).all():
            raise InputError(f"the origin of the frame {self.name!r} is off the map of {earth.name}; name another")
        name = f"{earth.crs_name}, scaled to the ground{'' if self.origin is None else f' at {self.origin}'}"
        crs = site_grid(earth, matrix, centre - matrix @ centre, name, place)
        return Ground(self.origin, crs=crs, scale=math.sqrt(np.linalg.det(matrix)))


def _to_ground(earth: Earth, place: Array) -> Array:
    """Give the symmetric matrix that takes a step on the map at `place` to one as long as it is on the ground."""
    slopes = Map.of(earth).slopes(place[None] * [1, 1, 0])[0, :2, :2]
    if not np.isfinite(slopes).all():
        return np.asarray(slopes)
    turn, scales, _ = np.linalg.svd(slopes)
    matrix = np.eye(2) / math.sqrt(scales.prod()) if np.ptp(scales) < _CONFORMAL else turn / scales @ turn.T
    return np.asarray(matrix / earth.elevation_factor(place))

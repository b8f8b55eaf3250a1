"""Map coordinates with ellipsoidal height, as a rigorous 3D frame."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._types import Array, ArrayLike
from ..errors import InputError
from ._frame import Frame, Layout, unit_name
from .crs._definition import shortened
from .crs._earth import Earth, crs_text
from .crs._map import ZONED, Map, zone_wkt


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
        matrices = self.earth.horizon(geodetic).swapaxes(1, 2) @ _inverse(self.slopes(geodetic))
        return np.asarray(matrices).reshape(*np.shape(coords), 3)

    def H(self, coords: ArrayLike) -> Array:
        return _inverse(self.slopes(self.unproject(_rows(coords)))).reshape(*np.shape(coords), 3)

    def coords_and_H(self, geodetic: Array) -> tuple[Array, Array]:
        """Give the coordinates and `H` of points whose latitude, longitude and height are at hand."""
        return self.project(geodetic), _inverse(self.slopes(geodetic))

    def bound(self, layout: Layout) -> "Projected":
        if not self._zoned:
            self._network_earth(layout)
            return self
        return Projected(zone_wkt(self.crs, layout.earth_for(self.crs, "'plane'"), layout.centre))


def _rows(points: ArrayLike) -> Array:
    return np.asarray(points, dtype=float).reshape(-1, 3)


def _inverse(slopes: Array) -> Array:
    """Invert matrices that leave the height alone; NaN stays NaN."""
    inverse = slopes.copy()
    a, b, c, d = slopes[:, :2, :2].reshape(-1, 4).T
    determinant = a * d - b * c
    adjugate = np.stack([d, -b, -c, a], axis=-1).reshape(-1, 2, 2)
    inverse[:, :2, :2] = adjugate / np.where(determinant == 0, np.nan, determinant)[:, None, None]
    return inverse

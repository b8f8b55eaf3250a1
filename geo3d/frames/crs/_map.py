"""The projection of a CRS, with its axes in one order and in metres; and the zones of transverse Mercator maps."""

import math
from functools import cached_property, lru_cache

import numpy as np

from ..._types import Array
from ...errors import InputError
from ._earth import Earth, transform
from ._pyproj import pyproj

_STEP = 40.0
"""Metres on the ground for central differences: rounding and truncation are both near 1e-10 there."""
_ROUNDING_MISS, _LARGEST_MISS, _HOPELESS_MISS = 1e-8, 1e-3, 100.0
"""Misses (m) of an inverse: one that is only rounding, one that still counts as found, and one past mending."""
_SERIES_MISS = 0.01
"""Metres. An inverse that is a series misses by millimetres; one that misses by more is at fault."""
ZONED = ("utm", "gauss-krueger", "centred")


class Map:
    """Takes latitude, longitude (rad) and height to the map and back. Get one with `Map.of`.

    Attributes
    ----------
    axes
        ``easting`` or ``westing``, ``northing`` or ``southing``, and ``height``.
    factor
        Metres in the CRS's unit.
    """

    def __init__(self, earth: Earth) -> None:
        self.earth = earth
        self.factor = float(earth.crs.axis_info[0].unit_conversion_factor)
        first, second = (axis.direction for axis in earth.crs.axis_info)
        # Polar maps call both axes north or both south; those are plain eastings and northings.
        self._polar = first == second
        self._north_first = first in ("north", "south") and not self._polar
        west, south = (not self._polar and name in (first, second) for name in ("west", "south"))
        self.axes = ("westing" if west else "easting", "southing" if south else "northing", "height")

    @staticmethod
    @lru_cache(maxsize=64)
    def of(earth: Earth) -> "Map":
        """Give the map of a projected CRS."""
        return Map(earth)

    @cached_property
    def _transformer(self) -> "pyproj.Transformer":
        try:
            # From the CRS's own base PROJ needs no search of its database, which takes 70 ms.
            return pyproj.Transformer.from_crs(self.earth.base, self.earth.crs, allow_ballpark=False)
        except pyproj.exceptions.ProjError:
            raise InputError(f"PROJ cannot compute the projection of {self.earth.name}; choose another CRS") from None

    @cached_property
    def _base_order(self) -> slice:
        return slice(None, None, -1 if self.earth.base.axis_info[0].direction == "north" else 1)

    def _forward(self, lon: Array, lat: Array) -> list[Array]:
        """Give the CRS's own two numbers for degrees."""
        return transform(self._transformer, *(lon, lat)[self._base_order])

    def _backward(self, first: Array, second: Array) -> list[Array]:
        return transform(self._transformer, first, second, direction="INVERSE")[self._base_order]

    @cached_property
    def _order(self) -> slice:
        """What puts PROJ's two numbers into the order of `axes`. The names of a polar map's axes prove nothing."""
        return slice(None, None, -1 if (self._is_mirrored if self._polar else self._north_first) else 1)

    @cached_property
    def _is_mirrored(self) -> bool:
        """Whether PROJ's second number grows to the right of its first, at most places where the map holds."""
        lon, lat = (part.ravel() for part in np.meshgrid(np.arange(-175.0, 180, 20), np.arange(-85.0, 90, 10)))
        here, east, north = (np.array(self._forward(lon + a, lat + b)) for a, b in ((0, 0), (1e-4, 0), (0, 1e-4)))
        # Far from home some maps fold over, and there the way back leads elsewhere.
        back = self._backward(*here) if self._transformer.has_inverse else [lon, lat]
        holds = np.hypot(back[0] - lon, back[1] - lat) < 1e-3
        east, north = (east - here)[:, holds], (north - here)[:, holds]
        votes = np.nansum(np.sign(east[0] * north[1] - east[1] * north[0]))
        return bool(votes < 0 if votes else self._north_first)

    @cached_property
    def signs(self) -> Array:
        """What turns the coordinates into ones that count grid east, grid north and up, a right-handed system."""
        north = -1.0 if self.axes[1] == "southing" else 1.0
        mirrored = self._is_mirrored != (self._order.step < 0)
        return np.array([-north if mirrored else north, north, 1.0])

    def project(self, geodetic: Array) -> Array:
        """Turn latitude, longitude (rad) and height, shape (n, 3), into map coordinates (m)."""
        numbers = self._forward(np.degrees(geodetic[:, 1]), np.degrees(geodetic[:, 0]))
        first, second = numbers[self._order]
        return np.stack([first * self.factor, second * self.factor, geodetic[:, 2]], axis=-1)

    def unproject(self, coords: Array) -> Array:
        """Turn map coordinates, shape (n, 3), into latitude, longitude (rad) and height; NaN where there is none."""
        if not self._transformer.has_inverse:
            raise InputError(f"PROJ cannot invert the projection of {self.earth.name}; choose another CRS")
        lon, lat = self._backward(*(coords[:, :2].T / self.factor)[self._order])
        geodetic = np.stack([np.radians(lat), np.radians(lon), coords[:, 2]], axis=-1)
        # Some of PROJ's inverses are series, off by millimetres. The forward map defines the frame.
        for _ in range(3):
            miss = coords - self.project(geodetic)
            size = np.abs(miss).max(axis=1)
            off = (size > _ROUNDING_MISS) & (size < _HOPELESS_MISS)
            if not off.any():
                break
            shift = np.linalg.solve(self.slopes(geodetic[off]), miss[off, :, None])[..., 0]
            geodetic[off] = self.earth.shifted(geodetic[off], shift)
        geodetic[~(size < _LARGEST_MISS)] = np.nan
        return geodetic

    def inverts(self, geodetic: Array) -> bool:
        """Tell whether PROJ's own inverse, which is what a GIS uses, leads back to these places."""
        lon, lat = self._backward(*self._forward(np.degrees(geodetic[:, 1]), np.degrees(geodetic[:, 0])))
        back = np.stack([np.radians(lat), np.radians(lon), geodetic[:, 2]], axis=-1)
        return bool(np.all(np.abs(self.earth.to_ct(back) - self.earth.to_ct(geodetic)) < _SERIES_MISS))

    def slopes(self, geodetic: Array) -> Array:
        """Give ∂coords/∂(north, east, up) at points given by latitude, longitude and height."""
        slopes = np.zeros((len(geodetic), 3, 3))
        for axis, shift in enumerate(_STEP * np.eye(3)[:2]):
            ahead, behind = (self.project(self.earth.shifted(geodetic, side * shift)) for side in (1, -1))
            slopes[:, :2, axis] = (ahead - behind)[:, :2] / (2 * _STEP)
        slopes[:, 2, 2] = 1.0
        return slopes


def zone_wkt(system: str, earth: Earth, centre: Array) -> str:
    """Give the WKT of the zone that holds `centre`, on the network's datum."""
    lat, lon = math.degrees(centre[0]), math.degrees(centre[1] + earth.prime_meridian)
    if system == "utm":
        number = int((lon + 180) // 6) % 60 + 1
        name = f"UTM zone {number}{'S' if lat < 0 else 'N'}"
        return transverse_mercator(earth, name, 0.0, number * 6.0 - 183, 5e5, 1e7 if lat < 0 else 0.0, 0.9996)
    if system == "gauss-krueger":
        number = round(lon % 360 / 3) % 120 or 120
        name = f"3-degree Gauss-Kruger zone {number}"
        return transverse_mercator(earth, name, 0.0, (number * 3.0 + 180) % 360 - 180, number * 1e6 + 5e5)
    return transverse_mercator(earth, "centred map", round(lat, 4), round(lon, 4))


def transverse_mercator(
    earth: Earth, name: str, lat: float, lon: float, east: float = 0.0, north: float = 0.0, scale: float = 1.0
) -> str:
    """Give the WKT of a map on the datum of `earth`, whose origin is in degrees from the equator and Greenwich."""
    lon -= math.degrees(earth.prime_meridian)
    conversion = pyproj.crs.coordinate_operation.TransverseMercatorConversion(lat, lon, east, north, scale)
    base = earth.base if len(earth.base.axis_info) == 2 else earth.geographic
    name = f"{base.name} / {name}" if earth.datum_name else name
    return str(earth.tied(pyproj.crs.ProjectedCRS(conversion, name=name, geodetic_crs=base)).to_wkt())

"""The datum and ellipsoid of a CRS, and the geodetic coordinates that belong to them."""

import math
import re
import warnings
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..._types import Array, ArrayLike
from ...units import wrap
from ._definition import is_map, parts_of, with_crs_file_read
from ._pyproj import pyproj

DEFAULT_CRS = "+proj=longlat +ellps=GRS80 +type=crs"
MAX_GROUND_HEIGHT = 1e5
"""Metres. A higher point is a satellite."""
_SAME_AXES = 1e-6
"""Metres. GRS 80 and WGS 84, the nearest two ellipsoids, are a hundred times as far apart."""
_ZERO_SHIFT = 2e-4
"""Metres. A way through WGS 84 with no shift moves a point by up to the difference of those two ellipsoids."""
_ANYWHERE = np.array([[0.8, 0.2, 0], [-0.5, 2.4, 0], [0.6, -1.7, 0]])
"""Three places far apart: no similarity leaves them all where they are."""


def horizon_axes(lat: Array, lon: Array) -> Array:
    """Give the unit vectors north, east and up in CT, as the rows of a matrix for each point."""
    sin_lat, cos_lat, sin_lon, cos_lon = np.sin(lat), np.cos(lat), np.sin(lon), np.cos(lon)
    rows = [
        *(-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat),
        *(-sin_lon, cos_lon, np.zeros_like(sin_lon)),
        *(cos_lat * cos_lon, cos_lat * sin_lon, sin_lat),
    ]
    return np.stack(rows, axis=-1).reshape(*np.shape(lat), 3, 3)


def crs_text(crs: Any) -> str:
    """Give text that names a CRS, from an EPSG number, a text, a file, a `pyproj.CRS` or what has ``to_wkt``."""
    if isinstance(crs, int | np.integer):
        return f"EPSG:{crs}"
    crs = with_crs_file_read(crs)
    if hasattr(crs, "to_wkt") and not hasattr(crs, "srs"):
        return str(crs.to_wkt())
    return crs if isinstance(crs, str) else str(getattr(crs, "srs", crs))


@dataclass(frozen=True, eq=False)
class Earth:
    """What a CRS says about the Earth. Get one with `Earth.of`.

    Geodetic coordinates are latitude and longitude in radians and ellipsoidal height in metres. Longitude counts
    from the CRS's prime meridian, while the X axis of CT always lies in that of Greenwich.
    """

    text: str
    whole: "pyproj.CRS"
    crs: "pyproj.CRS"
    """The horizontal part, with no `tie`."""
    tie: "pyproj.CRS | None"
    """The bound CRS that holds the way to WGS 84, as ``+towgs84``, ``+nadgrids`` and ``TOWGS84`` give it."""
    vertical: "pyproj.CRS | None"
    """The heights of a compound CRS."""

    @staticmethod
    def of(crs: Any) -> "Earth":
        """Look up a CRS; None gives the GRS 80 ellipsoid with no datum."""
        return _look_up(DEFAULT_CRS if crs is None else crs_text(crs))

    @cached_property
    def geod(self) -> "pyproj.Geod":
        """The ellipsoid, with its geodesics."""
        geod = self.crs.get_geod()
        assert geod is not None
        return geod

    @cached_property
    def prime_meridian(self) -> float:
        """Longitude of the prime meridian east of Greenwich (rad)."""
        meridian = self.crs.prime_meridian
        return float(meridian.longitude) * float(meridian.unit_conversion_factor) if meridian else 0.0

    @cached_property
    def geographic(self) -> "pyproj.CRS":
        """The geographic CRS on this datum, with longitude and latitude in degrees."""
        return pyproj.crs.GeographicCRS(name=getattr(self.crs.geodetic_crs, "name", "unknown"), datum=self.crs.datum)

    @cached_property
    def base(self) -> "pyproj.CRS":
        """The CRS's own geographic one if that counts in degrees, else `geographic`. Its code guides PROJ's search."""
        base = self.crs.geodetic_crs
        axes = base.axis_info if base else []
        plain = {axis.direction for axis in axes} - {"up"} == {"north", "east"}
        in_degrees = plain and math.isclose(axes[0].unit_conversion_factor, math.pi / 180)
        return base if base and in_degrees else self.geographic

    @cached_property
    def angle_factor(self) -> float:
        """Radians in the unit that the CRS gives to latitude and longitude."""
        return float(self.crs.axis_info[0].unit_conversion_factor) if self.crs.is_geographic else math.pi / 180

    @cached_property
    def vertical_factor(self) -> float | None:
        """Metres in the height unit of a compound CRS, whose heights are orthometric; else None."""
        return float(self.vertical.axis_info[0].unit_conversion_factor) if self.vertical else None

    @property
    def counts_depth(self) -> bool:
        """Whether the third axis points down."""
        return any(axis.direction == "down" for axis in self.whole.axis_info)

    @cached_property
    def is_projected(self) -> bool:
        """Whether the CRS has a map, be it a site grid."""
        return is_map(self.crs)

    @cached_property
    def datum_name(self) -> str:
        """The name of the datum in plain letters; a blank if the CRS names only an ellipsoid."""
        name = getattr(self.crs.datum, "name", "").lower().removeprefix("d_").removesuffix(" ensemble")
        return "" if re.match(r"unknown|unnamed|not.specified", name) else re.sub(r"[\W_]", "", name)

    @property
    def is_bare(self) -> bool:
        """Whether nothing says where the ellipsoid lies."""
        return not self.datum_name and self.tie is None

    @cached_property
    def crs_name(self) -> str:
        """The horizontal CRS in few words. A PROJ string has no name, so its projection and ellipsoid stand in."""
        if self.crs.name.lower() not in ("unknown", "unnamed", "undefined", ""):
            return str(self.crs.name)
        kind = "geocentric" if self.crs.is_geocentric else "latitude and longitude"
        operation = self.crs.coordinate_operation
        if operation:
            kind = operation.name if operation.name.startswith("UTM") else operation.method_name.removeprefix("PROJ ")
        return f"{kind} on {self.datum_words}"

    @property
    def datum_words(self) -> str:
        """The datum in few words."""
        base, ellipsoid = self.geographic.name, getattr(self.crs.ellipsoid, "name", "unknown")
        if self.datum_name:
            return str(getattr(self.crs.datum, "name", "") if base == "unknown" else base)
        ellipsoid = "an unnamed ellipsoid" if ellipsoid == "unknown" else ellipsoid
        return f"{ellipsoid} with its own shift to WGS 84" if self.tie else ellipsoid

    @property
    def name(self) -> str:
        """The whole CRS in few words."""
        return str(self.whole.name) if self.vertical and self.whole.name != "unknown" else self.crs_name

    def tied(self, crs: "pyproj.CRS") -> "pyproj.CRS":
        """Give another CRS on this datum the way to WGS 84 that this one has, if it has one."""
        if not self.tie:
            return crs
        return pyproj.CRS(pyproj.crs.BoundCRS(crs, self.tie.target_crs, self.tie.coordinate_operation))

    @cached_property
    def spatial(self) -> "pyproj.CRS":
        """The 3D geographic CRS of the datum, with its tie. A 2D one would leave heights alone in a change of datum."""
        base = self.base
        # With no code, PROJ may take NAD83 in three dimensions for ESRI's, whose way to WGS 84 ends a metre off.
        for match in base.list_authority("EPSG", 25)[:3] if self.datum_name and "id" not in base.to_json_dict() else ():
            named = pyproj.CRS.from_epsg(match.code)
            if named.equals(base, ignore_axis_order=True):
                return self.tied(named).to_3d()
        return self.tied(base).to_3d()

    @cached_property
    def _cartesian(self) -> "pyproj.Transformer":
        return pyproj.Transformer.from_pipeline(f"+proj=cart +a={self.geod.a!r} +b={self.geod.b!r}")

    def same_datum(self, other: "Earth", geodetic: Array | None = None) -> bool:
        """Tell whether coordinates pass to `other` with no shift, at the places `geodetic` or else anywhere.

        A bare ellipsoid suits any datum on it. Two named datums differ even where PROJ's shift between them is zero,
        since that only says that the shift is not known. All else is decided by letting PROJ transform the places.
        """
        if max(abs(self.geod.a - other.geod.a), abs(self.geod.b - other.geod.b)) > _SAME_AXES:
            return False
        if self is other or self.is_bare or other.is_bare:
            return True
        if self.datum_name and other.datum_name:
            if not _names_mean_one_datum(self, other):
                return False
            if not (self.tie and other.tie):
                return True
        return _shift_is_zero(self, other, _ANYWHERE if geodetic is None else geodetic)

    def to_ct(self, geodetic: ArrayLike) -> Array:
        """Turn latitude, longitude and height into X, Y, Z."""
        lat, lon, height = np.asarray(geodetic, dtype=float).reshape(-1, 3).T
        xyz = transform(self._cartesian, lon + self.prime_meridian, lat, height, radians=True)
        return np.stack(xyz, axis=-1).reshape(np.shape(geodetic))

    def from_ct(self, xyz: ArrayLike) -> Array:
        """Turn X, Y, Z into latitude, longitude and height, to a few nanometres at any height."""
        points = np.asarray(xyz, dtype=float).reshape(-1, 3)
        lon, lat, height = transform(self._cartesian, *points.T, radians=True, direction="INVERSE")
        geodetic = np.stack([lat, wrap(lon - self.prime_meridian), height], axis=-1)
        # PROJ's closed inverse is 0.3 m off at satellite height; Newton steps in the meridian plane mend that.
        for _ in range(2 if np.any(np.abs(height) > MAX_GROUND_HEIGHT) else 1):
            miss = np.einsum("nij,nj->ni", self.horizon(geodetic), points - self.to_ct(geodetic))
            geodetic[:, 0] = np.clip(geodetic[:, 0] + miss[:, 0] / self.radii(geodetic)[0], -math.pi / 2, math.pi / 2)
            geodetic[:, 2] += miss[:, 2]
        return geodetic.reshape(np.shape(xyz))

    def horizon(self, geodetic: Array) -> Array:
        """Give north, east and the ellipsoid's normal in CT, as rows."""
        return horizon_axes(geodetic[..., 0], geodetic[..., 1] + self.prime_meridian)

    def radii(self, geodetic: Array) -> tuple[Array, Array]:
        """Give the metres in one radian of latitude and in one of longitude."""
        lat, height = geodetic[..., 0], geodetic[..., 2]
        w_squared = 1 - self.geod.es * np.sin(lat) ** 2
        normal = self.geod.a / np.sqrt(w_squared)
        return normal * (1 - self.geod.es) / w_squared + height, (normal + height) * np.cos(lat)

    def elevation_factor(self, geodetic: Array) -> Array:
        """Give R / (R + h), with the Gaussian mean radius R = √(MN)."""
        radius = self.geod.b / (1 - self.geod.es * np.sin(geodetic[..., 0]) ** 2)
        return np.asarray(radius / (radius + geodetic[..., 2]))

    def shifted(self, geodetic: Array, shift: Array) -> Array:
        """Move points north and east by metres. Near a pole this goes through CT, where nothing is singular."""
        meridian, parallel = self.radii(geodetic)
        shift = np.broadcast_to(shift, geodetic.shape)
        moved = geodetic + shift / np.stack([meridian, parallel, np.full_like(meridian, np.inf)], axis=-1)
        polar = np.abs(geodetic[:, 0]) > math.radians(80)
        if polar.any():
            step = np.einsum("nji,nj->ni", self.horizon(geodetic[polar]), shift[polar])
            moved[polar, :2] = self.from_ct(self.to_ct(geodetic[polar]) + step)[:, :2]
        return np.asarray(moved)

    def geodesic(self, start: Array, end: Array) -> tuple[Array, Array]:
        """Give the length (m) and starting azimuth (rad) of the geodesics between points."""
        if len(start) == 1:  # see `transform`
            length, azimuth = self.geodesic(start.repeat(2, axis=0), end.repeat(2, axis=0))
            return length[:1], azimuth[:1]
        azimuth, _, length = self.geod.inv(start[:, 1], start[:, 0], end[:, 1], end[:, 0], radians=True)
        return np.asarray(length), np.asarray(azimuth)

    @property
    def middle_of_area(self) -> Array | None:
        """The geodetic coordinates of the middle of the CRS's area of use; None if it states none."""
        area = self.crs.area_of_use or self.base.area_of_use
        if area is None:
            return None
        lon = math.radians(area.west + (area.east - area.west) % 360 / 2) - self.prime_meridian
        return np.array([math.radians(area.south + area.north) / 2, lon, 0.0])

    def outside_area(self, geodetic: Array) -> Array:
        """Give how far points lie outside the CRS's area of use, in degrees of arc; zero where it states none."""
        lon = np.degrees(geodetic[:, 1] + self.prime_meridian)
        return outside_area(self.crs.area_of_use, lon, np.degrees(geodetic[:, 0]))


def outside_area(area: Any, lon: Array, lat: Array) -> Array:
    """Give how far places lie outside an area of use, all in degrees of arc; zero where there is no area."""
    if area is None:
        return np.zeros(len(lon))
    width = (area.east - area.west) % 360 or 360
    sideways = np.abs((lon - area.west - width / 2 + 180) % 360 - 180) - width / 2
    beyond = np.maximum(area.south - lat, lat - area.north)
    return np.asarray(np.maximum(np.maximum(beyond, sideways * np.cos(np.radians(lat))), 0))


def transform(transformer: "pyproj.Transformer", *columns: Array, **options: Any) -> list[Array]:
    """Transform coordinate columns, with NaN where PROJ fails."""
    # pyproj takes a one-element array for a scalar, which NumPy deprecates; so a lone point goes in twice.
    count = len(columns[0])
    given = [np.repeat(column, 2) if count == 1 else np.ascontiguousarray(column) for column in columns]
    moved = transformer.transform(*given, **options)  # type: ignore[call-overload]
    return [np.where(np.isfinite(column), column, np.nan)[:count] for column in moved]


@lru_cache(maxsize=64)
def _look_up(text: str) -> Earth:
    return Earth(text, *parts_of(text))


@lru_cache(maxsize=64)
def _names_mean_one_datum(one: Earth, other: Earth) -> bool:
    """Tell whether two names mean one datum. It may count from another meridian, or be spelt as ESRI does."""
    if one.crs.datum == other.crs.datum or one.datum_name == other.datum_name:
        return True
    try:
        way = pyproj.Transformer.from_crs(one.geographic, other.geographic, allow_ballpark=False)
    except pyproj.exceptions.ProjError:
        return False
    # PROJ calls a way exact that has no shift, and also one whose shift is a definition.
    return bool(way.accuracy == 0 and "helmert" not in way.definition and _shift_is_zero(one, other, _ANYWHERE))


def _shift_is_zero(one: Earth, other: Earth, geodetic: Array) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):  # A missing grid is no proof of sameness, and fails below.
            way = pyproj.Transformer.from_crs(one.spatial, other.spatial, always_xy=True, allow_ballpark=False)
    except pyproj.exceptions.ProjError:
        return False
    lon, lat, height = transform(way, np.degrees(geodetic[:, 1]), np.degrees(geodetic[:, 0]), geodetic[:, 2])
    moved = other.to_ct(np.stack([np.radians(lat), np.radians(lon), height], axis=-1)) - one.to_ct(geodetic)
    return bool(np.all(np.abs(moved) < _ZERO_SHIFT))

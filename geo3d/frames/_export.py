"""Coordinates in any other CRS, for export. The datum may change, but never by a guess."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._types import Array
from ..errors import InputError
from ..units import wrap
from ._frame import Layout
from ._operation import Operation
from ._projected import Projected
from ._reference import Ensemble, as_itrf, is_dynamic
from .crs._definition import split_epoch
from .crs._earth import Earth, crs_text
from .crs._labels import crs_for_gis, epsg_code, gis_numbers, older_wkt
from .crs._map import ZONED, zone_wkt
from .crs._pyproj import pyproj
from .crs._site_grid import on_datum

_STEP = 10.0
"""Metres on the ground for the central differences that turn ellipses."""
_SAME_METRES = 1e-3
"""Metres within which PROJ's numbers for a place are those of the export."""


def proj_version() -> str:
    """Give the version of the PROJ library."""
    return str(pyproj.proj_version_str)


@dataclass(frozen=True, eq=False)
class Transformation:
    """Takes latitude, longitude (rad) and ellipsoidal height (m) on `source` into the axes and units of `target`.

    Get one with `Transformation.between`. A height comes out in metres, whatever unit the target has.
    """

    source: Earth
    target: Earth
    probes: Array
    """Places on `source` within the network, where the axes and the name of the target are tried."""
    shift: Operation | None = None
    """The change of datum, if there is one."""
    vertical: Operation | None = None
    """What gives the heights of a compound target, unless they are the source's own."""
    epoch: float | None = None
    """That of the coordinates."""

    @staticmethod
    def between(
        source: Earth, crs: Any, geodetic: Array, epoch: float | None = None, member: str | None = None
    ) -> "Transformation":
        """Choose one way to `crs` for all of the points `geodetic`, shape (n, 3).

        `crs` may be ``"utm"`` or another zoned name, and may end in an epoch, like ``"EPSG:7931@2024.5"``, which
        comes before `epoch`. On the way to a frame that is not static, a `member` stands for the source's ensemble.
        """
        text, stated = split_epoch(crs_text(crs).strip())
        epoch = stated or epoch
        if text.lower() in ZONED:
            count = len(geodetic)
            layout = Layout(source, np.zeros(count), source.to_ct(geodetic), np.zeros((count, 2)), np.ones(count, bool))
            text = zone_wkt(text.lower(), source, layout.centre)
        # PROJ matches a single word loosely against its names, which would turn a misspelling into some CRS.
        elif text.isalpha():
            raise InputError(f"{text!r} is not a CRS; give a code like 'EPSG:25832', or 'utm'")
        target = Earth.of(text)
        start = as_itrf(source)
        ensemble = Ensemble.of(source) if member and not source.same_datum(target, geodetic[:1]) else None
        if member and ensemble and (ensemble.holds(target) or is_dynamic(target)):
            start = ensemble.member_named(member) or source
        goal = as_itrf(target)
        shift = None if start.same_datum(goal, geodetic[:1]) else Operation.best(start, goal, geodetic, epoch)
        vertical = None
        if target.vertical and not same_heights(source, target):
            vertical = Operation.best(source, target, geodetic, epoch, heights=True)
        return Transformation(source, target, _probes(source, geodetic), shift, vertical, epoch)

    @staticmethod
    def within(source: Earth, target: Earth, geodetic: Array, epoch: float | None = None) -> "Transformation":
        """Give the way to a CRS that is known to be on the same datum, and to have the same heights."""
        return Transformation(source, target, _probes(source, geodetic), epoch=epoch)

    @cached_property
    def map(self) -> Projected | None:
        """The projection of the target, if it has one."""
        return Projected(self.target.text) if self.target.is_projected else None

    @property
    def axes(self) -> tuple[str, str, str]:
        """The names of the coordinates; the one that runs east or west comes first."""
        if self.map:
            return self.map.axes
        return ("x", "y", "z") if self.target.crs.is_geocentric else ("lon", "lat", "height")

    @property
    def unit_size(self) -> float:
        """Metres, or radians, in the unit of the first two axes."""
        return float(self.target.crs.axis_info[0].unit_conversion_factor)

    @property
    def height_size(self) -> float | None:
        """Metres in the unit of the third axis; None if the target has only two."""
        axes = self.target.whole.axis_info
        return float(axes[2].unit_conversion_factor) if len(axes) == 3 else None

    @cached_property
    def _named_target(self) -> Earth:
        """The target as a file names it."""
        return self.target if self.shift else on_datum(self.target, self.source)

    @cached_property
    def _code(self) -> str | None:
        return epsg_code(self._named_target, self._on_target(self.probes))

    @cached_property
    def _gis_target(self) -> Earth:
        return crs_for_gis(self._named_target, self._code, self._on_target(self.probes))

    @property
    def wkt(self) -> str:
        """The target for a GIS file. GDAL takes some bare codes for those that have superseded them."""
        return self._gis_target.text

    @property
    def dated_wkt(self) -> str:
        """The same as ISO 19111's coordinate metadata, with the epoch, where the target is dynamic."""
        if self.epoch is None or not is_dynamic(self._gis_target):
            return self.wkt
        return f"COORDINATEMETADATA[{self._gis_target.whole.to_wkt()},EPOCH[{self.epoch:.10g}]]"

    @property
    def older_wkt(self) -> str:
        """The target as WKT 1, which CAD programs read; as WKT 2 where only that can hold it."""
        return older_wkt(self._gis_target, self._on_target(self.probes))

    @property
    def definition(self) -> str:
        """The target as a code like ``EPSG:25832`` where it has one, else as WKT."""
        return self._code if self._code and not Earth.of(self._code).whole.is_deprecated else self.wkt

    @property
    def name(self) -> str:
        """The target, in few words."""
        return f"{self._code} ({self.target.name})" if self._code else self.target.name

    @cached_property
    def south_first(self) -> bool:
        """Whether GIS files list the second axis first."""
        if not len(self.probes):
            return False
        own = self._coordinates(self.probes)[:, :2]
        stored = gis_numbers(self._gis_target, self._on_target(self.probes))
        metres = self.unit_size * (self.target.geod.a if self.axes[0] == "lon" else 1)
        for swapped, numbers in ((False, own), (True, own[:, ::-1])):
            if np.allclose(numbers, stored, rtol=0, atol=_SAME_METRES / metres, equal_nan=True):
                return swapped
        raise InputError(f"{self.name} counts its axes in a way that geo3d cannot follow; choose another CRS")

    @property
    def notes(self) -> list[str]:
        """Sentences on each change of datum, with its accuracy."""
        notes = [operation.note for operation in (self.shift, self.vertical) if operation]
        if not self.shift and self.source.is_bare and self.target.datum_name:
            notes.append(f"The network's CRS names no datum, so it is taken to be {self.target.datum_words}.")
        if self.loses_heights:
            notes.append("That transformation is horizontal only, so the ellipsoidal heights are left out.")
        return notes

    @property
    def loses_heights(self) -> bool:
        """Whether the change of datum knows nothing of heights, which would pass through it unchanged and wrong."""
        return bool(self.shift and not self.target.vertical and self.shift.loses_heights(self.source, self.target))

    def _on_target(self, geodetic: Array) -> Array:
        if self.shift:
            lon, lat, height = self.shift.apply(geodetic)
            return np.stack([np.radians(lat), np.radians(lon), height], axis=-1)
        return np.asarray(geodetic + np.array([0, self.source.prime_meridian - self.target.prime_meridian, 0]))

    def _coordinates(self, geodetic: Array) -> Array:
        moved = self._on_target(geodetic)
        if self.map:
            return np.asarray(self.map.project(moved) / self.map.factors)
        if self.target.crs.is_geocentric:
            return self.target.to_ct(moved) / self.unit_size
        return np.stack([wrap(moved[:, 1]) / self.unit_size, moved[:, 0] / self.unit_size, moved[:, 2]], axis=-1)

    def apply(self, geodetic: Array) -> Array:
        """Give the coordinates of points, shape (n, 3), along `axes`; NaN where there are none."""
        coords = self._coordinates(geodetic)
        if self.vertical:
            coords[:, 2] = self.vertical.apply(geodetic)[2] * (self.height_size or 1.0)
        elif self.loses_heights:
            coords[:, slice(0 if self.target.crs.is_geocentric else 2, 3)] = np.nan
        return coords

    def slopes(self, geodetic: Array) -> Array:
        """Give how the coordinates change for a metre to true north and to true east, shape (n, 3, 2)."""
        xyz, horizon = self.source.to_ct(geodetic), self.source.horizon(geodetic)
        columns = []
        for step in _STEP * horizon[:, :2].swapaxes(0, 1):
            change = self._coordinates(self.source.from_ct(xyz + step))
            change -= self._coordinates(self.source.from_ct(xyz - step))
            if self.axes[0] == "lon":
                turn = math.tau / self.unit_size
                change[:, 0] -= turn * np.rint(change[:, 0] / turn)
            columns.append(change / (2 * _STEP))
        return np.stack(columns, axis=-1)

    def outside(self, geodetic: Array) -> Array:
        """Give how far points lie outside the target's area of use, in degrees of arc."""
        return self.target.outside_area(self._on_target(geodetic))


def _probes(earth: Earth, geodetic: Array) -> Array:
    """Give the first of the points, and a place beside it whose two coordinates cannot both be the same."""
    first = geodetic[:1] * [1, 1, 0]
    return np.vstack([first, earth.shifted(first, np.array([_STEP, 3 * _STEP, 0]))])


def same_heights(source: Earth, target: Earth) -> bool:
    """Tell whether two compound CRSs count from one surface, be it up or down."""
    first, second = source.vertical, target.vertical
    if first is None or second is None:
        return False
    # The surface of a PROJ string has no name, and only its geoid grid tells it from another.
    return bool(first.datum == second.datum and (not first.is_bound or not second.is_bound or first == second))

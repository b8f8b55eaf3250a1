"""Coordinates in any other CRS, for export. Only here may the datum change, and never by a guess."""

import math
import re
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._types import Array
from ..errors import InputError, listing
from ..units import wrap
from ._frame import Layout
from ._projected import Projected
from .crs._definition import split_epoch
from .crs._earth import Earth, crs_text, outside_area, transform
from .crs._labels import crs_for_gis, epsg_code, gis_numbers, older_wkt
from .crs._map import ZONED, zone_wkt
from .crs._pyproj import pyproj
from .crs._site_grid import on_datum

_TRIVIAL = re.compile(r"(Inverse of )?(axis order change|Conversion from|Null geographic offset|Change of|unknown)")
_SAME_DEGREES = 1e-7
"""Degrees: a centimetre, more than the inverse of any map misses by."""
_MOST_TRIED_POINTS = 2000
"""Points on which an operation is tried; more would only cost time."""
_STEP = 10.0
"""Metres on the ground for the central differences that turn ellipses."""
_SAME_METRES = 1e-3
"""Metres within which PROJ's numbers for a place are those of the export."""


@dataclass(frozen=True)
class Operation:
    """A transformation of longitude, latitude (degrees) and ellipsoidal height, with a sentence that describes it."""

    transformer: "pyproj.Transformer"
    epoch: float | None
    note: str

    @staticmethod
    def best(source: Earth, target: Earth, geodetic: Array, epoch: float | None, heights: bool = False) -> "Operation":
        """Choose the way to the datum of `target`, or with `heights` to its height system.

        One operation serves all points, if it can the one that PROJ takes in their middle. PROJ's own choice goes
        point by point, and would tear a network apart along the border between two.
        """
        lon, lat = np.degrees(geodetic[:, 1] + source.prime_meridian), np.degrees(geodetic[:, 0])
        offset = (lon - lon[0] + 180) % 360 - 180
        west, east = ((lon[0] + end + 180) % 360 - 180 for end in (offset.min() - 1e-6, offset.max() + 1e-6))
        area = pyproj.transformer.AreaOfInterest(west, max(lat.min() - 1e-6, -90), east, min(lat.max() + 1e-6, 90))
        goal = target.whole if heights else target.spatial
        with warnings.catch_warnings(action="ignore"):  # The note tells of a missing grid.
            group = pyproj.transformer.TransformerGroup(
                source.spatial, goal, always_xy=True, area_of_interest=area, allow_ballpark=False
            )
            middle = np.argmin(np.hypot(lat - np.median(lat), offset - np.median(offset)))
            own = _proj_choice(source.spatial, goal, geodetic[middle])
            # PROJ finds some ways only in two dimensions, such as those from another prime meridian.
            if not heights and all(outside_area(each.area_of_use, lon, lat).any() for each in own):
                own += _proj_choice(source.tied(source.base), goal, geodetic[middle])
            candidates = [*own, *group.transformers]
        name = target.vertical.name if heights and target.vertical else target.datum_words
        change = f"from {source.datum_words} to {name}"
        sample = geodetic[:: len(geodetic) // _MOST_TRIED_POINTS + 1]
        working = [each for each in candidates if np.isfinite(Operation(each, epoch, "").apply(sample)).all()]
        if source.is_projected and not heights and len(working) > 1:
            working = _prefer_choice_from_map(source, goal, geodetic[[middle]], working)
        working.sort(key=lambda each: outside_area(each.area_of_use, lon, lat).any())
        usable = [each for each in working if epoch is not None or "t_epoch" not in each.definition]
        if not usable:
            raise InputError(_refusal(change, bool(working), _missing_grids(group), heights))
        chosen, remarks = usable[0], []
        if epoch is not None and "t_epoch" in chosen.definition:
            remarks.append(f"It was applied at epoch {epoch:g}.")
        if outside_area(chosen.area_of_use, lon, lat).any():
            remarks.append("Some points lie outside the area for which it was made.")
        if chosen is not working[0]:
            remarks.append("A better one needs the epoch of the survey, like --to-crs CRS@2024.5.")
        if not group.best_available and _missing_grids(group):
            remarks.append(f"A better one needs the PROJ grid {_missing_grids(group)}.")
        steps = [step for step in chosen.description.split(" + ") if not _TRIVIAL.match(step)]
        words = {-1.0: "with no stated accuracy", 0.0: "which is exact by definition"}
        accuracy = words.get(chosen.accuracy, f"to about {chosen.accuracy:g} m")
        means = f" by '{' + '.join(steps)}'" if steps else ""
        what = "Heights were" if heights else "The datum was"
        return Operation(chosen, epoch, " ".join([f"{what} changed {change}{means}, {accuracy}.", *remarks]))

    def apply(self, geodetic: Array) -> list[Array]:
        """Transform latitude, longitude (rad) and height; the result has longitude or easting first."""
        columns = [np.degrees(geodetic[:, 1]), np.degrees(geodetic[:, 0]), geodetic[:, 2]]
        return transform(self.transformer, *columns, np.full(len(geodetic), self.epoch or math.inf))[:3]


def _proj_choice(source: "pyproj.CRS", goal: "pyproj.CRS", place: Array) -> list["pyproj.Transformer"]:
    """Give the operation that PROJ itself takes at a place, if any. With a grid missing it may go by a third datum."""
    try:
        way = pyproj.Transformer.from_crs(source, goal, always_xy=True, allow_ballpark=False)
        way.transform(math.degrees(place[1]), math.degrees(place[0]), place[2], errcheck=True)
        return [way.get_last_used_operation() if way.definition.startswith("unavailable") else way]
    except pyproj.exceptions.ProjError:
        return []


def _prefer_choice_from_map(
    source: Earth, goal: "pyproj.CRS", place: Array, ways: list["pyproj.Transformer"]
) -> list["pyproj.Transformer"]:
    """Put first the ways that end where PROJ's own from the map does, whose area of use narrows its choice."""
    try:
        onto = pyproj.Transformer.from_crs(source.base, source.crs, always_xy=True)
        way = pyproj.Transformer.from_crs(source.tied(source.crs).to_3d(), goal, always_xy=True, allow_ballpark=False)
        there = way.transform(*onto.transform(*np.degrees(place[0, 1::-1])), place[0, 2], errcheck=True)
    except pyproj.exceptions.ProjError:
        return ways

    def differs(each: "pyproj.Transformer") -> bool:
        end = np.ravel(Operation(each, None, "").apply(place))[:2]
        return not np.allclose(end, there[:2], rtol=0, atol=_SAME_DEGREES)

    return sorted(ways, key=differs)


def _missing_grids(group: "pyproj.transformer.TransformerGroup") -> str:
    grids = group.unavailable_operations[0].grids if group.unavailable_operations else []
    return listing(grid.short_name for grid in grids if not grid.available)


def _refusal(change: str, timed: bool, grids: str, heights: bool) -> str:
    if timed:
        return (
            f"the change {change} depends on time, since the datums move against each other; add the epoch of the "
            "survey to the CRS, like --to-crs EPSG:7931@2024.5"
        )
    other = "name only the horizontal CRS" if heights else "export in a CRS on the network's datum, as .gpkg or .csv"
    if grids:
        return (
            f"the change {change} needs the grid {grids}, which is not installed; fetch it with "
            f"'pyproj sync --file NAME' or set PROJ_NETWORK=ON, or {other}"
        )
    return (
        f"PROJ knows no change {change} where this network lies, and a guess could be 100 m off; "
        f"check both CRSs, or {other}"
    )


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

    @staticmethod
    def between(source: Earth, crs: Any, geodetic: Array) -> "Transformation":
        """Choose one way to `crs` for all of the points `geodetic`, shape (n, 3).

        `crs` may be ``"utm"`` or another zoned name, and may end in an epoch, like ``"EPSG:7931@2024.5"``.
        """
        text, epoch = split_epoch(crs_text(crs).strip())
        if text.lower() in ZONED:
            count = len(geodetic)
            layout = Layout(source, np.zeros(count), source.to_ct(geodetic), np.zeros((count, 2)), np.ones(count, bool))
            text = zone_wkt(text.lower(), source, layout.centre)
        # PROJ matches a single word loosely against its names, which would turn a misspelling into some CRS.
        elif text.isalpha():
            raise InputError(f"{text!r} is not a CRS; give a code like 'EPSG:25832', or 'utm'")
        target = Earth.of(text)
        shift = None if source.same_datum(target, geodetic[:1]) else Operation.best(source, target, geodetic, epoch)
        vertical = None
        if target.vertical and not same_heights(source, target):
            vertical = Operation.best(source, target, geodetic, epoch, heights=True)
        return Transformation(source, target, _probes(source, geodetic), shift, vertical)

    @staticmethod
    def within(source: Earth, target: Earth, geodetic: Array) -> "Transformation":
        """Give the way to a CRS that is known to be on the same datum, and to have the same heights."""
        return Transformation(source, target, _probes(source, geodetic))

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
        if self.shift is None or self.target.vertical:
            return False
        definition = self.shift.transformer.definition
        alike = max(abs(self.source.geod.a - self.target.geod.a), abs(self.source.geod.b - self.target.geod.b)) < 1e-3
        flat = re.search(r"proj=(hgridshift|gridshift|tinshift|horner)|v_3", definition)
        return bool(flat or not (alike or re.search("proj=(cart|molodensky)", definition)))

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

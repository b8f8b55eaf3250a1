"""The points of a network, as arrays, and the coordinate systems in which they are given."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._columns import Columns, label
from .._types import Array
from ..errors import suggestion
from ..frames import Cartesian, Earth, Frame, Geodetic, GeoidGrid, Plane, Projected
from .settings import Settings


class System(IntEnum):
    """The sets of axes in which a point may be given or fixed."""

    NONE = 0
    GEODETIC = 1
    GRID = 2
    CARTESIAN = 3


@dataclass(frozen=True, eq=False)
class Points(Columns):
    """Points in radians and metres. NaN stands for a blank."""

    ids: Array
    system: Array
    """The `System` of `given`; NONE where there is at most a height."""
    given: Array
    """Shape (n, 3). The third is the height, except in CARTESIAN."""
    orthometric: Array
    """Whether the given height is above the geoid."""
    fix_system: Array
    fixed: Array
    """Shape (n, 3): which axes of `fix_system` are held."""
    datum: Array
    """Shape (n, 3): whether north, east and up define the datum of a free network."""
    geoid: Array
    deflection: Array
    """Shape (n, 2): ξ and η."""
    gravity: Array
    """At the mark, in m/s²."""
    velocity: Array
    """Shape (n, 3): north, east and up, in metres a year."""
    declared: Array
    """False for a point that only the observations name."""
    extra: dict[str, pd.Categorical]
    """The user's own columns, as text."""
    file: pd.Categorical
    line: Array

    @staticmethod
    def blank(ids: Array, file: pd.Categorical | None = None, line: Array | None = None) -> "Points":
        """Give points of which only the ids are known."""
        count = len(ids)
        return Points(
            ids=np.asarray(ids, dtype=object),
            system=np.zeros(count, dtype=np.int8),
            given=np.full((count, 3), np.nan),
            orthometric=np.zeros(count, dtype=bool),
            fix_system=np.zeros(count, dtype=np.int8),
            fixed=np.zeros((count, 3), dtype=bool),
            datum=np.zeros((count, 3), dtype=bool),
            geoid=np.full(count, np.nan),
            deflection=np.full((count, 2), np.nan),
            gravity=np.full(count, np.nan),
            velocity=np.full((count, 3), np.nan),
            declared=np.zeros(count, dtype=bool),
            extra={},
            file=label("<points>", count) if file is None else file,
            line=np.zeros(count, dtype=np.int32) if line is None else line,
        )

    @cached_property
    def index(self) -> pd.Index:
        """The ids, for look-up."""
        return pd.Index(self.ids, dtype=object)

    @property
    def has_position(self) -> Array:
        """Whether a horizontal position is given."""
        return np.asarray(self.system != System.NONE)

    @property
    def has_height(self) -> Array:
        """Whether a height is given."""
        return np.asarray(~np.isnan(self.given[:, 2]))

    @property
    def has_axes(self) -> Array:
        """Shape (n, 3): which of the three coordinates are given."""
        return np.stack([self.has_position, self.has_position, self.has_height], axis=-1)

    @property
    def fixed_parts(self) -> Array:
        """Shape (n, 2): whether the whole position is held, and whether the height is."""
        return np.stack([self.fixed[:, :2].all(axis=1), self.fixed[:, 2]], axis=-1)


def no_such_point(name: str, ids: Array) -> str:
    """Say that an id is not among `ids`, and which one may be meant."""
    hint = suggestion(name, ids[:50_000].tolist())
    return f"there is no point {name!r}; {hint if len(hint) < 200 else 'correct the id'}"


@dataclass(frozen=True)
class Site:
    """The ellipsoid, projection and geoid that the settings name. `axes` matter only where there is no CRS."""

    settings: Settings
    axes: tuple[str, str, str] = ("easting", "northing", "height")
    transformations: tuple[str, ...] = ()
    """A sentence on each change that brought an input into the network's reference frame."""
    member: str | None = None
    """The frame that those changes took the network's ensemble as."""

    @staticmethod
    def of_record(settings: Settings, record: Mapping[str, Any]) -> "Site":
        """Give the site that a result has stored."""
        return Site(settings, tuple(record["axes"]), tuple(record.get("transformations", ())), record.get("member"))

    @cached_property
    def earth(self) -> Earth | None:
        """The datum and the ellipsoid; None for a local plane."""
        return None if self.settings.crs is None else Earth.of(self.settings.crs)

    @cached_property
    def grid(self) -> Projected | Plane | None:
        """The frame of ``easting`` and ``northing`` columns; None where the CRS has no map."""
        if self.earth is None:
            return Plane(self.axes)
        return Projected(self.earth.text) if self.earth.is_projected else None

    @cached_property
    def geoid_grid(self) -> GeoidGrid | None:
        """The grid that the ``geoid`` setting names, if it names one."""
        return GeoidGrid(self.settings.geoid) if isinstance(self.settings.geoid, str) else None

    @property
    def orthometric(self) -> bool:
        """Whether a ``height`` column holds orthometric heights."""
        if self.earth is None:
            return False
        return self.settings.heights == "orthometric" if self.settings.heights else bool(self.earth.vertical)

    @property
    def counts_in_gon(self) -> bool:
        """Whether the CRS gives latitude and longitude in gon."""
        return self.earth is not None and bool(np.isclose(self.earth.angle_factor, np.pi / 200))

    @property
    def grid_factor(self) -> float:
        """Metres in the unit of eastings and northings."""
        return self.grid.factors[0] if isinstance(self.grid, Projected) else self.settings.length_factor

    @property
    def height_factor(self) -> float:
        """Metres in the unit of heights."""
        return (self.earth and self.earth.vertical_factor) or self.settings.length_factor

    def value_factor(self, kind: str) -> float:
        """Give the metres in the unit of an observed length of some kind; a coordinate has the unit of its axis."""
        if kind in ("easting", "westing", "northing", "southing"):
            return self.grid_factor
        if kind in ("x", "y", "z"):
            return 1.0
        return self.height_factor if kind.endswith("height") else self.settings.length_factor

    def frame(self, system: int) -> Frame:
        """Give the frame of one of the systems in which points are given or fixed."""
        if system == System.CARTESIAN:
            return Cartesian(self.settings.crs)
        if self.grid is not None and (system == System.GRID or self.earth is None):
            return self.grid
        return Geodetic(self.settings.crs)

    def geoid(self, points: Points, place: Array, among: Array | slice = slice(None)) -> Array:
        """Give N at the points, or those `among` them, which stand at the geodetic `place`; NaN where it is unknown."""
        if self.earth is None:
            return np.zeros(len(place))
        geoid = points.geoid[among].copy()
        missing = np.isnan(geoid)
        if self.geoid_grid and missing.any():
            geoid[missing] = self.geoid_grid.heights(place[missing, 0], place[missing, 1] + self.earth.prime_meridian)
        elif isinstance(self.settings.geoid, float):
            geoid[missing] = self.settings.geoid
        elif self.settings.estimate_geoid and np.isnan(points.geoid).all():
            geoid[missing] = 0.0  # The estimate is then the whole of N.
        return geoid

    def places(self, points: Points) -> Array:
        """Give latitude, longitude and height of the points as given, or east, north and up; NaN where blank.

        The height is the given one, orthometric or not.
        """
        if isinstance(self.grid, Plane):
            return self.grid.to_ct(points.given)
        assert self.earth is not None
        places = points.given.copy()
        rows = points.system == System.GRID
        if rows.any():
            assert self.grid is not None
            places[rows, :2] = self.grid.unproject(np.nan_to_num(places[rows]))[:, :2]
        rows = points.system == System.CARTESIAN
        if rows.any():
            places[rows] = self.earth.from_ct(places[rows])
        return places

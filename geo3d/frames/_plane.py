"""The two simplified geometries: a flat Earth, and the classical route over a map grid."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array, ArrayLike
from ..errors import InputError
from ._frame import Frame, Layout
from ._projected import Projected

FLAT_HORIZON = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]])
"""North, east and up as rows, in a space whose axes run east, north and up."""
NORTH_FIRST = [1, 0, 2]
"""Turns east, north, up into north, east, up, and back."""


@dataclass(frozen=True)
class Plane(Frame):
    """``easting northing height`` on a flat Earth with parallel plumb lines.

    Alone, its Cartesian space runs east, north and up from its own origin. For a network with a `crs`, the plane
    is the map of that CRS, or a map centred on the network if the CRS has none.

    Parameters
    ----------
    axes
        ``westing`` and ``southing`` may replace the first two.

    Examples
    --------
    >>> Plane(("westing", "southing", "height")).to_ct([[10.0, 20.0, 5.0]]).tolist()
    [[-10.0, -20.0, 5.0]]
    """

    axes: tuple[str, str, str] = ("easting", "northing", "height")
    name = "plane"

    def __post_init__(self) -> None:
        allowed = (("easting", "westing"), ("northing", "southing"), ("height",))
        if len(self.axes) != 3 or any(axis not in names for axis, names in zip(self.axes, allowed, strict=True)):
            raise InputError(
                f"{self.axes!r} are not a plane's axes; give easting or westing, northing or southing, and height"
            )

    @property
    def signs(self) -> Array:
        """What turns the three coordinates into ones that count east, north and up."""
        return np.array([-1.0 if axis in ("westing", "southing") else 1.0 for axis in self.axes])

    def to_ct(self, coords: ArrayLike) -> Array:
        return np.asarray(np.asarray(coords, dtype=float) * self.signs)

    def from_ct(self, xyz: ArrayLike) -> Array:
        return self.to_ct(xyz)

    def J(self, coords: ArrayLike) -> Array:
        return np.broadcast_to(np.diag(self.signs), (*np.shape(coords), 3)).copy()

    def H(self, coords: ArrayLike) -> Array:
        return np.asarray(FLAT_HORIZON @ self.J(coords))

    def bound(self, layout: Layout) -> Frame:
        if layout.earth is None:
            return self
        return MapPlane(Projected(layout.earth.text if layout.earth.is_projected else "centred").bound(layout).crs)


@dataclass(frozen=True)
class MapPlane(Projected):
    """`Plane` for a network with a CRS: the map names the points, and sights are computed flat on it."""

    name = "plane"


@dataclass(frozen=True)
class Grid(Projected):
    """The classical route: observations are reduced to the map, and adjusted there as on a plane.

    Parameters
    ----------
    crs
        The map.
    own_map
        Prefers the network's own map, where its CRS is projected.
    """

    crs: Any = "utm"
    own_map: bool = False
    name = "grid"

    def bound(self, layout: Layout) -> "Grid":
        earth = layout.earth_for("grid", "'plane'")
        return Grid(earth.text if self.own_map and earth.is_projected else Projected(self.crs).bound(layout).crs)

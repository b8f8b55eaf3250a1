"""Map coordinates whose distances are those on the ground."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._types import Array
from ..errors import InputError
from ._frame import Layout
from ._projected import Projected
from .crs._earth import Earth
from .crs._map import Map, transverse_mercator
from .crs._site_grid import site_grid

_CONFORMAL = 1e-8
"""Scales in two directions that differ by less are one scale: 0.01 mm in a kilometre."""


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

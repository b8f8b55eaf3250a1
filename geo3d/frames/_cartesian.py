"""Geocentric Cartesian coordinates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array, ArrayLike
from ._frame import Frame, Layout
from .crs._earth import Earth


@dataclass(frozen=True)
class Cartesian(Frame):
    """Geocentric ``x y z`` in metres.

    Parameters
    ----------
    crs
        Gives the ellipsoid for `H`. By default the network's, or GRS 80 outside an adjustment.

    Examples
    --------
    >>> Cartesian().H([[6378137.0, 0.0, 0.0]]).round(9)[0, 2].tolist()  # up, on the equator at Greenwich
    [1.0, 0.0, 0.0]
    """

    crs: Any = None
    axes = ("x", "y", "z")
    name = "cartesian"

    def __post_init__(self) -> None:
        if self.crs is not None:
            Earth.of(self.crs)

    def to_ct(self, coords: ArrayLike) -> Array:
        return np.array(coords, dtype=float)

    def from_ct(self, xyz: ArrayLike) -> Array:
        return np.array(xyz, dtype=float)

    def J(self, coords: ArrayLike) -> Array:
        return np.broadcast_to(np.eye(3), (*np.shape(coords), 3)).copy()

    def bound(self, layout: Layout) -> Frame:
        return Cartesian(self._network_earth(layout).text)

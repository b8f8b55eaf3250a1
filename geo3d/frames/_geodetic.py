"""Latitude, longitude and ellipsoidal height."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array, ArrayLike
from ._frame import Frame, Layout
from .crs._earth import Earth


@dataclass(frozen=True)
class Geodetic(Frame):
    """``lat lon`` in radians and ellipsoidal ``height`` in metres. Results give degrees.

    Parameters
    ----------
    crs
        Gives the ellipsoid and the prime meridian. By default the network's, or GRS 80 outside an adjustment.

    Examples
    --------
    >>> Geodetic("EPSG:4326").to_ct([[0.0, 0.0, 100.0]]).tolist()
    [[6378237.0, 0.0, 0.0]]
    """

    crs: Any = None
    name = "geodetic"
    axes = ("lat", "lon", "height")
    units = ("degrees_north", "degrees_east", "m")
    factors = (math.pi / 180, math.pi / 180, 1.0)

    def __post_init__(self) -> None:
        Earth.of(self.crs)

    def to_ct(self, coords: ArrayLike) -> Array:
        return Earth.of(self.crs).to_ct(coords)

    def from_ct(self, xyz: ArrayLike) -> Array:
        return Earth.of(self.crs).from_ct(xyz)

    def J(self, coords: ArrayLike) -> Array:
        horizon = Earth.of(self.crs).horizon(np.asarray(coords, dtype=float))
        return np.asarray(horizon.swapaxes(-1, -2) @ self.H(coords))

    def H(self, coords: ArrayLike) -> Array:
        meridian, parallel = Earth.of(self.crs).radii(np.asarray(coords, dtype=float))
        return np.asarray(np.stack([meridian, parallel, np.ones_like(meridian)], axis=-1)[..., None] * np.eye(3))

    def moved(self, coords: Array, step: Array) -> Array:
        moved = coords + step
        # Beside a pole a small shift is a large turn in longitude, or crosses the pole; go straight there.
        polar = (np.abs(step[:, 1]) > 1e-3) | (np.abs(moved[:, 0]) > math.pi / 2)
        if polar.any():
            shift = np.einsum("nij,nj->ni", self.J(coords[polar]), step[polar])
            moved[polar, :2] = self.from_ct(self.to_ct(coords[polar]) + shift)[:, :2]
        return np.asarray(moved)

    def bound(self, layout: Layout) -> Frame:
        return Geodetic(self._network_earth(layout).text)

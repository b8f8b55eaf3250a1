"""The frames that need no map: geocentric, geodetic, and north, east and up in an astronomic horizon."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._types import Array, ArrayLike
from ..errors import InputError
from ._frame import Frame, Layout
from .crs._earth import Earth, horizon_axes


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


@dataclass(frozen=True, eq=False)
class LocalAstronomic(Frame):
    """``north east up`` in metres, in the astronomic horizon of one origin or of one origin per point.

    Parameters
    ----------
    origin
        A point's id; or latitude, longitude (rad) and ellipsoidal height (m), shape (3,) or (n, 3). By default
        the network's first point on the ground. A point stands where it was before the adjustment.
    crs
        Gives the ellipsoid. By default the network's, or GRS 80 outside an adjustment.
    deflection
        ξ and η (rad) at an origin that is given by coordinates.
    per_point
        Makes each point of the network its own origin, so that the coordinates are its shift.

    Examples
    --------
    >>> LocalAstronomic((0.0, 0.0, 0.0)).to_ct([[1.0, 2.0, 3.0]]).tolist()
    [[6378140.0, 2.0, 1.0]]
    """

    origin: Any = None
    crs: Any = None
    deflection: Any = (0.0, 0.0)
    per_point: bool = False
    axes = ("north", "east", "up")

    def __post_init__(self) -> None:
        if self.origin is None or isinstance(self.origin, str):
            return
        origin = np.array(self.origin, dtype=float)
        if origin.shape[-1:] != (3,) or not np.isfinite(origin).all() or np.any(np.abs(origin[..., 0]) > np.pi / 2):
            raise InputError(
                f"{self.origin!r} is not an origin; give a point's id as text, or latitude and longitude in "
                "radians and a height in metres"
            )
        origin.flags.writeable = False
        object.__setattr__(self, "origin", origin)

    @property
    def name(self) -> str:
        return "horizon" if self.per_point else "local"

    @cached_property
    def _place(self) -> tuple[Array, Array]:
        """The origin in CT, and the rotation from CT into its horizon."""
        if not isinstance(self.origin, np.ndarray):
            raise InputError(
                "this frame takes its origin from a network; to use it alone, give origin=(lat, lon, height)"
            )
        earth, deflection = Earth.of(self.crs), np.asarray(self.deflection, dtype=float)
        lat, lon = self.origin[..., 0], self.origin[..., 1] + earth.prime_meridian
        return earth.to_ct(self.origin), horizon_axes(lat + deflection[..., 0], lon + deflection[..., 1] / np.cos(lat))

    def to_ct(self, coords: ArrayLike) -> Array:
        origin, rotation = self._place
        return np.asarray(origin + np.einsum("...ji,...j->...i", rotation, np.asarray(coords, dtype=float)))

    def from_ct(self, xyz: ArrayLike) -> Array:
        origin, rotation = self._place
        return np.asarray(np.einsum("...ij,...j->...i", rotation, np.asarray(xyz, dtype=float) - origin))

    def J(self, coords: ArrayLike) -> Array:
        return np.broadcast_to(self._place[1].swapaxes(-1, -2), (*np.shape(coords), 3)).copy()

    def bound(self, layout: Layout) -> Frame:
        earth = self._network_earth(layout)
        if isinstance(self.origin, np.ndarray):
            if self.origin.ndim > 1 and len(self.origin) != len(layout.ids):
                raise InputError(
                    f"the frame has {len(self.origin)} origins for {len(layout.ids)} points; give one, or one each"
                )
            return replace(self, crs=earth.text)
        if self.per_point:
            return LocalAstronomic(earth.from_ct(layout.xyz), earth.text, layout.deflection, per_point=True)
        if self.origin is None:
            point = int(np.argmax(layout.placed & (np.linalg.norm(layout.xyz, axis=1) < 1.02 * earth.geod.a)))
        else:
            point = layout.index_of(self.origin)
        return LocalAstronomic(earth.from_ct(layout.xyz[point]), earth.text, layout.deflection[point])

    def subset(self, points: Array) -> Frame:
        if np.ndim(self.origin) < 2:
            return self
        deflection = np.broadcast_to(self.deflection, (len(self.origin), 2))
        return replace(self, origin=self.origin[points], deflection=deflection[points])

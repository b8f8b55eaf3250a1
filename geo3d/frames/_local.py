"""North, east and up in an astronomic horizon."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._types import Array, ArrayLike
from ..errors import InputError
from ._frame import Frame, Layout
from .crs._earth import Earth, horizon_axes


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

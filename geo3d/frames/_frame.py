"""What every frame offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array, ArrayLike
from ..errors import InputError
from ..units import LENGTH_UNITS, US_FOOT
from .crs._earth import Earth


def unit_name(metres: float) -> str:
    """Give the CF name of a unit of length."""
    names = {name: LENGTH_UNITS[name] for name in ("m", "mm", "cm", "km", "ft")} | {"US_survey_foot": US_FOOT}
    return next((name for name, size in names.items() if abs(metres / size - 1) < 1e-12), f"{metres!r} m")


@dataclass(frozen=True)
class Layout:
    """Where a network lies: what a frame needs to choose its zone or its origin."""

    earth: Earth | None
    ids: Array
    xyz: Array
    deflection: Array
    placed: Array
    """Which points have a position of their own."""

    @property
    def centre(self) -> Array:
        """Geodetic coordinates of the middle of the points on the ground; satellites do not count."""
        assert self.earth is not None
        ground = self.placed & (np.linalg.norm(self.xyz, axis=1) < 1.02 * self.earth.geod.a)
        points = self.xyz[ground] if ground.any() else self.xyz
        centre = self.earth.from_ct(points.mean(axis=0))
        centre[2] = np.median(self.earth.from_ct(points[:: len(points) // 1000 + 1])[:, 2])
        return centre

    def earth_for(self, frame: str, otherwise: str = "the frame 'plane'") -> Earth:
        """Give the network's datum and ellipsoid to a frame that cannot do without them."""
        if self.earth is None:
            remedy = f"set crs, or use {otherwise}"
            raise InputError(f"the frame {frame!r} needs to know where on Earth the network lies; {remedy}")
        return self.earth

    def index_of(self, origin: str) -> int:
        """Find the point that a frame is to have as its origin."""
        found = np.flatnonzero((self.ids == origin) & self.placed)
        if not found.size:
            raise InputError(f"the origin {origin!r} is not a point with a position in this network; name one that is")
        return int(found[0])


class Frame(ABC):
    """A way to give a point three coordinates.

    A subclass needs `axes`, `to_ct` and `from_ct`; `J` and `H` then come from central differences. Every method
    takes an array of points, shape (n, 3), in radians and metres.

    Attributes
    ----------
    axes
        The names of the three coordinates.
    units
        The CF unit of each axis in a result.
    factors
        Metres or radians in each of `units`.
    crs
        Gives the datum and the ellipsoid. None takes those of the network.

    Examples
    --------
    >>> class Kilometres(Frame):
    ...     axes = ("a", "b", "c")
    ...     def to_ct(self, coords): return np.multiply(coords, 1000)
    ...     def from_ct(self, xyz): return np.divide(xyz, 1000)
    >>> Kilometres().J([[6378.0, 0.0, 0.0]]).round()[0, 0].tolist()
    [1000.0, 0.0, 0.0]
    """

    axes: tuple[str, str, str]
    units: tuple[str, str, str] = ("m", "m", "m")
    factors: tuple[float, float, float] = (1.0, 1.0, 1.0)
    crs: Any = None

    @abstractmethod
    def to_ct(self, coords: ArrayLike) -> Array:
        """Turn coordinates into geocentric X, Y, Z (m)."""

    @abstractmethod
    def from_ct(self, xyz: ArrayLike) -> Array:
        """Turn geocentric X, Y, Z (m) into coordinates."""

    def J(self, coords: ArrayLike) -> Array:
        """Give ∂(X, Y, Z)/∂coords, shape (n, 3, 3)."""
        coords = np.asarray(coords, dtype=float)
        columns = []
        for axis in np.eye(3):
            # A probe finds the step that moves a point by 10 m, whatever the unit of the axis.
            probe = self.to_ct(coords + 1e-6 * axis) - self.to_ct(coords)
            step = 1e-5 / np.clip(np.linalg.norm(probe, axis=-1, keepdims=True), 1e-9, None)
            columns.append((self.to_ct(coords + step * axis) - self.to_ct(coords - step * axis)) / (2 * step))
        return np.stack(columns, axis=-1)

    def H(self, coords: ArrayLike) -> Array:
        """Give ∂(north, east, up)/∂coords in each point's ellipsoidal horizon, shape (n, 3, 3)."""
        earth = Earth.of(self.crs)
        return np.asarray(earth.horizon(earth.from_ct(self.to_ct(coords))) @ self.J(coords))

    @property
    def name(self) -> str:
        """What results call this frame."""
        return type(self).__name__

    def moved(self, coords: Array, step: Array) -> Array:
        """Apply a correction to coordinates."""
        return np.asarray(coords + step)

    def bound(self, layout: Layout) -> "Frame":
        """Give this frame completed for a network, after checking that it suits that network."""
        self._network_earth(layout)
        return self

    def subset(self, points: Array) -> "Frame":
        """Give the frame for some of the points. It differs only where each point has axes of its own."""
        return self

    def _network_earth(self, layout: Layout) -> Earth:
        earth = layout.earth_for(self.name)
        own = earth if self.crs is None else Earth.of(self.crs)
        if own is not earth and not earth.same_datum(own, layout.centre[None]):
            raise InputError(
                f"the frame {self.name!r} is on the datum of {own.datum_words}, but the network is on that of "
                f"{earth.datum_words}, and a change of frame never shifts the datum; adjust in a frame on "
                "the network's datum, such as 'utm', and export with --to-crs"
            )
        return earth

"""What observations may ask about the points, whatever the shape of the Earth."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...frames import Earth


class Partial(NamedTuple):
    """Derivatives of observations by one of their points; None where they are all zero."""

    position: Array
    """By its Cartesian position, shape (m, 3)."""
    deflection: Array | None = None
    """By ξ and η, shape (m, 2)."""
    geoid: Array | None = None
    """By N, while the point stays where it is, shape (m,)."""
    velocity: Array | None = None
    """By its velocity north, east and up, shape (m, 3). The equations add what acts through the position."""

    def minus(self, other: "Partial") -> "Partial":
        """Give the derivatives of a difference."""
        deflection = None if self.deflection is None or other.deflection is None else self.deflection - other.deflection
        geoid = None if self.geoid is None or other.geoid is None else self.geoid - other.geoid
        return Partial(self.position - other.position, deflection, geoid)


class Sight(NamedTuple):
    """Lines from instrument to target."""

    local: Array
    """North, east and up in the station's astronomic horizon, shape (m, 3)."""
    chain: Callable[[Array], tuple[Partial, Partial]]
    """Turns derivatives by `local` into derivatives by the station and by the target."""


class Geometry(ABC):
    """All the points of a network at one step of the iteration."""

    xyz: Array
    """Cartesian positions: geocentric, or east, north and up where there is no `earth`."""
    horizon: Array
    """North, east and up as rows, shape (n, 3, 3); up is the normal of the ellipsoid."""
    geodetic: Array
    """Latitude, longitude and height. Only the height has a meaning where there is no `earth`."""
    geoid: Array
    deflection: Array
    velocity: Array | None = None
    """North, east and up in metres a year, shape (n, 3); None where all points stand still."""
    axes: Array = np.eye(3)
    """The axes of `xyz` as rows, in those of the network; they differ only where that is flattened."""
    gravity: Array | None = None
    """At each mark, in m/s², or NaN; None where levelling is adjusted without it."""
    earth: Earth | None = None
    curvature: float = 0.0
    """1/R for the classical term that a flat geometry adds to zenith angles."""

    @abstractmethod
    def sight(self, station: Array, target: Array, hi: Array, ht: Array) -> Sight:
        """Give the sights between points, with instrument and target raised along their plumb lines."""

    @abstractmethod
    def coordinate(self, axis: str, points: Array) -> tuple[Array, Array]:
        """Give one coordinate of points, and its derivatives by their Cartesian positions."""

    @abstractmethod
    def plumb_line(self, points: Array, component: int) -> tuple[Array, Partial]:
        """Give astronomic latitude (component 0) or longitude (1), and its derivatives."""

    @abstractmethod
    def _of_points_at(self, points: Array, xyz: Array) -> "Geometry":
        """Give the same kind of geometry for some of the points, which stand at `xyz` and keep their N, ξ and η."""

    def after(self, years: Array | float, points: Array) -> "Geometry":
        """Give the geometry of some points, each at x + v·`years`. A point may be named several times."""
        assert self.velocity is not None
        motion = rotate_back(self.horizon[points], self.velocity[points])
        later = self._of_points_at(points, self.xyz[points] + np.reshape(years, (-1, 1)) * motion)
        later.velocity = rotate(later.horizon, motion)
        later.gravity = None if self.gravity is None else self.gravity[points]
        return later

    def on_map(self, points: Array) -> tuple[Array, Array]:
        """Give grid east and grid north of points (m, 2), and their derivatives by Cartesian position (m, 2, 3)."""
        return self.xyz[points, :2], np.broadcast_to(np.eye(3)[:2], (len(points), 2, 3))

    def with_gravity(self, gravity: Array | None) -> "Geometry":
        """Give the same points with gravity at their marks."""
        geometry = copy.copy(self)
        geometry.gravity = gravity
        return geometry

    def with_velocity(self, velocity: Array | None) -> "Geometry":
        """Give the same points with other velocities."""
        geometry = copy.copy(self)
        geometry.velocity = velocity
        return geometry

    def horizon_between(self, first: Array, second: Array) -> Array:
        """Give the `horizon` at the middle of the straight lines between points."""
        if self.earth is None:
            return np.asarray(self.horizon[first])
        return self.earth.horizon(self.earth.from_ct((self.xyz[first] + self.xyz[second]) / 2))

    @property
    def undeflected(self) -> "Geometry":
        """The same points with their plumb lines along the normals of the ellipsoid."""
        return self


def gathered(values: Array, points: Array) -> Array:
    """Give `values[points]` with each component contiguous. `values` should be so too: in Fortran's order.

    Products of small matrices then run along the long axis, which is up to four times as fast.
    """
    return np.asarray(values.T.take(points, axis=-1).T)


def rotate(matrices: Array, vectors: Array) -> Array:
    """Multiply each vector by its matrix."""
    return np.asarray(np.einsum("nij,nj->ni", matrices, vectors))


def rotate_back(matrices: Array, vectors: Array) -> Array:
    """Multiply each vector by the transpose of its matrix."""
    return np.asarray(np.einsum("nji,nj->ni", matrices, vectors))


def reciprocal(lengths: Array) -> Array:
    """Give 1/length, and zero for a line too short to have a direction."""
    return np.asarray(np.divide(1.0, lengths, out=np.zeros_like(lengths), where=lengths > 1e-7))

"""Readings in an instrument's own right-handed axes, which a rotation in space ties to the station's horizon.

With no rotation x runs east, y north and z up. So a direction counts clockwise from y, and a zenith angle from z.
"""

from abc import abstractmethod
from copy import copy

import numpy as np

from .._types import Array
from ..frames import NORTH_FIRST
from ._heights import EARTH_RADIUS
from ._kind import Kind, Linearised, Reach, Rows
from .geometry._geometry import Geometry, reciprocal, rotate, rotate_back
from .geometry._rotation import rotation_jacobians, rotation_matrices

ROTATION = ("rotation_east", "rotation_north", "rotation_up")
"""The components of the rotation vector that carries east, north and up into x, y and z."""


class OwnAxes(Kind):
    """A function of (x, y, z) = Rᵀ·(e, n, u), the sight in the instrument's axes.

    A ray is first bent in its vertical plane, by the same angle as a levelled zenith angle is.
    """

    parameters: tuple[str, ...] = ROTATION
    vertical = Reach.STRONG
    in_own_axes = True

    @abstractmethod
    def reading(self, own: Array) -> tuple[Array, Array]:
        """Give the readings of targets at `own`, and their derivatives by x, y and z."""

    def gain(self, rows: Rows) -> Array | float:
        """Give what the instrument multiplies the reading by."""
        return 1.0

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        sight = geometry.sight(rows.station, rows.target, rows.hi, rows.ht)
        straight = sight.local[:, NORTH_FIRST]
        level = straight[:, :2]
        up = straight[:, 2:]
        refraction = rows.parameters.get("refraction", np.zeros(len(up)))
        bend = (geometry.curvature - refraction[:, None] / EARTH_RADIUS) / 2
        downwards = np.hstack([up * level, -np.sum(level**2, axis=1, keepdims=True)])
        ray = straight + bend * downwards

        vectors = np.stack([rows.parameters[name] for name in ROTATION], axis=-1)
        matrices = rotation_matrices(vectors)
        value, by_own = self.reading(rotate_back(matrices, ray))

        gain = self.gain(rows)
        by_ray = rotate(matrices, by_own) * np.reshape(gain, (-1, 1))
        by_level = by_ray[:, :2]
        by_up = by_ray[:, 2:]
        by_bending = np.hstack([up * by_level - 2 * by_up * level, np.sum(by_level * level, axis=1, keepdims=True)])
        by_rotation = rotate_back(rotation_jacobians(vectors), np.cross(by_ray, ray))
        parameters: dict[str, Array | float] = dict(zip(ROTATION, by_rotation.T, strict=True))
        parameters["refraction"] = np.sum(by_ray * downwards, axis=1) / (-2 * EARTH_RADIUS)
        parameters["scale"] = value
        return Linearised(gain * value, sight.chain((by_ray + bend * by_bending)[:, NORTH_FIRST]), parameters)

    def levelled(self) -> "OwnAxes":
        """Give this kind for a set whose z axis is the plumb line, so that position and height part ways."""
        kind = copy(self)
        kind.horizontal, kind.vertical = (Reach.WEAK, Reach.STRONG) if self.along_z else (Reach.STRONG, Reach.NONE)
        return kind


class LocalCoordinate(OwnAxes):
    """(1 + scale) times x, y or z of the target."""

    parameters = (*ROTATION, "scale")
    signed = True

    def __init__(self, axis: str) -> None:
        self.name = f"local_{axis}"
        self.own_axis = "xyz".index(axis)
        self.along_z = axis == "z"

    def reading(self, own: Array) -> tuple[Array, Array]:
        return own[:, self.own_axis], np.tile(np.eye(3)[self.own_axis], (len(own), 1))

    def gain(self, rows: Rows) -> Array | float:
        return 1 + rows.parameters["scale"]


class OwnDirection(OwnAxes):
    """Circle reading: atan2(x, y)."""

    name = "direction"
    quantity = "angle"
    parameters = (*ROTATION, "refraction")
    circular = True

    def reading(self, own: Array) -> tuple[Array, Array]:
        x, y, _ = own.T
        weight = reciprocal(np.hypot(x, y)) ** 2
        return np.arctan2(x, y), np.stack([y * weight, -x * weight, np.zeros_like(x)], axis=-1)


class OwnZenith(OwnAxes):
    """The angle from the z axis: atan2(√(x² + y²), z)."""

    name = "zenith"
    quantity = "angle"
    parameters = (*ROTATION, "refraction")
    limits = (0.0, np.pi)
    sd_like = "vertical_angle"
    along_z = True
    _zero = 0.0
    _sign = 1.0

    def reading(self, own: Array) -> tuple[Array, Array]:
        x, y, z = own.T
        across = np.hypot(x, y)
        weight = self._sign * reciprocal(np.hypot(across, z)) ** 2
        outwards = z * weight * reciprocal(across)
        gradient = np.stack([x * outwards, y * outwards, -across * weight], axis=-1)
        return self._zero + self._sign * np.arctan2(across, z), gradient


class OwnVerticalAngle(OwnZenith):
    """The angle above the plane of x and y."""

    name = "vertical_angle"
    limits = (-np.pi / 2, np.pi / 2)
    signed = True
    sd_like = "zenith"
    _zero = np.pi / 2
    _sign = -1.0


IN_OWN_AXES: dict[str, OwnAxes] = {kind.name: kind for kind in (OwnDirection(), OwnZenith(), OwnVerticalAngle())}
"""The kinds that stand in for the levelled ones of the same name."""

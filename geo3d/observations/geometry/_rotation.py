"""Rotations in space, each held as a rotation vector: its axis times its angle.

Every attitude has a vector no longer than half a turn, and the vector's Jacobian is regular up to a whole turn. So no
attitude is singular, and corrections are simply added (Barfoot, State Estimation for Robotics, 2017, chapter 7).
"""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ..._types import Array

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

_SMALL = 1e-3
"""Radians. Below it (θ − sin θ)/θ³ loses digits, and differs from 1/6 by less than 1e-8."""


def rotation_matrices(vectors: Array) -> Array:
    """Give the matrices of rotation vectors, by Rodrigues' formula."""
    angle, cross = _parts(vectors)
    return np.asarray(np.eye(3) + np.sinc(angle / np.pi) * cross + _versine(angle) * cross @ cross)


def rotation_jacobians(vectors: Array) -> Array:
    """Give the matrices that turn a change of a rotation vector into a small further rotation about the fixed axes."""
    angle, cross = _parts(vectors)
    rest = np.where(angle < _SMALL, 1 / 6, (angle - np.sin(angle)) / np.maximum(angle, _SMALL) ** 3)
    return np.asarray(np.eye(3) + _versine(angle) * cross + rest * cross @ cross)


@cache
def scattered_rotations() -> "Rotation":
    """Give rotations of which one lies within about 20° of any attitude."""
    from scipy.spatial.transform import Rotation

    return Rotation.from_quat(np.random.default_rng(0).normal(size=(3000, 4)))


def _parts(vectors: Array) -> tuple[Array, Array]:
    """Give the angles, and the matrices of the cross product."""
    return np.linalg.norm(vectors, axis=1)[:, None, None], np.cross(np.eye(3), vectors[:, None])


def _versine(angle: Array) -> Array:
    """Give (1 − cos θ)/θ²."""
    return np.asarray(np.sinc(angle / (2 * np.pi)) ** 2 / 2)

"""Observed velocities, as a cumulative GNSS solution gives them."""

import numpy as np

from .._variables import NEU
from ._kind import Kind, Linearised, Reach, Rows
from .geometry._geometry import Geometry, Partial

VELOCITIES = tuple(f"velocity_{axis}" for axis in NEU)
"""The components of a point's velocity in its horizon: as columns, as kinds, and as inputs of a family."""


class ObservedVelocity(Kind):
    """One component of the station's velocity: geocentric x, y or z, or north, east or up."""

    quantity = "velocity"
    ends = ("station",)
    horizontal = Reach.NONE
    uses_hi_ht = False
    is_line = False
    is_velocity = True

    def __init__(self, axis: str) -> None:
        self.name = f"velocity_{axis}"
        self.needs_earth = axis not in NEU
        self._index = ("x", "y", "z", *NEU).index(axis) % 3

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        count = len(rows.station)
        if self.needs_earth:
            gradient = geometry.horizon[rows.station] @ geometry.axes[:, self._index]
        else:
            gradient = np.tile(np.eye(3)[self._index], (count, 1))
        zeros = np.zeros((count, 3))
        velocity = zeros if geometry.velocity is None else geometry.velocity[rows.station]
        return Linearised(np.einsum("ni,ni->n", gradient, velocity), (Partial(zeros, velocity=gradient),))

"""Telling a singular matrix from an ill-conditioned one, on the network flattened and with equal weights."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._types import Array, Sparse
from ...frames import MAX_GROUND_HEIGHT
from ...linalg import Cholesky, scaled_rows
from ...observations import FlattenedGeometry
from ...parameters import Role
from ..model import Columns, Inputs, Linear, Model, Unknowns

_CHUNK_ENTRIES = 10_000_000
"""Entries of the design matrix that are squared together, which bounds the memory."""
_ALL_NOISE = 0.7
"""The error of the weakest mode from which its stiffness is rounding noise."""


class FlattenedModel:
    """A model's equations in a `FlattenedGeometry` of its start values, with no systematic errors."""

    def __init__(self, model: Model) -> None:
        self._equations = model.equations
        self._unknowns = model.unknowns
        self._tangents = model.at_start.tangents
        self.true = model.start_geometry
        heights = np.abs(self.true.geodetic[:, 2])
        ground = np.flatnonzero(heights <= max(MAX_GROUND_HEIGHT, heights.min()))
        from_centroid = self.true.xyz[ground] - self.true.xyz[ground].mean(axis=0)
        self._centre = int(ground[np.linalg.norm(from_centroid, axis=1).argmin()])
        self.geometry = FlattenedGeometry(self.true, self._centre)

    @cached_property
    def transport(self) -> Array:
        """For each point the rotation from CT to the flattened network's axes: the least one that keeps up as up."""
        axes = self.geometry.axes
        middle = self.true.horizon[:, 2] @ axes.T + np.array([0, 0, 1.0])
        # Two reflections, in the planes normal to the mean of the two verticals and to the new one.
        outer = middle[:, :, None] * middle[:, None] / np.maximum(middle[:, 2], 1e-12)[:, None, None]
        return np.asarray(np.diag([1.0, 1.0, -1.0]) @ (np.eye(3) - outer) @ axes)

    @cached_property
    def unit_tangents(self) -> Array:
        """The direction of each point's axes in the flattened network, as columns.

        Axes that are held one by one, such as z or northing, are given the same direction at every point, as they
        would have on a flat Earth.
        """
        tangents = np.tile(np.eye(3), (len(self._tangents), 1, 1))
        for frame, points in self._unknowns.groups:
            tangents[points] = self.transport[points] @ self._tangents[points]
            by_axis = points[self._unknowns.fixed_by_axis[points]]
            if len(by_axis):
                tangents[by_axis] = self.geometry.axes @ frame.J(frame.from_ct(self.true.xyz[[self._centre]]))
        return np.asarray(tangents / np.linalg.norm(tangents, axis=1, keepdims=True))

    def in_horizon(self, points: Array, shifts: Array) -> Array:
        """Turn shifts of points in the flattened network, shape (points, 3, k), to their own north, east and up."""
        return np.asarray(self.true.horizon[points] @ self.transport[points].mT @ shifts)

    def coordinate_gradients(self, points: Array, axes: Array) -> Array:
        """Give the gradients of some coordinates: a motion keeps a coordinate if it is normal to that."""
        return np.asarray(np.linalg.inv(self.unit_tangents[points])[np.arange(len(points)), axes])

    def linearise(self, tangents: Array, columns: Columns, hi_ht: bool) -> Linear:
        """Give the derivatives of the observations: between the marks, or with `hi_ht` as they were measured."""
        parameters = self._equations.parameters
        inputs = Inputs(parameters.start * parameters.having(Role.SHAPE), constants=False, hi_ht=hi_ht)
        return self._equations.linearise(self.geometry, inputs, tangents, columns)

    def design(self, tangents: Array, columns: Columns, hi_ht: bool) -> Sparse:
        """Give the design matrix, with each row scaled so that it counts in metres."""
        linear = self.linearise(tangents, columns, hi_ht)
        return scaled_rows(linear.design, 1 / np.where(linear.sensitivity > 0, linear.sensitivity, 1))


def reference_diagonal(design: Sparse, unknowns: Unknowns, metres: Array) -> Array:
    """Give the size of a sound pivot for each unknown. `metres` is the length of one unit of each coordinate.

    A point's strongest axis sets the scale for all three, so that a column of rounding noise does not pass as sound.
    """
    diagonal = np.zeros(len(unknowns))
    for start in range(0, design.nnz, _CHUNK_ENTRIES):
        part = slice(start, start + _CHUNK_ENTRIES)
        diagonal += np.bincount(design.indices[part], design.data[part] ** 2, len(unknowns))[: len(unknowns)]
    by_axis = np.zeros(unknowns.columns.points.shape)
    by_axis[unknowns.point, unknowns.axis] = diagonal[: len(metres)] / metres**2
    diagonal[: len(metres)] = by_axis.max(axis=1)[unknowns.point] * metres**2
    return np.where(diagonal > 0, diagonal, 1.0)


class Mode(NamedTuple):
    """The eigenvector of a factored matrix with the least eigenvalue."""

    motion: Array
    stiffness: float
    """Its eigenvalue, relative to the diagonal."""
    error: float
    """How far the factor misjudges that stiffness: 0 for a sound factor, 1 where it is all rounding noise."""


def weakest_mode(factor: Cholesky, design: Callable[[Array], Array], reference: Array, pins: Array) -> Mode:
    """Find the weakest motion z by inverse iteration, and measure it again by the product A·z that `design` gives.

    In a large network the pivot of a null vector can be noise of any size. A·z does not square the rounding errors, so
    it shows the true stiffness.
    """
    motion = np.random.default_rng(0).normal(size=len(reference)) / np.sqrt(reference)
    for _ in range(2):
        load = reference * motion / np.sqrt(reference @ motion**2)
        motion = factor.solve(load)
    measured = np.sum(design(motion) ** 2) + reference[pins] @ motion[pins] ** 2
    return Mode(motion, float(measured / (reference @ motion**2)), float(abs(1 - measured / (load @ motion))))


def null_vectors(factor: Cholesky, design: Sparse, reference: Array, pins: Array) -> Array | None:
    """Give two random mixtures of the motions that no observation resists, as columns; None if there are none."""
    if len(factor.failed):
        load = np.zeros((len(reference), 2))
        load[factor.failed] = np.random.default_rng(0).uniform(0.5, 1.5, (len(factor.failed), 2))
        return factor.solve(load * np.sqrt(reference)[:, None])
    mode = weakest_mode(factor, design.dot, reference, pins)
    return np.stack([mode.motion, mode.motion], axis=-1) if mode.error > _ALL_NOISE else None

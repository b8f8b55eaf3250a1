"""The model in which the datum defect and the rank are found: the network flattened, with equal weights."""

from functools import cached_property

import numpy as np

from ..._types import Array, Sparse
from ...linalg import scaled_rows
from ...observations import FlattenedGeometry
from ...parameters import Role
from ..model import Columns, Inputs, Linear, Model

_ALOFT = 1e5
"""The height (m) above which a point is a satellite."""


class FlattenedModel:
    """A model's equations in a `FlattenedGeometry` of its start values, with no systematic errors."""

    def __init__(self, model: Model) -> None:
        self._equations = model.equations
        self._unknowns = model.unknowns
        self._tangents = model.at_start.tangents
        self.true = model.start_geometry
        heights = np.abs(self.true.geodetic[:, 2])
        ground = np.flatnonzero(heights <= max(_ALOFT, heights.min()))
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

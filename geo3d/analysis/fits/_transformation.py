"""The conditions of a Helmert transformation, and its pipeline for PROJ.

The iteration turns the start rotation R₀ by a rotation vector, and counts both sides from their centroids:
t + (s₀ + m)·R(ω)·R₀·a − b = 0. No attitude is singular there, and geocentric coordinates lose no digits. Only the
answer is put as shifts at the origin and as angles about the axes.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._similarity import fit_similarity
from ..._types import Array
from ...observations import rotation_jacobians, rotation_matrices
from ...units import ARCSECOND
from .._gauss_helmert import Linearised

_NAMES = ("shift_x", "shift_y", "shift_z", "rotation_x", "rotation_y", "rotation_z", "scale")
PARAMETERS = {
    (2, 2): [0, 1],
    (2, 3): [0, 1, 5],
    (2, 4): [0, 1, 5, 6],
    (3, 3): [0, 1, 2],
    (3, 4): [0, 1, 2, 5],
    (3, 6): [0, 1, 2, 3, 4, 5],
    (3, 7): [0, 1, 2, 3, 4, 5, 6],
}
"""Which of the seven are estimated, by the dimension and by their number."""


@dataclass(frozen=True, eq=False)
class Transformation:
    """A similarity near the start values `rotation` and `scale`. `origin` holds the centroids of both sides."""

    origin: Array
    rotation: Array
    scale: float
    estimated: list[int]

    @staticmethod
    def near(source: Array, target: Array, parameters: int) -> "Transformation":
        """Start from the fit with equal weights."""
        estimated = PARAMETERS[source.shape[1], parameters]
        turned = 3 if 3 in estimated else 2
        scale = None if 6 in estimated else 1.0
        start = fit_similarity(source[:, :turned], target[:, :turned], scale=scale, rotate=5 in estimated)
        rotation = np.eye(3)
        rotation[:turned, :turned] = start.rotation
        origin = np.append(source.mean(axis=0), target.mean(axis=0))
        return Transformation(origin, rotation, float(start.scale), estimated)

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return len(self.estimated)

    def _at(self, unknowns: Array) -> tuple[Array, Array, float, Array]:
        """Give t, the rotation, the scale factor, and the small rotation about the fixed axes for a change of ω."""
        seven = np.zeros(7)
        seven[self.estimated] = unknowns
        turn = seven[None, 3:6]
        return seven[:3], rotation_matrices(turn)[0] @ self.rotation, self.scale + seven[6], rotation_jacobians(turn)[0]

    def linearise(self, points: Array, unknowns: Array) -> Linearised:
        """Give transformed source − target, for rows that hold both, each from its centroid."""
        source, target = np.hsplit(points, 2)
        count, dimension = source.shape
        shift, rotation, factor, by_turn = self._at(unknowns)
        turned = source @ rotation[:, :dimension].T
        by_rotation = factor * np.cross(turned[:, None], np.eye(3)) @ by_turn
        by_seven = np.dstack([np.broadcast_to(np.eye(3), (count, 3, 3)), by_rotation, turned])
        by_points = np.hstack([factor * rotation[:dimension, :dimension], -np.eye(dimension)])
        return Linearised(
            (shift + factor * turned)[:, :dimension] - target,
            np.broadcast_to(by_points, (count, *by_points.shape)),
            by_seven[:, :dimension, self.estimated],
            1e-14 * np.abs(points).max() + 1e-12,
        )

    def apply(self, source: Array, unknowns: Array) -> Array:
        """Transform points."""
        return self.linearise(np.hstack([source, np.zeros_like(source)]) - self.origin, unknowns).closure

    def parameters(self, unknowns: Array) -> tuple[dict[str, float], Array]:
        """Give the shifts at the origin, the angles of Rx·Ry·Rz and the scale, with their derivatives."""
        _, rotation, factor, by_turn = self._at(unknowns)
        at_origin = self.linearise(-self.origin[None], unknowns)
        dimension = at_origin.closure.shape[1]
        about_y = np.arctan2(rotation[0, 2], np.hypot(rotation[0, 0], rotation[0, 1]))
        about_z = np.arctan2(-rotation[0, 1], rotation[0, 0])
        turn_y, turn_z = rotation_matrices(np.array([[0, about_y, 0], [0, 0, about_z]]))
        turn_x = rotation @ (turn_y @ turn_z).T  # Found last, it makes up for any rounding near a right angle.
        values = np.array([0, 0, 0, np.arctan2(turn_x[2, 1], turn_x[1, 1]), about_y, about_z, factor - 1])
        values[:dimension] = at_origin.closure[0]
        # Each angle turns about its axis as the earlier rotations have left it.
        cosine = max(np.cos(about_y), np.finfo(float).eps)
        by_rotation = np.array([[1, 0, -np.sin(about_y) / cosine], [0, 1, 0], [0, 0, 1 / cosine]]) @ turn_x.T
        jacobian = np.eye(7)
        jacobian[3:6, 3:6] = by_rotation @ by_turn
        jacobian = jacobian[np.ix_(self.estimated, self.estimated)]
        jacobian[:dimension] = at_origin.by_unknowns[0]
        return {_NAMES[k]: float(values[k]) for k in self.estimated}, jacobian


def pipeline(values: Mapping[str, float], source_factors: Array, target_factors: Array) -> str:
    """Give the transformation for PROJ. It works on the numbers of both sides, whose factors make them metres."""
    terms = {axis: values[f"shift_{axis}"] for axis in "xyz" if f"shift_{axis}" in values}
    if "z" in terms:
        terms |= {f"r{axis}": values.get(f"rotation_{axis}", 0.0) / ARCSECOND for axis in "xyz"}
        terms["s"] = 1e6 * values.get("scale", 0.0)
    else:  # In a plane PROJ turns clockwise, and takes the whole factor.
        terms |= {"theta": -values.get("rotation_z", 0.0) / ARCSECOND, "s": 1 + values.get("scale", 0.0)}
    helmert = " ".join(["+proj=helmert", *(f"+{name}={value + 0.0!r}" for name, value in terms.items())])
    helmert += " +exact +convention=position_vector" if "z" in terms else ""
    steps = [*_scaling(source_factors), helmert, *_scaling(1 / target_factors)]
    return " +step ".join(["+proj=pipeline", *steps]) if len(steps) > 1 else helmert


def _scaling(factors: Array) -> list[str]:
    terms = " ".join(f"+s{axis}{axis}={factor!r}" for axis, factor in enumerate(factors.tolist(), 1))
    return [f"+proj=affine {terms}"] if np.any(factors != 1) else []

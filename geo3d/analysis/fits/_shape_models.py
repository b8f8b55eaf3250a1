"""The conditions of the five shapes, and their start values.

A shape is put in its own axes, q = Rᵀ·p − t, with z along its axis and p counted from the mean of the points. Only
those parts of t and of the rotation are unknown that move the shape, so no attitude is singular. Where t has no part
along a plane or an axis, the centre R·t is the foot of the mean on it. A line or a circle in the plane is a vertical
plane or cylinder through points at height 0.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...observations import rotation_jacobians, rotation_matrices
from .._gauss_helmert import Linearised

_DIRECTIONS = 150
"""Trial axes over a hemisphere, which lie about 12° apart."""
_DIRECTIONS_IN_PLANE = 18
"""Further ones in the points' own plane, since a flat patch leaves only a narrow valley to the right axis."""
_TRIALS_BY_STEP = (None,) * 4 + (40,) * 6 + (15,) * 12
"""How many of the best trials each step of the descent goes on with."""
_MAX_SAMPLE = 100
"""The points that the search for an axis looks at."""
_MAX_CYLINDERS = 3
_MAX_MISFIT_RATIO = 10.0
"""An axis whose algebraic misfit is so many times the best one's cannot win by the weights."""
_MIN_ANGLE_APART = 0.05
"""Radians between the axes of two starts that count as different."""


class Shape(NamedTuple):
    """What makes a shape: the own axes along which its points are 0, and those in which they lie at the radius."""

    flat: list[int]
    round: list[int]
    least_points: int
    span: int
    """The dimension of the space that its points must span."""
    dimension: int = 3

    @property
    def estimated(self) -> list[int]:
        """Its unknowns among the three of t, the rotations about x and y, and the radius."""
        turning = [] if len(self.round) == self.dimension else [3, 4] if self.dimension == 3 else [4]
        return [*sorted(self.flat + self.round), *turning, *([5] if self.round else [])]


SHAPES = {
    "plane": Shape(flat=[2], round=[], least_points=3, span=2),
    "line": Shape(flat=[0, 1], round=[], least_points=2, span=1),
    "circle": Shape(flat=[2], round=[0, 1], least_points=3, span=2),
    "sphere": Shape(flat=[], round=[0, 1, 2], least_points=4, span=3),
    "cylinder": Shape(flat=[], round=[0, 1], least_points=5, span=3),
}
SHAPES_IN_PLANE = {
    "line": Shape(flat=[0], round=[], least_points=2, span=1, dimension=2),
    "circle": Shape(flat=[], round=[0, 1], least_points=3, span=2, dimension=2),
}


@dataclass(frozen=True, eq=False)
class ShapeModel:
    """A shape near the start values: its own `axes` as columns, t as `offset`, and the `radius`."""

    shape: Shape
    origin: Array
    axes: Array
    offset: Array
    radius: float

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return len(self.shape.estimated)

    def _at(self, unknowns: Array) -> tuple[Array, Array, float, Array]:
        """Give t, R and the radius, and the small rotations about the fixed axes for the two unknown ones."""
        six = np.zeros(6)
        six[self.shape.estimated] = unknowns
        turn = np.append(six[3:5], 0)[None]
        by_turn = self.axes @ rotation_jacobians(turn)[0, :, :2]
        return self.offset + six[:3], self.axes @ rotation_matrices(turn)[0], self.radius + six[5], by_turn

    def linearise(self, points: Array, unknowns: Array) -> Linearised:
        """Give the distances from the shape: along its flat axes, and beyond its radius."""
        offset, axes, radius, by_turn = self._at(unknowns)
        own = points @ axes - offset
        normals = np.tile(np.eye(3)[self.shape.flat], (len(points), 1, 1))
        by_radius = np.zeros(len(self.shape.flat))
        if self.shape.round:
            radial = own * np.isin(np.arange(3), self.shape.round)
            radial[~radial.any(axis=1), 0] = 1  # From the very centre any direction will do.
            normals = np.hstack([normals, (radial / np.linalg.norm(radial, axis=1, keepdims=True))[:, None]])
            by_radius = np.append(by_radius, -1)
        by_points = normals @ axes.T
        by_rotation = np.cross(by_points, points[:, None]) @ by_turn
        by_six = np.dstack([-normals, by_rotation, np.broadcast_to(by_radius, normals.shape[:2])])
        closure = (normals @ own[:, :, None])[:, :, 0] + radius * by_radius
        return Linearised(closure, by_points, by_six[:, :, self.shape.estimated], 1e-14 * (np.abs(own).max() + 1))

    def distances(self, points: Array, unknowns: Array) -> Array:
        """Give the distances of points from the shape. One from a surface has a sign: along the axis, or outwards."""
        parts = self.linearise(points - self.origin, unknowns).closure
        if parts.shape[1] > 1:
            return np.asarray(np.linalg.norm(parts, axis=1))
        return np.asarray(parts[:, 0] * (1 if self.shape.round else _sign(self._at(unknowns)[1][:, 2])))

    def parameters(self, unknowns: Array) -> tuple[dict[str, float], Array]:
        """Give the centre, the axis with its largest part positive, and the radius, with their derivatives."""
        offset, axes, radius, by_turn = self._at(unknowns)
        centre = axes @ offset
        axis = axes[:, 2] * _sign(axes[:, 2])
        jacobian = np.zeros((7, 6))
        jacobian[:3, :3] = axes
        jacobian[:3, 3:5] = np.cross(by_turn.T, centre).T
        jacobian[3:6, 3:5] = np.cross(by_turn.T, axis).T
        jacobian[6, 5] = 1
        names = [*(f"{part}_{x}" for part in ("centre", "axis") for x in "xyz"), "radius"]
        values = [*(self.origin + centre), *axis, radius]
        parts = [0, 3] if 4 in self.shape.estimated else [0]
        shown = [part + k for part in parts for k in range(self.shape.dimension)] + ([6] if self.shape.round else [])
        return {names[k]: float(values[k]) for k in shown}, jacobian[np.ix_(shown, self.shape.estimated)]


def _sign(axis: Array) -> float:
    return float(np.sign(axis[np.argmax(np.abs(axis))]))


def start_models(shape: Shape, points: Array) -> list[ShapeModel]:
    """Give start values from the principal axes and an algebraic fit; for a cylinder, several."""
    origin = points.mean(axis=0)
    arms = points - origin
    principal = np.linalg.eigh(arms.T @ arms)[1].T  # From the least spread to the largest.
    if shape is SHAPES["cylinder"]:
        trials = _axes_about(_cylinder_axes(arms[:: len(arms) // _MAX_SAMPLE + 1], principal))
    elif shape is SHAPES_IN_PLANE["circle"]:
        trials = np.eye(3)[None]
    elif shape is SHAPES_IN_PLANE["line"]:
        east, north, _ = principal[2]
        trials = np.array([[[north, 0, east], [-east, 0, north], [0, -1, 0]]])  # To the right, down, and along it.
    else:
        trials = _axes_about(principal[[2 if shape is SHAPES["line"] else 0]])
    models = [ShapeModel(shape, origin, axes, np.zeros(3), 0.0) for axes in trials]
    return [_with_algebraic_fit(model, arms) for model in models] if shape.round else models


def _with_algebraic_fit(model: ShapeModel, arms: Array) -> ShapeModel:
    section = (arms @ model.axes)[:, model.shape.round]
    _, curvature, slope = _taubin_fit(section[None])
    offset = np.zeros(3)
    offset[model.shape.round] = -slope[0] / (2 * max(curvature[0], 1e-12))
    return replace(
        model, offset=offset, radius=float(np.linalg.norm(section - offset[model.shape.round], axis=1).mean())
    )


def _axes_about(directions: Array) -> Array:
    """Give right-handed axes, as columns, whose z runs along each unit vector."""
    first = np.cross(np.eye(3)[np.abs(directions).argmin(axis=1)], directions)
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.stack([first, np.cross(directions, first), directions], axis=-1)


def _taubin_fit(points: Array) -> tuple[Array, Array, Array]:
    """Fit a·(|p|² − mean |p|²) + b·p = 0 to each set of centred points, and give the residuals, a ≥ 0 and b.

    The mean squared gradient is held at 1, so the residuals are nearly distances, and a short arc is not pulled towards
    a small circle (Taubin, IEEE PAMI 13, 1991).
    """
    squares = np.sum(points**2, axis=-1, keepdims=True)
    mean = squares.mean(axis=1, keepdims=True)
    design = np.dstack([(squares - mean) / (2 * np.sqrt(mean)), points])
    terms = np.linalg.eigh(design.mT @ design)[1][:, :, 0]
    terms *= np.where(terms[:, :1] < 0, -1, 1)
    return (design @ terms[:, :, None])[:, :, 0], terms[:, 0] / (2 * np.sqrt(mean[:, 0, 0])), terms[:, 1:]


def _cylinder_axes(sample: Array, principal: Array) -> Array:
    """Find the directions along which the points look most like a circle, by Levenberg–Marquardt from many trials."""
    arms = sample - sample.mean(axis=0)
    height = (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
    longitude = np.pi * (1 + np.sqrt(5)) * np.arange(_DIRECTIONS)  # Fibonacci's spiral.
    spiral = np.column_stack([height, *(np.sqrt(1 - height**2) * [np.cos(longitude), np.sin(longitude)])])
    angle = np.pi * np.arange(_DIRECTIONS_IN_PLANE) / _DIRECTIONS_IN_PLANE
    directions = np.vstack([spiral, np.column_stack([0 * angle, np.cos(angle), np.sin(angle)])]) @ principal

    def misfits(trials: Array, like: Array | None = None) -> Array:
        found = _taubin_fit(arms @ _axes_about(trials)[:, :, :2])[0]
        return found if like is None else found * np.sign(np.sum(found * like, axis=1, keepdims=True))

    def turned(trials: Array, steps: Array) -> Array:
        moved = trials + (_axes_about(trials)[:, :, :2] @ steps[..., None])[:, :, 0]
        return np.asarray(moved / np.linalg.norm(moved, axis=1, keepdims=True))

    damping = np.full(len(directions), 1e-3)
    current = misfits(directions)
    for count in _TRIALS_BY_STEP:
        best = np.argsort(np.sum(current**2, axis=1))[:count]
        directions, current, damping = (part[best] for part in (directions, current, damping))
        probes = [misfits(turned(directions, 1e-6 * step), current) - current for step in np.eye(2)]
        slopes = np.stack(probes, axis=-1) / 1e-6
        normal = slopes.mT @ slopes
        normal += (damping * np.trace(normal, axis1=1, axis2=2) + 1e-30)[:, None, None] * np.eye(2)
        trials = turned(directions, -np.linalg.solve(normal, slopes.mT @ current[:, :, None])[:, :, 0])
        tried = misfits(trials)
        better = np.sum(tried**2, axis=1) < np.sum(current**2, axis=1)
        directions[better] = trials[better]
        current[better] = tried[better]
        damping = np.where(better, np.maximum(damping / 10, 1e-12), damping * 10)
    rms = np.sqrt(np.mean(current**2, axis=1))
    plausible = np.sum(rms < _MAX_MISFIT_RATIO * max(rms.min(), 1e-4 * np.abs(arms).max()))
    remaining = directions[np.argsort(rms)[:plausible]]
    distinct: list[Array] = []
    while len(remaining) and len(distinct) < _MAX_CYLINDERS:
        distinct.append(remaining[0])
        remaining = remaining[np.abs(remaining @ remaining[0]) < np.cos(_MIN_ANGLE_APART)]
    return np.array(distinct)

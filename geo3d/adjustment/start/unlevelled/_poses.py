"""Where an instrument, or a rigid block of points, stands and how it is turned: absolute orientation and resection."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ...._similarity import best_rotations
from ...._types import Array

_SLENDER = 2e-3
"""The ratio of width to length below which points count as one line, about which a pose could turn."""
_TRIPLES = 20
"""Triples that are tried: all those of six points. With a third of the points wrong, one is sound 999 times in 1000."""
_NOTICED = 2e-3
"""The misfit, in radians or as a share of the size, from which a point counts against a pose."""
_CLEARLY = 3.0
"""The lead in score that tells two poses apart: one point that misses by four times `_NOTICED`."""
_SAME = 0.2
"""Rotation matrices that differ by less, about 8°, lead to one pose."""
_STEPS = 4
"""Gauss–Newton steps from a pose that three points fit exactly."""


class Pose(NamedTuple):
    """Takes a point p to rotation·p + shift."""

    rotation: Array
    shift: Array

    def apply(self, points: Array) -> Array:
        """Give the points in the outer axes."""
        return np.asarray(points @ self.rotation.T + self.shift)


def is_spread(points: Array) -> bool:
    """Tell whether points lie off one line."""
    if len(points) < 3:
        return False
    sizes = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(sizes[1] > _SLENDER * sizes[0])


def score(misses: Array) -> Array:
    """Sum relative misfits along the last axis, so that a blunder counts for little more than a poor fit."""
    return np.asarray(np.log1p((misses / _NOTICED) ** 2).sum(axis=-1))


def absolute_orientation(own: Array, there: Array) -> Pose | None:
    """Fit points to their places `there`, disregarding strays. None if they lie on one line."""
    if not is_spread(own):
        return None
    triples = _triples(len(own))
    rotations, shifts = _rigid(own[triples], there[triples], np.ones(triples.shape))
    misses = np.linalg.norm(own @ rotations.mT + shifts[:, None] - there, axis=2)
    size = np.linalg.norm(own - own.mean(axis=0), axis=1).mean()
    miss = misses[score(misses / size).argmin()]
    for _ in range(2):
        rotations, shifts = _rigid(own[None], there[None], _weights(miss / size)[None])
        miss = np.linalg.norm(own @ rotations[0].T + shifts[0] - there, axis=1)
    return Pose(rotations[0], shifts[0])


def scale_between(own: Array, there: Array) -> float:
    """Give the factor from the lengths between points to those between their places `there`."""
    sides = [np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1) for points in (there, own)]
    return float(np.median(sides[0] / np.maximum(sides[1], 1e-9)))


def resection(rays: Array, distances: Array, there: Array) -> Pose | None:
    """Find the pose from rays to known points, some with their distance. None unless one pose fits clearly best."""
    if not is_spread(there):
        return None
    found = [(triple, ranges) for triple in _triples(len(rays)) for ranges in _ranges(rays[triple], there[triple])]
    if not found:
        return None
    triples, ranges = map(np.array, zip(*found, strict=True))
    rotations, shifts = _rigid(rays[triples] * ranges[:, :, None], there[triples], np.ones(triples.shape))
    scores = score(np.linalg.norm(_misses((there - shifts[:, None]) @ rotations, rays, distances), axis=2))
    best = scores.argmin()
    rivals = np.linalg.norm(rotations - rotations[best], axis=(1, 2)) > _SAME
    if np.any(rivals & (scores < scores[best] + _CLEARLY)):
        return None
    return _refined(Pose(rotations[best], shifts[best]), rays, distances, there)


def two_rays(rays: Array, there: Array, station: Array) -> Pose | None:
    """Find the pose on a known station from two or more rays to known points."""
    sights = there - station
    own = rays * np.linalg.norm(sights, axis=1, keepdims=True)
    return absolute_orientation(np.vstack([own, np.zeros(3)]), np.vstack([there, station]))


def _triples(count: int) -> Array:
    if count <= 6:
        return np.array(list(combinations(range(count), 3)))
    return np.asarray(np.random.default_rng(0).random((_TRIPLES, count)).argpartition(3, axis=1)[:, :3])


def _rigid(own: Array, there: Array, weights: Array) -> tuple[Array, Array]:
    """Give the weighted least-squares rotations and shifts of several groups of points, shape (g, m, 3)."""
    weights = (weights / weights.sum(axis=1, keepdims=True))[:, :, None]
    centre, goal = (np.sum(weights * points, axis=1, keepdims=True) for points in (own, there))
    rotations = best_rotations((weights * (there - goal)).mT @ (own - centre))
    return rotations, (goal - centre @ rotations.mT)[:, 0]


def _weights(misses: Array) -> Array:
    """Give Cauchy's weights. The fourth smallest misfit is the first that a pose from three points has not absorbed."""
    usual = np.sort(misses)[max(len(misses) // 2, min(3, len(misses) - 2))]
    return np.asarray(1 / (1 + (misses / (3 * usual + _NOTICED)) ** 2))


def _ranges(rays: Array, there: Array) -> list[Array]:
    """Give the distances to three points that fit the angles between their rays: up to four solutions.

    This is Grunert's quartic in the ratio v of the third distance to the first (Haralick et al., IJCV 13, 1994).
    """
    pairs = ((1, 2), (0, 2), (0, 1))
    a, b, c = (float(np.sum((there[i] - there[j]) ** 2)) for i, j in pairs)
    cos_a, cos_b, cos_c = (float(rays[i] @ rays[j]) for i, j in pairs)
    if not min(a, b, c):
        return []
    side = np.array([1, -2 * cos_b, 1])  # b / first², in falling powers of v
    above, below = (a - c) / b * side + [-1, 0, 1], np.array([0, -2 * cos_a, 2 * cos_c])  # second / first
    rest = np.convolve(np.array([0, 0, 1]) - c / b * side, np.convolve(below, below))[2:]
    roots = np.roots(np.convolve(above, above - 2 * cos_c * below) + rest)
    found = []
    for v in roots.real[(roots.real > 0) & (roots.imag >= 0) & (roots.imag < 0.1 * roots.real)]:  # Noise splits roots.
        first = np.sqrt(b / max(v**2 - 2 * cos_b * v + 1, 1e-300))
        reach = np.sqrt(max(c / first**2 - 1 + cos_c**2, 0))
        # Both signs are tried, since the quotient above is 0/0 where the figure is symmetric.
        u = np.array([cos_c - reach, cos_c + reach])
        off = np.abs(first**2 * (u**2 + v**2 - 2 * u * v * cos_a) / a - 1)
        found += [first * np.array([1, ratio, v]) for ratio in u[(u > 0) & (off <= off.min() + _NOTICED)]]
    return found


def _misses(own: Array, rays: Array, distances: Array) -> Array:
    """Give how far points in the instrument's axes lie from their readings, as a share of their distance."""
    lengths = np.maximum(np.linalg.norm(own, axis=-1), 1e-9)
    return np.asarray(own / np.where(np.isnan(distances), lengths, distances)[..., None] - rays)


def _refined(pose: Pose, rays: Array, distances: Array, there: Array) -> Pose:
    rotation, shift = pose
    across = np.eye(3) - np.isnan(distances)[:, None, None] * rays[:, :, None] * rays[:, None]
    for _ in range(_STEPS):
        own = (there - shift) @ rotation
        misses, lengths = _misses(own, rays, distances), np.maximum(np.linalg.norm(own, axis=1), 1e-9)
        weights = np.sqrt(_weights(np.linalg.norm(misses, axis=1)))[:, None]
        motions = np.concatenate([np.cross(np.eye(3), own[:, None]), np.broadcast_to(-np.eye(3), across.shape)], axis=2)
        design = across @ motions * (weights / lengths[:, None])[:, :, None]
        step = np.linalg.lstsq(design.reshape(-1, 6), -(weights * misses).ravel())[0]
        rotation, shift = rotation @ Rotation.from_rotvec(step[:3]).as_matrix(), shift + rotation @ step[3:]
    return Pose(rotation, shift)

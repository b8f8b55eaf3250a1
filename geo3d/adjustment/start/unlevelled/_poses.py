"""Where an instrument, or a rigid block of points, stands and how it is turned.

Absolute orientation, resection, relative orientation and intersection. A pose is a `Similarity` from own axes to outer.
"""

from itertools import combinations

import numpy as np
from scipy.spatial.transform import Rotation

from ...._similarity import Similarity, fit_similarity
from ...._types import Array
from ....observations import scattered_rotations
from .._loci import DECIDING_SCORE

_MIN_WIDTH = 2e-3
"""The ratio of width to length below which points count as one line, about which a pose could turn."""
_MAX_TRIPLES = 20
"""All those of six points. With a third of the points wrong, one triple is sound 999 times in 1000."""
_NOISE = 2e-3
"""The misfit, in radians or as a share of the size, from which a point counts against a pose."""
_SAME_ROTATION = 0.2
"""Rotation matrices that differ by less, about 8°, lead to one pose."""
_MIN_INTERSECTION_ANGLE = 0.02
MAX_RAY_MISFIT = 0.02
"""Radians. A ray that passes further from where the others meet is left out."""
MIN_COMMON_RAYS = 6
"""Five common targets fix a relative orientation, but in up to ten ways."""
_MAX_COMMON_RAYS = 60
_COPLANARITY_STARTS = 150
_COPLANARITY_STEPS = 15
"""With these three, a relative orientation takes about 50 ms."""
_MAX_POSES = 4
"""A plane of targets has two poses that fit, and noise may add others."""


def rigid_pose(rotation: Array, shift: Array) -> Similarity:
    return Similarity(rotation, np.ones(()), shift)


def cauchy_loss(misses: Array) -> Array:
    """Give Σ ln(1 + (misfit / noise)²) along the last axis, in which a blunder counts for little."""
    return np.asarray(np.log1p((misses / _NOISE) ** 2).sum(axis=-1))


def absolute_orientation(source: Array, target: Array, is_scaled: bool = True) -> Similarity | None:
    """Fit points by the best of some triples, and then with Cauchy's weights. None if they lie on one line.

    Unless the `source` `is_scaled`, the scale is the median ratio of corresponding sides.
    """
    if _is_collinear(source):
        return None
    scale = 1.0
    if not is_scaled:
        sides = np.linalg.norm(np.roll([source, target], 1, axis=1) - [source, target], axis=2)
        scale = float(np.median(sides[1] / np.maximum(sides[0], 1e-9)))
    size = scale * np.linalg.norm(source - source.mean(axis=0), axis=1).mean()
    triples = _triples(len(source))
    misses = np.linalg.norm(
        fit_similarity(source[triples], target[triples], scale=scale).apply(source) - target, axis=2
    )
    misses = misses[cauchy_loss(misses / size).argmin()] / size
    for _ in range(2):
        # The fourth smallest misfit is the first that a pose from three points has not absorbed.
        usual = np.sort(misses)[max(len(misses) // 2, min(3, len(misses) - 2))]
        pose = fit_similarity(source, target, 1 / (1 + (misses / (3 * usual + _NOISE)) ** 2), scale=scale)
        misses = np.linalg.norm(pose.apply(source) - target, axis=1) / size
    return pose


def resection(rays: Array, distances: Array, targets: Array) -> Similarity | None:
    """Find the pose from rays to known points, some with their distance. None unless one pose fits clearly best."""
    if _is_collinear(targets):
        return None
    found = [(triple, ranges) for triple in _triples(len(rays)) for ranges in _ranges(rays[triple], targets[triple])]
    if not found:
        return None
    triples, ranges = map(np.array, zip(*found, strict=True))
    rotations, _, shifts = fit_similarity(rays[triples] * ranges[:, :, None], targets[triples], scale=1.0)
    own = (targets - shifts[:, None]) @ rotations
    lengths = np.where(np.isnan(distances), np.maximum(np.linalg.norm(own, axis=-1), 1e-9), distances)
    scores = cauchy_loss(np.linalg.norm(own / lengths[..., None] - rays, axis=2))
    best = scores.argmin()
    rivals = np.linalg.norm(rotations - rotations[best], axis=(1, 2)) > _SAME_ROTATION
    if np.any(rivals & (scores < scores[best] + DECIDING_SCORE)):
        return None
    return rigid_pose(rotations[best], shifts[best])


def intersection(origins: Array, rays: Array) -> Array | None:
    """Give the point nearest to rays, if they meet clearly and in front of their origins."""
    while len(rays) > 1:
        across = np.eye(3) - rays[:, :, None] * rays[:, None]
        normal = across.sum(axis=0)
        if np.linalg.eigvalsh(normal)[0] < _MIN_INTERSECTION_ANGLE**2 / 2:
            return None
        point = origins[0] + np.linalg.solve(normal, np.einsum("nij,nj->i", across, origins - origins[0]))
        sights = point - origins
        misses = np.linalg.norm(sights / np.maximum(np.linalg.norm(sights, axis=1), 1e-9)[:, None] - rays, axis=1)
        if misses.max() < MAX_RAY_MISFIT * (10 if len(rays) == 2 else 1):
            return np.asarray(point)
        origins = np.delete(origins, misses.argmax(), axis=0)
        rays = np.delete(rays, misses.argmax(), axis=0)
    return None


def relative_orientations(first: Array, second: Array) -> list[Similarity]:
    """Give the likely poses of the `second` bundle in the axes of the `first`, with a base of 1, best first.

    The coplanarity condition t·(a × R·b) = 0 is solved by Gauss–Newton steps from many attitudes.
    """
    first = first[:: 1 + len(first) // _MAX_COMMON_RAYS]
    second = second[:: 1 + len(second) // _MAX_COMMON_RAYS]
    rotations = scattered_rotations().as_matrix()
    normals = np.cross(first, second @ rotations.mT)
    rotations = rotations[np.argsort(np.linalg.eigvalsh(normals.mT @ normals)[:, 0])[:_COPLANARITY_STARTS]]
    for _ in range(_COPLANARITY_STEPS):
        second_rays, axes, misses = _coplanarity(first, second, rotations)
        by_turn = np.cross(second_rays, np.cross(axes[:, None, :, 0], first))
        design = np.concatenate([by_turn, np.cross(first, second_rays) @ axes[:, :, 1:]], axis=2)
        steps = np.linalg.solve(design.mT @ design + 1e-9 * np.eye(5), -design.mT @ misses[:, :, None])
        rotations = Rotation.from_rotvec(steps[:, :3, 0]).as_matrix() @ rotations
    _, axes, misses = _coplanarity(first, second, rotations)
    # Half a turn about the base, or the base reversed, fits as well, but puts the targets behind a bundle.
    bases = axes[:, :, 0]
    twisted = (2 * bases[:, :, None] * bases[:, None] - np.eye(3)) @ rotations
    rotations = np.concatenate([rotations, twisted, rotations, twisted])
    bases = np.concatenate([bases, bases, -bases, -bases])
    second_rays = second @ rotations.mT
    normals = np.cross(first, second_rays)
    depths = [np.sum(np.cross(bases[:, None], rays) * normals, axis=2) for rays in (first, second_rays)]
    scores = cauchy_loss(np.where(np.minimum(*depths) > 0, np.tile(misses, (4, 1)), MAX_RAY_MISFIT))
    kept: list[int] = []
    for k in np.argsort(scores)[: np.count_nonzero(scores < scores.min() + 0.2 * len(first))]:
        if all(np.abs(rotations[j] - rotations[k]).max() + np.abs(bases[j] - bases[k]).max() > 0.1 for j in kept):
            kept.append(k)
    return [rigid_pose(rotations[k], bases[k]) for k in kept[:_MAX_POSES]]


def _coplanarity(first: Array, second: Array, rotations: Array) -> tuple[Array, Array, Array]:
    """Give the second rays rotated, the best base with two axes across it as columns, and the misclosures."""
    second_rays = second @ rotations.mT
    normals = np.cross(first, second_rays)
    axes = np.linalg.eigh(normals.mT @ normals)[1]
    return second_rays, axes, (normals @ axes[:, :, :1])[:, :, 0]


def _is_collinear(points: Array) -> bool:
    if len(points) < 3:
        return True
    sizes = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(sizes[1] <= _MIN_WIDTH * sizes[0])


def _triples(count: int) -> Array:
    if count <= 6:
        return np.array(list(combinations(range(count), 3)))
    return np.asarray(np.random.default_rng(0).random((_MAX_TRIPLES, count)).argpartition(3, axis=1)[:, :3])


def _ranges(rays: Array, targets: Array) -> list[Array]:
    """Give the distances to three points that fit the angles between their rays: up to four solutions.

    This is Grunert's quartic in the ratio v of the third distance to the first (Haralick et al., IJCV 13, 1994).
    """
    a, b, c = np.sum((targets[[1, 0, 0]] - targets[[2, 2, 1]]) ** 2, axis=1).tolist()
    cos_a, cos_b, cos_c = np.sum(rays[[1, 0, 0]] * rays[[2, 2, 1]], axis=1).tolist()
    if not min(a, b, c):
        return []
    side = np.array([1, -2 * cos_b, 1])  # b / first², in falling powers of v
    numerator = (a - c) / b * side + [-1, 0, 1]  # of u = second / first
    denominator = np.array([0, -2 * cos_a, 2 * cos_c])
    rest = np.convolve(np.array([0, 0, 1]) - c / b * side, np.convolve(denominator, denominator))[2:]
    roots = np.roots(np.convolve(numerator, numerator - 2 * cos_c * denominator) + rest)
    found = []
    for v in roots.real[(roots.real > 0) & (roots.imag >= 0) & (roots.imag < 0.1 * roots.real)]:  # Noise splits roots.
        first = np.sqrt(b / max(v**2 - 2 * cos_b * v + 1, 1e-300))
        # Both signs are tried, since the quotient above is 0/0 where the figure is symmetric.
        u = cos_c + np.array([-1, 1]) * np.sqrt(max(c / first**2 - 1 + cos_c**2, 0))
        off = np.abs(first**2 * (u**2 + v**2 - 2 * u * v * cos_a) / a - 1)
        found += [first * np.array([1, ratio, v]) for ratio in u[(u > 0) & (off <= off.min() + _NOISE)]]
    return found

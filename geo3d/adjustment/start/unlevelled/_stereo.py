"""Rays with no distances: the point where several meet, and the relative orientation of two bundles."""

import numpy as np
from scipy.spatial.transform import Rotation

from ...._types import Array
from ....observations import scattered_rotations
from ._poses import Pose, score

_FLAT = 0.02
"""Radians. Rays that meet at less than about this angle do not place a point."""
STRAY = 0.02
"""Radians. A ray that passes further from where the others meet is left out."""
FEWEST_RAYS = 6
"""Five common targets fix a relative orientation, but in up to ten ways."""
_MOST_RAYS, _TRIED, _STEPS = 60, 150, 15
"""Rays that are used, rotations that are refined, and steps for each: these take about 50 ms."""
_MOST_POSES = 4
"""A plane of targets has two poses that fit, and noise may add others."""


def intersection(origins: Array, rays: Array) -> Array | None:
    """Give the point nearest to rays, if they meet clearly and in front of their origins."""
    while len(rays) > 1:
        across = np.eye(3) - rays[:, :, None] * rays[:, None]
        normal = across.sum(axis=0)
        if np.linalg.eigvalsh(normal)[0] < _FLAT**2 / 2:
            return None
        point = origins[0] + np.linalg.solve(normal, np.einsum("nij,nj->i", across, origins - origins[0]))
        sights = point - origins
        misses = np.linalg.norm(sights / np.maximum(np.linalg.norm(sights, axis=1), 1e-9)[:, None] - rays, axis=1)
        if misses.max() < STRAY or (len(rays) == 2 and misses.max() < 10 * STRAY):
            return np.asarray(point)
        origins, rays = (np.delete(values, misses.argmax(), axis=0) for values in (origins, rays))
    return None


def relative_orientations(first: Array, second: Array) -> list[Pose]:
    """Give the likely poses of the `second` bundle in the axes of the `first`, with a base of 1, best first.

    Each pair of rays lies in one plane with the base. That condition is solved from many attitudes.
    """
    first, second = (rays[:: 1 + len(rays) // _MOST_RAYS] for rays in (first, second))
    rotations = scattered_rotations().as_matrix()
    normals = np.cross(first, second @ rotations.mT)
    rotations = rotations[np.argsort(np.linalg.eigvalsh(normals.mT @ normals)[:, 0])[:_TRIED]]
    for _ in range(_STEPS):
        turned, axes, misses = _coplanarity(first, second, rotations)
        by_turn = np.cross(turned, np.cross(axes[:, None, :, 0], first))
        design = np.concatenate([by_turn, np.cross(first, turned) @ axes[:, :, 1:]], axis=2)
        steps = np.linalg.solve(design.mT @ design + 1e-9 * np.eye(5), -design.mT @ misses[:, :, None])
        rotations = Rotation.from_rotvec(steps[:, :3, 0]).as_matrix() @ rotations
    _, axes, misses = _coplanarity(first, second, rotations)
    # Half a turn about the base, or the base reversed, fits as well, but puts the targets behind a bundle.
    bases = axes[:, :, 0]
    twisted = (2 * bases[:, :, None] * bases[:, None] - np.eye(3)) @ rotations
    rotations, bases = np.concatenate([rotations, twisted] * 2), np.concatenate([bases, bases, -bases, -bases])
    turned = second @ rotations.mT
    normals = np.cross(first, turned)
    ahead = np.all([np.sum(np.cross(bases[:, None], rays) * normals, axis=2) > 0 for rays in (first, turned)], axis=0)
    scores = score(np.where(ahead, np.tile(misses, (4, 1)), STRAY))
    poses: list[Pose] = []
    for k in np.argsort(scores)[: np.count_nonzero(scores < scores.min() + 0.2 * len(first))]:
        if all(
            np.abs(pose.rotation - rotations[k]).max() + np.abs(pose.shift - bases[k]).max() > 0.1 for pose in poses
        ):
            poses.append(Pose(rotations[k], bases[k]))
    return poses[:_MOST_POSES]


def _coplanarity(first: Array, second: Array, rotations: Array) -> tuple[Array, Array, Array]:
    """Give the second rays turned, the best base with two axes across it as columns, and the misclosures."""
    turned = second @ rotations.mT
    normals = np.cross(first, turned)
    axes = np.linalg.eigh(normals.mT @ normals)[1]
    return turned, axes, (normals @ axes[:, :, :1])[:, :, 0]

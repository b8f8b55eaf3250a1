"""Which way is up in a loose block, and its scale, from what the levelled observations say of its points."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from ...._types import Array
from ....observations import scattered_rotations
from ._block import Block
from ._poses import score

_MOST_POINTS = 200
"""Points that are asked; more add only time."""
_TRIALS, _STEPS = 40, 25
"""Directions from which the plumb line is sought, about 30° apart, and damped Gauss–Newton steps from each."""
_NUDGE = 1e-4
"""Radians: the step of the numerical derivatives."""
_SAME = 0.15
"""Radians. Plumb lines that are closer count as one."""
_SENSITIVE = 5e-3
"""The least share of a tilt, times the size of the block, that must show in the misfits for it to be determined."""
_CLEARLY = 3.0
"""The lead in score that tells two plumb lines apart."""
_UPRIGHT = np.cos(np.radians(20))
"""Instruments that all lean by less are taken to say which of two plumb lines is meant."""


class Known(NamedTuple):
    """What is known of the points. Positions, and heights, agree among the points of one group; −1 is no group."""

    xyz: Array
    horizon: Array
    height: Array
    position_group: Array
    height_group: Array


class Plumb(NamedTuple):
    """Axes in a block, as rows, of which the third points up."""

    axes: Array
    determined: bool
    """False where the attitudes of the instruments had to decide."""
    mirrored: bool
    """Another plumb line fits as well, and the attitudes do not tell."""


def scale_of(block: Block, known: Known, lengths: dict[tuple[int, int], float]) -> float:
    """Give the metres in a unit of a block, from measured `lengths` and from points of known position."""
    if block.scaled:
        return 1.0
    pairs = {pair: length for pair, length in lengths.items() if pair[0] in block.places and pair[1] in block.places}
    if not pairs:
        placed = sorted((p for p in block.places if known.position_group[p] >= 0), key=known.position_group.item)
        pairs = {
            (first, second): float(np.linalg.norm(known.xyz[first] - known.xyz[second]))
            for first, second in pairwise(placed)
            if known.position_group[first] == known.position_group[second]
        }
    ratios = [length / np.linalg.norm(block.places[a] - block.places[b]) for (a, b), length in pairs.items() if length]
    return float(np.median(ratios)) if ratios else 1.0


def plumb_of(block: Block, scale: float, known: Known) -> Plumb:
    """Find the plumb line that fits the known heights and positions, or else keeps the instruments most upright."""
    fit = _Fit(block, scale, known)
    uprights = np.array([pose.rotation[:, 2] for pose in block.poses.values()])
    likely = uprights.sum(axis=0) + 1e-3 * uprights[0]  # The first decides if they cancel out.
    upright = Rotation.align_vectors([0, 0, 1], likely)[0].as_matrix()
    found = fit.refined(np.concatenate([upright[None], scattered_rotations()[:_TRIALS].as_matrix()]))
    scores = score(fit.misses(found))
    found = found[scores < scores.min() + _CLEARLY]
    best = found[(found[:, 2] @ likely).argmax()]
    slopes = fit.slopes(best[None])[0]
    if np.linalg.eigvalsh(slopes.T @ slopes)[0] < _SENSITIVE**2:
        return Plumb(best, False, False)
    rivalled = bool(np.any(np.linalg.norm(found[:, 2] - best[2], axis=1) > _SAME))
    return Plumb(best, not rivalled, rivalled and bool(np.any(uprights @ best[2] < _UPRIGHT)))


class _Fit:
    """The points of a block that have a height or a position in common with another. It tries many axes at once."""

    def __init__(self, block: Block, scale: float, known: Known) -> None:
        points, own = np.array(list(block.places)), scale * np.array(list(block.places.values()))
        size = max(float(np.linalg.norm(own - own.mean(axis=0), axis=1).mean()), 1e-3)
        rows, means = _grouped(known.height_group[points])
        heights = known.height[points[rows]] + np.array(list(block.raised.values()))[rows]
        self._high, self._heights = ((values - means @ values) / size for values in (own[rows], heights))
        rows, self._means = _grouped(known.position_group[points])
        north, east, _ = known.horizon[points[rows[0]] if len(rows) else 0] @ known.xyz[points[rows]].T
        self._placed, self._positions = ((v - self._means @ v) / size for v in (own[rows], east + 1j * north))

    def misses(self, axes: Array) -> Array:
        """Give the misfits, as shares of the size of the block, that remain once each group has found its place."""
        own = (axes[:, 0] + 1j * axes[:, 1]) @ self._placed.T
        left = self._positions - own * np.exp(1j * np.angle((self._positions * own.conj()) @ self._means))
        return np.hstack([axes[:, 2] @ self._high.T - self._heights, left.real, left.imag])

    def slopes(self, axes: Array) -> Array:
        """Give the derivatives of the misfits by tilts about the two level axes."""
        nudges = Rotation.from_rotvec(_NUDGE * np.eye(3)[:2]).as_matrix()
        changes = [self.misses(nudge @ axes) - self.misses(nudge.T @ axes) for nudge in nudges]
        return np.asarray(np.stack(changes, axis=-1) / (2 * _NUDGE))

    def refined(self, axes: Array) -> Array:
        """Tilt each of the axes to the nearest minimum, giving blunders less and less weight."""
        for step in range(_STEPS):
            misses, slopes = self.misses(axes), self.slopes(axes)
            weighted = slopes / np.hypot(1, misses / max(0.7**step, _SENSITIVE))[:, :, None] ** 2
            normal = weighted.mT @ slopes + (_SENSITIVE**2 + 0.3**step) * np.eye(2)
            tilts = np.clip(np.linalg.solve(normal, -weighted.mT @ misses[:, :, None])[:, :, 0], -0.5, 0.5)
            axes = Rotation.from_rotvec(np.pad(tilts, ((0, 0), (0, 1)))).as_matrix() @ axes
        return axes


def _grouped(groups: Array) -> tuple[Array, Array]:
    """Give the members that share their group with another, and the matrix that takes the mean of each one's group."""
    rows = np.flatnonzero((groups >= 0) & pd.Index(groups).duplicated(keep=False))
    rows = rows[:: 1 + len(rows) // _MOST_POINTS]
    together = groups[rows] == groups[rows, None]
    return rows, together / together.sum(axis=1, keepdims=True)

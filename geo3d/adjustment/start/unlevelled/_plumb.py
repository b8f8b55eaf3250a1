"""Which way is up in a loose block, and its scale, from what the levelled observations say of its points."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from ...._types import Array
from ....linalg import components
from ....network import Network
from ....observations import Reach, scattered_rotations
from .._candidates import Start
from .._loci import DECIDING_SCORE
from ._blocks import Block
from ._poses import cauchy_loss

_MAX_POINTS = 200
"""Points that are fitted; more add only time."""
_STARTS = 40
"""Directions from which the plumb line is sought, about 30° apart."""
_STEPS = 25
_DERIVATIVE_STEP = 1e-4
_SAME_PLUMB_LINE = 0.15
"""Radians. Plumb lines that are closer count as one."""
_MIN_SENSITIVITY = 5e-3
"""The least share of a tilt, times the size of the block, that must show in the misfits for it to be determined."""
_COS_UPRIGHT = np.cos(np.radians(20))
"""Instruments that all lean by less are taken to say which of two plumb lines is meant."""


class Known(NamedTuple):
    """What the levelled search found. Positions, and heights, agree among the points of one group.

    Group 0 is right as it stands, any other is right only in itself, and −1 is no group.
    """

    xyz: Array
    horizon: Array
    height: Array
    position_group: Array
    height_group: Array

    @staticmethod
    def of(network: Network, start: Start) -> "Known":
        observations = network.observations
        station = observations.station
        count = len(start.xyz)
        guessed = np.isin(np.arange(count), start.doubts.guessed)
        is_unique = ~np.isin(np.arange(count), [*start.doubts.mirrored, *dict(start.doubts.chosen)])
        rows = observations.where(lambda kind: kind.is_line and kind.horizontal == Reach.STRONG)
        rows = rows[guessed[station[rows]] & guessed[observations.target[rows]]]
        position_group = np.where(guessed, 1 + components(station[rows], observations.target[rows], count), 0)
        position_group[~(start.has_position & is_unique)] = -1

        rows = observations.where(lambda kind: kind.is_line and kind.vertical == Reach.STRONG)
        piece = components(station[rows], observations.target[rows], count)
        anchored = network.points.has_height | (np.bincount(piece)[piece] == 1)
        anchored[station[observations.where(lambda kind: kind.is_coordinate and kind.vertical)]] = True
        height_group = np.where(np.isin(piece, piece[anchored]), 0, 1 + piece)
        height_group[~(start.has_height & (is_unique | network.points.has_height))] = -1

        earth = network.site.earth
        places = start.xyz if earth is None else earth.from_ct(start.xyz)
        horizon = np.broadcast_to(np.eye(3)[[1, 0, 2]], (count, 3, 3)) if earth is None else earth.horizon(places)
        return Known(start.xyz, horizon, places[:, 2], position_group, height_group)

    @property
    def is_final(self) -> Array:
        """Which positions and heights, shape (n, 2), are right as they stand."""
        return np.asarray(np.stack([self.position_group, self.height_group], axis=-1) == 0)


class Plumb(NamedTuple):
    """Axes in a block, as rows, of which the third points up."""

    axes: Array
    is_determined: bool
    """False where the attitudes of the instruments had to decide."""
    is_mirrored: bool
    """Another plumb line fits as well, and the attitudes do not tell."""


def block_scale(block: Block, known: Known, lengths: dict[tuple[int, int], float]) -> float:
    """Give the metres in a unit of a block, from measured `lengths` or from points of known position."""
    if block.is_scaled:
        return 1.0
    pairs = {pair: length for pair, length in lengths.items() if pair[0] in block.places and pair[1] in block.places}
    if not pairs:
        group = known.position_group
        placed = sorted((point for point in block.places if group[point] >= 0), key=group.item)
        together = [(a, b) for a, b in pairwise(placed) if group[a] == group[b]]
        pairs = {(a, b): float(np.linalg.norm(known.xyz[a] - known.xyz[b])) for a, b in together}
    ratios = [length / np.linalg.norm(block.places[a] - block.places[b]) for (a, b), length in pairs.items() if length]
    return float(np.median(ratios)) if ratios else 1.0


def find_plumb_line(block: Block, scale: float, known: Known) -> Plumb:
    """Find the plumb line that fits the known heights and positions, or else keeps the instruments most upright."""
    equations = _TiltEquations(block, scale, known)
    uprights = np.array([pose.rotation[:, 2] for pose in block.poses.values()])
    likely = uprights.sum(axis=0) + 1e-3 * uprights[0]  # The first decides if they cancel out.
    upright = Rotation.align_vectors([0, 0, 1], likely)[0].as_matrix()
    found = equations.solve(np.concatenate([upright[None], scattered_rotations()[:_STARTS].as_matrix()]))
    scores = cauchy_loss(equations.misfits(found))
    found = found[scores < scores.min() + DECIDING_SCORE]
    best = found[(found[:, 2] @ likely).argmax()]
    design = equations.jacobian(best[None])[0]
    if np.linalg.eigvalsh(design.T @ design)[0] < _MIN_SENSITIVITY**2:
        return Plumb(best, False, False)
    has_rival = bool(np.any(np.linalg.norm(found[:, 2] - best[2], axis=1) > _SAME_PLUMB_LINE))
    return Plumb(best, not has_rival, has_rival and bool(np.any(uprights @ best[2] < _COS_UPRIGHT)))


class _TiltEquations:
    """The points of a block that share a group of heights or of positions with another, for many axes at once."""

    def __init__(self, block: Block, scale: float, known: Known) -> None:
        points = np.array(list(block.places))
        own = scale * np.array(list(block.places.values()))
        size = max(float(np.linalg.norm(own - own.mean(axis=0), axis=1).mean()), 1e-3)
        rows, means = _group_means(known.height_group[points])
        centring = (np.eye(len(rows)) - means) / size
        self._with_height = centring @ own[rows]
        self._heights = centring @ (known.height[points] + list(block.ht.values()))[rows]
        rows, self._means = _group_means(known.position_group[points])
        centring = (np.eye(len(rows)) - self._means) / size
        north, east, _ = known.horizon[points[rows[0]] if len(rows) else 0] @ known.xyz[points[rows]].T
        self._with_position = centring @ own[rows]
        self._positions = centring @ (east + 1j * north)

    def misfits(self, axes: Array) -> Array:
        """Give the misfits, as shares of the size of the block, that remain once each group is shifted and turned."""
        own = (axes[:, 0] + 1j * axes[:, 1]) @ self._with_position.T
        left = self._positions - own * np.exp(1j * np.angle((self._positions * own.conj()) @ self._means))
        return np.hstack([axes[:, 2] @ self._with_height.T - self._heights, left.real, left.imag])

    def jacobian(self, axes: Array) -> Array:
        """Give the derivatives of the misfits by tilts about the two level axes, as central differences."""
        tilts = Rotation.from_rotvec(_DERIVATIVE_STEP * np.eye(3)[:2]).as_matrix()
        changes = [self.misfits(tilt @ axes) - self.misfits(tilt.T @ axes) for tilt in tilts]
        return np.asarray(np.stack(changes, axis=-1) / (2 * _DERIVATIVE_STEP))

    def solve(self, axes: Array) -> Array:
        """Tilt each of the axes to the nearest minimum by damped steps, with Cauchy's weights at a falling scale."""
        for step in range(_STEPS):
            misfits = self.misfits(axes)
            design = self.jacobian(axes)
            weighted = design / np.hypot(1, misfits / max(0.7**step, _MIN_SENSITIVITY))[:, :, None] ** 2
            normal = weighted.mT @ design + (_MIN_SENSITIVITY**2 + 0.3**step) * np.eye(2)
            tilts = np.clip(np.linalg.solve(normal, -weighted.mT @ misfits[:, :, None])[:, :, 0], -0.5, 0.5)
            axes = Rotation.from_rotvec(np.pad(tilts, ((0, 0), (0, 1)))).as_matrix() @ axes
        return axes


def _group_means(groups: Array) -> tuple[Array, Array]:
    """Give the members that share their group with another, and the matrix that takes the mean of each one's group."""
    rows = np.flatnonzero((groups >= 0) & pd.Index(groups).duplicated(keep=False))
    rows = rows[:: 1 + len(rows) // _MAX_POINTS]
    together = groups[rows] == groups[rows, None]
    return rows, together / together.sum(axis=1, keepdims=True)

"""A provisional datum for the pieces that too few coordinates hold, so that construction can begin on them."""

from typing import NamedTuple

import numpy as np

from ..._similarity import fit_plane_similarity
from ..._types import Array
from ...frames import MAX_GROUND_HEIGHT
from ...linalg import components
from ...observations import Reach
from ._sights import HEIGHT_DIFFERENCES, LEVEL_DISTANCES, Edges, Sights

_ARBITRARY_LENGTH = 1000.0
"""Metres, for a line of a figure that nothing gives a scale; also the gap between pieces that are set down anyhow."""


class FreePiece(NamedTuple):
    """A piece whose datum was assumed in part, on the `line` from its `anchor` at `origin` to the point `towards`."""

    points: Array
    anchor: int
    towards: int
    origin: complex
    line: complex
    may_shift: bool
    may_turn: bool
    may_scale: bool
    may_flip: bool
    """No horizontal angle tells it from its mirror image."""

    def fit_to(self, rough: Array, positions: Array) -> tuple[Array, bool]:
        """Give `positions` with the piece as near as it can come to the `rough` ones, and whether those fix it."""
        guide = self.points[np.isfinite(positions[self.points] + rough[self.points])]
        if not len(guide):
            return positions, False
        goal = rough[guide].mean() if self.may_shift else positions[self.anchor]
        fits = []
        for own in [positions, positions.conj()] if self.may_flip else [positions]:
            pivot = own[guide].mean() if self.may_shift else own[self.anchor]
            # With each point's opposite added, the pivot is the centroid, and so stays in place.
            arms = np.stack([own[guide] - pivot, rough[guide] - goal])
            factor = fit_plane_similarity(*np.hstack([arms, -arms]))[0] or 1
            factor = (factor / abs(factor) if self.may_turn else 1) * (abs(factor) if self.may_scale else 1)
            moved = positions.copy()
            moved[self.points] = goal + (own[self.points] - pivot) * factor
            fits.append((float(np.sum(np.abs(moved[guide] - rough[guide]) ** 2)), moved))
        fits.sort(key=lambda fit: fit[0])
        enough = len(guide) > 1 or not (self.may_shift and (self.may_turn or self.may_scale))
        has_side = not self.may_flip or len(self.points) < 3 or fits[1][0] > 2 * fits[0][0] + 1e-6
        return fits[0][1], bool(enough and has_side)


def free_pieces(sights: Sights, positions: Array, heights: Array, rough: Array, wanted: Array) -> list[FreePiece]:
    """Give the pieces that lack a position, a bearing or a length, with the `rough` ones where there are any."""
    observations = sights.observations
    is_sight = observations.trait("is_line") & (observations.trait("horizontal") == Reach.STRONG)
    first, second = observations.lines(is_sight)
    lines = Edges(first, second, np.pad(observations.trait("is_distance")[is_sight], (0, len(first) - is_sight.sum())))
    piece = components(lines.first, lines.second, sights.count)
    sizes = np.bincount(piece)
    known = np.bincount(piece, np.isfinite(positions))
    is_free = (np.bincount(piece, wanted) > 0) & (known < 2) & (sizes > 1)
    is_free[piece[observations.station[observations.having("to_satellite")]]] = False
    # Zenith angles from another piece bear on where it is, so only the largest of those that they join is free.
    ends = piece[np.stack(sights.zeniths[:2])]
    tied = np.unique(ends[:, ends[0] != ends[1]])
    if len(tied):
        is_free[tied] &= (known[tied].sum() < 2) & (tied == tied[sizes[tied].argmax()])
    if not is_free.any():
        return []

    def having(*kinds: str) -> Array:
        return np.bincount(piece[sights.edges(*kinds).first], minlength=len(known)) > 0

    vectors = ("baseline", "offset_north", "offset_east")
    oriented = having("azimuth", "geodetic_azimuth", "grid_azimuth", *vectors)
    handed = having("direction", "angle")
    has_rises = having(*HEIGHT_DIFFERENCES) | (np.bincount(piece, np.isfinite(heights)) > 1)
    scaled = having("distance", *LEVEL_DISTANCES, *vectors) | (having("zenith", "vertical_angle") & has_rises)
    has_offsets = np.bincount(ends[0], sights.zenith_offsets != 0, len(known)) > 0
    order = np.argsort(_datum_merit(lines, np.isfinite(positions), np.isfinite(rough)))
    best = np.full(len(known), -1)
    best[piece[lines.first[order]]] = order
    members = np.split(np.argsort(piece, kind="stable"), np.cumsum(sizes)[:-1])
    beside = np.nanmean(positions) + _ARBITRARY_LENGTH if np.isfinite(positions).any() else 0j
    found = []
    for number in np.flatnonzero(is_free):
        pair = [int(lines.first[best[number]]), int(lines.second[best[number]])]
        anchor, towards = pair[::-1] if np.isfinite(positions[pair[1]]) else pair
        origin = positions[anchor]
        shift = not known[number]
        if shift:
            origin = rough[anchor] if np.isfinite(rough[anchor]) else beside
            beside += _ARBITRARY_LENGTH
        guide = np.nan_to_num(rough[towards] - origin)
        turn = not oriented[number]
        scale = not scaled[number] and bool(guide or not has_offsets[number])
        if shift or turn or scale:
            freedom = (shift, turn, scale, turn and not handed[number])
            found.append(FreePiece(members[number], anchor, towards, origin, guide or _ARBITRARY_LENGTH, *freedom))
    return found


def _datum_merit(lines: Edges, is_known: Array, is_rough: Array) -> Array:
    """Rate lines, whose value marks distances: a known end counts most, then a distance, rough ends, and sights."""
    _, line, repeats = np.unique(lines.keys(), return_inverse=True, return_counts=True)
    ends = np.stack(lines[:2])
    merit = 100.0 * (np.bincount(line, lines.value) > 0)[line] + repeats[line].clip(0, 4) + 1
    merit -= 1 / np.bincount(ends.ravel())[lines.first]
    return np.asarray(merit + 1000 * is_known[ends].sum(axis=0) + 10 * is_rough[ends].sum(axis=0))


def assume_heights(sights: Sights, heights: Array, rough: Array, wanted: Array, spatial: bool) -> Array:
    """Give `heights` with one in each piece that has none, or three in a `spatial` one of slope distances alone."""
    observations = sights.observations
    station = observations.station
    rows = observations.where(lambda kind: kind.is_line and kind.vertical > Reach.NONE)
    piece = components(station[rows], observations.target[rows], sights.count)
    has_vertical = np.zeros(piece.max() + 1, dtype=bool)
    has_vertical[piece[station[observations.where(lambda kind: kind.vertical != Reach.WEAK)]]] = True
    needs_one = np.zeros_like(has_vertical)
    needs_one[piece[station[observations.where(lambda kind: kind.vertical == Reach.STRONG)]]] = True
    needs_one[piece[np.isfinite(rough)]] = True
    lacking = np.where(~has_vertical & spatial, 3, needs_one) - np.bincount(piece, np.isfinite(heights))
    lacking[piece[station[observations.having("to_satellite")]]] = 0
    points = np.flatnonzero(wanted & np.isnan(heights) & (lacking[piece] > 0))
    degree = np.bincount(np.append(station[rows], observations.target[rows]), minlength=sights.count)
    points = points[np.lexsort((-degree[points], np.isnan(rough[points]), piece[points]))]
    rank = np.arange(len(points)) - piece[points].searchsorted(piece[points])
    chosen = points[rank < lacking[piece[points]]]
    ground = heights[heights < MAX_GROUND_HEIGHT]
    heights = heights.copy()
    heights[chosen] = np.where(np.isnan(rough[chosen]), np.median(ground) if len(ground) else 0.0, rough[chosen])
    return heights

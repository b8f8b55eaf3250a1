"""Heights and places in space: from observed differences, from slope distances alone, and from pseudo-ranges."""

from heapq import heappop, heappush
from itertools import combinations, count
from statistics import median_low

import numpy as np

from ..._types import Array
from ...frames import Earth
from ._loci import DECIDING_SCORE, MAX_MISFIT
from ._sights import Edges, Sights


def propagate_differences(values: Array, edges: Edges) -> Array:
    """Fill in the NaN among `values` that `edges`, each second − first, tie to a known one.

    The point with the most predictions goes first and takes their median, so that a blunder is outvoted.
    """
    unknown = np.isnan(values)
    tails = np.append(edges.first, edges.second)
    heads = np.append(edges.second, edges.first)
    useful = np.flatnonzero(unknown[heads])
    useful = useful[np.argsort(tails[useful], kind="stable")]
    bounds = np.searchsorted(tails[useful], np.arange(len(values) + 1)).tolist()
    targets = heads[useful].tolist()
    steps = np.append(edges.value, -edges.value)[useful].tolist()
    found = values.tolist()
    waiting = unknown.tolist()
    predictions: dict[int, list[float]] = {}
    queue: list[tuple[int, int, int]] = []
    ticks = count()

    def predict_from(point: int) -> None:
        for edge in range(bounds[point], bounds[point + 1]):
            target = targets[edge]
            if waiting[target]:
                votes = predictions.setdefault(target, [])
                votes.append(found[point] + steps[edge])
                if len(votes) <= 5:
                    heappush(queue, (-len(votes), next(ticks), target))

    for point in np.flatnonzero(~unknown & (np.diff(bounds) > 0)).tolist():
        predict_from(point)
    while queue:
        point = heappop(queue)[2]
        if waiting[point]:
            found[point] = median_low(predictions.pop(point))
            waiting[point] = False
            predict_from(point)
    return np.array(found)


def chain_baselines(earth: Earth, places: Array, baselines: Edges) -> Array:
    """Fill in the places that baselines lead to. They are added in CT, where they are exact at any length."""
    if not len(baselines.first):
        return places
    xyz = earth.to_ct(places)
    axes = [propagate_differences(xyz[:, axis], baselines.with_value(baselines.value[:, axis])) for axis in range(3)]
    return np.where(np.isnan(places), earth.from_ct(np.stack(axes, axis=-1)), places)


def locate_receivers(earth: Earth, places: Array, sights: Sights) -> Array:
    """Fill in the places of receivers from their pseudo-ranges, by Gauss–Newton steps from below the satellites."""
    places = places.copy()
    ranges = sights.edges("pseudorange")
    epochs = sights.observations.epoch.codes[sights.rows("pseudorange")]
    usable = ~np.isnan(places[ranges.second]).any(axis=1)
    for receiver in np.unique(ranges.first[usable & np.isnan(places[ranges.first]).any(axis=1)]):
        rows = np.flatnonzero(usable & (ranges.first == receiver))[:200]
        satellites = earth.to_ct(places[ranges.second[rows]])
        clocks = epochs[rows, None] == np.unique(epochs[rows])
        xyz = satellites.mean(axis=0) * earth.geod.a / np.linalg.norm(satellites.mean(axis=0))
        for _ in range(8):
            lengths = np.linalg.norm(xyz - satellites, axis=1)
            design = np.hstack([(xyz - satellites) / lengths[:, None], clocks])
            xyz = xyz + np.linalg.lstsq(design, ranges.value[rows] - lengths)[0][:3]
        places[receiver] = np.where(np.isnan(places[receiver]), earth.from_ct(xyz), places[receiver])
    return places


def trilaterate(positions: Array, heights: Array, sights: Sights, certain: bool) -> tuple[Array, Array, list[int]]:
    """Give the positions and heights with what slope distances fix, and the points that are left with two solutions.

    To be `certain`, the other solution must be contradicted plainly, and not merely fit worse.
    """
    positions = positions.copy()
    heights = heights.copy()
    tails = np.append(sights.slopes.first, sights.slopes.second)
    heads = np.append(sights.slopes.second, sights.slopes.first)
    lengths = np.tile(sights.slopes.value, 2)
    offsets = np.append(sights.slope_offsets, -sights.slope_offsets)
    order = np.argsort(heads, kind="stable")
    bounds = np.searchsorted(heads[order], np.arange(len(heights) + 1))
    queue = np.unique(heads[np.isnan(heights[heads])]).tolist()
    mirrored = set()
    for point in queue:
        rows = order[bounds[point] : bounds[point + 1]]
        known = rows[~np.isnan(heights[tails[rows]] + positions[tails[rows]])][:20]
        if not np.isnan(heights[point]) or not len(known):
            continue
        ends = tails[known]
        centres = np.stack([positions[ends].real, positions[ends].imag, heights[ends] - offsets[known]], axis=-1)
        places = _sphere_intersections(centres, lengths[known], positions[point])
        if not len(places):
            continue
        best = _clearly_best(places, centres, lengths[known], certain)
        if best is None:
            mirrored.add(point)
            continue
        mirrored.discard(point)
        positions[point] = complex(*best[:2])
        heights[point] = best[2]
        queue += tails[rows].tolist()
    return positions, heights, list(mirrored)


def _clearly_best(places: Array, centres: Array, radii: Array, certain: bool) -> Array | None:
    """Give the place that the spheres agree on, or None if another is as good."""
    misses = np.abs(np.linalg.norm(places[:, None] - centres, axis=2) / radii - 1)
    scores = np.log1p((np.minimum(misses, 0.05) / 1e-4) ** 2).sum(axis=1)
    best: Array = places[scores.argmin()]
    agreeing = np.sum(misses < MAX_MISFIT, axis=1)
    rivals = agreeing >= agreeing[scores.argmin()] if certain else scores < scores.min() + DECIDING_SCORE
    # Spheres that barely meet leave the point anywhere near the plane of their centres.
    weak = certain and np.linalg.svd((best - centres) / radii[:, None], compute_uv=False)[-1] < 0.1
    weak |= certain and len(radii) < 3 and np.abs(best[2] - centres[:, 2]).max() < 0.1 * radii.min()
    return None if weak or np.any(rivals & (np.linalg.norm(places - best, axis=1) > MAX_MISFIT * radii.min())) else best


def _sphere_intersections(centres: Array, radii: Array, position: complex) -> Array:
    """Give the points where three spheres meet, or where one meets the vertical at a known `position`."""
    if not np.isnan(position):
        rises = np.sqrt(np.maximum(radii**2 - np.abs(centres[:, 0] + 1j * centres[:, 1] - position) ** 2, 0))
        heights = np.append(centres[:, 2] + rises, centres[:, 2] - rises)
        return np.array([[position.real, position.imag, height] for height in heights])
    found = []
    for first, *others in combinations(range(min(len(radii), 6)), 3):
        sides = centres[others] - centres[first]
        normal = np.cross(*sides)
        area = np.linalg.norm(normal)
        if area > 1e-3 * np.sum(sides**2):
            along = (radii[first] ** 2 - radii[others] ** 2 + np.sum(sides**2, axis=1)) / 2
            foot = np.linalg.solve(np.vstack([sides, normal]), np.append(along, 0))
            across = normal / area * np.sqrt(max(radii[first] ** 2 - foot @ foot, 0))
            found += [centres[first] + foot + across, centres[first] + foot - across]
    return np.array(found)

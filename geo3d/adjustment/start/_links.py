"""The horizontal observations, arranged point by point, with the bases that relative orientation adds."""

from collections import Counter
from collections.abc import Mapping
from statistics import median
from typing import NamedTuple

import numpy as np

from ..._types import Array, ArrayLike
from ...units import wrap
from ._sights import Edges, Sights

_MAX_ORDINARY_SIGHTS = 60
"""A point with more sights than any station of an ordinary network is a hub."""
_MIN_COMMON_TARGETS = 4
"""For a relative orientation: three give it, often in two ways, and the fourth decides."""
_MAX_COMMON_TARGETS = 40
_MAX_PARTNERS = 2
"""The stations that each one is oriented against."""
_MAX_PARTNERS_TRIED = 6
_MIN_PARALLAX = 0.05
"""The usual angle (rad) at the targets below which a base is too short to have a direction."""
_MAX_RAY_MISFIT = 3e-3
"""The root mean square (rad) by which rays may miss each other: ten times what the chart adds."""


class _StereoModel(NamedTuple):
    """The `turn` from the second circle to the first, the unit `base`, and the `targets` at that scale."""

    misfit: float
    turn: float
    base: Array
    targets: Array


class Links:
    """Lengths and bundles of rays. A bundle is a set of directions, a chain of angles, or a station's bearings.

    Attributes
    ----------
    lengths
        For each point, the horizontal length to others.
    station, readings
        For each bundle, its point and its reading to each target.
    north
        The bundles whose zero is known: True where it is true north, False where it is the chart's.
    bundles_at, bundles_to
        For each point, the bundles that stand on it and those that aim at it.
    """

    def __init__(self, sights: Sights, lengths: Edges, vectors: Edges, bearings: Edges) -> None:
        self.lengths: list[dict[int, float]] = [{} for _ in range(sights.count)]
        self.station: list[int] = []
        self.readings: list[dict[int, float]] = []
        self.north: dict[int, bool] = {}
        self.bundles_at: list[list[int]] = [[] for _ in range(sights.count)]
        self.bundles_to: list[list[int]] = [[] for _ in range(sights.count)]
        lengths = Edges.join(vectors.with_value(np.maximum(np.abs(vectors.value), 1e-4)), lengths)
        for first, second, length in lengths.lines():
            self.lengths[first][second] = self.lengths[second][first] = length
        self._add_sets(sights.edges("direction"), sights.observations.set.codes[sights.rows("direction")].tolist())
        self._add_angles(sights.edges("angle"), sights.observations.backsight[sights.rows("angle")].tolist())
        self._add_bearings(sights.edges("azimuth", "geodetic_azimuth"), true_north=True)
        self._add_bearings(Edges.join(vectors.with_value(np.angle(vectors.value)), bearings), true_north=False)

    def is_hub(self, point: int) -> bool:
        """Tell whether so many stations sight a point that going through them for each piece would not be linear."""
        return len(self.bundles_to[point]) + len(self.lengths[point]) > _MAX_ORDINARY_SIGHTS

    def neighbours(self, point: int) -> set[int]:
        """Give the points that share an observation with `point`."""
        found = {*self.lengths[point], *(self.station[bundle] for bundle in self.bundles_to[point])}
        return found.union(*(self.readings[bundle] for bundle in self.bundles_at[point]))

    def add_stereo_bases(self, sights: Sights, has_position: Array) -> None:
        """Tie stations with no position to others that sight the same targets: a reading each way, and a length."""
        # A target may be sighted at several heights, and two stations must use the same one.
        zeniths = zip(sights.zeniths.lines(), sights.zenith_ht.tolist(), strict=True)
        seen = {(station, target): (zenith, ht) for (station, target, zenith), ht in zeniths}
        rays = {
            bundle: {end: (reading, *seen[station, end]) for end, reading in readings.items() if (station, end) in seen}
            for bundle, (station, readings) in enumerate(zip(self.station, self.readings, strict=True))
            if bundle not in self.north and len(readings) >= _MIN_COMMON_TARGETS
        }
        scale_bars: dict[int, dict[int, float]] = {}
        for first, second, length in sights.slopes.lines():
            scale_bars.setdefault(first, {})[second] = length
        for bundle, own in rays.items():
            station = self.station[bundle]
            if has_position[station] or sum(target in self.lengths[station] for target in own) >= _MIN_COMMON_TARGETS:
                continue
            shared = Counter(other for end in list(own)[:_MAX_COMMON_TARGETS] for other in self.bundles_to[end][:50])
            others = [other for other, _ in shared.most_common() if other in rays and self.station[other] != station]
            partners = 0
            for other in others[:_MAX_PARTNERS_TRIED]:
                common = [
                    target for target in own if target in rays[other] and own[target][2] == rays[other][target][2]
                ]
                common = sorted(common, key=lambda target: target not in scale_bars)[:_MAX_COMMON_TARGETS]
                pairs = {target: (own[target], rays[other][target]) for target in common}
                partners += self._add_base(bundle, other, pairs, scale_bars)
                if partners == _MAX_PARTNERS:
                    break

    def _add_base(
        self, bundle: int, other: int, rays: Mapping[int, ArrayLike], bars: dict[int, dict[int, float]]
    ) -> bool:
        """Tie two bundles by their `rays` to common targets, with the scale of some `bars`. Tell whether they are."""
        station = self.station[bundle]
        partner = self.station[other]
        if partner in self.readings[bundle] and station in self.readings[other]:
            return True
        if len(rays) < _MIN_COMMON_TARGETS:
            return False
        reading, zenith, _ = np.array(list(rays.values())).T
        units = np.stack([np.sin(zenith) * np.cos(reading), np.sin(zenith) * np.sin(reading), np.cos(zenith)], axis=-1)
        model = _relative_orientation(*units)
        if model is None:
            return False
        bearing = float(np.arctan2(model.base[1], model.base[0]))
        self._add_reading(bundle, partner, bearing)
        self._add_reading(other, station, bearing + np.pi - model.turn)
        at = dict(zip(rays, model.targets, strict=True))
        scales = [bar / np.linalg.norm(at[a] - at[b]) for a in at for b, bar in bars.get(a, {}).items() if b in at]
        if scales:
            length = float(median(scales) * np.hypot(*model.base[:2]))
            self.lengths[station][partner] = self.lengths[partner][station] = length
        return True

    def _add_reading(self, bundle: int, target: int, reading: float) -> None:
        if target not in self.readings[bundle]:
            self.readings[bundle][target] = reading
            self.bundles_to[target].append(bundle)

    def _add_bundle(self, station: int, readings: dict[int, float]) -> None:
        bundle = len(self.station)
        self.station.append(station)
        self.readings.append(readings)
        self.bundles_at[station].append(bundle)
        for target in readings:
            self.bundles_to[target].append(bundle)

    def _add_sets(self, rays: Edges, sets: list[int]) -> None:
        """Add a bundle for each station and set. Three or more readings of a target count by their median."""
        bundles: dict[tuple[int, int], dict[int, float]] = {}
        repeats: dict[tuple[int, int, int], list[float]] = {}
        for (station, target, reading), label in zip(rays.lines(), sets, strict=True):
            readings = bundles.setdefault((station, label), {})
            if target in readings:
                repeats.setdefault((station, label, target), [readings[target]]).append(reading)
            readings[target] = reading
        for (station, label, target), values in repeats.items():
            if len(values) > 2:
                some = np.array(values[:50])
                bundles[station, label][target] = values[np.abs(wrap(some - some[:, None])).sum(axis=0).argmin()]
        for (station, _), readings in bundles.items():
            self._add_bundle(station, readings)

    def _add_bearings(self, rays: Edges, true_north: bool) -> None:
        before = len(self.station)
        both_ways = Edges.join(Edges(rays.second, rays.first, rays.value + np.pi), rays)
        self._add_sets(both_ways, [0] * len(both_ways.first))
        self.north |= dict.fromkeys(range(before, len(self.station)), true_north)

    def _add_angles(self, angles: Edges, backsights: list[int]) -> None:
        """Add a bundle for each chain of angles at a station."""
        turns: dict[tuple[int, int], list[tuple[int, float]]] = {}
        for (station, target, angle), backsight in zip(angles.lines(), backsights, strict=True):
            turns.setdefault((station, backsight), []).append((target, angle))
            turns.setdefault((station, target), []).append((backsight, -angle))
        for station, root in list(turns):
            if (station, root) in turns:
                readings = {root: 0.0}
                reached = [root]
                for point in reached:
                    for other, angle in turns.pop((station, point)):
                        if other not in readings:
                            readings[other] = readings[point] + angle
                            reached.append(other)
                self._add_bundle(station, readings)


def _relative_orientation(first: Array, second: Array) -> _StereoModel | None:
    """Orient two levelled bundles of unit rays, if one orientation fits clearly best with the targets in front.

    The rays a and b to a target are coplanar with the base t, so t·(a × R(θ)·b) = 0. For each turn θ the best t is
    the weakest eigenvector of Σ n·nᵀ, with n = a × R(θ)·b; θ is found by a scan.
    """

    def second_after(turns: Array) -> Array:
        level = (second[:, 0] + 1j * second[:, 1]) * np.exp(1j * turns[..., None])
        return np.stack([level.real, level.imag, np.broadcast_to(second[:, 2], level.shape)], axis=-1)

    def misfits(turns: Array) -> Array:
        normals = np.cross(first, second_after(turns))
        return np.asarray(np.linalg.eigvalsh(normals.mT @ normals)[..., 0])

    turns = np.radians(np.arange(360))
    scan = misfits(turns)
    turns = turns[(scan <= np.roll(scan, 1)) & (scan < np.roll(scan, -1))]
    for step in np.radians([0.1, 0.01, 0.001, 0.0001]):
        near = turns[:, None] + step * np.arange(-10, 11)
        turns = near[np.arange(len(turns)), misfits(near).argmin(axis=1)]
    models = []
    for turn, other in zip(turns, second_after(turns), strict=True):
        normals = np.cross(first, other)
        base = np.linalg.eigh(normals.T @ normals)[1][:, 0]
        squares = np.sum(normals**2, axis=1) + 1e-18
        depths = np.stack([np.sum(np.cross(base, rays) * normals, axis=1) / squares for rays in (other, first)])
        sign = np.sign(np.median(depths))
        if np.mean(sign * depths > 0) > 0.9 and np.median(squares) > _MIN_PARALLAX**2:
            misfit = np.sqrt(np.mean((normals @ base) ** 2))
            models.append(_StereoModel(misfit, float(turn), sign * base, sign * depths[0, :, None] * first))
    models.sort(key=lambda model: model.misfit)
    if not models or models[0].misfit > _MAX_RAY_MISFIT or any(one.misfit < 3 * models[0].misfit for one in models[1:]):
        return None
    return models[0] if np.hypot(*models[0].base[:2]) > _MIN_PARALLAX else None

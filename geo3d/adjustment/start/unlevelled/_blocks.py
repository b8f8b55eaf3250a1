"""Growing rigid blocks from unlevelled sets, and joining them to each other and to the known points."""

from collections import Counter, defaultdict
from collections.abc import Callable
from heapq import heappop, heappush

import numpy as np

from ...._similarity import Similarity
from ...._types import Array
from ....observations import OwnSets
from ._poses import (
    MAX_RAY_MISFIT,
    MIN_COMMON_RAYS,
    absolute_orientation,
    cauchy_loss,
    intersection,
    relative_orientations,
    resection,
    rigid_pose,
)

_MAX_VOTES = 5
"""Sets that have a say in where a point lies: enough to outvote two blunders."""
_MAX_FIRST_SETS = 25
"""Sets in a block before it is fitted to the known points. A longer chain could drift from them."""
_LOOK_AHEAD_SETS = 5
"""Sets that are placed to tell the relative orientations of a pair apart."""
_ARBITRARY_BASE = 10.0
"""Metres between two cameras, where nothing gives a scale."""
_ORIGIN = rigid_pose(np.eye(3), np.zeros(3))


class Bundles:
    """The whole rays of the unlevelled sets.

    Attributes
    ----------
    targets, rays, distances, ht
        For each set: the points, unit vectors to them, their distances or NaN, and the heights of their targets.
    sets_of
        For each point, the sets that stand on it or aim at it.
    """

    def __init__(self, sets: OwnSets) -> None:
        readings = sets.readings
        whole = np.isfinite(readings.rays[:, 0]) & sets.unlevelled[readings.set]
        bounds = np.searchsorted(readings.set[whole], np.arange(1, len(sets)))
        self.station = sets.station.tolist()
        self.targets = [targets.tolist() for targets in np.split(readings.target[whole], bounds)]
        self.rays = np.split(readings.rays[whole], bounds)
        self.distances = np.split(readings.distance[whole], bounds)
        self.ht = np.split(readings.ht[whole], bounds)
        self.sets_of: dict[int, list[int]] = defaultdict(list)
        for number, targets in enumerate(self.targets):
            for point in (self.station[number], *targets) if targets else ():
                self.sets_of[point].append(number)

    def is_polar(self, number: int) -> bool:
        """Tell whether a set has enough distances to be a block by itself."""
        return bool(np.isfinite(self.distances[number]).sum() > 1)


class Block:
    """Points and sets placed in one system, the best-tied set first.

    Attributes
    ----------
    up
        Gives the plumb line at a place, where it is known.
    places, ht
        For each point, its place and how far above the mark that is. Without `up`, a place is that of the target.
    is_scaled
        Whether lengths mean anything in this system.
    """

    def __init__(self, bundles: Bundles, up: Callable[[Array], Array] | None = None, is_scaled: bool = True) -> None:
        self.bundles = bundles
        self.up = up
        self.is_scaled = is_scaled
        self.places: dict[int, Array] = {}
        self.ht: dict[int, float] = {}
        self.poses: dict[int, Similarity] = {}
        self._votes: dict[int, list[Array]] = {}
        self._rays: dict[int, list[tuple[Array, Array]]] = defaultdict(list)
        self._ties = Counter[int]()
        self._queue: list[tuple[int, int]] = []

    def put(self, point: int, place: Array, ht: float = 0.0) -> None:
        """Place a point for good, unless it has a place, and queue the sets that it ties."""
        if point in self.places:
            return
        self.places[point], self.ht[point] = self._reduce_to_mark(place, ht)
        for number in self.bundles.sets_of[point]:
            self._ties[number] += 1
            if self._ties[number] > 2 and number not in self.poses:
                heappush(self._queue, (-self._ties[number], number))

    def add_set(self, number: int, pose: Similarity) -> None:
        """Add a set, and the points that it places alone or with the others."""
        bundles = self.bundles
        self.poses[number] = pose
        self._vote(bundles.station[number], pose.shift, 0.0)
        columns = bundles.targets[number], bundles.rays[number] @ pose.rotation.T, self._distances(number)
        for target, ray, distance, ht in zip(*columns, bundles.ht[number].tolist(), strict=True):
            if distance > 0:
                self._vote(target, pose.shift + distance * ray, ht)
            elif (target not in self.places or target in self._votes) and len(self._rays[target]) < 2 * _MAX_VOTES:
                self._rays[target].append((pose.shift, ray))
                place = intersection(*map(np.array, zip(*self._rays[target], strict=True)))
                if place is not None:
                    self._vote(target, place, ht, supersedes=True)

    def grow(self, allowed: Callable[[int], bool], max_sets: float = np.inf) -> None:
        """Add the `allowed` sets that can be placed."""
        postponed = []
        while self._queue and len(self.poses) < max_sets:
            ties, number = heappop(self._queue)
            if number in self.poses or -ties != self._ties[number]:
                continue
            if not allowed(number):
                postponed.append((ties, number))
                continue
            pose = self._pose(number)
            if pose:
                self.add_set(number, pose)
        for entry in postponed:
            heappush(self._queue, entry)

    def fit(self, other: "Block") -> tuple[Similarity | None, float]:
        """Give the similarity that brings another block here, if their common points fix it, and its mean loss."""
        common = [point for point in other.places if point in self.places]
        if len(common) < 3 or (other.is_scaled and not self.is_scaled):
            return None, 0.0
        source = np.array([other.places[point] for point in common])
        target = self._target_places(common, np.array([other.ht[point] for point in common]))
        found = absolute_orientation(source, target, other.is_scaled)
        if not found:
            return None, 0.0
        misses = np.linalg.norm(found.apply(source) - target, axis=1) / max(np.ptp(target, axis=0).max(), 1e-9)
        return found, float(cauchy_loss(misses)) / len(misses)

    def absorb(self, other: "Block") -> bool:
        """Take over the points and sets of another block, if what they share fixes the fit."""
        found, _ = self.fit(other)
        if not found:
            return False
        for point, place in zip(other.places, found.apply(np.array(list(other.places.values()))), strict=True):
            self.put(point, place, other.ht[point])
        for number, pose in other.poses.items():
            if number not in self.poses:
                self.add_set(number, rigid_pose(found.rotation @ pose.rotation, found.apply(pose.shift[None])[0]))
        return True

    def ray_loss(self) -> float:
        """Give the mean loss of the rays; one whose target found no place counts as a poor fit."""
        targets = self.bundles.targets
        seen = Counter(target for number in self.poses for target in targets[number])
        misses = []
        for number, pose in self.poses.items():
            for target, ray in zip(targets[number], self.bundles.rays[number] @ pose.rotation.T, strict=True):
                if target in self.places:
                    sight = self.places[target] - pose.shift
                    misses.append(float(np.linalg.norm(sight / np.linalg.norm(sight) - ray)))
                elif seen[target] > 1:
                    misses.append(MAX_RAY_MISFIT)
        return float(cauchy_loss(np.array(misses))) / len(misses)

    def _target_places(self, points: list[int], ht: Array) -> Array:
        places = np.array([self.places[point] for point in points]).reshape(-1, 3)
        return places if self.up is None else places + ht[:, None] * self.up(places)

    def _reduce_to_mark(self, place: Array, ht: float) -> tuple[Array, float]:
        return (place, ht) if self.up is None or not ht else (place - ht * self.up(place), 0.0)

    def _vote(self, point: int, place: Array, ht: float, supersedes: bool = False) -> None:
        """Place a point, or move it to the median of the sets that have placed it."""
        if point not in self.places:
            self.put(point, place, ht)
            self._votes[point] = [self.places[point]]
        elif 0 < len(self._votes.get(point, ())) < _MAX_VOTES:
            votes = self._votes[point]
            place, ht = self._reduce_to_mark(place, ht)
            if ht == self.ht[point]:
                votes[:] = [place] if supersedes and len(votes) == 1 else [*votes, place]
                self.places[point] = np.sort(votes, axis=0)[len(votes) // 2] if len(votes) % 2 else self.places[point]

    def _distances(self, number: int) -> Array:
        return np.where(self.is_scaled, self.bundles.distances[number], np.nan)

    def _pose(self, number: int) -> Similarity | None:
        """Find the pose of a set from its polar points, or by resection, or from two rays at a known station."""
        bundles = self.bundles
        known = [k for k, target in enumerate(bundles.targets[number]) if target in self.places]
        rays = bundles.rays[number][known]
        distances = self._distances(number)[known]
        targets = self._target_places([bundles.targets[number][k] for k in known], bundles.ht[number][known])
        station = np.reshape(self.places.get(bundles.station[number], []), (-1, 3))

        def from_polar_points(lengths: Array) -> Similarity | None:
            polar = np.isfinite(lengths)
            own = np.vstack([(rays * lengths[:, None])[polar], np.zeros_like(station)])
            return absolute_orientation(own, np.vstack([targets[polar], station]))

        pose = from_polar_points(distances) or resection(rays, distances, targets)
        return pose if pose or not len(station) else from_polar_points(np.linalg.norm(targets - station, axis=1))


class Blocks:
    """The `main` block of the known points, and the `loose` ones that could not be joined to it."""

    def __init__(self, bundles: Bundles, up: Callable[[Array], Array]) -> None:
        self.bundles = bundles
        self.main = Block(bundles, up)
        self.loose: list[Block] = []
        self._taken: set[int] = set()
        self._paired: set[int] = set()

    def add_polar_blocks(self) -> None:
        """Fit the sets with distances to each other, since they agree far better than rough coordinates do."""
        bundles = self.bundles
        for number in filter(bundles.is_polar, range(len(bundles.station))):
            if number not in self._taken:
                block = Block(bundles)
                block.add_set(number, _ORIGIN)
                block.grow(lambda other: other not in self._taken and bundles.is_polar(other), _MAX_FIRST_SETS)
                self._add(block)

    def add_stereo_block(self) -> bool:
        """Begin a block from two sets that belong to none, by their common rays. Tell whether there was such a pair."""
        bundles = self.bundles
        for first in sorted(range(len(bundles.station)), key=lambda number: -len(bundles.targets[number])):
            if first in self._taken or first in self._paired:
                continue
            self._paired.add(first)
            shared = Counter(other for target in bundles.targets[first] for other in bundles.sets_of[target])
            partners = [other for other, count in shared.most_common() if count >= MIN_COMMON_RAYS]
            partners = [other for other in partners if bundles.station[other] != bundles.station[first]]
            models = [block for second in partners[:3] for block in self._stereo_models(first, second)]
            if models:
                self._add(min(models, key=lambda block: block.ray_loss() - len(block.poses) + self.main.fit(block)[1]))
                return True
        return False

    def grow(self) -> None:
        """Join and extend the blocks for as long as that places anything."""
        before = None
        while before != self._progress():
            before = self._progress()
            for _ in range(2):  # A chain may run against the order of the list.
                self.loose = [block for block in self.loose if not self.main.absorb(block)][::-1]
            self._extend(self.main)
            if before == self._progress():
                self._join_loose()

    def _progress(self) -> tuple[int, int, int]:
        return len(self._taken), len(self.loose), len(self.main.places)

    def _stereo_models(self, first: int, second: int) -> list[Block]:
        bundles = self.bundles
        _, own, other = np.intersect1d(bundles.targets[first], bundles.targets[second], return_indices=True)
        blocks = []
        for pose in relative_orientations(bundles.rays[first][own], bundles.rays[second][other]):
            block = Block(bundles, is_scaled=False)
            block.add_set(first, _ORIGIN)
            block.add_set(second, pose._replace(shift=_ARBITRARY_BASE * pose.shift))
            if len(block.places) > MIN_COMMON_RAYS:
                block.grow(lambda _: True, _LOOK_AHEAD_SETS)
                blocks.append(block)
        return blocks

    def _add(self, block: Block) -> None:
        self.loose.append(block)
        self._taken.update(block.poses)

    def _extend(self, block: Block) -> None:
        """Add sets that have no block. One with no scale cannot take in others, and so may share their sets."""
        block.grow(lambda number: number not in self._taken or block is self.main or not block.is_scaled)
        self._taken.update(block.poses)

    def _join_loose(self) -> None:
        blocks = sorted(self.loose, key=lambda block: not block.is_scaled)
        self.loose = []
        holding: dict[int, list[Block]] = defaultdict(list)
        for block in blocks:
            self._extend(block)
            shared = Counter(host for point in block.places for host in holding[point])
            host = next((host for host, _ in shared.most_common() if host.absorb(block)), block)
            if host is block:
                self.loose.append(block)
            for point in block.places:
                if host not in holding[point]:
                    holding[point].append(host)

"""Growing a rigid block of points from unlevelled sets, the best-tied set first."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from heapq import heappop, heappush

import numpy as np

from ...._types import Array
from ....observations import OwnSets
from ._poses import Pose, absolute_orientation, resection, scale_between, score, two_rays
from ._stereo import intersection

_VOTES = 5
"""Sets that have a say in where a point lies: enough to outvote two blunders."""


class Bundles:
    """The whole rays of the unlevelled sets, arranged set by set and point by point.

    Attributes
    ----------
    targets, rays, distances, raised
        For each set: the points, unit vectors to them, their distances or NaN, and their `ht`.
    at
        For each point, the sets that stand on it or aim at it.
    """

    def __init__(self, sets: OwnSets) -> None:
        readings, self.station = sets.readings, sets.station.tolist()
        whole = np.isfinite(readings.rays[:, 0]) & sets.unlevelled[readings.set]
        bounds = np.searchsorted(readings.set[whole], np.arange(1, len(sets)))
        columns = readings.target, readings.rays, readings.distance, readings.ht
        self.targets, self.rays, self.distances, self.raised = (np.split(column[whole], bounds) for column in columns)
        self.at: dict[int, list[int]] = defaultdict(list)
        for number, targets in enumerate(self.targets):
            for point in (self.station[number], *targets.tolist()) if len(targets) else ():
                self.at[point].append(number)

    def is_polar(self, number: int) -> bool:
        """Tell whether a set has enough distances to be a block by itself."""
        return bool(np.isfinite(self.distances[number]).sum() > 1)


class Block:
    """Points and sets placed in one system.

    `up` gives the plumb line at a place, where it is known. Where it is not, a place is that of the raised target.

    Attributes
    ----------
    places, raised
        For each point, its place and how far above the mark that is.
    poses
        For each set that belongs to the block, where it stands.
    scaled
        Whether lengths mean anything in this system.
    """

    def __init__(self, bundles: Bundles, up: Callable[[Array], Array] | None = None, scaled: bool = True) -> None:
        self.bundles, self.up, self.scaled = bundles, up, scaled
        self.places: dict[int, Array] = {}
        self.raised: dict[int, float] = {}
        self.poses: dict[int, Pose] = {}
        self._votes: dict[int, list[Array]] = {}
        self._rays: dict[int, list[tuple[Array, Array]]] = defaultdict(list)
        self._ties = Counter[int]()
        self._queue: list[tuple[int, int]] = []

    def put(self, point: int, place: Array, raised: float = 0.0) -> None:
        """Place a point for good, unless it has a place, and queue the sets that it ties."""
        if point in self.places:
            return
        self.places[point], self.raised[point] = self._lowered(place, raised)
        for number in self.bundles.at[point]:
            self._ties[number] += 1
            if self._ties[number] > 2 and number not in self.poses:
                heappush(self._queue, (-self._ties[number], number))

    def located(self, points: Iterable[int], raised: Array) -> Array:
        """Give the places of targets that are `raised` above placed points."""
        places = np.array([self.places[point] for point in points]).reshape(-1, 3)
        return places if self.up is None else places + raised[:, None] * self.up(places)

    def stand(self, number: int, pose: Pose) -> None:
        """Add a set, and the points that it places alone or with the others."""
        bundles, self.poses[number] = self.bundles, pose
        self._vote(bundles.station[number], pose.shift, 0.0)
        columns = bundles.targets[number].tolist(), bundles.rays[number] @ pose.rotation.T, self._distances(number)
        for target, ray, distance, raised in zip(*columns, bundles.raised[number].tolist(), strict=True):
            if distance > 0:
                self._vote(target, pose.shift + distance * ray, raised)
            elif (target not in self.places or target in self._votes) and len(self._rays[target]) < 2 * _VOTES:
                self._rays[target].append((pose.shift, ray))
                if (place := intersection(*map(np.array, zip(*self._rays[target], strict=True)))) is not None:
                    self._vote(target, place, raised, afresh=True)

    def grow(self, allowed: Callable[[int], bool], most: float = np.inf) -> None:
        """Add the `allowed` sets that can be placed, until the block has `most` of them."""
        postponed = []
        while self._queue and len(self.poses) < most:
            ties, number = entry = heappop(self._queue)
            if number in self.poses or -ties != self._ties[number]:
                continue
            if not allowed(number):
                postponed.append(entry)
            elif pose := self._pose(number):
                self.stand(number, pose)
        for entry in postponed:
            heappush(self._queue, entry)

    def fitted(self, other: "Block") -> tuple[float, Pose, float] | None:
        """Give the scale and pose that bring another block here, and their mean score; None if nothing fixes them."""
        common = [point for point in other.places if point in self.places]
        if len(common) < 3 or (other.scaled and not self.scaled):
            return None
        own = np.array([other.places[point] for point in common])
        there = self.located(common, np.array([other.raised[point] for point in common]))
        scale = 1.0 if other.scaled else scale_between(own, there)
        if not (pose := absolute_orientation(scale * own, there)):
            return None
        misses = np.linalg.norm(pose.apply(scale * own) - there, axis=1) / max(np.ptp(there, axis=0).max(), 1e-9)
        return scale, pose, float(score(misses)) / len(misses)

    def absorb(self, other: "Block") -> bool:
        """Take over the points and sets of another block, if what they share fixes the fit."""
        if not (fit := self.fitted(other)):
            return False
        scale, pose, _ = fit
        for point, place in other.places.items():
            self.put(point, pose.apply(scale * place), other.raised[point])
        for number, inner in other.poses.items():
            if number not in self.poses:
                self.stand(number, Pose(pose.rotation @ inner.rotation, pose.apply(scale * inner.shift)))
        return True

    def _lowered(self, place: Array, raised: float) -> tuple[Array, float]:
        return (place, raised) if self.up is None or not raised else (place - raised * self.up(place), 0.0)

    def _vote(self, point: int, place: Array, raised: float, afresh: bool = False) -> None:
        """Place a point, or move it to the median of the sets that have placed it."""
        if point not in self.places:
            self.put(point, place, raised)
            self._votes[point] = [self.places[point]]
        elif (votes := self._votes.get(point)) and len(votes) < _VOTES:
            place, raised = self._lowered(place, raised)
            if raised == self.raised[point]:
                votes[:] = [place] if afresh and len(votes) == 1 else [*votes, place]
                self.places[point] = np.sort(votes, axis=0)[len(votes) // 2] if len(votes) % 2 else self.places[point]

    def _distances(self, number: int) -> Array:
        return np.where(self.scaled, self.bundles.distances[number], np.nan)

    def _pose(self, number: int) -> Pose | None:
        bundles, station = self.bundles, self.places.get(self.bundles.station[number])
        known = np.array([target in self.places for target in bundles.targets[number].tolist()])
        rays, distances = bundles.rays[number][known], self._distances(number)[known]
        there = self.located(bundles.targets[number][known].tolist(), bundles.raised[number][known])
        polar = np.isfinite(distances)
        own, goal = (rays * distances[:, None])[polar], there[polar]
        if station is not None:
            own, goal = np.vstack([own, np.zeros(3)]), np.vstack([goal, station])
        pose = absolute_orientation(own, goal) or resection(rays, distances, there)
        return pose if pose or station is None else two_rays(rays, there, station)

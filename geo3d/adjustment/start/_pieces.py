"""Growing rigid pieces of network in systems of their own, and joining them by their common points."""

import cmath
from collections import ChainMap
from collections.abc import Callable, Container, Iterable, MutableMapping
from heapq import heappop, heappush
from itertools import combinations, count, islice

import numpy as np

from ..._similarity import fit_plane_similarity
from ..._types import Array
from ._candidates import SHORTER_SIGHTS
from ._links import Links
from ._loci import DECIDING_SCORE, MAX_MISFIT, Fix, Loci, median_direction

_MAX_FOLLOWED = 0, 3, 200
"""The doubtful points that are followed up, by depth. Few within a look-ahead, since their cost multiplies."""
_LOOK_AHEAD_POINTS = 12
"""Points that are placed provisionally to tell a mirror solution from the true one."""
_MAX_URGENCY = 6
"""Observations beyond which a point is not more urgent; the piece then grows evenly."""
_MAX_HOSTS = 200
"""The loose pieces that a new one is tried against, which keeps the cost linear."""


class Piece:
    """Points placed in one system, the best-observed first.

    Attributes
    ----------
    north
        Gives the bearing of true north at a position, if the system is the chart's.
    allowed
        Tells which points may be placed.
    depth
        How many mirror images in a row are followed up to decide the first. With None, no doubtful step is taken.
    hubs
        Points, placed on the chart already, whose many neighbours this piece does not look for.
    orientations
        For each oriented bundle, the direction of its zero.
    is_scaled, is_handed
        Whether lengths mean anything in this system; and False if the piece may be its own mirror image.
    """

    def __init__(
        self,
        links: Links,
        north: Callable[[complex], float] | None,
        allowed: Callable[[int], bool],
        depth: int | None,
        hubs: Container[int] = (),
        is_scaled: bool = True,
    ) -> None:
        self.links = links
        self.north = north
        self.allowed = allowed
        self.depth = depth
        self.hubs = hubs
        self.is_scaled = is_scaled
        self.is_handed = True
        self.positions: MutableMapping[int, complex] = {}
        self.orientations: MutableMapping[int, complex] = {}
        self.undecided: dict[int, Fix] = {}
        self.score = 0.0
        self._disputed_bundles: set[int] = set()
        self._support: dict[int, int] = {}
        self._queue: list[tuple[int, int, int]] = []
        self._ticks = count()

    def put(self, positions: dict[int, complex]) -> None:
        """Place points, and queue those that they bear on."""
        links = self.links
        self.positions.update(positions)
        for point in positions:
            self.undecided.pop(point, None)
            is_hub = point in self.hubs and links.is_hub(point)
            for bundle in links.bundles_at[point] + ([] if is_hub else links.bundles_to[point]):
                if links.station[bundle] not in self.positions:
                    self._enqueue((links.station[bundle],))
                elif bundle not in self.orientations:
                    self._orient(bundle)
            self._enqueue(() if is_hub else links.lengths[point])

    def grow(self, seeds: dict[int, complex], max_points: int = -1) -> None:
        """Place the `seeds`, and then all the points that can be. Doubtful steps wait until no reliable one is left."""
        self.put(seeds)
        while max_points:
            if self._queue:
                point = heappop(self._queue)[2]
                fix = None if point in self.positions else self._fix(point)
                if fix is None:
                    continue
                if not fix.is_reliable or (self.depth is None and not fix.is_unique):
                    self.undecided[point] = fix
                    continue
            elif self._disputed_bundles:
                bundle = self._disputed_bundles.pop()
                if bundle not in self.orientations:
                    self._orient(bundle, force=True)
                continue
            else:
                choice = None if self.depth is None else self._doubtful_step(self.depth)
                if choice is None:
                    return
                point, fix = choice
            self.score += fix.score
            self.put({point: fix.position})
            max_points -= 1

    def rotation_from(self, other: "Piece") -> complex | None:
        """Give the rotation from another piece to this, if some bundle is oriented in both."""
        on_chart = self.links.north if self.north else ()
        shared = [bundle for bundle in other.orientations if bundle in self.orientations or bundle in on_chart]
        turns = [self.orientations.get(bundle, 1) / other.orientations[bundle] for bundle in shared]
        return median_direction(turns) if turns else None

    def absorb(self, other: "Piece") -> bool:
        """Take over the points of another piece, if what the two share fixes the fit."""
        smaller = min(other.positions, self.positions, key=len)
        common = [point for point in smaller if point in self.positions and point in other.positions]
        new = [point for point in other.positions if point not in self.positions] if common else []
        if not new:
            return bool(common)
        source = np.array([other.positions[point] for point in common])
        target = np.array([self.positions[point] for point in common])
        moving = np.array([other.positions[point] for point in new])
        is_handed = self.is_handed and other.is_handed
        moved = None
        if (source != source[0]).any():
            moved = _transform_by_common_points(source, target, moving, is_handed)
        elif self.is_scaled and other.is_scaled and is_handed:
            turn = self.rotation_from(other)
            moved = target[0] + (moving - source[0]) * turn if turn else None
        if moved is not None:
            self.grow(dict(zip(new, moved.tolist(), strict=True)))
        return moved is not None

    def _enqueue(self, points: Iterable[int]) -> None:
        for point in points:
            if point not in self.positions and self.allowed(point):
                support = self._support[point] = self._support.get(point, 0) + 1
                if support > 1 and (support <= 4 * _MAX_URGENCY or not support % 16):
                    heappush(self._queue, (-min(support, _MAX_URGENCY), next(self._ticks), point))

    def _orient(self, bundle: int, force: bool = False) -> None:
        """Orient a bundle on the targets that agree. With `force`, the farthest decides if no two do."""
        links = self.links
        positions = self.positions
        station = links.station[bundle]
        readings = links.readings[bundle]
        origin = positions[station]
        if self.north and bundle in links.north:
            self.orientations[bundle] = cmath.rect(1, self.north(origin) * links.north[bundle])
            self._enqueue(readings)
            return
        lines = {end: positions[end] - origin for end in readings if end in positions and positions[end] != origin}
        if not lines:
            return
        # A sight back from an oriented station carries the bearing over free of the errors in position.
        reciprocal = {
            links.station[other]: -self.orientations[other] * cmath.rect(1, links.readings[other][station])
            for other in links.bundles_to[station]
            if other in self.orientations and links.station[other] in lines
        }
        votes = {end: reciprocal.get(end, line) * cmath.rect(1, -readings[end]) for end, line in lines.items()}
        middle = median_direction(list(votes.values()))
        agreeing = [end for end, vote in votes.items() if abs(cmath.phase(vote / middle)) < MAX_MISFIT]
        if len(agreeing) < min(2, len(votes)):
            if not force:
                self._disputed_bundles.add(bundle)
                return
            agreeing = [max(lines, key=lambda end: abs(lines[end]))]
        zero = sum(votes[end] for end in agreeing if end in reciprocal)
        zero = zero or sum(votes[end] * abs(votes[end]) for end in agreeing)
        self.orientations[bundle] = zero / abs(zero)
        self._enqueue(readings)

    def _fix(self, point: int) -> Fix | None:
        """Place a point as a polar point, or else where its loci meet."""
        links = self.links
        positions = self.positions
        lengths = links.lengths[point] if self.is_scaled else {}
        bundles = links.bundles_to[point]
        if point in self.hubs and links.is_hub(point):
            bundles = [bundle for bundle in islice(self.orientations, 200) if point in links.readings[bundle]]
            lengths = {other: lengths[other] for other in islice(positions, 200) if other in lengths}
        rays = [
            (links.station[bundle], self.orientations[bundle] * cmath.rect(1, links.readings[bundle][point]))
            for bundle in bundles
            if bundle in self.orientations
        ]
        polar = [(positions[start] + unit * lengths[start], lengths[start]) for start, unit in rays if start in lengths]
        circles = [(positions[other], length) for other, length in lengths.items() if other in positions]
        if polar:
            mean = sum(position for position, _ in polar) / len(polar)
            is_alone = len(rays) == len(circles) == 1
            if is_alone or (len(polar) > 1 and all(abs(one - mean) < 0.002 * length + 1e-3 for one, length in polar)):
                return Fix(mean)
        own = [links.readings[one] for one in links.bundles_at[point] if not (self.north and one in links.north)]
        resections = [
            [(positions[end], cmath.rect(1, read[end]), lengths.get(end, 0.0)) for end in read if end in positions][:30]
            for read in own
        ]
        resections = [targets for targets in resections if len(targets) > 1]
        return Loci([(positions[start], unit) for start, unit in rays[:30]], circles[:30], resections[:6]).fix()

    def _doubtful_step(self, depth: int) -> tuple[int, Fix] | None:
        """Choose among the undecided points: one with no mirror image, or one whose image leads to a misfit."""
        for point, fix in self.undecided.items():
            if fix.mirror is None:
                return point, fix
        for point, fix in islice(self.undecided.items(), _MAX_FOLLOWED[depth]):
            assert fix.mirror is not None
            gain = self._look_ahead(point, fix.position, depth) - self._look_ahead(point, fix.mirror, depth)
            if abs(gain) > 2 * DECIDING_SCORE:
                return point, fix._replace(position=fix.mirror) if gain > 0 else fix
        return None

    def _look_ahead(self, point: int, position: complex, depth: int) -> float:
        """Give the misfit that builds up around `point` if it stands at `position`."""
        trial = Piece(self.links, self.north, self.allowed, depth - 1, self.hubs, self.is_scaled)
        trial.positions = ChainMap({}, self.positions)
        trial.orientations = ChainMap({}, self.orientations)
        trial.put({point: position})
        near = list(islice(self.links.neighbours(point), 30))
        trial._enqueue(near)
        trial.grow({}, _LOOK_AHEAD_POINTS)
        # A neighbour whose circles no longer meet counts against this position too.
        lost = [other for other in near if other in self.undecided and other not in trial.positions]
        return trial.score + 4 * DECIDING_SCORE * sum(other not in trial.undecided for other in lost)


class Assembly:
    """The `main` piece, which stands on the chart, and the `loose` ones that could not be joined to it."""

    def __init__(self, links: Links, north: Callable[[complex], float], depth: int | None) -> None:
        self.links = links
        self.main = Piece(links, north, lambda _: True, depth)
        self.loose: list[Piece] = []

    def grow_from(self, positions: Array) -> None:
        """Put the points that are still to place at their `positions`, if they have any, and go on from there."""
        new = [point for point in np.flatnonzero(np.isfinite(positions)).tolist() if point not in self.main.positions]
        self.main.grow(dict(zip(new, positions[new].tolist(), strict=True)))
        self._rejoin()

    def build_pieces(self) -> None:
        """Build what the main piece does not reach in systems of its own, and join that wherever it fits."""
        tried: set[int] = set()
        for _, seed, other, length in sorted(self._first_lines()):
            if seed not in self.main.positions and seed not in tried:
                piece = self._piece_on_line(seed, other, length)
                tried.update(piece.positions if len(piece.positions) > 2 else ())
                self._join(piece)
        self._rejoin()

    def choose_mirrors(self, rough: Array, reversible: list[int]) -> dict[int, float]:
        """Put each point that fits two places in that nearer its `rough` position, or with clearly shorter sights.

        Give how far the other place is, where the choice is in doubt. Beside each of the `reversible` points one
        choice is free, since it only decides which way round a free figure lies.
        """
        main = self.main
        chosen: dict[int, float] = {}
        hopeless: set[int] = set()
        free = set(reversible)
        while main.undecided.keys() - hopeless:
            for point in list(main.undecided):
                if point in hopeless or point not in main.undecided:
                    continue
                fix = main.undecided[point]
                near = self.links.neighbours(point) & main.positions.keys()
                both = [fix.position, fix.mirror or fix.position]
                apart = abs(both[0] - both[1])
                misses = np.abs(np.array(both) - rough[point])
                if near & free:
                    free -= near
                elif np.isnan(rough[point]):
                    misses = np.array([sum(abs(one - main.positions[other]) for other in near) for one in both])
                    if np.ptp(misses) <= SHORTER_SIGHTS * apart:
                        hopeless.add(point)
                        continue
                    chosen[point] = apart
                elif apart and misses.max() < 2 * misses.min():
                    chosen[point] = apart
                main.grow({point: both[int(misses[1] < misses[0])]})
            self._rejoin()
        return chosen

    def guess_rest(self) -> tuple[set[int], set[int]]:
        """Set down the loose pieces anyhow. Give the points so placed, and those that have a mirror image."""
        main = self.main
        placed = main.positions
        assert isinstance(placed, dict)
        guessed: set[int] = set()
        mirrored = set(main.undecided)
        for piece in sorted(self.loose, key=lambda piece: -len(piece.positions)):
            if main.absorb(piece):
                continue
            before = len(placed)
            common = [point for point in piece.positions if point in placed]
            new = [point for point in piece.positions if point not in placed]
            mirrored.update(new if len(common) > 1 else ())
            near = common or [other for point in new for other in self.links.neighbours(point) if other in placed]
            anchor = placed[near[0]] if near else next(iter(placed.values()), 0j)
            # The offset and the turn only keep the piece in general position.
            origin = piece.positions[common[0]] if common else -complex(70, 110) if placed else 0
            turn = main.rotation_from(piece) or cmath.rect(1, 0.3 if placed else 0)
            main.grow({point: anchor + (piece.positions[point] - origin) * turn for point in new})
            guessed.update(islice(reversed(placed), len(placed) - before))
        return guessed, mirrored | main.undecided.keys()

    def _first_lines(self) -> Iterable[tuple[int, int, int, float]]:
        """Give lines to start a piece on, with a rank: first those with a direction and a length, then with one."""
        links = self.links
        for point, lengths in enumerate(links.lengths):
            if point in self.main.positions:
                continue
            sighted = [target for bundle in links.bundles_at[point] for target in links.readings[bundle]]
            sighted += [links.station[bundle] for bundle in links.bundles_to[point]]
            measured = [target for target in sighted if target in lengths]
            if measured:
                yield 0, point, measured[0], lengths[measured[0]]
            elif sighted:
                yield 1, point, max(sighted[:20], key=sighted[:20].count), 0.0
            elif lengths:
                other = max(lengths, key=lambda other: len(lengths.keys() & links.lengths[other].keys()))
                yield 2, point, other, lengths[other]

    def _piece_on_line(self, seed: int, other: int, length: float) -> Piece:
        """Grow a piece from a line, as far as the rim of the main piece."""
        placed = self.main.positions
        links = self.links
        on_rim: dict[int, bool] = {}

        def allowed(point: int) -> bool:
            if point in placed and point not in on_rim:
                on_rim[point] = links.is_hub(point) or not all(other in placed for other in links.neighbours(point))
            return on_rim.get(point, True)

        piece = Piece(links, None, allowed, self.main.depth, placed, is_scaled=bool(length))
        piece.grow({seed: 0j, other: complex(length or 1000.0)})
        if len(piece.positions) == 2 and piece.undecided and piece.depth is not None:
            piece.is_handed = False  # Distances alone: either side will do until the join.
            point, fix = max(piece.undecided.items(), key=lambda item: abs(item[1].position.imag))
            piece.grow({point: fix.position})
        return piece

    def _join(self, piece: Piece) -> None:
        """Join a piece to the first that takes it, and so on with whatever that may have made fit."""
        pending = [piece]
        while pending:
            piece = pending.pop()
            host = next((host for host in (self.main, *self.loose[-_MAX_HOSTS:]) if host.absorb(piece)), None)
            if host is None:
                self.loose.append(piece)
            elif host is self.main:
                pending += self.loose[-_MAX_HOSTS:]
                del self.loose[-_MAX_HOSTS:]
            else:
                self.loose.remove(host)
                pending.append(host)

    def _rejoin(self) -> None:
        """Try all the loose pieces again, for as long as the main piece grows."""
        before = -1
        while self.loose and len(self.main.positions) > before:
            before = len(self.main.positions)
            pieces = self.loose
            self.loose = []
            for piece in pieces:
                self._join(piece)


def _transform_by_common_points(source: Array, target: Array, points: Array, is_handed: bool) -> Array | None:
    """Move `points` as `source` moves to `target`. None if they may be mirrored, and the fit does not tell."""
    factor, shift, misfit = _fit_without_strays(source, target)
    if not is_handed:
        mirror_misfit = _fit_without_strays(source.conj(), target)[2]
        if max(misfit, mirror_misfit) < 5 * min(misfit, mirror_misfit) + 1e-3 * np.abs(target - target[0]).max():
            return None
        if mirror_misfit < misfit:
            return _transform_by_common_points(source.conj(), target, points.conj(), is_handed=True)
    return np.asarray(points * factor + shift)


def _fit_without_strays(source: Array, target: Array) -> tuple[complex, complex, float]:
    """Fit target = factor·source + shift to the points that the least median of squares keeps. Also give the rms."""
    if len(source) == 2:
        factor = (target[1] - target[0]) / (source[1] - source[0])
        return factor, target[0] - factor * source[0], 0.0
    some = np.unique(np.linspace(0, len(source) - 1, 8).astype(int))
    pairs = [(a, b) for a, b in combinations(some, 2) if source[a] != source[b]]
    kept = np.ones(len(source), dtype=bool)
    if pairs:
        a, b = np.array(pairs).T[:, :, None]
        misses = np.abs(target - target[a] - (source - source[a]) * (target[b] - target[a]) / (source[b] - source[a]))
        medians = np.sort(misses, axis=1)[:, len(source) // 2 + 1]
        kept = misses[medians.argmin()] <= 10 * medians.min() + 1e-6
    factor, shift = fit_plane_similarity(source[kept], target[kept])
    return factor, shift, float(np.sqrt(np.mean(np.abs(target - factor * source - shift)[kept] ** 2)))

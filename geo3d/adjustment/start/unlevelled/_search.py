"""Levelled and unlevelled sights take turns to place points.

The unlevelled sets are built into rigid blocks. One that holds three known points is fitted to them. In any other the
plumb line is sought, whereupon the block is as good as a levelled set, and the levelled search places it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...._types import Array
from ....network import Network
from ....observations import OwnSets
from .._reach import reach_of
from .._start import Start
from ._assembly import Assembly
from ._block import Bundles
from ._datum import on_given
from ._levelled import known_of, levelled_part, with_block, with_places
from ._plumb import plumb_of, scale_of

LevelledSearch = Callable[[Network, Array], Start]
_SCATTER = 50.0
"""Metres: of the order by which the levelled search scatters lost points in plan."""


def unlevelled_start(network: Network, reach: Array, distrusted: Array | None, levelled: LevelledSearch) -> Start:
    """Give the start values of a network with sets in own axes. `levelled` finds those of one that has none."""
    sets, points = OwnSets(network.observations), network.points
    part = levelled_part(network, sets)
    plain = _found(part, sets, reach, levelled)
    if distrusted is None or not distrusted.any():
        return plain
    fresh = _found(with_places(part, np.full((len(points), 3), np.nan), distrusted), sets, reach, levelled)
    if np.any((plain.has_position & ~fresh.has_position) | (plain.has_height & ~fresh.has_height)):
        lost = distrusted & ~np.stack([fresh.has_position, fresh.has_height], axis=-1)
        return unlevelled_start(network, reach, distrusted & ~lost if lost.any() else None, levelled)
    return on_given(network, fresh, plain, distrusted)


def _found(part: Network, sets: OwnSets, reach: Array, levelled: LevelledSearch) -> Start:
    """Find the blank coordinates from the levelled `part` of a network and its `sets`."""
    blank = ~(part.points.has_position & part.points.has_height)
    if not blank[sets.points].any():
        return levelled(part, reach)
    search = _Search(part, sets, levelled)
    start = levelled(search.network, reach)
    guessed, mirrored = (np.flatnonzero(doubted & blank).tolist() for doubted in (search.guessed, search.mirrored))
    # Points that were not found go in general position, so that the test of rank says truly what they lack.
    xyz, lost = start.xyz.copy(), sets.points[~start.has_position[sets.points] & ~start.has_height[sets.points]]
    xyz[lost] += np.random.default_rng(2).uniform(-_SCATTER, _SCATTER, (len(lost), 3))
    guessed, mirrored = sorted({*start.doubts.guessed, *guessed}), sorted({*start.doubts.mirrored, *mirrored})
    return replace(start, xyz=xyz, doubts=start.doubts._replace(guessed=tuple(guessed), mirrored=tuple(mirrored)))


class _Search:
    """Tries the surest step that places anything, until none does.

    Attributes
    ----------
    network
        The levelled part, with the points and the blocks that were found.
    guessed, mirrored
        Which points rest on an arbitrary choice, and which on one of two that fit alike.
    """

    def __init__(self, network: Network, sets: OwnSets, levelled: LevelledSearch) -> None:
        self.network, self._sets, self._levelled = network, sets, levelled
        self.guessed, self.mirrored = np.zeros((2, len(network.points)), dtype=bool)
        self._assembly = Assembly(Bundles(sets), self._up)
        self._wanted = np.isin(np.arange(len(network.points)), list(self._assembly.bundles.at))
        self._handed: set[int] = set()
        """The sets whose block the levelled search has been given."""
        self._ask()
        while np.any(self._wanted & ~self._sure):
            if self._fit_blocks() or self._level_blocks(guess=False):
                self._ask()
            elif self._assembly.pair():
                continue
            elif self._level_blocks(guess=True) or self._accept_guesses():
                self._ask()
            else:
                break

    def _up(self, places: Array) -> Array:
        """Give the plumb line, to 0.2°, which is all that a target's height needs."""
        if self.network.site.earth is None:
            return np.broadcast_to([0.0, 0.0, 1.0], places.shape)
        return np.asarray(places / np.linalg.norm(places, axis=-1, keepdims=True))

    def _ask(self) -> None:
        """Run the levelled search."""
        self._known = known = known_of(self.network, self._levelled(self.network, reach_of(self.network)))
        self._sure = (known.position_group == 0) & (known.height_group == 0)

    def _fit_blocks(self) -> bool:
        """Place what the known points fix."""
        main = self._assembly.main
        for point in np.flatnonzero(self._sure & self._wanted).tolist():
            main.put(point, self._known.xyz[point])
        self._assembly.grow()
        xyz = np.full((len(self._sure), 3), np.nan)
        xyz[list(main.places)] = main.located(main.places, np.zeros(len(main.places)))
        new = np.isfinite(xyz[:, :1]) & (np.stack([self._known.position_group, self._known.height_group], -1) != 0)
        self.guessed |= new[:, 0] & self.guessed.any()
        return self._fill(xyz, new)

    def _fill(self, xyz: Array, new: Array) -> bool:
        """Enter positions and heights that are blank, and that the adjustment will go on to improve."""
        points, site, dimension = self.network.points, self.network.site, self.network.settings.dimension
        new = new & ~np.stack([points.has_position, points.has_height], axis=-1) & [dimension != 1, dimension != 2]
        if new.any():
            self.network = with_places(self.network, xyz if site.earth is None else site.earth.from_ct(xyz), new)
        return bool(new.any())

    def _level_blocks(self, guess: bool) -> bool:
        """Hand the levelled search each loose block whose plumb line is determined, or with `guess` the largest."""
        observations, before = self._sets.observations, len(self._handed)
        blocks = [block for block in self._assembly.loose if not self._handed >= block.poses.keys()]
        rows = observations.having("is_distance") if not all(block.scaled for block in blocks) else np.zeros(0, int)
        pairs = zip(observations.station[rows].tolist(), observations.target[rows].tolist(), strict=True)
        lengths = dict(zip(pairs, np.nan_to_num(observations.value[rows]).tolist(), strict=True))
        for block in sorted(blocks, key=lambda block: -len(block.places))[: 1 if guess else None]:
            scale = scale_of(block, self._known, lengths)
            plumb = plumb_of(block, scale, self._known)
            if plumb.determined or guess:
                number = len(self._sets) + len(self._handed)
                self.network = with_block(self.network, block, scale * plumb.axes, number)
                self._handed.update(block.poses)
                self.guessed[list(block.places)] |= not plumb.determined
                self.mirrored[list(block.places)] |= plumb.mirrored
        return len(self._handed) > before

    def _accept_guesses(self) -> bool:
        """Take the largest piece that the levelled search set down anyhow as known, to place the rest from it."""
        known = self._known
        afloat = (known.position_group >= 0) & (known.height_group >= 0) & ~self._sure
        if not np.any(afloat & self._wanted):
            return False
        piece = afloat & (known.position_group == np.bincount(known.position_group[afloat & self._wanted]).argmax())
        self.guessed |= piece & (known.position_group > 0)
        return self._fill(known.xyz, np.stack([piece, piece], axis=-1))

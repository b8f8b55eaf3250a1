"""Levelled and unlevelled sights take turns to place points.

The unlevelled sets are built into rigid blocks. One that holds three known points is fitted to them. In any other the
plumb line is sought, whereupon the block is as good as a levelled set, and the levelled search places it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...._types import Array
from ....linalg import components
from ....network import Network, Observations, Points, System, label, labels
from ....observations import OwnSets, Readings
from .._candidates import Start, mix_coordinates
from .._sights import reach_of
from ._blocks import Block, Blocks, Bundles
from ._plumb import Known, block_scale, find_plumb_line
from ._poses import absolute_orientation

LevelledSearch = Callable[[Network, Array], Start]
_SCATTER = 50.0
"""Metres. Points that are not found go in general position, so that a test of rank can say what they lack."""
_NOMINAL_SD = 1e-3
"""Metres or radians, for rows that only serve to find start values."""


def unlevelled_start(network: Network, reach: Array, distrusted: Array | None, levelled: LevelledSearch) -> Start:
    """Give the start values of a network with sets in own axes. `levelled` finds those of one that has none."""
    sets = OwnSets(network.observations)
    part = _levelled_part(network, sets)
    plain = _Search(part, sets, levelled).run(reach)
    while distrusted is not None and distrusted.any():
        blanked = _with_places(part, np.full((len(reach), 3), np.nan), distrusted)
        fresh = _Search(blanked, sets, levelled).run(reach)
        if not np.any(_has_coordinates(plain) & ~_has_coordinates(fresh)):
            return _on_given_datum(network, fresh, plain, distrusted)
        if _has_coordinates(fresh)[distrusted].all():
            break
        distrusted = distrusted & _has_coordinates(fresh)
    return plain


class _Search:
    """Takes the surest step that places anything, until none does. Its network gains the points and blocks found."""

    def __init__(self, network: Network, sets: OwnSets, levelled: LevelledSearch) -> None:
        self._network = network
        self._sets = sets
        self._levelled = levelled
        self._guessed = np.zeros(len(network.points), dtype=bool)
        self._mirrored = np.zeros(len(network.points), dtype=bool)
        self._sets_made_level: set[int] = set()

    def run(self, reach: Array) -> Start:
        points = self._sets.points
        blank = ~(self._network.points.has_position & self._network.points.has_height)
        if not blank[points].any():
            return self._levelled(self._network, reach)
        self._place_points()
        start = self._levelled(self._network, reach)
        lost = points[~_has_coordinates(start)[points].any(axis=1)]
        xyz = start.xyz.copy()
        xyz[lost] += np.random.default_rng(2).uniform(-_SCATTER, _SCATTER, (len(lost), 3))
        guessed = tuple(sorted({*start.doubts.guessed, *np.flatnonzero(self._guessed & blank).tolist()}))
        mirrored = tuple(sorted({*start.doubts.mirrored, *np.flatnonzero(self._mirrored & blank).tolist()}))
        return replace(start, xyz=xyz, doubts=start.doubts._replace(guessed=guessed, mirrored=mirrored))

    def _place_points(self) -> None:
        blocks = Blocks(Bundles(self._sets), self._up)
        blocks.add_polar_blocks()
        wanted = np.isin(np.arange(len(self._guessed)), list(blocks.bundles.sets_of))
        known = self._search_levelled()
        while not known.is_final[wanted].all():
            for point in np.flatnonzero(known.is_final.all(axis=1) & wanted).tolist():
                blocks.main.put(point, known.xyz[point])
            blocks.grow()
            if not (self._enter_block(blocks.main, known) or self._level_blocks(blocks.loose, known, guess=False)):
                if blocks.add_stereo_block():
                    continue
                if not (self._level_blocks(blocks.loose, known, guess=True) or self._enter_guess(known, wanted)):
                    return
            known = self._search_levelled()

    def _search_levelled(self) -> Known:
        return Known.of(self._network, self._levelled(self._network, reach_of(self._network)))

    def _up(self, places: Array) -> Array:
        """Give the plumb line, to 0.2°, which is all that a target's height needs."""
        if self._network.site.earth is None:
            return np.broadcast_to([0.0, 0.0, 1.0], places.shape)
        return np.asarray(places / np.linalg.norm(places, axis=-1, keepdims=True))

    def _enter_block(self, main: Block, known: Known) -> bool:
        """Enter the points that the known ones fix."""
        xyz = np.full_like(known.xyz, np.nan)
        xyz[list(main.places)] = np.reshape(list(main.places.values()), (-1, 3))
        new = np.isfinite(xyz[:, :1]) & ~known.is_final
        self._guessed |= new[:, 0] & self._guessed.any()
        return self._enter(xyz, new)

    def _enter_guess(self, known: Known, wanted: Array) -> bool:
        """Take the largest piece that the levelled search set down anyhow as known, to place the rest from it."""
        afloat = (known.position_group >= 0) & (known.height_group >= 0) & ~known.is_final.all(axis=1)
        if not np.any(afloat & wanted):
            return False
        piece = afloat & (known.position_group == np.bincount(known.position_group[afloat & wanted]).argmax())
        self._guessed |= piece & (known.position_group > 0)
        return self._enter(known.xyz, piece[:, None])

    def _enter(self, xyz: Array, new: Array) -> bool:
        """Enter positions and heights that are blank, and that the adjustment will go on to improve."""
        network = self._network
        earth = network.site.earth
        dimension = network.settings.dimension
        new = new & ~_has_coordinates(network.points) & [dimension != 1, dimension != 2]
        if new.any():
            self._network = _with_places(network, xyz if earth is None else earth.from_ct(xyz), new)
        return bool(new.any())

    def _level_blocks(self, loose: list[Block], known: Known, guess: bool) -> bool:
        """Hand the levelled search each block whose plumb line is determined, or with `guess` the largest."""
        observations = self._sets.observations
        done = self._sets_made_level
        before = len(done)
        blocks = [block for block in loose if not done >= block.poses.keys()]
        rows = np.zeros(0, int) if all(block.is_scaled for block in blocks) else observations.having("is_distance")
        pairs = zip(observations.station[rows].tolist(), observations.target[rows].tolist(), strict=True)
        lengths = dict(zip(pairs, np.nan_to_num(observations.value[rows]).tolist(), strict=True))
        for block in sorted(blocks, key=lambda block: -len(block.places))[: 1 if guess else None]:
            scale = block_scale(block, known, lengths)
            plumb = find_plumb_line(block, scale, known)
            if plumb.is_determined or guess:
                self._network = _with_block(self._network, block, scale * plumb.axes, len(self._sets) + len(done))
                done.update(block.poses)
                self._guessed[list(block.places)] |= not plumb.is_determined
                self._mirrored[list(block.places)] |= plumb.is_mirrored
        return len(done) > before


def _has_coordinates(points: Points | Start) -> Array:
    return np.stack([points.has_position, points.has_height], axis=-1)


def _levelled_part(network: Network, sets: OwnSets) -> Network:
    """Give the network without its unlevelled sights, and with the levelled sets in own axes as ordinary ones."""
    kept = np.ones(len(network.observations), dtype=bool)
    kept[sets.rows] = kept[sets.ranges[network.observations.unlevelled[sets.ranges]]] = False
    readings = Readings(*(column[~sets.unlevelled[sets.readings.set]] for column in sets.readings))
    return _with_readings(network._take(np.flatnonzero(kept)), sets.station[readings.set], readings)


def _with_block(network: Network, block: Block, axes: Array, number: int) -> Network:
    """Add a block as the set `number` of a levelled instrument on its middle point. `axes` give metres, with z up."""
    points = np.array(list(block.places))
    ht = np.array(list(block.ht.values()))
    places = np.array(list(block.places.values())) @ axes.T
    middle = np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()
    targets = np.delete(np.arange(len(points)), middle)
    x, y, z = (places[targets] - places[middle]).T
    level = np.hypot(x, y)
    polar = np.arctan2(x, y), np.arctan2(level, z), np.hypot(level, z), level
    readings = Readings(np.full(len(x), number), points[targets], *polar, np.full(len(x), ht[middle]), ht[targets])
    return _with_readings(network, np.full(len(x), points[middle]), readings)


def _with_readings(network: Network, station: Array, readings: Readings) -> Network:
    """Add readings as the rows of levelled instruments."""
    parts = [network.observations]
    for kind, values in zip(("direction", "zenith", "distance", "horizontal_distance"), readings[2:6], strict=True):
        rows = np.flatnonzero(np.isfinite(values))
        numbers, codes = np.unique(readings.set[rows], return_inverse=True)
        columns = {"station": station[rows].astype(np.int32), "target": readings.target[rows].astype(np.int32)}
        columns |= {"kind": label(kind, len(rows)), "set": labels(codes, [f"\t{number}" for number in numbers])}
        columns |= {"hi": readings.hi[rows], "ht": readings.ht[rows]}
        parts.append(Observations.of(len(rows), value=values[rows], sd=np.full(len(rows), _NOMINAL_SD), **columns))
    return network._replace(observations=Observations.join(parts))


def _with_places(network: Network, places: Array, changed: Array) -> Network:
    """Give the network with other positions and heights where `changed`, shape (n, 2), says so.

    `places` are as `Site.places` gives them, with ellipsoidal heights; NaN makes a coordinate blank.
    """
    points = network.points
    site = network.site
    rows = changed[:, 0] | changed[:, 1]
    new = np.where(changed[:, [0, 0, 1]], places, site.places(points))
    system = System.GRID if site.earth is None else System.GEODETIC
    if site.earth is None:
        new = np.where(np.isnan(new), np.nan, site.frame(system).from_ct(np.nan_to_num(new)))
    systems = np.where(rows, np.where(np.isnan(new[:, 0]), System.NONE, system), points.system).astype(np.int8)
    given = np.where(rows[:, None], new, points.given)
    orthometric = points.orthometric & ~changed[:, 1]
    return network._replace(points=replace(points, given=given, system=systems, orthometric=orthometric))


def _on_given_datum(network: Network, fresh: Start, plain: Start, distrusted: Array) -> Start:
    """Move each piece of `fresh` that is adrift, as a whole, onto the `distrusted` coordinates, which `plain` has.

    They are the datum of a free network, and they choose between two ways to fit a block. A piece that they cannot
    hold stays as in `plain`, and so do coordinates that were trusted.
    """
    observations = network.observations
    given = _has_coordinates(network.points)
    piece = components(*observations.lines(), len(given))
    adrift = piece if network.settings.datum == "free" else piece[[*fresh.doubts.guessed, *fresh.doubts.mirrored]]
    moved = np.isin(piece, np.intersect1d(adrift, piece[distrusted.any(axis=1)]))
    lengths = observations.where(lambda kind: kind.is_line and kind.quantity == "length" and kind.horizontal)
    xyz = fresh.xyz.copy()
    for number in np.unique(piece[moved]):
        members = piece == number
        guide = members & given.all(axis=1)
        pose = absolute_orientation(fresh.xyz[guide], plain.xyz[guide], is_scaled=len(lengths) > 0)
        xyz[members] = pose.apply(xyz[members]) if pose else plain.xyz[members]
    xyz = mix_coordinates(network.site.earth, moved[:, None] & given & ~distrusted, plain.xyz, xyz)
    doubts = fresh.doubts._asdict()
    for name in ("guessed", "mirrored", "unproven", "reversible"):
        kept = [point for point in doubts[name] if not moved[point]]
        doubts[name] = (*kept, *(point for point in getattr(plain.doubts, name) if moved[point]))
    ambiguities = tuple(one for one in fresh.ambiguities if not moved[one.points].any())
    return replace(fresh, xyz=xyz, doubts=fresh.doubts._replace(**doubts), ambiguities=ambiguities)

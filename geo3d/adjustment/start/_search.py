"""The search for blank coordinates from levelled sights: constructions, the surest first, and then trials."""

import cmath
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...network import Network
from ._candidates import Ambiguity, Doubts
from ._figure import Figure, whole_figure
from ._links import Links
from ._pieces import Assembly
from ._provisional import FreePiece, assume_heights, free_pieces
from ._sights import NO_EDGES, Chart, Edges, Sights
from ._space import chain_baselines, locate_receivers, propagate_differences, trilaterate
from ._trials import Solutions, Trials

_MAX_GROUP_UNKNOWNS = 90
_MAX_GROUP_ROWS = 500
"""The largest group that is solved by trial, which takes some seconds."""
_MAX_POINTS_BY_TRIAL = 150
"""The points after which the remaining groups are left to the constructions, so that the cost is bounded."""
_MAX_ALTERNATIONS = 10
"""Turns of positions and heights. Each needs a new height to give a new length; the trials take longer chains."""
_CONGRUENT = 3e-3
"""The share of its size within which a free figure has the shape of another."""


class _Stage(IntEnum):
    """What a construction may do."""

    CERTAIN = 0
    """Only what has one solution."""
    LIKELY = 1
    """Also weak intersections, and a mirror image that fits clearly better."""
    ROUGH = 2
    """Also relative orientation, and lengths that are only roughly level."""


class Found(NamedTuple):
    """The outcome of a search, with places as `Site.places` gives them but ellipsoidal heights. See `Start`."""

    places: Array
    doubts: Doubts
    ambiguities: list[Ambiguity]
    by_trial: tuple[int, ...]


class Search:
    """Fills in `places` where a position or a height is `wanted`, shape (n, 2), once it is `run`.

    `rough` are places that only choose between solutions, or NaN. `free` marks the points whose position the adjustment
    will go on to improve. `seed` is that of the trials.
    """

    def __init__(
        self, network: Network, places: Array, rough: Array, geoid: Array, wanted: Array, free: Array, seed: int
    ) -> None:
        self._sights = sights = Sights(network)
        self._is_spatial = network.settings.dimension == 3
        earth = network.site.earth
        if earth is not None:
            places = chain_baselines(earth, locate_receivers(earth, places, sights), sights.baselines)
        self._given = places
        self._geoid = geoid
        self._wanted = wanted
        self._free = free
        self._seed = seed
        self._chart = Chart(network.site, np.where(np.isnan(places), rough, places))
        self._positions = self._chart.positions(places)
        self._heights = places[:, 2].copy()
        self._rough_positions = self._chart.positions(rough)
        self._rough_heights = rough[:, 2]
        self._observed_links: Links | None = None
        self._free_pieces: list[FreePiece] = []
        self._unreached = np.zeros(len(places), dtype=bool)  # by any construction
        self._by_trial: set[int] = set()
        self._unproven: set[int] = set()
        self._doubts = Doubts()
        self._ambiguities: list[Ambiguity] = []

    def run(self) -> Found:
        if self._missing().any():
            self._assume_datum()
            self._place_points()
        return self._outcome()

    def _missing(self) -> Array:
        """Tell which coordinates are still wanted, shape (n, 3)."""
        return np.asarray((self._wanted & np.isnan(np.stack([self._positions, self._heights], -1)))[:, [0, 0, 1]])

    def _assume_datum(self) -> None:
        """Give each piece of the network the position, the bearing, the length and the heights that it lacks."""
        if self._missing()[:, 0].any():
            wanted = self._wanted[:, 0] & self._free
            self._free_pieces = free_pieces(self._sights, self._positions, self._heights, self._rough_positions, wanted)
        for piece in self._free_pieces:
            self._positions[piece.anchor] = piece.origin
        bearings = [(one.anchor, one.towards, cmath.phase(one.line)) for one in self._free_pieces if one.may_turn]
        lengths = [(one.anchor, one.towards, abs(one.line)) for one in self._free_pieces if one.may_scale]
        self._sights.assumed_bearings = Edges.of(bearings)
        self._sights.assumed_lengths = Edges.of(lengths)
        if self._missing()[:, 2].any():
            wanted = self._wanted[:, 1]
            self._heights = assume_heights(self._sights, self._heights, self._rough_heights, wanted, self._is_spatial)

    def _place_points(self) -> None:
        """Construct stage by stage, guess the rest, and solve by trial whatever the first stage left."""
        sought = self._missing()
        left_by_stage = []
        assembly = None
        for stage in _Stage:
            assembly = self._construct(stage) or assembly
            if not self._missing().any():
                break
            left_by_stage.append(self._missing())
        else:
            self._guess(assembly)
        if left_by_stage:
            self._solve_groups(sought, left_by_stage)

    def _outcome(self) -> Found:
        """Move each free piece to its rough positions, with its other solutions, and go back from the chart."""
        adrift = set()
        reversible: list[int] = []
        positions = self._positions
        rivals = [ambiguity.places.copy() for ambiguity in self._ambiguities]
        for piece in self._free_pieces:
            before = positions
            positions, is_anchored = piece.fit_to(self._rough_positions, before)
            if not is_anchored:
                adrift |= {point for point in piece.points.tolist() if piece.may_shift or point != piece.anchor}
                reversible += piece.points.tolist() if piece.may_flip and len(piece.points) > 2 else []
            if rivals and not np.array_equal(before, positions, equal_nan=True):
                placed = piece.points[np.isfinite(before[piece.points])]
                source = np.stack([before[placed].real, before[placed].imag, np.ones(len(placed))], axis=-1)
                affine = np.linalg.lstsq(source, positions[placed, None].view(float))[0]
                for ambiguity, places in zip(self._ambiguities, rivals, strict=True):
                    inside = np.isin(ambiguity.points, piece.points)
                    places[:, inside, :2] = places[:, inside, :2] @ affine[:2] + affine[2]
        ambiguities = []
        for ambiguity, places in zip(self._ambiguities, rivals, strict=True):
            on_site = [self._site_places(ambiguity.points, north + 1j * east, up) for north, east, up in places.mT]
            ambiguities.append(replace(ambiguity, places=np.array(on_site)))
        doubts = self._doubts._replace(
            guessed=tuple(sorted(adrift | self._unproven)),
            unproven=tuple(sorted(self._unproven)),
            reversible=tuple(reversible),
        )
        places = self._site_places(np.arange(len(positions)), positions, self._heights)
        return Found(places, doubts, ambiguities, tuple(sorted(self._by_trial)))

    def _site_places(self, points: Array, positions: Array, heights: Array) -> Array:
        """Give the places of `points`, if those that were wanted stand at `positions`."""
        places = np.column_stack([self._given[points, :2], heights])
        new = self._wanted[points, 0] & ~np.isnan(positions) & np.isnan(places[:, 0])
        if new.any():
            places[new, :2] = self._chart.places(positions[new])
        return places

    def _construct(self, stage: _Stage) -> Assembly | None:
        """Find positions and heights in turn, for as long as the one helps the other."""
        assembly = None
        self._find_heights(stage)
        for _ in range(_MAX_ALTERNATIONS):
            if not self._missing()[:, 0].any():
                break
            assembly = self._find_positions(stage)
            before = np.isnan(self._heights).sum()
            self._find_heights(stage)
            if np.isnan(self._heights).sum() == before:
                break
        return assembly

    def _find_positions(self, stage: _Stage) -> Assembly:
        sights = self._sights
        is_flat = not self._wanted[:, 1].any() and bool(np.isnan(self._heights).all())
        lengths = sights.lengths(self._heights, rough=is_flat or stage == _Stage.ROUGH)
        links = Links(sights, lengths, sights.vectors(self._chart), sights.chart_bearings(self._chart))
        if stage < _Stage.ROUGH:
            self._observed_links = links
        elif len(sights.zeniths.first):
            links.add_stereo_bases(sights, ~np.isnan(self._positions))
        # In a small group the trials will follow up the mirror images, and do it better.
        depth = 2 if self._missing().sum() > _MAX_GROUP_UNKNOWNS else 1
        assembly = Assembly(links, self._chart.north, None if stage == _Stage.CERTAIN else depth)
        assembly.grow_from(self._positions)
        assembly.build_pieces()
        self._positions[list(assembly.main.positions)] = list(assembly.main.positions.values())
        return assembly

    def _find_heights(self, stage: _Stage) -> list[int]:
        """Find what heights can be found. Give the points that may be above or below their stations."""
        if not self._missing()[:, 2].any():
            return []
        baselines = self._sights.baselines
        starts = self._site_places(baselines.first, self._positions[baselines.first], np.zeros(len(baselines.first)))
        rises = baselines.with_value(self._chart.rise(baselines.value, starts))
        rises = Edges.join(self._sights.rises(self._positions, self._geoid), rises)
        heights = propagate_differences(self._heights, rises)
        certain = stage == _Stage.CERTAIN
        self._positions, self._heights, mirrored = trilaterate(self._positions, heights, self._sights, certain)
        return mirrored

    def _guess(self, assembly: Assembly | None) -> None:
        """Take the likelier of two places, or the rough coordinates, and at last set the rest down anyhow."""
        self._unreached = np.asarray(self._missing().any(axis=1))
        chosen: dict[int, float] = {}
        mirrored: set[int] = set()
        if assembly is not None:
            rough = self._rough_positions
            for piece in self._free_pieces:  # Their rough positions move to where they stand for now.
                if np.isfinite(self._positions[piece.points] + rough[piece.points]).sum() > 2:
                    rough = piece._replace(may_shift=True).fit_to(self._positions, rough)[0]
            chosen = assembly.choose_mirrors(rough, [piece.anchor for piece in self._free_pieces if piece.may_flip])
            assembly.grow_from(rough)
            self._unproven, mirrored = assembly.guess_rest()
            self._positions[list(assembly.main.positions)] = list(assembly.main.positions.values())
        self._find_heights(_Stage.ROUGH)
        self._heights = np.where(np.isnan(self._heights), self._rough_heights, self._heights)
        mirrored.update(self._find_heights(_Stage.ROUGH))
        self._doubts = Doubts(tuple(sorted(mirrored)), tuple(chosen.items()))

    def _solve_groups(self, sought: Array, left_by_stage: list[Array]) -> None:
        """Solve the small groups by trial. One that is too large is tried in the parts that a later stage left.

        A group that nothing fits may hang on points that were placed too roughly, and is tried with all the `sought`.
        """
        centre = np.nanmean(self._positions) if np.isfinite(self._positions).any() else 0j
        links = self._observed_links or Links(self._sights, NO_EDGES, NO_EDGES, NO_EDGES)
        whole = whole_figure(self._sights, links, self._chart, self._geoid, complex(centre))
        done = np.zeros(len(sought), dtype=bool)
        failed = np.zeros_like(done)
        for unknown in left_by_stage:
            groups = self._small_groups(whole, unknown & ~done[:, None])
            for points, figure in sorted(groups, key=lambda group: not self._unreached[group[0]].any()):
                if done.sum() < _MAX_POINTS_BY_TRIAL:
                    failed[points] = not self._solve_group(points, figure, unknown)
                    done[points] = True
        if failed.any() and (sought != left_by_stage[0]).any():
            for points, figure in self._small_groups(whole, sought):
                if failed[points].any():
                    self._solve_group(points, figure, sought)

    def _small_groups(self, whole: Figure, unknown: Array) -> list[tuple[Array, Figure]]:
        """Give the groups that are small enough for trials, and whose positions the adjustment will improve."""
        return [
            (points, figure)
            for points, figure in whole.groups(unknown)
            if unknown[points].sum() <= _MAX_GROUP_UNKNOWNS
            and len(figure.value) <= _MAX_GROUP_ROWS
            and self._free[points[unknown[points, 0]]].all()
        ]

    def _solve_group(self, points: Array, figure: Figure, unknown: Array) -> bool:
        """Take the best solution of a group. Give False if it has none."""
        ends = np.union1d(figure.station, figure.target)
        figure = figure._replace(station=ends.searchsorted(figure.station), target=ends.searchsorted(figure.target))
        unknown = unknown[ends] & np.isin(ends, points)[:, None]
        present = _north_east_up(self._positions[ends], self._heights[ends])
        rough = np.where(unknown, _north_east_up(self._rough_positions[ends], self._rough_heights[ends]), np.nan)
        trials = Trials(figure, present, unknown, rough, self._sights.curvature, self._seed)
        # A scale that only hi and ht bear on may be free. Any other defect is for the datum check to explain.
        scale_may_be_free = not any(piece.may_scale for piece in self._free_pieces) and unknown[:, 2].sum() > 3
        defect = trials.rank_defect()
        is_unreached = bool(self._unreached[points].any())
        is_placed = np.isfinite(present[unknown]).all()
        if defect > scale_may_be_free or (defect and not (is_unreached and is_placed)):
            return True
        found = trials.solutions(thorough=is_unreached)
        own = set(points.tolist())
        # The least bad trial is better than a mere guess, but not than a construction that outvotes a blunder.
        is_guess = is_unreached and (not is_placed or bool(self._unproven & own))
        if not found.fits and not (is_guess and np.isfinite(found.chi_square[0])):
            return False
        places = np.where(unknown, found.places, present)[: 1 if defect else None]
        ambiguity = self._ambiguity(points, ends, rough, found._replace(places=places), trials.size)
        best, doubts = ambiguity.decide()
        north, east, self._heights[points] = ambiguity.places[best].T
        self._positions[points] = north + 1j * east
        self._by_trial |= own
        self._doubts = doubts.with_two_places(self._doubts.without_two_places(points), doubts)
        is_proven = not is_unreached or (found.is_complete and found.fits and not defect)
        self._unproven = self._unproven - own if is_proven else self._unproven | own
        self._ambiguities = [other for other in self._ambiguities if own.isdisjoint(other.points.tolist())]
        if len(ambiguity.places) > 1:
            self._ambiguities.append(ambiguity)
        return found.fits

    def _ambiguity(self, points: Array, ends: Array, rough: Array, found: Solutions, size: float) -> Ambiguity:
        """Measure the solutions against the `rough` coordinates, and keep one of those that differ only in datum."""
        pieces = [piece for piece in self._free_pieces if np.isin(ends, piece.points).any()]
        places = found.places[:, ends.searchsorted(points)]
        rough = rough[ends.searchsorted(points)]
        departure = np.nansum((places - rough) ** 2, axis=(1, 2))
        for number, (north, east, up) in enumerate(places.mT if pieces else ()):
            positions = self._positions.copy()
            positions[points] = north + 1j * east
            departure[number] = np.nansum((up - rough[:, 2]) ** 2)
            for piece in pieces:
                moved = piece.fit_to(self._rough_positions, positions)[0]
                departure[number] += np.nansum(np.abs(moved - self._rough_positions)[piece.points] ** 2)
        kept = np.arange(len(places))
        if any(piece.may_turn and np.isin(piece.points, ends).all() for piece in pieces):
            kept = np.argsort(departure)
            figures = np.nan_to_num(found.places[kept])
            sides = np.linalg.norm(figures[:, :, None] - figures[:, None], axis=-1)
            same = np.abs(sides[:, None] - sides).max(axis=(2, 3)) < _CONGRUENT * size
            same &= np.abs(found.chi_square[kept, None] - found.chi_square[kept]) < 1e-3
            kept = kept[~np.tril(same, -1).any(axis=1)]
        counts = np.isfinite(rough).sum(axis=1)
        return Ambiguity(points, places[kept], found.chi_square[kept], departure[kept], counts, found.sight_sum[kept])


def _north_east_up(positions: Array, heights: Array) -> Array:
    positions = np.where(np.isnan(positions), complex(np.nan, np.nan), positions)
    return np.stack([positions.real, positions.imag, heights], axis=-1)

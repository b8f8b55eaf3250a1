"""A rough layout of a survey from its readings alone.

It shows the names that stand for two places, and which of the files' coordinates are real and not dummies. The sights
of a set-up form a figure in the plane, and figures join into pieces. Levelled differences and vectors are summed.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations, groupby
from statistics import median
from typing import NamedTuple

import numpy as np

from ...._similarity import fit_plane_similarity
from ...._types import Array
from ....errors import Problems, listing
from ....network.reduction import Staff
from ._survey import Place, Survey

SAME_PLACE = 0.5
"""Metres within which two positions are one place: beyond the drift of a traverse, and any wrong prism constant."""
_MOST_REPORTED = 3
"""Names with a warning of their own. One wrong station, or numbers used again, can make hundreds."""
_SAME_PLACE_PER_METRE = 0.002
"""Added to `SAME_PLACE` for each metre from the station: twice the scale error of a map projection."""
_MOST_TRIED_POINTS = 8
"""Points among which a choice is made. Most are right, so a few hold a right pair."""

Figure = dict[str, "Spot"]
_SAME_HEIGHT = 0.25
"""Metres. No level line misses by so much, unless a staff was grossly misread."""
_SAME_GNSS_PLACE = 5.0
"""Metres. Beyond a forgotten antenna height and a float solution."""


class Spot(NamedTuple):
    """Where a line of a file puts a point: north + i·east, and its height."""

    file: str
    line: int
    position: complex = 0j
    height: float = 0.0


Clashes = dict[str, tuple[float, Spot, Spot]]
"""For a name, how far apart its two places are, and the readings that give them."""


def _warn_of_clashes(clashes: Clashes, problems: Problems) -> None:
    for name, (apart, first, second) in list(clashes.items())[:_MOST_REPORTED]:
        problems.warn(
            f"{second.file}, line {second.line}: {name!r} stands for two places, or a reading is wrong: here it is "
            f"{apart:,.2f} m from where {first.file}, line {first.line} puts it; rename one, like "
            f'aliases = {{ "{name}@{second.file}:{second.line}" = "{name}b" }}, or leave out the line'
        )
    if len(clashes) > _MOST_REPORTED:
        problems.warn(
            f"in all, {len(clashes):,} names stand for two places: {listing(clashes, 20)}; check the names of the "
            'stations, begin a set-up that has no record, like set_ups = { "day1.gsi:40" = "S2" }, or rename the '
            'points of many lines at once, like aliases = { "day1.gsi:40-90" = "*b" }'
        )


def _is_same_place(first: complex, second: complex, reach: float) -> bool:
    return abs(first - second) < SAME_PLACE + _SAME_PLACE_PER_METRE * reach


def _figures_of(surveys: list[Survey], clashes: Clashes) -> Iterator[Figure]:
    """Give the points of each orientation around its station, which comes first."""
    for survey in surveys:
        for set_up in survey.set_ups:
            seen = defaultdict[str, dict[str, list[Spot]]](lambda: defaultdict(list))
            for sight in set_up.sights:
                polar = sight.polar if sight.used else None
                if polar:
                    seen[sight.orientation][sight.target].append(Spot(survey.file, sight.line, *polar))
            for targets in seen.values():
                figure = {set_up.station: Spot(survey.file, set_up.line)}
                for name, spots in targets.items():
                    figure[name] = usual = _consensus(spots)
                    for spot in spots:
                        if not _is_same_place(spot.position, usual.position, abs(usual.position)):
                            clashes.setdefault(name, (abs(spot.position - usual.position), usual, spot))
                yield figure


def _consensus(spots: list[Spot]) -> Spot:
    some = spots[:_MOST_TRIED_POINTS]
    return max(some, key=lambda one: sum(abs(one.position - other.position) < SAME_PLACE for other in some))


def _fit_figure(figure: Figure, onto: Mapping[str, Spot]) -> tuple[Figure, list[str]]:
    """Turn and shift a figure onto the most points that it agrees with, and name these: none, or at least two."""
    common = [name for name in figure if name in onto]
    source, target = (np.array([each[name].position for name in common]) for each in (figure, onto))
    limit = SAME_PLACE + _SAME_PLACE_PER_METRE * np.abs(source - source[:1])
    best = np.zeros(len(common), dtype=bool)
    for pair in combinations(range(min(len(common), _MOST_TRIED_POINTS)), 2):
        turn, shift = fit_plane_similarity(source[list(pair)], target[list(pair)], scale=1.0)
        agree = np.abs(turn * source + shift - target) < limit
        if agree[list(pair)].all() and agree.sum() > best.sum() and abs(source[pair[0]] - source[pair[1]]) > SAME_PLACE:
            best = agree
        if best.all():
            break
    if not best.any():
        return figure, []
    turn, shift = fit_plane_similarity(source[best], target[best], scale=1.0)
    agreeing = [name for name, agrees in zip(common, best, strict=True) if agrees]
    rises = [onto[name].height - figure[name].height for name in agreeing]
    rise = median([each for each in rises if not math.isnan(each)] or [math.nan])
    moved = {n: s._replace(position=turn * s.position + shift, height=s.height + rise) for n, s in figure.items()}
    return moved, agreeing


def _join_figures(figures: list[Figure], clashes: Clashes) -> Iterator[Figure]:
    """Join the figures that share two points, and note the points on which they disagree."""
    showing = defaultdict[str, list[int]](list)
    for index, figure in enumerate(figures):
        for name in figure:
            showing[name].append(index)
    waiting = set(range(len(figures)))
    for seed in range(len(figures)):
        piece: Figure = {}
        queue = deque([seed])
        unfit: dict[int, None] = {}
        while queue:
            index = queue.popleft()
            if index not in waiting:
                continue
            moved, agreeing = _fit_figure(figures[index], piece)
            if piece and not agreeing:
                unfit[index] = None
                continue
            waiting.remove(index)
            for name, spot in moved.items():
                if name not in piece:
                    piece[name] = spot
                    queue.extend(showing[name])
                elif name not in agreeing and not _is_same_place(spot.position, piece[name].position, 0):
                    clashes.setdefault(name, (abs(spot.position - piece[name].position), piece[name], spot))
        for index in waiting.intersection(unfit):
            common = [name for name in figures[index] if name in piece]
            if len(common) > 1:
                spans = [abs(each[common[0]].position - each[common[1]].position) for each in (piece, figures[index])]
                if not _is_same_place(spans[0], spans[1], spans[0]):
                    name = common[1]
                    clashes.setdefault(name, (abs(spans[0] - spans[1]), piece[name], figures[index][name]))
        if piece:
            yield piece


class _Link(NamedTuple):
    station: str
    target: str
    difference: float | Array
    spot: Spot


def _level_chains(surveys: list[Survey], clashes: Clashes) -> list[list[str]]:
    """Give the points of each connected part of the levelling."""
    links = []
    for survey in surveys:
        for line in survey.level_lines:
            reached = ""
            for set_up, group in groupby(line.readings, lambda reading: reading.set_up):
                readings = list(group)
                back = next((each for each in readings if each.staff is Staff.BACK), None)
                station = (back and back.point) or reached
                for each in readings:
                    if back and (each.staff is Staff.FORE or (each.staff is Staff.INTERMEDIATE and each.point)):
                        target = each.point or f"{survey.file}:{line.line}:{set_up}"
                        links.append(_Link(station, target, back.value - each.value, Spot(survey.file, each.line)))
                        reached = target if each.staff is Staff.FORE else reached
    return list(_sum_along_tree(links, _SAME_HEIGHT, clashes))


def _sum_along_tree(links: list[_Link], limit: float, clashes: Clashes) -> Iterator[list[str]]:
    """Give the points of each connected part, and note the links that miss its tree's sums by more than `limit`."""
    around = defaultdict[str, list[_Link]](list)
    for link in links:
        around[link.station].append(link)
        around[link.target].append(_Link(link.target, link.station, -link.difference, link.spot))
    sums: dict[str, tuple[float | Array, Spot]] = {}
    for seed in links:
        if seed.station not in sums:
            chain = [seed.station]
            sums[seed.station] = (0.0, seed.spot)
            for name in chain:
                for link in around[name]:
                    if link.target not in sums:
                        sums[link.target] = sums[name][0] + link.difference, link.spot
                        chain.append(link.target)
            yield chain
    for link in links:
        apart = float(np.linalg.norm(sums[link.station][0] + link.difference - sums[link.target][0]))
        if apart > limit:
            clashes.setdefault(link.target, (apart, sums[link.target][1], link.spot))


@dataclass
class StartValues:
    """East, north and height of points, or X, Y and Z. NaN is a blank."""

    grid: dict[str, Place] = field(default_factory=dict)
    geocentric: dict[str, Place] = field(default_factory=dict)


def start_values(surveys: list[Survey], problems: Problems) -> StartValues:
    """Give the coordinates in the files that agree with the readings, and warn of names that stand for two places."""
    clashes: Clashes = {}
    starts = StartValues()
    given = _stored_coordinates(surveys)
    seen: set[str] = set()
    for piece in _join_figures(list(_figures_of(surveys, clashes)), clashes):
        # A piece that hangs on a single point of another may be turned any way, so its coordinates prove nothing.
        if seen.isdisjoint(piece):
            agreeing = _agreeing_coordinates(piece, given)
            starts.grid |= agreeing if seen or len(agreeing) > 1 else _points_by_first_circle(piece, agreeing)
        seen |= piece.keys()
    lines = [line for survey in surveys for line in survey.level_lines]
    heights = {line.readings[0].point: line.start_height for line in reversed(lines)}
    for first, *others in _level_chains(surveys, clashes):
        if seen.isdisjoint((first, *others)) and first in heights:
            starts.grid[first] = (math.nan, math.nan, np.nan_to_num(heights[first]))
    vectors = [(survey.file, vector) for survey in surveys for vector in survey.vectors if vector.used]
    links = [_Link(each.base, each.rover, each.delta, Spot(file, each.line)) for file, each in vectors]
    origins = {each.base: each.origin for _, each in reversed(vectors) if not math.isnan(each.origin[0])}
    for chain in _sum_along_tree(links, _SAME_GNSS_PLACE, clashes):
        starts.geocentric |= {name: origins[name] for name in [each for each in chain if each in origins][:1]}
    if any(survey.antenna_positions for survey in surveys):
        starts.grid = {}  # The positions place the points, and the controller's map may be any.
    _note_moved_antennas(surveys, clashes)
    _warn_of_clashes(clashes, problems)
    return starts


def _note_moved_antennas(surveys: list[Survey], clashes: Clashes) -> None:
    """Note where a rover's point, or a base within one file, is far from its first position."""
    rovers = [(each.name, each.xyz, Spot(s.file, each.line)) for s in surveys for each in s.antenna_positions]
    bases = [[(each.base, each.origin, Spot(s.file, each.line)) for each in s.vectors if each.used] for s in surveys]
    for positions in (rovers, *bases):
        firsts = {name: (xyz, spot) for name, xyz, spot in reversed(positions)}
        for name, xyz, spot in positions:
            apart = math.dist(xyz, firsts[name][0])
            if apart > _SAME_GNSS_PLACE:
                clashes.setdefault(name, (apart, firsts[name][1], spot))


def _stored_coordinates(surveys: list[Survey]) -> Figure:
    """Give each point the likeliest of its coordinates: the latest as a station, else as stored, else as sighted."""
    set_ups = [set_up for survey in surveys for set_up in survey.set_ups]
    found = [(sight.target, sight.result) for each in reversed(set_ups) for sight in reversed(each.sights)]
    found += [(name, place) for survey in surveys for _, name, place in survey.stored]
    sighted = {name for name, _ in found}
    repeated = defaultdict[Place, set[str]](set)
    for set_up in set_ups:
        repeated[set_up.position].add(set_up.station)
    # Coordinates that several stations share are dummies, though those of the first define the system.
    for each in set_ups:
        if len(repeated[each.position]) == 1 or each is set_ups[0] or each.station not in sighted:
            found.append((each.station, each.position))
    return {name: Spot("", 0, complex(north, east), up) for name, (east, north, up) in found if not math.isnan(east)}


def _agreeing_coordinates(piece: Figure, given: Figure) -> dict[str, Place]:
    moved, names = _fit_figure(piece, given)
    places = {}
    for name in names or [name for name in piece if name in given][:1]:
        spot = given[name]
        height_agrees = not names or abs(spot.height - moved[name].height) < SAME_PLACE
        places[name] = (spot.position.imag, spot.position.real, spot.height if height_agrees else math.nan)
    return places


def _points_by_first_circle(piece: Figure, known: dict[str, Place]) -> dict[str, Place]:
    """Give two points of a piece, with north at the zero of its first circle, from one known point or the origin."""
    name, (east, north, height) = next(iter(known.items()), (next(iter(piece)), (0.0, 0.0, 0.0)))
    other = max(list(piece)[:_MOST_TRIED_POINTS], key=lambda each: abs(piece[each].position - piece[name].position))
    step, rise = piece[other].position - piece[name].position, piece[other].height - piece[name].height
    height = math.nan if math.isnan(rise) else np.nan_to_num(height)
    return {other: (east + step.imag, north + step.real, height + rise), name: (east, north, height)}

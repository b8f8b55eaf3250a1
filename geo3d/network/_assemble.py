"""Joining the tables of a network, and checking them against each other."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from ..errors import MOST_PROBLEMS, Problems, counted, listing
from ._cells import Cells
from ._columns import constant
from ._correlations import Correlations, read_correlations
from ._default_sd import with_default_sd
from ._observation_table import ENDS, ReadObservations, read_observations
from ._observations import Observations
from ._point_table import read_points
from ._points import Points, System
from ._settings import Settings
from ._site import Site
from ._table import Table
from ._weighted import weighted_coordinates


def assemble(
    settings: Settings, tables: Sequence[Sequence[Table]], problems: Problems
) -> tuple[Site, Points, Observations, Correlations]:
    """Read the tables of points, of observations and of correlations, raising all their faults at once."""
    point_cells, observation_cells, correlation_cells = (
        [Cells(t, settings, problems) for t in some] for some in tables
    )
    used = {name for cells in point_cells for name in ("westing", "southing") if cells.filled(name).any()}
    columns = {name for cells in point_cells for name in cells.table.columns}
    used |= {
        name
        for name, other in (("westing", "easting"), ("southing", "northing"))
        if name in columns and other not in columns
    }
    site = Site(
        settings,
        ("westing" if "westing" in used else "easting", "southing" if "southing" in used else "northing", "height"),
    )
    listed = [read_points(cells, site) for cells in point_cells]
    parts = [read_observations(cells, site) for cells in observation_cells]
    problems.raise_any()

    points = _merged(Points.join([Points.blank(np.zeros(0)), *listed]), problems)
    _settle_fixed(points, problems)
    points = Points.join([points, _undeclared(points, parts)])
    numbered = [_numbered(part, points) for part in parts]
    numbered += [
        weighted_coordinates(cells, site, points, points.index.get_indexer(some.ids))
        for cells, some in zip(point_cells, listed, strict=True)
    ]
    offsets = np.cumsum([0, *map(len, numbered)])
    observations = Observations.join([Observations.of(0), *numbered])
    _check_ends(observations, points, problems)
    _check_places(points, site, problems)
    problems.raise_any()
    observations = with_default_sd(observations, points, site, problems)
    inner = Correlations.join([part.correlations for part in parts], offsets)
    given = [read_correlations(cells, observations) for cells in correlation_cells]
    problems.raise_any()
    # A baseline's own covariance may list zeros; a table may fill those in, but not contradict the others.
    correlations = _without_repeats(Correlations.join([inner, *given], [0] * (len(given) + 1)), observations, problems)
    correlations.check(observations, problems)
    problems.raise_any()
    return site, points, observations, correlations


def _without_repeats(correlations: Correlations, observations: Observations, problems: Problems) -> Correlations:
    kept = correlations.coefficient != 0
    first, second = correlations.first[kept], correlations.second[kept]
    for row in first[pd.Index(first * len(observations) + second).duplicated()][:1]:
        problems.add(observations.place(row), "a correlation of this observation is given twice; keep one")
    return Correlations(first, second, correlations.coefficient[kept])


def _merged(points: Points, problems: Problems) -> Points:
    """Make one point of the rows that share an id, where they do not contradict each other."""
    repeats = np.flatnonzero(points.index.duplicated())
    if not len(repeats):
        return points
    kept = np.flatnonzero(~points.index.duplicated())
    firsts = kept[points.index[kept].get_indexer(points.ids[repeats])]
    extra = {name: column.copy() for name, column in points.extra.items()}
    for first, row in zip(firsts.tolist(), repeats.tolist(), strict=True):
        systems = {points.system[first], points.system[row]} - {System.NONE}
        heights = ~np.isnan(points.given[[first, row], 2])
        clash = len(systems) > 1 or (heights.all() and points.orthometric[first] != points.orthometric[row])
        for values in (points.given, points.geoid, points.deflection):
            clash |= bool(np.any(np.abs(values[first] - values[row]) > 0))
            values[first] = np.where(np.isnan(values[first]), values[row], values[first])
        if points.fixed[first].any() and points.fixed[row].any():
            clash |= points.fix_system[first] != points.fix_system[row]
        elif points.fixed[row].any():
            points.fix_system[first] = points.fix_system[row]
        if clash:
            problems.add(
                points.place(row),
                f"the point {points.ids[row]!r} differs from its entry at {points.place(first)}; keep one, or rename one",
            )
        points.system[first] = max(systems, default=System.NONE)
        for flags in (points.orthometric, points.fixed, points.datum):
            flags[first] |= flags[row]
        for column in extra.values():
            column[first] = column[first] or column[row]
    if twice := [
        points.ids[row] for first, row in zip(firsts, repeats, strict=True) if points.file[first] == points.file[row]
    ]:
        problems.warn(f"listed more than once, and taken as one point: {listing(dict.fromkeys(twice))}")
    return replace(points, extra=extra).take(kept)


def _settle_fixed(points: Points, problems: Problems) -> None:
    """Narrow ``all`` to what is given, and refuse to hold a coordinate that is blank."""
    given = np.stack([points.has_position, points.has_position, points.has_height], axis=-1)
    whole = points.fixed.any(axis=1) & (points.fix_system == System.NONE) & given.any(axis=1)
    points.fixed[whole] = given[whole]
    points.fix_system[whole] = np.maximum(points.system[whole], System.GEODETIC)
    needed = points.fixed | (points.fix_system == System.CARTESIAN)[:, None]
    for row in np.flatnonzero((needed & ~given).any(axis=1)):
        what = "height" if given[row, 0] else "position"
        problems.add(
            points.place(row), f"the point {points.ids[row]!r} is fixed, but has no {what}; give it one, or change fix"
        )


def _undeclared(points: Points, parts: list[ReadObservations]) -> Points:
    """Give the points that only observations name, each placed at its first mention."""
    found = [Points.blank(np.zeros(0))]
    for part in parts:
        for end in ENDS:
            names = part.names[end]
            new = (points.index.get_indexer(names) < 0) & (names != "")
            if new.any():
                codes, first = np.unique(getattr(part.observations, end), return_index=True)
                rows = first[new[codes]]
                found.append(
                    Points.blank(names[codes[new[codes]]], part.observations.file[rows], part.observations.line[rows])
                )
    joined = Points.join(found)
    joined = joined.take(np.lexsort((joined.line, joined.file.codes)))
    return joined.take(np.flatnonzero(~joined.index.duplicated()))


def _numbered(part: ReadObservations, points: Points) -> Observations:
    ends = {}
    for end in ENDS:
        index = points.index.get_indexer(part.names[end]).astype(np.int32)
        used = (index >= 0).any()
        ends[end] = index[getattr(part.observations, end)] if used else constant(np.int32(-1), len(part.observations))
    return replace(part.observations, **ends)  # type: ignore[arg-type]


def _check_ends(observations: Observations, points: Points, problems: Problems) -> None:
    station, target, backsight = observations.station, observations.target, observations.backsight
    for row in np.flatnonzero((station == target) | (station == backsight) | ((target == backsight) & (target >= 0)))[
        :MOST_PROBLEMS
    ]:
        twice = points.ids[target[row] if target[row] in (station[row], backsight[row]) else station[row]]
        problems.add(
            observations.place(row), f"the {observations.kind[row]} names the point {twice!r} twice; correct one"
        )
    directions = observations.rows("direction")
    if len(observations.file.categories) > 1 and len(directions):
        sets = pd.DataFrame(
            {
                "station": station[directions],
                "set": observations.set.codes[directions],
                "file": observations.file.codes[directions],
            }
        )
        split = sets.drop_duplicates()
        if len(shared := split.station[split.duplicated(["station", "set"])].unique()):
            problems.warn(
                f"directions at {listing(points.ids[shared])} from different files share one orientation; "
                "if the instrument was set up anew, give them different set names"
            )
    if points.declared.all():
        return
    new = np.flatnonzero(~points.declared)
    mentions = sum(np.bincount(end[end >= 0], minlength=len(points)) for end in (station, target, backsight))
    levelled = observations.trait("horizontal") == 0
    lone = (mentions == 1) & ~np.isin(np.arange(len(points)), np.concatenate([station[levelled], target[levelled]]))
    for point in new[lone[new]][:MOST_PROBLEMS]:
        problems.add(points.place(point), unknown_point(points, point))
    if points.declared.any():
        problems.warn(
            f"{counted(len(new), 'point')} not in the table of points, taken as new: {listing(points.ids[new])}"
        )


def unknown_point(points: Points, point: int) -> str:
    """Say that a point is neither listed nor determined."""
    name = points.ids[point]
    others = {other.lower(): other for other in points.ids[:50_000] if other != name}
    close = get_close_matches(name.lower(), others, n=1, cutoff=0.6)
    remedy = f"did you mean {others[close[0]]!r}? Correct" if close else "correct"
    return f"the point {name!r} is not in the table of points, and the observations do not determine it; {remedy} the id, or add the point"


def _check_places(points: Points, site: Site, problems: Problems) -> None:
    if site.earth is None:
        if np.isfinite(points.geoid).any() or np.isfinite(points.deflection).any() or site.settings.geoid is not None:
            problems.warn("with no crs the network is flat, so its geoid heights and deflections play no part")
        return
    places, grid = site.places(points), points.system == System.GRID
    for row in np.flatnonzero(grid & np.isnan(places[:, 0]))[:MOST_PROBLEMS]:
        problems.add(
            points.place(row),
            f"the point {points.ids[row]!r} lies off the map of {site.earth.crs.name}; check crs, "
            "and whether easting and northing are swapped",
        )
    ground = np.flatnonzero(~np.isnan(places[:, 0]) & ~(places[:, 2] > 1e5))
    outside = ground[site.earth.outside_area(places[ground]) > 1.5]
    if len(outside):
        swapped = replace(points, given=points.given[:, [1, 0, 2]]).take(
            outside[points.system[outside] != System.CARTESIAN]
        )
        fits = len(swapped) and np.all(site.earth.outside_area(site.places(swapped)) <= 1.5)
        cause = (
            "their two coordinates seem to be swapped" if fits else "check crs, and whether the coordinates are swapped"
        )
        problems.warn(
            f"{points.place(outside[0])}: outside the area of use of {site.earth.crs.name}: {listing(points.ids[outside])}; {cause}"
        )
    for row in ground[places[ground, 2] < -2e4][:MOST_PROBLEMS]:
        problems.add(
            points.place(row), f"the point {points.ids[row]!r} lies over 20 km below the ellipsoid; correct it"
        )

"""Checks that need the points and the observations of all tables."""

import re
from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from ..._types import Array
from ...errors import MOST_PROBLEMS, Problems, counted, listing
from ...frames import Projected
from ...observations import Observations, Use
from .._points import Points, Site, System


def check_ends(observations: Observations, points: Points, problems: Problems) -> None:
    """Record observations whose points cannot be what was meant."""
    station, target, backsight = observations.station, observations.target, observations.backsight
    # A sideshot to the backsight is a usual check.
    no_angle = (target == backsight) & (target >= 0) & (observations.use != Use.SIDESHOT)
    for row in np.flatnonzero((station == target) | (station == backsight) | no_angle)[:MOST_PROBLEMS]:
        twice = points.ids[target[row] if target[row] in (station[row], backsight[row]) else station[row]]
        problems.add(
            observations.place(row), f"the {observations.kind[row]} names the point {twice!r} twice; correct one"
        )
    directions = observations.taking("orientation")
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
    # Nobody lists the detail points that only sideshots reach.
    detail = np.ones(len(points), dtype=bool)
    for end in (station, backsight, target[observations.use != Use.SIDESHOT]):
        detail[end[end >= 0]] = False
    new = np.flatnonzero(~points.declared & ~detail)
    mentions = sum(np.bincount(end[end >= 0], minlength=len(points)) for end in (station, target, backsight))
    levelled = observations.trait("horizontal") == 0
    idle = np.isin(np.arange(len(points)), target[observations.use == Use.NO])
    lone = (
        (mentions == 1)
        & ~idle
        & ~np.isin(np.arange(len(points)), np.concatenate([station[levelled], target[levelled]]))
    )
    twins = _twins(points, new, np.asarray(mentions == 0))
    for point, twin in list(twins.items())[:MOST_PROBLEMS]:
        problems.add(
            points.place(point),
            f"the point {points.ids[point]!r} is not in the table of points; did you mean {twin!r}? Ids are compared "
            "as text, so spell them alike, or add the point to the table if it is another one",
        )
    for point in new[lone[new] & ~np.isin(new, list(twins))][:MOST_PROBLEMS]:
        problems.add(points.place(point), unknown_point(points, point))
    if points.declared.any() and len(new):
        problems.warn(
            f"{counted(len(new), 'point')} not in the table of points, taken as new: {listing(points.ids[new])}"
        )
    _warn_of_case(points, new, problems)


def _warn_of_case(points: Points, new: Array, problems: Problems) -> None:
    spellings = {name.casefold(): name for name in points.ids[points.declared]}
    pairs = ((point, points.ids[point]) for point in new.tolist())
    for point, name in [pair for pair in pairs if spellings.setdefault(pair[1].casefold(), pair[1]) != pair[1]][:5]:
        problems.warn(
            f"{points.place(point)}: {name!r} and {spellings[name.casefold()]!r} differ only in case, and are taken "
            "as two points; if they are one, spell them alike"
        )


def _twins(points: Points, new: Array, unused: Array) -> dict[int, str]:
    """Find the new points that are listed ones as a spreadsheet or a typist respells them: 7 for 007, 7.0 for 7."""

    def plain(name: str) -> str:
        return repr(float(name)) if re.fullmatch(r"[0-9]{1,15}(\.[0-9]*)?", name) else name.lower()

    idle = {plain(name): name for name in points.ids[points.declared & unused]}
    found = {}
    for point in new.tolist():
        name = points.ids[point]
        whole = name.removesuffix(".0")
        if whole != name and whole in points.index and points.declared[points.index.get_loc(whole)]:
            found[point] = whole
        elif idle and plain(name) in idle:
            found[point] = idle[plain(name)]
    return found


def unknown_point(points: Points, point: int) -> str:
    """Say that a point is neither listed nor determined."""
    name = points.ids[point]
    others = {other.lower(): other for other in points.ids[:50_000] if other != name}
    close = get_close_matches(name.lower(), others, n=1, cutoff=0.6)
    remedy = f"did you mean {others[close[0]]!r}? Correct" if close else "correct"
    return (
        f"the point {name!r} is not in the table of points, and the observations do not determine it; "
        f"{remedy} the id, or add the point"
    )


def check_places(points: Points, site: Site, problems: Problems) -> None:
    """Record points that do not lie where their CRS applies."""
    if site.earth is None:
        if np.isfinite(points.geoid).any() or np.isfinite(points.deflection).any() or site.settings.geoid is not None:
            problems.warn("with no crs the network is flat, so its geoid heights and deflections play no part")
        return
    places, grid = site.places(points), points.system == System.GRID
    for row in np.flatnonzero(grid & np.isnan(places[:, 0]))[:MOST_PROBLEMS]:
        problems.add(
            points.place(row),
            f"the point {points.ids[row]!r} lies off the map of {site.earth.name}; check crs, "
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
            f"{points.place(outside[0])}: outside the area of use of {site.earth.name}: "
            f"{listing(points.ids[outside])}; {cause}"
        )
    for row in ground[places[ground, 2] < -2e4][:MOST_PROBLEMS]:
        problems.add(
            points.place(row), f"the point {points.ids[row]!r} lies over 20 km below the ellipsoid; correct it"
        )


def check_reference(observations: Observations, points: Points, site: Site, problems: Problems) -> None:
    """Record rows that need a map which the CRS lacks, and heights where it counts depths."""
    if site.earth is None:
        return
    for row in observations.having("on_map")[:1] if site.grid is None else ():
        problems.add(
            observations.place(row),
            f"a {observations.kind[row]} needs a map, but {site.earth.name} is not projected; set crs to the map's, "
            "like 'EPSG:25832', or use the type azimuth",
            setting="crs",
        )
    if site.earth.counts_depth:
        given = np.flatnonzero(points.orthometric)
        observed = observations.where(lambda kind: kind.is_coordinate and kind.by_geoid)
        for place in [*map(points.place, given[:1]), *map(observations.place, observed[:1])][:1]:
            problems.add(
                place,
                f"{site.earth.name} counts depths downwards, but a height counts upwards; give each depth as a "
                "negative height, name only the horizontal CRS, and set heights = 'orthometric'",
            )


def warn_of_bearings(place: str, points: Points, site: Site, problems: Problems) -> None:
    """Tell how far apart the two norths are, where `place` has a bearing and no setting says which."""
    if site.settings.bearings or not isinstance(site.grid, Projected) or site.settings.frame == "plane":
        return
    places = site.places(points.take(np.flatnonzero(points.has_position)[:1]))
    turn = np.degrees(site.grid.convergence(np.nan_to_num(places)))
    size = (
        f", which here differs by the convergence of {turn[0]:.4f}°"
        if len(turn)
        else ", which differs by the convergence"
    )
    problems.warn(
        f"{place}: bearings are taken from true north, not from grid north{size}; "
        'set bearings = "grid" if they are grid bearings, or bearings = "true"'
    )

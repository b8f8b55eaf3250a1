"""Checks that the tables mean what the CRS says: its north, its map, and the direction of its heights."""

import numpy as np

from ...errors import Problems
from ...frames import Projected
from ...observations import Observations
from .._points import Points
from .._site import Site


def check_reference(observations: Observations, points: Points, site: Site, problems: Problems) -> None:
    """Record rows that need a map which the CRS lacks, and heights where it counts depths."""
    if site.earth is None:
        return
    for row in observations.having("on_map")[:1] if site.grid is None else ():
        problems.add(
            observations.place(row),
            f"a {observations.kind[row]} needs a map, but {site.earth.name} is not projected; set crs to the map's, "
            "like 'EPSG:25832', or use the type azimuth",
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

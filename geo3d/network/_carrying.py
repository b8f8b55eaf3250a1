"""Given coordinates of another date than the network's epoch: x₀ = x − v·(t − t₀)."""

from dataclasses import replace

import numpy as np

from .._types import Array
from ..errors import Problems, listing
from ..frames import NORTH_FIRST, is_fixed_to_plate, plate_velocity
from ._drift import MAX_QUIET_YEARS, describe_drift
from ._points import Points, Site, System
from ._times import year_of


def prior_velocities(points: Points, site: Site) -> Array:
    """Give north, east and up of the points' own velocities, or else of the plate's; NaN where there is neither."""
    if site.earth is None or site.settings.plate is None:
        return points.velocity
    places = site.places(points)
    places[:, 2] = np.nan_to_num(places[:, 2])
    of_plate = plate_velocity(site.earth, site.settings.plate, places)
    return np.where(np.isnan(points.velocity), of_plate, points.velocity)


def shifted_points(points: Points, site: Site, shifts: Array) -> Points:
    """Move the given coordinates north, east and up by some metres, each in its own axes. NaN moves nothing."""
    shifts = np.nan_to_num(shifts)
    given = points.given.copy()
    for system in map(System, np.unique(points.system[shifts.any(axis=1)])):
        rows = np.flatnonzero(shifts.any(axis=1) & (points.system == system))
        if system == System.NONE:
            given[rows, 2] += shifts[rows, 2]
            continue
        frame = site.frame(system)
        xyz = frame.to_ct(np.nan_to_num(given[rows]))
        if site.earth is None:
            xyz += shifts[rows][:, NORTH_FIRST]
        else:
            xyz += np.einsum("nji,nj->ni", site.earth.horizon(site.earth.from_ct(xyz)), shifts[rows])
        given[rows] = np.where(np.isnan(given[rows]), np.nan, frame.from_ct(xyz))
    return replace(points, given=given)


def with_epoch(site: Site, epoch: float) -> Site:
    """Give a site that states no epoch the one that its control has."""
    settings = site.settings
    change = {"crs": f"{settings.crs}@{epoch!r}"} if settings.crs else {"date": repr(epoch)}
    implied = settings.implied | (change.keys() - settings.given.keys())
    return replace(site, settings=replace(settings.updated(change), implied=implied))


def fixed_points_at_epoch(
    points: Points, years: Array, site: Site, moves: bool, problems: Problems
) -> tuple[Points, Site]:
    """Carry the fixed points from the `years` at which they are given to the epoch; the first gives it, if none is set.

    Where no point `moves`, there is nothing to do on a CRS that is fixed to a plate.
    """
    rows = np.flatnonzero(~np.isnan(years) & points.fixed.any(axis=1))
    if not len(rows) or (not moves and (site.earth is None or is_fixed_to_plate(site.earth))):
        return points, site
    epoch = site.settings.crs_epoch or year_of(site.settings.date)
    if epoch is None:
        epoch = float(years[rows[0]])
        site = with_epoch(site, epoch)
    elapsed = np.zeros(len(points))
    elapsed[rows] = epoch - years[rows]
    velocity = prior_velocities(points, site)
    still = np.flatnonzero((np.abs(elapsed) > MAX_QUIET_YEARS) & np.isnan(velocity).all(axis=1))
    if len(still) and site.earth and not is_fixed_to_plate(site.earth) and not site.settings.one_epoch:
        problems.warn(
            f"{points.place(still[0])}: {listing(points.ids[still])} is given at {years[still[0]]:.2f} and held at "
            f"{epoch:.2f}, with no velocity, but in {site.earth.datum_words} {describe_drift(elapsed[still[0]])}; "
            "set plate or give velocities, or set one_epoch = true if the points stood still"
        )
    return shifted_points(points, site, velocity * elapsed[:, None]), site

"""The positions and velocities of a whole solution, as SINEX gives them: their rows, their datum and their frame."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from scipy import linalg

from ...._types import Array
from ....errors import InputError
from ....frames import Earth, FrameChange, Geodetic, dated_earth, is_fixed_to_plate
from ....network import Network, Points, Settings, Site, System, prior_velocities, shifted_points, with_epoch
from ....network.tables import TIME
from .._records import Records, with_warning
from ._survey import GNSS_CRS, Positions, Survey

_POSITION = ("x", "y", "z")
_PLACE = ("lat", "lon", "ellipsoidal_height")
_VELOCITY = ("velocity_x", "velocity_y", "velocity_z")
_MAX_HELD_SHARE = 1e-11
"""Of a site's variance, the share below which an axis is held. A file has fifteen digits."""
_MAX_NULL_EIGENVALUE = 1e-11
_MAX_ROUNDED_EIGENVALUE = 1e-8
"""Of the correlation matrix: what makes it singular, and what is then taken for the rounding of zero."""
_DATUM_SD = 5e-6
"""Metres, for what a free network's datum holds. Any less would weigh the rounding of geocentric coordinates."""
_MIN_LOOSE_SD = 0.05
_MIN_LOOSE_RATIO = 10.0
"""A solution is loosely constrained if its sites can move together by so many metres, and so many of their own σ."""
_SAME_PLACE = 2e-4
"""Metres: the rounding of coordinates that are written to a tenth of a millimetre."""


def observe_positions(surveys: list[Survey], records: Records, settings: Settings) -> None:
    """Give each position and each velocity three rows, correlated with all others of its file. Held ones are exact."""
    for survey in surveys:
        positions = survey.positions
        if positions is None or not positions.names:
            continue
        earth = dated_earth(positions.crs or settings.crs or GNSS_CRS)[0]
        kinds, values, covariance, is_held = _in_held_axes(positions, earth)
        rows = []
        for index, name in enumerate(positions.names):
            records.move_to(survey.file, positions.lines[index])
            year = float(positions.years[index])
            cells: dict[str, Any] = {"crs": positions.crs, TIME: None if np.isnan(year) else year}
            components = zip(kinds[index], values[index].tolist(), strict=True)
            rows += [records.observe(kind, name, value=value, **cells) for kind, value in components]
        for row in compress(rows, is_held):
            row.cells["sd"] = "exact"
        free = np.flatnonzero(~is_held)
        if len(free):
            typical = np.diagonal(positions.covariance)[~positions.is_velocity.repeat(3)].mean()
            with records.at(survey.file, positions.lines[0]):
                records.correlate([rows[index] for index in free], _with_datum(covariance[np.ix_(free, free)], typical))


def _in_held_axes(positions: Positions, earth: Earth) -> tuple[list[tuple[str, ...]], Array, Array, Array]:
    """Give the kinds, the values and the covariance, and mark what has no variance.

    A site that is held in height or in plan comes as latitude, longitude and height.
    """
    count = len(positions.names)
    kinds: list[tuple[str, ...]] = [_VELOCITY if is_velocity else _POSITION for is_velocity in positions.is_velocity]
    values = positions.values.copy()
    covariance = positions.covariance.copy()
    blocks = covariance.reshape(count, 3, count, 3)[np.arange(count), :, np.arange(count)]
    least = _MAX_HELD_SHARE * np.trace(blocks, axis1=1, axis2=2)[:, None]
    is_held = np.abs(blocks.diagonal(0, 1, 2)) <= least
    sites = np.flatnonzero(~positions.is_velocity & ~is_held.any(axis=1))
    if len(sites):
        places = earth.from_ct(values[sites])
        horizon = earth.horizon(places)
        local = np.abs((horizon @ blocks[sites] @ horizon.mT).diagonal(0, 1, 2)) <= least[sites]
        for index in np.flatnonzero(local.any(axis=1)):
            site = sites[index]
            rows = slice(3 * site, 3 * site + 3)
            turn = np.linalg.inv(Geodetic(earth.text).J(places[[index]])[0])
            covariance[rows] = turn @ covariance[rows]
            covariance[:, rows] = covariance[:, rows] @ turn.T
            kinds[site] = _PLACE
            values[site] = places[index]
            is_held[site] = local[index]
    return kinds, values, covariance, is_held.ravel()


def _with_datum(covariance: Array, typical: float) -> Array:
    """Give a singular covariance a tiny variance along its null space, which so holds the datum as it was.

    `typical` is the variance of a coordinate in m².
    """
    variance = np.diagonal(covariance)
    if not np.all((variance > 0) & (variance < 1e100)):
        return covariance
    scale = np.sqrt(np.outer(variance, variance))
    correlation = covariance / scale
    try:
        np.linalg.cholesky(correlation - _MAX_NULL_EIGENVALUE * np.eye(len(variance)))
    except np.linalg.LinAlgError:
        null = linalg.eigh(correlation, subset_by_value=(-_MAX_ROUNDED_EIGENVALUE, _MAX_ROUNDED_EIGENVALUE))[1]
        share = np.clip(_DATUM_SD**2 / max(typical, _DATUM_SD**2), _MAX_ROUNDED_EIGENVALUE, 0.01)
        return np.asarray(covariance + share * scale * (null @ null.T))
    return covariance


def loose_constraint(positions: Positions) -> float | None:
    """Give the metres by which the sites of a loosely constrained solution can move together; None for any other."""
    rows = np.flatnonzero(~positions.is_velocity.repeat(3))
    covariance = positions.covariance[np.ix_(rows, rows)]
    sites = len(rows) // 3
    if sites < 2 or not _MIN_LOOSE_SD**2 * sites < np.trace(covariance) < 1e100:
        return None
    eigenvalues = np.linalg.eigvalsh(covariance)
    common = eigenvalues[-1] / sites
    spread = np.trace(covariance.reshape(sites, 3, sites, 3).diagonal(0, 0, 2))
    # One poor site is no loose datum, in which all sites share the large variance.
    is_shared = np.median(spread) > common / 10 and spread.min() > _MIN_LOOSE_SD**2
    is_loose = is_shared and common > max(_MIN_LOOSE_SD**2, _MIN_LOOSE_RATIO**2 * eigenvalues[len(rows) // 4])
    return float(np.sqrt(common)) if is_loose else None


def with_solutions_settled(solutions: dict[str, Positions], states_scale: bool, network: Network) -> Network:
    """Fix what the solutions of some files hold, and warn of a loose datum and of a frame that is not stated."""
    for file, positions in solutions.items():
        common = loose_constraint(positions)
        if common and not states_scale:
            text = (
                f"{file} is loosely constrained, by about {common:.2g} m, which adds degrees of freedom but no "
                "residuals. The variance factor is then too small, and does not shrink the standard deviations; "
                'confirm that with scale = "if_failed" or "apriori"'
            )
            settings = network.settings
            changed = replace(settings.updated({"scale": "if_failed"}), implied=settings.implied | {"scale"})
            if settings.scale == "aposteriori":
                network = network._replace(site=replace(network.site, settings=changed))
            network = with_warning(network, text)
        if positions.crs is None:
            network = _with_frame_warning(network, file, positions)
    return _with_held_values(network, list(solutions))


def _with_frame_warning(network: Network, file: str, positions: Positions) -> Network:
    """Warn if a solution that names no frame stands in a network that is fixed to a plate."""
    earth = network.site.earth
    if earth is None or not is_fixed_to_plate(earth):
        return network
    xyz = positions.values[:1]
    try:
        change = FrameChange.between(Earth.of("EPSG:9989"), earth, xyz)
        gap = float(np.linalg.norm(change.positions(xyz, positions.years[:1]) - xyz))
    except InputError:
        gap = np.nan
    size = f"{gap:.2f} m off at its epoch" if gap > 0 else "decimetres or more off"
    return with_warning(
        network,
        f"{file} names no reference frame, and is taken to be in {earth.datum_words}. If it is in an ITRF, as most "
        f'SINEX is, that is {size}; say which it is, like {{ file = "{file}", crs = "ITRF2020" }}',
    )


def _with_held_values(network: Network, files: list[str]) -> Network:
    """Turn the exact rows of some files into given velocities, and into coordinates that are fixed at the epoch."""
    observations = network.observations
    triples = np.flatnonzero(observations.file.isin(files)).reshape(-1, 3)
    triples = triples[observations.exact[triples].any(axis=1)]
    earth = network.site.earth
    if not len(triples) or earth is None:
        return network
    points = network.points.take(np.arange(len(network.points)))
    is_velocity = observations.trait("is_velocity")
    is_dropped = np.zeros(len(observations), dtype=bool)
    has_velocity = np.isin(np.arange(len(points)), observations.station[is_velocity & ~observations.exact])
    for rows in triples[is_velocity[triples[:, 0]] & observations.exact[triples].all(axis=1)]:
        point = observations.station[rows[0]]
        if np.isnan(points.velocity[point]).all():
            horizon = earth.horizon(earth.from_ct(_observed_place(network, rows - 3)))
            points.velocity[point] = horizon[0] @ observations.value[rows]
            is_dropped[rows] = True
    for rows in triples[~is_velocity[triples[:, 0]]]:
        point = observations.station[rows[0]]
        elapsed = np.nan_to_num((network.epoch or np.nan) - observations.time[rows[0]]) * network.has_velocities
        held = observations.exact[rows]
        if elapsed and has_velocity[point]:
            continue  # At the epoch it is as uncertain as its velocity, so its rows stay as constraints.
        own = _held_point(points.take(np.array([point])), network, rows, elapsed)
        if points.fixed[point].any():
            _refuse_other_place(points.take(np.array([point])), own, network.site, observations.place(rows[0]))
        else:
            for name in ("given", "system", "orthometric", "fix_system", "fixed"):
                getattr(points, name)[point] = getattr(own, name)[0]
        is_dropped[rows[held]] = True
    settled = network._replace(points=points)._take(np.flatnonzero(~is_dropped))
    if settled.epoch != network.epoch and network.epoch:
        return settled._replace(site=with_epoch(settled.site, network.epoch))
    return settled


def _system_of(network: Network, rows: Array) -> System:
    return System.CARTESIAN if network.observations.kind[rows[0]] == "x" else System.GEODETIC


def _observed_place(network: Network, rows: Array) -> Array:
    return network.site.frame(_system_of(network, rows)).to_ct(network.observations.value[rows][None])


def _held_point(point: Points, network: Network, rows: Array, elapsed: float) -> Points:
    """Give a point as three rows place and hold it, some years later."""
    system = np.array([_system_of(network, rows)], dtype=np.int8)
    given = network.observations.value[rows][None]
    fixed = network.observations.exact[rows][None]
    own = replace(point, given=given, system=system, fix_system=system, fixed=fixed, orthometric=np.zeros(1, bool))
    return shifted_points(own, network.site, elapsed * prior_velocities(own, network.site))


def _refuse_other_place(listed: Points, held: Points, site: Site, place: str) -> None:
    """Refuse a held site that is also fixed elsewhere, unless it is fixed at the same place, and in no fewer axes."""
    assert site.earth is not None
    both = Points.join([listed, held])
    places = site.places(both)
    places[:, 2] += np.where(both.orthometric, site.geoid(both, places), 0.0)
    steps = site.earth.horizon(places[1]) @ np.subtract(
        *site.earth.to_ct(np.where(np.isnan(places), places[1], places))
    )
    alike = listed.fixed.all() or (
        np.array_equal(listed.fixed, held.fixed) and (both.fix_system == System.CARTESIAN).sum() != 1
    )
    gap = np.linalg.norm(steps if listed.fixed.all() else steps[held.fixed[0]])
    if not alike or gap > _SAME_PLACE:
        how = f"{gap:.4f} m away" if alike else "in other axes"
        raise InputError(f"{place}: {listed.ids[0]} is held here, and is also fixed {how}; empty its cell fix")

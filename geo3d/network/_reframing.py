"""Points and observations in the network's reference frame: positions, baselines, velocities and their covariances.

With the change X' = T(X, t) and J = ∂T/∂X, a baseline becomes T(X + b, t) − T(X, t), a velocity J·v + ∂T/∂t, and a
covariance J·C·Jᵀ. Sights and levelling are the same in every frame.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._columns import labels
from .._types import Array
from ..errors import InputError, listing
from ..frames import Earth, FrameChange, Geodetic, same_heights
from ..observations import KINDS, Observations
from ._correlations import Correlations
from ._frames import InputFrames
from ._points import Points, Site, System
from .reduction._groups import first_rows, group_numbers

_TRIPLES = {
    "geocentric": ("x", "y", "z"),
    "place": ("lat", "lon", "height"),
    "velocity": ("velocity_x", "velocity_y", "velocity_z"),
    "local velocity": ("velocity_north", "velocity_east", "velocity_up"),
}
"""The kinds whose rows together make one vector. A map's axes stand for ``lat`` and ``lon``."""
_MIN_CORRELATION = 1e-10
"""What is smaller comes from the rounding of J."""


class Source(NamedTuple):
    """Some rows of one file that are in one CRS, which is that of `site`, with the date of each."""

    site: Site
    rows: Array
    years: Array


def points_in_frame(points: Points, own: Site, years: Array, frames: InputFrames) -> Points:
    """Give the points of one table in the network's CRS. What was on a map goes onto its map, if it has one."""
    assert own.earth is not None
    file = str(points.file[0])
    on_one_map = own.grid == frames.site.grid
    _refuse_other_heights(own.earth, frames.earth, points.orthometric & points.has_height, file)
    ellipsoidal = points.has_height & ~points.orthometric
    places = own.places(points)
    rows = np.flatnonzero(points.has_position)
    lost = points.ids[np.isnan(places[:, 0]) & points.has_position]
    if len(lost):
        raise InputError(f"{file}: {listing(lost)} lies off the map of {own.earth.name}; check the file's crs")
    is_one_datum = frames.is_own_datum(own.earth)
    if is_one_datum and _suits_as_it_is(own, frames.site, points.system == System.GRID):
        return points
    bare = points.ids[ellipsoidal & ~points.has_position]
    if len(bare) and not is_one_datum:
        raise InputError(f"{file}: {listing(bare)} has no position, which the change of its height needs; give one")
    by_axis = (points.fix_system == System.GRID) & (points.fixed[:, 0] != points.fixed[:, 1])
    if by_axis.any() and not on_one_map:
        raise InputError(
            f"{file}: {listing(points.ids[by_axis])} holds one axis of another map than the network's; fix both"
        )
    if not len(rows):
        return points
    xyz = own.earth.to_ct(np.nan_to_num(places[rows]))
    change = frames.change(own.earth, xyz, years[rows], file, with_heights=bool(ellipsoidal.any()))
    moved = change.positions(xyz, years[rows])
    geodetic = frames.earth.from_ct(moved)
    velocity = points.velocity.copy()
    if not np.isnan(velocity).all():
        jacobians, rates = _in_horizons(change, own.earth, frames.earth, xyz, years[rows])
        turned = np.einsum("nij,nj->ni", jacobians, np.nan_to_num(velocity[rows])) + rates
        velocity[rows] = np.where(np.isnan(velocity[rows]), np.nan, turned)
    geoid = points.geoid.copy()
    geoid[rows] += geodetic[:, 2] - np.nan_to_num(places[rows, 2])
    geodetic[:, 2] = np.where(ellipsoidal[rows], geodetic[:, 2], places[rows, 2])
    given = points.given.copy()
    given[rows] = np.where((points.system[rows] == System.CARTESIAN)[:, None], moved, geodetic)
    changed = replace(points, given=given, geoid=geoid, velocity=velocity)
    grid = frames.site.grid
    if grid is None:
        system, fix_system = (_off_the_map(systems) for systems in (points.system, points.fix_system))
        return replace(changed, system=system, fix_system=fix_system)
    on_map = points.system[rows] == System.GRID
    if on_map.any():
        given[rows[on_map], :2] = grid.from_ct(moved[on_map])[:, :2]
    return changed


def _off_the_map(systems: Array) -> Array:
    return np.where(systems == System.GRID, np.int8(System.GEODETIC), systems)


def _in_horizons(change: FrameChange, own: Earth, earth: Earth, xyz: Array, years: Array) -> tuple[Array, Array]:
    """Give J and ∂T/∂t for velocities that count north, east and up."""
    before = own.horizon(own.from_ct(xyz))
    after = earth.horizon(earth.from_ct(change.positions(xyz, years)))
    return after @ change.jacobians(xyz, years) @ before.mT, np.einsum("nij,nj->ni", after, change.rates(xyz, years))


def _suits_as_it_is(own: Site, site: Site, on_map: Array) -> bool:
    """Tell whether coordinates on the network's datum also have its prime meridian, and its map where they need one."""
    assert own.earth is not None
    assert site.earth is not None
    return own.earth.prime_meridian == site.earth.prime_meridian and (own.grid == site.grid or not on_map.any())


def _refuse_other_heights(own: Earth, earth: Earth, orthometric: Array, file: str) -> None:
    if orthometric.any() and own.vertical and earth.vertical and not same_heights(own, earth):
        raise InputError(
            f"{file}: its heights are those of {own.vertical.name}, but the network's those of {earth.vertical.name}; "
            "convert them, or give ellipsoidal heights"
        )


def depends_on_frame(observations: Observations) -> Array:
    """Tell which rows are baselines, or components of a position or of a velocity."""
    names = {"baseline", "easting", "northing", "westing", "southing", *(n for some in _TRIPLES.values() for n in some)}
    return np.asarray(observations.kind.isin(names))


class _Vectors(NamedTuple):
    """Vectors of one `family`, each with the three `rows` that hold its components; −1 for one that it lacks."""

    family: str
    rows: Array
    years: Array
    is_on_map: Array


def observations_in_frame(
    observations: Observations, correlations: Correlations, points: Points, sources: list[Source], frames: InputFrames
) -> tuple[Observations, Correlations]:
    """Give the observations with those of the `sources` in the network's CRS, and likewise their correlations."""
    groups = [(source, vectors) for source in sources for vectors in _vectors_of(observations, source, frames)]
    if not groups:
        return observations, correlations
    places = _rough_places(observations, points, groups, frames)
    value = observations.value.copy()
    kinds = np.array([list(KINDS).index(name) for name in observations.kind.categories])[observations.kind.codes]
    blocks = []
    for source, vectors in groups:
        rows = vectors.rows
        new, jacobians = _changed(observations, source, vectors, places, frames)
        value[rows[rows >= 0]] = new[rows >= 0]
        if vectors.family == "place":
            names = np.array([list(KINDS).index(name) for name in _TRIPLES["place"]])
            kinds[rows[rows >= 0]] = np.broadcast_to(names, rows.shape)[rows >= 0]
        blocks.append((rows, jacobians))
    changed = replace(observations, value=value, kind=labels(kinds.astype(np.int8), list(KINDS)))
    return _propagated(changed, correlations, blocks)


def _vectors_of(observations: Observations, source: Source, frames: InputFrames) -> list[_Vectors]:
    """Gather the components of each vector: the first x, y and z of a station at a date, then the second, and so on."""
    assert source.site.earth is not None
    some = observations.take(source.rows)
    file = str(some.file[0])
    on_one_map = source.site.grid == frames.site.grid
    _refuse_other_heights(source.site.earth, frames.earth, some.kind == "orthometric_height", file)
    if len(some.having("on_map")) and not on_one_map:
        raise InputError(f"{file}: its grid azimuths are on another map than the network's; give true azimuths")
    triples = dict(_TRIPLES)
    map_axes = source.site.grid.axes[:2] if source.site.grid else ()
    if frames.is_own_datum(source.site.earth):
        suits = _suits_as_it_is(source.site, frames.site, some.kind.isin(map_axes))
        triples = {} if suits else {"place": triples["place"]}
    elif len(some.having("is_vector")):
        triples["baseline"] = ("baseline",) * 3
    found = []
    for family, names in triples.items():
        slots = {name: slot for slot, name in enumerate(names)}
        slots |= {name: slot for slot, name in enumerate(map_axes)} if family == "place" else {}
        index = np.flatnonzero(some.kind.isin(slots) & ~np.isnan(some.value))
        if not len(index):
            continue
        own = some.take(index)
        slot = np.array([slots.get(name, 0) for name in own.kind.categories])[own.kind.codes]
        slot = own.component if family == "baseline" else slot
        key = group_numbers(own.station, own.target, source.years[index])
        group = group_numbers(key, pd.Series(slot).groupby([key, slot]).cumcount().to_numpy())
        rows = np.full((group.max() + 1, 3), -1)
        rows[group, slot] = source.rows[index]
        on_map = np.bincount(group, own.kind.isin(map_axes))
        lacks = (rows[:, 0] < 0) != (rows[:, 1] < 0) if family == "place" else (rows < 0).any(axis=1)
        for row in rows[lacks | (on_map == 1)].max(axis=1)[:1]:
            raise InputError(
                f"{observations.place(row)}: a change of frame mixes the axes, so the {observations.kind[row]} needs "
                "the other components of its point and date; give them"
            )
        found.append(_Vectors(family, rows, source.years[index][first_rows(group)], on_map > 0))
    return found


def _coordinates(observations: Observations, source: Source, vectors: _Vectors, rough: Array) -> tuple[Array, Array]:
    """Give X and ∂X/∂coordinates of observed places. What one lacks comes from the `rough` X of its point."""
    xyz = np.empty(vectors.rows.shape)
    jacobians = np.empty((*xyz.shape, 3))
    for system, some in ((System.GRID, vectors.is_on_map), (System.GEODETIC, ~vectors.is_on_map)):
        if some.any():
            frame = source.site.frame(system)
            rows = vectors.rows[some]
            coords = np.where(rows >= 0, observations.value[rows], 0.0)
            lacking = (rows < 0) & ~np.isnan(rough[some])
            if lacking.any():
                filled = lacking.any(axis=1)
                coords[filled] = np.where(lacking[filled], frame.from_ct(rough[some][filled]), coords[filled])
            xyz[some] = frame.to_ct(coords)
            jacobians[some] = frame.J(coords)
    return xyz, jacobians


def _rough_places(
    observations: Observations, points: Points, groups: list[tuple[Source, _Vectors]], frames: InputFrames
) -> Array:
    """Give X of each point, as given or as observed; NaN where neither is."""
    places = frames.site.places(points)
    xyz = np.where(np.isnan(places[:, :1]), np.nan, frames.earth.to_ct(np.nan_to_num(places)))
    for axis, name in enumerate("xyz"):
        rows = observations.rows(name)
        rows = rows[np.isnan(xyz[observations.station[rows], axis])]
        xyz[observations.station[rows], axis] = observations.value[rows]
    xyz[np.isnan(xyz).any(axis=1)] = np.nan
    for source, vectors in groups:
        if vectors.family == "place":
            station = observations.station[vectors.rows.max(axis=1)]
            new = (vectors.rows[:, 0] >= 0) & np.isnan(xyz[station, 0])
            xyz[station[new]] = _coordinates(observations, source, vectors, xyz[station])[0][new]
    return xyz


def _stand_in(places: Array, frames: InputFrames, file: str) -> Array:
    """Give a place within the network, or else in the area of its CRS. A similarity turns a baseline alike anywhere."""
    known = places[~np.isnan(places[:, 0])]
    if len(known):
        return np.asarray(known[len(known) // 2])
    middle = frames.earth.middle_of_area
    if middle is None:
        raise InputError(f"{file}: the change of frame needs to know where the network lies; give a point coordinates")
    return frames.earth.to_ct(middle)


def _changed(
    observations: Observations, source: Source, vectors: _Vectors, places: Array, frames: InputFrames
) -> tuple[Array, Array]:
    """Give some vectors in the network's frame, and the derivatives of the new components by the old."""
    earth = source.site.earth
    assert earth is not None
    family, rows, years, _ = vectors
    first = rows.max(axis=1)
    file = str(observations.file[first[0]])
    value = observations.value[rows]
    xyz = value if family == "geocentric" else places[observations.station[first]]
    unplaced = np.isnan(xyz[:, 0]) & ((rows[:, 0] < 0) if family == "place" else family != "baseline")
    for row in first[unplaced][:1]:
        raise InputError(
            f"{observations.place(row)}: the change of this {observations.kind[row]} to the network's frame needs the "
            "position of the point; give it rough coordinates"
        )
    before = np.eye(3)
    if family == "place":
        xyz, before = _coordinates(observations, source, vectors, xyz)
    elif family == "baseline":
        xyz = np.where(np.isnan(xyz), _stand_in(places, frames, file), xyz)
    if family.endswith("velocity"):  # The rate of a change is the same at any date.
        years = np.nan_to_num(years, nan=frames.site.settings.crs_epoch or 2000.0)
    change = frames.change(earth, xyz, years, file, family != "place" or bool((rows[:, 2] >= 0).any()))
    moved = change.positions(xyz, years)
    jacobians = change.jacobians(xyz, years)
    if family == "geocentric":
        return moved, jacobians
    if family == "baseline":
        return change.positions(xyz + value, years) - moved, jacobians
    if family == "place":
        geodetic = frames.earth.from_ct(moved)
        return geodetic, np.linalg.solve(Geodetic(frames.earth.text).J(geodetic), jacobians @ before)
    if family == "local velocity":
        jacobians, rates = _in_horizons(change, earth, frames.earth, xyz, years)
    else:
        rates = change.rates(xyz, years)
    return np.einsum("nij,nj->ni", jacobians, value) + rates, jacobians


def _propagated(
    observations: Observations, correlations: Correlations, blocks: list[tuple[Array, Array]]
) -> tuple[Observations, Correlations]:
    """Give C' = J·C·Jᵀ. What is exact stays so, and a baseline that is alike in all directions stays as it is."""
    rows = np.concatenate([rows for rows, _ in blocks])
    jacobians = np.concatenate([jacobians for _, jacobians in blocks])
    is_round = observations.trait("is_vector") & (observations.default_sd | (observations.proportional > 0))
    changes = (rows >= 0) & ~(is_round | observations.exact | np.isnan(observations.sd))[rows]
    block, i, j = np.nonzero(changes[:, :, None] & changes[:, None, :])
    count = len(observations)
    is_changed = np.zeros(count, dtype=bool)
    is_changed[rows[changes]] = True
    matrix = sparse.csr_array((jacobians[block, i, j], (rows[block, i], rows[block, j])), shape=(count, count))
    matrix = matrix + sparse.diags_array((~is_changed).astype(float))
    touched = is_changed[correlations.first] | is_changed[correlations.second]
    before = correlations.select(touched).covariance(np.where(is_changed, observations.sd, 1.0))
    after = matrix @ before @ matrix.T
    sd = np.sqrt(after.diagonal())
    upper = sparse.triu(after, 1, format="coo")
    new = Correlations(upper.row.astype(int), upper.col.astype(int), upper.data / (sd[upper.row] * sd[upper.col]))
    new = new.select(np.abs(new.coefficient) > _MIN_CORRELATION)
    changed = replace(
        observations, sd=np.where(is_changed, sd, observations.sd), default_sd=observations.default_sd & ~is_changed
    )
    return changed, Correlations.join([correlations.select(~touched), new], [0, 0])

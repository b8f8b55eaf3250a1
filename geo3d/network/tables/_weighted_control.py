"""Given coordinates and velocities that count as observations: the ``sd_`` columns of a table of points."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._columns import constant, label, labels
from ..._types import Array
from ...errors import Problems, listing
from ...observations import KINDS, VELOCITIES, Observations
from .._points import Points, Site, System
from ._cells import Cells
from ._point_table import needs_crs, wrong_map_axis
from .header._vocabulary import SD_AXES


def weighted_coordinates(cells: Cells, site: Site, points: Points, index: Array) -> Observations:
    """Give an observation for each filled ``sd_`` cell, point by point. `index` is each row's place in `points`."""
    parts = [Observations.of(0)]
    for column in cells.table.columns:
        name = column.removeprefix("sd_")
        if name == column or name not in SD_AXES or not cells.filled(column).any():
            continue
        rows = np.flatnonzero(cells.filled(column))
        axis = _coordinate_kind(name, site)
        if site.earth is None and KINDS[axis].needs_earth:
            remedy = "set crs, or use sd_easting, sd_northing and sd_height"
            cells.complain(rows[:1], needs_crs(f"{column} needs an ellipsoid", remedy))
            continue
        if axis.endswith("ing") and (site.grid is None or axis not in site.grid.axes):
            cells.complain(rows[:1], wrong_map_axis(axis, site))
            continue
        some = points.take(index[rows])
        kinds, value, metres = _coordinate_values(some, site, axis, own_height=name in ("height", "up"))
        alias = cells.table.alias(column)
        lacking = f"{alias} is filled in, but the point lacks that coordinate; give it, or empty {alias}"
        cells.complain(rows[np.isnan(value)], lacking)
        by_length = _is_length(cells, column, rows) if name in ("lat", "lon") else np.ones(len(rows), dtype=bool)
        sd = np.full(len(rows), np.nan)
        if by_length.any():
            length, proportional = cells.precision(column, rows[by_length], "length")
            cells.complain(rows[by_length][proportional != 0], f"column {alias}: a point has no ppm; give a length")
            sd[by_length] = length / metres[by_length]
        if not by_length.all():
            sd[~by_length] = cells.precision(column, rows[~by_length], "angle")[0]
        cells.complain(rows[sd == 0], f"column {alias}: to hold a coordinate exactly, name it under fix")
        free = _free_along_axis(cells, column, rows, some, axis)
        title = cells.table.titles.get(column, column)
        if not cells.table.si and axis in ("x", "y", "z") and "geocentric" not in title.lower():
            cells.warn_at(
                rows[free & (some.system == System.GRID)],
                f"{title!r} weights a geocentric axis of a point that is given on the map; "
                f"call the column sd_east, sd_north or sd_up, or sd_geocentric_{axis} to confirm",
            )
        parts.append(
            Observations.of(
                len(rows),
                kind=labels(kinds, list(KINDS)),
                station=index[rows].astype(np.int32),
                value=value,
                sd=sd,
                file=label(cells.table.file, len(rows)),
                line=cells.table.lines[rows],
            ).take(np.flatnonzero(free))
        )
    joined = Observations.join([*parts, *_weighted_velocities(cells, points, index)])
    return joined.take(np.argsort(joined.line, kind="stable"))


def _weighted_velocities(cells: Cells, points: Points, index: Array) -> list[Observations]:
    parts = []
    for axis, name in enumerate(VELOCITIES):
        column = f"sd_{name}"
        rows = np.flatnonzero(cells.filled(column))
        if not len(rows):
            continue
        value = points.velocity[index[rows], axis]
        sd = cells.precision(column, rows, "velocity")[0]
        cells.complain(rows[np.isnan(value)], f"{column} is filled in, but {name} is not; give it, or empty {column}")
        cells.complain(rows[sd == 0], f"column {column}: to hold a velocity exactly, empty this cell")
        kind = labels(np.full(len(rows), list(KINDS).index(name), dtype=np.int8), list(KINDS))
        place = {"file": label(cells.table.file, len(rows)), "line": cells.table.lines[rows]}
        station = index[rows].astype(np.int32)
        parts.append(Observations.of(len(rows), kind=kind, station=station, value=value, sd=sd, **place))
    return parts


def without_weighted_velocities(points: Points, weighted: Observations) -> Points:
    """Blank the velocities that have become observations, so that they are not held."""
    if not len(weighted.having("is_velocity")):
        return points
    velocity = points.velocity.copy()
    for axis, name in enumerate(VELOCITIES):
        velocity[weighted.station[weighted.rows(name)], axis] = np.nan
    return replace(points, velocity=velocity)


def without_copies(weighted: Observations, points: Points, problems: Problems) -> Observations:
    """Count a coordinate once where several rows weight it alike, and warn where they weight it differently."""
    coordinates = pd.DataFrame({"point": weighted.station, "kind": weighted.kind.codes, "sd": weighted.sd})
    kept = np.flatnonzero(~coordinates.duplicated())
    for row in kept[coordinates.iloc[kept].duplicated(["point", "kind"])][:1]:
        problems.warn(
            f"{weighted.place(row)}: the {weighted.kind[row]} of {points.ids[weighted.station[row]]!r} has another "
            "standard deviation in an earlier row, and so counts twice; empty one, or make them alike"
        )
    return weighted if len(kept) == len(weighted) else weighted.take(kept)


def _free_along_axis(cells: Cells, column: str, rows: Array, points: Points, axis: str) -> Array:
    """Tell which points leave `axis` free. A fixed one has no residual, and would only inflate the dof."""
    fixed = points.fixed
    system = points.fix_system
    if axis in ("x", "y", "z"):
        held = (system == System.CARTESIAN) & fixed[:, "xyz".index(axis)]
    elif axis.endswith("height"):
        held = (system != System.CARTESIAN) & fixed[:, 2]
    else:
        # Holding the northing leaves next to nothing of the latitude free, and the reverse.
        north = axis in ("lat", "northing", "southing")
        along = np.where(system == System.GRID, fixed[:, int(north)], fixed[:, int(not north)])
        held = (system != System.CARTESIAN) & along
    held |= fixed.all(axis=1)
    cells.warn_at(
        rows[held],
        f"{column} is not used for {listing(points.ids[held])}, since that coordinate is fixed; "
        f"empty {column} to hold it exactly, or take it out of fix to weight it",
    )
    return np.asarray(~held)


def _coordinate_kind(name: str, site: Site) -> str:
    """Give the type of observation that the column ``sd_<name>`` makes."""
    if name in ("north", "east"):
        index = name == "north"
        return site.axes[index] if site.earth is None else ("lon", "lat")[index]
    return "height" if name in ("up", "ellipsoidal_height") else name


def _is_length(cells: Cells, column: str, rows: Array) -> Array:
    """Tell which standard deviations of a latitude or longitude are given as a length."""
    text = cells.text(column)
    lengths = np.array([cell.lower().endswith(("m", "ft")) for cell in text.categories])
    return np.asarray(lengths[text.codes[rows]] | cells.table.units.get(column, "").endswith(("m", "ft")))


def _coordinate_values(points: Points, site: Site, axis: str, own_height: bool) -> tuple[Array, Array, Array]:
    """Give the kind and the value of one coordinate of the points, and the metres in one unit of it."""
    known = list(KINDS)
    kinds = np.full(len(points), known.index(axis), dtype=np.int8)
    metres = constant(1.0, len(points))
    if site.earth is None:
        return kinds, points.given[:, site.axes.index(axis) if axis in site.axes else 2], metres
    places = site.places(points)
    geoid = site.geoid(points, places)
    given_height = places[:, 2].copy()
    places[points.orthometric, 2] += geoid[points.orthometric]
    if own_height:
        kinds[points.orthometric] = known.index("orthometric_height")
        return kinds, given_height, metres
    if axis.endswith("height"):
        return kinds, places[:, 2] - (geoid if axis == "orthometric_height" else 0), metres
    if axis in ("x", "y", "z"):
        xyz = np.where((points.system == System.CARTESIAN)[:, None], points.given, site.earth.to_ct(places))
        return kinds, xyz[:, "xyz".index(axis)], metres
    places[:, 2] = np.nan_to_num(places[:, 2])
    if axis in ("lat", "lon"):
        index = int(axis == "lon")
        return kinds, places[:, index], site.earth.radii(places)[index]
    assert site.grid is not None
    grid = np.where((points.system == System.GRID)[:, None], points.given, site.grid.from_ct(site.earth.to_ct(places)))
    return kinds, grid[:, site.grid.axes.index(axis)], metres

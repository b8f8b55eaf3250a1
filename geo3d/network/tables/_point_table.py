"""From a table of points to `Points`."""

import re
from dataclasses import replace

import numpy as np

from ..._columns import label, texts
from ..._types import Array
from ...errors import Finding, InputError, listing, suggestion
from ...frames import Projected
from .._points import Points, Site, System
from ._cells import Cells, own_columns
from .header._titles import folded, header_faults
from .header._vocabulary import HEIGHTS, MAP_AXES, POINT_COLUMNS

_FARTHEST = 1e9
"""Metres. Beyond this a coordinate is a slip, and would swamp the arithmetic."""
_ABOVE_SEA = ("elevation", "elev", "rl", "reduced", "level", "z", "hohe", "cota", "cote", "alt", "altitud", "elevacion")
"""Titles that people give to heights above the sea."""
_FREE_WORDS = ("", "-", "free", "none", "no", "false", "0", "frei", "nein", "libre", "non")
_MARK_WORDS = {
    **dict.fromkeys(("yes", "true", "fixed", "1", "ja", "fest", "alle", "oui", "fixe", "tout"), "all"),
    **dict.fromkeys(("sí", "si", "fijo", "todo"), "all"),
    **dict.fromkeys(("vertical", "elevation", "h", "höhe", "hoehe", "altitude", "cota"), "height"),
    **dict.fromkeys(("lage", "planimétrie", "planimetría"), "horizontal"),
    "latitude": "lat",
    "longitude": "lon",
}


def read_points(cells: Cells, site: Site) -> Points:
    """Read one table of points, all but its ``sd_`` columns."""
    table = cells.table
    if "id" not in table.columns and len(table):
        raise InputError(f"{table.file}: a table of points needs the column 'id'; {header_faults(*table.header)}")
    cells.complain(np.flatnonzero(~cells.filled("id")), "the point has no id; give it one, or remove the row")
    blank = Points.blank(texts(cells.text("id")), label(table.file, len(table)), table.lines)
    points = replace(blank, declared=~blank.declared, extra=own_columns(cells, POINT_COLUMNS))
    _read_positions(cells, site, points)
    _read_heights(cells, site, points)
    cells.complain(
        np.flatnonzero((np.abs(points.given) > _FARTHEST).any(axis=1)), "a coordinate exceeds 1e9 m; correct it"
    )
    points.geoid[:] = cells.length("geoid", factor=1.0)
    points.deflection[:] = np.stack([cells.small_angle("xi"), cells.small_angle("eta")], axis=-1)
    cells.complain(np.flatnonzero(np.abs(points.geoid) > 1e3), "the geoid height exceeds 1 km; give N in metres")
    steep = (np.abs(points.deflection) > np.radians(1)).any(axis=1)
    cells.complain(np.flatnonzero(steep), "the deflection exceeds 1°; give xi and eta in arc seconds")
    for column in ("fix", "datum"):
        read_marks(cells, site, points, column)
    return points


def geographic_angle(cells: Cells, site: Site, name: str, rows: Array | None, hemispheres: str) -> Array:
    """Read latitudes or longitudes. Bare numbers are in the CRS's unit, unless angle_unit says how to read degrees."""
    declared = site.settings.angle_unit
    grads = site.earth is not None and np.isclose(site.earth.angle_factor, np.pi / 200)
    unit = declared if declared in ("deg", "ddd.mmss", "rad") else "gon" if grads else "deg"
    values = cells.angle(name, rows, hemispheres, unit)
    if unit != declared and not grads and cells.table.unit(name) is None:
        first = np.flatnonzero(cells.filled(name)) if rows is None else rows[cells.filled(name)[rows]]
        sample = [cells.shown(name, row).strip("'") for row in first[:20].tolist()]
        packed = r"-?\d+\.[0-5]\d[0-5]\d+" if declared != "gon" else r"-?\d+\.\d+"
        if sample and all(re.fullmatch(packed, text) for text in sample):
            cells.problems.warn(
                f"{cells.table.file}: {name} such as {sample[0]} is read as decimal degrees, the unit of the CRS; "
                "if it is ddd.mmss or gon, say so in angle_unit or in the cells"
            )
    return values


def _read_positions(cells: Cells, site: Site, points: Points) -> None:
    names = {System.GEODETIC: ("lat", "lon"), System.CARTESIAN: ("x", "y", "z")}
    if site.grid is not None:
        names[System.GRID] = site.grid.axes[:2]
    for axis in MAP_AXES:
        if axis not in names.get(System.GRID, ()) and cells.filled(axis).any():
            cells.complain(np.flatnonzero(cells.filled(axis))[:1], wrong_map_axis(axis, site))
    for system, axes in names.items():
        filled = np.stack([cells.filled(axis) for axis in axes], axis=-1)
        rows = np.flatnonzero(filled.any(axis=1))
        if not len(rows):
            continue
        if system == System.CARTESIAN and (site.earth is None or not filled[:, 2].any()):
            cells.complain(rows[:1], lambda row: _not_geocentric(cells, site, row))
            continue
        if system == System.GEODETIC and site.earth is None:
            cells.complain(rows[:1], needs_crs("lat and lon need an ellipsoid", "set crs, like crs = 'EPSG:4258'"))
            continue
        together = " and ".join(axes)
        cells.complain(
            rows[~filled[rows].all(axis=1)], f"{together} belong together, but one is empty; give all or none"
        )
        cells.complain(
            rows[points.system[rows] != System.NONE], f"the point has a position besides {together}; keep one"
        )
        points.system[rows] = system
        for index, axis in enumerate(axes):
            if system == System.GEODETIC:
                values = geographic_angle(cells, site, axis, rows, ("NS", "EW")[index])
                cells.complain(
                    rows[np.abs(values) > (np.pi / 2, 2 * np.pi)[index] + 1e-12],
                    lambda row, axis=axis: f"{axis} {cells.shown(axis, row)} is out of range; are lat and lon swapped?",  # type: ignore[misc]
                )
            else:
                values = cells.length(axis, rows, site.grid_factor if system == System.GRID else 1.0)
            points.given[rows, index] = values
        if system == System.CARTESIAN:
            cells.complain(
                rows[_like_map_coordinates(points.given[rows])][:1], lambda row: _not_geocentric(cells, site, row)
            )


def _like_map_coordinates(xyz: Array) -> Array:
    """Tell which points lie deep in the Earth, or would hover over the equator while every z could be a height."""
    radius = np.linalg.norm(xyz.clip(-1e12, 1e12), axis=1)
    return np.asarray((radius < 6.3e6) | (np.all(np.abs(xyz[:, 2]) < 9e3) & (np.abs(radius - 6.381e6) > 6e3)))


def _not_geocentric(cells: Cells, site: Site, row: int) -> str:
    """Say which titles the coordinates under x and y need in this network."""
    if site.earth is None:
        return (
            "x, y and z are geocentric and need a crs, and on a map x may be north or east; "
            "name the columns easting, northing and height, or set crs and give geocentric x, y and z"
        )
    if not isinstance(site.grid, Projected):
        return (
            f"x, y and z are geocentric, but these are not, and {site.earth.name} has no map; name the columns "
            "lat, lon and height if they are that, or else set crs to the map's and name them after its axes"
        )
    first, second = site.grid.axes[:2]
    xy = np.array([cells.length(axis, np.array([row]), site.grid_factor)[0] for axis in "xy"])
    fits = np.zeros(2, dtype=bool)
    if np.isfinite(xy).all():
        places = site.grid.unproject(np.array([[*xy, 0.0], [*xy[::-1], 0.0]]))
        known = np.isfinite(places).all(axis=1)
        fits[known] = site.earth.outside_area(places[known]) <= 0
    hint = f" (to lie in its area of use, {'x' if fits[0] else 'y'} must be the {first})" if fits.sum() == 1 else ""
    return (
        f"x, y and z are geocentric, but these are not, and on a map x may be either axis; {site.earth.name} counts "
        f"{first} and {second}, so name the columns {first}, {second} and height{hint}"
    )


def needs_crs(statement: str, remedy: str) -> Finding:
    """Give a fault that the setting ``crs`` would mend."""
    return Finding("needs-crs", statement, remedy, setting="crs")


def wrong_map_axis(axis: str, site: Site) -> str | Finding:
    """Say why a network has no use for `axis`."""
    if site.grid is None:
        assert site.earth is not None
        statement = f"{axis} needs a map, but {site.earth.name} is not projected"
        return needs_crs(statement, "set crs to the map's, like 'EPSG:25832'")
    return f"this network counts {site.grid.axes[0]} and {site.grid.axes[1]}, not {axis}; rename it, minding the sign"


def _read_heights(cells: Cells, site: Site, points: Points) -> None:
    for name in HEIGHTS:
        rows = np.flatnonzero(cells.filled(name))
        cells.complain(rows[points.has_height[rows]], f"the point has a {name} and another height or z; keep one")
        points.given[rows, 2] = cells.length(name, rows, (site.earth and site.earth.vertical_factor) or None)
        if site.earth is not None:
            points.orthometric[rows] = site.orthometric if name == "height" else name == "orthometric_height"
    title = cells.table.titles.get("height", "height")
    above_sea = re.match(r"H\b", title) or folded(title).split("_")[0] in _ABOVE_SEA
    if above_sea and site.earth is not None and not site.orthometric and site.settings.heights is None:
        cells.problems.warn(
            f"{cells.table.file}: {title!r} is read as the height above the ellipsoid; "
            "set heights to orthometric or ellipsoidal to say which it is"
        )


def read_marks(cells: Cells, site: Site, points: Points, column: str) -> None:
    """Read ``fix`` or ``datum`` into `points`."""
    marks = cells.text(column)
    for code, text in enumerate(marks.categories):
        rows = np.flatnonzero(marks.codes == code)
        try:
            system, axes, whole = parse_mark(text, site)
        except InputError as error:
            cells.complain(rows, f"column {column}: {error}")
            continue
        if column == "datum":
            if system == System.CARTESIAN and not all(axes):
                cells.complain(rows, f"column datum: {text!r} is only part of x y z; use all, horizontal or height")
            points.datum[rows] = [axes[1], axes[0], axes[2]] if system == System.GRID else axes
        elif any(axes):
            points.fixed[rows] = axes
            # Until all tables are merged, NONE with every axis fixed stands for "all that is given".
            points.fix_system[rows] = System.NONE if whole else system


def warn_of_geocentric_fix(cells: Cells, site: Site, points: Points) -> None:
    """Warn where ``fix`` holds x, y or z of a point that is given in other coordinates."""
    if site.earth is None or cells.table.si:
        return
    marks = cells.text("fix")
    for code, text in enumerate(marks.categories):
        system, axes, _ = parse_mark(text, site)
        if system != System.CARTESIAN or all(axes) or "geocentric" in text.lower():
            continue
        rows = np.flatnonzero(marks.codes == code)
        index = points.index.get_indexer(texts(cells.text("id"))[rows])
        if (other := points.system[index] != System.CARTESIAN).any():
            meant = {(False, False, True): "height", (True, True, False): "horizontal"}.get((axes[0], axes[1], axes[2]))
            meant = meant or " or ".join(site.grid.axes[:2] if site.grid else ("lat", "lon"))
            cells.problems.warn(
                f"{cells.table.place(rows[other][0])}: fix = {text!r} holds a geocentric axis of "
                f"{listing(points.ids[index[other]])}, which the table gives in other coordinates; write {meant} to "
                f"hold that, or 'geocentric {text}' to confirm"
            )


def parse_mark(text: str, site: Site) -> tuple[System, list[bool], bool]:
    """Give the system and the axes that a ``fix`` or ``datum`` cell names, and whether it says ``all``."""
    flat = site.earth is None
    neutral = System.GRID if flat else System.GEODETIC
    meanings: dict[str, tuple[System | None, list[int]]] = {
        "all": (None, [0, 1, 2]),
        "horizontal": (None, [0, 1]),
        **{word: (None, [2]) for word in (*HEIGHTS, "up")},
        "north": (neutral, [1 if flat else 0]),
        "east": (neutral, [0 if flat else 1]),
    }
    if site.grid is not None:
        meanings |= {word: (System.GRID, [index // 2]) for index, word in enumerate(MAP_AXES)}
    if flat:
        meanings |= {"xy": meanings["horizontal"], "z": meanings["height"]}
    else:
        meanings |= {"lat": (System.GEODETIC, [0]), "lon": (System.GEODETIC, [1])}
        meanings |= {word: (System.CARTESIAN, [index]) for index, word in enumerate("xyz")} | {
            "xyz": (System.CARTESIAN, [0, 1, 2]),
            "geocentric": (System.CARTESIAN, []),
        }
    words = [_MARK_WORDS.get(word, word) for word in re.split(r"[\s,;+|/]+", text.lower()) if word not in _FREE_WORDS]
    words = ["all" if flat and word == "xyz" else word for word in words]
    if unknown := [word for word in words if word not in meanings]:
        raise InputError(f"{unknown[0]!r} is not an axis of this network; {suggestion(unknown[0], list(meanings))}")
    systems = {meanings[word][0] for word in words}
    named = systems - {None}
    if len(named) > 1 or (System.CARTESIAN in named and None in systems):
        raise InputError(f"{text!r} mixes the axes of two frames; name the axes of one")
    axes = [any(index in meanings[word][1] for word in words) for index in range(3)]
    if words and not any(axes):
        raise InputError(f"{text!r} names no axis; add one, like 'geocentric z'")
    return (named.pop() if named else None) or neutral, axes, "all" in words

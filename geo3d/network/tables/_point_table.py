"""From tables of points to `Points`, with one point for all that the rows say about an id."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._columns import label, labels, texts
from ..._types import Array
from ...errors import MOST_PROBLEMS, Finding, InputError, Problems, listing, suggestion
from ...frames import Projected
from ...observations import VELOCITIES
from ...units import gravity_factor
from .._points import Points, Site, System, no_such_point
from ._cells import Cells, own_columns
from .header._titles import describe_header, fold_word
from .header._vocabulary import HEIGHTS, MAP_AXES, POINT_COLUMNS

_MAX_COORDINATE = 1e9
"""Metres. Beyond this a coordinate is a typing error, and would cost the others their precision."""
_GRAVITY_RANGE = 9.75, 9.85
"""In m/s². It is 9.764 on the highest peaks near the equator, and 9.832 at the poles."""
MAX_BARE_VELOCITY = 1.0
"""Metres a year, four times that of the fastest plate. A greater number with no unit more likely counts millimetres."""
_ORTHOMETRIC_TITLES = "elevation elev rl reduced level z hohe cota cote alt altitud elevacion"
"""Titles that people give to heights above the sea."""
_FREE_WORDS = ("", "-", "free", "none", "no", "false", "0", "frei", "nein", "libre", "non")
_FIX_WORDS = {
    **dict.fromkeys(("yes", "true", "fixed", "1", "ja", "fest", "alle", "oui", "fixe", "tout"), "all"),
    **dict.fromkeys(("sí", "si", "fijo", "todo"), "all"),
    **dict.fromkeys(("vertical", "elevation", "h", "höhe", "hoehe", "altitude", "cota"), "height"),
    **dict.fromkeys(("lage", "planimétrie", "planimetría"), "horizontal"),
    "latitude": "lat",
    "longitude": "lon",
}


def read_points(cells: Cells, site: Site, carried: Mapping[str, pd.Categorical]) -> Points:
    """Read one table of points, all but its ``sd_`` columns. Those that were taken out are `carried` along."""
    table = cells.table
    if "id" not in table.columns and len(table):
        raise cells.error(f"a table of points needs the column 'id'; {describe_header(*table.header)}")
    cells.complain(~cells.filled("id"), "the point has no id; give it one, or remove the row")
    blank = Points.blank(texts(cells.text("id")), label(table.file, len(table)), table.lines)
    points = replace(blank, declared=~blank.declared, extra={**own_columns(cells, POINT_COLUMNS), **carried})
    points = _with_velocities(cells, _with_heights(cells, site, _with_positions(cells, site, points)))
    cells.complain((np.abs(points.given) > _MAX_COORDINATE).any(axis=1), "a coordinate exceeds 1e9 m; correct it")
    geoid = np.array(cells.length("geoid", factor=1.0))
    deflection = np.stack([cells.small_angle("xi"), cells.small_angle("eta")], axis=-1)
    cells.complain(np.abs(geoid) > 1e3, "the geoid height exceeds 1 km; give N in metres")
    steep = (np.abs(deflection) > np.radians(1)).any(axis=1)
    cells.complain(steep, "the deflection exceeds 1°; give xi and eta in arc seconds")
    points = _with_gravity(cells, points)
    fix_system, fixed = _read_fix_cells(cells, site, "fix")
    _, datum = _read_fix_cells(cells, site, "datum")
    return replace(points, geoid=geoid, deflection=deflection, fix_system=fix_system, fixed=fixed, datum=datum)


def _with_gravity(cells: Cells, points: Points) -> Points:
    """Read the column ``gravity``. With no unit, and no value that could be in m/s², it is one of the user's own."""
    least, most = _GRAVITY_RANGE
    trial = Cells(cells.table, cells.settings, Problems())
    gravity = np.array(trial.acceleration("gravity"))
    filled = cells.filled("gravity")

    def remedy(row: int) -> str:
        units = [unit for unit in ("Gal", "mGal", "µGal") if least < gravity[row] * gravity_factor(unit) < most]
        if units:
            return f"if it is in {units[0]}, title the column 'gravity [{units[0]}]'"
        return "give the whole value at the mark, not an anomaly, or title a column of your own 'my gravity'"

    def fault(row: int) -> str:
        return f"gravity {cells.quote_cell('gravity', row)} is not between {least} and {most} m/s²"

    if filled.any() and not cells.table.unit("gravity") and not np.any((gravity > least) & (gravity < most)):
        row = int(filled.argmax())
        cells.warn_at([row], f"{fault(row)}, so the column is only carried along; {remedy(row)}")
        return replace(points, extra=points.extra | {"gravity": cells.text("gravity")})
    gravity = np.array(cells.acceleration("gravity"))
    cells.complain((gravity < least) | (gravity > most), lambda row: f"{fault(row)}; {remedy(row)}")
    return replace(points, gravity=gravity)


def geographic_angle(cells: Cells, site: Site, name: str, rows: Array | None, hemispheres: str) -> Array:
    """Read latitudes or longitudes. Bare numbers are in the CRS's unit, unless angle_unit says how to read degrees."""
    declared = site.settings.angle_unit
    unit = declared if declared in ("deg", "ddd.mmss", "dddmmss", "rad") else "gon" if site.counts_in_gon else "deg"
    values = cells.angle(name, rows, hemispheres, unit)
    if unit != declared and not site.counts_in_gon and cells.table.unit(name) is None:
        first = np.flatnonzero(cells.filled(name)) if rows is None else rows[cells.filled(name)[rows]]
        sample = [str(cells.table.columns[name][row].as_py()) for row in first[:20].tolist()]
        packed = r"-?\d+\.[0-5]\d[0-5]\d+" if declared != "gon" else r"-?\d+\.\d+"
        if sample and all(re.fullmatch(packed, text) for text in sample):
            cells.warn(
                f"{name} such as {sample[0]} is read as decimal degrees, the unit of the CRS; "
                "if it is ddd.mmss or gon, say so in angle_unit or in the cells"
            )
    return values


def _with_positions(cells: Cells, site: Site, points: Points) -> Points:
    given = points.given.copy()
    systems = points.system.copy()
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
        together = " and ".join(map(cells.table.alias, axes))
        partial = rows[~filled[rows].all(axis=1)]
        cells.complain(partial, f"{together} belong together, but one is empty; give all or none")
        cells.complain(rows[systems[rows] != System.NONE], f"the point has a position besides {together}; keep one")
        systems[rows] = system
        for index, axis in enumerate(axes):
            if system == System.GEODETIC:
                given[rows, index] = _latitudes_or_longitudes(cells, site, axis, rows)
            else:
                given[rows, index] = cells.length(axis, rows, site.grid_factor if system == System.GRID else 1.0)
        if system == System.CARTESIAN:
            cells.complain(rows[_like_map_coordinates(given[rows])][:1], lambda row: _not_geocentric(cells, site, row))
    return replace(points, given=given, system=systems)


def _latitudes_or_longitudes(cells: Cells, site: Site, axis: str, rows: Array) -> Array:
    values = geographic_angle(cells, site, axis, rows, "NS" if axis == "lat" else "EW")
    bad = rows[np.abs(values) > (np.pi / 2 if axis == "lat" else 2 * np.pi) + 1e-12]
    cells.complain(bad, lambda row: f"{axis} {cells.quote_cell(axis, row)} is out of range; are lat and lon swapped?")
    return values


def _like_map_coordinates(xyz: Array) -> Array:
    """Tell which x, y, z cannot be geocentric: deep in the Earth, or off its surface while each z could be a height."""
    radius = np.linalg.norm(xyz.clip(-1e12, 1e12), axis=1)
    return np.asarray((radius < 6.3e6) | (np.all(np.abs(xyz[:, 2]) < 9e3) & (np.abs(radius - 6.381e6) > 6e3)))


def _not_geocentric(cells: Cells, site: Site, row: int) -> str:
    """Say which titles the coordinates under x and y need in this network."""
    if site.earth is None:
        return (
            "x, y and z are geocentric and need a crs, and on a map x may be north or east; "
            "name the columns easting, northing and height, in the header or under [columns], "
            "or set crs and give geocentric x, y and z"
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
        f"{first} and {second}, so name the columns {first}, {second} and height{hint}, "
        "in the header or under [columns]"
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


def _with_heights(cells: Cells, site: Site, points: Points) -> Points:
    given = points.given.copy()
    orthometric = points.orthometric.copy()
    for name in HEIGHTS:
        rows = np.flatnonzero(cells.filled(name))
        cells.complain(rows[~np.isnan(given[rows, 2])], f"the point has a {name} and another height or z; keep one")
        given[rows, 2] = cells.length(name, rows, (site.earth and site.earth.vertical_factor) or None)
        if site.earth is not None:
            orthometric[rows] = site.orthometric if name == "height" else name == "orthometric_height"
    title = cells.table.titles.get("height", "height")
    above_sea = re.match(r"H\b", title) or fold_word(title).split("_")[0] in _ORTHOMETRIC_TITLES.split()
    if above_sea and site.earth is not None and not site.orthometric and site.settings.heights is None:
        cells.warn(
            f"{title!r} is read as the height above the ellipsoid; "
            "set heights to orthometric or ellipsoidal to say which it is"
        )
    return replace(points, given=given, orthometric=orthometric)


def _with_velocities(cells: Cells, points: Points) -> Points:
    if not cells.table.columns.keys() & set(VELOCITIES):
        return points
    velocity = np.stack([cells.velocity(name) for name in VELOCITIES], axis=-1)
    for name, values in zip(VELOCITIES, velocity.T, strict=True):
        bare = cells.bare_rows(name)
        if cells.table.unit(name) is None:
            cells.warn_at(
                bare[np.abs(values[bare]) > MAX_BARE_VELOCITY],
                f"{name} is read in metres a year, and exceeds 1; title the column '{name} [mm/year]', or "
                f"'{name} [m/year]' to confirm",
            )
    return replace(points, velocity=velocity)


def _read_fix_cells(cells: Cells, site: Site, column: str) -> tuple[Array, Array]:
    """Give the system and the axes that each cell of ``fix`` names, or north, east and up for ``datum``."""
    systems = np.zeros(len(cells.table), dtype=np.int8)
    marked = np.zeros((len(cells.table), 3), dtype=bool)
    marks = cells.text(column)
    for code, text in enumerate(marks.categories):
        rows = np.flatnonzero(marks.codes == code)
        try:
            system, axes, whole = parse_fix_cell(text, site)
        except InputError as error:
            cells.complain(rows, f"column {column}: {error}")
            continue
        if column == "datum":
            if system == System.CARTESIAN and not all(axes):
                cells.complain(rows, f"column datum: {text!r} is only part of x y z; use all, horizontal or height")
            marked[rows] = [axes[1], axes[0], axes[2]] if system == System.GRID else axes
        elif any(axes):
            marked[rows] = axes
            # Until all tables are merged, NONE with every axis fixed stands for "all that is given".
            systems[rows] = System.NONE if whole else system
    return systems, marked


def warn_of_geocentric_fix(cells: Cells, site: Site, points: Points) -> None:
    """Warn where ``fix`` holds x, y or z of a point that is given in other coordinates."""
    if site.earth is None or cells.table.si:
        return
    marks = cells.text("fix")
    for code, text in enumerate(marks.categories):
        system, axes, _ = parse_fix_cell(text, site)
        if system != System.CARTESIAN or all(axes) or "geocentric" in text.lower():
            continue
        rows = np.flatnonzero(marks.codes == code)
        index = points.index.get_indexer(texts(cells.text("id"))[rows])
        other = points.system[index] != System.CARTESIAN
        meant = {(False, False, True): "height", (True, True, False): "horizontal"}.get((axes[0], axes[1], axes[2]))
        meant = meant or " or ".join(site.grid.axes[:2] if site.grid else ("lat", "lon"))
        cells.warn_at(
            rows[other],
            f"fix = {text!r} holds a geocentric axis of {listing(points.ids[index[other]])}, which the table gives in "
            f"other coordinates; write {meant} to hold that, or 'geocentric {text}' to confirm",
        )


def parse_fix_cell(text: str, site: Site) -> tuple[System, list[bool], bool]:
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
        meanings |= {word: (System.CARTESIAN, [index]) for index, word in enumerate("xyz")}
        meanings |= {"xyz": (System.CARTESIAN, [0, 1, 2]), "geocentric": (System.CARTESIAN, [])}
    words = [_FIX_WORDS.get(word, word) for word in re.split(r"[\s,;+|/]+", text.lower()) if word not in _FREE_WORDS]
    words = ["all" if flat and word == "xyz" else word for word in words]
    unknown = [word for word in words if word not in meanings]
    if unknown:
        raise InputError(f"{unknown[0]!r} is not an axis of this network; {suggestion(unknown[0], list(meanings))}")
    systems = {meanings[word][0] for word in words}
    named = systems - {None}
    if len(named) > 1 or (System.CARTESIAN in named and None in systems):
        raise InputError(f"{text!r} mixes the axes of two frames; name the axes of one")
    axes = [any(index in meanings[word][1] for word in words) for index in range(3)]
    if words and not any(axes):
        raise InputError(f"{text!r} names no axis; add one, like 'geocentric z'")
    return (named.pop() if named else None) or neutral, axes, "all" in words


def with_fix_cells(points: Points, cells: Mapping[str, str], site: Site) -> Points:
    """Give the points as if some ids had other cells in the column ``fix``."""
    fixed = points.fixed.copy()
    fix_system = points.fix_system.copy()
    has_axes = points.has_axes
    numbers = points.index.get_indexer(pd.Index(list(map(str, cells)), dtype=object))
    for point, (name, text) in zip(numbers, cells.items(), strict=True):
        if point < 0:
            raise InputError(f"fix: {no_such_point(str(name), points.ids)}")
        try:
            system, axes, whole = parse_fix_cell(str(text), site)
        except InputError as error:
            raise InputError(f"fix {name}: {error}") from None
        needed = np.array(axes) | (system == System.CARTESIAN)
        if not (has_axes[point].any() if whole else has_axes[point, needed].all()):
            raise InputError(f"fix {name}={text}: the point has no such coordinate to hold; give it in the table")
        fixed[point] = has_axes[point] & axes
        fix_system[point] = system if any(axes) else System.NONE
    return replace(points, fixed=fixed, fix_system=fix_system)


def merge_points(points: Points, problems: Problems) -> Points:
    """Make one point of the rows that share an id, where they do not contradict each other."""
    repeats = np.flatnonzero(points.index.duplicated())
    if not len(repeats):
        return points
    kept = np.flatnonzero(~points.index.duplicated())
    firsts = kept[points.index[kept].get_indexer(points.ids[repeats])]
    points = points.take(np.arange(len(points)))  # a copy, in which each first row gathers the others
    codes = {name: column.codes.copy() for name, column in points.extra.items()}
    dropped: dict[str, int] = {}
    for first, row in zip(firsts.tolist(), repeats.tolist(), strict=True):
        systems = {points.system[first], points.system[row]} - {System.NONE}
        heights = ~np.isnan(points.given[[first, row], 2])
        clash = len(systems) > 1 or (heights.all() and points.orthometric[first] != points.orthometric[row])
        for values in (points.given, points.geoid, points.deflection, points.gravity, points.velocity):
            clash |= bool(np.any(np.abs(values[first] - values[row]) > 0))
            values[first] = np.where(np.isnan(values[first]), values[row], values[first])
        if points.fixed[first].any() and points.fixed[row].any():
            held = {points.fix_system[first], points.fix_system[row]}
            # "all" takes in any other, and a height is the same axis on the map as on the ellipsoid.
            if System.NONE in held:
                points.fix_system[first] = System.NONE
            elif System.CARTESIAN not in held and not points.fixed[[first, row], :2].any(axis=1).all():
                points.fix_system[first] = points.fix_system[row if points.fixed[row, :2].any() else first]
            else:
                clash |= len(held) > 1
        elif points.fixed[row].any():
            points.fix_system[first] = points.fix_system[row]
        if clash:
            problems.add(points.place(row), f"{_differs_from(points, row, first)}; keep or rename one")
        points.system[first] = max(systems, default=System.NONE)
        if not heights[0]:
            points.orthometric[first] = points.orthometric[row]
        for flags in (points.fixed, points.datum):
            flags[first] |= flags[row]
        for name, column in points.extra.items():
            if not column.categories[codes[name][first]]:
                codes[name][first] = codes[name][row]
            elif codes[name][row] != codes[name][first] and column[row]:
                dropped.setdefault(name, row)
    twice = points.ids[repeats[points.file.codes[firsts] == points.file.codes[repeats]]]
    if len(twice):
        problems.warn(f"listed more than once, and taken as one point: {listing(dict.fromkeys(twice))}")
    for name, row in dropped.items():
        problems.warn(
            f"{points.place(row)}: the point {points.ids[row]!r} has another {name!r} in an earlier row, and only that "
            "one is carried along; make them alike, or give this column another title"
        )
    extra = {name: labels(codes[name], column.categories) for name, column in points.extra.items()}
    return replace(points, extra=extra).take(kept)


def _differs_from(points: Points, row: int, other: int) -> str:
    return f"the point {points.ids[row]!r} differs from its entry at {points.place(other)}"


def resolve_fix_all(points: Points, problems: Problems) -> Points:
    """Let ``fix = all`` hold the coordinates that are given, and refuse to hold a coordinate that is blank."""
    given = points.has_axes
    whole = points.fixed.any(axis=1) & (points.fix_system == System.NONE) & given.any(axis=1)
    fixed = np.where(whole[:, None], given, points.fixed)
    fix_system = np.where(whole, np.maximum(points.system, np.int8(System.GEODETIC)), points.fix_system)
    needed = fixed | (fix_system == System.CARTESIAN)[:, None]
    for row in np.flatnonzero((needed & ~given).any(axis=1)):
        what = "height" if given[row, 0] else "position"
        message = f"the point {points.ids[row]!r} is fixed, but has no {what}; give it one, or change fix"
        problems.add(points.place(row), message)
    return replace(points, fixed=fixed, fix_system=fix_system)


def check_fix_agrees(points: Points, tables: Sequence[Cells], problems: Problems) -> None:
    """Name the rows whose ``fix`` leaves free what another row holds. `points` are the rows of `tables`, not merged.

    A row speaks only of the coordinates that it gives, or of all if it gives none; a blank ``fix`` says nothing.
    """
    repeated = points.index.duplicated(keep=False)
    if not repeated.any():
        return
    words = np.concatenate([texts(cells.text("fix")) for cells in tables])
    native = np.concatenate([np.full(len(cells.table), not cells.table.si) for cells in tables])
    rows = np.flatnonzero(repeated & native & (words != "") & (words != "-"))
    given = points.has_axes[rows]
    subject = given | ~given.any(axis=1, keepdims=True)
    whole = points.fix_system[rows, None] == System.NONE
    held = points.fixed[rows] & (subject | ~whole)
    point = pd.factorize(points.ids[rows])[0]
    holders = pd.DataFrame(held).groupby(point).transform("sum").to_numpy().reshape(-1, 3)
    # With no coordinates of its own, a row that holds an axis only adds to the others, unless they hold it already.
    adds = ~given.any(axis=1) & (held & (holders == 1)).any(axis=1)
    freed = subject & ~points.fixed[rows] & (holders > 0) & ~adds[:, None]
    for index in np.flatnonzero(freed.any(axis=1))[:MOST_PROBLEMS]:
        row = rows[index]
        other = rows[np.argmax((point == point[index]) & (held & freed[index]).any(axis=1))]
        cause = f"{_differs_from(points, row, other)}: fix is {words[row]!r} here and {words[other]!r} there"
        if points.fixed[row].any():
            problems.warn(f"{points.place(row)}: {cause}, so what either names is held; write the same in both")
        else:
            problems.add(points.place(row), f"{cause}; write the same in both, or empty the wrong one")

"""The tables of points and of lines, and those that set the map against the ground."""

import math
from dataclasses import replace

import numpy as np

from ..._types import Array
from ..._variables import NEU
from .._units import Unit
from .._view import ALL, Rows, View, largest
from ._table import NO_TABLE, Column, Columns, Table, angle_column, number_column, text_column, with_own_columns
from .velocities import velocity_columns

DIFFERENCES = ("difference", "difference_horizontal", "difference_up", "difference_ratio", "difference_significant")
_FACTORS = ("scale_factor", "elevation_factor", "combined_factor")
_FACTOR_DIGITS = 8
"""0.01 mm in a kilometre."""


def _precision_note(view: View) -> str:
    basis = "a priori" if view.scalar("variance_scale") == 1 else "scaled by the variance factor"
    north = "; azimuth from true north" if view.site.earth and view.has_values("ellipse_major") else ""
    return f"Precision is 1σ, {basis}{north}."


def coordinate_column(view: View, axis: str, values: Array) -> Column:
    """Give values of a coordinate, in the unit of its axis."""
    units = view.units
    if axis in ("lat", "lon"):
        hemispheres = "NS" if axis == "lat" else "EW"
        return angle_column(axis, np.radians(values), units, 5 + units.extra_digits, signs=hemispheres)
    symbol, size = view.axis_unit(axis)
    if axis in ("height", "orthometric_height") and view.site.earth:
        axis = "ellipsoidal" if axis == "height" else "orthometric"
    return number_column(axis, values, Unit(symbol, 1.0, 9 if math.isnan(size) else units.of_length(size).digits))


def _direction(major: Array, minor: Array, degrees: Array) -> Array:
    """Give the direction (rad) of ellipses; a circle has none."""
    return np.where(major > minor * (1 + 1e-6), np.radians(degrees), np.nan)


def _ellipse_columns(view: View, prefix: str, rows: Rows, held: Array | bool = False) -> list[Column]:
    major = np.where(held, np.nan, view[f"{prefix}_major"][rows])
    minor = np.where(held, np.nan, view[f"{prefix}_minor"][rows])
    return [
        number_column("major", major, view.units.small, 1),
        number_column("minor", minor, view.units.small, 2),
        number_column("az", _direction(major, minor, view[f"{prefix}_azimuth"][rows]), view.units.azimuth, 3),
    ]


def point_table(view: View, rows: Rows = ALL, title: str = "Points", brief: bool = False) -> Table:
    """Give coordinates and precision. Unless `brief`, also both heights, the shifts and the user's own columns."""
    heights = view.heights
    if "height" not in view.axes:
        heights = [name for name in heights if name != "height" and not brief]
    elif brief:
        heights = heights[-1:] if view.site.orthometric or not view.has_values("height") else heights[:1]
    axes = [axis for axis in view.axes if axis != "height"] + heights
    fixed = view["fixed"][rows]
    held = {name: (fixed != "") & (view[f"sd_{name}"][rows] == 0) for name in NEU}
    sd = {name: np.where(held[name], np.nan, view[f"sd_{name}"][rows]) for name in NEU}
    columns = [
        text_column("point", view["point"][rows]),
        *(coordinate_column(view, axis, view[axis][rows]) for axis in axes),
        *(number_column(f"σ{name[0].upper()}", sd[name], view.units.small) for name in NEU),
        *_ellipse_columns(view, "ellipse", rows, held["north"] & held["east"]),
    ]
    note = _precision_note(view)
    if not (brief or view.planned):
        shifts = {name: np.where(np.isnan(sd[name]), np.nan, view[f"shift_{name}"][rows]) for name in NEU}
        columns += [number_column(f"shift {name[0].upper()}", shifts[name], view.units.small) for name in NEU]
        note += " A shift is adjusted − given."
    columns.append(text_column("fixed", fixed))
    if "sideshot" in view:
        columns.append(text_column("from", np.where(view["sideshot"][rows], "sideshot", "")))
    if not brief:
        columns += [text_column(name, values[rows]) for name, values in view.own_columns("point").items()]
    return Table(title, columns, note)


def geographic_table(view: View, rows: Rows = ALL) -> Table:
    """Give the coordinates that a result with a CRS holds beside those of its frame."""
    spatial = ("height", "x", "y", "z") if "height" in view.heights else ()
    axes = [axis for axis in ("lat", "lon", *spatial) if axis in view and axis not in view.axes]
    columns = [coordinate_column(view, axis, view[axis][rows]) for axis in axes] if view.site.earth else []
    if not any(column.longest for column in columns):
        return NO_TABLE
    return Table("Other coordinates", [text_column("point", view["point"][rows]), *columns])


def length_columns(view: View, *names: str) -> Columns:
    """Give those of some small lengths that a result has, with the name of their unit. Azimuths and ratios stay."""
    unit = view.units.length
    plain = ("azimuth", "ratio", "significant")
    found = {name: view[name] if name.endswith(plain) else view[name] / unit.size for name in names if name in view}
    return found | {"sd_unit": np.full(len(found[names[0]]), unit.symbol, dtype=object)}


def point_columns(view: View, transformed: Columns | None = None) -> Columns:
    """Give the points with all their coordinates, or with `transformed` ones in their place."""
    axes = [*view.axes, *view.heights[::-1], *(("lat", "lon", "height", "x", "y", "z") if view.site.earth else ())]
    coordinates = transformed or {axis: view[axis] for axis in axes if axis in view}
    lengths = ["sd_north", "sd_east", "sd_up", "ellipse_major", "ellipse_minor", "ellipse_azimuth"]
    lengths += [] if view.planned else ["shift_north", "shift_east", "shift_up"]
    lengths += [*DIFFERENCES, "detectable", "detectable_horizontal", "detectable_up"]
    columns = {"id": view["point"], **coordinates, **length_columns(view, *lengths), "fixed": view["fixed"]}
    if "scale_factor" in view and not transformed:
        columns |= {name: view[name] for name in _FACTORS}
        columns["convergence"] = view["convergence"] / view.units.whole_angle.size
        columns["ellipse_grid_azimuth"] = view["ellipse_grid_azimuth"]
    columns |= {name: view[name] for name in ("gravity", "geopotential_number") if name in view}
    velocities = velocity_columns(view)
    columns |= velocities
    if velocities and transformed and view.site.earth:  # They stay in the network's own reference frame.
        columns["velocity_frame"] = np.full(view.count("point"), view.site.earth.datum_words, dtype=object)
    if "sideshot" in view:
        columns["sideshot"] = view["sideshot"]
    columns |= height_type_column(view, columns, bool(transformed))
    return with_own_columns(columns, view.own_columns("point"))


def height_type_column(view: View, columns: Columns, is_transformed: bool) -> Columns:
    """Say in each row which height the column ``height`` holds. With no geoid it repeats an orthometric one."""
    if "height" not in columns or view.site.earth is None:
        return {}
    kind = "ellipsoidal" if is_transformed or "height" in view.heights else "orthometric"
    return {"height_type": np.full(len(columns["height"]), kind, dtype=object)}


def _line_ends(view: View, rows: Rows) -> list[Column]:
    return [text_column(end, view[f"line_{end}"][rows]) for end in ("from", "to")]


def line_table(view: View, rows: Rows = ALL) -> Table:
    """Give the relative ellipses."""
    columns = [*_line_ends(view, rows), *_ellipse_columns(view, "relative", rows)]
    columns.append(number_column("σU", view["relative_up"][rows], view.units.small))
    columns += [text_column(name, values[rows]) for name, values in view.own_columns("line").items()]
    return Table("Relative precision", columns, _precision_note(view))


def line_columns(view: View, on_own_map: bool) -> Columns:
    """Give the relative ellipses, and each line on the ground and on the map if that is the result's own."""
    columns = {name: view[name] for name in ("line_from", "line_to")}
    columns |= length_columns(view, "relative_major", "relative_minor", "relative_azimuth", "relative_up")
    if on_own_map and "grid_distance" in view:
        columns |= {name: view[name] / view.units.length.size for name in ("ground_distance", "grid_distance")}
        columns["grid_bearing"] = view["grid_bearing"] / view.units.whole_angle.size
    return with_own_columns(columns, view.own_columns("line"))


def _largest_rows(values: Array, most: int | None, what: str) -> tuple[Rows, str]:
    """Give all rows, or the `most` with the largest values and a sentence that says so."""
    if most is None or len(values) <= most:
        return ALL, ""
    return largest(np.nan_to_num(values), most), f" These are the {most:,} {what} of {len(values):,}."


def ground_table(view: View) -> Table:
    """Give the scale of a ground frame, and the distortion that remains."""
    if "ground_scale" not in view:
        return NO_TABLE
    scale = np.atleast_1d(view["ground_scale"])
    errors = 1e6 * (view["combined_factor"] - 1)
    ppm = {"distortion": 1e6 * view["ground_distortion"], "from": np.fmin.reduce(errors), "to": np.fmax.reduce(errors)}
    digits = _FACTOR_DIGITS + 1
    columns = [number_column("scale", scale, digits), number_column("1 / scale", 1 / scale, digits)]
    columns += [replace(number_column(name, np.atleast_1d(value), 2), unit="ppm") for name, value in ppm.items()]
    note = (
        "The scale multiplies distances on the map. The distortion that remains is the most by which a distance from "
        "these coordinates differs from that on the ground, at any point and in any direction; 1 ppm is 1 mm in 1 km."
    )
    return Table("Ground frame", columns, note)


def map_factor_table(view: View, most: int | None) -> Table:
    """Give the scale and the north of the map at each point."""
    if not view.has_values("scale_factor"):
        return NO_TABLE
    distortion = np.fmax(np.abs(view["scale_factor"] - 1), np.abs(view["combined_factor"] - 1))
    rows, cut = _largest_rows(distortion, most, "most distorted")
    bearing = _direction(view["ellipse_major"], view["ellipse_minor"], view["ellipse_grid_azimuth"])
    columns = [
        text_column("point", view["point"][rows]),
        *(number_column(name.replace("_", " "), view[name][rows], _FACTOR_DIGITS) for name in _FACTORS),
        angle_column("convergence", view["convergence"][rows], view.units, 2),
        number_column("ellipse bearing", bearing[rows], view.units.whole_angle),
    ]
    note = "Grid distance = ground distance × combined factor. True azimuth = grid bearing + convergence."
    return Table("Map factors", columns, note + cut)


def map_line_table(view: View, most: int | None) -> Table:
    """Give each line on the ground and on the map."""
    if not (view.has_values("scale_factor") and view.has_values("grid_distance")):
        return NO_TABLE
    rows, cut = _largest_rows(view["grid_distance"], most, "longest")
    columns = [
        *_line_ends(view, rows),
        angle_column("grid bearing", view["grid_bearing"][rows], view.units, 1 + view.units.extra_digits),
        number_column("grid distance", view["grid_distance"][rows], view.units.length),
        number_column("ground distance", view["ground_distance"][rows], view.units.length),
    ]
    return Table("Lines on the map", columns, "A ground distance is horizontal, at the mean height of its ends." + cut)

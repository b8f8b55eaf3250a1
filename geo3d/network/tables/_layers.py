"""A layer of points from a GIS as a table: its shapes become coordinates in the network's CRS."""

import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..._columns import place
from ..._types import Array
from ...errors import InputError, Problems, listing
from ...frames import Earth, Projected, crs_text, layer_earth, layer_heights, layer_positions
from .._points import Site
from ..settings import FileSettings, Settings
from ._table import Shapes, Table
from .header._native_names import with_native_names
from .header._vocabulary import HEIGHTS, MAP_AXES

_POSITIONS = (*MAP_AXES, "lat", "lon", "x", "y", "z")
_WKB_POINT = 1
_WKB_MULTIPOINT = 4
_EWKB_Z = 0x80000000
_MAX_ROUNDING = 1e-3
"""In the unit of a length: by so much an attribute may differ from the shape that it repeats."""
_MAX_DEGREES_ROUNDING = 1e-8
_LEAST_EARTH_RADIUS = 6.3e6


def wkb_points(shapes: Iterable[bytes | None], file: str) -> Array:
    """Give x, y and z of points in well-known binary, with NaN for what they lack. A multipoint may hold one."""
    found = []
    for number, shape in enumerate(shapes, 1):
        xyz = _wkb_point(shape) if shape else ()
        if xyz is None:
            raise not_a_point(file, number)
        found.append((*xyz, np.nan, np.nan, np.nan)[:3])
    return np.array(found, dtype=float).reshape(-1, 3)


def not_a_point(file: str, number: int) -> InputError:
    """Say that a feature has another shape."""
    return InputError(f"{place(file, number)}: this feature is not one point; give a layer of single points")


def _wkb_point(shape: bytes) -> tuple[float, ...] | None:
    order = "<" if shape[0] else ">"
    (code,) = struct.unpack_from(f"{order}I", shape, 1)
    dimensions, kind = divmod(code & 0xFFFF, 1000)
    if kind == _WKB_MULTIPOINT:
        (count,) = struct.unpack_from(f"{order}I", shape, 5)
        return _wkb_point(shape[9:]) if count == 1 else None if count else ()
    has_z = code & _EWKB_Z or dimensions in (1, 3)
    return struct.unpack_from(f"{order}{3 if has_z else 2}d", shape, 5) if kind == _WKB_POINT else None


def table_of_points(data: Any, name: str, settings: Settings, own: FileSettings) -> Table:
    """Make a table of anything that `Table.of` takes, or of a GeoDataFrame.

    One whose columns give the positions in full is read by those, and its shapes are only carried along.
    """
    geometry = getattr(data, "active_geometry_name", None) if isinstance(data, pd.DataFrame) else None
    if geometry is None:
        return Table.of(data, name).with_settings(own)
    table = Table.of(pd.DataFrame(data).drop(columns=geometry), name).with_settings(own)
    if _has_one_position(with_native_names(table, "points"), settings):
        return Table.of(data, name).with_settings(own)
    crs = None if data.crs is None else crs_text(data.crs)
    return replace(table, shapes=Shapes(wkb_points(data.geometry.to_wkb(), name), crs))


def _has_one_position(table: Table, settings: Settings) -> bool:
    given = table.columns.keys() & set(_POSITIONS)
    if given == {"x", "y", "z"} and settings.crs:
        radius = np.linalg.norm([_numbers(table, axis) for axis in "xyz"], axis=0)
        return not np.any(radius < _LEAST_EARTH_RADIUS)
    return (len(given) == 2 and given <= set(MAP_AXES)) or (given == {"lat", "lon"} and settings.crs is not None)


def with_layers_as_tables(tables: Sequence[Table], settings: Settings) -> tuple[list[Table], Settings, list[str]]:
    """Give tables of points with the shapes of any layers as columns, the settings that they count in, and warnings.

    The CRS of the first layer that has one serves a network whose settings name none.
    """
    first = next(filter(None, map(_earth_of, tables)), None)
    if first and settings.crs is None:
        settings = settings.updated({"crs": first.text})
    problems = Problems()
    found = [_with_shapes_as_columns(table, settings, problems) for table in tables]
    problems.raise_any()
    return found, settings, problems.warnings


def _earth_of(table: Table) -> Earth | None:
    with _naming(table):
        return layer_earth(table.shapes.crs) if table.shapes else None


@contextmanager
def _naming(table: Table) -> Iterator[None]:
    """Put the file before a fault of its CRS."""
    try:
        yield
    except InputError as error:
        raise InputError(*(finding.within(table.file) for finding in error.findings)) from None


def _with_shapes_as_columns(table: Table, settings: Settings, problems: Problems) -> Table:
    """Give a layer the native columns of its positions and heights; any other table stays as it is.

    A layer with no CRS is in that of the network. Attributes that repeat the position become the user's own.
    """
    if table.shapes is None:
        return table
    shapes = table.shapes
    site = Site(table.settings.over(settings))
    own = _earth_of(table)
    table = with_native_names(replace(table, shapes=None), "points")
    has_heights = np.isfinite(shapes.xyz[:, 2]).any() or table.columns.keys() & set(HEIGHTS)
    positions = {"easting": shapes.xyz[:, 0], "northing": shapes.xyz[:, 1]}
    named_heights = None
    if site.earth:
        with _naming(table):
            positions = layer_positions(shapes.xyz, own or site.earth, site.earth)
            if own and has_heights and not (shapes.has_default_crs and settings.heights):
                named_heights = layer_heights(own, site.earth)
        lost = ~np.isnan(shapes.xyz[:, :2]).all(axis=1) & np.isnan(list(positions.values())).any(axis=0)
        cause = f"this shape is no place in {(own or site.earth).name}, or lies off the network's map"
        problems.add_rows(np.flatnonzero(lost), table.place, f"{cause}; correct the layer's CRS")
    table = _without_positions(table, shapes, positions, problems)
    table = _with_columns(table, positions, "deg" if "lat" in positions else None)
    if "z" in positions:
        return _carried(table, HEIGHTS)
    if own and own.is_projected and named_heights is None:
        _warn_of_height_unit(table, shapes, Projected(own.text), site, problems)
    return _with_heights(table, shapes.xyz[:, 2], named_heights, problems)


def _without_positions(table: Table, shapes: Shapes, positions: Mapping[str, Array], problems: Problems) -> Table:
    """Carry the attributes that give a position, and warn if the first two of them are not those of the shapes."""
    if table.is_result:  # Its first coordinates may be those of any frame.
        return _carried(table, _POSITIONS)
    given = [name for name in _POSITIONS if name in table.columns]
    references = [*shapes.xyz[:, :2].T, *positions.values()]
    in_degrees = "lat" in positions or not np.any(np.abs(shapes.xyz[:, :2]) > 360)
    compared = [name for name in given[:2] if name != "z" and (in_degrees or name not in ("lat", "lon"))]
    differing = []
    for name in compared:
        limit = _MAX_DEGREES_ROUNDING if name in ("lat", "lon") else _MAX_ROUNDING
        if not any(_agree(_numbers(table, name), values, limit) for values in references):
            differing.append(table.titles.get(name, name))
    if differing:
        quoted = ", ".join(f'"{title}"' for title in differing)
        problems.warn(
            f"{table.file}: the shapes are used, and {listing(map(repr, differing))} only carried along, though they "
            f"differ; correct the layer, or confirm that with columns = {{ ignore = [{quoted}] }}"
        )
    # Beside an x and a y that repeat the shapes, z is no geocentric coordinate.
    if given == ["x", "y", "z"] and not differing and "z" not in positions and not table.columns.keys() & set(HEIGHTS):
        table = table.renamed({"z": "height"})
    return _carried(table, _POSITIONS)


def _with_heights(table: Table, z: Array, named: tuple[str, float] | None, problems: Problems) -> Table:
    """Take the heights from z, or from an attribute that differs. `named` is their kind and unit, by the CRS."""
    attributes = [name for name in reversed(HEIGHTS) if name in table.columns]
    is_flat = not np.nan_to_num(z).any()
    repeating = [name for name in attributes if not is_flat and _agree(_numbers(table, name), z, _MAX_ROUNDING)]
    if attributes and not repeating:
        if not is_flat:
            title = table.titles.get(attributes[0], attributes[0])
            problems.warn(
                f"{table.file}: the heights are taken from {title!r}, though the z of the shapes differs; "
                f'make them alike, or take z with columns = {{ ignore = ["{title}"] }}'
            )
        if attributes == ["height"] and named and named[0] == "orthometric_height":
            return table.renamed({"height": named[0]})
        return table
    if np.isnan(z).all():
        return table
    if is_flat:
        problems.warn(
            f"{table.file}: every z is 0, and is taken as a height; if the points have none, save the layer without z"
        )
    kind, size = named or (repeating[0] if repeating else "height", 1.0)
    heights = np.where(np.isnan(z), _numbers(table, repeating[0]), z) if repeating else z
    unit = "m" if named else table.units.get(repeating[0]) if repeating else None
    return _with_columns(_carried(table, HEIGHTS), {kind: heights * size}, unit)


def _warn_of_height_unit(table: Table, shapes: Shapes, own_map: Projected, site: Site, problems: Problems) -> None:
    """Warn of a layer in feet within a network in metres. Where the network's own map is in feet, any table warns."""
    is_metric = site.settings.length_unit is None and site.grid_factor == site.height_factor == 1
    if is_metric and own_map.factors[0] != 1 and np.nan_to_num(shapes.xyz[:, 2]).any():
        problems.warn(
            f"{table.file}: its map counts in {own_map.units[0]}, but its z is read in metres; "
            "give the file a length_unit, to confirm or change that"
        )


def _numbers(table: Table, name: str) -> Array:
    return np.asarray(pd.to_numeric(table.columns[name].to_pandas(), errors="coerce"), dtype=float)


def _agree(one: Array, other: Array, limit: float) -> bool:
    """Tell whether two columns have some rows filled alike, and none filled differently."""
    return bool(np.any(np.abs(one - other) <= limit) and not np.any(np.abs(one - other) > limit))


def _carried(table: Table, names: Iterable[str]) -> Table:
    """Make some native columns the user's own."""
    present = [name for name in names if name in table.columns]
    own = {name: f"my {table.titles.get(name, name)}" for name in present}
    titles = {name: title for name, title in table.titles.items() if name not in own}
    return replace(table, titles=titles).renamed(own)


def _with_columns(table: Table, columns: Mapping[str, Array], unit: str | None) -> Table:
    return replace(
        table,
        columns={**table.columns, **{name: pa.array(values, from_pandas=True) for name, values in columns.items()}},
        titles={**table.titles, **{name: name for name in columns}},
        units={**table.units, **dict.fromkeys(columns if unit else (), unit or "")},
    )

"""From a field book, with one row for each sight, to a table with one row for each observation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._types import Array
from ...observations import KINDS
from ...units import NUMBER, wrap, wrap_positive
from ._cells import Cells, refuse_misspelt
from ._faces import check_steepness, in_second_face
from ._set_ups import check_heights, check_reused_sets, fill_down, set_names
from ._table import SI, Column, Table
from .header._titles import header_faults, is_bearing, plain_word, stem
from .header._vocabulary import FIELD_BOOK_COLUMNS, LOCAL_AXES, OBSERVATION_COLUMNS, READINGS

_ANGLE_WORDS = ("ha", "har", "hr", "angle", "winkel", "angulo", "ah")
"""Titles with one of these words say that the reading counts from the backsight."""


def field_book_rows(cells: Cells) -> Table:
    """Give a table with the column ``type``, and values in radians and metres."""
    cells = with_readings_named(cells)
    refuse_misspelt(cells, OBSERVATION_COLUMNS + FIELD_BOOK_COLUMNS)
    cells, begins = fill_down(cells)
    check_heights(cells)
    values = {
        kind: cells.angle(kind, None, KINDS[kind].hemispheres)
        if KINDS[kind].quantity == "angle"
        else cells.length(kind)
        for kind in READINGS
        if kind in cells.table.columns
    }
    unread = ~np.logical_or.reduce([cells.filled(kind) for kind in values])
    cells.complain(unread, "this sight has no reading; fill one in, or remove the row")
    check_steepness(cells, values)
    second = in_second_face(values, len(cells.table))
    cells, values = resolve_backsights(cells, values, begins, second)
    table = cells.table
    kinds = list(values)
    sight, column = np.nonzero(_gives_observation(cells, kinds))
    cell = column * len(table) + sight
    columns = {name: data.take(sight) for name, data in table.columns.items() if name not in FIELD_BOOK_COLUMNS}
    columns["type"] = pa.array(kinds).take(column)
    columns["value"] = pa.array(np.concatenate(list(values.values()))[cell], from_pandas=True)
    columns["sd"] = pa.chunked_array([part for kind in kinds for part in _sd_column(cells, kind).chunks]).take(cell)
    for name, kind in (("backsight", "angle"), ("length", "height_difference")):
        if name in columns and kind in kinds:
            others = cells.filled(kind)[sight] & (column != kinds.index(kind))
            columns[name] = pc.if_else(others, None, columns[name])
    if "direction" in kinds:
        turned = second[sight] & cells.filled("direction")[sight]
        face = pa.array(["2"]).take(pa.array(np.zeros(len(sight), dtype=int), mask=~turned))
        columns["face"] = pc.coalesce(pc.cast(columns["face"], pa.string()), face) if "face" in columns else face
    if cells.filled("set").any():
        check_reused_sets(cells, begins)
    elif any(cells.filled(kind).any() for kind in ("direction", *LOCAL_AXES)):
        columns["set"] = set_names(cells, values.get("direction", np.full(len(table), np.nan)), begins).take(sight)
    return replace(table, columns=columns, lines=table.lines[sight], units={**table.units, "value": SI})


def _gives_observation(cells: Cells, kinds: list[str]) -> Array:
    """Tell for each sight and kind whether it gives an observation."""
    used = np.stack([cells.filled(kind) for kind in kinds], axis=-1)
    polar = cells.filled("distance") & (cells.filled("zenith") | cells.filled("vertical_angle"))
    for kind in ("horizontal_distance", "height_difference"):
        derived = polar & cells.filled(kind)
        if derived.any():
            used[derived, kinds.index(kind)] = False
            cells.warn(
                f"the {kind} is left out where the row has the slope distance and the zenith angle "
                "that it was computed from"
            )
    return used


def _sd_column(cells: Cells, kind: str) -> Column:
    """Give the standard deviations of one kind as text, with the unit of the header written into the cells."""
    table = cells.table
    name = f"sd_{kind}"
    column = pc.cast(table.columns.get(name, pa.nulls(len(table))), pa.string())
    # A standard deviation that is filled down the whole column says nothing new where a reading is missing.
    unused = np.flatnonzero(cells.filled(name) & ~cells.filled(kind))
    if len(unused):
        usual = np.asarray(pc.is_in(column.take(unused), column.filter(cells.filled(kind))))
        cells.warn_at(unused[~usual], f"{name} has no {kind} beside it; give that, or empty the cell")
    unit = table.units.get(name)
    if unit:
        bare = pc.match_substring_regex(column, f"^{NUMBER}$")
        column = pc.if_else(bare, pc.binary_join_element_wise(column, unit, " "), column)
    return column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])


def with_readings_named(cells: Cells) -> Cells:
    """Give ``SD``, ``Length`` and ``bearing`` their meanings, and refuse a book that lacks a column."""
    table = cells.table
    if cells.settings.bearings == "grid" and is_bearing(table.titles.get("azimuth", "")):
        table = table.renamed({"azimuth": "grid_azimuth", "sd_azimuth": "sd_grid_azimuth"})
    slope = stem(table.titles.get("sd", "")) == "sd" and {"direction", "zenith"} <= table.columns.keys()
    level_sights = "horizontal_distance" in table.columns and not table.columns.keys() & {"zenith", "vertical_angle"}
    if not (slope or level_sights or "distance" in table.columns or cells.filled("height_difference").any()):
        table = table.renamed({"length": "distance"})
    cells = _with_plain_sd(cells.with_table(table))
    _check_columns(cells)
    return cells


def _with_plain_sd(cells: Cells) -> Cells:
    """Give a column ``sd`` its meaning: total stations call the slope distance so."""
    table = cells.table
    kinds = {kind for kind in READINGS if kind in table.columns}
    if "sd" not in table.columns or not kinds or "value" in table.columns:
        return cells
    title = table.titles["sd"]
    names = [f"sd_{kind}" for kind in sorted(kinds)]
    slope = plain_word(title).split("_")[0] == "sd" and "distance" not in kinds
    capitals = slope and title.startswith("SD")
    if capitals and kinds & {"direction", "angle"} and kinds & {"zenith", "vertical_angle"}:
        return cells.renamed({"sd": "distance"})
    if slope and kinds >= {"direction", "zenith"}:
        cells.warn(f"{title!r} is read as the slope distance; if it is not, call it sd_zenith")
        return cells.renamed({"sd": "distance"})
    alike = len(kinds) == 1 or kinds <= set(LOCAL_AXES)
    if not alike or table.columns.keys() & names or (capitals and len(kinds) == 1):
        raise cells.error(
            f"in a field book the column {title!r} is ambiguous; call it slope_distance, "
            f"or say whose standard deviation it is, like {names[0]}"
        )
    columns = dict(table.columns)
    columns |= dict.fromkeys(names, columns.pop("sd"))
    units = dict(table.units)
    if "sd" in units:
        units |= dict.fromkeys(names, units.pop("sd"))
    return cells.with_table(replace(table, columns=columns, units=units))


def _check_columns(cells: Cells) -> None:
    table = cells.table
    kinds = {kind for kind in READINGS if kind in table.columns}
    if not kinds or "value" in table.columns or not {"station", "target"} <= table.columns.keys():
        raise cells.error(
            "a table of observations needs the columns type and station, or as a field book station, "
            f"target and readings like direction, zenith and distance; {header_faults(*table.header)}"
        )
    for name in FIELD_BOOK_COLUMNS:
        if name in table.columns and name.removeprefix("sd_") not in kinds:
            raise cells.error(f"the column {name} has no column of readings; add that, or remove this one")
    if kinds == {"height_difference", "distance"} and plain_word(table.titles["distance"]).startswith("dist"):
        raise cells.error(
            f"beside differences in height the column {table.titles['distance']!r} is ambiguous; "
            "call it length if it is the length of the levelling line, or else slope_distance"
        )


def resolve_backsights(
    cells: Cells, values: dict[str, Array], begins: Array, second: Array
) -> tuple[Cells, dict[str, Array]]:
    """Settle which readings are angles from the backsight, and which are directions.

    Where a set-up has a reading to its backsight too, the circle need not be at zero there, so all its readings are
    directions. Otherwise they are angles. `begins` marks the set-ups, and `second` the sights in the second face.
    """
    table = cells.table
    named = cells.filled("backsight")
    if not named.any():
        return cells, values
    columns = dict(table.columns)
    backsight = pc.cast(columns["backsight"], pa.string())
    columns["target"] = pc.coalesce(pc.cast(columns["target"], pa.string()), backsight)
    itself = np.asarray(pc.fill_null(pc.equal(columns["target"], backsight), False))
    group = pd.factorize(np.cumsum(begins) * (len(table) + 1) + cells.text("backsight").codes)[0]
    horizontal = [kind for kind in ("direction", "angle") if kind in values]
    from_backsight = cells.filled("angle") & named
    if len(horizontal) == 1:
        name = horizontal[0]
        filled = cells.filled(name)
        # A lone zero to the backsight only says what the title "angle" says already.
        zero = itself & (values[name] == 0) & (name == "angle")
        circle = np.isin(group, group[itself & filled & ~zero]) | (~named & (name == "direction"))
        from_backsight = filled & ~circle & ~zero
        if name == "direction":
            values = values | {
                name: _in_first_face(cells, values[name], from_backsight & second, from_backsight & ~second, group)
            }
            title = table.titles["direction"]
            if not set(stem(title).split("_")) & set(_ANGLE_WORDS):
                cells.warn_at(
                    from_backsight,
                    f"{title!r} is read as the angle from the backsight, as if the circle read 0 there; "
                    "call the column angle to confirm that, or add a row that sights the backsight",
                )
        if (circle & named).any():
            columns["my backsight"] = pc.if_else(circle, backsight, None)
        split = {"direction": filled & circle, "angle": from_backsight}
        if split["direction"].any() or name == "direction" or zero.any():
            for kind, rows in split.items():
                for prefix in ("", "sd_"):
                    if prefix + name in table.columns:
                        columns[prefix + kind] = pc.if_else(rows, table.columns[prefix + name], None)
            others = {kind: column for kind, column in values.items() if kind != name}
            values = {kind: np.where(rows, values[name], np.nan) for kind, rows in split.items()} | others
            unit = table.units.get(f"sd_{name}")
            if unit:
                table = replace(table, units={**table.units, "sd_direction": unit, "sd_angle": unit})
    unused = named & ~np.isin(group, group[from_backsight | itself])
    cells.warn_at(unused, "no angle counts from this backsight; give one, or empty the cell")
    columns["backsight"] = pc.if_else(from_backsight, backsight, None)
    return cells.with_table(replace(table, columns=columns)), values


def _in_first_face(cells: Cells, angles: Array, second: Array, first: Array, group: Array) -> Array:
    """Take half a turn off the angles in the second face, unless the first face shows that the book has done so."""
    stated = cells.text("face").isin(["2", "2.0", "II", "F2", "FR", "R"]) & (first | second)
    second = second | stated
    first = first & ~stated
    partner = pd.Series(np.where(first, angles, np.nan)).groupby([group, cells.text("target").codes]).transform("first")
    reduced = np.abs(wrap(angles - partner.to_numpy())) < np.pi / 2
    return np.where(second & ~reduced, wrap_positive(angles - np.pi), angles)

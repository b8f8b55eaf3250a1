"""From a field book, with one row for each sight, to a table with one row for each observation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._types import Array
from ...errors import Finding, Problems, counted, listing
from ...observations import KINDS
from ...units import NUMBER, wrap, wrap_positive
from ..reduction._rounds import SAME_READING, circle_turns
from ._cells import Cells, refuse_misspelt
from ._faces import check_steepness, in_second_face
from ._repeated_sights import faces_and_sets, repeat_numbers, with_repeats_aligned, with_second_faces_named
from ._row_options import takes_no_part
from ._table import SI, Column, Table, forward_fill_rows
from ._traverse_sheet import is_traverse_sheet, traverse_as_field_book
from .header._columns import toml_entry
from .header._titles import describe_header, is_bearing, is_note, plain_word, split_title, stem
from .header._vocabulary import (
    BLOCK,
    DISTANCES,
    FIELD_BOOK_COLUMNS,
    HORIZONTAL_ANGLES,
    LOCAL_AXES,
    OBSERVATION_COLUMNS,
    READINGS,
    VERTICAL_ANGLES,
)

_ANGLE_WORDS = ("ha", "har", "hr", "angle", "winkel", "angulo", "ah")
"""Titles with one of these words say that the reading counts from the backsight."""
_FILLED_DOWN = ("station", "hi", "hi_unknown", "set", "backsight")
"""A blank in these repeats the row above. Other columns are filled only from a row that holds just a set-up."""


def field_book_rows(cells: Cells) -> Table:
    """Give a table with the column ``type``, and values in radians and metres."""
    if is_traverse_sheet(cells.table):
        cells = traverse_as_field_book(cells)
    cells = _with_readings_named(cells)
    _check_columns(cells)
    refuse_misspelt(cells, OBSERVATION_COLUMNS + FIELD_BOOK_COLUMNS)
    cells, begins = _fill_down(with_second_faces_named(_without_zero_distances(cells)))
    _check_heights(cells)
    kinds = [kind for kind in READINGS if kind in cells.table.columns]
    angles = {kind: KINDS[kind].hemispheres for kind in kinds if KINDS[kind].quantity == "angle"}
    values = {kind: cells.angle(kind, None, angles[kind]) if kind in angles else cells.length(kind) for kind in kinds}
    lines = cells.table.lines
    unread = ~np.logical_or.reduce([cells.filled(kind) for kind in values])
    unread[unread] = ~np.isin(lines[unread], lines[~unread])  # one repeat of a row is enough
    cells.complain(unread, Finding("empty-cell", "this sight has no reading", "fill one in, or remove the row"))
    check_steepness(cells, values)
    values = with_repeats_aligned(cells, values)
    second, sets = faces_and_sets(cells, values, begins, in_second_face(values, len(cells.table)))
    cells, values = _resolve_backsights(cells, values, begins, second)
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
        _check_reused_sets(cells, begins)
    elif any(cells.filled(kind).any() for kind in ("direction", *LOCAL_AXES)):
        direction = np.where(repeat_numbers(cells) == 0, values.get("direction", np.nan), np.nan)
        columns["set"] = _set_names(cells, direction, begins).take(sight)
    if sets.any() and "set" in columns:
        numbers = pc.cast(pa.array(sets[sight] + 1), pa.string())
        columns["set"] = pc.binary_join_element_wise(pc.cast(columns["set"], pa.string()), numbers, ".")
    return replace(table, columns=columns, lines=table.lines[sight], units={**table.units, "value": SI})


def _without_zero_distances(cells: Cells) -> Cells:
    """Empty a distance of 0 beside an angle, which is how instruments say that they measured none."""
    columns = dict(cells.table.columns)
    trial = Cells(cells.table, cells.settings, Problems())
    has_angle = np.logical_or.reduce([cells.filled(kind) for kind in (*HORIZONTAL_ANGLES, *VERTICAL_ANGLES)])
    unmeasured = np.zeros(len(has_angle), dtype=bool)
    for kind in (*DISTANCES, "height_difference", "vertical_distance"):
        if kind in columns:
            # As text, every spelling of 0 sorts before "1", and so few cells need to be parsed.
            one = 1.0 if pa.types.is_floating(columns[kind].type) else "1"
            is_small = np.asarray(pc.fill_null(pc.less(columns[kind], one), False))
            rows = np.flatnonzero(is_small & (has_angle if kind in DISTANCES else unmeasured))
            zero = np.zeros(len(has_angle), dtype=bool)
            zero[rows] = trial.length(kind, rows) == 0
            unmeasured |= zero
            columns[kind] = pc.if_else(zero, None, columns[kind]) if zero.any() else columns[kind]
    return cells.with_table(replace(cells.table, columns=columns))


def _gives_observation(cells: Cells, kinds: list[str]) -> Array:
    """Tell for each sight and kind whether it gives an observation."""
    used = np.stack([cells.filled(kind) for kind in kinds], axis=-1)
    polar = cells.filled("distance") & (cells.filled("zenith") | cells.filled("vertical_angle"))
    for kind in ("horizontal_distance", "height_difference", "vertical_distance"):
        derived = polar & cells.filled(kind)
        if derived.any():
            used[derived, kinds.index(kind)] = False
            sources = "the slope distance and the zenith angle that it was computed from"
            cells.warn(f"the {kind} is left out where the row has {sources}")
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


def _with_readings_named(cells: Cells) -> Cells:
    """Give ``SD``, ``Length`` and ``bearing`` their meanings."""
    table = cells.table
    if cells.settings.bearings == "grid" and is_bearing(table.titles.get("azimuth", "")):
        table = table.renamed({"azimuth": "grid_azimuth", "sd_azimuth": "sd_grid_azimuth"})
    slope = stem(table.titles.get("sd", "")) == "sd" and {"direction", "zenith"} <= table.columns.keys()
    level_sights = "horizontal_distance" in table.columns and not table.columns.keys() & {"zenith", "vertical_angle"}
    if not (slope or level_sights or "distance" in table.columns or cells.filled("height_difference").any()):
        table = table.renamed({"length": "distance"})
    return _resolve_sd_column(cells.with_table(table))


def _resolve_sd_column(cells: Cells) -> Cells:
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
            f"target and readings like direction, zenith and distance; {describe_header(*table.header)}"
        )
    for name in FIELD_BOOK_COLUMNS:
        if name in table.columns and name.removeprefix("sd_") not in kinds:
            raise cells.error(f"the column {name} has no column of readings; add that, or remove this one")
    if kinds == {"height_difference", "distance"} and plain_word(table.titles["distance"]).startswith("dist"):
        raise cells.error(
            f"beside differences in height the column {table.titles['distance']!r} is ambiguous; "
            "call it length if it is the length of the levelling line, or else slope_distance"
        )


def _resolve_backsights(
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
            angles = _in_first_face(cells, values[name], from_backsight & second, from_backsight & ~second, group)
            values = values | {name: angles}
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


def _fill_down(cells: Cells) -> tuple[Cells, Array]:
    """Give the sights with the cells of their set-ups filled in, and tell at which of them a set-up begins."""
    table = cells.table
    row = np.arange(len(table))
    read = np.logical_or.reduce([cells.filled(name) for name in READINGS if name in table.columns])
    heading = ~read & ~cells.filled("target") & np.logical_or.reduce([cells.filled(n) for n in (*_FILLED_DOWN, "ht")])
    station = forward_fill_rows(cells.filled("station"))
    begins = np.append(True, np.diff(cells.text("station").codes[station]) != 0) | (heading & cells.filled("station"))
    begins[1:] |= np.diff(cells.text(BLOCK).codes) != 0
    opening = heading | (cells.filled("backsight") & ~cells.filled("target"))  # which may hold the backsight's reading
    hi = cells.text("hi").codes[forward_fill_rows(cells.filled("hi"), begins)]
    ends = {"hi": begins, "backsight": begins, "hi_unknown": begins | (np.diff(hi, prepend=hi[:1]) != 0)}
    columns = dict(table.columns)
    for name in table.columns:
        filled = cells.filled(name)
        if name in _FILLED_DOWN:
            source = forward_fill_rows(filled, ends.get(name, False))
            _warn_of_repeats(cells, name, ~filled & filled[source] & ~opening[source] & ~heading)
        elif heading.any():
            source = forward_fill_rows(filled & heading, begins)
            source = np.where(heading[source], source, row)
        else:
            continue
        if (source != row).any():
            columns[name] = _fill_column(cells, name, source, heading)
    table = replace(table, columns=columns)
    if not heading.any():
        return cells.with_table(table), begins
    set_up = np.cumsum(begins)
    sights = np.flatnonzero(~heading)
    last_sight = np.append(-1, sights)[np.searchsorted(set_up[sights], set_up, "right")]
    cells.warn_at(heading & (row > last_sight), "no sight follows this set-up; add its sights, or remove the row")
    return cells.with_table(table.take(sights)), np.diff(set_up[sights], prepend=0) != 0


def _warn_of_repeats(cells: Cells, name: str, carried: Array) -> None:
    if name == "backsight":
        carried = carried & cells.filled("angle" if "angle" in cells.table.columns else "direction")
    blank = f"{name} is blank in {counted(len(set(cells.table.lines[carried])), 'row')}"
    cells.warn_at(carried, f"{blank}, and is taken from the row above; fill it in where that is wrong")


def _fill_column(cells: Cells, name: str, source: Array, heading: Array) -> Column:
    """Fill a column's blanks from the rows `source`, and name a cell of a set-up's own row that no sight takes."""
    column = cells.table.columns[name]
    above = column.take(source)
    filled = cells.filled(name)
    if name not in cells.table.titles and is_note(name):
        column = pc.cast(column, pa.string())
        above = column.take(source)
        both = pc.if_else(pc.equal(column, above), column, pc.binary_join_element_wise(above, column, "; "))
        return pc.coalesce(both, column, above)
    result = pc.coalesce(column, above)
    if heading.any():
        origin = forward_fill_rows(filled & heading)
        taken = ~heading & np.asarray(pc.fill_null(pc.equal(result, column.take(origin)), False))
        unused = np.setdiff1d(origin[~heading & heading[origin] & filled[origin]], origin[taken])
        message = f"the {name} of this set-up is not used, since its sights have another; empty the wrong one"
        cells.warn_at(unused, message)
    return result


def _check_heights(cells: Cells) -> None:
    """Warn of sights that lack the height of the target or of the instrument, where others have one."""
    needs_heights = cells.filled("zenith") | cells.filled("vertical_angle") | cells.filled("distance")
    needs_heights |= cells.filled("vertical_distance")
    title = cells.table.titles.get("vertical_distance", "")
    if split_title(title)[0] != "vertical_distance" and not cells.table.columns.keys() & {"hi", "ht"}:
        cells.warn_at(
            cells.filled("vertical_distance"),
            f"with no hi and ht, {title!r} is read as the difference in height of the marks; under [columns], "
            f"confirm that with {toml_entry('vertical_distance', title)}, or list it under ignore",
        )
    for name, wanted, zero in (
        ("ht", needs_heights, "a sight to the mark itself"),
        ("hi", needs_heights & ~cells.at_unlevelled(), "a station with no mark"),
    ):
        blank = wanted & ~cells.filled(name) & ~cells.filled(f"{name}_unknown") & cells.filled(name).any()
        count = counted(blank.sum(), "row")
        cells.warn_at(blank, f"{name} is blank in {count}, and is taken as 0; fill it in, with 0 for {zero}")


def _check_reused_sets(cells: Cells, set_ups: Array) -> None:
    """Warn where one name of a set serves two set-ups of different height, as when each numbers its rounds from 1."""
    if not cells.filled("hi").any() or not cells.filled("direction").any():
        return
    visits = pd.DataFrame({name: cells.text(name).codes for name in ("station", "set")})
    visits = visits.assign(hi=cells.length("hi"), set_up=np.cumsum(set_ups))[cells.filled("direction")].dropna()
    visits = visits.drop_duplicates(["station", "set", "set_up"]).drop_duplicates(["station", "set", "hi"])
    cells.warn_at(
        visits.index[visits.duplicated(["station", "set"])],
        "this set-up shares its orientation with an earlier one, since the set has the same name; give it another name",
    )


def _set_names(cells: Cells, direction: Array, set_ups: Array) -> Column:
    """Number each station's orientations. A new one begins with a set-up, a new hi, or a turn of the circle."""
    station = cells.text("station")
    target = cells.text("target").codes
    direction = np.where(takes_no_part(cells), np.nan, direction)  # the names of sideshots may recur
    heights = pd.Series(cells.length("hi")).ffill().bfill().fillna(0).to_numpy()
    begins = set_ups | (np.diff(heights, prepend=heights[:1]) != 0)
    again = station[begins][pd.Index(station.codes[begins]).duplicated()].unique()
    if len(again):
        cells.warn(
            f"the instrument stood more than once at {listing(again)}, and each set-up gets its "
            "own orientation; if that is wrong, add a column set"
        )
    bounds = np.append(np.flatnonzero(begins), len(begins))
    turned = []
    for set_up in np.unique(np.cumsum(begins)[_far_from_first(begins, target, direction)]):
        rows = slice(bounds[set_up - 1], bounds[set_up])
        turned += [rows.start + row for row in circle_turns(target[rows].tolist(), direction[rows].tolist())]
    begins[turned] = True
    cells.warn_at(
        turned,
        "the circle was turned here, so a new round with its own orientation begins "
        f"({counted(len(turned), 'time')} in all); if that is wrong, add a column set",
    )
    cells.warn_at(
        _far_from_first(begins, target, direction),
        "this direction is far from the first one to the same target; "
        "correct it, or if the circle was turned, number the rounds in a column set",
    )
    return pc.cast(pa.array(pd.Series(begins).groupby(station.codes).cumsum()), pa.string())


def _far_from_first(begins: Array, target: Array, direction: Array) -> Array:
    """Tell which readings differ, by more than a change of face, from their set's first one to their target."""
    first = pd.Series(direction).groupby([np.cumsum(begins), target]).transform("first").to_numpy()
    return np.asarray(np.abs(wrap(2 * (direction - first))) > 2 * SAME_READING)

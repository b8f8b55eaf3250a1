"""From a traverse sheet, which lists its stations in order, to a field book with backsight, station and target."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._types import Array
from ...errors import Problems
from ...units import wrap
from ._cells import Cells
from ._table import Column, Table
from .header._columns import toml_entry
from .header._titles import stem
from .header._vocabulary import DISTANCES, READINGS, REPEAT, TOTAL

_LEG_READINGS = (*DISTANCES, "length", "azimuth", "grid_azimuth", "height_difference")
_MAX_ANGLE_MISCLOSURE = np.radians(0.5)
"""Within this of (n ± 2)·180°, n angles are those of a closed figure."""


def is_traverse_sheet(table: Table) -> bool:
    """Tell a table that names one point in each row, beside its angle or its leg."""
    ends = table.columns.keys() & {"station", "target", "backsight"}
    readings = table.columns.keys() & READINGS
    is_plane = readings <= {"angle", *_LEG_READINGS} and REPEAT not in table.columns
    return ends in ({"station"}, {"target"}) and is_plane and bool(readings & {"angle", "azimuth", "grid_azimuth"})


def traverse_as_field_book(cells: Cells) -> Cells:
    """Give each station the one before it as backsight, the next as target, and the leg to that target."""
    cells = _with_legs_named(cells.renamed({"target": "station"}))
    if re.fullmatch(TOTAL, cells.text("station")[-1]):
        cells = cells.with_table(cells.table.take(np.arange(len(cells.table) - 1)))
    table = cells.table
    stations = np.flatnonzero(cells.filled("station"))
    if len(stations) < 2:
        raise cells.error("a traverse sheet lists its stations in order; give each row the columns station and target")
    cells.complain(cells.filled("angle") & ~cells.filled("station"), "this angle has no station; name it")
    names = pc.cast(table.columns["station"], pa.string()).take(stations)
    behind, ahead = _neighbours(cells, stations)
    legs = [name for name in table.columns if name.removeprefix("sd_") in _LEG_READINGS]
    leg_rows = _leg_rows(cells, stations, ahead, legs)
    columns = {name: column.take(stations) for name, column in table.columns.items()}
    columns |= {name: _take(table.columns[name], leg_rows) for name in legs}
    columns["target"] = _take(names, ahead)
    has_angle = cells.filled("angle")[stations]
    columns["backsight"] = _take(names, np.where(has_angle, behind, -1))
    is_read = np.logical_or.reduce([has_angle, *(np.asarray(pc.is_valid(columns[name])) for name in legs)])
    book = replace(table, columns=columns, lines=table.lines[stations])
    return cells.with_table(book.take(np.flatnonzero(is_read)))


def _with_legs_named(cells: Cells) -> Cells:
    """Take a plain distance as horizontal, since the sheet has no slopes, and bearings beside angles as computed."""
    titles = cells.table.titles
    names = {name: "horizontal_distance" for name in ("distance", "length") if name in titles}
    if (
        len(names) == 1
        and "horizontal_distance" not in titles
        and not re.search("slope|slant", stem(titles[min(names)]))
    ):
        cells = cells.renamed(names | {"sd_distance": "sd_horizontal_distance"})
    computed = [name for name in ("azimuth", "grid_azimuth") if name in titles and "angle" in titles]
    return cells.renamed({name: f"{titles[name]} (computed)" for name in computed})


def _neighbours(cells: Cells, stations: Array) -> tuple[Array, Array]:
    """Give for each station the one before and the one after it, or −1. Only a closed figure has angles at its ends."""
    count = len(stations)
    behind = np.arange(count) - 1
    ahead = np.append(np.arange(1, count), -1)
    has_angle = cells.filled("angle")[stations]
    if not (has_angle[0] or has_angle[-1]):
        return behind, ahead
    names = cells.text("station")[stations]
    if names[0] == names[-1] and count > 3:
        behind[0] = count - 2
        ahead[-1] = 1 if has_angle[-1] else -1
        return behind, ahead
    angles = Cells(cells.table, cells.settings, Problems()).angle("angle", stations)
    if has_angle.all() and np.isnan(angles).any():
        cells.angle("angle", stations)
        cells.problems.raise_any()
    if not (count > 2 and abs(wrap(angles.sum() - count * np.pi)) < _MAX_ANGLE_MISCLOSURE):
        row = stations[0 if has_angle[0] else -1]
        raise cells.error(
            f"the stations are in the order of a traverse, but the angle in line {cells.table.lines[row]} has no "
            "station before or after it; add that row, or give each row the columns station, backsight and target"
        )
    behind[0] = count - 1
    ahead[-1] = 0
    return behind, ahead


def _leg_rows(cells: Cells, stations: Array, ahead: Array, legs: list[str]) -> Array:
    """Give for each station the row that holds its leg to the next one, or −1."""
    filled = np.logical_or.reduce([np.zeros(len(cells.table), dtype=bool), *(cells.filled(name) for name in legs)])
    between = np.flatnonzero(filled & ~cells.filled("station"))
    if len(between) or not filled.any():
        owner = np.searchsorted(stations, between) - 1
        stray = (owner < 0) | (ahead[owner] < 0) | (np.diff(owner, prepend=-1) == 0)
        cells.complain(between[stray], "this leg does not stand between two stations; name its station")
        cells.complain(stations[filled[stations]], "the other legs stand between their stations; move this one")
        rows = np.full(len(stations), -1)
        rows[owner] = between
        return rows
    has_leg = filled[stations]
    is_ring = ahead[-1] == 0
    rows = (
        stations if _legs_lead_ahead(cells, has_leg, legs) else np.append(stations[1:], stations[0] if is_ring else -1)
    )
    rows = np.where(ahead >= 0, rows, -1)
    cells.complain(np.setdiff1d(stations[has_leg], rows), "this leg has no station at its other end; add that row")
    return rows


def _legs_lead_ahead(cells: Cells, has_leg: Array, legs: list[str]) -> bool:
    """Tell whether a row's leg goes to the next station: by its title, or by which end of the sheet has more blanks."""
    words = {word for name in legs for word in stem(cells.table.titles.get(name, "")).split("_")}
    if words & {"next", "previous"}:
        return "next" in words
    leading = int(np.argmax(has_leg))
    trailing = int(np.argmax(has_leg[::-1]))
    has_angles = "angle" in cells.table.columns
    # Bearings and distances from one station, which heads the list, would look like legs from the row above.
    if trailing > leading or (trailing < leading and has_angles):
        return trailing > leading
    lengths = [cells.table.title(name) for name in legs if name in DISTANCES] or ["..."]
    ways = " or ".join(toml_entry(key, lengths[0]) for key in ("distance to next", "distance from previous"))
    if not has_angles:
        raise cells.error(
            "these rows do not say between which points they were measured; they need the columns station and target, "
            f"or a line like 'Station: A' above the header; or if they are the legs of a traverse, set {ways}"
        )
    cells.warn(f"each leg is taken to lead to the next station; under [columns], say so with {ways}")
    return True


def _take(column: Column, rows: Array) -> Column:
    return column.take(pa.array(rows, mask=rows < 0))

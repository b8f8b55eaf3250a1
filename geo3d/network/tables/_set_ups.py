"""The set-ups of a field book: the cells that it writes only once, and the orientations that its rows imply."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._types import Array
from ...errors import counted, listing
from ...units import wrap
from ..reduction._rounds import SAME_READING, circle_turns
from ._cells import Cells
from ._row_options import takes_no_part
from ._table import Column, fill_sources
from .header._titles import is_note
from .header._vocabulary import READINGS

_FILLED_DOWN = ("station", "hi", "set", "backsight")
"""A blank in these repeats the row above. Any other column is handed down only by a row that holds just a set-up."""


def fill_down(cells: Cells) -> tuple[Cells, Array]:
    """Give the sights with the cells of their set-ups filled in, and tell at which of them a set-up begins."""
    table = cells.table
    row = np.arange(len(table))
    read = np.logical_or.reduce([cells.filled(name) for name in READINGS if name in table.columns])
    heading = ~read & ~cells.filled("target") & np.logical_or.reduce([cells.filled(n) for n in (*_FILLED_DOWN, "ht")])
    station = fill_sources(cells.filled("station"))
    begins = np.append(True, np.diff(cells.text("station").codes[station]) != 0) | (heading & cells.filled("station"))
    opening = heading | (cells.filled("backsight") & ~cells.filled("target"))  # which may hold the backsight's reading
    columns = dict(table.columns)
    for name in table.columns:
        filled = cells.filled(name)
        if name in _FILLED_DOWN:
            source = fill_sources(filled, begins if name in ("hi", "backsight") else False)
            _warn_of_repeats(cells, name, ~filled & filled[source] & ~opening[source] & ~heading)
        elif heading.any():
            source = fill_sources(filled & heading, begins)
            source = np.where(heading[source], source, row)
        else:
            continue
        if (source != row).any():
            columns[name] = _fill_column(cells, name, source, heading)
    if not heading.any():
        return cells.with_table(replace(table, columns=columns)), begins
    set_up = np.cumsum(begins)
    sights = np.flatnonzero(~heading)
    last_sight = np.append(-1, sights)[np.searchsorted(set_up[sights], set_up, "right")]
    cells.warn_at(heading & (row > last_sight), "no sight follows this set-up; add its sights, or remove the row")
    kept = replace(
        table, columns={name: data.take(sights) for name, data in columns.items()}, lines=table.lines[sights]
    )
    return cells.with_table(kept), np.diff(set_up[sights], prepend=0) != 0


def _warn_of_repeats(cells: Cells, name: str, carried: Array) -> None:
    if name == "backsight":
        carried = carried & cells.filled("angle" if "angle" in cells.table.columns else "direction")
    blank = f"{name} is blank in {counted(carried.sum(), 'row')}"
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
        origin = fill_sources(filled & heading)
        taken = ~heading & np.asarray(pc.fill_null(pc.equal(result, column.take(origin)), False))
        unused = np.setdiff1d(origin[~heading & heading[origin] & filled[origin]], origin[taken])
        cells.warn_at(
            unused, f"the {name} of this set-up is not used, since its sights have another; empty the wrong one"
        )
    return result


def check_heights(cells: Cells) -> None:
    """Warn of sights that lack the height of the target or of the instrument, where others have one."""
    needs_heights = cells.filled("zenith") | cells.filled("vertical_angle") | cells.filled("distance")
    for name, wanted, zero in (
        ("ht", needs_heights, "a sight to the mark itself"),
        ("hi", needs_heights & ~cells.at_unlevelled(), "a station with no mark"),
    ):
        blank = wanted & ~cells.filled(name) & cells.filled(name).any()
        count = counted(blank.sum(), "row")
        cells.warn_at(blank, f"{name} is blank in {count}, and is taken as 0; fill it in, with 0 for {zero}")


def check_reused_sets(cells: Cells, set_ups: Array) -> None:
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


def set_names(cells: Cells, direction: Array, set_ups: Array) -> pa.Array:
    """Number the orientations at each station.

    A new one begins with each of the `set_ups`, where the height of the instrument changes, or where the circle was
    turned.
    """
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

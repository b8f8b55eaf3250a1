"""The set-ups of a field book: the cells that it writes only once, and the orientations that its rows imply."""

from dataclasses import replace
from typing import Any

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
from .header._titles import is_note
from .header._vocabulary import READINGS

_REPEATED = ("station", "hi", "set", "backsight")
"""A blank in these repeats the row above. Any other column is handed down only by a row that holds just a set-up."""


def carried_down(cells: Cells) -> tuple[Cells, Array]:
    """Give the sights with the cells of their set-ups filled in, and tell at which of them a set-up begins."""
    table, row = cells.table, np.arange(len(cells.table))
    read = np.logical_or.reduce([cells.filled(name) for name in READINGS if name in table.columns])
    heading = ~read & ~cells.filled("target") & np.logical_or.reduce([cells.filled(n) for n in (*_REPEATED, "ht")])
    station = _source(cells.filled("station"), row == 0)
    begins = np.append(True, np.diff(cells.text("station").codes[station]) != 0) | (heading & cells.filled("station"))
    opening = heading | (cells.filled("backsight") & ~cells.filled("target"))  # which may hold the backsight's reading
    columns = dict(table.columns)
    for name in table.columns:
        filled = cells.filled(name)
        if name in _REPEATED:
            source = _source(filled, begins if name in ("hi", "backsight") else row == 0)
            _warn_of_repeats(cells, name, ~filled & filled[source] & ~opening[source] & ~heading)
        elif heading.any():
            source = _source(filled & heading, begins)
            source = np.where(heading[source], source, row)
        else:
            continue
        if (source != row).any():
            columns[name] = _handed_down(cells, name, source, heading)
    if not heading.any():
        return cells.reading(replace(table, columns=columns)), begins
    set_up, sights = np.cumsum(begins), np.flatnonzero(~heading)
    for idle in np.flatnonzero(
        heading & (row > np.append(-1, sights)[np.searchsorted(set_up[sights], set_up, "right")])
    )[:1]:
        cells.problems.warn(f"{table.place(idle)}: no sight follows this set-up; add its sights, or remove the row")
    kept = replace(
        table, columns={name: data.take(sights) for name, data in columns.items()}, lines=table.lines[sights]
    )
    return cells.reading(kept), np.diff(set_up[sights], prepend=0) != 0


def _source(filled: Array, begins: Array) -> Array:
    """Give for each row the last one that is filled or is a beginning."""
    return np.asarray(np.maximum.accumulate(np.where(filled | begins, np.arange(len(filled)), 0)))


def _warn_of_repeats(cells: Cells, name: str, carried: Array) -> None:
    if name == "backsight":
        carried = carried & cells.filled("angle" if "angle" in cells.table.columns else "direction")
    if len(rows := np.flatnonzero(carried)):
        cells.problems.warn(
            f"{cells.table.place(rows[0])}: {name} is blank in {counted(len(rows), 'row')}, and is taken from "
            "the row above; fill it in where that is wrong"
        )


def _handed_down(cells: Cells, name: str, source: Array, heading: Array) -> Any:
    """Fill a column's blanks from the rows `source`, and name a cell of a set-up's own row that no sight takes."""
    column = cells.table.columns[name]
    above, filled = column.take(source), cells.filled(name)
    if name not in cells.table.titles and is_note(name):
        column, above = pc.cast(column, pa.string()), pc.cast(above, pa.string())
        both = pc.if_else(pc.equal(column, above), column, pc.binary_join_element_wise(above, column, "; "))
        return pc.coalesce(both, column, above)
    result = pc.coalesce(column, above)
    if heading.any():
        origin = _source(filled & heading, np.zeros(len(filled), dtype=bool))
        taken = ~heading & np.asarray(pc.fill_null(pc.equal(result, column.take(origin)), False))
        for row in np.setdiff1d(origin[~heading & heading[origin] & filled[origin]], origin[taken])[:1]:
            cells.problems.warn(
                f"{cells.table.place(row)}: the {name} of this set-up is not used, since its sights have another; "
                "empty the wrong one"
            )
    return result


def check_heights(cells: Cells) -> None:
    """Warn of sights that lack the height of the target or of the instrument, where others have one."""
    raised = cells.filled("zenith") | cells.filled("vertical_angle") | cells.filled("distance")
    unlevelled = cells.settings.unlevelled
    tilted = np.asarray(cells.text("station").isin(unlevelled)) if isinstance(unlevelled, tuple) else unlevelled
    for name, wanted, zero in (
        ("ht", raised, "a sight to the mark itself"),
        ("hi", raised & ~np.asarray(tilted), "a station with no mark"),
    ):
        blank = np.flatnonzero(wanted & ~cells.filled(name))
        if len(blank) and cells.filled(name).any():
            cells.problems.warn(
                f"{cells.table.place(blank[0])}: {name} is blank in {counted(len(blank), 'row')}, and is taken as 0; "
                f"fill it in, with 0 for {zero}"
            )


def _with_new_heights(cells: Cells, set_ups: Array) -> Array:
    heights = pd.Series(cells.length("hi")).ffill().bfill().fillna(0).to_numpy()
    return np.asarray(set_ups | (np.diff(heights, prepend=heights[:1]) != 0))


def check_reused_sets(cells: Cells, set_ups: Array) -> None:
    """Warn where one name of a set serves two set-ups of different height, as when each numbers its rounds from 1."""
    if not cells.filled("hi").any() or not cells.filled("direction").any():
        return
    visits = pd.DataFrame({name: cells.text(name).codes for name in ("station", "set")})
    visits = visits.assign(hi=cells.length("hi"), set_up=np.cumsum(set_ups))[cells.filled("direction")].dropna()
    visits = visits.drop_duplicates(["station", "set", "set_up"]).drop_duplicates(["station", "set", "hi"])
    for row in visits.index[visits.duplicated(["station", "set"])][:1]:
        cells.problems.warn(
            f"{cells.table.place(row)}: this set-up shares its orientation with an earlier one, since the set has the "
            "same name; give it another name"
        )


def set_names(cells: Cells, direction: Array, set_ups: Array) -> pa.Array:
    """Number the orientations at each station.

    A new one begins with each of the `set_ups`, where the height of the instrument changes, or where the circle was
    turned.
    """
    station, target = cells.text("station"), cells.text("target").codes
    direction = np.where(takes_no_part(cells), np.nan, direction)  # the names of sideshots may recur
    begins = _with_new_heights(cells, set_ups)
    if len(again := station[begins][pd.Index(station.codes[begins]).duplicated()].unique()):
        cells.problems.warn(
            f"{cells.table.file}: the instrument stood more than once at {listing(again)}, and each set-up gets its "
            "own orientation; if that is wrong, add a column set"
        )
    bounds = np.append(np.flatnonzero(begins), len(begins))
    turned = []
    for set_up in np.unique(np.cumsum(begins)[_astray(begins, target, direction)]):
        rows = slice(bounds[set_up - 1], bounds[set_up])
        turned += [rows.start + row for row in circle_turns(target[rows].tolist(), direction[rows].tolist())]
    if turned:
        begins[turned] = True
        cells.problems.warn(
            f"{cells.table.place(turned[0])}: the circle was turned here, so a new round with its own orientation "
            f"begins ({counted(len(turned), 'time')} in all); if that is wrong, add a column set"
        )
    for row in np.flatnonzero(_astray(begins, target, direction))[:1]:
        cells.problems.warn(
            f"{cells.table.place(row)}: this direction is far from the first one to the same target; "
            "correct it, or if the circle was turned, number the rounds in a column set"
        )
    return pc.cast(pa.array(pd.Series(begins).groupby(station.codes).cumsum()), pa.string())


def _differ(first: Array | float, second: Array | float) -> Array:
    """Tell whether readings differ by more than a change of face."""
    return np.asarray(np.abs(wrap(2 * np.subtract(first, second))) > 2 * SAME_READING)


def _astray(begins: Array, target: Array, direction: Array) -> Array:
    """Tell which readings differ from the first one to their target since the last beginning."""
    first = pd.Series(direction).groupby([np.cumsum(begins), target]).transform("first")
    return _differ(direction, first.to_numpy())

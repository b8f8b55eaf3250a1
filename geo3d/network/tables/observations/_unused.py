"""Cells of a table of observations that their rows have no use for, or that are easily left out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ....errors import counted
from ....observations import KINDS, Observations
from .._cells import Cells


def with_lengths_as_values(cells: Cells, kinds: pd.Categorical) -> Cells:
    """Read ``length`` as the value, in a table that has no other and holds nothing but distances."""
    table = cells.table
    if "value" in table.columns or not np.array([kind.is_distance for kind in KINDS.values()])[kinds.codes].all():
        return cells
    return cells.reading(table.renamed({"length": "value"}))


def warn_of_idle_cells(cells: Cells, read: Observations) -> None:
    """Name the lengths and wavelengths that stand on rows of other types."""
    for name, user, owners in (
        ("length", "a levelled height_difference", lambda: read.trait("is_levelled")),
        ("wavelength", "a phase", lambda: read.trait("quantity") == "cycles"),
    ):
        if name in cells.table.columns and len(idle := np.flatnonzero(cells.filled(name) & ~owners())):
            title = cells.table.titles.get(name, name)
            cells.problems.warn(
                f"{cells.table.place(idle[0])}: {title!r} serves only {user}, and is not used in "
                f"{counted(len(np.unique(cells.table.lines[idle])), 'row')}; give a measurement its own type or "
                f"column, or call this one 'my {title}'"
            )


def with_sets_repeated(cells: Cells, kinds: pd.Categorical) -> Cells:
    """Let a blank ``set`` repeat the one above, where each name stands only on the first direction of its set.

    Otherwise the blanks of a station are one more set, as ever, since a set may simply have no name.
    """
    rows = np.flatnonzero(kinds == "direction")
    named = cells.filled("set")[rows]
    if named.all() or not named.any():
        return cells
    table, station, sets = cells.table, cells.text("station").codes[rows], cells.text("set").codes[rows]
    source = np.maximum.accumulate(np.where(named | (np.diff(station, prepend=-1) != 0), np.arange(len(rows)), 0))
    follows = ~named & named[source]
    if not follows.any():
        return cells
    where, count = table.place(rows[follows][0]), counted(int(follows.sum()), "row")
    if pd.MultiIndex.from_arrays([station, sets])[named & np.isin(station, station[follows])].has_duplicates:
        cells.problems.warn(f"{where}: set is blank in {count}, which at each station share one more set; name it")
        return cells
    cells.problems.warn(
        f"{where}: set is blank in {count}, and is taken from the row above; fill it in where that is wrong"
    )
    origin = np.arange(len(table))
    origin[rows] = rows[source]
    return cells.reading(replace(table, columns={**table.columns, "set": table.columns["set"].take(origin)}))

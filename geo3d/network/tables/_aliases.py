"""Renaming the points of tables, as ``[aliases]`` says."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._selectors import Selectors
from ._table import Table
from .header._native_names import with_native_names
from .header._vocabulary import ENDS


def with_aliases(
    aliases: Mapping[str, str], points: Sequence[Table], observations: Sequence[Table]
) -> tuple[list[Table], list[Table], set[str]]:
    """Give the tables of points and of observations with the new names, and the keys of the entries that were used."""
    if not aliases:
        return list(points), list(observations), set()
    selectors = Selectors("aliases", aliases, [table.file for table in (*points, *observations)])
    renamed_points = [_renamed(with_native_names(table, "points"), selectors) for table in points]
    renamed_rows = [_renamed(with_native_names(table, "observations"), selectors) for table in observations]
    return renamed_points, renamed_rows, set(aliases) - set(selectors.unmatched)


def _renamed(table: Table, aliases: Selectors[str]) -> Table:
    """Rename the points of one table. An entry that gives only lines means their target."""
    columns = dict(table.columns)
    for title in columns.keys() & {"id", *ENDS}:
        names = pc.cast(columns[title], pa.string()).to_numpy(zero_copy_only=False).copy()
        selected = [name for name in pd.unique(names) if name and aliases.may_select(name)]
        for row in np.flatnonzero(pd.Index(names, dtype=object).isin(selected)):
            alias = aliases.find(table.file, int(table.lines[row]), names[row], unnamed=title in ("id", "target"))
            names[row] = alias.replace("*", names[row]) if alias else names[row]
        columns[title] = pa.array(names, pa.string())
    return replace(table, columns=columns)

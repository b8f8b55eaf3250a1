"""Rows of one point that disagree about what is held."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...._columns import texts
from ....errors import MOST_PROBLEMS, Problems
from ..._points import Points, System
from .._cells import Cells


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
    given = np.stack([points.has_position, points.has_position, points.has_height], axis=-1)[rows]
    subject = given | ~given.any(axis=1, keepdims=True)
    whole = points.fix_system[rows, None] == System.NONE
    held = points.fixed[rows] & (subject | ~whole)
    point = pd.factorize(points.ids[rows])[0]
    by_any = pd.DataFrame(held).groupby(point).transform("any").to_numpy(dtype=bool).reshape(-1, 3)
    # With no coordinates of its own, a row that holds an axis only adds to the others, unless they hold it already.
    twice = pd.DataFrame(held).groupby(point).transform("sum").to_numpy().reshape(-1, 3) > 1
    adds = ~given.any(axis=1) & (held & ~twice).any(axis=1)
    freed = subject & ~points.fixed[rows] & by_any & ~adds[:, None]
    for index in np.flatnonzero(freed.any(axis=1))[:MOST_PROBLEMS]:
        row, other = rows[index], rows[np.argmax((point == point[index]) & (held & freed[index]).any(axis=1))]
        cause = (
            f"the point {points.ids[row]!r} differs from its entry at {points.place(other)}: "
            f"fix is {words[row]!r} here and {words[other]!r} there"
        )
        if points.fixed[row].any():
            problems.warn(f"{points.place(row)}: {cause}, so what either names is held; write the same in both")
        else:
            problems.add(points.place(row), f"{cause}; write the same in both, or empty the wrong one")

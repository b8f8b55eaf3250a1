"""Making one point of all that the tables say about an id."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._columns import labels, texts
from ...errors import MOST_PROBLEMS, Problems, listing
from .._points import Points, System
from ._cells import Cells


def merged(points: Points, problems: Problems) -> Points:
    """Make one point of the rows that share an id, where they do not contradict each other."""
    repeats = np.flatnonzero(points.index.duplicated())
    if not len(repeats):
        return points
    kept = np.flatnonzero(~points.index.duplicated())
    firsts = kept[points.index[kept].get_indexer(points.ids[repeats])]
    codes = {name: column.codes.copy() for name, column in points.extra.items()}
    dropped: dict[str, int] = {}
    for first, row in zip(firsts.tolist(), repeats.tolist(), strict=True):
        systems = {points.system[first], points.system[row]} - {System.NONE}
        heights = ~np.isnan(points.given[[first, row], 2])
        clash = len(systems) > 1 or (heights.all() and points.orthometric[first] != points.orthometric[row])
        for values in (points.given, points.geoid, points.deflection):
            clash |= bool(np.any(np.abs(values[first] - values[row]) > 0))
            values[first] = np.where(np.isnan(values[first]), values[row], values[first])
        if points.fixed[first].any() and points.fixed[row].any():
            held = {points.fix_system[first], points.fix_system[row]}
            # "all" takes in any other, and a height is the same axis on the map as on the ellipsoid.
            if System.NONE in held:
                points.fix_system[first] = System.NONE
            elif System.CARTESIAN not in held and not points.fixed[[first, row], :2].any(axis=1).all():
                points.fix_system[first] = points.fix_system[row if points.fixed[row, :2].any() else first]
            else:
                clash |= len(held) > 1
        elif points.fixed[row].any():
            points.fix_system[first] = points.fix_system[row]
        if clash:
            problems.add(
                points.place(row),
                f"the point {points.ids[row]!r} differs from its entry at {points.place(first)}; keep or rename one",
            )
        points.system[first] = max(systems, default=System.NONE)
        if not heights[0]:
            points.orthometric[first] = points.orthometric[row]
        for flags in (points.fixed, points.datum):
            flags[first] |= flags[row]
        for name, column in points.extra.items():
            if not column.categories[codes[name][first]]:
                codes[name][first] = codes[name][row]
            elif codes[name][row] != codes[name][first] and column[row]:
                dropped.setdefault(name, row)
    if len(twice := points.ids[repeats[points.file.codes[firsts] == points.file.codes[repeats]]]):
        problems.warn(f"listed more than once, and taken as one point: {listing(dict.fromkeys(twice))}")
    for name, row in dropped.items():
        problems.warn(
            f"{points.place(row)}: the point {points.ids[row]!r} has another {name!r} in an earlier row, and only that "
            "one is carried along; make them alike, or give this column another title"
        )
    extra = {name: labels(codes[name], column.categories) for name, column in points.extra.items()}
    return replace(points, extra=extra).take(kept)


def settle_fixed(points: Points, problems: Problems) -> None:
    """Narrow ``all`` to what is given, and refuse to hold a coordinate that is blank."""
    given = np.stack([points.has_position, points.has_position, points.has_height], axis=-1)
    whole = points.fixed.any(axis=1) & (points.fix_system == System.NONE) & given.any(axis=1)
    points.fixed[whole] = given[whole]
    points.fix_system[whole] = np.maximum(points.system[whole], System.GEODETIC)
    needed = points.fixed | (points.fix_system == System.CARTESIAN)[:, None]
    for row in np.flatnonzero((needed & ~given).any(axis=1)):
        what = "height" if given[row, 0] else "position"
        problems.add(
            points.place(row), f"the point {points.ids[row]!r} is fixed, but has no {what}; give it one, or change fix"
        )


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

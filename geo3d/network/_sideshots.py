"""Telling sideshots apart, so that each has a point of its own."""

from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd

from .._columns import label, labels, texts
from .._types import Array
from ..observations import Kind, Observations, Reach, Use
from ._points import Points, System

BOOKED_AS = "booked_as"
"""The column of points that holds the name under which a numbered sideshot was measured."""
_DESCRIBING = ("description", "code")
"""Columns of the user's that say what was shot, and so go from the row to its point."""


def separated(points: Points, observations: Observations) -> tuple[Points, Observations]:
    """Give a new point, like ``TREE (2)``, to each sideshot whose name the network or an earlier shot has taken."""
    rows = np.flatnonzero((observations.use == Use.SIDESHOT) & (observations.target >= 0))
    if not len(rows):
        return points, observations
    rows = rows[np.lexsort((observations.line[rows], observations.file.codes[rows]))]
    shot = _shots(observations.take(rows))
    first = rows[np.unique(shot, return_index=True)[1]]
    target, used = observations.target[first], observations.use == Use.YES
    ends = np.concatenate([end[used] for end in (observations.station, observations.target, observations.backsight)])
    again = pd.Index(target).duplicated() | np.isin(target, ends) | points.fixed[target].any(axis=1)
    if again.any():
        copies = _numbered(points, target[again])
        target[again] = len(points) + np.arange(len(copies))
        points = Points.join([points, copies])
        targets = observations.target.copy()
        targets[rows] = target[shot]
        observations = replace(observations, target=targets)
    return _described(points, target, observations.take(first)), observations


def _reading(kind: Kind) -> str:
    """Name the place that a kind takes in a shot, which has one reading of each."""
    if kind.circular or kind.is_distance:
        return "turn" if kind.circular else "length"
    return "rise" if kind.vertical == Reach.STRONG and kind.horizontal != Reach.STRONG else kind.name


def _shots(rows: Observations) -> Array:
    """Number the shots in their order. Where a station has several to one name, their readings pair off in turn."""
    reading = np.empty(len(rows), dtype=object)
    for kind, some in rows.by_kind():
        reading[some] = _reading(kind)
    table = pd.DataFrame({"station": rows.station, "target": rows.target})
    table["reading"] = 3 * pd.factorize(reading)[0] + rows.component
    sight, alike = (table.groupby(list(table)[:size], sort=False) for size in (2, 3))
    turn, readings = alike.cumcount().to_numpy().copy(), alike["reading"].transform("size")
    sights = sight.ngroup().to_numpy()
    uneven = readings.groupby(sights).transform("min") != readings.groupby(sights).transform("max")
    # Where some shots lack a reading that others have, the next shot begins at the line that repeats one.
    open_shots = dict[int, tuple[int, set[int]]]()
    table["sight"], table["file"], table["line"] = sights, rows.file.codes, rows.line
    codes, some = table["reading"].to_numpy(), np.flatnonzero(uneven)
    lines = table[uneven].groupby(["sight", "file", "line"], sort=False).indices
    for line in sorted((some[members] for members in lines.values()), key=lambda members: int(members[0])):
        number, taken = open_shots.get(sights[line[0]], (0, set()))
        new = set(codes[line].tolist())
        open_shots[sights[line[0]]] = (number + 1, new) if new & taken else (number, new | taken)
        turn[line] = open_shots[sights[line[0]]][0]
    return np.asarray(pd.factorize(sights * (turn.max() + 1) + turn)[0])


def _numbered(points: Points, originals: Array) -> Points:
    """Give free copies of points, under names that no point has."""
    copies, taken = points.take(originals), set(points.ids.tolist())
    numbers = {name: count(2) for name in copies.ids}
    ids = [next(new for k in numbers[name] if (new := f"{name} ({k})") not in taken) for name in copies.ids]
    return replace(
        copies,
        ids=np.array(ids, dtype=object),
        fixed=np.zeros_like(copies.fixed),
        fix_system=np.full_like(copies.fix_system, System.NONE),
        datum=np.zeros_like(copies.datum),
        extra=copies.extra | {BOOKED_AS: labels(*pd.factorize(copies.ids))},
    )


def _described(points: Points, targets: Array, shots: Observations) -> Points:
    """Give the points of shots the descriptions on their rows. A listed point keeps its own."""
    extra = dict(points.extra)
    copied = texts(extra.get(BOOKED_AS, label("", len(points))))[targets] != ""
    for title in shots.extra:
        if title.lower() in _DESCRIBING:
            column, words = texts(extra.get(title, label("", len(points)))), texts(shots.extra[title])
            taken = (words != "") & (copied | (column[targets] == ""))
            column[targets[taken]] = words[taken]
            extra[title] = labels(*pd.factorize(column))
    return replace(points, extra=extra)

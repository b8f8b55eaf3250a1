"""Telling sideshots apart, so that each has a point of its own."""

from dataclasses import replace
from itertools import count, repeat

import numpy as np
import pandas as pd

from .._columns import label, labels, texts
from .._types import Array
from ..observations import Kind, Observations, Reach, Use
from ._points import Points, System
from .reduction._groups import first_rows, group_numbers

BOOKED_AS = "booked_as"
"""The column of points that holds the name under which a numbered sideshot was measured."""
_DESCRIPTION_COLUMNS = ("description", "code")
"""Columns of the user's that say what was shot, and so go from the row to its point."""


def separate_sideshots(points: Points, observations: Observations) -> tuple[Points, Observations]:
    """Give a new point, like ``TREE (2)``, to each sideshot whose name the network or an earlier shot has taken."""
    rows = np.flatnonzero((observations.use == Use.SIDESHOT) & (observations.target >= 0))
    if not len(rows):
        return points, observations
    rows = rows[np.lexsort((observations.line[rows], observations.file.codes[rows]))]
    shot = _shot_numbers(observations.take(rows))
    first = rows[first_rows(shot)]
    target = observations.target[first]
    in_network = observations.count_at_points(observations.use == Use.YES, len(points)) > 0
    taken = pd.Index(target).duplicated() | in_network[target] | points.fixed[target].any(axis=1)
    if taken.any():
        copies = _renamed_copies(points, target[taken])
        target[taken] = len(points) + np.arange(len(copies))
        points = Points.join([points, copies])
        targets = observations.target.copy()
        targets[rows] = target[shot]
        observations = replace(observations, target=targets)
    return _with_descriptions(points, target, observations.take(first)), observations


def _polar_element(kind: Kind) -> str:
    """Name the polar element that a kind measures. A shot has one reading of each."""
    if kind.circular or kind.is_distance:
        return "horizontal" if kind.circular else "length"
    return "vertical" if kind.vertical == Reach.STRONG and kind.horizontal != Reach.STRONG else kind.name


def _shot_numbers(rows: Observations) -> Array:
    """Number the shots in their order. Of several to one name, the n-th has the n-th reading of each kind."""
    reading = np.empty(len(rows), dtype=object)
    for kind, some in rows.by_kind():
        reading[some] = _polar_element(kind)
    sights = group_numbers(rows.station, rows.target)
    elements = group_numbers(reading, rows.component)
    alike = pd.Series(elements).groupby([sights, elements], sort=False)
    turn = alike.cumcount().to_numpy().copy()
    sizes = alike.transform("size").groupby(sights)
    # Where some shots lack a reading that others have, the next shot begins at the line that repeats one.
    uneven = np.flatnonzero(sizes.transform("min") != sizes.transform("max"))
    lines = pd.Series(uneven).groupby(group_numbers(sights, rows.file, rows.line)[uneven]).indices
    open_shots = dict[int, tuple[int, set[int]]]()
    for line in (uneven[members] for members in lines.values()):
        number, taken = open_shots.get(sights[line[0]], (0, set()))
        new = set(elements[line].tolist())
        open_shots[sights[line[0]]] = (number + 1, new) if new & taken else (number, new | taken)
        turn[line] = open_shots[sights[line[0]]][0]
    return group_numbers(sights, turn)


def _renamed_copies(points: Points, originals: Array) -> Points:
    """Give free copies of points, under names that no point has."""
    copies = points.take(originals)
    taken = set(points.ids.tolist())
    candidates = {name: map("{} ({})".format, repeat(name), count(2)) for name in copies.ids}
    ids = [next(new for new in candidates[name] if new not in taken) for name in copies.ids]
    return replace(
        copies,
        ids=np.array(ids, dtype=object),
        fixed=np.zeros_like(copies.fixed),
        fix_system=np.full_like(copies.fix_system, System.NONE),
        datum=np.zeros_like(copies.datum),
        extra=copies.extra | {BOOKED_AS: labels(*pd.factorize(copies.ids))},
    )


def _with_descriptions(points: Points, targets: Array, shots: Observations) -> Points:
    """Give the points of shots the descriptions on their rows. A listed point keeps its own."""
    extra = dict(points.extra)
    copied = texts(extra.get(BOOKED_AS, label("", len(points))))[targets] != ""
    for title in shots.extra:
        if title.lower() in _DESCRIPTION_COLUMNS:
            column = texts(extra.get(title, label("", len(points))))
            words = texts(shots.extra[title])
            taken = (words != "") & (copied | (column[targets] == ""))
            column[targets[taken]] = words[taken]
            extra[title] = labels(*pd.factorize(column))
    return replace(points, extra=extra)

"""Rows of a field book that repeat a sight: the second face with no target, and repeats that stood side by side."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ..._types import Array
from ...errors import Problems
from ...units import wrap, wrap_positive
from ._cells import Cells
from ._faces import HALF_TURN_COSINE, in_second_face, stated_faces
from .header._titles import stem
from .header._vocabulary import HORIZONTAL_ANGLES, REPEAT, VERTICAL_ANGLES

_OF_THE_SIGHT = ("station", "target", "backsight", "hi", "ht", "set")


def with_second_faces_named(cells: Cells) -> Cells:
    """Give a row that has no target the points and heights of the row above, where it is that sight's other face."""
    table = cells.table
    rows = np.flatnonzero(~cells.filled("target")[1:] & cells.filled("target")[:-1]) + 1
    if not len(rows):
        return cells
    trial = Cells(table, cells.settings, Problems())  # faults are recorded when the angles are read in earnest
    vertical = {kind: trial.angle(kind) for kind in VERTICAL_ANGLES if kind in table.columns}
    second = in_second_face(vertical, len(table)) | (stated_faces(trial) == 2)
    circle = trial.angle("direction" if "direction" in table.columns else "angle")
    cosine = np.cos(circle[rows] - circle[rows - 1])
    other_face = second[rows] != second[rows - 1]
    opposite = cosine < HALF_TURN_COSINE
    if "backsight" in table.columns:  # a row with no target may then sight the backsight, half a turn away
        same_sight = other_face & opposite
    else:
        same_sight = opposite | (other_face & ~(cosine < -HALF_TURN_COSINE))
    station = cells.text("station")
    same_station = (station[rows] == "") | (station[rows] == station[rows - 1])
    has_reading = np.logical_or.reduce([~np.isnan(angles) for angles in (circle, *vertical.values())])
    rows = rows[same_sight & same_station & has_reading[rows]]
    source = np.arange(len(table))
    source[rows] -= 1
    columns = {
        name: pc.coalesce(column, column.take(source)) if name in _OF_THE_SIGHT else column
        for name, column in table.columns.items()
    }
    return cells.with_table(replace(table, columns=columns))


def repeat_numbers(cells: Cells) -> Array:
    """Give for each row which of the repeats that stood side by side it is, from 0."""
    column = cells.table.columns.get(REPEAT)
    return np.zeros(len(cells.table), dtype=int) if column is None else np.asarray(column).astype(int)


def with_repeats_aligned(cells: Cells, values: dict[str, Array]) -> dict[str, Array]:
    """Bring the repeats of an angle or an azimuth into the first one's face, and back runs into its sense."""
    if REPEAT not in cells.table.columns:
        return values
    aligned = {}
    for kind in values.keys() & set(HORIZONTAL_ANGLES) - {"direction"}:
        first = pd.Series(values[kind]).groupby(cells.table.lines).transform("first").to_numpy()
        opposite = np.cos(values[kind] - first) < HALF_TURN_COSINE
        aligned[kind] = np.where(opposite, wrap_positive(values[kind] - np.pi), values[kind])
    if "height_difference" in values:
        aligned["height_difference"] = _with_back_runs_reversed(cells, values["height_difference"])
    return values | aligned


def _with_back_runs_reversed(cells: Cells, rises: Array) -> Array:
    """Change the sign of each column of height differences that runs against the first, if the title allows it."""
    repeat = repeat_numbers(cells)
    forward = pd.Series(np.where(repeat == 0, rises, np.nan)).groupby(cells.table.lines).transform("first").to_numpy()
    is_back = np.bincount(repeat, np.nan_to_num(rises * forward)) < 0
    if is_back.any() and not stem(cells.table.titles["height_difference"]).startswith("forward_and_back"):
        raise cells.error(
            "the repeats of the height difference have opposite signs; if they are runs in both ways, list them "
            'under [columns] as "forward and back" = ["", ""], first the one from station to target'
        )
    return np.where(is_back[repeat], -rises, rises)


def faces_and_sets(cells: Cells, values: dict[str, Array], begins: Array, second: Array) -> tuple[Array, Array]:
    """Tell which repeats of a direction are in the second face, and give the number of each one's set, from 0.

    Within a set-up, two columns that lie half a turn apart are the faces of one set; any other is a set of its own.
    `begins` marks the set-ups, and `second` the rows whose zenith angle shows the second face.
    """
    sets = np.zeros(len(second), dtype=int)
    if REPEAT not in cells.table.columns or "direction" not in values:
        return second, sets
    repeat = repeat_numbers(cells)
    shows_face = np.logical_or.reduce([cells.filled(kind) for kind in VERTICAL_ANGLES])
    second = second.copy()
    for rows in np.split(np.arange(len(second)), np.flatnonzero(begins)[1:]):
        sight = pd.factorize(cells.table.lines[rows])[0]
        readings = np.full((repeat.max() + 1, len(rows)), np.nan)
        readings[repeat[rows], sight] = values["direction"][rows]
        unpaired: list[tuple[int, Array]] = []
        count = 0
        for number in np.flatnonzero(~np.isnan(readings).all(axis=1)).tolist():
            own = rows[repeat[rows] == number]
            is_second = second[own].any()
            partners = [
                index
                for index, (other, theirs) in enumerate(unpaired)
                if _half_a_turn_apart(readings[number], readings[other])
                and (is_second != second[theirs].any() or not shows_face[own].any())
            ]
            if partners:
                theirs = unpaired.pop(partners[-1])[1]
                sets[own] = sets[theirs[0]]
                is_second = not second[theirs].any()
            else:
                unpaired.append((number, own))
                sets[own] = count
                count += 1
            second[own] = np.where(shows_face[own], second[own], is_second)
    return second, sets


def _half_a_turn_apart(first: Array, other: Array) -> bool:
    turns = wrap(first - other)
    turns = turns[~np.isnan(turns)]
    return bool(len(turns) and 2 * np.count_nonzero(np.cos(turns) < HALF_TURN_COSINE) >= len(turns))

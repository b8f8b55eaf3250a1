"""Bringing readings in the second face to the first."""

import numpy as np
import pandas as pd

from ...._types import Array
from ....observations import Observations, Use
from ....units import wrap
from .._cells import Cells
from ..header._titles import plain_word

_FACES = {
    **dict.fromkeys(("1", "i", "f1", "face_1", "l", "fl", "left", "d", "direct"), 1),
    **dict.fromkeys(("2", "ii", "f2", "face_2", "r", "fr", "right", "reverse"), 2),
    "": 0,
}
_OPPOSITE = -np.cos(np.radians(1))
"""Within a degree of half a turn: far more than any collimation error, and rare for a blunder."""
_PLUMB = 1e-3
"""The sine of a zenith angle below which a sight is too steep to show its face."""


def reduce_faces(cells: Cells, read: Observations) -> Array:
    """Change the values in place, and give 2 for each row that was read in the second face.

    A zenith or vertical angle shows its face; a direction needs the column ``face`` or such an angle beside it.
    """
    face, zeniths, directions = _stated_faces(cells), read.rows("zenith"), read.taking("orientation")
    second = (read.value[zeniths] > np.pi + 1e-12) & (read.value[zeniths] <= 2 * np.pi)
    level = np.abs(np.sin(read.value[zeniths])) > _PLUMB
    cells.complain(
        zeniths[level & (face[zeniths] == np.where(second, 1, 2))],
        "the zenith angle belongs to the other face; correct face, or empty it if the readings are already reduced",
    )
    azimuths = read.rows("azimuth", "grid_azimuth")
    cells.complain(azimuths[face[azimuths] == 2], "an azimuth has no second face; reduce it, and empty face")
    read.value[zeniths[second]] = 2 * np.pi - read.value[zeniths[second]]
    face[zeniths[second]] = 2
    if len(vertical := read.rows("vertical_angle")):
        over = _reduce_vertical_angles(cells, read, vertical, face)
        order = np.argsort(zeniths := np.append(zeniths, vertical))
        zeniths, second = zeniths[order], np.append(second, over)[order]
    _turn(read, directions[face[directions] == 2])
    if not len(directions):
        return face
    sets = pd.factorize(_key(read.station[directions], read.set.codes[directions]))[0]
    opposite = _opposite(read, directions, sets)
    # An instrument's file gives every face, so there a reading half a turn off is a stray one.
    if opposite.any() and cells.table.set_ups is None:
        doubtful = np.isin(sets, sets[opposite]) & (face[directions] == 0)
        turned = directions[doubtful & _paired_faces(read, directions, zeniths, second)]
        _turn(read, turned)
        face[turned] = 2
        cells.complain(
            directions[_opposite(read, directions, sets)],
            "this direction is half a turn from an earlier one to the same target in its set; "
            "give each reading's face (1 or 2) in a column face, or each face its own set",
        )
    return face


def _reduce_vertical_angles(cells: Cells, read: Observations, rows: Array, face: Array) -> Array:
    """Bring angles that count on a full circle within a quarter turn. Tell which were in the second face."""
    value = read.value[rows]
    value = np.where(np.abs(value) > np.pi, wrap(value), value)
    second = np.abs(value) > np.pi / 2 + 1e-12
    cells.complain(rows[second & (face[rows] == 1)], "the vertical angle belongs to the other face; correct face")
    read.value[rows] = np.where(second, wrap(np.pi - value), value)
    face[rows[second]] = 2
    return np.asarray(second)


def _stated_faces(cells: Cells) -> Array:
    column = cells.text("face")
    faces = np.array([_FACES.get(plain_word(text), -1) for text in column.categories], dtype=np.int8)[column.codes]
    cells.complain(np.flatnonzero(faces < 0), lambda row: f"column face: {column[row]!r} is not a face; write 1 or 2")
    return np.asarray(faces)


def _turn(read: Observations, rows: Array) -> None:
    read.value[rows] -= np.where(read.value[rows] >= np.pi, np.pi, -np.pi)


def _key(first: Array, second: Array) -> Array:
    return np.asarray((first.astype(np.int64) << 32) + second)


def _opposite(read: Observations, directions: Array, sets: Array) -> Array:
    """Tell which directions lie half a turn from the first one to their target in their set."""
    # Sideshots may share a name, and so repeat nothing.
    key = np.where(read.use[directions] == Use.SIDESHOT, -1 - np.arange(len(sets)), _key(sets, read.target[directions]))
    order = np.argsort(key, kind="stable")
    begins = np.append(True, np.diff(key[order]) != 0)
    opposite = np.zeros(len(key), dtype=bool)
    if not begins.all():
        values = read.value[directions[order]]
        opposite[order] = np.cos(values - values[begins][np.cumsum(begins) - 1]) < _OPPOSITE
    return opposite


def _paired_faces(read: Observations, directions: Array, zeniths: Array, second: Array) -> Array:
    """Tell which directions go with a zenith angle in the second face, where a line has as many of both."""
    sides = []
    for rows in (directions, zeniths):
        side = pd.DataFrame({"line": _key(read.station[rows], read.target[rows])})
        lines = side.groupby("line")["line"]
        sides.append(side.assign(turn=lines.cumcount(), count=lines.transform("size")))
    paired = sides[0].merge(sides[1].assign(second=second), how="left", on=["line", "turn", "count"])
    return np.asarray(paired["second"].eq(True))

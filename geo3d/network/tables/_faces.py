"""Faces and rounds of a table: bringing readings to the first face, and taking their means."""

import numpy as np
import pandas as pd

from ..._columns import pair_keys
from ..._types import Array
from ...errors import counted, listing
from ...observations import KINDS, Observations, Use
from ...units import wrap
from .._correlations import Correlations
from .._times import day_names
from ..reduction._groups import group_numbers
from ..reduction._rounds import amount, mean_rounds
from ._cells import Cells
from ._table import SI
from .header._titles import plain_word

_FACES = {
    **dict.fromkeys(("1", "1_0", "i", "f1", "face_1", "l", "fl", "left", "d", "direct"), 1),
    **dict.fromkeys(("2", "2_0", "ii", "f2", "face_2", "r", "fr", "right", "reverse"), 2),
    "": 0,
}
HALF_TURN_COSINE = -np.cos(np.radians(1))
"""Within a degree of half a turn: far more than any collimation error, and rare for a blunder."""
_MIN_ZENITH_SINE = 1e-3
"""The sine of a zenith angle below which a sight is too steep to show its face."""
_STEEP_SINE = 0.8
"""The sine of 53°. Few surveys have mostly steeper sights, unless zenith and horizon are mixed up."""
_MAX_WARNINGS = 5
"""Outliers that get a warning of their own; `check` lists them all."""


def reduce_faces(cells: Cells, read: Observations, value: Array) -> tuple[Array, Array]:
    """Give the values in the first face, and 2 for each row that was read in the second.

    A zenith or vertical angle shows its face; a direction needs the column ``face`` or such an angle beside it.
    """
    value = value.copy()
    face = stated_faces(cells)
    zeniths = read.rows("zenith")
    second = (value[zeniths] > np.pi + 1e-12) & (value[zeniths] <= 2 * np.pi)
    shows_face = np.abs(np.sin(value[zeniths])) > _MIN_ZENITH_SINE
    cells.complain(
        zeniths[shows_face & (face[zeniths] == np.where(second, 1, 2))],
        "the zenith angle belongs to the other face; correct face, or empty it if the readings are already reduced",
    )
    azimuths = read.rows("azimuth", "grid_azimuth")
    cells.complain(azimuths[face[azimuths] == 2], "an azimuth has no second face; reduce it, and empty face")
    value[zeniths[second]] = 2 * np.pi - value[zeniths[second]]
    # A vertical angle may count on a full circle.
    vertical = read.rows("vertical_angle")
    value[vertical] = np.where(np.abs(value[vertical]) > np.pi, wrap(value[vertical]), value[vertical])
    beyond = vertical[np.abs(value[vertical]) > np.pi / 2 + 1e-12]
    cells.complain(beyond[face[beyond] == 1], "the vertical angle belongs to the other face; correct face")
    value[beyond] = wrap(np.pi - value[beyond])
    reduced = np.append(zeniths[second], beyond)
    face[reduced] = 2

    directions = read.taking("orientation")
    turned = directions[face[directions] == 2]
    value[turned] = _half_turn(value[turned])
    # An instrument's file gives every face, so there a reading half a turn off is an outlier.
    if not len(directions) or cells.table.set_ups is not None:
        return value, face
    sets = pd.factorize(pair_keys(read.station[directions], read.set.codes[directions]))[0]
    opposite = _half_a_turn_off(read, value, directions, sets)
    if opposite.any():
        doubtful = np.isin(sets, sets[opposite]) & (face[directions] == 0)
        turned = directions[doubtful & _in_face_two(read, directions, read.rows("zenith", "vertical_angle"), reduced)]
        value[turned] = _half_turn(value[turned])
        face[turned] = 2
        cells.complain(
            directions[_half_a_turn_off(read, value, directions, sets)],
            "this direction is half a turn from an earlier one to the same target in its set; "
            "give each reading's face (1 or 2) in a column face, or each face its own set",
        )
    return value, face


def stated_faces(cells: Cells) -> Array:
    """Give the face that each row states, or 0."""
    column = cells.text("face")
    faces = np.array([_FACES.get(plain_word(text), -1) for text in column.categories], dtype=np.int8)[column.codes]
    cells.complain(faces < 0, lambda row: f"column face: {column[row]!r} is not a face; write 1 or 2")
    return np.asarray(faces)


def _half_turn(directions: Array) -> Array:
    return np.asarray(directions - np.where(directions >= np.pi, np.pi, -np.pi))


def _half_a_turn_off(read: Observations, value: Array, directions: Array, sets: Array) -> Array:
    """Tell which directions lie half a turn from the first one to their target in their set."""
    # Sideshots may share a name, and so repeat nothing.
    alone = read.use[directions] == Use.SIDESHOT
    key = np.where(alone, -1 - np.arange(len(sets)), pair_keys(sets, read.target[directions]))
    order = np.argsort(key, kind="stable")
    begins = np.append(True, np.diff(key[order]) != 0)
    opposite = np.zeros(len(key), dtype=bool)
    if not begins.all():
        values = value[directions[order]]
        opposite[order] = np.cos(values - values[begins][np.cumsum(begins) - 1]) < HALF_TURN_COSINE
    return opposite


def _in_face_two(read: Observations, directions: Array, zeniths: Array, second: Array) -> Array:
    """Tell which directions were read with the face II zenith angles `second`, where a line has as many of both."""
    sides = []
    for rows in (directions, zeniths):
        side = pd.DataFrame({"line": pair_keys(read.station[rows], read.target[rows])})
        lines = side.groupby("line")["line"]
        sides.append(side.assign(turn=lines.cumcount(), count=lines.transform("size")))
    paired = sides[0].merge(sides[1].assign(second=np.isin(zeniths, second)), how="left", on=["line", "turn", "count"])
    return np.asarray(paired["second"].eq(True))


def in_second_face(values: dict[str, Array], count: int) -> Array:
    """Tell which sights of a field book show the second face."""
    level = np.zeros(count)
    beyond_zenith = np.abs(wrap(values.get("vertical_angle", level))) > np.pi / 2 + 1e-12
    return np.asarray((values.get("zenith", level) > np.pi) | beyond_zenith)


def refuse_zenith_angles(cells: Cells, elevation: Array, remedy: str) -> None:
    """Refuse zenith angles under the name of vertical angles, where some would lie beyond the zenith."""
    if _mostly_steep(np.sin(elevation)) and np.nanmax(elevation) > np.pi / 2 + 1e-12:
        raise cells.error(
            f"most vertical angles would be steep; if they count from the zenith, {remedy}, "
            "and if not, write them from −90° to 90°"
        )


def check_steepness(cells: Cells, values: dict[str, Array]) -> None:
    """Notice a field book's zenith angles under the name of vertical angles, and the reverse."""
    for kind, rise, origin, other in (
        ("zenith", np.cos, "horizon", "vertical_angle"),
        ("vertical_angle", np.sin, "zenith", "zenith"),
    ):
        angles = np.where(cells.at_unlevelled(), np.nan, values.get(kind, np.nan))
        if kind == "vertical_angle":
            refuse_zenith_angles(cells, angles, "call the column zenith")
        if _mostly_steep(rise(angles)):
            cells.warn(
                f"most sights under {cells.table.titles[kind]!r} would be steep; "
                f"if the angles count from the {origin}, call the column {other}"
            )


def _mostly_steep(sines: Array) -> bool:
    return bool(2 * np.count_nonzero(np.abs(sines) > _STEEP_SINE) > np.count_nonzero(~np.isnan(sines)))


def average_rounds(
    cells: Cells, read: Observations, correlations: Correlations, faces: Array, names: dict[str, Array]
) -> tuple[Observations, Correlations]:
    """Reduce the rounds. `faces` goes by the rows of the table, in which a baseline is one."""
    table = cells.table
    rounds = cells.settings.rounds or ("each" if table.set_ups is None else "mean")
    if rounds == "each" or not len(read) or cells.problems.count:
        return read, correlations
    row = np.cumsum(read.component == 0) - 1
    set_up = _set_up_numbers(cells, read) if table.set_ups is None else table.set_ups[row]
    # Each set of an unlevelled instrument has its own axes.
    set_up = group_numbers(set_up, np.where(cells.at_unlevelled()[row], read.set.codes, -1), day_names(read.time))
    means, kept = mean_rounds(read, set_up, faces[row], cells.settings)
    _warn_of_outliers(cells, means, names)
    return means, correlations.take(kept, len(read))


def _set_up_numbers(cells: Cells, read: Observations) -> Array:
    """Number the set-ups. A field book is in the order of the day, so there each return to a station is a new one."""
    is_field_book = cells.table.unit("value") == SI
    visit = np.cumsum(np.append(0, np.diff(read.station) != 0)) if is_field_book else np.zeros(len(read))
    return group_numbers(read.station, visit, read.hi, read.hi_unknown, read.instrument, read.epoch)


def _warn_of_outliers(cells: Cells, means: Observations, names: dict[str, Array]) -> None:
    """Give a warning for each line with an outlier, and for each group of lines that disagree."""
    rows = np.flatnonzero(~np.isnan(means.departure))
    outvoted_line = np.where(means.use[rows] == Use.NO, means.line[rows], -1)
    faults = group_numbers(outvoted_line, means.station[rows], means.target[rows], means.set[rows])
    count = len(set(faults.tolist()))
    file = cells.table.file
    raw = cells.table.set_ups is not None
    for fault in range(min(count, _MAX_WARNINGS)):
        some = rows[faults == fault]
        some = some[means.kind[some] == means.kind[some[0]]]
        row = some[np.argmax(np.abs(means.departure[some]))]
        size = amount(abs(means.departure[row]), KINDS[means.kind[row]].quantity == "angle", cells.settings)
        what = f"{means.kind[row]} {names['station'][means.station[row]]} → {names['target'][means.target[row]]}"
        leaving = f'leave_out = ["{file}:{means.line[row]}"]'
        if means.use[row] == Use.NO:
            text = f"is {size} off its repeats, and is left out of their mean; "
            text += f"to confirm that, set {leaving}" if raw else "correct it, or set its use to no"
        else:
            word = ("row" if file.startswith("<") else "line") + ("s" if len(some) > 2 else "")
            others = f"{word} {listing(means.line[some[some != row]])}"
            text = f"is {size} off its repeats ({others}), and as no majority agrees they are not averaged; "
            text += f"leave out what is wrong, like {leaving}" if raw else "correct what is wrong, or set its use to no"
        cells.problems.warn(f"{means.place(row)}: the {what} {text}")
    if count > _MAX_WARNINGS:
        cells.problems.warn(f"{file}: in all, {counted(len(rows), 'pointing')} are off; geo3d check lists them")

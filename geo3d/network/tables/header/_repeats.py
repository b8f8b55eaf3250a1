"""Repeats of one reading side by side, like ``Hz FL`` and ``Hz FR``: finding them, and giving each a row."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...._types import Array
from ....errors import InputError
from .._table import Column, Sheet
from ._spanning import angle_part
from ._titles import as_repeat, is_unit, layout_of, meaning_of, plain_word, split_repeat, split_title, without_face
from ._vocabulary import DISTANCES, HORIZONTAL_ANGLES, LEVEL_SUMS, READINGS, REPEAT, STAFF_READINGS, VERTICAL_ANGLES

_HALF_TURNS = (180.0, 200.0, np.pi, 180e4)
"""In degrees, gon, radians and dddmmss: the header is read before the unit is known."""
_MAX_FACE_MISFIT = 0.006
"""Of half a turn. Just over a degree, since of an angle in parts only the whole degrees are compared."""


def can_repeat(name: str) -> bool:
    """Tell whether a native column may stand several times in a row."""
    return name.removeprefix("sd_") in (*READINGS, *STAFF_READINGS, "value", "sd")


def with_faces_as_repeats(sheet: Sheet, role: str) -> Sheet:
    """Mark as repeats the columns of one reading whose titles name the two faces."""
    if layout_of(sheet.titles, role) != "field book":
        return sheet
    sheet = _with_faces_in_titles(sheet)
    plain = set[str]()
    faces: dict[str, list[tuple[int, int, str]]] = {}
    for index, title in enumerate(sheet.titles):
        owner, part = angle_part(title)
        readings = [(*without_face(title), "")] + [(*without_face(owner), part)] * bool(part)
        for base, face, suffix in readings:
            meaning = meaning_of(base, "field book")
            if meaning and not face:
                plain.add(meaning.name)
            elif meaning and meaning.name in (*READINGS, "sd"):
                faces.setdefault(meaning.name, []).append((index, face, f"{base} {suffix}".strip()))
                break
    # Beside a column of the same family, such as their mean, the faces are only its working.
    for family in (HORIZONTAL_ANGLES, VERTICAL_ANGLES, DISTANCES):
        plain |= set(family) if plain & set(family) else set()
    pairs = {name: found for name, found in faces.items() if name not in plain and {f for _, f, _ in found} == {1, 2}}
    pairs.pop("height_difference", None)  # it has runs, whose sense only the user knows
    angles = pairs.keys() & {*HORIZONTAL_ANGLES, *VERTICAL_ANGLES}
    shown = {name for name in angles if _cells_show_faces(sheet, name, pairs[name])}
    titles = list(sheet.titles)
    for name, found in pairs.items():
        is_only_numbered = plain_word(re.sub("[12]", "", sheet.titles[found[0][0]])) == plain_word(found[0][2])
        if not is_only_numbered or name in shown or (shown and name not in angles):
            for index, face, title in found:
                titles[index] = as_repeat(title, face)
    return replace(sheet, titles=titles)


def _cells_show_faces(sheet: Sheet, name: str, found: list[tuple[int, int, str]]) -> bool:
    """Tell faces from what else ``Hz1, Hz2`` or ``V1, V2`` may be, like a backsight and a foresight, or residuals.

    Most horizontal readings must agree or lie half a turn apart, and most zenith angles add up to a full turn.
    """
    first, second = (_leading_numbers(sheet.columns[min(k for k, f, _ in found if f == face)]) for face in (1, 2))
    both = ~np.isnan(first + second)
    half_turns = np.array(_HALF_TURNS)[:, None]
    if name in HORIZONTAL_ANGLES:
        apart = np.abs(first - second)[both]
        misfit = np.minimum(np.abs(apart / half_turns - 1), apart / _HALF_TURNS[0])
    else:
        misfit = np.abs((first + second)[both] / half_turns - (2 if name == "zenith" else 1))
    return bool(np.any(2 * np.count_nonzero(misfit < _MAX_FACE_MISFIT, axis=1) > np.count_nonzero(both)))


def _leading_numbers(column: Column) -> Array:
    """Give the number with which each cell begins, or NaN."""
    found = pc.extract_regex(pc.cast(column, pa.string()), r"^(?P<number>-?\d+(?:[.,]\d+)?)")
    numbers = pc.replace_substring(pc.struct_field(found, "number"), ",", ".")
    return np.asarray(pc.cast(numbers, pa.float64()).to_numpy(zero_copy_only=False))


def _with_faces_in_titles(sheet: Sheet) -> Sheet:
    """Join a header of two rows, where one title spans the columns of its two faces."""

    def is_face(cell: str) -> bool:
        return bool(cell) and not cell.isdigit() and without_face(cell)[0] == ""

    first = sheet.row(0) if len(sheet.lines) else []
    below = sum(map(is_face, first)) > 1 and all(is_face(cell) or not cell or is_unit(cell) for cell in first)
    upper, lower = (sheet.titles, first) if below else (sheet.above, sheet.titles)
    if sum(map(is_face, lower)) < 2:
        return sheet
    titles = list(sheet.titles)
    spanning = ""
    for index, cell in enumerate(lower):
        spanning = (upper[index] if index < len(upper) else "") or spanning
        if is_face(cell) and spanning:
            titles[index] = spanning if split_repeat(spanning)[1] else f"{spanning} ({cell})"
        elif below and cell:
            titles[index] = f"{titles[index]} [{cell}]"
    sheet = replace(sheet, titles=titles)
    return sheet.keep(np.arange(len(sheet.lines)) > 0) if below else sheet


def with_row_for_each_repeat(sheet: Sheet, role: str) -> Sheet:
    """Put the repeats of a row below each other, and number them from 0 in the column `REPEAT`.

    A reading that has no repeats stays with the first; the other cells serve all.
    """
    if not any(split_repeat(title)[1] for title in sheet.titles):
        return sheet
    layout = layout_of(sheet.titles, role)
    meanings = [meaning_of(title, layout) for title in sheet.titles]
    groups: dict[str, list[int]] = {}
    for index in sorted(range(len(meanings)), key=lambda index: split_repeat(sheet.titles[index])[1]):
        meaning = meanings[index]
        if meaning and split_repeat(sheet.titles[index])[1]:
            groups.setdefault(meaning.name, []).append(index)
    count = max(map(len, groups.values()), default=1)
    size = len(sheet.lines)
    order = np.arange(count * size).reshape(count, size).T.ravel()
    once = (*STAFF_READINGS, *LEVEL_SUMS) if layout == "level book" else READINGS
    grouped = {index for some in groups.values() for index in some}
    titles = []
    columns = []
    is_read = np.arange(count * size) % count == 0
    for index, meaning in enumerate(meanings):
        name = meaning.name if meaning else ""
        members = groups[name] if index in grouped else [index]
        if index != members[0]:
            continue
        title = _common_title(sheet, members, layout)
        is_reading = name in once or name == "value" or (name == "sd" and title.startswith("SD"))
        parts = [pc.cast(sheet.columns[k], pa.string()) for k in members]
        parts += [pa.nulls(size, pa.string()) if is_reading or len(members) > 1 else parts[0]] * (count - len(members))
        chunks = [chunk for part in parts for chunk in getattr(part, "chunks", [part])]
        titles.append(title)
        columns.append(pa.chunked_array(chunks, pa.string()).take(order))
        is_read |= is_reading & np.asarray(pc.is_valid(columns[-1]))
    columns.append(pa.array(np.tile(np.arange(count, dtype=float), size)))
    lines = np.repeat(sheet.lines, count)
    return replace(sheet, titles=[*titles, REPEAT], columns=columns, lines=lines).keep(is_read)


def _common_title(sheet: Sheet, members: list[int], layout: str) -> str:
    """Give the title of a group of repeats: that which says the most, unless they contradict each other."""
    titles = [split_repeat(sheet.titles[index])[0] for index in members]
    stated = {meaning.unit for meaning in (meaning_of(title, layout) for title in titles) if meaning and meaning.unit}
    if len(stated) > 1:
        raise InputError(
            f"{sheet.file}: the repeats {' and '.join(map(repr, titles))} differ in their units; "
            f'give them one under [columns], like "{split_title(titles[0])[0]} [unit]" = [...]'
        )
    return max(titles, key=lambda title: len(split_title(title)[1]))

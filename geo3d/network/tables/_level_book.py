"""From a level book, with backsights, intermediate sights and foresights, to a table of height differences."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._types import Array
from ...errors import InputError, Problems
from ..reduction._levelling import Section, Staff, StaffReading, level_sections
from ._cells import Cells
from ._repeated_sights import repeat_numbers
from ._table import SI, Table, forward_fill_rows
from .header._columns import toml_entry
from .header._titles import describe_header, is_note
from .header._vocabulary import LEVEL_BOOK_COLUMNS, LEVEL_SUMS, REPEAT, STAFF_READINGS, TOTAL

_TURNING_POINT = re.compile(r"(?i)[tcw]\.?p\.?|turn(ing point)?|change( point)?")
"""Names that bookers give to every turning point alike."""
_MAX_STAFF_READING = 10.0
"""Metres: twice the longest staff that is made."""
_MAX_ROUNDING_ERROR = 0.00051
"""Metres: the sums may be booked to the millimetre where the staff is read more finely."""


def level_book_rows(cells: Cells) -> Table:
    """Give a table with the column ``type``, and one row for each section and each intermediate sight."""
    table = cells.table
    if not table.columns.keys() & {"station", "target"}:
        raise cells.error(f"a level book needs a column point; {describe_header(*table.header)}")
    if not any(character.isdigit() for character in "".join(cells.text("back_reading").categories)):
        raise cells.error(
            f"{table.titles['back_reading']!r} holds no staff readings; if it names points, the table "
            f"needs a column angle; {describe_header(*table.header)}"
        )
    repeat = repeat_numbers(cells)
    runs = [_run_rows(cells.with_table(table.take(np.flatnonzero(repeat == run)))) for run in np.unique(repeat)]
    columns = {name: pa.chunked_array([run.columns[name] for run in runs]) for name in runs[0].columns}
    return replace(runs[0], columns=columns, lines=np.concatenate([run.lines for run in runs]))


def _run_rows(cells: Cells) -> Table:
    """Give the sections of one run. A book with two readings of each staff holds two runs."""
    cells = _without_totals(_without_filling_zeros(cells))
    table = cells.table
    staffs = _with_signs_removed(cells, np.stack([cells.length(name) for name in STAFF_READINGS], axis=-1))
    filled = np.stack([cells.filled(name) for name in STAFF_READINGS], axis=-1)
    cells.complain(~filled.any(axis=1), "this row has no staff reading; fill one in, or remove the row")
    cells.complain(filled[:, 1:].all(axis=1), "a reading is an intermediate or a foresight; keep one")
    cells.complain(
        np.flatnonzero((np.abs(staffs) > _MAX_STAFF_READING).any(axis=1))[:1],
        "this staff reading exceeds 10 m; give the unit in the header, like BS [mm], or if the column names points, "
        "add a column angle",
    )
    cells.problems.raise_any()
    row_per_set_up = {"station", "target"} <= table.columns.keys() and bool(filled[0, 1:].any())
    if "target" not in table.columns:
        cells = cells.renamed({"station": "target"})
    elif not row_per_set_up:
        cells = cells.renamed({"station": "my station"})
    sections = level_sections(_staff_readings(cells, staffs, row_per_set_up), table.file, cells.problems)
    cells.problems.raise_any()
    _check_arithmetic(cells, staffs, row_per_set_up)
    return _section_table(cells, sections)


def _without_filling_zeros(cells: Cells) -> Cells:
    """Empty the zeros of a book in which every staff reading is filled in, where no real book could have them all."""
    table = cells.table
    names = [name for name in STAFF_READINGS if name in table.columns]
    needs_blanks = len(names) == 3 or not {"station", "target"} <= table.columns.keys()
    if not needs_blanks or not all(cells.filled(name).all() for name in names):
        return cells
    trial = Cells(table, cells.settings, Problems())
    zeros = {name: trial.length(name) == 0 for name in LEVEL_BOOK_COLUMNS if name in table.columns}
    zeros.pop("reduced_level", None)
    emptied = {name: pc.if_else(zero, None, table.columns[name]) for name, zero in zeros.items()}
    return cells.with_table(replace(table, columns={**table.columns, **emptied}))


def _with_signs_removed(cells: Cells, staffs: Array) -> Array:
    """Undo the minus with which some books write every foresight. Otherwise a minus means an inverted staff.

    A staff is inverted for both sights to a change point, so opposite signs at all of those prove the habit.
    """
    back, between, fore = staffs.T
    count = np.count_nonzero(~np.isnan(fore))
    if 2 * np.count_nonzero(fore < 0) <= count:
        return staffs
    by_set_up = {"station", "target"} <= cells.table.columns.keys() and not np.isnan(fore[0])
    linked = cells.text("target")[:-1].astype(object) == cells.text("station")[1:].astype(object)
    products = (fore[:-1] * back[1:])[linked] if by_set_up else fore * back
    products = products[~np.isnan(products)]
    title = cells.table.titles["fore_reading"]
    says_so = re.search(r"[-−–]\W*$", title) or any(
        text.startswith("+") for text in cells.text("back_reading").categories
    )
    if np.all(products < 0) and (len(products) or says_so):
        signed = 2 * np.count_nonzero(between < 0) > np.count_nonzero(~np.isnan(between))
        return np.stack([back, -between if signed else between, -fore], axis=-1)
    if count > 1 and np.count_nonzero(fore < 0) == count and not np.any(back < 0) and "+" not in title:
        cells.warn(
            "every foresight is negative and no backsight is, and they are read as inverted staffs; under [columns], "
            f"confirm that with {toml_entry('FS (+)', title)}, or if the minus is only the sign of a foresight, set "
            f"{toml_entry('FS (-)', title)}"
        )
    return staffs


def _staff_readings(cells: Cells, staffs: Array, row_per_set_up: bool) -> list[StaffReading]:
    """List the readings as they were taken. A row is one set-up, or else one position of the staff."""
    table = cells.table
    back, between, fore = ~np.isnan(staffs.T)
    ahead = _point_names(cells, fore)
    behind = list(cells.text("station")) if row_per_set_up else ahead
    distances = _sight_lengths(cells, ~np.isnan(staffs), row_per_set_up)
    order = [(0, Staff.BACK), (1, Staff.INTERMEDIATE), (2, Staff.FORE)]
    readings = []
    set_up = 0
    closed = True
    for row, line in enumerate(table.lines.tolist()):
        for index, staff in order if row_per_set_up else order[1:] + order[:1]:
            if np.isnan(staffs[row, index]):
                continue
            if staff is Staff.BACK:
                set_up += 1
                closed = False
            elif closed:
                raise InputError(
                    f"{table.place(row)}: this {staff.value} has no backsight before it; begin each set-up with a "
                    "backsight, or for one set-up in each row name the points under from and to, "
                    "or under [columns] as station and target"
                )
            closed |= staff is Staff.FORE
            point = (behind if staff is Staff.BACK else ahead)[row]
            readings.append(StaffReading(set_up, staff, point, staffs[row, index], distances[row, index], line))
    sighted = {reading.set_up for reading in readings if reading.staff is not Staff.BACK}
    unused = np.searchsorted(table.lines, [reading.line for reading in readings if reading.set_up not in sighted])
    cells.warn_at(unused, "no sight follows this backsight; add one, or remove the backsight")
    if row_per_set_up:
        station = cells.text("station").codes[forward_fill_rows(cells.filled("station"))]
        cells.complain(
            ~back & np.append(False, np.diff(station) != 0),
            "this row starts from another point than the one above, but has no backsight; give it one",
        )
    cells.complain(between & ~cells.filled("target"), "this intermediate sight has no point; name it")
    return readings


def _point_names(cells: Cells, fore: Array) -> list[str]:
    """Give the point of each row, and none where one name like TP stands for several turning points."""
    names = list(cells.text("target"))
    reached = [name for name, is_fore in zip(names, fore, strict=True) if is_fore and _TURNING_POINT.fullmatch(name)]
    shared = {name for name in reached if reached.count(name) > 1 and name != names[0]}
    if shared and "station" in cells.table.columns:
        raise cells.error(f"{min(shared)!r} names several turning points; number them")
    if shared:
        cells.warn(f"each {min(shared)!r} is taken as another turning point; number them, or leave them blank")
    return ["" if name in shared else name for name in names]


def _sight_lengths(cells: Cells, filled: Array, row_per_set_up: bool) -> Array:
    """Give the length of each reading's sight. A length from point to point is all booked on the foresight."""
    table = cells.table
    back = cells.length("back_distance")
    fore = cells.length("fore_distance")
    either = cells.length("distance")
    cells.complain((back < 0) | (fore < 0) | (either < 0), "a distance is negative; correct it")
    if table.columns.keys() & {"back_distance", "fore_distance"}:
        unused = (~np.isnan(back) & ~filled[:, 0]) | (~np.isnan(fore) & ~filled[:, 1:].any(axis=1))
        cells.complain(unused, "this distance has no reading beside it; move it to the reading's row")
        unused = ~np.isnan(either) & (filled[:, 0] & ~np.isnan(back) | filled[:, 2])
        cells.warn_at(unused, f"{table.titles.get('distance')!r} is not used beside the sight lengths")
        return np.stack([back, np.where(np.isnan(fore), either, fore), fore], axis=-1)
    starts = filled[:, 0] & ~filled[:, 1:].any(axis=1)
    if not row_per_set_up and (filled.sum(axis=1) == 1).all() and np.any(either[starts] > 0):
        return np.stack([either] * 3, axis=-1)
    cells.complain(
        np.flatnonzero(starts & (either > 0))[:1],
        "it is not clear which sight this distance belongs to; give the columns BS distance and FS distance, or only "
        "the distance from the point before",
    )
    legs = either[filled[:, 2] & ~np.isnan(either)]
    # Legs that grow three times running, and to thrice the first, are more likely a running total.
    if len(legs) > 3 and np.all(np.diff(legs) > 0) and legs[-1] > 3 * legs[0]:
        cells.warn(
            f"{table.titles['distance']!r} is read as the distance from the point before; "
            "if it is a running total, call it 'my chainage'"
        )
    return np.stack([np.zeros(len(table)), either, either], axis=-1)


def _section_table(cells: Cells, sections: list[Section]) -> Table:
    """Give each section the other cells of the row on which it ends, and of the rows that lead up to that."""
    table = cells.table
    sections = sorted(sections, key=lambda section: section.line)
    ends = np.searchsorted(table.lines, [section.line for section in sections]).astype(int)
    owner = np.searchsorted(ends, np.arange(len(table)))
    columns = {}
    for name in table.columns:
        if name in ("station", "target", REPEAT, *LEVEL_BOOK_COLUMNS):
            continue
        text = list(cells.text(name))
        kept = [text[row] for row in ends]
        for row in np.setdiff1d(np.flatnonzero(cells.filled(name) & (owner < len(ends))), ends):
            closing = kept[owner[row]]
            if closing in ("", text[row]) or (name not in table.titles and is_note(name)):
                kept[owner[row]] = "; ".join(filter(None, dict.fromkeys([text[row], closing])))
            elif name in table.titles and name != "my station":
                cells.warn_at([row], f"this row ends no section, so its {name} is not used; empty it")
        columns[name] = pa.array([cell or None for cell in kept], pa.string())
    columns["type"] = pa.array(["height_difference"] * len(sections), pa.string())
    for name in ("station", "target", "value", "length"):
        kind = pa.string() if name in ("station", "target") else pa.float64()
        columns[name] = pa.array([getattr(section, name) for section in sections], kind, from_pandas=True)
    return replace(table, columns=columns, lines=table.lines[ends], units={**table.units, "value": SI, "length": SI})


def _without_totals(cells: Cells) -> Cells:
    """Check a last row that sums the columns, and leave it out."""
    table = cells.table
    last = len(table) - 1
    point = cells.text("target" if "target" in table.columns else "station")[last]
    # Only a foresight or an intermediate sight ends a book, so with a backsight an unnamed row must be the sums.
    unnamed = not point and cells.filled("back_reading")[last] and not {"station", "target"} <= table.columns.keys()
    if not last or not (unnamed or re.fullmatch(TOTAL, point)):
        return cells
    for name in (name for name in LEVEL_BOOK_COLUMNS if cells.filled(name)[last]):
        values = cells.length(name)
        if abs(np.nansum(values[:last]) - values[last]) > _MAX_ROUNDING_ERROR:
            cells.problems.warn(
                f"{table.place(last)}: this row is left out as the totals, but under {table.titles[name]!r} it is not "
                "the sum of the rows above; correct it, or remove the row"
            )
    return cells.with_table(table.take(np.arange(last)))


def _check_arithmetic(cells: Cells, staffs: Array, row_per_set_up: bool) -> None:
    """The arithmetic check: warn of the first rise, fall or reduced level that does not follow from the readings."""
    table = cells.table
    back = staffs[:, 0]
    ahead = np.where(np.isnan(staffs[:, 1]), staffs[:, 2], staffs[:, 1])
    booked = {name: cells.length(name) for name in LEVEL_SUMS}
    rise = np.nan_to_num(booked["rise"]) - np.abs(np.nan_to_num(booked["fall"]))
    stated = np.where(np.isnan(booked["rise"]) & np.isnan(booked["fall"]), np.nan, rise)
    levels: dict[str, float] = {}
    collimation = level = previous = backsight = np.nan
    for row, (station, point) in enumerate(zip(cells.text("station"), cells.text("target"), strict=True)):
        misfits = {}
        if row_per_set_up and not np.isnan(back[row]):
            collimation = levels.get(station, np.nan if station else level) + back[row]
            previous = backsight = back[row]
        if np.isnan(ahead[row]):
            level = levels.get(point, np.nan if point else level)
        else:
            level = collimation - ahead[row]
            # A difference counts from the reading above, or from the backsight.
            steps = np.array([previous, backsight]) - ahead[row]
            for name, given in (("rise", stated[row]), ("height_difference", booked["height_difference"][row])):
                misfits[name] = np.abs(given - steps).min()
            previous = ahead[row]
        if not np.isnan(booked["reduced_level"][row]):
            misfits["reduced_level"] = abs(booked["reduced_level"][row] - level) / 2  # two levels are rounded
            level = booked["reduced_level"][row]
        if point:
            levels[point] = level
        if not row_per_set_up and not np.isnan(back[row]):
            collimation = level + back[row]
            previous = backsight = back[row]
        misfits["collimation"] = abs(booked["collimation"][row] - collimation) / 2
        for name in [name for name, misfit in misfits.items() if misfit > _MAX_ROUNDING_ERROR][:1]:
            title = table.titles["fall" if name == "rise" and np.isnan(booked["rise"][row]) else name]
            cells.problems.warn(
                f"{table.place(row)}: {title!r} does not follow from the staff readings, and only those are adjusted; "
                f"correct the wrong one, or call the column 'my {title}'"
            )
            return

"""The lines of a table that the setting ``leave_out`` names, such as a row of totals. They are not read at all."""

import re
from bisect import bisect
from collections.abc import Sequence

from ....errors import InputError
from ....network import Selectors, file_of_lines
from ....network.tables import DITTO, TOTAL, header_role, layout_of, meaning_of
from .._file import InputFile
from .._job import Job
from ._blocks import labels_in
from ._cells import Row
from ._header import Header

_TAKEN_OVER = ("station", "hi", "set", "backsight", "target")
"""A blank in these columns of a field book may stand for the cell above."""


def has_lines_left_out(file: InputFile, job: Job) -> bool:
    """Tell whether some entry names lines of a file."""
    return any(file_of_lines(key) == file.name.casefold() for key in job.table_lines)


def without_lines(text: str, file: InputFile, job: Job) -> tuple[str, dict[int, str]]:
    """Give the text of a file with the lines that are left out made blank, and those lines by their numbers."""
    if not has_lines_left_out(file, job):
        return text, {}
    lines = text.split("\n")
    numbers = _left_out([number for number, line in enumerate(lines, 1) if line.strip()], [file.name], job)
    kept = ("" if number in numbers else line for number, line in enumerate(lines, 1))
    return "\n".join(kept), {number: lines[number - 1] for number in sorted(numbers)}


def without_rows(rows: Sequence[Row], names: Sequence[str], job: Job) -> tuple[list[Row], list[Row]]:
    """Give the rows of a sheet that stay, and those that are left out. An entry may call it by any of `names`."""
    numbers = _left_out([line for line, _ in rows], names, job) if job.table_lines else set()
    return [row for row in rows if row[0] not in numbers], [row for row in rows if row[0] in numbers]


def _left_out(lines: Sequence[int], names: Sequence[str], job: Job) -> set[int]:
    selectors = Selectors("leave_out", dict.fromkeys(job.table_lines, True), names)
    found = {line for line in lines for name in names if selectors.find(name, line)}
    job.table_lines |= dict.fromkeys(job.table_lines.keys() - set(selectors.unmatched), True)
    return found


def refuse_broken_references(
    file: InputFile, name: str, header: Header, kept: Sequence[Row], left_out: Sequence[Row]
) -> None:
    """Refuse to leave out a line if the next row takes something over from it, and would so get that of another."""
    if not left_out:
        return
    titles = header_role(header.cells, file.settings, header.role)[1]
    layout = layout_of(titles, header.role)
    names = [getattr(meaning_of(title, layout), "name", "") for title in titles]
    lines = [line for line, _ in kept]
    for line, cells in left_out:
        following = bisect(lines, line)
        if line < header.line or following == len(kept) or any(re.fullmatch(TOTAL, cell.strip()) for cell in cells):
            continue
        next_line, next_cells = kept[following]
        said, said_next = ((labels_in(some, file.settings) or {}) for some in (cells, next_cells))
        if said and header.role == "observations":
            needed = None if "station" in said_next else next(iter(said))
        else:
            needed = None if said_next else _needed_cell(layout, names, cells, next_cells)
        if needed:
            raise InputError(
                f"{name}, line {line}: this cannot be left out, since line {next_line} depends on its {needed}; "
                "leave out the whole set-up, or keep the line and write no in a column use"
            )


def _needed_cell(layout: str, names: Sequence[str], cells: Sequence[str], next_cells: Sequence[str]) -> str | None:
    """Name a cell of a row that the next row counts on."""
    row = _filled_cells(names, cells)
    below = _filled_cells(names, next_cells)
    dittos = [name for name, cell in below.items() if cell in DITTO and row.get(name, cell) not in DITTO]
    if dittos:
        return dittos[0]
    if layout == "level book":
        is_backed = below.keys() & {"intermediate_reading", "fore_reading"}
        return "backsight" if is_backed and "back_reading" in row else None
    if layout != "field book":
        return None
    is_traverse = len({"station", "target"} & set(names)) == 1 and {"angle", "azimuth", "grid_azimuth"} & set(names)
    if is_traverse and len(row) > 1:  # Such a sheet goes by the order of its rows.
        return "station"
    if below.get("station", row.get("station")) != row.get("station"):
        return None
    return next((name for name in _TAKEN_OVER if name in row and name not in below), None)


def _filled_cells(names: Sequence[str], cells: Sequence[str]) -> dict[str, str]:
    return {name: cell.strip() for name, cell in zip(names, cells, strict=False) if name and cell.strip()}

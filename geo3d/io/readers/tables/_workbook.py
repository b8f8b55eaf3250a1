"""Tables as the sheets of a workbook."""

import numpy as np
import pyarrow.compute as pc

from ....errors import InputError, Problems, listing
from ....network import Table
from ....network.tables import Sheet
from .._file import InputFile
from .._job import Job
from ._cells import Row, columns_of, note_comments
from ._header import HEADER_WITHIN, Header, header_among, is_point_list, no_header, no_point_columns, point_titles
from ._left_out import refuse_broken_references, without_rows
from ._spreadsheets import NO_VALUE, read_sheets
from ._table import Reading


def read_workbook(reading: Reading) -> list[tuple[str, Table]]:
    """Read every sheet that has a header, and say what each holds."""
    file = reading.file
    letters = file.settings.point_columns
    tables = []
    faults: list[InputError] = []
    sheets = _chosen_sheets(file, reading.job)
    is_alone = sum(map(bool, sheets.values())) == 1 and not _sheets_named_elsewhere(file, reading.job) - set(sheets)
    for title, every in sheets.items():
        name = f"{file.name}[{title}]"
        rows, left_out = without_rows(every, [name, file.name] if is_alone else [name], reading.job)
        first = [row for row in rows[:HEADER_WITHIN] if not row[1][0].startswith("#")]
        header = header_among(first, file)
        is_list = header is None and is_point_list([cells for _, cells in first], letters)
        if is_list and letters:
            header = Header(0, point_titles(letters), "points", implied=True)
        if header is not None:
            refuse_broken_references(file, name, header, rows, left_out)
            tables.append((header.role, _table(reading, name, rows, header)))
        elif rows:
            is_list = is_list and (file.role != "observations" and not any(map(_is_worded, first[:1])))
            faults.append(no_point_columns(name) if is_list else no_header(name, first, file))
            if file.settings.sheet:
                raise faults[0]
            reading.job.warnings.append(f"{name}: this sheet has no header that geo3d knows, and is not read")
    if not tables and (faults or not _sheets_named_elsewhere(file, reading.job)):
        raise faults[0] if faults else no_header(file.name, [], file)
    return tables


def _is_worded(row: Row) -> bool:
    return len(row[1]) > 2 and not any(cell[:1].isdigit() for cell in row[1])


def _chosen_sheets(file: InputFile, job: Job) -> dict[str, list[Row]]:
    """Give the sheets that the file's entry names, or else all that no other entry names."""
    sheets = read_sheets(file)
    for title in file.settings.sheet or ():
        if title not in sheets:
            raise InputError(f"{file.name} has no sheet {title!r}; name one of {listing(map(repr, sheets), 20)}")
    taken = _sheets_named_elsewhere(file, job)
    return {title: sheets[title] for title in file.settings.sheet or (title for title in sheets if title not in taken)}


def _sheets_named_elsewhere(file: InputFile, job: Job) -> set[str]:
    return {title for other in job.files if other.name == file.name for title in other.settings.sheet or ()}


def _table(reading: Reading, name: str, rows: list[Row], header: Header) -> Table:
    titles = header.cells
    above = [row for row in rows if row[0] < header.line + header.implied]
    body = [row for row in rows if row[0] > header.line]
    problems = Problems()
    for line, cells in body:
        if NO_VALUE in cells:
            problems.add(f"{name}, line {line}", "a formula has no value, or an error; recalculate and save again")
    problems.raise_any()
    comments = [(line, (cells + [""] * len(titles))[: len(titles)]) for line, cells in body if cells[0][:1] == "#"]
    note_comments(name, comments, len(titles), reading.job.warnings)
    data, labels = reading.split_blocks(header, [row for row in body if row[1][0][:1] != "#" and row[1] != titles])
    # A title that spans the last columns leaves their own cells blank.
    width = max([len(titles), *(len(cells) for _, cells in data)])
    titles = titles + [""] * (width - len(titles))
    found = columns_of(name, titles, data, "name its column in the header")
    table = reading.table(Sheet(name, titles, *found), header, above, labels)
    _check_no_dates(table)
    return table


def _check_no_dates(table: Table) -> None:
    """Refuse ids like 1-2 that the spreadsheet has turned into dates."""
    for name in table.columns.keys() & {"id", "station", "target", "backsight"}:
        dates = pc.fill_null(pc.match_substring_regex(table.columns[name], r"^\d{4}-\d\d-\d\d 00:00:00$"), False)
        for row in np.flatnonzero(np.asarray(dates))[:1]:
            raise InputError(f"{table.place(row)}: the {name} is a date; format the column as text, and type it again")

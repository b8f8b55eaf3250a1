"""Tables as the sheets of an xlsx workbook."""

import datetime
import re
import warnings
import zipfile
from typing import Any

import numpy as np
import pyarrow.compute as pc

from ....errors import InputError, Problems, listing
from ....network import Table
from ....network.tables import Sheet
from .._file import LARGEST_FILE, InputFile
from .._job import Job
from ._cells import MOST_COLUMNS, Row, columns_of, note_comments, table_of, with_decimal_points
from ._header import HEADER_WITHIN, check_title, header_among, is_point_list, no_header, no_point_columns, point_titles

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LARGEST_UNPACKED = 2 * LARGEST_FILE
_MOST_ROWS = 1 << 20
_NO_VALUE = "=formula with no saved value"
"""Stands for a cell that no spreadsheet has computed yet, which must not pass for an empty one."""


def is_workbook(file: InputFile) -> bool:
    """Tell whether a file is packed as spreadsheets are."""
    return file.start.startswith((_ZIP, _OLD_OFFICE))


def read_workbook(file: InputFile, job: Job) -> list[tuple[str, Table]]:
    """Read every sheet that has a header, and say what each holds."""
    tables, faults = [], list[InputError]()
    for title, rows in _chosen_sheets(file, job).items():
        name = f"{file.name}[{title}]"
        first = [row for row in rows[:HEADER_WITHIN] if not row[1][0].startswith("#")]
        header = header_among(first)
        is_list = header is None and is_point_list([cells for _, cells in first], file.settings.point_columns)
        if is_list and file.settings.point_columns:
            header = (0, point_titles(file.settings.point_columns), "points")
        if header is not None:
            tables.append((header[2], _table(file, name, rows, header, job)))
        elif rows:
            faults.append(no_point_columns(name) if is_list else no_header(name, first))
            if file.settings.sheet:
                raise faults[0]
            job.warnings.append(f"{name}: this sheet has no header that geo3d knows, and is not read")
    if not tables and (faults or not _sheets_named_elsewhere(file, job)):
        raise faults[0] if faults else no_header(file.name, [])
    return tables


def _chosen_sheets(file: InputFile, job: Job) -> dict[str, list[Row]]:
    """Give the sheets that the file's entry names, or else all that no other entry names."""
    sheets = _sheets(file)
    for title in file.settings.sheet or ():
        if title not in sheets:
            raise InputError(f"{file.name} has no sheet {title!r}; name one of {listing(map(repr, sheets), 20)}")
    taken = _sheets_named_elsewhere(file, job)
    return {title: sheets[title] for title in file.settings.sheet or (title for title in sheets if title not in taken)}


def _sheets_named_elsewhere(file: InputFile, job: Job) -> set[str]:
    return {title for other in job.files if other.name == file.name for title in other.settings.sheet or ()}


def _table(file: InputFile, name: str, rows: list[Row], header: tuple[int, list[str], str], job: Job) -> Table:
    header_line, titles, role = header
    above = [row for row in rows if row[0] < header_line]
    body = [row for row in rows if row[0] > header_line]
    problems = Problems()
    for line, cells in body:
        if _NO_VALUE in cells:
            problems.add(f"{name}, line {line}", "a formula has no value, or an error; recalculate and save again")
    problems.raise_any()
    comments = [(line, (cells + [""] * len(titles))[: len(titles)]) for line, cells in body if cells[0][:1] == "#"]
    note_comments(name, comments, len(titles), job.warnings)
    body = [row for row in body if row[1][0][:1] != "#"]
    # A title that spans the last columns leaves their own cells blank.
    width = max([len(titles), *(len(cells) for _, cells in body)])
    body = [(line, cells) for line, cells in body if cells != titles]
    titles = titles + [""] * (width - len(titles))
    found = columns_of(name, titles, body, "name its column in the header")
    table = table_of(Sheet(name, titles, *found, above[-1][1] if above else ()), role).with_settings(file.settings)
    check_title(table, above, job)
    _check_no_dates(table)
    return with_decimal_points(table, file.settings.decimal, None)


def _check_no_dates(table: Table) -> None:
    """Refuse ids like 1-2 that the spreadsheet has turned into dates."""
    for name in table.columns.keys() & {"id", "station", "target", "backsight"}:
        dates = pc.fill_null(pc.match_substring_regex(table.columns[name], r"^\d{4}-\d\d-\d\d 00:00:00$"), False)
        for row in np.flatnonzero(np.asarray(dates))[:1]:
            raise InputError(f"{table.place(row)}: the {name} is a date; format the column as text, and type it again")


def _sheets(file: InputFile) -> dict[str, list[Row]]:
    file.check_size(LARGEST_FILE)
    try:
        with zipfile.ZipFile(file.path) as archive:
            if sum(item.file_size for item in archive.infolist()) > _LARGEST_UNPACKED:
                raise InputError(
                    f"{file.name} unpacks to more than the limit of {_LARGEST_UNPACKED / 1e6:,.0f} MB; save it as CSV"
                )
            parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
            formulas = any(re.search(rb"<(\w+:)?f[ >/]", part) for part in parts)
        with warnings.catch_warnings(action="ignore"):  # openpyxl reports styles and extensions that it drops
            sheets = _cells(file, values=True)
            for title, rows in _cells(file, values=False).items() if formulas else ():
                _mark_uncomputed(sheets[title], rows)
    except InputError:
        raise
    except Exception as error:  # a damaged archive surfaces as any of a dozen types, from four libraries
        raise InputError(
            f"{file.name} is not an xlsx workbook that can be read ({type(error).__name__}); "
            "save it again as xlsx without a password, or as CSV"
        ) from None
    return {title: [row for row in sorted(rows.items()) if any(row[1])] for title, rows in sheets.items()}


def _cells(file: InputFile, values: bool) -> dict[str, dict[int, list[str]]]:
    """Give the text of each sheet's cells, by line: as computed, or else with only the formulas marked."""
    import openpyxl

    sheets: dict[str, dict[int, list[str]]] = {}
    with file.path.open("rb") as handle:
        for sheet in openpyxl.load_workbook(handle, read_only=True, data_only=values).worksheets:
            sheet.reset_dimensions()
            rows = sheets[sheet.title] = {}
            for line, row in enumerate(sheet.iter_rows(), 1):
                cells = [_text(cell) if values else _NO_VALUE if cell.data_type == "f" else "" for cell in row]
                while cells and not cells[-1]:
                    cells.pop()
                if line > _MOST_ROWS or len(cells) > MOST_COLUMNS:
                    raise InputError(
                        f"{file.name}[{sheet.title}] exceeds {_MOST_ROWS:,} rows or {MOST_COLUMNS:,} columns; trim it"
                    )
                if cells:
                    rows[line] = cells
    return sheets


def _mark_uncomputed(rows: dict[int, list[str]], formulas: dict[int, list[str]]) -> None:
    for line, marks in formulas.items():
        cells = rows.setdefault(line, [])
        cells += [""] * (len(marks) - len(cells))
        cells[: len(marks)] = [cell or mark for cell, mark in zip(cells, marks, strict=False)]
    for cells in rows.values():
        cells[:] = [cell.strip() for cell in cells]


def _text(cell: Any) -> str:
    """Give a cell as the user sees it, but never with fewer digits than it holds."""
    value = cell.value
    if value is None:
        # A formula that gave empty text has been computed; the blank keeps it apart from one that has not.
        return " " if cell.data_type in ("s", "str") else ""
    if cell.data_type == "e":
        return _NO_VALUE
    if isinstance(value, datetime.timedelta):
        # A favourite way to keep degrees, minutes and seconds is the format [h]:mm:ss.
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{'-' if value.days < 0 else ''}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    padded = re.fullmatch(r"(0+)(?:\.(0+))?", cell.number_format or "")
    if padded:
        decimals = len(padded[2] or "")
        shown = f"{value:0{len(padded[0])}.{decimals}f}"
        if float(shown) == value:
            return shown
    return str(int(value)) if float(value).is_integer() and abs(value) < 1e16 else repr(value)

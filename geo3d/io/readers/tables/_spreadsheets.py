"""The cells of xlsx, xls and ods files as text. Only openpyxl tells formats and formulas, so it reads xlsx."""

import datetime
import re
import warnings
import zipfile
from typing import Any

from ....errors import InputError
from .._file import LARGEST_FILE, InputFile
from ._cells import MOST_COLUMNS, Row

NO_VALUE = "=formula with no saved value"
"""Stands for a cell that no spreadsheet has computed yet, which must not pass for an empty one."""

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_LARGEST_UNPACKED = 2 * LARGEST_FILE
_MOST_ROWS = 1 << 20


def is_workbook(file: InputFile) -> bool:
    """Tell whether a file is packed as spreadsheets are."""
    return file.start.startswith((_ZIP, _OLD_OFFICE))


def read_sheets(file: InputFile) -> dict[str, list[Row]]:
    """Give the rows of each sheet that are not empty."""
    file.check_size(LARGEST_FILE)
    try:
        sheets = _packed_sheets(file) if file.start.startswith(_ZIP) else _plain_cells(file)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file surfaces as any of a dozen types, or as a panic of Rust
        raise InputError(
            f"{file.name} is not an xlsx workbook, nor an xls or ods one, that can be read ({type(error).__name__}); "
            "save it again as xlsx without a password, or as CSV"
        ) from None
    return {title: [row for row in sorted(rows.items()) if any(row[1])] for title, rows in sheets.items()}


def _packed_sheets(file: InputFile) -> dict[str, dict[int, list[str]]]:
    with zipfile.ZipFile(file.path) as archive:
        if sum(item.file_size for item in archive.infolist()) > _LARGEST_UNPACKED:
            raise InputError(
                f"{file.name} unpacks to more than the limit of {_LARGEST_UNPACKED / 1e6:,.0f} MB; save it as CSV"
            )
        if "content.xml" in archive.namelist():
            if b'calcext:value-type="error"' in archive.read("content.xml"):
                raise InputError(f"{file.name}: a formula has an error; correct it and save again")
            return _plain_cells(file)
        parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        formulas = any(re.search(rb"<(\w+:)?f[ >/]", part) for part in parts)
    with warnings.catch_warnings(action="ignore"):  # openpyxl reports styles and extensions that it drops
        sheets = _cells(file, values=True)
        for title, rows in _cells(file, values=False).items() if formulas else ():
            _mark_uncomputed(sheets[title], rows)
    return sheets


def _plain_cells(file: InputFile) -> dict[str, dict[int, list[str]]]:
    """Give the values of an xls or ods file, by sheet and line."""
    from python_calamine import CalamineWorkbook

    sheets: dict[str, dict[int, list[str]]] = {}
    with file.path.open("rb") as handle:
        book = CalamineWorkbook.from_filelike(handle)
    for title in book.sheet_names:
        rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        sheets[title] = {
            line: _trimmed([_value_text(value) for value in row], line, f"{file.name}[{title}]")
            for line, row in enumerate(rows, 1)
        }
    return sheets


def _trimmed(cells: list[str], line: int, name: str) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    if line > _MOST_ROWS or len(cells) > MOST_COLUMNS:
        raise InputError(f"{name} exceeds {_MOST_ROWS:,} rows or {MOST_COLUMNS:,} columns; trim it")
    return cells


def _cells(file: InputFile, values: bool) -> dict[str, dict[int, list[str]]]:
    """Give the text of each sheet's cells, by line: as computed, or else with only the formulas marked."""
    import openpyxl

    sheets: dict[str, dict[int, list[str]]] = {}
    with file.path.open("rb") as handle:
        for sheet in openpyxl.load_workbook(handle, read_only=True, data_only=values).worksheets:
            sheet.reset_dimensions()
            rows = sheets[sheet.title] = {}
            for line, row in enumerate(sheet.iter_rows(), 1):
                cells = [_text(cell) if values else NO_VALUE if cell.data_type == "f" else "" for cell in row]
                cells = _trimmed(cells, line, f"{file.name}[{sheet.title}]")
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
        return NO_VALUE
    padded = re.fullmatch(r"(0+)(?:\.(0+))?", cell.number_format or "")
    if padded and isinstance(value, int | float) and not isinstance(value, bool):
        decimals = len(padded[2] or "")
        shown = f"{value:0{len(padded[0])}.{decimals}f}"
        if float(shown) == value:
            return shown
    return _value_text(value)


def _value_text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        # A favourite way to keep degrees, minutes and seconds is the format [h]:mm:ss.
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{'-' if value.days < 0 else ''}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if type(value) is datetime.date:
        return f"{value} 00:00:00"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    return str(int(value)) if float(value).is_integer() and abs(value) < 1e16 else repr(value)

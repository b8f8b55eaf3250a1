"""From the cells under a header to a `Table`, whatever file they came from."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...._types import Array
from ....errors import InputError, Problems, counted
from ....network import Table, clean_text, with_native_names

MOST_COLUMNS = 1000
HEADER_WITHIN = 100
"""The header must be among this many first lines."""

Row = tuple[int, list[str]]
"""A line number, and the cells."""


def no_header(name: str) -> InputError:
    """Say that no row names the columns."""
    return InputError(
        f"{name}: no row among the first {HEADER_WITHIN} names the columns; add a header like id,easting,northing,fix "
        "for points or type,station,target,value,sd for observations"
    )


def check_title(name: str, rows: Iterable[Row], warnings: list[str]) -> None:
    """Warn if what stands above the header looks more like data than like a title."""
    for line, cells in rows:
        numbers = sum(bool(re.fullmatch(r"-?\d+[.,]\d+", cell.strip())) for cell in cells)
        if numbers and sum(map(bool, cells)) > 2 and not cells[0].startswith("#"):
            warnings.append(
                f"{name}, line {line}: this stands above the header and is not read; if it is data, move it"
            )
            return


def note_comments(name: str, comments: Sequence[Row], width: int, warnings: list[str]) -> None:
    """Warn of comments that would pass for rows, since an id may start with ``#`` too."""
    rows = [line for line, cells in comments if len(cells) == width and any(cells[1:]) and re.match(r"#\S", cells[0])]
    if rows:
        warnings.append(
            f"{name}, line {rows[0]}: {counted(len(rows), 'row')} starting with # left out as comments; "
            "if the # belongs to an id, put that cell in quotes, or move its column from the first place"
        )


def columns_of(name: str, header: list[str], rows: Sequence[Row], remedy: str) -> tuple[list[Any], Array]:
    """Turn rows into columns, and give their lines. A short row ends in empty cells; a long one is an error."""
    problems, width = Problems(), len(header)
    rows = [row for row in rows if row[1][:width] != header]
    for line, cells in rows:
        if len(cells) > width and any(cell.strip() for cell in cells[width:]):
            problems.add(f"{name}, line {line}", f"the row has {len(cells)} cells, but the header {width}; {remedy}")
    problems.raise_any()
    columns = [
        clean_text(pa.array([cells[index] if index < len(cells) else "" for _, cells in rows], pa.string()))
        for index in range(width)
    ]
    return columns, np.array([line for line, _ in rows], dtype=np.int32)


def table_of(name: str, role: str, header: list[str], columns: list[Any], lines: Array) -> Table:
    """Name the columns, and drop the rows and the unnamed columns that are empty."""
    named = {}
    for number, (cell, column) in enumerate(zip(header, columns, strict=True), 1):
        title = " ".join(cell.split())
        if title in named:
            raise InputError(f"{name}: the column {title!r} stands twice; rename or remove one")
        if title:
            named[title] = column
        elif column.null_count < len(column) and not (number == 1 and _is_row_count(column)):
            line = lines[np.argmax(np.asarray(pc.is_valid(column)))]
            raise InputError(f"{name}, line {line}: column {number} has a value, but no name in the header; name it")
    if all(column.null_count for column in named.values()):
        filled = np.logical_or.reduce([np.asarray(pc.is_valid(column)) for column in named.values()])
        if not filled.all():
            named, lines = {title: column.filter(filled) for title, column in named.items()}, lines[filled]
    return with_native_names(Table(named, name, lines), role)


def _is_row_count(column: Any) -> bool:
    """Tell the unnamed index that pandas and R write before the first column."""
    return column.null_count == 0 and bool(pc.all(pc.ascii_is_decimal(column)).as_py())

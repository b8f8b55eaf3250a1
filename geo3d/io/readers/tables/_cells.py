"""From the cells under a header to a `Table` with decimal points, whatever file they came from."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...._types import Array
from ....errors import InputError, Problems, counted
from ....network import NUMERIC, Table, clean_text

MOST_COLUMNS = 1000

Row = tuple[int, list[str]]
"""A line number, and the cells."""
_START, _UNIT = r"^[-+−]?[1-9][0-9]{0,2}", r"[^0-9.,]*$"
_MARKS = {",": ",", ".": r"\."}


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
    rows = [row for row in rows if [cell.strip() for cell in row[1][:width]] != header]
    for line, cells in rows:
        if len(cells) > width and any(cell.strip() for cell in cells[width:]):
            problems.add(f"{name}, line {line}", f"the row has {len(cells)} cells, but the header {width}; {remedy}")
    problems.raise_any()
    texts = ([cells[index] if index < len(cells) else "" for _, cells in rows] for index in range(width))
    columns = [clean_text(pa.array(column, pa.string())) for column in texts]
    return columns, np.array([line for line, _ in rows], dtype=np.int32)


def with_decimal_points(table: Table, decimal: str | None, delimiter: str | None) -> Table:
    """Rewrite the numeric columns with decimal points and no separators of thousands.

    A cell like ``1,234`` or ``1.234`` is settled by the setting `decimal`, or else by the cells around it; failing
    that it is an error. `delimiter` is None for a workbook, whose numbers arrive with true decimal points.
    """
    numeric = {name: column for name, column in table.columns.items() if name in NUMERIC and name in table.titles}
    commas = {name for name, column in numeric.items() if _has_comma(column)}
    if not commas and decimal != ",":
        return table
    sure = {mark: {name for name, column in numeric.items() if _proves_decimal(column, mark)} for mark in _MARKS}
    columns = dict(table.columns)
    for name, column in numeric.items():
        if decimal:
            comma_is_decimal: bool | None = decimal == ","
        elif (name in sure[","]) != (name in sure["."]) and (name in sure[","] or delimiter != ";"):
            has_thousands = _any_match(column, _thousands(","))
            comma_is_decimal = True if name in sure[","] else False if has_thousands else None
        else:
            comma_is_decimal = True if delimiter == ";" or (sure[","] and not sure["."]) else None
        point_is_decimal = decimal == "." or delimiter is None or (not decimal and not sure[","] and delimiter != ";")
        point_is_decimal |= not decimal and name in sure["."] and name not in sure[","]
        if comma_is_decimal is None:
            _refuse_ambiguous(table, name, ",")
        if not point_is_decimal and not decimal:
            _refuse_ambiguous(table, name, ".")
        for mark, is_decimal in ((",", comma_is_decimal), (".", point_is_decimal)):
            thousands = _matches(column, _thousands(mark) if is_decimal else f"{_thousands(mark)}|{_ambiguous(mark)}")
            columns[name] = pc.if_else(thousands, pc.replace_substring(column, mark, ""), columns[name])
        if decimal != ".":
            columns[name] = pc.replace_substring(columns[name], ",", ".")
    return replace(table, columns=columns)


def _has_comma(column: Any) -> bool:
    # Searching the bytes is ten times as fast as asking cell by cell, and every large table comes this way.
    buffers = (chunk.buffers()[2] for chunk in getattr(column, "chunks", [column]))
    return any(b"," in buffer.to_pybytes() for buffer in buffers if buffer is not None)


def _ambiguous(mark: str) -> str:
    return rf"{_START}{_MARKS[mark]}[0-9]{{3}}{_UNIT}"


def _thousands(mark: str) -> str:
    """Give the pattern of numbers in which `mark` can only part the thousands."""
    group, other = rf"{_MARKS[mark]}[0-9]{{3}}", _MARKS["," if mark == "." else "."]
    return rf"{_START}({group})+({group}|{other}[0-9]*){_UNIT}"


def _matches(column: Any, pattern: str) -> Any:
    return pc.fill_null(pc.match_substring_regex(column, pattern), False)


def _any_match(column: Any, pattern: str) -> bool:
    return bool(pc.any(_matches(column, pattern)).as_py())


def _proves_decimal(column: Any, mark: str) -> bool:
    """Tell whether some cell has `mark` where it can only be the decimal one."""
    marked = _matches(column, f"{_MARKS[mark]}[0-9]")
    return bool(pc.any(pc.and_not(marked, _matches(column, f"{_ambiguous(mark)}|{_thousands(mark)}"))).as_py())


def _refuse_ambiguous(table: Table, name: str, mark: str) -> None:
    for row in np.flatnonzero(np.asarray(_matches(table.columns[name], _ambiguous(mark))))[:1]:
        raise InputError(
            f"{table.place(row)}: column {name}: in {table.columns[name][row].as_py()!r} the {mark!r} may be the "
            "decimal mark or part the thousands; use one decimal mark throughout, or set decimal = ',' or decimal = '.'"
        )

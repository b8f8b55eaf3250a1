"""Tables as text, with commas, semicolons, tabs, bars or blanks between the cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from ...._types import Array
from ....errors import InputError, Problems
from ....network import Table, clean_text
from ....network.tables import Sheet
from .._file import InputFile, unreadable
from .._job import Job
from ._blocks import Labels
from ._cells import Row, columns_of, note_comments
from ._header import (
    HEADER_WITHIN,
    Header,
    header_among,
    list_delimiter,
    no_header,
    no_point_columns,
    point_titles,
    title_rows,
)
from ._left_out import has_lines_left_out, refuse_broken_references, without_lines
from ._table import Reading


def find_header(text: str, file: InputFile, beyond_doubt: bool = False) -> Header | None:
    """Find the first line that names columns.

    A comment, a title or another program's record may look like a header that starts with ``#`` or has only blanks
    between its cells. So these are the last resort, and are not `beyond_doubt`.
    """
    lines = list(enumerate(text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN], 1))
    plain = [(number, line) for number, line in lines if not line.lstrip().startswith("#")]
    hashed = [(number, line.lstrip("# \t")) for number, line in reversed(lines) if line.lstrip().startswith("#")]
    spaced = [(number, line) for number, line in plain if not re.search("[,;|]", line)]
    attempts = [(plain, ",;\t|"), (hashed, ",;\t|"), (spaced, " ")]
    for candidates, delimiters in attempts[: 1 if beyond_doubt else None]:
        splits = {mark: [(number, _split(line, mark)) for number, line in candidates] for mark in delimiters}
        headers = ((mark, header_among(rows, file)) for mark, rows in splits.items())
        found = [replace(header, delimiter=mark) for mark, header in headers if header]
        if found and file.settings.columns and any(isinstance(each[0], int) for each in file.settings.columns.values()):
            # Positions would also fit the pieces between decimal commas, so the comma comes last.
            return min(found, key=lambda header: header.delimiter == ",")
        if found:
            order = [number for number, _ in candidates]
            return min(found, key=lambda header: (order.index(header.line), -len(header.cells)))
    return next(
        (Header(n, ["id"], "points", delimiter=",") for n, line in plain[:1] if line.strip().lower() == "id"), None
    )


def _split(line: str, delimiter: str) -> list[str]:
    line = line.strip().replace("\t", " ") if delimiter == " " else line
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return []


def read_delimited(reading: Reading) -> list[tuple[str, Table]]:
    """Read the table in a text file, and say what it holds."""
    file = reading.file
    if file.settings.sheet:
        raise InputError(f"{file.name} is no workbook, and has no sheets; remove sheet")
    text = file.head
    header = find_header(text, file)
    is_regular = header is not None and not header.implied and not reading.is_in_blocks(header)
    is_regular = is_regular and not has_lines_left_out(file, reading.job)
    found = _regular_columns(file, header) if header and is_regular else None
    labels: dict[int, Labels] = {}
    if found is None:
        text, left_out = without_lines(file.text(), file, reading.job)
        header = find_header(text[: 1 << 16], file) or _implied_header(file, text, reading.job)
        remedy = "put quotes around a cell that holds the delimiter, such as a number with a decimal comma"
        if header.implied and not file.settings.columns:
            remedy = f"give point_columns a letter for each cell, and {remedy}"
        every = list(_rows(file, text, header))
        left_out_rows = [(number, _split(line, header.delimiter)) for number, line in left_out.items()]
        refuse_broken_references(file, file.name, header, every, left_out_rows)
        rows, labels = reading.split_blocks(header, every)
        _check_widths(file, header, rows)
        found = columns_of(file.name, header.cells, rows, remedy)
    assert header is not None
    over = header.line if header.implied and file.settings.columns else max(header.line - 1, 0)
    above = list(enumerate((_split(line, header.delimiter) for line in text.split("\n", header.line)[:over]), 1))
    return [(header.role, reading.table(Sheet(file.name, header.cells, *found), header, above, labels))]


def _check_widths(file: InputFile, header: Header, rows: Sequence[Row]) -> None:
    problems = Problems()
    width = len(header.cells)
    for line, cells in rows if header.delimiter == " " else ():
        if len(cells) != width:
            problems.add(
                f"{file.name}, line {line}",
                f"with blanks between the cells every row needs all {width}, but this has {len(cells)}; use commas, "
                f'or if it is no row of the table, set leave_out = ["{file.name}:{line}"]',
            )
    problems.raise_any()


def _implied_header(file: InputFile, text: str, job: Job) -> Header:
    """Give the header that ``point_columns`` stands for, or say why the file cannot do without one."""
    lines = list(enumerate(text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN], 1))
    lines = [(number, line) for number, line in lines if line.strip() and not line.lstrip().startswith("#")]
    delimiter = list_delimiter(file)
    if delimiter is None:
        splits = ([_split(line, mark) for mark in ",;\t|"] for _, line in lines)
        cells = (max(each, key=len) if max(map(len, each)) > 1 else " ".join(each[0]).split() for each in splits)
        raise no_header(file.name, zip((number for number, _ in lines), cells, strict=True), file)
    rows = [(number, _split(line, delimiter)) for number, line in lines]
    skipped = title_rows(rows, file.settings.point_columns or "PNE")
    if file.settings.point_columns is None:
        worded = skipped and sum(map(bool, rows[skipped - 1][1])) >= len(rows[skipped][1]) - 1
        raise no_header(file.name, rows[skipped - 1 : skipped], file) if worded else no_point_columns(file.name)
    if skipped:
        job.warnings.append(
            f"{file.name}, line {rows[0][0]}: this is not read, since point_columns names the columns; put # before it"
        )
    return Header(rows[skipped][0] - 1, point_titles(file.settings.point_columns), "points", True, delimiter)


def _regular_columns(file: InputFile, header: Header) -> tuple[list[Any], Array] | None:
    """Read with Arrow, which is fast and lean. Give None for any file on which `_rows` could disagree with it."""
    delimiter = header.delimiter
    if delimiter == " " or file.marked_encoding not in (None, "utf-8-sig") or "\ufffd" in "".join(header.cells):
        return None
    comments: list[int] = []

    def irregular(row: Any) -> str:
        if row.text.strip() and not row.text.lstrip().startswith("#"):
            return "error"
        comments.append(row.number)
        return "skip"

    names = [str(index) for index in range(len(header.cells))]
    reading = arrow_csv.ReadOptions(use_threads=False, block_size=1 << 22, skip_rows=header.line, column_names=names)
    parsing = arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, invalid_row_handler=irregular)
    converting = arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()))
    chunks: list[list[Any]] = [[] for _ in names]
    try:
        lines, quoted = _count_lines(file)
        if lines is None:
            return None
        # Given a path, Arrow would unpack by the name's ending.
        with pa.OSFile(bytes(file.path)) as stream:
            for batch in arrow_csv.open_csv(stream, reading, parsing, converting):
                for parts, column in zip(chunks, batch.columns, strict=True):
                    parts.append(clean_text(column))
    except pa.ArrowException:
        return None
    except OSError as error:
        raise unreadable(file.path, error) from None
    columns = [pa.chunked_array(parts, pa.string()) for parts in chunks]
    if header.line + len(columns[0]) + len(comments) != lines:
        return None
    doubtful = [pc.starts_with(columns[0], "#"), pc.equal(columns[0], header.cells[0])]
    doubtful += [pc.starts_with(column, '"') for column in columns] if quoted else []
    if any(pc.any(cells).as_py() for cells in doubtful):
        return None
    numbers = np.arange(header.line + 1, lines + 1, dtype=np.int32)
    return columns, np.delete(numbers, np.array(comments, dtype=int) - header.line - 1) if comments else numbers


def _count_lines(file: InputFile) -> tuple[int | None, bool]:
    """Give the count of lines, or None unless the file is plain UTF-8, and whether there are any quotes."""
    count, quoted = 0, False
    with file.path.open("rb") as handle:
        for block in iter(lambda: handle.read(1 << 22) + handle.readline(1 << 22), b""):
            count += block.count(b"\n") + (not block.endswith(b"\n"))
            quoted |= b'"' in block
            if b"\0" in block or b"\x1a" in block or (b'"' in block and _ends_in_open_quote(block)):
                return None, quoted
            if not block.isascii() and block.decode(errors="ignore").encode() != block:
                return None, quoted
    return count, quoted


def _ends_in_open_quote(block: bytes) -> bool:
    """Tell whether the last line leaves a quote open, which Arrow would close in silence."""
    return block.rstrip().rpartition(b"\n")[2].count(b'"') % 2 == 1 and len(block) < 1 << 22


def _has_ditto_marks(line: str, delimiter: str, width: int) -> bool:
    """Tell a full row in which the only cells that start with a quote are nothing but that mark."""
    cells = [cell.strip() for cell in line.split(None if delimiter == " " else delimiter)]
    return len(cells) == width and '"' in cells[:-1] and not any(len(cell) > 1 and cell[0] == '"' for cell in cells)


def _rows(file: InputFile, text: str, header: Header) -> Iterator[Row]:
    """Give the rows below the header, without blank lines and comments."""
    lines = text.split("\n")
    delimiter, width = header.delimiter, len(header.cells)
    problems = Problems()
    comments: list[Row] = []
    index = header.line
    while index < len(lines) and problems.count < 1000:
        line, number = lines[index], index + 1
        index += 1
        if not line.strip():
            continue
        if line.lstrip().startswith("#"):
            comments.append((number, _split(line, delimiter)))
            continue
        if '"' not in line or _has_ditto_marks(line, delimiter, width):
            cells = line.split(None if delimiter == " " else delimiter)
        elif delimiter == " ":
            cells = _split(line, delimiter)
        else:
            rest = (lines[k] + "\n" for k in range(index - 1, len(lines)))
            reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True)
            try:
                cells = next(reader)
            except csv.Error:
                cells = []
            index += reader.line_num - 1
            continued = [part for cell in cells for part in cell.split("\n")[1:]]
            swallowed = any(part.count(delimiter) >= max(width - 2, 1) for part in continued)
            if not cells or swallowed or (index == len(lines) and cells[-1].endswith("\n")):
                problems.add(f"{file.name}, line {number}", "a quote opens here and is not closed in its row; close it")
                continue
            if re.match(r"#\s", cells[0]) and not any(cells[1:]):
                continue  # a spreadsheet puts quotes around a comment that holds the delimiter
        if delimiter == " " and header.implied and header.cells[-1] == "description":
            cells = [*cells[: width - 1], " ".join(cells[width - 1 :])]  # it may be blank, or hold blanks
        yield number, cells
    problems.raise_any()
    note_comments(file.name, comments, width, file.warnings)

"""Tables and paragraphs as plain text, fitted to a width."""

import re
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import replace

import pyarrow.compute as pc

from ...errors import listing
from ._table import CONTROLS, Cells, Column, Table, format_texts, join_cells, where

Block = Table | list[str]
WIDTH = 100
_GAP = "  "
_MIN_TEXT_WIDTH = 24
"""Characters to which a long text may be shortened; fewer would no longer tell names apart."""
_CHUNK_ROWS = 100_000


def one_line(text: str) -> str:
    """Replace line breaks and other control characters by blanks."""
    return re.sub(CONTROLS, " ", text)


def paragraph(text: str, first: str = "") -> list[str]:
    """Wrap a text to `WIDTH`, with `first` before its first line. A number stays with its percent sign."""
    tied = one_line(text).replace(" %", "\0%")
    lines = textwrap.wrap(tied, WIDTH, initial_indent=first, subsequent_indent=" " * len(first), break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]


def paragraphs(texts: Iterable[str], first: str = "") -> list[str]:
    """Wrap several texts, one below another."""
    return [line for text in texts for line in paragraph(text, first)]


def as_text(blocks: Iterable[Block], width: int | None) -> Iterator[str]:
    """Give tables and groups of lines, with a blank line between those that hold anything."""
    for number, block in enumerate(filter(len, blocks)):
        if number:
            yield ""
        yield from _table_lines(block, width) if isinstance(block, Table) else block


def _table_lines(table: Table, width: int | None) -> Iterator[str]:
    columns, left_out = (table.filled_columns, "") if width is None else _fit_columns(table.filled_columns, width)
    yield from paragraph(table.title)
    for number, part in enumerate(_split_columns(columns, width)):
        if number:
            yield ""
        for heads in zip(*(column.head for column in part), strict=True):
            if any(heads):
                yield _align(part, [format_texts([head]) for head in heads])
        for start in range(0, len(table), _CHUNK_ROWS):
            yield _align(part, [column.cells[start : start + _CHUNK_ROWS] for column in part])
    yield from paragraph(f"{table.note} {left_out}".strip())


def _width(*columns: Column) -> int:
    return sum(max(column.longest, *map(len, column.head)) + len(_GAP) for column in columns) - len(_GAP)


def _align(columns: list[Column], cells: list[Cells]) -> str:
    """Set numbers flush right, and text flush left."""
    pairs = zip(columns, cells, strict=True)
    padded = [(pc.utf8_lpad if column.format else pc.utf8_rpad)(part, _width(column)) for column, part in pairs]
    return "\n".join(pc.utf8_rtrim(pc.binary_join_element_wise(*padded, _GAP), " ").to_pylist())


def _fit_columns(columns: list[Column], width: int) -> tuple[list[Column], str]:
    """Drop spare columns, and then shorten long texts in their middle, until the table fits. Also say what was done."""
    kept = list(columns)
    losses = list[str]()
    while _width(*kept) > width and any(column.spare for column in kept):
        losses.insert(0, kept.pop(max(range(len(kept)), key=lambda k: kept[k].spare)).heading)
    whole_width = _width(*kept)
    while _width(*kept) > width:
        widest = max(range(len(kept)), key=lambda k: 0 if kept[k].format else kept[k].longest)
        column = kept[widest]
        if column.format or column.longest <= max(_MIN_TEXT_WIDTH, len(column.heading)):
            break
        room = max(column.longest - min(_width(*kept) - width, 4 + column.longest // 4), _MIN_TEXT_WIDTH)
        head = pc.utf8_slice_codeunits(column.cells, 0, (room - 1) // 2)
        tail = pc.utf8_slice_codeunits(column.cells, -(room // 2), 10**9)
        too_long = pc.utf8_length(column.cells).to_numpy() > room
        kept[widest] = replace(column, values=where(too_long, join_cells(head, "…", tail), column.cells))
    if _width(*kept) < whole_width:
        losses.append("the middle of long names")
    return kept, f"Left out for lack of room: {listing(losses)}; -o result.txt has all." if losses else ""


def _split_columns(columns: list[Column], width: int | None) -> list[list[Column]]:
    """Break a table that is still too wide into parts, one below another, which each begin with the first column."""
    parts = [columns[:1]]
    for column in columns[1:]:
        if width is not None and len(parts[-1]) > 1 and _width(*parts[-1], column) > width:
            parts.append(columns[:1])
        parts[-1].append(column)
    return parts

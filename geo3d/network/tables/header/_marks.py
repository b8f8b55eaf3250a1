"""The marks that bookers put in a cell for "no reading" and for "as above"."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...._columns import place
from ....errors import InputError
from .._table import Column, Sheet, forward_fill_rows
from ._spanning import angle_part
from ._titles import layout_of, meaning_of
from ._vocabulary import ENDS, NUMERIC

_DASHES = [dash * count for dash in "-–—−" for count in range(1, 6)]
_NO_READING = [*_DASHES, "/", "./.", "n/a", "N/A", "n.a.", "N.A.", "NA", "nil", "NIL", "Nil"]
_DITTO_SIGNS = ['"', "''", "〃", "„", "“", "”", "″", ",,", '-"-', "-//-", "–„–", "—„—"]
DITTO = [*_DITTO_SIGNS, *(case(word) for word in ("do.", "ditto", "dto.", "idem") for case in (str, str.title))]


def with_marks_resolved(sheet: Sheet, role: str) -> Sheet:
    """Empty the cells that say "no reading", and copy the cell above into those that say "ditto"."""
    layout = layout_of(sheet.titles, role)
    columns = list(sheet.columns)
    for index, title in enumerate(sheet.titles):
        owner, part = angle_part(title)
        meaning = meaning_of(title, layout) or (meaning_of(owner, layout) if part else None)
        is_part = not title or (bool(part) and not owner)
        if (meaning is None and not is_part) or pa.types.is_floating(columns[index].type):
            continue
        # An id may be any word, so among names only a dash is a mark.
        blanks = _NO_READING if meaning is None or meaning.name in NUMERIC else _DASHES if meaning.name in ENDS else []
        if pc.any(_is_among(columns[index], [*blanks, *DITTO])).as_py():
            columns[index] = _with_dittos_filled(sheet, index)
            columns[index] = pc.if_else(_is_among(columns[index], blanks), None, columns[index])
    return replace(sheet, columns=columns)


def _is_among(column: Column, marks: list[str]) -> Column:
    return pc.is_in(column, pa.array(marks, column.type if column.type != pa.null() else pa.string()))


def _with_dittos_filled(sheet: Sheet, index: int) -> Column:
    column = sheet.columns[index]
    ditto = np.asarray(_is_among(column, DITTO))
    written = np.asarray(pc.is_valid(column)) & ~ditto
    source = forward_fill_rows(written)
    for row in np.flatnonzero(ditto & ~written[source])[:1]:
        raise InputError(
            f"{place(sheet.file, int(sheet.lines[row]))}: this says ditto under {sheet.titles[index]!r}, "
            "but no cell above it is filled; write it out"
        )
    return column.take(np.where(ditto, source, np.arange(len(ditto))))

"""A row of units under the header."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...._columns import place
from ....errors import InputError
from ._angle_parts import is_angle_part, name_same_part
from ._columns import NUMERIC
from ._layout import layout_of
from ._sheet import Sheet
from ._titles import folded, meaning_of
from ._units import header_unit, is_unit

_FILLERS = "unit units einheit einheiten unite unites unidad unidades text string id no nr name none n_a"
"""What people write in that row under the columns that have no unit."""


def with_units_in_titles(sheet: Sheet, role: str) -> Sheet:
    """Move a first row like ``,,gon,gon,m`` into the titles, and drop its repeats."""
    if not len(sheet.lines):
        return sheet
    written, layout = sheet.row(0), layout_of(sheet.titles, role)
    cells = [cell.strip("[]() ") for cell in written]
    found = [meaning_of(title, layout) for title in sheet.titles]
    measured = [cell for cell, meaning in zip(cells, found, strict=True) if meaning and meaning.name in NUMERIC]
    named = [cell for cell, meaning in zip(cells, found, strict=True) if meaning and meaning.name not in NUMERIC]
    has_units = any(is_unit(cell) or is_angle_part(cell) for cell in measured)
    nameless = any(measured) and all(map(_is_filler, named))
    if not (has_units or nameless) or any(re.match(r"\W*\d", cell) for cell in cells):
        return sheet
    titles = []
    for title, cell, meaning in zip(sheet.titles, cells, found, strict=True):
        repeats = meaning is not None and meaning.unit is not None and meaning.unit == header_unit(cell)
        if repeats or _is_filler(cell) or name_same_part(title, cell):
            titles.append(title)
        elif meaning and (meaning.unit or not (meaning.name in NUMERIC or is_unit(cell))):
            raise InputError(
                f"{place(sheet.file, int(sheet.lines[0]))}: this is a row of units, but {cell!r} does not suit the "
                f"column {title!r}; correct or empty that cell"
            )
        else:
            titles.append(f"{title} [{cell}]".strip())
    same = [
        np.asarray(pc.equal(pc.fill_null(pc.cast(column, pa.string()), ""), cell))
        for column, cell in zip(sheet.columns, written, strict=True)
    ]
    return replace(sheet, titles=titles).keep(~np.logical_and.reduce(same))


def _is_filler(cell: str) -> bool:
    return folded(cell) in ("", *_FILLERS.split()) and not is_unit(cell) and not is_angle_part(cell)

"""From the titles that people give to columns to the native names."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from ..._columns import place
from ...errors import InputError
from ._table import Table
from .header._angle_parts import with_angles_joined
from .header._columns import SOFT_COLUMNS
from .header._company import disambiguated, settle_horizontal_angle, settle_letters
from .header._layout import layout_of, meanings_of
from .header._sheet import Sheet
from .header._titles import plain_word
from .header._units_row import with_units_in_titles


def with_native_names(table: Table, role: str) -> Table:
    """Give a table as `native_table` does, unless its reader has named the columns already."""
    if table.si or table.titles:
        return table
    named = native_table(Sheet(table.file, list(table.columns), list(table.columns.values()), table.lines), role)
    return replace(
        table, columns=named.columns, lines=named.lines, units={**table.units, **named.units}, titles=named.titles
    )


def native_table(sheet: Sheet, role: str) -> Table:
    """Rename the columns that geo3d knows, and note the units in their titles. The user's own stay as they are."""
    sheet = with_angles_joined(with_units_in_titles(sheet, role), role)
    columns = _by_title(sheet)
    layout = layout_of(list(columns), role)
    found = disambiguated(meanings_of(list(columns), layout), columns, layout, sheet.file)
    titles: dict[str, str] = {}
    # A column under its native name comes first: beside id, a column called name is the user's own.
    for title in sorted(found, key=lambda title: plain_word(title) != found[title].name):
        name = found[title].name
        if name in titles and not (name == "id" and plain_word(titles[name]) == "id"):
            raise InputError(
                f"{sheet.file}: the columns {titles[name]!r} and {title!r} both mean {name}; rename or remove one"
            )
        titles.setdefault(name, title)
    if layout == "points":
        settle_letters(titles, sheet.file)
    settle_horizontal_angle(titles)
    names = {title: name for name, title in titles.items()}
    units = {name: unit for name, title in titles.items() if (unit := found[title].unit)}
    # A column that gave way must not take part under its title, where that is a native name.
    gave_way = (columns.keys() & SOFT_COLUMNS) - names.keys() if layout == "field book" else ()
    names |= {title: f"{title} (own)" for title in gave_way}
    named = {names.get(title, title): column for title, column in columns.items()}
    return Table(named, sheet.file, sheet.lines, units, titles=titles)


def _by_title(sheet: Sheet) -> dict[str, Any]:
    """Give the columns that have a title, and refuse any other that is not empty."""
    named = {}
    for number, (title, column) in enumerate(zip(sheet.titles, sheet.columns, strict=True), 1):
        if title in named:
            raise InputError(f"{sheet.file}: the column {title!r} stands twice; rename or remove one")
        if title:
            named[title] = column
        elif column.null_count < len(column):
            where = place(sheet.file, int(sheet.lines[np.argmax(np.asarray(pc.is_valid(column)))]))
            raise InputError(f"{where}: column {number} has a value, but no name in the header; name it")
    return named

"""A table of input, before its cells have a meaning."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._columns import place
from ..._types import Array
from ...errors import InputError
from ..settings import FileSettings

_BLANKS = " \t\r\n\f\v\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"

Column: TypeAlias = Any
"""An Arrow array, chunked or not. PyArrow ships no types."""
SI = "SI"
"""The unit of a column whose bare numbers are radians or metres, whichever suits the row."""


class Shapes(NamedTuple):
    """The points of a GIS layer as it stores them, shape (n, 3), with NaN for what they lack; and its CRS."""

    xyz: Array
    crs: str | None
    has_default_crs: bool = False
    """The CRS is only what the format prescribes, so the setting ``heights`` comes before it."""


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of text or numbers, with the place of each row. Every reader makes these.

    Attributes
    ----------
    columns
        Arrow arrays of trimmed strings or of floats, under the native column names; null is an empty cell.
    file, lines
        Where the rows come from.
    units
        The unit of bare numbers in a column, where the file states one: ``"mm"``, ``"gon"``, ``"ddd.mmss"``...
    si
        All bare numbers are in radians and metres, whatever the settings say. For readers that convert.
    titles
        The header's own word for each native column, once the names have been looked up.
    set_ups
        Of an instrument's file: the set-up of each row. Its rounds are averaged by default.
    settings
        Those of its file.
    written
        The user's title for each title that ``[columns]`` has put in its place.
    is_result
        It was a table of points that geo3d wrote.
    shapes
        Of a GIS layer, until they have become columns.
    aliases
        What messages call a column that only stands in for another, as ``easting`` does for the ``x`` of a list.
    """

    columns: Mapping[str, Column]
    file: str
    lines: Array
    units: Mapping[str, str] = field(default_factory=dict)
    si: bool = False
    titles: Mapping[str, str] = field(default_factory=dict)
    set_ups: Array | None = None
    settings: FileSettings = field(default_factory=FileSettings)
    written: Mapping[str, str] = field(default_factory=dict)
    is_result: bool = False
    shapes: Shapes | None = None
    aliases: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def unit(self, name: str) -> str | None:
        """Give the unit of bare numbers in a column, or None if the settings decide."""
        return SI if self.si else self.units.get(name)

    @property
    def header(self) -> tuple[list[str], list[str]]:
        """The titles as they were written, and those of them that have a meaning."""
        return [self.titles.get(name, name) for name in self.columns], list(self.titles.values())

    def title(self, name: str) -> str:
        """Give the user's own title of a native column."""
        title = self.titles.get(name, name)
        return self.written.get(title, title)

    def alias(self, name: str) -> str:
        """Give what messages call a native column."""
        return self.aliases.get(name, name)

    def renamed(self, names: Mapping[str, str]) -> "Table":
        """Give the table with some of its columns under other names."""

        def rekey(entries: Mapping[str, Any]) -> dict[str, Any]:
            return {names.get(name, name): item for name, item in entries.items()}

        return replace(self, columns=rekey(self.columns), units=rekey(self.units), titles=rekey(self.titles))

    def with_settings(self, settings: FileSettings | None) -> "Table":
        """Give the table with the settings of its file, if those are known."""
        return self if settings is None else replace(self, settings=settings)

    def take(self, rows: Array) -> "Table":
        """Give the rows at some indices."""
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[rows])

    def place(self, row: int | np.integer[Any]) -> str:
        """Say where a row stands."""
        return place(self.file, int(self.lines[row]))

    @staticmethod
    def of(data: Any, file: str, lines: Sequence[int] | Array | None = None, *, si: bool = False) -> "Table":
        """Make a table from a DataFrame, a dictionary of columns or a list of dictionaries."""
        try:
            # Records go in as objects, lest an id of 7 beside a blank turn into 7.0.
            frame = pd.DataFrame(data, dtype=object if isinstance(data, list | tuple) else None)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{file}: this is not a table ({error}); pass a DataFrame, or use geo3d.read for files"
            ) from None
        if frame.index.name == "id" and "id" not in frame.columns:
            frame = frame.reset_index()
        names = [str(name).strip() for name in frame.columns]
        repeated = [name for name in names if names.count(name) > 1]
        if repeated:
            raise InputError(f"{file}: the column {repeated[0]!r} stands twice; rename or remove one")
        columns = {name: _as_arrow(frame.iloc[:, index]) for index, name in enumerate(names)}
        numbers = np.arange(1, len(frame) + 1) if lines is None else lines
        return Table(columns, file, np.asarray(numbers, dtype=np.int32), si=si)


def forward_fill_rows(filled: Array, begins: Array | bool = False) -> Array:
    """Give for each row the last one up to it that is `filled`, or that `begins` a group: a forward fill."""
    return np.asarray(np.maximum.accumulate(np.where(filled | begins, np.arange(len(filled)), 0)))


def clean_text(column: Column) -> Column:
    """Trim an Arrow array of strings, and make empty cells null."""
    trimmed = pc.utf8_trim(column, _BLANKS)
    return pc.if_else(pc.equal(trimmed, ""), pa.scalar(None, trimmed.type), trimmed)


def _as_arrow(column: pd.Series) -> Column:
    if pd.api.types.is_float_dtype(column):
        return pa.array(column.to_numpy(dtype=float, na_value=np.nan), from_pandas=True)
    try:
        array = pa.array(column, from_pandas=True)
        if not pa.types.is_floating(array.type):
            return clean_text(pc.cast(array, pa.string()))
    except (pa.ArrowException, OverflowError):
        pass
    cells = [None if gap else str(cell) for cell, gap in zip(column, column.isna(), strict=True)]
    return clean_text(pa.array(cells, pa.string()))


@dataclass(frozen=True, eq=False)
class Sheet:
    """The titles as written, an Arrow array for each, and the line of each row."""

    file: str
    titles: Sequence[str]
    columns: Sequence[Column]
    lines: Array
    above: Sequence[str] = ()
    """The row over the header, where one title may span several columns."""
    settings: FileSettings = field(default_factory=FileSettings)
    written: Mapping[str, str] = field(default_factory=dict)
    """As in a `Table`."""

    def row(self, index: int) -> list[str]:
        """Give the text of one row."""
        cells = (column[index].as_py() for column in self.columns)
        return ["" if cell is None else str(cell) for cell in cells]

    def keep(self, wanted: Array) -> "Sheet":
        """Give the sheet with only the rows of a mask."""
        return replace(self, columns=[column.filter(wanted) for column in self.columns], lines=self.lines[wanted])

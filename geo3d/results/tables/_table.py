"""The table that every medium takes. It holds values, and turns whole columns into text only when they are shown."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._types import Array, ArrayLike
from ...units import ARCSECOND, parse_angle
from .._units import RowUnits, Unit, Units

Cells: TypeAlias = Any
"""An Arrow array of text, with no nulls. Arrow ships no types."""
Columns: TypeAlias = dict[str, Array]

CONTROLS = "[\x00-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]"
"""Characters that would break a line, steer a terminal or spoil XML."""
_DECIMALS_TO_ARCSECOND = {"gon": 3, "deg": 4, "rad": 6}
_RESERVED_BY_GIS = ("fid", "geom", "geometry", "layer")


@dataclass(frozen=True)
class Column:
    """Values under a heading. A column with a `format` holds numbers in `unit`, and any other holds text."""

    heading: str
    values: Array | Cells
    unit: str = ""
    format: Callable[[], Cells] | None = None
    spare: int = 0
    """Where room is short, columns go in falling order of this. 0 stays, as all precision does."""
    subheading: str = ""
    """What a report shows in place of the unit, such as ``° ′ ″``."""
    sorts_by_size: bool = False

    @cached_property
    def cells(self) -> Cells:
        """The values as text."""
        return self.format() if self.format else format_texts(self.values)

    @cached_property
    def longest(self) -> int:
        """The length of the longest cell."""
        return int(pc.max(pc.utf8_length(self.cells)).as_py() or 0)

    @property
    def head(self) -> tuple[str, str]:
        """The two lines above the cells."""
        return self.heading, self.subheading or self.unit


@dataclass(frozen=True)
class Table:
    """Columns with a title and a note. `alarms` tells for each row, or for none, whether it shows a fault."""

    title: str
    columns: list[Column]
    note: str = ""
    alarms: Array = field(default_factory=lambda: np.zeros(0, dtype=bool))

    @staticmethod
    def of(columns: Columns) -> "Table":
        """Make a table of values as they are."""
        return Table("", [Column(name, values) for name, values in columns.items()])

    def __len__(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    @property
    def filled_columns(self) -> list[Column]:
        """The columns that a report shows: all that are not blank throughout."""
        return [column for column in self.columns if column.longest]

    def only(self, *headings: str) -> "Table":
        """Give the table with just these columns."""
        return replace(self, columns=[column for column in self.columns if column.heading in headings])

    def with_remark(self, remark: str) -> "Table":
        """Give the table with a sentence, if there is one, before its note."""
        return replace(self, note=f"{remark} {self.note}") if remark else self

    def to_pandas(self) -> pd.DataFrame:
        """Give the values at full precision, for a file. A heading ends in its unit, and is made unique."""
        found: dict[str, object] = {}
        for column in self.columns:
            name = f"{column.heading} ({column.unit})" if column.unit else column.heading
            while not name or name in found:
                name += "_"
            is_text = isinstance(column.values, pa.Array) or column.values.dtype.kind in "OU"
            found[name] = pd.array(column.values, dtype="string[pyarrow]") if is_text else column.values
        return pd.DataFrame(found)


NO_TABLE = Table("", [])


def text_column(heading: str, values: Array | Cells, spare: int = 0) -> Column:
    """Give a column of words."""
    return Column(heading, values, spare=spare)


def number_column(heading: str, values: Array, unit: Unit | RowUnits | int, spare: int = 0) -> Column:
    """Give a column of SI values in `unit`; a plain number in its place gives the decimals of a ratio."""
    scale = Unit("", 1.0, unit) if isinstance(unit, int) else unit
    symbol = scale.symbol if isinstance(scale, Unit) else ""
    numbers = values / scale.size
    return Column(heading, numbers, symbol, lambda: format_decimals(numbers, scale.digits), spare)


def angle_column(heading: str, radians: Array, units: Units, digits: int, spare: int = 0, signs: str = "") -> Column:
    """Give a column of angles in the user's notation, with `digits` decimals of an arc second."""
    column = number_column(heading, radians, units.whole_angle, spare)
    cells = partial(format_angles, radians, units.angle, digits, signs)
    return replace(column, format=cells, subheading=units.angle_text)


def mixed_column(heading: str, values: Array, unit: RowUnits, notation: str, digits: Array, spare: int = 0) -> Column:
    """Give a column of lengths and angles. The rows that have `digits` of an arc second are angles in `notation`."""

    def format_cells() -> Cells:
        cells = format_decimals(values / unit.size, unit.digits)
        for count in np.unique(digits[digits > 0]).tolist():
            cells = where(digits == count, format_angles(np.where(digits, values, np.nan), notation, count), cells)
        return cells

    return Column(heading, values / unit.size, "", format_cells, spare)


def with_own_columns(columns: Columns, own: Columns) -> Columns:
    """Add the user's `own` columns. One whose name is taken, in any case, gets ``input_`` before it."""
    found = dict(columns)
    for title, values in own.items():
        while not title.strip() or title.lower() in (*_RESERVED_BY_GIS, *map(str.lower, found)):
            title = f"input_{title}"
        found[title] = values
    return found


def more_rows(shown: int, count: int, remedy: str = "; -o result.txt lists all") -> str:
    """Count the rows that a table leaves out, if it leaves out any."""
    return f"... and {count - shown:,} more{remedy}." if count > shown else ""


def format_texts(values: ArrayLike) -> Cells:
    """Give texts, or other values as they are, as cells of one line each."""
    if isinstance(values, pa.Array):
        return values
    cells = pc.cast(pa.array(np.asarray(values), from_pandas=True), pa.string())
    return pc.replace_substring_regex(pc.fill_null(cells, ""), CONTROLS, " ")


def join_cells(*parts: Cells | str) -> Cells:
    """Join cells and constant texts, row by row."""
    return pc.binary_join_element_wise(*parts, "")


def where(condition: Array, chosen: Cells | str, other: Cells | str = "") -> Cells:
    """Give `chosen` in the rows where `condition` holds, and `other` in the rest."""
    return pc.if_else(pa.array(np.asarray(condition, dtype=bool)), chosen, other)


def _zero_pad(numbers: Array, digits: Array | int) -> Cells:
    """Write whole numbers with leading zeros, by dropping the 1 of a power of ten added to them."""
    return pc.utf8_slice_codeunits(pc.cast(pa.array(numbers + 10**digits), pa.string()), 1, 20)


def _round_to_ticks(values: Array, digits: Array | int) -> tuple[Array, Cells, Array]:
    """Round to units of the last digit. Give their count, the sign, and whether the count fits an integer."""
    scaled = np.rint(np.abs(values) * 10.0**digits)
    fits = scaled < 1e18
    ticks = np.where(fits, scaled, 0).astype(np.int64)
    return ticks, where((values < 0) & (ticks > 0), "-"), fits


def format_decimals(values: ArrayLike, digits: Array | int) -> Cells:
    """Write numbers with `digits` decimals, which may differ by row. NaN is a blank, and zero has no sign.

    >>> format_decimals([-0.004, -1.256, np.nan, np.inf], 2).to_pylist()
    ['0.00', '-1.26', '', 'inf']
    """
    values = np.asarray(values, dtype=float)
    ticks, sign, fits = _round_to_ticks(values, digits)
    whole, fraction = np.divmod(ticks, 10**digits)
    point = where(np.broadcast_to(digits, values.shape) > 0, ".")
    cells = join_cells(sign, pc.cast(pa.array(whole), pa.string()), point, _zero_pad(fraction, digits))
    return cells if fits.all() else where(fits, cells, format_significant(np.where(fits, np.nan, values), 6))


def format_significant(values: Array, digits: int) -> Cells:
    """Write numbers of any size with `digits` significant digits."""
    cells = np.full(len(values), "", dtype=object)
    known = ~np.isnan(values)
    if known.any():
        cells[known] = np.strings.mod(f"%.{digits}g", values[known] + 0.0)
    return pa.array(cells, pa.string())


def format_angles(values: Array, unit: str, digits: int = 2, hemispheres: str = "") -> Cells:
    """Write angles (rad) as `format_angle` does. The letters `hemispheres` replace the sign of a ``dms`` angle.

    >>> format_angles(np.radians([-0.5, np.nan]), "dms", 1, "EW").to_pylist()
    ['0 30 00.0 W', '']
    """
    if unit in _DECIMALS_TO_ARCSECOND:
        return format_decimals(values / parse_angle("1", unit), digits + _DECIMALS_TO_ARCSECOND[unit])
    ticks, sign, fits = _round_to_ticks(values / ARCSECOND, digits)
    seconds, fraction = np.divmod(ticks, 10**digits)
    after_degrees, after_minutes, point = (".", "", "") if unit == "ddd.mmss" else (" ", " ", "." if digits else "")
    size = join_cells(pc.cast(pa.array(seconds // 3600), pa.string()), after_degrees, _zero_pad(seconds // 60 % 60, 2))
    size = join_cells(size, after_minutes, _zero_pad(seconds % 60, 2), point, _zero_pad(fraction, digits))
    if hemispheres and unit in ("dms", "dddmmss"):
        return where(fits, join_cells(size, " ", where(values < 0, hemispheres[1], hemispheres[0])))
    return where(fits, join_cells(sign, size))

"""Giving the cells of a table their meaning, a column at a time."""

from collections.abc import Callable, Collection
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._types import Array
from ..errors import MOST_PROBLEMS, InputError, Problems
from ..units import (
    ANGLE_UNITS,
    ARCSECOND,
    length_factor,
    parse_angle,
    parse_length,
    parse_number,
    parse_precision,
    small_angle_unit,
)
from ._columns import constant, label, labels
from ._settings import Settings
from ._table import Table

_FACTORS = {"deg": np.pi / 180, "gon": np.pi / 200, "rad": 1.0}
_PLAIN_DMS = r"^-?[0-9]{1,3} [0-5]?[0-9] [0-5]?[0-9](\.[0-9]+)?$"


class Cells:
    """Reads the columns of one table into SI arrays, recording each bad cell.

    The common spellings are converted by Arrow in one pass. Any other goes, once for each distinct text, through the
    parsers of `units`, which alone decide what is valid. Methods take the indices of the `rows` to read, or None for all.
    """

    def __init__(self, table: Table, settings: Settings, problems: Problems) -> None:
        self.table, self.settings, self.problems = table, settings, problems

    def complain(self, rows: Array, message: str | Callable[[int], str]) -> None:
        """Record a problem at each of the indices `rows`."""
        for row in rows[:MOST_PROBLEMS].tolist():
            self.problems.add(self.table.place(row), message if isinstance(message, str) else message(row))
        self.problems.count += max(len(rows) - MOST_PROBLEMS, 0)

    def filled(self, name: str) -> Array:
        """Tell which cells are not empty."""
        if name not in self.table.columns:
            return constant(False, len(self.table))
        return np.asarray(pc.is_valid(self.table.columns[name]))

    def shown(self, name: str, row: int) -> str:
        """Give a cell as a message quotes it."""
        return repr(self.table.columns[name][row].as_py())

    def text(self, name: str) -> pd.Categorical:
        """Read a column as text, with ``""`` for an empty cell."""
        if name not in self.table.columns:
            return label("", len(self.table))
        column = self.table.columns[name]
        if pa.types.is_floating(column.type):
            column = pc.cast(column, pa.string())
        return labels(*_distinct(pc.fill_null(column, "")))

    def others(self, known: Collection[str]) -> dict[str, pd.Categorical]:
        """Read the columns that are the user's own, refusing those that look like a misspelling."""
        found = {}
        for name in self.table.columns:
            if name in known:
                continue
            absent = [other for other in known if other not in self.table.columns]
            if close := get_close_matches(name.lower(), absent, n=1, cutoff=0.82):
                self.problems.add(
                    self.table.file,
                    f"the column {name!r} looks like a misspelling of {close[0]!r}; correct it, or rename it "
                    f"if it is a column of your own, say to 'my {name} column'",
                )
            found[name] = self.text(name)
        return found

    def number(self, name: str, rows: Array | None = None) -> Array:
        """Read numbers that have no unit."""
        return self._read(name, rows, 1.0, parse_number)

    def length(self, name: str, rows: Array | None = None, factor: float | None = None) -> Array:
        """Read lengths. A bare number counts in `factor` metres, by default the network's length unit."""
        bare = self._length_factor(name, factor)
        return self._read(name, rows, bare, lambda text: parse_length(text, bare))

    def angle(self, name: str, rows: Array | None = None, hemispheres: str = "", unit: str | None = None) -> Array:
        """Read angles. A bare number is in `unit`, by default the network's angle unit."""
        unit = self.table.units.get(name) or ("rad" if self.table.si else unit or self.settings.angle_unit)
        if unit not in (None, *ANGLE_UNITS):
            self.problems.add(
                self.table.file, f"the column {name!r} holds angles, but its unit is {unit!r}; put units in the cells"
            )
            return constant(np.nan, self._count(rows))
        parse = lambda text: parse_angle(text, unit, hemispheres)  # noqa: E731
        return self._read(name, rows, _FACTORS.get(unit or ""), parse, sexagesimal=unit != "gon")

    def small_angle(self, name: str) -> Array:
        """Read angles whose bare unit is the arc second."""
        factor = self._angle_factor(name, ARCSECOND)

        def parse(text: str) -> float:
            return parse_number(text) * factor if text[-1].isdigit() else parse_angle(text, None)

        return self._read(name, None, factor, parse)

    def precision(
        self, name: str, rows: Array | None, quantity: str, factor: float | None = None
    ) -> tuple[Array, Array]:
        """Read standard deviations: the constant part, NaN where empty, and the proportional part."""
        if quantity == "length":
            bare = self._length_factor(name, factor)
        else:
            bare = (
                self._angle_factor(name, small_angle_unit(self.settings.angle_unit)[1]) if quantity == "angle" else 1.0
            )
        column, nothing = self._column(name, rows), constant(0.0, self._count(rows))
        if column is None:
            return constant(np.nan, self._count(rows)), nothing
        numbers = _numbers(column)
        if numbers is not None and not np.any(numbers <= 0):
            return numbers * bare, nothing
        both = self._parse(name, column, rows, lambda text: parse_precision(text, quantity, bare), (np.nan, 0.0))
        return both[:, 0], both[:, 1]

    def _count(self, rows: Array | None) -> int:
        return len(self.table if rows is None else rows)

    def _column(self, name: str, rows: Array | None) -> Any:
        column = self.table.columns.get(name)
        if column is None or column.null_count == len(column):
            return None
        return column if rows is None or len(rows) == len(column) else column.take(rows)

    def _length_factor(self, name: str, factor: float | None) -> float:
        if name not in self.table.units:
            return 1.0 if self.table.si else factor or self.settings.length_factor
        try:
            return length_factor(self.table.units[name])
        except InputError as error:
            self.problems.add(self.table.file, f"the column {name!r} holds lengths, but {error}")
            return 1.0

    def _angle_factor(self, name: str, factor: float) -> float:
        if name not in self.table.units:
            return 1.0 if self.table.si else factor
        try:
            return parse_angle(f"1 {self.table.units[name]}", None)
        except InputError:
            unit = self.table.units[name]
            self.problems.add(
                self.table.file, f"the column {name!r} holds angles, but its unit is {unit!r}; put units in the cells"
            )
            return factor

    def _read(
        self,
        name: str,
        rows: Array | None,
        factor: float | None,
        parse: Callable[[str], float],
        sexagesimal: bool = False,
    ) -> Array:
        column = self._column(name, rows)
        if column is None:
            return constant(np.nan, self._count(rows))
        if factor is not None and (numbers := _numbers(column)) is not None:
            return numbers * factor
        if not sexagesimal or pa.types.is_floating(column.type):
            return self._parse(name, column, rows, parse, np.nan)
        plain = pc.fill_null(pc.match_substring_regex(column, _PLAIN_DMS), False)
        rest = np.flatnonzero(~np.asarray(plain))
        simple = column.filter(plain) if len(rest) else column
        parts = np.abs(np.asarray(pc.cast(pc.list_flatten(pc.split_pattern(simple, " ")), pa.float64()))).reshape(-1, 3)
        values = np.empty(len(column))
        sign = np.where(np.asarray(pc.starts_with(simple, "-")), -1.0, 1.0)
        values[np.asarray(plain)] = sign * (parts[:, 0] * 3600 + parts[:, 1] * 60 + parts[:, 2]) * ARCSECOND
        if len(rest):
            values[rest] = self._parse(name, column.take(rest), rest if rows is None else rows[rest], parse, np.nan)
        return values

    def _parse(self, name: str, column: Any, rows: Array | None, parse: Callable[[str], Any], blank: Any) -> Array:
        codes, distinct = _distinct(pc.fill_null(pc.cast(column, pa.string()), ""))
        values, faults = [], dict[int, str]()
        for code, text in enumerate(distinct):
            try:
                values.append(parse(text) if text else blank)
            except InputError as error:
                values.append(blank)
                faults[code] = f"column {name}: {error}"
        if faults:
            bad = np.flatnonzero(np.isin(codes, list(faults)))
            lines = bad if rows is None else rows[bad]
            messages = dict(zip(lines[:MOST_PROBLEMS].tolist(), (faults[code] for code in codes[bad]), strict=False))
            self.complain(lines, messages.__getitem__)
        return np.asarray(np.array(values, dtype=float)[codes])


def _distinct(column: Any) -> tuple[Array, Array]:
    """Give each cell's index into the distinct texts, and those texts."""
    encoded = pc.dictionary_encode(column)
    if isinstance(encoded, pa.ChunkedArray):
        encoded = encoded.combine_chunks()
    return np.asarray(encoded.indices), encoded.dictionary.to_numpy(zero_copy_only=False)


def _numbers(column: Any) -> Array | None:
    """Give the cells as floats, NaN where empty, if all are plain finite numbers."""
    try:
        numbers = np.asarray(pc.cast(column, pa.float64()), dtype=float)
    except pa.ArrowInvalid:
        return None
    return numbers if np.count_nonzero(~np.isfinite(numbers)) == column.null_count else None

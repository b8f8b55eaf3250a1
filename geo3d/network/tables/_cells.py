"""Giving the cells of a table their meaning, a column at a time."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from difflib import get_close_matches
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._columns import constant, label, labels
from ..._types import Array, ArrayLike
from ...errors import MOST_PROBLEMS, Finding, InputError, Problems, listing
from ...units import (
    ANGLE_UNITS,
    ARCSECOND,
    LARGEST_NUMBER,
    NUMBER,
    gravity_factor,
    length_factor,
    parse_angle,
    parse_gravity,
    parse_length,
    parse_number,
    parse_precision,
    small_angle_unit,
    without_per_year,
)
from ..settings import Settings
from ._table import SI, Column, Table
from .header._columns import section_to_fill_in, toml_entry
from .header._titles import (
    alternatives,
    header_unit,
    is_anticlockwise,
    is_length_unit,
    is_note,
    is_unit,
    square_metres,
    stem,
)
from .header._vocabulary import ADDED_COLUMNS, BLOCK, CRS, ENDS, NOT_SPELL_CHECKED, READINGS, REPEAT, TIME

RADIANS = {"deg": np.pi / 180, "gon": np.pi / 200, "rad": 1.0}
_PLAIN_DMS = r"^-?[0-9]{1,3} [0-5]?[0-9] [0-5]?[0-9](\.[0-9]+)?$"


class Cells:
    """Reads the columns of one table into SI arrays, recording each bad cell.

    The common spellings are converted by Arrow in one pass. Any other goes, once for each distinct text, through the
    parsers of `units`, which alone decide what is valid. Methods take the indices of the `rows` to read, or None for
    all.
    """

    def __init__(self, table: Table, settings: Settings, problems: Problems) -> None:
        self.table = table
        self.settings = settings
        self.problems = problems
        self.in_default_unit: list[tuple[Table, str, Array | None]] = []
        """The columns, with their rows, whose bare numbers were read in the network's length unit."""

    def with_table(self, table: Table) -> "Cells":
        """Give the cells of a table that was made from this one."""
        cells = Cells(table, self.settings, self.problems)
        cells.in_default_unit = self.in_default_unit
        return cells

    def renamed(self, names: Mapping[str, str]) -> "Cells":
        """Give the cells with some columns under other names."""
        return self.with_table(self.table.renamed(names))

    def complain(self, rows: ArrayLike, message: str | Finding | Callable[[int], str | Finding]) -> None:
        """Record a fault at each of `rows`, which are indices or a mask."""
        self.problems.add_rows(_as_indices(rows), self.table.place, message)

    def warn(self, message: str) -> None:
        """Record a warning about the whole table."""
        self.problems.warn(f"{self.table.file}: {message}")

    def warn_at(self, rows: ArrayLike, message: str) -> None:
        """Record a warning at the first of `rows`, which are indices or a mask, if there is one."""
        for row in _as_indices(rows)[:1]:
            self.problems.warn(f"{self.table.place(row)}: {message}")

    def error(self, message: str) -> InputError:
        """Give the error for a fault of the whole table, after which it cannot be read."""
        role = "observations" if self.table.columns.keys() & {*ENDS, "type", *READINGS} else None
        return InputError(f"{self.table.file}: {message}", section_to_fill_in(self.table.header[0], role))

    def at_unlevelled(self) -> Array:
        """Tell which rows have an unlevelled station."""
        names = self.settings.unlevelled
        return constant(names, len(self.table)) if isinstance(names, bool) else self.text("station").isin(names)

    def filled(self, name: str) -> Array:
        """Tell which cells are not empty."""
        if name not in self.table.columns:
            return constant(False, len(self.table))
        return np.asarray(pc.is_valid(self.table.columns[name]))

    def bare_rows(self, name: str, rows: Array | None = None) -> Array:
        """Give the indices of the rows whose cell is a number with no unit of its own."""
        column = self._column(name, rows)
        if column is None:
            return np.zeros(0, dtype=int)
        plain = pc.fill_null(pc.match_substring_regex(pc.cast(column, pa.string()), f"^{NUMBER}$"), False)
        return np.flatnonzero(np.asarray(plain)) if rows is None else np.asarray(rows[np.asarray(plain)])

    def quote_cell(self, name: str, row: int) -> str:
        """Give a cell as a message quotes it."""
        return repr(self.table.columns[name][row].as_py())

    def text(self, name: str) -> pd.Categorical:
        """Read a column as text, with ``""`` for an empty cell."""
        if name not in self.table.columns:
            return label("", len(self.table))
        column = self.table.columns[name]
        if pa.types.is_floating(column.type):
            column = pc.cast(column, pa.string())
        return labels(*_distinct_texts(pc.fill_null(column, "")))

    def number(self, name: str, rows: Array | None = None) -> Array:
        """Read cycles, or numbers that have no unit."""
        if self.table.unit(name) not in (None, SI, "cycles", "-"):
            self._refuse_unit(name, rows, "plain numbers")
        return self._read(name, rows, 1.0, parse_number)

    def variance(self, name: str, rows: Array) -> Array:
        """Read variances or covariances, which are in m² unless the header says otherwise."""
        factor = square_metres(self.table.units.get(name) or "m2")
        if factor is None:
            self._refuse_unit(name, rows, "square metres")
        return self._read(name, rows, 1.0, parse_number) * (factor or 1.0)

    def length(self, name: str, rows: Array | None = None, factor: float | None = None) -> Array:
        """Read lengths. A bare number counts in `factor` metres, by default the network's length unit."""
        bare = self._length_factor(name, rows, factor)
        if factor is None and name in self.table.columns and self.table.unit(name) is None:
            self.in_default_unit.append((self.table, name, rows))
        return self._read(name, rows, bare, lambda text: parse_length(text, bare))

    def velocity(self, name: str, rows: Array | None = None) -> Array:
        """Read velocities. A bare number counts in metres a year, whatever the network's length unit."""
        bare = self._velocity_factor(name, rows)
        return self._read(name, rows, bare, lambda text: parse_length(without_per_year(text), bare))

    def angle(self, name: str, rows: Array | None = None, hemispheres: str = "", unit: str | None = None) -> Array:
        """Read angles. A bare number is in `unit`, by default the network's angle unit."""
        stated = self._unit(name, of_length=False)
        unit = "rad" if stated == SI else stated or unit or self.settings.angle_unit
        if unit not in (None, *ANGLE_UNITS):
            self._refuse_unit(name, rows, "angles")
            unit = "deg"
        parse = partial(parse_angle, unit=unit, hemispheres=hemispheres)
        angles = self._read(name, rows, RADIANS.get(unit or ""), parse, sexagesimal=unit != "gon")
        if name in ("direction", "angle") and is_anticlockwise(self.table.titles.get(name, "")):
            return np.where(angles > 0, 2 * np.pi - angles, np.abs(angles))
        return angles

    def small_angle(self, name: str) -> Array:
        """Read angles whose bare unit is the arc second."""
        factor = self._angle_factor(name, None, ARCSECOND)

        def parse(text: str) -> float:
            return parse_number(text) * factor if re.fullmatch(r"\S*[0-9.]", text) else parse_angle(text, None)

        return self._read(name, None, factor, parse)

    def acceleration(self, name: str) -> Array:
        """Read gravity, whose bare unit is m/s²."""
        unit = self.table.unit(name)
        try:
            factor = 1.0 if unit is None or unit == SI else gravity_factor(unit)
        except InputError:
            self._refuse_unit(name, None, "m/s², Gal or mGal")
            return constant(np.nan, len(self.table))
        return self._read(name, None, factor, lambda text: parse_gravity(text, factor))

    def precision(
        self, name: str, rows: Array | None, quantity: str, factor: float | None = None
    ) -> tuple[Array, Array]:
        """Read standard deviations: the constant part, NaN where empty, and the proportional part."""
        if quantity == "length":
            bare = self._length_factor(name, rows, factor)
        elif quantity == "angle":
            bare = self._angle_factor(name, rows, small_angle_unit(self.settings.angle_unit)[1])
        elif quantity == "velocity":
            bare = self._velocity_factor(name, rows)
        else:
            bare = 1.0
            if self.table.unit(name) not in (None, SI, "cycles"):
                self._refuse_unit(name, rows, "cycles")
        column = self._column(name, rows)
        nothing = constant(0.0, self._count(rows))
        if column is None:
            return constant(np.nan, self._count(rows)), nothing
        numbers = _plain_numbers(column)
        if numbers is not None and not np.any(numbers < 1 / LARGEST_NUMBER):
            return numbers * bare, nothing
        both = self._parse(name, column, rows, lambda text: parse_precision(text, quantity, bare), (np.nan, 0.0))
        return both[:, 0], both[:, 1]

    def _count(self, rows: Array | None) -> int:
        return len(self.table if rows is None else rows)

    def _column(self, name: str, rows: Array | None) -> Column:
        column = self.table.columns.get(name)
        if column is None or column.null_count == len(column):
            return None
        return column if rows is None or len(rows) == len(column) else column.take(rows)

    def _unit(self, name: str, of_length: bool) -> str | None:
        """Give the header's unit, or of two like ``m/gon`` the one that suits."""
        unit = self.table.unit(name)
        both = [header_unit(part) or "" for part in alternatives(unit)] if unit and is_unit(unit) else []
        suited = [part for part in both if is_length_unit(part) == of_length]
        return suited[0] if len(suited) == 1 else unit

    def _length_factor(self, name: str, rows: Array | None, factor: float | None) -> float:
        unit = self._unit(name, of_length=True)
        if unit is None:
            return factor or self.settings.length_factor
        try:
            return 1.0 if unit == SI else length_factor(unit)
        except InputError:
            self._refuse_unit(name, rows, "lengths")
            return 1.0

    def _velocity_factor(self, name: str, rows: Array | None) -> float:
        unit = self.table.unit(name)
        if unit is None or unit == SI:
            return 1.0
        if is_length_unit(without_per_year(unit)):
            return length_factor(without_per_year(unit))
        self._refuse_unit(name, rows, "lengths a year")
        return 1.0

    def _angle_factor(self, name: str, rows: Array | None, factor: float) -> float:
        unit = self._unit(name, of_length=False)
        try:
            return factor if unit is None else 1.0 if unit == SI else parse_angle(f"1 {unit}", None)
        except InputError:
            self._refuse_unit(name, rows, "angles")
            return factor

    def entry_with_unit(self, name: str, is_angle: bool) -> str:
        """Give the line of ``[columns]`` that states the unit of a column in place of the remark in its title."""
        unit = (self.settings.angle_unit or "dms") if is_angle else (self.settings.length_unit or "m")
        return toml_entry(f"{name} [{unit}]", self.table.title(name))

    def _refuse_unit(self, name: str, rows: Array | None, content: str) -> None:
        """Record that the header's unit does not suit the rows, unless each cell carries its own."""
        if len(self.bare_rows(name, rows)):
            entry = self.entry_with_unit(name, content == "angles")
            self.problems.add(
                self.table.file,
                f"the column {name} holds {content}, but its header gives the unit {self.table.unit(name)!r}; "
                f"if that does not change what they are, give their unit under [columns], like {entry}",
            )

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
        numbers = None if factor is None else _plain_numbers(column)
        if factor is not None and numbers is not None:
            return numbers * factor
        if not sexagesimal or pa.types.is_floating(column.type):
            return self._parse(name, column, rows, parse, np.nan)
        values, rest = _plain_sexagesimal(column)
        if len(rest):
            values[rest] = self._parse(name, column.take(rest), rest if rows is None else rows[rest], parse, np.nan)
        return values

    def _parse(self, name: str, column: Column, rows: Array | None, parse: Callable[[str], Any], blank: Any) -> Array:
        codes, spellings = _distinct_texts(pc.fill_null(pc.cast(column, pa.string()), ""))
        values = []
        faults = dict[int, Finding]()
        for code, text in enumerate(spellings):
            try:
                values.append(parse(text) if text else blank)
            except InputError as error:
                values.append(blank)
                faults[code] = error.findings[0].within(f"column {self.table.alias(name)}")
        if faults:
            bad = np.flatnonzero(np.isin(codes, list(faults)))
            lines = bad if rows is None else rows[bad]
            messages = dict(zip(lines[:MOST_PROBLEMS].tolist(), (faults[code] for code in codes[bad]), strict=False))
            self.complain(lines, messages.__getitem__)
        return np.asarray(np.array(values, dtype=float)[codes])


def _as_indices(rows: ArrayLike) -> Array:
    rows = np.asarray(rows)
    return np.flatnonzero(rows) if rows.dtype == bool else rows


def _distinct_texts(column: Column) -> tuple[Array, Array]:
    """Give each cell's index into the distinct texts, and those texts.

    Each accent is joined to its letter, so that an id from macOS equals the same one from Windows.
    """
    encoded = pc.dictionary_encode(column)
    if isinstance(encoded, pa.ChunkedArray):
        encoded = encoded.combine_chunks()
    codes = np.asarray(encoded.indices)
    spellings = encoded.dictionary.to_numpy(zero_copy_only=False)
    if not pc.any(pc.invert(pc.string_is_ascii(encoded.dictionary))).as_py():
        return codes, spellings
    composed = pc.dictionary_encode(pa.array([unicodedata.normalize("NFC", text) for text in spellings]))
    return np.asarray(composed.indices)[codes], composed.dictionary.to_numpy(zero_copy_only=False)


def _plain_numbers(column: Column) -> Array | None:
    """Give the cells as floats, NaN where empty, if all are plain numbers below `LARGEST_NUMBER`."""
    try:
        numbers = np.asarray(pc.cast(column, pa.float64()), dtype=float)
    except pa.ArrowInvalid:
        return None
    return numbers if np.count_nonzero(~(np.abs(numbers) < LARGEST_NUMBER)) == column.null_count else None


def _plain_sexagesimal(column: Column) -> tuple[Array, Array]:
    """Give radians for the cells like ``89 53 10.5``, and the indices of all other cells, which are left NaN."""
    plain = pc.fill_null(pc.match_substring_regex(column, _PLAIN_DMS), False)
    rest = np.flatnonzero(~np.asarray(plain))
    simple = column.filter(plain) if len(rest) else column
    parts = np.abs(np.asarray(pc.cast(pc.list_flatten(pc.split_pattern(simple, " ")), pa.float64()))).reshape(-1, 3)
    values = np.full(len(column), np.nan)
    sign = np.where(np.asarray(pc.starts_with(simple, "-")), -1.0, 1.0)
    values[np.asarray(plain)] = sign * (parts[:, 0] * 3600 + parts[:, 1] * 60 + parts[:, 2]) * ARCSECOND
    return values, rest


def refuse_misspelt(cells: Cells, known: Collection[str]) -> None:
    """Record the columns whose names are nearly those of absent ones."""
    table = cells.table
    absent = [other for other in known if other not in table.columns and other not in NOT_SPELL_CHECKED]
    for name in table.columns:
        if name in (*known, *ADDED_COLUMNS) or is_note(name):
            continue
        jumbled = [other for other in absent if sorted(other) == sorted(stem(name))]
        close = jumbled or get_close_matches(stem(name), absent, n=1, cutoff=0.82)
        if close:
            cells.problems.add(
                table.file,
                f"the column {name!r} looks like a misspelling of {close[0]!r}; correct it, or under [columns] set "
                f'{toml_entry(close[0], name)}, or ignore = ["{name}"] if it is a column of your own',
            )


def own_columns(cells: Cells, known: Collection[str]) -> dict[str, pd.Categorical]:
    """Read the user's own columns, those not `known`. Warn that they are not used, unless they are plainly notes."""
    refuse_misspelt(cells, known)
    own = [name for name in cells.table.columns if name not in (*known, REPEAT, BLOCK, TIME)]
    unused = [repr(name) for name in own if not is_note(name) and name != CRS]
    if len(cells.table) and unused:
        cells.warn(
            f"only carried along, and not used to adjust: {listing(unused)}; "
            "under [columns], say what each is, or list it under ignore"
        )
    return {name: cells.text(name) for name in own}

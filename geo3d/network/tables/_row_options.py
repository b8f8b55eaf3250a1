"""Optional columns of observations: ``use``, ``pointings``, and the weather and prism constant of a distance."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._columns import constant
from ..._types import Array
from ...errors import Finding, InputError, Problems, counted, listing
from ...observations import Observations, Use
from .._weather import WEATHER, parse_weather, velocity_scale
from ._cells import Cells
from ._table import Column, forward_fill_rows
from .header._columns import toml_entry
from .header._titles import correction_of

_USE_WORDS = {
    Use.YES: "- yes y true t 1 1.0 on use used ja j wahr oui o vrai si sí s verdadero",
    Use.NO: "no n false f 0 0.0 off unused skip ignore ignored exclude excluded omit nein falsch non faux falso",
    Use.SIDESHOT: "sideshot sideshots side_shot side-shot ss",
}
_USES = {"": Use.YES} | {word: use for use, words in _USE_WORDS.items() for word in words.split()}
_USUAL_HUMIDITY = 60.0
"""Per cent, as instruments assume. Any other changes a distance by under 1 ppm below 30 °C."""
_MAX_PRISM_CONSTANT = 0.2
"""Metres. Those of real prisms are under 0.05, so a larger number is in millimetres."""


def read_use(cells: Cells) -> tuple[Cells, Array]:
    """Give the `Use` of each row. A column that mostly holds other words is the user's own, and becomes ``my use``."""
    table = cells.table
    if "use" not in table.columns:
        return cells, constant(np.int8(Use.YES), len(table))
    column = cells.text("use")
    uses = _uses_of(column)
    unknown = np.flatnonzero(uses < 0)
    if 2 * len(unknown) <= np.count_nonzero(cells.filled("use")):
        cells.complain(unknown, lambda row: f"column use: {column[row]!r} is not understood; write yes, no or sideshot")
        return cells, uses
    cells.warn_at(
        unknown,
        f"{column[unknown[0]]!r} under use is not yes, no or sideshot, so that column is only carried along, "
        "and every row is used; write those words, or call it 'my use'",
    )
    return cells.renamed({"use": "my use"}), np.zeros(len(table), dtype=np.int8)


def takes_no_part(cells: Cells) -> Array:
    """Tell which rows are plainly marked as left out, or as sideshots."""
    return np.asarray(_uses_of(cells.text("use")) > Use.YES)


def _uses_of(column: pd.Categorical) -> Array:
    meanings = [_USES.get("_".join(text.lower().split()), -1) for text in column.categories]
    return np.asarray(np.array(meanings, dtype=np.int8)[column.codes])


def read_pointings(cells: Cells) -> Array:
    """Give the count of pointings in each row's mean."""
    if not cells.filled("pointings").any():
        return constant(1.0, len(cells.table))
    count = np.nan_to_num(cells.number("pointings"), nan=1.0)
    cells.complain(count < 1, "column pointings: a mean has at least 1; correct it")
    return np.asarray(np.maximum(count, 1))


def correct_distances(cells: Cells, read: Observations, value: Array) -> Array:
    """Give the values with each distance as distance · weather scale + prism constant."""
    rows = read.taking("constant")
    value = value.copy()
    if cells.filled("temperature").any():
        value[rows] *= _weather_scale(cells, read, rows)
    if cells.filled("prism_constant").any():
        value[rows] += np.nan_to_num(cells.length("prism_constant", rows))
    return value


def _weather_scale(cells: Cells, read: Observations, rows: Array) -> Array:
    weather = np.stack([_read_weather(cells, name) for name in WEATHER])
    # Weather is often booked once for a set-up.
    given = ~np.isnan(weather).all(axis=0)
    source = forward_fill_rows(given, np.append(True, np.diff(read.station) != 0))[rows]
    weather = weather[:, source]
    known = given[source]
    for some, fate in ((known & ~given[rows], "is taken from the row above"), (~known, "is not applied")):
        cells.warn_at(rows[some], f"the weather is blank for {counted(some.sum(), 'distance')}, and {fate}; fill it in")
    lacking = known & (~cells.filled("temperature") | ~cells.filled("pressure"))[source]
    cells.complain(rows[lacking], "the weather needs both temperature and pressure; fill in the other")
    weather[2] = np.nan_to_num(weather[2], nan=_USUAL_HUMIDITY)
    scale = np.ones(len(rows))
    for name in read.instrument[rows[known]].unique():
        some = known & (read.instrument[rows] == name)
        instrument = cells.settings.instruments.get(name)
        if instrument and instrument.wavelength and instrument.reference_index:
            scale[some] = velocity_scale(instrument.wavelength, instrument.reference_index, weather[:, some])
        else:
            statement = "the weather cannot be applied to this distance"
            remedy = f"set wavelength and reference_index under {f'[instruments.{name}]' if name else '[instrument]'}"
            cells.complain(rows[some][:1], Finding("no-meter", statement, remedy, setting="" if name else "instrument"))
    return np.nan_to_num(scale, nan=1.0)


def _read_weather(cells: Cells, name: str) -> Array:
    column = cells.text(name)
    values = np.full(len(column.categories), np.nan)
    for code, text in enumerate(column.categories):
        try:
            values[code] = parse_weather(name, text, cells.table.units.get(name, "")) if text else np.nan
        except InputError as error:
            cells.complain(np.flatnonzero(column.codes == code)[:1], f"column {name}: {error}")
    return np.asarray(values[column.codes])


def split_corrections(cells: Cells) -> tuple[Cells, Cells]:
    """Give a table without the columns that are to be applied, and those. The others stay, as the user's own."""
    table = cells.table
    titles = dict[str, str]()
    units = dict[str, str]()
    for title in table.columns:
        name, unit = correction_of(title) or ("", "")
        if name and titles.setdefault(name, title) == title:
            units[name] = unit or table.units.get(title, "").strip()
    columns = {name: _with_decimal_points(table.columns[title]) for name, title in titles.items()}
    units = {name: unit for name, unit in units.items() if unit}
    own = Cells(replace(table, columns=columns, units=units), cells.settings, cells.problems)
    applied = [name for name in titles if _is_correction(name, own, titles)]
    rest = {title: column for title, column in table.columns.items() if title not in map(titles.get, applied)}
    corrections = own.with_table(replace(own.table, columns={name: columns[name] for name in applied}))
    return cells.with_table(replace(table, columns=rest)), corrections


def _with_decimal_points(column: Column) -> Column:
    """Give a column with decimal points. None of these numbers has a separator of thousands."""
    return column if pa.types.is_floating(column.type) else pc.replace_substring(column, ",", ".")


def _is_correction(name: str, cells: Cells, titles: dict[str, str]) -> bool:
    """Tell whether a column has its native meaning. Tables also hold such columns as mere notes."""
    if name in WEATHER:
        stated = any(instrument.wavelength for instrument in cells.settings.instruments.values())
        complete = cells.filled("temperature").any() and cells.filled("pressure").any()
        if complete and not stated:
            cells.warn(
                "the weather is not applied to the distances; if the instrument did not apply it, set "
                "wavelength and reference_index under [instrument], and if it did, put 'my' before the titles "
                f"{listing(repr(titles[each]) for each in WEATHER if each in titles)}"
            )
        return bool(complete and stated)
    trial = Cells(cells.table, cells.settings, Problems())
    if name == "pointings":
        return titles[name] == name and not (pd.isna(trial.number(name)) & trial.filled(name)).any()
    if np.any(np.abs(trial.length(name)) > _MAX_PRISM_CONSTANT) or trial.problems.count:
        cells.warn(
            f"the column {titles[name]!r} is not applied, as not all its cells are lengths under {_MAX_PRISM_CONSTANT} "
            f"m; call it 'prism_constant [mm]' to apply it, or 'my {titles[name]}' if it is a note"
        )
        return False
    if not titles[name].startswith(name) and np.nansum(np.abs(trial.length(name))):
        cells.warn(
            f"the constants under {titles[name]!r} are added to the distances; under [columns], confirm that with "
            f'{toml_entry(name, titles[name])}, or if the distances hold them already, set ignore = ["{titles[name]}"]'
        )
    return True

"""From a network back to the native tables, in the units of its settings.

Cells are rounded to a nanometre, or to 1e-8″, which drops the noise of a change of units.
"""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._columns import label, labels, texts
from ..._dates import Date
from ..._types import Array
from ...errors import InputError, Problems
from ...observations import COMPONENTS, LABELS, VELOCITIES, Kind, Observations, Use
from ...units import ARCSECOND, NUMBER, small_angle_unit
from .._correlations import Correlations
from .._instrument_errors import centred_rows, set_ups, with_default_sd
from .._points import Points, Site, System
from .._times import date_title
from ..reduction._groups import group_numbers
from ..settings import CORRECTIONS
from ._cells import RADIANS
from ._point_table import MAX_BARE_VELOCITY
from ._table import Column, Sheet, forward_fill_rows
from .header._native_names import native_table
from .header._titles import Rank, meaning_of
from .header._vocabulary import COVARIANCES, NUMERIC

_APPLIED_SETTINGS = (*CORRECTIONS, "bearings", "fix")
"""Settings whose work is done, since the tables are written as they were understood."""
_AXIS_BITS = np.array([1, 2, 4])
_Table = TypeVar("_Table")


class Tables(NamedTuple, Generic[_Table]):
    """What `Network` takes: three tables, as DataFrames or as columns of text, and the settings that go with them."""

    points: _Table
    observations: _Table
    correlations: _Table
    settings: dict[str, Any]


TextTables: TypeAlias = Tables[dict[str, Column]]


def as_data_frames(tables: TextTables) -> Tables[pd.DataFrame]:
    """Give DataFrames with numbers as floats. ``sd`` is always there, and takes text too."""
    observations = _data_frame(tables.observations, "observations")
    observations["sd"] = observations["sd"].astype(object) if "sd" in observations else None
    correlations = _data_frame(tables.correlations, "correlations")
    return Tables(_data_frame(tables.points, "points"), observations, correlations, tables.settings)


def text_tables(site: Site, points: Points, observations: Observations, correlations: Correlations) -> TextTables:
    """Give the tables of a network's parts. A baseline is one row, and empty columns are left out."""
    # In a plane these two columns say which way the axes count, even while they are empty.
    reversed_axes = [axis for axis in site.axes if axis in ("westing", "southing") and site.earth is None]
    point_columns = _filled_columns(_point_columns(points, site), "id", "fix", *reversed_axes)
    observations = _with_column_of_dates(observations, site)
    observations = _with_sets_named(_with_file_as_epoch(_with_edited_sd(observations, points, site), site))
    columns, pairs = _observation_columns(observations, correlations, points, site)
    extra = observations.take(np.flatnonzero(observations.component == 0)).extra if observations.extra else {}
    # Where distances have no column of values, their ``length`` would be read as the value.
    values = ["value"] if np.any(observations.length > 0) and observations.trait("is_distance").all() else []
    return Tables(
        _with_own_columns(point_columns, points.extra, "points"),
        _with_own_columns(_filled_columns(columns, "type", "station", *values), extra, "observations"),
        pairs,
        {key: deepcopy(value) for key, value in site.settings.given.items() if key not in _APPLIED_SETTINGS},
    )


def _filled_columns(columns: Mapping[str, Column], *always: str) -> dict[str, Column]:
    return {name: column for name, column in columns.items() if name in always or column.null_count < len(column)}


def _with_own_columns(columns: dict[str, Column], extra: Mapping[str, pd.Categorical], role: str) -> dict[str, Column]:
    """Add the user's columns, with ``my`` before a title that would take on a meaning in the native table."""
    own = _filled_columns({title: _words(column.codes, column.categories) for title, column in extra.items()})
    if not own:
        return columns
    meanings = {title: meaning_of(title, role) for title in own}
    taken = {title for title, found in meanings.items() if found and found.rank == Rank.FIRM and found.name != "id"}
    trial = {title: column for title, column in own.items() if title not in taken} | columns
    lines = np.arange(len(next(iter(own.values()))))
    taken |= {*columns, *native_table(Sheet(role, list(trial), list(trial.values()), lines), role).titles.values()}
    return columns | {f"my {title}" if title in taken else title: column for title, column in own.items()}


def _data_frame(columns: Mapping[str, Column], role: str) -> pd.DataFrame:
    series = {}
    for title, column in columns.items():
        meaning = meaning_of(title, role)
        is_number = np.asarray(pc.fill_null(pc.match_substring_regex(column, f"^{NUMBER}$"), False))
        is_number = is_number & bool(meaning and meaning.rank == Rank.FIRM and meaning.name in NUMERIC)
        numbers = np.array(pc.cast(pc.if_else(is_number, column, None), pa.float64()))
        if is_number.any() and is_number.sum() + column.null_count == len(column):
            series[title] = pd.Series(numbers)
        else:
            series[title] = pd.Series(np.where(is_number, numbers, np.asarray(column)), dtype=object)
    return pd.DataFrame(series)


def _point_columns(points: Points, site: Site) -> dict[str, Column]:
    def given(rows: Array, index: int) -> Array:
        return np.where(rows, points.given[:, index], np.nan)

    columns = {"id": pa.array(points.ids, pa.string())}
    for index, axis in enumerate(site.grid.axes[:2] if site.grid else ()):
        columns[axis] = _decimals(given(points.system == System.GRID, index) / site.grid_factor)
    for index, axis in enumerate(("lat", "lon")):
        angles = given(points.system == System.GEODETIC, index)
        if site.settings.angle_unit in RADIANS or site.counts_in_gon:
            columns[f"{axis} [deg]"] = _decimals(np.degrees(angles), 13)
        else:
            columns[axis] = _sexagesimal(angles)
    geocentric = points.system == System.CARTESIAN
    usual = points.orthometric == site.orthometric
    other = "ellipsoidal_height" if site.orthometric else "orthometric_height"
    for name, rows in (("height", usual), (other, ~usual)):
        columns[name] = _decimals(given(rows & ~geocentric, 2) / site.height_factor)
    columns |= {axis: _decimals(given(geocentric, index)) for index, axis in enumerate("xyz")}
    marks = [_fix_cell(system, mask, site) for system in System for mask in range(8)]
    # "all" stands for the axes that the point is given in.
    whole = points.fixed.all(axis=1) & (points.fix_system == np.maximum(points.system, System.GEODETIC))
    codes = np.where(whole, len(marks), 8 * points.fix_system + points.fixed @ _AXIS_BITS)
    columns["fix"] = _words(codes, [*marks, "all"])
    marks = ["", "north", "east", "horizontal", "height", "north up", "east up", "all"]
    columns["datum"] = _words(points.datum @ _AXIS_BITS, marks)
    columns["geoid"] = _decimals(points.geoid)
    for name, values in zip(VELOCITIES, points.velocity.T, strict=True):
        is_fast = np.any(np.abs(values) > MAX_BARE_VELOCITY)
        columns[f"{name} [m/year]" if is_fast else name] = _decimals(values, 12)
    columns["gravity"] = _decimals(points.gravity, 12)
    return columns | {name: _decimals(points.deflection[:, i] / ARCSECOND) for i, name in enumerate(("xi", "eta"))}


def _fix_cell(system: System, mask: int, site: Site) -> str:
    def named(*axes: str) -> str:
        return " ".join(axis for index, axis in enumerate(axes) if mask >> index & 1)

    if system == System.CARTESIAN:
        return f"geocentric {named(*'xyz')}" if mask else ""
    on_map = site.grid is not None and (system == System.GRID or site.earth is None)
    if mask == 3 and on_map == (site.earth is None):
        return "horizontal"
    return named(*site.grid.axes) if site.grid and on_map else named("lat", "lon", "height")


def _with_edited_sd(observations: Observations, points: Points, site: Site) -> Observations:
    """Take a default sd that was overwritten in the network's array as the row's own."""
    defaults = with_default_sd(observations, points, site, Problems())
    edited = observations.default_sd & ~np.isclose(observations.sd, defaults.sd, rtol=1e-12, atol=0, equal_nan=True)
    centred = centred_rows(observations, site.settings)
    if edited[centred].any():
        place = observations.place(centred[edited[centred]][0])
        raise InputError(f"{place}: no table can add centring to an sd that was overwritten; edit the tables instead")
    return replace(observations, default_sd=observations.default_sd & ~edited)


def _with_file_as_epoch(observations: Observations, site: Site) -> Observations:
    """Name the file under ``epoch``, where it alone tells apart set-ups that each have an error of centring."""
    if site.settings.centring != "setup":
        return observations
    rows = centred_rows(observations, site.settings)
    in_one_file = replace(observations, file=label("", len(observations)))
    if np.array_equal(group_numbers(set_ups(observations, rows)), group_numbers(set_ups(in_one_file, rows))):
        return observations
    epochs = texts(observations.epoch)
    epochs[rows] = np.where(epochs[rows] == "", "", epochs[rows] + " ") + texts(observations.file)[rows]
    return replace(observations, epoch=labels(*pd.factorize(epochs)))


def _with_column_of_dates(observations: Observations, site: Site) -> Observations:
    """Write the dates that rows have from their file or their job into the column ``date``."""
    times = observations.time
    if site.settings.date and site.settings.crs_epoch and not np.isnan(times).all():
        # Control holds at the epoch, but in a table of observations a blank would mean the job's date.
        times = np.where(np.isnan(times) & observations.trait("is_coordinate"), site.settings.crs_epoch, times)
    codes, years = pd.factorize(times)
    if not len(years):
        return observations
    title = date_title(observations) or "date"
    dates = [Date.of_decimal_year(year).isoformat().removesuffix("T12:00:00") for year in years]
    # Midnight would be taken for a spreadsheet's date, and so for noon.
    cells = np.array([date + "Z" * date.endswith("T00:00:00") for date in dates], dtype=object)
    own = texts(observations.extra[title]) if title in observations.extra else ""
    column = labels(*pd.factorize(np.where((codes < 0) | (own != ""), own, cells[codes])))
    return replace(observations, extra=observations.extra | {title: column})


def _with_sets_named(observations: Observations) -> Observations:
    """Name the blank sets at stations where a blank could be read as a repeat of the set above."""
    rows = np.flatnonzero(observations.kind == "direction")
    blank = np.asarray(observations.set == "")
    station = observations.station[rows]
    follows = blank[rows] & ~blank[rows][forward_fill_rows(~blank[rows], np.diff(station, prepend=-1) != 0)]
    if not follows.any():
        return observations
    sets = texts(observations.set)
    sets[blank & np.isin(observations.station, station[follows])] = _unused_word("unnamed", observations.set)
    return replace(observations, set=labels(*pd.factorize(sets)))


def _unused_word(word: str, column: pd.Categorical) -> str:
    while any(word in text for text in column.categories):
        word += "_"
    return word


def _observation_columns(
    scalars: Observations, correlations: Correlations, points: Points, site: Site
) -> tuple[dict[str, Column], dict[str, Column]]:
    """Give the table of observations, and that of the correlations which no baseline's row holds."""
    unit = site.settings.length_factor
    triples = baseline_rows(scalars)
    rows = scalars.take(np.flatnonzero(scalars.component == 0)) if len(triples) else scalars
    table_row = np.cumsum(scalars.component == 0) - 1

    def on_baseline_rows(values: Array) -> Array:
        column = np.full(len(rows), np.nan)
        column[table_row[triples[:, 0]]] = values
        return column

    covariance, listed = _baseline_covariances(scalars, correlations, triples, table_row)
    kinds = ["ellipsoidal_height" if k == "height" and site.orthometric else k for k in rows.kind.categories]
    columns = {"type": _words(rows.kind.codes, kinds)}
    ids = pa.array(points.ids, pa.string())
    for end in ("station", "backsight", "target"):
        index = np.ascontiguousarray(getattr(rows, end))
        columns[end] = ids.take(pa.array(index, mask=index < 0))
    columns["value"] = _by_kind(rows, lambda kind, some: _values(kind, rows.value[some], site))
    sd = _by_kind(rows, lambda kind, some: _precisions(kind, rows.sd[some], rows.proportional[some], site))
    columns["sd"] = pc.if_else(rows.default_sd | ~np.isnan(on_baseline_rows(covariance[:, 0])), None, sd)
    # Beside filled cells a blank would look forgotten.
    shows_zero = rows.trait("uses_hi_ht") & (rows.hi.any() or rows.ht.any())
    for name, heights in (("hi", rows.hi), ("ht", rows.ht)):
        columns[name] = _decimals(np.where(shows_zero | (heights != 0), heights, np.nan) / unit)
    columns["length"] = _decimals(np.where(rows.length == 0, np.nan, rows.length) / unit)
    columns["pointings"] = _significant(np.where(rows.pointings == 1, np.nan, rows.pointings))
    use = np.where(np.isinf(rows.section), Use.YES, rows.use)  # A result marks what dimension = 1 set aside.
    columns["use"] = _words(use, [member.name.lower() if member else "" for member in Use])
    columns["wavelength"] = _significant(rows.wavelength)
    columns |= {name: _words(getattr(rows, name).codes, getattr(rows, name).categories) for name in LABELS}
    if len(triples):
        for name, components in zip(COMPONENTS, triples.T, strict=True):
            title = name if unit == 1 else f"{name} [{site.settings.length_unit}]"
            columns[title] = _decimals(on_baseline_rows(scalars.value[components]) / unit)
        columns |= {name: _significant(on_baseline_rows(covariance[:, i])) for i, name in enumerate(COVARIANCES)}
    ends = {"first": listed.first, "second": listed.second}
    if len(listed):
        columns["name"] = _distinct_names(rows, np.unique(table_row[np.append(*ends.values())]))
    suffixes = pa.array(["", *(f".{axis}" for axis in COMPONENTS)])
    suffix = np.where(scalars.kind == "baseline", scalars.component + 1, 0)
    pairs = {key: _concatenate(columns["name"].take(table_row[i]), suffixes.take(suffix[i])) for key, i in ends.items()}
    return columns, pairs | {"correlation": pc.cast(pa.array(listed.coefficient), pa.string())}


def baseline_rows(observations: Observations) -> Array:
    """Give the three rows of each baseline."""
    rows = observations.rows("baseline")
    if len(rows) % 3 or np.any(observations.component[rows].reshape(-1, 3) != np.arange(3)):
        raise InputError(
            "a baseline lacks a component, which no input file can say; convert the network as it was read"
        )
    return rows.reshape(-1, 3)


def _baseline_covariances(
    scalars: Observations, pairs: Correlations, triples: Array, table_row: Array
) -> tuple[Array, Correlations]:
    """Give each baseline's six covariances, NaN where one sd says it all, and the correlations that remain."""
    inner = table_row[pairs.first] == table_row[pairs.second]
    baseline = np.searchsorted(triples[:, 0], pairs.first[inner], side="right") - 1
    i = scalars.component[pairs.first[inner]]
    j = scalars.component[pairs.second[inner]]
    matrices = np.tile(np.eye(3), (len(triples), 1, 1))
    matrices[baseline, i, j] = matrices[baseline, j, i] = pairs.coefficient[inner]
    sd = scalars.sd[triples]
    precision = np.stack([np.nan_to_num(sd), scalars.proportional[triples], scalars.default_sd[triples]])
    alike = np.all(precision == precision[..., :1], axis=(0, 2))
    # The size of a default or a proportional sd is not known yet, so its correlations go into their own table.
    pending = precision[1:].any(axis=(0, 2))
    if np.any(pending & ~alike):
        raise InputError(
            f"{scalars.place(triples[pending & ~alike][0, 0])}: no table can give only some components of a baseline "
            "a default or proportional sd; give all three a covariance"
        )
    one_sd = pending | (alike & np.all(matrices == np.eye(3), axis=(1, 2)))
    entries = (matrices * sd[:, :, None] * sd[:, None, :])[:, *np.triu_indices(3)]
    entries[one_sd] = np.nan
    inner[inner] = ~one_sd[baseline]
    return entries, pairs.select(~inner)


def _by_kind(rows: Observations, write: Callable[[Kind, Array], Column]) -> Column:
    """Write a column one kind at a time."""
    kinds = list(rows.by_kind())
    order = np.argsort(np.concatenate([np.zeros(0, dtype=int), *(some for _, some in kinds)]))
    return pa.chunked_array([write(kind, some) for kind, some in kinds], pa.string()).take(order)


def _values(kind: Kind, values: Array, site: Site) -> Column:
    unit = site.settings.angle_unit
    if kind.name == "baseline":
        return pa.nulls(len(values), pa.string())
    if kind.quantity != "angle":
        return _decimals(values / (site.value_factor(kind.name) if kind.quantity == "length" else 1.0))
    if kind.name in ("lat", "lon") and (unit in RADIANS or site.counts_in_gon):
        return _concatenate(_decimals(np.degrees(values), 13), " deg")
    return _decimals(values / RADIANS[unit], 15 if unit == "rad" else 12) if unit in RADIANS else _sexagesimal(values)


def _precisions(kind: Kind, constant: Array, proportional: Array, site: Site) -> Column:
    factors = {"length": site.settings.length_factor, "angle": small_angle_unit(site.settings.angle_unit)[1]}
    text = _significant(constant / factors.get(kind.quantity, 1.0))
    if proportional.any():
        text = pc.if_else(proportional != 0, _concatenate(text, " + ", _significant(proportional * 1e6), " ppm"), text)
    return pc.if_else((constant == 0) & (proportional == 0), "exact", text)


def _distinct_names(rows: Observations, needed: Array) -> Column:
    """Give the names, with a new one for each row in `needed` whose own is blank or shared."""
    names = texts(rows.name)
    unfit = needed[(pd.Index(names).duplicated(keep=False) | (names == ""))[needed]]
    prefix = _unused_word("row", rows.name)
    names[unfit] = [f"{names[row]} {prefix}{row + 1}".strip() for row in unfit]
    return _words(np.arange(len(names)), names)


def _decimals(values: Array, places: int = 9) -> Column:
    """Write numbers to `places` decimals, without trailing zeros."""
    return pc.cast(pa.array(np.round(values, places) + 0.0, from_pandas=True), pa.string())


def _significant(values: Array) -> Column:
    """Write numbers to 14 significant digits."""
    codes, distinct = pd.factorize(values)
    return _words(codes, [f"{value:.14g}" for value in distinct])


def _sexagesimal(radians: Array) -> Column:
    """Write angles as degrees, minutes and seconds."""
    ticks = np.rint(np.abs(np.nan_to_num(radians)) / ARCSECOND * 1e8).astype(np.int64)
    seconds, fraction = np.divmod(ticks, 10**8)

    def digits(numbers: Array, width: int) -> Column:
        return pc.utf8_lpad(pc.cast(pa.array(numbers), pa.string()), width, "0")

    sign = pa.array(["", "-"]).take(pa.array(((radians < 0) & (ticks > 0)).astype(int), mask=np.isnan(radians)))
    tail = pc.utf8_rtrim(pc.utf8_rtrim(_concatenate(".", digits(fraction, 8)), "0"), ".")
    minutes = digits(seconds // 60 % 60, 2)
    return _concatenate(sign, digits(seconds // 3600, 1), " ", minutes, " ", digits(seconds % 60, 2), tail)


def _concatenate(*parts: Column | str) -> Column:
    """Put texts together, cell by cell; a null in any gives a null."""
    return pc.binary_join_element_wise(*parts, "")


def _words(codes: Array, words: list[str] | Array) -> Column:
    """Give each row the word that its code picks; an empty word or a negative code gives a null."""
    return pa.array([word or None for word in words], pa.string()).take(pa.array(codes, mask=codes < 0))

"""From a table of observations to `Observations`, and from one of correlations to `Correlations`."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._columns import constant, is_constant, label, labels, texts
from ..._types import Array
from ...errors import Finding, Problems, counted, suggestion
from ...frames import split_epoch
from ...observations import COMPONENTS, KINDS, LABELS, UNKNOWN_HEIGHTS, Kind, Observations
from ...units import format_angle
from .._correlations import Correlations
from .._points import Site
from .._times import column_times, first_known, with_dates, with_sets_by_date, year_of
from ._cells import Cells, own_columns
from ._faces import average_rounds, reduce_faces, refuse_zenith_angles
from ._field_book import field_book_rows
from ._level_book import level_book_rows
from ._point_table import geographic_angle, needs_crs, wrong_map_axis
from ._row_options import correct_distances, read_pointings, read_use, split_corrections
from ._table import SI, Table, forward_fill_rows
from .header._titles import describe_header, fold_word, is_bearing, plain_word, type_words
from .header._vocabulary import (
    COMPONENT_CORRELATIONS,
    COMPONENT_SDS,
    COVARIANCES,
    CRS,
    ENDS,
    MAP_AXES,
    OBSERVATION_COLUMNS,
    TIME,
)

_OF_BASELINES = (*COMPONENTS, *COVARIANCES, *COMPONENT_SDS, *COMPONENT_CORRELATIONS)


@dataclass(frozen=True)
class ReadObservations:
    """Observations whose points are still indices into `names`, one list for each end."""

    observations: Observations
    names: dict[str, Array]
    correlations: Correlations
    cells: Cells
    """Their table, with one row for each observation or baseline."""


def read_observations(cells: Cells, site: Site, needs_dates: bool) -> ReadObservations:
    """Read one table of observations. Standard deviations that the instrument must supply stay NaN."""
    if len(cells.table) and "type" not in cells.table.columns:
        cells = cells.with_table(_with_type_column(cells))
    if len(cells.table) and "station" not in cells.table.columns:
        raise cells.error(f"a table of observations needs the column 'station'; {describe_header(*cells.table.header)}")
    kinds = _read_kinds(cells, site)
    if not cells.table.si:
        cells = _with_sets_repeated(_with_lengths_as_values(cells, kinds), kinds)
    cells, use = read_use(_with_instrument_of_file(cells))
    cells, corrections = split_corrections(cells)
    table = cells.table
    count = len(table)
    extra = own_columns(cells, OBSERVATION_COLUMNS)
    ends = {end: cells.text(end) for end in ENDS}
    read = Observations.of(
        count,
        kind=kinds,
        hi=_blanks_as_zero(cells.length("hi")),
        ht=_blanks_as_zero(cells.length("ht")),
        length=cells.length("length"),
        wavelength=cells.length("wavelength", factor=1.0),
        use=use,
        time=_stated_times(cells),
        extra=extra,
        file=label(table.file, count),
        line=table.lines,
        **{end: column.codes for end, column in ends.items()},
        **{name: cells.text(name) for name in LABELS},
    )
    if needs_dates:
        read = with_dates(read, cells.settings, cells.problems)
    elif table.settings.crs or CRS in table.columns:
        # The change of frame refuses a faulty date, if it turns out to need it.
        times = column_times(read, cells.settings, Problems())
        read = with_sets_by_date(replace(read, time=first_known(times, read.time)))
    for name in ("length", "wavelength"):
        cells.complain(getattr(read, name) <= 0, f"column {name}: this must be positive; correct it")
    cells.complain(np.abs(read.hi) + np.abs(read.ht) > 1e5, "hi or ht exceeds 100 km; correct it")
    value = np.full(count, np.nan)
    sd = np.full(count, np.nan)
    proportional = np.zeros(count)
    filled = {name: cells.filled(name) for name in (*ENDS, "value", *_OF_BASELINES)}
    for kind, rows in read.by_kind():
        _check_cells(cells, site, kind, rows, filled, read)
        if not kind.is_vector:
            value[rows] = _read_values(cells, site, kind, rows)
        sd[rows], proportional[rows] = cells.precision("sd", rows, kind.quantity)
    if not table.si:
        _warn_of_unused_cells(cells, read)
    value, faces = reduce_faces(cells, read, value)
    value = correct_distances(corrections, read, value)
    proportional = proportional if proportional.any() else read.proportional
    read = replace(read, value=value, sd=sd, proportional=proportional, pointings=read_pointings(corrections))
    names = {end: column.categories.to_numpy(dtype=object) for end, column in ends.items()}
    read, correlations = average_rounds(cells, *_split_baselines(cells, read), faces, names)
    return ReadObservations(read, names, correlations, cells)


def _stated_times(cells: Cells) -> Array:
    """Give the dates that a reader found, or else that of the file."""
    stated = cells.table.settings
    of_file = year_of(stated.date) or split_epoch(stated.crs or "")[1]
    if TIME in cells.table.columns:
        return first_known(cells.number(TIME), of_file)
    return constant(of_file or np.nan, len(cells.table))


def _with_type_column(cells: Cells) -> Table:
    """Give a table with the column ``type`` for a list of baselines, a level book or a field book."""
    table = cells.table
    if set(COMPONENTS) <= set(table.columns):
        return replace(table, columns={"type": pa.repeat("baseline", len(table)), **table.columns})
    return level_book_rows(cells) if "back_reading" in table.titles else field_book_rows(cells)


def _with_instrument_of_file(cells: Cells) -> Cells:
    """Give the rows that name no instrument that of their file."""
    table = cells.table
    if table.settings.instrument is None:
        return cells
    named = pc.cast(table.columns.get("instrument", pa.nulls(len(table))), pa.string())
    columns = {**table.columns, "instrument": pc.fill_null(named, table.settings.instrument)}
    return cells.with_table(replace(table, columns=columns))


def _blanks_as_zero(values: Array) -> Array:
    return constant(0.0, len(values)) if is_constant(values) and np.isnan(values[0]) else np.nan_to_num(values)


def _read_kinds(cells: Cells, site: Site) -> pd.Categorical:
    column = cells.text("type")
    known = list(KINDS)
    meanings = type_words() | {"height": "orthometric_height" if site.orthometric else "height"}
    codes = []
    for code, text in enumerate(column.categories):
        name = plain_word(text)
        name = meanings.get(name, name if name in KINDS else meanings.get(fold_word(text), name))
        if site.settings.bearings == "grid" and is_bearing(text):
            name = "grid_azimuth"
        codes.append(known.index(name) if name in KINDS else -1)
        if name not in KINDS:
            message = f"{text!r} is not a type of observation" if text else "the type is empty"
            cells.complain(column.codes == code, f"{message}; {suggestion(name, known)}")
    return labels(np.array(codes, dtype=np.int8)[column.codes], known)


def _check_cells(
    cells: Cells, site: Site, kind: Kind, rows: Array, filled: dict[str, Array], read: Observations
) -> None:
    """Refuse rows that lack a cell which their kind needs, or fill one that it would ignore."""
    name = kind.name
    wanted = {*kind.ends, *(_OF_BASELINES if kind.is_vector else ("value",))}
    for column, mask in filled.items():
        if column in kind.ends:
            cells.complain(rows[~mask[rows]], Finding("empty-cell", f"the {name} has no {column}", "name that point"))
        elif column not in wanted and column in cells.table.columns:
            message = f"the type {name} has no use for {column}; empty that cell, or correct the type"
            cells.complain(rows[mask[rows]], message)
    if not kind.uses_hi_ht:
        message = f"the type {name} refers to the marks and takes no hi or ht; reduce the value, and empty those cells"
        for height, column in UNKNOWN_HEIGHTS.items():
            named = cells.filled(column)[rows]
            cells.complain(rows[(getattr(read, height)[rows] != 0) & ~named], message)
            if not kind.takes_unknown_heights:
                cells.complain(rows[named], f"the type {name} refers to the marks; empty {column}")
    if kind.quantity == "cycles":
        cells.complain(rows[~cells.filled("wavelength")[rows]], f"the {name} has no wavelength; give it in metres")
    if kind.needs_earth and site.earth is None:
        cells.complain(rows[:1], needs_crs(f"the type {name} needs an ellipsoid", "set crs"))
    if name in MAP_AXES and (site.grid is None or name not in site.grid.axes):
        cells.complain(rows[:1], wrong_map_axis(name, site))


def _read_values(cells: Cells, site: Site, kind: Kind, rows: Array) -> Array:
    if kind.name in ("lat", "lon"):
        values = geographic_angle(cells, site, "value", rows, kind.hemispheres)
    elif kind.quantity == "angle":
        values = cells.angle("value", rows, kind.hemispheres)
    elif kind.quantity == "cycles":
        values = cells.number("value", rows)
    elif kind.is_velocity:
        values = cells.velocity("value", rows)
    else:
        values = cells.length("value", rows, site.value_factor(kind.name) if kind.is_coordinate else None)
    largest = 2 * np.pi + 1e-3 if kind.quantity == "angle" else 1e12
    # The second face, and vertical angles on a full circle, are reduced later.
    lowest, highest = {"zenith": (0.0, 2 * np.pi), "vertical_angle": (-np.pi, 2 * np.pi)}.get(kind.name, kind.limits)
    if kind.name == "vertical_angle" and "type" in cells.table.titles and not site.settings.unlevelled:
        refuse_zenith_angles(cells, values, "call the type zenith")
    bad = (values < lowest - 1e-12) | (values > highest + 1e-12) | (np.abs(values) > largest)
    remedy = "check angle_unit" if kind.quantity == "angle" else "leave it empty if it is planned"
    cells.complain(
        rows[bad | (kind.is_distance & (values == 0))],
        lambda row: f"the {kind.name} {_quote_value(cells, kind, row)} is out of range; correct it, or {remedy}",
    )
    return values


def _quote_value(cells: Cells, kind: Kind, row: int) -> str:
    """Quote a value. One that a reader has converted is shown in a unit that the user knows."""
    if cells.table.unit("value") != SI or kind.quantity != "angle":
        return cells.quote_cell("value", row)
    angle = float(cells.table.columns["value"][row].as_py())
    return f"{format_angle(angle, 'gon')} gon" if cells.settings.angle_unit == "gon" else f"{np.degrees(angle):.6f}°"


def _with_lengths_as_values(cells: Cells, kinds: pd.Categorical) -> Cells:
    """Read ``length`` as the value, in a table that has no other and holds nothing but distances."""
    is_distance = np.array([kind.is_distance for kind in KINDS.values()])
    if "value" in cells.table.columns or not is_distance[kinds.codes].all():
        return cells
    return cells.renamed({"length": "value"})


def _warn_of_unused_cells(cells: Cells, read: Observations) -> None:
    """Name the lengths and wavelengths that stand on rows of other types."""
    for name, user, owners in (
        ("length", "a levelled height_difference", lambda: read.trait("is_levelled")),
        ("wavelength", "a phase", lambda: read.trait("quantity") == "cycles"),
    ):
        if name in cells.table.columns:
            unused = cells.filled(name) & ~owners()
            title = cells.table.titles.get(name, name)
            count = counted(len(np.unique(cells.table.lines[unused])), "row")
            cells.warn_at(
                unused,
                f"{title!r} serves only {user}, and is not used in {count}; give a measurement its own type or "
                f"column, or call this one 'my {title}'",
            )


def _with_sets_repeated(cells: Cells, kinds: pd.Categorical) -> Cells:
    """Let a blank ``set`` repeat the one above, where each name stands only on the first direction of its set.

    Otherwise the blanks of a station are one more set, as ever, since a set may simply have no name.
    """
    rows = np.flatnonzero(kinds == "direction")
    named = cells.filled("set")[rows]
    if named.all() or not named.any():
        return cells
    table = cells.table
    station = cells.text("station").codes[rows]
    source = forward_fill_rows(named, np.diff(station, prepend=-1) != 0)
    follows = ~named & named[source]
    if not follows.any():
        return cells
    blank = f"set is blank in {counted(int(follows.sum()), 'row')}"
    sets = pd.MultiIndex.from_arrays([station, cells.text("set").codes[rows]])
    if sets[named & np.isin(station, station[follows])].has_duplicates:
        cells.warn_at(rows[follows], f"{blank}, which at each station share one more set; name it")
        return cells
    cells.warn_at(rows[follows], f"{blank}, and is taken from the row above; fill it in where that is wrong")
    origin = np.arange(len(table))
    origin[rows] = rows[source]
    return cells.with_table(replace(table, columns={**table.columns, "set": table.columns["set"].take(origin)}))


def _split_baselines(cells: Cells, read: Observations) -> tuple[Observations, Correlations]:
    """Turn each baseline into three rows and their correlations."""
    rows = read.having("is_vector")
    if not len(rows):
        return read, Correlations.none()
    vectors = np.stack([cells.length(name, rows) for name in COMPONENTS], axis=-1)
    entries = _baseline_covariances(cells, rows)
    diagonal_only = not cells.table.columns.keys() & {"cxy", "cxz", "cyz"}
    variances = ("cxx", "cyy", "czz") if diagonal_only else COVARIANCES
    entries[:, [1, 2, 4]] = np.nan_to_num(entries[:, [1, 2, 4]]) if diagonal_only else entries[:, [1, 2, 4]]
    for group in (COMPONENTS, variances, COMPONENT_SDS, COMPONENT_CORRELATIONS):
        filled = np.stack([cells.filled(name)[rows] for name in group], axis=-1)
        partly = filled.any(axis=1) & ~filled.all(axis=1)
        cells.complain(rows[partly], f"the baseline has only some of {' '.join(group)}; give all of them")
    cells.complain(rows[(np.abs(vectors) > 1e9).any(axis=1)], "the baseline exceeds 1e9 m; correct it")
    full = np.isfinite(entries).all(axis=1)
    cells.complain(rows[full & cells.filled("sd")[rows]], "the baseline has both sd and a covariance; keep one")
    covariance = entries[full][:, [0, 1, 2, 1, 3, 4, 2, 4, 5]].reshape(-1, 3, 3)
    invalid = np.linalg.eigvalsh(covariance)[:, 0] < 1e-100
    order = " ".join(COVARIANCES)
    cells.complain(rows[full][invalid], f"the covariance is not positive definite; check the order {order}")
    covariance[invalid] = np.eye(3)

    repeats = np.ones(len(read), dtype=int)
    repeats[rows] = 3
    split = read.take(np.repeat(np.arange(len(read)), repeats))
    triples = (np.cumsum(repeats) - repeats)[rows, None] + np.arange(3)
    component = np.zeros(len(split), dtype=np.int8)
    component[triples] = np.arange(3)
    split.value[triples] = vectors
    sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    split.sd[triples[full]] = sd
    first, second = np.triu_indices(3, 1)
    coefficient = covariance[:, first, second] / (sd[:, first] * sd[:, second])
    correlations = Correlations(triples[full][:, first].ravel(), triples[full][:, second].ravel(), coefficient.ravel())
    return replace(split, component=component), correlations


def _baseline_covariances(cells: Cells, rows: Array) -> Array:
    """Give the upper triangle of each baseline's covariance: as it is written, or as σᵢ·σⱼ·ρᵢⱼ."""
    entries = np.stack([cells.variance(name, rows) for name in COVARIANCES], axis=-1)
    if not cells.table.columns.keys() & {*COMPONENT_SDS, *COMPONENT_CORRELATIONS}:
        return entries
    sd = np.stack([cells.length(name, rows) for name in COMPONENT_SDS], axis=-1)
    correlation = np.stack([cells.number(name, rows) for name in COMPONENT_CORRELATIONS], axis=-1)
    has_sd = ~np.isnan(sd).all(axis=1)
    cells.complain(rows[(sd <= 0).any(axis=1)], "sd_dx, sd_dy and sd_dz must be positive; correct them")
    cells.complain(rows[(np.abs(correlation) >= 1).any(axis=1)], "a correlation lies strictly between -1 and 1")
    lacking = ~has_sd & ~np.isnan(correlation).all(axis=1)
    cells.complain(rows[lacking], "the baseline has correlations, but no sd_dx, sd_dy and sd_dz; give those")
    coefficients = np.ones(entries.shape)
    coefficients[:, [1, 2, 4]] = np.nan_to_num(correlation)
    first, second = np.triu_indices(3)
    return np.where(has_sd[:, None], sd[:, first] * sd[:, second] * coefficients, entries)


def read_correlations(cells: Cells, observations: Observations) -> Correlations:
    """Read a table with the columns ``first`` and ``second``, which name observations, and ``correlation``."""
    if set(cells.table.columns) != {"first", "second", "correlation"}:
        raise cells.error("a table of correlations has the columns first, second and correlation, and no others")
    named = np.flatnonzero(observations.name != "")
    names = texts(observations.name[named])
    vector = observations.trait("is_vector")[named]
    names[vector] += np.array([f".{axis}" for axis in COMPONENTS], dtype=object)[observations.component[named[vector]]]
    index = pd.Index(names, dtype=object)
    single = ~index.duplicated(keep=False)

    def named_rows(column: str) -> Array:
        text = cells.text(column)
        found = index[single].get_indexer(text.categories)[text.codes]
        cells.complain(
            found < 0,
            lambda row: (
                f"{'several observations are' if text[row] in index else 'no observation is'} named {text[row]!r}; "
                "give each correlated row its own name, and add .dx, .dy or .dz for a baseline"
            ),
        )
        return np.asarray(np.append(named[single], -1)[found])

    low, high = np.sort([named_rows("first"), named_rows("second")], axis=0)
    coefficient = cells.number("correlation")
    repeated = pd.Index(low * len(observations) + high).duplicated() | (low == high)
    cells.complain((low >= 0) & repeated, "this pair is a repeat, or one observation twice; remove it")
    cells.complain(~(np.abs(coefficient) < 1), "a correlation lies strictly between -1 and 1; correct it")
    return Correlations(low, high, coefficient)

"""From a table of observations to `Observations`."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError, listing, suggestion
from ..observations import KINDS, Kind
from ._cells import Cells
from ._columns import constant, is_constant, label, labels
from ._correlations import Correlations
from ._observations import COMPONENTS, LABELS, Observations
from ._point_table import geographic_angle, wrong_map_axis
from ._site import Site

ENDS = ("station", "target", "backsight")
COVARIANCES = ("cxx", "cxy", "cxz", "cyy", "cyz", "czz")
OBSERVATION_COLUMNS = (
    "type",
    *ENDS,
    "value",
    "sd",
    "hi",
    "ht",
    "length",
    "wavelength",
    *LABELS,
    *COMPONENTS,
    *COVARIANCES,
)
_NOTES = ("note", "notes", "comment", "remark", "description", "date", "time", "cost", "rounds", "extern")
"""Columns of the user's own that are carried along without a warning."""
_MAP_AXES = ("easting", "westing", "northing", "southing")


@dataclass(frozen=True)
class ReadObservations:
    """Observations whose points are still indices into `names`, one list for each end."""

    observations: Observations
    names: dict[str, Array]
    correlations: Correlations


def read_observations(cells: Cells, site: Site) -> ReadObservations:
    """Read one table of observations. Standard deviations that the instrument must supply stay NaN."""
    table, count = cells.table, len(cells.table)
    if count and (missing := [name for name in ("type", "station") if name not in table.columns]):
        raise InputError(
            f"{table.file}: a table of observations needs the column {missing[0]!r}, but has only "
            f"{', '.join(table.columns)}; add or rename it"
        )
    extra = cells.others(OBSERVATION_COLUMNS)
    if unused := [repr(name) for name in extra if name.lower() not in _NOTES]:
        cells.problems.warn(
            f"{table.file}: the column {listing(unused)} plays no part in the adjustment, and is only carried along"
        )
    ends = {end: cells.text(end) for end in ENDS}
    read = Observations.of(
        count,
        kind=_kinds(cells, site),
        value=np.full(count, np.nan),
        sd=np.full(count, np.nan),
        hi=_or_zero(cells.length("hi")),
        ht=_or_zero(cells.length("ht")),
        length=cells.length("length"),
        wavelength=cells.length("wavelength", factor=1.0),
        extra=extra,
        file=label(table.file, count),
        line=table.lines,
        **{end: column.codes for end, column in ends.items()},
        **{name: cells.text(name) for name in LABELS},
    )
    for name in ("length", "wavelength"):
        cells.complain(np.flatnonzero(getattr(read, name) <= 0), f"column {name}: this must be positive; correct it")
    cells.complain(np.flatnonzero(np.abs(read.hi) + np.abs(read.ht) > 1e5), "hi or ht exceeds 100 km; correct it")
    proportional = np.zeros(count)
    filled = {name: cells.filled(name) for name in (*ENDS, "value", *COMPONENTS, *COVARIANCES)}
    for kind, rows in read.by_kind():
        _check_cells(cells, site, kind, rows, filled, read)
        if kind.name != "baseline":
            read.value[rows] = _values(cells, site, kind, rows)
        read.sd[rows], proportional[rows] = cells.precision("sd", rows, kind.quantity)
    if proportional.any():
        read = replace(read, proportional=proportional)
    names = {end: column.categories.to_numpy(dtype=object) for end, column in ends.items()}
    return _split_baselines(cells, read, names)


def _or_zero(values: Array) -> Array:
    return constant(0.0, len(values)) if is_constant(values) and np.isnan(values[0]) else np.nan_to_num(values)


def _kinds(cells: Cells, site: Site) -> pd.Categorical:
    column, known = cells.text("type"), list(KINDS)
    meanings = {"height": "orthometric_height" if site.orthometric else "height", "ellipsoidal_height": "height"}
    codes = []
    for code, text in enumerate(column.categories):
        name = text.lower().replace(" ", "_").replace("-", "_")
        name = meanings.get(name, name)
        codes.append(known.index(name) if name in KINDS else -1)
        if name not in KINDS:
            message = f"{text!r} is not a type of observation" if text else "the type is empty"
            cells.complain(np.flatnonzero(column.codes == code), f"{message}; {suggestion(name, known)}")
    return labels(np.array(codes, dtype=np.int8)[column.codes], known)


def _check_cells(
    cells: Cells, site: Site, kind: Kind, rows: Array, filled: dict[str, Array], read: Observations
) -> None:
    """Refuse rows that lack a cell which their kind needs, or fill one that it would ignore."""
    name = kind.name
    wanted = {*kind.ends, *((*COMPONENTS, *COVARIANCES) if name == "baseline" else ("value",))}
    for column, mask in filled.items():
        if column in kind.ends:
            cells.complain(rows[~mask[rows]], f"the {name} has no {column}; name that point")
        elif column not in wanted and column in cells.table.columns:
            cells.complain(
                rows[mask[rows]], f"the type {name} has no use for {column}; empty that cell, or correct the type"
            )
    if not kind.raised:
        raised = rows[(read.hi[rows] != 0) | (read.ht[rows] != 0)]
        cells.complain(
            raised,
            f"the type {name} refers to the marks and takes no hi or ht; reduce the value, and empty those cells",
        )
    if kind.quantity == "cycles":
        cells.complain(rows[~cells.filled("wavelength")[rows]], f"the {name} has no wavelength; give it in metres")
    if kind.needs_earth and site.earth is None:
        cells.complain(rows[:1], f"the type {name} needs an ellipsoid; set crs")
    if name in _MAP_AXES and (site.grid is None or name not in site.grid.axes):
        cells.complain(rows[:1], wrong_map_axis(name, site))


def _values(cells: Cells, site: Site, kind: Kind, rows: Array) -> Array:
    if kind.name in ("lat", "lon"):
        values = geographic_angle(cells, site, "value", rows, kind.hemispheres)
    elif kind.quantity == "angle":
        values = cells.angle("value", rows, kind.hemispheres)
    elif kind.quantity == "cycles":
        values = cells.number("value", rows)
    else:
        factors = dict.fromkeys(_MAP_AXES, site.grid_factor) | dict.fromkeys("xyz", 1.0)
        values = cells.length(
            "value", rows, site.height_factor if kind.name.endswith("height") else factors.get(kind.name)
        )
    if kind.name == "zenith":
        # Read in the second face, the circle shows a full turn less the zenith angle.
        values = np.where((values > np.pi) & (values <= 2 * np.pi), 2 * np.pi - values, values)
    largest = 2 * np.pi + 1e-3 if kind.quantity == "angle" else 1e12
    bad = (values < kind.limits[0] - 1e-12) | (values > kind.limits[1] + 1e-12) | (np.abs(values) > largest)
    remedy = (
        "correct it, or check angle_unit"
        if kind.quantity == "angle"
        else "correct it, or leave it empty if it is planned"
    )
    cells.complain(
        rows[bad | (kind.is_distance & (values == 0))],
        lambda row: f"column value: {cells.shown('value', row)} is out of range for the type {kind.name}; {remedy}",
    )
    return values


def _split_baselines(cells: Cells, read: Observations, names: dict[str, Array]) -> ReadObservations:
    """Turn each baseline into three rows and their correlations."""
    rows = read.rows("baseline")
    if not len(rows):
        return ReadObservations(read, names, Correlations.none())
    vectors = np.stack([cells.length(name, rows) for name in COMPONENTS], axis=-1)
    entries = np.stack([cells.number(name, rows) for name in COVARIANCES], axis=-1)
    for group in (COMPONENTS, COVARIANCES):
        filled = np.stack([cells.filled(name)[rows] for name in group], axis=-1)
        partly = filled.any(axis=1) & ~filled.all(axis=1)
        cells.complain(rows[partly], f"the baseline has only some of {' '.join(group)}; give all of them")
    cells.complain(rows[(np.abs(vectors) > 1e9).any(axis=1)], "the baseline exceeds 1e9 m; correct it")
    full = np.isfinite(entries).all(axis=1)
    cells.complain(rows[full & cells.filled("sd")[rows]], "the baseline has both sd and a covariance; keep one")
    covariance = entries[full][:, [0, 1, 2, 1, 3, 4, 2, 4, 5]].reshape(-1, 3, 3)
    invalid = np.linalg.eigvalsh(covariance)[:, 0] <= 0
    cells.complain(
        rows[full][invalid], "the covariance is not positive definite; check the order cxx cxy cxz cyy cyz czz"
    )
    covariance[invalid] = np.eye(3)

    repeats = np.ones(len(read), dtype=int)
    repeats[rows] = 3
    split = read.take(np.repeat(np.arange(len(read)), repeats))
    triples = (np.cumsum(repeats) - repeats)[rows, None] + np.arange(3)
    component = np.zeros(len(split), dtype=np.int8)
    component[triples], split.value[triples] = np.arange(3), vectors
    split.sd[triples[full]] = sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    first, second = np.triu_indices(3, 1)
    coefficient = covariance[:, first, second] / (sd[:, first] * sd[:, second])
    correlations = Correlations(triples[full][:, first].ravel(), triples[full][:, second].ravel(), coefficient.ravel())
    return ReadObservations(replace(split, component=component), names, correlations)

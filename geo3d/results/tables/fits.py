"""The tables of a Helmert transformation, of a fitted shape, and of the unknowns in conditions."""

from functools import partial

import numpy as np

from ..._types import Array
from .._units import Unit, row_units
from .._view import ALL, Rows, View
from ._table import (
    NO_TABLE,
    Column,
    Columns,
    Table,
    format_significant,
    mixed_column,
    number_column,
    text_column,
    with_own_columns,
)
from .points import coordinate_column, length_columns

_MAX_SMALL_ROTATION = np.radians(0.1)
"""Smaller rotations, like those between datums, read best in arc seconds or milligon."""
_RESIDUALS = tuple(f"residual_{axis}" for axis in ("x", "y", "z", "north", "east", "up"))


def _units_of(view: View, name: str, value: float) -> tuple[Unit, Unit]:
    units = view.units
    if name.startswith("rotation"):
        small = units.small_angle._replace(digits=units.small_angle.digits + 2)
        return small if abs(value) < _MAX_SMALL_ROTATION else units.whole_angle._replace(digits=9), small
    if name == "scale":
        return Unit("ppm", 1e-6, 3), Unit("ppm", 1e-6, 3)
    if name.startswith("axis"):
        return Unit("", 1.0, 8), Unit("", 1.0, 8)
    return Unit("m", 1.0, 4 + units.extra_digits), Unit("mm", 1e-3, 1 + units.extra_digits)


def parameter_table(view: View) -> Table:
    """Give the parameters, and the direction of a shape's axis in the horizon."""
    angles = [name for name in ("tilt", "tilt_azimuth", "axis_azimuth") if name in view]
    names = [*view["parameter"].tolist(), *angles]
    values = np.append(view["parameter_value"], [view.scalar(name) for name in angles])
    sd = np.append(view["parameter_sd"], [view.scalar(f"sd_{name}") for name in angles])
    units = view.units
    pairs = [_units_of(view, name, value) for name, value in zip(view["parameter"], values, strict=False)]
    pairs += [(units.whole_angle._replace(digits=9), units.small_angle)] * len(angles)
    unit, sd_unit = row_units(pairs, np.arange(len(names)))
    is_angle = (unit.symbol == units.whole_angle.symbol) & (units.angle != "rad")
    if "tilt" in angles and sd[-1] > 1:  # A vertical axis leans nowhere.
        values[-1] = sd[-1] = np.nan
    columns = [
        text_column("parameter", np.array(names, dtype=object)),
        mixed_column("value", values, unit, units.angle, np.where(is_angle, 2 if angles else 4, 0)),
        text_column("", np.where(is_angle, units.angle, unit.symbol)),
        number_column("σ", sd, sd_unit),
        text_column("", sd_unit.symbol),
    ]
    note = f"Precision is 1σ, {'a priori' if view.scalar('variance_scale') == 1 else 'scaled by the variance factor'}."
    if "tilt" in angles:
        note += " The tilt is that of the axis from the vertical; the axis of a plane or a circle is its normal."
    return Table("Parameters", columns, note)


def unknown_table(view: View) -> Table:
    """Give the unknowns of a user's conditions, whose units only the user knows."""
    if "parameter" not in view:
        return NO_TABLE
    figures = (("value", view["parameter_value"], 12), ("σ", view["parameter_sd"], 3))
    columns = [
        Column(name, values, format=partial(format_significant, values, digits)) for name, values, digits in figures
    ]
    return Table("Unknowns", [text_column("unknown", view["parameter"]), *columns])


def centre_table(view: View) -> Table:
    """Give the centre of a shape in the coordinates of its result."""
    if "centre" not in view:
        return NO_TABLE
    coordinates = zip(view["centre_axis"].tolist(), view["centre"][:, None], strict=True)
    return Table("Centre", [coordinate_column(view, axis, value) for axis, value in coordinates])


def correlation_table(view: View) -> Table:
    """Give the correlations of the parameters."""
    sd = np.where(view["parameter_sd"] > 0, view["parameter_sd"], np.nan)
    correlations = view["parameter_covariance"] / np.outer(sd, sd)
    columns = [number_column(name, values, 3) for name, values in zip(view["parameter"], correlations, strict=True)]
    return Table("Correlations", [text_column("parameter", view["parameter"]), *columns])


def statuses(view: View) -> Array:
    """Say of each point whether it is rejected, an outlier or unchecked."""
    names = ("rejected", "outlier", "unchecked")
    return np.select([view[name] for name in names], [np.array(name, dtype=object) for name in names], "")


def point_table(view: View, rows: Rows = ALL) -> Table:
    """Give the misfit and the test of points."""
    residuals = [name for name in _RESIDUALS[3 if "residual_up" in view else 0 :] if name in view]
    columns = [
        text_column("point", view["point"][rows]),
        *(
            number_column(x.removeprefix("residual_"), view[x][rows], view.units.small)
            for x in (*residuals, "distance")
        ),
    ]
    note = "A residual is transformed source − target. " if residuals else ""
    if view.attrs["weights"] == "equal":
        columns.append(number_column("test / limit", (view["point_test"] / view["critical_point_test"])[rows], 2))
    else:
        columns.append(number_column("test", view["point_test"][rows], 2))
        columns.append(number_column("limit", view["critical_point_test"][rows], 2))
    columns.append(text_column("status", statuses(view)[rows]))
    return Table("Points", columns, f"{note}The test is the drop in χ² without the point.", view["outlier"][rows])


def transformed_table(view: View, rows: Rows = ALL) -> Table:
    """Give the source's points in the target's coordinates."""
    columns = [text_column("point", view["source_point"][rows])]
    for axis, unit, values in zip(view["target_axis"], view["target_unit"], view["transformed"].T, strict=True):
        columns.append(number_column(axis, values[rows], Unit(unit, 1.0, 4 + view.units.extra_digits)))
    return Table("The source, transformed", columns)


def point_columns(view: View, coordinates: Columns) -> Columns:
    """Give the points at some coordinates, with their misfits and tests."""
    tests = {name: view[name] for name in ("point_test", "critical_point_test", "outlier", "rejected", "unchecked")}
    columns = {"id": view["point"], **coordinates, **length_columns(view, "distance", *_RESIDUALS), **tests}
    return with_own_columns(columns, view.own_columns("point"))


def parameter_columns(view: View) -> Columns:
    """Give the parameters in metres and radians, with their covariance matrix."""
    columns = {name: view[f"parameter_{name}"] for name in ("value", "sd", "unit")}
    covariances = zip(view["parameter"], view["parameter_covariance"], strict=True)
    columns |= {f"covariance_{name}": row for name, row in covariances}
    return with_own_columns({"parameter": view["parameter"], **columns}, view.own_columns("parameter"))


def transformed_columns(view: View) -> Columns:
    """Give the source's points in the target's coordinates, under titles that read back."""
    titles = [
        x if unit == "m" else f"{x} [{unit}]" for x, unit in zip(view["target_axis"], view["target_unit"], strict=True)
    ]
    return {"id": view["source_point"], **dict(zip(titles, view["transformed"].T, strict=True))}

"""The velocities of an adjustment's points."""

import numpy as np

from ..._types import Array
from ..._variables import NEU
from .._view import View, largest
from ._table import NO_TABLE, Column, Columns, Table, more_rows, number_column, text_column

_COLUMNS = (
    *(f"{prefix}_{name}" for prefix in ("velocity", "sd_velocity", "plate_velocity") for name in NEU),
    *(f"velocity_ellipse_{name}" for name in ("major", "minor", "azimuth")),
)


def has_velocities(view: View) -> bool:
    """Tell whether the points of an adjustment or a plan move."""
    return "velocity_covariance_neu" in view


def _vectors(view: View, prefix: str) -> Array:
    return np.column_stack([view[f"{prefix}_{name}"] for name in NEU])


def relative_velocities(view: View) -> Array:
    """Give the velocities north, east and up, less that of the plate if one is set."""
    return _vectors(view, "velocity") - (_vectors(view, "plate_velocity") if "plate_velocity_north" in view else 0.0)


def velocity_table(view: View, most: int | None, brief: bool = False) -> Table:
    """Give the points that move, or may; if not all, the fastest. `brief` leaves out those that ride on the plate."""
    if not has_velocities(view):
        return NO_TABLE
    velocity = _vectors(view, "velocity")
    relative = relative_velocities(view)
    sd = _vectors(view, "sd_velocity")
    every = np.flatnonzero((relative if brief else velocity).any(axis=1) | (sd > 0).any(axis=1))
    if not len(every):
        return NO_TABLE
    rows = (
        every if most is None or len(every) <= most else every[largest(np.linalg.norm(relative[every], axis=1), most)]
    )
    shown = (velocity[rows] != 0) | ~np.isnan(sd[rows])
    unit = view.units.velocity

    def by_axis(heading: str, values: Array, is_shown: Array) -> list[Column]:
        values = np.where(is_shown, values[rows], np.nan)
        return [number_column(heading.format(name[0].upper()), values[:, k], unit) for k, name in enumerate(NEU)]

    columns = [
        text_column("point", view["point"][rows]),
        *by_axis("v{}", velocity, shown),
        *by_axis("σ{}", sd, sd[rows] > 0),
    ]
    plate = view.site.settings.plate
    if plate:
        columns += by_axis(f"v{{}} − {plate}", relative, shown)
    note = f"A velocity with no σ is held. {more_rows(len(rows), len(every))}"
    return Table("Velocities", columns, note.strip())


def velocity_columns(view: View) -> Columns:
    """Give the velocities with their precision, in the unit of length a year; nothing if no point moves."""
    if not has_velocities(view):
        return {}
    size = view.units.length.size
    return {name: view[name] / (1.0 if name.endswith("azimuth") else size) for name in _COLUMNS if name in view}

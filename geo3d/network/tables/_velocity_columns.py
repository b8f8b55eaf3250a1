"""The points' columns of velocities in a job that says nothing of time, where they may well be the user's own."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ...errors import Problems, listing
from ...observations import VELOCITIES
from .._times import date_title_among, is_of_one_date
from ._cells import Cells
from .header._vocabulary import CRS, TIME, VELOCITY_COLUMNS


def why_velocities_are_carried(point_cells: Sequence[Cells], row_cells: Sequence[Cells]) -> str | None:
    """Say why the columns cannot move the points, with the remedy. A job that states a date or a frame means them."""
    having = [cells for cells in point_cells if cells.table.columns.keys() & set(VELOCITY_COLUMNS)]
    if not having or any(map(_speaks_of_time, (*point_cells, *row_cells))):
        return None
    if not all(map(_are_velocities, having)):
        return "not all cells hold velocities; write those like '12 mm/year', and set date"
    dates = [cells.text(date_title_among(list(cells.table.columns)) or "") for cells in row_cells]
    if not is_of_one_date(dates, having[0].settings.date_order):
        return "the observations have no single date, and nothing says when the coordinates hold; set date"
    return None


def split_velocities(cells: Cells, reason: str) -> tuple[Cells, dict[str, pd.Categorical]]:
    """Give a table without its columns of velocities, and those as text under their titles."""
    table = cells.table
    carried = {table.titles.get(name, name): cells.text(name) for name in table.columns if name in VELOCITY_COLUMNS}
    if carried:
        cells.warn(
            f"only carried along, and not used to move the points: {listing(map(repr, carried))}, since {reason}"
        )
    others = {name: column for name, column in table.columns.items() if name not in VELOCITY_COLUMNS}
    titles = {name: title for name, title in table.titles.items() if name not in VELOCITY_COLUMNS}
    return cells.with_table(replace(table, columns=others, titles=titles)), carried


def _speaks_of_time(cells: Cells) -> bool:
    settings = cells.settings
    if settings.date or settings.crs_epoch or settings.plate or settings.estimate_velocity:
        return True
    has_observed_velocities = any(kind.lower().startswith("velocity") for kind in cells.text("type").categories)
    return bool(cells.table.settings.crs or cells.table.columns.keys() & {CRS, TIME} or has_observed_velocities)


def _are_velocities(cells: Cells) -> bool:
    trial = Cells(cells.table, cells.settings, Problems())
    for name in VELOCITIES:
        if name in cells.table.columns:
            trial.velocity(name)
        trial.complain(cells.filled(f"sd_{name}") & ~cells.filled(name), "no velocity")
    return not trial.problems.count

"""The CRS and the date that a table states for itself, by its file's settings or by its columns."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._columns import label
from ..._types import Array
from ...errors import InputError, Problems
from ...frames import Earth, dated_earth
from ...observations import Observations
from .._correlations import Correlations
from .._frames import InputFrames
from .._points import Points, Site
from .._reframing import Source, depends_on_frame, observations_in_frame, points_in_frame
from .._times import column_times, first_known, year_of
from ._cells import Cells
from ._observation_table import ReadObservations
from .header._vocabulary import CRS, MAP_AXES


class OwnCrs(NamedTuple):
    """A CRS of an input, and the epoch after its ``@``."""

    earth: Earth
    epoch: float | None


def with_crs_column(cells: Cells) -> Cells:
    """Take a column ``crs`` as that of the rows.

    It is the user's own if the network has no CRS, or if no cell names one that the row's coordinates could be in.
    """
    table = cells.table
    title = next((name for name in table.columns if name.strip().lower() == "crs"), None)
    if title is None or cells.settings.crs is None:
        return cells
    column = cells.text(title)
    repeats_the_job = table.settings.crs is None and set(column.categories) <= {"", cells.settings.crs}
    # A CRS also dates its rows by its epoch, and points by their column of dates.
    if (repeats_the_job and "station" in table.columns and "@" not in cells.settings.crs) or not cells.filled(
        title
    ).any():
        return cells.with_table(replace(table, columns={k: v for k, v in table.columns.items() if k != title}))
    on_map = np.any([cells.filled(axis) for axis in MAP_AXES], axis=0)
    faults = {}
    for text in filter(None, column.categories):
        try:
            earth = dated_earth(text)[0]
        except InputError as error:
            faults[text] = f"column crs: {error}, or list a column of your own under ignore"
            continue
        if not earth.is_projected and on_map[column == text].all():
            faults[text] = f"column crs: {earth.name} has no map for these coordinates; give that of the map"
    if faults and len(faults) == np.count_nonzero(column.categories != ""):
        return cells
    cells.complain(column.isin(faults), lambda row: faults[column[row]])
    return cells.renamed({title: CRS})


def _by_crs(column: pd.Categorical, cells: Cells) -> Iterator[tuple[OwnCrs | None, Array]]:
    """Give the rows of each CRS: a row's own, or else its file's; None stands for the network's."""
    for code in pd.unique(column.codes):
        text = column.categories[code] or cells.table.settings.crs
        yield OwnCrs(*dated_earth(text)) if text else None, np.flatnonzero(column.codes == code)


def split_by_crs(cells: Cells) -> list[tuple[Cells, OwnCrs | None]]:
    """Part a table of points into one for each CRS, in whose axes and units it is then read."""
    table = cells.table
    plain = replace(table, columns={name: column for name, column in table.columns.items() if name != CRS})
    parts = list(_by_crs(cells.text(CRS), cells))
    if len(parts) < 2:
        return [(cells.with_table(plain), parts[0][0] if parts else None)]
    return [(cells.with_table(plain.take(rows)), own) for own, rows in parts]


def crs_of_map_rows(cells: Cells) -> OwnCrs | None:
    """Give the CRS in which a table of observations is read: that of its eastings and northings, or of its file."""
    parts = list(_by_crs(cells.text(CRS), cells))
    if len(parts) > 1:
        on_map = cells.text("type").isin(MAP_AXES)
        mapped = [(own, rows) for own, rows in parts if on_map[rows].any()]
        if len({own and own.earth.text for own, _ in mapped}) > 1:
            cells.complain(mapped[1][1][:1], "the table has coordinates on several maps; give each map its own table")
        stated = cells.table.settings.crs
        return mapped[0][0] if mapped else OwnCrs(*dated_earth(stated)) if stated else None
    return parts[0][0] if parts else None


def site_of(cells: Cells, site: Site, own: OwnCrs | None) -> Site:
    """Give the site in the CRS and the units of one table."""
    if own is None or site.earth is None:
        return site if cells.settings is site.settings else replace(site, settings=cells.settings)
    return replace(site, settings=replace(cells.settings, crs=own.earth.text))


def input_frames(site: Site, tables: Sequence[Cells], problems: Problems) -> InputFrames | None:
    """Give what brings the tables into the network's frame; None if none has a CRS of its own."""
    stating = [cells for cells in tables if cells.table.settings.crs or CRS in cells.table.columns]
    if stating and site.earth is None:
        raise InputError(f"{stating[0].table.file} has a crs, but the network has none; set crs")
    sources = [own.earth for cells in stating for own, _ in _by_crs(cells.text(CRS), cells) if own]
    return InputFrames(site, sources, problems) if sources else None


def _dates(
    records: Points | Observations, stated: Sequence[Array | float | None], cells: Cells
) -> tuple[Array, Problems]:
    """Give each row's date: its cell, or else the first that is `stated`. A cell at fault gives NaN, and the fault."""
    faults = Problems()
    own = column_times(records, cells.settings, faults)
    return own if faults.count else first_known(own, *stated), faults


def _row_epoch(own: OwnCrs, rows: Observations) -> float | None:
    """Give the epoch of a CRS that stands in a column. That of a file's is in the rows already."""
    return own.epoch if CRS in rows.extra and rows.extra[CRS][0] else None


def _with_date_faults(error: InputError, faults: Sequence[Problems]) -> InputError:
    """Blame the column ``date`` for a date that is needed and missing, if it could not be read."""
    unread = [fault for problems in faults for fault in problems.faults]
    return InputError(*unread) if unread and error.findings[0].code == "no-date" else error


def dates_of_points(points: Points, listed: Sequence[Points], tables: Sequence[tuple[Cells, OwnCrs | None]]) -> Array:
    """Give the date at which each point is given, where its table has a CRS or a date of its own; else NaN."""
    years = np.full(len(points), np.nan)
    for some, (cells, own) in zip(listed, tables, strict=True):
        if own or cells.table.settings.date:
            stated, faults = _dates(some, (own.epoch if own else None, year_of(cells.table.settings.date)), cells)
            if cells.settings.plate or not np.isnan(some.velocity).all():
                faults.raise_any()
            is_given = some.has_position | some.has_height
            years[points.index.get_indexer(some.index[is_given])] = stated[is_given]
    return years


def points_in_network_frame(points: Points, cells: Cells, own: OwnCrs | None, frames: InputFrames | None) -> Points:
    """Give the points of one table in the network's frame."""
    if own is None or frames is None or not len(points):
        return points
    settings = cells.settings
    stated = (own.epoch, year_of(cells.table.settings.date), year_of(settings.date), settings.crs_epoch)
    years, faults = _dates(points, stated, cells)
    try:
        return points_in_frame(points, site_of(cells, frames.site, own), years, frames)
    except InputError as error:
        raise _with_date_faults(error, [faults]) from None


def rows_in_network_frame(
    observations: Observations,
    correlations: Correlations,
    points: Points,
    parts: Sequence[ReadObservations],
    frames: InputFrames,
) -> tuple[Observations, Correlations]:
    """Give the observations in the network's frame, with their dates. They begin with those of the `parts`."""
    sources = []
    faults = []
    time = np.array(observations.time)
    start = 0
    for part in parts:
        read = part.observations
        for own, rows in _by_crs(read.extra.get(CRS, label("", len(read))), part.cells):
            if own:
                some = read.take(rows)
                years, unread = _dates(
                    some, (_row_epoch(own, some), some.time, year_of(frames.site.settings.date)), part.cells
                )
                sources.append(Source(site_of(part.cells, frames.site, own), start + rows, years))
                faults.append(unread)
                time[start + rows] = np.where(depends_on_frame(some) & ~np.isnan(years), years, some.time)
        start += len(read)
    extra = {title: column for title, column in observations.extra.items() if title != CRS}
    try:
        return observations_in_frame(
            replace(observations, time=time, extra=extra), correlations, points, sources, frames
        )
    except InputError as error:
        raise _with_date_faults(error, faults) from None

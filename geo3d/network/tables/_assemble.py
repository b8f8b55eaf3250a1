"""Joining the tables of a network, and checking them against each other."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._columns import constant
from ...errors import InputError, Problems
from ...observations import Observations
from .._correlations import Correlations
from .._instrument_errors import with_default_sd
from .._points import Points, Site
from ..settings import Settings
from ._cells import Cells
from ._cross_checks import check_ends, check_places, check_reference
from ._network_traps import warn_of_epochs
from ._observation_table import ReadObservations, read_correlations, read_observations
from ._point_merge import check_fix_agrees, merged, settle_fixed
from ._point_table import read_points, warn_of_geocentric_fix
from ._table import Table
from ._table_traps import warn_of_network_traps, warn_of_table_traps
from ._weighted_control import weighted_coordinates
from .header._native_names import with_native_names
from .header._vocabulary import ENDS

MOST_POINTS = 5_000_000


def assemble(
    settings: Settings, tables: Sequence[Sequence[Table]], problems: Problems, check_epochs: bool
) -> tuple[Site, Points, Observations, Correlations]:
    """Read the tables of points, of observations and of correlations, raising all their faults at once."""
    point_cells, observation_cells, correlation_cells = (
        [Cells(with_native_names(table, role), settings, problems) for table in some]
        for role, some in zip(("points", "observations", "correlations"), tables, strict=True)
    )
    _check_count(sum(len(cells.table) for cells in point_cells))
    used = {name for cells in point_cells for name in ("westing", "southing") if cells.filled(name).any()}
    columns = {name for cells in point_cells for name in cells.table.columns}
    used |= {
        name
        for name, other in (("westing", "easting"), ("southing", "northing"))
        if name in columns and other not in columns
    }
    site = Site(
        settings,
        ("westing" if "westing" in used else "easting", "southing" if "southing" in used else "northing", "height"),
    )
    listed = [read_points(cells, site) for cells in point_cells]
    parts = [read_observations(cells, site) for cells in observation_cells]
    problems.raise_any()
    warn_of_table_traps([*point_cells, *observation_cells], site)

    points = Points.join([Points.blank(np.zeros(0)), *listed])
    check_fix_agrees(points, point_cells, problems)
    points = merged(points, problems)
    settle_fixed(points, problems)
    for cells in point_cells:
        warn_of_geocentric_fix(cells, site, points)
    points = Points.join([points, _undeclared(points, parts)])
    _check_count(len(points))
    numbered = [_numbered(part, points) for part in parts]
    numbered += [
        weighted_coordinates(cells, site, points, points.index.get_indexer(some.ids))
        for cells, some in zip(point_cells, listed, strict=True)
    ]
    offsets = np.cumsum([0, *map(len, numbered)])
    observations = Observations.join([Observations.of(0), *numbered])
    check_ends(observations, points, problems)
    check_places(points, site, problems)
    check_reference(observations, points, site, problems)
    problems.raise_any()
    observations = with_default_sd(observations, points, site, problems)
    warn_of_network_traps(parts, observations, points, site, problems)
    if check_epochs and not settings.one_epoch:
        warn_of_epochs(observations, points, problems)
    inner = Correlations.join([part.correlations for part in parts], offsets)
    given = [read_correlations(cells, observations) for cells in correlation_cells]
    problems.raise_any()
    # A baseline's own covariance may list zeros; a table may fill those in, but not contradict the others.
    correlations = _without_repeats(Correlations.join([inner, *given], [0] * (len(given) + 1)), observations, problems)
    correlations.check(observations, problems)
    problems.raise_any()
    return site, points, observations, correlations


def _check_count(points: int) -> None:
    if points > MOST_POINTS:
        raise InputError(f"the network has {points:,} points, but the limit is {MOST_POINTS:,}; split it")


def _without_repeats(correlations: Correlations, observations: Observations, problems: Problems) -> Correlations:
    kept = correlations.coefficient != 0
    first, second = correlations.first[kept], correlations.second[kept]
    for row in first[pd.Index(first * len(observations) + second).duplicated()][:1]:
        problems.add(observations.place(row), "a correlation of this observation is given twice; keep one")
    return Correlations(first, second, correlations.coefficient[kept])


def _undeclared(points: Points, parts: list[ReadObservations]) -> Points:
    """Give the points that only observations name, each placed at its first mention."""
    found = [Points.blank(np.zeros(0))]
    for part in parts:
        for end in ENDS:
            names = part.names[end]
            new = (points.index.get_indexer(names) < 0) & (names != "")
            if new.any():
                codes, first = np.unique(getattr(part.observations, end), return_index=True)
                rows = first[new[codes]]
                found.append(
                    Points.blank(names[codes[new[codes]]], part.observations.file[rows], part.observations.line[rows])
                )
    joined = Points.join(found)
    joined = joined.take(np.lexsort((joined.line, joined.file.codes)))
    return joined.take(np.flatnonzero(~joined.index.duplicated()))


def _numbered(part: ReadObservations, points: Points) -> Observations:
    ends = {}
    for end in ENDS:
        index = points.index.get_indexer(part.names[end]).astype(np.int32)
        used = (index >= 0).any()
        ends[end] = index[getattr(part.observations, end)] if used else constant(np.int32(-1), len(part.observations))
    return replace(part.observations, **ends)  # type: ignore[arg-type]

"""Joining the tables of a network, and checking them against each other."""

import re
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from ..._columns import constant
from ..._types import Array
from ...errors import MOST_PROBLEMS, Finding, InputError, Problems, counted, listing
from ...observations import Observations, Use
from .._carrying import fixed_points_at_epoch
from .._correlations import Correlations
from .._drift import with_drift_checked
from .._instrument_errors import with_default_sd
from .._points import Points, Site, System
from .._times import points_move, with_sets_by_date
from ..reduction._groups import first_rows, group_numbers
from ..settings import Settings
from ._cells import Cells
from ._observation_table import ReadObservations, read_correlations, read_observations
from ._own_crs import (
    crs_of_map_rows,
    dates_of_points,
    input_frames,
    points_in_network_frame,
    rows_in_network_frame,
    site_of,
    split_by_crs,
    with_crs_column,
)
from ._point_table import (
    check_fix_agrees,
    merge_points,
    read_points,
    resolve_fix_all,
    warn_of_geocentric_fix,
    with_fix_cells,
)
from ._table import Table
from ._traps import warn_of_epochs, warn_of_network_traps, warn_of_table_traps
from ._velocity_columns import split_velocities, why_velocities_are_carried
from ._weighted_control import weighted_coordinates, without_copies, without_weighted_velocities
from .header._columns import section_to_fill_in
from .header._native_names import with_native_names
from .header._titles import correction_of, describe_header, is_note, plain_word
from .header._vocabulary import ADDED_COLUMNS, CRS, ENDS, TOTAL

_MAX_POINTS = 5_000_000
_COMPARED_ROWS = 20


def assemble(
    settings: Settings,
    point_tables: Sequence[Table],
    observation_tables: Sequence[Table],
    correlation_tables: Sequence[Table],
    problems: Problems,
    check_epochs: bool,
    control_ids: Sequence[str] = (),
) -> tuple[Site, Points, Observations, Correlations]:
    """Read the tables of points, of observations and of correlations, raising all their faults at once.

    `control_ids` are the points of an earlier result that is to join the network, and so need not be listed.
    """

    def cells_of(tables: Sequence[Table], role: str) -> list[Cells]:
        named = (Cells(with_native_names(table, role), table.settings.over(settings), problems) for table in tables)
        return [with_crs_column(cells) for cells in named]

    point_cells = cells_of(point_tables, "points")
    row_cells = cells_of(observation_tables, "observations")
    pair_cells = cells_of(correlation_tables, "correlations")
    try:
        return _assemble(settings, point_cells, row_cells, pair_cells, problems, check_epochs, control_ids)
    except InputError as error:
        totals = [finding for cells in (*point_cells, *row_cells) for finding in _closing_line(cells)]
        raise error.with_findings([*totals, *_unknown_titles(error, point_cells, row_cells)]) from None


def _closing_line(cells: Cells) -> list[Finding]:
    """Offer ``leave_out`` for a faulty last line that is emptier than those above it, or says that it is a sum."""
    table = cells.table
    if table.si or table.file.startswith("<") or len(table) < 2 or table.place(-1) not in cells.problems.places:
        return []
    *above, last = zip(*(column[-_COMPARED_ROWS:].to_pylist() for column in table.columns.values()), strict=True)
    is_sum = any(re.fullmatch(TOTAL, str(cell)) for cell in last)
    if not is_sum and any(row.count(None) >= last.count(None) for row in above):
        return []
    remedy = f'if it is a row of totals or a remark, set leave_out = ["{table.file}:{table.lines[-1]}"]'
    return [Finding("closing-line", f"{table.place(-1)} is unlike the rows above it", remedy, setting="leave_out")]


def _unknown_titles(error: InputError, point_cells: list[Cells], row_cells: list[Cells]) -> list[Finding]:
    """Name the titles that geo3d does not know, where something is missing that one of them may hold."""
    codes = {finding.code for finding in error.findings}
    if "columns" in codes or not codes & {"no-sd", "empty-cell"}:
        return []
    for role, tables in (("observations", row_cells), ("points", point_cells)):
        for table in (cells.table for cells in tables if not cells.table.si):
            unknown = (name for name in table.columns if name not in (*table.titles, *ADDED_COLUMNS))
            if any(not is_note(title) and not correction_of(title) for title in unknown):
                statement = f"{table.file}: {describe_header(*table.header)}"
                return [Finding("unknown-titles", statement), section_to_fill_in(table.header[0], role)]
    return []


def _assemble(
    settings: Settings,
    point_cells: list[Cells],
    row_cells: list[Cells],
    pair_cells: list[Cells],
    problems: Problems,
    check_epochs: bool,
    control_ids: Sequence[str],
) -> tuple[Site, Points, Observations, Correlations]:
    _check_count(sum(len(cells.table) for cells in point_cells))
    if any(CRS in cells.table.columns for cells in (*point_cells, *row_cells)):
        problems.raise_any()
    east = _plane_axis(point_cells, "easting", "westing")
    north = _plane_axis(point_cells, "northing", "southing")
    site = Site(settings, (east, north, "height"))
    frames = input_frames(site, [*point_cells, *row_cells], problems)
    reason = None if len(control_ids) else why_velocities_are_carried(point_cells, row_cells)
    by_crs = [part for cells in point_cells for part in split_by_crs(cells)]
    point_cells = [cells for cells, _ in by_crs]
    if reason:
        split = [split_velocities(cells, reason) for cells in point_cells]
        point_cells = [cells for cells, _ in split]
        listed = [read_points(cells, site_of(cells, site, None), carried) for cells, carried in split]
    else:
        listed = [read_points(cells, site_of(cells, site, own), {}) for cells, own in by_crs]
    if not problems.count:
        listed = [points_in_network_frame(some, *part, frames) for some, part in zip(listed, by_crs, strict=True)]
    points = Points.join([Points.blank(np.zeros(0)), *listed])
    kinds = {plain_word(kind) for cells in row_cells for kind in cells.text("type").categories}
    needs_dates = points_move(settings, points, kinds)
    parts = [read_observations(cells, site_of(cells, site, crs_of_map_rows(cells)), needs_dates) for cells in row_cells]
    problems.raise_any()
    warn_of_table_traps([*point_cells, *row_cells], site)

    check_fix_agrees(points, point_cells, problems)
    points = resolve_fix_all(merge_points(points, problems), problems)
    for cells in point_cells:
        warn_of_geocentric_fix(cells, site, points)
    points = Points.join([points, _undeclared_points(points, parts)])
    if len(control_ids):
        points = replace(points, declared=points.declared | points.index.isin(control_ids))
    _check_count(len(points))
    points = with_fix_cells(points, settings.fix, site) if settings.fix else points
    years = dates_of_points(points, listed, by_crs)
    points, site = fixed_points_at_epoch(points, years, site, needs_dates, problems)
    numbered = [_with_point_numbers(part, points) for part in parts]
    weighted = [
        weighted_coordinates(cells, site, points, points.index.get_indexer(some.ids))
        for cells, some in zip(point_cells, listed, strict=True)
    ]
    if not np.isnan(years).all():
        years[points.fixed.any(axis=1)] = np.nan
        weighted = [replace(rows, time=years[rows.station]) for rows in weighted]
    numbered.append(without_copies(Observations.join([Observations.of(0), *weighted]), points, problems))
    points = without_weighted_velocities(points, numbered[-1])
    offsets = np.cumsum([0, *map(len, numbered)])
    observations = Observations.join([Observations.of(0), *numbered])
    if needs_dates:
        observations = with_sets_by_date(observations)
    _check_ends(observations, points, problems)
    _check_places(points, site, problems)
    _check_reference(observations, points, site, problems)
    problems.raise_any()
    observations = with_default_sd(observations, points, site, problems)
    warn_of_network_traps(parts, observations, points, site, problems)
    if check_epochs and not settings.one_epoch and not needs_dates:
        warn_of_epochs(observations, points, problems)
    inner = Correlations.join([part.correlations for part in parts], offsets)
    given = [read_correlations(cells, observations) for cells in pair_cells]
    problems.raise_any()
    # A baseline's own covariance may list zeros; a table may fill those in, but not contradict the others.
    correlations = _without_repeats(Correlations.join([inner, *given], [0] * (len(given) + 1)), observations, problems)
    correlations.check(observations, problems)
    problems.raise_any()
    if frames:
        observations, correlations = rows_in_network_frame(observations, correlations, points, parts, frames)
        site = frames.noted(site)
    if not needs_dates:
        observations = with_drift_checked(observations, int(offsets[-2]), site, problems)
    return site, points, observations, correlations


def _plane_axis(tables: Sequence[Cells], usual: str, opposite: str) -> str:
    """Give the `opposite` axis if a cell of it is filled, or if only it has a column."""
    columns = {name for cells in tables for name in cells.table.columns} & {usual, opposite}
    return opposite if columns == {opposite} or any(cells.filled(opposite).any() for cells in tables) else usual


def _check_count(points: int) -> None:
    if points > _MAX_POINTS:
        raise InputError(f"the network has {points:,} points, but the limit is {_MAX_POINTS:,}; split it")


def _without_repeats(correlations: Correlations, observations: Observations, problems: Problems) -> Correlations:
    kept = correlations.select(correlations.coefficient != 0)
    for row in kept.first[pd.Index(kept.first * len(observations) + kept.second).duplicated()][:1]:
        problems.add(observations.place(row), "a correlation of this observation is given twice; keep one")
    return kept


def _undeclared_points(points: Points, parts: list[ReadObservations]) -> Points:
    """Give the points that only observations name, each placed at its first mention."""
    found = [Points.blank(np.zeros(0))]
    for part in parts:
        for end in ENDS:
            names = part.names[end]
            new = (points.index.get_indexer(names) < 0) & (names != "")
            if new.any():
                codes, first = np.unique(getattr(part.observations, end), return_index=True)
                rows = first[new[codes]]
                file = part.observations.file[rows]
                found.append(Points.blank(names[codes[new[codes]]], file, part.observations.line[rows]))
    joined = Points.join(found)
    joined = joined.take(np.lexsort((joined.line, joined.file.codes)))
    return joined.take(np.flatnonzero(~joined.index.duplicated()))


def _with_point_numbers(part: ReadObservations, points: Points) -> Observations:
    ends = {}
    for end in ENDS:
        index = points.index.get_indexer(part.names[end]).astype(np.int32)
        used = (index >= 0).any()
        ends[end] = index[getattr(part.observations, end)] if used else constant(np.int32(-1), len(part.observations))
    return replace(part.observations, **ends)  # type: ignore[arg-type]


def _check_ends(observations: Observations, points: Points, problems: Problems) -> None:
    """Record observations whose points cannot be what was meant."""
    station = observations.station
    target = observations.target
    backsight = observations.backsight
    # A sideshot to the backsight is a usual check.
    no_angle = (target == backsight) & (target >= 0) & (observations.use != Use.SIDESHOT)
    for row in np.flatnonzero((station == target) | (station == backsight) | no_angle)[:MOST_PROBLEMS]:
        twice = points.ids[target[row] if target[row] in (station[row], backsight[row]) else station[row]]
        message = f"the {observations.kind[row]} names the point {twice!r} twice; correct one"
        problems.add(observations.place(row), message)
    directions = observations.taking("orientation")
    if len(observations.file.categories) > 1 and len(directions):
        sets = group_numbers(station[directions], observations.set[directions])
        first_in_file = first_rows(group_numbers(sets, observations.file[directions]))
        shared = pd.unique(station[directions[first_in_file]][pd.Index(sets[first_in_file]).duplicated()])
        if len(shared):
            problems.warn(
                f"directions at {listing(points.ids[shared])} from different files share one orientation; "
                "if the instrument was set up anew, give them different set names"
            )
    if not points.declared.all():
        _check_new_points(observations, points, problems)


def _check_new_points(observations: Observations, points: Points, problems: Problems) -> None:
    """Name the points that only observations name, and refuse those that look like typing errors."""
    # Nobody lists the detail points that only sideshots reach.
    detail = np.ones(len(points), dtype=bool)
    for end in (observations.station, observations.backsight, observations.target[observations.use != Use.SIDESHOT]):
        detail[end[end >= 0]] = False
    new = np.flatnonzero(~points.declared & ~detail)
    mentions = observations.count_at_points(slice(None), len(points))
    levelled = observations.count_at_points(observations.trait("horizontal") == 0, len(points)) > 0
    left_out = np.isin(np.arange(len(points)), observations.target[observations.use == Use.NO])
    lone = (mentions == 1) & ~left_out & ~levelled
    respelt = _find_respelt_ids(points, new, np.asarray(mentions == 0))
    for point, listed_id in list(respelt.items())[:MOST_PROBLEMS]:
        problems.add(
            points.place(point),
            f"the point {points.ids[point]!r} is not in the table of points; did you mean {listed_id!r}? Ids are "
            "compared as text, so spell them alike, or add the point to the table if it is another one",
        )
    for point in new[lone[new] & ~np.isin(new, list(respelt))][:MOST_PROBLEMS]:
        problems.add(points.place(point), unknown_point(points, point))
    if points.declared.any() and len(new):
        names = listing(points.ids[new])
        problems.warn(f"{counted(len(new), 'point')} not in the table of points, taken as new: {names}")
    spellings = {name.casefold(): name for name in points.ids[points.declared]}
    named = zip(new.tolist(), points.ids[new], strict=True)
    for point, name in [(k, name) for k, name in named if spellings.setdefault(name.casefold(), name) != name][:5]:
        problems.warn(
            f"{points.place(point)}: {name!r} and {spellings[name.casefold()]!r} differ only in case, and are taken "
            "as two points; if they are one, spell them alike"
        )


def _find_respelt_ids(points: Points, new: Array, unused: Array) -> dict[int, str]:
    """Find the new points that are listed ones as a spreadsheet or a typist respells them: 7 for 007, 7.0 for 7."""

    def plain(name: str) -> str:
        return repr(float(name)) if re.fullmatch(r"[0-9]{1,15}(\.[0-9]*)?", name) else name.lower()

    unobserved = {plain(name): name for name in points.ids[points.declared & unused]}
    found = {}
    for point in new.tolist():
        name = points.ids[point]
        whole = name.removesuffix(".0")
        if whole != name and whole in points.index and points.declared[points.index.get_loc(whole)]:
            found[point] = whole
        elif unobserved and plain(name) in unobserved:
            found[point] = unobserved[plain(name)]
    return found


def unknown_point(points: Points, point: int) -> str:
    """Say that a point is neither listed nor determined."""
    name = points.ids[point]
    others = {other.lower(): other for other in points.ids[:50_000] if other != name}
    close = get_close_matches(name.lower(), others, n=1, cutoff=0.6)
    remedy = f"did you mean {others[close[0]]!r}? Correct" if close else "correct"
    return (
        f"the point {name!r} is not in the table of points, and the observations do not determine it; "
        f"{remedy} the id, or add the point"
    )


def _check_places(points: Points, site: Site, problems: Problems) -> None:
    """Record points that do not lie where their CRS applies."""
    if site.earth is None:
        if np.isfinite(points.geoid).any() or np.isfinite(points.deflection).any() or site.settings.geoid is not None:
            problems.warn("with no crs the network is flat, so its geoid heights and deflections play no part")
        return
    places = site.places(points)
    for row in np.flatnonzero((points.system == System.GRID) & np.isnan(places[:, 0]))[:MOST_PROBLEMS]:
        problems.add(
            points.place(row),
            f"the point {points.ids[row]!r} lies off the map of {site.earth.name}; check crs, "
            "and whether easting and northing are swapped",
        )
    ground = np.flatnonzero(~np.isnan(places[:, 0]) & ~(places[:, 2] > 1e5))
    outside = ground[site.earth.outside_area(places[ground]) > 1.5]
    if len(outside):
        swapped = points.take(outside[points.system[outside] != System.CARTESIAN])
        swapped = replace(swapped, given=swapped.given[:, [1, 0, 2]])
        cause = "check crs, and whether the coordinates are swapped"
        if len(swapped) and np.all(site.earth.outside_area(site.places(swapped)) <= 1.5):
            cause = "their two coordinates seem to be swapped"
        problems.warn(
            f"{points.place(outside[0])}: outside the area of use of {site.earth.name}: "
            f"{listing(points.ids[outside])}; {cause}"
        )
    for row in ground[places[ground, 2] < -2e4][:MOST_PROBLEMS]:
        message = f"the point {points.ids[row]!r} lies over 20 km below the ellipsoid; correct it"
        problems.add(points.place(row), message)


def _check_reference(observations: Observations, points: Points, site: Site, problems: Problems) -> None:
    """Record rows that need a map which the CRS lacks, and heights where it counts depths."""
    if site.earth is None:
        return
    for row in observations.having("on_map")[:1] if site.grid is None else ():
        problems.add(
            observations.place(row),
            f"a {observations.kind[row]} needs a map, but {site.earth.name} is not projected; set crs to the map's, "
            "like 'EPSG:25832', or use the type azimuth",
            setting="crs",
        )
    if site.earth.counts_depth:
        given = np.flatnonzero(points.orthometric)
        observed = observations.where(lambda kind: kind.is_coordinate and kind.by_geoid)
        for place in [*map(points.place, given[:1]), *map(observations.place, observed[:1])][:1]:
            problems.add(
                place,
                f"{site.earth.name} counts depths downwards, but a height counts upwards; give each depth as a "
                "negative height, name only the horizontal CRS, and set heights = 'orthometric'",
            )

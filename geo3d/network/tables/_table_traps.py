"""Readings of a table that are as documented, but seldom what was meant. Each warning says what confirms it."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._types import Array
from ...errors import Problems, listing
from ...observations import COMPONENTS, Observations, Reach
from .._points import Points, Site
from ._cells import Cells
from ._cross_checks import warn_of_bearings
from ._network_traps import check_baseline_axes, warn_of_curvature
from ._observation_table import ReadObservations
from .header._titles import Rank, is_bearing, meaning_of, stem
from .header._vocabulary import COVARIANCES, LOCAL_BASELINE, NUMERIC, READINGS

_GRAD = r"(^|[^A-Za-z])(?i:grad)[)\]]?$"


def warn_of_table_traps(tables: Sequence[Cells], site: Site) -> None:
    """Warn of the traps in the units of `tables`, once their cells have been read."""
    native = [cells for cells in tables if not cells.table.si]
    for cells in native:
        warn_of_grad(cells)
        warn_of_baseline_unit(cells)
    warn_of_feet(native, site)


def warn_of_network_traps(
    parts: Sequence[ReadObservations], observations: Observations, points: Points, site: Site, problems: Problems
) -> None:
    """Warn of the traps that show only in the whole network, whose `observations` were read from `parts`."""
    native = [part for part in parts if not part.cells.table.si]
    for part in native:
        warn_of_one_sided_heights(part.cells, part.observations)
    _check_bearings(native, points, site, problems)
    local = [
        part.cells for part in native if stem(part.cells.table.titles.get("dz", "")) in LOCAL_BASELINE["dz"].split()
    ]
    for cells in local if site.earth is not None else ():
        problems.add(cells.table.file, "with a crs, baselines are geocentric; give dx, dy and dz, or remove crs")
    names = {part.cells.table.file for part in native}
    raw = {part.cells.table.file for part in parts if part.cells.table.set_ups is not None}
    warn_of_curvature(observations, _from_files(observations, names | raw), points, site, problems)
    unstated = _from_files(observations, names - {cells.table.file for cells in local})
    check_baseline_axes(observations, unstated, points, site, problems)


def _from_files(observations: Observations, names: set[str]) -> Array:
    return np.asarray(observations.file.isin(names))


def _check_bearings(parts: Sequence[ReadObservations], points: Points, site: Site, problems: Problems) -> None:
    """Warn where the setting ``bearings`` is wanted, and where it is given in vain."""
    titled = [
        part.cells.table.file
        for part in parts
        if len(part.observations.rows("azimuth", "grid_azimuth"))
        and any(map(is_bearing, [*part.cells.table.titles.values(), *part.cells.text("type").categories]))
    ]
    if titled:
        warn_of_bearings(titled[0], points, site, problems)
    elif site.settings.bearings == "grid":
        for place in [part.observations.place(row) for part in parts for row in part.observations.rows("azimuth")[:1]][
            :1
        ]:
            problems.warn(
                f'{place}: an azimuth counts from true north, though bearings = "grid"; '
                "call its column or type grid_azimuth, or remove that setting"
            )


def warn_of_grad(cells: Cells) -> None:
    """Warn that ``Grad`` is read as gon, where the job is in degrees or the table is German; so is a bare ``°``."""
    table, unit = cells.table, cells.settings.angle_unit
    if unit == "gon":
        signed = [title for name, title in table.titles.items() if name in READINGS and title.endswith(("°", "º"))]
        if signed:
            cells.problems.warn(
                f"{table.file}: bare numbers under {listing(map(repr, signed))} are read as gon, as angle_unit says; "
                "put the unit in brackets, like [deg] or [gon]"
            )
        return
    titles = [title for name, title in table.titles.items() if name in NUMERIC and re.search(_GRAD, title)]
    titles = titles or [table.titles[name] for name in table.titles.keys() & NUMERIC if _starts_in_grad(cells, name)]
    meanings = (meaning_of(title, layout) for title in table.titles.values() for layout in ("points", "field book"))
    german = any("Grad" in title for title in titles) or any(m and m.rank == Rank.FOREIGN for m in meanings)
    if titles and (german or unit in ("deg", "dms", "ddd.mmss")):
        cells.problems.warn(
            f"{table.file}: under {listing(map(repr, sorted(titles)))}, Grad is read as gon"
            f"{f' although angle_unit is {unit}' if unit else ''}, but in German it means degrees; "
            "write deg or gon in its place"
        )


def _starts_in_grad(cells: Cells, name: str) -> bool:
    first = pc.cast(cells.table.columns[name][:100], pa.string())  # a unit in the cells shows at once
    return bool(pc.any(pc.match_substring_regex(first, _GRAD)).as_py())


def warn_of_feet(tables: Sequence[Cells], site: Site) -> None:
    """Warn that lengths are read as metres, where the map counts in another unit and no setting says which."""
    if site.settings.length_unit is not None or site.earth is None or site.grid is None or site.grid_factor == 1:
        return
    unit = {"0.3048000": "ft", "0.3048006": "us-ft"}.get(f"{site.grid_factor:.7f}")
    remedy = f'length_unit = "{unit}" if they are in feet, or length_unit = "m"' if unit else 'length_unit = "m"'
    for cells in tables:
        titles = [
            repr(table.titles.get(name, name))
            for table, name, rows in cells.by_default
            if name not in COMPONENTS and len(cells.reading(table).bare(name, rows))
        ]
        if titles:
            cells.problems.warn(
                f"{cells.table.file}: the lengths under {listing(dict.fromkeys(titles))} are read as metres, but "
                f"{site.earth.name} counts in {'feet' if unit else 'another unit'}; set {remedy} to confirm"
            )


def warn_of_baseline_unit(cells: Cells) -> None:
    """Warn of baselines that are read in feet, say, while their covariances are in m²."""
    table, unit = cells.table, cells.settings.length_unit
    if cells.settings.length_factor == 1 or any(table.unit(name) for name in COMPONENTS):
        return
    if table.unit(COVARIANCES[0]) is None or "ft" not in str(table.unit(COVARIANCES[0])):
        for row in cells.bare(COMPONENTS[0], np.flatnonzero(cells.filled(COVARIANCES[0])))[:1]:
            cells.problems.warn(
                f"{table.place(row)}: dx, dy and dz are read in {unit}, as length_unit says, but their covariances in "
                f"m²; give the unit in the header, like 'dx [m]' or 'dx [{unit}]'"
            )


def warn_of_one_sided_heights(cells: Cells, read: Observations) -> None:
    """Warn where a table raises only one end of all its sights. `read` are its observations."""
    if not (cells.filled("hi").any() ^ cells.filled("ht").any()):
        return
    given, missing = ("hi", "ht") if cells.filled("hi").any() else ("ht", "hi")
    rows = read.where(lambda kind: kind.uses_hi_ht and kind.vertical != Reach.NONE and not kind.to_satellite)
    rows = rows[getattr(read, given)[rows] != 0]
    unlevelled = cells.settings.unlevelled
    if missing == "hi" and unlevelled:
        stations = cells.text("station").categories
        rows = rows[:0] if unlevelled is True else rows[~np.asarray(stations.isin(unlevelled))[read.station[rows]]]
    words = {"hi": "instrument heights", "ht": "target heights"}
    for row in rows[:1]:
        cells.problems.warn(
            f"{read.place(row)}: the table has {words[given]} but no {words[missing]}, which are taken as 0; "
            f"give them in a column {missing}, with 0 where that is right"
        )

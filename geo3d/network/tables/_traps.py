"""Warnings of input that is valid, but probably misread: units, axes, north, curvature and mixed epochs."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._types import Array
from ...errors import Problems, listing
from ...frames import Projected
from ...observations import COMPONENTS, EARTH_RADIUS, KINDS, Observations, Reach, Use
from .._points import Points, Site
from ._cells import Cells
from ._observation_table import ReadObservations
from ._table import SI
from .header._titles import Rank, fold_word, is_bearing, is_unit, meaning_of, plain_word, stem, type_words
from .header._vocabulary import HORIZONTAL_ANGLES, LOCAL_BASELINE, NUMERIC, READINGS, VERTICAL_ANGLES

_GRAD = r"(^|[^A-Za-z])(?i:grad)[)\]]?$"
_MAX_CURVATURE_BIAS = 2.0
"""Standard deviations. A smaller bias is within the scatter of the sight."""
_MIN_CURVATURE_SHARE = 0.5
"""Of the curvature that shows in zenith angles: refraction seldom takes away more than half."""
_MAX_SIGHTS_SEARCHED = 20_000
"""The longest sights that are searched for reciprocal ones: far more than it takes to see curvature."""
_MAX_BASELINE_SLOPE = 0.2
"""The rise of a baseline over its length. Few sites slope so much, but geocentric z does up to 75° of latitude."""
_MAX_RELIEF = 0.35
"""The smallest singular value of the baselines over the largest, up to which they lie in one tilted plane."""
_MIN_BASELINE_LENGTH = 20.0
"""Metres. Shorter baselines may climb a structure at any angle."""
_MIN_SUSPECT_SD = 0.2
"""Metres. No instrument that reads millimetres is so poor, but a good level has 0.2 mm."""
ONE_EPOCH = (
    "if they are epochs of one site, compare them with geo3d deform (beside other epochs, with one_epoch = false), "
    "and if not, set one_epoch = true"
)
_MIN_SHARED_LINES = 4
"""Fewer repeated lines are an ordinary check."""
_MIN_COMMON_SHARE = 2 / 3
"""The share of its lines that an epoch has in common with another, though points get lost and added."""
_MIN_EPOCH_SHARE = 1 / 4
"""The share of all lines that an epoch's main table holds. Smaller parts that repeat each other are remeasurements."""


def warn_of_table_traps(tables: Sequence[Cells], site: Site) -> None:
    """Warn of the traps in the units of `tables`, once their cells have been read."""
    native = [cells for cells in tables if not cells.table.si]
    for cells in native:
        _warn_of_grad(cells)
        _warn_of_baseline_unit(cells)
        _warn_of_remarks(cells)
        if cells.table.is_result:
            cells.warn(
                "this is the table of a result, so its points are held as they were there, or else weighted by their "
                "standard deviations, without correlations; for the full covariance, name its .nc file under control"
            )
        elif cells.table.columns.keys() >= {"value", "adjusted", "residual", "sd_unit"}:
            cells.warn(
                "this is the table of a result, which has lost hi, ht, sets and correlations, and whose columns of "
                "units are not read, so the coordinates may be wrong; use the original input (an export over it "
                'leaves a .bak file), or confirm this one under [columns] with ignore = ["adjusted"]'
            )
    _warn_of_feet(native, site)


def warn_of_network_traps(
    parts: Sequence[ReadObservations], observations: Observations, points: Points, site: Site, problems: Problems
) -> None:
    """Warn of the traps that show only in the whole network, whose `observations` were read from `parts`."""
    native = [part for part in parts if not part.cells.table.si]
    for part in native:
        _warn_of_one_sided_heights(part.cells, part.observations)
        if np.any(part.observations.sd >= _MIN_SUSPECT_SD):
            _warn_of_sd_in_millimetres(part.cells)
    _check_bearings(native, points, site, problems)
    up_titles = LOCAL_BASELINE["dz"].split()
    local = [part.cells for part in native if stem(part.cells.table.titles.get("dz", "")) in up_titles]
    for cells in local if site.earth is not None else ():
        problems.add(cells.table.file, "with a crs, baselines are geocentric; give dx, dy and dz, or remove crs")
    names = {part.cells.table.file for part in native}
    raw = {part.cells.table.file for part in parts if part.cells.table.set_ups is not None}
    _warn_of_curvature(observations, observations.file.isin(names | raw), points, site, problems)
    unstated = observations.file.isin(names - {cells.table.file for cells in local})
    _check_baseline_axes(observations, unstated, points, site, problems)


def _check_bearings(parts: Sequence[ReadObservations], points: Points, site: Site, problems: Problems) -> None:
    """Warn where the setting ``bearings`` is needed, and where it has no effect."""
    titled = [
        part.cells.table.file
        for part in parts
        if len(part.observations.rows("azimuth", "grid_azimuth"))
        and any(map(is_bearing, [*part.cells.table.titles.values(), *part.cells.text("type").categories]))
    ]
    if titled and not site.settings.bearings and isinstance(site.grid, Projected) and site.settings.frame != "plane":
        places = site.places(points.take(np.flatnonzero(points.has_position)[:1]))
        turn = np.degrees(site.grid.convergence(np.nan_to_num(places)))
        size = f"here differs by the convergence of {turn[0]:.4f}°" if len(turn) else "differs by the convergence"
        problems.warn(
            f"{titled[0]}: bearings are taken from true north, not from grid north, which {size}; "
            'set bearings = "grid" if they are grid bearings, or bearings = "true"'
        )
    azimuths = [part.observations.place(row) for part in parts for row in part.observations.rows("azimuth")[:1]]
    if azimuths and not titled and site.settings.bearings == "grid":
        problems.warn(
            f'{azimuths[0]}: an azimuth counts from true north, though bearings = "grid"; '
            "call its column or type grid_azimuth, or remove that setting"
        )


def _warn_of_grad(cells: Cells) -> None:
    """Warn that ``Grad`` is read as gon, where the job is in degrees or the table is German; so is a bare ``°``."""
    table = cells.table
    unit = cells.settings.angle_unit
    if unit == "gon":
        signed = [title for name, title in table.titles.items() if name in READINGS and title.endswith(("°", "º"))]
        if signed:
            cells.warn(
                f"bare numbers under {listing(map(repr, signed))} are read as gon, as angle_unit says; "
                "put the unit in brackets, like [deg] or [gon]"
            )
        return
    titles = [title for name, title in table.titles.items() if name in NUMERIC and re.search(_GRAD, title)]
    titles = titles or [table.titles[name] for name in table.titles.keys() & NUMERIC if _starts_in_grad(cells, name)]
    meanings = (meaning_of(title, layout) for title in table.titles.values() for layout in ("points", "field book"))
    german = any("Grad" in title for title in titles) or any(m and m.rank == Rank.FOREIGN for m in meanings)
    if titles and (german or unit in ("deg", "dms", "ddd.mmss", "dddmmss")):
        cells.warn(
            f"under {listing(map(repr, sorted(titles)))}, Grad is read as gon"
            f"{f' although angle_unit is {unit}' if unit else ''}, but in German it means degrees; "
            "write deg or gon in its place"
        )


def _warn_of_remarks(cells: Cells) -> None:
    """Name a remark that is no unit. Bare numbers under it were refused, but cells with their own unit were read."""
    table = cells.table
    for name, remark in table.units.items():
        if name in NUMERIC and remark not in (SI, "-") and not is_unit(remark) and cells.filled(name).any():
            is_angle = name in (*HORIZONTAL_ANGLES, *VERTICAL_ANGLES, "lat", "lon")
            cells.warn(
                f"the remark {remark.removesuffix(' dms')!r} in the title {table.title(name)!r} is not understood, and "
                f"the column is read as any {name}; correct its values, or confirm that under [columns] with "
                f"{cells.entry_with_unit(name, is_angle)}"
            )


def _warn_of_sd_in_millimetres(cells: Cells) -> None:
    """Warn where all lengths of a type are written to the millimetre, but have a bare ``sd`` of decimetres or more."""
    table = cells.table
    trial = Cells(table, cells.settings, Problems())
    is_baseline = "sd" not in table.columns and "sd_dx" in table.columns
    name = "sd_dx" if is_baseline else "sd"
    if name not in table.columns or table.unit(name):
        return
    types = cells.text("type")
    for code, text in enumerate(types.categories):
        kind = KINDS.get(type_words().get(plain_word(text), plain_word(text)))
        if kind is None or not (kind.is_distance or kind.is_levelled or kind.is_vector):
            continue
        rows = np.flatnonzero((types.codes == code) & cells.filled(name))
        if not len(rows) or trial.precision(name, rows[:1], "length")[0][0] < _MIN_SUSPECT_SD:
            continue
        sd = trial.precision(name, rows, "length")[0]
        if not np.all(sd >= _MIN_SUSPECT_SD) or len(cells.bare_rows(name, rows)) < len(rows):
            continue
        centimetres = 100 * trial.length("dx" if kind.is_vector else "value", rows) / cells.settings.length_factor
        if np.any(np.abs(centimetres - np.rint(centimetres)) > 0.01):
            unit = cells.settings.length_unit or "m"
            number = cells.text(name)[rows[0]]
            cells.warn_at(
                rows,
                f"the {kind.name} has the standard deviation {number} {unit}, since a bare sd is in the length unit; "
                f"write the unit into the cells or the title, like '{number} mm' or 'sd [{unit}]'",
            )


def _starts_in_grad(cells: Cells, name: str) -> bool:
    first = pc.cast(cells.table.columns[name][:100], pa.string())  # a unit in the cells shows at once
    return bool(pc.any(pc.match_substring_regex(first, _GRAD)).as_py())


def _warn_of_feet(tables: Sequence[Cells], site: Site) -> None:
    """Warn that lengths are read as metres, where the map counts in another unit and no setting says which."""
    if site.earth is None or site.grid is None or site.grid_factor == 1:
        return
    unit = {"0.3048000": "ft", "0.3048006": "us-ft"}.get(f"{site.grid_factor:.7f}")
    remedy = f'length_unit = "{unit}" if they are in feet, or length_unit = "m"' if unit else 'length_unit = "m"'
    for cells in tables:
        titles = [
            repr(table.titles.get(name, name))
            for table, name, rows in cells.in_default_unit
            if name not in COMPONENTS and len(cells.with_table(table).bare_rows(name, rows))
        ]
        if titles and cells.settings.length_unit is None:
            cells.warn(
                f"the lengths under {listing(dict.fromkeys(titles))} are read as metres, but "
                f"{site.earth.name} counts in {'feet' if unit else 'another unit'}; set {remedy} to confirm"
            )


def _warn_of_baseline_unit(cells: Cells) -> None:
    """Warn of baselines that are read in feet, say, while their covariances are in m²."""
    unit = cells.settings.length_unit
    stated = any(cells.table.unit(name) for name in COMPONENTS) or "ft" in str(cells.table.unit("cxx"))
    if cells.settings.length_factor != 1 and not stated:
        cells.warn_at(
            cells.bare_rows("dx", np.flatnonzero(cells.filled("cxx"))),
            f"dx, dy and dz are read in {unit}, as length_unit says, but their covariances in m²; "
            f"give the unit in the header, like 'dx [m]' or 'dx [{unit}]'",
        )


def _warn_of_one_sided_heights(cells: Cells, read: Observations) -> None:
    """Warn where a table has instrument heights but no target heights, or the reverse. `read` are its observations."""
    if not (cells.filled("hi").any() ^ cells.filled("ht").any()):
        return
    given, missing = ("hi", "ht") if cells.filled("hi").any() else ("ht", "hi")
    rows = read.where(lambda kind: kind.uses_hi_ht and kind.vertical != Reach.NONE and not kind.to_satellite)
    rows = rows[(getattr(read, given)[rows] != 0) & (getattr(read, f"{missing}_unknown")[rows] == "")]
    if missing == "hi" and cells.settings.unlevelled:
        rows = rows[~np.isin(read.station[rows], cells.text("station").codes[cells.at_unlevelled()])]
    words = {"hi": "instrument heights", "ht": "target heights"}
    for row in rows[:1]:
        cells.problems.warn(
            f"{read.place(row)}: the table has {words[given]} but no {words[missing]}, which are taken as 0; "
            f"give them in a column {missing}, with 0 where that is right"
        )


def _warn_of_curvature(observations: Observations, rows: Array, points: Points, site: Site, problems: Problems) -> None:
    """Warn if the plumb lines' convergence, d / 2R, outweighs the precision of a zenith angle among `rows`."""
    settings = site.settings
    if site.earth is not None or "earth_radius" in settings.given or settings.dimension == 2:
        return
    sights = observations.where(lambda kind: "refraction" in kind.parameters and not kind.in_own_axes)
    sights = sights[rows[sights] & ~np.isnan(observations.value[sights]) & (observations.use[sights] != Use.NO)]
    sights = sights[observations.sd[sights] > 0]
    if not len(sights):
        return
    length = _horizontal_lengths(observations, sights, points)
    variance = observations.sd[sights] ** 2 * length**2
    for name, instrument in settings.instruments.items():
        own = observations.default_sd[sights] & (observations.instrument[sights] == name)
        variance[own] += 2 * instrument.centring[2] ** 2
    drop = length**2 / (2 * EARTH_RADIUS)
    ratio = np.nan_to_num(drop / np.sqrt(np.where(variance > 0, variance, np.nan)))
    worst = int(np.argmax(ratio))
    if ratio[worst] > _MAX_CURVATURE_BIAS and not _curvature_is_removed(observations, sights, length):
        problems.warn(
            f"{observations.place(sights[worst])}: with no crs the Earth is flat, but over this sight of "
            f"{length[worst]:,.0f} m its curvature is {1000 * drop[worst]:,.1f} mm, {ratio[worst]:,.1f} times the "
            'precision of the sight; set earth_radius = "6371 km", with refraction = 0.13 or your own value, or '
            'earth_radius = "flat" to leave curvature out'
        )


def _horizontal_lengths(observations: Observations, sights: Array, points: Points) -> Array:
    """Give the horizontal length of each sight from coordinates, or else from a distance, or else a lower bound."""
    station = observations.station[sights]
    target = observations.target[sights]
    length = np.hypot(*(points.given[target, :2] - points.given[station, :2]).T)
    if not np.isnan(length).any():
        return np.asarray(length)

    def line(rows: Array) -> Array:
        ends = np.array([observations.station[rows], observations.target[rows]], dtype=np.int64)
        return np.asarray(np.minimum(*ends) * len(points) + np.maximum(*ends))

    distances = observations.having("is_distance")
    measured = pd.Series(observations.value[distances]).groupby(line(distances)).min().reindex(line(sights)).to_numpy()
    value = observations.value[sights]
    measured = measured * np.abs(np.where(observations.trait("signed")[sights], np.cos(value), np.sin(value)))
    length = np.where(np.isnan(length), measured, length)
    # Of the stations that intersect a target, one is at least half their spread away from it.
    stations = pd.DataFrame(points.given[station, :2]).groupby(target)
    spread = np.hypot(*(stations.transform("max") - stations.transform("min")).to_numpy().T)
    return np.asarray(np.where(np.isnan(length), spread / 2, length))


def _curvature_is_removed(observations: Observations, sights: Array, length: Array) -> bool:
    """Tell whether reciprocal sights prove that curvature has been taken out of the angles.

    The two height differences of a line sum to −c·d² / R, where c is 1 − k on the Earth and 0 on a plane.
    """
    longest = np.argsort(-np.nan_to_num(length))[:_MAX_SIGHTS_SEARCHED]
    sights = sights[longest]
    length = length[longest]
    value = observations.value[sights]
    ends = np.array([observations.station[sights], observations.target[sights]], dtype=np.int64)
    elevation = np.where(observations.trait("signed")[sights], value, np.pi / 2 - value)
    rise = length * np.tan(elevation) + observations.hi[sights] - observations.ht[sights]
    variance = (length * observations.sd[sights] / np.cos(elevation) ** 2) ** 2
    size = ends.max() + 1
    lines, first = np.unique(ends[0] * size + ends[1], return_index=True)
    _, forth, back = np.intersect1d(lines, lines % size * size + lines // size, return_indices=True)
    known = (length[first[forth]] > 0) & (length[first[back]] > 0) & (forth < back)
    forth = first[forth[known]]
    back = first[back[known]]
    expected = -(length[forth] ** 2) / EARTH_RADIUS
    weights = expected**2 / (variance[forth] + variance[back])
    # One length for both ways, or its error would look like curvature on a steep line.
    closure = rise[forth] + rise[back] + (length[forth] - length[back]) * np.tan(elevation[back])
    if not weights.sum() > 0:
        return False
    share = np.average(closure / expected, weights=weights)
    return bool(abs(share) + 3 / np.sqrt(weights.sum()) < _MIN_CURVATURE_SHARE)


def _check_baseline_axes(
    observations: Observations, rows: Array, points: Points, site: Site, problems: Problems
) -> None:
    """Warn if the baselines among `rows`, which a plane reads as east, north and up, look geocentric."""
    vectors = observations.having("is_vector")
    triples = vectors[rows[vectors]].reshape(-1, 3)
    stated = site.settings.baseline_axes
    if len(triples) and stated == ("geocentric" if site.earth is None else "local"):
        remedy = "set crs" if site.earth is None else "turn them into geocentric ones, or remove crs"
        problems.add(
            observations.place(triples[0, 0]),
            f"baseline_axes is {stated}, but baselines are geocentric with a crs, and local with none; {remedy}",
        )
    if site.earth is not None or stated is not None:
        return
    first = triples[:, 0]
    values = observations.value[triples]
    length = np.linalg.norm(values, axis=1)
    rise = points.given[observations.target[first], 2] - points.given[observations.station[first], 2]
    # Given heights tell the true rise, so that a steep site is not taken for a tilted frame.
    known = (length > _MIN_BASELINE_LENGTH) & ~np.isnan(rise) & (rise != 0)
    tested = known if known.any() else length > _MIN_BASELINE_LENGTH
    misfit = (values[:, 2] - np.nan_to_num(rise))[tested]
    if not tested.any() or np.linalg.norm(misfit) <= _MAX_BASELINE_SLOPE * np.linalg.norm(length[tested]):
        return
    extents = np.linalg.svd(values[tested], compute_uv=False)
    if known.any() or len(extents) < 3 or extents[2] < _MAX_RELIEF * extents[0]:
        problems.warn(
            f"{observations.place(first[tested][np.argmax(np.abs(misfit))])}: with no crs, dx, dy and dz are read as "
            "east, north and up, but these baselines are so steep that they look geocentric; if they are, set crs "
            'and give a point its coordinates in it, and if not, set baseline_axes = "local"'
        )


def warn_of_epochs(observations: Observations, points: Points, problems: Problems) -> None:
    """Warn if two files, or two dates in one, measure much the same lines."""
    labels = _epoch_labels(observations)
    if len(observations.file.categories) < 2 and not labels:
        return

    def name_at(row: int) -> str:
        return " ".join([str(observations.file[row]), *(f"({names[codes[row]]})" for codes, names in labels)])

    lines = observations.where(lambda kind: kind.is_line and not kind.to_satellite)
    lines = lines[~np.isnan(observations.value[lines]) & (observations.use[lines] == Use.YES)]
    part = observations.file.codes[lines].astype(np.int64)
    for codes, names in labels:
        part = pd.factorize(part * len(names) + codes[lines])[0]
    ends = observations.station[lines].astype(np.int64) * len(points) + observations.target[lines]
    line, distinct = pd.factorize(ends * len(observations.kind.categories) + observations.kind.codes[lines])
    first = np.flatnonzero(~pd.Index(part * len(distinct) + line).duplicated())
    sizes = np.bincount(part[first])
    large = np.flatnonzero(sizes >= max(_MIN_EPOCH_SHARE * len(distinct), _MIN_SHARED_LINES))
    for one, other in zip(*(large[side] for side in np.triu_indices(min(len(large), 8), 1)), strict=True):
        own = first[part[first] == one]
        others = first[part[first] == other]
        shared = own[np.isin(line[own], line[others])]
        if (
            len(shared) >= _MIN_COMMON_SHARE * max(len(own), len(others))
            and len(np.unique(ends[shared])) >= _MIN_SHARED_LINES
        ):
            problems.warn(
                f"{name_at(lines[own[0]])} and {name_at(lines[others[0]])} measure the same lines, and are adjusted "
                f"together, as if no point had moved; {ONE_EPOCH}"
            )
            return


def _epoch_labels(observations: Observations) -> list[tuple[Array, Array]]:
    """Give the codes and the texts of each column that tells days or epochs apart."""
    dates = [column for title, column in observations.extra.items() if fold_word(title) in ("date", "datum", "fecha")]
    found = []
    for column in (observations.epoch, *dates):
        days = [re.sub(r"[ T]\d\d?:\d\d.*", "", text) for text in column.categories]
        codes, names = pd.factorize(np.array(days, dtype=object))
        if np.count_nonzero(names != "") > 1:
            found.append((codes[column.codes], names))
    return found

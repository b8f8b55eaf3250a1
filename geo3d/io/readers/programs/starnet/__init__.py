"""STAR*NET's jobs: reading the project and its data files, and settling what takes the whole job to know."""

import math
from pathlib import Path
from typing import Any

from .....errors import InputError, counted, listing
from .....frames import Projected
from ..._file import InputFile
from ..._job import Format, Job, path_beside
from ..._records import Record, Records, Source, merge_settings
from ._data import DataReader, is_data
from ._project import Project
from ._project_file import is_project, read_project
from ._reductions import LineGeometry, apply_scale, common_refraction
from ._vectors import given_places

_VERTICAL = ("height_difference", "zenith")
_TO_MARK = 1000.0
"""Metres to a mark that only gives a direction."""
_ANGULAR = ("azimuth", "geodetic_azimuth", "grid_azimuth", "angle", "direction")


def _read(files: list[InputFile], job: Job) -> Source:
    projects = [file for file in files if is_project(file) or file.path.suffix.lower() == ".snproj"]
    data = [file for file in files if file not in projects]
    if len(projects) > 1:
        raise InputError(f"{projects[0].name} and {projects[1].name} are both STAR*NET projects; pass one")
    own = None if projects else _project_beside(data[0])
    found = job.open(own) if own else None
    if found:
        job.warnings.append(
            f"{data[0].name}: the options and default errors come from {found.name} beside it; pass it too, to confirm"
        )
        projects = [found]
    project = read_project(projects[0], job.warnings) if projects else Project()
    if not data:
        if "files" in project.remarks:
            raise InputError(project.remarks["files"])
        paths = [path_beside(projects[0].path.parent, name) for name in project.files]
        data = list(filter(None, (job.open(path, projects) for path in paths or [_sibling(projects[0], ".dat")])))
    reader = DataReader(project.with_settings(job.settings), job)
    for file in data:
        reader.read(file)
    return _finish_job(reader)


def _project_beside(data: InputFile) -> Path | None:
    """Find the project of the same name. A ``.prj`` may just as well hold a CRS."""
    if _sibling(data, ".snproj").is_file():
        return _sibling(data, ".snproj")
    path = _sibling(data, ".prj")
    return path if path.is_file() and is_project(InputFile.of(path, path.name, [])) else None


def _sibling(file: InputFile, suffix: str) -> Path:
    return path_beside(file.path.parent, file.path.stem + suffix)


def _finish_job(reader: DataReader) -> Source:
    """Give the job in native terms."""
    records, project = reader.records, reader.project
    records.problems.raise_any()
    points, site = reader.control.rows(), project.site
    _settle_distances(reader)
    _keep_dimension(records, project.dimension)
    _drop_missing(records)
    _mark_faces(records, reader.sights.second_face)
    reader.vectors.finish(given_places(points, site), project)
    _anchor_azimuth_marks(records, points)
    _declare_stations(records, points)
    for name, text in reader.descriptions.items():
        if name in points:
            points[name].cells.setdefault("description", text)
    if site.earth is not None:
        _give_elevations(points, records, project)
        _give_deflections(points, records, project)
    records.points = list(points.values())
    lines = LineGeometry(records, points)
    settings = _settings(reader) | _refraction(reader, lines)
    instruments = _weigh(reader, settings, lines)
    if instruments:
        settings = merge_settings(settings, {"instruments": instruments})
    apply_scale(reader.sights.scaled, lines)
    return records.source(settings)


def _settle_distances(reader: DataReader) -> None:
    sights = reader.sights
    if sights.undecided and (sights.spatial or reader.control.has_heights):
        for record in sights.undecided:
            record.cells["type"] = "distance"
        reader.records.problems.warn(
            f"{sights.undecided[0].file}: the job has heights, so D records are read as slope distances; "
            "add .2D or .3D, or set dimension, to say which they are"
        )


def _keep_dimension(records: Records, dimension: int | None) -> None:
    """Leave out, as STAR*NET does, what a levelling or a 2D project has no use for."""
    kinds = {record.cells["type"] for record in records.observations}
    unused = kinds - {"height_difference"} if dimension == 1 else kinds & set(_VERTICAL) if dimension == 2 else set()
    if unused:
        kept = [record for record in records.observations if record.cells["type"] not in unused]
        left = counted(len(records.observations) - len(kept), "observation")
        records.problems.warn(f"this is a {dimension}D job, so {left} ({listing(sorted(unused))}) left out")
        records.observations = kept


def _drop_missing(records: Records) -> None:
    """In a measured job, a ``?`` beside other values on its line stands for a reading that was not taken."""
    planned = [record for record in records.observations if record.cells.get("value", 0) is None]
    free = {record for record in planned if record.cells.get("use") == "no"}
    records.observations = [record for record in records.observations if record not in free]
    planned = [record for record in planned if record not in free]
    if not planned or 2 * len(planned) >= len(records.observations):
        return
    measured = {(record.file, record.line) for record in records.observations if record.cells.get("value") is not None}
    missing = [record for record in planned if (record.file, record.line) in measured]
    if missing:
        left_out = set(missing)
        records.observations = [record for record in records.observations if record not in left_out]
        records.problems.warn(
            f"{missing[0].file}, line {missing[0].line}: {counted(len(missing), 'reading')} with ? beside measured "
            "ones taken as not observed"
        )


def _mark_faces(records: Records, second_face: list[Record]) -> None:
    """Mark the directions to be turned: those in the second face of a set in which the faces read half a turn apart.

    Some converters have turned them already, and left the zenith angles as they were.
    """
    if not second_face:
        return
    second = set(second_face)
    firsts: dict[tuple[str, ...], float] = {}
    raw: set[tuple[str, ...]] = set()
    directions = [r for r in records.observations if r.cells["type"] == "direction" and r.cells["value"] is not None]
    for record in sorted(directions, key=second.__contains__):
        line = tuple(record.cells[key] for key in ("station", "set", "target"))
        if record not in second:
            firsts.setdefault(line, record.cells["value"])
        elif line in firsts and math.cos(record.cells["value"] - firsts[line]) < -0.99:
            raw.add(line[:2])
    for record in second_face:
        if (record.cells["station"], record.cells["set"]) in raw:
            record.cells["face"] = "2"


def _declare_stations(records: Records, points: dict[str, Record]) -> None:
    """List the new stations, which need no record. One that its only reading cannot place counts as a slip."""
    spurs = []
    for name, some in records.by_point().items():
        if name not in points and (len(some) > 1 or some[0].cells["type"] in ("height_difference", "baseline")):
            points[name] = Record(some[0].file, some[0].line, {"id": name})
            spurs += [name] if len(some) == 1 else []
    if spurs:
        records.problems.warn(f"named only once, so that nothing checks them or their spelling: {listing(spurs)}")


def _give_elevations(points: dict[str, Record], records: Records, project: Project) -> None:
    """Put the stations of a 2D job that have no height at the project's elevation."""
    heights = {"ellipsoidal_height", "orthometric_height"}
    without_height = [point for point in points.values() if heights.isdisjoint(point.cells)]
    # A project that names no elevation has STAR*NET's default of 0, but a neighbour's height is the better guess.
    if project.dimension == 2 and (
        project.elevation is not None or (project.grid_at and len(without_height) == len(points))
    ):
        for point in without_height:
            point.cells["orthometric_height"] = project.elevation or 0.0
        if without_height and "elevation" in project.remarks:
            records.problems.warn(project.remarks["elevation"])


def _give_deflections(points: dict[str, Record], records: Records, project: Project) -> None:
    if any(project.deflection) and project.site.settings.deflection is None:
        for point in points.values():
            point.cells["xi"], point.cells["eta"] = project.deflection
        if any(record.cells["type"] == "zenith" for record in records.observations):
            records.problems.warn(project.remarks["deflection"])


def _settings(reader: DataReader) -> dict[str, Any]:
    project = reader.project
    observations = reader.records.observations
    settings: dict[str, Any] = {key: getattr(project, key) or unit for key, unit in reader.units.items()}
    settings |= {"angle_unit": settings.get("angle_unit") or "dms", "scale": "if_failed"}
    settings["crs"] = project.site.settings.crs
    named = {record.cells.get("instrument") for record in observations}
    settings["instrument"] = project.instrument or None
    settings["instruments"] = {name: errors for name, errors in project.library.items() if name in named} or None
    free = {record.cells["type"] for record in observations if record.cells.get("use") == "no"}
    if project.dimension == 3 and free.intersection(_VERTICAL):
        settings["dimension"] = 3  # Such a row is to place its point, though that has a rough height.
    if project.site.earth is not None:
        settings["geoid"] = project.geoid
        settings |= {"dimension": 2} if project.dimension == 2 else {}
        settings |= {"deflection": "none"} if project.site.geoid_grid else {}
    if isinstance(project.site.grid, Projected) and any("lat" in point.cells for point in reader.records.points):
        settings["frame"] = settings["crs"]
    return merge_settings({}, settings)


def _refraction(reader: DataReader, lines: LineGeometry) -> dict[str, Any]:
    """Give the settings that zenith angles need. The user's own refraction holds for all of them."""
    project, records = reader.project, reader.records
    if not any(record.cells["type"] == "zenith" for record in records.observations):
        return {}
    settings: dict[str, Any] = {"earth_radius": f"{project.radius!r} m"} if project.site.earth is None else {}
    if "refraction" not in reader.job.settings:
        settings["refraction"] = 2 * common_refraction(reader.sights.zeniths, lines, records)
    return settings


def _weigh(reader: DataReader, settings: dict[str, Any], lines: LineGeometry) -> dict[str, Any]:
    """Apply STAR*NET's own rules of weighting, and give the instruments that they add."""
    project, weighting = reader.project, reader.sights.weighting
    per_turn = None if project.site.settings.instruments[""].levelling else project.per_turn
    if per_turn and weighting.turns:
        reader.records.problems.warn(project.remarks["per_turn"])
    return weighting.apply(merge_settings(settings, reader.job.settings), per_turn, lines)


def _anchor_azimuth_marks(records: Records, points: dict[str, Record]) -> None:
    """Give a distance to each mark that has a bearing from one station and nothing else to place it."""
    marks = []
    for name, some in records.by_point().items():
        bearings = [r for r in some if r.cells["type"].endswith("azimuth") and r.cells.get("use") != "sideshot"]
        if name in points or not bearings or len(some) < 2 or any(r.cells["type"] not in _ANGULAR for r in some):
            continue
        # The bearing may be written from the mark, but no angle is measured there.
        others = {r.cells["target" if r in bearings and r.cells["station"] == name else "station"] for r in some}
        if len(others) == 1 and name not in others:
            with records.at(bearings[0].file, bearings[0].line):
                records.observe("horizontal_distance", others.pop(), target=name, value=_TO_MARK, sd="exact")
            marks.append(name)
    if marks:
        records.problems.warn(
            f"nothing gives the distance to the azimuth mark {listing(marks)}, so it is put {_TO_MARK:g} m along its "
            "bearing; its coordinates mean nothing"
        )


STARNET = Format(
    "STAR*NET's .dat or .snproj", lambda file: is_project(file) or is_data(file), _read, (".dat", ".snproj", ".gps")
)

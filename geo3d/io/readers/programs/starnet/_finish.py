"""What can only be settled once the whole job has been read."""

import math
from typing import Any

from .....errors import counted, listing
from .....frames import Projected
from ..._records import Record, Records, Source, merged
from ._data import DataReader
from ._project import Project
from ._reductions import Lines, apply_scale, common_refraction
from ._vectors import given_places

_VERTICAL = ("height_difference", "zenith")
_SIGHT = 1000.0
"""Metres to a mark that only gives a direction."""
_ANGULAR = ("azimuth", "geodetic_azimuth", "grid_azimuth", "angle", "direction")


def finished(reader: DataReader) -> Source:
    """Give the job in native terms."""
    records, project = reader.records, reader.project
    records.problems.raise_any()
    points, site = reader.control.rows(), project.site
    _settle_distances(reader)
    _keep_dimension(records, project.dimension)
    _drop_missing(records)
    _mark_faces(records, reader.sights.second_face)
    reader.vectors.finish(given_places(points, site), project)
    anchor_azimuth_marks(records, points)
    _declare_stations(records, points)
    for name, text in reader.descriptions.items():
        if name in points:
            points[name].cells.setdefault("description", text)
    if site.earth is not None:
        _give_elevations(points, records, project)
        _give_deflections(points, records, project)
    records.points, lines = list(points.values()), Lines(records, points)
    settings = _settings(reader) | _refraction(reader, lines)
    if instruments := _weigh(reader, settings, lines):
        settings = merged(settings, {"instruments": instruments})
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
    idle = kinds - {"height_difference"} if dimension == 1 else kinds & set(_VERTICAL) if dimension == 2 else set()
    if idle:
        kept = [record for record in records.observations if record.cells["type"] not in idle]
        left = counted(len(records.observations) - len(kept), "observation")
        records.problems.warn(f"this is a {dimension}D job, so {left} ({listing(sorted(idle))}) left out")
        records.observations = kept


def _drop_missing(records: Records) -> None:
    """In a measured job, a ``?`` beside other values on its line stands for a reading that was not taken."""
    records.observations = [
        r for r in records.observations if r.cells.get("use") != "no" or r.cells["value"] is not None
    ]
    planned = [record for record in records.observations if record.cells.get("value", 0) is None]
    if not planned or 2 * len(planned) >= len(records.observations):
        return
    measured = {(record.file, record.line) for record in records.observations if record.cells.get("value") is not None}
    if missing := [record for record in planned if (record.file, record.line) in measured]:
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
    second, firsts, raw = set(second_face), dict[tuple[str, ...], float](), set[tuple[str, ...]]()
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
    low = [point for point in points.values() if not {"ellipsoidal_height", "orthometric_height"} & set(point.cells)]
    # A project that names no elevation has STAR*NET's default of 0, but a neighbour's height is the better guess.
    if project.dimension == 2 and (project.elevation is not None or (project.grid_at and len(low) == len(points))):
        for point in low:
            point.cells["orthometric_height"] = project.elevation or 0.0
        if low and "elevation" in project.remarks:
            records.problems.warn(project.remarks["elevation"])


def _give_deflections(points: dict[str, Record], records: Records, project: Project) -> None:
    if any(project.deflection) and project.site.settings.deflection is None:
        for point in points.values():
            point.cells["xi"], point.cells["eta"] = project.deflection
        if any(record.cells["type"] == "zenith" for record in records.observations):
            records.problems.warn(project.remarks["deflection"])


def _settings(reader: DataReader) -> dict[str, Any]:
    project, site, observations = reader.project, reader.project.site, reader.records.observations
    settings: dict[str, Any] = {key: getattr(project, key) or unit for key, unit in reader.units.items()}
    settings |= {"angle_unit": settings.get("angle_unit") or "dms", "scale": "if_failed", "crs": site.settings.crs}
    named = {record.cells.get("instrument") for record in observations}
    settings["instrument"] = project.instrument or None
    settings["instruments"] = {name: errors for name, errors in project.library.items() if name in named} or None
    if project.dimension == 3 and any(
        r.cells["type"] in _VERTICAL and r.cells.get("use") == "no" for r in observations
    ):
        settings["dimension"] = 3  # Such a row is to place its point, though that has a rough height.
    if site.earth is not None:
        settings["geoid"] = project.geoid
        settings |= {"dimension": 2} if project.dimension == 2 else {}
        settings |= {"deflection": "none"} if site.geoid_grid else {}
    if isinstance(site.grid, Projected) and any("lat" in point.cells for point in reader.records.points):
        settings["frame"] = site.settings.crs
    return merged({}, settings)


def _refraction(reader: DataReader, lines: Lines) -> dict[str, Any]:
    """Give the settings that zenith angles need. The user's own refraction holds for all of them."""
    project, records = reader.project, reader.records
    if not any(record.cells["type"] == "zenith" for record in records.observations):
        return {}
    settings: dict[str, Any] = {"earth_radius": f"{project.radius!r} m"} if project.site.earth is None else {}
    if "refraction" not in reader.job.settings:
        settings["refraction"] = 2 * common_refraction(reader.sights.zeniths, lines, records)
    return settings


def _weigh(reader: DataReader, settings: dict[str, Any], lines: Lines) -> dict[str, Any]:
    """Apply STAR*NET's own rules of weighting, and give the instruments that they add."""
    project, weighting = reader.project, reader.sights.weighting
    per_turn = None if project.site.settings.instruments[""].levelling else project.per_turn
    if per_turn and weighting.turns:
        reader.records.problems.warn(project.remarks["per_turn"])
    return weighting.apply(merged(settings, reader.job.settings), per_turn, lines)


def anchor_azimuth_marks(records: Records, points: dict[str, Record]) -> None:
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
                records.observe("horizontal_distance", others.pop(), target=name, value=_SIGHT, sd="exact")
            marks.append(name)
    if marks:
        records.problems.warn(
            f"nothing gives the distance to the azimuth mark {listing(marks)}, so it is put {_SIGHT:g} m along its "
            "bearing; its coordinates mean nothing"
        )

"""What can only be settled once the whole job has been read."""

from typing import Any

import numpy as np

from ....errors import InputError, counted, listing
from ....frames import Projected
from ..._source import Source, merged
from .._records import Record, Records
from ._bearings import anchor_azimuth_marks, to_geodetic
from ._data import DataReader
from ._sights import TURNED

_VERTICAL = ("height_difference", "zenith")


def finished(reader: DataReader) -> Source:
    """Give the job in native terms."""
    records, project = reader.records, reader.project
    records.problems.raise_any()
    points, site = reader.control.rows(), project.site
    _settle_distances(reader)
    _keep_dimension(records, project.dimension)
    places = _places(points, reader)
    reader.vectors.weigh(places)
    if isinstance(site.grid, Projected) and site.settings.frame != "plane":
        to_geodetic(reader.sights.grid_bearings, places, site.grid, records)
    anchor_azimuth_marks(records, points)
    # STAR*NET needs no record for a new station. Only one that is named just once is left to be taken for a slip.
    for name, some in records.by_point().items():
        if name not in points and len(some) > 1:
            points[name] = Record(some[0].file, some[0].line, {"id": name})
    if site.earth is not None and project.dimension == 2 and project.elevation is not None:
        _give_elevations(points, records, project.elevation)
    records.points = list(points.values())
    return records.source(_settings(reader))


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


def _places(points: dict[str, Record], reader: DataReader) -> dict[str, Any]:
    """Give latitude and longitude of the stations that have a position on the Earth."""
    rows, grid = {name: point.cells for name, point in points.items()}, reader.project.site.grid
    places = {name: np.array([row["lat"], row["lon"], 0.0]) for name, row in rows.items() if "lat" in row}
    mapped = {name: [row["easting"], row["northing"], 0.0] for name, row in rows.items() if "easting" in row}
    if isinstance(grid, Projected) and mapped:
        places |= dict(zip(mapped, grid.unproject(np.array(list(mapped.values()))), strict=True))
    return {name: place for name, place in places.items() if np.isfinite(place).all()}


def _give_elevations(points: dict[str, Record], records: Records, elevation: float) -> None:
    for point in points.values():
        if "ellipsoidal_height" not in point.cells:
            point.cells.setdefault("orthometric_height", elevation)
    records.problems.warn(f"stations with no height stand at the project's default elevation, read as {elevation:g} m")


def _settings(reader: DataReader) -> dict[str, Any]:
    project, given, coefficients = reader.project, reader.job.settings, reader.sights.refraction
    settings: dict[str, Any] = {key: getattr(project, key) or unit for key, unit in reader.units.items()}
    settings["angle_unit"] = settings.get("angle_unit") or "dms"
    settings["instrument"] = project.instrument or None
    if any(record.cells["type"] == "zenith" for record in reader.records.observations):
        if len(coefficients) > 1 and "refraction" not in given:
            reader.records.problems.add(
                list(coefficients.values())[1],
                "this zenith angle has another .REFRACTION than earlier ones, but geo3d takes one; keep one, "
                "or set refraction (to twice STAR*NET's coefficient)",
            )
        settings["refraction"] = 2 * next(iter(coefficients))
        settings["earth_radius"] = f"{project.radius!r} m" if project.site.earth is None else None
    if project.site.earth is not None:
        settings["dimension"] = 2 if project.dimension == 2 else None
        settings["geoid"] = project.geoid
    settings = merged({}, settings)
    settings["instruments"] = _turned_instruments(reader.records, merged(settings, given)) or None
    return merged({}, settings)


def _turned_instruments(records: Records, settings: dict[str, Any]) -> dict[str, Any]:
    """Define the instruments whose azimuths have the error of an angle."""
    found = {}
    for record in records.observations:
        name = record.cells.get("instrument") or ""
        if name.endswith(TURNED):
            base = settings.get("instruments", {}).get(name.removesuffix(TURNED).strip(), {})
            angle = (settings.get("instrument", {}) | base).get("angle")
            with records.at(record.file, record.line):
                if angle is None:
                    raise InputError("the angle has no standard deviation; add it, or set angle under [instrument]")
                found[name] = base | {"azimuth": angle, "geodetic_azimuth": angle}
    return found

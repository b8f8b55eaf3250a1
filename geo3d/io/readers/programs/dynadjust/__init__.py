"""DynAdjust's stations, measurements and geoid values, from DNA text or DynaML, as native tables with their CRS."""

import re
from itertools import compress
from typing import Any

import numpy as np

from ....._dates import read_dates
from ....._types import Array
from .....errors import InputError, counted, listing
from .....frames import Earth, Projected, crs_text, horizon_axes, itrf_named, split_epoch
from .....network import COMPONENTS
from .....network.tables import TIME
from .....units import ARCSECOND
from ..._file import InputFile
from ..._job import Format, Job
from ..._records import Record, Records, Source
from ..._xml import root_tag
from ._dna import is_dna, read_dna
from ._dynaml import ROOT, read_dynaml
from ._model import SCALARS, Datum, Measurement, Station, Survey

_GEOGRAPHIC = {
    "GDA94": 4283,
    "GDA2020": 7844,
    "WGS84": 4326,
    "NAD83CSRS": 4617,
    "ITRF2020": 9990,
    "ITRF2014": 9000,
    "ITRF2008": 8999,
    "ITRF2005": 8998,
    "ITRF2000": 8997,
    **{f"ITRF{year}": 7000 + year for year in range(1988, 1995)},
    "ITRF1996": 8995,
    "ITRF1997": 8996,
    "WGS84TRANSIT": 8888,
    **{f"WGS84G{week}": code for code, week in enumerate((730, 873, 1150, 1674, 1762), 9053)},
    "WGS84G2139": 9755,
    **{f"NAD83CSRSV{version}": code for version, code in enumerate((8237, 8240, 8246, 8249, 8252, 8255), 2)},
}
_MAP_GRIDS = {"GDA94": (28300, range(48, 59)), "GDA2020": (7800, range(46, 60))}
_AXES = {
    "LLH": ("lat", "lon", "orthometric_height"),
    "LLh": ("lat", "lon", "ellipsoidal_height"),
    "UTM": ("easting", "northing", "orthometric_height"),
    "XYZ": ("x", "y", "z"),
}
_HELD = {"UTM": ("lon", "lat", "height"), "XYZ": ("x", "y", "z")}

_NOUNS = SCALARS | {"G": "baseline", "X": "clustered baseline", "Y": "position"}


def _read(files: list[InputFile], job: Job) -> Source:
    survey, records = Survey(), Records()
    for file in files:
        (read_dynaml if root_tag(file) else read_dna)(file, survey, records)
    records.problems.raise_any()
    # DynAdjust does not scale covariances, and its loose weights on free stations leave no defect.
    settings = {"angle_unit": "dms", "scale": "apriori", "datum": "free"} | _add_stations(survey, records, job)
    records.problems.raise_any()
    _add_measurements(survey, records)
    return records.source(settings)


def _frame_key(datum: Datum) -> tuple[str, str]:
    """Give what two datums must share for their coordinates to be comparable. The epoch counts unless plate-fixed."""
    name = re.sub(r"[^A-Z0-9]", "", datum.name.upper())
    name = re.sub(r"^ITRF(?=[89]\d$)", "ITRF19", name)
    return name, "" if name in _MAP_GRIDS else datum.epoch


def _add_stations(survey: Survey, records: Records, job: Job) -> dict[str, Any]:
    """Add the points, and give the settings that they imply."""
    for station in survey.stations:
        station.constraints = station.constraints.strip() or "FFF"
    stations = _without_repeats(survey.stations, records)
    zones: dict[int, int] = {}
    for index, station in enumerate(stations):
        with records.at(station.file, station.line):
            if not re.fullmatch("[CF]{3}", station.constraints.upper()):
                raise InputError(f"{station.constraints!r} are not constraints; write C or F three times, like CCF")
            if station.system == "UTM":
                zones[index] = _zone(station.zone)
    records.problems.raise_any()
    partly = [each.name for each in stations if each.system == "XYZ" and len(set(each.constraints.upper())) > 1]
    if partly:
        records.problems.warn(
            f"the constraints of {listing(partly)} hold geocentric X, Y and Z, in which they are given; "
            "to hold a position or a height, give them as LLH or UTM"
        )
    files = {station.file for station in stations}
    of_files = (file.settings.crs for file in job.files if file.name in files and file.settings.crs)
    stated = job.settings.get("crs") or next(of_files, None)
    if not stated:
        _name_datum(survey, records)
    settings: dict[str, Any] = {"crs": stated or _crs(survey, set(zones.values()))}
    earth = Earth.of(split_epoch(crs_text(settings["crs"]))[0])
    on_map = not stated and earth.is_projected
    places = _places(stations, zones, earth)
    for station, place in zip(stations, places, strict=True):
        with records.at(station.file, station.line):
            if np.isnan(place).any():
                raise InputError("these coordinates are no place on Earth; check their type, order and zone")
            survey.places[station.name] = place
            records.points.append(records.record(**_cells(station, place, on_map)))
            if not on_map:
                records.points[-1].cells["crs"] = _dated_crs(station.datum)
    _add_geoid(survey, records)
    heights = any("orthometric_height" in point.cells for point in records.points)
    heights |= any(each.letter in "HLM" or each.system == "LLH" for each in survey.measurements)
    lacking = [station.name for station in stations if station.name not in survey.geoid]
    if heights and lacking and "geoid" not in job.settings:
        settings["geoid"] = 0.0
        records.problems.warn(
            f"the geoid height is taken as 0, as in DynAdjust, at {listing(lacking)}; pass a .geo file, or set geoid"
        )
    return settings


def _without_repeats(stations: list[Station], records: Records) -> list[Station]:
    """Drop a free station that is listed before, or held elsewhere. Two that are held must agree, as in any table."""
    chosen = {station.name: station for station in reversed(stations)}
    chosen |= {station.name: station for station in reversed(stations) if "C" in station.constraints.upper()}
    kept = [station is chosen[station.name] or "C" in station.constraints.upper() for station in stations]
    dropped = [station for station, keep in zip(stations, kept, strict=True) if not keep]
    others = [station for station in dropped if station.coordinates != chosen[station.name].coordinates]
    if others:
        records.problems.warn(
            f"{others[0].file}, line {others[0].line}: {listing(dict.fromkeys(s.name for s in others))} listed again "
            "with other coordinates; the first entry counts, or the one that is held, so remove the others"
        )
    return list(compress(stations, kept))


def _name_datum(survey: Survey, records: Records) -> None:
    """Older DynaML names no datum for the stations. They get that of the vectors, or else DynAdjust's default."""
    if not survey.stations or any(station.datum.name for station in survey.stations):
        return
    named = {_frame_key(each.datum): each.datum for each in survey.measurements if each.datum.name}
    datum = next(iter(named.values())) if len(named) == 1 else Datum("GDA2020", "")
    for station in survey.stations:
        station.datum = datum
    records.problems.warn(
        f"{survey.stations[0].file}: the stations name no datum, and are taken to be in {datum.name}; "
        "set crs if they are not"
    )


def _zone(text: str) -> int:
    """Give a UTM zone, negative in the north."""
    match = re.fullmatch(r"([NS]?)\s*([0-9]{1,2})\s*([NS]?)", text.upper())
    if match is None or not 1 <= int(match[2]) <= 60:
        raise InputError(f"{text!r} is not a UTM zone; give its number, like 55")
    return int(match[2]) * (-1 if "N" in match[1] + match[3] else 1)


def _crs(survey: Survey, zones: set[int]) -> str:
    if not survey.stations:
        raise InputError("there are no DynAdjust stations; pass the station file too, or set crs and give the points")
    datums = {_frame_key(station.datum): station for station in reversed(survey.stations)}
    if len(datums) > 1:
        named = [f"{' '.join(key).strip()} ({station.file})" for key, station in datums.items()]
        raise InputError(f"the stations are in several datums: {listing(named)}; transform them to one first")
    datum = survey.stations[0].datum
    name = _frame_key(datum)[0]
    crs = _dated_crs(datum)
    if crs is None:
        file = survey.stations[0].file
        raise InputError(f"{file}: geo3d knows no CRS for the datum {datum.name!r}; set crs to its EPSG code")
    base, known = _MAP_GRIDS.get(name, (0, range(0)))
    return f"EPSG:{base + min(zones)}" if len(zones) == 1 and min(zones) in known else crs


def _places(stations: list[Station], zones: dict[int, int], earth: Earth) -> Array:
    """Give the latitudes and longitudes of the stations."""
    places = np.array([station.coordinates for station in stations]).reshape(-1, 3)
    for zone in set(zones.values()):
        rows = [index for index, other in zones.items() if other == zone]
        ellipsoid = f"+a={earth.geod.a!r} +b={earth.geod.b!r}"
        grid = Projected(f"+proj=utm +zone={abs(zone)} {'+south' if zone > 0 else ''} {ellipsoid} +type=crs")
        places[rows] = grid.unproject(places[rows])
    rows = [index for index, station in enumerate(stations) if station.system == "XYZ"]
    if rows:
        places[rows] = earth.from_ct(places[rows])
    return places[:, :2]


def _cells(station: Station, place: Array, on_map: bool) -> dict[str, Any]:
    cells: dict[str, Any] = dict(zip(_AXES[station.system], station.coordinates, strict=True))
    if station.system == "UTM" and not on_map:
        cells = dict(zip(_AXES["LLH"], [*place.tolist(), station.coordinates[2]], strict=True))
    axes = _HELD.get(station.system, ("lat", "lon", "height"))
    held = [axis for axis, letter in zip(axes, station.constraints.upper(), strict=True) if letter == "C"]
    return {"id": station.name, **cells, "fix": " ".join(held), "description": station.description}


def _add_geoid(survey: Survey, records: Records) -> None:
    # A geoid file may cover more stations than the job has.
    points = {point.cells["id"]: point for point in records.points}
    for name, (file, line, (height, xi, eta)) in survey.geoid.items():
        cells = {"id": name, "geoid": height, "xi": xi * ARCSECOND, "eta": eta * ARCSECOND}
        if name in points:
            points[name].cells |= cells
        elif not points:
            with records.at(file, line):
                records.points.append(records.record(**cells))


def _add_measurements(survey: Survey, records: Records) -> None:
    """Add every measurement, in order."""
    for file, counts in survey.flagged.items():
        kinds = [counted(count, _NOUNS.get(letter, "other").replace("_", " ")) for letter, count in counts.items()]
        records.problems.warn(
            f"{file}: left out as flagged *: {listing(kinds, 20)}; clear the flags to use them, or delete them"
        )
    for measurement in survey.measurements:
        with records.at(measurement.file, measurement.line):
            if measurement.vectors:
                covariance = _covariance(measurement, survey)
                records.correlate(_add_vectors(measurement, records, _frame_cells(measurement, survey)), covariance)
            else:
                _add_scalars(measurement, records)


def _add_scalars(measurement: Measurement, records: Records) -> None:
    kind = "ellipsoidal_height" if measurement.letter == "R" else SCALARS[measurement.letter]
    ends = ("backsight", "target") if kind == "angle" else ("target",)
    name = records.new_set(measurement.scalars[0].stations[0]) if kind == "direction" else None
    for scalar in measurement.scalars:
        station, *others = scalar.stations
        cells = dict(zip(ends, others, strict=False)) | {"value": scalar.value, "sd": scalar.sd}
        records.observe(kind, station, **cells, hi=scalar.hi, ht=scalar.ht, set=name).line = scalar.line


def _add_vectors(measurement: Measurement, records: Records, frame: dict[str, Any]) -> list[Record]:
    members = []
    for vector in measurement.vectors:
        if measurement.letter == "Y":
            pairs = zip(_AXES[measurement.system], vector.value, strict=True)
            some = [records.observe(axis, vector.stations[0], value=value) for axis, value in pairs]
        else:
            cells = dict(zip(COMPONENTS, vector.value, strict=True))
            some = [records.observe("baseline", vector.stations[0], target=vector.stations[1], **cells)]
        for member in some:
            member.line = vector.line
            member.cells |= frame
        members += some
    return members


def _covariance(measurement: Measurement, survey: Survey) -> Array:
    """Give the covariance of the whole cluster, with its scales applied."""
    size = len(measurement.vectors)
    blocks = np.zeros((size, size, 3, 3))
    for index, vector in enumerate(measurement.vectors):
        blocks[index, index:] = vector.covariance
        blocks[index:, index] = np.swapaxes(vector.covariance, 1, 2)
    whole, *partial = measurement.scales
    if partial != [1, 1, 1]:
        stretch = np.tile(np.diag(np.sqrt(partial)), (size, 1, 1))
        if measurement.system == "XYZ":
            names = [vector.stations[0] for vector in measurement.vectors]
            for name in names:
                if name not in survey.places:
                    raise InputError(f"the variance scales act in the horizon of {name!r}; add it to the station file")
            horizon = horizon_axes(*np.transpose([survey.places[name] for name in names]))
            stretch = horizon.swapaxes(1, 2) @ stretch @ horizon
        blocks = stretch[:, None] @ blocks @ stretch[None]
    return np.asarray(whole * blocks.swapaxes(1, 2).reshape(3 * size, 3 * size))


def _own_crs(datum: Datum) -> str | None:
    """Give the geographic CRS of a datum, or None if geo3d knows none."""
    name = _frame_key(datum)[0]
    return f"EPSG:{_GEOGRAPHIC[name]}" if name in _GEOGRAPHIC else itrf_named(name)


def _epoch(datum: Datum) -> float | None:
    """Give the epoch as a decimal year. That of a datum which is fixed to its plate is no date of anything."""
    text = _frame_key(datum)[1]
    if not text:
        return None
    readings = read_dates([text], "dmy")
    if not readings or readings[0][0] is None:
        raise InputError(f"the epoch {text!r} is not a date; write it like 31.05.2019")
    return readings[0][0].decimal_year


def _dated_crs(datum: Datum) -> str | None:
    """Give the CRS of a datum, with the epoch where it has one."""
    crs = _own_crs(datum)
    epoch = _epoch(datum)
    return f"{crs}@{epoch:.6f}" if crs and epoch else crs


def _frame_cells(measurement: Measurement, survey: Survey) -> dict[str, Any]:
    """Give the frame and the date of some vectors."""
    datum = measurement.datum
    crs = _own_crs(datum)
    others = {_frame_key(station.datum)[0] for station in survey.stations[:1]} - {_frame_key(datum)[0]}
    if datum.name and crs is None and others:
        raise InputError(
            f"geo3d knows no CRS for the frame {datum.name!r}, and the stations are in {others.pop() or 'another'}; "
            "transform the vectors first, with DynAdjust's dnareftran"
        )
    return {"crs": crs, TIME: _epoch(datum)}


DYNADJUST = Format(
    "DynAdjust's DNA or DynaML", lambda file: is_dna(file) or root_tag(file) == ROOT, _read, (".stn", ".msr", ".geo")
)

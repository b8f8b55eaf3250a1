"""GNSS vectors: the records G1, G2 and G3. They are geocentric and in metres, whatever the job's units."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....._types import Array
from .....errors import InputError
from .....frames import Earth, Projected, horizon_axes
from .....network import COMPONENTS, Site
from .....units import parse_number
from ..._records import Record, Records
from ._lines import PLANNED, Line, Options, split_heights, stations
from ._project import Project


@dataclass
class _Vector:
    record: Record
    covariance: bool
    factors: tuple[float, float]
    heights: tuple[float, ...] = ()
    remark: str = ""
    """What to say if the factors, which then are the project's, come to act."""
    weights: list[list[float]] = field(default_factory=list)


class Vectors:
    """The vectors of a job."""

    def __init__(self, records: Records) -> None:
        self._records = records
        self._vectors: list[_Vector] = []

    def read(self, line: Line, options: Options) -> None:
        if line.code == "G1":
            self._begin(line, options)
        elif line.code != "G0":
            if not self._vectors or len(self._vectors[-1].weights) != int(line.code[1]) - 2:
                raise InputError(f"this {line.code} is out of turn; each vector is G1, G2 and G3, in that order")
            self._vectors[-1].weights.append(_three_numbers(line.words))

    def _begin(self, line: Line, options: Options) -> None:
        record = self._records.observe("baseline", "", instrument=options.instrument)
        vector = _Vector(record, options.gps_covariance, options.gps_factors)
        self._vectors.append(vector)
        record.cells["station"], record.cells["target"] = stations(line.words, 2, options.separator)
        words, heights = split_heights(line.words[1:])
        if set("".join(words)) - {PLANNED}:
            record.cells |= dict(zip(COMPONENTS, _three_numbers(words), strict=True))
            vector.heights = tuple(map(parse_number, heights))
        if "gps_factors" not in options.confirmed:
            vector.remark = options.project.remarks.get("gps_factors", "")
        options.remark("vectors", self._records.problems)
        if options.project.site.earth is None and len(self._vectors) == 1:
            raise InputError("GNSS vectors are geocentric, so the job needs its CRS; set crs, like crs = 'EPSG:26910'")

    def finish(self, places: dict[str, Array], project: Project) -> None:
        """Weight each vector and reduce it to the marks. `places` holds latitude and longitude of some stations."""
        problems, site = self._records.problems, project.site
        if site.earth is not None and any(any(vector.heights) for vector in self._vectors):
            measured = [vector.record.cells for vector in self._vectors if "dx" in vector.record.cells]
            self._reduce_to_marks(_place_along_vectors(places, measured, site.earth))
        for vector in self._vectors:
            instrument = site.settings.instruments.get(vector.record.cells["instrument"] or "")
            with self._records.at(vector.record.file, vector.record.line):
                if vector.weights:
                    self._records.correlate([vector.record], _covariance(vector, places))
                    if vector.remark:
                        problems.warn(vector.remark)
                elif project.gps_default:
                    if not (instrument and "baseline" in instrument.sd):
                        vector.record.cells["sd"] = project.gps_default
                        problems.warn(project.remarks["gps_default"])
                elif vector.factors != (1, 1) and not vector.remark:
                    raise InputError(".GPS FACTOR scales G2 and G3, but this vector has none; add them")

    def _reduce_to_marks(self, places: dict[str, Array]) -> None:
        """Take the vectors that have HI/HT from the antennas down to the marks."""
        with_heights = [vector for vector in self._vectors if any(vector.heights)]
        for vector in with_heights:
            cells = vector.record.cells
            with self._records.at(vector.record.file, vector.record.line):
                if cells["station"] not in places:
                    raise InputError("HI/HT needs to know which way is up; give one of the stations its coordinates")
                start, end = (horizon_axes(*places[cells[name]][:2])[2] for name in ("station", "target"))
                for name, change in zip(COMPONENTS, vector.heights[0] * start - vector.heights[1] * end, strict=True):
                    cells[name] += float(change)
        first = next((vector.record for vector in with_heights if vector.heights[0] != vector.heights[1]), None)
        if first:
            self._records.problems.warn(
                f"{first.file}, line {first.line}: HI/HT on a vector are read as antenna heights in metres, which are "
                "yet to be taken off; if the vectors run from mark to mark, remove them"
            )


def _three_numbers(words: Sequence[str]) -> list[float]:
    if len(words) != 3:
        raise InputError(f"this record takes three numbers, but has {' '.join(words)!r}; correct it")
    return [parse_number(word) for word in words]


def _covariance(vector: _Vector, places: dict[str, Array]) -> Array:
    if len(vector.weights) != 2:
        raise InputError("the vector has a G2 record but no G3; add it")
    diagonal, (xy, xz, yz) = vector.weights
    if min(diagonal) <= 0:
        raise InputError("the numbers of its G2 record must be positive; correct them")
    matrix = np.array([[1, xy, xz], [xy, 1, yz], [xz, yz, 1]])
    if vector.covariance:
        np.fill_diagonal(matrix, diagonal)
    else:  # Standard errors and correlations.
        matrix *= np.outer(diagonal, diagonal)
    horizontal, vertical = vector.factors
    if horizontal == vertical:
        return np.asarray(matrix * horizontal**2)
    # Any station of the job gives the vertical well enough for a weight.
    ends = (vector.record.cells["station"], vector.record.cells["target"], next(iter(places), ""))
    place = next((places[name] for name in ends if name in places), None)
    if place is None:
        raise InputError(".GPS FACTOR with VERT needs to know which way is up; give some station its coordinates")
    up = horizon_axes(place[0], place[1])[2]
    stretch = horizontal * np.eye(3) + (vertical - horizontal) * np.outer(up, up)
    return np.asarray(stretch @ matrix @ stretch)


def given_places(points: dict[str, Record], site: Site) -> dict[str, Array]:
    """Give latitude and longitude of the stations that have a position on the Earth."""
    rows = {name: point.cells for name, point in points.items()}
    places = {name: np.array([row["lat"], row["lon"], 0.0]) for name, row in rows.items() if "lat" in row}
    mapped = {name: [row["easting"], row["northing"], 0.0] for name, row in rows.items() if "easting" in row}
    if isinstance(site.grid, Projected) and mapped:
        places |= dict(zip(mapped, site.grid.unproject(np.array(list(mapped.values()))), strict=True))
    return {name: place for name, place in places.items() if np.isfinite(place).all()}


def _place_along_vectors(places: dict[str, Array], vectors: list[dict[str, Any]], earth: Earth) -> dict[str, Array]:
    """Add the stations that GNSS vectors lead to."""
    steps = defaultdict[str, list[tuple[str, Array]]](list)
    for cells in vectors:
        step = np.array([cells[component] for component in COMPONENTS])
        steps[cells["station"]].append((cells["target"], step))
        steps[cells["target"]].append((cells["station"], -step))
    xyz = {name: earth.to_ct(place[None])[0] for name, place in places.items() if name in steps}
    reached = list(xyz)
    for name in reached:
        for other, step in steps[name]:
            if other not in xyz:
                xyz[other] = xyz[name] + step
                reached.append(other)
    return dict(zip(xyz, earth.from_ct(np.array(list(xyz.values()))), strict=True)) | places if xyz else places

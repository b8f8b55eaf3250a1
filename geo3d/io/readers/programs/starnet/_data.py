"""Reading a data file line by line, and the records that give coordinates."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from .....errors import InputError
from .....units import parse_angle
from ..._file import InputFile
from ..._job import Job, path_beside
from ..._records import Record, Records
from ...tables import TABLES
from ._lines import FIXED, FREE, MARKS, PLANNED, Line, Options, lines_of, option_name, stations, values_of
from ._project import Project
from ._sights import Aim, Sights, Traverse
from ._vectors import Vectors

_CONTROL = ("C", "CH", "P", "PH", "E", "EH")
_SINGLE = {"A": 3, "M": 3, "SS": 3, "D": 2, "V": 2, "DV": 2, "B": 2, "BM": 2, "L": 2}
"""The records that stand alone, with their counts of stations."""
_SET, _TRAVERSE, _GPS = ("DB", "DN", "DM", "DE"), ("TB", "T", "TE"), ("G0", "G1", "G2", "G3")
_CODES = (*_CONTROL, *_SINGLE, *_SET, *_TRAVERSE, *_GPS)


@dataclass(frozen=True)
class _Part:
    """The position or the height of a point, from one line."""

    cells: dict[str, float]
    held: list[str]
    place: str

    @property
    def is_held_or_weighted(self) -> bool:
        return bool(self.held) or any(name.startswith("sd_") for name in self.cells)


class Control:
    """The points. A line that holds or weights a coordinate outranks one that gives only a start value."""

    def __init__(self, records: Records) -> None:
        self._records = records
        self._rows: dict[str, Record] = {}
        self._parts: dict[tuple[str, str], _Part] = {}
        self.has_heights = False

    def __contains__(self, name: object) -> bool:
        return name in self._rows

    def read(self, line: Line, options: Options) -> None:
        found = values_of(line.words[1:], (1,) if line.code[0] == "E" else (2, 3))
        if PLANNED in found.values or found.heights:
            raise InputError(f"a {line.code} record takes a station and its coordinates; complete it, or remove it")
        if len(found.values) == 2 and options.dimension != 2 and _may_be_height(found.errors, options):
            raise InputError(
                f"{found.errors[0]} may be the height or a standard error; give a height with three standard errors "
                "or none, or write .2D before a line that has no height"
            )
        name, earth = line.words[0], options.project.site.earth
        if line.code[0] != "E":
            self._keep(name, "position", self._position(line.code[0], found.values[:2], found.errors[:2], options))
        if len(found.values) != 2:
            ellipsoidal = line.code.endswith("H") or options.ellipsoidal
            column = "height" if earth is None else "ellipsoidal_height" if ellipsoidal else "orthometric_height"
            error = FREE if options.project.dimension == 2 else found.errors[-1]
            part = self._part({column: options.length(found.values[-1])}, {"height": error}, options)
            self._keep(name, "height", part)
            self.has_heights |= line.code[0] != "E"
        row = self._rows.setdefault(name, self._records.record(id=name))
        if line.description:
            row.cells.setdefault("description", line.description)

    def _position(self, code: str, values: list[str], errors: list[str], options: Options) -> _Part:
        if options.project.dimension == 1:
            errors = [FREE, FREE]
        if code == "C":
            axes = ("northing", "easting") if options.north_first else ("easting", "northing")
            cells = dict(zip(axes, map(options.length, values), strict=True))
            return self._part(cells, dict(zip(axes, errors, strict=True)), options)
        lat, lon = parse_angle(values[0], "ddd.mmss", "NS"), parse_angle(values[1], "ddd.mmss", "EW")
        if not set(values[1].upper()) & set("EW"):
            lon = -lon if options.west_positive else lon
            options.remark("west_positive", self._records.problems)
        return self._part({"lat": lat, "lon": lon}, dict(zip(("north", "east"), errors, strict=True)), options)

    def _part(self, cells: dict[str, float], errors: dict[str, str], options: Options) -> _Part:
        weights = {f"sd_{axis}": options.length(e) for axis, e in errors.items() if e not in MARKS}
        return _Part(cells | weights, [axis for axis, error in errors.items() if error == FIXED], self._records.place)

    def _keep(self, name: str, what: str, part: _Part) -> None:
        old = self._parts.get((name, what))
        if old is None or (part.is_held_or_weighted and not old.is_held_or_weighted):
            self._parts[name, what] = part
        elif part.is_held_or_weighted and (part.cells, set(part.held)) != (old.cells, set(old.held)):
            raise InputError(f"the {what} of {name!r} is also held or weighted at {old.place}, differently; keep one")

    def rows(self) -> dict[str, Record]:
        """Give one row of the table of points for each station that has coordinates."""
        for name, row in self._rows.items():
            parts = [self._parts[name, what] for what in ("position", "height") if (name, what) in self._parts]
            cells: dict[str, Any] = {key: value for part in parts for key, value in part.cells.items()}
            row.cells |= cells | {"fix": " ".join(axis for part in parts for axis in part.held)}
        return self._rows


def _may_be_height(errors: list[str], options: Options) -> bool:
    """Tell whether two standard errors could be a height and its own, as in ``C A 1 2 3 !``."""
    if errors[0] in MARKS:
        return False
    second = 0.0 if errors[1] in MARKS else options.length(errors[1])
    return not 0 < options.length(errors[0]) <= max(10 * second, 0.5)


def is_data(file: InputFile) -> bool:
    """Tell a data file by the codes that begin most of its first lines."""
    lines = list(islice(lines_of(file.head), 50))
    known = sum(line.code in _CODES or (line.code[0] == "." and line.code[1:].isalnum()) for line in lines)
    suffix = file.path.suffix.lower()
    if known <= 0.7 * len(lines) or suffix in (".csv", ".tsv", ".geo"):
        return False
    # The points of a table may well be called A, B, C and D, and a description may pass for a header.
    return (suffix in (".dat", ".gps") and _starts_with_data(lines[0])) or not TABLES.recognises(file)


def _starts_with_data(line: Line) -> bool:
    return line.code[0] == "." or (line.code in _CODES and any(char.isdigit() for char in "".join(line.words)))


class DataReader:
    """Gathers the data files of one job."""

    def __init__(self, project: Project, job: Job) -> None:
        self.project = project
        self.job = job
        self.records = Records()
        self.control = Control(self.records)
        self.sights = Sights(self.records)
        self.vectors = Vectors(self.records)
        self.units: dict[str, str | None] = {}
        """The units in force at the first line of data."""
        self.descriptions: dict[str, str] = {}
        self._options = Options.of(project)
        self._changed_by = ""
        """An included file that left the options changed, until the next line of data."""
        self._set: tuple[str, str] | None = None
        self._traverse: Traverse | None = None

    def read(self, file: InputFile) -> None:
        """Read a file, starting from the project's options. A file that it includes shares its options."""
        self._options = Options.of(self.project)
        self._set = None
        self._changed_by = ""
        self._read_lines((file,))
        self._check_no_traverse()

    def _read_lines(self, chain: tuple[InputFile, ...]) -> None:
        for line in lines_of(chain[-1].text()):
            with self.records.at(chain[-1].name, line.number):
                if line.code.startswith("."):
                    self._read_option(line, chain)
                elif self._options.data:
                    self._read_record(line)

    def _read_option(self, line: Line, chain: tuple[InputFile, ...]) -> None:
        if not self._options.data and not ".DATA".startswith(line.code):
            return
        name = option_name(line.code[1:])
        if name == "CURVE":
            self.records.problems.warn(
                f"{self.records.file}: .CURVE acts on differences in height under .DELTA; zenith angles are always "
                "corrected for curvature and refraction"
            )
        if name != "INCLUDE":
            self._options.apply(name, line.words)
            return
        file = self.job.open(path_beside(chain[-1].path.parent, line.rest.strip("\"'")), chain)
        if file:
            before = replace(self._options)
            self._read_lines((*chain, file))
            self._changed_by = file.name if self._options != before else ""

    def _read_record(self, line: Line) -> None:
        options = self._options
        if line.code not in _CODES:
            raise InputError(f"geo3d does not know the record {line.code!r}; it reads {' '.join(_CODES)}")
        if self._changed_by:
            self.records.problems.warn(
                f"{self.records.place}: the options set in {self._changed_by} still hold here; "
                "if they should not, set them back after the .INCLUDE"
            )
            self._changed_by = ""
        if line.code in _GPS:
            self.vectors.read(line, options)
            return
        for key in ("length_unit", "angle_unit"):
            self.units[key] = self.units.get(key) or getattr(options, key)
        if options.length_unit is None:
            self.records.problems.warn(
                f"{self.records.file}: with no unit declared, lengths are metres; add .UNITS, or set length_unit"
            )
        if line.code in _CONTROL:
            self.control.read(line, options)
        elif line.code in _SINGLE:
            before = len(self.records.observations)
            ends = stations(line.words, _SINGLE[line.code], options.separator)
            self._read_single(line, ends)
            if line.code != "SS":
                self._describe(ends[-1], line)
            for record in self.records.observations[before:] if line.code == "SS" else ():
                record.cells |= {"use": "sideshot"} | ({"description": line.description} if line.description else {})
        elif line.code in _SET:
            self._read_direction(line)
        else:
            self._read_traverse(line)
        if line.code in ("DB", "DN", "DM", "T", "TE"):
            self._describe(line.words[0], line)

    def _describe(self, station: str, line: Line) -> None:
        if line.description:
            self.descriptions.setdefault(station, line.description)

    def _read_single(self, line: Line, ends: list[str]) -> None:
        options, sights = self._options, self.sights
        words = line.words[1:]
        aim = Aim("azimuth")
        if len(ends) == 3:
            at, backsight = ends[:2] if options.at_first else ends[1::-1]
            aim, ends = Aim("angle", backsight), [at, ends[2]]
        match line.code:
            case "A" | "B":
                sights.turn(aim, ends, values_of(words, (1,)), options)
            case "M" | "SS" | "BM":
                sights.polar(aim, ends, sights.values(words, options), options)
            case "DV":
                sights.polar(None, ends, values_of(words, (2,)), options)
            case "D":
                sights.distance(ends, values_of(words, (1,)), options)
            case "V":
                sights.vertical(ends, values_of(words, (1,)), options)
            case "L":
                sights.level(ends, line, options)

    def _read_direction(self, line: Line) -> None:
        if line.code == "DE":
            self._set = None
        elif not line.words:
            raise InputError(f"the {line.code} record names no station; add it")
        elif line.code == "DB":
            self._set = line.words[0], self.records.new_set(line.words[0])
        elif self._set is None:
            raise InputError(f"the {line.code} record is in no set; begin one with DB and the station")
        else:
            options = self._options
            aim = Aim("direction", set=self._set[1])
            ends = (self._set[0], line.words[0])
            if line.code == "DN":
                self.sights.turn(aim, ends, values_of(line.words[1:], (1,)), options)
            else:
                self.sights.polar(aim, ends, self.sights.values(line.words[1:], options), options)

    def _read_traverse(self, line: Line) -> None:
        if line.code == "TB":
            self._check_no_traverse()
            self._traverse = Traverse(line, self._options, self.sights, self.control)
        elif self._traverse is None:
            raise InputError(f"the {line.code} record is in no traverse; begin one with TB and the backsight")
        elif line.code == "T":
            self._traverse.step(line, self._options)
        else:
            traverse, self._traverse = self._traverse, None
            traverse.end(line, self._options)

    def _check_no_traverse(self) -> None:
        if self._traverse is not None:
            self.records.problems.add(self._traverse.place, "this traverse has no end; add TE and its last station")
        self._traverse = None

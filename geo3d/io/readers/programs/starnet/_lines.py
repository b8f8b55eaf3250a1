"""A line of data: its fields, and the inline options that say how they are read."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, fields

from .....errors import InputError, Problems, listing
from .....units import ARCSECOND, NUMBER, length_factor, parse_angle, parse_number
from ._project import Project, SharedOptions

FIXED, FREE, DEFAULT, PLANNED = "!", "*", "&", "?"
MARKS = (FIXED, FREE, DEFAULT)
_OUTPUT = ("RELATIVE", "ELLIPSE", "PTOLERANCE", "COPYINPUT", "LOSTSTATIONS", "NORMALIZE")
_UNSUPPORTED = ("ALIAS", "REDUCED", "PELEVATION")
_SUPPORTED = (
    *("UNITS", "ORDER", "2D", "3D", "DELTA", "CURVE", "REFRACTION", "INCLUDE", "INSTRUMENT", "GPS", "LONGITUDE"),
    *("DATA", "SEPARATOR", "MULTIPLIER", "SCALE", "ELEVATION", "MAPMODE", "MEASURED", "GRID", "LWEIGHT"),
    *("EDM", "ADDCENTERING", "PRISM", "3REDUCE"),
)
_LENGTHS = {"METERS": "m", "FEETUS": "us-ft", "FEETINT": "ft", "KILOMETERS": "km", "CENTIMETERS": "cm"}
_ANGLES = {"DMS": "dms", "GONS": "gon"}


@dataclass(frozen=True)
class Line:
    """A line without its comment."""

    number: int
    code: str
    words: list[str]
    description: str
    rest: str
    """All that follows the code, as written."""


@dataclass(frozen=True)
class Values:
    """The values of a line, each with its standard error or mark."""

    values: list[str]
    errors: list[str]
    heights: tuple[str, ...]
    """HI and HT, or nothing."""


def lines_of(text: str) -> Iterator[Line]:
    """Give the lines that say something. A final backslash joins the next line on."""
    pending = ""
    for number, raw in enumerate(text.split("\n"), 1):
        plain = f"{pending} {raw.partition('#')[0]}".strip()
        data, description = (*re.split("['‘’\"“”]", plain, maxsplit=1), "")[:2]
        pending = plain[:-1] if data.endswith("\\") and len(plain) < 10**5 else ""
        words = data.replace(",", " ").split()
        if words and not pending:
            yield Line(number, words[0].upper(), words[1:], description.strip(), plain[len(words[0]) :].strip())


def stations(words: Sequence[str], count: int, separator: str) -> list[str]:
    """Give the station names in the first word."""
    names = words[0].split(separator) if words else []
    if len(names) != count or not all(names):
        pattern = separator.join(("at", "from", "to")[-count:])
        raise InputError(
            f"{''.join(words[:1])!r} is not {count} stations like {pattern}; "
            f"if a name holds {separator!r}, choose another sign with .SEPARATOR"
        )
    return names


def split_heights(words: Sequence[str]) -> tuple[Sequence[str], tuple[str, ...]]:
    """Take HI/HT off the end of a line, if it is there."""
    match = re.fullmatch(f"({NUMBER})/({NUMBER})", words[-1]) if words else None
    return (words[:-1], match.groups()) if match else (words, ())


def values_of(words: Sequence[str], counts: Sequence[int]) -> Values:
    """Split what follows the stations into one of `counts` values, their errors (all or none), and HI/HT."""
    words, heights = split_heights(words)
    parts = [part for word in words for part in (word if re.fullmatch(r"[!*&?]+", word) else [word])]
    if all(part in MARKS for part in parts) and (not parts or len(parts) in counts):
        parts = [PLANNED] * (len(parts) or counts[0]) + parts
    for count in counts:
        if len(parts) in (count, 2 * count) and not any(part in MARKS for part in parts[:count]):
            return Values(parts[:count], parts[count:] or [DEFAULT] * count, heights)
    raise InputError(
        f"this record takes {' or '.join(map(str, counts))} values here, then as many standard errors or none, "
        f"but has {' '.join(words)!r}; correct it, or check .2D and .3D"
    )


def expand_keyword(word: str, choices: Collection[str]) -> str:
    """Give the one keyword that `word` abbreviates."""
    word = word.upper().replace("-", "").replace("METRES", "METERS")
    found = [word] if word in choices else [choice for choice in choices if choice.startswith(word)]
    if len(found) != 1:
        cause = f"may be {listing(found)}; write it out" if found else f"is unknown; use one of: {', '.join(choices)}"
        raise InputError(f"{word!r} {cause}")
    return found[0]


def option_name(word: str) -> str:
    """Give the full name of an option, refusing those that geo3d cannot apply."""
    name = expand_keyword(word, _SUPPORTED + _OUTPUT + _UNSUPPORTED)
    if name in _UNSUPPORTED:
        raise InputError(f"geo3d does not support .{name}; apply it to the data, and remove the option")
    return name


@dataclass
class Options(SharedOptions):
    """The options in force."""

    project: Project
    confirmed: frozenset[str] = frozenset()
    """The fields that an option has set, so that the project's remark on them is void."""
    reduce: bool = False
    angles_from_bearings: bool = False
    propagated: bool = False
    add_centring: bool = False
    prism: float = 0.0
    """Metres."""
    prism_on: bool = False
    centesimal: bool = False
    curve: bool = False
    data: bool = True
    map_mode: bool = False
    ellipsoidal: bool = False
    grid_bearings: bool = True
    separator: str = "-"
    multiplier: float = 1.0
    instrument: str | None = None
    gps_covariance: bool = True

    @staticmethod
    def of(project: Project) -> "Options":
        """Give the options at the start of a data file."""
        return Options(project, **{each.name: getattr(project, each.name) for each in fields(SharedOptions)})

    def remark(self, name: str, problems: Problems) -> None:
        """Say how the project's value of a field was read, if that is uncertain and no option has replaced it."""
        if name in self.project.remarks and name not in self.confirmed:
            problems.warn(self.project.remarks[name])

    def length(self, text: str) -> float:
        """Read a length, in metres."""
        return parse_number(text) * self.multiplier * length_factor(self.length_unit or "m")

    def angle(self, text: str, hemispheres: str = "") -> float:
        """Read an angle, in radians. Under DMS one number is ddd.mmss."""
        unit = "ddd.mmss" if self.angle_unit == "dms" or text == "0" else self.angle_unit
        return parse_angle(text, unit, hemispheres)

    def small_angle(self, text: str) -> float:
        """Read the standard error of an angle, in radians."""
        milligon = math.pi / 200_000 / (10 if self.centesimal else 1)
        return parse_number(text) * (milligon if self.angle_unit == "gon" else ARCSECOND)

    def apply(self, name: str, words: list[str]) -> None:
        """Obey an option. With no words most go back to the project's value."""
        first = words[0] if words else ""
        start = Options.of(self.project)
        if len(words) > 1 and name not in (*_OUTPUT, "UNITS", "ORDER", "GPS", "INSTRUMENT", "MAPMODE", "PRISM"):
            raise InputError(f"geo3d does not support {words[1]!r} in .{name}; remove it")
        field = {"LONGITUDE": "west_positive", "SCALE": "scale"}.get(name)
        if field:
            self.confirmed = self.confirmed | {field} if words else self.confirmed - {field}
        match name:
            case "UNITS":
                self._set_units(words, start)
            case "ORDER":
                self._set_order(words, start)
            case "GPS":
                self._set_gps(expand_keyword(first, ("WEIGHT", "FACTOR")), words[1:])
            case "2D" | "3D" | "3REDUCE":
                self.dimension = int(name[0])
                self.reduce = name == "3REDUCE"
            case "MAPMODE":
                given = {expand_keyword(word, ("ON", "OFF", "ANGLECALC")) for word in words}
                self.map_mode = "OFF" not in given if words else not self.map_mode
                self.angles_from_bearings = self.map_mode and "ANGLECALC" in given
            case "PRISM":
                self._set_prism(words)
            case "DELTA" | "CURVE" | "DATA":
                is_on = expand_keyword(first, ("ON", "OFF")) == "ON" if first else not getattr(self, name.lower())
                setattr(self, name.lower(), is_on)
            case "REFRACTION":
                self.refraction = parse_number(first) if first else start.refraction
            case "MULTIPLIER" | "SCALE":
                setattr(self, name.lower(), _parse_factor(first) if first else getattr(start, name.lower()))
            case "LONGITUDE":
                sign = expand_keyword(first, ("POSITIVEWEST", "NEGATIVEWEST")) if first else None
                self.west_positive = sign == "POSITIVEWEST" if sign else start.west_positive
            case "ELEVATION":
                self.ellipsoidal = expand_keyword(first or "O", ("ORTHOMETRIC", "ELLIPSOIDAL")) == "ELLIPSOIDAL"
            case "MEASURED" | "GRID":
                expand_keyword(first or "B", ("BEARINGS",))
                self.grid_bearings = name == "GRID"
            case "LWEIGHT":
                self.turns = expand_keyword(first, ("LENGTH", "TURNS")) == "TURNS" if first else start.turns
            case "EDM":
                self.propagated = expand_keyword(first or "A", ("ADDITIVE", "PROPAGATED")) == "PROPAGATED"
            case "ADDCENTERING":
                self.add_centring = expand_keyword(first or "ON", ("ON", "OFF")) == "ON"
            case "SEPARATOR":
                self.separator = first or "-"
            case "INSTRUMENT":
                names = (*self.project.library, *self.project.site.settings.instruments)
                known = {other.lower(): other for other in names}
                self.instrument = known.get(" ".join(words).lower(), " ".join(words)) or None

    def _set_units(self, words: list[str], start: "Options") -> None:
        if not words:
            self.length_unit, self.angle_unit = start.length_unit, start.angle_unit
            self.centesimal = False
        for word in words:
            if word.upper() in ("CC", "CENTESIMAL", "MILLIGONS"):
                self.centesimal = word.upper() != "MILLIGONS"
                continue
            unit = expand_keyword(word, [*_LENGTHS, *_ANGLES])
            self.length_unit = _LENGTHS.get(unit, self.length_unit)
            self.angle_unit = _ANGLES.get(unit, self.angle_unit)

    def _set_order(self, words: list[str], start: "Options") -> None:
        if not words:
            self.north_first, self.at_first = start.north_first, start.at_first
        for order in (expand_keyword(word, ("NE", "EN", "ATFROMTO", "FROMATTO")) for word in words):
            if order in ("NE", "EN"):
                self.north_first = order == "NE"
            else:
                self.at_first = order == "ATFROMTO"

    def _set_prism(self, words: list[str]) -> None:
        """Take a correction in millimetres, or the right constant and the wrong one; or switch it."""
        constants = [parse_number(word) / 1000 for word in words if re.fullmatch(NUMBER, word)]
        switches = {expand_keyword(word, ("ON", "OFF", "CLEAR")) for word in words if not re.fullmatch(NUMBER, word)}
        if not words or len(constants) > 2 or len(switches) > 1:
            raise InputError("this is not a prism correction; write it like .PRISM -30, .PRISM 0 -30 or .PRISM OFF")
        if constants or "CLEAR" in switches:
            self.prism = sum(constants[:1]) - sum(constants[1:])
        self.prism_on = switches <= {"ON"}

    def _set_gps(self, name: str, words: list[str]) -> None:
        if name == "FACTOR":
            self.confirmed = self.confirmed | {"gps_factors"} if words else self.confirmed - {"gps_factors"}
        if name == "WEIGHT":
            form = expand_keyword("".join(words) or "C", ("COVARIANCE", "STDERRCORRELATION"))
            self.gps_covariance = form == "COVARIANCE"
        elif len(words) < 2:
            self.gps_factors = (_parse_factor(words[0]),) * 2 if words else self.project.gps_factors
        elif len(words) == 3 and expand_keyword(words[1], ("VERTICAL",)):
            self.gps_factors = (_parse_factor(words[0]), _parse_factor(words[2]))
        else:
            raise InputError("this is not a factor; write it like .GPS FACTOR 2 or .GPS FACTOR 2 VERT 3")


def _parse_factor(text: str) -> float:
    number = parse_number(text)
    if not 1e-9 < number < 1e9:
        raise InputError(f"the factor {text} is not positive, or out of all range; correct it")
    return number

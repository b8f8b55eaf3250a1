"""Reading a ``.snproj``, or the ``.prj`` of version 6: sections, each with lines of a key and a value."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from .....errors import InputError, Problems, listing
from .....units import ARCSECOND, LENGTH_UNITS, length_factor, parse_number
from ..._file import InputFile
from ._project import Project

_AFFECTS_RESULT = re.compile(
    "scale|geoid|defl|datum|factor|center|ppm|std_?err|solve|transform|radius|longitude|turn|section"
)
"""Options whose names suggest that they change the result."""
_NEUTRAL = re.compile(r"|0*\.?0*|1\.0+|none|no|off", re.IGNORECASE)
_NUMBERS = (
    *("vert_defl_north", "vert_defl_east", "local_default_datum", "scale_factor"),
    *("gps_factor", "gps_factor_alt_vert", "gps_factor_horiz", "gps_factor_vert"),
    *("gps_defaults", "gps_defaults_stderr", "gps_defaults_ppm"),
)
"""Options that mean something only together."""
_OPTIONS = ("", "adjustment", "general", "instrument", "gps", "modeling")
"""The sections that bear on the result; the others lay out listings and plots."""
_CENTRING = {
    "instrument_centering_error": "centring_instrument",
    "target_centering_error": "centring_target",
    "vertical_centering_error": "centring_height",
}
_LENGTH_ERRORS = {"distance_std_err": "distance", "delta_elev_std_err": "height_difference"} | _CENTRING
_ANGLE_ERRORS = {f"{kind}_std_err": kind for kind in ("angle", "direction", "azimuth", "zenith")}
_PPM = {"edm_ppm": "distance", "distance_ppm": "distance", "delta_elev_ppm": "height_difference"}
_LEVEL_ERROR = "level_std_err"
_DEFAULT_ERRORS = {*_LENGTH_ERRORS, *_ANGLE_ERRORS, *_PPM, _LEVEL_ERROR}


def is_project(file: InputFile) -> bool:
    """Tell a project file by its first line or by its keys."""
    return bool(re.search(r"\A\s*\*STAR\*NET|^\s*(adjustment_type|linear_units|\w+_std_err)\s+\w", file.head, re.M))


def read_project(file: InputFile, warnings: list[str]) -> Project:
    """Read a project, and warn of what it leaves uncertain."""
    reader, problems = _Reader(file.name), Problems()
    for line, text in enumerate(file.text().split("\n"), 1):
        key, value = (*text.strip().split(None, 1), "", "")[:2]
        key, place = key.lower(), f"{file.name}, line {line}"
        try:
            if key.startswith("["):
                reader.section = re.sub(r"\W", "", text.lower())
            elif key and not key.startswith(("#", "*")):
                reader.take(key, value.strip().strip('"'), place)
        except InputError as error:
            problems.add(place, f"{key}: {error}")
    problems.raise_any()
    return reader.project(warnings)


class _Reader:
    """Gathers the keys of one file."""

    def __init__(self, name: str) -> None:
        self.section = ""
        self._name = name
        self._found: dict[str, Any] = {}
        self._numbers: dict[str, float] = {}
        self._others: dict[str, str] = {}
        self._errors: dict[str, dict[str, float]] = {"": {}}
        self._files: dict[str, bool] = {}
        self._remarks: dict[str, str] = {}
        self._instrument = ""

    def take(self, key: str, value: str, place: str) -> None:
        if self.section == "datafilelist":
            if key not in ("0", "1", "2", "3"):
                raise InputError("a data file has a flag from 0 to 3 before its name; correct it")
            self._files[value] = self._files.get(value, False) or key in ("1", "3")
        elif self.section == "instrumentlibrary":
            if key == "instrument_name":
                self._instrument = value or "?"
                self._errors[self._instrument] = {}
            elif key in _DEFAULT_ERRORS and self._instrument:
                self._errors[self._instrument][key] = parse_number(value)
        elif self.section not in _OPTIONS:
            return
        elif key in _DEFAULT_ERRORS:
            self._errors[""][key] = parse_number(value)
        elif key in _NUMBERS:
            self._numbers[key] = parse_number(value or "0")
        else:
            option = _option(key, value, place)
            self._found |= option
            self._others |= {} if option else {key: value}

    def project(self, warnings: list[str]) -> Project:
        if self._files and not any(self._files.values()):
            self._remarks["files"] = f"{self._name}: none of its data files is ticked; tick one, or pass them beside it"
        files = tuple(name for name, ticked in self._files.items() if ticked)
        project = self._with_errors(Project(**self._found, files=files, remarks=self._remarks), warnings)
        if not project.west_positive:
            self._remark("west_positive", "longitudes are read as negative in the west", "add .LONGITUDE to the data")
        self._name_unused(warnings)
        return self._with_vectors(self._with_datum(project, warnings))

    def _remark(self, name: str, reading: str, remedy: str) -> None:
        self._remarks[name] = f"{self._name}: {reading}; to confirm or change that, {remedy}"

    def _with_errors(self, project: Project, warnings: list[str]) -> Project:
        units, own = [], project.length_unit or "m"
        angles = "mgon" if project.angle_unit == "gon" else "arcsec"
        for keys, unit in ((_LENGTH_ERRORS, own), (_ANGLE_ERRORS, angles)):
            values = [(keys[key], value) for one in self._errors.values() for key, value in one.items() if key in keys]
            unit, certain = _stored_unit([value for _, value in values], unit)
            units.append(unit)
            if not certain:
                names = listing(dict.fromkeys(name for name, value in values if value))
                warnings.append(
                    f"{self._name}: the default errors of {names} are read in {unit}; [instrument] overrides"
                )
        library = {name: _instrument_setting(errors, *units) for name, errors in self._errors.items()}
        per_turn = self._errors[""].get(_LEVEL_ERROR, 0) * length_factor(units[0]) or None
        if per_turn:
            reading = f"levelling is weighted by turns, and level_std_err is read as {1000 * per_turn:.3g} mm for one"
            self._remark("per_turn", reading, "set levelling under [instrument] to the error of a turn")
        elevation = project.elevation
        if elevation and own != "m":
            shown = any(self._errors[""].get(key) for key in _LENGTH_ERRORS)
            unit = units[0] if shown else _stored_unit([elevation], own)[0]
            reading = f"stations with no height stand at the project's elevation, read as {elevation:g} {unit}"
            self._remark("elevation", reading, "give them E records")
            elevation *= length_factor(unit)
        return replace(project, instrument=library.pop(""), library=library, per_turn=per_turn, elevation=elevation)

    def _with_datum(self, project: Project, warnings: list[str]) -> Project:
        numbers = self._numbers
        north, east = (numbers.get(f"vert_defl_{axis}", 0.0) for axis in ("north", "east"))
        if north or east:
            reading = f"every plumb line is deflected by {north:g}″ to the north and {east:g}″ to the east"
            self._remarks["deflection"] = f"{self._name}: {reading}; to leave that out, set deflection = 'none'"
        scale = numbers.get("scale_factor", 1.0)
        if numbers.get("local_default_datum", 1) != 1:
            scale = 1.0
            if not project.grid_at and project.dimension != 1:
                warnings.append(
                    f"{self._name}: local_default_datum is read as a reduction to a common elevation, which geo3d does "
                    "not apply, nor scale_factor; choose an average scale factor in the project"
                )
        elif not 0 < scale < 1e9:
            raise InputError(f"{self._name}: the scale_factor {scale:g} is not positive; correct it")
        elif scale != 1:
            self._remark("scale", f"horizontal distances are multiplied by {scale:.10g}", "add .SCALE to the data")
        return replace(project, deflection=(north * ARCSECOND, east * ARCSECOND), scale=scale)

    def _with_vectors(self, project: Project) -> Project:
        numbers = self._numbers
        if numbers.get("gps_factor"):
            level = numbers.get("gps_factor_horiz", 1.0)
            upright = numbers.get("gps_factor_vert", 1.0) if numbers.get("gps_factor_alt_vert") else level
            if min(level, upright) <= 0:
                raise InputError(f"{self._name}: a gps_factor is not positive; correct it")
            project = replace(project, gps_factors=(level, upright))
            if project.gps_factors != (1, 1):
                reading = f"the errors of vectors are multiplied by {level:g} horizontally and {upright:g} vertically"
                self._remark("gps_factors", reading, "add .GPS FACTOR to the data")
        if numbers.get("gps_defaults"):
            error = f"{numbers.get('gps_defaults_stderr', 0):g} m + {numbers.get('gps_defaults_ppm', 0):g} ppm"
            project = replace(project, gps_default=error)
            self._remark("gps_default", f"vectors with no G2 and G3 get {error}", "set baseline under [instrument]")
        return project

    def _name_unused(self, warnings: list[str]) -> None:
        """Name the options that look as if they changed the result, unless their own switch is off."""
        off = [key for key, value in (self._others | self._numbers).items() if value in ("0", 0)]
        active = [key for key, value in self._others.items() if not _NEUTRAL.fullmatch(value)]
        ignored = ("fixed", *(f"{switch}_" for switch in off))
        unused = [key for key in active if _AFFECTS_RESULT.search(key) and not key.startswith(ignored)]
        for of_vectors in (False, True):
            keys = [key for key in unused if key.startswith("gps") == of_vectors]
            if keys:
                text = f"{self._name}: geo3d does not apply {listing(keys, 20)}; check whether the job relies on them"
                if of_vectors:
                    self._remarks["vectors"] = text
                else:
                    warnings.append(text)


def _length_unit(word: str) -> str:
    """Give the native name of one of STAR*NET's units."""
    if word.lower() in ("feet", "foot", "ft"):
        raise InputError(f"{word!r} may be either foot; write FeetUS or FeetInt")
    spelt = {"kilometers": "km", "centimeters": "cm", "millimeters": "mm"}.get(word.lower(), word)
    return next(name for name, size in LENGTH_UNITS.items() if size == length_factor(spelt))


def _option(key: str, value: str, place: str) -> dict[str, Any]:
    word = re.sub(r"[^a-z0-9]", "", value.lower())

    def choice(**meanings: Any) -> Any:
        for start, meaning in meanings.items():
            if word.startswith(start.lstrip("_")):
                return meaning
        raise InputError(f"{value!r} is unknown; use one of: {', '.join(start.lstrip('_') for start in meanings)}")

    match key:
        case "adjustment_type":
            return {"dimension": choice(_2d=2, _3d=3, lev=1, _1d=1)}
        case "linear_units":
            return {"length_unit": _length_unit(value)}
        case "angular_units" | "angle_units" | "angle_output_units":
            return {"angle_unit": choice(dms="dms", gon="gon")}
        case "coordinate_order":
            return {"north_first": choice(n=True, e=False)}
        case "angle_station_order":
            return {"at_first": choice(at=True, fromat=False)}
        case "longitude_convention" | "longitude_sign_convention":
            return {"west_positive": choice(_0=True, _1=False, pos=True, neg=False)}
        case "3d_input_mode":
            return {"delta": not word.startswith(("slope", "0"))}
        case "level_section_type":
            return {"turns": choice(length=False, turn=True)}
        case "index_of_refraction":
            return {"refraction": parse_number(value)}
        case "earth_radius" | "earth_radius_meters" if 6e6 < parse_number(value) < 7e6:
            return {"radius": parse_number(value)}
        case "project_elevation" | "default_project_elevation":
            return {"elevation": parse_number(value)}
        case "geoid_height" | "average_geoid_height":
            return {"geoid": parse_number(value)}
        case "local_or_grid_adjustment":
            return {"grid_at": place if word in ("1", "grid") else ""}
        case "coordinate_system_name":
            return {"zone": value}
    return {}


def _stored_unit(values: Iterable[float], unit: str) -> tuple[str, bool]:
    """Give the unit of numbers that a project in `unit` stores without one, and whether the numbers show it.

    People type round numbers. Those that are round only after conversion were stored in metres or arc seconds.
    """
    base, size = ("arcsec", 3.24) if unit in ("mgon", "arcsec") else ("m", length_factor(unit))
    votes = [_is_round(value / size) - _is_round(value) for value in values if value]
    if unit == base or not votes:
        return base, True
    return base if sum(votes) > 0 else unit, min(votes) * max(votes) >= 0 and any(votes)


def _is_round(value: float) -> bool:
    return abs(float(f"{value:.2g}") / value - 1) < 1e-4


def _instrument_setting(errors: dict[str, float], length_unit: str, angle_unit: str) -> dict[str, Any]:
    """Give the setting of one instrument. A centring error of 0 is kept, since it overrides the project's."""
    terms: dict[str, list[str]] = {}
    for names, unit in ((_LENGTH_ERRORS, length_unit), (_ANGLE_ERRORS, angle_unit), (_PPM, "ppm")):
        for key, name in names.items():
            if errors.get(key) or (key in errors and key in _CENTRING):
                terms.setdefault(name, []).append(f"{errors[key]!r} {unit}")
    if errors.get(_LEVEL_ERROR):  # Stored for one metre of line, but set for a kilometre.
        terms["levelling"] = [f"{errors[_LEVEL_ERROR] * math.sqrt(1000)!r} m"]
    return {name: " + ".join(parts) for name, parts in terms.items()}

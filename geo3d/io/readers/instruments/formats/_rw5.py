"""Carlson and TDS RW5: sights and RTK vectors."""

import math
import re

import numpy as np

from .....errors import Finding, InputError
from .....network import Settings
from .....units import FOOT, US_FOOT
from .._survey import NOWHERE, Place, SetUp, Sight, Survey, Vector, geocentric
from ._fields import filled_lines, grid_place, number, sexagesimal

_UNITS = {"0": FOOT, "1": 1.0, "2": US_FOOT}
_SIGHTS = {"SS", "TR", "OB", "SK", "BD", "FD", "BR", "FR", "RB", "RF"}
_NOTES = {"JB", "G0", "G4", "AT", "FC", "CF", "SL", "SD", "SR", "DE", "DL", "CS", "ES", "EQ", "RX", "VA", "GS", "AP"}
"""Records of jobs, attributes, stake-outs, equipment and computed points, which hold no measurement."""


class _Fields:
    """The fields of a record, by their two characters. Each value is checked when it is asked for."""

    def __init__(self, line: str) -> None:
        head, _, self.description = line.strip().partition(",--")
        self.type, *fields = (field.lstrip() for field in head.split(","))
        self.values = {field[:2].strip(): field[2:].strip() for field in fields if field}
        if not re.fullmatch("[A-Z][A-Z0-9]|GPS", self.type):
            raise InputError(f"{self.type[:30]!r} is not a type of record")

    def __contains__(self, name: str) -> bool:
        return bool(self.values.get(name))

    def __getitem__(self, name: str) -> str:
        if name not in self:
            raise InputError(f"the record {self.type} lacks its field {name}")
        return self.values[name]

    def numbers(self, *names: str) -> list[float]:
        return [number(self[name], name) for name in names]


def read(text: str, survey: Survey, settings: Settings) -> None:
    controller = _Controller(survey, settings)
    lines = list(filled_lines(text))
    unended = text.count("\n") + 1
    for line, content in lines:
        with survey.at(line):
            # Some controllers give the units only in a comment.
            if not content.lstrip().startswith("--") or content.lstrip().startswith("--MO,"):
                if line == unended:
                    _check_last(content, [each for _, each in lines[:-1]])
                controller.read(_Fields(content.lstrip().removeprefix("--")), line)
    controller.finish()


def _check_last(content: str, earlier: list[str]) -> None:
    """Refuse a last line that has no line end, and lacks its distance or decimals that all its like have."""
    if ",--" in content:
        return
    if content[:2] in _SIGHTS and not re.search(",[SH]D-?[0-9.]", content):
        raise InputError("the file ends within this line")
    last = re.search(r",([A-Z]{2})-?[0-9]*\.?([0-9]*)$", content)
    if not last:
        return
    decimals = [len(found) for line in earlier for found in re.findall(rf",{last[1]}-?[0-9]*\.?([0-9]*)", line)]
    if decimals and len(last[2]) < min(decimals):
        raise InputError("the file ends within this line")


class _Controller:
    """What holds from one record to the next."""

    def __init__(self, survey: Survey, settings: Settings) -> None:
        self.survey = survey
        self.unit = settings.length_factor if settings.length_unit else None
        self.hi: float | None = None
        self.ht: float | None = None
        self.orientation = ""
        self.backsights: dict[tuple[str, str], tuple[int, str, float]] = {}
        """The circle reading of each `BK`, by station and orientation."""
        self.bases: dict[str, tuple[Place, float]] = {}
        self.unplaced: dict[str, int] = {}
        """The lines of the GNSS positions that have no vector yet."""
        self.variances: list[float] | None = None

    def read(self, fields: _Fields, line: int) -> None:
        survey = self.survey
        if fields.type in _SIGHTS:
            self._read_sight(fields, line)
        elif fields.type == "MO":
            self._read_units(fields)
        elif fields.type == "OC":
            survey.set_ups.append(SetUp(line, fields["OP"], self._place(fields)))
        elif fields.type == "SP":
            survey.stored.append((line, fields["PN"], self._place(fields)))
        elif fields.type == "LS":
            self.hi = self._length(fields, "HI") if "HI" in fields else self.hi
            self.ht = self._length(fields, "HR") if "HR" in fields else self.ht
        elif fields.type == "BK":
            self.orientation = str(line)
            if "BP" in fields and "BC" in fields:
                self.backsights[fields["OP"], self.orientation] = line, fields["BP"], self._angle(fields, "BC")
        elif fields.type in ("BP", "GPS", "G1", "G2", "G3"):
            self._read_gnss(fields, line)
        elif fields.type not in _NOTES:
            survey.remark(f"the record {fields.type} is not understood, and is skipped")

    def _read_units(self, fields: _Fields) -> None:
        if fields["UN"] not in _UNITS or fields.values.get("AU", "0") not in ("0", "1"):
            raise InputError("the units are none that RW5 has")
        self.unit = _UNITS[fields["UN"]]
        self.survey.in_gon = fields.values.get("AU") == "1"
        if "EO" in fields and any(fields.numbers("EO")):
            self.survey.remark("the offset EO is taken to be in the distances already")

    def _length(self, fields: _Fields, name: str) -> float | None:
        if name not in fields:
            return None
        if self.unit is None:
            self.unit = 1.0
            remedy = "set length_unit to that of the file"
            raise InputError(Finding("no-unit", "no record MO states the units", remedy, setting="length_unit"))
        return number(fields[name], name) * self.unit

    def _angle(self, fields: _Fields, name: str) -> float:
        return number(fields[name], name) * math.pi / 200 if self.survey.in_gon else sexagesimal(fields[name], name)

    def _place(self, fields: _Fields) -> Place:
        return grid_place(*(self._length(fields, name) for name in ("E", "N", "EL")))

    def _set_up(self, fields: _Fields, line: int) -> SetUp:
        if not self.survey.set_ups or self.survey.set_ups[-1].station != fields["OP"]:
            self.survey.set_ups.append(SetUp(line, fields["OP"]))
        return self.survey.set_ups[-1]

    def _read_sight(self, fields: _Fields, line: int) -> None:
        if fields.values.get("ZE", "").startswith("-"):
            self.survey.remark("a comma in the name has shifted the values, so the sight is skipped")
            return
        horizontal = next((name for name in ("AR", "AL", "AZ") if name in fields), None)
        if horizontal is None and fields.values.keys() & {"BR", "DR", "DL"}:
            self.survey.remark("a sight by bearing or deflection is not understood, and is skipped")
            return
        if horizontal is None:
            raise InputError(f"the record {fields.type} lacks its horizontal angle")
        direction = self._angle(fields, horizontal) * (-1 if horizontal == "AL" else 1)
        zenith = self._angle(fields, "ZE") if "ZE" in fields else None
        if zenith is None and "VA" in fields:
            zenith = (math.pi / 2 - self._angle(fields, "VA")) % math.tau
        elif zenith is None and "CE" in fields:
            self.survey.remark("the change of elevation CE is not read, since its reductions are unknown")
        slope = self._length(fields, "SD")
        if not slope and zenith is not None and math.isclose(zenith, math.pi / 2):
            zenith = None  # a dummy
        ht = self._length(fields, "HR") if "HR" in fields else self.ht
        target = fields["BP" if fields.type == "RB" else "FP"]
        sight = Sight(line, target, direction, zenith, slope, self._length(fields, "HD"), self.hi, ht)
        sight.second_face |= zenith is None and fields.type in ("BR", "FR")
        # An azimuth is a circle reading too, but with a zero of its own.
        sight.orientation = f"{self.orientation} AZ" if horizontal == "AZ" else self.orientation
        sight.code = fields.description.strip()
        set_up = self._set_up(fields, line)
        set_up.sights.append(sight)
        if (set_up.station, sight.orientation) in self.backsights:
            set_up.state_backsight(*self.backsights[set_up.station, sight.orientation], sight.orientation)

    def _read_gnss(self, fields: _Fields, line: int) -> None:
        """These records count in metres whatever the job's unit, but the rover's height does not."""
        vectors = self.survey.vectors
        if fields.type == "BP":
            height = fields.numbers("EL" if "EL" in fields else "ET" if "ET" in fields else "HT")[0]
            origin = geocentric(sexagesimal(fields["LA"], "LA"), sexagesimal(fields["LN"], "LN"), height)
            self.bases[fields["PN"]] = origin, sum(fields.numbers(*(name for name in ("AG", "PA") if name in fields)))
        elif fields.type == "GPS":
            self.unplaced[fields["PN"]] = line
        elif fields.type == "G1":
            self._check_covariance()
            origin, hi = self.bases.get(fields["BP"], (NOWHERE, 0.0))
            delta = np.array(fields.numbers("DX", "DY", "DZ"))
            vectors.append(Vector(line, fields["BP"], fields["PN"], delta, None, hi, self.ht or 0.0, origin))
            self.unplaced.pop(fields["PN"], None)
        elif not vectors or vectors[-1].covariance is not None or (fields.type == "G3") != bool(self.variances):
            raise InputError(f"the record {fields.type} is out of the order G1, G2, G3")
        elif fields.type == "G2":
            self.variances = fields.numbers("VX", "VY", "VZ")
        else:
            entries = [*(self.variances or ()), *fields.numbers("XY", "XZ", "YZ")]
            self.variances = None
            vectors[-1].covariance = np.array(entries)[[0, 3, 4, 3, 1, 5, 4, 5, 2]].reshape(3, 3)

    def _check_covariance(self) -> None:
        if self.variances:
            self.variances = None
            raise InputError("the last vector has a record G2, but no G3")

    def finish(self) -> None:
        """Name what is left over."""
        with self.survey.at(self.survey.records.line):
            self._check_covariance()
        for line in self.unplaced.values():
            self.survey.remark("a GNSS position with no vector G1 is skipped", line)

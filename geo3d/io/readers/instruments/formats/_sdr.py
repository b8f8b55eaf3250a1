"""Sokkia SDR33 and SDR20, which Nikon, Spectra and Trimble write too. Fields have fixed columns, and may touch."""

import re

from .....errors import InputError
from .....network import Settings
from .....units import US_FOOT
from .._survey import SetUp, Survey
from ._fields import number
from ._recorder import Recorder

_ANGLE_UNITS = {"1": "deg", "2": "gon", "3": "mil"}
_NIKON_HEADER = re.compile(r"00..SDR[0-9]{2}V0[34]-0[15]")
_NOTES = {"06", "10", "13"}
"""The grid scale, which is not in raw readings; the job; and remarks."""
_FACES = ("F1", "F2", "MD")


def read(text: str, survey: Survey, settings: Settings) -> None:
    reader = _Reader(survey, settings)
    reader.read_lines(text, reader.read_record)


class _Reader(Recorder):
    """Columns 1 and 2 of a record are its type, and 3 and 4 its origin."""

    def __init__(self, survey: Survey, settings: Settings) -> None:
        super().__init__(survey, settings)
        self.widths = {"n": 16, "v": 16}
        """Of a name and of a value."""
        self.by_nikon = False
        self.corrects_weather = False
        self.implied: SetUp | None = None
        """The latest set-up that began with no station record."""
        self.raw_targets: set[tuple[str, str]] = set()

    def _fields(self, record: str, layout: str, start: int = 4) -> list[str]:
        """Slice names and values, and add the rest as the code."""
        fields = []
        for kind in layout:
            fields.append(record[start : start + self.widths[kind]].strip().replace("<null>", ""))
            start += self.widths[kind]
        return [*fields, record[start:].strip()]

    def read_record(self, record: str) -> None:
        kind, origin = record[:2], record[2:4]
        if kind == "DD" or re.fullmatch(r"\s*[0-9]{3,5}\s*", record):
            return  # deleted, or the check sum of the transfer
        if not re.match("[0-9]{2}[A-Z ]", record):
            raise InputError(f"{record[:4]!r} is not a type of record")
        if kind == "00":
            self._read_header(record.rstrip())
        elif kind == "01":
            self._read_instrument(record)
        elif kind == "02":
            self._read_station(record)
        elif kind == "03":
            self.ht = self.length(self._fields(record, "v")[0], "the target height")
        elif kind in ("04", "05"):
            self._read_correction(record)
        elif kind == "07":
            station, backsight, _, circle, _ = self._fields(record, "nnvv")
            self._move_to(station)
            self.orient(backsight, self.direction(circle))
        elif kind == "08":
            self._read_point(record)
        elif kind == "09" or (kind == "13" and origin in ("F1", "F2")):
            self._read_sight(record)
        elif kind == "11":
            _, target, _, horizontal, rise, _ = self._fields(record, "nnvvv")
            if horizontal or rise:
                self.skip_result(target, "reduced distances")
        elif kind == "12":
            self.orient()
        elif kind not in _NOTES:
            self.survey.remark(f"the record {kind} is not understood, and is skipped")
        elif kind == "10":
            self.corrects_weather = record[22:23] == "2"
        elif "start of resection" in record.lower():
            self.resection = []

    def _read_header(self, record: str) -> None:
        self.widths = {"n": 4, "v": 10} if record[4:8] == "SDR2" else {"n": 16, "v": 16}
        self.by_nikon = bool(_NIKON_HEADER.match(record))
        flags = re.search("([1-4])([1-3])[0-9]{2}([0-9])([0-9])$", record[20:])
        if not flags:
            raise InputError("the header does not end in the six digits that give the units")
        angle, length, order, sense = flags.groups()
        # Only Nikon's manuals say that 4 is mil.
        self.angle_unit = "mil" if angle == "4" and self.by_nikon else _ANGLE_UNITS.get(angle)
        self.length_unit = {"1": 1.0, "2": self.foot, "3": US_FOOT}[length]
        self.east_first = order == "2"
        self.clockwise = sense != "2"
        if not self.clockwise:
            self.survey.remark("by the last flag of the header, the directions are taken to count to the left")

    def _read_instrument(self, record: str) -> None:
        # A long name of the instrument shifts the columns, but then blanks set off the last three values.
        spaced = re.search(r"[12](?=( +-?[0-9.]+){3} *$)", record)
        column = spaced.start() if spaced else 50
        self.vertical_zero = "horizon" if record[column : column + 1] == "2" else "zenith"
        if re.search("[1-9]", record[column + 1 :]):
            self.survey.remark(
                "the prism constant and the offsets of the distance meter are taken to be applied already"
            )

    def _read_correction(self, record: str) -> None:
        """A data collector may apply these to its results alone, while an instrument applies them as it reads."""
        if record.startswith("05") and self.corrects_weather:
            self.survey.remark("the weather is not applied, though the job says so; [weather] applies it")
        elif record.startswith("05"):
            self.ppm = None
        elif any(number(each, "the collimation") for each in self._fields(record, "vv")[:2] if each):
            self.survey.remark("the collimation errors are not applied")

    def _read_station(self, record: str) -> None:
        name, first, second, height, hi, _ = self._fields(record, "nvvvv")
        self.raw_targets = set()
        implied = self.implied if self.implied is self.set_up else None
        self.occupy(name, self.length(hi, "the instrument height"), self.place(first, second, height))
        # The sights of a resection may come before the record of their station.
        for sight in implied.sights if implied and implied.station == name else ():
            sight.hi = self.hi

    def _move_to(self, station: str) -> None:
        """Every sight names its station, so a set-up begins even where its record is missing."""
        self.give_up_resection()
        if station and (self.set_up is None or self.set_up.station != station):
            self.implied = self.occupy(station, None)

    def _read_point(self, record: str) -> None:
        name, first, second, height, _ = self._fields(record, "nvvv")
        place = self.place(first, second, height)
        latest = self.set_up.sights[-1] if self.set_up and self.set_up.sights else None
        if record[2:4] == "TP" and latest and latest.target == name:
            latest.result = place
            return
        self.store(name, place)
        if record[2:4] == "TP":
            self.skip_result(name, "measured coordinates")

    def _read_sight(self, record: str) -> None:
        station, target, slope, vertical, circle, code = self._fields(record, "nnvvv")
        origin = record[2:4]
        if origin not in _FACES:
            if (station, target) in self.raw_targets:
                return  # a mean
            if not (origin == "MC" and self.by_nikon):
                self.survey.remark("a corrected sight with no raw reading is skipped, as its reductions are unknown")
                return
        is_placed = station.strip("0") or (self.set_up and self.set_up.station == station)
        if record.startswith("09") or (self.resection is None and is_placed):
            self._move_to(station)
        elif self.resection is None:
            self.resection = []
        if not target and not slope:
            return  # It only sets the circle.
        readings = self.direction(circle), self.zenith(vertical), self.length(slope, "the distance")
        sight = self.observe(target, *readings, code=code, second_face=origin == "F2")
        if record.startswith("13"):
            sight.orientation = "before the stationing"
        elif origin in _FACES:
            self.raw_targets.add((station, target))

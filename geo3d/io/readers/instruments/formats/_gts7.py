"""Topcon GTS-7, which South writes too: a keyword and its values. A target's reading is on the line after it."""

from .....errors import InputError
from .....network import Settings
from .._survey import Sight, Survey
from ._fields import number
from ._recorder import Recorder, pad

_ANGLE_UNITS = {"D": "ddd.mmss", "G": "gon", "M": "mil"}
_TARGETS = ("BS", "FS", "SS")
_READINGS = {"HV": 2, "SD": 3, "HD": 3}
"""With the count of their values."""
_NOTES = {"JOB", "DATE", "NAME", "INST", "NOTE", "CTL", "MLM"}
"""Details of the job, codes for drawing, and distances between points that were sighted."""


def read(text: str, survey: Survey, settings: Settings) -> None:
    reader = _Reader(survey, settings)
    reader.read_lines(text, reader.read_record)


class _Reader(Recorder):
    """Remembers the point that the next lines belong to."""

    def __init__(self, survey: Survey, settings: Settings) -> None:
        super().__init__(survey, settings)
        self.east_first = True
        self.scaled = False
        self.begun = False
        self.owner = ""
        """The keyword of the latest line that named a point."""
        self.name = ""
        self.code = ""
        self.latest: Sight | None = None
        """The reading of that point."""

    def read_record(self, record: str) -> None:
        keyword, rest = pad(record.split(None, 1), 2)
        values = [value.strip() for value in rest.split(",")]
        if keyword == "UNITS":
            self._read_units(*pad(values, 2))
        elif keyword in ("STN", "BKB", *_TARGETS):
            self._read_point(keyword, *pad(values, 3))
        elif keyword in _READINGS:
            self._read_sight(keyword, values)
        elif keyword == "XYZ":
            self._read_coordinates(values)
        elif keyword == "OFFSET" and self.latest:
            if any(number(value, "the offset") for value in values if value):
                self.reject_offset(self.latest)
        elif keyword == "SCALE":
            self.scaled = bool(values[0]) and number(values[0], "the scale") != 1
        elif keyword in ("TEMP", "ATMOS"):
            self.ppm = None
        elif keyword not in _NOTES and self.begun:  # The first line may name the program.
            self.survey.remark(f"the record {keyword[:30]} is not understood, and is skipped")
            self.owner = ""
        self.begun = True

    def _read_units(self, length: str, angle: str) -> None:
        lengths = {"M": 1.0, "F": self.foot}
        if length[:1].upper() not in lengths or angle[:1].upper() not in _ANGLE_UNITS:
            raise InputError("the units are none that GTS-7 has")
        self.length_unit = lengths[length[0].upper()]
        self.angle_unit = _ANGLE_UNITS[angle[0].upper()]

    def _read_point(self, keyword: str, name: str, second: str, third: str) -> None:
        self.owner = ""
        self.latest = None
        if keyword == "STN":
            self.occupy(name, self.length(second, "the instrument height"))
        elif keyword == "BKB":
            self.orient(name, self.direction(third))
        else:
            self.ht = self.length(second, "the target height")
        self.owner = keyword
        self.name = name
        self.code = third

    def _read_sight(self, keyword: str, values: list[str]) -> None:
        if self.owner not in _TARGETS:
            raise InputError(f"no line BS, FS or SS names the target of this {keyword}")
        if len(values) < _READINGS[keyword] or any(values[_READINGS[keyword] :]):
            raise InputError(f"{keyword} takes {_READINGS[keyword]} values")
        circle, second, third = pad(values, 3)
        direction = self.direction(circle)
        if keyword == "HD":
            distances = self.length(second, "the distance"), self.length(third, "the vertical distance")
            self.latest = self.observe_reduced(self.name, direction, *distances, self.code)
            if self.scaled:
                self.survey.remark("the horizontal distance is taken to be free of the job's SCALE")
        elif self.name or keyword == "SD" or self.owner != "BS":  # A backsight with no name only sets the circle.
            slope = self.length(third, "the distance")
            self.latest = self.observe(self.name, direction, self.zenith(second), slope, code=self.code)

    def _read_coordinates(self, values: list[str]) -> None:
        place = self.place(*values[:3])
        if self.owner == "STN" and self.set_up:
            self.set_up.position = place
        elif self.latest:
            self.latest.result = place
        elif self.owner:
            self.store(self.name, place)
            if self.owner in ("FS", "SS"):
                self.skip_result(self.name, "measured coordinates")

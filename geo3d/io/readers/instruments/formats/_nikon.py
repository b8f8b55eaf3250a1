"""Nikon RAW, which Trimble's M3 and Ruide write too: records with commas, and notes that hold the units."""

import math
import re

from .....errors import InputError
from .....network import Settings
from .....units import FOOT, US_FOOT
from .._survey import Sight, Survey
from ._recorder import Recorder, pad

_ANGLE_UNITS = {"ddd?mmss|dms": "ddd.mmss", "gon|grad": "gon", "mil": "mil", "dec": "deg"}
_VERTICAL_ZEROS = {"zenith": "zenith", "horizon": "horizon", "horizontal": "horizon", "compass": "horizon"}
_FACES = ("F1", "F2")
_WITH_ID = ("CP", "SO")
_POINTS = ("UP", "MP", "CC", "RE", "MC")
_TIME = re.compile(r"[0-9]{1,2}:[0-9]{2}(:[0-9]{2})?")


def read(text: str, survey: Survey, settings: Settings) -> None:
    reader = _Reader(survey, settings)
    reader.read_lines(text, reader.read_record)


class _Reader(Recorder):
    """Turns the sights F1 and F2, which were read before the circle was set, onto the circle of their set-up."""

    def __init__(self, survey: Survey, settings: Settings) -> None:
        super().__init__(survey, settings)
        self.begun = False
        self.signed_verticals = False
        self.backsight = ""
        self.circle: float | None = None
        """The reading to the backsight that ST states."""
        self.turn: float | None = None
        self.unturned: list[Sight] = []

    def read_record(self, record: str) -> None:
        kind, *values = (field.strip() for field in record.split(","))
        if not re.fullmatch(r"\*?[A-Z][A-Z0-9]{1,2}", kind) or not values:
            if self.begun:
                raise InputError(f"{kind[:30]!r} is not a type of record")
            return  # A terminal program may put its own text first.
        self.begun = True
        if kind == "CO":
            self._read_note(",".join(values))
        elif kind == "ST":
            self._read_station(values)
        elif kind == "*ST":
            self._leave_station()
        elif kind in ("SS", *_FACES):
            self._read_sight(kind, values)
        elif kind in _WITH_ID:
            self._read_sight(kind, values[:1] + values[2:])
        elif kind in _POINTS:
            self.store(values[0], self.place(*values[2:5]))
        elif not kind.startswith("*"):  # overwritten
            self.survey.remark(f"the record {kind} is not understood, and is skipped")

    def _read_note(self, note: str) -> None:
        key, _, value = (part.strip() for part in note.lower().partition(":"))
        if key == "dist units":
            self._read_length_unit(value)
        elif key == "angle units":
            self.angle_unit = next((unit for name, unit in _ANGLE_UNITS.items() if re.match(name, value)), None)
        elif key in ("zero va", "va") and not re.match("on|off|[0-9]", value):
            if value not in _VERTICAL_ZEROS:
                raise InputError(f"the zero of the vertical angles, {value[:30]!r}, is not understood")
            self.vertical_zero = _VERTICAL_ZEROS[value]
            self.signed_verticals = value == "compass"
        elif key == "coord order":
            self.east_first = value.startswith("e")
        elif key == "temp":
            self.ppm = None
        elif key.startswith("start of resection"):
            self.resection = []
        elif key.startswith("ti "):
            self._read_m3_note(key)

    def _read_length_unit(self, value: str) -> None:
        if value.startswith("met"):
            self.length_unit = 1.0
        elif re.search("f(ee|oo)?t", value):
            is_international = re.search(r"int|\bi\b", value)
            self.length_unit = US_FOOT if "us" in value else FOOT if is_international else self.foot
        else:
            raise InputError(f"the unit of length {value[:30]!r} is not understood")

    def _read_m3_note(self, note: str) -> None:
        """An M3 may write no ST. Then a new stationing or instrument height is all that shows another set-up."""
        height = re.search(r"\bih +(\S+)", note)
        hi = self.length(height[1], "the instrument height") if height else self.hi
        has_sights = self.set_up is not None and bool(self.set_up.sights)
        if has_sights and not self._station and (hi != self.hi or re.search(r"\b(?!el)[a-z]{2,4} stat", note)):
            self._leave_station()
        self.hi = hi
        if re.search(r"\bhold\b|\bhz *= *0", note):
            self.orient()

    @property
    def _station(self) -> str:
        return self.set_up.station if self.set_up else ""

    def _leave_station(self) -> None:
        self.set_up = None
        self.hi = None
        self.circle = None
        self.turn = None
        self.unturned = []

    def _read_station(self, values: list[str]) -> None:
        name, _, backsight, _, hi, _, circle = pad(values, 7)
        self._leave_station()
        self.occupy(name, self.length(hi, "the instrument height"))
        self.backsight = backsight
        self.circle = self.direction(circle)
        self.orient(backsight, self.circle)

    def _read_sight(self, kind: str, values: list[str]) -> None:
        if len(values) < 5:
            raise InputError(f"the record {kind} lacks some of its values")
        target, ht, slope, circle, vertical, *rest = values
        has_time = bool(rest and _TIME.fullmatch(rest[0]))
        if not ht and not has_time:
            self.survey.remark("a record with neither target height nor time may hold coordinates, and is skipped")
            return
        code = ",".join(rest[has_time:]).strip(",")
        direction, zenith = self.direction(circle), self.zenith(vertical)
        if kind == "F2" and self.signed_verticals and zenith is not None and zenith < math.pi:
            zenith = math.tau - zenith
        distance = self.length(slope, "the distance")
        self.ht = self.length(ht, "the target height")
        if kind not in _FACES:
            self.give_up_resection()
        sight = None
        if target or kind not in _FACES:
            sight = self.observe(target, direction, zenith, distance, code=code, second_face=kind == "F2")
        elif distance:
            self.survey.remark("a sight that names no point is skipped")
        if kind in _FACES and self.resection is None and direction is not None:
            is_second = kind == "F2" if zenith is None else zenith > math.pi
            if self.turn is None and self.circle is not None and target == self.backsight:
                self.turn = self.circle - direction + math.pi * is_second
            self._turn_faces(sight)

    def _turn_faces(self, sight: Sight | None) -> None:
        """Until one of them is to the backsight, the sights F1 and F2 keep an orientation of their own."""
        if sight:
            sight.orientation = "before the circle was set"
            self.unturned.append(sight)
        while self.turn is not None and self.unturned:
            each = self.unturned.pop()
            each.direction = ((each.direction or 0.0) + self.turn) % math.tau
            each.orientation = self.orientation

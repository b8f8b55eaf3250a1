"""Autodesk's field book FBK: one command of its survey language to a line."""

import math
import re

from .....errors import InputError
from .....network import Settings
from .....units import NUMBER, US_FOOT
from .._survey import Survey
from ._recorder import Recorder, pad

_WORD = re.compile(r'"[^"]*"?|!.*|[^\s"!]+')
_ANGLE_UNITS = {"DMS": "ddd.mmss", "DEC": "deg", "GRA": "gon", "GON": "gon", "MIL": "mil", "RAD": "rad"}
_VERTICAL_ZEROS = {"ZEN": "zenith", "HOR": "horizon", "NAD": "nadir"}
_SHORT_FORMS = {
    "STATION": "STN",
    "BACKSIGHT": "BS",
    "AZIMUTH": "AZ",
    "BEARING": "B",
    "HORIZONTAL": "HORIZ",
    "VERTICAL": "VERT",
    "COLLIMATION": "COLL",
    "PRESSURE": "PRESS",
    "UNIT": "UNITS",
    "BEGIN": "BEG",
    "CONTINUE": "CONT",
}
_SIGHTS = {"AD", "F1", "F2", "FC1", "FC2", "DD", "ZD", "BD"}
_NOTES = {"JOB", "NOTE", "EQUIPMENT", "SF", "SCALE", "CR", "TEMP", "PRESS", "AUTO", "AZ", "B"}
"""The job; reductions to a grid; the weather, which counts only with ATMOS ON; and keyed-in azimuths and bearings."""
_FIGURES = {"BEG", "CONT", "END", "CLOSE", "C3", "CRV", "MCS", "MCE", "PC", "POINT", "RT", "START"}
"""Commands that draw lines between points."""


def read(text: str, survey: Survey, settings: Settings) -> None:
    reader = _Reader(survey, settings)
    reader.read_lines(text, reader.read_command)


def _is_number(word: str) -> bool:
    return bool(re.fullmatch(NUMBER, word))


def _unquote(word: str) -> str:
    return word.strip('"').strip()


class _Reader(Recorder):
    """Follows the commands that bear on sights."""

    def __init__(self, survey: Survey, settings: Settings) -> None:
        super().__init__(survey, settings)
        self.circle = 0.0
        """The reading to the backsight."""

    def read_command(self, record: str) -> None:
        words = [word for word in _WORD.findall(record) if not word.startswith("!")]
        if not words:
            return
        command, first, second = (word.upper() for word in pad(words, 3))
        command = _SHORT_FORMS.get(command, command)
        if command in _SIGHTS:
            self._read_sight(command, words[1:])
        elif command == "STN":
            hi = "" if second.startswith('"') or second[:1].isalpha() else second
            self.occupy(_unquote(pad(words, 2)[1]), self.length(hi, "the instrument height"))
            self.circle = 0.0
        elif command == "BS":
            self.circle = self.direction("" if second.startswith('"') else second) or 0.0
            self.orient(_unquote(pad(words, 2)[1]), self.circle)
        elif command == "PRISM" and not first[:1].isalpha():
            self.ht = self.length(first, "the target height")
        elif command in ("NE", "NEZ"):
            name, values, _ = self._split(words[1 + (first == "SS") :], len(command))
            self.store(name, self.place(*values))
        elif command == "UNITS":
            self._read_units(first, second)
        elif command in ("HORIZ", "VERT"):
            self._read_sense(command, words[-1].upper())
        elif command in ("PRISM", "EDM", "ATMOS", "COLL"):
            if any(word == "ON" or (_is_number(word) and float(word)) for word in (first, second)):
                self.survey.remark(f"the correction {command} {first[:30]} is not applied")
        elif command not in _NOTES | _FIGURES:
            self.survey.remark(f"the command {command[:30]} is not understood, and is skipped")

    def _read_units(self, length: str, angle: str) -> None:
        lengths = {"MET": 1.0, "FOO": self.foot, "FEE": self.foot, "USF": US_FOOT}
        if length[:3] not in lengths or (angle and angle[:3] not in _ANGLE_UNITS):
            raise InputError("the units are none that FBK has")
        self.length_unit = lengths[length[:3]]
        self.angle_unit = _ANGLE_UNITS.get(angle[:3], self.angle_unit)

    def _read_sense(self, command: str, sense: str) -> None:
        if command == "HORIZ" and sense in ("RIGHT", "LEFT"):
            self.clockwise = sense == "RIGHT"
        elif command == "VERT" and sense[:3] in _VERTICAL_ZEROS:
            self.vertical_zero = _VERTICAL_ZEROS[sense[:3]]
        else:
            raise InputError(f"{sense[:30]!r} is no sense of an angle")

    def _split(self, words: list[str], count: int) -> tuple[str, list[str], str]:
        """Give the name, so many values, and the description. A first word with decimals is a value, not a name."""
        has_name = not (words and _is_number(words[0]) and "." in words[0])
        has_name = has_name or (len(words) > count and _is_number(words[count]))
        values = words[has_name : has_name + count]
        if len(values) < count:
            raise InputError(f"this command takes {count} values")
        name = _unquote(words[0]) if has_name else ""
        return name, values, " ".join(map(_unquote, words[has_name + count :]))

    def _read_sight(self, command: str, words: list[str]) -> None:
        """With VA the distance is a slope distance; with VD or with neither it is horizontal."""
        vertical = words[0].upper() if words and words[0].upper() in ("VA", "VD") else ""
        angles = 2 if command == "BD" else 1
        name, values, code = self._split(words[bool(vertical) :], angles + 1 + bool(vertical))
        direction = self._direction(command, values)
        distance = self.length(values[angles], "the distance")
        second_face = command.endswith("2")
        if vertical == "VA":
            sight = self.observe(name, direction, self.zenith(values[-1]), distance, code=code)
        elif vertical == "VD":
            rise = self.length(values[-1], "the vertical distance")
            sight = self.observe_reduced(name, direction + math.pi * second_face, distance, rise, code)
        else:
            sight = self.observe(name, direction, None, None, distance, code, second_face)
        if command in ("ZD", "BD"):
            # An azimuth is a circle reading too, but with a zero of its own.
            sight.orientation += " AZ"

    def _direction(self, command: str, values: list[str]) -> float:
        """Give the circle reading or the azimuth, from an angle, a deflection, an azimuth, or a bearing."""
        if command not in ("ZD", "BD", "DD"):
            return self.direction(values[0]) or 0.0
        angle = self.angle(values[0], "the angle") or 0.0
        if command == "DD":
            return self.circle + math.pi + angle
        quadrants = {"1": angle, "2": math.pi - angle, "3": math.pi + angle, "4": -angle}
        if command == "BD" and values[1] not in quadrants:
            raise InputError(f"the quadrant is {values[1][:30]!r}, but must be 1 to 4")
        return quadrants[values[1]] if command == "BD" else angle

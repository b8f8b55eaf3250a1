"""Zeiss and Trimble M5: the lines of a total station, and those of a DiNi level."""

import cmath
import math
import re

from .....errors import Finding, InputError
from .....network import Settings
from .....network.reduction import Staff
from .....units import FOOT
from .._survey import NOWHERE, LevelLine, Place, SetUp, Sight, Survey
from ._fields import angle, filled_lines, grid_place, number

_LENGTHS = {"m": 1.0, "mm": 1e-3, "ft": FOOT, "in": 0.0254, "inch": 0.0254}
_ANGLES = {"gon": "gon", "grd": "gon", "deg": "deg", "mil": "mil", "dms": "ddd.mmss"}
_READINGS = ("SD", "HD", "Hz", "V1", "V3")
_UNREAD = ("V2", "V4", "h", "dh", "D", "E")
"""Readings whose reductions, or whose zero, the file does not state."""
_COMPUTED = ("A-P", "P-P", "A-B")
"""The codes of a connecting distance, which the instrument computed between two of its targets."""
_NOMINAL = "!"
"""The code of the values that were keyed in for a stake-out."""
_CIRCLE_SET = re.compile(r"\bHOLD\b|\bHz ?= ?0", re.IGNORECASE)
_STATIONING = "before the stationing"
_OFFSETS = {"Tv": 1, "Th": -1, "Tl": -1j, "Tr": 1j}
"""Along the sight, and to its right."""
_ROUNDING = 0.005
"""Metres by which coordinates may miss the sight that they were computed from; a map's scale adds 1 mm a metre."""
_STAFFS = {
    **dict.fromkeys(("Rb", "Lr"), Staff.BACK),
    **dict.fromkeys(("Rf", "Lv"), Staff.FORE),
    **dict.fromkeys(("Rz", "Lz"), Staff.INTERMEDIATE),
}
_START = re.compile(r"start-line|zugbeginn|zuganfang", re.IGNORECASE)
_END = re.compile(r"end-line|zugende", re.IGNORECASE)
_CONTINUE = re.compile(r"cont-line|zugfortsetzung", re.IGNORECASE)
_METHOD = re.compile(r"\ba?([BF]{2,4}|[RV]{2,4})\b")


class _Record:
    """The fields between the bars. Each value is checked when it is asked for."""

    def __init__(self, line: str) -> None:
        fields = line.strip().split("|")
        if not re.fullmatch("For[ _]M5", fields[0]) or len(fields) != 7 or len(fields[6]) > 1:
            raise InputError("this is not a whole line of M5, with its six bars")
        self.type = fields[2][:3].strip()
        self.text = fields[2][4:]
        self.blocks = {block[:2].strip(): block[2:].split() for block in fields[3:6] if block.strip()}

    def __contains__(self, name: str) -> bool:
        return bool(self.blocks.get(name))

    def unit(self, name: str) -> str:
        """Give the unit of a value, in lower case."""
        return " ".join(self.blocks[name][1:]).lower()

    def length(self, name: str) -> float | None:
        """Give a length in metres."""
        if name not in self:
            return None
        if self.unit(name) not in _LENGTHS:
            raise InputError(f"{name} has the unit {self.unit(name)!r}, which is not one of length")
        return number(self.blocks[name][0], name) * _LENGTHS[self.unit(name)]

    def required_length(self, name: str) -> float:
        """Give a length that must be there."""
        if name not in self:
            raise InputError(f"{name} has no value")
        return self.length(name) or 0.0

    def resolution(self, name: str) -> float:
        """Give the metres in the last digit of a length."""
        return float(_LENGTHS.get(self.unit(name), 1.0) * 10.0 ** -len(self.blocks[name][0].partition(".")[2]))


def read(text: str, survey: Survey, settings: Settings) -> None:
    station, levels = _TotalStation(survey, settings), _Level(survey)
    for line, content in filled_lines(text):
        with survey.at(line):
            if content.strip() == "END" or "#####" in content[:50]:
                continue
            record = _Record(content)
            if record.type.startswith("KD"):
                levels.read(record, line)
            elif record.type.startswith("T"):
                levels.read_text(record.text, line)
                station.read_text(record.text, line)
                station.read_settings(record, line)
            elif record.type.startswith("P"):
                station.read_point(record, line)
            else:
                survey.remark(f"the type {record.type!r} is not understood, and is skipped")
    station.settle_offsets()


class _TotalStation:
    """What holds from one line to the next."""

    def __init__(self, survey: Survey, settings: Settings) -> None:
        self.survey = survey
        self.settings = settings
        self.orientation = ""
        self.backsight: Sight | None = None
        """The first sight of the latest stationing, until `Om` tells how the circle was turned after it."""
        self.hi: float | None = None
        self.ht: float | None = None
        self.weather = False
        self.code_at, self.name_at = 10, 15
        self.stationing: list[Sight] | None = None
        """The sights since a stationing began, until its station record comes."""
        self.latest: Sight | None = None
        self.offset = 0j
        self.offsets: list[tuple[SetUp, Sight, complex]] = []

    def _angle(self, record: _Record, name: str) -> float | None:
        if name not in record:
            return None
        unit = record.unit(name)
        if unit and unit not in _ANGLES:
            raise InputError(f"{name} has the unit {unit!r}, which is not one of angle")
        unit = _ANGLES[unit] if unit else self.survey.unstated_angle_unit(self.settings)
        if name == "Hz":
            self.survey.in_gon = unit == "gon"
        return angle(record.blocks[name][0], unit, name)

    def read_text(self, text: str, line: int) -> None:
        """Note a circle that is set anew, and the start or the giving up of a stationing.

        A stationing for height alone moves nothing.
        """
        if re.search(r"\b(?!EL)[A-Z]{2,4}\.? STAT", text):
            self._give_up_stationing()
            self.stationing = []
        elif "POLAR" in text:
            self._give_up_stationing()
        elif _CIRCLE_SET.search(text):
            self.orientation = str(line)

    def _give_up_stationing(self) -> None:
        for sight in _measured(self.stationing or []):
            self.survey.remark("this sight belongs to a stationing that was not finished, and is skipped", sight.line)
        self.stationing = None

    def read_settings(self, record: _Record, line: int) -> None:
        """Take in the values that hold for the following sights."""
        if "Om" in record and self.stationing is None:
            self._state_backsight(self._angle(record, "Om") or 0.0, line)
        if "m" in record and number(record.blocks["m"][0], "m") != 1:
            self.survey.remark("the scale m is taken not to be in the stored distances")
        self.ht = record.length("th") if "th" in record else self.ht
        self.weather |= "T_" in record or "P" in record
        self.offset += sum((record.length(name) or 0.0) * way for name, way in _OFFSETS.items())
        if "21" in record and "22" in record:
            self.code_at = int(number(record.blocks["21"][0], "the position 21")) - 1
            self.name_at = int(number(record.blocks["22"][0], "the position 22")) - 1
        if "ih" in record:
            self.hi = record.length("ih")
            # The height follows the station record, and so also the sights that found the station.
            sights = self.survey.set_ups[-1].sights if self.survey.set_ups and self.stationing is None else []
            for sight in sights if all(each.orientation == _STATIONING for each in sights) else ():
                sight.hi = self.hi

    def _state_backsight(self, turn: float, line: int) -> None:
        """Carry the stationing's first sight onto the oriented circle. Its name may be a dummy, unless it recurs."""
        sight = self.backsight
        self.backsight = None
        if sight and sight.direction is not None and sight.target in self.survey.sighted:
            circle = (sight.direction + turn + math.pi * sight.second_face) % math.tau
            self.survey.set_ups[-1].state_backsight(line, sight.target, circle)

    def read_point(self, record: _Record, line: int) -> None:
        name = record.text[self.name_at :][:12].strip()
        code = record.text[self.code_at :][:5].strip()
        if code in _COMPUTED or (code == _NOMINAL and "V1" not in record and "V3" not in record):
            return
        self.read_settings(record, line)
        if record.blocks.keys() & _STAFFS.keys():
            self.survey.remark("a staff reading in a record of a total station is skipped")
        elif any(block in record for block in _READINGS):
            self._read_sight(record, line, name, code)
        elif _place(record) is not NOWHERE or code == "S":
            self._read_place(line, name, code, _place(record))
        elif record.blocks.keys() & set(_UNREAD):
            self.survey.remark("this reading is not understood, and is skipped")

    def _read_sight(self, record: _Record, line: int, name: str, code: str) -> None:
        zenith, elevation = (self._angle(record, block) for block in ("V1", "V3"))
        if zenith is None and elevation is not None:
            zenith = (math.pi / 2 - elevation) % math.tau
        unread = [block for block in _UNREAD if block in record]
        if zenith is None and unread and "Hz" not in record and "SD" in record and "HD" in record:
            self.survey.remark("these distances have no angle, as if they were computed, and are skipped")
            return
        if zenith is None and unread:
            if "SD" in record:
                fault = f"the vertical reading {unread[0]} is not understood"
                raise InputError(Finding("unread-angle", fault, "record zenith angles, V1"))
            self.survey.remark(f"the value {unread[0]} is not understood, and is skipped")
        readings = self._angle(record, "Hz"), zenith, record.length("SD"), record.length("HD")
        if self.stationing is not None and code == "A" and not any(readings[2:]) and not name:
            return  # It only sets the circle.
        sight = self.latest = Sight(line, name, *readings, self.hi, self.ht, None if self.weather else 0.0)
        if self.stationing is not None:
            sight.orientation = _STATIONING
            self.stationing.append(sight)
            return
        if not self.survey.set_ups:
            self.survey.set_ups.append(SetUp(line, ""))
        sight.code = code
        sight.orientation = self.orientation
        self.survey.set_ups[-1].sights.append(sight)
        if self.offset:
            self.offsets.append((self.survey.set_ups[-1], sight, self.offset))
        self.offset = 0j

    def _read_place(self, line: int, name: str, code: str, place: Place) -> None:
        latest, self.latest = self.latest, None
        if latest is not None and latest.target == name and self.stationing is None:
            latest.result = place
        elif code == "S" and (self.stationing is not None or place is not NOWHERE):
            self.survey.set_ups.append(SetUp(line, name, place, _measured(self.stationing or [])))
            self.backsight = next(iter(self.stationing or ()), None)
            self.orientation = ""
            self.stationing = None
        elif name:
            self.survey.stored.append((line, name, place))

    def settle_offsets(self) -> None:
        """Move each eccentric sight to its point, where the instrument's own result confirms the offset."""
        self._give_up_stationing()
        for set_up, sight, offset in self.offsets:
            polar = sight.polar
            result = complex(sight.result[1] - set_up.position[1], sight.result[0] - set_up.position[0])
            # Makers differ on whether the offset leads to the point or from it.
            ways = [polar[0] * (1 + way * offset / abs(polar[0])) for way in (1, -1)] if polar and polar[0] else []
            confirmed = [way for way in ways if abs(way - result) < _ROUNDING + 1e-3 * abs(way)]
            if len(confirmed) == 1 and sight.slope and sight.zenith is not None:
                rise, level = sight.slope * math.cos(sight.zenith), abs(confirmed[0])
                sight.direction = cmath.phase(confirmed[0]) + math.pi * sight.second_face
                sight.zenith = math.atan2(-level if sight.second_face else level, rise) % math.tau
                sight.slope = math.hypot(level, rise)
            else:
                sight.used = False
                self.survey.remark("this sight has an offset that no coordinates confirm, and is not used", sight.line)


def _measured(stationing: list[Sight]) -> list[Sight]:
    """Give the sights of a stationing, unless they are to one point with no distance, and so only set the circle."""
    measures = len({sight.target for sight in stationing}) > 1 or any(s.slope or s.horizontal for s in stationing)
    return stationing if measures else []


def _place(record: _Record) -> Place:
    place = grid_place(*map(record.length, "YXZ"))
    return grid_place(*map(record.length, "yxz")) if place is NOWHERE else place


class _Level:
    """Follows the lines of a level, which may be ended and taken up again."""

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.level: LevelLine | None = None
        self.by_number: dict[str, LevelLine] = {}

    def read(self, record: _Record, line: int) -> None:
        """Take in a record of readings or heights."""
        staffs = [name for name in record.blocks if name in _STAFFS]
        if staffs and self.level is None:
            self.survey.remark("this staff reading belongs to no line, and is skipped")
        elif staffs and self.level:
            distance = record.length("HD") or record.length("E") or 0.0
            for name in staffs:
                value = record.required_length(name)
                self.level.add(_STAFFS[name], record.text[:8].strip(), value, abs(distance), line)
                if "Z" in record and _STAFFS[name] is Staff.FORE and self.level.repeats == 1:
                    self._read_height(self.level, record, line)
        elif record.blocks.keys() == {"Z"} and self.level:
            self._read_height(self.level, record, line)
        elif record.blocks.keys() & {"SD", "Hz", "V1"}:
            self.survey.remark("a sight in a record of a level is skipped")
        elif record.blocks.keys() & {"R", "L"}:
            self.survey.remark("this staff reading is neither a backsight nor a foresight, and is skipped")

    def _read_height(self, level: LevelLine, record: _Record, line: int) -> None:
        level.close(record.required_length("Z"), line)
        level.resolution = max(level.resolution, record.resolution("Z") if level.results else 0.0)

    def read_text(self, text: str, line: int) -> None:
        """Take in a record of text, which may start or end a line."""
        number = text.rstrip().rpartition(" ")[2]
        if _START.search(text):
            method = _METHOD.search(text)
            self.level = self.by_number[number] = LevelLine(line, len(method[1]) // 2 if method else 1)
            self.survey.level_lines.append(self.level)
        elif _END.search(text):
            self.level = None
        elif _CONTINUE.search(text):
            self.level = self.by_number.get(number)
            if self.level is None:
                repeats = max((level.repeats for level in self.by_number.values()), default=1)
                self.level = self.by_number[number] = LevelLine(line, repeats)
                self.survey.level_lines.append(self.level)
        elif "invert" in text.lower():
            self.survey.remark("the readings of an inverted staff are taken as recorded, so they must be negative")

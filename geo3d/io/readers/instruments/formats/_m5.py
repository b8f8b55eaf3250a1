"""Zeiss and Trimble M5: the lines of a total station, and those of a DiNi level."""

import cmath
import math
import re

from .....errors import Finding, InputError
from .....network import Settings
from .....network.reduction import Staff
from .....units import FOOT, GON
from .._survey import NOWHERE, LevelLine, Place, SetUp, Sight, Survey
from ._fields import filled_lines, grid_place, number, sexagesimal

_LENGTHS = {"m": 1.0, "mm": 1e-3, "ft": FOOT, "in": 0.0254, "inch": 0.0254}
_ANGLES = {"gon": GON, "grd": GON, "deg": math.pi / 180, "mil": math.pi / 3200}
_READINGS = ("SD", "HD", "Hz", "V1", "V3")
_UNREAD = ("V2", "V4", "h", "dh", "D", "E")
"""Readings whose reductions, or whose zero, the file does not state."""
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

    def angle(self, name: str) -> float | None:
        """Give an angle in radians."""
        if name not in self:
            return None
        if self.unit(name) == "dms":
            return sexagesimal(self.blocks[name][0], name)
        if self.unit(name) not in _ANGLES:
            raise InputError(f"{name} has the unit {self.unit(name)!r}, which is not one of angle")
        return number(self.blocks[name][0], name) * _ANGLES[self.unit(name)]


def read(text: str, survey: Survey, settings: Settings) -> None:
    station, levels = _TotalStation(survey), _Level(survey)
    for line, content in filled_lines(text):
        with survey.at(line):
            if content.strip() == "END" or "#####" in content[:50]:
                continue
            record = _Record(content)
            if record.type.startswith("KD"):
                levels.read(record, line)
            elif record.type.startswith("T"):
                levels.read_text(record.text, line)
                station.read_text(record.text)
                station.read_settings(record)
            elif record.type.startswith("P"):
                station.read_point(record, line)
            else:
                survey.remark(f"the type {record.type!r} is not understood, and is skipped")
    station.settle_offsets()


class _TotalStation:
    """What holds from one line to the next."""

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.hi: float | None = None
        self.ht: float | None = None
        self.weather = False
        self.code_at, self.name_at = 10, 15
        self.stationing: list[Sight] | None = None
        """The sights since a stationing began, until its station record comes."""
        self.latest: Sight | None = None
        self.offset = 0j
        self.offsets: list[tuple[SetUp, Sight, complex]] = []

    def read_text(self, text: str) -> None:
        """Note the start of a stationing, of which that for height alone moves nothing, and its being given up."""
        if re.search(r"\b(?!EL)[A-Z]{2,4}\.? STAT", text):
            self._give_up_stationing()
            self.stationing = []
        elif "POLAR" in text:
            self._give_up_stationing()

    def _give_up_stationing(self) -> None:
        for sight in self.stationing or ():
            self.survey.remark("this sight belongs to a stationing that was not finished, and is skipped", sight.line)
        self.stationing = None

    def read_settings(self, record: _Record) -> None:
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
            for sight in sights if all(each.orientation for each in sights) else ():
                sight.hi = self.hi

    def read_point(self, record: _Record, line: int) -> None:
        name = record.text[self.name_at :][:12].strip()
        code = record.text[self.code_at :][:5].strip()
        self.read_settings(record)
        if any(block in record for block in _READINGS):
            self._read_sight(record, line, name, code)
        elif _place(record) is not NOWHERE or code == "S":
            self._read_place(line, name, code, _place(record))
        elif record.blocks.keys() & set(_UNREAD):
            self.survey.remark("this reading is not understood, and is skipped")

    def _read_sight(self, record: _Record, line: int, name: str, code: str) -> None:
        zenith, elevation = record.angle("V1"), record.angle("V3")
        if zenith is None and elevation is not None:
            zenith = (math.pi / 2 - elevation) % math.tau
        unread = [block for block in _UNREAD if block in record]
        if zenith is None and unread:
            if "SD" in record:
                fault = f"the vertical reading {unread[0]} is not understood"
                raise InputError(Finding("unread-angle", fault, "record zenith angles, V1"))
            self.survey.remark(f"the value {unread[0]} is not understood, and is skipped")
        readings = record.angle("Hz"), zenith, record.length("SD"), record.length("HD")
        if self.stationing is not None and code == "A" and not any(readings[2:]):
            return  # It only sets the circle.
        sight = self.latest = Sight(line, name, *readings, self.hi, self.ht, None if self.weather else 0.0)
        self.survey.in_gon = "Hz" in record and record.unit("Hz") in ("gon", "grd")
        if self.stationing is not None:
            sight.orientation = "before the stationing"
            self.stationing.append(sight)
            return
        if not self.survey.set_ups:
            self.survey.set_ups.append(SetUp(line, ""))
        sight.code = code
        self.survey.set_ups[-1].sights.append(sight)
        if self.offset:
            self.offsets.append((self.survey.set_ups[-1], sight, self.offset))
        self.offset = 0j

    def _read_place(self, line: int, name: str, code: str, place: Place) -> None:
        latest, self.latest = self.latest, None
        if latest is not None and latest.target == name and self.stationing is None:
            latest.result = place
        elif code == "S" and (self.stationing is not None or place is not NOWHERE):
            self.survey.set_ups.append(SetUp(line, name, place, self.stationing or []))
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

"""Carlson and TDS RW5: sights, resections, and RTK vectors and positions."""

import math
import re

from .....errors import Finding, InputError
from .....network import Settings
from .....units import FOOT, US_FOOT
from .._survey import Place, SetUp, Sight, Survey
from ._fields import angle, grid_place, read_lines
from ._rw5_gnss import GNSS_RECORDS, Receiver
from ._rw5_record import Record

_UNITS = {"0": FOOT, "1": 1.0, "2": US_FOOT}
_SIGHTS = {"SS", "TR", "OB", "SK", "BD", "FD", "BR", "FR", "RB", "RF"}
_WITHOUT_MEASUREMENT = {
    *("JB", "G0", "GT", "EQ", "AT", "FC", "EE", "GP"),  # the job, times, equipment and attributes
    *("CF", "SL", "SD", "SR", "DE", "OE", "GK"),  # designs, and how far a peg is from them
    *("DL", "GS", "AP", "GR"),  # computed points
    *("CS", "CG", "ES", "DG", "DT", "PJ", "PE", "ST", "HA", "VA", "CT", "RP"),  # the controller's own map
}
_RESECTION = "resection"
"""The orientation of a resection's readings."""
_READING = re.compile(r"Reading *[0-9]+ *(?:\(([DR])\))? *: *(.*)")
_DELETION = re.compile(r"Deleted Point ID\(s\): *(.*?)(?: from the .*)?")


def read(text: str, survey: Survey, settings: Settings) -> None:
    controller = _Controller(survey, settings)
    read_lines(text, survey, controller.read_line, _lacks_distance_or_decimals)
    controller.receiver.finish()


def _is_note(content: str) -> bool:
    """Some controllers give the units only as a note, which then counts as a record."""
    return bool(re.match(r"\s*--(?!MO,)", content))


def _lacks_distance_or_decimals(content: str, earlier: list[str]) -> bool:
    """Tell whether a record lacks its distance, or decimals that its last field has in all earlier ones."""
    if ",--" in content or _is_note(content):
        return False
    if content[:2] in _SIGHTS and not re.search(",[SH]D-?[0-9.]", content):
        return True
    last = re.search(r",([A-Z]{2})-?[0-9]*\.?([0-9]*)$", content)
    if not last:
        return False
    decimals = [len(found) for line in earlier for found in re.findall(rf",{last[1]}-?[0-9]*\.?([0-9]*)", line)]
    return len(last[2]) < min(decimals, default=0)


def _is_listed(name: str, items: list[str]) -> bool:
    """Tell whether a name is among some items, of which each is a name or a range like ``101-105``."""
    ranges = (re.fullmatch("([0-9]{1,18})-([0-9]{1,18})", item) for item in items)
    numbered = re.fullmatch("[0-9]{1,18}", name)
    return name in items or any(numbered and ends and int(ends[1]) <= int(name) <= int(ends[2]) for ends in ranges)


class _Controller:
    """What holds from one record to the next."""

    def __init__(self, survey: Survey, settings: Settings) -> None:
        self.survey = survey
        self.settings = settings
        self.receiver = Receiver(survey, settings)
        self.unit = settings.length_factor if settings.length_unit else None
        self.angle_unit: str | None = None
        self.hi: float | None = None
        self.ht: float | None = None
        self.orientation = ""
        self.backsights: dict[tuple[str, str], tuple[int, str, float]] = {}
        """The line, the point and the circle reading of each `BK`, by station and orientation."""
        self.resection: tuple[SetUp, float | None] | None = None
        """The set-up whose readings are coming in notes, and the height of its instrument."""

    def read_line(self, content: str) -> None:
        """Take in a record or a note."""
        text = content.strip().removeprefix("--")
        if _is_note(content):
            self._read_note(text.strip(), self.survey.records.line)
        else:
            self._read_record(Record(text), self.survey.records.line)

    def _read_record(self, record: Record, line: int) -> None:
        survey = self.survey
        if record.type in _SIGHTS:
            self._read_sight(record, line)
        elif record.type == "MO":
            self._read_units(record)
        elif record.type == "OC":
            self.resection = None
            survey.set_ups.append(SetUp(line, record["OP"], self._place(record)))
        elif record.type == "SP":
            survey.stored.append((line, record["PN"], self._place(record)))
        elif record.type == "LS":
            self.hi = self._length(record, "HI") if "HI" in record else self.hi
            self.ht = self._length(record, "HR") if "HR" in record else self.ht
        elif record.type == "BK":
            self.orientation = str(line)
            if "BP" in record and "BC" in record:
                self.backsights[record["OP"], self.orientation] = line, record["BP"], self._angle(record, "BC")
        elif record.type == "DP":
            self._delete([record["PN"]])
        elif record.type in GNSS_RECORDS:
            self.receiver.read(record, line, self.ht, self.unit)
        elif record.type not in _WITHOUT_MEASUREMENT:
            survey.remark(f"the record {record.type} is not understood, and is skipped")

    def _read_note(self, note: str, line: int) -> None:
        """Take in a note. SurvCE keeps resections, deletions and precisions nowhere else."""
        reading = _READING.fullmatch(note)
        deletion = _DELETION.fullmatch(note)
        if re.match("Resection: *(HI|PN)", note):
            self.resection = None
            record = Record(f"OC,{note.removeprefix('Resection:')}")
            self.resection = SetUp(line, record["PN"], self._place(record)), self._length(record, "HI")
            self.survey.set_ups.append(self.resection[0])
        elif reading and self.resection:
            record = Record("RS," + re.sub(",?--", ",--", reading[2], count=1))
            set_up, hi = self.resection
            sight = self._sight(record, line, hi, reading[1] == "R", _RESECTION)
            set_up.sights += [sight] if sight else []
        elif self.resection and re.fullmatch("Used XY: *No, *Used Z: *No", note, re.IGNORECASE):
            for sight in self.resection[0].sights[-1:]:
                sight.used = False
        elif deletion:
            self._delete([item.strip() for item in re.split("[,;]", deletion[1])])
        elif re.match(r"(?i)(deleted|renamed|renumbered) (all )?point", note):
            self.survey.remark("this change of points is not understood, so their readings are used as they stand")
        elif re.search(r"AR-?[0-9.]+,ZE[0-9]", note) and not re.match("[A-Z]{2},", note):
            self.survey.remark("this note holds a reading that is not understood, and is skipped")
        else:
            self.receiver.read_note(note, self.unit)

    def _delete(self, items: list[str]) -> None:
        """Forget the readings to some points, unless the survey has gone on from them."""
        survey = self.survey
        known = survey.sighted | {position.name for position, _ in self.receiver.positions}
        known |= {name for _, name, _ in survey.stored}
        items = [part for item in items for part in ([item] if item in known else item.split())]
        names = {name for name in known if _is_listed(name, items)}
        if not names and any(item.upper() == "ALL" for item in items):
            survey.remark("all points were deleted from the coordinates here, but the readings before it are used")
        occupied = {set_up.station for set_up in survey.set_ups if set_up.sights}
        occupied |= {backsight.target for set_up in survey.set_ups for backsight in set_up.backsights.values()}
        occupied |= {s.target for set_up in survey.set_ups for s in set_up.sights if s.orientation == _RESECTION}
        for name in sorted(names & occupied):
            survey.remark(f"the deleted point {name!r} has served as a station or backsight, so its readings are used")
        names -= occupied
        for set_up in survey.set_ups:
            set_up.sights = [sight for sight in set_up.sights if sight.target not in names]
        survey.stored = [each for each in survey.stored if each[1] not in names]
        self.receiver.delete(names)

    def _read_units(self, record: Record) -> None:
        if record["UN"] not in _UNITS or record.values.get("AU", "0") not in ("0", "1"):
            raise InputError("the units are none that RW5 has")
        self.unit = _UNITS[record["UN"]]
        self.survey.in_gon = record.values.get("AU") == "1"
        self.angle_unit = "gon" if self.survey.in_gon else "ddd.mmss"
        if "EO" in record and record.number("EO"):
            self.survey.remark("the offset EO is taken to be in the distances already")

    def _length(self, record: Record, name: str) -> float | None:
        if name not in record:
            return None
        if self.unit is None:
            self.unit = 1.0
            remedy = "set length_unit to that of the file"
            raise InputError(Finding("no-unit", "no record MO states the units", remedy, setting="length_unit"))
        return record.number(name) * self.unit

    def _angle(self, record: Record, name: str) -> float:
        if self.angle_unit is None and self.settings.length_unit and not self.settings.angle_unit:
            # With `length_unit` alone, such a file has always been read in the format's usual unit.
            self.angle_unit = "ddd.mmss"
            doubt = "no record MO states the unit of angle, so ddd.mmss is taken"
            self.survey.warn(self.survey.records.line, f'{doubt}; set angle_unit = "ddd.mmss", or "gon"')
        return angle(record[name], self.angle_unit or self.survey.unstated_angle_unit(self.settings), name)

    def _place(self, record: Record) -> Place:
        return grid_place(*(self._length(record, name) for name in ("E", "N", "EL")))

    def _read_sight(self, record: Record, line: int) -> None:
        if record.type == "SK" and "FP" not in record:
            self.survey.remark("a stake-out sight that names no point is skipped")
            return
        sight = self._sight(record, line, self.hi, record.type in ("BR", "FR"), self.orientation)
        if sight is None:
            return
        set_ups = self.survey.set_ups
        if not set_ups or set_ups[-1].station != record["OP"]:
            set_ups.append(SetUp(line, record["OP"]))
        set_ups[-1].sights.append(sight)
        if (record["OP"], sight.orientation) in self.backsights:
            set_ups[-1].state_backsight(*self.backsights[record["OP"], sight.orientation], sight.orientation)

    def _sight(self, record: Record, line: int, hi: float | None, reverse: bool, orientation: str) -> Sight | None:
        """Give the sight of a record, or name why it is skipped."""
        if record.values.get("ZE", "").startswith("-"):
            self.survey.remark("a comma in the name has shifted the values, so the sight is skipped")
            return None
        horizontal = next((name for name in ("AR", "AL", "AZ") if name in record), None)
        if horizontal is None and record.values.keys() & {"BR", "DR", "DL"}:
            self.survey.remark("a sight by bearing or deflection is not understood, and is skipped")
            return None
        if horizontal is None:
            raise InputError(f"the record {record.type} lacks its horizontal angle")
        direction = self._angle(record, horizontal) * (-1 if horizontal == "AL" else 1)
        zenith = self._angle(record, "ZE") if "ZE" in record else None
        if zenith is None and "VA" in record:
            zenith = (math.pi / 2 - self._angle(record, "VA")) % math.tau
        elif zenith is None and "CE" in record:
            self.survey.remark("the change of elevation CE is not read, since its reductions are unknown")
        slope = self._length(record, "SD")
        if not slope and zenith is not None and math.isclose(zenith, math.pi / 2):
            zenith = None  # a dummy
        ht = self._length(record, "HR") if "HR" in record else self.ht
        target = record["BP" if record.type == "RB" else "FP"]
        sight = Sight(line, target, direction, zenith, slope, self._length(record, "HD"), hi, ht)
        sight.second_face |= zenith is None and reverse
        # An azimuth is a circle reading too, but with a zero of its own.
        sight.orientation = f"{orientation} AZ" if horizontal == "AZ" else orientation
        sight.code = record.description.strip()
        return sight

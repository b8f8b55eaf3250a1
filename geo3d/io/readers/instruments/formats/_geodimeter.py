"""Geodimeter JOB, which Trimble's 5600 writes too: one ``label=value`` to a line, in blocks that begin with a point."""

import re

from .....errors import InputError
from .....network import Settings
from .._survey import NOWHERE, Place, Sight, Survey
from ._fields import grid_place, number
from ._recorder import Recorder

_STATION, _TARGET, _REFERENCE = 2, 5, 62
_HI, _CODE, _HT, _CIRCLE_SET, _UNITS, _PPM = 3, 4, 6, 21, 23, 30
_DIRECTION, _ZENITH, _SLOPE, _HORIZONTAL = 7, 8, 9, 11
_FACE_1, _FACE_2 = (24, 25), (17, 18)
_ANGLES = {_DIRECTION, _ZENITH, _CIRCLE_SET, *_FACE_1, *_FACE_2}
_COORDINATES = (37, 38, 39)
_RISES = (10, 49)
_OFFSETS = (70, 71)
_WEATHER = (56, 74)
_READINGS = {_SLOPE, *_ANGLES} - {_CIRCLE_SET}
_LENGTHS = {_HI, _HT, _SLOPE, _HORIZONTAL, *_COORDINATES, *_RISES, *_OFFSETS}
_MAX_LABEL = 109
"""The other labels up to this one are notes, results, or the user's own."""
_UNCONFIRMED_ANGLE_UNITS = {"1": "gon", "3": "deg", "4": "mil"}


def read(text: str, survey: Survey, settings: Settings) -> None:
    reader = _Reader(survey, settings)
    reader.read_lines(text, reader.read_label)


class _Reader(Recorder):
    """Gathers the labels of a block, which come in any order, and reads them when the next begins."""

    def __init__(self, survey: Survey, settings: Settings) -> None:
        super().__init__(survey, settings)
        self.kind = 0
        self.name = ""
        self.start = 0
        self.block: dict[int, tuple[int, str]] = {}
        """The line and the text of each label."""
        self.references: list[tuple[int, str, float]] = []

    def read_label(self, record: str) -> None:
        match = re.fullmatch(r"\s*([0-9]{1,3})\s*=(.*)", record)
        if not match:
            raise InputError("this line is not like label=value")
        label, text, line = int(match[1]), match[2].strip(), self.line
        begins = label in (_STATION, _TARGET, _REFERENCE)
        # A label that comes again belongs to another pointing at the same target.
        if begins or (label in self.block and label in (_HT, *_READINGS)):
            self._close_block()
            self.survey.records.move_to(self.survey.file, line)
            self.start = line
        if begins:
            self.kind = label
            self.name = text
            if label == _STATION:
                self._close_set_up()
                self.survey.records.move_to(self.survey.file, line)
                self.occupy(text, None)
        elif label == _UNITS:
            self._read_units(text)
        elif label > _MAX_LABEL:
            self.survey.remark(f"the label {label} is not understood, and is skipped")
        elif label == _CIRCLE_SET and self.kind == _TARGET:
            self.survey.remark("the label 21 follows no reference object, so the circle is taken as unchanged")
        elif text:
            self.block[label] = line, text

    def _read_units(self, digits: str) -> None:
        if not re.fullmatch("[0-9]{2}[12][1-4]", digits):
            raise InputError(f"the units {digits[:30]!r} are not understood")
        self.length_unit = 1.0 if digits[2] == "1" else self.foot
        self.angle_unit = _UNCONFIRMED_ANGLE_UNITS.get(digits[3], "ddd.mmss")
        stated = self.settings.angle_unit
        if digits[3] in _UNCONFIRMED_ANGLE_UNITS and stated != self.angle_unit:
            self.angle_unit = stated or self.angle_unit
            self.survey.remark(
                f"the unit of angle {digits[3]} is taken as {self.angle_unit}, which angle_unit can change"
            )

    def _values(self) -> dict[int, float]:
        """Read the numbers of the block, each on its own line."""
        values = {}
        for label, (line, text) in self.block.items():
            with self.survey.at(line):
                if label in _ANGLES:
                    values[label] = self.angle(text, f"the label {label}") or 0.0
                elif label in _LENGTHS:
                    values[label] = self.length(text, f"the label {label}") or 0.0
                elif label == _PPM:
                    values[label] = number(text, "the label 30")
        return values

    def _close_block(self) -> None:
        values = self._values()
        code = self.block.get(_CODE, (0, ""))[1]
        has_weather = any(label in self.block for label in _WEATHER)
        self.block = {}
        self.ht = values.get(_HT, self.ht)
        self.ppm = values.get(_PPM, None if has_weather and not self.ppm else self.ppm)
        if _HI in values:
            self.hi = values[_HI]
            for sight in self.set_up.sights if self.set_up else ():
                sight.hi = self.hi if sight.hi is None else sight.hi
        with self.survey.at(self.start):
            self._read_block(values, code)

    def _read_block(self, values: dict[int, float], code: str) -> None:
        north, east, height = (values.get(label) for label in _COORDINATES)
        place = grid_place(east, north, height)
        is_measured = bool(values.keys() & _READINGS) or (self.kind == _TARGET and bool(values.get(_HORIZONTAL)))
        if self.kind == _REFERENCE:
            self.orient()
            if _CIRCLE_SET in values and self.name:
                self.references.append((self.line, self.name, values[_CIRCLE_SET]))
        if is_measured and self.kind in (_TARGET, _REFERENCE):
            self._read_sights(values, code, place)
        elif is_measured:
            self.survey.remark("readings with no target (label 5) are skipped")
        elif self.kind != _STATION:
            self.store(self.name, place)
        if self.kind == _STATION and self.set_up and place is not NOWHERE:
            self.set_up.position = place

    def _read_sights(self, values: dict[int, float], code: str, place: Place) -> None:
        """Where both faces are stored, 7 and 8 are their means. The distance counts once."""
        first = values.get(_FACE_1[0], values.get(_DIRECTION)), values.get(_FACE_1[1], values.get(_ZENITH))
        second = values.get(_FACE_2[0]), values.get(_FACE_2[1])
        distances = values.get(_SLOPE), values.get(_HORIZONTAL)
        sights = []
        if first != (None, None) or any(distances):
            sights.append(self.observe(self.name, *first, *distances, code))
        if second != (None, None):
            sights.append(self.observe(self.name, *second, None, code=code, second_face=True))
        for sight in sights:
            sight.result = place
            if any(values.get(label) for label in _OFFSETS):
                self.reject_offset(sight)
        if first[1] is None and second[1] is None and any(values.get(label) for label in _RISES):
            self.survey.remark("a height difference with no zenith angle is not read, since its reductions are unknown")

    def _close_set_up(self) -> None:
        """Take the circle reading to a reference object as its direction, unless it was measured as well."""
        for line, name, circle in self.references:
            set_up = self.set_up or self.occupy("", self.hi)
            targets = {sight.target for sight in set_up.sights if sight.orientation == str(line)}
            if targets and name not in targets:
                with self.survey.at(line):
                    set_up.sights.append(Sight(line, name, circle, hi=self.hi, orientation=str(line)))
                set_up.sights.sort(key=lambda sight: sight.line)
        self.references = []

    def finish(self) -> None:
        self._close_block()
        self._close_set_up()
        super().finish()

"""Topcon GTS-6: one stream of marked fields. It has no lines, so each station and each target counts as one."""

import math
import re
from functools import reduce
from operator import xor

from .....errors import InputError
from .....network import Settings
from .._survey import Survey
from ._recorder import Recorder

_BLOCK = re.compile(r"\x02?(?P<data>.*)(?P<count>[0-9])[0-9]{3}\x03|(?P<bare>.{128})(?P<bare_count>[0-9])[0-9]{3}")
_ANGLES = r"(?P<vertical>[0-9]{7}|[+-][0-9]{6})(?P<circle>[+-][0-9]{7})"
_WITH_DISTANCE = re.compile(
    rf"(?P<mode>[?R])(?P<first>[+-][0-9]{{8}})(?P<length_unit>[mf]){_ANGLES}(?P<angle_unit>[dgm])"
    r"(?P<second>[+-][0-9]{8})...(?P<ppm>[+-]..)[+-]..(?P<check>[0-9]{3})"
)
"""After ? the distances are the slope and the horizontal one, and after R the horizontal and the vertical one."""
_ANGLES_ALONE = re.compile(rf"<{_ANGLES}(?:[+-]....)?(?P<angle_unit>[dgm])(?P<check>[0-9]{{3}})?")
_ANGLE_UNITS = {"d": ("ddd.mmss", 4), "g": ("gon", 4), "m": ("mil", 3)}
"""With the decimals that the seven digits imply."""
_NOTES = set('!"#$%&(*')
"""The marks of the job's details and of codes."""
_ROUNDING = 0.005
"""Metres by which the stored horizontal distance may miss the reading; a map's scale adds 1 mm a metre."""

Record = list[tuple[str, str]]
"""The marks and the values of a station's or a target's fields."""


def read(text: str, survey: Survey, settings: Settings) -> None:
    reader = _Reader(survey, settings)
    stream = _join_blocks(text, survey.file)
    unit = re.search(r"_ [?R][+-][0-9]{8}([mf])", stream)
    if unit:  # Angles alone do not tell the unit of the heights.
        reader.length_unit = reader.foot if unit[1] == "f" else 1.0
    records = _split_records(stream)
    for line, record in enumerate(records, 1):
        with survey.at(line):
            if line == len(records) and not _is_whole(stream):
                raise InputError("the file ends within this record")
            reader.read_record(record)
    reader.finish()


def _join_blocks(text: str, file: str) -> str:
    """Take out the frames of a raw download, whose blocks end in a counter and a check sum."""
    lines = [line for line in text.replace("\x04", "").replace("\x03", "\x03\n").split("\n") if line.strip()]
    blocks = [_BLOCK.fullmatch(line) for line in lines]
    if "\x03" not in text and not all(blocks):
        return "".join(lines).rstrip()
    stream, previous = [], None
    for place, block in enumerate(blocks, 1):
        count = int(block["count"] or block["bare_count"]) if block else None
        if block is None or count is None or (previous is not None and count != (previous + 1) % 10):
            raise InputError(f"{file}: block {place} of the download is damaged or missing; download the file again")
        stream.append(block["data"] or block["bare"] or "")
        previous = None if stream[-1].endswith("  ") else count  # Blanks pad the end of a download.
    return "".join(stream).rstrip()


def _is_whole(stream: str) -> bool:
    """Tell whether the stream ends after a field, or in a target height with all its decimals."""
    return bool(re.search(r"_(,-?[0-9]*\.[0-9]{3,})?$", stream[-40:]))


def _split_records(stream: str) -> list[Record]:
    records: list[Record] = []
    for field in re.split(r"_(?=[ -/:-@]|$)", stream)[1:]:
        if field and (field[0] in "'+" or not records):
            records.append([])
        if field:
            records[-1].append((field[0], field[1:].strip()))
    return records


class _Reader(Recorder):
    """Reads a record as a whole, since the target height follows the readings."""

    def read_record(self, record: Record) -> None:
        values = dict(record)
        for mark in values.keys() - _NOTES - set("')+ ,"):
            self.survey.remark(f"the field _{mark} is not understood, and is skipped")
        if "'" in values:
            self.occupy(values["'"], self.length(values.get(")", ""), "the instrument height"))
        elif ")" in values:
            raise InputError("an instrument height stands here with no station")
        self.ht = self.length(values.get(",", ""), "the target height")
        readings = [value for mark, value in record if mark == " " and value]
        if "+" in values and not readings:
            self.survey.remark("a target with no reading is skipped")
        for reading in readings:
            self._read_sight(values.get("+", ""), reading, values.get("*", ""))

    def _read_sight(self, target: str, reading: str, code: str) -> None:
        if reading[:1] in ("U", "x", "y", "z"):
            self.skip_result(target, "measured coordinates")
            return
        match = _WITH_DISTANCE.fullmatch(reading) or _ANGLES_ALONE.fullmatch(reading)
        if not match:
            raise InputError(f"the reading {reading[:50]!r} of {target[:30]!r} is not understood")
        # Some programs write 000 for the check sum.
        if int(match["check"] or 0) not in (0, reduce(xor, map(ord, reading[:-3]))):
            raise InputError(f"the reading of {target[:30]!r} does not agree with its check sum")
        self.angle_unit, decimals = _ANGLE_UNITS[match["angle_unit"]]
        circle, vertical = (f"{match[key][:-decimals]}.{match[key][-decimals:]}" for key in ("circle", "vertical"))
        self.vertical_zero = "horizon" if vertical[0] in "+-" else "zenith"
        if match.re is _ANGLES_ALONE:
            self.observe(target, self.direction(circle), self.zenith(vertical), None, code=code)
        else:
            self._read_distances(target, match, self.direction(circle), self.zenith(vertical) or 0.0, code)

    def _read_distances(
        self, target: str, match: re.Match[str], circle: float | None, zenith: float, code: str
    ) -> None:
        """The second distance follows from the first, and so shows whether the vertical angle is a zenith angle."""
        unit = self.foot if match["length_unit"] == "f" else 1.0
        first, second = (int(match[key]) / 1000 * unit for key in ("first", "second"))
        self.ppm = 0.0 if match["ppm"][1:] == "00" else None
        if match["mode"] == "R":
            sight = self.observe(target, circle, zenith, None, first, code)
            misfit = second * abs(math.sin(zenith)) - first * math.cos(zenith)
        else:
            sight = self.observe(target, circle, zenith, first, code=code)
            misfit = second - first * abs(math.sin(zenith))
        if second and abs(misfit) > _ROUNDING + 1e-3 * first:
            sight.used = False
            self.survey.remark("the two distances of this sight do not fit its zenith angle, so it is not used")

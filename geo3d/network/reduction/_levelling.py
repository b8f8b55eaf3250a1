"""From the staff readings of level lines to height differences."""

import math
from collections.abc import Collection, Iterator, Sequence
from enum import Enum
from itertools import groupby
from statistics import fmean
from typing import NamedTuple

from ..._columns import place
from ...errors import Problems

_MAX_REPEAT_SPREAD = 0.003
"""Metres by which a set-up's readings of one staff may differ: thrice what an engineer's level is read to."""


class Staff(Enum):
    """The part that a reading has in its set-up."""

    BACK = "backsight"
    FORE = "foresight"
    INTERMEDIATE = "intermediate sight"


class StaffReading(NamedTuple):
    """One reading, in metres. `point` is empty for a turning point with no name, and `distance` may be NaN."""

    set_up: int
    staff: Staff
    point: str
    value: float
    distance: float
    line: int


_Readings = list[StaffReading]


class Section(NamedTuple):
    """A height difference, target − station, with the length of its sights and the line on which it ends."""

    station: str
    target: str
    value: float
    length: float
    line: int


def level_sections(
    readings: Sequence[StaffReading], file: str, problems: Problems, turning: Collection[str] = ()
) -> list[Section]:
    """Reduce staff readings, in the order taken, to the height differences of sections.

    A set-up gives mean backsight − mean foresight, and each intermediate sight counts from its backsight. Set-ups are
    summed through the points in `turning` and those with no name, unless an intermediate sight counts from one.
    """
    sections: list[Section] = []
    turning_points = set(turning)
    arrival = None  # the section that ends on the latest foresight
    for _, group in groupby(readings, lambda reading: reading.set_up):
        set_up = list(group)
        back = [each for each in set_up if each.staff is Staff.BACK]
        fore = [each for each in set_up if each.staff is Staff.FORE]
        intermediate = [each for each in set_up if each.staff is Staff.INTERMEDIATE]
        reached = "" if arrival is None else sections[arrival].target
        fault = next(_set_up_faults(back, fore, set_up[0].line, reached), None)
        if fault:
            problems.add(place(file, fault[0]), fault[1])
            continue
        _check_repeats(back, fore, file, problems)
        station = back[0].point or reached
        height = fmean(each.value for each in back)
        back_length = fmean(each.distance for each in back)
        for sight in intermediate:
            target = sight.point or f"{file}:{sight.line}"
            sections.append(Section(station, target, height - sight.value, back_length + sight.distance, sight.line))
        if not fore:
            if intermediate:
                turning_points.discard(station)
            continue
        line = max(each.line for each in back[:1] + fore)
        target = fore[0].point or f"{file}:{line}"
        if not fore[0].point:
            turning_points.add(target)
        rise = height - fmean(each.value for each in fore)
        length = back_length + fmean(each.distance for each in fore)
        before = sections[arrival] if arrival is not None and station == reached and station in turning_points else None
        # A loop keeps its last turning point, since an observation needs two points.
        if arrival is not None and before and not intermediate and before.station != target:
            sections[arrival] = Section(before.station, target, before.value + rise, before.length + length, line)
        else:
            arrival = len(sections)
            sections.append(Section(station, target, rise, length, line))
    return [section._replace(length=section.length or math.nan) for section in sections]


def _set_up_faults(back: _Readings, fore: _Readings, line: int, reached: str) -> Iterator[tuple[int, str]]:
    if not back:
        yield line, "this reading has no backsight before it; add that, or leave the reading out"
    elif not back[0].point and not reached:
        yield back[0].line, "the first backsight of a line names no point; name it"
    for readings in (back, fore):
        for other in readings[1:]:
            if other.point != readings[0].point:
                names = f"{readings[0].point!r} and {other.point!r}"
                yield other.line, f"one set-up has a {other.staff.value} to both {names}; correct one name"


def _check_repeats(back: list[StaffReading], fore: list[StaffReading], file: str, problems: Problems) -> None:
    """Warn where repeated readings disagree. The level may be reset between two pairs, which shifts both alike."""
    if len(back) == len(fore):
        series = [[behind.value - ahead.value for behind, ahead in zip(back, fore, strict=True)]]
    else:
        series = [[each.value for each in readings] for readings in (back, fore) if readings]
    spread = max(max(values) - min(values) for values in series)
    if spread > _MAX_REPEAT_SPREAD:
        problems.warn(
            f"{place(file, back[0].line)}: the repeated readings of this set-up differ by {1000 * spread:.1f} mm, and "
            "their mean is used; leave out the wrong one"
        )

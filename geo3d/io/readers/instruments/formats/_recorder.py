"""What a total station's recorder keeps from one record to the next: units, station, heights and orientation."""

import math
import re
from collections.abc import Callable

from .....errors import InputError
from .....network import Settings
from .....units import FOOT, US_FOOT
from .._survey import NOWHERE, Place, SetUp, Sight, Survey
from ._fields import angle, grid_place, number, read_lines

_MAX_FLAT_SIGHT = 150.0
"""Metres up to which it matters by under 2 mm whether a vertical distance holds the curvature of the Earth."""
_FRAMING = re.compile(r"<[SE]TX>|[\x02-\x04\x1a]")
"""Characters of the serial transfer, which are no part of a record."""


class Recorder:
    """Fills a survey with set-ups and sights. A format's reader adds the parsing of its records."""

    def __init__(self, survey: Survey, settings: Settings) -> None:
        self.survey = survey
        self.settings = settings
        self.angle_unit: str | None = None
        """One of deg, gon, mil, rad and ddd.mmss, once the file has stated it."""
        self.length_unit: float | None = None
        self.foot = US_FOOT if settings.length_factor == US_FOOT else FOOT
        """For a file that does not say which foot it means."""
        self.vertical_zero = "zenith"
        self.clockwise = True
        self.east_first = False
        self.hi: float | None = None
        self.ht: float | None = None
        self.ppm: float | None = 0.0
        self.orientation = ""
        self.set_up: SetUp | None = None
        self.resection: list[Sight] | None = None
        """The sights since a resection began, until its station record comes."""
        self._unread_points: list[tuple[int, str, str]] = []

    @property
    def line(self) -> int:
        """The present line."""
        return self.survey.records.line

    def read_lines(self, text: str, read_line: Callable[[str], None]) -> None:
        """Enter each line in turn, and finish the survey."""
        end = "\n" if _FRAMING.search(text.rpartition("\n")[2]) else ""
        read_lines(_FRAMING.sub("", text) + end, self.survey, read_line, _lacks_decimals)
        self.finish()

    def length(self, text: str, what: str) -> float | None:
        """Read a length in metres. A blank is None."""
        if not text.strip():
            return None
        if self.length_unit is None:
            self.length_unit = self.settings.length_factor
            if not self.settings.length_unit:
                doubt = "the file states no unit of length, so metres are taken"
                self.survey.warn(self.line, f'{doubt}; to confirm or change that, set length_unit = "m"')
        return number(text, what) * self.length_unit

    def angle(self, text: str, what: str) -> float | None:
        """Read an angle in radians. A blank is None."""
        if not text.strip():
            return None
        unit = self.angle_unit or self.survey.unstated_angle_unit(self.settings)
        self.survey.in_gon = unit == "gon"
        return angle(text, unit, what)

    def direction(self, text: str) -> float | None:
        """Read the horizontal circle, clockwise."""
        reading = self.angle(text, "the direction")
        return reading if reading is None or self.clockwise else -reading

    def zenith(self, text: str) -> float | None:
        """Read the vertical circle, whatever its zero, as a zenith angle."""
        reading = self.angle(text, "the vertical angle")
        if reading is None or self.vertical_zero == "zenith" or abs(reading) > math.tau:
            return reading
        return ((math.pi if self.vertical_zero == "nadir" else math.pi / 2) - reading) % math.tau

    def place(self, first: str = "", second: str = "", height: str = "") -> Place:
        """Read coordinates in the file's order."""
        east, north = (first, second) if self.east_first else (second, first)
        return grid_place(*(self.length(each, "a coordinate") for each in (east, north, height)))

    def store(self, name: str, place: Place) -> None:
        """Keep a point's coordinates as start values."""
        if name and place is not NOWHERE:
            self.survey.stored.append((self.line, name, place))

    def occupy(self, station: str, hi: float | None, position: Place = NOWHERE) -> SetUp:
        """Begin a set-up. It takes the sights of the resection that led to it."""
        self.set_up = SetUp(self.line, station, position, self.resection or [])
        self.survey.set_ups.append(self.set_up)
        for sight in self.set_up.sights:
            sight.hi = hi
        self.hi = hi
        self.orientation = ""
        self.resection = None
        return self.set_up

    def orient(self, backsight: str = "", circle: float | None = None) -> None:
        """Begin an orientation, in which the file may state the circle reading to a backsight."""
        self.orientation = str(self.line)
        if self.set_up and circle is not None:
            self.set_up.state_backsight(self.line, backsight, circle, self.orientation)

    def observe(
        self,
        target: str,
        direction: float | None,
        zenith: float | None,
        slope: float | None,
        horizontal: float | None = None,
        code: str = "",
        second_face: bool = False,
    ) -> Sight:
        """Keep a pointing. `second_face` counts only where no zenith angle tells the face."""
        if direction is None and zenith is None and not slope and not horizontal:
            raise InputError("the sight has no reading")
        if zenith == 0 and not slope:
            zenith = None  # a dummy
        target = target or f"point ({self.survey.file}:{self.line})"
        sight = Sight(self.line, target, direction, zenith, slope, horizontal, self.hi, self.ht, self.ppm)
        sight.second_face |= second_face and zenith is None
        sight.code = code
        if self.resection is not None:
            sight.orientation = "before the stationing"
            self.resection.append(sight)
        else:
            sight.orientation = self.orientation
            (self.set_up or self.occupy("", self.hi)).sights.append(sight)
        return sight

    def observe_reduced(
        self, target: str, direction: float | None, horizontal: float | None, rise: float | None, code: str = ""
    ) -> Sight:
        """Keep a pointing that was stored as a horizontal distance, and a rise from the instrument to the prism."""
        if horizontal and rise is not None and 0 < horizontal <= _MAX_FLAT_SIGHT:
            return self.observe(
                target, direction, math.atan2(horizontal, rise), math.hypot(horizontal, rise), code=code
            )
        if rise:
            self.survey.remark("the vertical distance is not read, since it may or may not hold the Earth's curvature")
        return self.observe(target, direction, None, None, horizontal, code)

    def give_up_resection(self) -> None:
        """Name the sights of a resection that no station record followed."""
        for sight in self.resection or ():
            self.survey.remark("this sight belongs to a resection that was not finished, and is skipped", sight.line)
        self.resection = None

    def reject_offset(self, sight: Sight) -> None:
        """Take an eccentric sight out of use: it does not end on its point, and makers differ on the signs."""
        sight.used = False
        self.survey.remark("this sight has an offset whose sense the file does not state, and is not used", sight.line)

    def skip_result(self, name: str, what: str) -> None:
        """Skip what was computed from sights. It is named in the end, unless the file has readings of that point."""
        self._unread_points.append((self.line, name, what))

    def finish(self) -> None:
        """Name what is left over."""
        self.give_up_resection()
        sighted = self.survey.sighted
        for line, name, what in self._unread_points:
            if name not in sighted:
                self.survey.remark(f"a point with {what} and no raw reading is skipped", line)


def pad(fields: list[str], count: int) -> list[str]:
    """Give so many fields, with blanks for those that a record leaves out."""
    return (fields + [""] * count)[:count]


def _decimals(line: str) -> tuple[int, ...]:
    return tuple(len(digits) for digits in re.findall(r"\.([0-9]*)", line))


def _lacks_decimals(content: str, earlier: list[str]) -> bool:
    """Tell whether the numbers of a line stop short of those in the earlier lines of its type."""
    own = _decimals(content)
    usual = {_decimals(line) for line in earlier if line.lstrip()[:2] == content.lstrip()[:2]}
    return own not in usual and any(own < each and own[:-1] == each[: len(own[:-1])] for each in usual)

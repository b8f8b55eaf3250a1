"""What an instrument's file holds, whatever its format: set-ups and sights, staff readings, vectors and positions."""

import cmath
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from ...._types import Array
from ....errors import Finding, InputError, listing
from ....frames import Earth, horizon_axes
from ....network import Settings
from ....network.reduction import Staff, StaffReading
from .._records import Records

Place = tuple[float, float, float]
"""East, north and height, or X, Y and Z. NaN is a blank."""
NOWHERE: Place = (math.nan, math.nan, math.nan)
GNSS_CRS = "EPSG:4979"
"""WGS 84 with ellipsoidal heights: it stands for any global frame where the user names none."""


@dataclass(slots=True, eq=False)
class Sight:
    """One pointing, in radians and metres, in the face in which it was read. None is no reading."""

    line: int
    target: str
    direction: float | None = None
    zenith: float | None = None
    slope: float | None = None
    """With the prism constant and `ppm` in it."""
    horizontal: float | None = None
    hi: float | None = None
    ht: float | None = None
    ppm: float | None = 0.0
    """The atmospheric correction that the distance holds; None if the file does not tell."""
    second_face: bool = False
    orientation: str = ""
    """Differs between the sights of a set-up where the file says that the circle was set anew."""
    result: Place = NOWHERE
    """The target's coordinates, as the instrument computed them."""
    code: str = ""
    used: bool = True

    def __post_init__(self) -> None:
        if self.zenith is not None:
            if not 0 <= self.zenith <= math.tau:
                raise InputError(f"the zenith angle of {math.degrees(self.zenith):.4f}° is out of range")
            self.second_face |= self.zenith > math.pi
        if self.direction is not None and abs(self.direction) > 2 * math.tau:
            raise InputError(f"the direction of {math.degrees(self.direction):.4f}° is out of range")
        if min(self.slope or 0, self.horizontal or 0) < 0:
            raise InputError("the distance is negative")
        if not self.target:
            raise InputError("the sight names no point")
        # Instruments write 0 where they measured no distance.
        self.horizontal = None if self.slope else self.horizontal or None
        self.slope = self.slope or None

    @property
    def polar(self) -> tuple[complex, float] | None:
        """North + i·east on the circle's own zero, and the rise from mark to mark, on a flat Earth."""
        if self.direction is None:
            return None
        if self.slope and self.zenith is not None:
            level, rise = self.slope * abs(math.sin(self.zenith)), self.slope * math.cos(self.zenith)
        elif self.horizontal:
            level, rise = self.horizontal, math.nan
        else:
            return None
        return cmath.rect(level, self.direction + math.pi * self.second_face), rise + (self.hi or 0) - (self.ht or 0)


@dataclass(slots=True, eq=False)
class SetUp:
    """The sights from one station record to the next. `station` is empty where the file names none."""

    line: int
    station: str
    position: Place = NOWHERE
    sights: list[Sight] = field(default_factory=list)
    named: bool = True
    backsights: dict[str, Sight] = field(default_factory=dict)
    """The circle readings that the file states but did not measure, by orientation."""

    def state_backsight(self, line: int, target: str, circle: float, orientation: str = "") -> None:
        """Note the circle reading to a backsight. It becomes a direction if nothing else ties that orientation."""
        if target:
            self.backsights[orientation] = Sight(line, target, circle, orientation=orientation)


@dataclass(slots=True, eq=False)
class LevelLine:
    """The staff readings from the start of a line to its end."""

    line: int
    repeats: int = 1
    """How often the method reads each staff of a set-up."""
    start_height: float = math.nan
    readings: list[StaffReading] = field(default_factory=list)
    results: dict[int, tuple[int, float]] = field(default_factory=dict)
    """For a set-up, the line of its result and the height there."""
    resolution: float = 0.0
    """Of the heights, in metres."""
    _staffs: list[Staff] = field(default_factory=list)

    @property
    def set_up(self) -> int:
        """The number of the latest set-up."""
        return self.readings[-1].set_up if self.readings else 0

    def add(self, staff: Staff, point: str, value: float, distance: float, line: int) -> None:
        """Keep a reading. It begins a set-up if the last one has its result, or all readings of this staff."""
        full = self.set_up in self.results or self._staffs.count(staff) >= self.repeats
        begins = full and staff is not Staff.INTERMEDIATE
        if staff is not Staff.INTERMEDIATE:
            self._staffs = [staff] if begins else [*self._staffs, staff]
        self.readings.append(StaffReading(self.set_up + begins, staff, point, value, distance or math.nan, line))

    def close(self, height: float, line: int) -> None:
        """Keep a height that the level computed: that of the start, or of the latest foresight."""
        if not self.readings:
            self.start_height = height
        elif Staff.FORE in self._staffs and self.readings[-1].staff is not Staff.INTERMEDIATE:
            self.results.setdefault(self.set_up, (line, height))


@dataclass(slots=True, eq=False)
class Vector:
    """A GNSS vector between two antennas, which stand `hi` and `ht` above their marks."""

    line: int
    base: str
    rover: str
    delta: Array
    covariance: Array | None = None
    hi: float = 0.0
    ht: float = 0.0
    origin: Place = NOWHERE
    """X, Y and Z of the base."""
    code: str = ""
    used: bool = True

    def mark_to_mark(self) -> Array:
        """Give the vector between the marks: Δ + hi·up(base) − ht·up(rover)."""
        if not self.hi and not self.ht:
            return self.delta
        if np.isnan(self.origin).any():
            raise InputError(f"the antenna heights cannot be applied, as the base {self.base!r} has no position")
        up = [horizon_at(end)[2] for end in (self.origin, self.delta + self.origin)]
        return np.asarray(self.delta + self.hi * up[0] - self.ht * up[1])


@dataclass(slots=True, eq=False)
class AntennaPosition:
    """X, Y and Z of an antenna that stands `ht` above its mark, independent of any other position."""

    line: int
    name: str
    xyz: Place
    ht: float | None = None
    covariance: Array | None = None
    code: str = ""

    @property
    def mark(self) -> Array:
        """X, Y and Z of the mark."""
        return np.asarray(self.xyz - (self.ht or 0.0) * horizon_at(self.xyz)[2])


@dataclass(slots=True, eq=False)
class Positions:
    """Geocentric positions and velocities, each with its site's name and line, and their joint covariance."""

    names: list[str]
    lines: list[int]
    values: Array
    is_velocity: Array
    years: Array
    covariance: Array
    crs: str | None
    """The frame that the file or its settings state."""


@dataclass(eq=False)
class Survey:
    """One file. Its reader enters each line with `at`, and says there what is wrong with it."""

    file: str
    records: Records
    is_left_out: Callable[[int], bool | None]
    """Tells whether the user leaves out a line."""
    alone: bool
    """No other file is in the job, so a point that this one does not place is placed nowhere."""
    set_ups: list[SetUp] = field(default_factory=list)
    level_lines: list[LevelLine] = field(default_factory=list)
    vectors: list[Vector] = field(default_factory=list)
    positions: Positions | None = None
    antenna_positions: list[AntennaPosition] = field(default_factory=list)
    stored: list[tuple[int, str, Place]] = field(default_factory=list)
    """The line, the name and the coordinates of each point that was keyed in or computed."""
    precisions: dict[str, str] = field(default_factory=dict)
    """What the file says of its instrument, as under ``[instrument]``."""
    in_gon: bool = False
    _lacks_angle_unit: bool = False
    _remarks: dict[str, list[int]] = field(default_factory=dict)

    @property
    def sighted(self) -> set[str]:
        """The points of the set-ups, of the vectors and of the antennas."""
        names = {name for each in self.set_ups for name in (each.station, *(sight.target for sight in each.sights))}
        names |= {position.name for position in self.antenna_positions}
        return names | {name for vector in self.vectors for name in (vector.base, vector.rover)}

    @property
    def has_gnss(self) -> bool:
        """Whether anything was measured on the Earth's own axes."""
        return bool(self.vectors or self.positions or self.antenna_positions)

    @contextmanager
    def at(self, line: int) -> Iterator[None]:
        """Enter a line. An `InputError` within says that it is damaged, unless the user has left it out."""
        with self.records.at(self.file, line):
            try:
                yield
            except InputError as error:
                if not self.is_left_out(line):
                    fault = error.findings[0]
                    remedy = fault.remedy or f"export the file again, or set {self.leave_out_setting([line])}"
                    raise InputError(replace(fault, remedy=remedy)) from None

    def unstated_angle_unit(self, settings: Settings) -> str:
        """Give the setting `angle_unit`, for angles whose unit the file does not state. Without it, refuse the file."""
        if settings.angle_unit:
            self.in_gon = settings.angle_unit == "gon"
            return settings.angle_unit
        if not self._lacks_angle_unit:
            self._lacks_angle_unit = True
            remedy = 'set angle_unit to that of the instrument: "gon", "ddd.mmss" or "deg"'
            fault = Finding("no-angle-unit", "the file states no unit of angle", remedy, setting="angle_unit")
            self.records.problems.add(self.file, fault)
        # Any angle is in range as gon, so reading goes on to the file's other faults.
        return "gon"

    def tie_by_backsights(self) -> None:
        """Take a stated backsight reading as a direction, where its orientation sights no point that is placed before.

        The backsight must be a point that something can place: this file, or another.
        """
        stations = {set_up.station for set_up in self.set_ups}
        earlier = set[str]()
        for set_up in self.set_ups:
            sights = list(set_up.sights)
            for orientation, backsight in set_up.backsights.items():
                targets = {sight.target for sight in sights if sight.orientation == orientation}
                others = {sight.target for sight in sights if sight.orientation != orientation}
                if not targets or not targets.isdisjoint(earlier) or backsight.target in {set_up.station, *targets}:
                    continue
                placed_here = backsight.target in others and targets.isdisjoint(others)
                if placed_here or backsight.target in earlier or backsight.target in stations or not self.alone:
                    set_up.sights.insert(0, replace(backsight))
            earlier |= {set_up.station, *(sight.target for sight in set_up.sights)}

    def remark(self, text: str, line: int | None = None) -> None:
        """Note what is not read on a line, by default the present one. Like remarks make one warning."""
        line = self.records.line if line is None else line
        if not self.is_left_out(line):
            self._remarks.setdefault(text, []).append(line)

    def warn(self, line: int, text: str) -> None:
        self.records.problems.warn(f"{self.file}, line {line}: {text}")

    @property
    def first_remarks(self) -> list[str]:
        """The first few remarks, each with its first line."""
        return [f"line {lines[0]}: {text}" for text, lines in self._remarks.items()][:3]

    def give_remarks(self) -> None:
        """Turn the remarks into warnings."""
        for text, lines in self._remarks.items():
            self.warn_of_lines(lines, f"{text}; to confirm that")

    def warn_of_lines(self, lines: list[int], text: str) -> None:
        """Warn of some lines, and end with the setting that leaves them out."""
        place = f"{self.file}, {'lines' if len(lines) > 1 else 'line'} {listing(lines)}"
        self.records.problems.warn(f"{place}: {text}, set {self.leave_out_setting(lines)}")

    def leave_out_setting(self, lines: list[int]) -> str:
        """Give the setting that leaves out some lines."""
        runs: list[list[int]] = []
        for line in sorted(set(lines)):
            if runs and line == runs[-1][-1] + 1:
                runs[-1][1:] = [line]
            else:
                runs.append([line])
        return f'leave_out = ["{self.file}:{",".join("-".join(map(str, run)) for run in runs)}"]'


def geocentric(lat: float, lon: float, height: float) -> Place:
    """Give X, Y and Z for a position on WGS 84, in radians and metres."""
    if abs(lat) > math.pi / 2 or abs(lon) > math.tau or abs(height) > 1e5:
        raise InputError("this position is not on the Earth")
    return tuple(Earth.of(GNSS_CRS).to_ct([lat, lon, height]).tolist())


def rtk_covariance(horizontal: float, vertical: float, xyz: Place) -> Array | None:
    """Give the geocentric covariance of a receiver's precisions, of which the horizontal is √(σn² + σe²)."""
    if min(horizontal, vertical) <= 0 or math.isnan(xyz[0]):
        return None
    axes = horizon_at(xyz)
    return np.asarray(axes.T @ np.diag([horizontal**2 / 2, horizontal**2 / 2, vertical**2]) @ axes)


def horizon_at(xyz: Array | Place) -> Array:
    """Give north, east and up at a point, as the rows of a matrix.

    The latitude is by Bowring's formula: good to 10⁻¹² rad on the ground, and for one point quicker than PROJ.
    """
    geod = Earth.of(GNSS_CRS).geod
    x, y, z = map(float, xyz)
    p = math.hypot(x, y)
    reduced = math.atan2(z * geod.a, p * geod.b)
    lat = math.atan2(
        z + geod.es * geod.a**2 / geod.b * math.sin(reduced) ** 3, p - geod.es * geod.a * math.cos(reduced) ** 3
    )
    height = p * math.cos(lat) + z * math.sin(lat) - geod.a * math.sqrt(1 - geod.es * math.sin(lat) ** 2)
    if not abs(height) < 1e5:
        raise InputError("this position is not on the Earth")
    return horizon_axes(np.asarray(lat), np.asarray(math.atan2(y, x)))

"""Angles, distances and heights as observations: of one line of data, and of the lines of a traverse."""

import math
import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace

from .....errors import InputError
from .....units import parse_number
from ..._records import Record, Records
from ._lines import DEFAULT, FIXED, FREE, MARKS, PLANNED, Line, Options, Values, values_of
from ._reductions import Weighting


@dataclass(frozen=True)
class Aim:
    """What the horizontal reading of a line means."""

    kind: str
    backsight: str | None = None
    set: str | None = None
    bearing: float | None = None
    """Where an angle starts, if not at a station."""


@dataclass
class Sights:
    """Makes observations, and remembers what can only be settled once the whole job is known."""

    records: Records
    undecided: list[Record] = field(default_factory=list)
    """Distances read with neither .2D nor .3D in force."""
    spatial: bool = False
    second_face: list[Record] = field(default_factory=list)
    """Directions on a line with a zenith angle in the second face."""
    zeniths: list[tuple[Record, float]] = field(default_factory=list)
    """Zenith angles, each with its coefficient of refraction."""
    scaled: list[tuple[Record, float]] = field(default_factory=list)
    """Distances and zenith angles, each with a scale factor that is not 1."""

    def __post_init__(self) -> None:
        self.weighting = Weighting(self.records)

    def values(self, words: Sequence[str], options: Options) -> Values:
        """Split a line that has a horizontal reading, a distance and, in 3D, a vertical one."""
        return values_of(words, {3: (3,), 2: (2,)}.get(options.dimension or 0, (2, 3)))

    def turn(self, aim: Aim, ends: Sequence[str], found: Values, options: Options) -> Record:
        """Add the horizontal reading, which is the first value."""
        text, kind = found.values[0], aim.kind
        value = None if text == PLANNED else options.angle(text, "NSEW" if kind == "azimuth" else "")
        if aim.bearing is not None:
            kind = "azimuth"
            value = None if value is None else (aim.bearing + value) % math.tau
        record = self._add(kind, ends, value, found.errors[0], options)
        record.cells |= {"backsight": aim.backsight, "set": aim.set}
        site = options.project.site
        if kind == "azimuth" and site.earth is not None:
            record.cells["type"] = "grid_azimuth" if options.grid_bearings and site.grid else "geodetic_azimuth"
        if aim.bearing is not None and found.errors[0] == DEFAULT:
            self.weighting.turned.append(record)
        return record

    def polar(self, aim: Aim | None, ends: Sequence[str], found: Values, options: Options) -> None:
        """Add a horizontal reading (unless `aim` is None), a distance, and the vertical reading if there is one."""
        first = 0 if aim is None else 1
        values, errors = found.values[first:], found.errors[first:]
        if aim is not None:
            reading = self.turn(aim, ends, found, options)
            zenith = len(values) == 2 and not options.delta and values[1] != PLANNED
            if aim.kind == "direction" and zenith and options.angle(values[1]) > math.pi + 1e-12:
                self.second_face.append(reading)
        length = self._length(values[0], options)
        slope = len(values) == 2 and not options.delta
        reduce = options.reduce or options.project.dimension == 2
        if reduce and slope:
            length, slope = self._reduce_to_horizontal(length, values[1], options), False
        self._distance(ends, Values(values, errors, found.heights), length, slope, options)
        if len(values) == 2 and not reduce:
            self.vertical(ends, Values(values[1:], errors[1:], found.heights), options, length)

    def distance(self, ends: Sequence[str], found: Values, options: Options) -> None:
        """Add a distance that stands alone."""
        slope = options.dimension == 3 and not options.delta
        if slope and (options.reduce or options.project.dimension == 2):
            raise InputError("a slope distance that has no zenith angle cannot be reduced to 2D; use DV, or .2D")
        record = self._distance(ends, found, self._length(found.values[0], options), slope, options)
        if options.dimension is None and not options.delta:
            record.cells |= self._heights(found, options)
            self.undecided.append(record)
            self.spatial |= bool(found.heights)

    def vertical(self, ends: Sequence[str], found: Values, options: Options, length: float | None = None) -> None:
        """Add a zenith angle or, under .DELTA, a difference in height from instrument to target."""
        text, heights = found.values[0], self._heights(found, options)
        if options.reduce:
            raise InputError("under .3REDUCE this is no observation; write .3D before it, or remove it")
        self.spatial = True
        if not options.delta:
            value = None if text == PLANNED else options.angle(text)
            record = self._note_scale(self._add("zenith", ends, value, found.errors[0], options), options)
            record.cells |= heights
            self.zeniths.append((record, options.refraction))
            return
        rise = None if text == PLANNED else options.length(text) + heights.get("hi", 0) - heights.get("ht", 0)
        if options.curve and rise is not None:
            if length is None:
                raise InputError(".CURVE needs the distance on the same line; use DV, or correct the value yourself")
            rise += (1 - 2 * options.refraction) * length**2 / (2 * options.project.radius)
        self._add("height_difference", ends, rise, found.errors[0], options)

    def level(self, ends: Sequence[str], line: Line, options: Options) -> None:
        """Add a levelled difference, whose second value is the length of the line, or its count of turns."""
        words, length = line.words[1:], None
        if len(words) > 1 and words[1] not in MARKS:
            text = words.pop(1)
            length = None if text == PLANNED else (parse_number if options.turns else options.length)(text) or None
        found = values_of(words, (1,))
        if found.heights:
            raise InputError("a levelled difference runs from mark to mark; remove HI/HT")
        rise = None if found.values[0] == PLANNED else options.length(found.values[0])
        record = self._add("height_difference", ends, rise, found.errors[0], options)
        if not options.turns:
            record.cells["length"] = length
        elif found.errors[0] == DEFAULT:
            if length is None or length < 0:
                raise InputError("levelling is weighted by turns, but this line has no count of them; add it")
            self.weighting.turns.append((record, length))

    def _length(self, text: str, options: Options) -> float | None:
        """Read a measured distance."""
        if text == PLANNED:
            return None
        correction = options.prism if options.prism_on else 0.0
        if correction:
            self.records.problems.warn(
                f"{self.records.file}: .PRISM is read as {1000 * correction:+g} mm to add to each distance; "
                "if it is not, change its sign, or correct the distances and remove it"
            )
        return options.length(text) + correction

    def _distance(
        self, ends: Sequence[str], found: Values, length: float | None, slope: bool, options: Options
    ) -> Record:
        record = self._add("distance" if slope else "horizontal_distance", ends, length, found.errors[0], options)
        record.cells |= self._heights(found, options) if slope else {}
        if options.propagated and found.errors[0] == DEFAULT:
            if length is None:
                raise InputError("under .EDM PROPAGATED a planned distance needs its standard error; add it")
            self.weighting.propagated.append(record)
        return self._note_scale(record, options)

    def _note_scale(self, record: Record, options: Options) -> Record:
        if options.scale != 1:
            if options.project.site.earth:
                raise InputError("geo3d applies .SCALE only in a local job, as a grid has its own; remove it")
            options.remark("scale", self.records.problems)
            self.scaled.append((record, options.scale))
        return record

    @staticmethod
    def _reduce_to_horizontal(slope: float | None, text: str, options: Options) -> float | None:
        """Reduce a slope distance to the horizontal at the mean height of its ends."""
        if slope is None:
            return None
        zenith = math.acos(math.cos(options.angle(text)))
        bend = (1 - 2 * options.refraction) * slope * math.sin(zenith) / (2 * options.project.radius)
        return slope * math.sin(zenith - bend)

    @staticmethod
    def _heights(found: Values, options: Options) -> dict[str, float]:
        return dict(zip(("hi", "ht"), map(options.length, found.heights), strict=False))

    def _add(self, kind: str, ends: Sequence[str], value: float | None, error: str, options: Options) -> Record:
        """Make an observation. One that is marked free takes no part."""
        sd: float | str | None = "exact" if error == FIXED else None
        if error not in MARKS:
            sd = options.length(error) if kind.endswith(("distance", "difference")) else options.small_angle(error)
        record = self.records.observe(kind, ends[0], target=ends[1], value=value, sd=sd, instrument=options.instrument)
        if error == FREE:
            record.cells["use"] = "no"
        if options.add_centring and isinstance(sd, float):
            self.weighting.centred.append(record)
        return record


@dataclass(frozen=True)
class _Leg:
    file: str
    line: int
    station: str
    found: Values | None
    """None if the line was faulty."""
    options: Options


class Traverse:
    """The records from TB to TE."""

    def __init__(self, line: Line, options: Options, sights: Sights, control: Container[str]) -> None:
        self.place = sights.records.place
        self._sights = sights
        self._control = control
        self._leg: _Leg | None = None
        self._aim = self._aim_at(line.words[0], options) if line.words else Aim("angle")
        self._back: float | None = None
        """The bearing back along the last leg, where angles are worked out from bearings."""
        self._first: tuple[_Leg, str] | None = None
        """The first leg of such a loop and its end, whose angle waits for the last leg."""
        if options.angles_from_bearings and line.words:
            if len(line.words) != 2:
                raise InputError(
                    "under ANGLECALC, TB takes the back bearing and the backsight's name; give both or none"
                )
            self._back = options.angle(line.words[0], "NSEW")
            self._aim = Aim("angle", backsight=line.words[1])

    def _aim_at(self, word: str, options: Options) -> Aim:
        """Tell a station from a bearing: a plain whole number, or any known name, is a station."""
        angle = r"[0-9]+-[0-9]+-[0-9.]+|[0-9]+\.[0-9]+" if options.angle_unit == "gon" else r"[0-9]+-[0-9]+-[0-9.]+"
        if word not in self._control and re.fullmatch(f"{angle}|[NS][0-9]+[-.][-0-9.]+[EW]", word, re.IGNORECASE):
            return Aim("angle", bearing=options.angle(word, "NSEW"))
        return Aim("angle", backsight=word)

    def step(self, line: Line, options: Options) -> None:
        """Take in a T record."""
        station, records = self._arrive(line), self._sights.records
        self._leg = _Leg(records.file, line.number, station, None, replace(options))
        self._leg = replace(self._leg, found=self._sights.values(line.words[1:], options))

    def end(self, line: Line, options: Options) -> None:
        """Take in the TE record, with its closing angle if it has one."""
        station, words = self._arrive(line), line.words[1:]
        if options.angles_from_bearings:
            self._close(station, words, options)
            return
        if not words:
            return
        if len(words) == 1 and not re.fullmatch(r"-?[0-9]+-.*|-?[0-9]*\.[0-9]+", words[0]):
            words = [PLANNED, *words]
        if len(words) < 2 or options.map_mode or self._aim.backsight is None:
            raise InputError(
                "a closing angle needs a leg before it, and the station or bearing that it turns to; add it"
            )
        found = values_of([words[0], *words[2:]], (1,))
        closing = self._aim_at(words[1], options)
        if closing.backsight is not None:
            self._sights.turn(self._aim, (station, closing.backsight), found, options)
            return
        # Seen from the closing bearing, the last station lies the same angle the other way.
        angle = found.values[0]
        reverse = angle if angle == PLANNED else f"{math.tau - options.angle(angle) % math.tau!r} rad"
        self._sights.turn(closing, (station, self._aim.backsight), replace(found, values=[reverse]), options)

    def _arrive(self, line: Line) -> str:
        """Finish the leg that leads to the station of `line`."""
        if not line.words:
            raise InputError(f"the {line.code} record names no station; add it")
        leg, records = self._leg, self._sights.records
        if leg is not None:
            here = records.file
            aim = Aim("azimuth") if leg.options.map_mode else self._aim
            with records.at(leg.file, leg.line):
                if leg.found is not None and leg.options.angles_from_bearings:
                    self._from_bearings(leg, leg.found, line.words[0])
                elif leg.found is not None:
                    self._sights.polar(aim, (leg.station, line.words[0]), leg.found, leg.options)
            self._aim = Aim("angle", backsight=leg.station)
            records.move_to(here, line.number)
        return line.words[0]

    def _from_bearings(self, leg: _Leg, found: Values, target: str) -> None:
        """Add a leg whose angle is its bearing less the back bearing."""
        if self._back is None:
            self._first = leg, target
        else:
            self._turn((leg.station, target), found, leg.options)
        rest = replace(found, values=found.values[1:], errors=found.errors[1:])
        self._sights.polar(None, (leg.station, target), rest, leg.options)
        self._back = leg.options.angle(found.values[0], "NSEW") + math.pi

    def _turn(self, ends: tuple[str, str], found: Values, options: Options) -> None:
        if self._back is None:
            raise InputError("a closing bearing needs a leg before it; add one")
        angle = (options.angle(found.values[0], "NSEW") - self._back) % math.tau
        self._sights.turn(self._aim, ends, replace(found, values=[f"{angle!r} rad"]), options)

    def _close(self, station: str, words: list[str], options: Options) -> None:
        """Add the angles that remain of a traverse of bearings: the closing one, and the first one of a loop."""
        if len(words) == 1:
            raise InputError("under ANGLECALC, TE takes a closing bearing and its station's name; give both or none")
        if words:
            self._turn((station, words[1]), values_of([words[0], *words[2:]], (1,)), options)
        if self._first is not None and self._first[0].found is not None:
            leg, target = self._first
            if leg.station != station:
                raise InputError("this traverse is no loop, so its TB needs the back bearing and the backsight's name")
            if words[1:2] != [target]:
                self._turn((station, target), self._first[0].found, leg.options)

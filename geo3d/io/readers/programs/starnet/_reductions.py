"""The rules of STAR*NET that no native setting has: scale and refraction by line, and its weighting.

They are worked into the values, the standard deviations and the instruments.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from .....errors import Finding, InputError
from .....network import Settings
from .....observations import EARTH_RADIUS, KINDS
from ..._records import Record, Records

_AZIMUTHS = ("azimuth", "geodetic_azimuth", "grid_azimuth")


class LineGeometry:
    """What the job says of the line of a record: first its own line of data, then any other, then the coordinates."""

    def __init__(self, records: Records, points: dict[str, Record]) -> None:
        self._records = records
        self._points = points

    @cached_property
    def _values(self) -> dict[tuple[object, ...], float]:
        found: dict[tuple[object, ...], float] = {}
        for record in self._records.observations:
            if record.cells.get("value") is not None:
                for key in self._keys(record, record.cells["type"]):
                    found.setdefault(key, record.cells["value"])
        return found

    @staticmethod
    def _keys(record: Record, kind: str) -> tuple[tuple[object, ...], ...]:
        return (kind, record.file, record.line), (kind, frozenset((record.cells["station"], record.cells["target"])))

    def _value(self, record: Record, kind: str) -> float | None:
        return next((self._values[key] for key in self._keys(record, kind) if key in self._values), None)

    def _coordinate_distance(self, record: Record, *axes: str) -> float | None:
        ends = [self._points.get(record.cells[end]) for end in ("station", "target")]
        places = [[end.cells[axis] for axis in axes] for end in ends if end and set(axes) <= set(end.cells)]
        return math.dist(*places) if len(places) == 2 else None

    def steepness(self, record: Record) -> float:
        """Give the square of the sine of the line's slope; 0 where nothing tells it."""
        zenith = self._value(record, "zenith")
        if zenith is not None:
            return math.cos(zenith) ** 2
        rise = self._value(record, "height_difference") or self._coordinate_distance(record, "height")
        length = record.cells["value"]
        return min((rise / length) ** 2, 1.0) if rise and length else 0.0

    def level_length(self, zenith: Record) -> float | None:
        """Give the horizontal length of the line of a zenith angle."""
        slope = self._value(zenith, "distance")
        if slope is not None:
            return slope * abs(math.sin(zenith.cells["value"]))
        return self._value(zenith, "horizontal_distance") or self._coordinate_distance(zenith, "easting", "northing")


def apply_scale(scaled: list[tuple[Record, float]], lines: LineGeometry) -> None:
    """Multiply the horizontal part of each line by its factor. That also turns the zenith angle, so the rise stays."""
    measured = [(record, factor) for record, factor in scaled if record.cells["value"] is not None]
    slopes = [lines.steepness(record) if record.cells["type"] == "distance" else 0.0 for record, _ in measured]
    for (record, factor), steepness in zip(measured, slopes, strict=True):
        value = record.cells["value"]
        if record.cells["type"] == "zenith":
            record.cells["value"] = math.atan2(factor * math.sin(value), math.cos(value)) % math.tau
        else:
            record.cells["value"] = value * math.sqrt(factor**2 * (1 - steepness) + steepness)


def common_refraction(zeniths: list[tuple[Record, float]], lines: LineGeometry, records: Records) -> float:
    """Reduce the zenith angles to the coefficient that most were read with, and give that one."""
    usual = Counter(coefficient for _, coefficient in zeniths).most_common(1)[0][0]
    for record, coefficient in zeniths:
        if coefficient != usual and record.cells["value"] is not None:
            with records.at(record.file, record.line):
                length = lines.level_length(record)
                if length is None:
                    raise InputError(
                        "this zenith angle has a .REFRACTION of its own, which takes the length of its line; "
                        "add a distance, or rough coordinates of both stations"
                    )
                face = math.copysign(1, math.sin(record.cells["value"]))
                record.cells["value"] += face * (coefficient - usual) * length / EARTH_RADIUS
    return usual


@dataclass
class Weighting:
    """The observations that such rules apply to."""

    records: Records
    turned: list[Record] = field(default_factory=list)
    """Azimuths that are measured angles added to a fixed bearing, and so have the error of an angle."""
    turns: list[tuple[Record, float]] = field(default_factory=list)
    """Levelled lines, each with its count of turns."""
    propagated: list[Record] = field(default_factory=list)
    """Distances whose constant and ppm add in squares."""
    centred: list[Record] = field(default_factory=list)
    """Observations whose own standard error is yet to get the errors of centring."""

    def apply(self, given: dict[str, Any], per_turn: float | None, lines: LineGeometry) -> dict[str, Any]:
        """Weight the observations under the settings `given`, and give the further instruments that this takes."""
        instruments, made = Settings.of(given).instruments, dict[str, Any]()

        def with_instruments(some: list[Record]) -> list[tuple[Record, Any]]:
            """Leave out those of an unknown instrument, which are refused later."""
            names = [(record, record.cells["instrument"] or "") for record in some]
            self.records.used_settings |= {key for _, name in names for key in ("instrument", f"instruments.{name}")}
            return [(record, instruments[name]) for record, name in names if name in instruments]

        def derive_instrument(record: Record, title: str, errors: dict[str, str]) -> None:
            base = record.cells["instrument"] or ""
            record.cells |= {"instrument": f"{base} {title}".strip(), "sd": None}
            made[record.cells["instrument"]] = given.get("instruments", {}).get(base, {}) | errors

        for record, instrument in with_instruments(self.turned):
            with self.records.at(record.file, record.line):
                if "angle" not in instrument.sd:
                    fault = "the angle has no standard deviation"
                    remedy = "add it, or set angle under [instrument]"
                    raise InputError(Finding("no-sd", fault, remedy, setting="instrument"))
                errors = dict.fromkeys(_AZIMUTHS, f"{instrument.sd['angle'][0]!r} rad")
                derive_instrument(record, "turned from a bearing", errors)
        counts = dict(self.turns)
        for record, instrument in with_instruments(list(counts)):
            with self.records.at(record.file, record.line):
                error = per_turn or instrument.levelling
                if not error:
                    remedy = "set levelling under [instrument] to that of one"
                    raise InputError(Finding("no-sd", "a turn has no standard error", remedy, setting="instrument"))
                record.cells["sd"] = error * math.sqrt(counts[record])
        for record, instrument in with_instruments(self.propagated):
            kind = KINDS[record.cells["type"]]
            precision = instrument.sd.get(kind.name) or instrument.sd.get(kind.sd_like)
            if precision:
                record.cells["sd"] = math.hypot(precision[0], precision[1] * record.cells["value"])
        for record, instrument in with_instruments(self.propagated + self.centred):
            kind, sd = KINDS[record.cells["type"]], record.cells["sd"]
            if not sd or not any(instrument.centring):
                continue
            if kind.is_distance:  # These keep their instrument, whose scale and constant may be estimated.
                steepness = lines.steepness(record) if kind.vertical else 0.0
                level, height = math.hypot(*instrument.centring[:2]), instrument.centring[2]
                record.cells["sd"] = math.sqrt(sd**2 + (1 - steepness) * level**2 + 2 * steepness * height**2)
            elif kind.quantity == "angle":
                seconds = f"{math.degrees(sd) * 3600:.9g}"
                derive_instrument(record, f"{kind.name} of {seconds} seconds", {kind.name: f"{seconds} arcsec"})
        return made

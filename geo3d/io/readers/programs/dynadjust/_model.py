"""What DNA and DynaML both describe."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from ....._types import Array
from .....errors import InputError, suggestion
from .....network import FileSettings
from .....units import parse_angle, parse_number

SCALARS = {
    "S": "distance",
    "V": "zenith",
    "Z": "vertical_angle",
    "A": "angle",
    "D": "direction",
    "K": "azimuth",
    "B": "geodetic_azimuth",
    "L": "height_difference",
    "H": "orthometric_height",
    "R": "height",
    "C": "ellipsoid_chord",
    "E": "ellipsoid_arc",
    "M": "sea_level_arc",
    "P": "lat",
    "Q": "lon",
    "I": "astronomic_latitude",
    "J": "astronomic_longitude",
}
VECTORS = ("G", "X", "Y")
WITH_HI_HT = ("S", "V", "Z")
"""The types for which DynAdjust applies the heights of instrument and target."""


class Datum(NamedTuple):
    """A reference frame by DynAdjust's name for it, and the epoch."""

    name: str
    epoch: str

    def unless_stated(self, settings: FileSettings) -> "Datum":
        """Give what a file's header says, but for what the user's settings of that file say instead."""
        return Datum("" if settings.crs else self.name, "" if settings.crs or settings.date else self.epoch)


@dataclass
class Station:
    """A station. The coordinates are radians and metres."""

    file: str
    line: int
    name: str
    constraints: str
    system: str
    coordinates: list[float]
    zone: str
    description: str
    datum: Datum


@dataclass
class Scalar:
    """One measured number, in radians or metres."""

    line: int
    stations: list[str]
    """In DynAdjust's order: for an angle, the station, the backsight and the target."""
    value: float
    sd: float
    hi: float | None = None
    ht: float | None = None


@dataclass
class Vector:
    """A baseline or a position."""

    line: int
    stations: list[str]
    value: list[float]
    covariance: list[Array]
    """Its own 3 × 3 block, then one for each later member of the cluster."""


@dataclass
class Measurement:
    """One scalar, a set of directions, or a cluster of vectors."""

    file: str
    line: int
    letter: str
    scalars: list[Scalar] = field(default_factory=list)
    vectors: list[Vector] = field(default_factory=list)
    system: str = "XYZ"
    scales: tuple[float, ...] = (1.0, 1.0, 1.0, 1.0)
    """Of the whole covariance, and of the variances in latitude, longitude and height."""
    datum: Datum = field(default_factory=lambda: Datum("", ""))


@dataclass
class Survey:
    """All the files of a job, less what they flag as ignored."""

    stations: list[Station] = field(default_factory=list)
    measurements: list[Measurement] = field(default_factory=list)
    geoid: dict[str, tuple[str, int, list[float]]] = field(default_factory=dict)
    """By station: the file, the line, and N, ξ and η."""
    places: dict[str, Array] = field(default_factory=dict)
    """Latitude and longitude by station, once the stations have been added."""
    flagged: dict[str, Counter[str]] = field(default_factory=dict)
    """By file and by type, how many measurements are ignored."""

    def ignore(self, file: str, letter: str, count: int = 1) -> None:
        """Count measurements that are flagged ``*``."""
        if count:
            self.flagged.setdefault(file, Counter())[letter] += count


def check_letter(letter: str) -> None:
    """Refuse an unknown type of measurement."""
    if letter not in SCALARS and letter not in VECTORS:
        letters = " ".join(sorted([*SCALARS, *VECTORS]))
        raise InputError(f"{letter!r} is not a type of measurement; use one of {letters}")


def number(text: str, what: str) -> float:
    """Read a number that must be there."""
    try:
        return parse_number(text)
    except InputError:
        cause = f"{text.strip()!r} is not a number" if text.strip() else "is missing"
        raise InputError(f"the {what} {cause}; correct it, and check that it stands in its place") from None


def count(text: str) -> int:
    """Read the size of a set or a cluster."""
    size = number(text, "count of members")
    if size < 0 or not size.is_integer():
        raise InputError(f"{text.strip()!r} is not a count of members; correct it")
    return int(size)


def scales(texts: list[str]) -> tuple[float, ...]:
    """Read the four variance scales, of which a blank one or a zero is 1."""
    found = tuple((number(text, "variance scale") if text.strip() else 0) or 1.0 for text in texts)
    if min(found) < 0:
        raise InputError("a variance scale is negative; write 1 for no scaling")
    return found


def position(system: str, texts: list[str], systems: tuple[str, ...]) -> list[float]:
    """Read three coordinates of one of `systems`. Latitude and longitude are ddd.mmss."""
    if system not in systems:
        raise InputError(f"{system!r} is not a type of coordinates here; {suggestion(system, systems)}")
    values = [number(text, "coordinate") for text in texts]
    if system.startswith("LL"):
        values[:2] = (parse_angle(text, "ddd.mmss") for text in texts[:2])
    return values

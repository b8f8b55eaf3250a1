"""The settings that are sections: ``[instrument]``, ``[require]``, ``[optimise]``, ``[alarm]`` and ``[weather]``."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...errors import InputError
from ...observations import KINDS, Kind
from ...units import NUMBER, Precision, parse_number, parse_precision, small_angle_unit
from .._weather import WEATHER, parse_weather
from . import _checks as checks
from ._checks import Check, Checked

_CENTRING = ("centring_instrument", "centring_target", "centring_height")
_MIN_CONSTANT_PART = 1e-12
"""Metres that stand for the constant part of a limit in ppm alone, so that the limit is never zero."""


@dataclass(frozen=True)
class Instrument:
    """Default standard deviations of one pointing, in SI units, and the constants of the distance meter."""

    sd: Mapping[str, Precision] = field(default_factory=dict)
    levelling: float | None = None
    """Metres for 1 km of levelling."""
    centring: tuple[float, ...] = (0.0, 0.0, 0.0)
    """Of the instrument, of a target, and of either's height."""
    wavelength: float | None = None
    """Of the carrier, in µm."""
    reference_index: float | None = None
    """The refractive index with which it computes a distance at 0 ppm."""

    def precision(self, kind: Kind) -> Precision | None:
        """Give the standard deviation of a kind, or of one that stands in for it. An angle is two directions."""
        found = self.sd.get(kind.name) or self.sd.get(kind.sd_like)
        if found is None and "backsight" in kind.ends and "direction" in self.sd:
            return Precision(math.sqrt(2) * self.sd["direction"].constant)
        return found


def instrument(value: Any, earlier: Checked) -> Instrument:
    """Check the section of one instrument."""
    keys = {name: _precision(kind.quantity) for name, kind in KINDS.items()}
    keys |= {"levelling": _levelling, "wavelength": _wavelength, "reference_index": _reference_index}
    entries = checks.table(value, keys | dict.fromkeys(_CENTRING, checks.length), earlier)
    sd = {name: precision for name, precision in entries.items() if name in KINDS}
    centring = tuple(entries.get(name, 0.0) for name in _CENTRING)
    return Instrument(sd, entries.get("levelling"), centring, entries.get("wavelength"), entries.get("reference_index"))


def instruments(value: Any, earlier: Checked) -> dict[str, Any]:
    """Check the sections of the named instruments."""
    return checks.table(value, dict.fromkeys(value if isinstance(value, dict) else (), instrument), earlier)


def _precision(quantity: str) -> Check:
    def check(value: Any, earlier: Checked) -> Precision:
        factors = {
            "length": checks.metres_per_unit(earlier),
            "angle": small_angle_unit(earlier.get("angle_unit"))[1],
        }
        return parse_precision(str(value), quantity, factors.get(quantity, 1.0))

    return check


def _levelling(value: Any, earlier: Checked) -> float:
    per_kilometre = checks.length(str(value).replace(" ", "").removesuffix("/√km").removesuffix("/sqrt(km)"), earlier)
    if not per_kilometre:
        raise InputError("this takes a positive length, like '0.7 mm'")
    return per_kilometre


def _wavelength(value: Any, earlier: Checked) -> float:
    """Give µm. The light of distance meters spans less than a factor of ten, so the size of a number shows its unit."""
    factors = {"nm": 1e-3, "um": 1.0, "µm": 1.0, "μm": 1.0, "m": 1e6}
    match = re.fullmatch(rf"({NUMBER})\s*({'|'.join(factors)})?", str(value).strip())
    if match:
        for factor in [factors[match[2]]] if match[2] else factors.values():
            if 0.3 < float(match[1]) * factor < 2:
                return float(match[1]) * factor
    raise InputError("this takes the wavelength of the distance meter's light, like '658 nm'")


def _reference_index(value: Any, earlier: Checked) -> float:
    """Take the reference refractive index n₀ of a distance meter, or its refractivity (n₀ − 1)·10⁶."""
    number = parse_number(str(value))
    index = number if number < 2 else 1 + number * 1e-6
    if not 1.0002 < index < 1.0004:
        raise InputError("this takes the refractive index from the instrument's manual, like 1.000286338")
    return index


@dataclass(frozen=True)
class Requirement:
    """What a plan or an adjustment must achieve: metres at the network's confidence, and a least redundancy number."""

    major: float | None = None
    relative_major: float | None = None
    relative_proportional: float = 0.0
    """The share of a line's length that its limit has on top of `relative_major`."""
    up: float | None = None
    redundancy: float | None = None
    points: tuple[str, ...] = ()
    """The points that the targets are for; all if empty."""
    pairs: str = "observed"
    """``all`` holds every two of the points to `relative_major`, whether they were observed or not."""
    variance_factor: str = "known"
    """``known`` gives margins from the normal and χ² distributions, ``estimated`` from t and F."""


def requirement(value: Any, earlier: Checked) -> Requirement:
    keys: dict[str, Check] = {
        **dict.fromkeys(("major", "up"), _point_limit),
        "relative_major": _line_limit,
        "pairs": _pairs,
        "redundancy": checks.number(-math.ulp(0), 1),
        "points": checks.names,
        "variance_factor": checks.choice("known", "estimated"),
    }
    entries = checks.table(value, keys, earlier)
    if "relative_major" in entries:
        entries["relative_major"], entries["relative_proportional"] = entries["relative_major"]
    elif entries.get("pairs") == "all":
        raise InputError('pairs = "all" needs a limit; add one under [require], like relative_major = "20 mm + 50 ppm"')
    return Requirement(**entries)


def _has_ppm(value: Any) -> bool:
    return re.search("ppm|mm/km", str(value), re.IGNORECASE) is not None


def _point_limit(value: Any, earlier: Checked) -> float:
    if _has_ppm(value):
        raise InputError("a point has no length for the ppm to act on; give a plain length, or use relative_major")
    return checks.positive_length(value, earlier)


def _line_limit(value: Any, earlier: Checked) -> tuple[float, float]:
    if not _has_ppm(value):
        return checks.positive_length(value, earlier), 0.0
    try:
        constant, proportional = parse_precision(str(value), "length", checks.metres_per_unit(earlier))
    except InputError:
        raise InputError("this takes a positive length, like '10 mm' or '20 mm + 50 ppm'") from None
    return max(constant, _MIN_CONSTANT_PART), proportional


def _pairs(value: Any, earlier: Checked) -> str:
    if isinstance(value, list):
        raise InputError('this takes "all" or "observed"; put a list of pairs above [require]')
    return str(checks.choice("observed", "all")(value, earlier))


@dataclass(frozen=True)
class Optimisation:
    """The constraints and the costs of the optimisation of a plan."""

    by: str = "group"
    """Which rows keep the ratios of their standard deviations: those of one ``group``, or of one ``type``."""
    keep: tuple[str, ...] = ()
    """Groups and types whose rows stay as they are."""
    setup_cost: float = 0.0
    most_rounds: int = 12
    shortest_sight: float | None = None
    """Metres. With None, moving a station may shorten a line to half its length."""
    effort: float = 1.0


def optimisation(value: Any, earlier: Checked) -> Optimisation:
    keys: dict[str, Check] = {
        "by": checks.choice("group", "type"),
        "keep": checks.names,
        "setup_cost": checks.number(-math.ulp(0), 1e12),
        "most_rounds": _round_count,
        "shortest_sight": checks.positive_length,
        "effort": checks.number(0, 1000),
    }
    return Optimisation(**checks.table(value, keys, earlier))


def _round_count(value: Any, earlier: Checked) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or not 1 <= value <= 100:
        raise InputError("this takes a whole number from 1 to 100")
    return value


@dataclass(frozen=True)
class Alarm:
    """Limits on a displacement (m) and on a velocity (m a year)."""

    total: float | None = None
    horizontal: float | None = None
    up: float | None = None
    velocity: float | None = None
    points: tuple[str, ...] = ()
    """The points that the limits are for; all if empty."""


def alarms(value: Any, earlier: Checked) -> tuple[Alarm, ...]:
    keys: dict[str, Check] = {
        **dict.fromkeys(("total", "horizontal", "up"), checks.positive_length),
        "velocity": _velocity,
        "points": checks.names,
    }
    tables = value if isinstance(value, list) else [value if isinstance(value, dict) else {"total": value}]
    limits = [checks.table(table, keys, earlier) for table in tables]
    if any(not set(table) - {"points"} for table in limits):
        raise InputError("this takes a limit under total, horizontal, up or velocity, like horizontal = '10 mm'")
    return tuple(Alarm(**table) for table in limits)


def _velocity(value: Any, earlier: Checked) -> float:
    length, slash, period = str(value).partition("/")
    if slash and period.strip().lower() not in ("year", "yr", "y", "a"):
        raise InputError("this takes a length a year, like '5 mm/year'")
    return checks.positive_length(length.strip(), earlier)


def coordinate_precision(value: Any, earlier: Checked) -> tuple[float, float]:
    """Give the standard deviation of a horizontal coordinate, and that of a height."""
    given = value if isinstance(value, dict) else {"horizontal": value, "up": value}
    entries = checks.table(given, dict.fromkeys(("horizontal", "up"), checks.positive_length), earlier)
    if len(entries) < 2:
        raise InputError("give one length, like '2 mm', or both horizontal and up")
    return entries["horizontal"], entries["up"]


def weather(value: Any, earlier: Checked) -> dict[str, float]:
    def check(name: str) -> Check:
        return lambda reading, _: parse_weather(name, str(reading))

    entries = checks.table(value, {name: check(name) for name in WEATHER}, earlier)
    if not {"temperature", "pressure"} <= entries.keys():
        raise InputError("give both temperature and pressure")
    return entries

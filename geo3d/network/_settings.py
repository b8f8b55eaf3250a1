"""The settings of a network, checked when made."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from ..errors import InputError, Problems, suggestion
from ..frames import Earth, crs_text, resolve_frame
from ..observations import KINDS, REDUCTIONS
from ..units import ANGLE_UNITS, Precision, length_factor, parse_length, parse_precision, small_angle_unit

CENTRING = ("centring_instrument", "centring_target", "centring_height")


@dataclass(frozen=True)
class Instrument:
    """Default standard deviations, in SI units."""

    sd: Mapping[str, Precision] = field(default_factory=dict)
    levelling: float | None = None
    """Metres for 1 km of levelling."""
    centring: tuple[float, ...] = (0.0, 0.0, 0.0)
    """Of the instrument, of a target, and of either's height."""


@dataclass(frozen=True)
class Requirement:
    """Design targets: metres at the network's confidence, and a least redundancy number."""

    major: float | None = None
    relative_major: float | None = None
    up: float | None = None
    redundancy: float | None = None
    points: tuple[str, ...] = ()
    """The points that the targets are for; all if empty."""
    variance_factor: str = "known"
    """``known`` gives margins from the normal and χ² distributions, ``estimated`` from t and F."""


@dataclass(frozen=True)
class Optimisation:
    """What the search for a better plan may do, and what it counts."""

    by: str = "group"
    """Which rows keep the ratios of their standard deviations: those of one ``group``, or of one ``type``."""
    keep: tuple[str, ...] = ()
    """Groups and types whose rows stay as they are."""
    setup_cost: float = 0.0
    most_rounds: int = 12
    shortest_sight: float | None = None
    """Metres. None lets a move halve a line."""
    effort: float = 1.0


@dataclass(frozen=True)
class Settings:
    """Every setting, in SI units. Make it with `Settings.of`; `docs/input.md` explains each."""

    title: str = ""
    crs: str | None = None
    frame: str | None = None
    angle_unit: str | None = None
    length_unit: str | None = None
    heights: str | None = None
    geoid: float | str | None = None
    refraction: float | str = 0.0
    estimate_deflection: tuple[str, ...] = ()
    estimate_scale: bool | tuple[str, ...] = False
    estimate_constant: bool | tuple[str, ...] = False
    earth_radius: float | None = None
    dimension: int | None = None
    datum: str | None = None
    scale: str = "aposteriori"
    confidence: float = 0.95
    significance: float = 0.001
    power: float = 0.8
    snoop: bool = False
    robust: str | None = None
    variance_components: bool = False
    skip_reductions: tuple[str, ...] = ()
    pairs: tuple[tuple[str, str], ...] = ()
    instruments: Mapping[str, Instrument] = field(default_factory=dict)
    """By name; ``""`` is the default one."""
    require: Requirement = field(default_factory=Requirement)
    optimise: Optimisation = field(default_factory=Optimisation)
    given: Mapping[str, Any] = field(default_factory=dict, compare=False)
    """The settings as the user wrote them, in types that JSON and TOML hold."""

    @staticmethod
    def of(given: Mapping[str, Any], place: str | Mapping[str, str] = "settings") -> "Settings":
        """Check settings as the user wrote them. `place` says where they stand, for all or by key."""
        given = {
            key: _plain(crs_text(value) if key == "crs" else value) for key, value in given.items() if value is not None
        }
        problems, found = Problems(), dict[str, Any]()
        for key in sorted(given, key=lambda key: key not in ("crs", "angle_unit", "length_unit")):
            where = place if isinstance(place, str) else place.get(key, "settings")
            if key not in _CHECKS:
                problems.add(where, f"{key!r} is not a setting; {suggestion(key, list(_CHECKS))}")
                continue
            try:
                found[key] = _CHECKS[key](given[key], found)
            except InputError as error:
                shown = "" if isinstance(given[key], dict) else f" = {given[key]!r}"
                problems.add(where, f"{key}{shown}: {error}")
        problems.raise_any()
        default = found.pop("instrument", Instrument())
        found["instruments"] = {"": default} | {
            name: _instrument(given.get("instrument", {}) | table, found)
            for name, table in given.get("instruments", {}).items()
        }
        return Settings(**found, given=given)

    def updated(self, changes: Mapping[str, Any]) -> "Settings":
        """Give these settings with some changed; None restores a default."""
        return Settings.of({**self.given, **changes})

    @property
    def length_factor(self) -> float:
        """Metres in the length unit."""
        return length_factor(self.length_unit or "m")


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


Check = Callable[[Any, dict[str, Any]], Any]
"""Takes a value and the settings checked before it; gives the value in SI units."""


def _text(value: Any, found: dict[str, Any]) -> str:
    if isinstance(value, bool | list | dict):
        raise InputError("this takes one text; put it in quotes")
    return str(value)


def _choice(*choices: str, **spellings: str) -> Check:
    def check(value: Any, found: dict[str, Any]) -> str:
        word = str(value).strip().lower()
        word = spellings.get(word, word)
        if word not in choices:
            raise InputError(f"there is no such choice; {suggestion(word, choices)}")
        return word

    return check


def _number(low: float, high: float) -> Check:
    def check(value: Any, found: dict[str, Any]) -> float:
        if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
            raise InputError(f"this takes a number between {low:g} and {high:g}")
        return float(value)

    return check


def _flag(value: Any, found: dict[str, Any]) -> bool:
    if not isinstance(value, bool):
        raise InputError("this takes true or false")
    return value


def _names(value: Any, found: dict[str, Any]) -> tuple[str, ...]:
    names = value if isinstance(value, list) else [value]
    if any(isinstance(name, bool) or not isinstance(name, str | int) for name in names):
        raise InputError('this takes a list of names in quotes, like ["P1", "1.10"]')
    return tuple(dict.fromkeys(str(name) for name in names))


def _flag_or_names(value: Any, found: dict[str, Any]) -> bool | tuple[str, ...]:
    return value if isinstance(value, bool) else _names(value, found)


def _length(value: Any, found: dict[str, Any]) -> float:
    length = parse_length(str(value), length_factor(found.get("length_unit", "m")))
    if length < 0:
        raise InputError("this takes a length that is not negative")
    return length


def _crs(value: Any, found: dict[str, Any]) -> str:
    return Earth.of(value).text


def _frame(value: Any, found: dict[str, Any]) -> str:
    resolve_frame(value)
    return crs_text(value)


def _length_unit(value: Any, found: dict[str, Any]) -> str:
    length_factor(str(value))
    return str(value)


def _geoid(value: Any, found: dict[str, Any]) -> float | str:
    try:
        return _number(-200, 200)(parse_length(str(value)), found)  # type: ignore[no-any-return]
    except InputError:
        if isinstance(value, str):
            return value
        raise InputError("this takes a geoid height in metres, or the path of a grid file") from None


def _refraction(value: Any, found: dict[str, Any]) -> Any:
    if isinstance(value, str) and not any(character.isalpha() for character in value):
        raise InputError("write the number with a decimal point and no quotes, like refraction = 0.13")
    return (_choice("estimate", "estimate per station") if isinstance(value, str) else _number(-10, 10))(value, found)


def _earth_radius(value: Any, found: dict[str, Any]) -> float:
    radius = _length(value, found)
    if not 6e6 < radius < 7e6:
        raise InputError(f"that is {radius:g} m; give the radius with its unit, like '6371 km'")
    return radius


def _dimension(value: Any, found: dict[str, Any]) -> int:
    return int(_choice("1", "2", "3")(value, found))


def _reductions(value: Any, found: dict[str, Any]) -> tuple[str, ...]:
    return tuple(_choice(*REDUCTIONS)(name.replace("-", "_"), found) for name in _names(value, found))


def _pairs(value: Any, found: dict[str, Any]) -> tuple[tuple[str, ...], ...]:
    if not isinstance(value, list) or any(not isinstance(p, list) or len(_names(p, found)) != 2 for p in value):
        raise InputError('this takes pairs of different points, like [["A", "B"], ["A", "C"]]')
    return tuple(_names(pair, found) for pair in value)


def _table(value: Any, checks: Mapping[str, Check], found: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError("this takes a table of keys and values, such as a [section] in TOML")
    entries = {}
    for key, item in value.items():
        if key not in checks:
            raise InputError(f"{key!r} does not belong here; {suggestion(key, list(checks))}")
        try:
            entries[key] = checks[key](item, found)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return entries


def _precision(quantity: str) -> Check:
    def check(value: Any, found: dict[str, Any]) -> Precision:
        factors = {
            "length": length_factor(found.get("length_unit", "m")),
            "angle": small_angle_unit(found.get("angle_unit"))[1],
        }
        return parse_precision(str(value), quantity, factors.get(quantity, 1.0))

    return check


def _levelling(value: Any, found: dict[str, Any]) -> float:
    per_kilometre = _length(str(value).replace(" ", "").removesuffix("/√km").removesuffix("/sqrt(km)"), found)
    if not per_kilometre:
        raise InputError("this takes a positive length, like '0.7 mm'")
    return per_kilometre


def _instrument(value: Any, found: dict[str, Any]) -> Instrument:
    checks = {name: _precision(kind.quantity) for name, kind in KINDS.items()}
    entries = _table(value, checks | {"levelling": _levelling} | dict.fromkeys(CENTRING, _length), found)
    sd = {name: precision for name, precision in entries.items() if name in KINDS}
    return Instrument(sd, entries.get("levelling"), tuple(entries.get(name, 0.0) for name in CENTRING))


def _instruments(value: Any, found: dict[str, Any]) -> dict[str, Any]:
    return _table(value, dict.fromkeys(value if isinstance(value, dict) else (), _instrument), found)


def _target(value: Any, found: dict[str, Any]) -> float:
    if not (length := _length(value, found)):
        raise InputError("this takes a positive length, like '10 mm'")
    return length


def _require(value: Any, found: dict[str, Any]) -> Requirement:
    checks: dict[str, Check] = {
        **dict.fromkeys(("major", "relative_major", "up"), _target),
        "redundancy": _number(-math.ulp(0), 1),
        "points": _names,
        "variance_factor": _choice("known", "estimated"),
    }
    return Requirement(**_table(value, checks, found))


def _rounds(value: Any, found: dict[str, Any]) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or not 1 <= value <= 100:
        raise InputError("this takes a whole number from 1 to 100")
    return value


def _optimise(value: Any, found: dict[str, Any]) -> Optimisation:
    checks: dict[str, Check] = {
        "by": _choice("group", "type"),
        "keep": _names,
        "setup_cost": _number(-math.ulp(0), 1e12),
        "most_rounds": _rounds,
        "shortest_sight": _target,
        "effort": _number(0, 1000),
    }
    return Optimisation(**_table(value, checks, found))


_CHECKS: dict[str, Check] = {
    "title": _text,
    "crs": _crs,
    "frame": _frame,
    "angle_unit": _choice(*ANGLE_UNITS, degrees="deg", degree="deg", gons="gon", grad="gon", radians="rad"),
    "length_unit": _length_unit,
    "heights": _choice("ellipsoidal", "orthometric"),
    "geoid": _geoid,
    "refraction": _refraction,
    "estimate_deflection": _names,
    "estimate_scale": _flag_or_names,
    "estimate_constant": _flag_or_names,
    "earth_radius": _earth_radius,
    "dimension": _dimension,
    "datum": _choice("free", "fixed"),
    "scale": _choice("aposteriori", "apriori"),
    "confidence": _number(0, 1),
    "significance": _number(0, 0.5),
    "power": _number(0.1, 1),
    "snoop": _flag,
    "robust": _choice("huber", "tukey"),
    "variance_components": _flag,
    "skip_reductions": _reductions,
    "pairs": _pairs,
    "instrument": _instrument,
    "instruments": _instruments,
    "require": _require,
    "optimise": _optimise,
}

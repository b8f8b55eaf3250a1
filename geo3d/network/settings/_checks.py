"""The checks of single settings. Each gives the value in SI units, or raises an `InputError`."""

import datetime
import re
from collections.abc import Callable, Mapping
from dataclasses import field
from numbers import Real
from typing import Any, TypeAlias, TypeVar

from ..._dates import Date
from ...errors import InputError, suggestion
from ...frames import (
    Earth,
    check_realisation,
    crs_text,
    dated_earth,
    is_fixed_to_plate,
    plate_rotation,
    resolve_frame,
    split_epoch,
)
from ...observations import REDUCTIONS
from ...parameters import PER_SET
from ...units import ANGLE_UNITS, length_factor, parse_length

T = TypeVar("T")
Checked: TypeAlias = Mapping[str, Any]
"""The settings that have been checked already. The CRS and the units come first."""
Check: TypeAlias = Callable[[Any, Checked], Any]


def setting(default: T, check: Check) -> T:
    """Declare a field as a setting of the same name, whose given value passes through `check`."""
    return field(default=default, metadata={"check": check})


def setting_by_selector(check: Check) -> Any:
    """Declare a section whose keys select points or lines, and whose values pass through `check`."""

    def section(value: Any, earlier: Checked) -> dict[str, Any]:
        entries = value if isinstance(value, dict) else {}
        for key, item in entries.items():
            if isinstance(item, dict):
                raise InputError(f'put the whole key that starts with {key} in quotes, like "day1.gsi:12"')
        return table(value, dict.fromkeys(entries, check), earlier)

    return field(default_factory=dict, metadata={"check": section})


def metres_per_unit(earlier: Checked) -> float:
    """Give the metres in the unit of a bare length."""
    return length_factor(earlier.get("length_unit", "m"))


def text(value: Any, earlier: Checked) -> str:
    if isinstance(value, bool | list | dict):
        raise InputError("this takes one text; put it in quotes")
    return str(value)


def choice(*choices: str, **spellings: str) -> Check:
    def check(value: Any, earlier: Checked) -> str:
        word = str(value).strip().lower()
        word = spellings.get(word, word)
        if word not in choices:
            raise InputError(f"there is no such choice; {suggestion(word, choices)}")
        return word

    return check


def number(low: float, high: float) -> Check:
    def check(value: Any, earlier: Checked) -> float:
        if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
            raise InputError(f"this takes a number between {low:g} and {high:g}")
        return float(value)

    return check


def flag(value: Any, earlier: Checked) -> bool:
    if not isinstance(value, bool):
        raise InputError("this takes true or false")
    return value


def names(value: Any, earlier: Checked) -> tuple[str, ...]:
    listed = value if isinstance(value, list) else [value]
    if any(isinstance(name, bool) or not isinstance(name, str | int) for name in listed):
        raise InputError('this takes a list of names in quotes, like ["P1", "1.10"]')
    return tuple(dict.fromkeys(str(name) for name in listed))


def flag_or_names(value: Any, earlier: Checked) -> bool | tuple[str, ...]:
    return value if isinstance(value, bool) else names(value, earlier)


def scales(value: Any, earlier: Checked) -> bool | str | tuple[str, ...]:
    is_per_set = isinstance(value, str) and value.strip().lower().replace("_", " ") == PER_SET
    return PER_SET if is_per_set else flag_or_names(value, earlier)


def baseline_errors(value: Any, earlier: Checked) -> tuple[str, ...]:
    errors = ("scale", "rotation")
    if isinstance(value, bool):
        return errors if value else ()
    return tuple(choice(*errors, rotations="rotation")(name, earlier) for name in names(value, earlier))


def geoid_correction(value: Any, earlier: Checked) -> str | None:
    return None if value is False else choice("shift", "plane")(value, earlier)


def fixed_points(value: Any, earlier: Checked) -> dict[str, str]:
    """Give the cell ``fix`` by id, from a list of ids or from a table of such cells."""
    if isinstance(value, dict):
        return table(value, dict.fromkeys(value, text), earlier)
    return dict.fromkeys(names(value, earlier), "all")


def length(value: Any, earlier: Checked) -> float:
    metres = signed_length(value, earlier)
    if metres < 0:
        raise InputError("this takes a length that is not negative")
    return metres


def table(value: Any, checks: Mapping[str, Check], earlier: Checked) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError("this takes a table of keys and values, such as a [section] in TOML")
    entries = {}
    for key, item in value.items():
        if key not in checks:
            raise InputError(f"{key!r} does not belong here; {suggestion(key, list(checks))}")
        try:
            entries[key] = checks[key](item, earlier)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return entries


def positive_length(value: Any, earlier: Checked) -> float:
    metres = length(value, earlier)
    if not metres:
        raise InputError("this takes a positive length, like '10 mm'")
    return metres


angle_unit = choice(*ANGLE_UNITS, degrees="deg", degree="deg", gons="gon", grad="gon", radians="rad")


def length_unit(value: Any, earlier: Checked) -> str:
    length_factor(str(value))
    return str(value)


def crs(value: Any, earlier: Checked) -> str:
    return Earth.of(split_epoch(crs_text(value))[0]).text


def plate(value: Any, earlier: Checked) -> str:
    name = text(value, earlier).strip().upper()
    if "crs" not in earlier:
        raise InputError("a plate turns in a global frame; set crs, like crs = 'EPSG:9988'")
    earth = Earth.of(earlier["crs"])
    if is_fixed_to_plate(earth):
        raise InputError(
            f"{earth.datum_words} is fixed to a plate, so the plate does not move in it; remove the setting, or set "
            "crs to an ITRF"
        )
    plate_rotation(earth, name)
    return name


def dated_crs(value: Any, earlier: Checked) -> str:
    earth, epoch = dated_earth(value)
    return earth.text if epoch is None else f"{earth.text}@{epoch!r}"


def realisation(value: Any, earlier: Checked) -> str:
    check_realisation(text(value, earlier))
    return str(value)


def frame(value: Any, earlier: Checked) -> str:
    resolve_frame(value)
    return crs_text(value)


def geoid(value: Any, earlier: Checked) -> float | str:
    try:
        return float(number(-200, 200)(parse_length(str(value)), earlier))
    except InputError:
        if isinstance(value, str):
            return value
        raise InputError("this takes a geoid height in metres, or the path of a grid file") from None


def earth_radius(value: Any, earlier: Checked) -> float | None:
    if str(value).strip().lower() in ("flat", "none", "inf", "infinite"):
        return None
    radius = length(value, earlier)
    if not 6e6 < radius < 7e6:
        raise InputError(f"that is {radius:g} m; give the radius with its unit, like '6371 km'")
    return radius


def reductions(value: Any, earlier: Checked) -> tuple[str, ...]:
    return tuple(choice(*REDUCTIONS)(name.replace("-", "_"), earlier) for name in names(value, earlier))


def refraction(value: Any, earlier: Checked) -> Any:
    if isinstance(value, str) and not any(character.isalpha() for character in value):
        raise InputError("write the number with a decimal point and no quotes, like refraction = 0.13")
    check = choice("estimate", "estimate per station") if isinstance(value, str) else number(-10, 10)
    return check(value, earlier)


def dimension(value: Any, earlier: Checked) -> int:
    return int(choice("1", "2", "3")(value, earlier))


def point_pairs(value: Any, earlier: Checked) -> tuple[tuple[str, ...], ...]:
    if not isinstance(value, list) or any(not isinstance(p, list) or len(names(p, earlier)) != 2 for p in value):
        raise InputError('this takes pairs of different points, like [["A", "B"], ["A", "C"]]')
    return tuple(names(pair, earlier) for pair in value)


def date(value: Any, earlier: Checked) -> str:
    """Give a date, or a date with a time, in the form of ISO 8601. A number with a fraction is a decimal year."""
    if re.fullmatch(r"(18|19|20|21)\d\d\.\d+", str(value).strip()):
        return Date.of_decimal_year(float(value)).isoformat()
    for kind in (datetime.date, datetime.datetime):
        try:
            return kind.fromisoformat(str(value).strip()).isoformat()
        except ValueError:
            continue
    raise InputError("this takes a date as year, month and day, like 2024-04-15, or 2024-04-15T14:30:00 with the time")


def point_name(value: Any, earlier: Checked) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise InputError('this takes the new name in quotes, like "P1"')
    return str(value).strip()


def signed_length(value: Any, earlier: Checked) -> float:
    return parse_length(str(value), metres_per_unit(earlier))

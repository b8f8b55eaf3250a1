"""Numbers, lengths, angles and standard deviations as people write them. Inside geo3d all is in radians and metres."""

import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from ._types import Array, ArrayLike
from .errors import Finding, InputError, suggestion

LARGEST_NUMBER = 1e50
"""No measurement comes near it, and its square is still far from overflow."""
NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"

_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}([ '’\xa0\u2009\u202f])[0-9]{3}(?:\1[0-9]{3})*(?![0-9])")

FOOT = 0.3048
US_FOOT = 1200 / 3937
LENGTH_UNITS = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "um": 1e-6, "ft": FOOT, "us-ft": US_FOOT}
_SPELLINGS = {
    **dict.fromkeys(["metre", "metres", "meter", "meters"], "m"),
    **dict.fromkeys(["µm", "μm"], "um"),
    **dict.fromkeys(["foot", "feet", "ift", "feetint"], "ft"),
    **dict.fromkeys(["usft", "ftus", "us_ft", "us ft", "sft", "feetus", "us survey foot", "us survey feet"], "us-ft"),
}
ARCSECOND = math.pi / 648_000
GON = math.pi / 200
ANGLE_UNITS = ("dms", "deg", "gon", "ddd.mmss", "dddmmss", "rad")

_ANGLE_SUFFIXES = {
    **dict.fromkeys(["deg", "degree", "degrees", "d", "°"], math.pi / 180),
    **dict.fromkeys(["gon", "gons", "grad", "g"], GON),
    **dict.fromkeys(["arcsec", "sec", "seconds", "as", '"'], ARCSECOND),
    **dict.fromkeys(["arcmin", "'"], 60 * ARCSECOND),
    "mas": ARCSECOND / 1000,
    "mgon": GON / 1000,
    "cc": GON / 10_000,
    "rad": 1.0,
    "mrad": 1e-3,
    "urad": 1e-6,
}
_GRAVITY_UNITS = {"m/s2": 1.0, "ms-2": 1.0, "gal": 1e-2, "mgal": 1e-5, "ugal": 1e-8}
_EXAMPLES_OF_SD = {
    "length": "'3 mm'",
    "angle": "'1.5 arcsec' or '0.3 mgon'",
    "cycles": "'0.01 cycles'",
    "velocity": "'0.5 mm/year'",
}
_LOOKALIKES = {"'": "′’‘´`ʹʼ", '"': "″”“„ʺ", "°": "º˚", "-": "−–"}
_MARKS = str.maketrans({mark: plain for plain, marks in _LOOKALIKES.items() for mark in marks})
_CJK_MARKS = str.maketrans("度分秒도분초", "°'\"°'\"")
_CENTESIMAL = re.compile(r"([0-9]{1,3})\s*g\s*([0-9]{1,2})\s*c(?:\s*([0-9]{1,2}(?:\.[0-9]*)?)\s*cc)?")
_FEET_AND_INCHES = re.compile(r"""([+-]?)([0-9]+(?:\.[0-9]*)?|\.[0-9]+)\s*'(?:[\s-]*([0-9]+(?:\.[0-9]*)?)\s*")?""")
_PART = r"[0-9]{1,2}(?:\.[0-9]*)?"
_SEXAGESIMAL = re.compile(
    rf"""([0-9]{{1,3}})(?:\s*[°d:]\s*|-| - |\s+)({_PART})(?:(?:\s*['m:]\s*|-| - |\s+)({_PART})\s*"?|\s*'?)"""
)


def length_factor(unit: str) -> float:
    """Give the metres in one `unit`.

    >>> length_factor("feet")
    0.3048
    """
    name = unit.strip().lower()
    name = _SPELLINGS.get(name, name)
    if name not in LENGTH_UNITS:
        raise InputError(f"{unit!r} is not a length unit; {suggestion(name, list(LENGTH_UNITS))}")
    return LENGTH_UNITS[name]


def _plain_number(text: str) -> str:
    """Make a typographic minus plain, and drop blanks or apostrophes between the thousands."""
    plain = text.strip().replace("−", "-").replace("–", "-")
    match = _THOUSANDS.match(plain)
    return match[0].replace(match[1], "") + plain[match.end() :] if match else plain


def parse_number(text: str) -> float:
    """Read a finite decimal number."""
    plain = _plain_number(text)
    if not re.fullmatch(NUMBER, plain) or not abs(float(plain)) < LARGEST_NUMBER:
        raise InputError(f"{text!r} is not a number; write it like 12.345, or leave the cell empty")
    return float(plain)


def parse_length(text: str, factor: float = 1.0) -> float:
    """Read a length in metres; a bare number counts in units of `factor` metres.

    The mark ' is the US survey foot if bare numbers are, and otherwise the international foot.

    >>> parse_length("3 mm"), parse_length("10", 0.3048), parse_length("10'")
    (0.003, 3.048, 3.048)
    """
    feet = _FEET_AND_INCHES.fullmatch(_plain_marks(_plain_number(text)))
    if feet:
        foot = US_FOOT if math.isclose(factor, US_FOOT, rel_tol=1e-7) else FOOT
        return (parse_number(feet[2]) + float(feet[3] or 0) / 12) * (-foot if feet[1] == "-" else foot)
    match = re.fullmatch(rf"({NUMBER})\s*([^\W\d][\w -]*)?", _plain_number(text))
    if not match:
        raise InputError(f"{text!r} is not a length; write it like 12.345 or '3 mm'")
    try:
        return parse_number(match[1]) * (length_factor(match[2]) if match[2] else factor)
    except InputError as error:
        raise InputError(f"{text!r} is not a length: {error}") from None


def gravity_factor(unit: str) -> float:
    """Give the m/s² in a unit of gravity."""
    plain = re.sub(r"[\s^*·]", "", unicodedata.normalize("NFKC", unit).lower()).replace("μ", "u").translate(_MARKS)
    if plain not in _GRAVITY_UNITS:
        raise InputError(f"{unit!r} is not a unit of gravity; use m/s2, Gal, mGal or uGal")
    return _GRAVITY_UNITS[plain]


def parse_gravity(text: str, factor: float = 1.0) -> float:
    """Read gravity in m/s²; a bare number counts in units of `factor` m/s².

    >>> parse_gravity("980 Gal"), parse_gravity("9.8 m/s²")
    (9.8, 9.8)
    """
    match = re.fullmatch(rf"({NUMBER})\s*([^\W\d].*)?", _plain_number(text))
    if not match:
        raise InputError(f"{text!r} is not a value of gravity; write it like 9.80555 or '980555 mGal'")
    return parse_number(match[1]) * (gravity_factor(match[2]) if match[2] else factor)


def without_per_year(text: str) -> str:
    """Give a velocity, or its unit, as the length that it covers in a year.

    >>> without_per_year("12 mm/yr"), without_per_year("m per year")
    ('12 mm', 'm')
    """
    return re.sub(r"(?i)(?<=[a-z])\s*(?:/|\bper\s)\s*(?:a|y|yr|year|an|año|jahr)\s*$", "", text)


def _plain_marks(text: str) -> str:
    """Replace typographic degree, minute, second and minus signs by plain ones."""
    return text.strip().translate(_MARKS).replace("''", '"')


def wrap(angle: ArrayLike) -> Array:
    """Bring angles into [−π, π], leaving those already there untouched to the last bit."""
    angle = np.asarray(angle, dtype=float)
    return np.asarray(angle - math.tau * np.rint(angle / math.tau))


def wrap_positive(angle: ArrayLike) -> Array:
    """Bring angles into [0, 2π)."""
    turned = np.mod(angle, math.tau)
    return np.where(turned == math.tau, 0.0, turned)


def small_angle_unit(angle_unit: str | None) -> tuple[str, float]:
    """Give the symbol and the size (rad) of the unit of angular residuals and of a bare `sd`."""
    if angle_unit == "rad":
        return "rad", 1.0
    return ("mgon", GON / 1000) if angle_unit == "gon" else ("″", ARCSECOND)


def parse_angle(text: str, unit: str | None, hemispheres: str = "") -> float:
    """Read an angle, in radians.

    Parameters
    ----------
    text
        Degrees, minutes and seconds; a number with its unit; or a bare number in `unit`.
    unit
        One of `ANGLE_UNITS`, or None if the user declared none.
    hemispheres
        ``"NS"`` or ``"EW"`` where such a letter may give the sign, ``"NSEW"`` for a quadrant bearing.

    Examples
    --------
    >>> round(math.degrees(parse_angle("-0 30 00", None)), 9), round(math.degrees(parse_angle("S 30 E", "deg", "NSEW")))
    (-0.5, 150)
    """
    plain = _plain_marks(text).translate(_CJK_MARKS)
    if hemispheres == "NSEW":
        match = re.fullmatch(r"([NS])\s*([0-9].*?)\s*([EW])", plain, re.IGNORECASE)
        if match:
            angle = _unsigned_angle(match[2], unit, text)
            if angle > math.pi / 2 + 1e-12:
                raise InputError(f"the quadrant bearing {text!r} exceeds a right angle; correct it, or give an azimuth")
            angle = angle if match[1] in "Nn" else math.pi - angle
            return angle if match[3] in "Ee" else (math.tau - angle) % math.tau
    elif hemispheres and plain:
        # A final lower-case s after minutes marked m stands for seconds, not for south.
        seconds = re.search(r"m\s*[0-9.]+s$", plain)
        for letter, rest in ((plain[0], plain[1:]), (plain[-1], plain[:-1])):
            if letter.upper() in hemispheres and not (seconds and letter == "s") and not plain.lower().endswith("gon"):
                return _unsigned_angle(rest.strip(), unit, text) * (1 if letter.upper() == hemispheres[0] else -1)
    if plain.startswith(("-", "+")):
        return _unsigned_angle(plain[1:].strip(), unit, text) * (-1 if plain[0] == "-" else 1)
    return _unsigned_angle(plain, unit, text)


def _unsigned_angle(plain: str, unit: str | None, text: str) -> float:
    if not plain.startswith(("-", "+")):
        if re.fullmatch(NUMBER, plain):
            return _bare_angle(plain, unit, text)
        match = re.fullmatch(rf"({NUMBER})\s*(\D+)", plain)
        if match and match[2].lower() in _ANGLE_SUFFIXES:
            return parse_number(match[1]) * _ANGLE_SUFFIXES[match[2].lower()]
        match = _CENTESIMAL.fullmatch(plain.replace("ᵍ", "g").replace("ᶜ", "c"))
        if match:
            return (float(match[1]) + float(match[2]) / 100 + float(match[3] or 0) / 10_000) * GON
        # Geodesists write the mark of the seconds before their decimals too.
        match = _SEXAGESIMAL.fullmatch(re.sub(r"(m\s*[0-9.]+)s$", r"\1", plain).replace('".', "."))
        if match and not (match[3] and "." in match[2]):
            if unit == "gon" and not re.search("[°d]", plain):
                raise InputError(
                    f"{text!r} has separate minutes, but angle_unit is gon; write gon as one number, "
                    "or mark degrees like 89°53'10\""
                )
            return _from_sexagesimal(float(match[1]), float(match[2]), float(match[3] or 0), text)
    raise InputError(f"{text!r} is not an angle; write it like '89 53 10.5', '89.886 deg' or '99.873 gon'")


def _bare_angle(plain: str, unit: str | None, text: str) -> float:
    number = parse_number(plain)
    if unit == "ddd.mmss":
        whole, digits = f"{number:.12f}".split(".")
        return _from_sexagesimal(float(whole), float(digits[:2]), float(f"{digits[2:4]}.{digits[4:]}"), text)
    if unit == "dddmmss":
        return _from_sexagesimal(number // 10_000, number // 100 % 100, round(number % 100, 9), text)
    if unit == "dms" and not number.is_integer():
        raise InputError(
            f"{text!r} is one number, but angle_unit is dms; write it like '89 53 10', "
            "or set angle_unit to deg or ddd.mmss, whichever it is"
        )
    if unit is None:
        remedy = "set angle_unit to dms, deg, gon, ddd.mmss or dddmmss"
        raise InputError(Finding("no-angle-unit", f"the angle {text!r} has no unit", remedy, setting="angle_unit"))
    return number * _ANGLE_SUFFIXES["deg" if unit == "dms" else unit]


def _from_sexagesimal(degrees: float, minutes: float, seconds: float, text: str) -> float:
    # Instruments do round 59.996 seconds up to 60.00, so exactly 60 passes.
    if minutes >= 60 or seconds > 60:
        raise InputError(f"{text!r} has 60 or more minutes or seconds; correct it, or check angle_unit")
    return (degrees * 3600 + minutes * 60 + seconds) * ARCSECOND


def format_angle(angle: float, unit: str | None, digits: int = 2) -> str:
    """Write an angle (rad) in `unit`, about as finely as `digits` decimals of an arc second.

    >>> format_angle(math.radians(-0.5), "dms"), format_angle(math.pi, "gon")
    ('-0 30 00.00', '200.00000')
    """
    if not math.isfinite(angle):
        return ""
    if unit in ("deg", "gon", "rad"):
        return f"{angle / _ANGLE_SUFFIXES[unit]:.{digits + {'gon': 3, 'deg': 4, 'rad': 6}[unit]}f}"
    ticks = round(abs(angle) / ARCSECOND * 10**digits)
    seconds, fraction = divmod(ticks, 10**digits)
    sign = "-" if angle < 0 and ticks else ""
    parts = seconds // 3600, seconds // 60 % 60, seconds % 60
    decimals = f"{fraction:0{digits}d}" if digits else ""
    if unit == "ddd.mmss":
        return f"{sign}{parts[0]}.{parts[1]:02d}{parts[2]:02d}{decimals}"
    return f"{sign}{parts[0]} {parts[1]:02d} {parts[2]:02d}{'.' if digits else ''}{decimals}"


class Precision(NamedTuple):
    """A standard deviation: `constant` (m, rad or cycles) plus `proportional` times the length of the line."""

    constant: float
    proportional: float = 0.0


def parse_precision(text: str, quantity: str, factor: float) -> Precision:
    """Read the standard deviation of a ``"length"``, an ``"angle"``, ``"cycles"`` or a ``"velocity"``.

    A bare number counts in units of `factor`. The word ``exact`` gives zero; the number 0 is refused, because
    a zero in a table more often means that nobody filled it in.

    >>> parse_precision("2 mm + 3 ppm", "length", 1.0)
    Precision(constant=0.002, proportional=3e-06)
    """
    plain = _plain_marks(text).lower().removeprefix("±").strip()
    if plain in ("exact", "fixed"):
        return Precision(0.0)
    constant = proportional = 0.0
    for term in re.split(r"(?<![0-9.]e)\+", plain):
        match = re.fullmatch(rf"({NUMBER})\s*(\D*)", term.strip())
        if not match:
            raise InputError(f"{text!r} is not a standard deviation; write it like 0.003, '2 mm + 2 ppm' or '0.3 mgon'")
        number, unit = parse_number(match[1]), match[2]
        if number < 0:
            raise InputError(f"the standard deviation {text!r} is negative; give a positive one")
        if not unit:
            constant += number * factor
        elif quantity == "length" and unit in ("ppm", "mm/km"):
            proportional += number / 1e6
        elif quantity == "length" and unit not in _ANGLE_SUFFIXES:
            constant += parse_length(term)
        elif quantity == "angle" and unit in _ANGLE_SUFFIXES:
            constant += number * _ANGLE_SUFFIXES[unit]
        elif quantity == "velocity" and without_per_year(unit) in {*LENGTH_UNITS, *_SPELLINGS}:
            constant += number * length_factor(without_per_year(unit))
        elif quantity == "cycles" and unit in ("cycle", "cycles"):
            constant += number
        else:
            example = _EXAMPLES_OF_SD[quantity]
            raise InputError(f"the unit of {text!r} does not suit this observation; write it like {example}")
    if constant + proportional < 1 / LARGEST_NUMBER:
        raise InputError(f"the standard deviation {text!r} is zero; give a positive one, or 'exact' for a constraint")
    return Precision(constant, proportional)

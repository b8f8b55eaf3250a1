"""Plain numbers and lengths, read from text."""

import re

from ..errors import InputError, suggestion

LARGEST_NUMBER = 1e50
"""No measurement comes near it, and its square is still far from overflow."""
NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"

_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([ '’\xa0\u2009\u202f])[0-9]{3}(?:\1[0-9]{3})*(?![0-9])")

LENGTH_UNITS = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "um": 1e-6, "ft": 0.3048, "us-ft": 1200 / 3937}
_SPELLINGS = {
    **dict.fromkeys(["metre", "metres", "meter", "meters"], "m"),
    **dict.fromkeys(["µm", "μm"], "um"),
    **dict.fromkeys(["foot", "feet", "ift", "feetint"], "ft"),
    **dict.fromkeys(["usft", "ftus", "us_ft", "us ft", "sft", "feetus", "us survey foot", "us survey feet"], "us-ft"),
}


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


def _plain(text: str) -> str:
    """Make a typographic minus plain, and drop blanks or apostrophes between the thousands."""
    plain = text.strip().replace("−", "-").replace("–", "-")
    match = _GROUPED.match(plain)
    return match[0].replace(match[1], "") + plain[match.end() :] if match else plain


def parse_number(text: str) -> float:
    """Read a finite decimal number."""
    plain = _plain(text)
    if not re.fullmatch(NUMBER, plain) or not abs(float(plain)) < LARGEST_NUMBER:
        raise InputError(f"{text!r} is not a number; write it like 12.345, or leave the cell empty")
    return float(plain)


def parse_length(text: str, factor: float = 1.0) -> float:
    """Read a length in metres; a bare number counts in units of `factor` metres.

    >>> parse_length("3 mm"), parse_length("10", 0.3048)
    (0.003, 3.048)
    """
    match = re.fullmatch(rf"({NUMBER})\s*([^\W\d][\w -]*)?", _plain(text))
    if not match:
        raise InputError(f"{text!r} is not a length; write it like 12.345 or '3 mm'")
    try:
        return parse_number(match[1]) * (length_factor(match[2]) if match[2] else factor)
    except InputError as error:
        raise InputError(f"{text!r} is not a length: {error}") from None

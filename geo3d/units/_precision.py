"""Standard deviations as people write them: '3 mm', '2 mm + 2 ppm', '0.3 mgon', 'exact'."""

import re
from typing import NamedTuple

from ..errors import InputError
from ._angles import SUFFIXES, plain_marks
from ._lengths import LARGEST_NUMBER, NUMBER, parse_length, parse_number


class Precision(NamedTuple):
    """A standard deviation: `constant` (m, rad or cycles) plus `proportional` times the length of the line."""

    constant: float
    proportional: float = 0.0


def parse_precision(text: str, quantity: str, factor: float) -> Precision:
    """Read the standard deviation of a ``"length"``, an ``"angle"`` or ``"cycles"``.

    A bare number counts in units of `factor`. The word ``exact`` gives zero; the number 0 is refused, because
    a zero in a table more often means that nobody filled it in.

    >>> parse_precision("2 mm + 3 ppm", "length", 1.0)
    Precision(constant=0.002, proportional=3e-06)
    """
    plain = plain_marks(text).lower().removeprefix("±").strip()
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
        elif quantity == "length" and unit not in SUFFIXES:
            constant += parse_length(term)
        elif quantity == "angle" and unit in SUFFIXES:
            constant += number * SUFFIXES[unit]
        elif quantity == "cycles" and unit in ("cycle", "cycles"):
            constant += number
        else:
            example = {"length": "'3 mm'", "angle": "'1.5 arcsec' or '0.3 mgon'", "cycles": "'0.01 cycles'"}[quantity]
            raise InputError(f"the unit of {text!r} does not suit this observation; write it like {example}")
    if constant + proportional < 1 / LARGEST_NUMBER:
        raise InputError(f"the standard deviation {text!r} is zero; give a positive one, or 'exact' for a constraint")
    return Precision(constant, proportional)
